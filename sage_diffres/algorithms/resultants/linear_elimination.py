"""The resultant, the relations and the certificate of any linear system."""

from __future__ import annotations

from collections.abc import Sequence

from sage_diffres.algorithms.elimination import linear
from sage_diffres.algorithms.elimination.linear import Combination
from sage_diffres.algorithms.operators import sylvester
from sage_diffres.algorithms.resultants import relations
from sage_diffres.algorithms.resultants.linear_forms import LinearForms
from sage_diffres.jets import factors, matrices
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction
from sage_diffres.jets.operators import Operator
from sage_diffres.jets.problem import Problem
from sage_diffres.jets.ranking import BlockOrder


def relation_basis(forms: LinearForms, problem: Problem) -> list[Combination]:
    """Return a basis of the ways to cancel the unknowns, each with what it leaves."""
    basis = []
    for relation in relations.left_kernel(forms):
        row = Combination(relations.consequence(relation, forms), relation)
        negative = row.value and factors.is_negative(row.value, problem.tower.names)
        basis.append(row.scaled(-ONE) if negative else row)
    return basis


def is_linear_ideal(basis: Sequence[Combination], problem: Problem) -> bool:
    """Tell whether what the relations leave is linear in the kept indeterminates."""
    return all(linear.is_linear(row.value, problem.kept) for row in basis)


def generators(
    basis: Sequence[Combination], problem: Problem, tracked: bool = False
) -> list[Combination]:
    """Return the nonzero consequences, primitive, and autoreduced if they are linear.

    They have their operators only if ``tracked``.
    """
    rows = [row if tracked else Combination(row.value) for row in basis if row.value]
    if len(rows) > 1 and is_linear_ideal(rows, problem):
        rows = linear.autoreduce(rows, BlockOrder([problem.kept]), problem.derivation)
    if not tracked:
        return [Combination(problem.primitive(row.value)) for row in rows]
    return [row.scaled(problem.primitive(row.value) / row.value) for row in rows]


def certificate(
    basis: Sequence[Combination], target: JetFraction, problem: Problem
) -> Sequence[Operator]:
    """Return the operators that give ``target``, a factor of a generator, from the equations."""
    for row in generators(basis, problem, tracked=True):
        ratio = target / row.value
        if not ratio.numerator().jets(problem.kept):
            return row.scaled(ratio).operators
    raise ValueError(
        "the eliminant is not a linear combination of the equations and their derivatives"
    )


def resultant(forms: LinearForms, problem: Problem) -> JetFraction:
    """Return a consequence of least order, dividing only by what the operators have in common.

    The division keeps the result a combination of the equations with polynomial coefficients,
    so it vanishes at every special value of the parameters for which there is a solution.
    """
    if any(forms.free) or not forms.unknowns:
        return next((row.value for row in relation_basis(forms, problem) if row.value), ZERO)
    if forms.is_operator_pair:
        (a,), (b,) = forms.matrix
        return matrices.determinant(sylvester.rows(a, b, forms.derivation))
    return factors.normalized(relations.nonzero_solution_condition(forms), problem.tower.names)
