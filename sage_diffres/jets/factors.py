"""Contents, common divisors, factors and the normal scaling of values."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from sage_diffres.jets.fraction import ONE, JetFraction, Symbol, align, frame, gather, number
from sage_diffres.kernel.polynomials import arithmetic as kernel
from sage_diffres.runtime import work


def gcd(values: Iterable[JetFraction]) -> JetFraction:
    """Return the monic greatest common divisor of the numerators."""
    aligned = gather(values)
    return JetFraction(aligned[0].frame, kernel.gcd_of(value.num for value in aligned))


def exact_quotient(value: JetFraction, factor: JetFraction) -> JetFraction:
    """Divide the numerator by one of its factors."""
    value, factor = gather([value, factor])
    work.checkpoint(len(value) * len(factor))
    work.protect(kernel.largest_factor(value.num))
    return JetFraction(value.frame, value.num / factor.num)


def without_factor(value: JetFraction, factor: JetFraction) -> JetFraction:
    """Divide the numerator by a polynomial in some of its symbols, as often as that is exact."""
    num, divisor = value.num, factor.moved(value.frame).num
    while (quotient := kernel.quotient_if_exact(num, divisor)) is not None:
        num = quotient
    return JetFraction(value.frame, num)


def primitive_in(value: JetFraction, symbol: Symbol) -> JetFraction:
    """Remove from the numerator its factors that are free of ``symbol``, which must occur."""
    index, gen = value.frame.index[symbol], value.frame.gen(symbol)
    common, parts = kernel.without_gcd(kernel.coefficients_in(value.num, index))
    if common.is_one():
        return value.numerator()
    return JetFraction(value.frame, kernel.total([part * gen**k for k, part in enumerate(parts)]))


def common_denominator(values: Iterable[JetFraction]) -> JetFraction:
    """Return the least common multiple of the denominators."""
    result = ONE
    for value in values:
        if not value.den.is_one():
            result = result * (result / value.denominator()).denominator()
    return result


def rational_content(values: Iterable[JetFraction]) -> JetFraction:
    """Return the positive rational content of the numerators."""
    return number(kernel.rational_content(value.num for value in values))


def primitive_vector(values: Sequence[JetFraction]) -> list[JetFraction]:
    """Scale a nonzero vector to coprime polynomials with coprime integer coefficients."""
    scale = common_denominator(values)
    aligned = align(values if scale is ONE else [value * scale for value in values])
    home = aligned[0].frame
    _, polys = kernel.without_gcd([value.num for value in aligned])
    if not home.context.in_flint:
        lead = next(poly for poly in reversed(polys) if len(poly)).leading_coefficient()
        polys = [poly / lead for poly in polys]
    content = home.context.scalar(kernel.rational_content(polys))
    return [JetFraction(home, poly / content) for poly in polys]


def leading_number(value: JetFraction, names: Sequence[str]) -> JetFraction:
    """Return the coefficient of the term that prints first, ``names`` being highest first."""
    value = value.numerator()
    rank = {name: i for i, name in enumerate(names)}
    for symbol in sorted(
        value.symbols(),
        key=lambda s: (
            rank.get(s.name, len(rank)),
            s.name,
            -s.order,
            sorted(rank.get(v, 0) for v in s.by),
        ),
    ):
        if len(value) > 1:
            value = value.leading(symbol)
    return number(value.leading_number(), value.frame.field)


def is_negative(value: JetFraction, names: Sequence[str]) -> bool:
    """Tell whether the term that prints first has a negative rational coefficient."""
    first, *others = leading_number(value, names).leading_number().list()
    return bool(first < 0 and not any(others))


def signed(value: JetFraction, names: Sequence[str]) -> JetFraction:
    """Return ``value`` or its negative, whichever does not print with a minus sign first."""
    return -value if value and is_negative(value, names) else value


def normalized(value: JetFraction, names: Sequence[str]) -> JetFraction:
    """Scale the numerator to coprime integer coefficients, the first one positive."""
    if not value:
        return value
    value = value.numerator() / leading_number(value, names)
    return value / rational_content([value])


def content(value: JetFraction, scalars: Collection[str]) -> JetFraction:
    """Return the largest monic factor of the numerator that involves only ``scalars``."""
    others = [symbol for symbol in value.symbols() if symbol.name not in scalars]
    if len(others) == len(value.symbols()):
        return ONE
    indices = [value.frame.index[symbol] for symbol in others]
    return JetFraction(value.frame, kernel.content_in(value.num, indices))


def primitive_part(
    value: JetFraction, scalars: Collection[str], names: Sequence[str]
) -> JetFraction:
    """Remove the factors that involve only ``scalars``, and scale as ``normalized`` does."""
    common = content(value, scalars) if value else ONE
    return normalized(value if common.is_number() else exact_quotient(value, common), names)


def factors(value: JetFraction, field: Any) -> list[tuple[JetFraction, int]]:
    """Return the numerator's irreducible factors over ``field``, shortest first, with powers."""
    value = value.numerator().moved(frame(value.symbols(), field))
    work.checkpoint(10 * kernel.effort(value.num))
    found = [(JetFraction(value.frame, poly), k) for poly, k in kernel.factorization(value.num)[1]]
    return sorted(found, key=lambda pair: len(pair[0]))


def squarefree_part(value: JetFraction) -> JetFraction:
    """Return the numerator with each of its factors once."""
    value = value.numerator()
    repeated = gcd([value, *(value.partial(symbol) for symbol in value.symbols())])
    return value if repeated.is_number() else exact_quotient(value, repeated)
