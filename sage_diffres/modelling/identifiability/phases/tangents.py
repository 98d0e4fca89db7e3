"""A state with its derivatives by the coordinates, carried through the stages of an experiment.

A change is a formula, so it is carried exactly. Motion is carried in real balls: for a short time by
its Taylor series, with the size of the last terms as the error, and to a steady state by Newton's
method, with the conservation laws in place of the equations that they make redundant.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from sage.all import QQ

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions.circuit import Circuit, Slot
from sage_diffres.modelling.expressions.evaluation import RandomEvaluation, SingularStepError
from sage_diffres.modelling.expressions.numbers import Balls, Number, Numbers, Row, Series
from sage_diffres.modelling.expressions.solutions import Along, with_slopes
from sage_diffres.modelling.identifiability.algebra.sensitivities import (
    Gradient,
    Sensitivities,
    at_start,
)
from sage_diffres.modelling.identifiability.phases.conservation import linear_laws
from sage_diffres.modelling.identifiability.state_space import UndecidedError

_LAST_TERMS = 3  # that estimate the tail of a series, which may skip some powers
_NEWTON_STEPS = 100


class Tangent(NamedTuple):
    """A value, and those of its partial derivatives that may not be zero, by column."""

    value: Number
    partials: dict[int, Any]


State: TypeAlias = Mapping[Symbol, Tangent]


class Ground(NamedTuple):
    """What all stages share. ``drawn`` gives a new random number, for an input."""

    circuit: Circuit
    numbers: Numbers
    drawn: Callable[[], Number]


def combination(terms: Iterable[tuple[Any, Mapping[int, Any]]]) -> dict[int, Any]:
    """Return a weighted sum of sparse rows."""
    found: dict[int, Any] = {}
    for weight, partials in terms:
        if not isinstance(weight, int) or weight:
            for column, partial in partials.items():
                found[column] = found.get(column, 0) + weight * partial
    return found


class _AtState(RandomEvaluation):
    def __init__(self, ground: Ground, state: State) -> None:
        super().__init__(ground.circuit, {})
        self.numbers, self._ground = ground.numbers, ground
        self._variables = {symbol: tangent.value for symbol, tangent in state.items()}

    def pi(self) -> Number:
        assert isinstance(self.numbers, Balls)
        return self.numbers.pi()

    def variable(self, key: Symbol) -> Number:
        if key not in self._variables:
            self._variables[key] = self._ground.drawn()
        return self._variables[key]

    def call(self, slot: Slot, argument: Number) -> Number:
        assert isinstance(self.numbers, Balls)
        if not (value := self.numbers.call(self.circuit.steps[slot], argument)).is_finite():
            raise SingularStepError(slot)
        return value

    def is_zero(self, value: Number) -> bool:
        return bool(value.contains(0)) if isinstance(self.numbers, Balls) else not value


class Motion:
    """The solution from a ``state`` under some ``rates``, as far as it shows in some other slots."""

    def __init__(
        self, ground: Ground, state: State, rates: Mapping[Symbol, Slot], slots: Iterable[Slot]
    ) -> None:
        self.ground, self.state, self.rates = ground, state, rates
        circuit = ground.circuit
        self._slots = [*slots, *rates.values(), *map(circuit.variable, rates)]
        needed, slopes = with_slopes(circuit, self._slots)
        self._start = _AtState(ground, state)
        self.values = self._start.compute(needed)
        self.along = Along(circuit, ground.numbers, self.values, slopes)
        variables = circuit.variables(needed)
        self._columns = {s: j for j, s in enumerate(s for s in variables if s in state)}
        self._inputs = [symbol for symbol in variables if symbol not in state]
        self._length, self._gradients = 0, dict[Slot, Gradient]()

    def _input_series(self, symbol: Symbol, length: int) -> Series:
        jets = (self._start.variable(Symbol(symbol.name, symbol.order + k)) for k in range(length))
        return self.ground.numbers.series([v / math.factorial(k) for k, v in enumerate(jets)])

    def extend(self, length: int) -> None:
        """Compute so many terms of every series."""
        if length > self._length:
            inputs = {symbol: self._input_series(symbol, length) for symbol in self._inputs}
            self.along.solve(self.rates, inputs, length)
            self._gradients = self.along.gradients(self._slots, self._columns, length)
            self._length = length

    def _chained(self, row: Row) -> dict[int, Any]:
        """Turn derivatives by the state into derivatives by the coordinates."""
        return combination(zip(row, (self.state[symbol].partials for symbol in self._columns)))

    def _rows(self, gradient: Gradient, length: int) -> list[Row]:
        jacobian = {self._columns[s]: self._gradients[rate] for s, rate in self.rates.items()}
        found = Sensitivities(jacobian, len(self._columns), length, self.ground.numbers)
        return list(found.rows(gradient))

    def derivatives(self, weights: Mapping[Slot, Any], length: int) -> list[dict[int, Any]]:
        """Return the partials of a weighted sum of slots, and of its first derivatives in time."""
        self.extend(length)
        gradient = combination((weight, self._gradients[slot]) for slot, weight in weights.items())
        return list(map(self._chained, self._rows(gradient, length)))

    def slope(self, slot: Slot, symbol: Symbol) -> Any:
        """Return a partial derivative of a slot, at the start."""
        self.extend(1)
        found = self._gradients[slot].get(self._columns.get(symbol, -1))
        return 0 if found is None else self.ground.numbers.entry(found)

    def tangent(self, slot: Slot) -> Tangent:
        """Return a slot at the start."""
        self.extend(1)
        row = at_start(self._gradients[slot], len(self._columns), self.ground.numbers)
        return Tangent(self.values[slot], self._chained(row))

    def after(self, duration: Number, length: int) -> State:
        """Return the state after a short time, from so many terms of its series."""
        numbers, found = self.ground.numbers, dict(self.state)
        assert isinstance(numbers, Balls)
        self.extend(length)
        powers = [duration**k for k in range(length)]

        def summed(coefficients: Iterable[Any]) -> Number:
            terms = [coefficient * power for coefficient, power in zip(coefficients, powers)]
            return numbers.widened(sum(terms), [*terms[-_LAST_TERMS:], powers[-1]])

        for symbol in self.rates:
            slot = self.ground.circuit.variable(symbol)
            rows = self._rows(self._gradients[slot], length)
            scaled = [
                [numbers.rational(QQ((1, math.factorial(k)))) * entry for entry in row]
                for k, row in enumerate(rows)
            ]
            value = summed(self.along.series[slot][k] for k in range(length))
            found[symbol] = Tangent(value, self._chained(list(map(summed, zip(*scaled)))))
        return found


def changed(ground: Ground, state: State, changes: Mapping[Symbol, Slot]) -> State:
    """Make some changes at once."""
    before = Motion(ground, state, {}, changes.values())
    return {**state, **{symbol: before.tangent(slot) for symbol, slot in changes.items()}}


class _SteadyState:
    """The equations of the steady state that is reached from a ``start``."""

    def __init__(self, ground: Ground, start: State, rates: Mapping[Symbol, Slot]) -> None:
        assert isinstance(ground.numbers, Balls)
        self.ground, self.numbers, self.start, self.rates = ground, ground.numbers, start, rates
        self.laws = linear_laws(ground.circuit, rates)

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
        here = Motion(self.ground, state, {}, self.rates.values())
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
    ground: Ground, start: State, rates: Mapping[Symbol, Slot], estimate: Mapping[Symbol, float]
) -> State:
    """Return the steady state near an estimate. It has an error of the size of the last correction."""
    equations = _SteadyState(ground, start, rates)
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
