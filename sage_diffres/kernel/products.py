"""Products of large polynomials in steps, so that they can be interrupted without a worker.

A result with millions of terms is too slow to pass between processes.
"""

from __future__ import annotations

from sage_diffres.kernel.polynomials import Poly, context_of, height, split
from sage_diffres.runtime import processes, work

_SMALL = 1_000_000
_STEP = 8_000_000  # products of terms, in about half a second


def _fits(poly: Poly, terms: int) -> bool:
    """Tell whether twice so many terms like these fit; FLINT would abort the process."""
    free = processes.free_memory()
    return free is None or free > 2 * terms * (context_of(poly).count + 16 + height(poly) // 4)


def add(a: Poly, b: Poly) -> Poly:
    """Return the sum."""
    if len(a) + len(b) > _SMALL and not work.in_worker():
        work.checkpoint()
        if not _fits(a, len(a) + len(b)):
            raise MemoryError
    return a + b


def multiply(a: Poly, b: Poly) -> Poly:
    """Return the product."""
    cost = len(a) * len(b)
    if cost < _SMALL or work.in_worker():
        return a * b
    work.checkpoint()
    a, b = (a, b) if len(a) >= len(b) else (b, a)
    weight = 1 + (height(a) + height(b)) // 32 if context_of(a).in_flint else 1
    if (cost * weight <= _STEP or len(b) == 1) and _fits(a, cost):
        return a * b
    if not _fits(a, len(a) + _SMALL):
        raise MemoryError
    first, second = split(a)
    return add(multiply(first, b), multiply(second, b))


def power(poly: Poly, exponent: int) -> Poly:
    """Return a power."""
    if (
        len(poly) <= 1
        or exponent < 2
        or len(poly) ** min(exponent, 30) < _SMALL
        or work.in_worker()
    ):
        return poly**exponent
    result = poly
    for _ in range(exponent - 1):
        result = multiply(result, poly)
        work.checkpoint()
    return result
