"""Gaussian elimination at those pivots of a sparse matrix that need no division of polynomials.

A pivot clears its row by operations on columns, which keep the linear relations among the rows. What is
left is the *core*. Its maximal minors are those of the whole matrix, up to a known factor.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sage_diffres.kernel.linear_algebra.laplace_minors import Rows
from sage_diffres.kernel.polynomials.arithmetic import Poly, context_of, gcd_of, total
from sage_diffres.kernel.polynomials.products import multiply

# Tells from an entry, and the numbers of entries in its row and its column, whether it may be a pivot.
# One that is alone in neither must be a monomial.
PivotRule = Callable[[Poly, int, int], bool]


class SparseElimination:
    """The matrix is square, or has one more row than columns."""

    def __init__(self, matrix: Rows, may_be_pivot: PivotRule, least_size: int) -> None:
        self.ring = context_of(matrix[0][0])
        self.columns = {
            j: {i: entry for i, entry in enumerate(column) if len(entry)}
            for j, column in enumerate(zip(*matrix))
        }
        self.rows: dict[int, set[int]] = {i: set() for i in range(len(matrix))}
        for j, column in self.columns.items():
            for i in column:
                self.rows[i].add(j)
        self.numerator = self.denominator = self.ring.one  # of the factor for the core's minors
        self.pivots: list[tuple[int, Poly, dict[int, Poly]]] = []  # row, entry, rest of the column
        while len(self.columns) > least_size and (position := self._best_pivot(may_be_pivot)):
            self._eliminate(*position)

    def _best_pivot(self, may_be_pivot: PivotRule) -> tuple[int, int] | None:
        """Follow Markowitz: take the pivot that changes the fewest entries."""
        choices = [
            ((len(self.rows[i]) - 1) * (len(column) - 1), i, j)
            for j, column in self.columns.items()
            for i, entry in column.items()
            if may_be_pivot(entry, len(self.rows[i]), len(column))
        ]
        return min(choices)[1:] if choices else None

    def _eliminate(self, i: int, j: int) -> None:
        is_odd = (list(self.rows).index(i) + list(self.columns).index(j)) % 2
        rest = self.columns.pop(j)
        pivot = rest.pop(i)
        self.numerator = multiply(self.numerator, -pivot if is_odd else pivot)
        self.pivots.append((i, pivot, rest))
        for k in rest:
            self.rows[k].remove(j)
        for other in sorted(self.rows.pop(i) - {j}):
            entry = self.columns[other].pop(i)
            if rest:
                self._subtract(other, entry, pivot, rest)

    def _subtract(self, j: int, entry: Poly, pivot: Poly, rest: dict[int, Poly]) -> None:
        """Take ``entry / pivot`` times the pivot's column from column j, and clear the denominator."""
        column = self.columns[j]
        if pivot.is_constant():
            entry = entry / pivot
        else:
            column = {k: value * pivot for k, value in column.items()}
        for k, value in rest.items():
            column[k] = column.get(k, self.ring.zero) - multiply(entry, value)
            self.rows[k].add(j)
            if not len(column[k]):
                del column[k]
                self.rows[k].remove(j)
        if not pivot.is_constant():
            common = gcd_of([pivot, *column.values()])
            column = {k: value / common for k, value in column.items()}
            self.denominator *= pivot / common
        self.columns[j] = column

    def core(self) -> Rows:
        zero = self.ring.zero
        return [[column.get(i, zero) for column in self.columns.values()] for i in self.rows]

    def determinant(self, of_core: Poly) -> Poly:
        """Return the determinant, or a cofactor in a row of the core, from that of the core."""
        return multiply(of_core, self.numerator) / self.denominator if self.pivots else of_core

    def cofactors(self, of_core: Sequence[Poly]) -> list[Poly]:
        """Return all cofactors. They are a relation among the rows, so each pivot's column gives one more."""
        found = dict(zip(self.rows, map(self.determinant, of_core)))
        for i, pivot, rest in reversed(self.pivots):
            terms = [multiply(found[k], entry) for k, entry in rest.items()]
            found[i] = -total([self.ring.zero, *terms]) / pivot
        return [found[i] for i in range(len(found))]
