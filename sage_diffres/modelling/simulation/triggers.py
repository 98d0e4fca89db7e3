"""The times at which the triggers of events may change, for given values of the parameters.

A comparison that is linear in the time is solved for it. Any other is searched by sampling.
Times are rounded to 14 digits, so that 0.1 + 0.2 is the same instant as 0.3. A strict comparison
``t > T`` turns true at the next floating-point number after ``T``.
"""

from __future__ import annotations

import bisect
import math
import operator
from collections.abc import Sequence

import numpy as np

from sage_diffres.modelling.expressions.formulas import COMPARISONS
from sage_diffres.modelling.simulation import stops
from sage_diffres.modelling.simulation.evaluation import AtInstant, InMotion
from sage_diffres.modelling.simulation.program import BINARY, Program, Slot
from sage_diffres.syntax.parser import Node

_NEARLY_EQUAL = 1e-13  # two sides that cross need not be equal at any floating-point time


def rounded(time: float) -> float:
    return float(f"{time:.14g}")


def just_after(time: float) -> float:
    return math.nextafter(time, math.inf)


class _SolvingProgram(Program):
    """Writes each linear comparison as one of the ``time`` with a number, and notes these ``roots``."""

    def __init__(self) -> None:
        super().__init__()
        self.time, self.roots = -1, set[float]()

    def _line(self, slot: Slot) -> tuple[float, float] | None:
        """Return a and b if a slot is a*t + b."""
        if slot not in self.steps:
            return (1, 0) if slot == self.time else (0, float(self.constants[slot]))
        function, operands = self.steps[slot]
        lines = [line for line in map(self._line, operands) if line]
        if len(lines) < len(operands):
            return None
        if function in (operator.add, operator.sub, operator.neg):
            slopes, offsets = zip(*lines)
            return function(*slopes), function(*offsets)
        if function is operator.mul and not (lines[0][0] and lines[1][0]):
            (a, b), (c, d) = lines
            return a * d + b * c, b * d
        if function is operator.truediv and not lines[1][0] and lines[1][1]:
            return lines[0][0] / lines[1][1], lines[0][1] / lines[1][1]
        return None

    def _nearly_equal(self, left: Slot, right: Slot) -> Slot:
        scale = self.apply(operator.add, self.time, self.call("abs", [right]))
        slack = self.apply(operator.mul, self.constant(_NEARLY_EQUAL), scale)
        above = super().call(">=", [left, self.apply(operator.sub, right, slack)])
        below = super().call("<=", [left, self.apply(operator.add, right, slack)])
        return self.call("and", [above, below])

    def call(self, word: str, operands: Sequence[Slot], source: Node | None = None) -> Slot:
        if word == "heaviside":
            return self.call(">=", [*operands, self.constant(0)])
        if word not in COMPARISONS or all(slot in self.constants for slot in operands):
            return super().call(word, operands, source)
        line = self._line(self.apply(operator.sub, *operands))
        if line and line[0]:
            self.roots.add(root := rounded(-line[1] / line[0]))
            sides = [self.time, self.constant(root)]
            return self.apply(BINARY[word], *(sides if line[0] > 0 else sides[::-1]))
        if word in ("==", "!="):
            equal = self._nearly_equal(*operands)
            return equal if word == "==" else self.call("not", [equal])
        return super().call(word, operands, source)


class Triggers:
    """Some conditions, from an instant up to the time ``end``, while no parameter changes."""

    def __init__(self, conditions: Sequence[Node], now: AtInstant, end: float) -> None:
        program = _SolvingProgram()
        motion = InMotion(now.start, now.changed, program)
        program.time = motion.time
        slots = list(map(motion.formula, conditions))
        self._run = program.function([motion.time], slots)
        sampled = []
        if any(slot in program.steps for slot in program.stairs):
            grid = stops.samples(now.time, end, end)
            peaks = stops.turns(program, motion.time, slots, grid)
            roots = [root for root in program.roots if now.time < root < end]
            grid = np.unique([*grid, *peaks, *roots, *map(just_after, roots)])
            sampled = stops.jumps(program, motion.time, slots, grid)
        self._times = sorted({*program.roots, *map(just_after, program.roots), *sampled})

    def hold(self, time: float) -> list[bool]:
        return [bool(value) for value in self._run([np.float64(time)])]

    def next_change(self, time: float) -> float:
        """Return the first later time at which a condition may differ."""
        place = bisect.bisect_right(self._times, time)
        return self._times[place] if place < len(self._times) else math.inf
