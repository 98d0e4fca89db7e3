"""Many random solutions at once, modulo a prime below 2^50, in NumPy arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sage_diffres.kernel import modular
from sage_diffres.kernel.modular import UnluckyError

PRIME_BITS = 50
Array = NDArray[np.int64]
Term = tuple[int, int, tuple[tuple[int, int], ...]]  # numerator, denominator, (variable, power)s


def multiply(a: Any, b: Any, prime: int) -> Array:
    """Multiply residues. The float quotient is off by at most one, and the overflows cancel."""
    quotient = (a * (b * (1.0 / prime))).astype(np.int64)
    result: Array = (a * b - quotient * prime) % prime
    return result


def row_sums(values: Array, prime: int) -> Array:
    """Add up each row."""
    parts = [values[:, k : k + 4096].sum(axis=1) % prime for k in range(0, values.shape[1], 4096)]
    result: Array = sum(parts, np.zeros(len(values), dtype=np.int64)) % prime
    return result


def _inverses(values: Array, prime: int) -> Array:
    if not values.all():
        raise UnluckyError("an initial vanishes")
    if (values == values[0]).all():
        return np.full_like(values, pow(int(values[0]), -1, prime))
    return np.array([pow(value, -1, prime) for value in values.tolist()], dtype=np.int64)


def _evaluate(terms: Sequence[Term], points: Array, prime: int) -> Array:
    result = np.zeros(points.shape[1], dtype=np.int64)
    place = modular.Place(prime)
    for numerator, denominator, powers in terms:
        term: Any = numerator * place.inverse(denominator) % prime
        for variable, power in powers:
            for _ in range(power):
                term = multiply(points[variable], term, prime)
        result = (result + term) % prime
    return result


@dataclass(frozen=True)
class Program:
    """Steps that each solve one equation for one variable; the other variables are random.

    A step lists the coefficients of the powers of its variable, lowest first.
    """

    count: int
    steps: Sequence[tuple[int, Sequence[Sequence[Term]]]]

    def _fibres(self, points: Array, prime: int) -> tuple[Array, int]:
        """Extend the points by all roots, keeping only those over which every root exists.

        A variety may split modulo the prime, and each of its parts must be seen.
        """
        origin, degree = np.arange(points.shape[1]), 1
        for variable, polynomials in self.steps:
            if not len(origin):
                break
            coefficients = [_evaluate(terms, points, prime) for terms in polynomials]
            if len(coefficients) == 2:
                quotient = multiply(coefficients[0], _inverses(coefficients[1], prime), prime)
                points[variable] = -quotient % prime
                continue
            roots = [modular.roots(line, prime) for line in np.array(coefficients).T.tolist()]
            counts = list(map(len, roots))
            points, origin = np.repeat(points, counts, axis=1), np.repeat(origin, counts)
            points[variable] = [root for line in roots for root in line]
            degree *= len(coefficients) - 1
            whole = np.bincount(origin, minlength=1)[origin] == degree
            points, origin = points[:, whole], origin[whole]
        return points, len(origin) // degree

    def sample(self, count: int, prime: int, fixed: Mapping[int, int], rng: Any) -> Array:
        """Return the solutions over ``count`` random points, a row for each variable."""
        odds = math.prod(math.factorial(len(step[1]) - 1) for step in self.steps)
        parts, missing = [], count
        while missing > 0:
            batch = missing if odds == 1 else max(missing, 10 * min(odds, 1000))
            points = rng.integers(prime, size=(self.count, batch))
            for variable, value in fixed.items():
                points[variable] = value
            points, found = self._fibres(points, prime)
            if not found:
                raise UnluckyError("the equations do not split modulo the prime")
            parts.append(points[:, : points.shape[1] // found * missing])
            missing -= found
        return np.concatenate(parts, axis=1)
