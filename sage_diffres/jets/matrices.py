"""Linear algebra on matrices of values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sage_diffres.jets import factors
from sage_diffres.jets.fraction import (
    ONE,
    ZERO,
    Frame,
    JetFraction,
    align,
    draws,
    gather,
    product,
    total,
)
from sage_diffres.kernel import modular
from sage_diffres.kernel.linear_algebra import determinants
from sage_diffres.kernel.polynomials.arithmetic import Poly

Rows = Sequence[Sequence[JetFraction]]
_ATTEMPTS = 20


@dataclass(frozen=True)
class Table:
    """A matrix of values, with a text for each row and the monomial of each column."""

    rows: Rows
    row_labels: Sequence[str]
    columns: Sequence[JetFraction]


def aligned(rows: Rows) -> list[list[JetFraction]]:
    """Move all entries to one frame."""
    distinct = {id(entry): entry for row in rows for entry in row}
    moved = dict(zip(distinct, align(distinct.values())))
    return [[moved[id(entry)] for entry in row] for row in rows]


def _cleared(rows: Rows) -> tuple[Frame, list[list[Poly]], list[JetFraction]]:
    """Return the rows as polynomials, and what each was multiplied by."""
    scales = [factors.common_denominator(row) for row in rows]
    moved = aligned([row if s is ONE else [e * s for e in row] for row, s in zip(rows, scales)])
    return moved[0][0].frame, [[entry.num for entry in row] for row in moved], scales


def determinant(rows: Rows) -> JetFraction:
    """Return the determinant."""
    if not rows:
        return ONE
    home, polys, scales = _cleared(rows)
    result, scale = JetFraction(home, determinants.determinant(polys)), product(scales)
    return result if scale is ONE else result / scale


def cofactors(rows: Rows) -> list[JetFraction]:
    """Return the cofactors of a last column, for a matrix with one more row than columns."""
    if len(rows) == 1:
        return [ONE]
    home, polys, scales = _cleared(rows)
    values = [JetFraction(home, poly) for poly in determinants.cofactors(polys)]
    scale = product(scales)
    return values if scale is ONE else [value * s / scale for value, s in zip(values, scales)]


def dot(left: Sequence[JetFraction], right: Sequence[JetFraction]) -> JetFraction:
    """Return the sum of the products."""
    moved = gather(value for pair in zip(left, right) if all(pair) for value in pair)
    return total(a * b for a, b in zip(moved[::2], moved[1::2]))


def bordered_determinant(rows: Rows) -> JetFraction:
    """Return a determinant by its last column, which may have many symbols of its own."""
    return dot(cofactors([row[:-1] for row in rows]), [row[-1] for row in rows])


def images(rows: Rows, seed: int = 0) -> Iterator[tuple[list[list[int]], int]]:
    """Yield the matrix at one random point after another, each with its own prime.

    Rows that are independent in an image are certainly independent. The converse fails with
    a probability of about the degree of a minor over 2^61.
    """
    moved = aligned(rows)
    home = moved[0][0].frame if moved and moved[0] else ZERO.frame
    rng = draws({id(entry): entry for row in moved for entry in row}.values(), seed)
    for _ in range(_ATTEMPTS):
        place = modular.random_place(rng, home.field)
        point = [rng.randrange(place.prime) for _ in range(home.context.count)]
        known: dict[int, int] = {}
        try:
            for entry in (entry for row in moved for entry in row if id(entry) not in known):
                value = place.value(entry.num, point)
                if not entry.den.is_one():
                    value = value * place.inverse(place.value(entry.den, point)) % place.prime
                known[id(entry)] = value
        except modular.UnluckyError:
            continue
        yield [[known[id(entry)] for entry in row] for row in moved], place.prime
    raise ArithmeticError("no generic point was found for a matrix")


def transposed(rows: Sequence[Sequence[Any]]) -> list[list[Any]]:
    """Exchange rows and columns."""
    return [list(column) for column in zip(*rows)]


def dependency(
    rows: Rows, image: Sequence[Sequence[int]], prime: int, basis: Sequence[int], last: int
) -> dict[int, JetFraction] | None:
    """Return the primitive relation between row ``last`` and the independent rows ``basis``.

    The image tells which rows and columns take part. The relation is exact; ``None`` means
    that the image was misleading.
    """
    chosen = [*basis, last]
    if not any(rows[last]):
        return {last: ONE}
    (relation,) = modular.left_kernel([image[i] for i in chosen], prime)
    chosen = [i for i, value in zip(chosen, relation) if value]
    columns = modular.independent_rows(transposed([image[i] for i in chosen[:-1]]), prime)
    values = factors.primitive_vector(cofactors([[rows[i][j] for j in columns] for i in chosen]))
    for j in set(range(len(rows[0]))).difference(columns):
        column = [rows[i][j] for i in chosen]
        if any(column) and dot(values, column):
            return None
    return dict(zip(chosen, values))


def only_dependency(rows: Rows) -> list[dict[int, JetFraction]] | None:
    """Return a list of the one primitive relation among the rows, or of none; ``None`` if there are several."""
    for image, prime in images(rows):
        basis = modular.independent_rows(image, prime)
        if len(others := sorted(set(range(len(rows))).difference(basis))) > 1:
            return None
        found = [dependency(rows, image, prime, basis, i) for i in others]
        if all(found):
            return list(filter(None, found))
    raise AssertionError("unreachable: the images end in an error")


def rank(rows: Rows) -> int:
    """Return the rank, proved by exact relations."""
    if not rows or not rows[0]:
        return 0
    if len(rows) > len(rows[0]):
        rows = transposed(rows)
    for image, prime in images(rows):
        basis = modular.independent_rows(image, prime)
        others = set(range(len(rows))).difference(basis)
        if all(dependency(rows, image, prime, basis, i) is not None for i in others):
            break
    return len(basis)
