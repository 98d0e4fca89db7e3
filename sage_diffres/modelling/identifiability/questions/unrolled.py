"""The questions about a study in discrete time that one orbit does not answer, posed on its unrolled steps.

Ranks are taken on all steps. Multiplied out, those grow exponentially, so the global methods get a
shorter model. A rational experiment is replaced by generators of what its orbit tells. Any other is
followed for as long as its terms stay short, and at least two steps past the last that raises the rank.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, hidden, variable
from sage_diffres.modelling.arguments import known_items
from sage_diffres.modelling.display import tidied
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms import circuits
from sage_diffres.modelling.forms.experiments import Arm
from sage_diffres.modelling.forms.rational.form import RationalForm
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.forms.rational.naming import Naming
from sage_diffres.modelling.forms.rational.recurrences import Fractions
from sage_diffres.modelling.forms.rational.state_space import Coordinates
from sage_diffres.modelling.forms.terms import term_node
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability import ties
from sage_diffres.modelling.identifiability.fibres.fibres import Request
from sage_diffres.modelling.identifiability.fields import calls, generators
from sage_diffres.modelling.identifiability.questions import discrete, posing, unrolling
from sage_diffres.modelling.identifiability.questions import scalings as units
from sage_diffres.modelling.identifiability.questions.discrete_study import (
    MOST_STEPS,
    Asked,
    DiscreteStudy,
)
from sage_diffres.modelling.identifiability.questions.functions import check_written_in
from sage_diffres.modelling.identifiability.questions.quantities import Quantity, coordinate
from sage_diffres.modelling.identifiability.questions.setting import Setting, check_possible
from sage_diffres.modelling.identifiability.state_space import StateSpace, Tie
from sage_diffres.runtime.limits import TooLargeError
from sage_diffres.syntax.parser import Node

# Gives the input-output equations of an experiment, or none.
Equations: TypeAlias = Callable[[WrittenModel], Sequence[JetFraction]]
Groups: TypeAlias = dict[str, list[JetFraction]]
SPARE_STEPS = 2


def _last_switch(model: WrittenModel) -> int:
    """Return a bound on the indices that the switches of the inputs compare with."""
    nodes = (node for tree in model.formulas.values() for node in formulas.nodes(tree))
    inner = (part for node in nodes if formulas.is_switch(node) for part in node.children)
    timed = (part for part in inner if model.time in formulas.names(part))
    numbers = (n.value for part in timed for n in formulas.nodes(part) if n.kind == "number")
    return int(max(map(abs, numbers), default=0))


def length_of(arm: Arm) -> int:
    """Return the number of steps: one for each unknown, one for each that may be forgotten, and a few.

    A formula in the index can hide a parameter for a while, so then they are twice as many.
    """
    model, times = arm.model, arm.times or {}
    sampled = int(max((own[-1] + 1 for own in times.values()), default=0))
    if times.keys() >= set(model.outputs):
        return sampled
    if discrete.is_rational(model):
        return sampled + discrete.orbit_space(model).length
    enough = 2 * len(model.first_terms) + len(model.parameters) + SPARE_STEPS
    has_index = any(model.time in formulas.names(tree) for tree in model.formulas.values())
    if (last := _last_switch(model)) > MOST_STEPS:
        raise TooLargeError(f"a switch at index {last:,} is past the limit of {MOST_STEPS:,}")
    return sampled + last + (2 * enough if has_index else enough)


def is_all_sampled(study: DiscreteStudy) -> bool:
    return all(set(arm.times or ()) >= set(arm.model.outputs) for arm in study.arms)


class Steps:
    """The static models of a study. Each defines the ``asked`` formulas, in the terms of the first arm."""

    def __init__(
        self, model: Any, study: DiscreteStudy, equations: Equations, asked: Asked
    ) -> None:
        self.model, self.study, self.equations = model, study, equations
        self.length = max(map(length_of, study.arms))
        self.names = {
            text: [hidden(f"{text} at step {k}") for k in range(len(group))]
            for text, group in asked.items()
        }
        self.asked = {n: f for text in asked for n, f in zip(self.names[text], asked[text])}
        self.quantities = {name: Quantity(coordinate(name)) for name in self.asked}

    def about(self, asked: Asked, known: Iterable[Node] = ()) -> Steps:
        study = replace(self.study, known=(*self.study.known, *known))
        return Steps(self.model, study, self.equations, asked)

    def first(self, count: int, shorter: Callable[[], WrittenModel] | None = None) -> Unrolled:
        """Return the setting of so many steps."""
        study, places = self.study, range(len(self.study.arms))
        data = [unrolling.observed(arm, count) for arm in study.arms]
        written = unrolling.unrolled(study, data, self.asked)
        forms = _Forms(written, bool(study.positive), shorter or (lambda: written))
        positive = {
            unrolling.name_in(text, place): coordinate(name)
            for text in study.positive
            for place in places
            if (name := unrolling.condition_name(text, place)) in forms.written.definitions
        }
        return Unrolled(
            self.model,
            forms,
            copies=len(places),
            repeats=study.repeats,
            positive=positive,
            vocabulary=study.vocabulary,
            steps=self,
        )

    def ranks(self, count: int) -> tuple[list[bool], int]:
        """Tell which of the asked are locally identifiable from so many steps, and how much is left free."""
        found, _ = posing.settled_ranks(self.first(count), self.quantities)
        is_seen = dict(zip(self.quantities, found.seen))
        grows = bool(self.study.unknown_inputs) or self.study.repeats > 1
        flags = [all(map(is_seen.get, names)) for names in self.names.values()]
        return flags, len(found.free_parameters if grows else found.free)

    @cached_property
    def _generators(self) -> list[list[Node] | None]:
        return [
            discrete.generators_of_the_data(arm.model, partial(self.equations, arm.model))
            if self.is_one_orbit(arm)
            else None
            for arm in self.study.arms
        ]

    def is_one_orbit(self, arm: Arm) -> bool:
        """Tell whether an arm is a rational map that is seen at every index, under known inputs."""
        is_seen = not arm.times and not self.study.unknown_inputs
        return is_seen and discrete.is_rational_in_its_calls(arm.model)

    def _shortened(self, count: int) -> WrittenModel:
        pairs = zip(self.study.arms, self._generators)
        data = [unrolling.observed(arm, count) if own is None else own for arm, own in pairs]
        return unrolling.unrolled(self.study, data, self.asked)

    def _are_short(self, count: int) -> bool:
        built = circuits.with_definitions(model := self._shortened(count))
        return built.circuit.are_short([built[Symbol(name, 0)] for name in model.outputs])

    @cached_property
    def for_fibres(self) -> int:
        """The number of steps that the global methods get. Samples are all taken."""
        if (
            None not in self._generators
            or is_all_sampled(self.study)
            or self._are_short(self.length)
        ):
            return self.length
        unknowns = self.about(self.study.asked(None, 1))
        whole = unknowns.ranks(self.length)
        least = next(k for k in range(1, self.length + 1) if unknowns.ranks(k) == whole)
        later = range(least + SPARE_STEPS, self.length)
        return next((k for k in later if not self._are_short(k + 1)), self.length)

    def whole(self) -> Unrolled:
        return self.first(self.length, lambda: self._shortened(self.for_fibres))


def closure_of(space: StateSpace, groups: Iterable[Sequence[JetFraction]]) -> ties.Closure:
    wanted = [value for group in groups for value in group]
    return ties.closure(space, Request(wanted, needs_every_point=False))


def unnested(closure: ties.Closure) -> StateSpace:
    """An exponential that is determined, along with its argument, is data: any positive number.

    At a real point, a tower of exponentials along an orbit would overflow.
    """
    space, kept = closure.space, list[Tie]()
    added, rates = calls.added_symbols(space), dict(space.rates)
    for tie in space.ties:
        is_nested = tie.kind == "exp" and not added.isdisjoint(tie.argument.symbols())
        if is_nested and all(map(closure.fibre.determines, (tie.value, tie.argument))):
            rates[logarithm := Symbol(hidden(f"logarithm {len(rates)}"), 0)] = ZERO
            kept.append(tie._replace(argument=variable(logarithm)))
        else:
            kept.append(tie)
    return replace(space, rates=rates, ties=tuple(kept))


class _StaticCoordinates(Coordinates):
    """Under conditions on signs the points are real, so the calls are unnested."""

    def __init__(self, model: RationalForm, is_real: bool) -> None:
        super().__init__(model)
        self.is_real = is_real

    def space(self, known: Sequence[JetFraction] = ()) -> StateSpace:
        space = super().space(known)
        return (
            unnested(closure_of(space, [ties.sides(space.ties)]))
            if self.is_real and space.ties
            else space
        )

    def of(self, value: JetFraction) -> JetFraction:
        """Every derivative is zero, which a reduction would find only after multiplying out."""
        return super().of(value.at_zero([symbol for symbol in value.symbols() if symbol.order]))


class _Forms(Forms):
    """Those of a static model. The rational form may be that of a ``shorter`` one which tells the same."""

    def __init__(
        self, written: WrittenModel, is_real: bool, shorter: Callable[[], WrittenModel]
    ) -> None:
        super().__init__(written)
        self.is_real, self._make_shorter = is_real, shorter

    @cached_property
    def _shorter(self) -> Forms:
        return Forms(self._make_shorter())

    def naming(self) -> Naming:
        return self._shorter.naming()

    def rational(self) -> RationalForm:
        return self._shorter.rational()

    @cached_property
    def coordinates(self) -> Coordinates:
        return _StaticCoordinates(self.rational_for_a_method(), self.is_real)


@dataclass(frozen=True, kw_only=True)
class Unrolled(Setting):
    """A setting on static models, whose outputs include what is known."""

    steps: Steps

    def posed(self) -> tuple[StateSpace, Groups]:
        """Return the space for the global methods, and the asked formulas in its coordinates."""
        question = posing.for_fibres(self, self.steps.quantities)
        names = self.steps.names.items()
        groups = {text: [question.values[name][0] for name in own] for text, own in names}
        return posing.settled_ranks(self, {})[1].of(question), groups

    def knowing(self, given: Any) -> Setting:
        """Here these are parameters."""
        return replace(self, known=self.known | {n: coordinate(n) for n in known_items(given)})

    def measuring(self, state: str) -> Setting:
        return setting(self.model, self.steps.study.measuring(state), self.steps.equations)


def checked_conditions(study: DiscreteStudy) -> DiscreteStudy:
    model = study.vocabulary
    rational = {text: f for text, f in study.positive.items() if not any(model.calls(f))}
    if rational:
        check_possible({text: Fractions(model.text, ()).value(f) for text, f in rational.items()})
    return study


def setting(model: Any, study: DiscreteStudy, equations: Equations) -> Unrolled:
    return Steps(model, checked_conditions(study), equations, {}).whole()


def functions(given: Unrolled, with_states: bool) -> list[Node]:
    """Return generators of the identifiable functions, as formulas in the model's terms at index 0."""
    question = posing.for_fibres(given, {})
    fewer, repeats = posing.with_enough_experiments(given, question)
    if with_states and (given.copies > 1 or repeats.number == fewer.experiments > 1):
        raise NotImplementedError("with states=True, pass experiments=1 or Infinity")
    space, model = repeats.of(question), given.own
    if not space.ties:
        found = generators.with_states(space) if with_states else generators.of_parameters(space)
    elif with_states and space.single:
        found = calls.identifiable(space.single.knowing(calls.identifiable(space, False)), True)
    else:
        found = calls.identifiable(space, with_states)
    first = {unrolling.term_name(term): term_node(term, model.time) for term in model.first_terms}
    stated = {*given.forms.written.states, *["pi"] * model.has_pi}.difference(
        first
    )  # the inputs, and π
    trees = (posing.formula_of(given.forms, value) for value in found)
    kept = [f for f in trees if not formulas.names(f) <= stated]
    for name in (name for tree in kept for name in formulas.names(tree)):
        check_written_in(coordinate(name), {*model.constants, *first})
    return [tidied(formulas.substituted(tree, first.get)) for tree in kept]


def scalings(model: Any, study: DiscreteStudy) -> list[dict[str, JetFraction]]:
    analogue = unrolling.differential_analogue(study, max(map(length_of, study.arms)))
    places = range(len(study.arms))
    unknown = tuple(unrolling.name_in(name, k) for name in study.unknown_inputs for k in places)
    given = Setting(model, Forms(analogue), unknown_inputs=unknown, vocabulary=study.vocabulary)
    return units.scalings(given)
