"""Elimination from a prime ideal by resultants with factor selection.

After Dong, Goodbrake, Harrington and Pogudin, "Differential elimination for dynamical models
via projections with applications to structural identifiability". Some derivatives form a
transcendence basis. Each derivative just outside it has one irreducible polynomial, in itself
and the basis. A step exchanges a derivative of an unknown for one of a kept name.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from sage_diffres.algorithms.elimination.sampling import Rules, Selector
from sage_diffres.formats.printing import symbol_text
from sage_diffres.jets.fraction import JetFraction, Symbol, align
from sage_diffres.kernel import resultants
from sage_diffres.runtime import work


class SwellError(Exception):
    """A resultant is too large to be worth taking."""


def _next(symbol: Symbol) -> Symbol:
    return Symbol(symbol.name, symbol.order + 1)


@dataclass
class _Entry:
    """A polynomial that has been carried through the first ``steps`` exchanges."""

    value: JetFraction
    steps: int


class Projection:
    """The polynomials just outside a transcendence basis, updated when they are needed."""

    def __init__(
        self,
        rules: Rules,
        unknowns: Collection[str],
        selector: Selector,
        swells: Callable[[int], bool] | None,
    ) -> None:
        self.swells = swells
        self.rules, self.unknowns, self.select = rules, unknowns, selector
        self.exchanges: list[tuple[Symbol, JetFraction]] = []
        self.border: dict[Symbol, _Entry | None] = dict.fromkeys(rules.equations)
        self.initials = [value.leading(leader) for leader, value in rules.equations.items()]
        self.gone: set[Symbol] = set()

    def _without(
        self, symbol: Symbol, value: JetFraction, pivot: JetFraction, leader: Symbol
    ) -> JetFraction:
        if value.degree(symbol) <= 0:
            return value
        work.progress(
            f"projection step {len(self.exchanges)}: removing {symbol_text(symbol)} from "
            f"{len(value):,} terms of degree {value.degree(symbol)}, by degree {pivot.degree(symbol)}"
        )
        if self.swells and self.swells(min(value.degree(symbol), pivot.degree(symbol))):
            raise SwellError
        # Where an earlier pivot's initial vanishes, both polynomials may have a spurious root.
        initials = [old.leading(gone) for gone, old in self.exchanges] + self.initials
        special = [initial for initial in initials if initial.degree(symbol) > 0]
        value, pivot, *special = align([value, pivot, *special])
        index, polys = value.frame.index[symbol], [initial.num for initial in special]
        parts = resultants.resultant_factors(value.num, pivot.num, index, polys)
        return self.select([JetFraction(value.frame, part) for part in parts], leader)

    def _initial(self, leader: Symbol) -> JetFraction:
        """Rid a rule of the other rules' leaders and their derivatives."""
        value = self.select([self.rules.equation(leader)], leader)
        while bound := [s for s in value.symbols() if s != leader and not self.rules.is_free(s)]:
            symbol = max(bound, key=self.rules.depth)
            value = self._without(symbol, value, self.rules.equation(symbol), leader)
        return value

    def polynomial(self, leader: Symbol) -> JetFraction:
        """Return the irreducible relation between a derivative on the border and the basis."""
        entry = self.border[leader] = self.border[leader] or _Entry(self._initial(leader), 0)
        for symbol, pivot in self.exchanges[entry.steps :]:
            entry.value = self._without(symbol, entry.value, pivot, leader)
        entry.steps = len(self.exchanges)
        return entry.value

    def _cost(self, pivot: JetFraction, symbol: Symbol) -> tuple[int, ...]:
        initial = pivot.leading(symbol)
        return pivot.degree(symbol), int(initial.num.total_degree()), len(initial), -symbol.order

    def exchange(self, leader: Symbol) -> Symbol:
        """Take a kept derivative into the basis, and return the next one, now on the border."""
        pivot = self.polynomial(leader)
        symbol = min(pivot.jets(self.unknowns), key=lambda s: self._cost(pivot, s))
        value = self.rules.derivation(pivot)
        del self.border[leader]
        bound = [s for s in value.symbols() if s in self.border]
        for other in sorted(bound, key=lambda s: self.polynomial(s).degree(s)):
            value = self._without(other, value, self.polynomial(other), _next(leader))
        self.border[_next(leader)] = _Entry(value, len(self.exchanges))
        self.exchanges.append((symbol, pivot))
        self.border.pop(_next(symbol), None)
        self.gone.add(symbol)
        if symbol.order and Symbol(symbol.name, symbol.order - 1) not in self.gone:
            self.border[symbol] = _Entry(pivot, len(self.exchanges))
        return _next(leader)


def project(
    rules: Rules,
    unknowns: Collection[str],
    outputs: Sequence[str],
    count: int,
    selector: Selector,
    swells: Callable[[int], bool] | None = None,
) -> dict[Symbol, JetFraction]:
    """Return the first ``count`` relations free of the unknowns, by their leaders.

    ``outputs`` are the kept names that have a rule, highest first. Their derivatives enter the
    basis in the order of the orderly ranking.
    """
    state = Projection(rules, unknowns, selector, swells)
    pending = [Symbol(name, rules.orders[name]) for name in outputs]
    found: dict[Symbol, JetFraction] = {}
    while len(found) < count:
        leader = min(pending, key=lambda s: (s.order, -outputs.index(s.name)))
        pending.remove(leader)
        value = state.polynomial(leader)
        if value.jets(unknowns):
            pending.append(state.exchange(leader))
        else:
            found[leader] = value
    return found
