"""The choice of a method for a system of recurrences: the one place where it is made.

Constant coefficients take linear algebra. Any other system in solved form has a generic solution,
from which the unknowns are eliminated by resultants. What is left takes Gröbner bases.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from functools import partial

from sage_diffres.algorithms.elimination import constant_coefficients
from sage_diffres.algorithms.elimination.linear import is_linear
from sage_diffres.algorithms.recurrences import branching, generic, linear, solving
from sage_diffres.algorithms.recurrences.conditions import Answer, ShiftProblem, index_after
from sage_diffres.algorithms.recurrences.reduction import Divisors
from sage_diffres.algorithms.recurrences.rules import ShiftRules
from sage_diffres.algorithms.recurrences.solving import SolvedForm
from sage_diffres.jets.fraction import JetFraction, product, variable
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.runtime import work

_WORK_FOR_MULTIPLIERS = 5 * work.LONG  # past it, every initial counts as needed


def _multipliers(rules: ShiftRules, values: Sequence[JetFraction]) -> list[JetFraction]:
    divisors = Divisors(rules.equations.items(), rules.derivation, rules.depth)
    return [divisors.remainder(value).multiplier for value in values]


def _with_conditions(
    problem: ShiftProblem, form: SolvedForm, values: Sequence[JetFraction], order: BlockOrder
) -> Answer:
    """Find which of the rules' initials the relations need, by reducing them to zero."""
    rules, shift = form.rules, problem.shift
    initials = [f for f in problem.irreducible(rules.initials()) if not problem.is_declared(f)]
    in_index = [f for f in initials if problem.roots([f])]
    doubtful = [f for f in initials if not problem.is_in_the_index(f) and problem.may_vanish(f)]
    exceptions = frozenset(range(index_after(problem.roots(in_index))))
    if in_index or any(map(shift.terms, doubtful)):
        found = work.within(_WORK_FOR_MULTIPLIERS, partial(_multipliers, rules, values))
        if found is not None:
            needed = problem.irreducible(found)
            exceptions = problem.roots(needed)
            doubtful = [
                f
                for f in doubtful
                if not shift.terms(f) or any(problem.is_shift_of(g, f) for g in needed)
            ]
    assumed = (f for f in (*form.assumed, *doubtful) if not problem.is_declared(f))
    normal = sorted(map(problem.primitive, values), key=order.rank)
    return Answer(normal, order, True, exceptions, tuple(dict.fromkeys(assumed)))


def _order_of_outputs(problem: ShiftProblem, rules: ShiftRules) -> BlockOrder:
    """Rank the kept names that have a rule above the arbitrary ones."""
    outputs = [name for name in problem.kept if name in rules.orders]
    return BlockOrder([outputs, [name for name in problem.kept if name not in outputs]])


def _from_generic_solution(problem: ShiftProblem, form: SolvedForm, is_complete: bool) -> Answer:
    rules, order = form.rules, _order_of_outputs(problem, form.rules)
    if rules.orders.keys().isdisjoint(problem.kept):
        return Answer([], order, is_saturated=True)
    task = generic.Elimination(problem.tower, rules, problem.unknowns, order)
    values = task.all_relations() if is_complete else task.first_relations()
    return _with_conditions(problem, form, values, order)


def _restricted(problem: ShiftProblem, form: SolvedForm | None) -> SolvedForm | None:
    """Keep the rules on which the kept names depend."""
    form = form or solving.solved_form(problem)
    return form and form._replace(rules=form.rules.restricted(problem.kept))


def _unconditional(
    problem: ShiftProblem, values: Sequence[JetFraction] | None, order: BlockOrder
) -> Answer | None:
    if values is None or any(map(problem.is_scalar, values)):
        return None
    return problem.primitive_answer(values, order)


def eliminate(
    problem: ShiftProblem, is_complete: bool = True, form: SolvedForm | None = None
) -> Answer | None:
    """Return the relations among the kept names, or ``None`` if there is no solution.

    Unless it *is complete*, an answer may lack the next relations. The caller may know a solved form.
    """
    orderly = BlockOrder([problem.kept])
    has_inequations_in_terms = any(map(problem.shift.terms, problem.inequations))
    if not form and not has_inequations_in_terms:
        values = constant_coefficients.relations(problem, problem.equations)
        if values is not None:
            return _unconditional(problem, values, orderly)
    if form := _restricted(problem, form):
        rules = form.rules
        if rules.is_flat and all(map(problem.shift.is_constant, rules.initials())):
            values = constant_coefficients.relations(problem, list(rules.equations.values()))
            if values is not None and all(is_linear(value, problem.kept) for value in values):
                order = _order_of_outputs(problem, rules)
                return _with_conditions(problem, form, values, order)
        with contextlib.suppress(generic.BranchingError):
            return _from_generic_solution(problem, form, is_complete)
    return _unconditional(problem, branching.relations(problem, orderly), orderly)


def linear_recurrence(problem: ShiftProblem, form: SolvedForm | None = None) -> Answer | None:
    """Return the homogeneous one of the only kept name, if it is built from linear recurrences."""
    form = _restricted(problem, form)
    if len(problem.kept) != 1 or not form or problem.kept[0] not in form.rules.orders:
        return None
    if not linear.spans_finitely(form.rules):
        return None
    value = linear.homogeneous_recurrence(form.rules, problem.kept[0])
    return _with_conditions(problem, form, [value], BlockOrder([problem.kept]))


def from_the_start(problem: ShiftProblem, answer: Answer) -> JetFraction:
    """Return the first relation, times n - k for each exception k at which the equations hold."""
    index = variable(problem.shift.index_symbol)
    exceptions = sorted(k for k in answer.exceptions if k >= problem.start)
    return product([answer.values[0], *(index - k for k in exceptions)])
