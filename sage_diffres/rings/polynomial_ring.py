"""Rings of polynomials: what the differential and difference ones share, and the differential ones."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self, cast

from sage.all import ZZ, Infinity, latex

from sage.categories.algebras import Algebras
from sage.categories.integral_domains import IntegralDomains
from sage.categories.unique_factorization_domains import UniqueFactorizationDomains
from sage.misc.prandom import choice, randint
from sage.rings.infinity import MinusInfinity
from sage.rings.integer import Integer
from sage.structure.element import RingElement
from sage.structure.parent import Parent

from sage_diffres.jets import orders, tower
from sage_diffres.jets.fraction import JetFraction
from sage_diffres.jets.tower import Tower
from sage_diffres.rings.arguments import DerivationLike, Equations, Names, split_names
from sage_diffres.rings.base_rings import (
    Images,
    derivation_images,
    derivation_text,
    derived_tower,
    partial_tower,
    warn_of_new_variable,
    warn_of_variable,
    with_variables,
)
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import natural
from sage_diffres.rings.fraction_field import DifferentialFractionField
from sage_diffres.rings.operator_ring import DifferentialOperatorRing
from sage_diffres.rings.parent import DifferentialFunctor, DifferentialParent, JetParent
from sage_diffres.rings.polynomial import DifferentialPolynomial, JetPolynomial
from sage_diffres.rings.ranking import Ranking
from sage_diffres.runtime import limits
from sage_diffres.syntax.saving import Public
from sage_diffres.systems.characteristic_set import CharacteristicSet
from sage_diffres.systems.system import DifferentialSystem


class JetPolynomialRing(JetParent):
    """A ring of polynomials in some indeterminates and their derivatives or shifts."""

    if TYPE_CHECKING:

        def _wrap(self, value: JetFraction) -> JetPolynomial: ...

    def _set_up(self, base: Parent, names: tuple[str, ...], described: Tower) -> None:
        if not names:
            raise ValueError(f"a {self._kind} polynomial ring needs an indeterminate")
        self._tower, self._names_own = described, names
        domains = IntegralDomains() if described.relations else UniqueFactorizationDomains()
        category = domains.Infinite() & Algebras(base.category()).Commutative()
        Parent.__init__(self, base=base, names=names, normalize=False, category=category)

    def _latex_(self) -> str:
        return rf"{latex(self.base_ring())}\{{{', '.join(map(latex, self.gens()))}\}}"

    def _cleared(self, value: JetFraction) -> JetFraction:
        """Return a value as it is if it lies here, and else its numerator."""
        if not self._tower.obstacle(value):
            return value
        return tower.integral_parts(value)[0]

    def change_ring(self, base: Parent) -> Self:
        r"""
        Return the ring with the same indeterminates and derivation or index over another base.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(ZZ, "x").change_ring(QQ)
            Differential polynomial ring in x over Rational Field
        """
        warn_of_new_variable(base, self._tower)
        return self.construction()[0](base)

    def is_field(self, proof: bool = True) -> bool:
        r"""
        Return ``False``.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x").is_field()
            False
        """
        return False

    def some_elements(self) -> list[JetPolynomial]:
        r"""
        Return a few elements, for ``TestSuite``.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(ZZ, "x").some_elements()
            [0, 1, x, 2*x' + 1, x*x'' - x]
        """
        x = self.gen()
        return [
            self.zero(),
            self.one(),
            x,
            self.an_element(),
            x * self._wrap(self._jet(x._value, 2)) - x * self.base_ring().an_element(),
        ]

    def random_element(self, order: int = 2, degree: int = 2, terms: int = 4) -> JetPolynomial:
        r"""
        Return a random polynomial with at most the given order, degree and number of terms.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: f = DifferentialPolynomialRing(QQ, "x, y").random_element(order=1, degree=3)
            sage: f.order() <= 1 and f.degree() <= 3
            True
        """
        variables = self._tower.derivation.variables
        natural(order, "the order", limits.MAX_STEPS if variables else None)
        factors = max(natural(degree, "the degree"), 1) * natural(terms, "the number of terms")
        limits.check_count(factors, limits.MAX_STEPS, "the degree times the number of terms")

        def jet() -> JetPolynomial:
            x, k = choice(self.gens()), randint(0, order)
            if variables:
                return x.derivative([choice(variables) for _ in range(k)])
            return self._wrap(self._jet(x._value, k))

        return self.sum(
            self.prod(jet() for _ in range(randint(0, degree))) * self.base_ring().random_element()
            for _ in range(terms)
        )

    def ranking(
        self,
        kind: str = "orderly",
        indeterminates: Names | Iterable[Names] = (),
        variables: Names = (),
    ) -> Ranking:
        r"""
        Return an ``"orderly"``, ``"elimination"`` or ``"block"`` ranking; see :class:`Ranking`.

        List the indeterminates, or for a block ranking the blocks, highest first. Those left
        out come last, in the ring's order. With ``variables="t"``, a partial derivative by t is above
        all others of its block and order.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y,u> = DifferentialPolynomialRing(QQ)
            sage: R.ranking(), R.ranking("elimination", [y, x, u]), R.ranking("block", [[u, y]])
            (Ranking [x, y, u], Ranking [y] > [x] > [u], Ranking [u, y] > [x])
        """
        if kind not in ("orderly", "elimination", "block"):
            raise ValueError(f'a ranking is "orderly", "elimination" or "block", not {kind!r}')
        blocks = (
            self._blocks(indeterminates) if kind == "block" else [self._name_list(indeterminates)]
        )
        blocks.append(tuple(n for n in self._names_own if not any(n in block for block in blocks)))
        names = [name for block in blocks for name in block]
        return Ranking(
            self, blocks if kind == "block" else [names] if kind == "orderly" else names, variables
        )


@checked
class DifferentialPolynomialRing(JetPolynomialRing, DifferentialParent):
    r"""
    The ring of polynomials in some differential indeterminates and all their derivatives.

    INPUT:

    - ``base`` -- ``ZZ``, ``QQ``, a number field, or any tower of polynomial rings, their
      quotients by prime ideals that the derivation keeps, fraction fields and differential
      polynomial rings over one of those
    - ``names`` -- the indeterminates
    - ``derivation`` -- the derivatives of the base ring's variables, as a dict or a Sage
      derivation; a variable that is left out is a constant. Without it, a ``t``, ``x`` or ``z`` gets a warning.
    - ``variables`` -- several independent variables, for partial derivatives such as ``u_xt``; they
      join the base ring

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: R = DifferentialPolynomialRing(QQ["t, a"], "x, y, u", derivation={"t": 1}); R
        Differential polynomial ring in x, y, u over Multivariate Polynomial Ring in t, a
         over Rational Field with t' = 1 and a constant
        sage: x, y, u = R.gens()
        sage: R("x'' - t*u' - a*y") == x[2] - R("t")*u[1] - R("a")*y
        True

    In a tower the coefficients have derivatives of their own::

        sage: C.<c> = DifferentialPolynomialRing(QQ)
        sage: T.<v> = DifferentialPolynomialRing(C)
        sage: (c*v)[1], (c*v)[1].coefficients()
        (c*v' + c'*v, [c, c'])
        sage: TestSuite(T).run()

    With ``variables`` the derivatives are partial::

        sage: P.<u> = DifferentialPolynomialRing(QQ, variables="x, t")
        sage: P("diff(x*u^2, x)"), u.derivative("x", "t")
        (2*x*u*u_x + u^2, u_xt)
        sage: TestSuite(P).run()

    Only exact rings of characteristic zero are accepted::

        sage: DifferentialPolynomialRing(RR, "x")
        Traceback (most recent call last):
        ...
        ValueError: Real Field with 53 bits of precision is inexact; use QQ or a number field
    """

    Element = DifferentialPolynomial

    if TYPE_CHECKING:

        def _wrap(self, value: JetFraction) -> DifferentialPolynomial: ...
        def gen(self, index: int = 0) -> DifferentialPolynomial: ...
        def gens(self) -> tuple[DifferentialPolynomial, ...]: ...

    @staticmethod
    @checked
    def __classcall__(
        cls: Any,
        base: Parent,
        names: Names | None = None,
        derivation: DerivationLike | None = None,
        variables: Names | None = None,
    ) -> DifferentialPolynomialRing:
        if variables is None:
            images = derivation_images(base, derivation)
            if derivation is None:
                warn_of_variable(base)
            return DifferentialParent.__classcall__(cls, base, split_names(names), images)
        if derivation:
            raise ValueError("pass variables= or derivation=, not both")
        variables = split_names(variables)
        base = with_variables(base, list(dict.fromkeys(variables)))
        return DifferentialParent.__classcall__(cls, base, split_names(names), (), variables)

    def __init__(
        self,
        base: Parent,
        names: Names,
        derivation: DerivationLike | None = None,
        variables: Names | None = None,
    ) -> None:
        names, images = cast(
            "tuple[tuple[str, ...], Images]", (names, derivation)
        )  # normalised above
        self._images = images
        if variables is None:
            self._set_up(base, names, derived_tower(base, images).with_indeterminates(names))
        else:
            self._set_up(base, names, partial_tower(base, names, split_names(variables)))

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.base_ring(), self._names_own, dict(self._images)
        variables = self._tower.derivation.variables
        return Public("DifferentialPolynomialRing"), (
            *arguments,
            variables,
        ) if variables else arguments

    def _repr_(self) -> str:
        base = self.base_ring()
        said = isinstance(base, DifferentialParent)
        return f"Differential polynomial ring in {', '.join(self._names_own)} over {base}" + (
            "" if said else derivation_text(self._tower)
        )

    def _with_names(self, names: Any) -> DifferentialPolynomialRing:
        self._check_ordinary("this method")
        return DifferentialPolynomialRing(self.base_ring(), names, dict(self._images))

    def _order_matrix(self, polynomials: Any, indeterminates: Any) -> list[list[int]]:
        self._check_ordinary("a bound on the order")
        names = self._names_own if indeterminates is None else self._name_list(indeterminates)
        return orders.order_matrix(self._members(polynomials)[0], names)

    def _operators_over_base(self, name: str) -> DifferentialOperatorRing:
        self._check_ordinary("an operator")
        return DifferentialOperatorRing(self.base_ring(), name, dict(self._images))

    def construction(self) -> tuple[DifferentialFunctor, Parent]:
        r"""
        Return the functor and the base ring that build this ring.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(ZZ)
            sage: R.construction()
            (DifferentialPolynomialRing[x], Integer Ring)
            sage: (x + 1/2).parent()
            Differential polynomial ring in x over Rational Field
        """
        variables = self._tower.derivation.variables
        options = {"variables": variables} if variables else {}
        functor = DifferentialFunctor(
            DifferentialPolynomialRing, self._names_own, self._images, 9.6, **options
        )
        return functor, self.base_ring()

    def fraction_field(self) -> DifferentialFractionField:
        r"""
        Return the differential field of quotients.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(QQ)
            sage: (1/x).parent() is R.fraction_field()
            True
        """
        return DifferentialFractionField(self)

    def operator_ring(self, name: Names = "D") -> DifferentialOperatorRing:
        r"""
        Return the ring of linear differential operators with coefficients in this ring.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<a,y> = DifferentialPolynomialRing(QQ)
            sage: D = R.operator_ring("D").gen()
            sage: D*a, (D^2 + a)(y)
            (a*D + a', a*y + y'')
        """
        self._check_ordinary("an operator")
        return DifferentialOperatorRing(self, name)

    def system(
        self,
        equations: Equations,
        eliminate: Names = (),
        inequations: Equations = (),
        *,
        timeout: float | None = None,
    ) -> DifferentialSystem:
        r"""
        Return the system of ``equations``, from which the indeterminates ``eliminate`` are to go.

        Equations and inequations are polynomials, fractions or text; one text may hold several.
        A denominator becomes an inequation. See :class:`DifferentialSystem`.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y,z,f> = DifferentialPolynomialRing(QQ)
            sage: S = R.system("y'' + x' + x = f; y'' + z'' + z' + z = 0; x = y + z", [y, z])
            sage: S.eliminant()
            x'''' + x''' + 2*x'' + 2*x' + x - f' - f
        """
        return DifferentialSystem(self, equations, eliminate, inequations, timeout=timeout)

    def independent_variables(self) -> tuple[RingElement, ...]:
        r"""
        Return the variables of a ring with partial derivatives, as elements of the base ring.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "u", variables="x, t").independent_variables()
            (x, t)
        """
        derivation = self._tower.derivation
        names = derivation.variables or filter(None, [derivation.time()])
        return tuple(tower.generator(self.base_ring(), name) for name in names)

    def characteristic_set(
        self,
        polynomials: Equations,
        ranking: Ranking | str | None = None,
        *,
        timeout: float | None = None,
    ) -> CharacteristicSet:
        r"""
        Return the :class:`CharacteristicSet` of an autoreduced set; the default ranking is orderly.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<y> = DifferentialPolynomialRing(QQ)
            sage: R.characteristic_set([y[1]^2 - 4*y]).reduce(y[2])
            4*y'
        """
        return CharacteristicSet(self, polynomials, ranking, timeout=timeout)

    def jacobi_number(
        self, polynomials: Equations, indeterminates: Names | None = None, weak: bool = False
    ) -> Integer | MinusInfinity:
        r"""
        Return the largest sum of orders over all matchings of polynomials to indeterminates.

        An absent indeterminate has order minus infinity, or with ``weak`` order 0.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y> = DifferentialPolynomialRing(QQ)
            sage: R.jacobi_number([x[3] + y, x[1]]), R.jacobi_number([x[3] + y, x[1]], weak=True)
            (1, 3)
        """
        table = self._order_matrix(polynomials, indeterminates)
        found = orders.jacobi_number(orders.weak(table) if weak else table)
        return -Infinity if found is None else ZZ(found)

    def ritt_number(self, polynomials: Equations, indeterminates: Names | None = None) -> Integer:
        r"""
        Return the sum, over the indeterminates, of their highest order.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y> = DifferentialPolynomialRing(QQ)
            sage: R.ritt_number([x[3] + y[1], x[1]])
            4
        """
        return ZZ(orders.ritt_number(self._order_matrix(polynomials, indeterminates)))
