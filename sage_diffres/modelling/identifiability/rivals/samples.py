"""Random real points from all regions of the admissible set.

The number of admissible rivals changes only where one of them meets a condition's boundary, runs
off to infinity, or merges with another. A rival of such a point is near that boundary itself. So the
points are drawn on many scales, and next to the zeros of the conditions and of the Jacobian.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from sage.all import QQ

from sage.rings.rational import Rational

from sage_diffres.jets import matrices
from sage_diffres.jets.fraction import JetFraction, Symbol, draws, variable
from sage_diffres.kernel import modular
from sage_diffres.modelling.identifiability.ranks.local import linearized
from sage_diffres.modelling.identifiability.ranks.points import Point, at_random
from sage_diffres.modelling.identifiability.rivals.real_points import (
    REALS,
    DomainError,
    RealPoint,
    evaluated,
    free_coordinates,
    real_roots,
    rounded,
)
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError
from sage_diffres.runtime import work

_RANDOM_BITS = 24
_SPREADS = (1, 3, 6, 12, 20)  # binary places on either side of 1
_NEAR, _AROUND = (12, 30), (-3, 8)  # binary places of the distance from a zero, relative to it
_LARGEST_EXPONENT = 30  # a larger exponential would drown the other terms
_ATTEMPTS, _REPAIRS = 200, 8


class NoAdmissiblePointError(ValueError):
    """The conditions seem to contradict each other."""


class Sampler:
    """Draws the ``free`` coordinates: those that are not ``given``, and do not follow from others."""

    def __init__(self, space: StateSpace, given: Mapping[Symbol, Rational] | None = None) -> None:
        self.space, self.given = space, given or {}
        self.free = [symbol for symbol in free_coordinates(space) if symbol not in self.given]
        self.rng = draws([*space.values(), *space.positive])

    def _fraction(self) -> Rational:
        return 1 + QQ(self.rng.getrandbits(_RANDOM_BITS)) / 2**_RANDOM_BITS

    def _number(self, symbol: Symbol, spread: int, is_signed: bool) -> Rational:
        is_negative = is_signed and variable(symbol) not in self.space.positive
        sign = self.rng.choice([1, -1]) if is_negative else 1
        return sign * self._fraction() * QQ(2) ** self.rng.randint(-1 - spread, spread)

    def _moved(self, point: RealPoint, symbol: Symbol, on_line: JetFraction) -> RealPoint:
        """Move one coordinate to the neighbourhood of a zero or a pole of a function of it."""
        roots = [*real_roots(on_line, symbol), *real_roots(on_line.denominator(), symbol)]
        if variable(symbol) in self.space.positive:
            roots = [root for root in roots if root > 0]
        if not roots:
            return point
        root = self.rng.choice(roots)
        places = self.rng.randint(*self.rng.choice([_NEAR, _AROUND]))
        step = self._fraction() / QQ(2) ** places * (abs(root) or 1)
        value = rounded(root + self.rng.choice([1, -1]) * REALS(step), REALS(2) ** -48)
        others = {s: point.values[s] for s in self.free}
        return RealPoint(self.space, {**self.given, **others, symbol: value})

    def _next_to(self, point: RealPoint, condition: JetFraction) -> RealPoint:
        if not (symbols := [s for s in condition.symbols() if s in self.free]):
            return point
        symbol = self.rng.choice(symbols)
        return self._moved(point, symbol, point.put_in(condition, keeping=symbol))

    @cached_property
    def _jacobian(self) -> list[list[JetFraction]]:
        """A largest minor of the outputs' derivatives, without the coordinates that are outputs."""
        space = self.space

        def task(point: Point) -> list[list[JetFraction]]:
            values = sorted((*space.outputs, *space.known), key=len)
            rows = modular.independent_rows(list(map(point.gradient, values)), point.prime)
            chosen, free = [values[i] for i in rows], linearized(point).free
            columns = [s for s in space.coordinates if s not in free and variable(s) not in chosen]
            others = (f for f in chosen if f not in map(variable, space.coordinates))
            return [[value.partial(symbol) for symbol in columns] for value in others]

        return [] if space.ties or space.relations else at_random(space, task)

    def _next_to_a_fold(self, point: RealPoint) -> RealPoint:
        symbols = sorted({s for row in self._jacobian for entry in row for s in entry.symbols()})
        if not symbols:
            return point
        symbol = self.rng.choice(symbols)
        rows = [[point.put_in(entry, keeping=symbol) for entry in row] for row in self._jacobian]
        return self._moved(point, symbol, matrices.determinant(rows))

    def _is_modest(self, point: RealPoint) -> bool:
        exponents = (tie.argument for tie in self.space.ties if tie.kind == "exp")
        return all(abs(evaluated(f, point.numbers)) < _LARGEST_EXPONENT for f in exponents)

    def _attempt(self, spread: int, is_signed: bool, place: str) -> RealPoint | None:
        drawn = {symbol: self._number(symbol, spread, is_signed) for symbol in self.free}
        point = RealPoint(self.space, {**self.given, **drawn})
        if place == "fold":
            point = self._next_to_a_fold(point)
        elif place == "boundary" and (curved := _not_monomials(self.space.positive)):
            point = self._next_to(point, self.rng.choice(curved))
        for _ in range(_REPAIRS):
            if not (failing := point.failing()):
                return point
            point = self._next_to(point, self.rng.choice(failing))
        return None

    def _admissible(self, index: int) -> RealPoint:
        """The first attempts keep to the kind of point that the index asks for."""
        place = ("anywhere", "boundary", "fold")[index % 3]
        spread, is_signed = _SPREADS[index % len(_SPREADS)], index % 4 == 3
        is_in_domain, immodest = False, None
        for attempt in range(1, _ATTEMPTS + 1):
            work.checkpoint()
            with contextlib.suppress(DomainError):
                point, is_in_domain = self._attempt(spread, is_signed, place), True
                if point and self._is_modest(point):
                    return point
                immodest = immodest or point
            if attempt % 5 == 0:
                spread, place = self.rng.choice((0, *_SPREADS)), "anywhere"
                is_signed = attempt > _ATTEMPTS // 4 and not self.rng.getrandbits(1)
        if immodest:
            return immodest
        if is_in_domain:
            raise NoAdmissiblePointError("no values were found that make all of positive= positive")
        raise UndecidedError("no real point was found at which every function is defined")

    def points(self, count: int) -> Iterator[RealPoint]:
        """Yield so many admissible points, or fewer if they are hard to find, but at least one."""
        yield self._admissible(0)
        for index in range(1, count):
            with contextlib.suppress(NoAdmissiblePointError, UndecidedError):
                yield self._admissible(index)


def _not_monomials(conditions: Sequence[JetFraction]) -> list[JetFraction]:
    return [value for value in conditions if len(value) + len(value.denominator()) > 2]
