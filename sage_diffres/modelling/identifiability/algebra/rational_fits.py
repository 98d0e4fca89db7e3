"""Rational functions of low degree, from what is known of them modulo a prime."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sage.all import GF, ZZ

from sage.rings.rational import Rational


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


def small_rationals(residues: Sequence[int], prime: int) -> list[Rational] | None:
    """Return the rational numbers with these residues, if all are small enough to be told."""
    try:
        return [ZZ(entry).rational_reconstruction(ZZ(prime)) for entry in residues]
    except ArithmeticError:
        return None
