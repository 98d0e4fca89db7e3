"""A real starting point in the domain of every function, and the precision that it needs.

The free values are positive wherever the domain allows, so that sqrt(a^2) is a.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sage.all import QQ

from sage_diffres.jets.fraction import Symbol
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.expressions.circuit import Slot
from sage_diffres.modelling.expressions.evaluation import RandomEvaluation, SingularStepError
from sage_diffres.modelling.expressions.numbers import Balls, Number
from sage_diffres.modelling.identifiability.circuit_space import CircuitSpace
from sage_diffres.runtime import work

_RANDOM_BITS = 64
_LEAST_BITS = 512
_BITS_FOR_EACH_PLACE = 8  # a term that is so many binary places below another must not be lost
_MODEST_SIZE = 256  # binary places; a point with a larger or a smaller exponential is avoided
_ATTEMPTS = 600  # in the last third, values may be negative and exponentials of any size
_WIDEST_SCALE = 24  # binary places


def _drawn(rng: Draws, failures: int = 0) -> Any:
    """Return a number near 1, or from a range that widens with the failures."""
    scale = min(failures, _WIDEST_SCALE)
    fraction = 1 + QQ(rng.getrandbits(_RANDOM_BITS)) / 2**_RANDOM_BITS
    return fraction * QQ(2) ** rng.randint(-1 - scale, scale)


class RealStart(RandomEvaluation):
    """The ``point`` has the free values as rational numbers, and gains those that it lacks."""

    numbers: Balls

    def __init__(
        self, space: CircuitSpace, point: dict[Symbol, Any], rng: Draws, bits: int
    ) -> None:
        super().__init__(space.circuit, space.initial)
        self.point, self.rng, self.numbers = point, rng, Balls(bits)
        self.largest_exponential: int | None = None

    def pi(self) -> Number:
        return self.numbers.pi()

    def variable(self, key: Symbol) -> Number:
        if key not in self.point:
            self.point[key] = _drawn(self.rng)
        return self.number(self.point[key])

    def call(self, slot: Slot, argument: Number) -> Number:
        step = self.circuit.steps[slot]
        if not (value := self.numbers.call(step, argument)).is_finite():
            raise SingularStepError(slot)
        limit = self.largest_exponential
        if step.kind == "exp" and limit and self.numbers.size(value) > limit and self.free(slot):
            raise SingularStepError(slot)
        return value

    def is_zero(self, value: Number) -> bool:
        return bool(value.contains(0))

    def free(self, slot: Slot) -> list[Symbol]:
        """Return the free values that a slot is computed from."""
        keys = self.circuit.variables([slot])
        inner = self.circuit.variables(self.given[key] for key in keys if key in self.given)
        return [key for key in dict.fromkeys((*keys, *inner)) if key not in self.given]


def _bits_for_numbers(space: CircuitSpace, slots: Sequence[Slot]) -> int:
    steps = [space.circuit.steps[slot] for slot in slots]
    numbers = [step.data for step in steps if step.kind in ("number", "power")]
    numbers += (QQ(weight) for step in steps if step.kind == "sum" for weight in step.data)
    return _LEAST_BITS + 4 * max((int(value.height().nbits()) for value in numbers), default=0)


def in_domain(
    space: CircuitSpace, slots: Sequence[Slot], rng: Draws
) -> tuple[dict[Symbol, Any], int]:
    """Return a point and a precision. Where a step fails, a value under it is drawn again."""
    point: dict[Symbol, Any] = {}
    failures: dict[Slot, int] = {}
    bits = _bits_for_numbers(space, slots)
    for attempt in range(1, _ATTEMPTS + 1):
        work.checkpoint()
        is_late = 3 * attempt > 2 * _ATTEMPTS
        start = RealStart(space, point, rng, bits)
        start.largest_exponential = None if is_late else _MODEST_SIZE
        try:
            with start.numbers.precision():
                size = max(map(start.numbers.size, start.compute(slots).values()))
                return point, bits + _BITS_FOR_EACH_PLACE * size
        except SingularStepError as error:
            if attempt == _ATTEMPTS or not (free := start.free(error.slot)):
                raise
            failures[error.slot] = failures.get(error.slot, 0) + 1
            sign = rng.choice([1, -1]) if is_late else 1
            point[rng.choice(free)] = sign * _drawn(rng, rng.randint(0, failures[error.slot]))
    raise AssertionError("unreachable: the last attempt raises")
