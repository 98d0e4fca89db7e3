"""Difference polynomials and their fractions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

from sage.all import ZZ

from sage.rings.integer import Integer

from sage_diffres.jets import tower
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import JetElement
from sage_diffres.rings.fraction_field import JetFractionField, JetQuotient
from sage_diffres.rings.parent import JetParent
from sage_diffres.rings.polynomial import JetPolynomial
from sage_diffres.rings.ranking import Ranking, as_ranking
from sage_diffres.runtime.work import long_running
from sage_diffres.syntax.saving import Public
from sage_diffres.syntax.shifts import ShiftReader

if TYPE_CHECKING:
    from sage.structure.element import RingElement

    from sage_diffres.rings.difference.polynomial_ring import DifferencePolynomialRing


class DifferenceElement(JetElement):
    """An element of a difference polynomial ring or of its fraction field."""

    @long_running
    def shift(self, steps: int = 1, *, timeout: float | None = None) -> Self:
        r"""
        Put ``n + steps`` for the index, in the terms and in the coefficients. ``f[steps]`` is the same.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: R.<x> = DifferencePolynomialRing(QQ)
            sage: R("n*x(n)^2").shift(), x.shift(-2), (1/x)[3]
            ((n + 1)*x(n+1)^2, x(n-2), 1/x(n+3))
        """
        return self._new(self.parent()._jet(self._value, steps))

    def __getitem__(self, steps: int) -> Self:
        return self.shift(steps)

    def effective_order(self) -> Integer:
        r"""
        Return the distance from the earliest term to the latest, or -1 if there is no term.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: f = DifferencePolynomialRing(QQ, "x")("x(n+1) = x(n) + x(n-1)")
            sage: f.order(), f.effective_order()
            (1, 2)
        """
        shifts = [term.order for term in self._value.jets(self.parent()._names_own)]
        return ZZ(max(shifts) - min(shifts) if shifts else -1)


@checked
class DifferencePolynomial(JetPolynomial, DifferenceElement):
    r"""
    A polynomial in the terms of some sequences.

    Where a method speaks of derivatives, read shifts.

    EXAMPLES::

        sage: from sage_diffres import DifferencePolynomialRing
        sage: R = DifferencePolynomialRing(QQ["r"], "x")
        sage: f = R("x_{n+1} = r*x_n*(1 - x_n)"); f
        x(n+1) + r*x(n)^2 - r*x(n)
        sage: latex(f)
        x_{n+1} + r x_{n}^{2} - r x_{n}
        sage: R("x(n+1) - 2*x(n)").subs(x=2^SR.var("n")).simplify_full()
        0
    """

    def leader(self, ranking: Ranking | str | None = None) -> JetPolynomial:
        r"""
        Return the highest term that occurs; the default ranking is orderly.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: f = DifferencePolynomialRing(QQ, "x, y")("x(n) + y(n+1)")
            sage: f.leader(), f.leader("elimination")
            (y(n+1), x(n))
        """
        return as_ranking(self.parent(), ranking).leader(self)


@checked
class DifferenceFraction(JetQuotient, DifferenceElement):
    r"""
    A quotient of difference polynomials, in lowest terms.

    EXAMPLES::

        sage: from sage_diffres import DifferencePolynomialRing
        sage: R.<x> = DifferencePolynomialRing(QQ)
        sage: (x[1]/x).shift()
        x(n+2)/x(n+1)
    """


class DifferenceParent(JetParent):
    """A difference polynomial ring or its fraction field."""

    _kind, _steps_word = "difference", "shifts"

    @property
    def _reader(self) -> type[ShiftReader]:
        return ShiftReader

    def _test_shift_is_an_automorphism(self, **options: Any) -> None:
        tester = self._tester(**options)
        elements = tester.some_elements()
        for f, g in zip(elements, elements[1:]):
            tester.assertEqual((f * g + f)[1], f[1] * g[1] + f[1])
            tester.assertEqual(f[1][-1], f)

    def index(self) -> RingElement:
        r"""
        Return the index, as an element of the base ring.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: DifferencePolynomialRing(QQ, "x", index="t").index()
            t
        """
        return tower.generator(self.base_ring(), self._tower.derivation.index or "")


@checked
class DifferenceFractionField(JetFractionField, DifferenceParent):
    r"""
    The field of quotients of difference polynomials. Get it by ``R.fraction_field()``.

    EXAMPLES::

        sage: from sage_diffres import DifferencePolynomialRing
        sage: F = DifferencePolynomialRing(QQ, "x").fraction_field()
        sage: F("x(n)/(n + x(n-1))").shift()
        x(n+1)/(x(n) + n + 1)
        sage: TestSuite(F).run()
    """

    Element = DifferenceFraction

    @staticmethod
    @checked
    def __classcall__(cls: Any, ring: DifferencePolynomialRing) -> DifferenceFractionField:
        return JetFractionField.__classcall__(cls, ring)

    def __reduce__(self) -> tuple[Any, ...]:
        return Public("DifferenceFractionField"), (self._ring,)
