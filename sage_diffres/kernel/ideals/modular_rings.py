"""Singular's polynomial rings over prime fields, which are freed again.

Sage keeps each such ring for the whole session, in a list, and each question here draws a prime of its own.
So older rings are taken off that list, and go with their last polynomial. The latest stay on it, since Singular
may still have one of them as its current ring.
"""

from __future__ import annotations

import gc
from typing import Any

from sage.all import GF, PolynomialRing

from sage.rings.polynomial import multi_polynomial_libsingular

_MOST_KEPT, _LATEST = 48, 8
_kept: list[Any] = []


def modular_ring(prime: int, count: int) -> Any:
    """Return a polynomial ring in ``count`` variables, in the graded reverse lexicographic order."""
    stored = getattr(multi_polynomial_libsingular, "permstore", [])
    before = len(stored)
    ring = PolynomialRing(GF(prime), count, "z")
    if len(stored) > before:
        _kept.append(ring)
    if len(_kept) > _MOST_KEPT:
        older = set(map(id, _kept[:-_LATEST]))
        stored[:] = [other for other in stored if id(other) not in older]
        del _kept[:-_LATEST]
        gc.collect()  # a ring is part of a cycle, and has long been in the oldest generation
    return ring
