"""Matrices of multiples of polynomials, and the determinant of their Koszul complex.

That determinant is the resultant itself. Cayley's formula computes it as an alternating
product of minors, and any nonsingular choice of them gives the same value. They are chosen
for the coefficients at hand, so no denominator ever vanishes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from sage_diffres.algorithms.polyhedral.cells import Point, add
from sage_diffres.jets import matrices
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, monomial
from sage_diffres.jets.matrices import Table
from sage_diffres.kernel import modular
from sage_diffres.kernel.linear_algebra.laplace_minors import permutation_sign
from sage_diffres.runtime import limits
from sage_diffres.syntax.printing import power_text

Polynomial = Mapping[Point, JetFraction]
Generator = tuple[tuple[int, ...], Point]  # a set of polynomials and a multiplier
Bases = Sequence[Sequence[Generator]]


def monomials(count: int, degree: int) -> list[Point]:
    """Return the exponents of the given total degree, in decreasing lexicographic order."""
    if count == 1 or degree < 0:
        return [(degree,)] if degree >= 0 else []
    return [(k, *rest) for k in range(degree, -1, -1) for rest in monomials(count - 1, degree - k)]


def symbol_count(polynomials: Sequence[Polynomial]) -> int:
    """Count the symbols in the coefficients."""
    return len({s for poly in polynomials for value in poly.values() for s in value.symbols()})


def size_limit(
    polynomials: Sequence[Polynomial], degrees: Sequence[int], max_size: int | None
) -> int:
    """Return the most columns to expand, for a resultant of these degrees in the polynomials."""
    sizes = [
        len({m for value in poly.values() for m, _ in value.terms()}) or 1 for poly in polynomials
    ]
    if max_size is None and limits.is_affordable(sizes, degrees):
        return limits.MAX_MATRIX
    return limits.expansion_limit(symbol_count(polynomials), max_size)


def differential(
    polynomials: Sequence[Polynomial], rows: Sequence[Generator], columns: Sequence[Generator]
) -> list[list[JetFraction]]:
    """Return the images of the generators ``rows``, at the generators ``columns``."""
    place = {generator: j for j, generator in enumerate(columns)}
    signed = [(poly, {point: -value for point, value in poly.items()}) for poly in polynomials]
    matrix = []
    for subset, multiplier in rows:
        row = [ZERO] * len(columns)
        for k, i in enumerate(subset):
            rest = subset[:k] + subset[k + 1 :]
            for point, value in signed[i][k % 2].items():
                if (j := place.get((rest, add(multiplier, point)))) is not None:
                    row[j] = value
        matrix.append(row)
    return matrix


def multiples(
    polynomials: Sequence[Polynomial], rows: Sequence[tuple[int, Point]], columns: Sequence[Point]
) -> list[list[JetFraction]]:
    """Return the coefficients of each polynomial ``i`` times its multiplier."""
    return differential(polynomials, [((i,), m) for i, m in rows], [((), c) for c in columns])


def table(
    polynomials: Sequence[Polynomial],
    names: Sequence[str],
    symbols: Sequence[Symbol],
    rows: Sequence[tuple[int, Point]],
    columns: Sequence[Point],
) -> Table:
    """Return ``multiples`` with labels; exponents past the ``symbols`` are not shown."""
    labels = [
        "*".join([*(power_text(s, e) for s, e in zip(symbols, multiplier) if e), names[i]])
        for i, multiplier in rows
    ]
    return Table(
        multiples(polynomials, rows, columns), labels, [monomial(symbols, c) for c in columns]
    )


def _independent(rows: Sequence[Sequence[JetFraction]]) -> list[int] | None:
    """Choose a nonsingular square of rows; ``None`` if two random points show none."""
    for image, prime in islice(matrices.images(rows), 2):
        chosen = modular.independent_rows(image, prime)
        if len(chosen) == len(rows[0]):
            return chosen
    return None


def _minors(
    polynomials: Sequence[Polynomial], levels: Bases, columns: Sequence[Generator]
) -> Iterator[JetFraction]:
    """Yield Cayley's minors with their signs, and stop at a zero."""
    for level in levels:
        if not columns:
            return
        rows = differential(polynomials, level, columns)
        if (chosen := _independent(rows)) is None:
            yield ZERO
            return
        others = sorted(set(range(len(level))).difference(chosen))
        yield matrices.determinant([rows[i] for i in chosen]) * permutation_sign(chosen + others)
        columns = [level[i] for i in others]


def determinant(polynomials: Sequence[Polynomial], bases: Bases) -> JetFraction:
    """Return the determinant of the complex whose level ``k`` has the basis ``bases[k]``."""
    minors = list(_minors(polynomials, bases[1:], bases[0]))
    result = ONE
    for minor in reversed(minors if all(minors) else [ZERO]):
        result = minor / result
    return result


def first_minor(
    polynomials: Sequence[Polynomial], bases: Bases, rows: Sequence[Generator], value: JetFraction
) -> JetFraction:
    """Return the minor on ``rows`` of level 1, given the complex's determinant up to sign.

    Cayley's formula, read backwards, leaves only the small later minors to expand.
    """
    if not value:
        return ZERO
    used = set(rows)
    others = [generator for generator in bases[1] if generator not in used]
    cofactor = determinant(polynomials, [others, *bases[2:]])
    if not cofactor:
        return ZERO
    square = differential(polynomials, rows, bases[0])
    for (*image, last), prime in matrices.images([*square, [value, cofactor]]):
        if expected := last[0] * last[1] % prime:
            return value * (
                cofactor if modular.determinant(image, prime) == expected else -cofactor
            )
    raise AssertionError("unreachable: images() raises when it gives up")
