"""The phases of a model, between the moments at which an event comes or a switch turns.

The moments are exact formulas. Numbers only put them in order: the nominal ones, and for a parameter
without one several trial values, which must all give the same order.
"""

from __future__ import annotations

import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from sage.all import QQ

from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, hidden
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.formulas import nodes
from sage_diffres.modelling.forms.events import Event
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    formula_of,
    in_states,
    state_symbols,
    with_formulas,
    with_images,
)
from sage_diffres.modelling.forms.phases.switches import Clock, Moment
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.runtime import work
from sage_diffres.syntax.parser import AT_EXECUTION, Node

if TYPE_CHECKING:
    from sage_diffres.modelling.ode.simulated import WithSimulation

_MOST_PHASES = 400  # that are followed; what has not happened by then must be a repetition
_TRIAL_PLACES = 40  # binary places between a trial value and 1
_RANDOM_TRIALS = 4


class Phase(NamedTuple):
    """At the ``start`` the ``changes`` are made, and then the smooth ``model`` holds.

    The changes give states new values, as formulas in the parameters and the states before.
    """

    start: JetFraction
    changes: Mapping[Symbol, Node]
    model: WrittenModel
    length: Any = None  # in the numbers that gave the order; the last phase has none
    steady: Mapping[Symbol, float] | None = None  # if it lasts until a steady state, an estimate
    times: tuple[JetFraction, ...] = ()  # the formulas in parameters that give its start

    @property
    def shape(self) -> tuple[object, ...]:
        """What is the same in phases that repeat."""
        tables = (self.changes, self.model.formulas)
        return tuple(tuple((s, formulas.text(f)) for s, f in table.items()) for table in tables)


class Timeline(NamedTuple):
    """If it *is cut*, further phases follow, all of kinds that are among these."""

    phases: list[Phase]
    is_cut: bool = False


def has_phases(model: WrittenModel) -> bool:
    """Tell whether a model has events, or switches that hold the time."""
    switches = (n for side in model.sides() for n in formulas.nodes(side) if formulas.is_switch(n))
    return bool(model.events) or model.time in model.reached(switches)


def as_state(parameter: str) -> str:
    """Return the name of the state that stands for a parameter to which an event gives a state's value."""
    return hidden(f"{parameter} now")


def _following_states(model: WrittenModel) -> set[str]:
    """Return the parameters whose new values depend on states."""
    found, moving = set[str](), set(model.varying).difference(model.definitions, model.values)
    changes = [pair for event in model.events for pair in event.changes.items()]
    while new := {
        symbol.name
        for symbol, value in changes
        if symbol.name in model.standing and model.reached([value]) & (moving | found)
    }.difference(found):
        found |= new
    return found


def _prepared(model: WrittenModel) -> tuple[WrittenModel, dict[str, Node]]:
    """Return the model with states for the parameters that follow states, and what each is at first."""
    firsts = {
        name: model.values.get(name, formulas.name(name)) for name in model.changed_parameters
    }
    following = sorted(_following_states(model))

    def at_first(node: Node) -> Node:
        return formulas.substituted(node, firsts.get)

    table = {**model.formulas, **{Symbol(as_state(n), 1): formulas.number(0) for n in following}}
    initial = {**model.initial, **{Symbol(as_state(n), 0): firsts[n] for n in following}}
    prepared = replace(
        with_formulas(model, table),
        values={name: at_first(f) for name, f in model.values.items() if name not in firsts},
        initial={symbol: at_first(node) for symbol, node in initial.items()},
        events=model.events,
    )
    return prepared, firsts | {name: formulas.name(as_state(name)) for name in following}


class _Due(NamedTuple):
    """An event that has been triggered, with its changes if their values are already settled."""

    moment: Moment
    place: int
    changes: Mapping[Symbol, Node] | None
    is_trigger: bool = False  # a repetition, which is still to be triggered


