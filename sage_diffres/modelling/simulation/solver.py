"""Running SciPy's solvers on a system, one stretch of time after the other.

A switch on the states is held in its position, so that the solver sees smooth rates. Where a step
has crossed it, the crossing is located on the step's interpolant, and the solver starts there afresh.
Each run counts its time from 0, so that a late one can still take short steps.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads each of its parts on first use

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.float_functions import FloatFunction, Floats
from sage_diffres.modelling.expressions.floats import STAIRS
from sage_diffres.modelling.simulation.instants import FixedCircuit, Instant
from sage_diffres.modelling.simulation.jacobian import Jacobian
from sage_diffres.modelling.simulation.stops import Stretch, TimeFormulas
from sage_diffres.runtime import work
from sage_diffres.syntax.printing import symbol_text

METHODS = ("LSODA", "BDF", "Radau")
_SHORTEST = 400  # spacings of floating-point numbers; over less time than that, nothing moves
_PROBES = np.linspace(0, 1, 17)[1:]  # where in a step the switches are looked at
_LONG_STEP = 1e-3  # relative to the whole simulation
_NARROWINGS = 14  # of the span that holds a crossing, each to one gap of the probes
_NO_TIME = 1e-9  # between two crossings, relative to the end of the stretch
_MOST_CROSSINGS_IN_NO_TIME = 100
_CALLS_BETWEEN_LOOKS = 4_000  # of the rates
_CALLS_BETWEEN_CHECKS = (
    8  # of the clock; LSODA's method for nonstiff rates makes about four steps of them
)
_LIMIT_OF_STABILITY = 0.2  # a step times the fastest rate of decay; accuracy alone allows less
_CREEPING = 1e-3  # the relative change of the states in a step; accuracy alone allows more
_STEPS_WORTH_BDF = 20_000  # LSODA creeps through fewer in less time than BDF takes for a run
_MANY_STATES = 250  # with more, BDF on a sparse matrix is quicker than LSODA on a dense one
_SMALLEST_RTOL = 100 * np.finfo(float).eps


class Tolerances(NamedTuple):
    """The ``absolute`` one may be an array, with a number for each state."""

    method: str
    relative: float
    absolute: float | Floats | None


class _NeedsBDFError(Exception):
    """LSODA would be slow on this stretch, or has failed on it."""


def _stopped(time: float, cause: str) -> ArithmeticError:
    return ArithmeticError(
        f"the solver stopped after time {time:.6g}, where the solution may blow up "
        f"or be singular: {cause}"
    )


class Solver:
    """Solves for the states from an instant on, while no parameter changes.

    The ``limits`` cover the whole simulation, and say how long a step may be. Inside, the states are
    in the order of the Jacobian matrix.
    """

    def __init__(self, now: Instant, circuit: FixedCircuit, limits: Sequence[Stretch]) -> None:
        self._circuit, self._limits, self._symbols = circuit, limits, now.system.states
        rates = circuit.copied(now.system.rates)
        self._formulas = TimeFormulas(circuit, rates)
        moving = circuit.depending(circuit.needed(rates), set(self._symbols).__contains__)
        self._switches = [gate for gate in moving if circuit.steps[gate].kind in STAIRS]
        time, stepwise = circuit.time, self._formulas.stepwise
        self._jacobian = jacobian = Jacobian(
            circuit,
            time,
            circuit.states,
            rates,
            [*stepwise, *self._switches],
            now.system.block_size,
        )
        variables = [time, *jacobian.states, *stepwise]
        self._rates = FloatFunction(circuit, [*variables, *self._switches], jacobian.rates)
        self._run_switches = FloatFunction(circuit, variables, self._switches)
        self._run_stepwise = FloatFunction(circuit, [time], stepwise)
        # What holds in the present stretch, and in the present run within that.
        self._window, self._levels, self._positions = (0.0, 0.0), list[float](), list[float]()
        self._origin, self._latest, self._at_last_check = 0.0, 0.0, 0.0
        self._calls, self._may_miss_stiffness = 0, False
        self._small: Any = 0.0  # a state below this is only followed to the absolute tolerance

    def _time(self, elapsed: float) -> float:
        """Keep the inputs on the present side of a jump."""
        time, (first, last) = self._origin + elapsed, self._window
        return last if time > last else first if time < first else time

    def _point(self, elapsed: float, states: Floats) -> list[float]:
        return [self._time(float(elapsed)), *states.tolist(), *self._levels, *self._positions]

    def _positions_at(self, elapsed: Floats, states: Floats) -> Floats:
        """Return a row for each switch."""
        times = np.clip(self._origin + elapsed, *self._window)
        levels = np.repeat(np.array(self._levels)[:, None], len(times), axis=1)
        return np.nan_to_num(self._run_switches.on_arrays(np.vstack([times, states, levels])))

    def _slopes(self, elapsed: float, states: Floats) -> Floats | list[float]:
        self._calls, self._latest = self._calls + 1, elapsed
        if not self._calls % _CALLS_BETWEEN_CHECKS:
            work.checkpoint()
            if self._may_miss_stiffness and not self._calls % _CALLS_BETWEEN_LOOKS:
                self._look_for_stiffness(elapsed, states)
            self._at_last_check = elapsed
        if self._rates.is_wide:
            point = np.concatenate([[self._time(elapsed)], states, self._levels, self._positions])
            if math.isfinite((row := self._rates.on_arrays(point)).sum()):
                return row
        elif math.isfinite(sum(slopes := self._rates.on_floats(self._point(elapsed, states)))):
            return slopes
        return self._slopes_with_free_switches(elapsed, states)

    def _slopes_with_free_switches(self, elapsed: float, states: Floats) -> list[float]:
        """A branch need not be defined beyond its switch."""
        point = [self._time(elapsed), *states.tolist(), *self._levels]
        slopes = self._rates.on_floats(point + self._run_switches.on_floats(point))
        if len(undefined := self._jacobian.order[~np.isfinite(slopes)]):
            name, order = self._symbols[undefined.min()]
            word, time = symbol_text(Symbol(name, order + 1)), self._origin + elapsed
            raise ArithmeticError(f"{word} is infinite or undefined at time {time:.6g}")
        return slopes

    def _look_for_stiffness(self, elapsed: float, states: Floats) -> None:
        """Near a steady state LSODA may never try its stiff method, and creep on at the limit of stability."""
        step = (elapsed - self._at_last_check) / (_CALLS_BETWEEN_CHECKS / 2)
        if self._origin + elapsed + _STEPS_WORTH_BDF * step > self._window[1]:
            return
        point = self._point(elapsed, states)
        changes = step * np.abs(self._rates.on_floats(point)) / (np.abs(states) + self._small)
        if (
            changes.max() < _CREEPING
            and self._jacobian.fastest_decay(point) * step > _LIMIT_OF_STABILITY
        ):
            raise _NeedsBDFError

    def _matrix(self, method: str, is_banded: bool = False) -> Callable[..., Any] | None:
        """Return the Jacobian matrix as a function, for one of SciPy's methods."""
        jacobian = self._jacobian

        def matrix(elapsed: float, states: Floats) -> Any:
            self._may_miss_stiffness, point = False, self._point(elapsed, states)
            if jacobian.is_sparse and method != "LSODA":
                return jacobian.sparse(point)
            if jacobian.is_sparse and not is_banded and len(states) > _MANY_STATES:
                raise _NeedsBDFError
            return jacobian.banded(point) if is_banded else jacobian.dense(point)

        return matrix if jacobian.is_affordable else None

    def _in_one_call(
        self, states: Floats, stretch: Stretch, elapsed: Floats, tolerances: Tolerances
    ) -> Floats:
        """Return the states at some times and at the end. LSODA is quickest if it keeps its own loop."""
        length, band = stretch.end - stretch.start, self._jacobian.band
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            rows: Floats = scipy.integrate.odeint(
                self._slopes,
                states,
                np.concatenate([[0], elapsed, [length]]),
                Dfun=self._matrix("LSODA", is_banded=bool(band)),
                ml=band and band[0],
                mu=band and band[1],
                rtol=max(tolerances.relative, _SMALLEST_RTOL),
                atol=tolerances.absolute,
                tcrit=[length],
                hmax=stretch.longest_step if stretch.longest_step < length else 0,
                mxstep=np.iinfo(np.int32).max,
                tfirst=True,
            )
        for warning in caught:
            if warning.category.__name__ == "ODEintWarning":
                cause = str(warning.message).partition(" Run with")[0]
                if "convergence" in cause:  # as after too long a first step, near a steady state
                    raise _NeedsBDFError
                raise _stopped(self._origin + self._latest, cause)
        return rows[1:].T

    def _may_have_crossed(self, stepper: Any) -> bool:
        """A long step may have crossed a switch and come back. A short one is judged by its end."""
        if stepper.t - stepper.t_old > _LONG_STEP * self._limits[-1].end:
            return True
        point = [self._time(stepper.t), *stepper.y.tolist(), *self._levels]
        return self._run_switches.on_floats(point) != self._positions

    def _crossing(
        self, path: Callable[[Any], Any], low: float, high: float
    ) -> tuple[float, Floats] | None:
        """Return the first time of a step at which a switch has moved, and the states there."""
        held, found = np.array(self._positions)[:, None], None
        for _ in range(_NARROWINGS):
            states = path(times := high - (high - low) * (1 - _PROBES))
            if not (has_moved := (self._positions_at(times, states) != held).any(axis=0)).any():
                break
            first = int(has_moved.argmax())
            low, high = times[first - 1] if first else low, times[first]
            found = float(high), states[:, first]
        return found

    def _step_by_step(
        self,
        states: Floats,
        stretch: Stretch,
        elapsed: Floats,
        found: Floats,
        tolerances: Tolerances,
    ) -> tuple[float, Floats]:
        stepper = getattr(scipy.integrate, tolerances.method)(
            self._slopes,
            0.0,
            states,
            stretch.end - stretch.start,
            jac=self._matrix(tolerances.method),
            rtol=max(tolerances.relative, _SMALLEST_RTOL),
            atol=tolerances.absolute,
            max_step=stretch.longest_step,
        )
        crossing, done = None, 0
        while stepper.status == "running" and not crossing:
            message = stepper.step()
            if stepper.status == "failed":
                raise _stopped(self._origin + stepper.t, message)
            if self._switches and self._may_have_crossed(stepper):
                crossing = self._crossing(stepper.dense_output(), stepper.t_old, stepper.t)
            reached = crossing[0] if crossing else stepper.t
            if done < len(elapsed) and elapsed[done] <= reached + np.spacing(
                self._origin + reached
            ):
                last = reached + np.spacing(self._origin + reached)  # however the sum is rounded
                passed = slice(done, done := int(elapsed.searchsorted(last, side="right")))
                found[:, passed] = stepper.dense_output()(elapsed[passed])
        return (stretch.start + crossing[0], crossing[1]) if crossing else (stretch.end, stepper.y)

    def _smooth_part(
        self, states: Floats, stretch: Stretch, times: Floats, found: Floats, tolerances: Tolerances
    ) -> tuple[float, Floats]:
        """Go to the end or to a crossing, and return that time and the states there.

        The states at the ``times`` that are passed go into the columns of ``found``.
        """
        inside = slice(*times.searchsorted([stretch.start, stretch.end], side="right"))
        if stretch.end - stretch.start <= _SHORTEST * math.ulp(max(stretch.end, 1e-200)):
            found[:, inside] = states[:, None]
            return stretch.end, states
        elapsed, is_lsoda = times[inside] - stretch.start, tolerances.method == "LSODA"
        assert tolerances.absolute is not None
        self._calls, self._small = 0, tolerances.absolute / tolerances.relative
        self._may_miss_stiffness = is_lsoda and self._jacobian.is_affordable
        try:
            if self._switches or not is_lsoda:
                return self._step_by_step(states, stretch, elapsed, found[:, inside], tolerances)
            columns = self._in_one_call(states, stretch, elapsed, tolerances)
        except _NeedsBDFError:
            return self._smooth_part(
                states, stretch, times, found, tolerances._replace(method="BDF")
            )
        found[:, inside] = columns[:, :-1]
        return stretch.end, columns[:, -1]

    def _chatter(self, time: float, positions: Floats) -> ArithmeticError:
        switch = self._switches[int((positions != self._positions).argmax())]
        source = self._circuit.sources.get(switch)
        return ArithmeticError(
            f"the switch {formulas.text(source)[:80] if source else ''} goes back and forth without "
            f"end at time {time:.6g}, as the rates on both sides lead to it; smooth it, as by tanh"
        )

    def _through(
        self, states: Floats, stretch: Stretch, times: Floats, found: Floats, tolerances: Tolerances
    ) -> Floats:
        """Return the states at the end of a stretch."""
        margin = 4 * math.ulp(stretch.end)
        self._window = stretch.start + margin * bool(stretch.start), stretch.end - margin
        self._levels = self._run_stepwise.on_floats([(stretch.start + stretch.end) / 2])
        work.progress(f"solving from time {stretch.start:.6g}")
        time, in_no_time = stretch.start, 0
        while time < stretch.end:
            self._origin, part = time, stretch._replace(start=time)
            if self._switches:
                positions = self._positions_at(np.zeros(1), states[:, None])[:, 0]
                if in_no_time > _MOST_CROSSINGS_IN_NO_TIME:
                    raise self._chatter(time, positions)
                self._positions = positions.tolist()
            time, states = self._smooth_part(states, part, times, found, tolerances)
            in_no_time = in_no_time + 1 if time - part.start < _NO_TIME * stretch.end else 0
        return states

    def solution(
        self, states: Floats, span: tuple[float, float], times: Floats, tolerances: Tolerances
    ) -> tuple[Floats, Floats]:
        """Return a row for each state at some ``times`` of a span, and the states at its end."""
        order, inside = self._jacobian.order, times.clip(*span)
        states = states[order]
        found = np.repeat(states[:, None], len(times), axis=1)
        if isinstance(tolerances.absolute, np.ndarray):
            tolerances = tolerances._replace(absolute=tolerances.absolute[order])
        if len(states) and span[0] < span[1]:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # a failure is reported as an error
                for part in self._formulas.stretches(self._limits, span, inside):
                    states = self._through(states, part, inside, found, tolerances)
        back = order.argsort()
        return found[back], states[back]
