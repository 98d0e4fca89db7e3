"""The one rank loop: rows are taken from each source until no later one can add to the rank.

The source is Sedoglavic, "A probabilistic algorithm to test local algebraic observability in
polynomial time". The rows are gradients of the data at a random point. Their *kernel* has the directions
in which no datum changes. A function is locally identifiable if and only if its differential is zero there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions.numbers import Numbers, Row, SparseRow
from sage_diffres.modelling.identifiability.ranks.orders import SPARE_ORDERS
from sage_diffres.modelling.identifiability.ranks.sources import Source
from sage_diffres.runtime import work


class RandomPoint(Protocol):
    """A point of a space that has ``parameters`` and ``coordinates``."""

    @property
    def space(self) -> Any: ...

    @property
    def numbers(self) -> Numbers: ...

    def gradient(self, value: Any, /) -> Row:
        """Return the differential of a function of the start."""

    def relation_rows(self) -> list[Row]:
        """Return the rows that come first: an output adds rank only with what these do not tell."""

    def given_rows(self) -> list[Row]:
        """Return the rows that are known besides."""

    def sources(self) -> Iterable[Iterable[Source]]:
        """Return groups of sources. Each group is used up before the next is looked at."""


P = TypeVar("P", bound=RandomPoint)
# Tells from the rank of the outputs, and the number of free coordinates, that no row can be new.
Ceiling: TypeAlias = Callable[[int, int], bool]


class Differentials(Generic[P]):
    """The span of some differentials at a point, held as a basis of its kernel."""

    def __init__(self, point: P, kernel: list[Row]) -> None:
        self.point, self.kernel = point, kernel

    def sees(self, value: Any) -> bool:
        """Tell whether a function's differential is in the span."""
        return self.point.numbers.annihilates(self.point.gradient(value), self.kernel)

    @cached_property
    def free(self) -> list[Symbol]:
        """As few coordinates as must be fixed to leave no kernel, parameters first."""
        columns = list(map(list, zip(*self.kernel)))
        places = self.point.numbers.nullspace(len(self.kernel)).add(columns)
        return [self.point.space.coordinates[place] for place in places]

    @property
    def free_parameters(self) -> list[Symbol]:
        return [symbol for symbol in self.free if symbol in self.point.space.parameters]


class _Progress:
    """So many orders of a source are ``done``. Its output i has added no rank from ``orders[i]`` on."""

    def __init__(self, source: Source) -> None:
        self.source, self.done, self.orders = source, 0, [0] * source.count
        self.is_out_of_reach = False


class _RankLoop:
    """Has the nullspace of the ``outputs`` alone, by which orders are counted, and that of all ``data``."""

    def __init__(self, point: RandomPoint, ceiling: Ceiling) -> None:
        self.width, self.ceiling, self.rank = len(point.space.coordinates), ceiling, 0
        self.outputs = self.data = point.numbers.nullspace(self.width)
        self.outputs.add(relations := point.relation_rows())
        if given := point.given_rows():
            self.data = point.numbers.nullspace(self.width)
            self.data.add([*relations, *given])

    def is_complete(self) -> bool:
        return not self.data.dimension or self.ceiling(self.rank, self.data.dimension)

    def _dense(self, row: SparseRow) -> Row:
        return [row.get(column, 0) for column in range(self.width)]

    def _extend(self, progress: _Progress, outputs: Sequence[int], length: int) -> None:
        """Add the rows of these outputs, order by order."""
        work.progress(f"sensitivities up to order {length}")
        found = progress.source.rows(outputs, progress.done, length)
        rows = [self._dense(row) for of_one_order in zip(*found) for row in of_one_order]
        new = self.outputs.add(rows)
        for place in new:
            order, output = divmod(place, len(outputs))
            progress.orders[outputs[output]] = progress.done + order + 1
        if self.data is not self.outputs:
            self.data.add([rows[place] for place in new])
        self.rank, progress.done = self.rank + len(new), length

    def _begin(self, source: Source) -> _Progress:
        """Take a generic source as far as it adds rank, and of any other the first orders."""
        progress = _Progress(source)
        if not source.is_generic:
            self._extend(progress, range(source.count), source.first_length)
            return progress
        while lacking := self.outputs.dimension:
            growing = [i for i, order in enumerate(progress.orders) if order == progress.done]
            if not growing:
                break
            # The orders that would fill the rank, or half as many as so far; one more shows the end.
            filling, half_again = math.ceil(lacking / len(growing)), progress.done // 2
            more = max(filling, min(half_again, lacking)) + 1
            self._extend(progress, growing, progress.done + more)
        return progress

    def _is_silent(self, progress: _Progress, horizon: int) -> bool:
        """Where the rank has paused, one random sum of the outputs can show that the pause lasts."""
        if max(progress.orders) + SPARE_ORDERS // 2 > progress.done:
            return False
        rows = progress.source.mixed_rows(progress.done, horizon)
        return rows is not None and self.outputs.is_in_span(list(map(self._dense, rows)))

    def _finish(self, progress: _Progress) -> None:
        """Follow a source until no pause can hide more."""
        source = progress.source
        while not (source.is_generic or self.is_complete()):
            horizon = source.horizon(max(progress.orders, default=0), progress.done)
            progress.is_out_of_reach = horizon is None
            if horizon is None or horizon <= progress.done:
                break
            if self._is_silent(progress, horizon):
                progress.done = horizon
            else:
                length = min(source.next_length(progress.done), horizon)
                self._extend(progress, range(source.count), length)

    def run(self, groups: Iterable[Iterable[Source]]) -> list[_Progress]:
        """The first orders of many sources tell more for less work than the late orders of one."""
        found = list[_Progress]()
        for group in groups:
            earlier = len(found)
            for source in group:
                found.append(self._begin(source))
                if self.is_complete():
                    return found
            for progress in found[earlier:]:
                self._finish(progress)
            if self.is_complete():
                break
        return found


class Linearization(Differentials[P]):
    """The differentials of the data at a point. Of the outputs alone they have this ``rank``.

    Output i of the first source adds none from ``orders[i]`` on. That the kernel is no smaller is
    proved, or was seen up to the order of the ``agreement``; or else it *is in doubt*.
    """

    def __init__(self, point: P, ceiling: Ceiling = lambda *_: False) -> None:
        loop = _RankLoop(point, ceiling)
        begun = loop.run(point.sources())
        super().__init__(point, loop.data.basis())
        self.rank, self.orders = loop.rank, begun[0].orders if begun else []
        estimated = [p for p in begun if not (p.source.is_generic or p.source.is_exact)]
        self.is_in_doubt, self.agreement = False, 0
        if estimated and not loop.is_complete():
            self.is_in_doubt = any(p.is_out_of_reach for p in estimated)
            self.agreement = 0 if self.is_in_doubt else min(p.done for p in estimated) - 1
