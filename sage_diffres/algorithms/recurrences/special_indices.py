"""What recurrences say at the indices where one of their coefficients is zero.

Elimination treats the index as generic. At a *special* index an equation may lose a term, or several equations
their rank, and then more follows: n x(n) = y(n) forces y(0) = 0. So the equations are written down for a window
of indices around each, as far as Ritt's bound, and the unknown terms are eliminated from that finite system.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sage_diffres.algorithms.elimination import constant_coefficients
from sage_diffres.algorithms.elimination.linear import is_linear
from sage_diffres.algorithms.elimination.random_solutions import tangents
from sage_diffres.algorithms.recurrences import branching, solving
from sage_diffres.algorithms.recurrences.conditions import Answer, ShiftProblem
from sage_diffres.algorithms.recurrences.windows import (
    NoSolutionError,
    Window,
    bezout_bound,
    instance,
)
from sage_diffres.jets import factors, matrices
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, draws, number
from sage_diffres.kernel import modular
from sage_diffres.runtime import work

_LONGEST_GAP = 1_000  # between two special indices that a linear system is followed across
_MOST_SOLUTIONS = 100  # Bézout's bound for a Gröbner basis that a solved form is to be spared


class Condition(NamedTuple):
    """A value that is zero at these indices."""

    value: JetFraction
    indices: range


def _runs(indices: Sequence[int], gap: int) -> Iterator[range]:
    """Yield the ranges that join sorted indices, wherever these are at most ``gap`` apart."""
    first = 0
    for i, index in enumerate(indices):
        if i + 1 == len(indices) or indices[i + 1] - index > gap:
            yield range(indices[first], index + 1)
            first = i + 1


class _SpecialIndices:
    def __init__(self, problem: ShiftProblem, answer: Answer) -> None:
        self.problem, self.answer, self.shift = problem, answer, problem.shift
        self.form = solving.solved_form(problem)
        names = {*problem.unknowns, *problem.kept}
        self.is_linear = all(is_linear(value, names) for value in problem.equations)
        self.bound = tangents.order_bound((*problem.equations, *problem.inequations), names)

    def _roots(self, values: Iterable[JetFraction]) -> frozenset[int]:
        """Return the indices at which one of these is zero, whatever its terms and parameters are."""
        contents = (factors.content(value, [self.shift.index]) for value in values if value)
        return self.problem.roots(self.problem.irreducible(contents))

    def _coefficients(self, value: JetFraction) -> Iterable[JetFraction]:
        if self.shift.index not in value.names():
            return ()
        return value.collect(self.shift.terms(value)).values()

    def _shifts(self) -> list[JetFraction]:
        equations = self.problem.equations
        return [self.shift.iterate(f, k) for k in range(self.bound + 1) for f in equations]

    def _maximal_minor(self) -> JetFraction:
        """Return one for the coefficients of the unknown terms in the shifts, at random parameters."""
        shifts, rng = self._shifts(), draws(self.problem.equations)
        constants = (name for name in self.shift.parameters if name != self.shift.index)
        point = {Symbol(name, 0): number(rng.getrandbits(32)) for name in constants}
        terms = sorted({term for value in shifts for term in value.jets(self.problem.unknowns)})
        linear = (self.shift.linear_coefficients(value.substitute(point)) for value in shifts)
        rows = [[row.get(term, ZERO) for term in terms] for row in linear]
        if not terms:
            return ONE
        image, prime = next(matrices.images(rows))
        chosen = modular.independent_rows(image, prime)
        columns = modular.independent_rows(matrices.transposed([image[i] for i in chosen]), prime)
        return matrices.determinant([[rows[i][j] for j in columns] for i in chosen])

    def _loss_of_rank(self) -> list[JetFraction]:
        """Return polynomials that are zero where the equations lose their rank in the unknown terms.

        If each unknown has a rule, the initials of the rules and of the relations tell that already.
        """
        problem, form = self.problem, self.form
        if form and form.rules.orders.keys() >= set(problem.unknowns):
            return []
        if constant_coefficients.relations(problem, problem.equations) is not None:
            return []
        if self.is_linear:
            return [self._maximal_minor()]
        if form and bezout_bound(self._shifts()) > _MOST_SOLUTIONS:
            return []
        return branching.coefficients_in_the_index(problem)

    def indices(self) -> list[int]:
        problem, answer = self.problem, self.answer
        values = [
            c for f in (*problem.equations, *problem.inequations) for c in self._coefficients(f)
        ]
        values += self.form.divisors if self.form else ()
        values += (f.leading(leader) for f in answer.values if (leader := answer.order.leader(f)))
        found = self._roots([*values, *self._loss_of_rank()]) | answer.exceptions
        return sorted(k for k in found if k >= problem.start)

    def _without_leaders(self, around: range) -> list[JetFraction]:
        """Return the instances of the rules that have lost their leader."""
        assert self.form
        found = [
            instance(value, self.shift, k)
            for leader, value in self.form.rules.equations.items()
            for k in sorted(self._roots([value.leading(leader)]))
            if k in around
        ]
        if any(value and self.problem.is_scalar(value) for value in found):
            raise NoSolutionError
        return list(filter(None, found))

    def _nonlinear(self, around: range) -> list[JetFraction]:
        """A solved form is there to avoid large Gröbner bases, so its window is cut down to a small one.

        What a rule without its leader says is then also stated as it stands, with its unknowns.
        """
        for margin in range(self.bound, -1, -1):
            window = Window(self.problem, self.answer, around, margin)
            if not self.form or bezout_bound(window.equations) <= _MOST_SOLUTIONS:
                found = window.by_groebner_bases()
                return found if margin == self.bound else found + self._without_leaders(around)
        return self._without_leaders(around)

    def consequences(self) -> Iterator[JetFraction]:
        """Yield instances that follow from the equations, and not from the relations."""
        if self.is_linear:
            for around in _runs(self.indices(), max(_LONGEST_GAP, 2 * self.bound)):
                yield from Window(self.problem, self.answer, around, self.bound).by_linear_algebra()
        else:
            for around in _runs(self.indices(), self.bound):
                yield from self._nonlinear(around)


def _as_condition(problem: ShiftProblem, value: JetFraction) -> Condition:
    first = min(term.order for term in problem.shift.terms(value))
    moved = problem.shift.iterate(problem.primitive(value), -first)
    return Condition(moved, range(first, first + 1))


def _before_the_start(problem: ShiftProblem, answer: Answer) -> Iterator[Condition]:
    """Yield the relations themselves, between their exceptions."""
    first = problem.start
    for exception in sorted(k for k in answer.exceptions if k >= problem.start):
        if first < exception:
            yield from (Condition(value, range(first, exception)) for value in answer.values)
        first = exception + 1


def conditions(problem: ShiftProblem, answer: Answer) -> list[Condition] | None:
    """Return what holds at some indices only, or ``None`` if a special index rules out every solution."""
    values = (*problem.equations, *problem.inequations)
    if not any(problem.shift.index in value.names() for value in values):
        return []
    work.progress("the indices at which a coefficient is zero")
    try:
        found = list(_SpecialIndices(problem, answer).consequences())
    except NoSolutionError:
        return None
    isolated = dict.fromkeys(_as_condition(problem, value) for value in found)
    return sorted([*_before_the_start(problem, answer), *isolated], key=lambda c: c.indices.start)
