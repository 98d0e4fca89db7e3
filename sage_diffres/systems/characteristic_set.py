"""Characteristic sets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from sage.all import ZZ, latex

from sage.rings.infinity import MinusInfinity
from sage.rings.integer import Integer
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.structure.sage_object import SageObject

from sage_diffres.algorithms import quotients, routing
from sage_diffres.algorithms.elimination import reduction
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.elimination.random_solutions.sampling import Selector
from sage_diffres.algorithms.partial import growth
from sage_diffres.algorithms.partial import routes as partial
from sage_diffres.jets.fraction import Symbol, variable
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.rings.arguments import ElementLike, Equations
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import (
    DifferentialElement,
    JetElement,
    natural,
    notebook_latex,
    only_ordinary,
)
from sage_diffres.rings.fraction_field import DifferentialFraction
from sage_diffres.rings.polynomial import DifferentialPolynomial
from sage_diffres.rings.ranking import Ranking, as_ranking
from sage_diffres.runtime import limits, work
from sage_diffres.runtime.work import in_session, long_running
from sage_diffres.syntax.saving import Public, reduce_record
from sage_diffres.systems.methods import chow

if TYPE_CHECKING:
    from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing


class Reduction(NamedTuple):
    r"""
    A remainder with its proof: ``multiplier*f == remainder + sum(q*g for q, g in cofactors)``.

    Each ``g`` is a polynomial of the characteristic set or a derivative or shift of one.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: C = DifferentialPolynomialRing(QQ, "y").characteristic_set(["y*y' - 1"])
        sage: C.reduce("y'", certificate=True)
        Reduction(remainder=1, multiplier=y, cofactors=[(1, y*y' - 1)])
    """

    remainder: JetElement
    multiplier: JetElement
    cofactors: list[tuple[JetElement, JetElement]]

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_record(self)


def as_public(ring: DifferentialPolynomialRing, order: BlockOrder) -> Ranking:
    return Ranking(ring, order.blocks, order.preferred)


def wrap_chain(ring: DifferentialPolynomialRing, chain: Chain) -> CharacteristicSet:
    """Wrap what is already known to be a characteristic set."""
    result: CharacteristicSet = CharacteristicSet.__new__(CharacteristicSet)
    result._ring, result._ranking, result._chain = ring, as_public(ring, chain.order), chain
    return result


@checked
class CharacteristicSet(SageObject):
    r"""
    A characteristic set, standing for its saturated differential ideal.

    It is checked to be autoreduced, with initials and separants that are no zero divisors, and for
    partial derivatives to be coherent: each integrability condition reduces to zero. The
    ideal is then radical, and membership is decided by reduction. Primality is not required. The
    methods that need it say so, and check it.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: R.<x,y> = DifferentialPolynomialRing(QQ)
        sage: C = R.characteristic_set([y[1]^2 - 4*y, x - y[1]], R.ranking("elimination", [x, y])); C
        Characteristic set [y'^2 - 4*y, x - y'] for [x] > [y]
        sage: x[1] - 2 in C, x in C
        (True, False)
        sage: R.characteristic_set([y[1] - x, y[2]])
        Traceback (most recent call last):
        ...
        ValueError: the set is not autoreduced: y'' can be reduced by -x + y'
    """

    @in_session
    def __init__(
        self,
        ring: DifferentialPolynomialRing,
        polynomials: Equations,
        ranking: Ranking | str | None = None,
        *,
        timeout: float | None = None,
    ) -> None:
        values, inequations = work.run(lambda: ring._members(polynomials))
        if inequations:
            raise ValueError(
                "a characteristic set has no inequations; use R.system(...).decompose()"
            )
        self._ring, self._ranking = ring, as_ranking(ring, ranking)
        self._chain = Chain(ring._tower, self._ranking._order, list(map(ring._cleared, values)))
        work.run(self._whole.check)
        if self._chain.order.variables:
            work.run(lambda: partial.check_coherent(self._chain))

    @cached_property
    def _whole(self) -> Chain:
        """The chain together with the relations of the base ring."""
        chain = self._chain
        if not (quotient := quotients.quotient(chain.tower)):
            return chain
        led = [name for name in quotient.order.names if name in quotient.rules.orders]
        order = BlockOrder([*chain.order.blocks, led])
        return Chain(chain.tower, order, [*quotient.rules.equations.values(), *chain.values])

    def __reduce__(self) -> tuple[Any, ...]:
        return Public("CharacteristicSet"), (self._ring, self.polynomials(), self._ranking)

    def _reduce_for_parent_(self) -> tuple[Any, ...]:
        return wrap_chain, (self._ring, self._chain)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, CharacteristicSet) and self.__reduce__()[1] == other.__reduce__()[1]
        )

    def __hash__(self) -> int:
        return hash(tuple(self._chain.values))

    def _repr_(self) -> str:
        return f"Characteristic set {self.polynomials()} for {str(self._ranking).removeprefix('Ranking ')}"

    def _latex_(self) -> str:
        return r"\left\{" + r",\ ".join(map(latex, self.polynomials())) + r"\right\}"

    _repr_latex_ = notebook_latex

    def __len__(self) -> int:
        return len(self._chain.values)

    def _term_count_(self) -> int:
        return sum(map(len, self._chain.values))

    def __iter__(self) -> Iterator[DifferentialPolynomial]:
        return iter(self.polynomials())

    def __getitem__(
        self, index: int | slice
    ) -> DifferentialPolynomial | list[DifferentialPolynomial]:
        return self.polynomials()[index]

    @long_running
    def __contains__(self, polynomial: ElementLike) -> bool:
        value, chain = self._ring._member(polynomial), self._whole
        if chain.order.variables and chain.is_prime:  # where remainders grow far more
            return Selector(chain.rules, given=[value]).contains(value.numerator())
        return chain.contains(value)

    def _wrapped(self, values: Any) -> list[DifferentialPolynomial]:
        return [self._ring._wrap(value) for value in values]

    def ring(self) -> DifferentialPolynomialRing:
        r"""
        Return the ring.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "y").characteristic_set(["y'"]).ring()
            Differential polynomial ring in y over Rational Field
        """
        return self._ring

    def ranking(self) -> Ranking:
        r"""
        Return the ranking.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").characteristic_set(["y'"]).ranking()
            Ranking [x, y]
        """
        return self._ranking

    def polynomials(self) -> list[DifferentialPolynomial]:
        r"""
        Return the polynomials, by increasing rank.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").characteristic_set("x' = y; y' = x").polynomials()
            [-x + y', x' - y]
        """
        return self._wrapped(self._chain.values)

    def leaders(self) -> list[DifferentialPolynomial]:
        r"""
        Return the leader of each polynomial.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").characteristic_set("x' = y; y' = x").leaders()
            [y', x']
        """
        return self._wrapped(map(variable, self._chain.leaders))

    def parametric_set(self) -> list[DifferentialPolynomial]:
        r"""
        Return the ranked indeterminates that lead no polynomial.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").characteristic_set("x' = y").parametric_set()
            [y]
        """
        return self._wrapped(variable(Symbol(name, 0)) for name in self._chain.parametric)

    @long_running
    def prolongation(
        self, order: int, *, timeout: float | None = None
    ) -> list[DifferentialPolynomial]:
        r"""
        Return the polynomials and their derivatives up to ``order``, by increasing rank.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "y").characteristic_set("y' = y^2").prolongation(1)
            [y' - y^2, y'' - 2*y*y']
        """
        derivation, count = self._ring._tower.derivation, natural(order, "the order")
        directions = len(derivation.variables) or 1
        size = math.comb(count + directions, directions) - 1
        limits.check_count(size, limits.MAX_STEPS, "the number of derivatives of each polynomial")
        found = [d for value in self._chain.values for d in derivation.sequence(value, count)]
        return self._wrapped(sorted(found, key=self._chain.order.rank))

    @long_running
    def reduce(
        self,
        polynomial: ElementLike,
        kind: str = "full",
        certificate: bool = False,
        *,
        timeout: float | None = None,
    ) -> DifferentialElement | Reduction:
        r"""
        Return the Ritt-Kolchin remainder, or with ``certificate`` a :class:`Reduction`.

        ``kind`` is ``"full"``, ``"partial"`` (by proper derivatives only) or ``"algebraic"`` (by
        the polynomials only). The multiplier divides a product of initials and separants.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: C = DifferentialPolynomialRing(QQ, "y").characteristic_set("y' = y^2")
            sage: [C.reduce("y'' + y'", kind) for kind in ("algebraic", "partial", "full")]
            [y'' + y^2, 2*y*y' + y', 2*y^3 + y^2]
        """
        if kind not in reduction.KINDS:
            raise ValueError(f"the kind must be one of {', '.join(reduction.KINDS)}, not {kind!r}")
        chain, wrap = self._whole, self._ring._wrap_widening
        value = self._ring._member(polynomial)
        if value.denominator().jets(self._chain.order.names):
            raise TypeError("a fraction has no remainder; use normal_form")
        found = reduction.remainder(value, chain.rules, kind, certificate)
        if not certificate:
            return wrap(found.value)
        pairs = [(wrap(q), wrap(chain.rules.equation(s))) for s, q in found.cofactors.items()]
        return Reduction(wrap(found.value), wrap(found.multiplier), pairs)

    @long_running
    def normal_form(
        self, fraction: ElementLike, *, timeout: float | None = None
    ) -> DifferentialFraction:
        r"""
        Return the one equivalent fraction with a reduced numerator and no leader below the line.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: C = DifferentialPolynomialRing(QQ, "y").characteristic_set("y'^2 = 4*y")
            sage: C.normal_form("y''"), C.normal_form("1/y'")
            (2, y'/(4*y))
        """
        value = reduction.normal_form(self._ring._member(fraction), self._whole.rules)
        return self._ring.fraction_field()._wrap(value)

    @long_running
    def is_prime(self, *, timeout: float | None = None) -> bool:
        r"""
        Tell whether the ideal is prime, over the field of the coefficients. The answer is proved.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y> = DifferentialPolynomialRing(QQ)
            sage: [R.characteristic_set([y^2 - 2, x^2 - n]).is_prime() for n in (3, 8)]
            [True, False]
        """
        return self._whole.is_prime

    def dimension(self) -> Integer:
        r"""
        Return the differential dimension: the size of :meth:`parametric_set`.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").characteristic_set("x' = y").dimension()
            1
        """
        return ZZ(len(self._chain.parametric))

    def order(self) -> Integer:
        r"""
        Return the order of the set: the sum of its leaders' orders. See :meth:`ideal_order`.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").characteristic_set("x = y'", "elimination").order()
            0
        """
        self._ring._check_ordinary("the order of a set")
        return ZZ(self._chain.set_order)

    @long_running
    def ideal_order(self, *, timeout: float | None = None) -> Integer:
        r"""
        Return the order of the ideal: that of its characteristic set under an orderly ranking.

        Where that takes a computation, the ideal must be prime, and the result comes from
        Jacobian ranks at random points, with an error probability below 2^-64.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").characteristic_set("x = y'", "elimination").ideal_order()
            1
        """
        self._ring._check_ordinary("the order of an ideal")
        if self._chain.parametric:
            quotients.check_no_relations(
                self._ring._tower, "the order of an ideal of positive dimension"
            )
        return ZZ(self._chain.ideal_order)

    @long_running
    def dimension_polynomial(self, *, timeout: float | None = None) -> Polynomial:
        r"""
        Return Kolchin's polynomial: for large ``s``, how many derivatives up to order ``s`` are free.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").characteristic_set("x = y''").dimension_polynomial()
            s + 3
        """
        if variables := (order := self._chain.order).variables:
            orderly = (
                self
                if len(order.blocks) < 2
                else self.change_ranking(Ranking(self._ring, [order.names]))
            )
            return growth.free_derivatives(orderly._chain.leaders, order.names, len(variables))
        return self.dimension() * (ZZ["s"].gen() + 1) + self.ideal_order()

    def jacobi_number(self, weak: bool = False) -> Integer | MinusInfinity:
        r"""
        Return the Jacobi number, which bounds :meth:`ideal_order`; see ``R.jacobi_number``.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").characteristic_set("x = y'", "elimination").jacobi_number()
            1
        """
        return self._ring.jacobi_number(self.polynomials(), self._chain.order.names, weak)

    def ritt_number(self) -> Integer:
        r"""
        Return the sum, over the indeterminates, of their highest order.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, y").characteristic_set("x' = y''").ritt_number()
            3
        """
        return self._ring.ritt_number(self.polynomials(), self._chain.order.names)

    @long_running
    def change_ranking(
        self, ranking: Ranking | str | None, *, timeout: float | None = None
    ) -> CharacteristicSet:
        r"""
        Return the characteristic set of the same prime ideal under another ranking.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y> = DifferentialPolynomialRing(QQ)
            sage: R.characteristic_set("x' = x*y; y' = x").change_ranking("elimination")
            Characteristic set [y'' - y*y', x - y'] for [x] > [y]
        """
        chain, new = self._chain, as_ranking(self._ring, ranking)._order
        if not set(chain.order.names) <= set(new.names):
            raise ValueError("the new ranking must rank every indeterminate that the old one does")
        self._whole.check_prime("a change of ranking")
        change = partial.change_ranking if new.variables else routing.change_ranking
        return wrap_chain(self._ring, change(chain, new))

    chow_form = only_ordinary(chow.chow_form)
    chow_search = only_ordinary(chow.chow_search)
    chow_degree_bound = only_ordinary(chow.chow_degree_bound)
    is_chow_form = only_ordinary(chow.is_chow_form)
