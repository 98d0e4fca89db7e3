"""The methods of an operator that concern the operators which commute with it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sage.all import PolynomialRing

from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.structure.element import RingElement

from sage_diffres.algorithms import quotients
from sage_diffres.algorithms.operators import commuting, sylvester
from sage_diffres.jets import factors, matrices, operators, tower
from sage_diffres.jets.fraction import JetFraction, Symbol, product, variable
from sage_diffres.jets.operators import Operator
from sage_diffres.rings.arguments import Names, split_names
from sage_diffres.rings.element import coerced, natural
from sage_diffres.runtime import limits, work
from sage_diffres.runtime.work import in_session, long_running
from sage_diffres.syntax.sage_names import fresh_name

if TYPE_CHECKING:
    from sage_diffres.rings.differential_operator import DifferentialOperator


def _monic(self: DifferentialOperator) -> Operator:
    if self.order() < 1 or not self._derivation.is_constant(self._operator[-1]):
        raise ValueError(
            "this needs an operator of positive order with a constant leading coefficient; "
            "change the independent variable to get one"
        )
    return operators.monic(self._operator)


def _order(given: int) -> int:
    """Each order of the commuting operator takes a symbol for one more derivative of each coefficient."""
    return natural(given, "the order", limits.MAX_SYMBOLS)


@long_running
def almost_commuting(
    self: DifferentialOperator, order: int, *, timeout: float | None = None
) -> DifferentialOperator:
    r"""
    Return the differential part of the power ``order/n`` of this operator, made monic, of order n.

    It is monic, and its commutator with this operator has order at most n - 2.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: L = DifferentialPolynomialRing(QQ, "u").operator_ring()("D^2 + u")
        sage: L.almost_commuting(3)
        D^3 + 3/2*u*D + 3/4*u'
    """
    found = commuting.almost_commuting(_monic(self), _order(order), self._derivation)
    return self.parent()._wrap_widening(found)[0]


@in_session
def gelfand_dickey_flows(
    self: DifferentialOperator, order: int, *, timeout: float | None = None
) -> list[RingElement]:
    r"""
    Return the n - 1 coefficients of ``P*L - L*P``, lowest first, where P is :meth:`almost_commuting`.

    They are the rates at which the coefficients of this operator L change in the flow of that order.

    EXAMPLES:

    The Korteweg-de Vries equation::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: DifferentialPolynomialRing(QQ, "u").operator_ring()("D^2 + u").gelfand_dickey_flows(3)
        [1/4*u''' + 3/2*u*u']
    """
    arguments = _monic(self), _order(order), self._derivation
    found = work.run(lambda: tuple(v * self._operator[-1] for v in commuting.flows(*arguments)))
    (wrapped,) = self.parent()._wrap_widening(operators.operator(found))
    return [wrapped[k] for k in range(len(found))]


@long_running
def centralizer(
    self: DifferentialOperator, order: int, *, timeout: float | None = None
) -> list[DifferentialOperator]:
    r"""
    Return a basis, over the constants, of the operators up to ``order`` that commute with this one.

    They are monic, and of increasing order. The constants are the numbers and the constant
    parameters, which are taken to be generic.

    EXAMPLES::

        sage: from sage_diffres import DifferentialOperatorRing
        sage: W = DifferentialOperatorRing(QQ["x"].fraction_field(), "D", {"x": 1})
        sage: W("D^2 - 2/x^2").centralizer(3)
        [1, D^2 - 2/x^2, D^3 - 3/x^2*D + 3/x^3]
    """
    normal = self.parent()._normal or (lambda value: value)
    found = commuting.centralizer(_monic(self), _order(order), self._derivation, normal)
    return list(self.parent()._wrap_widening(*found))


def _spectral_names(self: DifferentialOperator, given: Names | None) -> tuple[str, ...]:
    described = self.parent()._printed
    taken = {*described.names, *described.constants()}
    names = (
        tuple(fresh_name(n, taken) for n in ("lam", "mu")) if given is None else split_names(given)
    )
    if len(set(names)) != 2 or len(names) != 2 or taken.intersection(names):
        raise ValueError("the eigenvalues need two names that the ring does not have")
    return names


def _spectral_problem(
    self: DifferentialOperator, other: DifferentialOperator, names: tuple[str, ...]
) -> tuple[tower.Tower, Operator, Operator, JetFraction]:
    """Return the tower with the eigenvalues, the operators minus those, and the curve."""
    if min(self.order(), other.order()) < 1:
        raise ValueError("a spectral curve needs two operators of positive order")
    if self.commutator(other):
        raise ValueError("the operators do not commute, so they have no spectral curve")
    wider = self.parent()._coefficients.with_parameters(names)
    a, b = (
        operators.subtract(x._operator, (variable(Symbol(n, 0)),))
        for x, n in zip((self, other), names)
    )
    normal = quotients.quotient(wider) or (lambda value: value)
    value = normal(matrices.determinant(sylvester.rows(a, b, wider.derivation)))
    value = normal(value / value.leading(Symbol(names[1], 0)))
    found = [f for f, _ in factors.factors(value, wider.field) if f.jets(names)]
    return wider, a, b, factors.normalized(product(found), names[::-1])


@coerced
@in_session
def spectral_curve(
    self: DifferentialOperator,
    other: DifferentialOperator,
    names: Names | None = None,
    *,
    timeout: float | None = None,
) -> MPolynomial:
    r"""
    Return the irreducible relation between two commuting operators, in ``lam`` and ``mu``.

    It is the polynomial of Burchnall and Chaundy: the resultant of ``self - lam`` and ``other - mu``
    is a power of it. ``names`` gives other names. Its coefficients are constants.

    EXAMPLES::

        sage: from sage_diffres import DifferentialOperatorRing
        sage: W = DifferentialOperatorRing(QQ["x"].fraction_field(), "D", {"x": 1})
        sage: W("-D^2 + 2/x^2").spectral_curve(W("D^3 - 3/x^2*D + 3/x^3"))
        lam^3 + mu^2
    """
    chosen = _spectral_names(self, names)
    wider, _, _, curve = work.run(lambda: _spectral_problem(self, other, chosen))
    if not wider.derivation.is_constant(curve):  # a first integral among the base ring's elements
        ring = PolynomialRing(self.base_ring(), chosen)
    else:
        constants = [name for name in self.parent()._coefficients.names if name in curve.names()]
        ring = PolynomialRing(
            PolynomialRing(wider.numbers, constants) if constants else wider.numbers, chosen
        )
    return tower.decode(ring, curve)


def _function_field(wider: tower.Tower, relations: tuple[JetFraction, ...]) -> Any:
    cover = PolynomialRing(wider.numbers, wider.parameters)
    ideal = cover.ideal([tower.decode(cover, value) for value in relations])
    return cover.quotient(ideal, wider.parameters).fraction_field()


@coerced
@in_session
def spectral_factor(
    self: DifferentialOperator,
    other: DifferentialOperator,
    names: Names | None = None,
    *,
    timeout: float | None = None,
) -> DifferentialOperator:
    r"""
    Return the monic right gcd of ``self - lam`` and ``other - mu`` over their :meth:`spectral_curve`.

    Its base ring is a field in which the curve's equation holds. Its solutions are the common
    eigenfunctions.

    EXAMPLES::

        sage: from sage_diffres import DifferentialOperatorRing
        sage: W = DifferentialOperatorRing(QQ["x"].fraction_field(), "D", {"x": 1})
        sage: L = W("-D^2 + 2/x^2")
        sage: F = L.spectral_factor(W("D^3 - 3/x^2*D + 3/x^3")); F
        D + (mu*x^3 + 1)/(lam*x^3 + x)
        sage: F.parent()("-D^2 + 2/x^2 - lam") % F
        0
    """
    chosen = _spectral_names(self, names)
    if self.parent()._coefficients.indeterminates:
        raise NotImplementedError("the coefficients must be given functions, not indeterminates")
    wider, a, b, curve = work.run(lambda: _spectral_problem(self, other, chosen))
    field = _function_field(wider, (*(v.numerator() for v in wider.relations), curve))
    rates = {name: tower.decode(field, rate) for name, rate in wider.derivation.parameters.items()}
    ring = self.parent()._with_base(field, rates)
    return ring._wrap(a).right_gcd(ring._wrap(b))
