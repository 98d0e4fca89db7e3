"""Experiments that run in phases, in the two forms that answer questions about them.

Ranks follow the true state from phase to phase, in a ``Protocol``. Fibres need polynomials. For them
each phase is a copy of the model, which starts from the formulas that the phase before hands on. Where
those hold end values, one more copy shows the earlier phase at its end, so that its data bear on them.
That is exact if each phase determines its own state, and the end values are as general as can be.

A moment that is a formula in the parameters is known if a measured output has a jump or a corner there.
Any other is an unknown like the rest.
"""

from __future__ import annotations

import contextlib
import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from sage_diffres.jets.fraction import JetFraction, Symbol, hidden, is_hidden, variable
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import Circuit, Gate
from sage_diffres.modelling.forms import experiments
from sage_diffres.modelling.forms.circuits import TIME
from sage_diffres.modelling.forms.phases import carrying, moments, timeline
from sage_diffres.modelling.forms.phases.carrying import Carrier, Segment, Values
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    Subformula,
    formula_of,
    leaf,
    names_in,
    names_reaching,
    with_formulas,
    with_images,
    with_values,
)
from sage_diffres.modelling.forms.phases.timeline import Phase
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.phases.protocol import Protocol, Run, Stage
from sage_diffres.modelling.identifiability.questions.stages import Staging
from sage_diffres.modelling.identifiability.ranks import local
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.syntax.parser import Node

_REPEATS = 2  # of one kind of transition, so that what varies from one to the next shows
_MOST_LISTED = 6  # in a note


class _Copy(NamedTuple):
    """A phase from some moment on. It *is exact* if its start has no end value.

    If that moment is the end of the phase, the copy should determine the ``end_values``.
    """

    model: WrittenModel
    is_exact: bool
    end_values: tuple[str, ...] = ()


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


def _entering(segment: Segment) -> _Copy:
    phase = segment.phase
    return _Copy(
        _seen_from(phase.model, phase.start, segment.entry, not segment.moving), segment.is_exact
    )


def _first_copy(segment: Segment) -> _Copy:
    """It holds the initial values, so if they are changed at once it is not observed."""
    if not segment.phase.changes:
        return _entering(segment)
    start = _seen_from(segment.phase.model, segment.phase.start, segment.before, rests=True)
    return _Copy(replace(start, outputs=()), is_exact=True)


def _with_unit_doses(phase: Phase) -> Phase:
    """A map that commutes with one bolus into a generic state commutes with that of any size."""

    def of_size_one(symbol: Symbol, node: Node) -> Node:
        if node.kind != "sum" or len(node.children) != 2 or node.value[0]:
            return node
        old, dose = node.children
        is_bolus = formulas.text(old) == formulas.text(leaf(symbol)) and formulas.exact(dose, {})
        return formulas.total([old, formulas.number(1)]) if is_bolus else node

    return phase._replace(changes={s: of_size_one(s, f) for s, f in phase.changes.items()})


def _later_copies(run: Sequence[Segment]) -> Iterator[_Copy]:
    if run[0].phase.changes:
        yield _entering(run[0])
    phases, seen = [segment.phase for segment in run], Counter[object]()
    most, counts = timeline.useful_repetitions(phases[0].model), timeline.repetitions(phases)
    transitions = itertools.pairwise(map(timeline.Shapes(), map(_with_unit_doses, phases)))
    for (earlier, later), transition, count in zip(
        itertools.pairwise(run), transitions, counts[1:]
    ):
        seen[transition] += 1
        if count > most or (seen[transition] > _REPEATS and later.end_values):
            continue
        if later.end_values:
            end = _seen_from(earlier.phase.model, later.phase.start, later.before, rests=False)
            yield _Copy(end, False, later.end_values)
        if later.phase.model.outputs:
            yield _entering(later)


def _prepared(phases: Sequence[Phase]) -> list[Phase]:
    """Drop the repetitions at the end. A value that differs between phases is put into what they hand on."""
    first = phases[0].model
    phases = timeline.without_last_repetitions(phases, timeline.useful_repetitions(first))
    if all(phase.model.values == first.values for phase in phases):
        return phases

    def with_own_values(phase: Phase) -> Phase:
        changes, initial = (
            {symbol: with_values(phase.model, node) for symbol, node in table.items()}
            for table in (phase.changes, phase.model.initial)
        )
        return phase._replace(changes=changes, model=replace(phase.model, initial=initial))

    return list(map(with_own_values, phases))


