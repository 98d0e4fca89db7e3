"""Elimination from the generic solution of recurrences in solved form.

The engines are those of the differential case. But a relation of degree over one in its leader
leaves a choice at each step, which its shifts do not remove as derivatives would. So each later term
is examined too: its degree over all lower terms is counted modulo a prime, and where no shift of an
earlier relation has so low a degree, a *next relation* is found.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from sage.all import QQ

from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.elimination.engines import interpolation, projection, subresultants
from sage_diffres.algorithms.elimination.engines.choice import side_by_side
from sage_diffres.algorithms.elimination.engines.observed import MOST_INTERPOLATED, with_outputs
from sage_diffres.algorithms.elimination.random_solutions.sampling import (
    Sample,
    Selector,
    with_sample,
)
from sage_diffres.algorithms.recurrences.rules import ShiftRules, circuits
from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.shift import shifted
from sage_diffres.jets.tower import Tower
from sage_diffres.kernel.ideals.growing import BITS, GrowingIdeal
from sage_diffres.runtime import work
from sage_diffres.runtime.race import first_of
from sage_diffres.syntax.printing import symbol_text

_SMALL_ANSATZ = 400  # monomials


class BranchingError(Exception):
    """The shifts of the rules factor, so that no one solution is generic."""


class _Projection(projection.Projection):
    def exchange(self, leader: Symbol) -> Symbol:
        """A relation whose initial the shift kills says nothing about the next term; its rule does."""
        initial = self.polynomial(leader).leading(leader)
        if not self.select.contains(self.rules.derivation(initial)):
            return super().exchange(leader)
        self.take_into_basis(leader)
        self.border[shifted(leader, 1)] = None
        return shifted(leader, 1)


class _SolvingOrder(BlockOrder):
    """Ranks each term above those that it is computed from."""

    def __init__(self, rules: ShiftRules) -> None:
        super().__init__([sorted(rules.orders)])
        self.rules = rules

    def key(self, symbol: Symbol) -> tuple[int, ...]:
        return self.rules.depth(symbol), *super().key(symbol)


class Elimination:
    """The first block of the ``order`` has the outputs. A second has the kept names without a rule."""

    def __init__(
        self, tower: Tower, rules: ShiftRules, unknowns: Sequence[str], order: BlockOrder
    ) -> None:
        self.tower, self.order, self.shift = tower, order, rules.derivation
        self.rules, self.unknowns = with_outputs(rules, unknowns, order.blocks[0])
        self.selector = Selector(self.rules)
        try:
            self.circuits = circuits(self.rules, self.unknowns, order)
        except ArithmeticError:  # no random solution was found, as where a root is double
            raise BranchingError from None
        self.found: dict[Symbol, JetFraction] = {}
        self.degrees: dict[Symbol, int] = {}  # of the dependent terms so far, over all lower ones

    @property
    def first_leaders(self) -> list[Symbol]:
        """The first dependent term of each output that has one."""
        firsts = {term.name: term for term in reversed(self.circuits)}
        return sorted(firsts.values(), key=self.order.key)

    def _lower(self, term: Symbol) -> list[Symbol]:
        terms = (Symbol(name, k) for name in self.order.blocks[0] for k in range(term.order + 1))
        return [other for other in terms if self.order.key(other) < self.order.key(term)]

    def _basis(self, term: Symbol) -> list[Symbol]:
        """Return the independent terms that this one and the curved ones below it depend on."""
        needed = {other for s in (term, *self._curved()) for other in self.circuits[s]}
        return sorted(needed, key=self.order.key)

    def _curved(self) -> list[Symbol]:
        return [term for term, degree in self.degrees.items() if degree > 1]

    def _coefficients(self, terms: Sequence[Symbol]) -> list[Symbol]:
        """Return the parameters, the index and the arbitrary terms that some terms depend on."""
        return sorted(s for s in self.rules.free_symbols(terms) if s.name not in self.unknowns)

    def _check_is_prime(self, terms: Sequence[Symbol]) -> None:
        """Random solutions speak for all only if the equations that lead to these terms are prime."""
        bound = [s for s in self.rules.closure(terms) if not self.rules.is_free(s)]
        if any(map(self.rules.is_curved, bound)):
            chain = Chain(
                self.tower, _SolvingOrder(self.rules), list(map(self.rules.equation, bound))
            )
            if not chain.is_provably_prime():
                raise BranchingError

    # The relation between a term and the independent terms.

    def _by_shifts(self, term: Symbol) -> JetFraction:
        """Shift each relation to get the next. All terms before those that are needed must be independent."""
        basis = self.circuits[term]
        earlier = (Symbol(name, k) for name, order in (term, *basis) for k in range(order))
        if not self.circuits.keys().isdisjoint(earlier):
            raise ArithmeticError("an earlier term is dependent")
        state = projection.with_basis(self.selector, self.unknowns, {term: basis}, _Projection)
        return self._checked(state, term)

    def _with_basis(self, basis: Sequence[Symbol]) -> projection.Projection:
        """Take just these terms into the basis, each from its own rule. That needs no shift to be injective."""
        state = projection.Projection(self.selector, self.unknowns)
        for term in basis:
            state.border[term] = None
            state.take_into_basis(term)
        return state

    def _checked(self, state: projection.Projection, term: Symbol) -> JetFraction:
        state.border.setdefault(term, None)
        value = state.polynomial(term)
        has_its_terms = set(value.jets(self.order.blocks[0])) == {term, *self.circuits[term]}
        if value.jets(self.unknowns) or not has_its_terms or not self.selector.contains(value):
            raise ArithmeticError("the resultants give no relation")
        return value

    def _by_rules(self, term: Symbol) -> JetFraction:
        return self._checked(self._with_basis(self.circuits[term]), term)

    def _projection(self, term: Symbol) -> JetFraction:
        """Every engine gives the same irreducible polynomial, so they may race.

        Shifts keep the degrees low, but where a pivot is not linear they bring in extraneous factors.
        """
        basis = self.circuits[term]
        is_small = len(self._coefficients([term, *basis])) <= MOST_INTERPOLATED
        by_interpolation = None
        if is_small and self.rules.field is QQ:
            arguments = term, basis, self.unknowns, self.selector
            by_interpolation = partial(interpolation.relation, *arguments)
        by_rules, *others = side_by_side(partial(self._by_rules, term), by_interpolation)
        by_shifts = replace(by_rules, compute=partial(self._by_shifts, term))
        return first_of([by_shifts, by_rules, *others])

    # The next relations.

    def _degree(self, term: Symbol) -> int:
        """Count the values of a term that go with those of all lower terms at a random solution."""
        work.progress(f"counting the values of {symbol_text(term, self.shift.index)}")
        symbols = self.rules.closure([*self._lower(term), term])
        unknown = [s for s in reversed(symbols) if s.name in self.unknowns or s == term]
        bound = [s for s in symbols if not self.rules.is_free(s)]

        def count(sample: Sample) -> int:
            numbers = {symbol: sample[symbol] for symbol in symbols}
            ideal = GrowingIdeal(unknown, numbers, len(bound), sample.place.prime)
            for symbol in bound:
                equation = self.rules.equation(symbol)
                ideal.inverse(ideal.value(sample.terms(equation.leading(symbol))), name=symbol)
                ideal.waiting.append(ideal.value(sample.terms(equation)))
            ideal.complete()
            return ideal.degree([term])

        return with_sample(self.rules, self.selector.rng, count, BITS)

    def _in_small_ansatz(self, term: Symbol, bounds: Mapping[Symbol, int]) -> JetFraction | None:
        terms = [*reversed(list(bounds)), *reversed(self._basis(term))]
        symbols = [*terms, *self._coefficients(terms)]
        return interpolation.bounded_relation(
            symbols, bounds, _SMALL_ANSATZ, self.selector, _SMALL_ANSATZ
        )

    def _by_subresultants(self, term: Symbol, degree: int) -> JetFraction | None:
        with contextlib.suppress(ArithmeticError):
            value = subresultants.relation(
                self._with_basis(self._basis(term)), term, self._curved()
            )
            is_least = value.degree(term) == degree and not value.jets(self.unknowns)
            if is_least and self.selector.contains(value):
                return None if self.selector.contains(value.leading(term)) else value
        return None

    def _over_lower_terms(self, term: Symbol, degree: int) -> JetFraction:
        """Return a relation of this degree. It is not unique, so the methods come in a fixed order."""
        bounds = {s: self.degrees[s] - 1 for s in self._curved()} | {term: degree}
        if self.rules.field is QQ and (value := self._in_small_ansatz(term, bounds)):
            return value
        if self.rules.is_flat and (value := self._by_subresultants(term, degree)):
            return value
        if self.rules.field is not QQ:
            raise BranchingError  # Gröbner bases take any field
        others = [*self._basis(term), *self._curved()]
        return interpolation.relation(term, others, self.unknowns, self.selector, bounds=bounds)

    def _degree_by_shifts(self, term: Symbol) -> float:
        """Return the least degree in a term among the shifts of the relations that were found."""
        degrees = [math.inf]
        for leader, value in self.found.items():
            if term.is_derivative_of(leader):
                initial = self.shift.iterate(value.leading(leader), term.order - leader.order)
                if not self.selector.contains(initial):
                    degrees.append(value.degree(leader))
        return min(degrees)

    def _examine(self, term: Symbol) -> None:
        if (known := self._degree_by_shifts(term)) == 1:
            self.degrees[term] = 1
            return
        self._check_is_prime([*self._lower(term), term])
        if not self._curved():
            self.found[term] = self._projection(term)
        elif (degree := self._degree(term)) < known:
            value = self._projection(term) if known == math.inf else None
            is_least = value is not None and value.degree(term) == degree
            self.found[term] = value if value and is_least else self._over_lower_terms(term, degree)
        self.degrees[term] = self.found[term].degree(term) if term in self.found else int(known)

    def first_relations(self) -> list[JetFraction]:
        """Return the irreducible relation of least order for each output that has one."""
        for term in self.first_leaders:
            self._check_is_prime([*self.circuits[term], term])
        return list(map(self._projection, self.first_leaders))

    def all_relations(self) -> list[JetFraction]:
        """Return relations whose shifts give the least one for every dependent term."""
        for term in self.circuits:
            self._examine(term)
        return list(self.found.values())
