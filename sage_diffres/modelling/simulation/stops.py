"""Where a solver must stop, and how far it may step, so that it passes over no pulse.

A solver that sees nothing happen takes ever longer steps. So it starts afresh at each jump and at
each peak of what depends on the time alone, and no step is longer than a gap of the requested times.
"""

from __future__ import annotations

import bisect
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.expressions.float_functions import FloatFunction, Floats
from sage_diffres.modelling.expressions.floats import PYTHON_FUNCTION, STAIRS, WHOLE_PART
from sage_diffres.modelling.expressions.formulas import COMPARISONS
from sage_diffres.modelling.simulation.instants import FixedCircuit
from sage_diffres.runtime import work

Curve: TypeAlias = Callable[[Floats], Floats]
MOST_REPEATS = 1_000_000  # of an event, or of the jumps of a switch
_SAMPLES = 20_000  # times at which the formulas are searched, besides the requested ones
_FEWEST_SAMPLES = 50  # between two events
_HALVINGS = 60
_ROUNDING = 1e-12  # a smaller change, relative to the value, is no rise or fall
_STEPS_FOR_EACH_TIME = 4  # how many a stretch may cost, for the sake of its shortest gap


class Stretch(NamedTuple):
    """A span of time that the solver takes in one run."""

    start: float
    end: float
    longest_step: float


def _jumps(stair: Curve, grid: Floats, most: int) -> Floats:
    """Halve each gap at whose ends a switch differs, and keep each half at whose ends it does.

    That finds every jump of a monotone switch. The search ends early with more than ``most`` gaps.
    """
    levels = np.nan_to_num(stair(grid))
    gaps = np.array([grid[:-1], grid[1:], levels[:-1], levels[1:]])
    for _ in range(2 * _HALVINGS):
        low, high, before, after = gaps[:, gaps[2] != gaps[3]]
        middle = (low + high) / 2
        if len(low) > most or not ((low < middle) & (middle < high)).any():
            break
        level = np.nan_to_num(stair(middle))
        gaps = np.hstack([[low, middle, before, level], [middle, high, level, after]])
    return high  # type: ignore[no-any-return]


def _turning_points(curve: Curve, grid: Floats) -> Floats:
    """Narrow each span in which the samples turn from rising to falling, or back."""
    changes = np.diff(values := curve(grid))
    moves = np.flatnonzero(np.abs(changes) > _ROUNDING * np.abs(values[1:]))
    turns = np.flatnonzero(np.diff(signs := np.sign(changes[moves])))
    low, high, sign = grid[moves[turns]], grid[moves[turns + 1] + 1], signs[turns]
    for _ in range(_HALVINGS if len(turns) else 0):
        left, right = low + (high - low) / 3, high - (high - low) / 3
        on_left, on_right = curve(np.concatenate([left, right])).reshape(2, -1)
        rise = sign * (on_right - on_left)
        low, high = np.where(rise >= 0, left, low), np.where(rise <= 0, right, high)
    return (low + high) / 2


def samples(start: float, end: float, whole: float) -> Floats:
    """Return the times of a span at which formulas are searched, in a simulation up to ``whole``."""
    share = (end - start) / whole if whole else 0
    return np.linspace(start, end, max(round(_SAMPLES * share), _FEWEST_SAMPLES))


