"""Macaulay's resultant of n homogeneous forms in n variables, scaled so that pure powers give 1."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations, product

from sage_diffres.algorithms.polyhedral.cells import Point
from sage_diffres.algorithms.resultants import koszul
from sage_diffres.algorithms.resultants.koszul import Polynomial, monomials
from sage_diffres.jets import factors, fraction, matrices
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, hidden, monomial, total
from sage_diffres.runtime import limits


def homogenized(polynomial: Polynomial, degree: int) -> Polynomial:
    """Add a last variable that brings each term to ``degree``."""
    return {(*point, degree - sum(point)): value for point, value in polynomial.items()}


def size(degrees: Sequence[int]) -> int:
    """Return the number of columns of Macaulay's matrix."""
    return math.comb(sum(degrees), len(degrees) - 1)


def size_limit(forms: Sequence[Polynomial], degrees: Sequence[int], max_size: int | None) -> int:
    """Return the most columns to expand; the degree in one form is the product of the others'."""
    others = [math.prod([*degrees[:i], *degrees[i + 1 :]]) for i in range(len(degrees))]
    return koszul.size_limit(forms, others, max_size)


def columns(degrees: Sequence[int]) -> list[Point]:
    """Return the monomials of the critical degree."""
    return monomials(len(degrees), sum(degrees) - len(degrees) + 1)


def square_rows(degrees: Sequence[int]) -> list[tuple[int, Point]]:
    """Return Macaulay's rows: each column goes to the first form whose pure power divides it."""
    rows = []
    for point in columns(degrees):
        i = next(i for i, degree in enumerate(degrees) if point[i] >= degree)
        rows.append((i, (*point[:i], point[i] - degrees[i], *point[i + 1 :])))
    return rows


def all_rows(degrees: Sequence[int], degree: int) -> list[tuple[int, Point]]:
    """Return every multiple of a form that has the given degree."""
    return [(i, m) for i, d in enumerate(degrees) for m in monomials(len(degrees), degree - d)]


def _value(form: Polynomial, symbols: Sequence[Symbol]) -> JetFraction:
    return total(value * monomial(symbols, point) for point, value in form.items())


def _variables(letter: str, count: int) -> list[Symbol]:
    return [Symbol(hidden(letter), j) for j in range(count)]


def hybrid_rows(forms: Sequence[Polynomial], degrees: Sequence[int]) -> list[list[JetFraction]]:
    """Return Jouanolou's matrix: half of the Bezoutian, bordered by multiples of the forms."""
    count = len(forms)
    top = sum(degrees) - count
    low = top // 2
    x, y = _variables("x", count), _variables("y", count)
    differences = [
        [
            total(
                value
                * fraction.from_terms(
                    (
                        (
                            *zip(y, p[:j]),
                            (y[j], k),
                            (x[j], p[j] - 1 - k),
                            *zip(x[j + 1 :], p[j + 1 :]),
                        ),
                        1,
                    )
                    for k in range(p[j])
                )
                for p, value in form.items()
                if p[j]
            )
            for j in range(count)
        ]
        for form in forms
    ]
    bezoutian = matrices.determinant(differences).collect(x + y)
    across, down = monomials(count, low), monomials(count, top - low)
    right = koszul.multiples(forms, all_rows(degrees, top - low), down)
    below = koszul.multiples(forms, all_rows(degrees, low), across)
    return [
        [bezoutian.get(a + b, ZERO) for a in across] + [row[i] for row in right]
        for i, b in enumerate(down)
    ] + [row + [ZERO] * len(right) for row in below]


def _unsigned(forms: Sequence[Polynomial], degrees: Sequence[int]) -> JetFraction:
    count = len(forms)
    top = sum(degrees) - count
    if count == 1 or top - top // 2 < sum(sorted(degrees)[:2]):
        return matrices.determinant(hybrid_rows(forms, degrees))
    bases = [
        [
            (subset, point)
            for subset in combinations(range(count), k)
            for point in monomials(count, top + 1 - sum(degrees[i] for i in subset))
        ]
        for k in range(count + 1)
    ]
    return koszul.determinant(forms, bases)


@cache
def _is_negated(degrees: tuple[int, ...]) -> bool:
    count = len(degrees)
    powers = [{tuple(d * (i == j) for j in range(count)): ONE} for i, d in enumerate(degrees)]
    return _unsigned(powers, degrees) != 1


def _split(form: Polynomial, count: int) -> list[tuple[Polynomial, int, int]]:
    """Return factors of a nonzero form, each with its degree and multiplicity."""
    x = _variables("x", count)
    value = _value(form, x)
    found = [
        (factor, power)
        for factor, power in factors.factors(value, value.frame.field)
        if factor.jets([x[0].name])
    ]
    if [power for _, power in found] == [1]:
        return [(form, sum(next(iter(form))), 1)]
    rest = value / fraction.product(factor**power for factor, power in found)
    return [(f.collect(x), f.total_degree(x), power) for f, power in [*found, (rest, 1)] if f != 1]


def _of_factors(forms: Sequence[Polynomial], degrees: Sequence[int]) -> JetFraction:
    if 0 in degrees:
        i = degrees.index(0)
        return next(iter(forms[i].values())) ** math.prod([*degrees[:i], *degrees[i + 1 :]])
    value = _unsigned(forms, degrees)
    return -value if _is_negated(tuple(degrees)) else value


def resultant(forms: Sequence[Polynomial], degrees: Sequence[int], limit: int) -> JetFraction:
    """Return the resultant, as the product of those of the forms' factors."""
    limits.check_matrix(size(degrees), limit)
    forms = [{point: value for point, value in form.items() if value} for form in forms]
    if not all(forms):
        return ZERO
    parts = []
    for choice in product(*(_split(form, len(forms)) for form in forms)):
        chosen, chosen_degrees, powers = zip(*choice)
        value = _of_factors(chosen, chosen_degrees)
        if not value:
            return ZERO
        parts.append(value if math.prod(powers) == 1 else value ** math.prod(powers))
    return fraction.product(parts)
