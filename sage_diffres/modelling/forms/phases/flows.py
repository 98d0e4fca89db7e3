"""The motion of states in closed form, where it follows by integrating one after the other.

If the rate of x is a*x plus a polynomial in the time and in states that are already solved, then x is an
exponential polynomial: a sum of terms p(s)*exp(b*s) in the elapsed time s. With every a zero it is a polynomial.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, hidden, total, variable
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    MOST_TERMS,
    Subformula,
    formula_of,
    leaf,
    with_images,
)
from sage_diffres.syntax.parser import Node

Solution: TypeAlias = dict[JetFraction, JetFraction]  # each polynomial p, under its exponent b
_ELAPSED = Symbol(hidden("elapsed"), 0)
_HIGHEST_DEGREE = 8  # of a rate in the states


def _gathered(terms: Iterable[tuple[JetFraction, JetFraction]]) -> Solution:
    found: Solution = {}
    for exponent, polynomial in terms:
        found[exponent] = found.get(exponent, ZERO) + polynomial
    if sum(len(p) + len(p.denominator()) for p in found.values()) > MOST_TERMS:
        raise OverflowError
    return {exponent: polynomial for exponent, polynomial in found.items() if polynomial}


def _along(polynomial: JetFraction, solved: Mapping[Symbol, Solution]) -> Solution:
    """Put solutions into a polynomial."""
    symbols, terms = [s for s in polynomial.symbols() if s in solved], []
    for powers, coefficient in polynomial.collect(symbols).items():
        term = {ZERO: coefficient}
        for symbol, power in zip(symbols, powers):
            for _ in range(power):
                pairs = itertools.product(term.items(), solved[symbol].items())
                term = _gathered((a + b, p * q) for (a, p), (b, q) in pairs)
        terms += term.items()
    return _gathered(terms)


def _particular(polynomial: JetFraction, gap: JetFraction) -> JetFraction:
    """Return a polynomial q with q' + gap*q equal to this one."""
    if not gap:
        return polynomial.integral(_ELAPSED)
    terms = [polynomial / gap]
    while terms[-1]:
        terms.append(-terms[-1].partial(_ELAPSED) / gap)
    return total(terms)


def _solution(state: Symbol, rate: JetFraction, solved: Mapping[Symbol, Solution]) -> Solution:
    """Vary the constant. The symbol of a state stands for its value at the start."""
    slope, forcing = rate.partial(state), _along(rate.substitute({state: ZERO}), solved)
    parts = {b: _particular(p, b - slope) for b, p in forcing.items()}
    constant = variable(state) - total(parts.values()).substitute({_ELAPSED: ZERO})
    return _gathered([*parts.items(), (slope, constant)])


def _is_integrable(
    state: Symbol, rate: JetFraction, moving: set[Symbol], solved: set[Symbol]
) -> bool:
    calls = (symbol for symbol in rate.symbols() if isinstance(symbol, Subformula))
    inside = {name for call in calls for name in formulas.names(call.formula)}
    return (
        inside.isdisjoint(symbol.name for symbol in moving)
        and moving.intersection(rate.symbols()) <= solved | {state}
        and moving.isdisjoint(rate.denominator().symbols())
        and moving.isdisjoint(rate.partial(state).symbols())
        and rate.total_degree(moving) <= _HIGHEST_DEGREE
    )


def extended(
    solved: Mapping[Symbol, Solution], state: Symbol, rate: JetFraction, moving: set[Symbol]
) -> Solution | None:
    """Return the solution for one more of the ``moving`` symbols, if it has a short closed form."""
    if not _is_integrable(state, rate, moving, set(solved)):
        return None
    try:
        return _solution(state, rate, solved)
    except OverflowError:
        return None


def of_the_time(time: Symbol) -> Solution:
    return {ZERO: variable(time) + variable(_ELAPSED)}


def after(solution: Solution, length: JetFraction, starts: Mapping[Symbol, Node]) -> Node:
    """Return the value after so much time, with formulas for some of the values at the start."""

    def written(value: JetFraction) -> Node:
        return formula_of(value, lambda symbol: with_images(leaf(symbol), starts.get))

    terms = []
    for exponent, polynomial in solution.items():
        factors = [written(polynomial.substitute({_ELAPSED: length}))]
        if exponent:
            factors.append(formulas.call("exp", written(exponent * length)))
        terms.append(formulas.product(factors))
    return formulas.total(terms)
