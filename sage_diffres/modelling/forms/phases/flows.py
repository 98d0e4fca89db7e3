"""The motion of states in closed form, where it follows by integrating one after the other.

If the rate of x is a*x plus a polynomial in the time and in states that are already solved, then x is an
exponential polynomial: a sum of terms p(s)*exp(b*s) in the elapsed time s. With every a zero it is a polynomial.
A sum of states may have such a rate where none of them has, as the total amount does during an infusion.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any, TypeAlias

from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, hidden, number, total, variable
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
Weights: TypeAlias = Mapping[Symbol, Any]  # of a sum of states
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
    symbols = [symbol for symbol in polynomial.symbols() if symbol in solved]
    terms: list[tuple[JetFraction, JetFraction]] = []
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


def _is_integrable(state: Symbol, rate: JetFraction, moving: Set[Symbol]) -> bool:
    calls = (symbol for symbol in rate.symbols() if isinstance(symbol, Subformula))
    inside = {name for call in calls for name in formulas.names(call.formula)}
    return (
        inside.isdisjoint(symbol.name for symbol in moving)
        and moving.isdisjoint(rate.denominator().symbols())
        and moving.isdisjoint(rate.partial(state).symbols())
        and rate.total_degree(moving) <= _HIGHEST_DEGREE
    )


def _weighted(weights: Weights, value_of: Callable[[Symbol], JetFraction]) -> JetFraction:
    return total(number(weight) * value_of(symbol) for symbol, weight in weights.items())


class Flow:
    """The ``solutions`` that have been found, in which a state or the time stands for its value at the start.

    Each of the ``sums`` is solved as a whole. It is listed under its one state that no other sum has.
    """

    def __init__(self, time: Symbol, moving: Iterable[Symbol], with_exponentials: bool) -> None:
        self.solutions: dict[Symbol, Solution] = {}
        self.sums: dict[Symbol, tuple[Weights, Solution]] = {}
        self._solved = {time: {ZERO: variable(time) + variable(_ELAPSED)}}
        self._moving, self._with_exponentials = {time, *moving}, with_exponentials

    def _integral(self, state: Symbol, rate: JetFraction, start: JetFraction) -> Solution | None:
        """Vary the constant."""
        moving, allowed = self._moving, {*self._solved, *[state] * self._with_exponentials}
        if not allowed >= moving.intersection(rate.symbols()):
            return None
        if not _is_integrable(state, rate, moving):
            return None
        with contextlib.suppress(OverflowError):
            slope = rate.partial(state)
            forcing = _along(rate.substitute({state: ZERO}), self._solved)
            parts = {b: _particular(p, b - slope) for b, p in forcing.items()}
            constant = start - total(parts.values()).substitute({_ELAPSED: ZERO})
            return _gathered([*parts.items(), (slope, constant)])
        return None

    def solve(self, state: Symbol, rate: JetFraction) -> bool:
        """Tell whether a state has a short closed form, and if so note it."""
        if (found := self._integral(state, rate, variable(state))) is not None:
            self.solutions[state] = self._solved[state] = found
        return found is not None

    def solve_sums(
        self, sums: Mapping[Symbol, Weights], rates: Mapping[Symbol, JetFraction]
    ) -> None:
        """Solve sums whose rates hold no unsolved state, and then what follows with them as new states."""
        found, images = {}, {}
        for pivot, weights in sums.items():
            name = Symbol(hidden(f"sum with {pivot.name}"), pivot.order)
            rate, start = _weighted(weights, rates.__getitem__), _weighted(weights, variable)
            if (solution := self._integral(name, rate, start)) is None:
                return
            found[pivot], self._solved[name] = (weights, solution), solution
            images[pivot] = variable(name) - start + variable(pivot)
            self._moving.add(name)
        left = {s: rate.substitute(images) for s, rate in rates.items() if s not in sums}
        while solved := [state for state, rate in left.items() if self.solve(state, rate)]:
            left = {state: rate for state, rate in left.items() if state not in solved}
        for pivot, image in images.items():
            if left.keys().isdisjoint(image.symbols()):
                with contextlib.suppress(OverflowError):
                    self.solutions[pivot] = _along(image, self._solved)
        self.sums = {pivot: both for pivot, both in found.items() if pivot not in self.solutions}


def moves(solution: Solution) -> bool:
    return any(exponent or _ELAPSED in p.symbols() for exponent, p in solution.items())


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