class _Walk:
    """Goes from each moment to the next."""

    def __init__(self, model: WrittenModel, number_of: Callable[[str], Any]) -> None:
        self.model, self.current = _prepared(model)
        self.number_of, self.moment = number_of, Moment(QQ(0), ZERO)
        self.was_true = [not event.may_fire_at_start for event in model.events]
        self.due: list[_Due] = []
        self.upcoming: list[Moment] = []
        self.times: dict[JetFraction, None] = {}
        self.made: dict[Symbol, Node] = {}  # at this moment

    def _clock(self, is_just_after: bool) -> Clock:
        return Clock(self.model, self.number_of, self.current, self.moment, is_just_after)

    def _smooth(self, clock: Clock) -> WrittenModel:
        return with_formulas(self.model, {s: clock.read(f) for s, f in self.model.formulas.items()})

    def _refusal(self, event: Event, cause: str) -> ValueError:
        return self.model.error(event.trigger, f"{event.label} can only be simulated: {cause}")

    def _constant(self, event: Event, node: Node) -> Moment:
        if (found := self._clock(is_just_after=False).constant(node)) is None:
            cause = f"{formulas.text(node)[:80]} is no rational function of the parameters"
            raise self._refusal(event, cause)
        return found

    def _later(self, event: Event, wait: Node, recurs: bool = False) -> Moment:
        number, formula, _ = self._constant(event, wait)
        if number < 0 or (recurs and not number):
            raise self._refusal(event, f"{formulas.text(wait)[:80]} is not positive")
        return Moment(self.moment.number + number, self.moment.formula + formula, recurs)

    def _value(self, event: Event, node: Node) -> Node:
        """Write a formula as it is now, in the parameters and the states before this moment."""
        clock, time = self._clock(is_just_after=False), Symbol(self.model.time, 0)
        value = in_states(self._smooth(clock), clock.read(node))
        if not formulas.names(value).isdisjoint(self.model.inputs):
            raise self._refusal(event, "a new value depends on an input")
        return with_images(value, {**self.made, time: formula_of(self.moment.formula)}.get)

    def _new_values(self, event: Event) -> dict[Symbol, Node]:
        if any(node.value == AT_EXECUTION for f in event.changes.values() for node in nodes(f)):
            raise self._refusal(event, "it uses values from both its trigger and its execution")
        return {symbol: self._value(event, node) for symbol, node in event.changes.items()}

    def _trigger(self, place: int) -> None:
        event = self.model.events[place]
        if event.until and self.moment.number > self._constant(event, event.until).number:
            return
        if event.period:
            self.due.append(_Due(self._later(event, event.period, True), place, None, True))
        moment = self._later(event, event.delay) if event.delay else self.moment
        changes = self._new_values(event) if event.uses_values_at_trigger else None
        if changes and moment.number > self.moment.number and self._has_states(changes):
            raise self._refusal(event, "it uses the states of an earlier time")
        self.due.append(_Due(moment, place, changes))

    def _has_states(self, changes: Mapping[Symbol, Node]) -> bool:
        return any(
            formulas.names(node).intersection(self.model.states) for node in changes.values()
        )

    def _watch_triggers(self, is_just_after: bool) -> None:
        clock = self._clock(is_just_after)
        for place, event in enumerate(self.model.events):
            if (is_true := clock.holds(event.trigger)) is None:
                raise self._refusal(event, "its trigger is not linear in the time")
            if is_true and not self.was_true[place]:
                self._trigger(place)
            if not is_true and not event.is_persistent:
                self.due = [due for due in self.due if due.place != place]
            self.was_true[place] = is_true
        self.upcoming = clock.upcoming
        self.times.update(dict.fromkeys(clock.turning))

    def _rank(self, due: _Due) -> tuple[Any, ...]:
        """Repetitions are triggered first. Then comes the highest priority, and among equals the earliest."""
        event = self.model.events[due.place]
        priority = self._constant(event, event.priority).number if event.priority else -math.inf
        return not due.is_trigger, -priority

    def _carry_out(self, due: _Due) -> None:
        for symbol, node in (due.changes or self._new_values(self.model.events[due.place])).items():
            if symbol.name not in self.current:
                self.made[symbol] = node
            elif as_state(symbol.name) in self.model.states:
                self.made[Symbol(as_state(symbol.name), 0)] = node
            else:
                self.current[symbol.name] = node

    def _carry_out_all(self, is_just_after: bool) -> None:
        """After each event the triggers are looked at again, since a parameter may have changed."""
        for _ in range(_MOST_PHASES + len(self.model.events)):
            self._watch_triggers(is_just_after)
            if not (now := [due for due in self.due if due.moment.number == self.moment.number]):
                return
            self.due.remove(due := min(now, key=self._rank))
            if due.is_trigger:
                self._trigger(due.place)
            else:
                self._carry_out(due)
        raise self._refusal(self.model.events[due.place], "it is triggered without end")

    def phase(self) -> Phase:
        """Return the phase that starts at this moment, and note the ``upcoming`` moments."""
        self.made, self.times = {}, {self.moment.formula: None}
        self._carry_out_all(is_just_after=False)
        self._carry_out_all(is_just_after=True)
        model = self._smooth(clock := self._clock(is_just_after=True))
        self.upcoming += (*clock.upcoming, *(due.moment for due in self.due))
        self.times.update(dict.fromkeys(clock.turning))
        times = tuple(time for time in self.times if not time.is_number())
        return Phase(self.moment.formula, self.made, model, times=times)


