"""Elimination from a prime ideal by modular interpolation.

After Mukhina and Pogudin, "Projecting dynamical systems via a support bound". Jacobian ranks
give the leaders. Each derivative is weighted by its degree in the unknowns, and the monomials up
to a weighted degree are evaluated on random solutions. That degree rises until there is a
relation; Perron's theorem bounds it by the product of the weights. Parameters, and one output
where possible, are fixed and interpolated afterwards, which keeps the matrices small.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import cache

import numpy as np

from sage_diffres.algorithms.elimination.random_solutions import fitting
from sage_diffres.algorithms.elimination.random_solutions.sampling import Selector
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.jets.fraction import JetFraction, Symbol, from_terms
from sage_diffres.kernel.series.solution_arrays import Array, multiply
from sage_diffres.runtime import work
from sage_diffres.runtime.limits import TooLargeError
from sage_diffres.syntax.printing import symbol_text

MAX_SUPPORT = 10_000
_GROWTH = 1.5


class Monomials:
    """Power products of some derivatives, increasing in a monomial order."""

    def __init__(self, symbols: Sequence[Symbol], exponents: Sequence[tuple[int, ...]]) -> None:
        self.symbols, self.size = symbols, len(exponents)
        self.exponents = np.array(exponents)

    def evaluate(self, points: Array, columns: Sequence[int], prime: int) -> Array:
        return _products(points, self.exponents[list(columns)], prime).T


def _products(points: Array, exponents: Array, prime: int) -> Array:
    """Return a row for each monomial; those that differ only in the last power share the rest."""
    last = exponents.shape[1] - 1
    table = [np.ones_like(points[last])]
    for _ in range(exponents[:, last].max()):
        table.append(multiply(table[-1], points[last], prime))
    powers: Array = np.array(table)[exponents[:, last]]
    if not last:
        return powers
    prefixes, places = np.unique(exponents[:, :last], axis=0, return_inverse=True)
    return multiply(_products(points, prefixes, prime)[places.ravel()], powers, prime)


def _of_weight(
    weights: Sequence[int], caps: Sequence[float], weight: int
) -> Iterator[tuple[int, ...]]:
    if not weights:
        yield from [()] if weight == 0 else []
        return
    for power in range(int(min(weight // weights[0], caps[0])) + 1):
        for rest in _of_weight(weights[1:], caps[1:], weight - power * weights[0]):
            yield power, *rest


def _supports(
    weights: Sequence[int], caps: Sequence[float], limit: int
) -> Iterator[list[tuple[int, ...]]]:
    """Yield ever larger sets of all monomials up to a weighted degree."""
    found: list[tuple[int, ...]] = []
    tried = 20.0
    for weight in itertools.count():
        layer = list(itertools.islice(_of_weight(weights, caps, weight), limit + 1))
        if len(found) + len(layer) > limit:
            yield found
            raise TooLargeError(
                f"interpolation needs at least {len(found) + len(layer):,} monomials, "
                f"past the limit of {limit:,}; raise max_size, or use projection"
            )
        found = found + layer
        if weight > sum(w * cap for w, cap in zip(weights, caps)):
            yield found
            raise ArithmeticError("there is no relation within the bounds on its degrees")
        if len(found) >= tried * _GROWTH:
            tried = len(found)
            yield found


def _slice_solution(
    rules: Rules, basis: Sequence[Symbol], unknowns: Sequence[str]
) -> dict[Symbol, JetFraction | None]:
    """Find an output that can be given any value, by solving its equation for an unknown."""
    for symbol in basis:
        if not rules.is_free(symbol) and not symbol.order:
            equation = rules.equation(symbol)
            if equation.degree(symbol) == 1 and all(
                s == symbol or rules.is_free(s) for s in equation.symbols()
            ):
                for unknown in equation.jets(unknowns):
                    if equation.degree(unknown) == 1:
                        return {symbol: None, unknown: equation}
    return {}


def _weights(rules: Rules, symbols: Sequence[Symbol], light: Sequence[Symbol]) -> list[int]:
    """Estimate the degree of each derivative in the free ones, of which ``light`` do not count."""

    @cache
    def degree(symbol: Symbol) -> int:
        if symbol in light or rules.is_free(symbol):
            return int(symbol not in light)
        terms = (powers for part in rules.coefficients(symbol) for powers, _ in part.terms())
        return max(sum(degree(s) * e for s, e in powers) for powers in terms)

    return [max(degree(symbol), 1) for symbol in symbols]


def relation(
    leader: Symbol,
    basis: Sequence[Symbol],
    unknowns: Sequence[str],
    selector: Selector,
    max_size: int | None = None,
    executor: Executor | None = None,
    bounds: Mapping[Symbol, int] | None = None,
) -> JetFraction:
    """Return the irreducible relation between ``leader``, the independent ``basis`` and the inputs.

    The basis may also hold lower leaders, if ``bounds`` on the degrees rule out their own relations.
    """
    rules = selector.rules
    free = sorted(s for s in rules.free_symbols([leader, *basis]) if s.name not in unknowns)
    slices = [symbol for symbol in free if symbol.name in rules.derivation.parameters]
    bounds = bounds or {}
    solved = _slice_solution(rules, [s for s in basis if s not in bounds], unknowns)
    if fitting.solved_backwards(rules, slices):  # avoiding a root saves more than a slice does
        solved = {}
    symbols = [s for s in (leader, *reversed(basis), *free) if s not in solved and s not in slices]
    weights = _weights(rules, symbols, [*slices, *solved])
    slices = [*list(solved)[:1], *slices]
    caps = [bounds.get(symbol, math.inf) for symbol in symbols]
    for exponents in _supports(weights, caps, MAX_SUPPORT if max_size is None else max_size):
        name = symbol_text(leader, rules.derivation.index)
        work.progress(f"interpolation: {len(exponents):,} monomials tried for {name}")
        space = Monomials(symbols, exponents)
        for value in _candidates(space, selector, slices, solved, executor):
            if value.degree(leader) > 0 and selector.contains(value):
                return selector([value], leader)
    raise AssertionError("unreachable: the supports end in an error")


def _candidates(
    space: Monomials,
    selector: Selector,
    slices: Sequence[Symbol] = (),
    solved: Mapping[Symbol, JetFraction | None] | None = None,
    executor: Executor | None = None,
) -> Iterator[JetFraction]:
    for found in fitting.relations(selector.rules, space, slices, selector.rng, solved, executor):
        yield from_terms(
            ((*powers, *zip(space.symbols, space.exponents[column].tolist())), c)
            for column, part in found.items()
            for powers, c in part.terms()
        )


def bounded_relation(
    symbols: Sequence[Symbol],
    bounds: Mapping[Symbol, int],
    degree: int,
    selector: Selector,
    limit: int,
) -> JetFraction | None:
    """Return the least relation in the graded order, if ``limit`` monomials within the bounds hold it.

    Some relation is known to have the total ``degree``.
    """
    found: list[tuple[int, ...]] = []
    layer = [(0,) * len(symbols)]
    while layer and sum(layer[0]) <= degree and len(found) + len(layer) <= limit:
        found += layer
        raised = {(*e[:i], e[i] + 1, *e[i + 1 :]) for e in layer for i in range(len(symbols))}
        layer = sorted(e for e in raised if all(k <= bounds.get(s, k) for s, k in zip(symbols, e)))
    return next(filter(selector.contains, _candidates(Monomials(symbols, found), selector)), None)