def _symbols(names: Iterable[str]) -> tuple[Symbol, ...]:
    return tuple(Symbol(name, 0) for name in names)


def _is_a_coordinate(value: JetFraction) -> bool:
    return any(value == variable(s) and not is_hidden(s.name) for s in value.symbols()[:1])


def _listed(texts: Sequence[str]) -> str:
    return ", ".join([*texts[:_MOST_LISTED], *["..."] * (len(texts) > _MOST_LISTED)])


class Phased:
    """Some ``runs`` of phases, which share the ``parameters``. Random points lie ``near`` some numbers.

    The ``orders`` are the inequalities, such as "T1 < T2", that only typical values of the parameters gave.
    """

    def __init__(
        self,
        runs: Sequence[Sequence[Phase]],
        parameters: Sequence[str],
        near: Mapping[str, Any] | None = None,
    ) -> None:
        self.runs = list(map(_prepared, runs))
        self.parameters, self.near = tuple(parameters), near or {}
        starts = (carrying.open_starts(phases[0].model, run) for run, phases in enumerate(runs))
        self.open_starts = tuple(name for table in starts for name in table.values())
        orders = (order for run in runs for phase in run for order in phase.orders)
        self.orders = list(dict.fromkeys(orders))
        self.carrier = Carrier(runs[0][0].model)
        self.segments = [self.carrier.segments(run, k, True) for k, run in enumerate(self.runs)]

    def measuring(self, state: str) -> Phased:
        """Return the same runs, with one more output. It is measured in the phases that have any."""

        def watched(phase: Phase) -> Phase:
            outputs = phase.model.outputs and tuple(dict.fromkeys((*phase.model.outputs, state)))
            return phase._replace(model=replace(phase.model, outputs=outputs))

        return Phased([list(map(watched, run)) for run in self.runs], self.parameters, self.near)

    def _carried(self, run: int, phases: Sequence[Phase], integrates: bool) -> list[Segment]:
        """Return the segments of a run that may have been cut into other phases."""
        own = self.segments[run]
        is_same = all(phase is segment.phase for phase, segment in zip(phases, own))
        if is_same and (integrates or not any(segment.is_integrated for segment in own)):
            return own[: len(phases)]
        return self.carrier.segments(phases, run, integrates)

    def _protocol(self, runs: Iterable[Iterable[Stage]], unknowns: Sequence[str] = ()) -> Protocol:
        return Protocol(
            self.carrier.circuit,
            _symbols(self.parameters),
            _symbols((*self.open_starts, *unknowns)),
            tuple(map(tuple, runs)),
            near={Symbol(name, 0): value for name, value in self.near.items()},
        )

    # The moments

    def _is_fixed(self, moment: JetFraction) -> bool:
        return moment.is_number() or names_in(moment).isdisjoint(self.parameters)

    def _possible_breaks(self, run: Sequence[Segment]) -> Iterator[tuple[int, JetFraction]]:
        for place, (earlier, later) in enumerate(itertools.pairwise(run), 1):
            if earlier.phase.length and not self._is_fixed(later.phase.start):
                names = set(earlier.phase.model.outputs).intersection(later.phase.model.outputs)
                if moments.may_break(self.carrier, earlier, later, names):
                    yield place, later.phase.start

    @cached_property
    def _shown(self) -> dict[Hashable, JetFraction]:
        """One of each kind of the moments at which an output breaks.

        Whether it does is a question of rank: all else being known, do the data determine a weight by which
        the break is multiplied? Where no series starts, each possible break counts.
        """
        found: dict[Hashable, JetFraction] = {}
        weights: dict[Hashable, Symbol] = {}
        runs = []
        for index, run in enumerate(self.segments):
            places = {}
            for place, moment in self._possible_breaks(run):
                found.setdefault(kind := moments.kind_of(moment), moment)
                places[place] = weights.setdefault(kind, Symbol(hidden(f"break {len(weights)}"), 0))
            if places:
                plain = self._carried(index, self.runs[index], integrates=False)
                runs.append(Staging(self.carrier, plain, self._is_fixed).showing_breaks(places))
        if found:
            gate = self.carrier.circuit.variable
            others = tuple(map(gate, _symbols((*self.parameters, *self.open_starts))))
            with contextlib.suppress(UndecidedError):
                protocol = self._protocol(runs, [weight.name for weight in weights.values()])
                ranks = local.ranks(replace(protocol, known=others), [*map(gate, weights.values())])
                return dict(itertools.compress(found.items(), ranks.seen))
        return found

    def is_known(self, moment: JetFraction) -> bool:
        return self._is_fixed(moment) or moments.kind_of(moment) in self._shown

    @cached_property
    def _known_functions(self) -> list[JetFraction]:
        return list(dict.fromkeys(map(moments.without_outer_calls, self._shown.values())))

    @cached_property
    def times(self) -> list[JetFraction]:
        """The rational functions of the parameters that the breaks of the outputs give.

        What they give besides is an output of the first copy.
        """
        found = self._known_functions
        return [f for f in found if not any(isinstance(s, Subformula) for s in f.symbols())]

    # The copies

    @cached_property
    def observed_runs(self) -> list[list[Segment]]:
        """The runs as far as the outputs depend on them, cut at known times."""
        found = []
        for index, run in enumerate(self.segments):
            phases = moments.as_observed(self.carrier, run, self.is_known)
            pieces = list(moments.cut_at_known_times(phases, self.is_known))
            found.append(self._carried(index, pieces, integrates=True))
        return found

    @cached_property
    def end_values(self) -> tuple[str, ...]:
        segments = itertools.chain(*self.observed_runs)
        return tuple(name for segment in segments for name in segment.end_values)

    @property
    def has_unsolved_steady_state(self) -> bool:
        pairs = (pair for run in self.observed_runs for pair in itertools.pairwise(run))
        return any(earlier.phase.steady and later.end_values for earlier, later in pairs)

    @cached_property
    def copies(self) -> list[_Copy]:
        """The first of each run come first."""
        first, *others = (_first_copy(run[0]) for run in self.observed_runs)
        calls = (formula_of(f) for f in self._known_functions if f not in self.times)
        if shown := {Symbol(hidden(f"moment {k}"), 0): node for k, node in enumerate(calls)}:
            model = with_formulas(first.model, {**first.model.formulas, **shown})
            first = first._replace(
                model=replace(model, outputs=(*model.outputs, *dict(shown.keys())))
            )
        return [first, *others, *(c for run in self.observed_runs for c in _later_copies(run))]

    def _joined(self, chosen: Mapping[int, _Copy]) -> WrittenModel:
        whole = experiments.together({index: copy.model for index, copy in chosen.items()})
        used = set().union(*map(formulas.names, whole.trees()))
        others = [whole.time] * (whole.time in used) + ["pi"] * whole.has_pi
        end_values = (name for name in self.end_values if name in used)
        names = dict.fromkeys((*self.parameters, *others, *self.open_starts, *end_values))
        return replace(whole, constants=tuple(names))

    def together(self) -> WrittenModel:
        return self._joined(dict(enumerate(self.copies)))

    def exact_part(self) -> WrittenModel:
        """Return the copies that hold no end value. They tell no more than the data do."""
        return self._joined({k: copy for k, copy in enumerate(self.copies) if copy.is_exact})

    def ends(self) -> Iterator[tuple[WrittenModel, list[str], list[str]]]:
        """Yield each phase at its end: the end values that it must determine, and all that is then known."""
        whole = self.together()
        reaching = names_reaching(whole.outputs, [whole.formulas, whole.initial])
        for index, (model, _, end_values) in enumerate(self.copies):
            if end_values:
                alone = self._joined({index: _Copy(model, False)})
                known = [name for name in alone.parameters if name not in end_values]
                yield alone, [name for name in end_values if name in reaching], known

    # The protocol

    @cached_property
    def _stagings(self) -> list[Staging]:
        found = []
        for index, run in enumerate(self.runs):
            pieces = list(moments.cut_at_known_times(run, self.is_known))
            segments = self._carried(index, pieces, integrates=False)
            found.append(Staging(self.carrier, segments, self.is_known))
        return found

    def _has_closed_forms(self, with_exponentials: bool) -> bool:
        return all(run.has_closed_forms(with_exponentials, self.near) for run in self._stagings)

    def _stages_of(self, copy: WrittenModel) -> Run:
        built = self.carrier.holding(copy, {})
        start = {TIME: built.circuit.zero, **{s: built.of(f) for s, f in copy.initial.items()}}
        rates = {symbol: built.rate(symbol) for symbol in start}
        return (Stage((start,), rates, tuple(built[name] for name in _symbols(copy.outputs))),)

    def _by_the_copies(self, protocol: Protocol, gates: Sequence[Gate]) -> list[Gate]:
        """Put 0 for each function that the copies determine, since they have polynomials at the true lengths."""
        runs = (self._stages_of(copy.model) for copy in self.copies)
        copies = self._protocol(runs, self.end_values)
        with contextlib.suppress(UndecidedError):
            found = local.ranks(
                replace(copies, known=protocol.known, initial=protocol.initial), gates
            )
            free = set(found.free).intersection(protocol.coordinates)
            if len(free) >= len(local.ranks(protocol).free):
                zero = protocol.circuit.zero
                return [zero if is_seen else gate for gate, is_seen in zip(gates, found.seen)]
        return list(gates)

    def question(
        self, known: Iterable[JetFraction], asked: Iterable[JetFraction]
    ) -> tuple[Protocol, list[Gate]]:
        """Return the protocol and the gates of some functions, which are of the first copies at the start.

        A combination, such as a*exp(-2*k), may be identifiable at the true lengths alone. Only for such a
        question, or beside polynomials, are the closed forms with exponentials worked out.
        """
        starts = self._joined(dict(enumerate(self.copies[: len(self.runs)])))
        built, circuit = self.carrier.holding(starts, {}), self.carrier.circuit
        known, asked = list(known), list(asked)
        given, gates = (
            [built.of(formula_of(f)) for f in some]
            for some in ([*known, *self._known_functions], asked)
        )
        for symbol in (s for s in circuit.variables([*given, *gates]) if s.name in starts.inputs):
            raise ValueError(
                f"a function depends on the input {symbol.name}; give one of the parameters and the states"
            )
        is_combined = not all(_is_a_coordinate(f) or f in self.times for f in (*known, *asked))
        is_integrated = any(s.is_integrated for s in itertools.chain(*self.observed_runs))
        is_closed = self._has_closed_forms(with_exponentials := is_combined or is_integrated)
        runs = (
            run.at_true_lengths(with_exponentials) if is_closed else run.in_a_generic_unit()
            for run in self._stagings
        )
        protocol = replace(
            self._protocol(runs),
            known=tuple(dict.fromkeys(given)),
            initial={TIME: circuit.zero, **{s: built.of(f) for s, f in starts.initial.items()}},
        )
        if is_combined and is_integrated and not is_closed:
            gates = self._by_the_copies(protocol, gates)
        return protocol, gates

    def curve(self, circuit: Circuit, value: JetFraction) -> dict[int, Gate]:
        """Return a function in the stages of the first run.

        Where a phase starts at an unknown moment, the curve gives that moment, if it may break there.
        """
        run, found = self._stagings[0].run, {}
        for index, (place, segment) in enumerate(zip(self._stagings[0].places(), run)):
            built = self.carrier.holding(segment.phase.model, segment.held)
            if self.is_known(segment.phase.start):
                found[place] = built.of(formula_of(value))
            elif moments.may_break(self.carrier, run[index - 1], segment, value.names()):
                found[place] = built.of(formula_of(segment.phase.start))
        return found

    def assumptions(self) -> Iterator[str]:
        """Yield what a report should say of the phases."""
        timed = [[s for s in run if s.phase.length or s is run[-1]] for run in self.segments]
        if any(len(run) > 1 or run[0].phase.changes for run in timed):
            yield "The phases count as one experiment, in which the state carries over."
        if len(timed[0]) > 1 and not timed[0][0].moving:
            end = formulas.text(formula_of(timed[0][1].phase.start))
            yield f"The model is at rest until time {end}."
        if not self._has_closed_forms(with_exponentials=False):
            yield (
                "The length of a phase may count as generic, so a combination that only the true length "
                "gives may be called nonidentifiable."
            )
            yield (
                "For a global verdict the state at the end of a phase is generic, apart from polynomials "
                "in the time and conserved sums."
            )
        if self.orders:
            yield f"The nominal values give the order of the phases, so this is assumed: {_listed(self.orders)}."
        if shown := [formulas.text(formula_of(moment)) for moment in self._shown.values()]:
            yield f"The outputs show when a change comes, so these are known: {_listed(shown)}."
