"""Going from each moment of a model to the next: its events are carried out, and its switches are read.

A trigger is looked at again only when it may turn, or when a parameter in it has changed. So the work
grows in proportion to the number of events.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from sage_diffres.jets.fraction import JetFraction, Symbol, hidden
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.formulas import nodes
from sage_diffres.modelling.forms.events import Event
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    formula_of,
    simplified,
    with_formulas,
    with_images,
)
from sage_diffres.modelling.forms.phases.switches import FEW_TURNS, Clock, Moment, earliest
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.syntax.parser import AT_EXECUTION, Node

_MOST_CASCADES = 400  # of events that trigger each other at one moment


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


class Walk:
    """At each moment the events have ``made`` some changes, and then the ``smooth`` model holds.

    The ``coinciding`` formulas are those that gave this moment.
    """

    def __init__(self, model: WrittenModel, number_of: Callable[[str], Any]) -> None:
        self.model, firsts = _prepared(model)
        self.clock = Clock(self.model, number_of, firsts)
        self.smooth = self.model
        self.made: dict[Symbol, Node] = {}
        self.coinciding: set[JetFraction] = set()
        self._was_true = [not event.may_fire_at_start for event in model.events]
        self._counts = [0] * len(model.events)  # of how often each was triggered
        self._due: list[_Due] = []
        self._watched = set(range(len(model.events)))  # the triggers that may turn now
        self._turns: dict[int, Moment] = {}  # when each of the others may
        self._queue: list[tuple[Any, int]] = []  # those as a heap, with outdated entries
        self._switch_turns: list[Moment] = []
        self._changed = set[str]()  # parameters
        self._is_outdated = True  # whether a parameter has changed since the smooth model was read
        self._fixed = {  # the formulas that are the same in all phases
            symbol: node
            for symbol, node in self.model.formulas.items()
            if not formulas.has_switch(node) and formulas.names(node).isdisjoint(firsts)
        }
        self._triggers_with: dict[str, list[int]] = {name: [] for name in firsts}
        for place, event in enumerate(model.events):
            for name in self.model.reached([event.trigger]).intersection(firsts):
                self._triggers_with[name].append(place)

    @property
    def moment(self) -> Moment:
        return self.clock.moment

    def _refusal(self, event: Event, cause: str) -> ValueError:
        return self.model.error(event.trigger, f"{event.label} can only be simulated: {cause}")

    def _constant(self, event: Event, node: Node) -> Moment:
        self.clock.is_just_after = False
        if (found := self.clock.constant(node)) is None:
            cause = f"{formulas.text(node)[:80]} is no function of the parameters alone"
            raise self._refusal(event, cause)
        return found

    def _later(self, event: Event, wait: Node, recurs: bool) -> Moment:
        number, formula, _ = self._constant(event, wait)
        if number < 0 or (wait is event.period and not number):
            raise self._refusal(event, f"{formulas.text(wait)[:80]} is not positive")
        return Moment(self.moment.number + number, self.moment.formula + formula, recurs)

    def _in_states(self, node: Node) -> Node:
        """Put in the definitions and the rates, as they are now."""
        table = self.model.formulas
        return with_images(
            self.clock.read(node), lambda s: self._in_states(table[s]) if s in table else None
        )

    def _value(self, event: Event, node: Node) -> Node:
        """Write a formula as it is now, in the parameters and the states before this moment."""
        self.clock.is_just_after = False
        if not (names := formulas.names(value := self._in_states(node))).isdisjoint(
            self.model.inputs
        ):
            raise self._refusal(event, "a new value depends on an input")
        images = dict(self.made)
        if self.model.time in names:
            images[Symbol(self.model.time, 0)] = formula_of(self.moment.formula)
        return with_images(value, images.get)

    def _new_values(self, event: Event) -> dict[Symbol, Node]:
        if any(node.value == AT_EXECUTION for f in event.changes.values() for node in nodes(f)):
            raise self._refusal(event, "it uses values from both its trigger and its execution")
        return {symbol: self._value(event, node) for symbol, node in event.changes.items()}

    def _is_over(self, event: Event) -> bool:
        if not event.until:
            return False
        number, formula, _ = self._constant(event, event.until)
        self.clock.note_sign(formula - self.moment.formula, (number - self.moment.number).sign())
        return bool(self.moment.number > number)

    def _trigger(self, place: int) -> None:
        if self._is_over(event := self.model.events[place]):
            return
        if event.period:
            self._due.append(_Due(self._later(event, event.period, True), place, None, True))
        self._counts[place] += 1
        recurs = self._counts[place] > FEW_TURNS
        moment = self._later(event, event.delay, recurs) if event.delay else self.moment
        changes = self._new_values(event) if event.uses_values_at_trigger else None
        if changes and moment.number > self.moment.number and self._has_states(changes):
            raise self._refusal(event, "it uses the states of an earlier time")
        self._due.append(_Due(moment, place, changes))

    def _has_states(self, changes: Mapping[Symbol, Node]) -> bool:
        return any(
            formulas.names(node).intersection(self.model.states) for node in changes.values()
        )

    def _watch(self, place: int, is_just_after: bool) -> None:
        event, clock = self.model.events[place], self.clock
        clock.is_just_after, clock.upcoming = is_just_after, []
        if (is_true := clock.holds(event.trigger)) is None:
            raise self._refusal(event, "its trigger is not linear in the time")
        self._turns.pop(place, None)
        if turn := earliest(clock.upcoming):
            self._turns[place] = turn
            heapq.heappush(self._queue, (turn.number, place))
        if is_true and not self._was_true[place]:
            self._trigger(place)
        if not is_true and not event.is_persistent:
            self._due = [due for due in self._due if due.place != place]
        self._was_true[place] = is_true

    def _rank(self, due: _Due) -> tuple[Any, ...]:
        """Repetitions are triggered first. Then comes the highest priority, and among equals the earliest."""
        event = self.model.events[due.place]
        priority = self._constant(event, event.priority).number if event.priority else -math.inf
        return not due.is_trigger, -priority

    def _change(self, event: Event, parameter: str, value: Node) -> None:
        """From the second change on, the value is multiplied out, so that it does not grow with each."""
        if parameter in self._changed:
            value = simplified(value)
            if obstacle := formulas.Extents().obstacle(value):
                raise self._refusal(event, f"the value of {parameter} {obstacle}")
        self.clock.change(parameter, value)
        self._changed.add(parameter)
        self._is_outdated = True

    def _carry_out(self, due: _Due) -> set[int]:
        """Return the triggers in which a parameter has changed."""
        touched = set[int]()
        for symbol, node in (due.changes or self._new_values(self.model.events[due.place])).items():
            if symbol.name not in self.clock.current:
                self.made[symbol] = node
            elif as_state(symbol.name) in self.model.states:
                self.made[Symbol(as_state(symbol.name), 0)] = node
            else:
                self._change(self.model.events[due.place], symbol.name, node)
                touched.update(self._triggers_with[symbol.name])
        return touched

    def _carry_out_all(self, is_just_after: bool) -> None:
        touched = self._watched
        for _ in range(_MOST_CASCADES + 2 * len(self.model.events)):
            for place in sorted(touched):
                self._watch(place, is_just_after)
            if not (now := [due for due in self._due if due.moment.number == self.moment.number]):
                return
            self._due.remove(due := min(now, key=self._rank))
            self.coinciding.add(due.moment.formula)
            if due.is_trigger:
                self._trigger(due.place)
            touched = set() if due.is_trigger else self._carry_out(due)
            self._watched |= touched
        raise self._refusal(self.model.events[due.place], "it is triggered without end")

    def _read_switches(self) -> None:
        turn, clock = earliest(self._switch_turns), self.clock
        if self._is_outdated or (turn and turn.number <= self.moment.number):
            clock.is_just_after, clock.upcoming = True, []
            table = {
                symbol: self._fixed.get(symbol) or clock.read(node)
                for symbol, node in self.model.formulas.items()
            }
            self.smooth, self._switch_turns = with_formulas(self.model, table), clock.upcoming
            self._is_outdated = False

    def settle(self) -> None:
        """Do all that happens at this moment."""
        self.made, self.coinciding, self.clock.turning = {}, {self.moment.formula}, []
        while (first := self._first_turn()) and first.number <= self.moment.number:
            self._watched.add(place := heapq.heappop(self._queue)[1])
            del self._turns[place]
        self._carry_out_all(is_just_after=False)
        self._carry_out_all(is_just_after=True)
        self._watched = set()
        self._read_switches()
        self.coinciding.update(self.clock.turning)

    def _first_turn(self) -> Moment | None:
        while self._queue:
            number, place = self._queue[0]
            if place in self._turns and self._turns[place].number == number:
                return self._turns[place]
            heapq.heappop(self._queue)
        return None

    def upcoming(self) -> Iterator[Moment]:
        """Yield the next moment of each trigger, switch and due event."""
        yield from self._turns.values()
        yield from self._switch_turns
        yield from (due.moment for due in self._due)

    def following(self) -> Moment | None:
        """Return the next moment, if there is one."""
        candidates = [self._first_turn(), *self._switch_turns, *(due.moment for due in self._due)]
        return min(filter(None, candidates), key=lambda moment: moment.number, default=None)
