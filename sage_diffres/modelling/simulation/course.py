"""A whole simulation: the solver runs from one event to the next, and starts afresh after each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from sage_diffres.modelling.simulation import stops
from sage_diffres.modelling.simulation.evaluation import AtInstant, InMotion
from sage_diffres.modelling.simulation.schedule import Schedule
from sage_diffres.modelling.simulation.solver import Solver, Tolerances
from sage_diffres.modelling.simulation.stops import Floats
from sage_diffres.modelling.simulation.triggers import rounded

# Gets the time of an event, and the values of the names before and after it.
OnEvent: TypeAlias = Callable[[float, Floats, Floats], None]
_RADICAND_SAMPLES = 1_000
_NEGATIVE = 1e-6  # a radicand below this part of its largest value is no rounding error
_SMALLEST_SCALE = 1e-3  # of the default absolute tolerance, relative to a small initial value


def _absolute_tolerance(tolerances: Tolerances, values: Floats) -> float:
    if tolerances.absolute is not None:
        return tolerances.absolute
    smallest = min(np.abs(values[values != 0]), default=1)
    return tolerances.relative * _SMALLEST_SCALE * float(min(smallest, 1))


class _Record:
    """The ``rows`` of some names on a grid of times, and those of the radicands by their formulas."""

    def __init__(self, words: Sequence[str], grid: Floats) -> None:
        self.words, self.grid, self.rows = words, grid, np.empty((len(words), len(grid)))
        self._radicands = defaultdict[str, Floats](lambda: np.zeros(len(grid)))

    def fill(self, within: slice, rows: Floats, radicands: Sequence[str]) -> None:
        self.rows[:, within] = rows[: len(self.words)]
        for base, row in zip(radicands, rows[len(self.words) :]):
            self._radicands[base][within] = row

    def check_radicands(self) -> None:
        for base, row in self._radicands.items():
            if (negative := row < -_NEGATIVE * np.abs(row).max()).any():
                raise ArithmeticError(
                    f"{base} is negative at time {self.grid[negative][0]:.6g}, "
                    "under a root or a power that is no integer"
                )


def _follow_events(
    solver: Solver, record: _Record, states: Floats, tolerance: float, on_event: OnEvent | None
) -> None:
    """A time of the grid at which an event is due gets the values after it."""
    start, symbols = solver.motion.start, list(solver.motion.states)
    instants = np.array(list(map(rounded, record.grid.tolist())))
    end = float(instants[-1])
    now = AtInstant(start, 0.0, dict(zip(symbols, states.tolist())), {})
    schedule = Schedule(now, end)
    while now.time <= end:
        earlier, before = solver, states
        if (after := schedule.carried_out(now)) is not now:
            states = np.array([after.value(symbol) for symbol in symbols])
            first_doses = states[before == 0]
            tolerance = min(tolerance, _absolute_tolerance(solver.tolerances, first_doses))
        if after.changed != now.changed:
            motion = InMotion(start, after.changed)
            solver = Solver(motion, record.words, solver.tolerances, solver.limits)
        if on_event and after is not now:
            on_event(now.time, earlier.values(now.time, before), solver.values(now.time, states))
        stop = schedule.next_time(now.time)
        within = slice(*np.searchsorted(instants, [now.time, stop]))
        span = now.time, min(stop, end)
        rows, states = solver.solution(states, span, record.grid[within], tolerance)
        record.fill(within, rows, solver.radicands)
        now = AtInstant(start, stop, dict(zip(symbols, states.tolist())), after.changed)


def curves(
    motion: InMotion,
    words: Sequence[str],
    states: Floats,
    times: Floats,
    tolerances: Tolerances,
    on_event: OnEvent | None,
) -> Floats:
    """Return a row for each name. Radicands are also looked at between the ``times``."""
    solver = Solver(motion, words, tolerances, list(stops.even_stretches(times)))
    between = np.linspace(0, times[-1], _RADICAND_SAMPLES if motion.program.radicands else 0)
    grid, places = np.unique([*times, *between], return_inverse=True)
    record, tolerance = _Record(words, grid), _absolute_tolerance(tolerances, states)
    if motion.model.events:
        _follow_events(solver, record, states, tolerance, on_event)
    else:
        rows, _ = solver.solution(states, (0.0, float(grid[-1])), grid, tolerance)
        record.fill(slice(None), rows, solver.radicands)
    record.check_radicands()
    return record.rows[:, places[: len(times)]]