class TimeFormulas:
    """The parts of some ``results`` that depend on the time alone, by known functions.

    A comparison that is linear in the time jumps at its root, which is one of the ``roots``. Any other
    switch is searched by sampling. The ``stepwise`` gates are the largest parts that are surely
    constant between those jumps, so that a solver need not compute them in each step.
    """

    def __init__(self, circuit: FixedCircuit, results: Sequence[Gate]) -> None:
        self.circuit, self._results = circuit, results
        self._users = defaultdict[Gate, list[Gate]](list)
        self._in_time, self._is_stepwise = {circuit.time}, set[Gate]()
        self._stairs, self._smooth, roots = list[Gate](), list[Gate](), set[float]()
        self.has_python_function = False
        for gate in circuit.needed(results):
            kind, operands, _ = circuit.steps[gate]
            self.has_python_function |= kind == PYTHON_FUNCTION
            if self._in_time.isdisjoint(operands):
                continue
            moving = [operand for operand in operands if circuit.constant(operand) is None]
            for operand in moving:
                self._users[operand].append(gate)
            if kind != PYTHON_FUNCTION and self._in_time.issuperset(moving):
                self._in_time.add(gate)
                roots.update(self._classified(gate, moving))
        self.roots = sorted(roots)
        self.stepwise = self._outermost(self._is_stepwise)
        self._curves: dict[Gate, Curve] = {}

    def _classified(self, gate: Gate, moving: Sequence[Gate]) -> Iterator[float]:
        """Note what kind of formula in the time a gate is, and yield its root if it has one."""
        circuit, (kind, operands, _) = self.circuit, self.circuit.steps[gate]
        is_threshold = kind in COMPARISONS or kind in ("heaviside", "sign")
        line = circuit.line("-", [*operands, circuit.zero][:2]) if kind in STAIRS else None
        if self._is_stepwise.issuperset(moving):
            self._is_stepwise.add(gate)
        elif is_threshold and line:
            self._is_stepwise.add(gate)
            if line[0] and np.isfinite(root := -line[1] / line[0]):
                yield root
        elif kind in STAIRS:
            self._stairs.append(gate)
            if kind in ("floor", "ceil") and line:
                self._is_stepwise.add(gate)
            if kind in ("==", "!="):  # true at one instant only; the two sides cross there
                self._stairs.append(circuit.apply("<", *operands))
        elif gate not in circuit.lines and kind != "piecewise":
            self._smooth.append(gate)
            if kind == "rem":
                self._stairs.append(whole := circuit.apply(WHOLE_PART, *operands))
                circuit.sources.setdefault(whole, circuit.sources.get(gate, formulas.name("rem")))

    def _outermost(self, gates: set[Gate]) -> list[Gate]:
        """Return those of the gates that are results, or are used by others than these."""
        used_outside = {gate for gate in gates if not gates.issuperset(self._users[gate])}
        return sorted(used_outside | gates.intersection(self._results))

    def _curve(self, gate: Gate) -> Curve:
        if gate not in self._curves:
            function = FloatFunction(self.circuit, [self.circuit.time], [gate])
            self._curves[gate] = lambda times: function.on_arrays(times[None])[0]
        return self._curves[gate]

    def _clipped(self, stair: Gate) -> Gate:
        """In min(floor(t) + 1, 10) only the jumps of the whole formula matter."""
        while len(users := self._users[stair]) == 1 and stair not in self._results:
            kind, operands, _ = self.circuit.steps[users[0]]
            others = (self.circuit.constant(operand) for operand in operands if operand != stair)
            if kind not in ("+", "min", "max") or None in others:
                break
            stair = users[0]
        return stair

    @property
    def needs_samples(self) -> bool:
        return bool(self._stairs or self._smooth)

    def jumps(self, grid: Floats, most: int | None = None) -> list[float]:
        """Return the first time after each jump of a switch that has no root.

        Each switch is also sampled on both sides of the jumps of those inside it. With ``most``, about
        that many jumps of each are located roughly, if it has more.
        """
        found, after = set[float](), np.array(self.roots_within(grid[0], grid[-1]))
        for stair in self._stairs:
            work.checkpoint()
            if len(after):
                grid = np.unique(np.concatenate([grid, after, np.nextafter(after, 0)]))
            after = _jumps(self._curve(self._clipped(stair)), grid, most or MOST_REPEATS)
            if not most and len(after) > MOST_REPEATS:
                source = self.circuit.sources.get(stair)
                shown = f"the switch {formulas.text(source)[:80]}" if source else "a switch"
                raise ValueError(
                    f"an infusion or a stimulus would come more than {MOST_REPEATS:,} times, "
                    f"through {shown}"
                )
            found.update(after.tolist())
        return sorted(found)

    def turns(self, grid: Floats) -> Floats:
        """Return the turning points of the smooth formulas."""
        found = (_turning_points(self._curve(gate), grid).tolist() for gate in self._smooth)
        return np.sort(list(itertools.chain.from_iterable(found)))

    def roots_within(self, start: float, end: float) -> list[float]:
        first, last = bisect.bisect_right(self.roots, start), bisect.bisect_left(self.roots, end)
        return self.roots[first:last]

    @cached_property
    def _largest_parts(self) -> FloatFunction:
        return FloatFunction(
            self.circuit, [self.circuit.time], self._outermost(self._in_time - {self.circuit.time})
        )

    def _effective_turns(self, grid: Floats) -> Iterator[float]:
        """Drop the turning points around which the results do not change, as behind a closed gate."""
        if not len(turns := self.turns(grid)):
            return
        length, last = grid[-1] - grid[0], -np.inf
        before, at, after = (
            self._largest_parts.on_arrays(turns[None] + side * length / len(grid))
            for side in (-1, 0, 1)
        )
        for turn in turns[((before != at) | (at != after)).any(axis=0)].tolist():
            if turn - last > length * _ROUNDING**0.5:  # the parts of a formula mostly turn together
                yield (last := turn)

    def stretches(
        self, limits: Sequence[Stretch], span: tuple[float, float], requested: Floats
    ) -> Iterator[Stretch]:
        """Divide a span of the time that the ``limits`` cover. A function of the user's may jump anywhere."""
        stops = self.roots_within(*span)
        if self.needs_samples:
            grid = np.union1d(samples(*span, limits[-1].end), requested)
            stops = sorted({*stops, *self.jumps(grid), *self._effective_turns(grid)})
        share, (start, _) = 1 / 2 if self.has_python_function else 1, span
        position = max(bisect.bisect_right(limits, start, key=lambda limit: limit.start) - 1, 0)
        while start < span[1]:
            limit, position = limits[position], position + 1
            end = span[1] if position == len(limits) else min(limit.end, span[1])
            inner = stops[bisect.bisect_right(stops, start) : bisect.bisect_left(stops, end)]
            for part in itertools.pairwise([start, *inner, end]):
                yield Stretch(*part, share * limit.longest_step)
            start = end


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
