"""The left kernel of a matrix of operators: all ways to cancel the unknowns of a linear system.

Derivatives of the equations are taken in order of their total order. When one depends on
earlier ones, that gives a relation and its equation is retired. The relations found have
distinct leading terms, so they are a basis. Equations that are still independent at the sum of
all orders stay so forever.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sage_diffres.algorithms.resultants.linear_forms import LinearForms
from sage_diffres.jets import factors, matrices, operators
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, hidden, variable
from sage_diffres.jets.operators import Operator
from sage_diffres.kernel import modular

Relation = list[Operator]
_SHIFT = Symbol(hidden("D"), 0)  # a commuting stand-in for the derivation


def _cleared(forms: LinearForms) -> tuple[LinearForms, list[JetFraction]]:
    """Multiply each equation by the denominator of its operators."""
    scales = [factors.common_denominator(v for entry in row for v in entry) for row in forms.matrix]
    matrix = [
        row if scale is ONE else [operators.scale(scale, entry) for entry in row]
        for row, scale in zip(forms.matrix, scales)
    ]
    return replace(forms, matrix=matrix), scales


def _rescaled(relation: Relation, scales: Sequence[JetFraction], forms: LinearForms) -> Relation:
    return [
        entry if scale is ONE else operators.multiply(entry, (scale,), forms.derivation)
        for entry, scale in zip(relation, scales)
    ]


def _as_operators(weights: Mapping[tuple[int, int], JetFraction], count: int) -> Relation:
    top = max(order for _, order in weights)
    return [
        operators.operator(weights.get((i, k), ZERO) for k in range(top + 1)) for i in range(count)
    ]


def _commuting_relation(forms: LinearForms) -> Relation | None:
    """With constant coefficients the relation is the minors of a small polynomial matrix."""
    shift = variable(_SHIFT).moved(forms.coefficients()[0].frame.extended([_SHIFT]))
    powers = [shift**k for k in range(max(forms.orders) + 1)]
    minors = matrices.cofactors(
        [[matrices.dot(entry, powers) if entry else ZERO for entry in row] for row in forms.matrix]
    )
    if not any(minors):
        return None
    return [tuple(value.coefficients(_SHIFT)) for value in factors.primitive_vector(minors)]


def _prolongation(forms: LinearForms) -> dict[tuple[int, int], list[JetFraction]]:
    orders = [max(order, 0) for order in forms.orders]
    top = sum(sorted(orders)[-len(forms.unknowns) - 1 :])
    columns = forms.columns([range(top + 1)] * len(forms.unknowns))
    rows = forms.prolonged([top - order + 1 for order in orders], columns)
    return {key: rows[key] for key in sorted(rows, key=lambda p: (orders[p[0]] + p[1], -p[0]))}


def _searched_relations(forms: LinearForms) -> list[Relation]:
    prolongation = _prolongation(forms)
    keys, rows = list(prolongation), list(prolongation.values())
    for image, prime in matrices.images(rows):
        basis = modular.independent_rows(image, prime)
        first: dict[int, int] = {}
        for position in sorted(set(range(len(rows))).difference(basis)):
            first.setdefault(keys[position][0], position)
        found = [
            matrices.dependency(rows, image, prime, [i for i in basis if i < last], last)
            for last in first.values()
        ]
        if None not in found:
            break
    return [
        _as_operators({keys[i]: value for i, value in weights.items()}, len(forms.matrix))
        for weights in found
        if weights
    ]


def left_kernel(forms: LinearForms) -> list[Relation]:
    """Return a basis of the relations, lowest order first, with polynomial coefficients."""
    forms, scales = _cleared(forms)
    coefficients = forms.coefficients()
    one_more = len(forms.matrix) == len(forms.unknowns) + 1
    commuting = one_more and coefficients and all(map(forms.derivation.is_constant, coefficients))
    relation = _commuting_relation(forms) if commuting else None
    found = [relation] if relation else _searched_relations(forms)
    return [_rescaled(relation, scales, forms) for relation in found]


def consequence(relation: Relation, forms: LinearForms) -> JetFraction:
    """Return what is left when a relation is applied to the equations."""
    return operators.combine(relation, forms.free, forms.derivation)


def nonzero_solution_condition(forms: LinearForms) -> JetFraction:
    """Return a value that vanishes whenever the homogeneous system has a nonzero solution.

    It is a common ``c`` such that ``c`` times any unknown is a combination of the equations,
    and zero if there is none.
    """
    forms, _ = _cleared(forms)
    rows = list(_prolongation(forms).values())
    width, count = len(rows[0]), len(forms.unknowns)
    targets = [[ONE if j == k else ZERO for j in range(width)] for k in range(width - count, width)]
    everything = rows + targets
    for image, prime in matrices.images(everything):
        basis = modular.independent_rows(image, prime)
        if basis and basis[-1] >= len(rows):
            return ZERO
        lasts = range(len(rows), len(everything))
        found = [matrices.dependency(everything, image, prime, basis, last) for last in lasts]
        if None not in found:
            break
    return factors.common_denominator(ONE / w[last] for w, last in zip(found, lasts) if w)
