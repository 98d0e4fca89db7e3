"""The named resultant formulas."""

from __future__ import annotations

from sage_diffres.jets import matrices
from sage_diffres.jets.fraction import JetFraction
from sage_diffres.jets.matrices import Table
from sage_diffres.jets.problem import Problem
from sage_diffres.resultants import linear_formulas
from sage_diffres.resultants.linear_forms import LinearForms


def _linear(forms: LinearForms | None, formula: str | None) -> LinearForms:
    if forms is None:
        raise ValueError(
            f"the system is nonlinear in its unknowns, and the {formula} formula needs a linear one"
        )
    return forms


def prolongation(
    problem: Problem, forms: LinearForms | None, formula: str | None
) -> dict[tuple[int, int], JetFraction]:
    counts = linear_formulas.shape(_linear(forms, formula), formula or "sparse").counts
    return {
        (i, k): problem.derivation.iterate(f, k)
        for i, f in enumerate(problem.equations)
        for k in range(counts[i])[::-1]
    }


def table(problem: Problem, forms: LinearForms | None, formula: str | None) -> Table:
    forms = _linear(forms, formula)
    if formula == "sylvester":
        if len(forms.matrix) != 2 or any(forms.free):
            raise ValueError("the sylvester formula needs two linear homogeneous equations")
        return linear_formulas.homogeneous_table(forms, "carra_ferro")
    return linear_formulas.resultant_table(forms, formula or "sparse")


def value(problem: Problem, forms: LinearForms | None, formula: str) -> JetFraction:
    rows = table(problem, forms, formula).rows
    return (
        matrices.determinant(rows)
        if formula == "sylvester"
        else matrices.bordered_determinant(rows)
    )
