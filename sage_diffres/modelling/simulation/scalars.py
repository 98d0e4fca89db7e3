"""A program's steps on Python's own floats, which are several times as fast as NumPy's at one point.

Python raises an error where NumPy gives an infinite or undefined value. NumPy then takes that point.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sage_diffres.modelling.expressions.formulas import COMPARISONS
from sage_diffres.modelling.simulation.program import BINARY, Program, Slot, piecewise, real_power


def _first_that_holds(*parts: float) -> float:
    for k in range(1, len(parts), 2):
        if parts[k]:
            return parts[k - 1]
    return parts[-1] if len(parts) % 2 else math.nan


def _by_numpy(function: Callable[..., Any]) -> Callable[..., float]:
    return lambda *values: float(function(*map(np.float64, values)))


_ARITHMETIC: tuple[Callable[..., Any], ...] = (
    operator.add,
    operator.sub,
    operator.mul,
    operator.truediv,
    operator.neg,
)
_ON_FLOATS: dict[Callable[..., Any], Callable[..., Any]] = {
    **{function: function for function in _ARITHMETIC},
    **{getattr(np, word): getattr(math, word) for word in ("exp", "log", "sin", "cos", "tanh")},
    **{BINARY[sign]: test for sign, test in COMPARISONS.items()},
    operator.pow: math.pow,
    real_power: lambda base, exponent: math.pow(max(base, 0.0), exponent),
    piecewise: _first_that_holds,
}


def function(
    program: Program, arguments: Sequence[Slot], results: Sequence[Slot]
) -> Callable[[list[float]], list[float]]:
    """Like ``Program.function``. The values lie in one list: arguments, constants, and steps."""
    needed = program.needed(results).difference(arguments)
    fixed = [slot for slot in needed if slot in program.constants]
    computed = [slot for slot in program.steps if slot in needed]
    places = {slot: place for place, slot in enumerate([*arguments, *fixed, *computed])}
    constants = [float(program.constants[slot]) for slot in fixed]
    wanted, on_numpy = [places[slot] for slot in results], program.function(arguments, results)
    steps: list[tuple[Callable[..., Any], Any, int | None]] = []
    for operation, slots in map(program.steps.__getitem__, computed):
        step, operands = (
            _ON_FLOATS.get(operation) or _by_numpy(operation),
            [places[s] for s in slots],
        )
        steps.append(
            (step, operands[0], operands[1]) if len(slots) == 2 else (step, operands, None)
        )

    def run(given: list[float]) -> list[float]:
        values = given + constants
        try:
            for step, first, second in steps:
                if second is None:
                    values.append(step(*map(values.__getitem__, first)))
                else:
                    values.append(step(values[first], values[second]))
        except (ArithmeticError, ValueError):
            return list(map(float, on_numpy(list(map(np.float64, given)))))
        return list(map(values.__getitem__, wanted))

    return run
