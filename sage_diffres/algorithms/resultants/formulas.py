"""The named resultant formulas: what each prolongs, its matrix, and its value."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from sage_diffres.algorithms.polyhedral import subdivision
from sage_diffres.algorithms.polyhedral.cells import subtract
from sage_diffres.algorithms.resultants import (
    first_order,
    koszul,
    linear_formulas,
    macaulay,
    prolongation,
)
from sage_diffres.algorithms.resultants.linear_forms import LinearForms, row_label
from sage_diffres.jets import matrices
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol
from sage_diffres.jets.matrices import Table
from sage_diffres.jets.problem import Problem
from sage_diffres.runtime import limits

NAMES = ("sylvester", *linear_formulas.FORMULAS, "macaulay", "first_order", "canny_emiris")
Keys = Sequence[tuple[int, int]]


def is_homogeneous(problem: Problem) -> bool:
    """Tell whether each equation is a form of positive degree in the unknowns."""
    for value in problem.equations:
        degrees = set(map(sum, value.collect(value.jets(problem.unknowns))))
        if len(degrees) != 1 or 0 in degrees:
            return False
    return True


class Linear:
    """Sylvester's formula, and the three for nonhomogeneous linear equations."""

    def __init__(self, forms: LinearForms, name: str, max_size: int | None) -> None:
        self.forms, self.homogeneous = forms, name == "sylvester"
        if self.homogeneous and (len(forms.matrix) != 2 or any(forms.free)):
            raise ValueError("the sylvester formula needs two linear homogeneous equations")
        self.name = "carra_ferro" if self.homogeneous else name
        counts = linear_formulas.shape(forms, self.name).counts
        self.keys: Keys = [
            (i, k) for i, count in enumerate(counts) for k in range(count - self.homogeneous)[::-1]
        ]
        limits.check_matrix(len(self.keys), max_size)

    def table(self) -> Table:
        build = (
            linear_formulas.homogeneous_table
            if self.homogeneous
            else linear_formulas.resultant_table
        )
        return build(self.forms, self.name)

    def value(self) -> JetFraction:
        expand = matrices.determinant if self.homogeneous else matrices.bordered_determinant
        return expand(self.table().rows)


class Macaulay:
    """McCallum and Winkler's Definitions 3 and 4; Carrà Ferro's is the latter, with all rows."""

    def __init__(self, problem: Problem, name: str, max_size: int | None) -> None:
        self.problem, self.max_size, self.square = problem, max_size, name == "macaulay"
        orders = [value.order(problem.unknowns) for value in problem.equations]
        linear_formulas.check_counts(orders, len(problem.unknowns))
        self.homogeneous = self.square and min(orders) > 0 and is_homogeneous(problem)
        top = sum(orders) - self.homogeneous
        self.keys: Keys = [
            (i, k) for i, order in enumerate(orders) for k in range(top - order, -1, -1)
        ]
        self.symbols = [
            Symbol(name, k) for k in range(top, -1, -1) for name in problem.unknowns[::-1]
        ]
        self.degrees = [problem.equations[i].total_degree(self.symbols) for i, _ in self.keys]
        limits.check_matrix(macaulay.size(self.degrees), max_size)

    @cached_property
    def _forms(self) -> Sequence[koszul.Polynomial]:
        found = prolongation.prolong(self.problem, self.keys, self.symbols).polynomials
        return found if self.homogeneous else list(map(macaulay.homogenized, found, self.degrees))

    def table(self) -> Table:
        columns = macaulay.columns(self.degrees)
        every = macaulay.all_rows(self.degrees, sum(columns[0]))
        rows = macaulay.square_rows(self.degrees) if self.square else every
        names = [row_label(*key) for key in self.keys]
        return koszul.table(self._forms, names, self.symbols, rows, columns)

    def value(self) -> JetFraction:
        if not all(
            any(sum(p) == p[j] for form in self._forms for p in form) for j in range(len(self.keys))
        ):
            return ZERO  # a coordinate point is a common root
        limit = macaulay.size_limit(self._forms, self.degrees, self.max_size)
        return macaulay.resultant(self._forms, self.degrees, limit)


class FirstOrder:
    """The matrix of Zhang, Yuan and Gao."""

    def __init__(self, problem: Problem, max_size: int | None) -> None:
        self.pair, self.max_size = first_order.pair(problem), max_size
        self.keys: Keys = self.pair.prolongation.keys

    def table(self) -> Table:
        return self.pair.table(self.max_size)

    def value(self) -> JetFraction:
        limits.check_matrix(self.pair.size, self.max_size)
        return self.pair.minor(self.pair.rows(), self.pair.columns(), self.max_size)


class CannyEmiris:
    """The sparse resultant matrix of the prolongation."""

    def __init__(self, problem: Problem, max_size: int | None) -> None:
        self.problem, self.max_size = problem, max_size
        self.data = prolongation.sparse_prolongation(problem)
        self.keys: Keys = self.data.keys

    def _subdivision(self, limit: int | None) -> subdivision.Subdivision:
        supports = [list(poly) for poly in self.data.polynomials]
        if len(supports) == 1 or len(self.data.symbols) != len(supports) - 1:
            raise ValueError(
                "the prolongation has no Canny-Emiris matrix in the derivatives of the "
                "unknowns, as its Newton polytopes lie in a hyperplane; use resultant()"
            )
        return subdivision.subdivide(supports, max_size=limit)

    def table(self) -> Table:
        data, found = self.data, self._subdivision(self.max_size)
        return koszul.table(
            data.polynomials, data.names, data.symbols, found.rows(), list(found.points)
        )

    def value(self) -> JetFraction:
        polynomials = self.data.polynomials
        found = self._subdivision(
            limits.expansion_limit(koszul.symbol_count(polynomials), self.max_size)
        )
        if first_order.applies(self.problem) and len(self.keys) == 4:
            pair = first_order.pair(self.problem)
            columns = [subtract(point, (1, 1, 1)) for point in found.points]
            if set(columns) == set(pair.columns()):
                places = [pair.prolongation.keys.index(key) for key in self.keys]
                rows = [(places[i], subtract(m, (1, 1, 1))) for i, m in found.rows()]
                if min(min(m) for _, m in rows) >= 0:
                    return pair.minor(rows, columns, self.max_size)
        return matrices.determinant(koszul.multiples(polynomials, found.rows(), list(found.points)))


def formula(
    problem: Problem, forms: LinearForms | None, name: str | None, max_size: int | None
) -> Linear | Macaulay | FirstOrder | CannyEmiris:
    """Return the formula with the given name, or the one that suits the system."""
    if name is None and forms is not None:
        name = "sylvester" if len(forms.matrix) == 2 and not any(forms.free) else "sparse"
    name = name or ("first_order" if first_order.applies(problem) else "canny_emiris")
    if name not in NAMES:
        raise ValueError(f"the formula must be one of {', '.join(NAMES)}, not {name!r}")
    if name == "first_order":
        return FirstOrder(problem, max_size)
    if name == "canny_emiris":
        return CannyEmiris(problem, max_size)
    if name == "macaulay" or (name == "carra_ferro" and forms is None):
        return Macaulay(problem, name, max_size)
    if forms is None:
        raise ValueError(
            f"the system is nonlinear in {', '.join(problem.unknowns)}, and the {name} "
            "formula needs a linear one; leave the formula out"
        )
    return Linear(forms, name, max_size)
