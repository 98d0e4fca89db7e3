"""From parsed trees to those that a model keeps, in which each thing is spelled in one way.

``x(t)`` becomes ``x``, ``α`` becomes ``alpha``, ``ln`` becomes ``log``, and brackets leave no node.
A switch that fixed numbers decide is evaluated.
"""

from __future__ import annotations

from typing import Any

from sage.all import QQ

from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ONE, ZERO
from sage_diffres.jets.tower import Tower
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.readers.text.layout import Layout
from sage_diffres.modelling.readers.text.syntax import name_of
from sage_diffres.syntax.parser import FUNCTIONS, SWITCHES, SYNONYMS, Equation, Node
from sage_diffres.syntax.reading import Reader


class Resolver(Reader):
    """Makes the checks of a ring's reader, but computes nothing."""

    def __init__(self, layout: Layout, constants: list[str]) -> None:
        rates = dict.fromkeys((*constants, *layout.values), ZERO) | {layout.time: ONE}
        varying = (name for name in (*layout.inputs, *layout.defined) if name not in rates)
        super().__init__(layout.text, Tower(QQ, Derivation(rates), tuple(varying)))
        self.layout, self.numbers = layout, dict[str, Any]()
        changed = {symbol.name for event in layout.events for symbol in event.changes}
        self.values: dict[str, Node] = {}
        for name, node in layout.values.items():
            self.values[name] = self.tree(node)
            if name not in changed:
                self.numbers[name] = formulas.exact(self.values[name], self.numbers)

    def _switch(self, node: Node) -> Node:
        least, most = SWITCHES[node.value]
        if not least <= len(node.children) <= most:
            count = f"{'at least ' * (most > least)}{least} argument{'s' * (least > 1)}"
            raise self.error(node, f"{node.value} takes {count}, not {len(node.children)}")
        switch = node._replace(children=tuple(map(self.tree, node.children)))
        return formulas.settled(switch, self.numbers)

    def tree(self, node: Node) -> Node:
        while node.kind == "sum" and node.value == [False]:
            node = node.children[0]
        if formulas.is_switch(node) and not name_of(node, self.layout.time):
            return self._switch(node)
        if symbol := self._symbol(node):
            name = Node("name", node.offset, symbol.name)
            order = symbol.order, None
            return Node("derivative", node.offset, order, (name,)) if symbol.order else name
        value = node.value
        if node.kind == "call":
            if value not in FUNCTIONS or self.known(value):
                self.call(node)  # names the fault
            value = SYNONYMS.get(value, value)
        elif node.kind == "power":
            self.check_power_is_meant(node)
            value = False
        elif node.kind == "derivative":
            value = value[0], None
        elif node.kind != "number":
            value = tuple(value)
        return Node(node.kind, node.offset, value, tuple(map(self.tree, node.children)))

    def equation(self, equation: Equation) -> Equation:
        left, relation, right = equation
        return Equation(self.tree(left), relation, right and self.tree(right))
