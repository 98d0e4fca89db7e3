"""The algebra that differential and difference polynomials share, and the differential ones."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

from sage.all import QQ, ZZ, Factorization, PolynomialRing

from sage.rings.integer import Integer
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.structure.element import RingElement, get_coercion_model

from sage_diffres.algorithms import quotients
from sage_diffres.algorithms.elimination.linear import is_linear
from sage_diffres.algorithms.operators import integration
from sage_diffres.jets import factors, operators, tower
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, monomial, number, product
from sage_diffres.rings import sizes
from sage_diffres.rings.arguments import ElementLike
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import DifferentialElement, JetElement, coerced, natural
from sage_diffres.runtime import limits, work
from sage_diffres.runtime.work import in_session, long_running

if TYPE_CHECKING:
    from sage_diffres.rings.differential_operator import DifferentialOperator


class JetPolynomial(JetElement):
    """A polynomial in some indeterminates and their derivatives or shifts."""

    def _jets(self) -> list[Symbol]:
        names = self.parent()._names_own
        return [s for n in names for s in sorted(self._value.jets([n]), key=lambda s: -s.order)]

    def _coefficient(self, value: JetFraction) -> Any:
        return tower.decode(self.base_ring(), value)

    @long_running
    def _floordiv_(self, other: Any) -> Any:
        if not other.divides(self):
            raise ArithmeticError("the division is not exact; use / for a fraction")
        return self._new(self._value / other._value)

    @long_running
    def degree(
        self, variable: ElementLike | None = None, *, timeout: float | None = None
    ) -> Integer:
        r"""
        Return the total degree in the ring's indeterminates, or the degree in one derivative.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(QQ["a"])
            sage: f = R("a^5*x*x'^2 + x''")
            sage: f.degree(), f.degree(x[1]), R(0).degree()
            (3, 2, -1)
        """
        if variable is None:
            return ZZ(self._value.total_degree(self._jets()))
        return ZZ(self._value.degree(self.parent()._symbol(variable)))

    def number_of_terms(self) -> Integer:
        r"""
        Return the number of terms when the coefficients are expanded too.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ["a"], "x")("(a + 1)*x' + x").number_of_terms()
            3
        """
        return ZZ(len(self._value))

    @in_session
    def monomial_coefficients(self, *, timeout: float | None = None) -> dict[Self, RingElement]:
        r"""
        Return the coefficient of each monomial, in the order of printing.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: f = DifferentialPolynomialRing(QQ["a"], "x")("(a + 1)*x' + 2*x^2")
            sage: list(f.monomial_coefficients().items())
            [(x', a + 1), (x^2, 2)]
        """
        sizes.check_degree(self._value)
        jets = self._jets()
        parts = sorted(self._value.collect(jets).items(), reverse=True)
        return {self._new(monomial(jets, key)): self._coefficient(part) for key, part in parts}

    @in_session
    def monomials(self, *, timeout: float | None = None) -> list[Self]:
        r"""
        Return the monomials, in the order of printing.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x")("3*x*x' - 2").monomials()
            [x*x', 1]
        """
        return list(self.monomial_coefficients())

    @in_session
    def coefficients(self, *, timeout: float | None = None) -> list[RingElement]:
        r"""
        Return the coefficients of :meth:`monomials`, in the base ring.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x")("3*x*x' - 2").coefficients()
            [3, -2]
        """
        return list(self.monomial_coefficients().values())

    @long_running
    def coefficient(self, term: ElementLike, *, timeout: float | None = None) -> Self:
        r"""
        Return the coefficient of a monomial, as a polynomial in the variables it does not have.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y> = DifferentialPolynomialRing(QQ)
            sage: R("x'*y + 2*x' + x'^2").coefficient(x[1])
            y + 2
        """
        sizes.check_degree(self._value)
        value = self.parent()._member(term)
        symbols = value.symbols()
        key = tuple(value.degree(symbol) for symbol in symbols)
        if not value or value != monomial(symbols, key):
            raise ValueError(f"{term} is not a monomial")
        if not symbols:
            return self.parent()(self.constant_coefficient())
        return self._new(self._value.collect(symbols).get(key, ZERO))

    def constant_coefficient(self) -> RingElement:
        r"""
        Return the term free of the indeterminates, in the base ring.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ["a"], "x")("x' + a + 1").constant_coefficient()
            a + 1
        """
        return self._coefficient(self._value.substitute(dict.fromkeys(self._jets(), ZERO)))

    @long_running
    def is_linear(self, *, timeout: float | None = None) -> bool:
        r"""
        Tell whether the degree is at most one.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(QQ)
            sage: (x[3] + 1).is_linear(), (x*x[1]).is_linear()
            (True, False)
        """
        return is_linear(self._value, self.parent()._names_own)

    def is_unit(self) -> bool:
        r"""
        Tell whether the polynomial has an inverse in its ring.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(QQ)
            sage: R(2).is_unit(), x.is_unit()
            (True, False)
        """
        return bool(not self._jets() and self.constant_coefficient().is_unit())

    @coerced
    @long_running
    def divides(self, other: Self, *, timeout: float | None = None) -> bool:
        r"""
        Tell whether ``other`` is a multiple of this polynomial.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(QQ)
            sage: x.divides((x^2)[1]), x.divides(x[1])
            (True, False)
        """
        if not self:
            return not other
        sizes.check_gcd(self._value, other._value)
        described = self.parent()._tower
        if not described.obstacle(quotients.normal(other._value / self._value, described)):
            return True
        quotients.check_no_relations(described, "a test of divisibility")
        return False

    def _without_units(self, value: JetFraction) -> JetFraction:
        described = self.parent()._tower
        return factors.primitive_part(value, described.invertible, described.names)

    @coerced
    @long_running
    def gcd(self, other: Self, *, timeout: float | None = None) -> Self:
        r"""
        Return the greatest common divisor.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(ZZ)
            sage: (x^2)[1].gcd(4*x^2 + 4*x)
            2*x
        """
        quotients.check_no_relations(self.parent()._tower, "a gcd")
        sizes.check_gcd(self._value, other._value)
        values = [self._value, other._value]
        scale = factors.rational_content(values) if self.parent()._tower.integral else ONE
        return self._new(self._without_units(factors.gcd(values)) * scale)

    @long_running
    def factor(self, *, timeout: float | None = None) -> Factorization:
        r"""
        Return the factorisation into irreducible polynomials.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<y> = DifferentialPolynomialRing(QQ)
            sage: R("y'^2 - 4*y").derivative().factor()
            (2) * y' * (y'' - 2)
        """
        if not self:
            raise ArithmeticError("factorization of 0 is not defined")
        described = self.parent()._tower
        quotients.check_no_relations(described, "factorisation")
        sizes.check_degree(self._value)
        found = [
            (factors.normalized(value, described.names), power)
            for value, power in factors.factors(self._value, described.field)
            if not value.names() <= described.invertible
        ]
        found.sort(key=lambda pair: (len(pair[0]), pair[0].symbols()))
        if described.integral:
            content = ZZ(factors.rational_content([self._value]).leading_number())
            work.protect(work.LONG if content.nbits() > 100 else 0)
            found = [(number(prime), power) for prime, power in content.factor()] + found
        unit = self._value / product(value**power for value, power in found)
        pairs = [(self._new(value), ZZ(power)) for value, power in found]
        return Factorization(pairs, unit=self._new(unit), sort=False, simplify=False)

    @long_running
    def is_irreducible(self, *, timeout: float | None = None) -> bool:
        r"""
        Tell whether the polynomial is irreducible in its ring.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<y> = DifferentialPolynomialRing(QQ)
            sage: (y[1]^2 - 4*y).is_irreducible(), (y[1]^2 - y^2).is_irreducible()
            (True, False)
        """
        return bool(self) and [power for _, power in self.factor()] == [1]


@checked
class DifferentialPolynomial(JetPolynomial, DifferentialElement):
    r"""
    A polynomial in differential indeterminates and their derivatives.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: R.<x,y> = DifferentialPolynomialRing(QQ["t, a"], derivation={"t": 1})
        sage: f = R("(t + a)*x'' - y^2"); f
        (t + a)*x'' - y^2
        sage: f[1]
        (t + a)*x''' + x'' - 2*y*y'
        sage: latex(f[2])
        \left(t + a\right) x^{(4)} + 2 x''' - 2 y y'' - 2 \left(y'\right)^{2}
    """

    @in_session
    def polynomial(self, order: int | None = None, *, timeout: float | None = None) -> MPolynomial:
        r"""
        Return this as a Sage polynomial over the base ring, in ``x_0``, ``x_1``, and so on.

        Each indeterminate goes up to its own order, or to ``order``. The ring converts back. If it
        has a name such as ``x_1`` beside ``x``, the variables are ``x__0``, ``x__1``, and so on.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,u> = DifferentialPolynomialRing(QQ["t"], derivation={"t": 1})
            sage: p = R("x'' - t*u'").polynomial(); p
            x_2 + (-t)*u_1
            sage: p.parent().gens(), R(p)
            ((x_0, x_1, x_2, u_0, u_1), x'' - t*u')
        """
        self.parent()._check_ordinary("polynomial()")
        sizes.check_degree(self._value)
        sizes.check_orders(self._value.symbols(), limits.MAX_SYMBOLS)
        if order is not None and natural(order, "the order", limits.MAX_SYMBOLS) < self.order():
            raise ValueError(f"the polynomial has order {self.order()}, more than {order}")
        symbols = [
            Symbol(name, k)
            for name in self.parent()._names_own
            for k in range(1 + (max(self._value.order([name]), 0) if order is None else order))
        ]
        names = [f"{name}{self.parent()._separator}{k}" for name, k in symbols]
        ring = PolynomialRing(self.base_ring(), len(names), names)
        return tower.decode_polynomial(ring, self._value, symbols)

    @long_running
    def integrate(
        self, *, timeout: float | None = None
    ) -> tuple[DifferentialElement, DifferentialElement]:
        r"""
        Integrate by parts: return ``F`` and a remainder with ``self == F.derivative() + remainder``.

        The remainder is 0 exactly if this is a derivative, provided that each parameter is constant
        or the independent variable.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<u> = DifferentialPolynomialRing(QQ["t"], derivation={"t": 1})
            sage: R("u*u''' + 2*t").integrate()
            (u*u'' - 1/2*u'^2 + t^2, 0)
            sage: R("u*u''").integrate()
            (u*u', -u'^2)
        """
        ring = self.parent()
        ring._check_ordinary("integration by parts")
        names = [name for name in ring._tower.indeterminates if name not in ring._tower.invertible]
        found = integration.integrate(
            sizes.checked_size(self._value), names, ring._tower.derivation
        )
        if ring._tower.integral:
            ring = ring.change_ring(get_coercion_model().common_parent(ring.base_ring(), QQ))
        return ring._wrap_widening(found[0]), ring._wrap_widening(found[1])

    def operator(self, name: str = "D") -> DifferentialOperator:
        r"""
        Return the operator over the base ring that gives this polynomial from its indeterminate.

        The polynomial must be linear and homogeneous, in one indeterminate.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(QQ["t"], derivation={"t": 1})
            sage: A = R("t*x'' + x").operator(); A, A(x)
            (t*D^2 + 1, t*x'' + x)
        """
        ring = self.parent()._operators_over_base(name)
        sizes.check_orders(self._value.symbols())
        names = {symbol.name for symbol in self._jets()}
        if len(names) > 1 or not self.is_linear() or self.constant_coefficient():
            raise ValueError(
                "an operator needs a linear homogeneous polynomial in one indeterminate"
            )
        return ring._wrap(operators.of_linear(self._value, names.pop()) if names else ())

    @in_session
    def resultant(
        self,
        other: ElementLike,
        unknown: ElementLike | None = None,
        formula: str | None = None,
        *,
        timeout: float | None = None,
    ) -> DifferentialElement:
        r"""
        Eliminate one unknown from two polynomials; see ``DifferentialSystem.resultant``.

        The unknown may be left out if the ring has just one indeterminate.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y,u> = DifferentialPolynomialRing(QQ)
            sage: (x - u[1]).resultant(y - u - u[2], u)
            x'' + x - y'
        """
        ring = self.parent()
        if isinstance(other, DifferentialElement) and other.parent().has_coerce_map_from(ring):
            ring = other.numerator().parent() if other.parent().is_field() else other.parent()
        if unknown is None and ring.ngens() > 1:
            raise TypeError("name the unknown to eliminate")
        eliminate = ring.gens() if unknown is None else [unknown]
        return ring.system([self, other], eliminate=eliminate).resultant(formula)
