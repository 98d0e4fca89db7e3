"""Where the rows of a rank come from: the outputs of a smooth model, of one stage, or of a map."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from sage_diffres.modelling.expressions.numbers import SparseRow
from sage_diffres.modelling.identifiability.ranks import orders


class Source(ABC):
    """So many outputs, each with a row for every order: the gradient of a derivative, or of a term.

    It *is generic* if an output that adds no rank at one order adds none at any later one. It *is
    exact* if nothing at all lies past its horizon.
    """

    count: int
    first_length: int  # so many orders are taken before the next source is looked at
    is_generic = False
    is_exact = False

    @abstractmethod
    def rows(self, outputs: Sequence[int], done: int, length: int) -> list[list[SparseRow]]:
        """Return for each of these outputs its rows, from order ``done`` to below ``length``."""

    @abstractmethod
    def horizon(self, last: int, done: int) -> int | None:
        """Return how many orders must be seen, if none from ``last`` on adds rank; ``None`` is too many."""

    def next_length(self, done: int) -> int:
        """Series are computed afresh for each length, so that doubles."""
        return 2 * done

    def mixed_rows(self, done: int, length: int) -> list[SparseRow] | None:
        """Return the rows of a random sum of the outputs, if those are cheaper than all rows."""
        return None


class SeriesSource(Source):
    """The Taylor coefficients of some outputs, in a space with so many coordinates."""

    width: int

    @abstractmethod
    def derivatives(self, sums: Sequence[Mapping[int, Any]], length: int) -> list[list[SparseRow]]:
        """Return the gradients of the first derivatives of some weighted sums of the outputs."""

    @abstractmethod
    def longest_pause(self, length: int) -> int:
        """Return for how many orders the rank may stand still, judging by this many."""

    @abstractmethod
    def random_weight(self) -> Any: ...

    def rows(self, outputs: Sequence[int], done: int, length: int) -> list[list[SparseRow]]:
        return [rows[done:] for rows in self.derivatives([{i: 1} for i in outputs], length)]

    def horizon(self, last: int, done: int) -> int | None:
        if self.is_exact:
            return 1
        found = last + self.longest_pause(done) + orders.SPARE_ORDERS
        return None if orders.is_out_of_reach(found, self.width) else found

    def mixed_rows(self, done: int, length: int) -> list[SparseRow]:
        weights = {i: self.random_weight() for i in range(self.count)}
        return self.derivatives([weights], length)[0][done:]
