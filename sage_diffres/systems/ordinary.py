"""Resultants of ordinary Sage polynomials."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from typing import Any

from sage.rings.polynomial.laurent_polynomial_ring_base import LaurentPolynomialRing_generic
from sage.structure.element import RingElement, get_coercion_model

from sage_diffres.algorithms.polyhedral.cells import Point, subtract
from sage_diffres.algorithms.resultants import koszul, macaulay, prolongation, sparse
from sage_diffres.jets import tower
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, monomial, total
from sage_diffres.rings.arguments import ElementLike, Names
from sage_diffres.rings.labelled_matrix import LabelledMatrix, wrapped_rows
from sage_diffres.rings.parent import DifferentialParent, as_list
from sage_diffres.runtime import limits, work
from sage_diffres.runtime.work import in_session, long_running


def read_supports(given: Sequence[Any]) -> list[list[Point]]:
    """Return supports as sorted lists of tuples of ints."""
    supports = [
        sorted({tuple(map(operator.index, p if hasattr(p, "__len__") else [p])) for p in support})
        for support in given
    ]
    if not all(supports):
        raise ValueError("a support is empty; give the zero polynomial one by supports=")
    if len({len(point) for support in supports for point in support}) != 1:
        raise ValueError("the exponent vectors differ in length")
    return supports


class OrdinaryPolynomials:
    """Polynomials as coefficients of the monomials in some variables."""

    def __init__(self, given: Sequence[Any], variables: Any, supports: Any = None) -> None:
        if not given:
            raise ValueError("there are no polynomials")
        self.ring = ring = get_coercion_model().common_parent(*given)
        self.laurent = isinstance(ring, LaurentPolynomialRing_generic)
        self.exact = ring.polynomial_ring().fraction_field() if self.laurent else ring
        names = tower.tower_of(self.exact).names
        chosen = ring.gens() if variables is None else as_list(variables)
        if isinstance(ring, DifferentialParent):
            self.symbols = [ring._symbol(variable) for variable in chosen]
        else:
            self.symbols = [Symbol(str(variable), 0) for variable in chosen]
        for symbol in self.symbols:
            if symbol.name not in names or self.symbols.count(symbol) > 1:
                raise ValueError(f"{symbol.name} is not a variable of {ring}, or is listed twice")
        self.polynomials = [self._collected(ring(poly)) for poly in given]
        if supports is not None:
            self._widen(read_supports(supports))
        own = {Symbol(name, 0) for name in ring.variable_names()}
        plain = self.laurent or tower.is_polynomial_ring(ring)
        self.coefficient_ring = ring.base_ring() if plain and own == set(self.symbols) else ring

    def _collected(self, poly: Any) -> koszul.Polynomial:
        if self.laurent:
            base, own = (
                self.ring.base_ring(),
                [Symbol(name, 0) for name in self.ring.variable_names()],
            )
            terms = tower.polynomial_terms(poly)
            value = total(tower.encode(base, c) * monomial(own, key) for key, c in terms)
        else:
            value = tower.encode(self.ring, poly)
        (shift, below), *others = value.denominator().collect(self.symbols).items()
        if others:
            raise ValueError(f"{poly} is not a Laurent polynomial in the variables")
        parts = prolongation.collected(value.numerator(), self.symbols)
        return {subtract(point, shift): part / below for point, part in sorted(parts.items())}

    def _widen(self, supports: Sequence[Sequence[Point]]) -> None:
        if len(supports) != len(self.polynomials):
            raise ValueError("there must be one support for each polynomial")
        for poly, support in zip(self.polynomials, supports):
            if outside := set(poly).difference(support):
                raise ValueError(f"the exponent {min(outside)} is not in the given support")
        self.polynomials = [
            {point: poly.get(point, ZERO) for point in support}
            for poly, support in zip(self.polynomials, supports)
        ]

    def wrap(self, value: JetFraction) -> Any:
        """Return a value that is free of the variables, in the coefficient ring."""
        if self.laurent and self.coefficient_ring is self.ring:
            return self.ring(tower.decode(self.exact, value))
        return tower.decode(self.coefficient_ring, value)

    def forms(self, degrees: Sequence[int] | None) -> tuple[list[koszul.Polynomial], list[int]]:
        """Return homogeneous forms, as many as their variables, and their degrees."""
        polys, extra = self.polynomials, len(self.polynomials) - len(self.symbols)
        own = [max(map(sum, poly), default=1) for poly in polys]
        degrees = own if degrees is None else list(map(operator.index, degrees))
        if any(min(point) < 0 for poly in polys for point in poly):
            raise ValueError("a polynomial has a negative exponent; use sparse_resultant")
        if len(degrees) != len(polys) or any(p and d < o for p, d, o in zip(polys, degrees, own)):
            raise ValueError("there must be one degree for each polynomial, at least its own")
        if extra == 1:
            return list(map(macaulay.homogenized, polys, degrees)), degrees
        if extra or any(sum(point) != d for poly, d in zip(polys, degrees) for point in poly):
            raise ValueError("give n homogeneous polynomials in n variables, or any n + 1")
        return polys, degrees


@in_session
def sparse_resultant(
    polynomials: Sequence[ElementLike],
    variables: Names | None = None,
    supports: Sequence[Iterable[Sequence[int]]] | None = None,
    max_size: int | None = None,
    *,
    timeout: float | None = None,
) -> RingElement:
    r"""
    Return the sparse resultant of n + 1 polynomials or Laurent polynomials in n variables.

    For generic coefficients it is the irreducible polynomial that vanishes when there is a
    common root with no zero coordinate; otherwise it is that polynomial, specialised. It
    involves only the essential subfamily, and is 1 if no single condition exists. Its degrees
    are the mixed volumes, measured in the lattice that the supports span.

    INPUT:

    - ``variables`` -- those to remove (default: all those of the ring)
    - ``supports`` -- the generic exponents, needed where a coefficient has become zero
    - ``max_size`` -- the largest matrix to expand; see :class:`TooLargeError`

    EXAMPLES::

        sage: from sage_diffres import sparse_resultant
        sage: P.<a,b,c,x,y> = QQ[]
        sage: sparse_resultant([x*y - a, x - b*y, x + y - c], [x, y])^2 == (a*(b + 1)^2 - b*c^2)^2
        True
        sage: sparse_resultant([x^2 - a, x^2 - b, x + y + c], [x, y])
        a - b
    """
    given = OrdinaryPolynomials(list(polynomials), variables, supports)
    if len(given.polynomials) != len(given.symbols) + 1:
        raise ValueError(
            f"{len(given.symbols)} variables need {len(given.symbols) + 1} "
            f"polynomials, not {len(given.polynomials)}"
        )
    if not all(given.polynomials):
        return given.wrap(ZERO)
    return given.wrap(work.run(lambda: sparse.resultant(given.polynomials, max_size)))


@in_session
def macaulay_resultant(
    polynomials: Sequence[ElementLike],
    variables: Names | None = None,
    degrees: Sequence[int] | None = None,
    max_size: int | None = None,
    *,
    timeout: float | None = None,
) -> RingElement:
    r"""
    Return Macaulay's resultant of n homogeneous polynomials in n variables, or of any n + 1.

    It is zero exactly when there is a common root in projective space. ``degrees`` gives the
    generic degrees, where leading terms have become zero.

    EXAMPLES::

        sage: from sage_diffres import macaulay_resultant
        sage: P.<a,x,y> = QQ[]
        sage: macaulay_resultant([x^2 + y^2 - 1, x - y, x - a], [x, y])
        2*a^2 - 1
    """
    given = OrdinaryPolynomials(list(polynomials), variables)
    forms, degrees = given.forms(degrees)
    limit = limits.expansion_limit(koszul.symbol_count(forms), max_size)
    return given.wrap(work.run(lambda: macaulay.resultant(forms, degrees, limit)))


@long_running
def macaulay_matrix(
    polynomials: Sequence[ElementLike],
    variables: Names | None = None,
    degrees: Sequence[int] | None = None,
    max_size: int | None = None,
    *,
    timeout: float | None = None,
) -> LabelledMatrix:
    r"""
    Return Macaulay's square matrix, whose determinant is a multiple of :func:`macaulay_resultant`.

    A column's label is its exponent vector. A row's label is the index of its polynomial and
    the exponents of its multiplier.

    EXAMPLES::

        sage: from sage_diffres import macaulay_matrix
        sage: P.<x,y> = QQ[]
        sage: macaulay_matrix([x^2 + 3*y^2, x - 2*y])
        [ 1  0  3]
        [ 1 -2  0]
        [ 0  1 -2]
    """
    given = OrdinaryPolynomials(list(polynomials), variables)
    forms, degrees = given.forms(degrees)
    if 0 in degrees:
        raise ValueError("Macaulay's matrix needs polynomials of positive degree")
    limits.check_matrix(macaulay.size(degrees), max_size)
    rows, columns = macaulay.square_rows(degrees), macaulay.columns(degrees)
    entries = wrapped_rows(koszul.multiples(forms, rows, columns), given.wrap)
    return LabelledMatrix(given.coefficient_ring, entries, rows, columns)
