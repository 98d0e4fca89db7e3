"""Reduction modulo a prime, and linear algebra there."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, TypeVar

from sage.all import QQ, ZZ

from flint import fmpq, fmpz_mat, nmod_mat, nmod_poly

from sage_diffres.kernel.polynomials.arithmetic import Poly
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.runtime import work

Key = TypeVar("Key")
T = TypeVar("T")


class UnluckyError(ArithmeticError):
    """A random prime or point was not generic; draw another."""


def roots(coefficients: Sequence[int], prime: int) -> list[int]:
    """Return the simple roots modulo ``prime`` of a polynomial, lowest coefficient first."""
    work.protect(1_000 * len(coefficients))
    return sorted(int(r) for r, power in nmod_poly(list(coefficients), prime).roots() if power == 1)


@dataclass(frozen=True)
class Place:
    """A prime, with the image of the number field's generator."""

    prime: int
    root: int = 0

    def inverse(self, value: int) -> int:
        if value % self.prime == 0:
            raise UnluckyError("division by zero modulo the prime")
        return pow(value, -1, self.prime)

    def scalar(self, value: Any) -> int:
        """Reduce a number."""
        if isinstance(value, fmpq):
            return int(value.p % self.prime) * self.inverse(int(value.q)) % self.prime
        result = 0
        for part in reversed(value.list()):
            numerator, denominator = map(int, part.as_integer_ratio())
            result = (result * self.root + numerator * self.inverse(denominator)) % self.prime
        return result

    def value(self, poly: Poly, point: Sequence[int]) -> int:
        """Evaluate a polynomial."""
        work.checkpoint(10 * len(poly))
        return self.scalar(poly(*point)) if len(poly) else 0


def random_place(rng: Draws, field: Any = QQ, bits: int = 62) -> Place:
    """Return a random place of degree one of ``field``."""
    while True:
        place = Place(rng.prime(bits))
        if field is QQ:
            return place
        found = roots([place.scalar(c) for c in field.polynomial().list()], place.prime)
        if found:
            return Place(place.prime, rng.choice(found))


def pivots(echelon: Any, rank: int) -> list[int]:
    """Return the column of each row's first entry, in an echelon form."""
    found, column = [], 0
    for row in range(rank):
        while not echelon[row, column]:
            column += 1
        found.append(column)
    return found


