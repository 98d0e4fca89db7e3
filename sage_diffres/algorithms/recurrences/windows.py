"""The finite systems that recurrences give at some consecutive indices, and elimination from them.

An *instance* of a value is that value at one index. In it, the symbol of order k is the term x(k).
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable, Sequence

from sage_diffres.algorithms.elimination.reduction import pseudo_divide
from sage_diffres.algorithms.recurrences import branching
from sage_diffres.algorithms.recurrences.conditions import Answer, ShiftProblem
from sage_diffres.jets import factors
from sage_diffres.jets.fraction import (
    ZERO,
    JetFraction,
    Symbol,
    linear_combination,
    number,
    variable,
)
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.shift import Shift, shifted


class NoSolutionError(Exception):
    """The instances contradict each other."""


def instance(value: JetFraction, shift: Shift, index: int) -> JetFraction:
    value = value.substitute({shift.index_symbol: number(index)})
    return value.renamed(lambda s: s if s.name in shift.parameters else shifted(s, index))


def bezout_bound(values: Iterable[JetFraction]) -> int:
    return math.prod(max(int(value.num.total_degree()), 1) for value in values)


class _Echelon:
    """Linear equations, each solved for its leader. A row has the coefficient of each term, and a constant."""

    def __init__(self, shift: Shift, order: BlockOrder) -> None:
        self.shift, self.order = shift, order
        self.formulas: dict[Symbol, tuple[dict[Symbol, JetFraction], JetFraction]] = {}

    def _reduced(
        self, value: JetFraction, fully: bool
    ) -> tuple[dict[Symbol, JetFraction], JetFraction]:
        """Put in the formulas from the highest term down: all, or until a term has none."""
        row = self.shift.linear_coefficients(value)
        constant = value.at_zero(row).trimmed()
        pending = sorted(row, key=self.order.key)
        while pending:
            if not row[top := pending.pop()]:
                del row[top]
            elif top in self.formulas:
                factor, (lower, free) = row.pop(top), self.formulas[top]
                constant += factor * free
                for term, coefficient in lower.items():
                    if term not in row:
                        bisect.insort(pending, term, key=self.order.key)
                    row[term] = row.get(term, ZERO) + factor * coefficient
            elif not fully:
                break
        return {term: coefficient for term, coefficient in row.items() if coefficient}, constant

    def add(self, value: JetFraction) -> Symbol | None:
        """Return the new leader, or ``None`` if the equation follows from the others."""
        row, constant = self._reduced(value, fully=False)
        if not row:
            if constant:
                raise NoSolutionError
            return None
        leader = max(row, key=self.order.key)
        pivot = -row.pop(leader)
        self.formulas[leader] = {term: c / pivot for term, c in row.items()}, constant / pivot
        return leader

    @staticmethod
    def _as_value(row: dict[Symbol, JetFraction], constant: JetFraction) -> JetFraction:
        scale = factors.common_denominator(row.values())
        return linear_combination({term: c * scale for term, c in row.items()}) / scale + constant

    def equation(self, leader: Symbol) -> JetFraction:
        row, constant = self.formulas[leader]
        return self._as_value({**row, leader: number(-1)}, constant).numerator()

    def normal_form(self, value: JetFraction) -> JetFraction:
        """Put the formulas into any polynomial."""
        terms = self.shift.terms(value)
        return value.substitute(
            {term: self._as_value(*self._reduced(variable(term), fully=True)) for term in terms}
        )


class Window:
    """The instances of the equations around some indices, and those of the relations that are known."""

    def __init__(self, problem: ShiftProblem, answer: Answer, around: range, margin: int) -> None:
        self.problem, self.answer = problem, answer
        self.order = BlockOrder([problem.unknowns, *answer.order.blocks])
        first, end = max(around.start - margin, problem.start), around.stop + margin
        reached = range(first, end + max(f.order(self.order.names) for f in problem.equations))
        self.equations = self._instances(problem.equations, range(first, end))
        self.nonzero = self._instances(problem.inequations, reached)
        self.known = self._instances(answer.values, sorted(set(reached) - answer.exceptions))
        if not all(self.nonzero):
            raise NoSolutionError

    def _instances(self, values: Sequence[JetFraction], at: Iterable[int]) -> list[JetFraction]:
        return [instance(value, self.problem.shift, k) for k in at for value in values]

    def by_linear_algebra(self) -> list[JetFraction]:
        """Return what is free of the unknowns, and follows from no known relation."""
        echelon = _Echelon(self.problem.shift, self.order)
        for value in self.known:
            echelon.add(value)
        leaders = list(filter(None, map(echelon.add, self.equations)))
        if not all(map(echelon.normal_form, self.nonzero)):
            raise NoSolutionError
        return [echelon.equation(s) for s in leaders if s.name not in self.problem.unknowns]

    def _reduces_to_zero(self, value: JetFraction) -> bool:
        for divisor in sorted(self.known, key=self.order.rank, reverse=True):
            leader = self.order.leader(divisor)
            if value and leader and value.degree(leader) >= divisor.degree(leader):
                value = pseudo_divide(value, divisor, leader)[0]
        return not value

    def by_groebner_bases(self) -> list[JetFraction]:
        """Like ``by_linear_algebra``, for any equations."""
        problem = self.problem
        nonzero = list(filter(problem.shift.terms, self.nonzero))
        found = branching.consequences(problem, list(filter(None, self.equations)), nonzero)
        if any(map(problem.is_scalar, found)):
            raise NoSolutionError
        if self.answer.is_saturated:
            found, known = [value for value in found if not self._reduces_to_zero(value)], []
        else:
            known = list(filter(None, self.known))
        chosen: list[JetFraction] = []
        for value in sorted(found, key=lambda f: (f.num.total_degree(), self.order.rank(f))):
            if not branching.is_combination(value, [*known, *chosen], problem.shift):
                chosen.append(value)
        return chosen
