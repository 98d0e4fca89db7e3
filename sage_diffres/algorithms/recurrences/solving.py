"""Bringing recurrences to solved form, with one rule for each name that they determine.

A system is never split into cases. A sequence may follow one factor of an equation at some indices
and another factor at the others, so a system with a choice of factors has no solved form.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sage_diffres.algorithms.elimination.primes import solved
from sage_diffres.algorithms.elimination.random_solutions import tangents
from sage_diffres.algorithms.elimination.random_solutions.sampling import Selector
from sage_diffres.algorithms.recurrences.conditions import ShiftProblem
from sage_diffres.algorithms.recurrences.reduction import Divisors
from sage_diffres.algorithms.recurrences.rules import ShiftRules
from sage_diffres.jets.fraction import JetFraction, Symbol, product
from sage_diffres.jets.ranking import BlockOrder


class SolvedForm(NamedTuple):
    """The rules follow from the equations wherever the ``assumed`` factors are not zero.

    The equations follow from the rules wherever the ``divisors``, which are initials, are not zero.
    """

    rules: ShiftRules
    assumed: tuple[JetFraction, ...] = ()
    divisors: tuple[JetFraction, ...] = ()


class _NoSolvedFormError(Exception):
    """The system has a choice of factors, a contradiction, or two rules for one name."""


class _Solver:
    def __init__(self, problem: ShiftProblem) -> None:
        self.problem, self.shift = problem, problem.shift
        self.order = BlockOrder([[*problem.unknowns, *problem.kept]])
        self.assumed: list[JetFraction] = []
        self.initials: list[JetFraction] = []

    def _rules(self, leaders: Sequence[Symbol], values: Sequence[JetFraction]) -> ShiftRules:
        return ShiftRules(dict(zip(leaders, values)), self.shift, self.problem.tower.field)

    def _simplified(self, value: JetFraction) -> JetFraction:
        """Remove the factors that are not zero, or that division by the initials brought in.

        A factor that is zero at some index stays, so that no exception is lost.
        """
        problem, kept = self.problem, []
        for factor in problem.irreducible([value]):
            is_initial = any(problem.is_shift_of(factor, initial) for initial in self.initials)
            if problem.is_in_the_index(factor):
                kept += [factor] * bool(problem.roots([factor]))
            elif problem.is_scalar(factor) or problem.is_declared(factor) or is_initial:
                self.assumed.append(factor)
            else:
                kept.append(factor)
        if sum(not problem.is_scalar(factor) for factor in kept) != 1:
            raise _NoSolvedFormError
        return product(kept)

    def _preferences(self) -> list[Callable[[JetFraction, Symbol], bool]]:
        """The best leader is the latest term of its equation, with a coefficient that is never zero."""
        problem = self.problem

        def is_latest(value: JetFraction, term: Symbol) -> bool:
            return term.order == value.order(self.order.names)

        def is_flat(value: JetFraction, term: Symbol) -> bool:
            return value.degree(term) == 1

        def is_safe(value: JetFraction, term: Symbol) -> bool:
            if not is_flat(value, term):
                return False
            parts = problem.irreducible([value.leading(term)])
            return all(problem.is_scalar(f) or problem.is_declared(f) for f in parts)

        return [
            lambda value, term: is_latest(value, term) and is_safe(value, term),
            is_safe,
            lambda value, term: is_latest(value, term) and is_flat(value, term),
            is_flat,
            is_latest,
            lambda value, term: True,
        ]

    def _as_they_stand(self, values: Sequence[JetFraction]) -> ShiftRules | None:
        for is_acceptable in self._preferences():
            if leaders := solved.leaders(values, self.order.names, is_acceptable):
                return self._rules(leaders, values)
        return None

    def _triangular(self, values: Sequence[JetFraction]) -> ShiftRules:
        """Reduce the equations by one another, as Ritt and Wu do."""
        basis: dict[Symbol, JetFraction] = {}
        pending = list(values)
        while pending:
            pending.sort(key=self.order.rank, reverse=True)
            divisors = Divisors(basis.items(), self.shift, self.order.key)
            if not (value := divisors.remainder(pending.pop()).value):
                continue
            value = self._simplified(value)
            leader = self.order.leader(value)
            assert leader
            if any(old != leader and leader.is_derivative_of(old) for old in basis):
                raise _NoSolvedFormError
            pending += [basis.pop(old) for old in list(basis) if old.name == leader.name]
            basis[leader] = value
            self.initials += self.problem.irreducible([value.leading(leader)])
        return self._rules(list(basis), list(basis.values()))

    def run(self) -> SolvedForm | None:
        problem = self.problem
        values = [self._simplified(value) for value in problem.equations if value]
        direct = self._as_they_stand(values)
        rules = direct or self._triangular(values)
        if not has_generic_solution(rules, problem.inequations):
            return None
        if not direct and not all(map(Selector(rules, given=values).contains, values)):
            return None
        divisors = *self.initials, *rules.initials()
        return SolvedForm(rules, tuple(dict.fromkeys(self.assumed)), divisors)


def has_generic_solution(rules: ShiftRules, nonzero: Sequence[JetFraction]) -> bool:
    """Look for a solution that avoids the zeros of these values and of the initials for ever.

    Past Ritt's bound the set of states has stopped shrinking, so it is enough to look there.
    """
    shift = rules.derivation
    doubtful = [value for value in (*nonzero, *rules.initials()) if shift.terms(value)]
    steps = tangents.order_bound(rules.equations.values(), rules.names())
    return not doubtful or solved.can_be_nonzero(rules, [shift.iterate(f, steps) for f in doubtful])


def solved_form(problem: ShiftProblem) -> SolvedForm | None:
    """Return rules whose generic solution solves the problem, if there are any."""
    try:
        return _Solver(problem).run()
    except _NoSolvedFormError:
        return None