def independent_rows(rows: Sequence[Sequence[int]], prime: int) -> list[int]:
    """Return the indices of the rows that do not depend on earlier ones."""
    if not rows or not len(rows[0]):
        return []
    work.checkpoint(len(rows) * len(rows[0]) ** 2 // 100)
    echelon, rank = nmod_mat(fmpz_mat(list(rows)), prime).transpose().rref()
    return pivots(echelon, rank)


def left_kernel(rows: Sequence[Sequence[int]], prime: int) -> list[list[int]]:
    """Return a basis of the linear relations among the rows."""
    basis, count = nmod_mat(list(rows), prime).transpose().nullspace()
    return [[int(basis[i, j]) for i in range(len(rows))] for j in range(count)]


def reduced_rows(columns: Sequence[Sequence[int]], prime: int) -> list[tuple[int, dict[int, int]]]:
    """Return the reduced echelon form of a matrix: each row's pivot, and its other entries by column."""
    work.checkpoint(len(columns) ** 2 * len(columns[0]) // 100)
    echelon, rank = nmod_mat(list(columns), prime).transpose().rref()
    leading = pivots(echelon, rank)
    others = sorted(set(range(len(columns))).difference(leading))
    return [
        (pivot, {j: entry for j in others if j > pivot and (entry := int(echelon[row, j]))})
        for row, pivot in enumerate(leading)
    ]


def power_products(
    one: T, factors: Sequence[Any], exponents: Iterable[Sequence[int]], times: Callable[[T, Any], T]
) -> list[T]:
    """Return monomials in some factors, each found from one that has a factor less."""
    known = {(0,) * len(factors): one}

    def monomial(powers: tuple[int, ...]) -> T:
        steps = []
        while powers not in known:
            place = max(j for j, power in enumerate(powers) if power)
            steps.append((powers, place))
            powers = (*powers[:place], powers[place] - 1, *powers[place + 1 :])
        found = known[powers]
        for higher, place in reversed(steps):
            found = known[higher] = times(found, factors[place])
        return found

    return [monomial(tuple(powers)) for powers in exponents]


def determinant(rows: Sequence[Sequence[int]], prime: int) -> int:
    """Return the determinant modulo ``prime``."""
    return int(nmod_mat(list(rows), prime).det()) if rows else 1


def chinese_remainder(
    values: Sequence[int], modulus: int, image: Sequence[int], prime: int
) -> list[int]:
    """Combine residues modulo ``modulus`` with residues modulo a new prime."""
    inverse = pow(modulus, -1, prime)
    return [a + modulus * ((b - a) * inverse % prime) for a, b in zip(values, image)]


def symmetric(value: int, modulus: int) -> int:
    """Return the residue of least absolute value."""
    return value - modulus if 2 * value > modulus else value


def integer_multiple(residues: Sequence[int], modulus: int) -> list[int] | None:
    """Return an integer vector proportional to the residues, if the modulus is large enough."""
    scale, margin = 1, modulus >> 20
    for residue in reversed(residues):
        if abs(symmetric(residue * scale % modulus, modulus)) > margin:
            try:
                ratio = ZZ(residue * scale).rational_reconstruction(ZZ(modulus))
            except ArithmeticError:
                return None
            scale *= int(ratio.denominator())
            if scale > margin or abs(ratio.numerator()) * ratio.denominator() > margin:
                return None
    return [symmetric(residue * scale % modulus, modulus) for residue in residues]


def taylor_series(derivatives: Sequence[int], prime: int) -> Any:
    """Return the truncated series with these derivatives at 0."""
    inverses = _inverse_factorials(len(derivatives), prime)
    return nmod_poly(
        [value * inverse % prime for value, inverse in zip(derivatives, inverses)], prime
    )


@lru_cache(maxsize=64)
def _inverse_factorials(count: int, prime: int) -> list[int]:
    return [pow(math.factorial(k), -1, prime) for k in range(count)]


def series_value(
    terms: Iterable[tuple[int, Iterable[tuple[Key, int]]]],
    point: Mapping[Key, Any],
    length: int,
    prime: int,
) -> Any:
    """Evaluate coefficients and powers at series, up to the given length."""
    powers: dict[tuple[Key, int], Any] = {}
    result = nmod_poly([], prime)
    for coefficient, monomial in terms:
        term = nmod_poly([coefficient], prime)
        for pair in monomial:
            if pair not in powers:
                powers[pair] = point[pair[0]].pow_trunc(pair[1], length)
            term = term.mul_low(powers[pair], length)
        result += term
    return result


class Echelon(Generic[Key]):
    """The span of sparse vectors modulo a prime, which are added one at a time."""

    def __init__(self, prime: int) -> None:
        self.prime = prime
        self._rows: list[tuple[Key, dict[Key, int], dict[Key, int]]] = []  # pivot, vector, origin

    def __len__(self) -> int:
        return len(self._rows)

    def _subtract(self, target: dict[Key, int], factor: int, source: Mapping[Key, int]) -> None:
        for key, value in source.items():
            target[key] = (target.get(key, 0) - factor * value) % self.prime

    def _rest(self, vector: Mapping[Key, int], origin: dict[Key, int]) -> dict[Key, int]:
        rest = {key: value % self.prime for key, value in vector.items()}
        for pivot, row, row_origin in self._rows:
            if factor := rest.get(pivot):
                self._subtract(rest, factor, row)
                self._subtract(origin, factor, row_origin)
        return {key: value for key, value in rest.items() if value}

    def __contains__(self, vector: Mapping[Key, int]) -> bool:
        return not self._rest(vector, {})

    def _insert(self, vector: Mapping[Key, int], origin: dict[Key, int]) -> bool:
        if not (rest := self._rest(vector, origin)):
            return False
        scale = pow(rest[pivot := next(iter(rest))], -1, self.prime)
        row, origin = (
            {k: v * scale % self.prime for k, v in part.items()} for part in (rest, origin)
        )
        self._rows.append((pivot, row, origin))
        return True

    def is_new(self, vector: Mapping[Key, int]) -> bool:
        """Add a vector, and tell whether the span has grown."""
        return self._insert(vector, {})

    def add(self, label: Key, vector: Mapping[Key, int]) -> list[Key] | None:
        """Add a vector; if it lies in the span, return the labels of those that it depends on."""
        origin = {label: 1}
        if self._insert(vector, origin):
            return None
        return [key for key, weight in origin.items() if weight and key != label]
