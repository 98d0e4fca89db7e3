"""Sylvester-type formulas, for supports that are products of simplices.

After Sturmfels and Zelevinsky, "Multigraded resultants of Sylvester type". Take all multiples of
the polynomials in one multidegree. If that matrix is square, and has as many rows for each polynomial
as the resultant's degree in it, then its determinant is a constant times the resultant.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations, product

from sage_diffres.algorithms.polyhedral.cells import Point
from sage_diffres.algorithms.resultants.koszul import Polynomial, monomials

Groups = Sequence[Sequence[int]]
Formula = tuple[list[tuple[int, Point]], list[Point]]  # the rows and the columns
_MOST_MULTIDEGREES = 5_000


def _groups(polynomials: Sequence[Polynomial]) -> list[list[int]]:
    """Group the variables whose highest powers exclude each other."""
    groups = {j: [j] for j in range(len(polynomials) - 1)}
    for j, k in combinations(groups, 2):
        compete = (
            max(p[j] + p[k] for p in poly) < max(p[j] for p in poly) + max(p[k] for p in poly)
            for poly in polynomials
        )
        if groups[j] is not groups[k] and any(compete):
            merged = sorted(groups[j] + groups[k])
            groups.update(dict.fromkeys(merged, merged))
    return [group for j, group in groups.items() if group[0] == j]


def _points(groups: Groups, degrees: Sequence[int], corners_only: bool = False) -> list[Point]:
    """Return the lattice points of a product of simplices."""
    parts = [
        [p[:-1] for p in monomials(len(group) + 1, degree) if not corners_only or degree in p]
        for group, degree in zip(groups, degrees)
    ]
    layout = [j for group in groups for j in group]
    return [tuple(x for _, x in sorted(zip(layout, sum(choice, ())))) for choice in product(*parts)]


def _count(groups: Groups, degrees: Sequence[int]) -> int:
    return math.prod(math.comb(len(g) + d, d) if d >= 0 else 0 for g, d in zip(groups, degrees))


def _bezout_number(groups: Groups, multidegrees: Sequence[Sequence[int]]) -> int:
    ways = Counter({tuple(map(len, groups)): 1})  # by the dimensions still to be cut
    for degrees in multidegrees:
        before, ways = ways, Counter()
        for (left, count), (k, degree) in product(before.items(), enumerate(degrees)):
            if left[k]:
                ways[(*left[:k], left[k] - 1, *left[k + 1 :])] += count * degree
    return sum(ways.values())


def formula(polynomials: Sequence[Polynomial]) -> Formula | None:
    """Return a square matrix of multiples that has the degrees of the resultant, if there is one."""
    groups = _groups(polynomials)
    table = [
        [max(sum(p[j] for j in group) for p in poly) for group in groups] for poly in polynomials
    ]
    if any(
        not set(_points(groups, row, True)) <= set(poly) for poly, row in zip(polynomials, table)
    ):
        return None
    wanted = [_bezout_number(groups, table[:i] + table[i + 1 :]) for i in range(len(table))]
    ranges = [range(max(column), sum(column) + 1) for column in zip(*table)]
    for target in product(*ranges) if math.prod(map(len, ranges)) <= _MOST_MULTIDEGREES else ():
        shifts = [[m - d for m, d in zip(target, row)] for row in table]
        if [_count(groups, shift) for shift in shifts] == wanted and _count(groups, target) == sum(
            wanted
        ):
            rows = [
                (i, point) for i, shift in enumerate(shifts) for point in _points(groups, shift)
            ]
            return rows, _points(groups, target)
    return None
