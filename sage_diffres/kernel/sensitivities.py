"""How the Taylor coefficients of an output of x' = f(x) depend on the starting values.

Along a solution, let the row w(t) be the output's gradient, and J(t) the Jacobian matrix of f. The
gradient of the output's derivative is then w' + w J. This carries one row for each output instead of
a matrix of sensitivities, and uses only the entries of J that are not zero.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sage_diffres.kernel.flows import Curve, Quotient
from sage_diffres.runtime import work


class Sensitivities:
    """The ``curve`` is a solution, known to this ``length``."""

    def __init__(
        self, rates: Mapping[Any, Quotient], variables: Sequence[Any], curve: Curve, length: int
    ) -> None:
        self.curve, self.length = curve, length
        self._columns = {key: j for j, key in enumerate(variables)}
        self._jacobian = {self._columns[key]: self._gradient(rate) for key, rate in rates.items()}

    def _gradient(self, function: Quotient) -> dict[int, Any]:
        found = function.gradient_along(self.curve, self.length).items()
        return {self._columns[key]: series for key, series in found if key in self._columns}

    def _next(self, row: Mapping[int, Any], length: int) -> dict[int, Any]:
        found = {j: series.derivative() for j, series in row.items()}
        for i, weight in row.items():
            for j, entry in self._jacobian.get(i, {}).items():
                part = weight.mul_low(entry, length)
                found[j] = found[j] + part if j in found else part
        return found

    def rows(self, output: Quotient) -> Iterator[list[int]]:
        """Yield the gradients of the output and of its derivatives at time 0, ``length`` in all."""
        row = self._gradient(output)
        for left in reversed(range(self.length)):
            work.checkpoint()
            yield [int(row[j][0]) if j in row else 0 for j in range(len(self._columns))]
            row = self._next(row, left) if left else row
