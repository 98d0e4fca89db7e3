"""How many values some functions take among the rivals of random real points.

Where some coordinates stay free, the rivals are not listed, and the count is enclosed. From above:
the points that pass every check on the seen functions. From below: the rivals that share the free
coordinates with the point.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from sage_diffres.jets.fraction import JetFraction
from sage_diffres.modelling.identifiability.algebra.zeros import InfinitelyManyError
from sage_diffres.modelling.identifiability.rivals import stages
from sage_diffres.modelling.identifiability.rivals.real_points import (
    DomainError,
    RealPoint,
    are_close,
    evaluated,
)
from sage_diffres.modelling.identifiability.rivals.samples import Sampler
from sage_diffres.modelling.identifiability.rivals.solving import (
    FURTHEST_TURN,
    Problem,
    Rival,
    distinct,
)
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError
from sage_diffres.runtime import work

Group = Sequence[JetFraction]
_POINTS, _POINTS_WITH_CALLS = 60, 30  # the long numbers of a call make each point dearer
_RIVALS_IN_ALL = 150  # after so many, no further point is tried if every group has several values


class Bounds(NamedTuple):
    """Enclose a number of values. A group *is periodic* if each further turn gives it more."""

    lower: float
    upper: float
    is_periodic: bool = False


class _Values(NamedTuple):
    number: int
    is_periodic: bool


def _values(group: Group, rivals: Sequence[Rival], point: RealPoint) -> _Values:
    rows = [[evaluated(value, rival.numbers) for value in group] for rival in rivals]
    own = [evaluated(value, point.numbers) for value in group]
    if not any(all(map(are_close, own, row)) for row in rows):
        raise DomainError("the precision is too low to find even the point itself")
    inner = (row for row, rival in zip(rows, rivals) if rival.turns < FURTHEST_TURN)
    count = len(distinct(rows))
    return _Values(count, len(distinct(inner)) < count)


class Enclosure:
    """The two problems of a static space, for some groups of functions."""

    def __init__(self, space: StateSpace, groups: Sequence[Group], is_real: bool) -> None:
        self.space, self.groups, self.is_real = space, groups, is_real
        self._wanted = [value for group in groups for value in group]
        self._above = Problem(space, self._wanted, is_real)
        self.rivals_found = 0

    @cached_property
    def _below(self) -> Problem:
        return Problem(stages.sliced(self.space), self._wanted, self.is_real)

    def at(self, point: RealPoint) -> tuple[list[Bounds], list[Rival]]:
        """Return the bounds for each group, and the rivals that the lower ones count."""
        last, candidates = self._above.stages[-1], list(self._above.rivals(point))
        self.rivals_found += len(candidates)
        above = [
            _values(group, candidates, point) if last.seen.issuperset(group) else None
            for group in self.groups
        ]
        rivals = candidates
        if last.free and any(values is None or values.number > 1 for values in above):
            is_solved = not self._below.stages[-1].free
            rivals = list(self._below.rivals(point)) if is_solved else []
        found = []
        for group, most in zip(self.groups, above):
            least = _values(group, rivals, point) if rivals else _Values(1, False)
            upper = math.inf if most is None or most.is_periodic else most.number
            is_endless = least.is_periodic and not self.space.positive
            found.append(Bounds(math.inf if is_endless else least.number, upper, least.is_periodic))
        return found, rivals


def at_random_points(
    space: StateSpace, groups: Sequence[Group], most: Sequence[float]
) -> list[list[Bounds]]:
    """Return for each group the bounds at every point that was tried.

    Without conditions, the search ends once each has the ``most`` values that it can have.
    """
    enclosure, found = Enclosure(space, groups, bool(space.positive)), list[list[Bounds]]()
    for point in Sampler(space).points(_POINTS_WITH_CALLS if space.ties else _POINTS):
        work.progress(f"the real solutions at point {len(found) + 1}")
        try:
            found.append(enclosure.at(point)[0])
        except (DomainError, InfinitelyManyError, ZeroDivisionError):
            continue  # the point is special, or extreme
        reached = [max(bounds.lower for bounds in column) for column in zip(*found)]
        if not space.positive and all(map(operator.ge, reached, most)):
            break
        if min(reached) > 1 and enclosure.rivals_found > _RIVALS_IN_ALL:
            break
    if not found:
        raise UndecidedError("the equations could not be solved at any real point")
    return list(map(list, zip(*found)))
