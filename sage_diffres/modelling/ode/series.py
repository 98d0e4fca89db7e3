"""Power series solutions of a model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from sage.all import QQ, SR, PowerSeriesRing

from sage.rings.power_series_ring_element import PowerSeries
from sage.rings.rational import Rational
from sage.structure.element import Expression

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.forms.rational import taylor_coefficients
from sage_diffres.modelling.ode.equations import WithEquations
from sage_diffres.rings.arguments import ElementLike, Seed, Substitutions
from sage_diffres.rings.element import natural
from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing
from sage_diffres.runtime import limits
from sage_diffres.runtime.work import in_session
from sage_diffres.syntax.trees import as_text, is_sympy


class WithSeries(WithEquations):
    """The solution from given values, as power series."""

    def _constant(self, value: ElementLike) -> Any:
        """Return a rational number, or else a symbolic expression."""
        if isinstance(value, Expression) or is_sympy(value):
            if not (found := SR(value)).is_exact():
                raise TypeError(
                    f"{value} is inexact; write a fraction, or give the decimal as text"
                )
            return found
        element = self._ring.fraction_field()(value)
        if not self._form.tower.derivation.is_constant(element._value):
            raise ValueError(f"{value} is not constant")
        return element.symbolic() if element._value.symbols() else QQ(element)

    def _given_values(self, values: Mapping[Any, Any], count: int) -> dict[Symbol, Any]:
        given = {}
        for key, value in values.items():
            symbol = self._ring._symbol(key)
            if symbol.name not in self._written.inputs:
                given[symbol] = self._constant(value)
                continue
            if symbol.order:
                raise ValueError(
                    f"give the input {symbol.name} as a whole, as a polynomial or a power series"
                )
            if (text := as_text(value)) is not None:
                clock = DifferentialPolynomialRing(QQ[self._written.time].fraction_field(), "_", {})
                value = clock(text).constant_coefficient()
            terms = PowerSeriesRing(QQ, self._written.time, default_prec=count)(value)
            if terms.prec() < count:
                raise ValueError(f"the series for {symbol.name} needs a precision of {count}")
            given.update(
                {Symbol(symbol.name, k): terms[k] * math.factorial(k) for k in range(count)}
            )
        return given

    @in_session
    def series_solution(
        self,
        values: Substitutions | None = None,
        precision: int = 10,
        seed: Seed | None = None,
        *,
        timeout: float | None = None,
    ) -> dict[str, PowerSeries | Rational | Expression]:
        r"""
        Return a power series solution at time 0, and the parameters' values, ready for ``subs``.

        ``values`` gives parameters and initial values, rational or symbolic, and each input as a
        polynomial or a series. The model's own initial values fill in, and with a ``seed`` the rest
        is drawn at random. A series has symbolic coefficients unless they are all rational.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = a*x^2; y = x")
            sage: M.series_solution({"x": 1, "a": 2}, precision=4)["y"]
            1 + 2*t + 4*t^2 + 8*t^3 + O(t^4)
            sage: M.input_output_equations()[0].subs(M.series_solution(seed=1))
            O(t^9)
        """
        count, time = natural(precision, "the precision", limits.MAX_STEPS), self._written.time
        reach = sum(
            value.order(self._written.inputs)
            for value in self._form.equations
            if value.jets(self._written.inputs)
        )
        given = self._given_values(values or {}, count + reach)
        if Symbol(time, 0) in given:
            raise ValueError("the series are at time 0; the time takes no value")
        found = taylor_coefficients.derivatives(self._form, given, count, seed)
        solution = {}
        for name in self._ring._names_own:
            terms = [found[Symbol(name, k)] / math.factorial(k) for k in range(count)]
            is_symbolic = any(isinstance(term, Expression) for term in terms)
            solution[name] = PowerSeriesRing(SR if is_symbolic else QQ, time)(terms, count)
        parameters = (name for name in self._form.tower.parameters if name != time)
        return solution | {name: found[Symbol(name, 0)] for name in parameters}
