"""Elimination ideals by Singular's Gröbner bases."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sage.all import PolynomialRing, TermOrder

from sage_diffres.kernel import modular
from sage_diffres.kernel.ideals.modular_rings import modular_ring
from sage_diffres.kernel.polynomials.arithmetic import Poly, collect, context_of, terms, words
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.runtime import work


def worst_cost(degrees: Sequence[int], variables: int, words: int) -> int:
    """Estimate what a basis may cost, from the monomials up to Bézout's bound and the size of the input."""
    highest = sorted(degrees, reverse=True)[:variables]
    bezout = min(math.prod(max(int(degree), 1) for degree in highest), work.LONG)
    return math.comb(bezout + variables, min(bezout, variables)) * bezout * words


def _used(polys: Sequence[Poly]) -> int:
    return sum(max(column) > 0 for column in zip(*(poly.degrees() for poly in polys)))


def _protect(polys: Sequence[Poly]) -> None:
    if len(polys) > 1:
        degrees = [poly.total_degree() for poly in polys]
        work.protect(worst_cost(degrees, _used(polys), sum(map(words, polys))))


def solvable_at_random(polys: Sequence[Poly], unknowns: Sequence[int]) -> bool:
    """Tell whether there is a common zero for random values of the other variables."""
    work.progress("a Gröbner basis")
    work.checkpoint(work.LONG)
    ring = context_of(polys[0])
    rng = Draws([ring.field, *polys])
    for _ in range(3):
        place = modular.random_place(rng, ring.field, 29)
        point = [rng.randrange(place.prime) for _ in range(ring.count)]
        finite = modular_ring(place.prime, len(unknowns))
        images = [
            finite({key: place.value(part, point) for key, part in collect(poly, unknowns).items()})
            for poly in polys
        ]
        if list(finite.ideal(images).groebner_basis()) == [1]:
            return False
    return True


def block_basis(polys: Sequence[Poly], *blocks: Sequence[int]) -> list[Poly]:
    """Return a Gröbner basis for an order in which each block of variables is above all later ones."""
    _protect(polys)
    ring = context_of(polys[0])
    layout = [i for block in blocks for i in block]
    others = [i for i in range(ring.count) if i not in layout]
    order, *lower = (TermOrder("degrevlex", len(block)) for block in (*blocks, others) if block)
    order, layout = sum(lower, order), layout + others
    sage_ring = PolynomialRing(ring.field, ring.count, "x", order=order)
    ideal = sage_ring.ideal(
        [sage_ring({tuple(e[i] for i in layout): c for e, c in terms(poly)}) for poly in polys]
    )
    places = [layout.index(i) for i in range(ring.count)]
    return [
        ring.from_terms(
            {tuple(e[k] for k in places): c for e, c in g.monomial_coefficients().items()}
        )
        for g in ideal.groebner_basis("libsingular:slimgb")
        if g
    ]


def leading_coefficients(polys: Sequence[Poly], *blocks: Sequence[int]) -> list[Poly]:
    """Return those of the ``block_basis``, as polynomials in the variables that are in no block."""

    def key(exponents: Sequence[int]) -> list[int]:
        """Compare as the graded reverse lexicographic order does, block after block."""
        power = dict(zip(layout, exponents))
        return [
            entry
            for block in blocks
            for entry in (sum(power[i] for i in block), *(-power[i] for i in reversed(block)))
        ]

    layout = [i for block in blocks for i in block]
    parts = (collect(member, layout) for member in block_basis(polys, *blocks))
    return [part[max(part, key=key)] for part in parts]


def eliminate(polys: Sequence[Poly], unknowns: Sequence[int]) -> list[Poly]:
    """Return generators of the part of the ideal that is free of the given variables."""
    return [g for g in block_basis(polys, unknowns) if not any(g.degrees()[i] for i in unknowns)]


def elimination_ideal(polys: Sequence[Poly], unknowns: Sequence[int]) -> list[Poly]:
    """Like ``eliminate``, by Singular's own command, which is faster where the ideal is prime."""
    _protect(polys)
    ring = context_of(polys[0])
    sage_ring = PolynomialRing(ring.field, ring.count, "x")
    ideal = sage_ring.ideal([sage_ring(dict(terms(poly))) for poly in polys])
    found = ideal.elimination_ideal([sage_ring.gen(i) for i in unknowns]) if unknowns else ideal
    return [
        ring.from_terms({tuple(e): c for e, c in g.monomial_coefficients().items()})
        for g in found.gens()
        if g
    ]


def remainder(poly: Poly, generators: Sequence[Poly]) -> Poly:
    """Return the normal form modulo an ideal, in the graded reverse lexicographic order."""
    _protect(generators)
    variables, degree = _used(generators), max(int(poly.total_degree()), 0)
    work.protect(words(poly) * math.comb(degree + variables, variables))
    ring = context_of(poly)
    sage_ring = PolynomialRing(ring.field, ring.count, "x")
    value, *others = (sage_ring(dict(terms(p))) for p in (poly, *generators))
    found = sage_ring.ideal(others).reduce(value)
    return ring.from_terms({tuple(e): c for e, c in found.monomial_coefficients().items()})
