"""Input-output equations in which long expressions have names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sage.all import QQ, PolynomialRing, latex

from sage.structure.sage_object import SageObject

from sage_diffres.algorithms.elimination.engines.choice import Compact
from sage_diffres.jets import factors
from sage_diffres.jets.fraction import variable
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import DifferentialElement, notebook_latex
from sage_diffres.rings.polynomial import DifferentialPolynomial
from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing
from sage_diffres.runtime.work import in_session
from sage_diffres.syntax.saving import Public

if TYPE_CHECKING:
    from sage_diffres.modelling.ode_model import ODEModel


@checked
class CompactEquations(SageObject):
    r"""
    A model's input-output equations, written in names for the expressions that recur in them.

    Get one from :meth:`ODEModel.compact_equations`; the constructor serves to load a saved one. The
    names ``W1``, ``U1``, ... are functions of the outputs and inputs, and ``c1``, ... are constants.

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: M = ODEModel("x' = a - x; z' = b - 2*z; y = (x + p)*(z + q) + r")
        sage: E = M.compact_equations(); E
        W1''^2 + 9*W1'*W1'' + 9*W1*W1'' - 4*c1*c2*W1'' + 20*W1'^2 + 39*W1*W1' - 18*c1*c2*W1'
        + 18*W1^2 - 17*c1*c2*W1 + 4*c1^2*c2^2 = 0
        where
          W1 = y - r
          c1 = a + p
          c2 = b + 2*q
        sage: loads(dumps(E)) == E
        True
    """

    def __init__(
        self,
        model: ODEModel,
        equations: Sequence[DifferentialPolynomial],
        definitions: Mapping[DifferentialPolynomial, DifferentialElement],
    ) -> None:
        self._model, self._equations, self._definitions = model, list(equations), dict(definitions)

    def __reduce__(self) -> tuple[Any, ...]:
        return Public("CompactEquations"), (self._model, self._equations, self._definitions)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CompactEquations) and self.__reduce__()[1] == other.__reduce__()[1]

    def __hash__(self) -> int:
        return hash(tuple(self._equations))

    def _repr_(self) -> str:
        lines = [f"{equation!r} = 0" for equation in self._equations]
        lines += ["where"] * bool(self._definitions)
        lines += (f"  {name} = {value!r}" for name, value in self._definitions.items())
        return "\n".join(lines)

    def _latex_(self) -> str:
        lines = [f"0 &= {latex(equation)}" for equation in self._equations]
        lines += (f"{latex(name)} &= {latex(value)}" for name, value in self._definitions.items())
        body = " \\\\\n".join(lines)
        return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"

    _repr_latex_ = notebook_latex

    def equations(self) -> list[DifferentialPolynomial]:
        r"""
        Return one equation for each output. With the definitions put in, they hold in the model.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = a - x; z' = b - 2*z; y = (x + p)*(z + q) + r")
            sage: (f,), (g,) = M.compact_equations().equations(), M.input_output_equations()
            sage: f.number_of_terms(), g.number_of_terms()
            (10, 35)
        """
        return list(self._equations)

    def definitions(self) -> dict[DifferentialPolynomial, DifferentialElement]:
        r"""
        Return what each new name stands for, in the model's outputs, inputs and parameters.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = a - x; z' = b - 2*z; y = (x + p)*(z + q) + r")
            sage: E = M.compact_equations(); E.definitions()
            {W1: y - r, c1: a + p, c2: b + 2*q}
            sage: E.equations()[0].subs(E.definitions()) == E.expand()[0]
            True
        """
        return dict(self._definitions)

    @in_session
    def expand(self, *, timeout: float | None = None) -> list[DifferentialPolynomial]:
        r"""
        Return the model's :meth:`~ODEModel.input_output_equations`.

        Those have the definitions put in, and no denominators or factors that this brings along.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = a - x; z' = b - 2*z; y = (x + p)*(z + q) + r")
            sage: M.compact_equations().expand() == M.input_output_equations()
            True
        """
        return self._model._plain_equations()


def from_skeleton(model: ODEModel, found: Compact) -> CompactEquations:
    """Wrap the equations in a ring that has the new names too. A single symbol needs no other name."""
    own = model._ring
    plain = {n: v for n, v in found.definitions.items() if [v] == list(map(variable, v.symbols()))}
    values = [own._tower.derivation.substitute(v, plain) if plain else v for v in found.values]
    used = {name for value in values for name in value.names()}
    new = sorted((n for n in found.definitions if n in used), key=lambda n: "WUc".index(n[0]))
    constants = [*(name for name in new if name in found.constants), *own.derivation()]
    ring = DifferentialPolynomialRing(
        PolynomialRing(QQ, len(constants), constants),
        [*(name for name in new if name not in found.constants), *own._names_own],
        {name: 1 for name, rate in own.derivation().items() if rate},
    )
    return CompactEquations(
        model,
        [ring._wrap(factors.normalized(value, ring._tower.names)) for value in values],
        {ring(name): ring._wrap_widening(found.definitions[name]) for name in new},
    )
