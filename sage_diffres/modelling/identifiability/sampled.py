"""Local identifiability from the samples that were taken, by the numerical rank of their sensitivities.

A function of the unknowns is locally identifiable if its gradient is in the span of the gradients of the
samples, at a generic point. Any point gives a lower bound on that rank, so where one point leaves a doubt,
others are tried.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sage_diffres.jets.fraction import Symbol
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.arguments import listing
from sage_diffres.modelling.forms.experiments import Arm
from sage_diffres.modelling.identifiability.numerical_rank import Estimate, NumericalRank, stacked
from sage_diffres.modelling.identifiability.sampled_rows import Point, SampledArm, Unknown
from sage_diffres.modelling.identifiability.verdicts import LOCALLY, NOT, UNDECIDED, Verdict
from sage_diffres.modelling.simulation.instants import Instant
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.printing import symbol_text

_SPREADS = (
    0.1,
    0.1,
    0.01,
    0.001,
)  # around the nominal values; the next is tried if there is no solution
_SPREAD_AROUND_ONE = 0.5
_DEFAULT_SPAN = 10.0  # of a whole curve, if no sample has a finite time


class Sampled(NamedTuple):
    """With the ``free_parameters`` fixed, the samples determine the others. The ``rank`` is a lower bound."""

    verdicts: dict[str, Verdict]
    notes: list[str]
    free_parameters: list[str]
    rank: int


def _counted(count: int, word: str) -> str:
    return f"{count:,} {word}{'s' * (count != 1)}"


def _speed(arms: Sequence[SampledArm], point: Point) -> float:
    """Return how fast the states change: the sum of the moduli on the diagonal of the Jacobian matrix."""
    total = 0.0
    for system in (arm.systems[-1] for arm in arms):
        known = {unknown.symbol: value for unknown, value in point.items() if unknown.arm is None}
        now = Instant(system, known | dict.fromkeys(system.states, 0.7))
        given = {system[s]: {s: system.circuit.one} for s in system.states}
        for symbol, gradient in zip(system.states, system.circuit.gradients(system.rates, given)):
            total += abs(now.number(gradient[symbol])) if symbol in gradient else 0
    return total


class _Question:
    """The columns are the parameters, and then the initial values of each arm."""

    def __init__(
        self,
        arms: Sequence[Arm],
        parameters: Sequence[str],
        asked: Mapping[str, Node],
        known: Sequence[Node],
        nominal: Mapping[str, Any],
    ) -> None:
        self.parameters, self.asked, self._known_count = parameters, list(asked), len(known)
        self._rng = Draws([*(arm.model.text for arm in arms), *parameters])
        every = (
            time for arm in arms for times in (arm.times or {}).values() for time in times or ()
        )
        self._times = [float(time) for time in every if 0 < time < math.inf] or [_DEFAULT_SPAN]
        self.arms = [
            SampledArm(
                arm,
                k,
                parameters,
                [*known, *(() if k else asked.values())],
                max(self._times),
                self._rng,
            )
            for k, arm in enumerate(arms)
        ]
        own = list(dict.fromkeys(unknown for arm in self.arms for unknown in arm.unknowns))
        self.unknowns = [Unknown(Symbol(name, 0)) for name in parameters]
        self.unknowns += (unknown for unknown in own if unknown.arm is not None)
        self._nominal = {
            unknown: float(nominal.get(symbol_text(unknown.symbol)) or 0)
            for unknown in (*self.unknowns, *own)
        }
        listed = (t for arm in self.arms for w, t in arm.times.items() if w not in arm.curves)
        self.measurements, self.curves = (
            sum(map(len, listed)),
            sum(len(a.curves) for a in self.arms),
        )

    def near_nominal(self, spread: float) -> Point:
        """A nominal value of 0 is not generic, and counts as none."""

        def drawn(value: float) -> float:
            width = spread if value else _SPREAD_AROUND_ONE
            return (value or 1) * math.exp(self._rng.uniform(-width, width))

        return {unknown: drawn(value) for unknown, value in self._nominal.items()}

    def _with_time_scale(self, point: Point, direction: int) -> Point:
        """Suit the speed to the samples, by the parameters that raise it or else by those that lower it."""
        speed, typical = _speed(self.arms, point), statistics.median(self._times)
        found = dict(point)
        for unknown in (u for u, value in self._nominal.items() if not value and u.arm is None):
            if direction * (_speed(self.arms, {**point, unknown: 2 * point[unknown]}) - speed) > 0:
                found[unknown] /= typical**direction
        return found

    def further_points(self, first: Point, spread: float) -> Iterator[Point]:
        for direction in (1, -1):
            if (point := self._with_time_scale(first, direction)) != first:
                yield point
        if any(arm.moving_jumps() for arm in self.arms):  # a sample may have been too near a jump
            yield self.near_nominal(spread)

    def data(self) -> str:
        counts = ((self.measurements, "measurement"), (self.curves, "whole curve"))
        return " and ".join(_counted(*pair) for pair in counts if pair[0]) or "0 measurements"

    def described(self, point: Point) -> str:
        def label(unknown: Unknown) -> str:
            if unknown.arm is None:
                return unknown.symbol.name
            place = f" in experiment {unknown.arm + 1}" if len(self.arms) > 1 else ""
            return f"{symbol_text(unknown.symbol)}(0){place}"

        return listing([f"{label(unknown)} = {point[unknown]:.3g}" for unknown in self.unknowns])

    def matrices(self, point: Point) -> tuple[Estimate, Estimate, Estimate]:
        """Return the rows of all that is known, the same without faded samples, and the asked rows."""
        with np.errstate(all="ignore"):
            every = [arm.rows(point, self.unknowns) for arm in self.arms]
        known = [rows.at_start.rows(slice(self._known_count)) for rows in every]
        return (
            stacked([*known, *(rows.samples for rows in every)]),
            stacked([*known, *(rows.unfaded for rows in every)]),
            every[0].at_start.rows(slice(self._known_count, None)),
        )

    def count_note(self) -> list[str]:
        rows = self.measurements + self._known_count * len(self.arms)
        if self.curves or rows >= len(self.unknowns):
            return []
        return [f"{self.data()} cannot determine all of {_counted(len(self.unknowns), 'unknown')}."]


class _Trial:
    """The ranks at one point."""

    def __init__(self, question: _Question, point: Point) -> None:
        self.question, self.point = question, point
        samples, unfaded, asked = question.matrices(point)
        self.rank, self._unfaded = NumericalRank(samples), NumericalRank(unfaded)
        self.verdicts = {
            text: self._verdict(asked.rows(k)) for k, text in enumerate(question.asked)
        }
        self.doubts = sum(verdict.word == UNDECIDED for verdict in self.verdicts.values())

    def _verdict(self, gradient: Estimate) -> Verdict:
        rank, by_rank = self.rank, f"by the numerical rank of {self.question.data()}"
        if rank.surely_spans(gradient):
            return Verdict(LOCALLY, f"{by_rank}, the values that fit the samples are isolated")
        if not rank.surely_misses(gradient):
            value, bound, _ = rank.distance(gradient)
            return Verdict(
                UNDECIDED,
                f"the numerical rank of {self.question.data()} does not tell: {self._figures()}; "
                f"its gradient is {value:.1e} from their span, and the error allows {bound:.1e}",
            )
        if self._unfaded.least > rank.most and not self._unfaded.surely_misses(gradient):
            return Verdict(
                UNDECIDED,
                "at the point that was tried, some samples come too late to show it above the error; "
                f"{self._figures()}",
            )
        return Verdict(NOT, f"{by_rank}, infinitely many values fit the samples")

    def _figures(self) -> str:
        rank, parts = self.rank, []
        if rank.least:
            parts.append(
                f"the smallest singular value that was kept is {rank.values[rank.least - 1]:.1e}"
            )
        is_dropped = rank.least < rank.possible
        parts.append(
            f"the largest that was dropped is {rank.values[rank.least]:.1e}"
            if is_dropped
            else "none was dropped"
        )
        return f"{', '.join(parts)}, and their error is about {rank.error:.1e}"

    def result(self) -> Sampled:
        question, rank = self.question, self.rank
        found = f"{rank.least}" if rank.least == rank.most else f"from {rank.least} to {rank.most}"
        notes = [
            f"The sensitivities of {question.data()} to {_counted(len(question.unknowns), 'unknown')} "
            f"have rank {found}: {self._figures()}.",
            *question.count_note(),
            f"That is at the random point {question.described(self.point)}.",
        ]
        free = rank.free_columns(range(len(question.parameters)))
        return Sampled(self.verdicts, notes, [question.parameters[k] for k in free], rank.least)


def _first_trial(question: _Question) -> tuple[_Trial, float]:
    for spread in _SPREADS[:-1]:
        try:
            return _Trial(question, question.near_nominal(spread)), spread
        except (ArithmeticError, ValueError):  # as for the logarithm of a negative number
            continue
    return _Trial(question, question.near_nominal(_SPREADS[-1])), _SPREADS[-1]


def sampled_verdicts(
    arms: Sequence[Arm],
    parameters: Sequence[str],
    asked: Mapping[str, Node],
    known: Sequence[Node],
    nominal: Mapping[str, Any],
) -> Sampled:
    """Decide the ``asked`` formulas, at time 0 of the first arm. The ``known`` ones are known in each arm.

    The unknowns are the ``parameters``, and the initial values that each arm leaves open. The point is
    near their ``nominal`` numbers, or near 1. ``LOCALLY`` means at least locally.
    """
    question = _Question(arms, parameters, asked, known, nominal)
    try:
        best, spread = _first_trial(question)
    except ArithmeticError as error:
        reason = f"the experiments cannot be simulated near the nominal values, or near 1: {error}"
        verdicts = dict.fromkeys(asked, Verdict(UNDECIDED, reason))
        return Sampled(
            verdicts, [*question.count_note(), f"No rank was taken, since {reason}."], [], 0
        )
    for point in question.further_points(best.point, spread) if best.doubts else ():
        try:
            trial = _Trial(question, point)
        except (ArithmeticError, ValueError):
            continue
        best = max(best, trial, key=lambda one: (one.rank.least, -one.doubts))
        if not best.doubts:
            break
    return best.result()
