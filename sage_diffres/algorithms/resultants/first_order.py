"""Two first-order equations in one unknown.

The matrix D(d1, d2) is that of Zhang, Yuan and Gao, "Matrix formula of differential resultant
for first order generic ordinary differential polynomials". Its determinant is the sparse
resultant of f1', f2', f1, f2 times an extraneous factor. Both derivatives are linear in y'',
so that resultant is Macaulay's of f1, f2 and their 2 x 2 determinant: a far smaller matrix.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from sage_diffres.algorithms.polyhedral.cells import Point, add, subtract
from sage_diffres.algorithms.resultants import koszul, macaulay
from sage_diffres.algorithms.resultants.koszul import Polynomial
from sage_diffres.algorithms.resultants.prolongation import Prolongation, prolong
from sage_diffres.jets import matrices
from sage_diffres.jets.fraction import JetFraction, Symbol, total, variable
from sage_diffres.jets.matrices import Table
from sage_diffres.jets.problem import Problem
from sage_diffres.runtime import limits, work


def applies(problem: Problem) -> bool:
    """Tell whether there are two equations of order at most 1 in one unknown."""
    orders = [value.order(problem.unknowns) for value in problem.equations]
    return len(problem.unknowns) == 1 and len(orders) == 2 and set(orders) <= {0, 1}


def _monomials(degree: int, most: int) -> list[Point]:
    """Return the exponents of y, y', y'' up to ``degree``, with y'' up to the power ``most``."""
    return [(a, b, c) for c in range(most, -1, -1) for b, a, _ in koszul.monomials(3, degree - c)]


def _shortened(
    polynomials: Sequence[Polynomial],
) -> tuple[list[Polynomial], dict[Symbol, JetFraction]]:
    """Replace each coefficient ``s + shift`` by its symbol ``s``, if no other has that symbol.

    Expanding first and shifting afterwards is faster.
    """
    uses = Counter(s for poly in polynomials for value in poly.values() for s in value.symbols())
    shifts = {}
    shortened = [dict(poly) for poly in polynomials]
    for poly in shortened:
        for point, value in poly.items():
            own = [s for s in value.symbols() if uses[s] == 1 and value.partial(s) == 1]
            if own and len(value) > 1 and value.den.is_one():
                shifts[own[0]], poly[point] = value - variable(own[0]), variable(own[0])
    return list(shortened), shifts


def _shifted(value: JetFraction, symbol: Symbol, shift: JetFraction) -> JetFraction:
    """Substitute ``symbol + shift`` for ``symbol``, by Taylor's formula."""
    derivatives = [value]
    while derivatives[-1]:
        derivatives.append(derivatives[-1].partial(symbol))
    result = derivatives.pop()
    while derivatives:
        result = result * (shift / len(derivatives)) + derivatives.pop()
    return result


@dataclass(frozen=True)
class Pair:
    """The polynomials f1', f2', f1, f2 in y, y', y'', where f1 has the lower degree."""

    prolongation: Prolongation
    degrees: tuple[int, int]

    @property
    def top(self) -> int:
        return 2 * sum(self.degrees) - 3

    @property
    def size(self) -> int:
        return (self.top + 1) ** 2

    def main_monomials(self) -> list[Point]:
        low, high = self.degrees
        return [(0, low - 1, 1), (0, high, 0), (low, 0, 0), (0, 0, 0)]

    def columns(self) -> list[Point]:
        return _monomials(self.top, 1)

    def partition(self) -> list[list[Point]]:
        """Give each column to the first polynomial whose main monomial divides it."""
        parts: list[list[Point]] = [[], [], [], []]
        mains = self.main_monomials()
        for column in self.columns():
            owner = next(i for i, main in enumerate(mains) if min(subtract(column, main)) >= 0)
            parts[owner].append(column)
        return parts

    def rows(self) -> list[tuple[int, Point]]:
        pairs = enumerate(zip(self.partition(), self.main_monomials()))
        return [(i, subtract(column, main)) for i, (part, main) in pairs for column in part]

    def table(self, max_size: int | None) -> Table:
        limits.check_matrix(self.size, max_size)
        data = self.prolongation
        return koszul.table(data.polynomials, data.names, data.symbols, self.rows(), self.columns())

    def resultant(self, max_size: int | None) -> JetFraction:
        """Return the sparse resultant of the four polynomials."""
        polynomials = self.prolongation.polynomials
        limits.check_matrix(
            self.size, limits.expansion_limit(koszul.symbol_count(polynomials), max_size)
        )
        polynomials, shifts = _shortened(polynomials)
        products: dict[Point, list[JetFraction]] = {}
        for p, a in polynomials[0].items():
            for q, b in polynomials[1].items():
                if p[2] != q[2]:
                    products.setdefault(add(p, q)[:2], []).append(a * b if p[2] else -a * b)
        plane: list[Polynomial] = [{p[:2]: c for p, c in poly.items()} for poly in polynomials[2:]]
        plane.append({point: total(parts) for point, parts in products.items()})
        degrees = [*self.degrees, sum(self.degrees) - 1]
        forms = list(map(macaulay.homogenized, plane, degrees))
        value = macaulay.resultant(forms, degrees, macaulay.size(degrees))
        for symbol, shift in shifts.items():
            work.progress(f"substituting into {len(value):,} terms")
            value = _shifted(value, symbol, shift)
        return value

    def minor(
        self, rows: Sequence[tuple[int, Point]], columns: Sequence[Point], max_size: int | None
    ) -> JetFraction:
        """Return the determinant of any square matrix of multiples on the paper's columns."""
        polynomials = self.prolongation.polynomials
        if koszul.symbol_count(polynomials) <= 1:
            limits.check_matrix(self.size, max_size)
            return matrices.determinant(koszul.multiples(polynomials, rows, columns))
        value = self.resultant(max_size)
        bases = [
            [
                (subset, point)
                for subset in combinations(range(4), k)
                for point in _monomials(
                    self.top - sum(self.degrees[i % 2] for i in subset),
                    1 - sum(i < 2 for i in subset),
                )
            ]
            for k in range(5)
        ]
        bases[0] = [((), point) for point in columns]
        return koszul.first_minor(polynomials, bases, [((i,), m) for i, m in rows], value)


def pair(problem: Problem) -> Pair:
    """Prolong two first-order equations."""
    if not applies(problem):
        raise ValueError(
            "the first_order formula needs two equations of order at most 1 in one unknown"
        )
    symbols = [Symbol(problem.unknowns[0], k) for k in range(3)]
    (low, i), (high, j) = sorted(
        (f.total_degree(symbols), i) for i, f in enumerate(problem.equations)
    )
    return Pair(prolong(problem, [(i, 1), (j, 1), (i, 0), (j, 0)], symbols), (low, high))
