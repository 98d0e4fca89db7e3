"""The steady state that a solution tends to.

The model is run up to ever later horizons. Standing still for a while proves nothing, since a process
may be slow and an event may be late. So a state counts as steady only if, besides, no later event would
change it, and a step of the implicit Euler method would not move it, however long that is and at
whatever later time it is taken.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.expressions.float_functions import FloatFunction, Floats
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.simulation.course import Course, course, default_tolerance
from sage_diffres.modelling.simulation.instants import FixedCircuit, Instant
from sage_diffres.modelling.simulation.jacobian import Jacobian
from sage_diffres.modelling.simulation.running import checked_start
from sage_diffres.modelling.simulation.schedule import new_values
from sage_diffres.modelling.simulation.solver import Tolerances
from sage_diffres.modelling.simulation.stops import TimeFormulas
from sage_diffres.modelling.simulation.system import System

_HORIZONS = [10.0**k for k in range(2, 32, 2)]
_SAMPLES = 40  # in the second half of the time up to a horizon
_LATER_SAMPLES, _LATER_JUMPS = 600, 200  # in the search of all later time
_FAR_TIMES = np.geomspace(1e10, 1e12, 200)  # at which a stimulus that never ends still swings
_STILL = 1e-6  # the largest change of a steady state, relative to its size
_NEGLIGIBLE = 1e-6  # a state this far below the largest initial value counts as that large
_TINY = 1e-12
_TURNS = 6  # of a state that oscillates
_ROUNDING = 100 * np.finfo(float).eps


class NoSteadyStateError(ArithmeticError):
    """The solution has no limit."""


def _turns(curve: Floats) -> int:
    signs = np.sign(np.diff(curve))
    return int(np.count_nonzero(np.diff(signs[signs != 0])))


def _oscillates(curve: Floats, size: float) -> bool:
    """Tell whether a curve keeps turning, and its swings do not die down."""
    early, late = np.ptp(curve[: _SAMPLES // 2]), np.ptp(curve[_SAMPLES // 2 :])
    return bool(_turns(curve) >= _TURNS and late > 1e-3 * size and late > 0.9 * early)


def _rates_and_terms(now: Instant) -> tuple[Floats, Floats]:
    """Return the rates, and what they would be if no terms cancelled; their rounding error is in proportion."""
    circuit, rates = now.system.circuit, now.system.rates
    sizes: dict[Gate, float] = {}
    for gate in circuit.needed(rates):
        kind, operands, _ = circuit.steps[gate]
        if kind in ("+", "-", "negative"):
            sizes[gate] = sum(sizes[operand] for operand in operands)
        elif kind == "*":
            sizes[gate] = sizes[operands[0]] * sizes[operands[1]]
        elif kind == "/" and (divisor := now.number(operands[1])):
            sizes[gate] = sizes[operands[0]] / abs(divisor)
        else:
            sizes[gate] = abs(now.number(gate))
    return np.array(list(map(now.number, rates))), np.array([sizes[rate] for rate in rates])


class _Candidate:
    """The end of a run. Each state may still move by its ``slack``."""

    def __init__(self, run: Course, slack: Floats, resolution: float) -> None:
        self._run, self._system = run, run.end.system
        states = np.array([run.end.value(symbol) for symbol in self._system.states])
        self._states, self._slack = np.where(np.abs(states) < resolution, 0, states), slack
        self._now = run.end.after(dict(zip(self._system.states, self._states.tolist())))
        self._later = np.geomspace(run.end.time, 100 * _HORIZONS[-1], _LATER_SAMPLES)
        self._circuit = FixedCircuit(self._now)
        self._rates = self._circuit.copied(self._system.rates)

    def _rates_at(self, times: Floats) -> Floats:
        circuit = self._circuit
        points = np.vstack([times, np.repeat(self._states[:, None], len(times), axis=1)])
        return FloatFunction(circuit, [circuit.time, *circuit.states], self._rates).on_arrays(
            points
        )

    def lasting_swing(self) -> float:
        """Return by how much a periodic stimulus would move the rates in the far future."""
        rows = (row for row in self._rates_at(_FAR_TIMES) if _turns(row) >= _TURNS)
        return max(
            (np.ptp(row) for row in rows if np.ptp(row) > _STILL * np.abs(row).max()), default=0
        )

    def awaits_an_event(self) -> bool:
        """Tell whether a later event would change something. One that comes for ever leaves no hope."""
        now, slack, found = self._now, dict(zip(self._system.states, self._slack)), False
        for event, is_endless in self._run.schedule.still_to_come(self._later, _LATER_JUMPS):
            for symbol, new in new_values(event, now, now).items():
                if not abs(new - now.value(symbol)) <= slack.get(symbol, 0):
                    if is_endless:
                        raise NoSteadyStateError(f", as {event.label} repeats for ever")
                    found = True
        return found

    def _telling_times(self) -> Iterator[float]:
        """Yield the present, and the later times at which some rate is farthest from its present value."""
        yield self._now.time
        formulas, later = TimeFormulas(self._circuit, self._rates), self._later
        stops = [*formulas.roots_within(later[0], later[-1]), *formulas.jumps(later, _LATER_JUMPS)]
        times = np.unique(np.concatenate([later, stops, formulas.turns(later)]))
        times = np.concatenate([times, (times[1:] + times[:-1]) / 2])
        values = self._rates_at(times)
        changes = np.nan_to_num(np.abs(values - values[:, :1]), posinf=0)
        yield from np.unique(times[changes.argmax(axis=1)[changes.any(axis=1)]]).tolist()

    def _moves_at(self, time: float, jacobian: Jacobian) -> bool:
        """An implicit step of length h is (1/h - J)^(-1) f. Of f, only what exceeds its rounding counts."""
        order = jacobian.order
        rates, terms = (row[order] for row in _rates_and_terms(self._now.after({}, time)))
        matrix = jacobian.dense([time, *self._states[order].tolist()])
        noise = _ROUNDING * (terms + np.abs(matrix) @ np.abs(self._states[order]))
        for length in (length for length in _HORIZONS if length >= self._now.time):
            try:
                inverse = np.linalg.inv(np.eye(len(order)) / length - matrix)
            except np.linalg.LinAlgError:  # a conserved quantity, and a step too long for floats
                continue
            if (np.abs(inverse @ rates) > self._slack[order] + np.abs(inverse) @ noise).any():
                return True
        return False

    def would_move(self) -> bool:
        circuit, size = self._circuit, len(self._states)
        jacobian = Jacobian(circuit, circuit.time, circuit.states, self._rates, [], size)
        times = self._telling_times() if size else ()
        return any(self._moves_at(time, jacobian) for time in times)


def at_steady_state(start: Instant, tolerances: Tolerances, where: str = "") -> Instant:
    """Return an instant from which on nothing changes. The error says ``where`` there is none."""
    system, cause, earlier_swing = start.system, "", np.inf
    gates = [system[symbol] for symbol in system.states]
    initial = np.array([start.value(symbol) for symbol in system.states])
    floor = max(_NEGLIGIBLE * np.abs(initial).max(initial=0), _TINY)
    resolution = min(default_tolerance(tolerances.relative, initial), _STILL * floor)
    try:
        for horizon in _HORIZONS:
            run = course(start, gates, np.linspace(horizon / 2, horizon, _SAMPLES), tolerances)
            sizes = np.abs(run.rows).max(axis=1, initial=floor)
            is_still = (np.ptp(run.rows, axis=1) <= _STILL * sizes).all()
            with np.errstate(all="ignore"):
                candidate = _Candidate(run, _STILL * sizes, resolution)
                awaits_an_event = candidate.awaits_an_event()
                if is_still and not awaits_an_event and not candidate.would_move():
                    return run.end
                swing = candidate.lasting_swing()
            if swing > earlier_swing / 2 or any(map(_oscillates, run.rows, sizes)):
                break
            earlier_swing = swing or np.inf
    except NoSteadyStateError as error:
        cause = str(error)
    raise NoSteadyStateError(f"the model reaches no steady state{where}{cause}")


def steady_state(model: WrittenModel, values: Mapping[Symbol, float]) -> dict[Symbol, float]:
    """Return the limit of each state, and the last value of each parameter that events change.

    The ``values`` are those of the parameters, and the initial values that the model leaves open.
    """
    known = {symbol: float(value) for symbol, value in values.items()}
    system = System(Forms(model), {})
    end = at_steady_state(checked_start(system, (), known), Tolerances("LSODA", 1e-10, None))
    return {symbol: end.value(symbol) for symbol in (*system.states, *system.changed_parameters)}
