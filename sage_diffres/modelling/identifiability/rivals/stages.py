"""The order in which the ties of a static space can be solved, found from ranks.

The data are polynomial equations in the coordinates, the added names among them. Once these leave
finitely many values for one side of a tie, each gives a value for the other side, which is one more
equation. That ends when no tie has just one side *seen*, that is, locally identifiable.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sage_diffres.jets.fraction import JetFraction, Symbol, product, total, variable
from sage_diffres.modelling.identifiability import ties
from sage_diffres.modelling.identifiability.ranks import local
from sage_diffres.modelling.identifiability.rivals.real_points import is_even_root
from sage_diffres.modelling.identifiability.state_space import StateSpace, Tie
from sage_diffres.modelling.identifiability.ties import Consequence

PERIODIC = "every arctan"  # the step from a tangent to all its angles


class Stage(NamedTuple):
    """The equations so far leave the ``free`` coordinates, and finitely many values for the ``seen``.

    Among those, the ``ties`` must hold, and some must be ``real`` or ``positive``. The last stage has
    no further ``step``.
    """

    free: list[Symbol]
    seen: set[JetFraction]
    ties: list[Tie]
    real: list[JetFraction]
    positive: list[JetFraction]
    step: Consequence | None


def _signs(space: StateSpace) -> list[JetFraction]:
    """Return all that must be positive, by the user's conditions or by the functions' domains."""
    found = list(space.positive)
    for tie in space.ties:
        if tie.kind in ("exp", "log") or is_even_root(space, tie):
            found.append(tie.argument if tie.kind == "log" else tie.value)
    return [value for value in dict.fromkeys(found) if not value.is_number()]


def _derived_signs(untied: StateSpace, unseen: Sequence[JetFraction]) -> list[JetFraction]:
    """Return seen products of powers of positive functions, and seen sums of them."""
    products = local.seen_combinations(untied, unseen, are_factors=True)
    sums = local.seen_combinations(untied, unseen, are_factors=False)
    return [
        *(product(value**k for value, k in zip(unseen, vector)) for vector in products),
        *(total(f * k for f, k in zip(unseen, vector)) for vector in sums if min(vector) >= 0),
    ]


def _stage(space: StateSpace, wanted: Sequence[JetFraction], is_real: bool) -> Stage:
    untied, every = replace(space, ties=()), [*space.ties, *ties.combined(space)]
    sides, signs = ties.sides(every), _signs(space)
    real = [*sides, *wanted, *map(variable, space.coordinates)] if is_real else sides
    asked = list(dict.fromkeys((*real, *signs, *wanted)))
    found = local.ranks(untied, asked)
    seen = {value for value, is_seen in zip(asked, found.seen) if is_seen}
    steps = ties.consequences(every)
    steps += (Consequence(PERIODIC, tie.value, tie.argument) for tie in every if tie.kind == "tan")
    step = next((s for s in steps if s.given in seen and s.then not in seen), None)
    positive = [value for value in signs if value in seen]
    if step is None:
        positive += _derived_signs(untied, [value for value in signs if value not in seen])
    checked = [t for t in every if t.kind != "root" and {t.value, t.argument} <= seen]
    return Stage(found.free, seen, checked, [f for f in real if f in seen], positive, step)


def stages(space: StateSpace, wanted: Sequence[JetFraction], is_real: bool) -> list[Stage]:
    """Unless ``is_real``, only what enters a function or comes from one must be real."""
    found = [_stage(space, wanted, is_real)]
    while step := found[-1].step:
        space = space.knowing([step.then])
        found.append(_stage(space, wanted, is_real))
    return found


def sliced(space: StateSpace) -> StateSpace:
    """Let as few coordinates be known as leave finitely many rivals; those in calls come first."""
    values = {symbol for tie in space.ties for symbol in tie.value.symbols()}
    inside = {symbol for tie in space.ties for symbol in tie.argument.symbols()}
    ordered = sorted(space.coordinates, key=lambda symbol: (symbol in values, symbol not in inside))
    free = local.ranks(replace(space, parameters=tuple(ordered), rates={})).free
    return space.knowing(map(variable, free))
