"""Products of large polynomials in steps, so that they can be interrupted without a worker.

A result with millions of terms is too slow to pass between processes.
"""

from __future__ import annotations

from sage_diffres.kernel import processes, work
from sage_diffres.kernel.polynomials import Poly, context_of, height, split

_STEP = 4_000_000


def _check_memory(poly: Poly, terms: int) -> None:
    """Raise unless twice so many terms fit; FLINT would abort the process."""
    free = processes.free_memory()
    if free is not None and free < 2 * terms * (context_of(poly).count + 16 + height(poly) // 4):
        raise MemoryError


def add(a: Poly, b: Poly) -> Poly:
    """Return the sum."""
    if len(a) + len(b) > _STEP // 4 and not work.in_worker():
        work.checkpoint()
        _check_memory(a, len(a) + len(b))
    return a + b


def multiply(a: Poly, b: Poly) -> Poly:
    """Return the product."""
    cost = len(a) * len(b)
    if cost < _STEP // 4 or work.in_worker():
        return a * b
    work.checkpoint()
    a, b = (a, b) if len(a) >= len(b) else (b, a)
    if cost <= _STEP or len(b) == 1:
        _check_memory(a, cost)
        return a * b
    first, second = split(a)
    return add(multiply(first, b), multiply(second, b))


def power(poly: Poly, exponent: int) -> Poly:
    """Return a power."""
    if len(poly) <= 1 or exponent < 2 or len(poly) ** min(exponent, 30) < _STEP or work.in_worker():
        return poly**exponent
    result = poly
    for _ in range(exponent - 1):
        result = multiply(result, poly)
        work.checkpoint()
    return result
