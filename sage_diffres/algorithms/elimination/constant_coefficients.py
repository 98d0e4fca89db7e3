"""Elimination by minors, for unknowns that occur linearly with constant coefficients.

Derivations and shifts then commute with the coefficients, so the operators that act on the unknowns are a
matrix of polynomials. If its rows have only one relation, the primitive vector of minors generates all ways to
cancel the unknowns, since polynomials factor uniquely. What that vector leaves of the equations is the one
condition for a solution.
"""

from __future__ import annotations

from collections.abc import Sequence

from sage_diffres.jets import matrices
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, from_terms, hidden, total
from sage_diffres.jets.problem import Problem


def _steps(problem: Problem) -> list[Symbol]:
    """Return a commuting variable for each derivation, or for the shift."""
    return [Symbol(hidden("step"), k) for k in range(len(problem.derivation.variables) or 1)]


def _operator_row(problem: Problem, equation: JetFraction) -> list[JetFraction] | None:
    """Return what acts on each unknown, as a polynomial in the steps, if its coefficients are constant."""
    derivation, steps = problem.derivation, _steps(problem)
    row = dict.fromkeys(problem.unknowns, ZERO)
    for jet in equation.jets(row):
        if not derivation.is_constant(coefficient := equation.partial(jet).trimmed()):
            return None
        powers = tuple(zip(steps, derivation.counts(jet)))
        row[jet.name] += coefficient * from_terms([(powers, 1)])
    return [*row.values(), ZERO]


def _applied(problem: Problem, operator: JetFraction, value: JetFraction) -> JetFraction:
    if not value:
        return ZERO
    return total(
        coefficient * problem.derivation.stepped(value, counts)
        for counts, coefficient in operator.collect(_steps(problem)).items()
    )


def relations(problem: Problem, equations: Sequence[JetFraction]) -> list[JetFraction] | None:
    """Return the one relation that is free of the unknowns, or none; ``None`` if this method does not apply."""
    rows = [row for equation in equations if (row := _operator_row(problem, equation))]
    if len(rows) < len(equations):
        return None
    kernel = matrices.only_dependency(rows) if rows else []
    if kernel is None:
        return None
    free = [equation.at_zero(equation.jets(problem.unknowns)).trimmed() for equation in equations]
    found = (
        total(_applied(problem, operator, free[i]) for i, operator in vector.items())
        for vector in kernel
    )
    return [value.trimmed() for value in found if value]
