"""The times at which the triggers of events may change, for given values of the parameters.

A comparison that is linear in the time is solved for it. Any other is searched by sampling.
Times are rounded to 14 digits, so that 0.1 + 0.2 is the same instant as 0.3. A strict comparison
``t > T`` turns true at the next floating-point number after ``T``.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.expressions.float_functions import FloatFunction, Floats
from sage_diffres.modelling.expressions.formulas import COMPARISONS
from sage_diffres.modelling.simulation import stops
from sage_diffres.modelling.simulation.instants import FixedCircuit, Instant

_NEARLY_EQUAL = 1e-13  # two sides that cross need not be equal at any floating-point time


def rounded(time: float) -> float:
    return float(f"{time:.14g}")


def just_after(time: float) -> float:
    return math.nextafter(time, math.inf)


class _SolvingCircuit(FixedCircuit):
    """Writes each linear comparison as one of the time with a number, and notes when it ``changes``."""

    def __init__(self, now: Instant) -> None:
        super().__init__(now)
        self.changes = set[float]()

    def _nearly_equal(self, left: Gate, right: Gate) -> Gate:
        scale = self.apply("+", self.time, self.call("abs", right))
        slack = self.product(self.number(_NEARLY_EQUAL), scale)
        above = super().apply(">=", left, self.apply("-", right, slack))
        below = super().apply("<=", left, self.apply("+", right, slack))
        return self.apply("and", above, below)

    def _solved(self, sign: str, slope: float, offset: float) -> Gate:
        root, direction = rounded(-offset / slope), 1 if slope > 0 else -1
        before, at, after = (COMPARISONS[sign](direction * side, 0) for side in (-1, 0, 1))
        if before != at:
            self.changes.add(root)
        if at != after:
            self.changes.add(just_after(root))
        return super().apply(sign, *[self.time, self.number(root)][::direction])

    def apply(self, kind: str, *operands: Gate, data: object = None) -> Gate:
        if kind == "heaviside":
            return self.apply(">=", *operands, self.zero)
        if kind in COMPARISONS and None in map(self.constant, operands):
            if (line := self.line("-", operands)) and line[0]:
                return self._solved(kind, *line)
            if kind in ("==", "!="):
                equal = self._nearly_equal(*operands)
                return equal if kind == "==" else self.call("not", equal)
        return super().apply(kind, *operands, data=data)


class Triggers:
    """Some conditions from an instant on, while no parameter changes."""

    def __init__(self, conditions: Sequence[Gate], now: Instant) -> None:
        self._circuit = circuit = _SolvingCircuit(now)
        gates = circuit.copied(conditions)
        self._function = FloatFunction(circuit, [circuit.time], gates)
        self._formulas = stops.TimeFormulas(circuit, gates)

    def hold(self, times: float | Floats) -> NDArray[np.bool_]:
        """Return a row for each condition."""
        return self._function.on_arrays(np.array([times])) != 0  # type: ignore[no-any-return]

    def changes(self, grid: Floats, most: int | None = None) -> list[float]:
        """Return the times at which a condition may change, as far as a search on a grid shows."""
        found = {*self._circuit.changes}
        found.update(t for root in self._formulas.roots for t in self._around(root))
        if self._formulas.needs_samples:
            within = [time for time in found if grid[0] < time < grid[-1]]
            grid = np.unique(np.concatenate([grid, self._formulas.turns(grid), within]))
            found.update(self._formulas.jumps(grid, most))
        return sorted(found)

    def _around(self, root: float) -> Sequence[float]:
        """A switch such as sign(t - 1) is left as it was written, and may change on either side."""
        is_solved = not self._circuit.changes.isdisjoint((root, just_after(root)))
        return () if is_solved else (root, just_after(root))
