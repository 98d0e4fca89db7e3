"""The series of each step of a circuit along a solution of x' = f(x), and of its gradient.

Picard's iteration gains one order in each pass. A call g(a) is its value at time 0 plus the integral
of g'(a) a', where g'(a) is another step and comes from the pass before. So only sums and products
of series are needed, whatever the functions and the numbers are.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sage_diffres.modelling.expressions.circuit import CALLS, Circuit, Slot
from sage_diffres.modelling.expressions.numbers import Gradient, Number, Numbers, Series
from sage_diffres.runtime import work

_WITH_A_SLOPE = ("inverse", *CALLS)
_EVEN_OR_ODD = ("sin", "cos", "arcsin", "arccos", "arctan")  # their series skip every other power


def with_slopes(circuit: Circuit, slots: Iterable[Slot]) -> tuple[list[Slot], dict[Slot, Slot]]:
    """Return all that these slots and their derivatives need, and the slope of each call."""
    needed, slopes = circuit.needed(slots), dict[Slot, Slot]()
    while True:
        varying = circuit.depending(needed, lambda _: True)
        new = [s for s in varying if circuit.steps[s].kind in _WITH_A_SLOPE and s not in slopes]
        if not new:
            return needed, slopes
        slopes.update((slot, circuit.slope(slot)) for slot in new)
        needed = circuit.needed([*needed, *slopes.values()])


class Along:
    """The ``series`` of some slots, which are constant until ``solve`` moves them.

    The ``values`` at time 0 must hold the ``slopes`` too.
    """

    def __init__(
        self,
        circuit: Circuit,
        numbers: Numbers,
        values: Mapping[Slot, Number],
        slopes: Mapping[Slot, Slot],
    ) -> None:
        self.circuit, self.numbers, self.slopes = circuit, numbers, slopes
        self._start = {slot: numbers.series([value]) for slot, value in values.items()}
        self.series, self.length = dict(self._start), 1
        self.moving: list[Slot] = []
        self._weights = {
            slot: list(map(numbers.rational, circuit.steps[slot].data))
            for slot in values
            if circuit.steps[slot].kind == "sum"
        }

    def _next(self, slot: Slot, length: int) -> Series:
        (kind, operands, _), series = self.circuit.steps[slot], self.series
        if kind == "product":
            return self.numbers.multiply(series[operands[0]], series[operands[1]], length)
        if kind == "sum":
            first, *others = (series[s] * w for s, w in zip(operands, self._weights[slot]))
            return sum(others, first)
        slope, change = series[self.slopes[slot]], series[operands[0]].derivative()
        return self._start[slot] + self.numbers.multiply(slope, change, length - 1).integral()

    def solve(self, rates: Mapping[Any, Slot], inputs: Mapping[Any, Series], length: int) -> None:
        """Extend the series to this length. The ``inputs`` are those of some other variables."""
        steps, series = self.circuit.steps, self.series
        self.moving = self.circuit.depending(sorted(series), lambda k: k in rates or k in inputs)
        for known in range(self.length + 1, length + 1):
            work.checkpoint()
            moved = {
                slot: self._start[slot] + series[rates[key]].integral()
                if (key := steps[slot].data) in rates
                else inputs[key].truncate(known)
                for slot in self.moving
                if steps[slot].kind == "variable"
            }
            for slot in self.moving:
                series[slot] = moved[slot] if slot in moved else self._next(slot, known)
        self.length = max(self.length, length)

    def gradients(
        self, slots: Iterable[Slot], columns: Mapping[Any, int], length: int
    ) -> dict[Slot, Gradient]:
        """Return the series of the partial derivatives by the variables that have a column."""
        found: dict[Slot, Gradient] = {}
        one = self.numbers.series([1])
        for slot in self.circuit.needed(slots):
            kind, operands, data = self.circuit.steps[slot]
            gradient = found[slot] = {}
            if kind == "variable" and data in columns:
                gradient[columns[data]] = one
            for place, operand in enumerate(operands):
                for j, partial in found[operand].items():
                    part = self._chained(slot, place, partial, length)
                    gradient[j] = gradient[j] + part if j in gradient else part
        return found

    def _chained(self, slot: Slot, place: int, partial: Series, length: int) -> Series:
        """Apply the chain rule for the operand at this place."""
        kind, operands, _ = self.circuit.steps[slot]
        if kind == "sum":
            return partial * self._weights[slot][place]
        factor = operands[1 - place] if kind == "product" else self.slopes[slot]
        return self.numbers.multiply(self.series[factor], partial, length)

    def _first_change(self, slot: Slot) -> int:
        """Return the lowest order at which a slot has moved, or 0 if it has not."""
        later: Sequence[Number] = self.series[slot].coeffs()[1:]
        return next((k for k, c in enumerate(later, 1) if not self.numbers.is_zero(c)), 0)

    def longest_delay(self) -> int:
        """Return the highest order at which any term first shows.

        That of a product is the sum of its factors', so it is known before the series gets there.
        """
        delays: dict[Slot, int] = {}
        for slot in self.moving:
            kind, operands, _ = self.circuit.steps[slot]
            inner = [delays.get(operand, 0) for operand in operands]
            expected = sum(inner) if kind == "product" else max(inner, default=0)
            delays[slot] = max(expected * (1 + (kind in _EVEN_OR_ODD)), self._first_change(slot))
        return max(delays.values(), default=0)
