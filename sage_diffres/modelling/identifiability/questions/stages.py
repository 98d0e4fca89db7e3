"""Runs of phases as the stages of a protocol, whose ranks follow the true state.

Where every motion has a closed form, the state at the end of a phase is a formula in its true length.
Otherwise the protocol moves the state, in a generic unit of time. The two are never mixed: a + 2*r from one
phase and a + 2*u*r from another would seem to give both a and r.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from sage.all import QQ

from sage_diffres.jets.fraction import JetFraction, Symbol, hidden
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.forms.circuits import TIME
from sage_diffres.modelling.forms.phases import flows, timeline
from sage_diffres.modelling.forms.phases.carrying import Carrier, Segment
from sage_diffres.modelling.forms.phases.formulas_of_states import formula_of
from sage_diffres.modelling.forms.phases.moments import IsKnown
from sage_diffres.modelling.forms.phases.switches import number_at
from sage_diffres.modelling.identifiability.phases.protocol import Stage

Changes = Mapping[Symbol, Gate]
_LARGEST_EXPONENT = 64  # of all the decay in a run; past that, its trace may be lost in rounding


def _before(symbol: Symbol) -> Symbol:
    return Symbol(hidden(f"{symbol.name} unchanged"), symbol.order)


def _has_formula_length(segment: Segment, later: Segment) -> bool:
    return bool(segment.phase.length) and not (later.phase.start - segment.phase.start).is_number()


class Staging:
    """The stages of one ``run``. Only its phases between known times have outputs."""

    def __init__(self, carrier: Carrier, run: Sequence[Segment], is_known: IsKnown) -> None:
        self.carrier, self.circuit, self.run = carrier, carrier.circuit, run
        self.is_known = is_known
        self._plain = carrier.holding(run[0].phase.model, {})

    def _gate(self, value: JetFraction) -> Gate:
        return self._plain.of(formula_of(value))

    def _changes(self, segment: Segment) -> dict[Symbol, Gate]:
        table = segment.entry if segment.is_exact else segment.phase.changes
        return {symbol: self._plain.of(node) for symbol, node in table.items()}

    def _outputs(self, segment: Segment, names: Sequence[str]) -> tuple[Gate, ...]:
        built = self.carrier.holding(segment.phase.model, segment.held)
        return tuple(built[Symbol(name, 0)] for name in names)

    def _rates(self, segment: Segment) -> dict[Symbol, Gate]:
        """The clock runs wherever a formula holds the time."""
        rates = self.carrier.rates(segment)
        if self._uses_time and not segment.phase.steady:
            rates[TIME] = self.circuit.one
        return rates

    @cached_property
    def _uses_time(self) -> bool:
        models = {id(s.phase.model.formulas): s.phase.model for s in self.run}.values()
        return any(model.time in model.reached(model.sides()) for model in models)

    def _handing_on(self) -> Iterator[tuple[Segment, JetFraction]]:
        """Yield each phase whose motion the next one starts from, with its length."""
        for earlier, later in itertools.pairwise(self.run):
            if earlier.phase.length and earlier.moving and not later.is_exact:
                yield earlier, later.phase.start - earlier.phase.start

    def has_closed_forms(self, with_exponentials: bool, near: Mapping[str, Any]) -> bool:
        decay = QQ(0)
        for segment, _ in self._handing_on():
            solutions = self.carrier.flow(segment, with_exponentials).solutions
            if len(solutions) < len(segment.moving):
                return False
            for exponent in {b for solution in solutions.values() for b in solution if b}:
                try:
                    size = abs(number_at(formula_of(exponent), lambda name: near.get(name, QQ(2))))
                except (ValueError, ZeroDivisionError):
                    return False
                decay += max(size, 0 if near else 1) * segment.phase.length
        return bool(decay <= _LARGEST_EXPONENT)

    def _flow(self, segment: Segment, end: JetFraction, with_exponentials: bool) -> Changes:
        start, model = segment.phase.start, segment.phase.model
        starts = {Symbol(model.time, 0): formula_of(start)}
        return {
            symbol: self._plain.of(flows.after(solution, end - start, starts))
            for symbol, solution in self.carrier.flow(segment, with_exponentials).solutions.items()
        }

    def _observed(self) -> Iterator[tuple[Segment, Segment | None, tuple[Gate, ...]]]:
        """Yield each phase with the next, and with its outputs unless it only repeats earlier ones."""
        most = timeline.useful_repetitions(self.run[0].phase.model)
        counts = timeline.repetitions([segment.phase for segment in self.run])
        for segment, later, count in zip(self.run, [*self.run[1:], None], counts):
            names = segment.phase.model.outputs if count <= most else ()
            yield segment, later, self._outputs(segment, names)

    def places(self) -> Iterator[int]:
        """Yield the place of each phase's stage. One more follows that if its length is a formula."""
        counts = (1 + _has_formula_length(*pair) for pair in itertools.pairwise(self.run))
        return itertools.accumulate(counts, initial=0)

    def at_true_lengths(self, with_exponentials: bool) -> Iterator[Stage]:
        """The stage of a phase leaves the state as it is, and the next one makes the motion, as a change."""
        flow: Changes = {}
        for segment, later, outputs in self._observed():
            phase, is_handed_on = segment.phase, bool(later and not later.is_exact)
            clock = {TIME: self._gate(phase.start)} if self._uses_time else {}
            steps = (*filter(None, [flow]), self._changes(segment) | clock)
            is_carried = is_handed_on and bool(phase.steady)
            yield Stage(steps, self._rates(segment), outputs, None, phase.steady, is_carried)
            flow = {}
            if later and is_handed_on and phase.length:
                flow = self._flow(segment, later.phase.start, with_exponentials)
            if later and _has_formula_length(segment, later):
                yield Stage((flow,), {}, ())
                flow = {}

    def _moved(self, segment: Segment, end: JetFraction) -> Stage:
        """Return the motion for a length that is a formula: in time 1, at rates that are so much larger.

        Next to an unknown moment each input is constant, since a jump of it would give that moment away.
        """
        start, model, rates = segment.phase.start, segment.phase.model, self._rates(segment)
        if unknown := [moment for moment in (start, end) if not self.is_known(moment)]:
            rng = random.Random(formulas.text(formula_of(unknown[0])))
            inputs = {
                Symbol(name, 0): formulas.number(1 + QQ((rng.getrandbits(30), 2**30)))
                for name in model.inputs
            }
            rates |= self.carrier.rates(segment._replace(held={**segment.held, **inputs}))
        length = self._gate(end - start)
        scaled = {symbol: self.circuit.product(length, rate) for symbol, rate in rates.items()}
        return Stage((), scaled, (), QQ(1), None, True)

    def in_a_generic_unit(self) -> Iterator[Stage]:
        """Once anything has moved, the clock runs on in that unit too."""
        sets_clock = True
        are_known = all(self.is_known(segment.phase.start) for segment in self.run)
        for segment, later, outputs in self._observed():
            phase, steps = segment.phase, [self._changes(segment)]
            if sets_clock or (segment.is_exact and are_known):
                steps.append({TIME: self._gate(phase.start)})
            sets_clock = bool(phase.steady)
            is_carried = bool(later and not (later.is_exact and (are_known or phase.steady)))
            stage = Stage(
                tuple(steps), self._rates(segment), outputs, phase.length, phase.steady, is_carried
            )
            if later and _has_formula_length(segment, later):
                yield stage._replace(is_carried=False)
                stage = self._moved(segment, later.phase.start)._replace(is_carried=is_carried)
            yield stage

    def _break(
        self, earlier: Segment, later: Segment, steps: Sequence[Changes], weight: Gate
    ) -> Stage:
        """Return the stage that observes how each output differs from what it would have been, times a weight."""
        names = [n for n in later.phase.model.outputs if n in earlier.phase.model.outputs]
        rates, outputs = self.carrier.rates(earlier), self._outputs(earlier, names)
        copies = self.circuit.renamed(
            [*rates.values(), *outputs], lambda s: _before(s) if s in earlier.entry else s
        )
        kept = {_before(symbol): self.circuit.variable(symbol) for symbol in earlier.entry}
        differences = (
            self.circuit.sum([(1, new), (-1, copies[old])])
            for new, old in zip(self._outputs(later, names), outputs)
        )
        return Stage(
            (kept, *steps),
            self._rates(later) | {_before(symbol): copies[rate] for symbol, rate in rates.items()},
            tuple(self.circuit.product(weight, difference) for difference in differences),
        )

    def showing_breaks(self, weights: Mapping[int, Symbol]) -> Iterator[Stage]:
        """Yield stages that determine the weight of a phase exactly if some output breaks at its start."""
        for place, segment in enumerate(self.run[: max(weights) + 1]):
            phase = segment.phase
            steps: tuple[Changes, ...] = (self._changes(segment), {TIME: self._gate(phase.start)})
            if place in weights:
                weight = self.circuit.variable(weights[place])
                yield self._break(self.run[place - 1], segment, steps, weight)
                steps = ()
            if place < max(weights):
                rates = self._rates(segment) if segment.moving else {}
                yield Stage(steps, rates, (), phase.length, phase.steady, True)
