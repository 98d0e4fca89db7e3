"""Systems of differential equations, and elimination from them."""

from __future__ import annotations

from typing import Any

from sage.all import ZZ

from sage_diffres.jets.fraction import JetFraction
from sage_diffres.labelled_matrix import LabelledMatrix
from sage_diffres.perturbed_system import PerturbationMethods
from sage_diffres.resultants import formulas, linear_elimination


class DifferentialSystem(PerturbationMethods):
    r"""
    Differential equations with some unknowns to eliminate. Get one by ``R.system``.

    :meth:`eliminant` gives the one equation that is left, :meth:`eliminate` the complete
    answer, and :meth:`resultant` a necessary condition for a solution. Results lie in the
    system's ring; in a tower K{C}{U} from which all of U goes, they lie in K{C}.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing
        sage: R.<x,y,u> = DifferentialPolynomialRing(QQ["t"], derivation={"t": 1})
        sage: S = R.system(["x = u' + t*u", "y = u'"], eliminate=[u]); S
        Differential system eliminating u:
          x - u' - t*u = 0
          y - u' = 0
        sage: S.eliminant()
        t*x' - x - t*y' + (-t^2 + 1)*y
    """

    def _eliminant(self) -> JetFraction:
        return linear_elimination.eliminant(self._relations, self._problem)

    def prolongation(self, formula: str | None = None) -> list[Any]:
        r"""
        Return the derivatives of the equations that a formula uses, highest first for each.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u''; y = u'", "u")
            sage: S.prolongation("sparse")
            [x - u'', y' - u'', y - u']
        """
        found = formulas.prolongation(self._problem, self._linear, formula)
        return [self._ring._wrap(value) for value in found.values()]

    def resultant_matrix(self, formula: str | None = None) -> LabelledMatrix:
        r"""
        Return the matrix of a formula of :meth:`resultant`, with labelled rows and columns.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("u'' = x; u' = y", "u")
            sage: S.resultant_matrix(formula="sparse")
            [  1   0  -x]
            [  1   0 -y']
            [  0   1  -y]
        """
        return self._matrix(formulas.table(self._problem, self._linear, formula))

    def resultant(self, formula: str | None = None) -> Any:
        r"""
        Return a polynomial free of the unknowns that vanishes whenever there is a solution.

        For a homogeneous system, a nonzero solution is meant. For a generic system the result
        is the irreducible differential resultant. It is 0 if no condition exists.

        With a ``formula``, the result is exactly that determinant, even where it is 0:

        - ``"sylvester"`` -- two linear homogeneous equations
        - ``"carra_ferro"`` -- Carrà Ferro's formula
        - ``"complete"``, ``"sparse"`` -- Rueda's ∂CRes and ∂FRes, for linear equations

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u''; y = u'", "u")
            sage: S.resultant(), S.resultant(formula="complete")
            (x - y', 0)
        """
        if formula is not None:
            return self._result(formulas.value(self._problem, self._linear, formula))
        return self._result(linear_elimination.resultant(self._forms, self._problem))

    def eliminant(self) -> Any:
        r"""
        Return the one irreducible equation that is left when the unknowns are eliminated.

        It has least order and no factor from the base ring; its coefficients are coprime
        integers and its first term is positive. Parameters are taken to be generic.
        A ``ValueError`` says why if there is no such equation.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,y,u> = DifferentialPolynomialRing(QQ)
            sage: R.system("x = u''; y = u' + u", [u]).eliminant()
            x' + x - y''
            sage: R.system("x = u' + y", [u]).eliminant()
            Traceback (most recent call last):
            ...
            ValueError: no eliminant: the elimination ideal is zero; see eliminate()
        """
        return self._result(self._eliminant())

    def dimension(self) -> Any:
        r"""
        Return how many of the remaining indeterminates are arbitrary functions; -1 if none exist.

        Only indeterminates that occur in the system are counted.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R = DifferentialPolynomialRing(QQ, "x, y, z, u")
            sage: R.system("x = u; y = u'; z = u'' + u", "u").dimension()
            1
        """
        found = linear_elimination.generators(self._relations, self._problem)
        return ZZ(-1 if found and found[0].value == 1 else len(self._problem.kept) - len(found))

    def certificate(self, name: str = "D") -> tuple[Any, ...]:
        r"""
        Return one operator for each equation; applied and added, they give :meth:`eliminant`.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: S = DifferentialPolynomialRing(QQ, "x, y, u").system("x = u'; y = u'' + u", "u")
            sage: S.certificate()
            (D^2 + 1, -D)
            sage: sum(A(f) for A, f in zip(S.certificate(), S.equations())) == S.eliminant()
            True
        """
        found = linear_elimination.certificate(self._relations, self._eliminant(), self._problem)
        return self._operators(found, name)
