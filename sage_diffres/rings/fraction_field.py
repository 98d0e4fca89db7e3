"""Fields of fractions: what the differential and difference ones share, and the differential ones."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sage.all import latex

from sage.categories.algebras import Algebras
from sage.categories.pushout import FractionField
from sage.categories.quotient_fields import QuotientFields
from sage.structure.parent import Parent

from sage_diffres.jets import tower
from sage_diffres.jets.fraction import JetFraction
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import DifferentialElement, JetElement
from sage_diffres.rings.parent import DifferentialParent, JetParent
from sage_diffres.runtime.work import long_running
from sage_diffres.syntax.saving import Public

if TYPE_CHECKING:
    from sage_diffres.rings.polynomial import JetPolynomial
    from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing, JetPolynomialRing


class JetQuotient(JetElement):
    """A quotient of polynomials, in lowest terms."""

    @long_running
    def numerator(self, *, timeout: float | None = None) -> JetPolynomial:
        r"""
        Return the numerator, with integer coefficients.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(QQ)
            sage: (x[1]/(2*x)).numerator()
            x'
        """
        return self.parent().ring()._wrap(tower.integral_parts(self._value)[0])

    @long_running
    def denominator(self, *, timeout: float | None = None) -> JetPolynomial:
        r"""
        Return the denominator, with integer coefficients.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x> = DifferentialPolynomialRing(QQ)
            sage: (x[1]/(2*x)).denominator()
            2*x
        """
        return self.parent().ring()._wrap(tower.integral_parts(self._value)[1])


class JetFractionField(JetParent):
    """The field of fractions of a differential or difference ring."""

    def __init__(self, ring: JetPolynomialRing) -> None:
        self._ring = ring
        self._tower = ring._tower.with_fractions()
        self._names_own = ring._names_own
        category = QuotientFields().Infinite() & Algebras(ring.base_ring().category()).Commutative()
        Parent.__init__(
            self, base=ring.base_ring(), names=self._names_own, normalize=False, category=category
        )

    def _repr_(self) -> str:
        return f"Fraction field of {self._ring}"

    def _latex_(self) -> str:
        names = ", ".join(map(latex, self.gens()))
        return rf"{latex(self.base_ring())}\langle {names} \rangle"

    def _element_constructor_(self, given: Any, denominator: Any = None) -> Any:
        element = super()._element_constructor_(given)
        return element if denominator is None else element / self(denominator)

    def _coerce_map_from_(self, source: Any) -> bool:
        if super()._coerce_map_from_(source):
            return True
        return bool(self._ordinary_base().fraction_field().has_coerce_map_from(source))

    def construction(self) -> tuple[FractionField, JetPolynomialRing]:
        r"""
        Return the functor and the ring that build this field.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "u").fraction_field().construction()
            (FractionField, Differential polynomial ring in u over Rational Field)
        """
        return FractionField(), self._ring

    def ring(self) -> JetPolynomialRing:
        r"""
        Return the ring of numerators.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R = DifferentialPolynomialRing(QQ, "u")
            sage: R.fraction_field().ring() is R
            True
        """
        return self._ring

    def some_elements(self) -> list[JetQuotient]:
        r"""
        Return a few elements, for ``TestSuite``.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "u").fraction_field().some_elements()
            [0, 1, u, u'/(u + 1)]
        """
        x = self.gen()
        return [self.zero(), self.one(), x, self._wrap(self._jet(x._value, 1)) / (x + 1)]


@checked
class DifferentialFraction(JetQuotient, DifferentialElement):
    r"""
    A quotient of differential polynomials, in lowest terms.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: R.<x> = DifferentialPolynomialRing(QQ)
        sage: (x[1]/x).derivative()
        (x*x'' - x'^2)/x^2
    """


@checked
class DifferentialFractionField(JetFractionField, DifferentialParent):
    r"""
    The field K<U> of quotients of differential polynomials. Get it by ``R.fraction_field()``.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: F = DifferentialPolynomialRing(QQ, "u").fraction_field(); F
        Fraction field of Differential polynomial ring in u over Rational Field
        sage: F("u'/(1 + u)").derivative()
        (u*u'' + u'' - u'^2)/(u^2 + 2*u + 1)
        sage: TestSuite(F).run()
    """

    Element = DifferentialFraction

    if TYPE_CHECKING:

        def _wrap(self, value: JetFraction) -> DifferentialFraction: ...

    @staticmethod
    @checked
    def __classcall__(cls: Any, ring: DifferentialPolynomialRing) -> DifferentialFractionField:
        return JetFractionField.__classcall__(cls, ring)

    def __reduce__(self) -> tuple[Any, ...]:
        return Public("DifferentialFractionField"), (self._ring,)
