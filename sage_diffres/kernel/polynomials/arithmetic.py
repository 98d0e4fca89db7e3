"""Polynomials in numbered variables over the rationals or a number field.

A ``Poly`` is FLINT's ``fmpq_mpoly`` or a ``SagePolynomial``; both are ordered
lexicographically. Scalars cross this module's boundary as Sage numbers.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, reduce
from typing import Any, TypeAlias

from sage.all import QQ, PolynomialRing, Rational

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx, fmpz, fmpz_poly
from flint.utils.flint_exceptions import DomainError

from sage_diffres.kernel.polynomials import flint_arrays
from sage_diffres.kernel.polynomials.sage_polynomials import SagePolynomial
from sage_diffres.runtime import work

Poly: TypeAlias = Any
Scalar: TypeAlias = Any
Exponents: TypeAlias = tuple[int, ...]
_LONG = 2_000  # terms
_MOST_UNPACKED = 50_000_000  # exponents, at a word each
_WORTH_WEIGHING = 200  # the effort of a gcd that is quick whatever its numbers are
_LOW_DEGREE = 8  # up to it, no factor is much longer than the polynomial
_BULK = 30  # terms, from which whole arrays are faster than single terms


def to_sage(scalar: Any) -> Scalar:
    """Return a coefficient of a ``Poly`` as a Sage number."""
    if isinstance(scalar, fmpq):
        return Rational(int(scalar.p)) if scalar.q == 1 else QQ((int(scalar.p), int(scalar.q)))
    return scalar


def _to_flint(scalar: Any) -> Any:
    if isinstance(scalar, (int, fmpq, fmpz)):
        return scalar
    numerator, denominator = scalar.as_integer_ratio()
    return fmpq(int(numerator), int(denominator))


class Context:
    """A polynomial ring in ``count`` variables, in FLINT or in Sage. Get one by ``context``."""

    def __init__(self, count: int, field: Any, in_flint: bool) -> None:
        self.count, self.field, self.in_flint = count, field, in_flint
        if in_flint:
            self.ring = fmpq_mpoly_ctx.get(("x", count), "lex")
        else:
            self.ring = PolynomialRing(field, count, [f"x{i}_" for i in range(count)], order="lex")
        self.zero, self.one = self.constant(0), self.constant(1)

    def scalar(self, value: Any) -> Any:
        """Return a number in the form that this ring's polynomials compute with."""
        return _to_flint(value) if self.in_flint else self.field(to_sage(value))

    def constant(self, value: Any) -> Poly:
        if self.in_flint:
            return self.ring.constant(_to_flint(value))
        return SagePolynomial(self.ring(self.scalar(value)))

    def gen(self, index: int) -> Poly:
        return self.ring.gen(index) if self.in_flint else SagePolynomial(self.ring.gen(index))

    def from_terms(self, terms: Mapping[Exponents, Any]) -> Poly:
        converted = {exponents: self.scalar(value) for exponents, value in terms.items() if value}
        if self.in_flint:
            return self.ring.from_dict(converted)
        return SagePolynomial(self.ring(converted))

    def _adopt_in_order(self, poly: Poly, moves: Mapping[int, int]) -> Poly | None:
        """Repack the exponents, if the terms need no sorting."""
        is_huge = len(poly) * self.count > _MOST_UNPACKED
        if is_huge or not _in_bulk(poly) or list(moves.values()) != sorted(set(moves.values())):
            return None
        with contextlib.suppress(OverflowError):
            old = flint_arrays.exponents(poly)
            columns = np.zeros((self.count, len(poly)), dtype=np.int64)
            for source, target in moves.items():
                columns[target] = old[:, source]
            return flint_arrays.with_exponents(poly, self.ring, columns.T)
        return None

    def adopt(self, poly: Poly, positions: Sequence[int | None]) -> Poly:
        """Bring ``poly`` here, its variable ``i`` becoming variable ``positions[i]``.

        The variables without a position must not occur.
        """
        if poly.is_constant():
            return self.constant(poly.leading_coefficient()) if len(poly) else self.zero
        moves = {old: new for old, new in enumerate(positions) if new is not None}
        if self.in_flint and not isinstance(poly, SagePolynomial):
            if poly.context() is not self.ring:
                if len(poly) > _LONG and (moved_in_bulk := self._adopt_in_order(poly, moves)):
                    return moved_in_bulk
                return poly.project_to_context(self.ring, moves)
            if all(old == new for old, new in moves.items()):
                return poly
            return poly.compose(*(self.zero if new is None else self.gen(new) for new in positions))
        moved = {}
        for exponents, value in poly.terms():
            image = [0] * self.count
            for old, new in moves.items():
                image[new] = int(exponents[old])
            moved[tuple(image)] = value
        return self.from_terms(moved)


