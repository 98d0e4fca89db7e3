"""A real starting point in the domain of every function, and the precision that it needs.

The free values are positive wherever the domain allows, so that sqrt(a^2) is a.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

from sage.all import QQ

from sage_diffres.jets.fraction import Symbol
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.expressions.evaluation import RandomEvaluation, SingularStepError
from sage_diffres.modelling.expressions.numbers import Balls, Number
from sage_diffres.modelling.identifiability.phases.protocol import Protocol
from sage_diffres.runtime import work

_RANDOM_BITS = 64
_LEAST_BITS = 512
_BITS_FOR_EACH_PLACE = 8  # a term that is so many binary places below another must not be lost
_MODEST_SIZE = 256  # binary places; a point with a larger or a smaller exponential is avoided
_ATTEMPTS = 600  # in the last third, values may be negative and exponentials of any size
_WIDEST_SCALE = 24  # binary places
_NEARNESS = 25  # binary places in which a random value agrees with the one that it is to be near
_PLACES_OF_TIME = 48  # the unit of time is so many binary places below the model's fastest scale
_FIRST_TERMS = 16  # of a series that crosses a stage


def _drawn(rng: Draws, failures: int = 0) -> Any:
    """Return a number near 1, or from a range that widens with the failures."""
    scale = min(failures, _WIDEST_SCALE)
    fraction = 1 + QQ(rng.getrandbits(_RANDOM_BITS)) / 2**_RANDOM_BITS
    return fraction * QQ(2) ** rng.randint(-1 - scale, scale)


class UnitOfTime(NamedTuple):
    """Its ``length`` is so short that each term of a series is some binary ``places`` below the last."""

    length: Any = 1
    places: int = 1


class RealStart(RandomEvaluation):
    """The ``point`` has the free values as rational numbers, and gains those that it lacks."""

    numbers: Balls

    def __init__(self, space: Protocol, point: dict[Symbol, Any], rng: Draws, bits: int) -> None:
        super().__init__(space.circuit, space.initial)
        self.point, self.rng, self.numbers = point, rng, Balls(bits)
        self.largest_exponential: int | None = None
        self.unit_of_time = UnitOfTime()

    def with_bits(self, bits: int) -> RealStart:
        """Return the same point, with nothing computed yet and no limit on its exponentials."""
        other = copy.copy(self)
        other.numbers, other.values, other.largest_exponential = Balls(bits), {}, None
        return other

    def random(self) -> Number:
        return self.number(_drawn(self.rng))

    def pi(self) -> Number:
        return self.numbers.pi()

    def variable(self, key: Symbol) -> Number:
        if key not in self.point:
            self.point[key] = _drawn(self.rng)
        return self.number(self.point[key])

    def call(self, gate: Gate, argument: Number) -> Number:
        step = self.circuit.steps[gate]
        if not (value := self.numbers.call(step, argument)).is_finite():
            raise SingularStepError(gate)
        limit = self.largest_exponential
        if step.kind == "exp" and limit and self.numbers.size(value) > limit and self.free(gate):
            raise SingularStepError(gate)
        return value

    def is_zero(self, value: Number) -> bool:
        return bool(value.contains(0))

    def free(self, gate: Gate) -> list[Symbol]:
        """Return the free values that a gate is computed from."""
        keys = self.circuit.variables([gate])
        inner = self.circuit.variables(self.given[key] for key in keys if key in self.given)
        return [key for key in dict.fromkeys((*keys, *inner)) if key not in self.given]


def _written_numbers(space: Protocol, gates: Sequence[Gate]) -> list[Any]:
    steps = [space.circuit.steps[gate] for gate in gates]
    numbers = [step.data for step in steps if step.kind in ("number", "power")]
    return numbers + [QQ(weight) for step in steps if step.kind == "sum" for weight in step.data]


def in_domain(space: Protocol, gates: Sequence[Gate], rng: Draws) -> RealStart:
    """Return a start for a smooth model. Where a step fails, a value under it is drawn again."""
    point: dict[Symbol, Any] = {}
    failures: dict[Gate, int] = {}
    heights = (int(value.height().nbits()) for value in _written_numbers(space, gates))
    bits = _LEAST_BITS + 4 * max(heights, default=0)
    for attempt in range(1, _ATTEMPTS + 1):
        work.checkpoint()
        is_late = 3 * attempt > 2 * _ATTEMPTS
        start = RealStart(space, point, rng, bits)
        start.largest_exponential = None if is_late else _MODEST_SIZE
        try:
            with start.numbers.precision():
                size = max(map(start.numbers.size, start.compute(gates).values()))
                return start.with_bits(bits + _BITS_FOR_EACH_PLACE * size)
        except SingularStepError as error:
            if attempt == _ATTEMPTS or not (free := start.free(error.gate)):
                raise
            failures[error.gate] = failures.get(error.gate, 0) + 1
            sign = rng.choice([1, -1]) if is_late else 1
            point[rng.choice(free)] = sign * _drawn(rng, rng.randint(0, failures[error.gate]))
    raise AssertionError("unreachable: the last attempt raises")


def for_phases(space: Protocol, rng: Draws, spread: int) -> RealStart:
    """Return a start with a unit of time far below the model's fastest scale."""
    point = {symbol: _drawn(rng, spread) for symbol in space.coordinates}
    for symbol in (symbol for symbol in space.near if symbol in point):
        shift, centre = _drawn(rng) / 2**_NEARNESS, space.near[symbol]
        point[symbol] = centre * (1 + shift) if centre else shift
    numbers = [*_written_numbers(space, space.circuit.needed(space.gates())), *point.values()]
    sizes = (abs(n.numerator().nbits() - n.denominator().nbits()) for n in numbers if n)
    places = _PLACES_OF_TIME + int(max(sizes, default=0))
    longest = max((stage.length for stage in space.stages() if stage.length), default=1)
    start = RealStart(space, point, rng, places * _FIRST_TERMS)
    start.unit_of_time = UnitOfTime(_drawn(rng) / (longest * 2**places), places)
    return start
