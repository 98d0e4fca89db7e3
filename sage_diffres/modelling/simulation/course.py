"""A whole simulation: the solver runs from one event to the next, and starts afresh after each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.expressions.float_functions import FloatFunction, Floats
from sage_diffres.modelling.expressions.floats import REAL_POWER
from sage_diffres.modelling.simulation import stops
from sage_diffres.modelling.simulation.instants import FixedCircuit, Instant
from sage_diffres.modelling.simulation.schedule import Schedule
from sage_diffres.modelling.simulation.solver import Solver, Tolerances
from sage_diffres.modelling.simulation.triggers import rounded

# Gets the time of an event, and the results before and after it.
OnEvent: TypeAlias = Callable[[float, Floats, Floats], None]
_RADICAND_SAMPLES = 1_000
_NEGATIVE = 1e-6  # a radicand below this part of its largest value is no rounding error
_SMALLEST_SCALE = 1e-3  # of the default absolute tolerance, relative to a small initial value


class Course(NamedTuple):
    """A row for each result, the instant at the ``end``, and the schedule of the events after that."""

    rows: Floats
    end: Instant
    schedule: Schedule


def default_tolerance(relative: float, values: Floats) -> float:
    """Return the absolute tolerance for some initial values."""
    return relative * _SMALLEST_SCALE * float(np.abs(values[values != 0]).min(initial=1))


class _Results:
    """Some gates as functions of the time and the states, while no parameter changes.

    The ``powers`` are those whose radicands must not be negative.
    """

    def __init__(self, now: Instant, gates: Sequence[Gate]) -> None:
        self.circuit = circuit = FixedCircuit(now)
        results, self._variables = circuit.copied(gates), [circuit.time, *circuit.states]
        self._used = [*results, *circuit.copied(now.system.rates)]
        self.powers = [
            gate
            for gate in circuit.needed(self._used)
            if circuit.steps[gate].kind == REAL_POWER and gate in circuit.sources
        ]
        self.function = FloatFunction(circuit, self._variables, results)
        bases = [circuit.steps[power].operands[0] for power in self.powers]
        self._bases = FloatFunction(circuit, self._variables, bases)

    def _is_used(self, power: Gate, points: Floats) -> Any:
        """Tell at each point whether the results or the rates would be undefined with a power."""
        without = FloatFunction(self.circuit, [power, *self._variables], self._used)
        undefined, defined = (
            np.isnan(without.on_arrays(np.vstack([np.full(points.shape[1], value), points])))
            for value in (np.nan, 1)
        )
        return (undefined & ~defined).any(axis=0)

    def radicands(self, points: Floats) -> Iterator[tuple[str, Floats]]:
        """Yield each formula with its values. It may be negative in a branch that is not taken."""
        for power, row in zip(self.powers, self._bases.on_arrays(points)):
            if (negative := row < -_NEGATIVE * row.max(initial=0)).any():
                row[negative] *= self._is_used(power, points[:, negative])
            yield formulas.text(self.circuit.sources[power].children[0]), row


def _check_radicand(formula: str, row: Floats, times: Floats) -> None:
    if (negative := row < -_NEGATIVE * np.abs(row).max()).any():
        raise ArithmeticError(
            f"{formula} is negative at time {times[negative][0]:.6g}, "
            "under a root or a power that is no integer"
        )


@np.errstate(all="ignore")
def course(
    start: Instant,
    gates: Sequence[Gate],
    times: Floats,
    tolerances: Tolerances,
    on_event: OnEvent | None = None,
    limits: Sequence[stops.Stretch] = (),
) -> Course:
    """Follow some gates. A time at which an event is due gets the values after it.

    Radicands are also looked at between the ``times``. Their gaps limit the steps, unless other
    ``limits`` are given.
    """
    system, results = start.system, _Results(start, gates)
    limits = limits or list(stops.even_stretches(times))
    solver = Solver(start, results.circuit, limits)
    between = np.linspace(0, times[-1], _RADICAND_SAMPLES if results.powers else 0)
    grid, columns = np.unique(np.concatenate([times, between]), return_inverse=True)
    instants = np.array(list(map(rounded, grid.tolist()))) if system.model.events else grid
    rows, end = np.empty((len(gates), len(grid))), float(instants[-1])
    radicands = defaultdict[str, Floats](lambda: np.zeros(len(grid)))
    states = np.array([start.value(symbol) for symbol in system.states])
    default = default_tolerance(tolerances.relative, states)
    now = start.after(dict(zip(system.states, states.tolist())))
    schedule = Schedule(now, end)
    while True:
        if (after := schedule.carried_out(now)) is not now:
            earlier, before = results, states
            states = np.array([after.value(symbol) for symbol in system.states])
            default = min(default, default_tolerance(tolerances.relative, states[before == 0]))
            if any(now.known.get(s) != after.known.get(s) for s in system.changed_parameters):
                results = _Results(after, gates)
                solver = Solver(after, results.circuit, limits)
            if on_event:
                left = earlier.function.on_arrays(np.append(now.time, before))
                on_event(now.time, left, results.function.on_arrays(np.append(now.time, states)))
        stop = schedule.next_time(now.time)
        within = slice(*instants.searchsorted([now.time, stop]))
        own = tolerances._replace(absolute=default) if tolerances.absolute is None else tolerances
        found, states = solver.solution(states, (now.time, min(stop, end)), grid[within], own)
        if found.shape[1]:
            rows[:, within] = results.function.on_arrays(points := np.vstack([grid[within], found]))
            for formula, row in results.radicands(points):
                radicands[formula][within] = row
        now = after.after(dict(zip(system.states, states.tolist())), min(stop, end))
        if stop > end:
            break
    for formula, row in radicands.items():
        _check_radicand(formula, row, grid)
    return Course(rows[:, columns[: len(times)]], now, schedule)
