"""Chow forms without an ansatz.

Whether the hyperplanes meet the variety depends only on their intersection. So they are first
solved, by Cramer's rule, for as many coordinates as there are hyperplanes; the condition on the
few remaining coefficients is found; and the quotients of minors are substituted into it. That
map has irreducible fibres, so the numerator is irreducible.
"""

from __future__ import annotations

from collections.abc import Mapping

from sage_diffres.algorithms.chow.hyperplanes import Hyperplanes
from sage_diffres.algorithms.elimination import prime
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.jets import factors, matrices
from sage_diffres.jets.fraction import JetFraction, Symbol, number, variable
from sage_diffres.jets.ranking import BlockOrder


def _solved(planes: Hyperplanes) -> Mapping[str, JetFraction]:
    """Return the other coefficients once those of the first coordinates form a unit matrix."""
    columns = [[variable(Symbol(name, 0)) for name in column] for column in zip(*planes.blocks)]
    count, found = len(planes.blocks), {}
    for j in (0, *range(count + 1, len(columns))):
        determinant, *minors = matrices.cofactors([columns[j], *columns[1 : count + 1]])
        found.update(
            {block[j]: -minor / determinant for block, minor in zip(planes.blocks, minors)}
        )
    return found


def _condition(planes: Hyperplanes) -> JetFraction:
    """Return the Chow form for hyperplanes that start with a unit matrix."""
    chain, firsts = planes.chain, [block[0] for block in planes.blocks]
    if len(chain.values) == 1:
        point = {name: -variable(Symbol(first, 0)) for name, first in zip(planes.names, firsts)}
        equation = factors.primitive_in(chain.values[0], chain.leaders[0])
        return planes.tower.derivation.substitute(equation, point)
    unit = {
        Symbol(block[j + 1], 0): number(int(i == j))
        for i, block in enumerate(planes.blocks)
        for j in range(len(firsts))
    }
    equations = dict(zip(chain.leaders, chain.values))
    equations.update(
        {Symbol(first, 0): plane.substitute(unit) for first, plane in zip(firsts, planes.planes)}
    )
    rules = Rules(equations, planes.tower.derivation, planes.tower.field)
    task = prime.Elimination(planes.tower, rules, planes.names, BlockOrder([firsts]))
    (value,) = task.characteristic_set().values
    return value


def chow_form(planes: Hyperplanes) -> JetFraction:
    """Return the Chow form, up to a scalar."""
    if not planes.chain.values:
        return matrices.determinant(
            [[variable(Symbol(name, 0)) for name in block] for block in planes.blocks]
        )
    return planes.tower.derivation.substitute(_condition(planes), _solved(planes)).numerator()
