"""Which quantities of an SBML network are states, functions of the time, or constants."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Mapping
from enum import IntEnum

import numpy as np
import scipy  # loads each of its parts on first use

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.formulas import number
from sage_diffres.modelling.readers.sbml.document import refusal
from sage_diffres.modelling.readers.sbml.network import Network
from sage_diffres.syntax.parser import Node


class Motion(IntEnum):
    """What a formula depends on, at most."""

    CONSTANT = 0
    TIME = 1
    STATE = 2  # or an arbitrary input


def _determined_by_constraints(network: Network, inputs: Collection[str]) -> list[str]:
    """Match each algebraic rule with a quantity of its own that nothing else determines."""
    taken = {*network.rates, *network.definitions, *network.changes, *inputs}
    free = sorted(network.changeable - taken - network.assigned)
    if not (rows := [formulas.names(formula) for _, formula in network.constraints]):
        return []
    table = np.array([[word in row for word in free] + [False] for row in rows], dtype=np.int8)
    graph = scipy.sparse.csr_array(table)
    matches = scipy.sparse.csgraph.maximum_bipartite_matching(graph, perm_type="column")
    for (rule, _), match in zip(network.constraints, matches):
        if match < 0:
            raise refusal(rule, "this algebraic rule has no variable left to determine")
    return [free[match] for match in matches]


class Roles:
    """The ``states`` have rates and the ``definitions`` formulas; the ``solved`` follow from rules.

    ``at_start`` has a formula for each value at time 0, and ``order`` an order to evaluate them in.
    The ``stepping`` names are those that events change, and those defined by them.
    """

    def __init__(self, network: Network, inputs: Collection[str]) -> None:
        self.network, self.inputs = network, inputs
        self.solved = _determined_by_constraints(network, inputs)
        self.definitions = {**network.definitions, **network.fluxes}
        others = {*self.definitions, *self.solved, *inputs}
        self.states = {word for word in (*network.rates, *network.species) if word not in others}
        # A constant species keeps its amount, so its concentration follows its compartment.
        resting = self.states.difference(network.rates, network.changeable, network.assigned)
        self.states -= resting
        self.motions = dict.fromkeys((*self.states, *self.solved, *inputs), Motion.STATE)
        self.motions[network.time] = Motion.TIME
        needs = {word: formulas.names(formula) for word, formula in self.definitions.items()}
        needs.update((word, {network.volumes[word]}) for word in resting & network.volumes.keys())
        self.stepping = set(network.assigned)
        for word in self._ordered(needs):
            if word not in inputs and not self.stepping.isdisjoint(needs.get(word, ())):
                self.stepping.add(word)
            if word in self.definitions and word not in inputs:
                self.motions[word] = self.motion(self.definitions[word])
            elif word in resting and self.varies(formulas.name(network.volumes.get(word, ""))):
                self.states.add(word)
                self.motions[word] = Motion.STATE
        self._define_constants()
        self.at_start = {**network.starts, **self.definitions}
        needs = {w: formulas.names(f) for w, f in self.at_start.items() if w not in self.solved}
        self.order = self._ordered(needs)
        self._starts: dict[tuple[str, bool], Node] = {}
        self._extents = formulas.Extents()

    def _ordered(self, needs: Mapping[str, Collection[str]]) -> list[str]:
        """Return the names, each after those that it needs."""
        try:
            graph = {word: sorted(others) for word, others in needs.items()}
            return list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1]
            place = self.network.place(circle[0])
            raise refusal(place, f"these are defined in a circle: {', '.join(circle)}") from None

    def motion(self, formula: Node) -> Motion:
        found = (self.motions.get(word, Motion.CONSTANT) for word in formulas.names(formula))
        return max(found, default=Motion.CONSTANT)

    def varies(self, formula: Node) -> bool:
        """Tell whether a formula changes at all, be it only by events."""
        return any(self.motions.get(w) or w in self.stepping for w in formulas.names(formula))

    def _define_constants(self) -> None:
        """A constant that starts as a formula in other constants is that formula for all time."""
        for word, start in self.network.starts.items():
            is_constant = word not in self.motions and word not in self.definitions
            is_assigned = is_constant and word in self.network.places and word not in self.stepping
            if is_assigned and formulas.names(start) - {"pi"} and not self.varies(start):
                self.definitions[word] = start

    def parameters(self) -> list[str]:
        taken = {*self.definitions, *self.motions}
        return [word for word in self.network.elements if word not in taken]

    def _is_replaced(self, word: str, is_for_all_time: bool) -> bool:
        return bool(self.motions.get(word)) or (is_for_all_time and word in self.stepping)

    def _start_of(self, word: str, is_for_all_time: bool) -> Node:
        """Take what a value needs first, so that a long chain is no deep recursion."""
        pending = [word]
        while pending:
            formula = self.at_start[current := pending[-1]]
            missing = [
                other
                for other in sorted(formulas.names(formula))
                if self._is_replaced(other, is_for_all_time)
                if other in self.at_start and other not in self.solved
                if (other, is_for_all_time) not in self._starts
            ]
            if missing:
                pending += missing
            elif (pending.pop(), is_for_all_time) not in self._starts:
                start = self.start_in_constants(formula, is_for_all_time)
                if cause := self._extents.obstacle(start):
                    place = self.network.place(current)
                    raise refusal(place, f"the initial value of {current} {cause}")
                self._starts[current, is_for_all_time] = start
        return self._starts[word, is_for_all_time]

    def start_in_constants(self, formula: Node, is_for_all_time: bool = False) -> Node:
        """Write the value of a formula at time 0 in the constants.

        One that ``is_for_all_time`` holds no parameter that an event changes.
        """

        def image(word: str) -> Node | None:
            if word == self.network.time:
                return number(0)
            if not self._is_replaced(word, is_for_all_time):
                return None
            if word in self.solved or word not in self.at_start:
                raise ValueError(
                    f"an initial value needs that of {word}, which the file does not give"
                )
            return self._start_of(word, is_for_all_time)

        if any(node.kind == "derivative" for node in formulas.nodes(formula)):
            raise ValueError("an initial value that holds a rate cannot count as known")
        return formulas.substituted(formula, image)
