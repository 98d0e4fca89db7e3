"""Ritt-Kolchin reduction, and normal forms."""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

from sage_diffres.algorithms.elimination.rules import PartialRules, Rules
from sage_diffres.jets import matrices
from sage_diffres.jets.fraction import (
    ONE,
    ZERO,
    JetFraction,
    Symbol,
    gather,
    linear_combination,
    total,
    variable,
)
from sage_diffres.jets.partial import derived, steps_between
from sage_diffres.jets.tower import integral_parts
from sage_diffres.runtime import work
from sage_diffres.runtime.limits import TooLargeError
from sage_diffres.syntax.printing import symbol_text

KINDS = ("full", "partial", "algebraic")


class Remainder(NamedTuple):
    """``multiplier * f = value + sum(cofactor * equation)``, the equations named by their leaders."""

    value: JetFraction
    multiplier: JetFraction
    cofactors: dict[Symbol, JetFraction]


def pseudo_divide(
    value: JetFraction, divisor: JetFraction, symbol: Symbol, with_quotient: bool = False
) -> tuple[JetFraction, JetFraction, JetFraction]:
    """Return ``r``, ``m`` and ``q`` with ``m*value = q*divisor + r``.

    The multiplier takes only those factors of the divisor's initial that are needed.
    """
    value, divisor, x = gather([value, divisor, variable(symbol)])
    rest, (*lower, initial) = value.coefficients(symbol), divisor.coefficients(symbol)
    multiplier, quotient = ONE, ZERO
    while len(rest) > len(lower):
        if not (top := rest.pop()):
            continue
        factor, scale = integral_parts(top / initial)
        if scale != 1:
            rest, multiplier, quotient = (
                [c * scale for c in rest],
                multiplier * scale,
                quotient * scale,
            )
        shift = len(rest) - len(lower)
        rest[shift:] = [c - factor * d for c, d in zip(rest[shift:], lower)]
        if with_quotient:
            quotient += factor * x**shift
    return total(c * x**k for k, c in enumerate(rest)), multiplier, quotient


def ritt_remainder(
    value: JetFraction,
    highest: Callable[[JetFraction], tuple[Symbol, JetFraction] | None],
    with_cofactors: bool,
    index: str | None = None,
) -> Remainder:
    """Divide again and again by the divisor of the ``highest`` symbol that can be reduced.

    Derivatives and shifts differ only in that choice. The symbols are terms if there is an ``index``.
    """
    multiplier, cofactors = ONE, dict[Symbol, JetFraction]()
    while step := highest(value):
        symbol, divisor = step
        name = symbol_text(symbol, index)
        work.progress(f"reduction: {len(value):,} terms left to reduce by {name}")
        value, scale, quotient = pseudo_divide(value, divisor, symbol, with_cofactors)
        multiplier *= scale
        if with_cofactors:
            cofactors = {leader: cofactor * scale for leader, cofactor in cofactors.items()}
            cofactors[symbol] = cofactors.get(symbol, ZERO) + quotient
    return Remainder(value, multiplier, cofactors)


def _linear_remainder(value: JetFraction, rules: PartialRules) -> Remainder:
    """Reduce a linear polynomial by rules with constant coefficients, as polynomials in the derivations divide.

    The steps are those of ``remainder``. Their number grows with a power of the order, so each touches only the
    coefficients that it changes.
    """
    coefficients = rules.derivation.linear_coefficients(value)
    linear = {s: rules.derivation.linear_coefficients(f) for s, f in rules.equations.items()}
    pending = sorted((rules.depth(s), s) for s in coefficients if not rules.is_free(s))
    multiplier = ONE
    while pending:
        _, symbol = pending.pop()
        leader = rules.source(symbol)
        assert leader
        factor, scale = integral_parts(coefficients.pop(symbol) / linear[leader][leader])
        if scale != 1:
            multiplier *= scale
            coefficients = {s: c * scale for s, c in coefficients.items()}
        steps = steps_between(leader, symbol)
        for lower, coefficient in linear[leader].items():
            if lower == leader or not factor:
                continue
            if (target := derived(lower, steps)) not in coefficients and not rules.is_free(target):
                bisect.insort(pending, (rules.depth(target), target))
            coefficients[target] = coefficients.get(target, ZERO) - factor * coefficient
    return Remainder(linear_combination(coefficients), multiplier, {})


def remainder(
    value: JetFraction,
    rules: Rules,
    kind: str = "full",
    with_cofactors: bool = False,
    most_products: float = math.inf,
) -> Remainder:
    """Reduce by the equations (algebraic), by their proper derivatives (partial), or by both."""

    def is_reducible(value: JetFraction, symbol: Symbol) -> bool:
        if symbol not in rules.equations:
            return kind != "algebraic" and not rules.is_free(symbol)
        return kind != "partial" and value.degree(symbol) >= rules.equations[symbol].degree(symbol)

    if (
        isinstance(rules, PartialRules)
        and kind == "full"
        and not with_cofactors
        and rules.have_constant_coefficients
        and rules.derivation.has_constant_coefficients(value)
    ):
        return _linear_remainder(value, rules)

    def highest(value: JetFraction) -> tuple[Symbol, JetFraction] | None:
        symbols = [symbol for symbol in value.jets(rules.orders) if is_reducible(value, symbol)]
        if (symbol := max(symbols, key=rules.depth, default=None)) is None:
            return None
        if (
            most_products < math.inf
            and len(value) * len(rules.coefficients(symbol)[-1]) > most_products
        ):
            raise TooLargeError(
                f"a step of reduction takes over {most_products:,} products of terms"
            )
        return symbol, rules.equation(symbol)

    return ritt_remainder(value, highest, with_cofactors)


def _conjugates(value: JetFraction, equation: JetFraction, symbol: Symbol) -> JetFraction:
    """Return the factor that makes ``value`` free of ``symbol``, modulo the equation."""
    f, g = value.coefficients(symbol)[::-1], equation.coefficients(symbol)[::-1]
    m, n = len(f) - 1, len(g) - 1
    rows = [
        ([ZERO] * k + line + [ZERO] * (count - 1 - k))[:-1]
        for line, count in ((f, n), (g, m))
        for k in range(count)
    ]
    weights = matrices.cofactors(rows)[:n]
    return matrices.dot(weights, [variable(symbol) ** k for k in range(n - 1, -1, -1)])


def normal_form(value: JetFraction, rules: Rules) -> JetFraction:
    """Return the equivalent fraction with a reduced numerator and no leader in its denominator."""
    num, den = value.numerator(), value.denominator()
    while True:
        above, below = remainder(num, rules), remainder(den, rules)
        if not below.value:
            raise ZeroDivisionError("the denominator is zero, or a zero divisor, modulo the ideal")
        value = above.value * below.multiplier / (below.value * above.multiplier)
        num, den = value.numerator(), value.denominator()
        leaders = [symbol for symbol in den.symbols() if not rules.is_free(symbol)]
        if leaders:
            symbol = max(leaders, key=rules.depth)
            factor = _conjugates(den, rules.equation(symbol), symbol)
            num, den = num * factor, den * factor
        elif remainder(num, rules).value == num:
            return value
