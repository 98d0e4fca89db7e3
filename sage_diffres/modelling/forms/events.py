"""Doses and other timed events of a written model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions import formulas
from sage_diffres.syntax.parser import Node


class Event(NamedTuple):
    """When the ``trigger`` turns true, and the ``delay`` has passed, the ``changes`` are made at once.

    The trigger is a condition on the time and constants: a dose at time 2 has ``t >= 2``. With a
    ``period``, the event comes again and again after that, up to and including the time ``until``.
    A change gives a state or a parameter its new value, as a formula in the values before. The
    other fields are SBML's. The ``name`` may be empty.

    A constant in the trigger may be a parameter that events change.
    """

    name: str
    trigger: Node
    changes: Mapping[Symbol, Node]
    period: Node | None = None
    until: Node | None = None
    delay: Node | None = None
    priority: Node | None = None
    may_fire_at_start: bool = True
    uses_values_at_trigger: bool = True
    is_persistent: bool = True

    def timing(self) -> list[Node]:
        """Return the formulas that say when the event is triggered."""
        return list(filter(None, (self.trigger, self.period, self.until)))

    def trees(self) -> list[Node]:
        """Return every formula of the event."""
        return [*self.timing(), *filter(None, (self.delay, self.priority)), *self.changes.values()]

    def mapped(self, image: Callable[[Node], Node]) -> Event:
        """Return the event with each formula replaced by its image."""
        return self._replace(
            trigger=image(self.trigger),
            changes={symbol: image(value) for symbol, value in self.changes.items()},
            period=self.period and image(self.period),
            until=self.until and image(self.until),
            delay=self.delay and image(self.delay),
            priority=self.priority and image(self.priority),
        )

    def moment(self, time: str) -> Node | None:
        """Return ``T`` if the trigger is ``t >= T``, and ``T`` is written without the time."""
        if (self.trigger.kind, self.trigger.value) != ("call", ">="):
            return None
        left, right = self.trigger.children
        is_plain = (left.kind, left.value) == ("name", time) and time not in formulas.names(right)
        return right if is_plain else None

    @property
    def label(self) -> str:
        """What a message calls the event."""
        return f"the event {self.name or 'at ' + formulas.text(self.trigger)[:80]}"
