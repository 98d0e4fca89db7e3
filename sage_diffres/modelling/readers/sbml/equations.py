"""From an SBML network to the text of a model and its nominal values."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.formulas import (
    has_switch,
    name,
    number,
    product,
    rate_of,
    text,
    total,
    with_all_needed,
)
from sage_diffres.modelling.readers.sbml import events
from sage_diffres.modelling.readers.sbml.roles import Roles
from sage_diffres.modelling.readers.sbml.switches import Switches
from sage_diffres.syntax.parser import Node


class Choices(NamedTuple):
    """What the user says, in the network's names. A ``fixed`` name without a formula keeps its value."""

    outputs: Mapping[str, Node]
    fixed: Mapping[str, Node | None]
    known: Collection[str]  # the states whose initial values are given


class Translation(NamedTuple):
    """The arguments of a model. Each of the ``lines`` comes with the element that it is from."""

    lines: list[tuple[str, Any]]
    inputs: list[str]
    algebraic: list[str]
    values: dict[str, str]
    nominal: dict[str, str]


def _fixed_value(roles: Roles, word: str, given: Node | None) -> Node:
    if given is None and word not in roles.at_start:
        raise ValueError(f"the file has no value for {word}; give one in fixed=")
    value = given or roles.start_in_constants(roles.at_start[word], is_for_all_time=True)
    if (exact := formulas.exact(value, {})) is not None:
        return number(exact)
    if has_switch(value):
        raise ValueError(f"the value of {word} is not exact; give one in fixed=")
    return value


def _exact_constants(roles: Roles, values: Mapping[str, Node]) -> dict[str, Any]:
    """Evaluate the fixed values, and the constant definitions that follow from them."""
    found: dict[str, Any] = {}
    for word in (*values, *roles.order, *values):
        formula = values.get(word) or roles.definitions.get(word)
        if formula and not roles.varies(name(word)):
            found[word] = formulas.exact(formula, found)
    return {word: value for word, value in found.items() if value is not None}


class _Writer:
    """Collects the ``lines``, the names that they use, and the definitions among them."""

    def __init__(self, roles: Roles, choices: Choices) -> None:
        self.roles, self.network, self.choices = roles, roles.network, choices
        self.values = {word: _fixed_value(roles, word, f) for word, f in choices.fixed.items()}
        self.switches = Switches(roles, _exact_constants(roles, self.values))
        self.lines: list[tuple[str, Any]] = []
        self.used: set[str] = set()
        self.defined: dict[str, Node] = {}

    def _write(self, left: str, formula: Node, element: Any) -> None:
        right = self.switches.removed(formula)
        self.used |= formulas.names(right)
        self.lines.append((f"{left} = {text(right)}", element))

    def _write_definition(self, word: str, formula: Node) -> None:
        if has_switch(formula) and word not in self.network.fluxes:
            if self.switches.is_stimulus(formula):
                self.switches.stimuli[word] = formula
                return
            if formulas.names(formula) <= {"pi"} and word not in self.switches.numbers:
                return  # a number with no exact form, which stays a parameter
        self.defined[word] = formula
        self._write(word, formula, self.network.place(word))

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
            flux: name(flux) if self._divides_by_a_state(law) else self.switches.removed(law)
            for flux, law in self.network.fluxes.items()
        }
        for word in self.network.elements:
            if word in self.roles.states:
                rate = self.network.rates.get(word) or self._species_rate(word, fluxes)
                self._write(f"{word}'", rate, self.network.place(word))

    def _write_outputs(self) -> None:
        for word, formula in self.choices.outputs.items():
            if formula != name(word):
                self._write(word, formula, None)
            elif word in (*self.roles.inputs, *self.switches.stimuli):
                raise ValueError(f"{word} is an input; give the output another name")
            elif word in self.network.fluxes:
                self.used.add(word)
            elif word in self.values and word in self.network.assigned:
                self._write(f"{word}'", number(0), None)
                self._write(f"{word}(0)", self.values.pop(word), None)
            elif word not in self.roles.motions and word not in (*self.defined, *self.values):
                self._write(f"{word}'", number(0), None)  # a constant that is measured

    def _write_events(self) -> None:
        def written(formula: Node) -> str:
            found = self.switches.removed(formula, makes_inputs=False)
            self.used |= formulas.names(found) - {self.network.time}
            return text(found)

        for event in self.network.events:
            line = events.statement(self.roles, event, self.switches.stimuli, written)
            self.used.update(event.changes)
            self.lines.append((line, event.element))

    def _write_needed_fluxes(self) -> None:
        for flux in reversed(self.roles.order):
            if flux in self.network.fluxes and flux in self.used and flux not in self.defined:
                self._write_definition(flux, self.network.fluxes[flux])

    def _write_something_to_follow(self) -> None:
        """Where nothing has an equation, the constants become states. No state may trigger an event."""
        roles, triggers = self.roles, (event.trigger for event in self.network.events)
        in_triggers = with_all_needed(
            set().union(*map(formulas.names, triggers)), roles.definitions
        )
        inexact = (word for word in roles.definitions if not roles.motions.get(word))
        words = [
            *roles.parameters(),
            *(word for word in inexact if word not in self.network.fluxes),
        ]
        if self.network.events:
            words = [word for word in words if word in self.network.assigned - in_triggers]
        for word in words:
            self.values.pop(word, None)
            self._write(f"{word}'", number(0), None)
        if self.network.events and not words:
            self._write(self.network.fresh("clock"), name(self.network.time), None)

    def translation(self) -> Translation:
        self._write_states()
        for word, formula in self.roles.definitions.items():
            if word not in self.network.fluxes and word not in self.roles.inputs:
                self._write_definition(word, formula)
        for rule, formula in self.network.constraints:
            self._write("0", formula, rule)
        self._write_outputs()
        self._write_needed_fluxes()
        if not self.lines:
            self._write_something_to_follow()
        self._write_events()
        self._write_needed_fluxes()  # now also those of the events
        self.switches.check_volumes()
        for word in self.network.elements:
            if word in self.choices.known and word in self.roles.at_start:
                start = self.roles.start_in_constants(name(word))
                self._write(f"{word}(0)", start, self.network.place(word))
        return self._result()

    def _nominal(self, values: Collection[str]) -> dict[str, str]:
        """Keep each formula that the equations do not have; a kinetic law only if another needs it."""
        table = {**self.roles.at_start, **self.switches.stimuli, **self.values}
        table = {w: f for w, f in table.items() if w not in self.defined and w not in values}
        kept = with_all_needed((word for word in table if word not in self.network.fluxes), table)
        return {word: text(formula) for word, formula in table.items() if word in kept}

    def _result(self) -> Translation:
        if unused := [word for word in self.roles.inputs if word not in self.used]:
            raise ValueError(f"the equations have no input {unused[0]}")
        entered = {*self.used, *self.switches.read, *self.choices.outputs}
        wanted = with_all_needed(entered, {**self.defined, **self.values})
        values = {word: text(value) for word, value in self.values.items() if word in wanted}
        return Translation(
            self.lines,
            [word for word in (*self.roles.inputs, *self.switches.stimuli) if word in self.used],
            [*self.roles.solved, *(w for w in self.defined if w not in self.choices.outputs)],
            values,
            self._nominal(values),
        )


def translated(roles: Roles, choices: Choices) -> Translation:
    """Return the arguments of the model."""
    return _Writer(roles, choices).translation()
