"""Integration by parts: a differential polynomial is a derivative plus a remainder.

After Bilge, "A REDUCE program for the integration of differential polynomials". Under an orderly
ranking, a term comes from a derivative exactly if it is linear in its highest derivative, and that
derivative's predecessor is at least as high as all its other factors.
"""

from __future__ import annotations

from collections.abc import Sequence

from sage_diffres.algorithms.elimination import reduction
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.jets import factors
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, total
from sage_diffres.jets.ranking import BlockOrder


def _by_parts(
    value: JetFraction, order: BlockOrder, derivation: Derivation
) -> tuple[JetFraction, JetFraction]:
    """Return the integral of the terms with an indeterminate, and what is left of ``value``."""
    parts = []
    jets = value.jets(order.names)
    highest = max((symbol.order for symbol in jets), default=0)
    every = [Symbol(name, k) for name in {s.name for s in jets} for k in range(highest + 1)]
    for symbol in sorted((s for s in every if s.order), key=order.key, reverse=True):
        if linear := value.partial(symbol):
            below = Symbol(symbol.name, symbol.order - 1)
            too_high = [s for s in linear.jets(order.names) if order.key(s) > order.key(below)]
            parts.append(linear.at_zero(too_high).integral(below))
            value -= derivation(parts[-1])
    return total(parts), value


def _in_time(value: JetFraction, time: Symbol, derivation: Derivation) -> JetFraction:
    """Return the rational part of the integral of a rational function, by Hermite's reduction."""
    found = ZERO
    for factor, power in factors.factors(value.denominator(), value.frame.field):
        modulus = Rules({time: factor}, derivation, value.frame.field)
        for k in range(power - 1, 0, -1) if factor.degree(time) else ():
            residue = (
                (value - found.partial(time)) * factor ** (k + 1) / (factor.partial(time) * -k)
            )
            found += reduction.normal_form(residue, modulus) / factor**k
    rest = value - found.partial(time)
    if rest.denominator().degree(time):
        _, scale, quotient = reduction.pseudo_divide(
            rest.numerator(), rest.denominator(), time, True
        )
        rest = quotient / scale
    return found + rest.integral(time)


def exact_integral(value: JetFraction, names: Sequence[str]) -> JetFraction:
    """Return the integral of an exact derivative that has no parameters."""
    return _by_parts(value, BlockOrder([names]), Derivation({}))[0]


def integrate(
    value: JetFraction, names: Sequence[str], derivation: Derivation
) -> tuple[JetFraction, JetFraction]:
    """Return ``F`` and the remainder ``value - F'``; the denominator must be free of ``names``."""
    integral, rest = _by_parts(value.trimmed(), BlockOrder([names]), derivation)
    free, clock = rest.at_zero(rest.jets(names)), derivation.time()
    if (
        clock
        and free
        and not any(derivation.parameters.get(n, True) for n in free.names() - {clock})
    ):
        part = _in_time(free, Symbol(clock, 0), derivation)
        integral, rest = integral + part, rest - derivation(part)
    return integral, rest
