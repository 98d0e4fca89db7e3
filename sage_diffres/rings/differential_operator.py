"""Linear differential operators."""

from __future__ import annotations

import builtins
import math
from typing import Any

from sage.all import SR, ZZ, PolynomialRing

from sage.arith.power import generic_power
from sage.rings.integer import Integer
from sage.rings.polynomial.ore_polynomial_element import OrePolynomial
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.structure.coerce import py_scalar_to_element
from sage.structure.element import Element, RingElement, get_coercion_model, parent
from sage.structure.richcmp import op_EQ, op_NE

from sage_diffres.algorithms.operators import sylvester, symmetric
from sage_diffres.jets import factors, matrices, operators, tower
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, variable
from sage_diffres.jets.operators import Operator
from sage_diffres.rings import sizes
from sage_diffres.rings.arguments import ElementLike
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import (
    DifferentialElement,
    check_is_value,
    coerced,
    natural,
    notebook_latex,
    wrapped,
)
from sage_diffres.rings.labelled_matrix import LabelledMatrix
from sage_diffres.rings.methods import commuting
from sage_diffres.runtime import limits, work
from sage_diffres.runtime.work import in_session, long_running
from sage_diffres.syntax import printing, storage, substitution
from sage_diffres.syntax.trees import is_sympy


