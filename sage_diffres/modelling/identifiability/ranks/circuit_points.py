"""Random starting points of a model as it was written, and the sensitivities there.

Functions enter a rank only through their values at time 0. Modulo a prime these are drawn at random,
subject to all their relations. Where some relation may be hidden, the point is real instead, and the
functions have their true values, as intervals.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from sage_diffres.jets.fraction import Symbol
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.expressions.circuit import Slot
from sage_diffres.modelling.expressions.evaluation import RandomEvaluation, SingularStepError
from sage_diffres.modelling.expressions.numbers import PrecisionError, Row, Series
from sage_diffres.modelling.expressions.solutions import Along, with_slopes
from sage_diffres.modelling.identifiability.algebra.sensitivities import Sensitivities, at_start
from sage_diffres.modelling.identifiability.circuit_space import CircuitSpace
from sage_diffres.modelling.identifiability.ranks import real_starts, residue_starts
from sage_diffres.modelling.identifiability.state_space import SingularStartError, UndecidedError

T = TypeVar("T")
_MOST_BITS = 1 << 17


class CircuitPoint:
    """The ``start`` has the values of the model's slots, and of their ``slopes``."""

    def __init__(
        self, space: CircuitSpace, start: RandomEvaluation, slopes: dict[Slot, Slot]
    ) -> None:
        self.space, self.start, self.numbers = space, start, start.numbers
        self._along = Along(space.circuit, start.numbers, start.values, slopes)
        self._columns = {symbol: j for j, symbol in enumerate(space.coordinates)}
        self._inputs = [s for s in space.circuit.variables(start.values) if s not in self._columns]

    def gradient(self, slot: Slot) -> Row:
        """Return the differential in the coordinates."""
        found = self._along.gradients([slot], self._columns, 1)[slot]
        return at_start(found, len(self._columns), self.numbers)

    def _input_series(self, symbol: Symbol, length: int) -> Series:
        jets = (self.start.variable(Symbol(symbol.name, symbol.order + k)) for k in range(length))
        return self.numbers.series([value / math.factorial(k) for k, value in enumerate(jets)])

    def output_rows(self, outputs: Sequence[int], length: int) -> list[list[Row]]:
        """Return the gradients of the first derivatives of these outputs."""
        rates, slots = self.space.rates, [self.space.outputs[i] for i in outputs]
        self._along.solve(rates, {s: self._input_series(s, length) for s in self._inputs}, length)
        gradients = self._along.gradients([*rates.values(), *slots], self._columns, length)
        jacobian = {self._columns[symbol]: gradients[rate] for symbol, rate in rates.items()}
        sensitivities = Sensitivities(jacobian, len(self._columns), length, self.numbers)
        return [list(sensitivities.rows(gradients[slot])) for slot in slots]

    def relation_rows(self) -> list[Row]:
        return []

    def given_rows(self) -> list[Row]:
        """Return the gradients of all that is known at the start."""
        return list(map(self.gradient, (*self.space.known, *self.space.offsets())))

    def longest_pause(self, _length: int) -> int:
        """Return for how many orders the rank may stand still, from a special start."""
        return self._along.longest_pause(len(self.space.rates))


def _in_real_numbers(
    space: CircuitSpace, slots: list[Slot], rng: Draws, task: Callable[[RandomEvaluation], T]
) -> T:
    """Double the precision until the intervals decide."""
    point, bits = real_starts.in_domain(space, slots, rng)
    while bits <= _MOST_BITS:
        start = real_starts.RealStart(space, point, rng, bits)
        try:
            with start.numbers.precision():
                start.compute(slots)
                return task(start)
        except PrecisionError:
            bits *= 2
    raise UndecidedError(f"the model's functions need over {_MOST_BITS:,} bits of precision")


def at_random(space: CircuitSpace, task: Callable[[CircuitPoint], T], asked: Sequence[Slot]) -> T:
    """Run ``task`` at a random point, at which the model and the ``asked`` slots are regular."""
    circuit, written = space.circuit, [*space.slots(), *space.offsets(), *asked]
    slots, slopes = with_slopes(circuit, written)
    rng = Draws([circuit.steps, written])

    def from_start(start: RandomEvaluation) -> T:
        return task(CircuitPoint(space, start, slopes))

    try:
        if start := residue_starts.drawn(space, slots, rng):
            return from_start(start)
        return _in_real_numbers(space, slots, rng, from_start)
    except SingularStepError as error:
        if circuit.steps[error.slot].kind == "inverse" and error.slot in circuit.needed(written):
            where = "at the initial values" if space.initial else "on every solution"
            raise ValueError(f"a denominator is zero {where}") from None
        if not space.initial:
            raise UndecidedError(
                "no real point was found at which every function is defined"
            ) from None
        raise SingularStartError("a function is singular at the initial values") from None