@cache
def _context(count: int, field: Any, in_flint: bool) -> Context:
    return Context(count, field, in_flint)


def context(count: int, field: Any = QQ, fast: bool = True) -> Context:
    """Return a ring with ``count`` variables: FLINT's if ``fast`` and the field allows it."""
    return _context(max(count, 1), field, fast and field is QQ)


def context_of(poly: Poly) -> Context:
    """Return the ring that ``poly`` lives in."""
    if isinstance(poly, SagePolynomial):
        ring = poly.inner.parent()
        return _context(ring.ngens(), ring.base_ring(), False)
    return _context(poly.context().nvars(), QQ, True)


def _in_bulk(poly: Poly) -> bool:
    return len(poly) >= _BULK and not isinstance(poly, SagePolynomial) and flint_arrays.works()


def exponents_of(poly: Poly) -> list[Exponents]:
    """Return the exponents of the terms, highest first."""
    if _in_bulk(poly):
        with contextlib.suppress(OverflowError):
            return list(zip(*flint_arrays.exponents(poly).T.tolist()))
    return [tuple(map(int, exponents)) for exponents in poly.monoms()]


def terms(poly: Poly) -> list[tuple[Exponents, Scalar]]:
    """Return the terms as exponents and Sage numbers, highest first."""
    return list(zip(exponents_of(poly), map(to_sage, poly.coeffs())))


def coefficient_at(poly: Poly, exponents: Exponents) -> Scalar:
    """Return one coefficient as a Sage number, without converting the others."""
    if isinstance(poly, SagePolynomial):
        return dict(terms(poly)).get(exponents, QQ.zero())
    return to_sage(poly[exponents])


def first_terms(poly: Poly, count: int) -> list[tuple[Exponents, Scalar]]:
    """Return the ``count`` highest terms, without converting the others."""
    if isinstance(poly, SagePolynomial):
        return terms(poly)[:count]
    return [
        (tuple(map(int, poly.monomial(i))), to_sage(poly.coefficient(i)))
        for i in range(min(count, len(poly)))
    ]


def degree_in(poly: Poly, index: int) -> int:
    """Return the degree in one variable, -1 for zero."""
    return int(poly.degrees()[index])


def coefficients_in(poly: Poly, index: int) -> list[Poly]:
    """Return the coefficients of the powers of one variable, lowest first."""
    variable = context_of(poly).gen(index)

    def split(part: Poly, length: int) -> list[Poly]:
        if length == 1 or part.is_zero():
            return [part] * length
        half = length // 2
        high, low = divmod(part, variable**half)
        return split(low, half) + split(high, length - half)

    return split(poly, degree_in(poly, index) + 1) if len(poly) else []


def leading_in(poly: Poly, index: int) -> Poly:
    """Return the coefficient of the highest power of one variable."""
    degree = degree_in(poly, index)
    return divmod(poly, context_of(poly).gen(index) ** degree)[0] if degree > 0 else poly


def collect(poly: Poly, indices: Sequence[int]) -> dict[Exponents, Poly]:
    """Return the nonzero coefficients of the monomials in some of the variables."""
    parts: dict[Exponents, Poly] = {(): poly} if len(poly) else {}
    for index in indices:
        parts = {
            (*exponents, power): coefficient
            for exponents, part in parts.items()
            for power, coefficient in enumerate(coefficients_in(part, index))
            if len(coefficient)
        }
    return parts


def _are_lopsided(short: Poly, long: Poly) -> bool:
    """Tell whether factoring the one, and dividing the other, beats a gcd."""
    return len(long) > _LONG and 1 < len(short) < len(long) // 20


