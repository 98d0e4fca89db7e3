"""The value of each step of a circuit at one point."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from sage_diffres.algorithms.functions.added import PI
from sage_diffres.jets.fraction import JetFraction, number, variable
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.expressions.circuit import CALLS, Circuit, Slot
from sage_diffres.modelling.expressions.numbers import Number, Numbers, Residues


class SingularStepError(ArithmeticError):
    """The step at ``slot`` has no value, or no derivative, at this point."""

    def __init__(self, slot: Slot) -> None:
        super().__init__(slot)
        self.slot = slot


def is_rational(circuit: Circuit, slots: Iterable[Slot]) -> bool:
    """Tell whether these slots need neither a call nor π."""
    return not any(circuit.steps[slot].kind in ("pi", *CALLS) for slot in circuit.needed(slots))


class Evaluation(ABC):
    """Values in any field. A ``given`` variable has the value of a slot without such variables."""

    def __init__(self, circuit: Circuit, given: Mapping[Any, Slot]) -> None:
        self.circuit, self.given = circuit, given
        self.values: dict[Slot, Any] = {}

    @abstractmethod
    def number(self, value: Any) -> Any: ...

    @abstractmethod
    def pi(self) -> Any: ...

    @abstractmethod
    def variable(self, key: Any) -> Any:
        """Return the value of a variable that is not given."""

    @abstractmethod
    def call(self, slot: Slot, argument: Any) -> Any: ...

    def is_zero(self, value: Any) -> bool:
        return not value

    def _value(self, slot: Slot) -> Any:
        kind, operands, data = self.circuit.steps[slot]
        values = [self.values[operand] for operand in operands]
        if kind == "product":
            return values[0] * values[1]
        if kind == "sum":
            first, *others = (value * self.number(weight) for weight, value in zip(data, values))
            return sum(others, first)
        if kind == "number":
            return self.number(data)
        if kind == "variable":
            return self.values[self.given[data]] if data in self.given else self.variable(data)
        if kind == "pi":
            return self.pi()
        if kind != "inverse":
            return self.call(slot, values[0])
        if self.is_zero(values[0]):
            raise SingularStepError(slot)
        return self.number(1) / values[0]

    def compute(self, slots: Iterable[Slot]) -> dict[Slot, Any]:
        """Add these slots to the ``values``."""
        needed = self.circuit.needed(slots)
        starts = (self.given[key] for key in self.circuit.variables(needed) if key in self.given)
        for slot in (*self.circuit.needed(starts), *needed):
            if slot not in self.values:
                self.values[slot] = self._value(slot)
        return self.values


class Fractions(Evaluation):
    """The formulas multiplied out. They must be rational, unless a subclass names the calls."""

    def number(self, value: Any) -> JetFraction:
        return number(value)

    def pi(self) -> JetFraction:
        return variable(PI)

    def variable(self, key: Any) -> JetFraction:
        return variable(key)

    def call(self, slot: Slot, argument: JetFraction) -> JetFraction:
        raise NotImplementedError("a call is no rational function")


class RandomEvaluation(Evaluation):
    """Values among some ``numbers``, at a random point."""

    numbers: Numbers

    def number(self, value: Any) -> Number:
        return self.numbers.rational(value)

    @abstractmethod
    def random(self) -> Number:
        """Return a new random number."""


class Fingerprints(RandomEvaluation):
    """Values modulo a random prime, where each function is a random map, noted in ``drawn``.

    Two formulas agree if plain algebra makes them equal. Two that differ agree with a probability
    of about their degree over the prime.
    """

    def __init__(
        self, circuit: Circuit, rng: Draws, prime: int, drawn: dict[Hashable, Number]
    ) -> None:
        super().__init__(circuit, {})
        self.rng, self.prime, self.numbers, self.drawn = rng, prime, Residues(prime), drawn

    def random(self) -> Number:
        return self.number(self.rng.randrange(self.prime))

    def variable(self, key: Hashable) -> Number:
        if key not in self.drawn:
            self.drawn[key] = self.random()
        return self.drawn[key]

    def pi(self) -> Number:
        return self.variable(("pi", 0))

    def call(self, slot: Slot, argument: Number) -> Number:
        kind, _, exponent = self.circuit.steps[slot]
        return self.variable((kind, exponent, int(argument)))
