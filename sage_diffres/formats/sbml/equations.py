"""From an SBML network to the text of a model: which quantities are states, inputs or constants."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from sage_diffres.formats import formulas
from sage_diffres.formats.formulas import name, number, product, rate_of, text, total
from sage_diffres.formats.parser import FUNCTIONS, Node
from sage_diffres.formats.sbml.document import label, refusal
from sage_diffres.formats.sbml.network import Network

_SMOOTH = ("arcsin", "arccos", "arctan")


class Choices(NamedTuple):
    """What the user says, in the network's names. A ``fixed`` name without a formula keeps its value."""

    outputs: Mapping[str, Node]
    inputs: Sequence[str]
    fixed: Mapping[str, Node | None]
    known: Collection[str]  # the states whose initial values are given


class Translation(NamedTuple):
    """The arguments of a model. Each of the ``lines`` comes with the element that it is from."""

    lines: list[tuple[str, Any]]
    inputs: list[str]
    algebraic: list[str]
    values: dict[str, str]
    nominal: dict[str, str]


class Motion(IntEnum):
    """What a formula depends on, at most."""

    CONSTANT = 0
    TIME = 1
    STATE = 2  # or an arbitrary input


def _is_switch(node: Node) -> bool:
    """Tell whether a node is a call that a model's equations cannot hold."""
    return node.kind == "call" and node.value not in FUNCTIONS


def _has_switch(formula: Node) -> bool:
    return any(map(_is_switch, formulas.nodes(formula)))


def _determined_by_constraints(network: Network, inputs: Collection[str]) -> list[str]:
    """Match each algebraic rule with a quantity of its own that nothing else determines."""
    taken = {*network.rates, *network.definitions, *network.changes, *inputs}
    free = sorted(network.changeable - taken)
    rows = [formulas.names(formula) for _, formula in network.constraints]
    table = np.array([[word in row for word in free] + [False] for row in rows], dtype=np.int8)
    matches = maximum_bipartite_matching(csr_array(table), perm_type="column") if rows else ()
    for (rule, _), match in zip(network.constraints, matches):
        if match < 0:
            raise refusal(rule, "this algebraic rule has no variable left to determine")
    return [free[match] for match in matches]


class Roles:
    """The ``states`` have rates and the ``definitions`` formulas; the ``solved`` follow from rules."""

    def __init__(self, network: Network, inputs: Collection[str]) -> None:
        self.network = network
        self.solved = _determined_by_constraints(network, inputs)
        self.definitions = {**network.definitions, **network.fluxes}
        others = {*self.definitions, *self.solved, *inputs}
        self.states = {word for word in (*network.rates, *network.species) if word not in others}
        # A constant species keeps its amount, so its concentration follows its compartment.
        resting = self.states.difference(network.rates, network.changeable)
        self.states -= resting
        self.motions = dict.fromkeys((*self.states, *self.solved, *inputs), Motion.STATE)
        self.motions[network.time] = Motion.TIME
        needs = {word: formulas.names(formula) for word, formula in self.definitions.items()}
        needs.update((word, {network.volumes[word]}) for word in resting & network.volumes.keys())
        for word in self.ordered(needs):
            if word in self.definitions and word not in inputs:
                self.motions[word] = self.motion(self.definitions[word])
            elif word in resting and self.motions.get(network.volumes.get(word, "")):
                self.states.add(word)
                self.motions[word] = Motion.STATE
        self._define_constants()

    def ordered(self, needs: Mapping[str, Collection[str]]) -> list[str]:
        """Return the names, each after those that it needs."""
        try:
            graph = {word: sorted(others) for word, others in needs.items()}
            return list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1]
            place = self.network.places.get(circle[0]) or self.network.elements[circle[0]]
            raise refusal(place, f"these are defined in a circle: {', '.join(circle)}") from None

    def motion(self, formula: Node) -> Motion:
        found = (self.motions.get(word, Motion.CONSTANT) for word in formulas.names(formula))
        return max(found, default=Motion.CONSTANT)

    def _define_constants(self) -> None:
        """A constant that starts as a formula in other constants is that formula for all time."""
        for word, start in self.network.starts.items():
            is_constant = word not in self.motions and word not in self.definitions
            is_assigned = is_constant and word in self.network.places
            if is_assigned and formulas.names(start) - {"pi"} and not self.motion(start):
                self.definitions[word] = start

    def parameters(self) -> list[str]:
        taken = {*self.definitions, *self.motions}
        return [word for word in self.network.elements if word not in taken]


