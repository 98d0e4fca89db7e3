"""The curves of a problem's experiments, with steady states before and at their ends."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sage_diffres.modelling.arguments import unknown_name
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.ode_model import ODEModel
from sage_diffres.modelling.readers.petab.design import Design
from sage_diffres.modelling.simulation.stops import Floats

_HORIZONS = [10.0**k for k in range(2, 18, 2)]
_SAMPLES = 40  # in the second half of the time up to a horizon
_SETTLED = 1e-6  # the change in that half, relative to a state's size
_NEGLIGIBLE = 1e-6  # a state this far below its size at the start counts as that large
_TINY = 1e-12
_TURNS = 6  # of a state that oscillates


def _oscillates(curve: Floats, size: float) -> bool:
    """Tell whether a curve keeps turning, and its swings do not die down."""
    early, late = np.ptp(curve[: _SAMPLES // 2]), np.ptp(curve[_SAMPLES // 2 :])
    turns = np.count_nonzero(np.diff(np.sign(np.diff(curve))))
    return bool(turns >= _TURNS and late > 1e-3 * size and late > 0.9 * early)


class Simulator:
    """The user's ``values`` for some parameters of the table come before the nominal ones."""

    def __init__(
        self,
        model: ODEModel,
        design: Design,
        values: Mapping[str, Any] | None,
        options: Mapping[str, Any],
    ) -> None:
        self.model, self.design, self.options = model, design, options
        given = {str(key): value for key, value in (values or {}).items()}
        for key in (key for key in given if key not in design.names):
            raise unknown_name(f"the parameter table has no {key}", key, design.names)
        self._numbers = {
            design.names[key]: value for key, value in (design.nominal | given).items()
        }
        self._pool = {*model._written.names, *model._nominal}
        self._pool.update(*map(formulas.names, model._nominal_formulas.values()))
        self._steady: dict[str, dict[str, float]] = {}

    def _values(self, condition: str) -> dict[str, Any]:
        """Return what a condition sets, and the numbers of the table."""
        found = dict(self._numbers)
        for word, text in self.design.conditions[condition].items():
            if text in self.design.names.values() and text not in self._numbers:
                raise ValueError(f"no value is given for {text}; pass values={{{text!r}: ...}}")
            found[word] = self._numbers.get(text, text)
        return {word: value for word, value in found.items() if word in self._pool}

    def _start(self, before: str, condition: str) -> dict[str, Any]:
        """After pre-equilibration, the states that the condition does not set are steady ones."""
        values = self._values(condition)
        if not before:
            return values
        written = self.model._written
        constants = (
            self.model.simulate([0], values, written.parameters) if written.parameters else {}
        )
        own = {
            word: float(row[0])
            for word, row in constants.items()
            if word not in written.changed_parameters
        }
        return {**own, **self.steady_state("", before), **values}

    def _at_steady_state(
        self, values: Mapping[str, Any], names: Sequence[str], label: str
    ) -> dict[str, float]:
        """The states must stand still up to two horizons, in case some process is slow."""
        states, was_still = self.model._written.states, False
        for horizon in _HORIZONS:
            times = [0, *np.linspace(horizon / 2, horizon, _SAMPLES)]
            found = self.model.simulate(times, values, [*states, *names], **self.options)
            floor = _NEGLIGIBLE * max((abs(found[word][0]) for word in states), default=0)
            curves = [(found[w][1:], max(np.abs(found[w][1:]).max(), floor, _TINY)) for w in states]
            is_still = all(np.ptp(curve) <= _SETTLED * size for curve, size in curves)
            if is_still and was_still:
                return {word: float(row[-1]) for word, row in found.items()}
            if any(_oscillates(*pair) for pair in curves):
                break
            was_still = is_still
        raise ArithmeticError(f"the model reaches no steady state in the condition {label}")

    def steady_state(
        self, before: str, condition: str, names: Sequence[str] = ()
    ) -> dict[str, float]:
        """Return the states, and some other names, at the end of an experiment."""
        if before or names:
            return self._at_steady_state(self._start(before, condition), names, condition)
        if condition not in self._steady:
            self._steady[condition] = self._at_steady_state(self._values(condition), (), condition)
        return self._steady[condition]

    def curves(
        self, before: str, condition: str, times: Sequence[float], names: Sequence[str]
    ) -> dict[str, Floats]:
        """Return some outputs at these times, which increase, and of which the last may be infinite."""
        found = dict.fromkeys(names, np.array([]))
        if finite := [time for time in times if time < math.inf]:
            found = self.model.simulate(
                finite, self._start(before, condition), names, **self.options
            )
        if len(finite) < len(times):
            steady = self.steady_state(before, condition, names)
            found = {word: np.append(found[word], steady[word]) for word in names}
        return found

    def at_rows(self) -> Floats:
        rows, found = self.design.rows, np.zeros(len(self.design.rows))
        for (before, condition), places in self.design.experiments().items():
            times = sorted({rows[place].time for place in places})
            outputs = list(dict.fromkeys(rows[place].output for place in places))
            curves = self.curves(before, condition, times, outputs)
            for place in places:
                found[place] = curves[rows[place].output][times.index(rows[place].time)]
        return found
