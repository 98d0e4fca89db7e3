"""The steady state that a solution tends to."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.simulation.dynamics import Dynamics
from sage_diffres.modelling.simulation.running import solved
from sage_diffres.modelling.simulation.solver import Tolerances
from sage_diffres.syntax.printing import symbol_text

_HORIZONS = [10.0**k for k in range(2, 18, 2)]


def steady_state(model: WrittenModel, values: Mapping[Symbol, float]) -> dict[Symbol, float]:
    """Return the limit of each state, and the last value of each parameter that events change."""
    dynamics, was_still = Dynamics(Forms(model), {}), False
    given = {symbol_text(s): value for s, value in values.items() if s.name in model.names}
    words = [*model.states, *model.changed_parameters]
    for horizon in _HORIZONS:
        times = np.linspace(horizon / 2, horizon, 40)
        found = solved(dynamics, times, given, words, Tolerances("LSODA", 1e-10, None))
        is_still = all(np.ptp(row) <= 1e-6 * max(abs(row).max(), 1e-6) for row in found.values())
        if is_still and was_still:
            return {Symbol(word, 0): float(row[-1]) for word, row in found.items()}
        was_still = is_still
    raise ArithmeticError("the model reaches no steady state")
