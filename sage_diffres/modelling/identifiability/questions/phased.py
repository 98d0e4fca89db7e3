"""Experiments that run in phases, in the two forms that answer questions about them.

Ranks follow the true state from phase to phase, in a ``Protocol``. Fibres need polynomials. For them
each phase is a copy of the model, which starts from the formulas that the phase before hands on. Where
those hold end_values, one more copy shows the earlier phase at its end, and so ties the end_values to its data.
That is exact if each phase determines its own state, and the end_values are as general as can be.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import Circuit, Slot
from sage_diffres.modelling.forms import experiments
from sage_diffres.modelling.forms.circuits import TIME, ModelCircuit
from sage_diffres.modelling.forms.phases import carrying
from sage_diffres.modelling.forms.phases.carrying import Segment, Values
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    formula_of,
    names_reaching,
    with_formulas,
    with_images,
)
from sage_diffres.modelling.forms.phases.timeline import Phase
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.phases.protocol import Protocol, Stage

_REPEATS = 2  # of one kind of transition, so that what varies from one to the next shows


class _Copy(NamedTuple):
    """A phase from some moment on. It *is exact* if it starts from no end_value, and ``ties`` those of its end."""

    model: WrittenModel
    is_exact: bool
    ties: tuple[str, ...] = ()


def _seen_from(
    model: WrittenModel, moment: JetFraction, state: Values, rests: bool
) -> WrittenModel:
    """Return the model with this moment as its time 0. At rest its formulas are written for that state."""
    later = formulas.total([formulas.name(model.time), formula_of(moment)])
    images = {Symbol(model.time, 0): later, **(state if rests else {})}
    table = {
        symbol: formulas.number(0) if rests and symbol.order else with_images(node, images.get)
        for symbol, node in model.formulas.items()
    }
    return replace(with_formulas(model, table), initial=state)


class Phased:
    """Some ``runs`` of phases, which share the ``parameters``. Random points lie ``near`` some numbers."""

    def __init__(
        self,
        runs: Sequence[Sequence[Phase]],
        parameters: Sequence[str],
        near: Mapping[str, Any] | None = None,
    ) -> None:
        self.runs = [carrying.segments(phases, run) for run, phases in enumerate(runs)]
        self.parameters, self.near = tuple(parameters), near or {}
        starts = (carrying.open_starts(phases[0].model, run) for run, phases in enumerate(runs))
        self.open_starts = tuple(name for table in starts for name in table.values())
        self.end_values = tuple(
            end_value for run in self.runs for segment in run for end_value in segment.end_values
        )

    def measuring(self, state: str) -> Phased:
        """Return the same runs, with one more output."""

        def watched(phase: Phase) -> Phase:
            outputs = tuple(dict.fromkeys((*phase.model.outputs, state)))
            return phase._replace(model=replace(phase.model, outputs=outputs))

        runs = [[watched(segment.phase) for segment in run] for run in self.runs]
        return Phased(runs, self.parameters, self.near)

    @property
    def has_unsolved_steady_state(self) -> bool:
        pairs = (pair for run in self.runs for pair in itertools.pairwise(run))
        return any(earlier.phase.steady and later.end_values for earlier, later in pairs)

    def _is_exact(self, state: Values) -> bool:
        return all(formulas.names(node).isdisjoint(self.end_values) for node in state.values())

    def _entering(self, segment: Segment) -> _Copy:
        model = _seen_from(
            segment.phase.model, segment.phase.start, segment.entry, segment.is_at_rest
        )
        return _Copy(model, self._is_exact(segment.entry))

    def _first_copy(self, segment: Segment) -> _Copy:
        """It holds the initial values, so if they are changed at once it is not observed."""
        if not segment.phase.changes:
            return self._entering(segment)
        start = _seen_from(segment.phase.model, segment.phase.start, segment.before, rests=True)
        return _Copy(replace(start, outputs=()), is_exact=True)

    def _later_copies(self, run: Sequence[Segment]) -> Iterator[_Copy]:
        if run[0].phase.changes:
            yield self._entering(run[0])
        seen = Counter[object]()
        for earlier, later in itertools.pairwise(run):
            seen[transition := (earlier.phase.shape, later.phase.shape)] += 1
            if seen[transition] > _REPEATS and later.end_values:
                continue
            if later.end_values:
                end = _seen_from(earlier.phase.model, later.phase.start, later.before, rests=False)
                yield _Copy(end, False, later.end_values)
            yield self._entering(later)

    @cached_property
    def copies(self) -> list[_Copy]:
        """The first of each run come first."""
        later = (copy for run in self.runs for copy in self._later_copies(run))
        return [*(self._first_copy(run[0]) for run in self.runs), *later]

    def _joined(self, chosen: Mapping[int, _Copy]) -> WrittenModel:
        whole = experiments.together({index: copy.model for index, copy in chosen.items()})
        used = set().union(*map(formulas.names, whole.trees()))
        others = (name for name in (whole.time, "pi") if name in used)
        end_values = (end_value for end_value in self.end_values if end_value in used)
        names = dict.fromkeys((*self.parameters, *others, *self.open_starts, *end_values))
        return replace(whole, constants=tuple(names))

    def together(self) -> WrittenModel:
        return self._joined(dict(enumerate(self.copies)))

    def exact_part(self) -> WrittenModel:
        """Return the copies that hold no end_value. They tell no more than the data do."""
        return self._joined({k: copy for k, copy in enumerate(self.copies) if copy.is_exact})

    def ends(self) -> Iterator[tuple[WrittenModel, list[str], list[str]]]:
        """Yield each phase at its end: the end_values that it must determine, and all that is then known."""
        for index, (model, _, end_values) in enumerate(self.copies):
            if end_values:
                alone = self._joined({index: _Copy(model, False)})
                known = [name for name in alone.parameters if name not in end_values]
                yield (
                    alone,
                    [end_value for end_value in end_values if end_value in self._observed],
                    known,
                )

    @cached_property
    def _observed(self) -> set[str]:
        """The end_values on which some output depends."""
        whole = self.together()
        return names_reaching(whole.outputs, [whole.formulas, whole.initial])

    @cached_property
    def times(self) -> list[JetFraction]:
        """The formulas in parameters for the moments at which something changes that an output feels."""
        found: dict[JetFraction, None] = {}
        for run in self.runs:
            phases = [segment.phase for segment in run]
            outputs = [name for phase in phases for name in phase.model.outputs]
            observed = names_reaching(
                outputs, [t for p in phases for t in (p.changes, p.model.formulas)]
            )
            found.update(dict.fromkeys(phases[0].times))
            for earlier, later in itertools.pairwise(phases):
                table = later.model.formulas
                switched = (s for s, node in earlier.model.formulas.items() if table.get(s) != node)
                if any(symbol.name in observed for symbol in (*later.changes, *switched)):
                    found.update(dict.fromkeys(later.times))
        return list(found)

    def assumptions(self) -> Iterator[str]:
        """Yield what a report should say of the phases."""
        timed = [
            [segment for segment in run if segment.phase.length or segment is run[-1]]
            for run in self.runs
        ]
        if any(len(run) > 1 or run[0].phase.changes for run in timed):
            yield "The phases count as one experiment, in which the state carries over."
        for first, second, *_ in (run for run in timed[:1] if len(run) > 1):
            if first.is_at_rest:
                yield f"The model is at rest until time {formulas.text(formula_of(second.phase.start))}."
        if any(segment.phase.length and not segment.is_at_rest for run in timed for segment in run):
            yield (
                "The length of a phase counts as generic, and for a global verdict so does the state at its "
                "end, apart from states at rest and conserved sums."
            )
        if self.times:
            shown = ", ".join(
                formulas.text(formula_of(time)) for time in self.times[: _REPEATS + 2]
            )
            yield f"The outputs are taken to show when a change comes, so these are known: {shown}."

    def _formulas(self, segment: Segment, circuit: Circuit) -> ModelCircuit:
        held = {
            s: segment.entry[s] for s in segment.resting if self._is_exact({s: segment.entry[s]})
        }
        return carrying.holding(segment.phase.model, held, circuit)

    def _stages(self, run: Sequence[Segment], circuit: Circuit) -> Iterator[Stage]:
        """Once anything has moved, the clock runs on in the random unit of time."""
        plain = carrying.holding(run[0].phase.model, {}, circuit)
        models = [segment.phase.model for segment in run]
        uses_time = any(model.time in model.reached(model.sides()) for model in models)
        for place, segment in enumerate(run):
            start, changes, model, length, steady, _ = segment.phase
            built = self._formulas(segment, circuit)
            is_exact = self._is_exact(segment.entry)
            steps = [{s: plain.of(f) for s, f in (segment.entry if is_exact else changes).items()}]
            if is_exact or run[place - 1].phase.steady:
                steps.append({TIME: plain.of(formula_of(start))})
            rates = {s: built.rate(s) for s in segment.entry if s not in segment.resting}
            outputs = tuple(built[Symbol(name, 0)] for name in model.outputs)
            if uses_time and not steady:
                rates[TIME] = circuit.one
            is_carried = place + 1 < len(run) and not self._is_exact(run[place + 1].entry)
            yield Stage(tuple(steps), rates, outputs, length, steady, is_carried)

    def question(
        self, known: Iterable[JetFraction], asked: Iterable[JetFraction]
    ) -> tuple[Protocol, list[Slot]]:
        """Return the protocol and the slots of some functions, which are of the first copies at the start."""
        starts = self._joined(dict(enumerate(self.copies[: len(self.runs)])))
        built = ModelCircuit(starts, starts.formulas, prolongs=True)
        circuit = built.circuit
        given, slots = ([built.of(formula_of(f)) for f in some] for some in (known, asked))
        for symbol in (s for s in circuit.variables([*given, *slots]) if s.name in starts.inputs):
            raise ValueError(
                f"a function depends on the input {symbol.name}; give one of the parameters and the states"
            )
        protocol = Protocol(
            circuit,
            tuple(Symbol(name, 0) for name in self.parameters),
            tuple(Symbol(name, 0) for name in self.open_starts),
            tuple(tuple(self._stages(run, circuit)) for run in self.runs),
            tuple(given),
            {TIME: circuit.zero, **{s: built.of(node) for s, node in starts.initial.items()}},
            {Symbol(name, 0): value for name, value in self.near.items()},
        )
        return protocol, slots

    def curve(self, circuit: Circuit, value: JetFraction) -> dict[int, Slot]:
        """Return a function in each phase of the first run."""
        formula = formula_of(value)
        return {
            k: self._formulas(segment, circuit).of(formula)
            for k, segment in enumerate(self.runs[0])
        }
