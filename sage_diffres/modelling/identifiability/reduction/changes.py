"""A model in other coordinates, with the way back.

A change replaces one coordinate by a function of the coordinates, which keeps its symbol. It is
one to one, or takes a power of a parameter that occurs only in that power. So the points with the same
data correspond.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from sage_diffres.jets.fraction import JetFraction, Symbol, from_terms, variable
from sage_diffres.modelling.identifiability.state_space import StateSpace


class Reduced(NamedTuple):
    """Each coordinate of the ``space`` has a meaning in the original ones.

    The ``wanted`` functions are determined only if those that were asked about, in this order, are;
    and the other way round, unless one is ``None``.
    """

    space: StateSpace
    meanings: Mapping[Symbol, JetFraction]
    wanted: tuple[JetFraction | None, ...]


def unchanged(space: StateSpace, wanted: tuple[JetFraction, ...]) -> Reduced:
    return Reduced(space, {symbol: variable(symbol) for symbol in space.coordinates}, wanted)


def solved_for(symbol: Symbol, value: JetFraction) -> JetFraction | None:
    """Return the old coordinate in terms of the new one, if the value has degree 1 in it."""
    if max(value.degree(symbol), value.denominator().degree(symbol)) != 1:
        return None
    above, below = value.numerator(), value.denominator()
    rest = above.at_zero([symbol]) if symbol in above.symbols() else above
    lower = below.at_zero([symbol]) if symbol in below.symbols() else below
    new = variable(symbol)
    return (lower * new - rest) / (above.partial(symbol) - below.partial(symbol) * new)


def changed(model: Reduced, symbol: Symbol, value: JetFraction) -> Reduced | None:
    """Let a symbol stand for this value, if that can be solved for it."""
    space = model.space
    if symbol in space.relations or (old := solved_for(symbol, value)) is None:
        return None
    if symbol in space.rates:
        space = replace(space, rates={**space.rates, symbol: space.derivative(value)})

    def image(formula: JetFraction) -> JetFraction:
        return formula.substitute({symbol: old}) if symbol in formula.symbols() else formula

    start = space.at_start(value) if symbol in space.initial else None
    space = space.mapped(image)
    if start is not None:
        space = replace(space, initial={**space.initial, symbol: start})
    elif given := {
        s: f for s, f in space.initial.items() if not space.initial.keys().isdisjoint(f.symbols())
    }:
        space = replace(
            space, initial={**space.initial, **{s: space.at_start(f) for s, f in given.items()}}
        )
    meanings = {**model.meanings, symbol: value.substitute(model.meanings)}
    return Reduced(space, meanings, tuple(f and image(f) for f in model.wanted))


def common_exponent(symbol: Symbol, formulas: list[JetFraction]) -> int:
    """Return the greatest common divisor of a symbol's exponents; 0 if it does not occur."""
    sides = (side for value in formulas for side in (value.numerator(), value.denominator()))
    parts = (side.coefficients(symbol) for side in sides if symbol in side.symbols())
    return math.gcd(*(k for coefficients in parts for k, c in enumerate(coefficients) if c))


def with_power(model: Reduced, symbol: Symbol, exponent: int) -> Reduced:
    """Let a parameter stand for this power of itself, in which alone it occurs."""

    def lowered(polynomial: JetFraction) -> JetFraction:
        return from_terms(
            (tuple((s, k // exponent if s == symbol else k) for s, k in powers), c)
            for powers, c in polynomial.terms()
        )

    def image(formula: JetFraction) -> JetFraction:
        if symbol not in formula.symbols():
            return formula
        return lowered(formula) / lowered(formula.denominator())

    wanted = (
        None if f is None or common_exponent(symbol, [f]) % exponent else image(f)
        for f in model.wanted
    )
    meanings = {**model.meanings, symbol: model.meanings[symbol] ** exponent}
    return Reduced(model.space.mapped(image), meanings, tuple(wanted))
