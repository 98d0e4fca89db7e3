"""A state with its derivatives by the coordinates, carried through the stages of an experiment.

A change is a formula, so it is carried exactly. Motion is carried in real balls: for a short time by
its Taylor series, with the size of the last terms as the error, and to a steady state by Newton's
method, with the conservation laws in place of the equations that they make redundant.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from sage.all import QQ

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions.circuit import CALLS, Gate
from sage_diffres.modelling.expressions.evaluation import RandomEvaluation
from sage_diffres.modelling.expressions.numbers import (
    Balls,
    Gradient,
    Number,
    Row,
    Series,
    SparseRow,
)
from sage_diffres.modelling.expressions.solutions import Along, with_slopes
from sage_diffres.modelling.identifiability.algebra.sensitivities import (
    Sensitivities,
    at_start,
    combination,
)
from sage_diffres.modelling.identifiability.phases.conservation import linear_laws
from sage_diffres.modelling.identifiability.ranks import orders
from sage_diffres.modelling.identifiability.ranks.orders import SPARE_ORDERS
from sage_diffres.modelling.identifiability.ranks.sources import SeriesSource
from sage_diffres.modelling.identifiability.state_space import UndecidedError

_LAST_TERMS = 3  # that estimate the tail of a series, which may skip some powers
_NEWTON_STEPS = 100


class Tangent(NamedTuple):
    """A value, and those of its partial derivatives that may not be zero, by column."""

    value: Number
    partials: SparseRow


State: TypeAlias = Mapping[Symbol, Tangent]


class AtState(RandomEvaluation):
    """Values at a later state, in the numbers of the ``start``. The inputs are drawn anew."""

    def __init__(self, start: RandomEvaluation, state: State) -> None:
        super().__init__(start.circuit, {})
        self.numbers, self._start = start.numbers, start
        self._variables = {symbol: tangent.value for symbol, tangent in state.items()}

    def variable(self, key: Symbol) -> Number:
        if key not in self._variables:
            self._variables[key] = self.random()
        return self._variables[key]

    def random(self) -> Number:
        return self._start.random()

    def pi(self) -> Number:
        return self._start.pi()

    def call(self, gate: Gate, argument: Number) -> Number:
        return self._start.call(gate, argument)

    def is_zero(self, value: Number) -> bool:
        return self._start.is_zero(value)


class Motion(SeriesSource):
    """The solution under some ``rates`` and its ``outputs``, from a ``state`` with the values ``here``.

    Where earlier stages may have told what its first orders do, a pause counts from ``least_order`` on.
    """

    def __init__(
        self,
        here: RandomEvaluation,
        state: State,
        rates: Mapping[Symbol, Gate],
        outputs: Iterable[Gate],
    ) -> None:
        self.here, self.state, self.rates, self.outputs = here, state, rates, list(outputs)
        self.circuit, self.numbers = here.circuit, here.numbers
        self._gates = [*self.outputs, *rates.values(), *map(self.circuit.variable, rates)]
        needed, slopes = with_slopes(self.circuit, self._gates)
        values = here.compute(needed)
        self.along = Along(self.circuit, self.numbers, {s: values[s] for s in needed}, slopes)
        variables = self.circuit.variables(needed)
        self._symbols = [symbol for symbol in variables if symbol in state]
        self._columns = {symbol: column for column, symbol in enumerate(self._symbols)}
        self._inputs = [symbol for symbol in variables if symbol not in state]
        self._length, self._gradients = 0, dict[Gate, Gradient]()
        self.count, self.width, self.least_order = len(self.outputs), len(state), 0
        self.is_exact = not (rates or self._inputs)
        self.first_length = 1 if self.is_exact else len(rates) // (self.count or 1) + SPARE_ORDERS

    def _input_series(self, symbol: Symbol, length: int) -> Series:
        jets = (self.here.variable(Symbol(symbol.name, symbol.order + k)) for k in range(length))
        return self.numbers.series([value / math.factorial(k) for k, value in enumerate(jets)])

    def _extend(self, length: int) -> None:
        """Compute so many terms of every series."""
        if length > self._length:
            inputs = {symbol: self._input_series(symbol, length) for symbol in self._inputs}
            self.along.solve(self.rates, inputs, length)
            self._gradients = self.along.gradients(self._gates, self._columns, length)
            self._length = length

    def _chained(self, row: SparseRow) -> SparseRow:
        """Turn derivatives by the state into derivatives by the coordinates."""
        return combination((e, self.state[self._symbols[j]].partials) for j, e in row.items())

    def _sensitivities(self, length: int) -> Sensitivities:
        self._extend(length)
        jacobian = {self._columns[s]: self._gradients[rate] for s, rate in self.rates.items()}
        return Sensitivities(jacobian, length, self.numbers)

    def derivatives(self, sums: Sequence[Mapping[int, Any]], length: int) -> list[list[SparseRow]]:
        sensitivities, found = self._sensitivities(length), []
        for weights in sums:
            gradient = combination(
                (w, self._gradients[self.outputs[i]]) for i, w in weights.items()
            )
            found.append(list(map(self._chained, sensitivities.rows(gradient))))
        return found

    def random_weight(self) -> Number:
        return self.here.random()

    def longest_delay(self, length: int) -> int:
        self._extend(length)
        return self.along.longest_delay()

    def longest_pause(self, length: int) -> int:
        delay = self.longest_delay(length)
        calls = sum(self.circuit.steps[gate].kind in CALLS for gate in self.along.moving)
        return int(orders.longest_pause(delay, len(self.rates), calls))

    def horizon(self, last: int, done: int) -> int | None:
        return super().horizon(max(last, self.least_order), done)

    def slope(self, gate: Gate, symbol: Symbol) -> Any:
        """Return a partial derivative of an output, at the start."""
        self._extend(1)
        found = self._gradients[gate].get(self._columns.get(symbol, -1))
        return 0 if found is None else self.numbers.entry(found)

    def tangent(self, gate: Gate) -> Tangent:
        """Return an output at the start."""
        self._extend(1)
        row = at_start(self._gradients[gate], self.numbers)
        return Tangent(self.here.values[gate], self._chained(row))

    def after(self, duration: Number, length: int) -> State:
        """Return the state after a short time, from so many terms of its series."""
        numbers, found, sensitivities = self.numbers, dict(self.state), self._sensitivities(length)
        assert isinstance(numbers, Balls)
        powers = [duration**k for k in range(length)]
        divided = [power / math.factorial(k) for k, power in enumerate(powers)]

        def summed(coefficients: Iterable[Any], weights: Sequence[Number]) -> Number:
            terms = list(map(operator.mul, weights, coefficients))
            return numbers.widened(sum(terms), [*terms[-_LAST_TERMS:], powers[-1]])

        for symbol in self.rates:
            gate = self.circuit.variable(symbol)
            rows = list(sensitivities.rows(self._gradients[gate]))
            columns = range(len(self._symbols))
            partials = {j: summed((row.get(j, 0) for row in rows), divided) for j in columns}
            value = summed((self.along.series[gate][k] for k in range(length)), powers)
            found[symbol] = Tangent(value, self._chained(partials))
        return found


def _standing(start: RandomEvaluation, state: State, gates: Iterable[Gate]) -> Motion:
    return Motion(AtState(start, state), state, {}, gates)


def changed(start: RandomEvaluation, state: State, changes: Mapping[Symbol, Gate]) -> State:
    """Make some changes at once."""
    before = _standing(start, state, changes.values())
    return {**state, **{symbol: before.tangent(gate) for symbol, gate in changes.items()}}


class _SteadyState:
    """The equations of the steady state that is reached from a ``start``."""

    def __init__(self, real: RandomEvaluation, start: State, rates: Mapping[Symbol, Gate]) -> None:
        assert isinstance(real.numbers, Balls)
        self.real, self.numbers, self.start, self.rates = real, real.numbers, start, rates
        self.laws = linear_laws(real.circuit, rates)

    def _law(
        self, law: Mapping[Symbol, Any], point: Mapping[Symbol, Number]
    ) -> tuple[Row, Tangent]:
        weights = {symbol: self.numbers.rational(law.get(symbol, QQ(0))) for symbol in self.rates}
        gap = sum(weights[s] * (point[s] - self.start[s].value) for s in law)
        partials = combination((-weights[s], self.start[s].partials) for s in law)
        return list(weights.values()), Tangent(gap, partials)

    def step(self, values: Sequence[Number]) -> list[Tangent]:
        """Return Newton's correction. At a root, its partials are those of the root."""
        point = dict(zip(self.rates, values))
        state = {**self.start, **{symbol: Tangent(value, {}) for symbol, value in point.items()}}
        here = _standing(self.real, state, self.rates.values())
        equations = [
            self._law(self.laws[symbol], point)
            if symbol in self.laws
            else ([here.slope(rate, other) for other in self.rates], here.tangent(rate))
            for symbol, rate in self.rates.items()
        ]
        columns = sorted({column for _, gap in equations for column in gap.partials})
        sides = [[-g.value, *(-g.partials.get(j, 0) for j in columns)] for _, g in equations]
        if (solution := self.numbers.solve([row for row, _ in equations], sides)) is None:
            raise UndecidedError(
                "the steady state is not fixed by the equations and their linear conservation laws"
            )
        return [Tangent(first, dict(zip(columns, others))) for first, *others in solution]


def steady_state(
    real: RandomEvaluation,
    start: State,
    rates: Mapping[Symbol, Gate],
    estimate: Mapping[Symbol, float],
) -> State:
    """Return the steady state near an estimate. It has an error of the size of the last correction."""
    equations = _SteadyState(real, start, rates)
    numbers = equations.numbers
    values = [numbers.rational(QQ(estimate[symbol].as_integer_ratio())) for symbol in rates]
    for _ in range(_NEWTON_STEPS):
        corrections = [tangent.value for tangent in equations.step(values)]
        if all(c.contains(0) for c in corrections):
            break
        values = [(value + correction).mid() for value, correction in zip(values, corrections)]
    else:
        raise UndecidedError("the steady state is degenerate: Newton's method does not converge")
    values = [numbers.widened(value, [2 * c]) for value, c in zip(values, corrections)]
    found = (Tangent(v, step.partials) for v, step in zip(values, equations.step(values)))
    return {**start, **dict(zip(rates, found))}
