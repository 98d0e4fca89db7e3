"""The solution from a singular start as generalised series, by Picard's iteration.

Each state begins as its initial value plus something small. A rate that needs a leading term which
is not known yet waits for a later pass. Where the passes stop gaining, the solution is not unique or
not such a series.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from typing import Any

from sage.all import QQ

from sage_diffres.algorithms.functions.added import PI
from sage_diffres.algorithms.functions.table import Functions
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, number, variable
from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.identifiability.phases.protocol import Protocol
from sage_diffres.modelling.identifiability.singular import series
from sage_diffres.modelling.identifiability.singular.series import (
    LOG_T,
    Series,
    TooFewTermsError,
    Weight,
    weight,
)
from sage_diffres.modelling.identifiability.state_space import UndecidedError

_SMALL = QQ((1, 1024))  # the precision of a state before the first pass
_LEAST_GAIN = QQ((1, 64))
_MOST_ORDERS_LOST = 4


class Solution:
    """The ``table`` names the values of functions at the leading coefficients.

    Some parameters are written as their ``images``, in which the signs of exponents show.
    """

    def __init__(
        self, space: Protocol, table: Functions, images: Mapping[Symbol, JetFraction]
    ) -> None:
        self._images = images
        self.space, self.steps, self.table = space, space.circuit.steps, table
        self.rates, self.outputs = space.runs[0][0].rates, space.runs[0][0].outputs
        self.length: Weight = 1
        self._values: dict[Gate, Series] = {}
        self.states: dict[Symbol, Series] = {}
        self._starts = {symbol: variable(symbol) for symbol in self.rates}
        self._starts.update((s, self.at_start(gate)) for s, gate in space.initial.items())
        for symbol, value in self._starts.items():
            self.states[symbol] = series.constant(value)._replace(precision=_SMALL)

    def _variable(self, symbol: Symbol) -> Series:
        if symbol in self.rates:
            return self.states[symbol]
        if symbol in self.space.parameters:
            return series.constant(self._images.get(symbol, variable(symbol)))
        name, order = symbol
        count = math.ceil(self.length)
        jets = {number(k): variable(Symbol(name, order + k)) for k in range(count)}
        return Series({k: jet / math.factorial(weight(k)) for k, jet in jets.items()}, count)

    def _constant_power(self, base: JetFraction, exponent: JetFraction) -> JetFraction:
        if exponent.is_number():
            return self.table.power(base, exponent.leading_number())
        return self.table.exp(exponent * self.table.log(base))

    def _power(self, base: Series, exponent: JetFraction) -> Series:
        if not base.terms and base.precision > 0 and series.is_positive(exponent):
            return Series({}, base.precision * weight(exponent))
        lowest, coefficient = base.leading()
        rest = base.times_term(-lowest, ONE / coefficient).without_constant()
        unit = series.binomial(rest, exponent, self.length)
        return unit.times_term(lowest * exponent, self._constant_power(coefficient, exponent))

    def _as_power(self, argument: Gate) -> Series | None:
        """Return the exponential of a constant times a logarithm."""
        kind, operands, _ = self.steps[argument]
        for factor, logarithm in (operands, operands[::-1]) if kind == "product" else ():
            if self.steps[logarithm].kind == "log" and self._is_constant(factor):
                return self._power(self[self.steps[logarithm].operands[0]], self.at_start(factor))
        return None

    def _is_constant(self, gate: Gate) -> bool:
        return set(self.space.circuit.variables([gate])) <= set(self.space.parameters)

    def _integrated(self, function: str, argument: Series, slope: Series) -> Series:
        """Return a function's value at the start, plus the integral of its slope."""
        change = series.product(argument.without_constant().euler(), slope, self.length)
        return change.euler_integral(self.table.applied(function, argument.terms.get(ZERO, ZERO)))

    def _logarithm(self, argument: Series) -> Series:
        lowest, _ = argument.leading()
        unit = argument.times_term(-lowest, ONE)
        regular = self._integrated("log", unit, self._power(unit, -ONE))
        return series.combination([(ONE, regular), (lowest, series.constant(variable(LOG_T)))])

    def _call(self, gate: Gate) -> Series:
        function, (inner,), _ = self.steps[gate]
        if function == "exp" and (power := self._as_power(inner)) is not None:
            return power
        if function == "log":
            return self._logarithm(self[inner])
        rest, start = self[inner].without_constant(), self[inner].terms.get(ZERO, ZERO)
        if function == "exp":
            return series.exponential(rest, self.length).times_term(ZERO, self.table.exp(start))
        if function in ("sin", "cos"):
            cosine, sine = self.table.cosine_and_sine(start)
            factors = (sine, cosine) if function == "sin" else (cosine, -sine)
            return series.combination(zip(factors, series.cosine_and_sine(rest, self.length)))
        return self._integrated(function, self[inner], self[self.space.circuit.slope(gate)])

    def _computed(self, gate: Gate) -> Series:
        kind, operands, data = self.steps[gate]
        if kind in ("number", "pi"):
            return series.constant(variable(PI) if kind == "pi" else number(data))
        if kind == "variable":
            return self._variable(data)
        if kind == "sum":
            return series.combination((number(w), self[s]) for w, s in zip(data, operands))
        if kind == "product":
            return series.product(self[operands[0]], self[operands[1]], self.length)
        if kind in ("inverse", "power"):
            return self._power(self[operands[0]], number(-1 if kind == "inverse" else data))
        return self._call(gate)

    def __getitem__(self, gate: Gate) -> Series:
        if gate not in self._values:
            self._values[gate] = self._computed(gate)
        return self._values[gate]

    def at_start(self, gate: Gate) -> JetFraction:
        self[gate].without_constant()  # refuses an infinite one
        return self[gate].terms.get(ZERO, ZERO)

    def _pass(self) -> bool:
        """Integrate each rate that can be evaluated, and tell whether any state has gained."""
        self._values, has_gained = {}, False
        for symbol, gate in self.rates.items():
            if (before := self.states[symbol].precision) >= self.length:
                continue
            with contextlib.suppress(TooFewTermsError):
                found = self[gate].times_term(ONE, ONE).euler_integral(self._starts[symbol])
                if found.precision >= min(before + _LEAST_GAIN, self.length):
                    kept = min(found.precision, self.length)
                    self.states[symbol] = series.gathered(found.terms.items(), kept)
                    has_gained = True
        return has_gained

    def extend(self, length: Weight) -> None:
        """Find all terms of the states with a weight below this.

        Dividing by a state that starts at 0 loses orders, so some states may have to go further.
        """
        for further in range(_MOST_ORDERS_LOST + 1):
            self.length = length + further
            while self._pass():
                pass
            if all(state.precision >= length for state in self.states.values()):
                return
        raise UndecidedError(
            "a function is singular at the initial values, and the solution from there may not "
            "be unique"
        )

    def longest_delay(self) -> Any:
        """Return the highest weight at which any term first shows; a product's is its factors' sum."""
        delays: dict[Gate, Weight] = {}
        for gate in sorted(self._values):
            kind, operands, _ = self.steps[gate]
            inner = [delays.get(operand, 0) for operand in operands]
            own = min((weight(e) for e in self._values[gate].terms if e), default=0)
            delays[gate] = max(sum(inner) if kind == "product" else max(inner, default=0), own)
        return max(delays.values(), default=0)

    def count_terms(self) -> int:
        every = (value for found in self._values.values() for value in found.terms.values())
        return sum(len(value) + len(value.denominator()) for value in every)