@checked
class DifferentialOperator(RingElement):
    r"""
    A linear differential operator, with its coefficients on the left.

    EXAMPLES:

    The resultant of two commuting operators is their spectral curve::

        sage: from sage_diffres import DifferentialOperatorRing
        sage: K = QQ["x, lam, mu"].fraction_field(); x, lam, mu = K.gens()
        sage: W.<D> = DifferentialOperatorRing(K, derivation={x: 1})
        sage: L, A = -D^2 + 2/x^2, -D^3 + 3/x^2*D - 3/x^3
        sage: L.commutator(A), (L - lam).resultant(A - mu)
        (0, -lam^3 - mu^2)
    """

    __iter__ = None

    def __init__(self, ring: Any, coefficients: Operator) -> None:
        check_is_value(coefficients, tuple)
        self._operator = coefficients
        RingElement.__init__(self, ring)

    @property
    def _derivation(self) -> Derivation:
        return self.parent()._coefficients.derivation

    def _new(self, coefficients: Operator) -> DifferentialOperator:
        return self.parent()._wrap(coefficients)

    def _scalar(self, value: JetFraction) -> Any:
        return tower.decode(self.base_ring(), value)

    @long_running
    def _add_(self, other: Any) -> Any:
        return self._new(operators.add(self._operator, other._operator))

    def _neg_(self) -> Any:
        return self._new(operators.subtract((), self._operator))

    @long_running
    def _mul_(self, other: Any) -> Any:
        return self._new(operators.multiply(self._operator, other._operator, self._derivation))

    def _pow_int(self, exponent: int) -> Any:
        if self.order() > 0:
            order = int(self.order() * exponent)
            limits.check_count(order, limits.MAX_STEPS, "the order of this power")
        elif self:
            sizes.check_power(self._operator[0], int(exponent), self.parent()._coefficients)
        return generic_power(self, exponent)

    def __invert__(self) -> Any:
        if self.order() > 0:
            raise ArithmeticError("an operator of positive order has no inverse; use right_quo_rem")
        return self.parent()._wrap_widening((ONE / (self._operator or (ZERO,))[0],))[0]

    def _div_(self, other: Any) -> Any:
        return self * ~other

    def _floordiv_(self, other: DifferentialOperator) -> DifferentialOperator:
        return self.right_quo_rem(other)[0]

    def _mod_(self, other: DifferentialOperator) -> DifferentialOperator:
        return self.right_quo_rem(other)[1]

    def __bool__(self) -> bool:
        return bool(self._operator)

    def _richcmp_(self, other: Any, op: int) -> Any:
        if op not in (op_EQ, op_NE):
            return NotImplemented
        return (self._operator == other._operator) == (op == op_EQ)

    def __hash__(self) -> int:
        return hash(self._operator if self.order() > 0 or self.parent()._normal else self[0])

    def __reduce__(self) -> tuple[Any, ...]:
        described = self.parent()._coefficients
        return self.parent(), ([storage.dump(value, described) for value in self._operator],)

    def _reduce_for_parent_(self) -> tuple[Any, ...]:
        return wrapped, (self.parent(), self._operator)

    def _term_count_(self) -> int:
        return sum(map(len, self._operator))

    def _written(self, style: type[printing.Printer]) -> str:
        printer = style(self.parent()._coefficients, self.parent()._coefficients.indeterminates)
        symbol = Symbol(self.parent().variable_name(), 0)
        return printer.sum(
            [
                printer.term(printer(value), printer.power(symbol, k) if k else "")
                for k, value in reversed(builtins.list(enumerate(self._operator)))
                if value
            ]
        )

    def _repr_(self) -> str:
        return self._written(printing.Printer)

    def _latex_(self) -> str:
        return self._written(printing.LatexPrinter)

    _repr_latex_ = notebook_latex

    def __getitem__(self, order: int) -> RingElement:
        inside = natural(order, "the order") < len(self._operator)
        return self._scalar(self._operator[order] if inside else ZERO)

    def _applied(self, value: JetFraction, derivation: Derivation) -> JetFraction:
        return work.run(lambda: operators.apply(self._operator, value, derivation))

    @in_session
    def __call__(self, function: ElementLike, *, timeout: float | None = None) -> Element:
        r"""
        Apply the operator to a coefficient, a differential polynomial, a series or an expression.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: K.<t> = QQ[]
            sage: A = DifferentialOperatorRing(K, "D", {t: 1})("D^2 + t")
            sage: A(t^3), A(sin(SR(t)))
            (t^4 + 6*t, t*sin(t) - sin(t))
        """
        base = self.base_ring()
        function = SR(function) if is_sympy(function) else py_scalar_to_element(function)
        if isinstance(function, str):
            function = self._scalar(self.parent()._coefficient(function))
        if isinstance(function, DifferentialElement):
            ring = get_coercion_model().common_parent(base, parent(function))
            ring._tower.derivation.check_agrees(self._derivation)
            return ring._wrap(self._applied(function._value, ring._tower.derivation))
        for ring in (base, base.fraction_field()):
            if ring.has_coerce_map_from(parent(function)):
                value = tower.encode(ring, ring(function))
                return tower.decode(ring, self._applied(value, self._derivation))
        name = self.parent().variable_name()
        value = operators.apply(self._operator, variable(Symbol(name, 0)), self._derivation)
        return substitution.substitute_functions(
            value, {name: function}, self.parent()._printed, base
        )

    def order(self) -> Integer:
        r"""
        Return the order, -1 for the zero operator. ``degree`` is the same.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ, "D")("D^3 + 1").order()
            3
        """
        return ZZ(len(self._operator) - 1)

    degree = order

    def list(self) -> builtins.list[RingElement]:
        r"""
        Return all coefficients, lowest order first. ``A[k]`` is one of them.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ, "D")("2*D^2 + 1").list()
            [1, 0, 2]
        """
        return [self._scalar(value) for value in self._operator]

    def leading_coefficient(self) -> RingElement:
        r"""
        Return the coefficient of the highest order.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ, "D")("2*D^2 + 1").leading_coefficient()
            2
        """
        return self[max(self.order(), 0)]

    def is_unit(self) -> bool:
        r"""
        Tell whether the operator is a unit of the base ring.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ)
            sage: W(2).is_unit(), D.is_unit()
            (True, False)
        """
        return bool(self.order() == 0 and self[0].is_unit())

    @long_running
    def monic(self, *, timeout: float | None = None) -> DifferentialOperator:
        r"""
        Return the operator divided on the left by its leading coefficient.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ["t"], "D", {"t": 1})("t*D + 1").monic()
            D + 1/t
        """
        return self.parent()._wrap_widening(operators.monic(self._operator))[0]

    def polynomial(self) -> Polynomial:
        r"""
        Return the commutative Sage polynomial with the same coefficients.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ, "D")("D^2 - 1").polynomial().factor()
            (D - 1) * (D + 1)
        """
        return PolynomialRing(self.base_ring(), self.parent().variable_name())(self.list())

    def ore_polynomial(self) -> OrePolynomial:
        r"""
        Return the operator as one of Sage's Ore polynomials. The ring converts back.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W = DifferentialOperatorRing(QQ["t"], "D", {"t": 1})
            sage: W(W("D + t").ore_polynomial()^2)
            D^2 + 2*t*D + t^2 + 1
        """
        return self.parent().ore_ring()(self.list())

    @long_running
    def adjoint(self, *, timeout: float | None = None) -> DifferentialOperator:
        r"""
        Return the formal adjoint.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ["t"], "D", {"t": 1})("t*D").adjoint()
            -t*D - 1
        """
        return self._new(operators.adjoint(self._operator, self._derivation))

    @coerced
    @long_running
    def commutator(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> DifferentialOperator:
        r"""
        Return ``self*other - other*self``.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: (D^2).commutator(W("t"))
            2*D
        """
        return self * other - other * self

    @coerced
    @long_running
    def right_quo_rem(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> tuple[DifferentialOperator, ...]:
        r"""
        Return ``q`` and ``r`` with ``self == q*other + r`` and ``r`` of lower order than ``other``.

        Where the base ring is too small for them, they are over its fraction field. ``//`` and ``%``
        give one each.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: (D^2).right_quo_rem(W("D - t"))
            (D + t, t^2 + 1)
        """
        parts = operators.right_divide(self._operator, other._operator, self._derivation)
        return self.parent()._wrap_widening(*parts)

    @coerced
    @long_running
    def left_quo_rem(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> tuple[DifferentialOperator, ...]:
        r"""
        Return ``q`` and ``r`` with ``self == other*q + r``, like :meth:`right_quo_rem`.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: (D^2).left_quo_rem(W("D - t"))
            (D + t, t^2 - 1)
        """
        parts = operators.left_divide(self._operator, other._operator, self._derivation)
        return self.parent()._wrap_widening(*parts)

    def _normalized(self, *results: Operator) -> tuple[DifferentialOperator, ...]:
        """Scale all on the left: the first to monic if the ring allows, else all to primitive."""
        described = self.parent()._coefficients
        if described.relations and (first := self.parent()._reduced(results[0])):
            scaled = (operators.scale(ONE / first[-1], result) for result in (first, *results[1:]))
            return self.parent()._wrap_widening(*scaled)  # with relations, nothing is primitive
        if results[0]:
            lead = results[0][-1]
            if any(described.obstacle(value / lead) for result in results for value in result):
                vector = factors.primitive_vector([v for result in results for v in result])
                target = vector[len(results[0]) - 1]
                lead = lead / (-target if factors.is_negative(target, described.names) else target)
            results = tuple(operators.scale(ONE / lead, result) for result in results)
        return tuple(map(self._new, results))

    def _mirrored(self, *results: Any) -> tuple[DifferentialOperator, ...]:
        """Return the adjoints, with the sign that keeps the first one's leading coefficient."""
        return tuple(-a.adjoint() if results[0].order() % 2 else a.adjoint() for a in results)

    @coerced
    @long_running
    def right_gcd(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> DifferentialOperator:
        r"""
        Return the greatest common right divisor.

        It is monic over a field, and over a quotient ring. Over another ring it is the primitive
        multiple of the divisor over the fraction field.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: (D^2).right_gcd(W("(D + t)*(t*D - 1)"))
            t*D - 1
        """
        found = sylvester.right_gcd(
            self._operator, other._operator, self._derivation, self.parent()._normal
        )
        return self._normalized(found)[0]

    @coerced
    @long_running
    def right_xgcd(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> tuple[DifferentialOperator, ...]:
        r"""
        Return ``g``, ``u`` and ``v`` with ``g == u*self + v*other``.

        Over a field ``g`` is :meth:`right_gcd`; over another ring, that times a coefficient.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: (D^2).right_xgcd(W("D - t"))
            (t^2 + 1, 1, -D - t)
        """
        found = sylvester.right_xgcd(
            self._operator, other._operator, self._derivation, self.parent()._normal
        )
        return self._normalized(*found)

    @coerced
    @long_running
    def left_lcm(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> DifferentialOperator:
        r"""
        Return the least common left multiple, scaled like :meth:`right_gcd`.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: D.left_lcm(W("D - t"))
            t*D^2 + (-t^2 - 1)*D
        """
        found = sylvester.left_lcm(
            self._operator, other._operator, self._derivation, self.parent()._normal
        )
        return self._normalized(found)[0]

    @coerced
    @long_running
    def left_gcd(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> DifferentialOperator:
        r"""
        Return the greatest common left divisor, the mirror image of :meth:`right_gcd`.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: W("(D + t)*D").left_gcd(W("(D + t)*(D - 1)"))
            D + t
        """
        return self._mirrored(self.adjoint().right_gcd(other.adjoint()))[0]

    @coerced
    @long_running
    def left_xgcd(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> tuple[DifferentialOperator, ...]:
        r"""
        Return ``g``, ``u`` and ``v`` with ``g == self*u + other*v``, like :meth:`right_xgcd`.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: (D^2).left_xgcd(W("D - t"))
            (t^2 - 1, 1, -D - t)
        """
        return self._mirrored(*self.adjoint().right_xgcd(other.adjoint()))

    @coerced
    @long_running
    def right_lcm(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> DifferentialOperator:
        r"""
        Return the least common right multiple, the mirror image of :meth:`left_lcm`.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: D.right_lcm(W("D - t")).left_quo_rem(W("D - t"))[1]
            0
        """
        return self._mirrored(self.adjoint().left_lcm(other.adjoint()))[0]

    def _annihilator(self, *powers: tuple[Operator, int]) -> DifferentialOperator:
        found = symmetric.annihilator(powers, self._derivation, self.parent()._normal)
        return self._normalized(found)[0]

    @coerced
    @long_running
    def symmetric_product(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> DifferentialOperator:
        r"""
        Return the least operator that annihilates each product of a solution of this and of ``other``.

        It is scaled like :meth:`right_gcd`.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ)
            sage: (D^2 + 1).symmetric_product(D - 1)
            D^2 - 2*D + 2
        """
        return self._annihilator((self._operator, 1), (other._operator, 1))

    @long_running
    def symmetric_power(
        self, exponent: int, *, timeout: float | None = None
    ) -> DifferentialOperator:
        r"""
        Return the least operator that annihilates each product of so many solutions.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: DifferentialOperatorRing(QQ["t"], "D", {"t": 1})("D^2 - t").symmetric_power(2)
            D^3 - 4*t*D - 2
        """
        count = natural(exponent, "the exponent", limits.MAX_DEGREE)
        order = max(len(self._operator) - 1, 1)
        size = math.comb(count + order - 1, order - 1)
        limits.check_count(size, limits.MAX_SYMBOLS, "the number of products of solutions")
        return self._annihilator((self._operator, count))

    def _check_nonzero(self, other: Any) -> None:
        if not self or not other:
            raise ValueError("the zero operator has no Sylvester matrix")

    @coerced
    @long_running
    def sylvester_matrix(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> LabelledMatrix:
        r"""
        Return the differential Sylvester matrix; its rows call the operators ``A`` and ``B``.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: M = (D^2).sylvester_matrix(W("D - t")); M
            [ 1  0  0]
            [ 1 -t -1]
            [ 0  1 -t]
            sage: M.row_labels(), M.column_labels()
            (('A', 'D*B', 'B'), (D^2, D, 1))
        """
        self._check_nonzero(other)
        rows = sylvester.rows(self._operator, other._operator, self._derivation)
        powers = [self._new((ZERO,) * k + (ONE,)) for k in range(len(rows))]
        labels = [
            f"{powers[k]}*{letter}" if k else letter
            for letter, count in (("A", other.order()), ("B", self.order()))
            for k in range(count - 1, -1, -1)
        ]
        entries = [[self._scalar(value) for value in row] for row in rows]
        return LabelledMatrix(self.base_ring(), entries, labels, powers[::-1])

    @coerced
    @in_session
    def resultant(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> RingElement:
        r"""
        Return the determinant of the Sylvester matrix.

        It is zero exactly when the operators have a common right factor of positive order.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: (D^2).resultant(W("D - t")), (D^2).resultant(W("t*D - 1"))
            (t^2 + 1, 0)
        """
        if not self or not other:
            return self.base_ring()(int(self.order() == 0 or other.order() == 0))
        pair = self._operator, other._operator, self._derivation
        return self._scalar(work.run(lambda: matrices.determinant(sylvester.rows(*pair))))

    @coerced
    @long_running
    def resultant_cofactors(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> tuple[DifferentialOperator, DifferentialOperator]:
        r"""
        Return ``C`` and ``D`` of least orders with ``self.resultant(other) == C*self + D*other``.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: (D^2).resultant_cofactors(W("D - t"))
            (1, -D - t)
        """
        self._check_nonzero(other)
        if self.order() == other.order() == 0:
            raise ValueError("cofactors need an operator of positive order")
        _, left, right = sylvester.subresultant(
            self._operator, other._operator, self._derivation, 0
        )
        return self._new(left), self._new(right)

    @coerced
    @long_running
    def subresultants(
        self, other: DifferentialOperator, *, timeout: float | None = None
    ) -> builtins.list[DifferentialOperator]:
        r"""
        Return the subresultants, the one at index ``k`` having order at most ``k``.

        The first is the resultant, and the first nonzero one is a greatest common right divisor.

        EXAMPLES::

            sage: from sage_diffres import DifferentialOperatorRing
            sage: W.<D> = DifferentialOperatorRing(QQ["t"], derivation={"t": 1})
            sage: W("D*(D - t)").subresultants(W("(D + 1)*(D - t)"))
            [0, D - t]
        """
        self._check_nonzero(other)
        return [
            self._new(
                sylvester.subresultant(self._operator, other._operator, self._derivation, k)[0]
            )
            for k in range(min(self.order(), other.order()))
        ]

    almost_commuting = commuting.almost_commuting
    gelfand_dickey_flows = commuting.gelfand_dickey_flows
    centralizer = commuting.centralizer
    spectral_curve = commuting.spectral_curve
    spectral_factor = commuting.spectral_factor
