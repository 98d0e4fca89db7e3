"""Which event is carried out when, for given numbers. The rules are those of SBML Level 3.

An event is *triggered* when its condition turns true, and *due* when its delay has passed. Of those
that are due, the one of highest priority goes first, and then the one that was triggered or written
first. After each one the conditions are looked at again, as a parameter may have changed.
"""

from __future__ import annotations

import bisect
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions.float_functions import Floats
from sage_diffres.modelling.forms.events import Event
from sage_diffres.modelling.simulation import stops
from sage_diffres.modelling.simulation.instants import Instant
from sage_diffres.modelling.simulation.triggers import Triggers, just_after, rounded
from sage_diffres.runtime import work
from sage_diffres.syntax.parser import AT_EXECUTION, Node
from sage_diffres.syntax.printing import symbol_text

_MOST_AT_ONE_TIME = 10_000


class _Pending(NamedTuple):
    """The event at this ``place`` of the model's list was triggered ``then``, and is ``due`` at a time."""

    place: int
    then: Instant
    due: float


def _finite(event: Event, role: str, value: float, time: float) -> float:
    if not math.isfinite(value):
        raise ArithmeticError(
            f"in {event.label}, {role} is infinite or undefined at time {time:.6g}"
        )
    return value


def _number(event: Event, role: str, formula: Node, now: Instant) -> float:
    return _finite(event, role, now.number(now.system.of(formula)), now.time)


def _repeats(event: Event, start: Instant, end: float) -> list[float]:
    """Return the times of an event that has a period."""
    moment = event.moment(start.system.model.time)
    assert moment and event.period
    first = _number(event, "the time", moment, start)
    period = _number(event, "the period", event.period, start)
    last = min(end, rounded(_number(event, "the end", event.until, start))) if event.until else end
    if period <= 0 or first < 0:
        raise ValueError(f"{event.label} needs a positive period, and a start at time 0 or later")
    if (count := (last - first) / period) > stops.MOST_REPEATS:
        raise ValueError(f"{event.label} would come more than {stops.MOST_REPEATS:,} times")
    times = (rounded(first + k * period) for k in range(math.floor(count) + 2))
    return [time for time in times if time <= last]


def _due_time(event: Event, now: Instant) -> float:
    """What is triggered just after a time is also due just after one."""
    delay = _number(event, "the delay", event.delay, now) if event.delay else 0
    if delay < 0:
        raise ValueError(f"the delay of {event.label} is negative at time {now.time:.6g}")
    if not delay:
        return now.time
    is_strict = now.time == just_after(nearest := rounded(now.time))
    return just_after(rounded(nearest + delay)) if is_strict else rounded(now.time + delay)


def new_values(event: Event, then: Instant, now: Instant) -> dict[Symbol, float]:
    """Return what an event sets ``now``, if it was triggered ``then``."""
    changes, circuit, source = now.system.changes(event), now.system.circuit, now
    if event.uses_values_at_trigger and then is not now:
        source = then.after({})
        for gate in circuit.needed(changes.values()):
            if circuit.steps[gate].kind == AT_EXECUTION:
                source.numbers[gate] = now.number(gate)
    return {symbol: source.number(gate) for symbol, gate in changes.items()}


class Schedule:
    """Ask for the ``next_time``, move the states there, and let the events be ``carried_out``."""

    def __init__(self, start: Instant, end: float) -> None:
        self._start, model = start, start.system.model
        self.events, self.end = model.events, end
        self._watched = [k for k, event in enumerate(self.events) if not event.period]
        conditions = [self.events[k].trigger for k in self._watched]
        self._conditions = list(map(start.system.of, conditions))
        self._in_conditions = set(start.system.circuit.variables(self._conditions))
        self._watch_from(start)
        self._held = np.array([not self.events[k].may_fire_at_start for k in self._watched], bool)
        periodic = ((k, event) for k, event in enumerate(self.events) if event.period)
        self._repeats = deque(
            sorted((time, k) for k, event in periodic for time in _repeats(event, start, end))
        )
        self._pending: list[_Pending] = []

    def _watch_from(self, now: Instant) -> None:
        self._triggers = Triggers(self._conditions, now)
        self._changes = self._triggers.changes(stops.samples(now.time, self.end, self.end))

    def next_time(self, time: float) -> float:
        """Return the first later time at which something may happen, which may be infinite."""
        position = bisect.bisect_right(self._changes, time)
        change = self._changes[position] if position < len(self._changes) else math.inf
        repeat = self._repeats[0][0] if self._repeats else math.inf
        return min(change, repeat, *(pending.due for pending in self._pending))

    def _look_at_triggers(self, now: Instant) -> None:
        holding, triggered = self._triggers.hold(now.time), []
        for k in (holding != self._held).nonzero()[0].tolist():
            place = self._watched[k]
            if holding[k]:
                triggered.append(place)
            elif not self.events[place].is_persistent:
                self._pending = [pending for pending in self._pending if pending.place != place]
        while self._repeats and self._repeats[0][0] <= now.time:
            triggered.append(self._repeats.popleft()[1])
        self._held = holding
        self._pending += (
            _Pending(k, now, _due_time(self.events[k], now)) for k in sorted(triggered)
        )

    def _take_due(self, now: Instant) -> _Pending | None:
        def priority(position: int) -> float:
            event = self.events[self._pending[position].place]
            if not event.priority:
                return -math.inf
            return _number(event, "the priority", event.priority, now)

        due = [k for k, pending in enumerate(self._pending) if pending.due <= now.time]
        return self._pending.pop(max(due, key=priority)) if due else None

    def _executed(self, pending: _Pending, now: Instant) -> Instant:
        event = self.events[pending.place]
        values = new_values(event, pending.then, now)
        for symbol, value in values.items():
            _finite(event, f"the new value of {symbol_text(symbol)}", value, now.time)
        after = now.after(values)
        if not self._in_conditions.isdisjoint(values):
            self._watch_from(after)
        return after

    def carried_out(self, now: Instant) -> Instant:
        """Return the values after all the events of an instant; the same object if there are none."""
        for _ in range(_MOST_AT_ONE_TIME + len(self.events)):
            work.checkpoint()
            self._look_at_triggers(now)
            if (pending := self._take_due(now)) is None:
                return now
            now = self._executed(pending, now)
        raise ArithmeticError(f"the events trigger each other without end at time {now.time:.6g}")

    def still_to_come(self, later: Floats, most: int) -> Iterator[tuple[Event, bool]]:
        """Yield the events that come after the end, each with whether it repeats for ever.

        The triggers are searched at the ``later`` times, for about ``most`` jumps of each switch.
        """
        yield from ((self.events[pending.place], False) for pending in self._pending)
        for event in (event for event in self.events if event.period):
            if not event.until or _number(event, "the end", event.until, self._start) > self.end:
                yield event, not event.until
        times = np.union1d(later, self._triggers.changes(later, most))
        holding = np.column_stack([self._held, self._triggers.hold(times[times > self.end])])
        for k in np.flatnonzero((holding[:, 1:] & ~holding[:, :-1]).any(axis=1)):
            yield self.events[self._watched[k]], False
