"""Running SciPy's solvers on a model's steps, one stretch of time after the other.

A switch on the states is held in its position, so that the solver sees smooth rates. Where a step
has crossed it, the crossing is located on the step's interpolant, and the solver starts there afresh.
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
from sage_diffres.modelling.simulation import scalars
from sage_diffres.modelling.simulation.evaluation import InMotion
from sage_diffres.modelling.simulation.stops import Floats, Stretch, stretches
from sage_diffres.runtime import work
from sage_diffres.syntax.printing import symbol_text

METHODS = ("LSODA", "BDF", "Radau")
_IMAGINARY_STEP = 1e-40
_SHORTEST = 400  # spacings of floating-point numbers; over less time than that, nothing moves
_PROBES = np.linspace(0, 1, 17)[1:]  # where in a step the switches are looked at
_LONG_STEP = 1e-3  # relative to the whole simulation
_NARROWINGS = 14  # of the span that holds a crossing, each to one gap of the probes
_NO_TIME = 1e-9  # between two crossings, relative to the end of the stretch
_MOST_CROSSINGS_IN_NO_TIME = 100
_STEPS_BETWEEN_LOOKS = 2_000
_LIMIT_OF_STABILITY = 0.2  # a step times the fastest rate of decay; accuracy alone allows less


class Tolerances(NamedTuple):
    method: str
    relative: float
    absolute: float | None


def _on_grid(values: Sequence[Any], count: int, kind: type = float) -> Any:
    """Return a row for each value, whether it is an array or one number."""
    rows: Any = np.empty((len(values), count), dtype=kind)
    for place, value in enumerate(values):
        rows[place] = value
    return rows


class Solver:
    """Solves for the states while no parameter changes, and evaluates some names along them.

    The ``limits`` cover the whole simulation, and say how long a step may be.
    """

    def __init__(
        self,
        motion: InMotion,
        words: Sequence[str],
        tolerances: Tolerances,
        limits: Sequence[Stretch],
    ) -> None:
        self.motion, self.tolerances, self.limits = motion, tolerances, limits
        self.program = program = motion.program
        slots, self.rates = [motion[Symbol(word, 0)] for word in words], motion.rates()
        variables = [motion.time, *motion.states.values()]
        needed, moving = program.needed(self.rates), program.computed_from(variables[1:])
        self._switches = [slot for slot in program.stairs if slot in needed and slot in moving]
        needed |= program.needed(slots)
        radicands = {
            slot: base
            for slot, base in program.radicands.items()
            if program.guards.get(slot, slot) in needed
        }
        self.radicands = list(radicands.values())
        self._run = program.function([*variables, *self._switches], self.rates)
        self._run_switches = program.function(variables, self._switches)
        self._rates_at = scalars.function(program, [*variables, *self._switches], self.rates)
        self._switches_at = scalars.function(program, variables, self._switches)
        self._run_names = program.function(variables, [*slots, *radicands])
        self._window, self._positions = (0.0, 0.0), list[Any]()

    def _inside(self, time: float) -> float:
        """Keep the inputs on the present side of a jump."""
        return float(min(max(time, self._window[0]), self._window[1]))

    def _slopes(self, time: float, states: Floats) -> Floats | list[float]:
        work.checkpoint()
        point = [self._inside(time), *states.tolist()]
        if math.isfinite(sum(held := self._rates_at(point + self._positions))):
            return held
        # A branch need not be defined beyond its switch.
        slopes = np.array(self._rates_at(point + self._switches_at(point)), dtype=float)
        if not np.isfinite(slopes).all():
            symbol = list(self.motion.states)[int(np.flatnonzero(~np.isfinite(slopes))[0])]
            word = symbol_text(Symbol(symbol.name, symbol.order + 1))
            raise ArithmeticError(f"{word} is infinite or undefined at time {time:.6g}")
        return slopes

    def _jacobian(self, time: float, states: Floats) -> Floats:
        """Differentiate by an imaginary step, which needs no scale and loses no digits."""
        moved = states[:, None] + 1j * _IMAGINARY_STEP * np.eye(len(states))
        point = [np.float64(self._inside(time)), *moved, *map(np.float64, self._positions)]
        slopes = _on_grid(self._run(point), len(states), complex)
        return np.nan_to_num(np.imag(slopes) / _IMAGINARY_STEP, posinf=0, neginf=0)  # type: ignore[no-any-return]

    def _positions_at(self, times: Floats, states: Floats) -> Floats:
        """Return a row for each switch."""
        values = self._run_switches([np.clip(times, *self._window), *states])
        return np.nan_to_num(_on_grid(values, len(times)))  # type: ignore[no-any-return]

    def _may_have_crossed(self, stepper: Any) -> bool:
        """A long step may have crossed a switch and come back. A short one is judged by its end."""
        if stepper.t - stepper.t_old > _LONG_STEP * self.limits[-1].end:
            return True
        return self._switches_at([self._inside(stepper.t), *stepper.y.tolist()]) != self._positions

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

    def _stepper(self, method: str, states: Floats, stretch: Stretch, tolerance: float) -> Any:
        return getattr(scipy.integrate, method)(
            self._slopes,
            stretch.start,
            states,
            stretch.end,
            jac=self._jacobian,
            rtol=self.tolerances.relative,
            atol=tolerance,
            max_step=stretch.longest_step,
        )

    def _misses_stiffness(self, stepper: Any) -> bool:
        """Near a steady state LSODA may never try its stiff method, and creep on at the limit of stability."""
        if stepper.njev:
            return False
        fastest = -np.linalg.eigvals(self._jacobian(stepper.t, stepper.y)).real.min()
        return bool(fastest * stepper.step_size > _LIMIT_OF_STABILITY)

    def _smooth_part(
        self, states: Floats, stretch: Stretch, times: Floats, found: Floats, tolerance: float
    ) -> tuple[float, Floats]:
        """Step to the end or to a crossing, and return that time and the states there.

        The states at the ``times`` that are passed go into the columns of ``found``.
        """
        done = int(np.searchsorted(times, stretch.start, side="right"))
        if stretch.end - stretch.start <= _SHORTEST * np.spacing(max(stretch.end, 1e-200)):
            found[:, done : np.searchsorted(times, stretch.end, side="right")] = states[:, None]
            return stretch.end, states
        stepper = self._stepper(self.tolerances.method, states, stretch, tolerance)
        crossing, steps = None, 0
        while stepper.status == "running" and not crossing:
            if (steps := steps + 1) % _STEPS_BETWEEN_LOOKS == 0 and self._misses_stiffness(stepper):
                stepper = self._stepper(
                    "BDF", stepper.y, stretch._replace(start=stepper.t), tolerance
                )
            message = stepper.step()
            if stepper.status == "failed":
                raise ArithmeticError(
                    f"the solver stopped after time {stepper.t:.6g}, where the solution may blow up "
                    f"or be singular: {message}"
                )
            if self._switches and self._may_have_crossed(stepper):
                crossing = self._crossing(stepper.dense_output(), stepper.t_old, stepper.t)
            reached = crossing[0] if crossing else stepper.t
            if done < len(times) and times[done] <= reached:
                passed = slice(done, done := int(np.searchsorted(times, reached, side="right")))
                found[:, passed] = stepper.dense_output()(times[passed])
        return crossing or (stretch.end, stepper.y)

    def _chatter(self, time: float, positions: Floats) -> ArithmeticError:
        switch = self._switches[int((positions != self._positions).argmax())]
        source = self.program.stairs[switch]
        return ArithmeticError(
            f"the switch {formulas.text(source)[:80] if source else ''} goes back and forth without "
            f"end at time {time:.6g}, as the rates on both sides lead to it; smooth it, as by tanh"
        )

    def _through(
        self, states: Floats, stretch: Stretch, times: Floats, found: Floats, tolerance: float
    ) -> Floats:
        """Return the states at the end of a stretch."""
        margin = 4 * np.spacing(stretch.end)
        self._window = stretch.start + margin * bool(stretch.start), stretch.end - margin
        work.progress(f"solving from time {stretch.start:.6g}")
        time, in_no_time = stretch.start, 0
        while time < stretch.end:
            positions = self._positions_at(np.array([time]), states[:, None])[:, 0]
            if in_no_time > _MOST_CROSSINGS_IN_NO_TIME:
                raise self._chatter(time, positions)
            self._positions, part = positions.tolist(), stretch._replace(start=time)
            time, states = self._smooth_part(states, part, times, found, tolerance)
            in_no_time = in_no_time + 1 if time - part.start < _NO_TIME * stretch.end else 0
        return states

    def values(self, time: float, states: Floats) -> Floats:
        """Return the value of each name at one point."""
        found = self._run_names([np.float64(time), *states])
        return np.array(found[: len(found) - len(self.radicands)], dtype=float)

    def solution(
        self, states: Floats, span: tuple[float, float], times: Floats, tolerance: float
    ) -> tuple[Floats, Floats]:
        """Return the rows at some ``times`` of a span, and the states at its end.

        There is a row for each name, and then one for each of the ``radicands``.
        """
        found, inside = np.repeat(states[:, None], len(times), axis=1), np.clip(times, *span)
        if len(states) and span[0] < span[1]:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # a failure is reported as an error
                time = self.motion.time
                for part in stretches(self.program, time, self.rates, self.limits, span, inside):
                    states = self._through(states, part, inside, found, tolerance)
        return _on_grid(self._run_names([times, *found]), len(times)), states
