"""Rings of difference polynomials."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sage.structure.parent import Parent

from sage_diffres.jets import tower
from sage_diffres.jets.fraction import JetFraction
from sage_diffres.jets.shift import Shift
from sage_diffres.rings.arguments import Equations, Name, Names, split_names
from sage_diffres.rings.base_rings import warn_of_index, with_variables
from sage_diffres.rings.difference.elements import (
    DifferenceFractionField,
    DifferenceParent,
    DifferencePolynomial,
)
from sage_diffres.rings.door import checked
from sage_diffres.rings.parent import DifferentialFunctor
from sage_diffres.rings.polynomial_ring import JetPolynomialRing
from sage_diffres.rings.ranking import Ranking
from sage_diffres.runtime.work import in_session
from sage_diffres.syntax.saving import Public
from sage_diffres.systems.difference.recurrences import Recurrences
from sage_diffres.systems.difference.system import DifferenceSystem


class _Unstated(str):
    """A default, which can be told from the same text when the user passes that."""


_UNSTATED_INDEX = _Unstated("n")


def _checked_index(base: Parent, index: Any) -> str:
    if len(names := split_names(str(index))) != 1:
        raise ValueError(f"the index must be one name, not {index!r}")
    described = tower.tower_of(base)
    if described.indeterminates and described.derivation.index != names[0]:
        raise ValueError(f"{base} cannot be the base of a ring with shifts of {names[0]}")
    if described.relations:
        raise ValueError(f"{base} is a quotient ring; a difference ring needs free parameters")
    return names[0]


@checked
class DifferencePolynomialRing(JetPolynomialRing, DifferenceParent):
    r"""
    The ring of polynomials in the terms of some sequences, with the shift of their index.

    It reads ``x(n+1)``, ``x[n+1]``, ``x_{n+1}`` and ``x(n-1)``, plain or in LaTeX. A bare ``x`` is ``x(n)``.

    INPUT:

    - ``base`` -- ``ZZ``, ``QQ``, a number field, or a tower of polynomial rings, fraction fields and
      difference polynomial rings over one of those; its variables are constants
    - ``names`` -- the sequences
    - ``index`` -- the name of the index, which joins the base ring unless it is there. Without it,
      a ``k`` or ``t`` in a base ring that has no ``n`` gets a warning.

    EXAMPLES::

        sage: from sage_diffres import DifferencePolynomialRing
        sage: R = DifferencePolynomialRing(QQ["a"], "p, q", index="n"); R
        Difference polynomial ring in p, q over Multivariate Polynomial Ring in n
         over Univariate Polynomial Ring in a over Rational Field with index n
        sage: R("p").shift(2)
        p(n+2)
        sage: R.system("p(n+1) = p(n)*q(n); q(n+1) = a*q(n)", "q").eliminant()
        p(n)*p(n+2) - a*p(n+1)^2
        sage: TestSuite(R).run()
    """

    Element = DifferencePolynomial

    if TYPE_CHECKING:

        def _wrap(self, value: JetFraction) -> DifferencePolynomial: ...

    @staticmethod
    @checked
    def __classcall__(
        cls: Any, base: Parent, names: Names | None = None, index: Name = _UNSTATED_INDEX
    ) -> DifferencePolynomialRing:
        if index is _UNSTATED_INDEX:
            warn_of_index(base)
        index = _checked_index(base, index)
        if index in split_names(names):
            raise ValueError(f"{index} is both a sequence and the index; pass another index=")
        base = with_variables(base, [index])
        return DifferenceParent.__classcall__(cls, base, split_names(names), index)

    def __init__(self, base: Parent, names: Names, index: Name = "n") -> None:
        plain, own = tower.tower_of(base), split_names(names)
        self._shift = Shift(plain.derivation.parameters, str(index))
        self._set_up(base, own, replace(plain, derivation=self._shift).with_indeterminates(own))

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.base_ring(), self._names_own, self._shift.index
        return Public("DifferencePolynomialRing"), arguments

    def _repr_(self) -> str:
        base = self.base_ring()
        index = f" with index {self._shift.index}" * (not isinstance(base, DifferenceParent))
        return f"Difference polynomial ring in {', '.join(self._names_own)} over {base}{index}"

    def construction(self) -> tuple[DifferentialFunctor, Parent]:
        r"""
        Return the functor and the base ring that build this ring.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: R.<x> = DifferencePolynomialRing(ZZ)
            sage: R.construction()[0], x + 1/2
            (DifferencePolynomialRing[x], x(n) + 1/2)
        """
        functor = DifferentialFunctor(
            DifferencePolynomialRing, self._names_own, (), 9.6, index=self._shift.index
        )
        return functor, self.base_ring()

    def fraction_field(self) -> DifferenceFractionField:
        r"""
        Return the difference field of quotients.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: R.<x> = DifferencePolynomialRing(QQ)
            sage: (1/x).parent() is R.fraction_field()
            True
        """
        return DifferenceFractionField(self)

    def system(
        self,
        equations: Equations,
        eliminate: Names = (),
        inequations: Equations = (),
        *,
        timeout: float | None = None,
    ) -> DifferenceSystem:
        r"""
        Return the system of ``equations``, from which the sequences ``eliminate`` are to go.

        Equations and inequations are polynomials, fractions or text; one text may hold several.
        A denominator becomes an inequation. See :class:`DifferenceSystem`.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: R = DifferencePolynomialRing(QQ["a, b"], "x, y")
            sage: R.system("x(n+1) = 1 - a*x(n)^2 + y(n); y(n+1) = b*x(n)", "y").eliminant()
            x(n+2) + a*x(n+1)^2 - b*x(n) - 1
        """
        return DifferenceSystem(self, equations, eliminate, inequations, timeout=timeout)

    @in_session
    def characteristic_set(
        self,
        polynomials: Equations,
        ranking: Ranking | str | None = None,
        *,
        timeout: float | None = None,
    ) -> Recurrences:
        r"""
        Return some polynomials as :class:`Recurrences`, to reduce by; the default ranking is orderly.

        They are checked: each must reduce to zero with all its shifts, and no initial may be a zero divisor.

        EXAMPLES::

            sage: from sage_diffres import DifferencePolynomialRing
            sage: R = DifferencePolynomialRing(QQ, "f")
            sage: R.characteristic_set("f(n+2) = f(n+1) + f(n)").reduce("f(n+10)")
            55*f(n+1) + 34*f(n)
            sage: R.characteristic_set("f(n+1) = f(n); f(n+1) = 2*f(n)")
            Traceback (most recent call last):
            ...
            ValueError: the set is not autoreduced: f(n+1) - 2*f(n) reduces to -f(n), and not to zero;
            complete it by R.system(...).eliminate()
        """
        found = Recurrences(self, polynomials, ranking)
        found._check()
        return found
