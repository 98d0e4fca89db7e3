"""Rational functions of low degree, from their values modulo a prime."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from sage.all import GF, ZZ

from sage_diffres.kernel import modular

Powers: TypeAlias = tuple[tuple[Any, int], ...]
Terms: TypeAlias = list[tuple[Powers, Any]]


def degrees(values: Sequence[int], bound: int, prime: int) -> tuple[int, int] | None:
    """Return the degrees above and below of a function with these values at 0, 1, 2, ..."""
    ring = GF(prime)["z"]
    through = ring.lagrange_polynomial(list(enumerate(values)))
    nodes = math.prod(ring.gen() - k for k in range(len(values)))
    try:
        above, below = through.rational_reconstruction(nodes, bound, bound)
    except ValueError:
        return None
    return int(above.degree()), int(below.degree())


def fit(
    samples: Sequence[tuple[Mapping[Any, int], int]],
    above: Sequence[Powers],
    below: Sequence[Powers],
    prime: int,
) -> tuple[Terms, Terms] | None:
    """Return the one quotient with these monomials and values, if its coefficients are small."""

    def at(monomial: Powers, point: Mapping[Any, int]) -> int:
        return math.prod(point[key] ** power for key, power in monomial)

    rows = [[at(m, point) % prime for point, _ in samples] for m in above]
    rows += [[-value * at(m, point) % prime for point, value in samples] for m in below]
    if len(relations := modular.left_kernel(rows, prime)) != 1:
        return None
    try:
        numbers = [ZZ(entry).rational_reconstruction(ZZ(prime)) for entry in relations[0]]
    except ArithmeticError:
        return None
    return list(zip(above, numbers)), list(zip(below, numbers[len(above) :]))
