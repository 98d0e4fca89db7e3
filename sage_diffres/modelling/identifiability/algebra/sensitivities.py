"""How the Taylor coefficients of an output of x' = f(x) depend on the starting values.

Along a solution, let the row w(t) be the output's gradient, and J(t) the Jacobian matrix of f. The
gradient of the output's derivative is then w' + w J. This carries one row for each output instead of
a matrix of sensitivities, and uses only the entries of J that are not zero.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sage_diffres.modelling.expressions.numbers import Gradient, Numbers, SparseRow
from sage_diffres.runtime import work


class Sensitivities:
    """The ``jacobian`` has the gradient of each rate, by its state's column, to this ``length``."""

    def __init__(self, jacobian: Mapping[int, Gradient], length: int, numbers: Numbers) -> None:
        self.jacobian, self.length, self.numbers = jacobian, length, numbers

    def _next(self, gradient: Gradient, length: int) -> Gradient:
        found = {j: series.derivative() for j, series in gradient.items()}
        multiply = self.numbers.multiply
        for i, weight in gradient.items():
            for j, entry in self.jacobian.get(i, {}).items():
                part = multiply(weight, entry, length)
                found[j] = found[j] + part if j in found else part
        return found

    def rows(self, gradient: Gradient) -> Iterator[SparseRow]:
        """Yield the gradients of an output and of its derivatives at time 0, ``length`` in all."""
        for left in reversed(range(self.length)):
            work.checkpoint()
            yield at_start(gradient, self.numbers)
            gradient = self._next(gradient, left) if left else gradient


def at_start(gradient: Gradient, numbers: Numbers) -> SparseRow:
    return {column: numbers.entry(series) for column, series in gradient.items()}


def combination(terms: Iterable[tuple[Any, SparseRow]]) -> SparseRow:
    """Return a weighted sum of sparse rows, or of gradients."""
    found: SparseRow = {}
    for weight, row in terms:
        if not isinstance(weight, int) or weight:
            for column, entry in row.items():
                found[column] = (
                    found[column] + entry * weight if column in found else entry * weight
                )
    return found
