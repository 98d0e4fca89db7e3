"""The methods of a system that treat its equations as Laurent differential polynomials."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from sage.all import QQ, PolynomialRing

from sage_diffres.algorithms.resultants import laurent
from sage_diffres.jets import factors, tower
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol
from sage_diffres.rings.arguments import ElementLike, SizeLimit
from sage_diffres.rings.labelled_matrix import LabelledMatrix
from sage_diffres.rings.polynomial import DifferentialPolynomial
from sage_diffres.runtime.work import long_running

if TYPE_CHECKING:
    from sage_diffres.systems.system import DifferentialSystem


def _widened(terms: laurent.Terms, support: Sequence[JetFraction]) -> laurent.Terms:
    """Give a zero coefficient to the other monomials of a support, which may be shifted."""
    if any(len(term) != 1 or len(term.den) != 1 or term.leading_number() != 1 for term in support):
        raise ValueError("a support consists of monomials")
    for shifted in (support, factors.primitive_vector(support)):
        if set(terms) <= set(shifted):
            return {term: terms.get(term, ZERO) for term in shifted}
    raise ValueError("an equation has a monomial that is not in its support")


def _laurent(
    self: DifferentialSystem, supports: Sequence[Iterable[ElementLike]] | None = None
) -> laurent.LaurentSystem:
    problem = self._problem
    equations = [laurent.terms_of(value, problem.unknowns) for value in problem.equations]
    if supports is not None:
        if len(supports) != len(equations):
            raise ValueError("there must be one support for each equation")
        given = [list(map(self._ring._member, support)) for support in supports]
        equations = list(map(_widened, equations, given))
    if not all(equations):
        raise ValueError("an equation is zero; give it a support by supports=")
    return laurent.LaurentSystem(equations, problem.unknowns)


def support_matrix(self: DifferentialSystem) -> LabelledMatrix:
    r"""
    Return the symbolic support matrix of Li, Yuan and Gao: a row for each equation.

    ``ui_k`` stands for coefficient k of equation i, lowest monomial first, and ``xj^l`` for
    derivative l of unknown j.

    EXAMPLES::

        sage: from sage_diffres import generic_system
        sage: generic_system(supports=[["1", "y1*y2"], ["1", "y1'*y2'"], ["1", "y1'*y2"]]).support_matrix()
        [   u1_1    u1_1]
        [u2_1*x1 u2_1*x2]
        [u3_1*x1    u3_1]
    """
    system = _laurent(self)
    names = {
        laurent.coefficient_symbol(i, k): Symbol(f"u{i + 1}_{k}", 0)
        for i, terms in enumerate(system.equations)
        for k in range(1, len(terms))
    }
    names.update(
        {laurent.shift_symbol(j): Symbol(f"x{j + 1}", 0) for j in range(len(system.unknowns))}
    )
    ring = PolynomialRing(QQ, len(names), [symbol.name for symbol in names.values()])
    rows = [
        [tower.decode(ring, v.renamed(names.__getitem__)) for v in row]
        for row in system.support_matrix()
    ]
    return LabelledMatrix(ring, rows, [f"f{i + 1}" for i in range(len(rows))], self.unknowns())


def is_laurent_essential(self: DifferentialSystem) -> bool:
    r"""
    Tell whether :meth:`sparse_resultant` exists: the support matrix has rank one less than its height.

    The rank is taken at a random point, and is too low with probability below 2^-40.

    EXAMPLES::

        sage: from sage_diffres import generic_system
        sage: [generic_system(supports=[["1", "y1*y2"], ["1", "y1*y2"], ["1", last]]).is_laurent_essential()
        ....:  for last in ("y1", "y1^2*y2^2")]
        [True, False]
    """
    return len(_laurent(self).circuits) == 1


def essential_subsystem(self: DifferentialSystem) -> DifferentialSystem:
    r"""
    Return the rank essential subsystem: the equations that take part in :meth:`sparse_resultant`.

    EXAMPLES::

        sage: from sage_diffres import generic_system
        sage: generic_system(supports=[["1", "y1"], ["1", "y1*y2"], ["1", "y1'"]]).essential_subsystem()
        Differential system eliminating y1:
          a1*y1 + a0 = 0
          c1*y1' + c0 = 0
    """
    values = [self._problem.equations[i] for i in _laurent(self).essential_rows()]
    unknowns = [name for name in self._problem.unknowns if any(v.jets([name]) for v in values)]
    return self._ring.system(list(map(self._ring._wrap, values)), unknowns)


def jacobi_bounds(self: DifferentialSystem) -> list[int]:
    r"""
    Bound the order of :meth:`sparse_resultant` in each equation's coefficients; -1 means absent.

    The bound is the Jacobi number of the other equations of the essential subsystem.

    EXAMPLES::

        sage: from sage_diffres import generic_system
        sage: generic_system(supports=[["1", "y1*y2"], ["1", "y1'*y2'"], ["1", "y1'*y2"]]).jacobi_bounds()
        [2, 1, 1]
    """
    return _laurent(self).jacobi_bounds()


@long_running
def sparse_resultant(
    self: DifferentialSystem,
    supports: Sequence[Iterable[ElementLike]] | None = None,
    max_size: SizeLimit | None = None,
    *,
    timeout: float | None = None,
) -> DifferentialPolynomial:
    r"""
    Return the sparse differential resultant of Li, Yuan and Gao, at the system's coefficients.

    For generic coefficients it is the irreducible polynomial of least order that vanishes when there
    is a solution on which no derivative of an unknown is zero. Otherwise it is that polynomial,
    specialised; ``supports`` lists each equation's monomials, where a coefficient has become zero.
    A ``ValueError`` says that the system is not essential.

    EXAMPLES::

        sage: from sage_diffres import generic_system, DifferentialPolynomialRing
        sage: S = generic_system(supports=[["y", "y^2"], ["y", "y^2"]])
        sage: S.resultant(), S.sparse_resultant()
        (0, a0*b1 - a1*b0)
        sage: DifferentialPolynomialRing(QQ["k"], "y").system("y' = k*y; y^2 = 4*y", "y").sparse_resultant()
        4*k
    """
    described = self._ring._tower
    value = _laurent(self, supports).resultant(described, max_size)
    return self._result(factors.signed(value, described.names))
