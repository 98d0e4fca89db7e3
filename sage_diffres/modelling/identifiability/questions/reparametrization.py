"""The same input-output behaviour, written in identifiable quantities."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from sage_diffres.algorithms.functions.added import PI
from sage_diffres.jets.fraction import JetFraction, Symbol, hidden, variable
from sage_diffres.modelling import display
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.phases.formulas_of_states import formula_of, leaf
from sage_diffres.modelling.forms.written import WrittenModel, from_trees
from sage_diffres.modelling.identifiability.fields import calls, generators, rewriting
from sage_diffres.modelling.identifiability.fields.vocabulary import Vocabulary
from sage_diffres.modelling.identifiability.questions import posing
from sage_diffres.modelling.identifiability.questions.functions import as_element
from sage_diffres.modelling.identifiability.questions.setting import (
    Functions,
    Setting,
    coordinate,
)
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError
from sage_diffres.rings.element import DifferentialElement
from sage_diffres.syntax.parser import Node

if TYPE_CHECKING:
    from sage_diffres.modelling.ode.base import ODEModelBase

Model = TypeVar("Model", bound="ODEModelBase")

_TOO_SPECIAL = (
    "from these initial values the data determine too little to write the model in identifiable "
    "quantities; see identifiable_functions()"
)


def _has_states(space: StateSpace, value: JetFraction) -> bool:
    return not space.rates.keys().isdisjoint(value.symbols())


def _named(
    values: Iterable[JetFraction], stem: str, keeping: Collection[str], taken: Collection[str]
) -> Functions:
    """One of the ``keeping`` keeps its name. Other values are numbered after the stem."""
    found: Functions = {}
    numbered = (name for k in itertools.count(1) if (name := f"{stem}{k}") not in taken)
    for value in values:
        name = value.symbols()[0].name
        found[name if name in keeping and value == coordinate(name) else next(numbered)] = value
    return found


class _Writer:
    """Writes functions of a space's coordinates as formulas in new names."""

    def __init__(
        self, model: WrittenModel, space: StateSpace, constants: Functions, states: Functions
    ) -> None:
        given = [name for name in (model.time, PI.name) if Symbol(name, 0) in space.coordinates]
        given = [name for name in given if name not in model.parameters]
        named = {**constants, **states, **{name: coordinate(name) for name in given}}
        self.vocabulary = Vocabulary(space, {Symbol(hidden(n), 0): f for n, f in named.items()})
        self._names = {Symbol(hidden(name), 0): Symbol(name, 0) for name in named}

    def _leaf(self, tag: Symbol) -> Node:
        """The exponential of a multiple of a logarithm is written as a power."""
        calls_of = self.vocabulary.calls
        if tag not in calls_of:
            return leaf(self._names.get(tag, tag))
        function, argument, degree = calls_of[tag]
        for inner in (s for s in argument.symbols() if s in calls_of and function == "exp"):
            exponent = argument / variable(inner)
            if calls_of[inner].function == "log" and inner not in exponent.symbols():
                return formulas.power(
                    self.in_names(calls_of[inner].argument), self.in_names(exponent)
                )
        if function == "root" and degree > 2:
            return formulas.power(self.in_names(argument), formulas.number((1, degree)))
        return formulas.call("sqrt" if function == "root" else function, self.in_names(argument))

    def in_names(self, in_tags: JetFraction) -> Node:
        return display.tidied(formula_of(in_tags, self._leaf))

    def formula(self, value: JetFraction) -> Node:
        return self.in_names(self.vocabulary.written(value))


def _equations(
    model: WrittenModel, generic: StateSpace, constants: Functions, states: Functions
) -> tuple[dict[Symbol, Node], list[Node]]:
    """Return the formulas of the rates and the outputs, and the relations among the states."""
    writer = _Writer(model, generic, constants, states)
    sides = {Symbol(name, 1): generic.derivative(value) for name, value in states.items()}
    outputs = zip(model.outputs, generic.outputs)
    sides.update((Symbol(name, 0), value) for name, value in outputs if name not in states)
    table = {leader: writer.formula(value) for leader, value in sides.items()}
    tags = {
        tag: f for tag, f in writer.vocabulary.tags.items() if tag not in writer.vocabulary.calls
    }
    relations = rewriting.relations(generic, tags, [Symbol(hidden(name), 0) for name in states])
    return table, list(map(writer.in_names, relations))


def _initial_values(
    model: WrittenModel, space: StateSpace, constants: Functions, states: Functions
) -> dict[Symbol, Node]:
    """A state whose start is a generator that nothing else needs gets no initial value."""
    writer = _Writer(model, space.static(()), constants, {})
    starts = {Symbol(name, 0): writer.formula(space.at_start(f)) for name, f in states.items()}
    uses = Counter(name for start in starts.values() for name in formulas.names(start))

    def is_open(start: Node) -> bool:
        is_generator = start.kind == "name" and start.value in constants
        return (
            is_generator and _has_states(space, constants[start.value]) and uses[start.value] == 1
        )

    return {state: start for state, start in starts.items() if not is_open(start)}


def _identifiable(space: StateSpace) -> Sequence[JetFraction]:
    if not space.is_plain:
        return calls.identifiable(space, with_states=True)
    return generators.with_states(space)


def _in_rates(space: StateSpace, generic: StateSpace, constants: Functions) -> Functions:
    """Return those constants that hold no value at time 0."""
    values = {name: calls.in_generic_names(space, value) for name, value in constants.items()}
    return {
        n: value for n, value in values.items() if set(value.symbols()) <= set(generic.parameters)
    }


def _new_names(
    taken: Collection[str], model: WrittenModel, space: StateSpace, generic: StateSpace
) -> tuple[Functions, Functions]:
    """Return the constants and the states. What the start tells of the first simplifies the second."""
    values = _identifiable(space if model.initial else generic)
    still = (value for value in values if model.initial or not _has_states(generic, value))
    constants = _named(still, "p", model.parameters, taken)
    if model.initial:
        values = _identifiable(generic.knowing(_in_rates(space, generic, constants).values()))
    moving = (f for f in values if _has_states(generic, f) and f != coordinate(model.time))
    return constants, _named(moving, "X", model.states, taken)


def reparametrized(
    given: Setting, cls: type[Model]
) -> tuple[Model, dict[str, DifferentialElement]]:
    """Return a model in identifiable quantities, and what each stands for."""
    model = given.own
    if posing.singular_question(given, {}):
        raise UndecidedError(
            "a model is not reparametrized from a start where a function is singular"
        )
    space, generic = posing.for_fibres(given, {}).space, given.forms.coordinates.generic()
    if generic.relations.keys() - calls.added_symbols(generic):
        raise NotImplementedError(
            "only a model that is solved for its derivatives is reparametrized"
        )
    constants, states = _new_names(given.forms.naming_if_any().tower.names, model, space, generic)
    in_rates = _in_rates(space, generic, constants)
    try:
        table, relations = _equations(model, generic, in_rates, states)
        initial = _initial_values(model, space, constants, states) if model.initial else {}
    except ArithmeticError:
        cause = "the model cannot be written in its identifiable functions and its calls"
        raise UndecidedError(_TOO_SPECIAL if model.initial else cause) from None
    origin = replace(model, values={}, is_literal=False)
    written = from_trees(origin, table, model.outputs, initial, relations)
    result = cls._from_written(replace(written, text=display.equations_as_text(written)))
    kept = {name: f for name, f in constants.items() if name in written.names or name in in_rates}
    meanings = {**states, **kept}
    return result, {name: as_element(given, space, value) for name, value in meanings.items()}