class _TooManyPhasesError(UndecidedError):
    pass


def _without_repetitions(phases: Sequence[Phase], repeats: int) -> list[Phase]:
    """Drop the phases after each kind of transition has come so many times, or as often as it does."""
    shapes, seen, last = [phase.shape for phase in phases], Counter[object](), 0
    for place, transition in enumerate(itertools.pairwise(shapes), 1):
        seen[transition] += 1
        last = place if seen[transition] <= repeats else last
    return list(phases[: last + 1])


def _merged(phases: Sequence[Phase]) -> list[Phase]:
    """Join each phase at whose start nothing happens to the one before."""
    found = [phases[0]]
    for phase in phases[1:]:
        if phase.changes or phase.shape[1] != found[-1].shape[1]:
            found.append(phase)
        else:
            found[-1] = found[-1]._replace(length=phase.length and found[-1].length + phase.length)
    return found


def _walked(model: WrittenModel, number_of: Callable[[str], Any], end: Any) -> Timeline:
    walk, phases = _Walk(model, number_of), list[Phase]()
    while len(phases) < _MOST_PHASES:
        work.checkpoint()
        phases.append(phase := walk.phase())
        following = min(walk.upcoming, key=lambda moment: moment.number, default=None)
        if following is None or following.number >= end:
            is_cut = False
            break
        phases[-1] = phase._replace(length=following.number - walk.moment.number)
        walk.moment = following
    else:
        is_settled = 2 * len(_without_repetitions(phases, 1)) < len(phases)
        if not (is_cut := is_settled and all(moment.recurs for moment in walk.upcoming)):
            raise _TooManyPhasesError(
                f"the model has over {_MOST_PHASES} phases, and new ones still come"
            )
    phases = _merged(phases)
    # Each repetition raises the rank, or no later one does.
    kept = _without_repetitions(phases, len(model.parameters) + len(state_symbols(model)) + 1)
    return Timeline(kept, is_cut or len(kept) < len(phases))


def nominal_numbers(model: WithSimulation) -> dict[str, Any]:
    return {
        name: QQ(Fraction(value)) if isinstance(value, float) else value
        for name, value in model.nominal_values().items()
    }


def timeline(model: WrittenModel, numbers: Mapping[str, Any], end: Any = math.inf) -> Timeline:
    """Return the phases that start before ``end``. Parameters with no number are taken to be positive."""
    if not model.is_explicit:
        raise UndecidedError("exact methods take doses and switches only in a model that is solved")
    lacking: dict[str, None] = {}

    def walked(trial: Callable[[str], Any]) -> Timeline:
        def number_of(name: str) -> Any:
            if (value := numbers.get(name)) is None:
                lacking[name] = None
            return trial(name) if value is None else value

        return _walked(model, number_of, end)

    def drawn(seed: int, lowest: int, highest: int) -> Callable[[str], Any]:
        def trial(name: str) -> Any:
            rng = random.Random(f"{seed}:{name}")
            return QQ((rng.randrange(2**16, 2**17), 2**16)) * QQ(2) ** rng.randint(lowest, highest)

        return trial

    def order(line: Timeline) -> list[JetFraction]:
        return [phase.start for phase in line.phases]

    found, far = walked(drawn(0, 0, 0)), _TRIAL_PLACES
    ranges = [(-far, -far), (far, far), *[(-far, far)] * _RANDOM_TRIALS]
    for seed, (lowest, highest) in enumerate(ranges if lacking else ()):
        try:
            is_same = order(walked(drawn(seed, lowest, highest))) == order(found)
        except _TooManyPhasesError:
            is_same = False
        if not is_same:
            raise ValueError(
                f"the order of the phases depends on {', '.join(lacking)}; give typical values in nominal="
            )
    return found
