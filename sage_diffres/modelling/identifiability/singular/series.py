"""Series in t whose exponents and coefficients are fractions in the parameters, such as a*t^(1 + h).

Exponents are ordered by their *weight*, their value where every parameter is 1. That only decides
where a series is cut. A leading term must be lower than the others for all positive parameters.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from sage.all import QQ

from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, hidden, number, total
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.runtime import work

Weight: TypeAlias = Any  # a rational number, or infinity
LOG_T = Symbol(hidden("log t"), 0)  # may stand in coefficients


class TooFewTermsError(ArithmeticError):
    """The leading term of a series is not known yet."""


@lru_cache(maxsize=4096)
def weight(exponent: JetFraction) -> Weight:
    try:
        return exponent.substitute(dict.fromkeys(exponent.symbols(), ONE)).leading_number()
    except ZeroDivisionError:
        raise UndecidedError("the sign of an exponent is not known") from None


def is_positive(exponent: JetFraction) -> bool:
    """Tell whether an exponent shows by its signs that it is positive where the parameters are."""
    terms = (*exponent.terms(), *exponent.denominator().terms())
    return bool(exponent) and all(c > 0 for _, c in terms)


class Series(NamedTuple):
    """All terms with a weight below the ``precision``, by their exponents."""

    terms: dict[JetFraction, JetFraction]
    precision: Weight = math.inf

    @property
    def order(self) -> Weight:
        return min(map(weight, self.terms), default=self.precision)

    def leading(self) -> tuple[JetFraction, JetFraction]:
        """Return the lowest exponent and its coefficient."""
        if not self.terms:
            raise TooFewTermsError
        lowest = min(self.terms, key=weight)
        if not all(is_positive(other - lowest) for other in self.terms if other != lowest):
            raise UndecidedError("which term leads at the start depends on an exponent")
        if LOG_T in self.terms[lowest].symbols():
            raise UndecidedError("a logarithm of a state that starts at 0 enters another function")
        return lowest, self.terms[lowest]

    def times_term(self, exponent: JetFraction, coefficient: JetFraction) -> Series:
        terms = {own + exponent: value * coefficient for own, value in self.terms.items()}
        return Series(terms, self.precision + weight(exponent))

    def without_constant(self) -> Series:
        """Return the terms that vanish at the start; all but the constant one must."""
        rest = {exponent: value for exponent, value in self.terms.items() if exponent}
        if not all(map(is_positive, rest)) or any(map(_has_logarithm, self.terms.values())):
            raise UndecidedError("the argument of a function is infinite at the start")
        if self.precision <= 0:
            raise TooFewTermsError
        return Series(rest, self.precision)

    def euler(self) -> Series:
        """Apply t d/dt."""
        return Series({e: value * e for e, value in self.terms.items() if e}, self.precision)

    def euler_integral(self, start: JetFraction) -> Series:
        """Undo ``euler``, from this value at 0."""
        if not all(map(is_positive, self.terms)) or any(map(_has_logarithm, self.terms.values())):
            raise UndecidedError(
                "a rate may have no integral at the start; positive= can bound its exponent"
            )
        terms = {exponent: value / exponent for exponent, value in self.terms.items()}
        return Series({ZERO: start, **terms} if start else terms, self.precision)


def _has_logarithm(value: JetFraction) -> bool:
    return LOG_T in value.symbols()


def constant(value: JetFraction) -> Series:
    return Series({ZERO: value} if value else {})


def gathered(terms: Iterable[tuple[JetFraction, JetFraction]], precision: Weight) -> Series:
    groups: dict[JetFraction, list[JetFraction]] = {}
    for exponent, value in terms:
        if weight(exponent) < precision:
            groups.setdefault(exponent, []).append(value)
    sums = {exponent: total(values) for exponent, values in groups.items()}
    return Series({exponent: value for exponent, value in sums.items() if value}, precision)


def combination(parts: Iterable[tuple[JetFraction, Series]]) -> Series:
    """Return a sum of series, each times a factor."""
    parts = list(parts)
    terms = ((e, value * factor) for factor, part in parts for e, value in part.terms.items())
    return gathered(terms, min(part.precision for _, part in parts))


def product(left: Series, right: Series, length: Weight) -> Series:
    """Multiply; no more than ``length`` past the leading weight is kept."""
    work.checkpoint()
    precision = min(left.precision + right.order, right.precision + left.order)
    if len(left.terms) > 1 and len(right.terms) > 1:
        precision = min(precision, left.order + right.order + length)
    pairs = (
        (e + f, a * b)
        for e, a in left.terms.items()
        for f, b in right.terms.items()
        if weight(e) + weight(f) < precision
    )
    return gathered(pairs, precision)


def _reachable(rest: Series, precision: Weight) -> list[JetFraction]:
    """Return the sums of these exponents below a weight, the lowest first."""
    found, new = dict[JetFraction, None](), [ZERO]
    while new:
        sums = (e + f for e in new for f in rest.terms if weight(e) + weight(f) < precision)
        new = [exponent for exponent in dict.fromkeys(sums) if exponent not in found]
        found.update(dict.fromkeys(new))
    return sorted(found, key=weight)


def _by_recurrence(
    rest: Series, length: Weight, of_step: JetFraction, of_earlier: JetFraction
) -> Series:
    """Return P = 1 + ... with e*P_e = the sum of (of_step*f + of_earlier*(e - f)) * rest_f * P_(e-f)."""
    precision = min(rest.precision, length) if rest.terms else rest.precision
    terms = {ZERO: ONE}
    for e in _reachable(rest, precision):
        work.checkpoint()
        parts = (
            (of_step * f + of_earlier * (e - f)) * value * terms[e - f]
            for f, value in rest.terms.items()
            if e - f in terms
        )
        if found := total(parts):
            terms[e] = found / e
    return Series(terms, precision)


def binomial(rest: Series, exponent: JetFraction, length: Weight) -> Series:
    """Return (1 + rest)^exponent, by Euler's recurrence."""
    return _by_recurrence(rest, length, exponent, -ONE)


def exponential(rest: Series, length: Weight) -> Series:
    return _by_recurrence(rest, length, ONE, ZERO)


def cosine_and_sine(rest: Series, length: Weight) -> tuple[Series, Series]:
    precision = min(rest.precision, length) if rest.terms else rest.precision
    powers = [Series({ZERO: ONE}, precision)]
    while powers[-1].terms:
        powers.append(gathered(product(powers[-1], rest, length).terms.items(), precision))
    parts = [
        (number(QQ(((-1) ** (k // 2), math.factorial(k)))), power) for k, power in enumerate(powers)
    ]
    return combination(parts[::2]), combination(parts[1::2])
