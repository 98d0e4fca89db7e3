"""Order matrices, and the bounds of Jacobi and Ritt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from sage_diffres.jets.fraction import JetFraction

Orders = Sequence[Sequence[int]]


def order_matrix(values: Sequence[JetFraction], names: Sequence[str]) -> list[list[int]]:
    """Return the order of each value in each name, -1 where it is absent."""
    return [[value.order([name]) for name in names] for value in values]


def jacobi_number(orders: Orders) -> int | None:
    """Return the largest sum along a diagonal; ``None`` if each meets an absent entry."""
    if not orders or not orders[0]:
        return 0
    weights = np.array(orders, dtype=float)
    weights[weights < 0] = -np.inf
    try:
        rows, columns = scipy.optimize.linear_sum_assignment(weights, maximize=True)
    except ValueError:
        return None
    return int(weights[rows, columns].sum())


def weak(orders: Orders) -> list[list[int]]:
    """Count absent entries as order 0."""
    return [[max(order, 0) for order in row] for row in orders]


def ritt_number(orders: Orders) -> int:
    """Return the sum over the names of their highest order."""
    return sum(map(max, zip(*weak(orders))))
