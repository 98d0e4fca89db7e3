"""Experiments as chains of stages, whose formulas are the slots of one circuit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions.circuit import Circuit, Slot


class Stage(NamedTuple):
    """The ``changes`` are made one after the other, and then the states that have ``rates`` move.

    They move for a time in proportion to ``length``, or until they are at a steady state, of which
    ``steady`` is an estimate. The ``outputs`` are observed all the while. The stage *is carried* if the
    next one goes on from where it ends; otherwise that one's changes give every state.
    """

    changes: tuple[Mapping[Symbol, Slot], ...]
    rates: Mapping[Symbol, Slot]
    outputs: tuple[Slot, ...]
    length: Any = None
    steady: Mapping[Symbol, float] | None = None
    is_carried: bool = False


Run: TypeAlias = tuple[Stage, ...]


@dataclass(frozen=True)
class Protocol:
    """The coordinates are the ``parameters``, and the initial values that the ``runs`` leave open.

    The first change of a run gives each state its value. Any other variable is an input. The ``known``
    functions may also use the names in ``initial``. A random point is taken ``near`` these numbers.
    """

    circuit: Circuit
    parameters: tuple[Symbol, ...]
    open_starts: tuple[Symbol, ...]
    runs: tuple[Run, ...]
    known: tuple[Slot, ...] = ()
    initial: Mapping[Symbol, Slot] = field(default_factory=dict)
    near: Mapping[Symbol, Any] = field(default_factory=dict)

    @property
    def coordinates(self) -> tuple[Symbol, ...]:
        return (*self.parameters, *self.open_starts)

    def stages(self) -> Iterator[Stage]:
        return (stage for run in self.runs for stage in run)

    def slots(self) -> list[Slot]:
        """Return every formula."""
        found = [*self.known, *self.initial.values()]
        for stage in self.stages():
            found += (slot for changes in stage.changes for slot in changes.values())
            found += (*stage.rates.values(), *stage.outputs)
        return found

    @property
    def has_motion_between_stages(self) -> bool:
        """Tell whether some stage starts where a solution has got to, which no formula gives."""
        return any(stage.rates and stage.is_carried for stage in self.stages())

    def observing(self, curve: Mapping[int, Slot]) -> Protocol:
        """Add an output to some stages of the first run."""
        first = tuple(
            stage._replace(outputs=(*stage.outputs, curve[place])) if place in curve else stage
            for place, stage in enumerate(self.runs[0])
        )
        return replace(self, runs=(first, *self.runs[1:]))
