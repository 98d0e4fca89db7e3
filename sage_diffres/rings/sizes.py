"""Refusing a power, a derivative or an element that is too large, before work on it starts."""

from __future__ import annotations

import math
from collections.abc import Iterable

from sage.all import ZZ, matrix

from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol
from sage_diffres.jets.tower import Tower
from sage_diffres.kernel.polynomials.arithmetic import Poly, exponents_of, height
from sage_diffres.kernel.polynomials.products import power_cost
from sage_diffres.runtime import limits, work

_SAMPLED_TERMS = 50


def _size_of_power(poly: Poly, exponent: int) -> tuple[int, int]:
    """Estimate, from below, the number of terms of a power and the bits of a coefficient.

    If the Newton polytope has dimension d, its e-fold holds at least binomial(e + d, d) sums of
    exponents. A coefficient grows by a bit or more with each factor, unless it is alone and a unit.
    """
    exponents = exponents_of(poly)
    first, *others = exponents[:: len(exponents) // _SAMPLED_TERMS + 1]
    dimension = int(matrix(ZZ, [[a - b for a, b in zip(e, first)] for e in others]).rank())
    growth = max(height(poly) - 1, 1 if others else 0)
    return math.comb(exponent + dimension, dimension), 64 + exponent * growth


def check_power(value: JetFraction, exponent: int, tower: Tower) -> None:
    """Refuse a power that would take more memory than the limit."""
    exponent = abs(exponent)
    if any(relation.names() & value.names() for relation in tower.relations):
        limits.check_count(exponent, limits.MAX_DEGREE, "in a quotient ring, the exponent")
    for poly in (value.num, value.den):
        if power_cost(poly, exponent) < work.LONG:
            continue
        terms, bits = _size_of_power(poly, exponent)
        if bits > limits.MAX_NUMBER_BITS or terms * bits > limits.MAX_POWER_BITS:
            raise limits.TooLargeError(
                f"this power is past the limit of {limits.MAX_POWER_BITS >> 33} GB, or of "
                f"{limits.MAX_NUMBER_BITS >> 23} MB for a coefficient; lower the exponent"
            )


def derivative(value: JetFraction, order: int, derivation: Derivation) -> JetFraction:
    """Return an ordinary derivative. Past the limit, it must not need a step for each order."""
    if order > limits.MAX_STEPS and not derivation.has_constant_coefficients(value):
        moving = [s for s in value.symbols() if derivation.parameters.get(s.name, True)]
        is_polynomial_in_time = derivation.is_constant(value.denominator()) and all(
            derivation.parameters.get(symbol.name) == 1 for symbol in moving
        )
        if is_polynomial_in_time and value.total_degree(moving) < order:
            return ZERO
        limits.check_count(order, limits.MAX_STEPS, "the order of a derivative")
    return derivation.iterate(value, order)


def check_orders(symbols: Iterable[Symbol], limit: int = limits.MAX_STEPS) -> None:
    """Refuse to list, or to compute, all the derivatives or shifts up to these."""
    highest = max((abs(symbol.order) for symbol in symbols), default=0)
    limits.check_count(highest, limit, "the highest order")


def check_degree(value: JetFraction) -> None:
    """Refuse to take a value apart by its powers, which lists the missing ones too."""
    degree = max(int(value.num.total_degree()), int(value.den.total_degree()))
    limits.check_count(degree, limits.MAX_DEGREE, "the degree")


def check_gcd(first: JetFraction, second: JetFraction) -> None:
    """Refuse a gcd of too high a degree. With a monomial, any degree is cheap."""
    if len(first) > 1 and len(second) > 1:
        check_degree(first)
        check_degree(second)


def checked_size(value: JetFraction) -> JetFraction:
    """Return a value for an algorithm, which may go through its orders and its powers."""
    check_orders(value.symbols())
    check_degree(value)
    return value
