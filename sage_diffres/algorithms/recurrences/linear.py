"""The linear recurrence of sums and products of solutions of linear recurrences."""

from __future__ import annotations

import itertools

from sage.all import DiGraph

from sage_diffres.algorithms.elimination.random_solutions.parametrization import Parametrization
from sage_diffres.algorithms.recurrences.rules import ShiftRules
from sage_diffres.jets import matrices
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, total, variable
from sage_diffres.runtime import work


def spans_finitely(rules: ShiftRules) -> bool:
    """Tell whether all terms lie in a finite-dimensional space of polynomials in the first ones.

    They do if each rule is a polynomial, and is linear in the names that depend on its own in turn.
    """
    shift = rules.derivation
    uses = {s.name: [other.name for other in shift.terms(f)] for s, f in rules.equations.items()}
    if not rules.is_flat or any(map(shift.terms, rules.initials())):
        return False
    if any(name not in uses for names in uses.values() for name in names):
        return False
    for cycle in DiGraph(uses, loops=True, multiedges=True).strongly_connected_components():
        for equation in (rules.equations[rules.leader(name)] for name in cycle):
            if any(shift.terms(equation.partial(term)) for term in equation.jets(cycle)):
                return False
    return True


def homogeneous_recurrence(rules: ShiftRules, name: str) -> JetFraction:
    """Return the first linear relation among the terms of one name, for rules that span finitely."""
    formula, shift = Parametrization(rules), rules.derivation
    first = [Symbol(state, k) for state, order in rules.orders.items() for k in range(order)]
    terms = []
    for order in itertools.count():
        work.progress(f"a linear recurrence of order {order}")
        value = formula(Symbol(name, order))
        terms.append(value.collect(first) if shift.terms(value) else {(0,) * len(first): value})
        monomials = sorted({monomial for term in terms for monomial in term})
        rows = [[term.get(monomial, ZERO) for monomial in monomials] for term in terms]
        for weights in matrices.only_dependency(rows) or ():
            return total(weight * variable(Symbol(name, k)) for k, weight in weights.items())
    raise AssertionError("unreachable")
