"""Where a solver must stop, and how far it may step, so that it passes over no pulse.

A solver that sees nothing happen takes ever longer steps. So it starts afresh at each jump and at
each peak of what depends on the time alone, and no step is longer than a gap of the requested times.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sage_diffres.modelling.simulation.program import Program, Slot

Floats: TypeAlias = NDArray[np.float64]
Curve: TypeAlias = Callable[[Floats], Any]
_SAMPLES = 20_000  # times at which the formulas are searched, besides the requested ones
_FEWEST_SAMPLES = 50  # between two events
_MOST_JUMPS_BETWEEN_SAMPLES = 20
_HALVINGS = 60
_ROUNDING = 1e-12  # a smaller change, relative to the value, is no rise or fall
_STEPS_FOR_EACH_TIME = 4  # how many a stretch may cost, for the sake of its shortest gap


class Stretch(NamedTuple):
    """A span of time that the solver takes in one run."""

    start: float
    end: float
    longest_step: float


def _jumps(stair: Curve, grid: Floats) -> Floats:
    """Bisect between the samples at which a switch differs, again until each jump there is found."""

    def level(times: Floats) -> Any:
        return np.nan_to_num(stair(times))

    values, found = level(grid), [grid[:0]]
    places = np.flatnonzero(values[1:] != values[:-1])
    low, last = grid[places], grid[places + 1]
    while len(low) and len(found) <= _MOST_JUMPS_BETWEEN_SAMPLES:
        before, high = level(low), last
        for _ in range(_HALVINGS):
            is_before = level(middle := (low + high) / 2) == before
            low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
        found.append(high)
        has_more = level(high) != level(last)
        low, last = high[has_more], last[has_more]
    return np.concatenate(found)


def _turning_points(curve: Curve, grid: Floats) -> Floats:
    """Narrow each span in which the samples turn from rising to falling, or back."""
    changes = np.diff(values := curve(grid))
    moves = np.flatnonzero(np.abs(changes) > _ROUNDING * np.abs(values[1:]))
    turns = np.flatnonzero(np.diff(signs := np.sign(changes[moves])))
    low, high, sign = grid[moves[turns]], grid[moves[turns + 1] + 1], signs[turns]
    for _ in range(_HALVINGS if len(turns) else 0):
        left, right = low + (high - low) / 3, high - (high - low) / 3
        rise = sign * (curve(right) - curve(left))
        low, high = np.where(rise >= 0, left, low), np.where(rise <= 0, right, high)
    return (low + high) / 2


def _curve(program: Program, time: Slot, slot: Slot) -> Curve:
    run = program.function([time], [slot])
    return lambda times: run([times])[0]


def _felt(program: Program, time: Slot, rates: Sequence[Slot], turns: Floats, gap: float) -> Floats:
    """Drop the turning points around which the rates feel no change, as behind a closed gate."""
    needed, in_time = program.needed(rates), program.formulas_in(time)
    users = (program.steps[slot] for slot in needed - in_time if slot in program.steps)
    outermost = in_time.intersection([*rates, *(slot for step in users for slot in step.operands)])
    run, moves = program.function([time], sorted(outermost)), np.zeros(len(turns), dtype=bool)
    for before, at, after in zip(run([turns - gap]), run([turns]), run([turns + gap])):
        moves |= (before != at) | (at != after)
    return turns[moves]


def samples(start: float, end: float, whole: float) -> Floats:
    """Return the times of a span at which formulas are searched, in a simulation up to ``whole``."""
    share = (end - start) / whole if whole else 0
    return np.linspace(start, end, max(round(_SAMPLES * share), _FEWEST_SAMPLES))


def turns(program: Program, time: Slot, slots: Sequence[Slot], grid: Floats) -> Floats:
    """Return the turning points of the smooth formulas in the time that some slots need."""
    smooth = (program.needed(slots) & program.formulas_in(time)).difference(program.stairs)
    found = (_turning_points(_curve(program, time, slot), grid).tolist() for slot in smooth)
    return np.sort(list(itertools.chain.from_iterable(found)))


def jumps(program: Program, time: Slot, slots: Sequence[Slot], grid: Floats) -> list[float]:
    """Return the first time after each jump of a switch in the time alone that some slots need.

    Each switch is also sampled on both sides of the jumps of those inside it.
    """
    needed, in_time, found = program.needed(slots), program.formulas_in(time), set[float]()
    for slot in sorted(in_time.intersection(program.stairs)):
        if not needed.isdisjoint(program.steps[slot].operands):
            found.update((after := _jumps(_curve(program, time, slot), grid)).tolist())
            grid = np.unique(np.concatenate([grid, after, np.nextafter(after, 0)]))
    return sorted(found)


def _stops(program: Program, time: Slot, rates: Sequence[Slot], grid: Floats) -> list[float]:
    """Return the jumps and the turning points of the formulas in the time that the rates need."""
    found, length = set(jumps(program, time, rates, grid)), grid[-1] - grid[0]
    resolution, last = length * _ROUNDING**0.5, -np.inf
    every = turns(program, time, rates, grid)
    for turn in _felt(program, time, rates, every, length / len(grid)).tolist():
        if turn - last > resolution:  # the parts of one formula mostly turn together
            found.add(last := turn)
    return sorted(found)


def even_stretches(times: Floats) -> Iterator[Stretch]:
    """Join neighbouring gaps, as long as the shortest among them does not force too many steps."""
    start, count, shortest = 0.0, 0, np.inf
    for before, after in itertools.pairwise(np.union1d([0], times).tolist()):
        count, narrower = count + 1, min(shortest, after - before)
        if after - start > _STEPS_FOR_EACH_TIME * count * narrower:
            yield Stretch(start, before, shortest)
            start, count, narrower = before, 1, after - before
        shortest = narrower
    yield Stretch(start, float(times[-1]), shortest)


def stretches(
    program: Program,
    time: Slot,
    rates: Sequence[Slot],
    limits: Sequence[Stretch],
    span: tuple[float, float],
    requested: Floats,
) -> Iterator[Stretch]:
    """Divide a span of the time that the ``limits`` cover. A function of the user's may jump anywhere."""
    needed, stops = program.needed(rates), np.array([])
    if not needed.isdisjoint(program.formulas_in(time)):
        grid = np.union1d(samples(*span, limits[-1].end), requested)
        stops = np.array(_stops(program, time, rates, grid))
    share = 1 / 2 if needed & program.sampled else 1
    for limit in limits:
        start = max(limit.start, span[0])
        end = span[1] if limit is limits[-1] else min(limit.end, span[1])
        if start < end:
            inner = stops[(start < stops) & (stops < end)].tolist()
            for part in itertools.pairwise([start, *inner, end]):
                yield Stretch(*part, share * limit.longest_step)
