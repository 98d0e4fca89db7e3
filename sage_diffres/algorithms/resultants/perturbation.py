"""Perturbations of linear systems, and implicitization through them.

They follow Rueda, "A perturbed differential resultant based implicitization algorithm for
linear DPPEs", and section 5 of her "Linear sparse differential resultant formulas".
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from sage_diffres.algorithms.operators import sylvester
from sage_diffres.algorithms.resultants import essential, linear_formulas, relations
from sage_diffres.algorithms.resultants.linear_forms import LinearForms
from sage_diffres.jets import matrices, operators
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, hidden, total, variable
from sage_diffres.jets.operators import Operator
from sage_diffres.kernel import modular

PARAMETER = Symbol(hidden("p"), 0)


def perturbed(forms: LinearForms, perturbation: Sequence[JetFraction]) -> LinearForms:
    """Subtract ``PARAMETER`` times the perturbation from the equations."""
    p = variable(PARAMETER).trimmed()
    matrix = [
        [
            operators.subtract(entry, operators.scale(p, operators.of_linear(value, name)))
            for entry, name in zip(row, forms.unknowns)
        ]
        for row, value in zip(forms.matrix, perturbation)
    ]
    derivation = Derivation({**forms.derivation.parameters, PARAMETER.name: ZERO})
    return replace(forms, matrix=matrix, derivation=derivation)


def _sum(symbols: Sequence[Symbol]) -> JetFraction:
    return total(variable(symbol) for symbol in symbols)


def _complete_pattern(
    forms: LinearForms, order: Sequence[int], gaps: Sequence[int]
) -> list[JetFraction]:
    """Return φ of formula (4), for the equations taken in the given order."""
    names, last = forms.unknowns, len(forms.unknowns) - 1
    result = [ZERO] * len(order)
    for place, i in enumerate(order):
        high = last if place > last else last - place - 1
        symbols = [Symbol(names[last - place], 0)] if place <= last else []
        if high >= 0 and forms.orders[i]:
            symbols.append(Symbol(names[high], forms.orders[i] - gaps[high]))
        result[i] = _sum(symbols)
    return result


def chain_pattern(
    forms: LinearForms, formula: str, order: Sequence[int], matched: Sequence[int]
) -> list[JetFraction]:
    """Return ε of formula (45): equation ``order[k]`` is matched to unknown ``matched[k]``."""
    low, high = linear_formulas.margins(forms, formula)
    result = [ZERO] * len(order)
    for place, i in enumerate(order):
        symbols = [Symbol(forms.unknowns[j], low[j]) for j in matched[max(place - 1, 0) : place]]
        symbols += [
            Symbol(forms.unknowns[j], forms.orders[i] - high[j]) for j in matched[place : place + 1]
        ]
        result[i] = _sum(symbols)
    return result


def _candidates(forms: LinearForms, formula: str) -> Iterator[list[JetFraction]]:
    low, high = linear_formulas.margins(forms, formula)
    given = list(range(len(forms.matrix)))
    for order in (given, sorted(given, key=lambda i: forms.orders[i])):
        if formula != "sparse":
            yield _complete_pattern(forms, order, high)
        elif len(found := essential.matching(forms.matrix, order[:-1])) == len(order) - 1:
            yield chain_pattern(forms, formula, order, [found[i] for i in order[:-1]])
    rng = random.Random(0)
    for _ in range(5):
        yield [
            total(
                variable(Symbol(name, k)) * rng.randrange(1, 10)
                for name, a, b in zip(forms.unknowns, low, high)
                for k in range(a, order - b + 1)
            )
            for order in forms.orders
        ]


def default_perturbation(forms: LinearForms, formula: str) -> list[JetFraction]:
    """Return the paper's perturbation, or else another, that makes the formula nonzero."""
    for candidate in _candidates(forms, formula):
        rows = linear_formulas.principal_table(perturbed(forms, candidate), formula).rows
        if len(modular.independent_rows(*next(matrices.images(rows)))) == len(rows) - 1:
            return candidate
    raise ValueError(
        f"no perturbation makes the {formula} formula nonzero; use super_essential_subsystem()"
    )


