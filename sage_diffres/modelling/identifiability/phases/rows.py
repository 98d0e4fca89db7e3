"""The differentials of everything that the runs of a protocol observe, at a random point.

Where no state moves from one stage to the next, and no function occurs, the point is a residue. Else it
is real, and the unit of time is tiny, so that one Taylor series crosses each stage. The rank is then
that for almost every unit of time, and a dependence is seen as far as those series reach.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from sage.all import QQ

from sage_diffres.jets.fraction import Symbol
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.expressions.circuit import CALLS, Slot
from sage_diffres.modelling.expressions.evaluation import SingularStepError
from sage_diffres.modelling.expressions.numbers import Balls, Numbers, PrecisionError, Residues, Row
from sage_diffres.modelling.identifiability.phases import tangents
from sage_diffres.modelling.identifiability.phases.protocol import Protocol, Run
from sage_diffres.modelling.identifiability.phases.tangents import Ground, Motion, State, Tangent
from sage_diffres.modelling.identifiability.state_space import SingularStartError, UndecidedError
from sage_diffres.runtime import work

T = TypeVar("T")
_PRIME_BITS = 62
_RANDOM_BITS = 64
_NEARNESS = 24  # binary places in which a random value agrees with the one that it is to be near
_PLACES_OF_TIME = 48  # the unit of time is so many binary places below the model's fastest scale
_FIRST_TERMS, _MOST_TERMS = 16, 256
_SPARE_ORDERS = 6
_HIGHEST_ORDER = 500
_DRAWS = 12


class _Watched:
    """The outputs of one stage. Each one's first ``length`` derivatives have been looked at."""

    def __init__(self, motion: Motion, outputs: Sequence[Slot]) -> None:
        self.motion, self.outputs, self.length = motion, outputs, 0

    def further_rows(self, length: int) -> Iterator[dict[int, Any]]:
        every = [self.motion.derivatives({slot: 1}, length) for slot in self.outputs]
        done, self.length = self.length, length
        return (rows[order] for order in range(done, length) for rows in every)

    def reach(self) -> int:
        """Return the order by which any pause of the rank would have ended."""
        while True:
            known = self.motion.along.length
            enough = self.length + _longest_pause(self.motion) + _SPARE_ORDERS
            if enough <= known or enough > _HIGHEST_ORDER:
                return enough
            self.motion.extend(enough)


def _longest_pause(motion: Motion) -> int:
    return motion.along.longest_pause(len(motion.rates))


