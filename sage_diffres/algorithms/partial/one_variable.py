"""With derivatives by one variable only, the system is an ordinary one, and has all of those methods.

Any other variable is a constant of that system. Its prime ideals stay prime when the other derivations are
added, by Kolchin's irreducibility theorem, and keep their characteristic sets.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sage_diffres.algorithms import routing
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.resultants.linear_forms import linear_forms
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol
from sage_diffres.jets.partial import block_order, derived
from sage_diffres.jets.problem import Problem
from sage_diffres.jets.ranking import BlockOrder


def _variables_in_use(problem: Problem) -> list[str]:
    values = (*problem.equations, *problem.inequations)
    used = {name for value in values for symbol in value.symbols() for name in symbol.by}
    return sorted(used) or [problem.derivation.variables[0]]


def applies(problem: Problem, general: bool) -> bool:
    """A ring with several variables has a meaning of its own for the ``general`` components."""
    if len(problem.derivation.variables) == 1:
        return True
    return not general and len(_variables_in_use(problem)) == 1


def _ordinary(problem: Problem) -> Problem:
    def renamed(values: Sequence[JetFraction]) -> tuple[JetFraction, ...]:
        return tuple(value.renamed(lambda s: Symbol(s.name, s.order)) for value in values)

    unused = set(problem.derivation.variables).difference(_variables_in_use(problem))
    derivation = Derivation({**problem.derivation.parameters, **dict.fromkeys(unused, ZERO)})
    tower = replace(problem.tower, derivation=derivation)
    return Problem(
        tower, renamed(problem.equations), problem.unknowns, renamed(problem.inequations)
    )


def _partial(problem: Problem, chain: Chain, order: BlockOrder) -> Chain:
    by = _variables_in_use(problem)
    values = [f.renamed(lambda s: derived(Symbol(s.name, 0), by * s.order)) for f in chain.values]
    return Chain.of_prime(problem.tower, order, values)


def eliminate(problem: Problem, names: Sequence[str], general: bool) -> list[Chain]:
    """With several variables, the ranking of the answer is always the orderly one."""
    plain = _ordinary(problem)
    forms = linear_forms(plain.equations, plain.unknowns, plain.derivation)
    found = routing.eliminate(plain, forms, names, general)
    if len(problem.derivation.variables) > 1:
        orderly = BlockOrder([[name for name in names if name not in problem.tower.scalars]])
        found = [
            chain
            if chain.order.blocks == orderly.blocks
            else routing.change_ranking(chain, orderly)
            for chain in found
        ]
    return [
        _partial(problem, chain, block_order(problem.derivation, chain.order.blocks))
        for chain in found
    ]


def decompose(problem: Problem, order: BlockOrder, general: bool) -> list[Chain]:
    found = routing.decompose(_ordinary(problem), BlockOrder(order.blocks), general)
    return [_partial(problem, chain, order) for chain in found]
