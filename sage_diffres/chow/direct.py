"""Chow forms without an ansatz."""

from __future__ import annotations

from sage_diffres.chow.hyperplanes import Hyperplanes
from sage_diffres.elimination import projection
from sage_diffres.elimination.sampling import Selector
from sage_diffres.jets import factors, matrices
from sage_diffres.jets.fraction import JetFraction, variable


def _by_cramer(planes: Hyperplanes) -> JetFraction:
    """In codimension one the hyperplanes meet in a point; substitute it into the equation.

    That map is dominant with irreducible fibres, so only the determinant can be extraneous.
    """
    columns = [
        [variable((block[j], 0)) for block in planes.blocks] for j in range(len(planes.names) + 1)
    ]
    determinant, *minors = matrices.cofactors(columns)
    point = {name: minor / determinant for name, minor in zip(planes.names, minors)}
    (equation,), (leader,) = planes.chain.values, planes.chain.leaders
    equation = factors.primitive_in(equation, leader)
    return planes.tower.derivation.substitute(equation, point).numerator()


def chow_form(planes: Hyperplanes) -> JetFraction:
    """Return the Chow form, by the fastest route for its codimension."""
    if not planes.chain.values:
        return matrices.determinant(
            [[variable((name, 0)) for name in block] for block in planes.blocks]
        )
    if len(planes.chain.values) == 1:
        return _by_cramer(planes)
    rules, firsts = planes.whole.rules, [block[0] for block in planes.blocks]
    (value,) = projection.project(rules, planes.names, firsts, 1, Selector(rules)).values()
    return value
