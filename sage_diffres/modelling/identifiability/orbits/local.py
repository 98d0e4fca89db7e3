"""Local identifiability in discrete time, by the rank of the outputs' gradients along an orbit.

The degrees grow exponentially with the steps, so no fixed prime gives a useful bound on the error.
But their logarithm grows linearly. So the prime gets 80 bits more than a bound on the degree and the
height of every minor, which leaves an error below 2^-64 however long the orbit is.
"""

from __future__ import annotations

from collections.abc import Sequence

from sage_diffres.jets.fraction import JetFraction
from sage_diffres.modelling.expressions.numbers import Row, SparseRow
from sage_diffres.modelling.identifiability.orbits.space import OrbitSpace, Sizes, Tangents
from sage_diffres.modelling.identifiability.ranks.linearization import Linearization
from sage_diffres.modelling.identifiability.ranks.points import Point, at_random
from sage_diffres.modelling.identifiability.ranks.sources import Source

_SPARE_BITS = 80


class OrbitPoint(Source):
    """The orbit of a point. The row of an output at an order is the gradient of its term at that step."""

    def __init__(self, space: OrbitSpace, point: Point) -> None:
        self.space, self.numbers, self.tangents = space, point.numbers, Tangents(space, point)
        self.count, self.first_length = len(space.outputs), 1

    def gradient(self, value: JetFraction) -> Row:
        partials = self.tangents.at(value).gradient
        return [partials.get(column, 0) for column in range(len(self.space.coordinates))]

    def relation_rows(self) -> list[Row]:
        return list(map(self.gradient, self.space.known))

    def given_rows(self) -> list[Row]:
        return []

    def sources(self) -> list[list[Source]]:
        return [[self]]

    def rows(self, outputs: Sequence[int], done: int, length: int) -> list[list[SparseRow]]:
        steps = list(map(self.space.observed, range(done, length)))
        return [[self.tangents[terms[i]].gradient for terms in steps] for i in outputs]

    def horizon(self, last: int, done: int) -> int:
        return self.space.length

    def next_length(self, done: int) -> int:
        return done + 1


def _enough_bits(space: OrbitSpace, asked: Sequence[JetFraction]) -> int:
    sizes = Sizes(space)
    data = [sizes[term] for step in range(space.length) for term in space.observed(step)]
    largest = max([*data, *map(sizes.at, (*space.known, *asked))])
    return _SPARE_BITS + (4 * largest * (len(space.coordinates) + 1) ** 2).bit_length()


def seen(space: OrbitSpace, asked: Sequence[JetFraction]) -> list[bool]:
    """Tell which functions are locally identifiable."""

    def task(point: Point) -> list[bool]:
        return list(map(Linearization(OrbitPoint(space, point)).sees, asked))

    return at_random(space.start, task, _enough_bits(space, asked), [*space.values(), *asked])
