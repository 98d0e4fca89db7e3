"""The value of each step of a circuit at one point."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from sage_diffres.algorithms.functions.added import PI
from sage_diffres.jets.fraction import JetFraction, number, variable
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.expressions.circuit import CALLS, Circuit, Gate
from sage_diffres.modelling.expressions.numbers import Number, Numbers, Residues


class SingularStepError(ArithmeticError):
    """The step at ``gate`` has no value, or no derivative, at this point."""

    def __init__(self, gate: Gate) -> None:
        super().__init__(gate)
        self.gate = gate


def is_rational(circuit: Circuit, gates: Iterable[Gate]) -> bool:
    """Tell whether these gates need neither a call nor π."""
    return not any(circuit.steps[gate].kind in ("pi", *CALLS) for gate in circuit.needed(gates))


class Evaluation(ABC):
    """Values in any field. A ``given`` variable has the value of a gate without such variables."""

    def __init__(self, circuit: Circuit, given: Mapping[Any, Gate]) -> None:
        self.circuit, self.given = circuit, given
        self.values: dict[Gate, Any] = {}

    @abstractmethod
    def number(self, value: Any) -> Any: ...

    @abstractmethod
    def pi(self) -> Any: ...

    @abstractmethod
    def variable(self, key: Any) -> Any:
        """Return the value of a variable that is not given."""

    @abstractmethod
    def call(self, gate: Gate, argument: Any) -> Any: ...

    def is_zero(self, value: Any) -> bool:
        return not value

    def _value(self, gate: Gate) -> Any:
        kind, operands, data = self.circuit.steps[gate]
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
            return self.call(gate, values[0])
        if self.is_zero(values[0]):
            raise SingularStepError(gate)
        return self.number(1) / values[0]

    def compute(self, gates: Iterable[Gate]) -> dict[Gate, Any]:
        """Add these gates to the ``values``."""
        needed = self.circuit.needed(gates)
        starts = (self.given[key] for key in self.circuit.variables(needed) if key in self.given)
        for gate in (*self.circuit.needed(starts), *needed):
            if gate not in self.values:
                self.values[gate] = self._value(gate)
        return self.values


class Fractions(Evaluation):
    """The formulas multiplied out. They must be rational, unless a subclass names the calls."""

    def number(self, value: Any) -> JetFraction:
        return number(value)

    def pi(self) -> JetFraction:
        return variable(PI)

    def variable(self, key: Any) -> JetFraction:
        return variable(key)

    def call(self, gate: Gate, argument: JetFraction) -> JetFraction:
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

    def call(self, gate: Gate, argument: Number) -> Number:
        kind, _, exponent = self.circuit.steps[gate]
        return self.variable((kind, exponent, int(argument)))
