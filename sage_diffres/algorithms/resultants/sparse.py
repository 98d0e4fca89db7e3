"""The sparse resultant of ordinary polynomials with given supports."""

from __future__ import annotations

from collections.abc import Sequence

from sage_diffres.algorithms.polyhedral import families, subdivision
from sage_diffres.algorithms.polyhedral.cells import subtract
from sage_diffres.algorithms.resultants import koszul, macaulay
from sage_diffres.algorithms.resultants.koszul import Polynomial
from sage_diffres.jets.fraction import ONE, JetFraction
from sage_diffres.runtime import limits


def in_own_lattice(polynomials: Sequence[Polynomial]) -> list[Polynomial]:
    """Rewrite the polynomials in the lattice that their supports span."""
    supports = families.in_own_lattice([list(poly) for poly in polynomials])
    moved = [dict(zip(support, poly.values())) for support, poly in zip(supports, polynomials)]
    lowest = [tuple(map(min, zip(*poly))) for poly in moved]
    return [{subtract(p, low): poly[p] for p in sorted(poly)} for poly, low in zip(moved, lowest)]


def _is_simplex(polynomial: Polynomial, degree: int, size: int) -> bool:
    corners = [tuple(degree * (i == j) for j in range(size)) for i in range(size + 1)]
    return all(corner in polynomial for corner in corners)


def of_essential(polynomials: Sequence[Polynomial], max_size: int | None) -> JetFraction:
    """Return the resultant of an essential family. A zero coefficient stays in the support."""
    if len(polynomials) == 1:
        return next(iter(polynomials[0].values()))
    polynomials = in_own_lattice(polynomials)
    limit = limits.expansion_limit(koszul.symbol_count(polynomials), max_size)
    degrees = [max(map(sum, poly)) for poly in polynomials]
    if all(_is_simplex(poly, d, len(polynomials) - 1) for poly, d in zip(polynomials, degrees)):
        return macaulay.resultant(
            list(map(macaulay.homogenized, polynomials, degrees)), degrees, limit
        )
    found = subdivision.subdivide([list(poly) for poly in polynomials], max_size=limit)
    return koszul.determinant(polynomials, found.koszul_bases())


def resultant(polynomials: Sequence[Polynomial], max_size: int | None) -> JetFraction:
    """Return the resultant of the one essential subfamily, and 1 if there are several."""
    circuits = families.circuits([list(poly) for poly in polynomials])
    if len(circuits) > 1:
        return ONE
    return of_essential([polynomials[i] for i in circuits[0]], max_size)
