"""A *summary* of the data: functions of the start that are equal exactly where the data are."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Sequence

from sage_diffres.jets.fraction import JetFraction, variable
from sage_diffres.kernel.modular import UnluckyError
from sage_diffres.modelling.identifiability.fibres import coefficients, transfer
from sage_diffres.modelling.identifiability.fibres.narrowing import (
    Fibre,
    LevelSet,
    NarrowedSet,
    level_set,
    unknowns,
)
from sage_diffres.modelling.identifiability.state_space import StateSpace
from sage_diffres.runtime import work


def _transfer_coefficients(space: StateSpace) -> Iterator[list[JetFraction]]:
    if space.initial and (functions := transfer.functions(space)):
        yield [c / below[-1] for above, below in functions for c in (*above, *below)]


def _derivative_coefficients(
    space: StateSpace, orders: Sequence[int]
) -> Iterator[list[JetFraction]]:
    """Yield, order by order, the input coefficients of the outputs' Lie derivatives at the start."""
    layer = list(zip(space.outputs, orders))
    while layer:
        work.progress("the outputs' Lie derivatives")
        starts = (space.at_start(value) for value, _ in layer)
        yield [c for value in starts for c in coefficients.input_coefficients(value, space)]
        layer = [(space.derivative(f), left - 1) for f, left in layer if left]


def _level_set(found: NarrowedSet, values: Iterable[JetFraction]) -> LevelSet:
    held = [*values, *found.space.constraints.values()]
    level = level_set(found.point, unknowns(found.local), held)
    level.ideal.complete()
    return level


def _is_constant(found: LevelSet, value: JetFraction) -> bool:
    with contextlib.suppress(UnluckyError):  # a pole, at a special point
        return found.is_constant(value)
    return False


def completed(
    found: NarrowedSet, first: Iterable[JetFraction], batches: Iterator[list[JetFraction]]
) -> list[JetFraction] | None:
    """Add what is new in one batch after another, until the level set is the finite one that was found."""
    chosen, coordinates = list(first), found.space.coordinates
    found.ideal.complete()
    level, size = _level_set(found, chosen), found.ideal.degree(coordinates)
    while not (level.ideal.is_finite() and level.ideal.degree(coordinates) == size):
        if (batch := next(batches, None)) is None:
            return None
        if new := [value for value in dict.fromkeys(batch) if not _is_constant(level, value)]:
            chosen += sorted(new, key=coefficients.complexity)
            level = _level_set(found, chosen)
    return chosen


def summary(found: Fibre, is_special: bool = False, with_hints: bool = False) -> list[JetFraction]:
    """Return functions, not simple ones, whose level set is the fibre. That must be finite.

    At a special point, a factor of a transfer function may cancel, and then its coefficients are no
    functions of the data; so each is tested. The fibre's hints spare the long derivatives, but which it
    has depends on the method that found it.
    """
    space, coordinates = found.space, found.space.coordinates
    members = (variable(symbol) for symbol in coordinates if symbol not in space.initial)
    chosen = [*filter(found.determines, members), *space.known]
    orders = found.local.orders
    if space.initial or is_special:
        orders = [max(found.agreement, *orders, 2 * len(space.rates) + 1)] * len(orders)
    batches: Iterator[list[JetFraction]] = itertools.chain(
        [found.exact_hints()] * with_hints,
        _transfer_coefficients(space),
        _derivative_coefficients(space, orders),
    )
    if is_special:
        batches = ([f for f in batch if _is_constant(found, f)] for batch in batches)
    if (values := completed(found, chosen, batches)) is None:
        raise ArithmeticError("the Lie derivatives do not generate the observable field")
    return values
