"""From a Chow form back to its ideal."""

from __future__ import annotations

from collections.abc import Sequence

from sage_diffres.algorithms.chow import hyperplanes
from sage_diffres.algorithms.elimination import decomposition
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.jets.fraction import JetFraction, Symbol, hidden, total, variable
from sage_diffres.jets.problem import Problem
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.tower import Tower


def generic_point(form: JetFraction, block: Sequence[str]) -> list[JetFraction]:
    """Return the ratios of the partial derivatives by the block's highest derivatives."""
    first, *others = (form.partial(Symbol(name, form.order(block[:1]))) for name in block)
    return [other / first for other in others]


def ideal(
    form: JetFraction, blocks: Sequence[Sequence[str]], names: Sequence[str], tower: Tower
) -> Chain:
    """Return the ideal of the points all of whose hyperplanes satisfy the form.

    Those equations are the coefficients of the form with each constant term solved for. They
    may have further components of lower dimension or order; the test of a Chow form tells which.
    """
    copies = {name: hidden(name) for block in blocks for name in block}
    moved = form.renamed(lambda s: Symbol(copies.get(s.name, s.name), s.order))
    images = {
        copies[block[0]]: -total(
            variable(Symbol(copies[u], 0)) * variable(Symbol(y, 0))
            for u, y in zip(block[1:], names)
        )
        for block in blocks
    }
    value = tower.derivation.substitute(moved, images)
    problem = Problem(tower, (), ())
    equations = {
        problem.primitive(c): None for c in value.collect(value.jets(copies.values())).values()
    }
    order = BlockOrder([names])
    chains = [Chain(tower, order, [])]
    if equations:
        chains = decomposition.eliminate(
            Problem(tower, tuple(sorted(equations, key=len)), ()), order
        )
    letter = hyperplanes.letter_of(blocks[0][0])
    for chain in chains:
        fits = len(chain.parametric) == len(blocks) - 1 and chain.set_order == form.order(copies)
        if fits and chain.is_prime and hyperplanes.Hyperplanes(chain, letter).whole.contains(form):
            return chain
    raise ValueError("the polynomial is not the Chow form of a prime ideal")
