"""Numerical solutions of a model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, SupportsFloat

from sage.all import Graphics

from sage.rings.rational import Rational

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions.float_functions import Floats
from sage_diffres.modelling.ode.base import ODEModelBase
from sage_diffres.modelling.simulation import plots
from sage_diffres.modelling.simulation.instants import Instant
from sage_diffres.modelling.simulation.running import Simulation, checked_times, checked_tolerances
from sage_diffres.modelling.simulation.values import ExactValues, NumericValues
from sage_diffres.rings.arguments import Names
from sage_diffres.runtime.work import in_session
from sage_diffres.syntax.printing import symbol_text


class WithSimulation(ODEModelBase):
    """The numbers of a model, its curves and their plots."""

    def _simulation(self, values: Mapping[Any, Any] | None) -> Simulation:
        return Simulation(self._forms, self._nominal_formulas, values)

    def nominal_values(self) -> dict[str, Rational | float]:
        r"""
        Return the defaults of :meth:`simulate`: for the parameters, and for the states at time 0.

        They come from an SBML file, or from ``nominal=`` and the initial values. They are rational where
        plain arithmetic gives that. Only :meth:`simulate` and :meth:`plot` use them.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = -k*x", nominal={"k": 0.25, "x": "1/k"}).nominal_values()
            {'k': 1/4, 'x': 4}
        """
        model, system = self._written, self._simulation(None).system
        fixed = (Symbol(word, 0) for word in model.values)
        stated = [s for s in (*system.given, *fixed, *model.initial) if s.name not in model.inputs]
        found: dict[str, Rational | float] = {}
        exact, start = ExactValues(system), Instant(system, {})
        for symbol in dict.fromkeys(stated):
            if math.isfinite(value := start.value(symbol)):
                rational = exact.get(symbol.name) if not symbol.order else None
                is_exact = rational is not None and math.isclose(rational, value, rel_tol=1e-9)
                found[symbol_text(symbol)] = rational if is_exact else value
        return found

    @in_session
    def simulate(
        self,
        times: Iterable[SupportsFloat],
        values: NumericValues | None = None,
        names: Names | None = None,
        *,
        method: str = "LSODA",
        rtol: float = 1e-8,
        atol: float | None = None,
        timeout: float | None = None,
    ) -> dict[str, Floats]:
        r"""
        Solve the model numerically from time 0, and return an array for each state and output.

        The solver stops at each dose or other event. A time at which one is due gets the values after it.

        INPUT:

        - ``times`` -- increasing numbers, none below 0; at most 10,000,000
        - ``values`` -- parameters, initial values and inputs, over the :meth:`nominal_values`. An input is a
          Python function of the time, or a formula such as ``"sin(t)"`` or ``"piecewise(1, t < 2, 0)"``.
        - ``names`` -- what to return instead: any of the model's names (default: the states, the outputs
          and the other variables that an equation defines)
        - ``method`` -- SciPy's ``"LSODA"``, ``"BDF"`` or ``"Radau"``, which all suit stiff models
        - ``rtol``, ``atol`` -- the solver's tolerances; by default ``atol`` follows the initial values

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = u - k*x; x(0) = 0; y = 2*x", inputs="u")
            sage: found = M.simulate([0, 1, 2], {"k": 1, "u": "piecewise(1, t < 1, 0)"})
            sage: found["y"].round(5).tolist()
            [0.0, 1.26424, 0.46509]
            sage: n(2*(1 - exp(-1))*exp(-1), digits=5)
            0.46509
            sage: M = ODEModel("x' = -x; x(0) = 0; at t = 0 every 1: x += D")
            sage: M.simulate([0, 0.5, 1], {"D": 10})["x"].round(4).tolist()
            [10.0, 6.0653, 13.6788]
        """
        simulation = self._simulation(values)
        every = [*simulation.followed(), *self._written.algebraic]
        words = every if names is None else simulation.chosen_names(names)
        return simulation.curves(
            checked_times(times), words, checked_tolerances(method, rtol, atol)
        )

    @in_session
    def plot(
        self,
        times: SupportsFloat | Iterable[SupportsFloat],
        values: NumericValues | None = None,
        names: Names | None = None,
        *,
        method: str = "LSODA",
        rtol: float = 1e-8,
        atol: float | None = None,
        timeout: float | None = None,
        **options: object,
    ) -> Graphics:
        r"""
        Plot the curves of :meth:`simulate`, up to an end time, between two times, or at a list of them.

        By default they are the states and outputs; if those are over 20, the outputs if there are any. Up
        to 20 curves get a legend. An output whose parameters have no value is left out, with a warning.
        Other ``options`` go to Sage's ``line``, such as ``scale="semilogy"``.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("S' = -b*S*I; I' = b*S*I - g*I; S(0) = 0.99; I(0) = 0.01")
            sage: M.plot(40, {"b": 0.6, "g": 0.1})
            Graphics object consisting of 2 graphics primitives
        """
        simulation = self._simulation(values)
        words = (
            plots.default_curves(simulation) if names is None else simulation.chosen_names(names)
        )
        grid, tolerances = plots.plot_times(times), checked_tolerances(method, rtol, atol)
        curves = plots.curve_points(simulation, grid, list(dict.fromkeys(words)), tolerances)
        return plots.drawn(curves, self._written.time, options)
