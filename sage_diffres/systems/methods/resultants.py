"""The methods of a system that compute resultants."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sage.rings.rational import Rational

from sage_diffres.algorithms import quotients, routing
from sage_diffres.algorithms.elimination.primes import solved
from sage_diffres.algorithms.elimination.random_solutions import sampling
from sage_diffres.algorithms.resultants import (
    first_order,
    formulas,
    nonlinear,
)
from sage_diffres.algorithms.resultants import prolongation as prolonging
from sage_diffres.jets.fraction import monomial, variable
from sage_diffres.rings.arguments import ElementLike, Seed, SizeLimit, Substitutions
from sage_diffres.rings.element import DifferentialElement
from sage_diffres.rings.labelled_matrix import LabelledMatrix
from sage_diffres.rings.polynomial import DifferentialPolynomial
from sage_diffres.runtime.work import in_session, long_running
from sage_diffres.systems.mixed_subdivision import Heights, MixedSubdivision

if TYPE_CHECKING:
    from sage_diffres.systems.system import DifferentialSystem


@long_running
def prolongation(
    self: DifferentialSystem, formula: str | None = None, *, timeout: float | None = None
) -> list[DifferentialPolynomial]:
    r"""
    Return the derivatives of the equations that a formula uses.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u''; y = u'", "u")
        sage: S.prolongation("sparse")
        [x - u'', y' - u'', y - u']
    """
    keys = formulas.formula(self._problem, self._linear, formula, sys.maxsize).keys
    return [self._ring._wrap(value) for value in prolonging.values(self._problem, keys)]


@long_running
def resultant_matrix(
    self: DifferentialSystem,
    formula: str | None = None,
    max_size: SizeLimit | None = None,
    *,
    timeout: float | None = None,
) -> LabelledMatrix:
    r"""
    Return the matrix of a formula of :meth:`resultant`, with labelled rows and columns.

    One with more than ``max_size`` columns, by default 2,000, is refused.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("u'' = x; u' = y", "u")
        sage: S.resultant_matrix(formula="sparse")
        [  1   0  -x]
        [  1   0 -y']
        [  0   1  -y]
    """
    return self._matrix(formulas.formula(self._problem, self._linear, formula, max_size).table())


@long_running
def resultant(
    self: DifferentialSystem,
    formula: str | None = None,
    max_size: SizeLimit | None = None,
    *,
    timeout: float | None = None,
) -> DifferentialPolynomial:
    r"""
    Return a polynomial free of the unknowns that vanishes whenever there is a solution.

    For a homogeneous system, a nonzero solution is meant. The result is 0 only if no condition
    exists. For a generic system with constant terms it is the irreducible differential resultant.
    Without them, y = 0 is a solution and the result is 0: see :meth:`sparse_resultant`.

    With a ``formula``, the result is exactly that determinant, even where it is 0:

    - ``"sylvester"`` -- two linear homogeneous equations
    - ``"carra_ferro"`` -- Carrà Ferro's formula
    - ``"complete"``, ``"sparse"`` -- Rueda's ∂CRes and ∂FRes, for linear equations
    - ``"macaulay"`` -- Macaulay's resultant of the prolongation
    - ``"first_order"`` -- D(d1, d2) of Zhang, Yuan and Gao
    - ``"canny_emiris"`` -- the sparse resultant matrix of the prolongation

    A matrix whose expansion looks hopeless is refused, unless ``max_size`` allows its number of
    columns. Inequations are ignored.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u''; y = u'", "u")
        sage: S.resultant(), S.resultant(formula="complete")
        (x - y', 0)
    """
    if formula is not None:
        return self._result(
            formulas.formula(self._problem, self._linear, formula, max_size).value()
        )
    return self._result(routing.resultant(self._problem, self._linear, max_size))


@long_running
def resultant_at(
    self: DifferentialSystem,
    values: Substitutions,
    max_size: SizeLimit | None = None,
    *,
    timeout: float | None = None,
) -> DifferentialElement:
    r"""
    Return the sparse resultant of the prolongation at given coefficients, without expanding it.

    For two generic first-order equations that is :meth:`resultant`, evaluated. A derivative
    that has no value gets the derivative of the value below it.

    EXAMPLES::

        sage: from sage_diffres import generic_system
        sage: S = generic_system([1, 1], [3, 3])
        sage: C = S.ring().base_ring().gens()
        sage: values = {c[k]: (i^2 + 3*k*i) % 7 + 1 for i, c in enumerate(C) for k in (0, 1)}
        sage: S.resultant_at(values) != 0, S.resultant_at({**values, "a9": 0, "a9'": 0, "b9": 0, "b9'": 0})
        (True, 0)
    """
    point = self._ring._point(values)
    for symbol, value in point.items():
        if {symbol.name, *value.names()}.intersection(self._problem.unknowns):
            raise ValueError("the values are for the coefficients, and may not involve an unknown")
    return self._result_ring._wrap_widening(nonlinear.value_at(self._problem, point, max_size))


@long_running
def factor_in_ideal(
    self: DifferentialSystem, multiple: ElementLike, *, timeout: float | None = None
) -> DifferentialPolynomial:
    r"""
    Return the irreducible factor of a resultant formula's value that vanishes on all solutions.

    This is Corollary 3.5 of Zhang, Yuan and Gao. It needs a prime ideal, such as that of a
    generic system or of parametric equations. Otherwise any factor may be the one that vanishes.

    EXAMPLES::

        sage: from sage_diffres import generic_system
        sage: S = generic_system([1, 1], [1, 2])
        sage: d = S.resultant(formula="first_order")
        sage: d.degree(), S.factor_in_ideal(d).degree()
        (16, 10)
    """
    quotients.check_no_relations(self._ring._tower, "factorisation")
    rules = solved.polynomial_rules(self._problem)
    if rules is None:
        raise ValueError("the system is not generic or in solved form, so no factor may be dropped")
    value = self._ring(multiple)._value
    selector = sampling.Selector(rules, given=[value])
    if not value or not selector.contains(value):
        raise ValueError("the polynomial is not a nonzero element of the system's ideal")
    found = nonlinear.factor_in_ideal(value, self._problem, selector)
    return self._ring._wrap(found) if found.jets(self._problem.unknowns) else self._result(found)


@long_running
def main_monomials(
    self: DifferentialSystem, *, timeout: float | None = None
) -> list[tuple[DifferentialPolynomial, DifferentialPolynomial, list[DifferentialPolynomial]]]:
    r"""
    Return how D(d1, d2) shares its columns among two first-order equations and their derivatives.

    Each entry is a polynomial, its main monomial, and its part of the columns.

    EXAMPLES::

        sage: from sage_diffres import generic_system
        sage: [(main, part) for _, main, part in generic_system([1, 1], [1, 1]).main_monomials()]
        [(y'', [y'']), (y', [y']), (y, [y]), (1, [1])]
    """
    pair = first_order.pair(self._problem)

    def wrap(point: tuple[int, ...]) -> Any:
        return self._ring._wrap(monomial(pair.prolongation.symbols, point))

    parts = zip(self.prolongation("first_order"), pair.main_monomials(), pair.partition())
    return [(f, wrap(main), list(map(wrap, part))) for f, main, part in parts]


@in_session
def mixed_subdivision(
    self: DifferentialSystem,
    lifting: str | Sequence[Heights] | None = "linear",
    delta: Sequence[Rational | int] | None = None,
    seed: Seed = 0,
    max_size: SizeLimit | None = None,
    *,
    timeout: float | None = None,
) -> MixedSubdivision:
    r"""
    Return the :class:`MixedSubdivision` of ``prolongation("canny_emiris")``.

    The coordinates are the derivatives of the unknowns, by increasing order. The supports
    are those that generic coefficients and a constant term would give.

    EXAMPLES::

        sage: from sage_diffres import generic_system
        sage: generic_system([1, 1], [2, 2]).mixed_subdivision().mixed_volumes()
        [4, 4, 6, 6]
    """
    data = prolonging.sparse_prolongation(self._problem)
    polynomials = [self._ring._wrap(v) for v in prolonging.values(self._problem, data.keys)]
    variables = [self._ring._wrap(variable(symbol)) for symbol in data.symbols]
    supports = [list(poly) for poly in data.polynomials]
    return MixedSubdivision(polynomials, variables, lifting, delta, supports, seed, max_size)
