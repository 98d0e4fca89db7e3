"""The elimination ideal of a general system, as few characteristic sets as can be proved."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sage_diffres.algorithms.elimination import blad
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction
from sage_diffres.jets.problem import Problem
from sage_diffres.jets.ranking import BlockOrder


def _surely_inside(small: Chain, large: Chain) -> bool:
    """Tell whether the solutions of ``small`` are regular solutions of ``large``."""
    if not all(map(small.contains, large.values)):
        return False
    singular = [
        value for value in large.initials() + large.separants() if value.jets(large.order.names)
    ]
    return not singular or (small.is_prime and not any(map(small.contains, singular)))


def _inside_general_solution(small: Chain, large: Chain) -> bool:
    """Decide by the low power theorem, where ``large`` is one polynomial.

    A zero of it that lies in no essential singular component lies in the general one.
    """
    if len(large.values) != 1 or not small.contains(large.values[0]) or not small.is_prime:
        return False
    parts = blad.decompose(large.tower, large.order, large.values, essential=True)
    singular = [part for part in parts if large.order.leader(part[-1]) != large.leaders[0]]
    return not any(all(map(small.contains, part)) for part in singular)


def _split(
    values: Sequence[JetFraction], order: BlockOrder, field: Any
) -> list[Sequence[JetFraction]]:
    if len(values) != 1:
        return [values]
    leader = order.leader(values[0])
    return [
        [factor]
        for factor, _ in factors.factors(values[0], field)
        if order.leader(factor) == leader
    ]


def decompose(problem: Problem, order: BlockOrder) -> list[Chain]:
    """Return Rosenfeld-Gröbner's characteristic sets for a ranking of all the names."""
    found = blad.decompose(problem.tower, order, problem.equations, problem.inequations)
    return [Chain(problem.tower, order, [problem.primitive(v) for v in values]) for values in found]


def eliminate(problem: Problem, order: BlockOrder) -> list[Chain]:
    """Return characteristic sets for the ideal free of the unknowns, largest first."""
    chains = [
        Chain(problem.tower, order, [problem.primitive(value) for value in part])
        for whole in decompose(problem, BlockOrder([problem.unknowns, *order.blocks]))
        for part in _split(
            [v for v in whole.values if not v.jets(problem.unknowns)], order, problem.tower.field
        )
    ]
    chains.sort(key=lambda chain: (len(chain.values), -chain.set_order))
    kept: list[Chain] = []
    for chain in chains:
        if not any(_surely_inside(chain, large) for large in kept) and not any(
            _inside_general_solution(chain, large) for large in kept
        ):
            kept = [*(small for small in kept if not _surely_inside(small, chain)), chain]
    return kept