class ProtocolPoint:
    """The independent ``rows`` of the data, and the ``blind`` directions that they leave.

    If there are any, ``agreement`` is the lowest order to which some stage was seen to be blind to
    them, or 0 where that is not far enough. ``terms_wanted`` is how many should cross a stage.
    """

    def __init__(
        self, space: Protocol, ground: Ground, point: State, unit: Any, terms: int
    ) -> None:
        self.space, self.ground, self.numbers = space, ground, ground.numbers
        self._point, self._unit, self._terms = point, unit, terms
        self._start = tangents.changed(ground, point, space.initial)
        self.rows: list[Row] = []
        self.blind: list[Row] = []
        self.agreement = self.terms_wanted = 0
        self._add(map(self._partials, space.known))
        watched = []
        for stage in (stage for run in space.runs for stage in self._stages(run)):
            if not self.blind:
                break
            watched.append(stage)
            moving, count = len(stage.motion.rates), len(stage.outputs)
            self._add(stage.further_rows(moving // count + _SPARE_ORDERS if moving else 1))
        reaches = [self._exhaust(stage) for stage in watched if stage.motion.along.moving]
        if self.blind and max(reaches, default=0) <= _HIGHEST_ORDER:
            self.agreement = min(reaches, default=_HIGHEST_ORDER)

    def _stages(self, run: Run) -> Iterator[_Watched]:
        state = self._point
        for place, (changes, rates, outputs, length, steady, is_carried) in enumerate(run, 1):
            work.progress(f"phase {place} of {len(run)}")
            for some in changes:
                state = tangents.changed(self.ground, state, some)
            motion = Motion(self.ground, state, rates, outputs)
            if outputs:
                yield _Watched(motion, outputs)
            if rates and is_carried and steady:
                state = tangents.steady_state(self.ground, state, rates, steady)
            elif rates and is_carried:
                state = motion.after(self.numbers.rational(self._unit * length), self._terms)
                wanted = _longest_pause(motion) + _SPARE_ORDERS
                self.terms_wanted = max(self.terms_wanted, wanted)

    def _dense(self, partials: Mapping[int, Any]) -> Row:
        return [partials.get(column, 0) for column in range(len(self._point))]

    def _partials(self, slot: Slot) -> dict[int, Any]:
        return Motion(self.ground, self._start, {}, [slot]).tangent(slot).partials

    def _add(self, partials: Iterable[Mapping[int, Any]]) -> None:
        rows = [*self.rows, *map(self._dense, partials)]
        self.rows = [rows[place] for place in self.numbers.independent_rows(rows)]
        self.blind = self.numbers.kernel(self.rows, len(self._point))

    def _exhaust(self, stage: _Watched) -> int:
        """Add a stage's rows until no pause can hide more. One random sum of the outputs shows that."""
        weights = {slot: self.ground.drawn() for slot in stage.outputs}
        while self.blind and (reach := stage.reach()) <= _HIGHEST_ORDER:
            work.progress(f"sensitivities up to order {reach}")
            rows = stage.motion.derivatives(weights, reach)[stage.length :]
            if all(self.numbers.annihilates(self._dense(row), self.blind) for row in rows):
                return reach
            self._add(stage.further_rows(2 * stage.length))
        return reach if self.blind else 0

    def gradient(self, slot: Slot) -> Row:
        """Return the differential of a function of the start."""
        return self._dense(self._partials(slot))


def _point(space: Protocol, numbers: Numbers, values: Mapping[Symbol, Any]) -> State:
    return {
        symbol: Tangent(numbers.rational(values[symbol]), {column: 1})
        for column, symbol in enumerate(space.coordinates)
    }


def _modulo_a_prime(space: Protocol, rng: Draws, task: Callable[[ProtocolPoint], T]) -> T:
    numbers = Residues(prime := rng.prime(_PRIME_BITS))
    ground = Ground(space.circuit, numbers, lambda: numbers.rational(rng.randrange(prime)))
    values = {symbol: rng.randrange(prime) for symbol in space.coordinates}
    return task(ProtocolPoint(space, ground, _point(space, numbers, values), None, 0))


def _fraction(rng: Draws) -> Any:
    return QQ(rng.getrandbits(_RANDOM_BITS)) / 2**_RANDOM_BITS


def _places(value: Any) -> int:
    """Return how many binary places lie between 1 and a number."""
    return int(abs(value.numerator().nbits() - value.denominator().nbits())) if value else 0


def _real_values(space: Protocol, rng: Draws, spread: int) -> dict[Symbol, Any]:
    def value(symbol: Symbol) -> Any:
        if symbol not in space.near:
            return (1 + _fraction(rng)) * QQ(2) ** rng.randint(-1 - spread, spread)
        shift, centre = _fraction(rng) / 2**_NEARNESS, space.near[symbol]
        return centre * (1 + shift) if centre else shift

    return {symbol: value(symbol) for symbol in space.coordinates}


def _in_real_numbers(
    space: Protocol, rng: Draws, spread: int, task: Callable[[ProtocolPoint], T]
) -> T:
    """Take more terms, and with them more bits, until the balls decide."""
    values, steps = _real_values(space, rng, spread), space.circuit.steps
    used = [steps[slot] for slot in space.circuit.needed(space.slots())]
    written = [step.data for step in used if step.kind == "number"]
    written += (QQ(weight) for step in used if step.kind == "sum" for weight in step.data)
    places = _PLACES_OF_TIME + max(map(_places, (*written, *values.values())), default=0)
    longest = max((stage.length for stage in space.stages() if stage.length), default=1)
    unit, terms = (1 + _fraction(rng)) / (longest * 2**places), _FIRST_TERMS
    while terms <= _MOST_TERMS:
        numbers = Balls(places * terms)
        ground = Ground(space.circuit, numbers, lambda n=numbers: n.rational(1 + _fraction(rng)))  # type: ignore[misc]
        try:
            with numbers.precision():
                point = ProtocolPoint(space, ground, _point(space, numbers, values), unit, terms)
                if not point.blind or point.terms_wanted <= terms:
                    return task(point)
                terms = point.terms_wanted
        except PrecisionError:
            terms *= 2
    raise UndecidedError(f"the phases need series of over {_MOST_TERMS} terms")


def at_random(space: Protocol, task: Callable[[ProtocolPoint], T], asked: Sequence[Slot]) -> T:
    """Run ``task`` at a random point, at which the protocol and the ``asked`` slots are regular."""
    used = [space.circuit.steps[slot] for slot in space.circuit.needed([*space.slots(), *asked])]
    rng = Draws([used, space.runs])
    is_rational = not any(step.kind in ("pi", *CALLS) for step in used)
    for spread in range(_DRAWS):
        with contextlib.suppress(SingularStepError):
            if is_rational and not space.has_motion_between_stages:
                return _modulo_a_prime(space, rng, task)
            return _in_real_numbers(space, rng, spread, task)
    raise SingularStartError("a formula is singular where a phase starts")
