"""The same input-output behaviour, written in identifiable quantities."""

from __future__ import annotations

import itertools
import re
import sys
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, TypeVar

from sage.all import QQ

from sage_diffres.algorithms.functions.added import PI
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, hidden, variable
from sage_diffres.jets.tower import Tower
from sage_diffres.modelling.forms.written import WrittenModel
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
from sage_diffres.syntax import printing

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
    """Writes functions of a space's coordinates as text, in new names."""

    def __init__(
        self, model: WrittenModel, space: StateSpace, constants: Functions, states: Functions
    ) -> None:
        given = [name for name in (model.time, PI.name) if Symbol(name, 0) in space.coordinates]
        given = [name for name in given if name not in model.parameters]
        named = {**constants, **states, **{name: coordinate(name) for name in given}}
        self.vocabulary = Vocabulary(space, {Symbol(hidden(n), 0): f for n, f in named.items()})
        self._plain = {Symbol(hidden(name), 0): name for name in named}
        taken = {*named, *model.inputs}
        spare = (name for k in itertools.count() if (name := f"call{k}") not in taken)
        self._plain.update(zip(self.vocabulary.calls, spare))
        rates = Derivation(dict.fromkeys((*constants, *given), ZERO))
        others = (name for name in self._plain.values() if name not in rates.parameters)
        self._tower = Tower(QQ, rates, (*others, *model.inputs))

    def _call(self, tag: Symbol) -> str:
        """The exponential of a multiple of a logarithm is written as a power."""
        function, argument, degree = self.vocabulary.calls[tag]
        calls_of = self.vocabulary.calls
        for inner in (s for s in argument.symbols() if s in calls_of and function == "exp"):
            exponent = argument / variable(inner)
            if calls_of[inner].function == "log" and inner not in exponent.symbols():
                return f"(({self.shown(calls_of[inner].argument)})^({self.shown(exponent)}))"
        if function == "root" and degree > 2:
            return f"(({self.shown(argument)})^(1/{degree}))"
        return f"{'sqrt' if function == 'root' else function}({self.shown(argument)})"

    def shown(self, in_tags: JetFraction) -> str:
        plain = in_tags.renamed(lambda s: Symbol(self._plain[s], 0) if s in self._plain else s)
        used = {
            self._plain[s]: self._call(s) for s in in_tags.symbols() if s in self.vocabulary.calls
        }
        text = printing.show(plain, self._tower, sys.maxsize)
        text = re.sub(r"\w+", lambda word: used.get(word[0], word[0]), text)
        return re.sub(r"(?<![\w)])\((\w+)\)", r"\1", text)  # no brackets around one name

    def text(self, value: JetFraction) -> str:
        return self.shown(self.vocabulary.written(value))


def _equations(
    model: WrittenModel, generic: StateSpace, constants: Functions, states: Functions
) -> list[str]:
    writer = _Writer(model, generic, constants, states)
    sides = {f"{name}'": generic.derivative(value) for name, value in states.items()}
    sides.update((name, f) for name, f in zip(model.outputs, generic.outputs) if name not in states)
    lines = [f"{left} = {writer.text(value)}" for left, value in sides.items()]
    tags = {
        tag: f for tag, f in writer.vocabulary.tags.items() if tag not in writer.vocabulary.calls
    }
    relations = rewriting.relations(generic, tags, [Symbol(hidden(name), 0) for name in states])
    return lines + [f"{writer.shown(relation)} = 0" for relation in relations]


def _initial_values(
    model: WrittenModel, space: StateSpace, constants: Functions, states: Functions
) -> list[str]:
    """A state whose start is a generator that nothing else needs gets no initial value."""
    writer = _Writer(model, space.static(()), constants, {})
    texts = {name: writer.text(space.at_start(value)) for name, value in states.items()}
    words = re.findall(r"\w+", " ".join(texts.values()))

    def is_open(text: str) -> bool:
        return text in constants and _has_states(space, constants[text]) and words.count(text) == 1

    return [f"{name}(0) = {text}" for name, text in texts.items() if not is_open(text)]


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
        lines = _equations(model, generic, in_rates, states)
        lines += _initial_values(model, space, constants, states) if model.initial else []
    except ArithmeticError:
        cause = "the model cannot be written in its identifiable functions and its calls"
        raise UndecidedError(_TOO_SPECIAL if model.initial else cause) from None
    words = set(re.findall(r"\w+", text := "\n".join(lines)))
    inputs = [name for name in model.inputs if name in words]
    meanings = {
        **states,
        **{name: f for name, f in constants.items() if name in words or name in in_rates},
    }
    result = cls(text, inputs, list(model.outputs), time=model.time)
    return result, {name: as_element(given, space, value) for name, value in meanings.items()}
