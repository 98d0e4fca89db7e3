"""The series of each step of a circuit along a solution of x' = f(x), and of its gradient.

Picard's iteration gains one order in each pass. A call g(a) is its value at time 0 plus the integral
of g'(a) a', where g'(a) is another step and comes from the pass before. So only sums and products
of series are needed, whatever the functions and the numbers are.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sage_diffres.modelling.expressions.circuit import CALLS, Circuit, Gate
from sage_diffres.modelling.expressions.numbers import Gradient, Number, Numbers, Series
from sage_diffres.runtime import work

_WITH_A_SLOPE = ("inverse", *CALLS)
_EVEN_OR_ODD = ("sin", "cos", "arcsin", "arccos", "arctan")  # their series skip every other power


def with_slopes(circuit: Circuit, gates: Iterable[Gate]) -> tuple[list[Gate], dict[Gate, Gate]]:
    """Return all that these gates and their derivatives need, and the slope of each call."""
    needed, slopes = circuit.needed(gates), dict[Gate, Gate]()
    while True:
        varying = circuit.depending(needed, lambda _: True)
        new = [s for s in varying if circuit.steps[s].kind in _WITH_A_SLOPE and s not in slopes]
        if not new:
            return needed, slopes
        slopes.update((gate, circuit.slope(gate)) for gate in new)
        needed = circuit.needed([*needed, *slopes.values()])


class Along:
    """The ``series`` of some gates, which are constant until ``solve`` moves them.

    The ``values`` at time 0 must hold the ``slopes`` too.
    """

    def __init__(
        self,
        circuit: Circuit,
        numbers: Numbers,
        values: Mapping[Gate, Number],
        slopes: Mapping[Gate, Gate],
    ) -> None:
        self.circuit, self.numbers, self.slopes = circuit, numbers, slopes
        self._start = {gate: numbers.series([value]) for gate, value in values.items()}
        self.series, self.length = dict(self._start), 1
        self.moving: list[Gate] = []
        self._weights = {
            gate: list(map(numbers.rational, circuit.steps[gate].data))
            for gate in values
            if circuit.steps[gate].kind == "sum"
        }

    def _next(self, gate: Gate, length: int) -> Series:
        (kind, operands, _), series = self.circuit.steps[gate], self.series
        if kind == "product":
            return self.numbers.multiply(series[operands[0]], series[operands[1]], length)
        if kind == "sum":
            first, *others = (series[s] * w for s, w in zip(operands, self._weights[gate]))
            return sum(others, first)
        slope, change = series[self.slopes[gate]], series[operands[0]].derivative()
        return self._start[gate] + self.numbers.multiply(slope, change, length - 1).integral()

    def solve(self, rates: Mapping[Any, Gate], inputs: Mapping[Any, Series], length: int) -> None:
        """Extend the series to this length. The ``inputs`` are those of some other variables."""
        steps, series = self.circuit.steps, self.series
        self.moving = self.circuit.depending(sorted(series), lambda k: k in rates or k in inputs)
        for known in range(self.length + 1, length + 1):
            work.checkpoint()
            moved = {
                gate: self._start[gate] + series[rates[key]].integral()
                if (key := steps[gate].data) in rates
                else inputs[key].truncate(known)
                for gate in self.moving
                if steps[gate].kind == "variable"
            }
            for gate in self.moving:
                series[gate] = moved[gate] if gate in moved else self._next(gate, known)
        self.length = max(self.length, length)

    def gradients(
        self, gates: Iterable[Gate], columns: Mapping[Any, int], length: int
    ) -> dict[Gate, Gradient]:
        """Return the series of the partial derivatives by the variables that have a column."""
        found: dict[Gate, Gradient] = {}
        one = self.numbers.series([1])
        for gate in self.circuit.needed(gates):
            kind, operands, data = self.circuit.steps[gate]
            gradient = found[gate] = {}
            if kind == "variable" and data in columns:
                gradient[columns[data]] = one
            for place, operand in enumerate(operands):
                for j, partial in found[operand].items():
                    part = self._chained(gate, place, partial, length)
                    gradient[j] = gradient[j] + part if j in gradient else part
        return found

    def _chained(self, gate: Gate, place: int, partial: Series, length: int) -> Series:
        """Apply the chain rule for the operand at this place."""
        kind, operands, _ = self.circuit.steps[gate]
        if kind == "sum":
            return partial * self._weights[gate][place]
        factor = operands[1 - place] if kind == "product" else self.slopes[gate]
        return self.numbers.multiply(self.series[factor], partial, length)

    def _first_change(self, gate: Gate) -> int:
        """Return the lowest order at which a gate has moved, or 0 if it has not."""
        later: Sequence[Number] = self.series[gate].coeffs()[1:]
        return next((k for k, c in enumerate(later, 1) if not self.numbers.is_zero(c)), 0)

    def longest_delay(self) -> int:
        """Return the highest order at which any term first shows.

        That of a product is the sum of its factors', so it is known before the series gets there.
        """
        delays: dict[Gate, int] = {}
        for gate in self.moving:
            kind, operands, _ = self.circuit.steps[gate]
            inner = [delays.get(operand, 0) for operand in operands]
            expected = sum(inner) if kind == "product" else max(inner, default=0)
            delays[gate] = max(expected * (1 + (kind in _EVEN_OR_ODD)), self._first_change(gate))
        return max(delays.values(), default=0)