class _Writer:
    """Writes the equations, and moves into inputs the switches that depend on the time alone."""

    def __init__(self, roles: Roles, choices: Choices) -> None:
        self.roles, self.network, self.choices = roles, roles.network, choices
        self.inputs, self.nominal = list(choices.inputs), dict(self.network.starts)
        self.nominal.update(roles.definitions)
        self.lines: list[tuple[str, Any]] = []
        self.equations: dict[str, Node] = {}  # the definitions that are written
        self.used: set[str] = set()
        self._stimuli: dict[str, str] = {}
        needs = {w: formulas.names(f) for w, f in self.nominal.items() if w not in roles.solved}
        self.order = roles.ordered(needs)
        self.values = {word: self._fixed_value(word) for word in choices.fixed}
        self.numbers = self._exact_values(self.values, only=roles.definitions)

    def _exact_values(self, given: Mapping[str, Node], only: Collection[str]) -> dict[str, Any]:
        """Evaluate the given formulas, and those nominal ones of ``only`` that follow from them."""
        found: dict[str, Any] = {}
        for word in (*given, *self.order, *given):
            formula = given.get(word) or (self.nominal.get(word) if word in only else None)
            is_constant = not self.roles.motions.get(word)
            if formula and is_constant and (value := formulas.exact(formula, found)) is not None:
                found[word] = value
        return found

    def _fixed_value(self, word: str) -> Node:
        if (value := self.choices.fixed[word] or self.nominal.get(word)) is None:
            raise ValueError(f"the file has no value for {word}; give one in fixed=")
        if value is self.nominal.get(word):
            value = self._at_start(value)
        if (exact := formulas.exact(value, {})) is not None:
            return number(exact)
        if _has_switch(value):
            raise ValueError(f"the value of {word} is not exact; give one in fixed=")
        return value

    def _at_start(self, formula: Node) -> Node:
        """Write the value of a formula at time 0 in the constants."""

        def image(word: str) -> Node | None:
            if word == self.network.time:
                return number(0)
            if not self.roles.motions.get(word):
                return None
            if word in self.roles.solved or word not in self.nominal:
                raise ValueError(f"an initial value needs {word}, whose own the file does not give")
            return self._at_start(self.nominal[word])

        if any(node.kind == "derivative" for node in formulas.nodes(formula)):
            raise ValueError("an initial value that holds a rate cannot count as known")
        return formulas.substituted(formula, image)

    def _stimulus(self, formula: Node, word: str | None = None) -> Node:
        """Return the input that stands for a function of the time."""
        if (key := text(formula)) not in self._stimuli or word:
            word = word or self.network.fresh(f"stimulus{len(self._stimuli) + 1}")
            self._stimuli.setdefault(key, word)
            self.inputs.append(word)
            self.nominal[word] = formula
        return name(word or self._stimuli[key])

    def _smooth(self, node: Node, element: Any) -> Node:
        """Return a formula without its switches, or refuse it."""
        if node.kind == "derivative" and not self.roles.motion(node):
            return number(0)
        if not _is_switch(node):
            children = tuple(self._smooth(child, element) for child in node.children)
            return node._replace(children=children) if children else node
        if (value := formulas.exact(node, self.numbers)) is not None:
            return number(value)
        if (motion := self.roles.motion(node)) == Motion.TIME:
            return self._stimulus(node)
        culprits = sorted(w for w in formulas.names(node) if self.roles.motion(name(w)) == motion)
        what = "function" if node.value in _SMOOTH else "switch"
        cause = f"has the {what} {text(node)[:80]}, which is not a function of the time alone"
        if culprits and motion == Motion.CONSTANT:
            cause += f"; give {', '.join(culprits)} in fixed="
        where = label(element) if element else "an output"
        raise refusal(element, f"{where} {cause}") if element else ValueError(f"{where} {cause}")

    def _write(self, left: str, formula: Node, element: Any) -> None:
        right = self._smooth(formula, element)
        self.used |= formulas.names(right)
        self.lines.append((f"{left} = {text(right)}", element))

    def _place(self, word: str) -> Any:
        return self.network.places.get(word) or self.network.elements.get(word)

    def _write_definition(self, word: str, formula: Node) -> None:
        has_switch, motion = _has_switch(formula), self.roles.motion(formula)
        if has_switch and motion == Motion.TIME and word in self.network.definitions:
            self._stimulus(formula, word)
        elif has_switch and not formulas.names(formula) - {"pi"} and word not in self.numbers:
            self.roles.definitions.pop(word)  # a number with no exact form, so a parameter
        else:
            self.equations[word] = formula
            self._write(word, formula, self._place(word))

    def _divides_by_a_state(self, formula: Node) -> bool:
        return any(
            is_divisor and self.roles.motion(part)
            for node in formulas.nodes(formula)
            if node.kind == "product"
            for part, is_divisor in zip(node.children, node.value)
        )

    def _species_rate(self, word: str, fluxes: Mapping[str, Node]) -> Node:
        """A concentration also falls as its compartment grows."""
        rate, volume = self.network.reaction_terms(word, fluxes), self.network.volumes.get(word)
        if volume and self.roles.motions.get(volume):
            return total([rate], [product([name(word), rate_of(volume)], [name(volume)])])
        return rate

    def _write_states(self) -> None:
        """A kinetic law is written where it acts. A fraction gets a name, as sums of them are huge."""
        fluxes = {
            flux: name(flux)
            if self._divides_by_a_state(law)
            else self._smooth(law, self._place(flux))
            for flux, law in self.network.fluxes.items()
        }
        for word in self.network.elements:
            if word in self.roles.states:
                rate = self.network.rates.get(word) or self._species_rate(word, fluxes)
                self._write(f"{word}'", rate, self._place(word))

    def _write_outputs(self) -> None:
        for word, formula in self.choices.outputs.items():
            if formula != name(word):
                self._write(word, formula, None)
            elif word in self.inputs:
                raise ValueError(f"{word} is an input; give the output another name")
            elif word in self.network.fluxes:
                self.used.add(word)
            elif word not in self.roles.motions and word not in (*self.equations, *self.values):
                self._write(f"{word}'", number(0), None)  # a constant that is measured

    def _write_needed_fluxes(self) -> None:
        for flux in reversed(self.order):
            if flux in self.network.fluxes and flux in self.used:
                self._write_definition(flux, self.network.fluxes[flux])

    def _check_volumes(self) -> None:
        """A concentration would jump with its compartment."""
        jumping = set(self._stimuli.values())
        for word in self.order:
            formula = self.roles.definitions.get(word)
            if not formula or not self.roles.motions.get(word) or word in self.choices.inputs:
                continue
            if _has_switch(formula) or jumping & formulas.names(formula):
                jumping.add(word)
        for word, volume in self.network.volumes.items():
            if volume in jumping and word in self.roles.states and word not in self.network.rates:
                cause = f"the size of {volume} has a switch, so the concentration {word} may jump"
                raise refusal(self._place(volume), cause)

    def translation(self) -> Translation:
        self._write_states()
        for word, formula in list(self.roles.definitions.items()):
            if word not in self.network.fluxes and word not in self.choices.inputs:
                self._write_definition(word, formula)
        for rule, formula in self.network.constraints:
            self._write("0", formula, rule)
        self._write_outputs()
        self._write_needed_fluxes()
        self._check_volumes()
        if not self.lines:  # nothing moves, and a model needs something to follow
            for word in self.roles.parameters():
                self._write(f"{word}'", number(0), None)
        for word in self.network.elements:
            if word in self.choices.known and word in self.nominal:
                self._write(f"{word}(0)", self._at_start(self.nominal[word]), self._place(word))
        return self._result()

    def _result(self) -> Translation:
        """The nominal values keep each formula that the equations do not."""
        idle = [word for word in self.inputs if word not in self.used]
        if unused := [word for word in idle if word in self.choices.inputs]:
            raise ValueError(f"the equations have no input {unused[0]}")
        wanted = set(self.used).union(*map(formulas.names, self.values.values()))
        for word in (word for word in self.values if word not in wanted):
            self.nominal[word] = self.values[word]
        values = {w: f for w, f in self.values.items() if w in wanted or w in self.choices.outputs}
        written = {*self.equations, *values}
        kept = [word for word in self.nominal if word not in written]
        needed = set[str]().union(
            *(formulas.names(self.nominal[w]) for w in kept if w not in self.network.fluxes)
        )
        for flux in reversed(self.order):
            if flux in self.network.fluxes and flux in needed:
                needed |= formulas.names(self.nominal[flux])
        nominal = {
            w: text(self.nominal[w]) for w in kept if w not in self.network.fluxes or w in needed
        }
        algebraic = (*self.roles.solved, *self.equations)
        return Translation(
            self.lines,
            [word for word in self.inputs if word not in idle],
            [word for word in algebraic if word not in self.choices.outputs],
            {word: text(value) for word, value in values.items()},
            nominal,
        )


def translated(roles: Roles, choices: Choices) -> Translation:
    """Return the arguments of the model."""
    return _Writer(roles, choices).translation()
