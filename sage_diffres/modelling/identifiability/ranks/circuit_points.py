"""Random starting points of a model as it was written, and the stages that follow from them.

Functions enter a rank only through their values where a stage starts. At time 0 these can be drawn
modulo a prime, subject to all their relations. Where some relation may be hidden, or a state moves from
one stage to the next, the point is real instead. The unit of time is then tiny, so that one Taylor series
crosses each stage, and the rank is that for almost every unit of time.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.expressions.evaluation import (
    RandomEvaluation,
    SingularStepError,
    is_rational,
)
from sage_diffres.modelling.expressions.numbers import PrecisionError, Row
from sage_diffres.modelling.expressions.solutions import with_slopes
from sage_diffres.modelling.identifiability.phases import tangents
from sage_diffres.modelling.identifiability.phases.protocol import Protocol, Run, Stage
from sage_diffres.modelling.identifiability.phases.tangents import AtState, Motion, State, Tangent
from sage_diffres.modelling.identifiability.ranks import real_starts, residue_starts
from sage_diffres.modelling.identifiability.ranks.orders import SPARE_ORDERS, longest_pause
from sage_diffres.modelling.identifiability.ranks.real_starts import RealStart
from sage_diffres.modelling.identifiability.state_space import SingularStartError, UndecidedError
from sage_diffres.runtime import work

T = TypeVar("T")
_MOST_BITS = 1 << 17
_MOST_TERMS = 256  # of a series that crosses a stage
_DRAWS = 12  # of a real point, at which a later stage may turn out to be singular


class PoleError(ValueError):
    """The inverse at ``gate`` has no value."""

    gate: Gate


class CircuitPoint:
    """The ``start`` has the values at time 0, of which the ``asked`` gates are functions too."""

    def __init__(self, space: Protocol, start: RandomEvaluation, asked: Sequence[Gate]) -> None:
        self.space, self.start, self.numbers = space, start, start.numbers
        gates = list(map(space.circuit.variable, space.coordinates))
        values = start.compute(gates)
        self._point = {
            symbol: Tangent(values[gate], {column: 1})
            for column, (symbol, gate) in enumerate(zip(space.coordinates, gates))
        }
        named = {s: gate for s, gate in space.initial.items() if s not in self._point}
        state = tangents.changed(start, self._point, named)
        self._at_start = Motion(start, state, {}, [*space.known, *space.offsets(), *asked])
        self._terms_wanted = 0

    def gradient(self, gate: Gate) -> Row:
        partials = self._at_start.tangent(gate).partials
        return [partials.get(column, 0) for column in range(len(self._point))]

    def relation_rows(self) -> list[Row]:
        """Through phases no order needs a proof, and what is known may spare some precision."""
        return [] if self.space.is_smooth else list(map(self.gradient, self.space.known))

    def given_rows(self) -> list[Row]:
        given = (*self.space.known, *self.space.offsets()) if self.space.is_smooth else ()
        return list(map(self.gradient, given))

    def _terms(self) -> int:
        assert isinstance(self.start, RealStart)
        if (terms := self.start.numbers.bits // self.start.unit_of_time.places) > _MOST_TERMS:
            raise UndecidedError(f"the phases need series of over {_MOST_TERMS} terms")
        return terms

    def _after(self, motion: Motion, length: Any) -> State:
        """Return the state after so many units of time."""
        assert isinstance(self.start, RealStart)
        duration = self.numbers.rational(self.start.unit_of_time.length * length)
        state = motion.after(duration, self._terms())
        self._want_terms(motion.longest_pause(self._terms()))
        return state

    def _want_terms(self, pause: int) -> None:
        self._terms_wanted = max(self._terms_wanted, pause + SPARE_ORDERS)

    def _solution(self, stage: Stage, state: State) -> tuple[Motion, Motion]:
        """Return the motion from where a stage starts, and one in which its outputs have series.

        An output such as b/(a + b) may be 0/0 at first. Its curve is analytic, so it tells the same a
        moment later. There a power with an unknown exponent would be too small to be told from an error.
        """
        circuit = self.space.circuit
        try:
            motion = Motion(AtState(self.start, state), state, stage.rates, stage.outputs)
        except SingularStepError as error:
            kinds = {circuit.steps[gate].kind for gate in circuit.needed(stage.outputs)}
            is_pole = circuit.steps[error.gate].kind == "inverse" and isinstance(
                self.start, RealStart
            )
            if not (is_pole and stage.rates and kinds.isdisjoint(("exp", "power"))):
                raise
        else:
            return motion, motion
        motion = Motion(AtState(self.start, state), state, stage.rates, ())
        later = self._after(motion, 1)
        observed = Motion(AtState(self.start, later), later, stage.rates, stage.outputs)
        delay = motion.longest_delay(self._terms()) * observed.longest_delay(2)
        self._want_terms(longest_pause(delay, len(stage.rates)))
        return motion, observed

    def _motions(self, run: Run) -> Iterator[Motion]:
        """Yield the stages in which something is observed; the state is carried only as far as is asked."""
        state: State = self._point
        for place, stage in enumerate(run, 1):
            work.progress(f"phase {place} of {len(run)}")
            for changes in stage.changes:
                state = tangents.changed(self.start, state, changes)
            motion, observed = self._solution(stage, state)
            if stage.outputs:
                observed.least_order = observed.first_length
                yield observed
            if stage.rates and stage.is_carried and stage.steady:
                state = tangents.steady_state(self.start, state, stage.rates, stage.steady)
            elif stage.rates and stage.is_carried:
                state = self._after(motion, stage.length)

    def _smooth(self, stage: Stage) -> Motion:
        motion = Motion(self.start, self._point, stage.rates, stage.outputs)
        motion.is_generic = not self.space.initial
        motion.first_length = len(self._point) // motion.count + SPARE_ORDERS
        return motion

    def sources(self) -> list[Iterable[Motion]]:
        """The first stage that each run observes comes first, since it is dear to cross a stage."""
        if self.space.is_smooth:
            return [[self._smooth(stage) for stage in self.space.stages() if stage.outputs]]
        runs = list(map(self._motions, self.space.runs))
        firsts = (motion for run in runs for motion in itertools.islice(run, 1))
        return [firsts, itertools.chain(*runs)]

    def check_terms(self) -> None:
        """Before a kernel is believed, the series that crossed the stages must outlast every pause."""
        if self._terms_wanted and self._terms_wanted > self._terms():
            assert isinstance(self.start, RealStart)
            raise PrecisionError(self._terms_wanted * self.start.unit_of_time.places)


def _with_enough_bits(start: RealStart, task: Callable[[RandomEvaluation], T]) -> T:
    """Raise the precision until the intervals decide."""
    while (bits := start.numbers.bits) <= _MOST_BITS:
        try:
            with start.numbers.precision():
                return task(start)
        except PrecisionError as error:
            start = start.with_bits(error.bits or 2 * bits)
    raise UndecidedError(f"the model's functions need over {_MOST_BITS:,} bits of precision")


def _explained(space: Protocol, gate: Gate, written: Sequence[Gate]) -> Exception:
    """Return the error for a step that is singular at every point."""
    if not space.is_smooth:
        return SingularStartError("a formula is singular where a phase starts")
    if space.circuit.steps[gate].kind == "inverse" and gate in space.circuit.needed(written):
        where = "at the initial values" if space.initial else "on every solution"
        error = PoleError(f"a denominator is zero {where}")
        error.gate = gate
        return error
    if space.initial:
        return SingularStartError("a function is singular at the initial values")
    return UndecidedError("no real point was found at which every function is defined")


def at_random(space: Protocol, task: Callable[[CircuitPoint], T], asked: Sequence[Gate]) -> T:
    """Run ``task`` at a random point, at which the model and the ``asked`` gates are regular."""
    circuit, written = space.circuit, [*space.gates_at_start(), *asked]
    gates, _ = with_slopes(circuit, written)
    every = [*space.gates(), *asked]
    rng = Draws([[circuit.steps[gate] for gate in circuit.needed(every)], every])
    is_exact = not space.has_motion_between_stages and is_rational(circuit, every)

    def from_start(start: RandomEvaluation) -> T:
        return task(CircuitPoint(space, start, asked))

    try:
        if space.is_smooth:
            if start := residue_starts.drawn(space, gates, rng):
                return from_start(start)
            return _with_enough_bits(real_starts.in_domain(space, gates, rng), from_start)
        with contextlib.suppress(SingularStepError):  # real numbers can pass a pole of an output
            if is_exact and (start := residue_starts.drawn(space, gates, rng)):
                return from_start(start)
        for spread in range(_DRAWS - 1):
            with contextlib.suppress(SingularStepError):
                return _with_enough_bits(real_starts.for_phases(space, rng, spread), from_start)
        return _with_enough_bits(real_starts.for_phases(space, rng, _DRAWS), from_start)
    except SingularStepError as error:
        raise _explained(space, error.gate, written) from None
