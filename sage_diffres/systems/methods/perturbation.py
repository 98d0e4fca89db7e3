"""The methods of a linear system that perturb it and find its implicit equation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from sage.all import ZZ, PolynomialRing

from sage.rings.integer import Integer
from sage.rings.polynomial.polynomial_element import Polynomial

from sage_diffres.algorithms.elimination.linear import is_linear
from sage_diffres.algorithms.resultants import linear_formulas, relations
from sage_diffres.algorithms.resultants import perturbation as perturbing
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, variable
from sage_diffres.jets.operators import Operator
from sage_diffres.rings.arguments import ElementLike, Equations, Names, split_names
from sage_diffres.rings.differential_operator import DifferentialOperator
from sage_diffres.rings.element import DifferentialElement
from sage_diffres.rings.polynomial import DifferentialPolynomial
from sage_diffres.runtime.work import long_running
from sage_diffres.syntax.sage_names import fresh_name
from sage_diffres.syntax.saving import reduce_record

if TYPE_CHECKING:
    from sage_diffres.systems.system import DifferentialSystem


class Implicitization(NamedTuple):
    r"""
    The outcome of ``DifferentialSystem.implicitize``.

    ``equation`` is the implicit equation, or ``None`` if the dimension is too small for one.
    ``degree`` is the lowest degree in the perturbation parameter, ``co_order`` that of the
    primitive part found there, and ``corank`` the corank of the principal matrix, or ``None``
    if it was not needed.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u''; y = u'", "u")
        sage: S.implicitize()
        Implicitization(equation=x - y', degree=1, co_order=1, corank=None)
    """

    equation: DifferentialPolynomial | None
    degree: int
    co_order: int
    corank: int | None

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_record(self)


def _perturbation(self: DifferentialSystem, given: Any, formula: str) -> list[JetFraction]:
    if given is None:
        return perturbing.default_perturbation(self._forms, formula)
    values, unknowns = self._ring._members(given)[0], self._forms.unknowns
    if len(values) != len(self._forms.matrix):
        raise ValueError("a perturbation has one polynomial for each equation")
    for value in values:
        at_zero = value.substitute(dict.fromkeys(value.jets(unknowns), ZERO))
        if at_zero or not is_linear(value, unknowns) or self._ring._tower.obstacle(value):
            raise ValueError("a perturbation must be linear and homogeneous in the unknowns")
    return list(values)


def _constant_name(self: DifferentialSystem, given: str | None) -> str:
    taken = {*self._ring._tower.names, *self._ring._tower.constants()}
    if given is None:
        return fresh_name("p", taken)
    if given in taken or split_names(given) != (given,):
        raise ValueError(
            f"the new constant needs one name that the ring does not have, not {given}"
        )
    return given


def _operators_of(self: DifferentialSystem, relation: Any) -> list[Operator]:
    return perturbing.operators_of(self._ring._member(relation), self._forms, self._own_names())


@long_running
def perturbation(
    self: DifferentialSystem,
    formula: str = "complete",
    matching: Names | None = None,
    *,
    timeout: float | None = None,
) -> list[DifferentialPolynomial]:
    r"""
    Return a perturbation that makes a formula nonzero.

    For ``"complete"`` it is Rueda's φ. For ``"sparse"`` it is her ε, and ``matching`` may
    list the unknown that goes with each equation but the last. Should the paper's choice
    give zero, the equations are taken by increasing order, and then seeded random terms.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: R = DifferentialPolynomialRing(QQ, "x, y, z, u, v")
        sage: S = R.system("x = u' + v'; y = u' + v' + u; z = u' + v' + v", "u, v")
        sage: S.perturbation(), S.perturbation("sparse", matching="v, u")
        ([u' + v, u, v'], [v', u' + v, u])
    """
    if matching is None:
        return [self._ring._wrap(value) for value in _perturbation(self, None, formula)]
    linear_formulas.check_overdetermined(self._forms)
    names, unknowns = self._ring._name_list(matching), self._forms.unknowns
    matched = [unknowns.index(name) for name in names if name in unknowns]
    if set(names) != set(unknowns) or not all(r[j] for r, j in zip(self._forms.matrix, matched)):
        raise ValueError("the matching must list each unknown once, at an equation that has it")
    found = perturbing.chain_pattern(self._forms, formula, range(len(names) + 1), matched)
    return [self._ring._wrap(value) for value in found]


@long_running
def perturbed(
    self: DifferentialSystem,
    perturbation: Equations | None = None,
    formula: str = "complete",
    name: str | None = None,
    *,
    timeout: float | None = None,
) -> DifferentialSystem:
    r"""
    Return the system of the equations minus a new constant times the perturbation.

    Its default ``name`` is ``p``, or ``p_`` if the ring has a ``p``.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u''; y = u'", "u")
        sage: S.perturbed(["u", "0"]).equations()
        (x - u'' - p*u, y - u')
    """
    values = _perturbation(self, perturbation, formula)
    name = _constant_name(self, name)
    ring = self._ring.change_ring(PolynomialRing(self._ring.base_ring(), name))
    p = variable(Symbol(name, 0))
    equations = [ring._wrap(f - p * value) for f, value in zip(self._problem.equations, values)]
    return ring.system(equations, self._problem.unknowns)


@long_running
def perturbed_resultant(
    self: DifferentialSystem,
    perturbation: Equations | None = None,
    formula: str = "complete",
    name: str | None = None,
    *,
    timeout: float | None = None,
) -> Polynomial:
    r"""
    Return a formula's value on :meth:`perturbed`, as a polynomial in the new constant.

    Its lowest nonzero coefficient is a consequence of the unperturbed system.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u''; y = u'", "u")
        sage: P = S.perturbed_resultant(["u", "0"])
        sage: S.resultant(formula="complete"), P.valuation(), P[1]
        (0, 1, -x' + y'')
    """
    values = _perturbation(self, perturbation, formula)
    name = _constant_name(self, name)
    found = perturbing.perturbed_resultant(self._forms, formula, values)
    return PolynomialRing(self._result_ring, name)([self._result(value) for value in found])


@long_running
def id_content(
    self: DifferentialSystem,
    relation: ElementLike,
    name: str = "D",
    *,
    timeout: float | None = None,
) -> DifferentialOperator:
    r"""
    Return the monic common left divisor of the operators that give ``relation``.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u''; y = u'", "u")
        sage: S.id_content("x' + x - y'' - y'")
        D + 1
    """
    content, _ = perturbing.split_content(_operators_of(self, relation), self._forms)
    return self._operators([content], name)[0]


@long_running
def id_primitive_part(
    self: DifferentialSystem, relation: ElementLike, *, timeout: float | None = None
) -> DifferentialElement:
    r"""
    Return the polynomial that :meth:`id_content` maps to ``relation``.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u''; y = u'", "u")
        sage: S.id_primitive_part("x' + x - y'' - y'")
        x - y'
    """
    _, primitive = perturbing.split_content(_operators_of(self, relation), self._forms)
    return self._result_ring._wrap_widening(relations.consequence(primitive, self._forms))


@long_running
def co_order(
    self: DifferentialSystem,
    relation: ElementLike,
    formula: str = "complete",
    *,
    timeout: float | None = None,
) -> Integer:
    r"""
    Return how often ``relation`` can be differentiated within the prolonged system.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u''; y = u'", "u")
        sage: S.co_order("x - y'"), S.co_order("x - y'", "sparse")
        (1, 0)
    """
    order = perturbing.co_order(_operators_of(self, relation), self._forms, formula)
    if order < 0:
        raise ValueError("the relation is of too high an order to lie in the prolonged system")
    return ZZ(order)


@long_running
def implicitize(
    self: DifferentialSystem,
    perturbation: Equations | None = None,
    formula: str = "complete",
    *,
    timeout: float | None = None,
) -> Implicitization:
    r"""
    Run Rueda's Algorithm 7.1, corrected, on n parametric equations in n - 1 unknowns.

    The paper gives up when the leading matrix is singular, which is wrong.
    :meth:`eliminant` finds the same equation faster.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: R = DifferentialPolynomialRing(QQ, "x, y, z, u, v")
        sage: S = R.system("x = u' + v'; y = u' + v' + u; z = u' + v' + v", "u, v")
        sage: S.leading_matrix().rank(), S.implicitize().equation
        (1, 2*x' + x - y' - z')
    """
    values = _perturbation(self, perturbation, formula)
    equation, degree, order, corank = perturbing.implicitize(
        self._forms, self._own_names(), formula, values
    )
    wrapped = None if equation is None else self._result(self._problem.primitive(equation))
    return Implicitization(wrapped, degree, order, corank)
