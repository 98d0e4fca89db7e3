"""Choosing how to eliminate: by linear algebra, in one prime ideal, or after splitting into primes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from sage_diffres.algorithms import quotients
from sage_diffres.algorithms.elimination import decomposition, linear, prime, substitution
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.elimination.linear import Combination
from sage_diffres.algorithms.elimination.primes import solved
from sage_diffres.algorithms.resultants import (
    conditions,
    formulas,
    linear_elimination,
    nonlinear,
    perturbation,
)
from sage_diffres.algorithms.resultants.linear_forms import LinearForms, linear_forms
from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction
from sage_diffres.jets.problem import Problem
from sage_diffres.jets.ranking import BlockOrder


def _linear_chain(
    problem: Problem, order: BlockOrder, values: Sequence[JetFraction], leading: BlockOrder
) -> list[Chain]:
    """Return the characteristic set of values that are linear in the names ``leading`` ranks."""
    values = [value for value in values if value]
    if len(values) > 1:
        rows = linear.autoreduce(list(map(Combination, values)), leading, problem.derivation)
        values = [row.value for row in rows]
    if not all(value.jets(order.names) for value in values):
        return []
    return [Chain(problem.tower, order, [problem.primitive(value) for value in values])]


def _by_relations(
    problem: Problem, forms: LinearForms, names: Sequence[str], general: bool
) -> list[Chain] | None:
    """Eliminate by cancelling the unknowns, if no solution can make the operators degenerate."""
    own = perturbation.own_names(forms, problem.kept)
    if problem.inequations or (
        own is None and forms.coefficient_names().intersection(problem.kept)
    ):
        return None
    values = [row.value for row in linear_elimination.relation_basis(forms, problem) if row.value]
    if all(linear.is_linear(value, problem.kept) for value in values):
        return _linear_chain(problem, BlockOrder([names]), values, BlockOrder([names]))
    if own is not None:
        order = BlockOrder([own, [name for name in names if name not in own]])
        return _linear_chain(problem, order, values, BlockOrder([own]))
    if not problem.unknowns:
        return None
    return eliminate(replace(problem, equations=tuple(values), unknowns=()), None, names, general)


def _in_solved_form(problem: Problem, names: Sequence[str]) -> list[Chain] | None:
    if generic := nonlinear.generic_first_order(problem):
        value = generic.resultant(None)
        return [
            Chain(problem.tower, BlockOrder([names]), [factors.signed(value, problem.tower.names)])
        ]
    rules = solved.rational_rules(problem)
    if rules is None:
        return None
    has_resultant = len(problem.equations) == len(problem.unknowns) + 1 and not problem.inequations
    multiple = partial(nonlinear.consequence, problem) if has_resultant else None
    outputs = [name for name in problem.kept if name in rules.orders]
    order = BlockOrder([outputs, [name for name in names if name not in outputs]])
    task = prime.Elimination(problem.tower, rules, problem.unknowns, order, multiple=multiple)
    chain, orderly = task.characteristic_set(), BlockOrder([names])
    if len(chain.values) <= 1 or list(map(orderly.leader, chain.values)) == chain.leaders:
        chain = Chain.of_prime(problem.tower, orderly, chain.values)
    return [chain]


def _over_relations(problem: Problem, order: BlockOrder, general: bool) -> list[Chain]:
    quotient = quotients.quotient(problem.tower)
    assert quotient
    lifted, settled = quotient.lifted(problem)
    wider = BlockOrder([*order.blocks, [leader.name for leader in settled]])
    return [
        Chain.of_prime(
            problem.tower, order, list(map(problem.primitive, chain.values[len(settled) :]))
        )
        for chain in decomposition.eliminate(lifted, wider, general)
        if set(settled) <= set(chain.leaders)
    ]


def resultant(problem: Problem, forms: LinearForms | None, max_size: int | None) -> JetFraction:
    """Return a condition for a solution, and 0 only if there is none."""
    if problem.tower.relations and not (forms and forms.is_operator_pair):
        return conditions.condition(
            replace(problem, inequations=()), formulas.is_homogeneous(problem)
        )
    return (
        nonlinear.resultant(problem, max_size)
        if forms is None
        else linear_elimination.resultant(forms, problem)
    )


def eliminate(
    problem: Problem, forms: LinearForms | None, names: Sequence[str], general: bool = False
) -> list[Chain]:
    """Return characteristic sets, in ``names``, whose ideals meet in the radical elimination ideal."""
    scalar = [value for value in problem.equations if value.names() <= problem.tower.scalars]
    if any(scalar) or not all(problem.inequations):
        return []
    inequations = tuple(v for v in problem.inequations if not v.names() <= problem.tower.scalars)
    if scalar or len(inequations) < len(problem.inequations):
        problem = replace(
            problem, equations=tuple(filter(None, problem.equations)), inequations=inequations
        )
        forms = linear_forms(problem.equations, problem.unknowns, problem.derivation)
    if not problem.equations:
        return [Chain(problem.tower, BlockOrder([names]), [])]
    if problem.tower.relations:
        return _over_relations(problem, BlockOrder([names]), general)
    if forms and not all(map(problem.derivation.is_constant, forms.coefficients())):
        shorter = substitution.along_paths(problem, problem.is_scalar)
        if shorter is not problem:
            forms = linear_forms(shorter.equations, shorter.unknowns, shorter.derivation)
            return eliminate(shorter, forms, names, general)
    found = None if forms is None else _by_relations(problem, forms, names, general)
    if found is None:
        found = _in_solved_form(problem, names)
    return (
        decomposition.eliminate(problem, BlockOrder([names]), general) if found is None else found
    )


def decompose(problem: Problem, order: BlockOrder, general: bool) -> list[Chain]:
    """Return characteristic sets of the whole system."""
    if not all(problem.inequations):
        return []
    if problem.tower.relations:
        return _over_relations(replace(problem, unknowns=()), order, general)
    if not all(linear.is_linear(value, order.names) for value in problem.equations):
        return decomposition.eliminate(replace(problem, unknowns=()), order, general)
    chains = _linear_chain(problem, order, problem.equations, order)
    return [chain for chain in chains if not any(map(chain.contains, problem.inequations))]


def change_ranking(chain: Chain, order: BlockOrder) -> Chain:
    """Return the characteristic set of a prime ideal under another ranking."""
    tower, values = chain.tower, chain.values
    if tower.relations:
        problem = Problem(tower, tuple(values), (), (*chain.initials(), *chain.separants()))
        return _over_relations(problem, order, general=False)[0]
    if all(linear.is_linear(value, order.names) for value in values):
        rows = linear.autoreduce(list(map(Combination, values)), order, tower.derivation)
        values = [row.value for row in rows]
    elif len(values) == 1:
        values = [factors.primitive_in(values[0], chain.leaders[0])]
    else:
        return prime.Elimination(tower, chain.rules, (), order).characteristic_set()
    scalars = set(tower.names).difference(order.names)
    values = [factors.primitive_part(value, scalars, tower.names) for value in values]
    return Chain.of_prime(tower, order, values)


def eliminant(chains: Sequence[Chain], general: bool = False) -> JetFraction:
    """Return the one polynomial of the one characteristic set, or say why there is none."""
    if not chains:
        cause = "is the unit ideal: there is no solution for generic parameters"
    elif not chains[0].values:
        cause = "is zero"
    elif len(chains[0].values) > 1:
        cause = f"has codimension {len(chains[0].values)}"
    elif len(chains) > 1:
        cause = f"is not prime, or not provably so: it splits into {len(chains)} components"
    else:
        return chains[0].values[0]
    advice = ", or pass general=True to skip singular solutions" * (len(chains) > 1 and not general)
    raise ValueError(f"no eliminant: the elimination ideal {cause}; see eliminate(){advice}")
