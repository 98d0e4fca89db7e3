"""Which event is carried out when, for given numbers. The rules are those of SBML Level 3.

An event is *triggered* when its condition turns true, and *due* when its delay has passed. Of those
that are due, the one of highest priority goes first, and then the one that was triggered or written
first. After each one the conditions are looked at again, as a parameter may have changed.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from sage.all import QQ

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.events import Event
from sage_diffres.modelling.simulation.evaluation import AtInstant
from sage_diffres.modelling.simulation.triggers import Triggers, just_after, rounded
from sage_diffres.runtime import work
from sage_diffres.syntax.parser import AT_EXECUTION, Node
from sage_diffres.syntax.printing import symbol_text

_MOST_REPEATS = 1_000_000
_MOST_AT_ONE_TIME = 10_000


class _Pending(NamedTuple):
    """The event at this ``place`` of the model's list was triggered ``then``, and is ``due`` at a time."""

    place: int
    then: AtInstant
    due: float


def _number(event: Event, role: str, formula: Node, now: AtInstant) -> float:
    if not math.isfinite(value := now.number(formula)):
        cause = f"is infinite or undefined at time {now.time:.6g}"
        raise ArithmeticError(f"in {event.label}, {role} {cause}")
    return value


def _repeats(event: Event, start: AtInstant, end: float) -> list[float]:
    """Return the times of an event that has a period."""
    moment = event.moment(start.model.time)
    assert moment and event.period
    first = _number(event, "the time", moment, start)
    period = _number(event, "the period", event.period, start)
    last = min(end, rounded(_number(event, "the end", event.until, start))) if event.until else end
    if period <= 0 or first < 0:
        raise ValueError(f"{event.label} needs a positive period, and a start at time 0 or later")
    if (count := (last - first) / period) > _MOST_REPEATS:
        raise ValueError(f"{event.label} would come more than {_MOST_REPEATS:,} times")
    times = (rounded(first + k * period) for k in range(math.floor(count) + 2))
    return [time for time in times if time <= last]


def _due_time(event: Event, now: AtInstant) -> float:
    """What is triggered just after a time is also due just after one."""
    delay = _number(event, "the delay", event.delay, now) if event.delay else 0
    if delay < 0:
        raise ValueError(f"the delay of {event.label} is negative at time {now.time:.6g}")
    if not delay:
        return now.time
    is_strict = now.time == just_after(nearest := rounded(now.time))
    return just_after(rounded(nearest + delay)) if is_strict else rounded(now.time + delay)


def _with_present_values(event: Event, node: Node, now: AtInstant) -> Node:
    if (node.kind, node.value) == ("call", AT_EXECUTION):
        value = _number(event, formulas.text(node), node.children[0], now)
        return formulas.number(QQ(value.as_integer_ratio()))
    return node._replace(children=tuple(_with_present_values(event, c, now) for c in node.children))


class Schedule:
    """Ask for the ``next_time``, move the states there, and let the events be ``carried_out``."""

    def __init__(self, start: AtInstant, end: float) -> None:
        model = start.model
        self.events, self.end = model.events, end
        self._watched = [k for k, event in enumerate(self.events) if not event.period]
        self._conditions = [self.events[k].trigger for k in self._watched]
        self._in_conditions = model.reached(self._conditions)
        self._triggers = Triggers(self._conditions, start, end)
        self._held = [not self.events[k].may_fire_at_start for k in self._watched]
        periodic = ((k, event) for k, event in enumerate(self.events) if event.period)
        self._repeats = deque(
            sorted((time, k) for k, event in periodic for time in _repeats(event, start, end))
        )
        self._pending: list[_Pending] = []

    def next_time(self, time: float) -> float:
        """Return the first later time at which something may happen, which may be infinite."""
        repeat = self._repeats[0][0] if self._repeats else math.inf
        return min(self._triggers.next_change(time), repeat, *(p.due for p in self._pending))

    def _look_at_triggers(self, now: AtInstant) -> None:
        holding, triggered = self._triggers.hold(now.time), []
        for place, held, holds in zip(self._watched, self._held, holding):
            if holds and not held:
                triggered.append(place)
            elif held and not holds and not self.events[place].is_persistent:
                self._pending = [pending for pending in self._pending if pending.place != place]
        while self._repeats and self._repeats[0][0] <= now.time:
            triggered.append(self._repeats.popleft()[1])
        self._held = holding
        self._pending += (
            _Pending(k, now, _due_time(self.events[k], now)) for k in sorted(triggered)
        )

    def _take_due(self, now: AtInstant) -> _Pending | None:
        def priority(position: int) -> float:
            event = self.events[self._pending[position].place]
            if not event.priority:
                return -math.inf
            return _number(event, "the priority", event.priority, now)

        due = [k for k, pending in enumerate(self._pending) if pending.due <= now.time]
        return self._pending.pop(max(due, key=priority)) if due else None

    def _executed(self, pending: _Pending, now: AtInstant) -> AtInstant:
        event, values = self.events[pending.place], {}
        source = pending.then if event.uses_values_at_trigger else now
        for symbol, formula in event.changes.items():
            role = f"the new value of {symbol_text(symbol)}"
            values[symbol] = _number(event, role, _with_present_values(event, formula, now), source)
        after = now.after(values)
        if any(symbol.name in self._in_conditions for symbol in values):
            self._triggers = Triggers(self._conditions, after, self.end)
        return after

    def carried_out(self, now: AtInstant) -> AtInstant:
        """Return the values after all the events of an instant; the same object if there are none."""
        for _ in range(_MOST_AT_ONE_TIME + len(self.events)):
            work.checkpoint()
            self._look_at_triggers(now)
            if (pending := self._take_due(now)) is None:
                return now
            now = self._executed(pending, now)
        raise ArithmeticError(f"the events trigger each other without end at time {now.time:.6g}")
