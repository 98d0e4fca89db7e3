"""The vectors modulo a prime that a growing set of rows sends to zero."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from flint import fmpz_mat, fmpz_mod_ctx, fmpz_mod_mat, nmod_mat

from sage_diffres.kernel import modular
from sage_diffres.runtime import work

_WORD_BITS = 64


class Nullspace:
    """Only a basis is kept. New rows are restricted to it, so that no old row is eliminated again.

    The basis is the one that the reduced echelon form of all the rows would give.
    """

    def __init__(self, width: int, prime: int) -> None:
        self.width, self.dimension, self.prime = width, width, prime
        self._field = fmpz_mod_ctx(prime) if prime.bit_length() > _WORD_BITS else None
        self._columns: Any = None  # the basis, unless that is still the standard one

    def _matrix(self, integers: Any) -> Any:
        if self._field is None:
            return nmod_mat(integers, self.prime)
        return fmpz_mod_mat(integers, self._field)

    def _solutions(self, restricted: Any) -> Any:
        """Return a matrix whose columns span the nullspace of this one."""
        echelon, rank = restricted.rref()
        pivots = modular.pivots(echelon, rank)
        free = sorted(set(range(self.dimension)).difference(pivots))
        found = self._matrix(fmpz_mat(self.dimension, len(free)))
        for place, column in enumerate(free):
            found[column, place] = 1
            for row, pivot in enumerate(pivots):
                found[pivot, place] = -echelon[row, column]
        return found

    def _restricted(self, rows: Sequence[Sequence[int]]) -> Any:
        work.checkpoint(len(rows) * self.width * self.dimension // 100)
        matrix = self._matrix(fmpz_mat(list(rows)))
        return matrix if self._columns is None else matrix * self._columns

    def is_in_span(self, rows: Sequence[Sequence[int]]) -> bool:
        """Tell whether these rows depend on those that were added."""
        return not (rows and self.dimension and self._restricted(rows).rref()[1])

    def add(self, rows: Sequence[Sequence[int]]) -> list[int]:
        """Add some rows, and return the places of those that are independent of all before them."""
        if not rows or not self.dimension:
            return []
        restricted = self._restricted(rows)
        if new := modular.pivots(*restricted.transpose().rref()):
            solutions = self._solutions(restricted)
            self._columns = solutions if self._columns is None else self._columns * solutions
            self.dimension -= len(new)
        return new

    def basis(self) -> list[list[int]]:
        if self._columns is None:
            return [[int(i == j) for j in range(self.width)] for i in range(self.width)]
        return [list(map(int, vector)) for vector in self._columns.transpose().tolist()]

    def integer_basis(self) -> list[list[int]]:
        """Return integer multiples of the basis vectors, of those that are short enough to tell."""
        multiples = (modular.integer_multiple(vector, self.prime) for vector in self.basis())
        return [vector for vector in multiples if vector]


def common_nullspace(
    more_rows: Callable[[], Sequence[Sequence[int]]], width: int, prime: int
) -> Nullspace:
    """Ask for rows, each time from another random point, until they add nothing."""
    found = Nullspace(width, prime)
    while found.dimension and found.add(more_rows()):
        pass
    return found