def perturbed_resultant(
    forms: LinearForms, formula: str, perturbation: Sequence[JetFraction]
) -> list[JetFraction]:
    """Return the coefficients of the perturbed determinant in the parameter, lowest first."""
    table = linear_formulas.resultant_table(perturbed(forms, perturbation), formula)
    return matrices.bordered_determinant(table.rows).coefficients(PARAMETER)


def own_names(forms: LinearForms, indeterminates: Sequence[str]) -> list[str] | None:
    """Find for each equation an indeterminate that is in no other, as a lone term ``c*x``."""
    found = []
    in_coefficients = forms.coefficient_names()
    for i, value in enumerate(forms.free):
        elsewhere = in_coefficients.union(*(v.names() for k, v in enumerate(forms.free) if k != i))
        names = [
            name
            for name in indeterminates
            if name not in elsewhere
            and value.order([name]) == 0
            and not value.partial(Symbol(name, 0)).jets(indeterminates)
        ]
        if not names:
            return None
        found.append(names[0])
    return found


def operators_of(value: JetFraction, forms: LinearForms, own: Sequence[str]) -> list[Operator]:
    """Return the unique operators that produce a linear ``value`` from the equations."""
    derivation = forms.derivation
    found = [
        operators.multiply(
            operators.of_linear(value, name), (free.partial(Symbol(name, 0)) ** -1,), derivation
        )
        for name, free in zip(own, forms.free)
    ]
    for column in zip(*forms.matrix):
        rest: Operator = ()
        for a, b in zip(found, column):
            rest = operators.add(rest, operators.multiply(a, b, derivation))
        if rest:
            raise ValueError("the polynomial is not in the implicit ideal")
    if not value or relations.consequence(found, forms) != value:
        raise ValueError("the polynomial is not a nonzero linear element of the implicit ideal")
    return found


def split_content(found: Sequence[Operator], forms: LinearForms) -> tuple[Operator, list[Operator]]:
    """Return the ID-content of a relation, and the operators of its ID-primitive part."""
    content = sylvester.left_gcd(found, forms.derivation)
    return content, [operators.left_divide(entry, content, forms.derivation)[0] for entry in found]


def co_order(found: Sequence[Operator], forms: LinearForms, formula: str) -> int:
    """Return how often a relation can be differentiated within the prolongation."""
    counts = linear_formulas.shape(forms, formula).counts
    return min(count - len(entry) for count, entry in zip(counts, found) if entry)


class Outcome(NamedTuple):
    """What Algorithm 7.1 found; ``corank`` is ``None`` where it was not needed."""

    equation: JetFraction | None
    degree: int
    co_order: int
    corank: int | None


def implicitize(
    forms: LinearForms, own: Sequence[str], formula: str, perturbation: Sequence[JetFraction]
) -> Outcome:
    """Run Algorithm 7.1 without its step 2, which rests on the false Theorem 5.2.

    Its tests prove the dimension only if the leading matrix has full rank. Otherwise the rank
    of the matrix of operators decides.
    """
    coefficients = perturbed_resultant(forms, formula, perturbation)
    if not coefficients:
        raise ValueError("the perturbed resultant is zero; choose another perturbation")
    degree = next(k for k, value in enumerate(coefficients) if value)
    _, primitive = split_content(operators_of(coefficients[degree], forms, own), forms)
    order, corank = co_order(primitive, forms, formula), None
    if degree != order:
        rows = linear_formulas.principal_table(forms, formula).rows
        corank = len(rows) - matrices.rank(rows)
    hypersurface = corank in (None, order + 1)
    leading = linear_formulas.leading_table(forms).rows
    if hypersurface and degree and matrices.rank(leading) < len(forms.unknowns):
        hypersurface = len(relations.left_kernel(forms)) == 1
    equation = relations.consequence(primitive, forms) if hypersurface else None
    return Outcome(equation, degree, order, corank)
