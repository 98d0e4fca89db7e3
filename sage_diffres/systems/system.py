"""What all systems share, and differential systems. Their methods are in ``methods/``, by topic."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from sage.all import latex

from sage.structure.sage_object import SageObject

from sage_diffres.algorithms import quotients
from sage_diffres.algorithms.elimination.linear import Combination, is_linear
from sage_diffres.algorithms.resultants.linear_elimination import relation_basis
from sage_diffres.algorithms.resultants.linear_forms import LinearForms, linear_forms
from sage_diffres.algorithms.resultants.perturbation import own_names
from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.jets.matrices import Table
from sage_diffres.jets.operators import Operator
from sage_diffres.jets.problem import Problem
from sage_diffres.rings.arguments import Equations, Names
from sage_diffres.rings.differential_operator import DifferentialOperator
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import notebook_latex, only_ordinary
from sage_diffres.rings.labelled_matrix import LabelledMatrix, wrapped_rows
from sage_diffres.rings.parent import DifferentialParent
from sage_diffres.rings.polynomial import DifferentialPolynomial, JetPolynomial
from sage_diffres.runtime import work
from sage_diffres.runtime.memo import Memo
from sage_diffres.runtime.work import in_session
from sage_diffres.syntax.saving import Public
from sage_diffres.systems.methods import elimination, linear, resultants, sparse
from sage_diffres.systems.methods import perturbation as perturbations

if TYPE_CHECKING:
    from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing, JetPolynomialRing

Ring = TypeVar("Ring", bound="JetPolynomialRing")
Member = TypeVar("Member", bound=JetPolynomial)


def read_equations(
    ring: JetPolynomialRing, equations: Equations, eliminate: Names, inequations: Equations
) -> tuple[list[JetFraction], list[JetFraction], tuple[str, ...]]:
    """Return the equations, the inequations and the unknowns."""
    zero, nonzero = ring._members(equations, inequations)
    if not zero:
        raise ValueError("a system needs at least one equation")
    unknowns = ring._name_list(eliminate)
    for name in unknowns:
        if name in ring._tower.invertible:
            raise ValueError(f"{name} belongs to the coefficient field and cannot be eliminated")
        if not any(name in value.names() for value in zero):
            raise ValueError(f"the unknown {name} does not occur in the equations")
    return zero, nonzero, unknowns


def _read_problem(
    ring: DifferentialPolynomialRing, equations: Equations, eliminate: Names, inequations: Equations
) -> Problem:
    zero, nonzero, unknowns = read_equations(ring, equations, eliminate, inequations)
    poles = [value.denominator() for value in zero + nonzero]
    nonzero += [value for value in poles if not value.names() <= ring._tower.scalars]
    return Problem(
        ring._tower,
        tuple(map(ring._cleared, zero)),
        unknowns,
        tuple(dict.fromkeys(map(ring._cleared, nonzero))),
    )


class System(SageObject, Generic[Ring, Member]):
    """Equations and inequations, with some unknowns to eliminate."""

    _ring: Ring
    _problem: Problem
    _class_name: str

    def _members(self, values: Sequence[JetFraction]) -> tuple[Member, ...]:
        return cast("tuple[Member, ...]", tuple(map(self._ring._wrap, values)))

    def _term_count_(self) -> int:
        return sum(map(len, self._problem.equations))

    def _key(self) -> tuple[Any, ...]:
        return self._ring, self.equations(), self._problem.unknowns, self.inequations()

    def __reduce__(self) -> tuple[Any, ...]:
        return Public(self._class_name), self._key()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _repr_(self) -> str:
        unknowns = ", ".join(self._problem.unknowns)
        lines = [f"{f} = 0" for f in self.equations()] + [f"{f} != 0" for f in self.inequations()]
        title = f"{self._ring._kind.capitalize()} system" + (
            f" eliminating {unknowns}" if unknowns else ""
        )
        return "\n  ".join([title + ":", *lines])

    def _latex_(self) -> str:
        lines = [f"{latex(f)} &= 0" for f in self.equations()]
        lines += [rf"{latex(f)} &\neq 0" for f in self.inequations()]
        return r"\left\{\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}\right."

    _repr_latex_ = notebook_latex

    def ring(self) -> Ring:
        r"""
        Return the ring of the equations.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, u").system("x = u'", "u").ring()
            Differential polynomial ring in x, u over Rational Field
        """
        return self._ring

    def equations(self) -> tuple[Member, ...]:
        r"""
        Return the polynomials that are zero.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, u").system("x = u'/u", "u").equations()
            (x*u - u',)
        """
        return self._members(self._problem.equations)

    def inequations(self) -> tuple[Member, ...]:
        r"""
        Return the polynomials that are not zero.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, u").system("x = u'/u; x != 1").inequations()
            (x - 1, u)
        """
        return self._members(self._problem.inequations)

    def unknowns(self) -> tuple[Member, ...]:
        r"""
        Return the indeterminates to eliminate.

        EXAMPLES::

            sage: from sage_diffres import DifferentialPolynomialRing
            sage: DifferentialPolynomialRing(QQ, "x, u").system("x = u'", "u").unknowns()
            (u,)
        """
        return self._members([variable(Symbol(name, 0)) for name in self._problem.unknowns])


@checked
class DifferentialSystem(System["DifferentialPolynomialRing", DifferentialPolynomial]):
    r"""
    Differential equations with some unknowns to eliminate. Get one by ``R.system``.

    :meth:`eliminant` gives the one equation that is left, :meth:`eliminate` the complete
    answer, and :meth:`resultant` a necessary condition for a solution. Results lie in the
    system's ring; in a tower K{C}{U} from which all of U goes, they lie in K{C}.
    A system remembers its elimination, so a second question about it is answered at once.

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

    _class_name = "DifferentialSystem"

    @in_session
    def __init__(
        self,
        ring: DifferentialPolynomialRing,
        equations: Equations,
        eliminate: Names = (),
        inequations: Equations = (),
        *,
        timeout: float | None = None,
    ) -> None:
        self._ring = ring
        self._memo = Memo()
        self._problem = work.run(lambda: _read_problem(ring, equations, eliminate, inequations))

    @cached_property
    def _linear(self) -> LinearForms | None:
        problem = self._problem
        return linear_forms(problem.equations, problem.unknowns, problem.derivation)

    @property
    def _forms(self) -> LinearForms:
        quotients.check_no_relations(self._ring._tower, "the theory of linear systems")
        if self._linear is None:
            raise ValueError(
                f"the system is nonlinear in {', '.join(self._problem.unknowns)}, and "
                "this needs a linear one; use resultant() or eliminant()"
            )
        return self._linear

    @property
    def _result_ring(self) -> DifferentialPolynomialRing:
        """The ring itself, or the differential ring below it once all its indeterminates go."""
        base: DifferentialPolynomialRing = self._ring.base_ring()
        all_gone = set(self._ring._names_own) <= set(self._problem.unknowns)
        return base if all_gone and isinstance(base, DifferentialParent) else self._ring

    def _result(self, value: JetFraction) -> DifferentialPolynomial:
        return self._result_ring._wrap(value)

    def _matrix(self, table: Table) -> LabelledMatrix:
        columns = [self._ring._wrap_widening(value) for value in table.columns]
        entries = wrapped_rows(table.rows, self._result)
        return LabelledMatrix(self._result_ring, entries, table.row_labels, columns)

    @property
    def _relations(self) -> list[Combination]:
        return self._memo.get("relations", lambda: relation_basis(self._forms, self._problem))

    def _operators(self, found: Sequence[Operator], name: str) -> tuple[DifferentialOperator, ...]:
        """Wrap operators over the base ring if they lie there, else over the whole ring."""
        ring = self._ring._operators_over_base(name)
        if any(value.jets(self._ring._names_own) for entry in found for value in entry):
            ring = self._ring.operator_ring(name)
        return ring._wrap_widening(*found)

    def _own_names(self) -> list[str]:
        names = own_names(self._forms, self._problem.kept)
        if names is None:
            raise ValueError(
                "this needs parametric equations: each must be x_i = P_i(unknowns), "
                "with an x_i of its own"
            )
        return names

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
        if self._problem.derivation.variables:
            return all(
                is_linear(value, self._problem.unknowns) for value in self._problem.equations
            )
        return self._linear is not None

    eliminant = elimination.eliminant
    eliminate = elimination.eliminate
    decompose = elimination.decompose
    linear_characteristic_set = only_ordinary(elimination.linear_characteristic_set)
    dimension = elimination.dimension
    certificate = only_ordinary(elimination.certificate)

    prolongation = only_ordinary(resultants.prolongation)
    resultant_matrix = only_ordinary(resultants.resultant_matrix)
    resultant = only_ordinary(resultants.resultant)
    resultant_at = only_ordinary(resultants.resultant_at)
    factor_in_ideal = only_ordinary(resultants.factor_in_ideal)
    main_monomials = only_ordinary(resultants.main_monomials)
    mixed_subdivision = only_ordinary(resultants.mixed_subdivision)

    operator_matrix = only_ordinary(linear.operator_matrix)
    rank = only_ordinary(linear.rank)
    syzygies = only_ordinary(linear.syzygies)
    relations = linear.relations
    gamma = only_ordinary(linear.gamma)
    gammas = only_ordinary(linear.gammas)
    principal_matrix = only_ordinary(linear.principal_matrix)
    leading_matrix = only_ordinary(linear.leading_matrix)
    symbol_matrix = only_ordinary(linear.symbol_matrix)
    homogeneous_resultant_matrix = only_ordinary(linear.homogeneous_resultant_matrix)
    homogeneous_resultant = only_ordinary(linear.homogeneous_resultant)
    is_differentially_essential = only_ordinary(linear.is_differentially_essential)
    is_super_essential = only_ordinary(linear.is_super_essential)
    is_irredundant = only_ordinary(linear.is_irredundant)
    super_essential_subsystem = only_ordinary(linear.super_essential_subsystem)
    super_essential_subsystems = only_ordinary(linear.super_essential_subsystems)
    order_bounds = only_ordinary(linear.order_bounds)

    perturbation = only_ordinary(perturbations.perturbation)
    perturbed = only_ordinary(perturbations.perturbed)
    perturbed_resultant = only_ordinary(perturbations.perturbed_resultant)
    id_content = only_ordinary(perturbations.id_content)
    id_primitive_part = only_ordinary(perturbations.id_primitive_part)
    co_order = only_ordinary(perturbations.co_order)
    implicitize = only_ordinary(perturbations.implicitize)

    support_matrix = only_ordinary(sparse.support_matrix)
    is_laurent_essential = only_ordinary(sparse.is_laurent_essential)
    essential_subsystem = only_ordinary(sparse.essential_subsystem)
    jacobi_bounds = only_ordinary(sparse.jacobi_bounds)
    sparse_resultant = only_ordinary(sparse.sparse_resultant)
