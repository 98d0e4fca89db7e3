"""Systems of recurrences."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from sage_diffres.algorithms.elimination.linear import is_linear
from sage_diffres.algorithms.recurrences import routes, special_indices
from sage_diffres.algorithms.recurrences.conditions import Answer, ShiftProblem, index_after
from sage_diffres.algorithms.recurrences.solving import SolvedForm
from sage_diffres.algorithms.recurrences.special_indices import Condition
from sage_diffres.jets.fraction import JetFraction
from sage_diffres.rings.arguments import Equations, Names
from sage_diffres.rings.difference.elements import DifferencePolynomial
from sage_diffres.rings.door import checked
from sage_diffres.rings.ranking import Ranking
from sage_diffres.runtime import work
from sage_diffres.runtime.memo import Memo
from sage_diffres.runtime.work import in_session
from sage_diffres.systems.difference.recurrences import Recurrences
from sage_diffres.systems.system import System, read_equations

if TYPE_CHECKING:
    from sage_diffres.rings.difference.polynomial_ring import DifferencePolynomialRing

T = TypeVar("T")


def _read_problem(
    ring: DifferencePolynomialRing, equations: Equations, eliminate: Names, inequations: Equations
) -> ShiftProblem:
    """An equation that looks back is shifted up, together with its denominator."""
    zero, nonzero, unknowns = read_equations(ring, equations, eliminate, inequations)
    if not all(nonzero):
        raise ValueError("an inequation is 0 != 0")
    zero, nonzero = (list(map(ring._shift.forward, values)) for values in (zero, nonzero))
    problem = ShiftProblem(ring._tower, tuple(map(ring._cleared, zero)), unknowns)
    poles = (value.denominator() for value in zero + nonzero)
    factors = problem.irreducible([*nonzero, *poles])
    telling = (f for f in factors if not problem.is_in_the_index(f) or problem.roots([f]))
    return replace(problem, inequations=tuple(telling))


@checked
class DifferenceSystem(System["DifferencePolynomialRing", DifferencePolynomial]):
    r"""
    Recurrences with some sequences to eliminate. Get one by ``R.system``.

    Sequences start at index 0. Each equation holds wherever it needs no earlier term than that, and
    past the last index at which a denominator such as ``n - 2`` is zero. Parameters are generic.

    EXAMPLES::

        sage: from sage_diffres import DifferencePolynomialRing
        sage: R = DifferencePolynomialRing(QQ, "f, y")
        sage: S = R.system("f(n) = f(n-1) + f(n-2); y(n) = f(n)^2", "f"); S
        Difference system eliminating f:
          f(n+2) - f(n+1) - f(n) = 0
          -f(n)^2 + y(n) = 0
        sage: S.linear_recurrence()
        y(n+3) - 2*y(n+2) - 2*y(n+1) + y(n)
    """

    _problem: ShiftProblem
    _class_name = "DifferenceSystem"
    _form: SolvedForm | None = None  # a model knows which term each equation determines

    @in_session
    def __init__(
        self,
        ring: DifferencePolynomialRing,
        equations: Equations,
        eliminate: Names = (),
        inequations: Equations = (),
        *,
        timeout: float | None = None,
    ) -> None:
        self._ring, self._memo = ring, Memo()
        self._problem = work.run(lambda: _read_problem(ring, equations, eliminate, inequations))

    def _remembered(self, key: object, compute: Callable[[], T]) -> T:
        return work.run(lambda: self._memo.get(key, compute))

    def _answer(self, is_complete: bool) -> Answer | None:
        return self._remembered(
            is_complete, lambda: routes.eliminate(self._problem, is_complete, self._form)
        )

    def _conditions(self, answer: Answer, key: object) -> list[Condition] | None:
        """Return what holds at some indices only, or ``None`` if that rules out every solution."""
        return self._remembered(
            ("conditions", key), lambda: special_indices.conditions(self._problem, answer)
        )

    def _first_relation(self, answer: Answer) -> DifferencePolynomial:
        """A polynomial cannot carry a condition, so one that the user has not stated is a warning."""
        ring = self._ring
        if assumed := [ring._wrap(f) for f in answer.assumed if ring._shift.terms(f)]:
            conditions = ", ".join(f"{factor} != 0" for factor in assumed)
            warnings.warn(
                f"the relation is for sequences with {conditions}; state that among the equations",
                stacklevel=2,
            )
        return ring._wrap(routes.from_the_start(self._problem, answer))

    def _stated(self, answer: Answer, conditions: list[Condition]) -> Recurrences:
        ring, problem = self._ring, self._problem
        start = max(problem.start, index_after(answer.exceptions))
        declared = (f for f in problem.inequations if not problem.is_in_the_index(f))
        nonzero: list[JetFraction] = [*declared, *answer.assumed]
        return Recurrences(
            ring,
            list(map(ring._wrap, answer.values)),
            Ranking(ring, answer.order.blocks),
            start,
            list(map(ring._wrap, nonzero)),
            answer.is_saturated,
            [(ring._wrap(value), indices) for value, indices in conditions],
        )

    @in_session
    def eliminant(self, *, timeout: float | None = None) -> DifferencePolynomial:
        r"""
        Return the relation of least order that is left when the unknowns are eliminated.

        It holds from the same index on as the equations, so it is never shifted down, and it keeps a
        factor such as ``n - 1`` where it may fail without. Its coefficients are coprime integers, and
        its first term is positive. If it is not linear in its leader, :meth:`eliminate` may have further
        relations. A ``ValueError`` says why if there is none, or one for each of several sequences.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: R = DifferencePolynomialRing(QQ["a"], "x, y")
            sage: R.system("x(n+1) = 0; y(n+1) = a*y(n) + x(n)", "x").eliminant()
            y(n+2) - a*y(n+1)
        """
        answer = self._answer(is_complete=False)
        if answer is None or (conditions := self._conditions(answer, False)) is None:
            raise ValueError("no eliminant: the system has no solution")
        if conditions and not answer.values:
            raise ValueError(
                "no eliminant: the kept sequences satisfy conditions only at some indices; "
                "see eliminate()"
            )
        if not answer.values:
            raise ValueError("no eliminant: the kept sequences satisfy no relation")
        led = sorted({leader.name for f in answer.values if (leader := answer.order.leader(f))})
        if len(led) > 1:
            raise ValueError(
                f"no eliminant: each of {', '.join(led)} has a relation of its own; see eliminate()"
            )
        return self._first_relation(answer)

    @in_session
    def eliminate(self, *, timeout: float | None = None) -> list[Recurrences]:
        r"""
        Return a list with the :class:`Recurrences` of the kept sequences, or an empty one if there is no solution.

        They say from which index they hold, which factors were taken as nonzero, and what follows at the
        indices where a coefficient is zero. After a relation that is not linear in its leader comes the next
        one, which tells its roots apart. There is never more than one entry, since a sequence may change
        from one case to another as it goes.

        If an equation factors, or two determine the same sequence, shifts are added until one more gives
        nothing new. Each relation is then true, but it is not proved that later shifts give no other.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: R = DifferencePolynomialRing(QQ, "x, y")
            sage: R.system("x(n)*x(n+1) = 0; x(n) + x(n+1) = 1; y(n) = 2*x(n) - 1", "x").eliminate()
            [Recurrences for n >= 0:
               y(n)^2 - 1 = 0
               y(n+1) + y(n) = 0]
            sage: R.system("n*x(n) = y(n)", "x").eliminate(), R.system("(n - 5)*x(n) = 1").eliminate()
            ([Recurrences for n >= 0:
                y(0) = 0],
             [])
        """
        answer = self._answer(is_complete=True)
        if answer is None or (conditions := self._conditions(answer, True)) is None:
            return []
        return [self._stated(answer, conditions)]

    @in_session
    def linear_recurrence(self, *, timeout: float | None = None) -> DifferencePolynomial:
        r"""
        Return a linear recurrence for the kept sequence, even where a nonlinear one has lower order.

        If that is built by sums and products from solutions of linear recurrences, this is the
        homogeneous one of least order that holds for all initial values. Otherwise it is the
        :meth:`eliminant`, if that is linear.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: R = DifferencePolynomialRing(QQ, "f, y")
            sage: R.system("f(n+2) = f(n+1) + f(n); y(n) = f(n)^3", "f").linear_recurrence()
            y(n+4) - 3*y(n+3) - 6*y(n+2) + 3*y(n+1) + y(n)
        """
        problem = self._problem
        if answer := self._remembered(
            "linear", lambda: routes.linear_recurrence(problem, self._form)
        ):
            return self._first_relation(answer)
        if not is_linear((found := self.eliminant())._value, problem.kept):
            raise ValueError(
                "no linear recurrence was found: the kept sequence is not built by sums and "
                "products from linear recurrences; see eliminant()"
            )
        return found
