"""Local identifiability, for a model in any of its forms."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.kernel.linear_algebra.nullspaces import common_nullspace
from sage_diffres.modelling.expressions.numbers import Row
from sage_diffres.modelling.identifiability.phases.protocol import Protocol
from sage_diffres.modelling.identifiability.ranks import circuit_points, points
from sage_diffres.modelling.identifiability.ranks.linearization import Linearization, P
from sage_diffres.modelling.identifiability.ranks.points import Point
from sage_diffres.modelling.identifiability.state_space import StateSpace
from sage_diffres.runtime import work

Space: TypeAlias = StateSpace | Protocol  # whose functions are fractions, or gates


class Ranks(NamedTuple):
    """What a linearization shows. ``seen`` has an entry for each function that was asked about."""

    seen: list[bool]
    free: list[Symbol]
    free_parameters: list[Symbol]
    rank: int  # of the outputs alone
    is_settled: bool  # no direction of the kernel is left in doubt
    agreement: int  # the order that this rests on, or 0 for a proof


def linearized(point: P) -> Linearization[P]:
    """Run the rank loop, which stops as soon as the data tell all that they can.

    No stage tells anything of a coordinate on which no output depends. Special initial values never
    tell more than generic ones.
    """
    space = point.space
    if isinstance(point, circuit_points.CircuitPoint) and not space.is_smooth:
        unseen = set(space.coordinates) - space.seen_variables()
        found: Linearization[Any] = Linearization(point, lambda _, free: free == len(unseen))
        if len(found.kernel) > len(unseen):
            point.check_terms()
        return found
    generic = cache(lambda: ranks(space.with_generic_start()))

    def is_as_generic(rank: int, free: int) -> bool:
        return bool(space.initial) and (free == len(generic().free) or rank == generic().rank)

    return Linearization(point, is_as_generic)


def ranks(space: Space, asked: Sequence[Any] = ()) -> Ranks:
    """Linearize at a random point, where the ``asked`` functions have no pole."""

    def task(point: Point | circuit_points.CircuitPoint) -> Ranks:
        found = linearized(point)
        seen, is_settled = list(map(found.sees, asked)), not found.is_in_doubt
        return Ranks(
            seen, found.free, found.free_parameters, found.rank, is_settled, found.agreement
        )

    if isinstance(space, Protocol):
        return circuit_points.at_random(space, task, asked)
    found = points.at_random(space, task, asked=asked)
    if space.is_cut_short:
        return found._replace(is_settled=False)
    return found._replace(agreement=space.agreement or found.agreement)


def seen_combinations(
    space: StateSpace, values: Sequence[JetFraction], are_factors: bool
) -> list[list[int]]:
    """Return a basis of the integer vectors that make a locally identifiable function of the values.

    That is their sum with these weights, or their product with these exponents if they are factors.
    """

    def changes(point: Point) -> list[Row]:
        """Return how the values change along each direction of the kernel."""
        gradients = list(map(point.gradient, values))
        scales = [point.place.inverse(point.value(f)) if are_factors else 1 for f in values]
        return [
            [s * sum(map(operator.mul, row, vector)) for s, row in zip(scales, gradients)]
            for vector in linearized(point).kernel
        ]

    def task(first: Point) -> list[list[int]]:
        found = common_nullspace(lambda: points.nearby(first, changes), len(values), first.prime)
        return found.integer_basis()

    return points.at_random(space, task, asked=values) if values else []


def experiments_needed(space: Space, most: float = math.inf) -> int:
    """Return the number of experiments after which one more tells nothing new, locally."""
    count, lacking = 1, len(ranks(space).free_parameters)
    while lacking and count < most:
        work.progress(f"{count + 1} experiments")
        before, lacking = lacking, len(ranks(space.repeated(count + 1)).free_parameters)
        if lacking == before:
            break
        count += 1
    return count


def with_enough_experiments(space: Space, allowed: float) -> tuple[Space, Space]:
    """Return the fewest experiments that tell all that the allowed ones do: locally, and globally.

    The second number is at most one more (Ovchinnikov, Pillay, Pogudin and Scanlon,
    "Multi-experiment parameter identifiability of ODEs and model theory").
    """
    count = 1 if allowed == 1 else experiments_needed(space, allowed)
    enough = space.repeated(int(min(count + 1, allowed)))
    is_unbounded = allowed == math.inf or (space.is_plain and count < allowed)
    return space.repeated(count), replace(enough, is_unbounded=is_unbounded)