def _without_factors(polys: Sequence[Poly]) -> tuple[Poly, list[Poly]]:
    """Return the monic gcd and the quotients, by trying each factor of the first polynomial."""
    work.checkpoint(effort(*polys))
    common, quotients = context_of(polys[0]).one, list(polys)
    for factor, power in factorization(polys[0])[1]:
        monic = factor / factor.leading_coefficient()
        for _ in range(power):
            attempts = (quotient_if_exact(poly, monic) for poly in quotients)
            divided = list(itertools.takewhile(lambda q: q is not None, attempts))
            if len(divided) < len(quotients):
                break
            common, quotients = common * monic, divided
    return common, quotients


def gcd(a: Poly, b: Poly) -> Poly:
    """Return the monic greatest common divisor."""
    if _are_lopsided(*(pair := sorted((a, b), key=len))):
        return _without_factors(pair)[0]
    cost = effort(a, b) if len(a) > 1 and len(b) > 1 else 0
    work.checkpoint(cost)
    if cost > _WORTH_WEIGHING:
        weight = (1 + max(height(a), height(b)) // 64) * _field_degree(a) ** 4
        work.protect(cost * weight + max(largest_factor(a), largest_factor(b)))
    return a.gcd(b)


def gcd_of(polys: Iterable[Poly]) -> Poly:
    """Return the monic greatest common divisor of one or more polynomials."""
    first, *others = sorted(polys, key=len)
    common = first.gcd(context_of(first).zero)
    for poly in others:
        if common.is_one():
            break
        common = gcd(common, poly)
    return common


def quotient_if_exact(poly: Poly, divisor: Poly) -> Poly | None:
    """Return the quotient, or ``None`` if there is a remainder."""
    work.checkpoint(len(poly) * len(divisor))
    work.protect(largest_factor(poly) if len(divisor) > 1 else 0)
    if isinstance(poly, SagePolynomial):
        quotient, remainder = divmod(poly, divisor)
        return None if len(remainder) else quotient
    try:
        return poly / divisor
    except DomainError:
        return None


def without_gcd(polys: Sequence[Poly]) -> tuple[Poly, list[Poly]]:
    """Return the monic gcd and the quotients. Dividing by a small guess beats a gcd with it."""
    order = sorted((k for k, poly in enumerate(polys) if len(poly)), key=lambda k: len(polys[k]))
    if order and _are_lopsided(polys[order[0]], polys[order[-1]]):
        common, divided = _without_factors([polys[k] for k in order])
        places = dict(zip(order, divided))
        return common, [places.get(k, poly) for k, poly in enumerate(polys)]
    common, quotients = gcd_of([polys[k] for k in order[:2]] or polys), list(polys)
    for place, k in enumerate(order):
        if common.is_one():
            return common, list(polys)
        if (quotient := quotient_if_exact(polys[k], common)) is None:
            smaller = gcd(common, polys[k])
            for done in order[:place] if not smaller.is_one() else ():
                quotients[done] *= common / smaller
            common, quotient = smaller, polys[k] / smaller
        quotients[k] = quotient
    return common, list(polys) if common.is_one() else quotients


def rational_content(polys: Iterable[Poly]) -> Scalar:
    """Return the positive rational whose removal leaves coprime integer coordinates."""
    numerator, denominator = 0, 1
    for poly in polys:
        if isinstance(poly, SagePolynomial):
            ratios = [part.as_integer_ratio() for value in poly.coeffs() for part in value.list()]
        elif _in_bulk(poly) and (kept := flint_arrays.content(poly)):
            ratios = [kept]
        else:
            integers, below = fmpq_mat(1, len(poly), poly.coeffs()).numer_denom()
            ratios = [(fmpz_poly(integers.entries()).content(), below)]
        numerator = math.gcd(numerator, *(int(p) for p, _ in ratios))
        denominator = math.lcm(denominator, *(int(q) for _, q in ratios))
    return QQ((numerator or 1, denominator))


def total(polys: Sequence[Poly]) -> Poly:
    """Add one or more polynomials pairwise, so that each term moves only a few times."""
    while len(polys) > 1:
        polys = [a + b for a, b in zip(polys[::2], polys[1::2])] + list(polys[len(polys) & ~1 :])
    return polys[0]


def _product(a: Poly, b: Poly) -> Poly:
    work.protect(len(a) * len(b))
    return a * b


def compose(poly: Poly, images: Sequence[tuple[int, Poly, Poly]]) -> tuple[Poly, Poly]:
    """Replace each listed variable by a quotient; return a numerator and a denominator."""
    ring = context_of(poly)
    degrees = [max(degree_in(poly, index), 0) for index, _, _ in images]

    def raised(den: Poly, exponent: int) -> Poly:
        return ring.one if den.is_one() else reduce(_product, [den] * exponent, ring.one)

    def horner(part: Poly, k: int) -> Poly:
        if k == len(images) or part.is_zero():
            return part
        index, num, den = images[k]
        parts = coefficients_in(part, index)
        result, power = ring.zero, raised(den, degrees[k] + 1 - len(parts))
        for coefficient in reversed(parts):
            work.checkpoint(len(result) * len(num) + len(coefficient) * len(power))
            result = result * num + _product(horner(coefficient, k + 1), power)
            power = _product(power, den)
        return result

    denominator = ring.one
    for (_, _, den), degree in zip(images, degrees):
        denominator = _product(denominator, raised(den, degree))
    return horner(poly, 0), denominator


def pack(poly: Poly) -> Any:
    """Return picklable data for another process of the same installation."""
    if _in_bulk(poly):
        return flint_arrays.image(poly)
    return terms(poly) if isinstance(poly, SagePolynomial) else poly.str()


def unpack(data: Any, ring: Context) -> Poly:
    """Undo ``pack``."""
    if isinstance(data, flint_arrays.Image):
        return flint_arrays.from_image(data, ring.ring)
    return fmpq_mpoly(data, ring.ring) if isinstance(data, str) else ring.from_terms(dict(data))


def content_in(poly: Poly, indices: Sequence[int]) -> Poly:
    """Return the monic gcd of the coefficients of the monomials in some of the variables."""
    for index in indices:
        if degree_in(poly, index) > 0:
            poly = gcd_of(coefficients_in(poly, index))
    return poly / poly.leading_coefficient()


def height(poly: Poly) -> int:
    """Return about how many bits a large coefficient takes, from a sample of them."""
    if isinstance(poly, SagePolynomial):
        values = poly.coeffs()
        parts = (part for value in values[:: len(values) // 32 + 1] for part in value.list())
        return max((int(part.height().nbits()) for part in parts), default=0)
    sample = (poly.coefficient(i) for i in range(0, len(poly), len(poly) // 32 + 1))
    return max((int(value.height_bits()) for value in sample), default=0)


def words(poly: Poly) -> int:
    """Return about how many machine words the coefficients take."""
    return len(poly) * (1 + height(poly) // 64)


def largest_factor(poly: Poly) -> int:
    """Estimate how many terms a factor may have: x^20 - 1 has one of 20, and so on for each variable."""
    if len(poly) < 2 or poly.total_degree() <= _LOW_DEGREE:
        return len(poly)
    return len(poly) * math.prod(int(d) for d in poly.degrees() if d > _LOW_DEGREE // 2)


def _field_degree(poly: Poly) -> int:
    return int(context_of(poly).field.degree()) if isinstance(poly, SagePolynomial) else 1


def factorization(poly: Poly) -> tuple[Any, list[tuple[Poly, int]]]:
    """Return the unit, and the irreducible factors with their powers.

    Over a number field it is the norm that is factored, whose degree is so many times higher.
    """
    variables = sum(degree > 0 for degree in poly.degrees())
    norm = _field_degree(poly) ** (2 + min(variables, 6))
    size = 10 * effort(poly) * (1 + height(poly) // 64) * norm
    work.protect(size + largest_factor(poly))
    unit, found = poly.factor()
    return unit, [(factor, int(power)) for factor, power in found]


def effort(*polys: Poly) -> int:
    """Estimate, on the scale of ``work.LONG``, what a gcd or a factorisation may cost."""
    return sum(len(poly) * (int(poly.total_degree()) + 1) ** 2 for poly in polys if len(poly) > 1)
