"""Minors by evaluation and interpolation: the best method in few variables.

At each integer point FLINT's multimodular determinant and solver do the work.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from flint import fmpq_mat, fmpz_mat, fmpz_poly

from sage_diffres.kernel.linear_algebra import univariate_determinants, univariate_matrices
from sage_diffres.kernel.linear_algebra.laplace_minors import Rows
from sage_diffres.kernel.polynomials.arithmetic import Poly, context_of
from sage_diffres.runtime import work

_CHARACTERISTIC_POLYNOMIAL_SIZE = 30
_MULTIMODULAR_SIZE = 1_000  # the size of the matrix times the degree of its minors


def degree_bounds(rows: Rows) -> dict[int, int]:
    """Bound the degree of the maximal minors in each variable that occurs."""
    none = (0,) * context_of(rows[0][0]).count
    by_row, by_column = [[none] for _ in rows], [[none] for _ in rows[0]]
    for row, in_row in zip(rows, by_row):
        for entry, in_column in zip(row, by_column):
            if not entry.is_constant():
                in_row.append(degrees := entry.degrees())
                in_column.append(degrees)
    highest = ([list(map(max, zip(*line))) for line in lines] for lines in (by_row, by_column))
    bounds = map(int, map(min, *(map(sum, zip(*lines)) for lines in highest)))
    return {index: bound for index, bound in enumerate(bounds) if bound}


def _integer_minors(matrix: Any) -> list[Any]:
    size = matrix.nrows()
    if size == matrix.ncols():
        return [matrix.det()]
    # The minors are the cofactors of an added column, whatever that column holds.
    last = fmpz_mat(size, 1)
    last[size - 1, 0] = 1
    square = fmpz_mat(size - 1, size)
    for i in range(size - 1):
        square[i, i] = 1
    square = matrix * square
    square[size - 1, size - 1] = 1
    attempt = 0
    while not (determinant := square.det()):
        if matrix.rank() < size - 1:
            return [0] * size
        attempt += 1  # of any ``size`` points of the moment curve, one is outside the column space
        for i in range(size):
            square[i, size - 1] = attempt**i
    cofactors = (square.transpose().solve(last) * determinant).entries()
    return [c.p if (size - 1 - i) % 2 == 0 else -c.p for i, c in enumerate(cofactors)]


def _interpolate(values: Sequence[Any], start: int, variable: Poly) -> Poly:
    """Return the polynomial with these values at ``start``, ``start + 1``, ..."""
    differences = []
    while values:
        differences.append(values[0])
        values = [b - a for a, b in zip(values, values[1:])]
    result = variable * 0
    scale = 1
    for k in range(len(differences) - 1, -1, -1):
        result = result * (variable - (start + k)) + differences[k] * scale
        scale *= k or 1
    return result / math.factorial(len(differences) - 1)


def _from_points(layers: dict[int, Any], bound: int) -> list[Any]:
    start = -(bound // 2)
    values = []
    for point in range(start, start + bound + 1):
        matrix = sum((layer * point**power for power, layer in layers.items() if power), layers[0])
        values.append(_integer_minors(matrix))
    return [_interpolate(line, start, fmpz_poly([0, 1])) for line in zip(*values)]


def _one_variable(rows: Rows, index: int, bound: int) -> list[Poly]:
    height, width = len(rows), len(rows[0])
    layers: dict[int, Any] = {0: fmpq_mat(height, width)}
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            for exponents, value in entry.terms() if len(entry) else ():
                power = int(exponents[index])
                if power not in layers:
                    layers[power] = fmpq_mat(height, width)
                layers[power][i, j] = value
    scale = math.lcm(*(int(layer.numer_denom()[1]) for layer in layers.values()))
    layers = {power: (layer * scale).numer_denom()[0] for power, layer in layers.items()}
    bits = max(abs(x) for layer in layers.values() for x in layer.entries()).bit_length()
    work.progress(f"minors of size {width} and degree {bound}, by evaluation")
    work.checkpoint(width**3 * (width * (bits + 8 + bound) // 60 + 1) // 50)
    large = (
        height == width > _CHARACTERISTIC_POLYNOMIAL_SIZE
        and bound > _CHARACTERISTIC_POLYNOMIAL_SIZE
    )
    determinant = univariate_determinants.determinant(layers) if large else None
    method = (
        univariate_matrices.maximal_minors if width * bound > _MULTIMODULAR_SIZE else _from_points
    )
    lines = [determinant] if determinant is not None else method(layers, bound)
    ring = context_of(rows[0][0])
    keys = [tuple(k * (i == index) for i in range(ring.count)) for k in range(bound + 1)]
    return [ring.ring.from_dict(dict(zip(keys, line.coeffs()))) / scale**width for line in lines]


def interpolated_minors(rows: Rows, bounds: dict[int, int]) -> list[Poly]:
    """Return the determinant, or the minor without each row, in a list."""
    if len(bounds) <= 1:
        return _one_variable(rows, *next(iter(bounds.items()), (0, 0)))
    index = min(bounds, key=lambda i: bounds[i])
    others = {i: bound for i, bound in bounds.items() if i != index}
    start = -(bounds[index] // 2)
    values = [
        interpolated_minors([[entry.subs({index: point}) for entry in row] for row in rows], others)
        for point in range(start, start + bounds[index] + 1)
    ]
    variable = context_of(rows[0][0]).gen(index)
    return [_interpolate(line, start, variable) for line in zip(*values)]
