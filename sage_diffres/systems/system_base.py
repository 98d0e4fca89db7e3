"""The data of a system, and how its results are wrapped."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from sage.all import latex

from sage.structure.sage_object import SageObject

from sage_diffres.algorithms.resultants.linear_forms import LinearForms, linear_forms
from sage_diffres.formats.saving import Public
from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.jets.matrices import Table
from sage_diffres.jets.problem import Problem
from sage_diffres.rings.element import notebook_latex
from sage_diffres.rings.labelled_matrix import LabelledMatrix, wrapped_rows
from sage_diffres.rings.parent import DifferentialParent


class SystemBase(SageObject):
    """Equations, inequations and the unknowns to eliminate."""

    def __init__(
        self, ring: Any, equations: Any, eliminate: Any = (), inequations: Any = ()
    ) -> None:
        self._ring = ring
        zero, nonzero = ring._members(equations)
        nonzero += [value for kind in ring._members(inequations) for value in kind]
        if not zero:
            raise ValueError("a system needs at least one equation")
        unknowns = ring._name_list(eliminate)
        for name in unknowns:
            if name in ring._tower.invertible:
                raise ValueError(
                    f"{name} belongs to the coefficient field and cannot be eliminated"
                )
            if not any(name in value.names() for value in zero):
                raise ValueError(f"the unknown {name} does not occur in the equations")
        poles = [value.denominator() for value in zero + nonzero]
        nonzero += [value for value in poles if not value.names() <= ring._tower.scalars]
        self._problem = Problem(
            ring._tower,
            tuple(map(ring._cleared, zero)),
            unknowns,
            tuple(dict.fromkeys(map(ring._cleared, nonzero))),
        )

    def _key(self) -> tuple[Any, ...]:
        return self._ring, self.equations(), self._problem.unknowns, self.inequations()

    def __reduce__(self) -> tuple[Any, ...]:
        return Public("DifferentialSystem"), self._key()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SystemBase) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _repr_(self) -> str:
        unknowns = ", ".join(self._problem.unknowns)
        lines = [f"{f} = 0" for f in self.equations()] + [f"{f} != 0" for f in self.inequations()]
        title = "Differential system" + (f" eliminating {unknowns}" if unknowns else "")
        return "\n  ".join([title + ":", *lines])

    def _latex_(self) -> str:
        lines = [f"{latex(f)} &= 0" for f in self.equations()]
        lines += [rf"{latex(f)} &\neq 0" for f in self.inequations()]
        return r"\left\{\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}\right."

    _repr_latex_ = notebook_latex

    @cached_property
    def _linear(self) -> LinearForms | None:
        problem = self._problem
        return linear_forms(problem.equations, problem.unknowns, problem.derivation)

    @property
    def _forms(self) -> LinearForms:
        if self._linear is None:
            raise ValueError(
                f"the system is nonlinear in {', '.join(self._problem.unknowns)}, and "
                "this needs a linear one; use resultant() or eliminant()"
            )
        return self._linear

    @property
    def _result_ring(self) -> Any:
        """The ring itself, or the differential ring below it once all its indeterminates go."""
        base = self._ring.base_ring()
        all_gone = set(self._ring._names_own) <= set(self._problem.unknowns)
        return base if all_gone and isinstance(base, DifferentialParent) else self._ring

    def _result(self, value: JetFraction) -> Any:
        return self._result_ring._wrap(value)

    def _matrix(self, table: Table) -> LabelledMatrix:
        columns = [self._ring._wrap_widening(value) for value in table.columns]
        entries = wrapped_rows(table.rows, self._result)
        return LabelledMatrix(self._result_ring, entries, table.row_labels, columns)

    def ring(self) -> Any:
        r"""
        Return the ring of the equations.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, u").system("x = u'", "u").ring()
            Differential polynomial ring in x, u over Rational Field
        """
        return self._ring

    def equations(self) -> tuple[Any, ...]:
        r"""
        Return the polynomials that are zero.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, u").system("x = u'/u", "u").equations()
            (x*u - u',)
        """
        return tuple(map(self._ring._wrap, self._problem.equations))

    def inequations(self) -> tuple[Any, ...]:
        r"""
        Return the polynomials that are not zero.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, u").system("x = u'/u; x != 1").inequations()
            (x - 1, u)
        """
        return tuple(map(self._ring._wrap, self._problem.inequations))

    def unknowns(self) -> tuple[Any, ...]:
        r"""
        Return the indeterminates to eliminate.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, u").system("x = u'", "u").unknowns()
            (u,)
        """
        return tuple(self._ring._wrap(variable(Symbol(name, 0))) for name in self._problem.unknowns)

    def orders(self) -> list[int]:
        r"""
        Return the order of each equation in the unknowns, -1 where it has none.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, u").system("x''' = u'; x = u", "u").orders()
            [1, 0]
        """
        return [value.order(self._problem.unknowns) for value in self._problem.equations]

    def is_linear(self) -> bool:
        r"""
        Tell whether the equations are linear in the unknowns.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: R.<x,u> = DifferentialPolynomialRing(QQ)
            sage: R.system([x^2*u[1] - 1], [u]).is_linear(), R.system([x - u^2], [u]).is_linear()
            (True, False)
        """
        return self._linear is not None
