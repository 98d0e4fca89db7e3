"""The determinantal formulas for n linear equations in n - 1 unknowns.

They follow Rueda, "Linear sparse differential resultant formulas", section 3.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from sage_diffres.algorithms.resultants.linear_forms import LinearForms, row_label
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, variable
from sage_diffres.jets.matrices import Table

FORMULAS = ("carra_ferro", "complete", "sparse")


class Gammas(NamedTuple):
    """For each unknown: its least order, its least gap below an equation's order, and γ-hat."""

    lower: tuple[int, ...]
    upper: tuple[int, ...]
    complete: tuple[int, ...]


class Shape(NamedTuple):
    """How many derivatives of each equation a formula takes, and which of each unknown."""

    counts: list[int]
    ranges: list[range]


def gammas(forms: LinearForms) -> Gammas:
    """Return the γ invariants."""
    lower, upper, complete = [], [], []
    for column in zip(*forms.matrix):
        pairs = list(zip(column, forms.orders))
        lower.append(min(k for entry in column for k, value in enumerate(entry) if value))
        upper.append(min(order + 1 - len(entry) for entry, order in pairs if entry))
        complete.append(min([upper[-1], *(order for entry, order in pairs if not entry)]))
    return Gammas(tuple(lower), tuple(upper), tuple(complete))


def check_counts(orders: Sequence[int], unknowns: int) -> None:
    """Raise unless there is one equation more than unknowns, and each has an unknown."""
    if len(orders) != unknowns + 1:
        raise ValueError(
            f"this needs one more equation than unknowns, not {len(orders)} and {unknowns}; "
            "eliminate() takes any number"
        )
    if -1 in orders:
        raise ValueError(f"equation {orders.index(-1) + 1} involves no unknown")


def check_overdetermined(forms: LinearForms) -> None:
    """Apply ``check_counts`` to a linear system."""
    check_counts(forms.orders, len(forms.unknowns))


def margins(forms: LinearForms, formula: str) -> tuple[Sequence[int], Sequence[int]]:
    """Return how many low and how many high derivatives of each unknown a formula leaves out."""
    if formula not in FORMULAS:
        raise ValueError(f"the formula must be one of {', '.join(FORMULAS)}, not {formula!r}")
    check_overdetermined(forms)
    none, found = (0,) * len(forms.unknowns), gammas(forms)
    if formula == "sparse":
        return found.lower, found.upper
    return none, found.complete if formula == "complete" else none


def shape(forms: LinearForms, formula: str) -> Shape:
    """Return the prolongation that a formula uses."""
    low, high = margins(forms, formula)
    top = sum(forms.orders) - sum(low) - sum(high)
    counts = [top - order + 1 for order in forms.orders]
    if min(counts) < 1:
        raise ValueError(
            f"the {formula} formula is not defined here: N - o_i - gamma is negative for equation "
            f"{counts.index(min(counts)) + 1}; use super_essential_subsystem() or resultant()"
        )
    return Shape(counts, [range(a, top - b + 1) for a, b in zip(low, high)])


def _table(forms: LinearForms, counts: Sequence[int], columns: Sequence[Symbol]) -> Table:
    rows = forms.prolonged(counts, columns)
    labels = [row_label(*key) for key in rows]
    return Table(list(rows.values()), labels, [variable(symbol) for symbol in columns])


def principal_table(forms: LinearForms, formula: str) -> Table:
    """Return the matrix of a formula without its last column."""
    counts, ranges = shape(forms, formula)
    return _table(forms, counts, forms.columns(ranges))


def resultant_table(forms: LinearForms, formula: str) -> Table:
    """Return the square matrix of a formula."""
    principal = principal_table(forms, formula)
    free = [
        derivative
        for value, count in zip(forms.free, shape(forms, formula).counts)
        for derivative in reversed(forms.derivation.sequence(value, count - 1))
    ]
    rows = [[*row, value] for row, value in zip(principal.rows, free)]
    return Table(rows, principal.row_labels, [*principal.columns, ONE])


def homogeneous_table(forms: LinearForms, formula: str) -> Table:
    """Return the square matrix of the homogeneous parts, each derived once less."""
    counts, ranges = shape(forms, formula)
    columns = forms.columns([orders[:-1] for orders in ranges])
    if not columns:
        raise ValueError("the homogeneous resultant needs an equation that can be differentiated")
    return _table(forms, [count - 1 for count in counts], columns)


def symbol_table(forms: LinearForms, gaps: Sequence[int], columns: Sequence[int]) -> Table:
    """Return the coefficient of derivative ``o_i - gaps[j]`` of unknown j in equation i."""

    def entry(i: int, j: int) -> JetFraction:
        order = forms.orders[i] - gaps[j]
        return forms.matrix[i][j][order] if 0 <= order < len(forms.matrix[i][j]) else ZERO

    equations = range(len(forms.matrix))
    return Table(
        [[entry(i, j) for j in columns] for i in equations],
        [row_label(i, 0) for i in equations],
        [variable(Symbol(forms.unknowns[j], 0)) for j in columns],
    )


def leading_table(forms: LinearForms) -> Table:
    """Return the leading matrix, whose columns run from the last unknown to the first."""
    return symbol_table(forms, gammas(forms).complete, range(len(forms.unknowns))[::-1])
