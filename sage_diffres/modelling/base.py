"""What models in continuous and in discrete time share: their names, and how they print."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar, cast

from sage.all import QQ, PolynomialRing

from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.structure.sage_object import SageObject

from sage_diffres.jets import tower
from sage_diffres.jets.fraction import Symbol, variable
from sage_diffres.modelling import display
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.rings.arguments import ElementLike
from sage_diffres.rings.parent import JetParent

Ring = TypeVar("Ring", bound=JetParent)
Polynomial = TypeVar("Polynomial")


def coefficient_ring(names: Sequence[str]) -> Any:
    """Return the polynomials in a model's constants."""
    for name in (name for name in names if name.startswith("_")):
        raise ValueError(
            f"this method needs a ring in the parameter {name}, but Sage's rings have no names "
            "that start with an underscore; rename it"
        )
    return PolynomialRing(QQ, len(names), names) if names else QQ


class Model(SageObject, Generic[Ring, Polynomial]):
    """A written model with its ring. A subclass says what the step from one order to the next is."""

    _written: WrittenModel
    _nominal: Mapping[str, str]

    @cached_property
    def _ring(self) -> Ring:
        raise NotImplementedError

    def _state_names(self) -> Sequence[str]:
        return self._written.states

    def _parameter_names(self) -> Sequence[str]:
        return self._written.parameters

    def _repr_(self) -> str:
        return display.summary(self._written, self._nominal)

    def _latex_(self) -> str:
        return display.equations_as_latex(self._written)

    def _wrapped(self, names: Sequence[str]) -> tuple[Polynomial, ...]:
        return tuple(cast(Polynomial, self._ring._wrap(variable(Symbol(n, 0)))) for n in names)

    def _measured(self) -> tuple[str, ...]:
        if not self._written.outputs:
            output = f"y({self._written.time})" if self._written.is_discrete else "y"
            raise ValueError(
                f"the model has no outputs; add {output} = ..., pass outputs=, or use state_equation"
            )
        return self._written.outputs

    def _with_an_equation(self, state: ElementLike) -> str:
        if (name := self._ring._name(state)) in self._written.inputs:
            raise ValueError(f"{name} is an input, so it satisfies no equation")
        return name

    def ring(self) -> Ring:
        r"""
        Return the differential or difference ring of all the model's names, in which its results lie.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel, ODEModel
            sage: ODEModel("x' = a*x + u; y = x", inputs="u").ring().gens()
            (y, u, x)
            sage: DiscreteModel("x(n+1) = a*x(n) + u(n); y(n) = x(n)").ring().gens()
            (y(n), u(n), x(n))
        """
        return self._ring

    def states(self) -> tuple[Polynomial, ...]:
        r"""
        Return the states. In continuous time they include those that were added for functions.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel, ODEModel
            sage: ODEModel("x' = A*exp(B*t)*x").states()
            (x, exp1)
            sage: DiscreteModel("f(n) = f(n-1) + f(n-2); y(n) = f(n)^2").states()
            (f(n),)
        """
        return self._wrapped(self._state_names())

    def inputs(self) -> tuple[Polynomial, ...]:
        r"""
        Return the inputs.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel, ODEModel
            sage: ODEModel("x' = u - x", inputs="u").inputs()
            (u,)
            sage: DiscreteModel("x[k+1] = x + u", inputs="u").inputs()
            (u(k),)
        """
        return self._wrapped(self._written.inputs)

    def outputs(self) -> tuple[Polynomial, ...]:
        r"""
        Return the outputs.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel, ODEModel
            sage: ODEModel("x' = z; z = x^2; y = x + z").outputs()
            (y,)
            sage: DiscreteModel("x(n+1) = z(n); z(n) = x(n)^2; y(n) = x(n) + z(n)").outputs()
            (y(n),)
        """
        return self._wrapped(self._written.outputs)

    def parameters(self) -> tuple[MPolynomial, ...]:
        r"""
        Return the constant parameters, in alphabetical order, as elements of the base ring.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel, ODEModel
            sage: ODEModel("x' = r*x*(1 - x/K) + t").parameters()
            (K, r)
            sage: DiscreteModel("x(n+1) = r*x(n)*(1 - x(n)/K) + n").parameters()
            (K, r)
        """
        base = self._ring.base_ring()
        return tuple(tower.generator(base, name) for name in self._parameter_names())
