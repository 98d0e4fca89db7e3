"""From parsed trees to those that a model keeps, in which each thing is spelled in one way.

``x(t)`` becomes ``x``, ``α`` becomes ``alpha``, ``ln`` becomes ``log``, and brackets leave no node.
A switch that fixed numbers decide is evaluated.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sage_diffres.modelling.expressions import formulas
from sage_diffres.syntax.parser import SWITCHES, SYNONYMS, Equation, Node
from sage_diffres.syntax.tokens import error_at


class Resolver:
    """``leaf`` knows the model's step: it returns the name, derivative or term that a node is, if any.

    It also refuses what has no meaning under that step. The ``numbers`` are those of the fixed names.
    """

    def __init__(self, text: str, leaf: Callable[[Node], Node | None]) -> None:
        self.text, self.leaf, self.numbers = text, leaf, dict[str, Any]()

    def _switch(self, node: Node) -> Node:
        least, most = SWITCHES[node.value]
        if not least <= len(node.children) <= most:
            count = f"{'at least ' * (most > least)}{least} argument{'s' * (least > 1)}"
            cause = f"{node.value} takes {count}, not {len(node.children)}"
            raise error_at(self.text, node.offset, cause)
        switch = node._replace(children=tuple(map(self.tree, node.children)))
        return formulas.settled(switch, self.numbers)

    def tree(self, node: Node) -> Node:
        while node.kind == "sum" and node.value == [False]:
            node = node.children[0]
        if leaf := self.leaf(node):
            return leaf
        if formulas.is_switch(node):
            return self._switch(node)
        value = node.value
        if node.kind == "call":
            value = SYNONYMS.get(value, value)
        elif node.kind == "power":
            value = False
        elif node.kind == "derivative":
            value = value[0], None
        elif node.kind != "number":
            value = tuple(value)
        return Node(node.kind, node.offset, value, tuple(map(self.tree, node.children)))

    def equation(self, equation: Equation) -> Equation:
        left, relation, right = equation
        return Equation(self.tree(left), relation, right and self.tree(right))
