"""The rank of a matrix that is known up to an error, and the vectors in the span of its rows.

By Weyl's inequality, a singular value above the norm of the error is not zero. One below it may be
zero or not. It counts as zero only after a wide gap, and if it differs between two computations, as
noise does.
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


def _scales(matrix: Floats, errors: Floats, axis: int) -> Floats:
    found = np.maximum(
        np.abs(matrix).max(axis, initial=0), errors.max(axis, initial=0) / _SCALED_ERROR
    )
    return np.where(found > 0, found, 1)


class NumericalRank:
    """The rank is ``least`` or more, and at most ``most``. The ``values`` are the singular ones."""

    def __init__(self, estimate: Estimate) -> None:
        estimate = estimate.rows((estimate.fine != 0).any(axis=1))
        fine, coarse, errors = estimate.fine, estimate.coarse, estimate.errors()
        self._column_scales = np.ones(fine.shape[1])
        for _ in range(3):
            rows = _scales(fine, errors, 1)[:, None]
            columns = _scales(fine / rows, errors / rows, 0)
            fine, coarse, errors = (part / rows / columns for part in (fine, coarse, errors))
            self._column_scales *= columns
        (self.values, self._vectors), (others, self._other_vectors) = map(
            _decomposed, (fine, coarse)
        )
        self._rounding = _ROUNDING * self.values.max(initial=0)
        self.error = float(np.linalg.norm(errors, 2) + self._rounding) if errors.size else 0.0
        self.least = self.most = int((self.values > _CLEAR * self.error).sum())
        self.possible = min(len(fine), int((fine != 0).any(axis=0).sum()))
        while self.most < self.possible and not self._is_zero(self.most, others[self.most]):
            self.most += 1

    def _is_zero(self, position: int, other: float) -> bool:
        value = self.values[position]
        is_noise = value <= self._rounding or abs(value - other) > _SAME * value
        follows_a_gap = not position or self.values[position - 1] >= _GAP * value
        return bool(value <= self.error and is_noise and follows_a_gap)

    def _distance(self, vector: Estimate, rank: int) -> Distance:
        """A combination of the rows with weights w is off by at most |w| times the error."""
        fine, coarse, errors = (
            part / self._column_scales for part in (vector.fine, vector.coarse, vector.errors())
        )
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


def _decomposed(matrix: Floats) -> tuple[Floats, Floats]:
    """Return a singular value for each column, and the right singular vectors as rows."""
    height, width = matrix.shape
    square = np.vstack([matrix, np.zeros((max(width - height, 0), width))])
    _, values, vectors = np.linalg.svd(square, full_matrices=False)
    return values, vectors
