"""The curves of a problem's experiments, with steady states before and at their ends."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.arguments import unknown_name
from sage_diffres.modelling.expressions.float_functions import Floats
from sage_diffres.modelling.readers.petab.design import Design
from sage_diffres.modelling.simulation.course import course
from sage_diffres.modelling.simulation.instants import Instant
from sage_diffres.modelling.simulation.running import Simulation, checked_tolerances
from sage_diffres.modelling.simulation.steady import at_steady_state

_DEFAULTS: dict[str, Any] = {"method": "LSODA", "rtol": 1e-8, "atol": None}


class Simulator:
    """The user's ``values`` for some parameters of the table come before the nominal ones.

    ``simulation`` gives the model with some values, and the ``options`` are those of its solver.
    """

    def __init__(
        self,
        simulation: Callable[[Mapping[str, Any]], Simulation],
        design: Design,
        values: Mapping[str, Any] | None,
        options: Mapping[str, Any],
    ) -> None:
        self._simulation, self.design = simulation, design
        self._tolerances = checked_tolerances(**{**_DEFAULTS, **options})
        given = {str(key): value for key, value in (values or {}).items()}
        for key in (key for key in given if key not in design.names):
            raise unknown_name(f"the parameter table has no {key}", key, design.names)
        self._numbers = {
            design.names[key]: value for key, value in (design.nominal | given).items()
        }
        self._pool = simulation({}).names
        self._rests: dict[str, Instant] = {}

    def _values(self, settings: Mapping[str, str]) -> dict[str, Any]:
        """Return what a condition sets, and the numbers of the table."""
        found = dict(self._numbers)
        for word, text in settings.items():
            if text in self.design.names.values() and text not in self._numbers:
                raise ValueError(f"no value is given for {text}; pass values={{{text!r}: ...}}")
            found[word] = self._numbers.get(text, text)
        return {word: value for word, value in found.items() if word in self._pool}

    def _steady(self, start: Instant, condition: str) -> Instant:
        return at_steady_state(start, self._tolerances, f" in the condition {condition}")

    def _start(self, before: str, condition: str, names: Sequence[str]) -> Instant:
        """The states, and the parameters that events change, carry over unless the condition sets them.

        Any other parameter has the value that it would have without pre-equilibration.
        """
        settings = self.design.conditions[condition]
        simulation = self._simulation(values := self._values(settings))
        start, model = simulation.start(names, {}), simulation.model
        if not before:
            return start
        if before not in self._rests:
            self._rests[before] = self._steady(self._start("", before, ()), before)
        rest = self._rests[before]
        known = {symbol: start.value(symbol) for symbol in simulation.system.parameters[:]}
        changed = (Symbol(word, 0) for word in model.changed_parameters if word not in settings)
        known.update((symbol, rest.value(symbol)) for symbol in changed)
        states = {
            word: rest.value(Symbol(word, 0)) for word in model.states if word not in settings
        }
        return self._simulation(values | states).start(names, known)

    def curves(
        self, before: str, condition: str, times: Sequence[float], names: Sequence[str]
    ) -> dict[str, Floats]:
        """Return some outputs at these times, which increase, and of which the last may be infinite."""
        start, rows = self._start(before, condition, names), np.empty((len(names), 0))
        gates = [start.system[Symbol(word, 0)] for word in names]
        if finite := [time for time in times if time < math.inf]:
            rows = course(start, gates, np.array(finite, dtype=float), self._tolerances).rows
        if len(finite) < len(times):
            end = self._steady(start, condition)
            rows = np.column_stack([rows, list(map(end.number, gates))])
        return dict(zip(names, rows))

    def at_rows(self) -> Floats:
        rows, found = self.design.rows, np.zeros(len(self.design.rows))
        for (before, condition), places in self.design.experiments().items():
            times = sorted({rows[place].time for place in places})
            outputs = list(dict.fromkeys(rows[place].output for place in places))
            curves = self.curves(before, condition, times, outputs)
            for place in places:
                found[place] = curves[rows[place].output][times.index(rows[place].time)]
        return found
