"""Linear systems as matrices of operators, and their prolongations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sage_diffres.jets import operators
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, align
from sage_diffres.jets.operators import Operator
from sage_diffres.syntax.printing import symbol_text


@dataclass(frozen=True)
class LinearForms:
    """Equation ``i`` is ``free[i]`` plus the sum of ``matrix[i][j]`` applied to unknown ``j``."""

    matrix: Sequence[Sequence[Operator]]
    free: Sequence[JetFraction]
    unknowns: Sequence[str]
    derivation: Derivation

    @property
    def orders(self) -> list[int]:
        """The order of each equation in the unknowns, -1 where none occurs."""
        return [max(map(len, row), default=0) - 1 for row in self.matrix]

    @property
    def is_operator_pair(self) -> bool:
        """Tell whether these are two homogeneous equations of positive order in one unknown."""
        return (
            len(self.unknowns) == 1
            and len(self.matrix) == 2
            and min(self.orders) > 0
            and not any(self.free)
        )

    def coefficients(self) -> list[JetFraction]:
        return [value for row in self.matrix for entry in row for value in entry if value]

    def coefficient_names(self) -> set[str]:
        return {name for value in self.coefficients() for name in value.names()}

    def columns(self, ranges: Sequence[range]) -> list[Symbol]:
        """List the given derivatives of each unknown, highest first, later unknowns higher."""
        pairs = sorted(((k, j) for j, orders in enumerate(ranges) for k in orders), reverse=True)
        return [Symbol(self.unknowns[j], k) for k, j in pairs]

    def prolonged(
        self, counts: Sequence[int], columns: Sequence[Symbol]
    ) -> dict[tuple[int, int], list[JetFraction]]:
        """Return the coefficients of the first ``counts[i]`` derivatives of each equation.

        The keys are equation and order of derivation, in the row order of Rueda's matrices.
        """
        rows = {}
        for i, (row, count) in enumerate(zip(self.matrix, counts)):
            shifted = {
                name: operators.shifts(entry, count, self.derivation)
                for name, entry in zip(self.unknowns, row)
                if count > 0
            }
            for k in range(count - 1, -1, -1):
                rows[i, k] = [
                    entry[order] if order < len(entry := shifted[name][k]) else ZERO
                    for name, order in columns
                ]
        return rows


def row_label(equation: int, order: int) -> str:
    """Name a derivative of an equation, counting equations from 1."""
    return symbol_text(Symbol(f"f{equation + 1}", order))


def linear_forms(
    equations: Sequence[JetFraction], unknowns: Sequence[str], derivation: Derivation
) -> LinearForms | None:
    """Split the equations, or return ``None`` if one is not linear in the unknowns."""
    matrix, free = [], []
    for equation in equations:
        present = equation.names().intersection(unknowns)
        row = [operators.of_linear(equation, name) if name in present else () for name in unknowns]
        if any(value.jets(present) for entry in row for value in entry):
            return None
        matrix.append(row)
        free.append(equation.substitute(dict.fromkeys(equation.jets(unknowns), ZERO)).trimmed())
    moved = iter(align(value for row in matrix for entry in row for value in entry))
    matrix = [[tuple(next(moved) for _ in entry) for entry in row] for row in matrix]
    return LinearForms(matrix, free, unknowns, derivation)
