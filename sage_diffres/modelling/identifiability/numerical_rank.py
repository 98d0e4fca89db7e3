"""The rank of a matrix that is known up to an error, and the vectors in the span of its rows.

By Weyl's inequality, a singular value above the norm of the error is not zero. Nor is a smaller one, if
the error is still smaller in its own directions. Any other counts as zero only after a wide gap, and if
it differs between two computations, as noise does.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sage_diffres.modelling.expressions.float_functions import Floats

_CLEAR = 30  # a singular value that is kept, relative to the error
_GAP = 1e4  # between the last singular value that is not zero, and the next
_SCALED_ERROR = (
    1e-10  # a row or a column is scaled to norm 1, unless its error would then pass this
)
_ROUNDING = 1e-14
_SAME = 0.1  # the relative difference of a singular value that two computations agree on
_FARTHEST_INSIDE = 1e-4  # the distance of a unit vector from the span


class Estimate(NamedTuple):
    """A matrix, computed once with ``fine`` and once with ``coarse`` tolerances.

    The ``floor`` is an error of each entry that the two may have in common.
    """

    fine: Floats
    coarse: Floats
    floor: Floats

    def errors(self) -> Floats:
        """An entry that is exactly zero in both is so by the structure of the model."""
        is_zero = (self.fine == 0) & (self.coarse == 0)
        return np.where(is_zero, 0, 2 * np.abs(self.fine - self.coarse) + self.floor)

    def divided(self, divisors: Floats) -> Estimate:
        return Estimate(*(part / divisors for part in self))

    def rows(self, chosen: object) -> Estimate:
        return Estimate(*(part[chosen] for part in self))  # type: ignore[call-overload]


def stacked(estimates: Sequence[Estimate]) -> Estimate:
    return Estimate(*map(np.vstack, zip(*estimates)))


class Distance(NamedTuple):
    """That of a unit vector from the span, and the ``bound`` on what the error alone can make of it.

    It ``varies`` by so much between the two computations.
    """

    value: float
    bound: float
    varies: float


def _norm(matrix: Floats) -> float:
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0


def _scales(estimate: Estimate, axis: int) -> Floats:
    sizes = np.maximum(np.abs(estimate.fine), estimate.errors() / _SCALED_ERROR).max(
        axis, initial=0
    )
    return np.where(sizes > 0, sizes, 1)


class NumericalRank:
    """The rank is ``least`` or more, and at most ``most``. The ``values`` are the singular ones."""

    def __init__(self, estimate: Estimate) -> None:
        estimate = estimate.rows((estimate.fine != 0).any(axis=1))
        self._column_scales = np.ones(estimate.fine.shape[1])
        for _ in range(3):
            rows = _scales(estimate, 1)[:, None]
            columns = _scales(estimate.divided(rows), 0)
            estimate = estimate.divided(rows * columns)
            self._column_scales *= columns
        fine, coarse, _ = estimate
        left, self.values, self._vectors = _decomposed(fine)
        _, others, self._other_vectors = _decomposed(coarse)
        self._rounding = _ROUNDING * self.values.max(initial=0)
        self.error = _norm(estimate.errors()) + self._rounding
        self.least = int((self.values > _CLEAR * self.error).sum())
        common = _norm(np.where(fine == 0, 0, estimate.floor)) + self._rounding
        change = left.T @ (fine - coarse) @ self._vectors.T
        while self._survives(change, self.least + 1, common):
            self.least += 1
        self.most = self.least
        self.possible = min(len(fine), int((fine != 0).any(axis=0).sum()))
        while self.most < self.possible and not self._is_zero(self.most, others[self.most]):
            self.most += 1

    def _survives(self, change: Floats, count: int, common: float) -> bool:
        """With the first singular values D, the matrix D + E is regular if |D^(-1/2) E D^(-1/2)| < 1."""
        if count > len(self.values) or self.values[count - 1] <= 3 * common:
            return False
        roots = np.sqrt(self.values[:count])
        return _norm(change[:count, :count] / np.outer(roots, roots)) < _SAME

    def _is_zero(self, position: int, other: float) -> bool:
        value = self.values[position]
        is_noise = value <= self._rounding or abs(value - other) > _SAME * value
        follows_a_gap = not position or self.values[position - 1] >= _GAP * value
        return bool(value <= self.error and is_noise and follows_a_gap)

    def _distance(self, vector: Estimate, rank: int) -> Distance:
        """A combination of the rows with weights w is off by at most |w| times the error."""
        vector = vector.divided(self._column_scales)
        fine, coarse, errors = vector.fine, vector.coarse, vector.errors()
        if (np.abs(fine) <= errors).all():  # a constant
            return Distance(0, 0, 0)
        length = np.linalg.norm(fine)
        residual, other = (
            basis[rank:].T @ (basis[rank:] @ part) / length
            for basis, part in ((self._vectors, fine), (self._other_vectors, coarse))
        )
        values = np.maximum(self.values[:rank], self._rounding)
        weights = np.linalg.norm(self._vectors[:rank] @ fine / values) / length
        common = _ROUNDING + self._rounding * weights
        return Distance(
            float(np.linalg.norm(residual)),
            float(self.error * weights + np.linalg.norm(errors) / length + common),
            float(np.linalg.norm(residual - other) + common),
        )

    def distance(self, vector: Estimate) -> Distance:
        return self._distance(vector, self.least)

    def surely_spans(self, vector: Estimate) -> bool:
        value, bound, varies = self.distance(vector)
        return value <= min(bound, 100 * varies, _FARTHEST_INSIDE)

    def surely_misses(self, vector: Estimate) -> bool:
        value, bound, varies = self._distance(vector, self.most)
        return value > min(10 * bound, _GAP * varies)

    def unit_vector(self, column: int) -> Estimate:
        row = np.eye(1, len(self._column_scales), column)[0]
        return Estimate(row, row, 0 * row)

    def free_columns(self, columns: Sequence[int]) -> list[int]:
        """Return as few of some columns as must be fixed for the others to follow, by Gram and Schmidt."""
        kernel, found = self._vectors[self.most :], []
        left = {k: kernel[:, k] for k in columns if self.surely_misses(self.unit_vector(k))}
        noise = {k: 100 * self._distance(self.unit_vector(k), self.most).varies for k in left}
        while left:
            chosen = max(left, key=lambda k: (float(f"{np.linalg.norm(left[k]):.2g}"), k))
            pivot = left.pop(chosen)
            length = np.linalg.norm(pivot)
            for k, part in list(left.items()):
                share = pivot @ part / length**2
                left[k], noise[k] = part - share * pivot, noise[k] + abs(share) * noise[chosen]
                if np.linalg.norm(left[k]) <= max(noise[k], 1e-9):
                    del left[k]
            found.append(chosen)
        return sorted(found)


def _decomposed(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Return U, the singular values and the transpose of V, with a value for each column."""
    height, width = matrix.shape
    square = np.vstack([matrix, np.zeros((max(width - height, 0), width))])
    left, values, vectors = np.linalg.svd(square, full_matrices=False)
    return left[:height], values, vectors
