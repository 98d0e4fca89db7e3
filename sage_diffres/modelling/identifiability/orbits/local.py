"""Local identifiability in discrete time, by the rank of the outputs' gradients along an orbit.

The degrees grow exponentially with the steps, so no fixed prime gives a useful bound on the error.
But their logarithm grows linearly. So the prime gets 80 bits more than a bound on the degree and the
height of every minor, which leaves an error below 2^-64 however long the orbit is.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from typing import TypeVar

from sage_diffres.jets.fraction import JetFraction, Symbol, draws
from sage_diffres.kernel import modular
from sage_diffres.kernel.modular import Echelon, UnluckyError
from sage_diffres.modelling.identifiability.orbits.space import OrbitSpace, Sizes, Tangents
from sage_diffres.modelling.identifiability.ranks.points import Point
from sage_diffres.runtime import work

T = TypeVar("T")
_SPARE_BITS = 80
_ATTEMPTS = 5


class Rank:
    """The span of the gradients of the data. The first ``steps`` of the outputs give all of it."""

    def __init__(self, space: OrbitSpace, point: Point) -> None:
        self.tangents, self.span = Tangents(space, point), Echelon[Symbol](point.prime)
        known = (self.tangents.at(value).gradient for value in space.known)
        self.gradients, self.steps = list(filter(self.span.is_new, known)), 0
        for step in range(space.length):
            work.progress(f"the gradients of the outputs at step {step}")
            found = (self.tangents[term].gradient for term in space.observed(step))
            if new := list(filter(self.span.is_new, found)):
                self.gradients, self.steps = self.gradients + new, step + 1
            if len(self.span) == len(space.coordinates):
                break

    def sees(self, value: JetFraction) -> bool:
        return self.tangents.at(value).gradient in self.span


def at_random(
    space: OrbitSpace, task: Callable[[Point], T], bits: int, asked: Sequence[JetFraction] = ()
) -> T:
    """Run a task at a random start. A pole at several of those is one on every orbit."""
    rng = draws([*space.values(), *asked])
    for _ in range(_ATTEMPTS):
        with contextlib.suppress(UnluckyError):
            return task(Point(space.start, modular.random_place(rng, bits=bits), rng))
    raise ValueError("a denominator is zero on every orbit from the initial values")


def _enough_bits(space: OrbitSpace, asked: Sequence[JetFraction]) -> int:
    sizes = Sizes(space)
    data = [sizes[term] for step in range(space.length) for term in space.observed(step)]
    largest = max([*data, *map(sizes.at, (*space.known, *asked))])
    return _SPARE_BITS + (4 * largest * (len(space.coordinates) + 1) ** 2).bit_length()


def seen(space: OrbitSpace, asked: Sequence[JetFraction]) -> list[bool]:
    """Tell which functions are locally identifiable."""

    def task(point: Point) -> list[bool]:
        return list(map(Rank(space, point).sees, asked))

    return at_random(space, task, _enough_bits(space, asked), asked)
