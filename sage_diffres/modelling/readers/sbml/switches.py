"""The switches in the formulas of a file.

One on fixed numbers is evaluated, and one on the time alone becomes an input. Any other stays.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.formulas import is_switch, name, number, with_all_needed
from sage_diffres.modelling.readers.sbml.document import refusal
from sage_diffres.modelling.readers.sbml.roles import Motion, Roles
from sage_diffres.syntax.parser import Node


class Switches:
    """The ``stimuli`` are the new inputs. The ``numbers`` that a switch took are noted as ``read``."""

    def __init__(self, roles: Roles, numbers: Mapping[str, Any]) -> None:
        self.roles, self.numbers = roles, numbers
        self.stimuli: dict[str, Node] = {}
        self.read: set[str] = set()

    def _stimulus(self, formula: Node) -> Node:
        word = next((word for word, known in self.stimuli.items() if known == formula), None)
        word = word or self.roles.network.fresh(f"stimulus{len(self.stimuli) + 1}")
        self.stimuli[word] = formula
        return name(word)

    def is_stimulus(self, formula: Node) -> bool:
        """Tell whether a formula is one in the time, and in constants that no moving thing sets."""
        roles, starts = self.roles, self.roles.network.starts
        if roles.motion(formula) != Motion.TIME or formulas.names(formula) & roles.stepping:
            return False
        constants = with_all_needed(formulas.names(formula), roles.at_start).difference(
            roles.motions
        )
        return not any(roles.varies(starts[word]) for word in constants if word in starts)

    def removed(self, node: Node, makes_inputs: bool = True) -> Node:
        """Return a formula without the switches on fixed numbers, and without those on the time."""
        if node.kind == "derivative" and not self.roles.motion(node):
            return number(0)
        if is_switch(node) and (value := formulas.exact(node, self.numbers)) is not None:
            self.read |= formulas.names(node)
            return number(value)
        if is_switch(node) and makes_inputs and self.is_stimulus(node):
            return self._stimulus(node)
        if not node.children:
            return node
        is_outside = makes_inputs and not is_switch(node)
        return node._replace(children=tuple(self.removed(c, is_outside) for c in node.children))

    def check_volumes(self) -> None:
        """Refuse a switch in the size of a compartment: a concentration would jump with it."""
        roles, network, jumping = self.roles, self.roles.network, set[str]()
        for word in roles.order:
            formula = roles.definitions.get(word)
            if formula is None or not roles.motions.get(word) or word in roles.inputs:
                continue
            switches = filter(is_switch, formulas.nodes(formula))
            if any(map(roles.motion, switches)) or jumping & formulas.names(formula):
                jumping.add(word)
        for word, volume in network.volumes.items():
            if volume in jumping and word in roles.states and word not in network.rates:
                cause = f"the size of {volume} has a switch, so the concentration {word} may jump"
                raise refusal(network.place(volume), cause)
