"""Order matrices, and the bounds of Jacobi and Ritt."""

from __future__ import annotations

import math
from collections.abc import Sequence

from sage_diffres.jets.fraction import JetFraction

Orders = Sequence[Sequence[int]]


def order_matrix(values: Sequence[JetFraction], names: Sequence[str]) -> list[list[int]]:
    """Return the order of each value in each name, -1 where it is absent."""
    return [[value.order([name]) for name in names] for value in values]


def _best_assignment(weights: Sequence[Sequence[float]]) -> dict[int, int]:
    """Give each row a column of its own, by the Hungarian method; return the row of each column.

    SciPy has this too, but importing it takes longer than most eliminations.
    """
    columns = range(len(weights[0]))
    row_price, column_price = [0.0] * len(weights), [0.0] * len(columns)
    owner: dict[int, int] = {}
    for start in range(len(weights)):
        slack, reached_from = dict.fromkeys(columns, math.inf), dict[int, int]()
        visited, column = list[int](), -1
        owner[column] = start
        while column in owner:
            visited.append(column)
            row = owner[column]
            for j in slack:
                if (gap := row_price[row] + column_price[j] - weights[row][j]) < slack[j]:
                    slack[j], reached_from[j] = gap, column
            step = slack.pop(column := min(slack, key=slack.__getitem__))
            slack = {j: gap - step for j, gap in slack.items()}
            for j in visited:
                row_price[owner[j]] -= step
                column_price[j] += step * (j >= 0)
        while column >= 0:
            owner[column], column = owner[reached_from[column]], reached_from[column]
    return {column: row for column, row in owner.items() if column >= 0}


def heaviest_matching(weights: Sequence[Sequence[float | None]]) -> list[tuple[int, int]]:
    """Match as many rows to columns as possible, with the greatest total weight; ``None`` is absent."""
    if not weights or not weights[0]:
        return []
    if len(weights) > len(weights[0]):
        return sorted((i, j) for j, i in heaviest_matching(list(zip(*weights))))
    bonus = 1 + sum(abs(weight or 0) for row in weights for weight in row)
    raised = [[0 if weight is None else weight + bonus for weight in row] for row in weights]
    return sorted((i, j) for j, i in _best_assignment(raised).items() if weights[i][j] is not None)


def jacobi_number(orders: Orders) -> int | None:
    """Return the largest sum along a diagonal; ``None`` if each meets an absent entry."""
    pairs = heaviest_matching([[order if order >= 0 else None for order in row] for row in orders])
    if orders and len(pairs) < min(len(orders), len(orders[0])):
        return None
    return sum(orders[i][j] for i, j in pairs)


def weak(orders: Orders) -> list[list[int]]:
    """Count absent entries as order 0."""
    return [[max(order, 0) for order in row] for row in orders]


def ritt_number(orders: Orders) -> int:
    """Return the sum over the names of their highest order."""
    return sum(map(max, zip(*weak(orders))))
