"""Resultants of ordinary Sage polynomials."""

from __future__ import annotations

from collections.abc import Sequence

from sage.structure.element import RingElement

from sage_diffres.algorithms.resultants import koszul, macaulay, sparse
from sage_diffres.jets.fraction import ZERO
from sage_diffres.rings.arguments import Equations, Names, SizeLimit, as_list
from sage_diffres.rings.door import checked
from sage_diffres.rings.labelled_matrix import LabelledMatrix, wrapped_rows
from sage_diffres.runtime import limits, work
from sage_diffres.runtime.work import in_session, long_running
from sage_diffres.systems.ordinary_input import OrdinaryPolynomials, Support


@checked
@in_session
def sparse_resultant(
    polynomials: Equations,
    variables: Names | None = None,
    supports: Sequence[Support] | None = None,
    max_size: SizeLimit | None = None,
    *,
    timeout: float | None = None,
) -> RingElement:
    r"""
    Return the sparse resultant of n + 1 polynomials or Laurent polynomials in n variables.

    For generic coefficients it is the irreducible polynomial that vanishes when there is a
    common root with no zero coordinate; otherwise it is that polynomial, specialised. It
    involves only the essential subfamily, and is 1 if no single condition exists. Its degrees
    are the mixed volumes, measured in the lattice that the supports span.

    **Roots with a zero coordinate are ignored**: the result may be nonzero although there is one.
    :func:`macaulay_resultant` sees those too.

    INPUT:

    - ``polynomials`` -- in Sage rings, also over a finite field; or text, symbolic or SymPy
      expressions, and then the result is a Sage polynomial in their names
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
        sage: sparse_resultant(["x^2 - a*x", "x^2 - b*x"], "x")
        a - b
    """
    given = OrdinaryPolynomials(as_list(polynomials), variables, supports)
    if len(given.polynomials) != len(given.symbols) + 1:
        raise ValueError(
            f"{len(given.symbols)} variables need {len(given.symbols) + 1} "
            f"polynomials, not {len(given.polynomials)}"
        )
    if not all(given.polynomials):
        return given.wrap(ZERO)
    return given.wrap(work.run(lambda: sparse.resultant(given.polynomials, max_size)))


@checked
@in_session
def macaulay_resultant(
    polynomials: Equations,
    variables: Names | None = None,
    degrees: Sequence[int] | None = None,
    max_size: SizeLimit | None = None,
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
    given = OrdinaryPolynomials(as_list(polynomials), variables)
    forms, degrees = given.forms(degrees)
    limit = macaulay.size_limit(forms, degrees, max_size)
    return given.wrap(work.run(lambda: macaulay.resultant(forms, degrees, limit)))


@checked
@long_running
def macaulay_matrix(
    polynomials: Equations,
    variables: Names | None = None,
    degrees: Sequence[int] | None = None,
    max_size: SizeLimit | None = None,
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
    given = OrdinaryPolynomials(as_list(polynomials), variables)
    forms, degrees = given.forms(degrees)
    if 0 in degrees:
        raise ValueError("Macaulay's matrix needs polynomials of positive degree")
    limits.check_matrix(macaulay.size(degrees), max_size)
    rows, columns = macaulay.square_rows(degrees), macaulay.columns(degrees)
    entries = wrapped_rows(koszul.multiples(forms, rows, columns), given.wrap)
    return LabelledMatrix(given.coefficient_ring, entries, rows, columns)
