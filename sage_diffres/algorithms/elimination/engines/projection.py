"""Elimination from a prime ideal by resultants with factor selection.

After Dong, Goodbrake, Harrington and Pogudin, "Differential elimination for dynamical models
via projections with applications to structural identifiability". Some derivatives form a
transcendence basis. Each derivative just outside it has one irreducible polynomial, in itself
and the basis. A step exchanges a derivative of an unknown for one of a kept name.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sage_diffres.algorithms.elimination.random_solutions.sampling import Selector
from sage_diffres.jets.derivation import next_order
from sage_diffres.jets.fraction import JetFraction, Symbol, align
from sage_diffres.kernel.polynomials import resultants
from sage_diffres.runtime import work
from sage_diffres.syntax.printing import symbol_text


@dataclass
class _Entry:
    """A polynomial that has been carried through the first ``steps`` exchanges."""

    value: JetFraction
    steps: int


class Projection:
    """The polynomials just outside a transcendence basis, updated when they are needed."""

    def __init__(self, selector: Selector, unknowns: Collection[str]) -> None:
        rules = selector.rules
        self.rules, self.unknowns, self.select = rules, set(unknowns), selector
        self.exchanges: list[tuple[Symbol, JetFraction]] = []
        self.border: dict[Symbol, _Entry | None] = dict.fromkeys(rules.equations)
        self.initials = [value.leading(leader) for leader, value in rules.equations.items()]
        self.gone: set[Symbol] = set()

    def without(
        self, symbol: Symbol, value: JetFraction, pivot: JetFraction, leader: Symbol
    ) -> JetFraction:
        """Return the factor of the resultant that lies in the ideal."""
        if value.degree(symbol) <= 0:
            return value
        name = symbol_text(symbol, self.rules.derivation.index)
        work.progress(
            f"projection step {len(self.exchanges)}: removing {name} from "
            f"{len(value):,} terms of degree {value.degree(symbol)}, by degree {pivot.degree(symbol)}"
        )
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
            value = self.without(symbol, value, self.rules.equation(symbol), leader)
        return value

    def polynomial(self, leader: Symbol) -> JetFraction:
        """Return the irreducible relation between a derivative on the border and the basis."""
        entry = self.border[leader] = self.border[leader] or _Entry(self._initial(leader), 0)
        for symbol, pivot in self.exchanges[entry.steps :]:
            entry.value = self.without(symbol, entry.value, pivot, leader)
        entry.steps = len(self.exchanges)
        return entry.value

    def _cost(self, pivot: JetFraction, symbol: Symbol) -> tuple[int, ...]:
        initial = pivot.leading(symbol)
        return pivot.degree(symbol), int(initial.num.total_degree()), len(initial), -symbol.order

    def effort(self, leader: Symbol) -> int:
        """Estimate the cost of an exchange: the lowest degree in an unknown, times the length."""
        value = self.polynomial(leader)
        return len(value) * min(map(value.degree, value.jets(self.unknowns)), default=0)

    def _removed_by(self, leader: Symbol) -> Symbol:
        pivot = self.polynomial(leader)
        if not (candidates := pivot.jets(self.unknowns)):
            raise ArithmeticError("a member of the basis is not independent; try another seed")
        return min(candidates, key=lambda s: self._cost(pivot, s))

    def effort_with_rule(self, leader: Symbol) -> int:
        """Weigh the effort by the rule of the unknown that goes, which its derivative brings in."""
        if not (effort := self.effort(leader)):
            return 0
        return effort * len(self.rules.equation(next_order(self._removed_by(leader))))

    def exchange(self, leader: Symbol) -> Symbol:
        """Take a kept derivative into the basis, and return the next one, now on the border."""
        value = self.rules.derivation(self.polynomial(leader))
        bound = [s for s in value.symbols() if s in self.border and s != leader]
        for other in sorted(bound, key=lambda s: self.polynomial(s).degree(s)):
            value = self.without(other, value, self.polynomial(other), next_order(leader))
        self.border[next_order(leader)] = _Entry(value, len(self.exchanges))
        self.take_into_basis(leader)
        return next_order(leader)

    def take_into_basis(self, leader: Symbol) -> None:
        """Do an exchange, but leave out the relation of the next derivative."""
        pivot, symbol = self.polynomial(leader), self._removed_by(leader)
        del self.border[leader]
        self.exchanges.append((symbol, pivot))
        self.border.pop(next_order(symbol), None)
        self.gone.add(symbol)
        if symbol.order and Symbol(symbol.name, symbol.order - 1) not in self.gone:
            self.border[symbol] = _Entry(pivot, len(self.exchanges))


def with_basis(
    selector: Selector,
    unknowns: Collection[str],
    circuits: Mapping[Symbol, Sequence[Symbol]],
    kind: type[Projection] = Projection,
) -> Projection:
    """Take into the basis the derivatives that the leaders depend on.

    Those are independent, so they can enter the basis in any order; the cheapest goes first.
    """
    state = kind(selector, unknowns)
    ends: dict[str, int] = {}
    for name, order in (symbol for basis in circuits.values() for symbol in basis):
        ends[name] = max(ends.get(name, 0), order + 1)
    ends.update(circuits.keys())
    pending = [Symbol(name, 0) for name, end in ends.items() if end]
    while pending:
        pending.remove(symbol := min(pending, key=state.effort) if len(pending) > 1 else pending[0])
        if (following := state.exchange(symbol)).order < ends[symbol.name]:
            pending.append(following)
    return state


def project(
    selector: Selector, unknowns: Collection[str], circuits: Mapping[Symbol, Sequence[Symbol]]
) -> dict[Symbol, JetFraction]:
    """Return for each leader its relation with the derivatives that it depends on."""
    state = with_basis(selector, unknowns, circuits)
    found = {leader: state.polynomial(leader) for leader in circuits}
    if any(value.jets(unknowns) for value in found.values()):
        raise ArithmeticError("a random choice was unlucky; try another seed")
    return found


def project_greedily(
    selector: Selector, unknowns: Collection[str], outputs: Sequence[str], reached: dict[str, int]
) -> dict[Symbol, JetFraction]:
    """Differentiate the cheapest output until each has a relation; every unknown must have a rule.

    The order that each output has ``reached`` is noted on the way.
    """
    reached.update(dict.fromkeys(outputs, 0))
    state = Projection(selector, unknowns)
    pending = [Symbol(name, 0) for name in reversed(outputs)]
    found: dict[Symbol, JetFraction] = {}
    while pending:
        pending.remove(leader := min(pending, key=state.effort))
        if state.polynomial(leader).jets(unknowns):
            reached[leader.name] += 1
            pending.append(state.exchange(leader))
        else:
            found[leader] = state.polynomial(leader)
    return found


def project_cheaply(
    selector: Selector, unknowns: Collection[str], outputs: Sequence[str], most: int
) -> list[JetFraction]:
    """Like ``project_greedily``, but give up each output whose next step takes too much effort."""
    state = Projection(selector, unknowns)
    pending = [Symbol(name, 0) for name in reversed(outputs)]
    found, given_up = list[JetFraction](), set[Symbol]()
    while pending:
        pending.remove(leader := min(pending, key=state.effort_with_rule))
        value = state.polynomial(leader)
        if not value.jets(unknowns):
            found.append(value)
        elif state.effort_with_rule(leader) <= most and given_up.isdisjoint(value.symbols()):
            pending.append(state.exchange(leader))
        elif state.effort(leader) <= most:
            state.take_into_basis(leader)
            given_up.add(leader)
    return found
