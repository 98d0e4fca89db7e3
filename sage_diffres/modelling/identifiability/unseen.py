"""States that reach no output, such as the recovered in an epidemic: only their start can matter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, variable
from sage_diffres.modelling.identifiability.state_space import StateSpace


def _followed(
    space: StateSpace, curves: Sequence[JetFraction], at_start: set[Symbol]
) -> set[Symbol]:
    """Return the coordinates whose curves count, with the calls that must stay.

    An unseen call stays if its argument holds something that counts and no unseen motion, since its
    domain may then rule out another solution.
    """
    calls = {symbol: tie.argument for tie in space.ties for symbol in tie.value.symbols()}
    roots = [*(s for s in space.relations if s not in calls), *at_start.intersection(calls)]
    found = space.reached_from([*space.outputs, *curves, *map(variable, roots)])
    moving = {symbol for symbol, rate in space.rates.items() if rate} - calls.keys() - found
    arguments = {symbol: space.reached_from([argument]) for symbol, argument in calls.items()}
    while staying := [
        symbol
        for symbol, used in arguments.items()
        if symbol not in found and used.isdisjoint(moving) and used & (found | at_start)
    ]:
        found |= space.reached_from(map(variable, staying))
    return found


def dropped(
    space: StateSpace, curves: Sequence[JetFraction], values: Sequence[JetFraction]
) -> tuple[StateSpace, dict[Symbol, JetFraction]]:
    """Return a space that tells the same of these ``curves``, and of these ``values`` at time 0.

    An unseen state gives way to its initial value, which is returned too. If it has none but is asked
    about or known, it stands still.
    """
    at_start = {s for value in (*values, *space.known, *space.positive) for s in value.symbols()}
    at_start.update(s for symbol in [*at_start] for s in space.initial.get(symbol, ZERO).symbols())
    added = {symbol for tie in space.ties for symbol in tie.value.symbols()}
    unseen = added.union(space.rates) - _followed(space, curves, at_start)
    starts = {symbol: value for symbol, value in space.initial.items() if symbol in unseen}
    standing = {s: ZERO for s in space.rates if s in unseen and s in at_start and s not in starts}
    kept = set(space.coordinates).difference(unseen).union(standing)
    smaller = replace(space, rates={**space.rates, **standing}).restricted(kept)
    return smaller.substituted(starts), starts
