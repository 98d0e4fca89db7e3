"""Determinants and maximal minors of polynomial matrices, by the method that suits the shape."""

from __future__ import annotations

import math

from sage_diffres.kernel.linear_algebra.interpolated_minors import (
    degree_bounds,
    interpolated_minors,
)
from sage_diffres.kernel.linear_algebra.laplace_minors import Expansion, Rows, permutation_sign
from sage_diffres.kernel.linear_algebra.sparse_pivots import SparseElimination
from sage_diffres.kernel.polynomials.arithmetic import Poly, context_of
from sage_diffres.runtime import work

_SMALL = 6  # up to this size, expansion wins in any number of variables
_FEW_VARIABLES = 3
_MOST_MINORS = 400_000


def fraction_free_minors(rows: Rows) -> list[Poly]:
    """Return the determinant, or the minor without each row, by Bareiss's elimination."""
    ring = context_of(rows[0][0])
    height, width = len(rows), len(rows[0])
    lines = [list(column) for column in zip(*rows)]
    free = list(range(height))
    pivots: list[int] = []
    previous, sign = ring.one, 1
    for k in range(width):
        choices = [
            (len(lines[i][j]), i, j) for i in range(k, width) for j in free if len(lines[i][j])
        ]
        if not choices:
            return [ring.zero] * (1 if height == width else height)
        _, i, j = min(choices)
        if i != k:
            lines[i], lines[k], sign = lines[k], lines[i], -sign
        work.progress(f"fraction-free elimination, column {k + 1} of {width}")
        free.remove(j)
        pivots.append(j)
        pivot = lines[k][j]
        for line in lines[k + 1 :] + (lines[:k] if height > width else []):
            for column in free:
                work.checkpoint(
                    len(line[column]) * len(pivot) + len(line[j]) * len(lines[k][column])
                )
                line[column] = (line[column] * pivot - line[j] * lines[k][column]) / previous
        previous = pivot
    if height == width:
        return [previous * (sign * permutation_sign(pivots))]
    (spare,) = free
    sign *= permutation_sign(pivots)
    minors = [previous * sign] * height
    for line, j in zip(lines, pivots):
        minors[j] = line[spare] * (sign if (j + spare) % 2 else -sign)
    return minors


def _minors(rows: Rows) -> list[Poly]:
    size = len(rows[0])
    if size <= _SMALL:
        return Expansion(rows, _MOST_MINORS).minors()
    bounds = degree_bounds(rows)
    points = math.prod(bound + 1 for bound in bounds.values())
    in_flint = context_of(rows[0][0]).in_flint
    if in_flint and len(bounds) <= 1 and points <= 20 * size:
        return interpolated_minors(rows, bounds)
    few = len(bounds) <= _FEW_VARIABLES
    limit = size**3 if few else _MOST_MINORS
    expansion = Expansion(rows, limit)
    if expansion.size <= limit:
        return expansion.minors()
    if in_flint and few and size > 2 * _SMALL:
        return interpolated_minors(rows, bounds)
    return fraction_free_minors(rows)


def _needs_no_scaling(entry: Poly, in_row: int, in_column: int) -> bool:
    """Accept as a pivot an entry that is alone in its line, or a number."""
    return in_row == 1 or in_column == 1 or entry.is_constant()


def _keeps_sparse(entry: Poly, in_row: int, in_column: int) -> bool:
    """Accept as a pivot a monomial that cannot fill in more entries than it removes."""
    return len(entry) == 1 and (in_row - 1) * (in_column - 1) < in_row + in_column


def _continues_a_path(entry: Poly, in_row: int, in_column: int) -> bool:
    """Accept as a pivot a monomial that changes at most one entry, so that no term can cancel later."""
    return len(entry) == 1 and (in_row - 1) * (in_column - 1) <= 1


def determinant(matrix: Rows) -> Poly:
    """Return the determinant of a nonempty square matrix."""
    if len(matrix) <= _SMALL:
        return _minors(matrix)[0]
    rule = _needs_no_scaling if len(degree_bounds(matrix)) > 1 else _keeps_sparse
    elimination = SparseElimination(matrix, rule, _SMALL)
    return elimination.determinant(_minors(elimination.core())[0])


def _signed_minors(matrix: Rows) -> list[Poly]:
    last = len(matrix) - 1
    return [-minor if (last - i) % 2 else minor for i, minor in enumerate(_minors(matrix))]


def cofactors(matrix: Rows) -> list[Poly]:
    """Return the cofactors of a last column, for a matrix with one more row than columns.

    They are a linear relation among the rows.
    """
    if len(matrix[0]) <= _SMALL:
        return _signed_minors(matrix)
    rule = _keeps_sparse if len(degree_bounds(matrix)) <= _FEW_VARIABLES else _continues_a_path
    elimination = SparseElimination(matrix, rule, 1)
    return elimination.cofactors(_signed_minors(elimination.core()))
