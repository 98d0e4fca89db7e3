"""What formulas can say of the state that each phase hands to the next.

A state that is at rest keeps its value, and so does a linear first integral. A state that is a polynomial
in the time has a formula, as has a steady state that follows from linear equations. Every other state gets
an *end value*: a new unknown, which in truth is some transcendental function of the parameters.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from sage_diffres.jets.fraction import JetFraction, Symbol, hidden
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import Circuit, Slot
from sage_diffres.modelling.expressions.evaluation import Fingerprints, SingularStepError
from sage_diffres.modelling.forms import circuits
from sage_diffres.modelling.forms.circuits import ModelCircuit
from sage_diffres.modelling.forms.phases import flows
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    formula_of,
    fraction_of,
    in_states,
    leaf,
    simplified,
    with_images,
    with_values,
)
from sage_diffres.modelling.forms.phases.timeline import Phase
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.phases import steady_states
from sage_diffres.modelling.identifiability.phases.conservation import linear_laws
from sage_diffres.runtime import work
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.tokens import ParseError

Values = Mapping[Symbol, Node]


class Segment(NamedTuple):
    """A phase, with the state ``before`` its changes and at its ``entry``.

    The ``end_values`` are the unknowns that came in as the phase before ended; it *is integrated* if a
    polynomial in that phase's length did. Of the ``resting`` states, those are ``held`` that have no end
    value in their formulas. The segment *is exact* if no state has one.
    """

    phase: Phase
    before: Values
    entry: Values
    resting: frozenset[Symbol]
    held: Values
    is_exact: bool
    end_values: tuple[str, ...]
    is_integrated: bool

    @property
    def moving(self) -> list[Symbol]:
        return [symbol for symbol in self.entry if symbol not in self.resting]


def open_starts(model: WrittenModel, run: int) -> dict[Symbol, str]:
    """Return a parameter for each initial value that the model does not give."""
    lacking = (symbol for symbol in model.first_terms if symbol not in model.initial)
    return {symbol: hidden(f"{symbol.name}[{symbol.order}] in {run}") for symbol in lacking}


def _changed(state: Values, changes: Values) -> Values:
    found, names = dict(state), {symbol.name for symbol in state}
    for symbol, node in changes.items():
        is_new = names.isdisjoint(formulas.names(node))
        found[symbol] = node if is_new else simplified(with_images(node, state.get))
    return found


def _conserved(law: Mapping[Symbol, Any], pivot: Symbol, entry: Values, exit: Values) -> Node:
    def terms(values: Values) -> Iterator[Node]:
        others = (symbol for symbol in law if symbol != pivot)
        return (formulas.product([formulas.number(law[s]), values[s]]) for s in others)

    return simplified(formulas.total([entry[pivot], *terms(entry)], list(terms(exit))))


class Carrier:
    """Follows the state through runs of phases. All their formulas are slots of one ``circuit``."""

    def __init__(self, model: WrittenModel) -> None:
        self.circuit = Circuit()
        self._fingerprints = Fingerprints(self.circuit, *circuits.random_prime(model), {})
        self._extents = formulas.Extents()
        self._end_values = set[str]()
        self._laws: dict[object, Mapping[Symbol, Mapping[Symbol, Any]]] = {}
        self._solutions: dict[object, dict[Symbol, flows.Solution]] = {}

    def holding(self, model: WrittenModel, values: Values) -> ModelCircuit:
        """Return the formulas of a model in which some states or inputs stand still at these values."""
        return ModelCircuit(model, {**values, **model.formulas}, True, self.circuit)

    def are_zero(self, slots: Iterable[Slot]) -> list[bool]:
        """Tell of each slot whether plain algebra makes it zero."""
        values = self._fingerprints.compute(slots := list(slots))
        return [not values[slot] for slot in slots]

    def _resting(self, model: WrittenModel, entry: Values) -> frozenset[Symbol]:
        """Return the largest set of states that stay where they start, whatever the others do."""
        held = dict(entry)
        try:
            while not all(stays := self.are_zero(map(self.holding(model, held).rate, held))):
                held = {s: value for (s, value), does in zip(held.items(), stays) if does}
        except (ParseError, SingularStepError):  # a pole at the start
            return frozenset()
        return frozenset(held)

    def rates(self, segment: Segment) -> dict[Symbol, Slot]:
        built = self.holding(segment.phase.model, segment.held)
        return {symbol: built.rate(symbol) for symbol in segment.moving}

    def _solved(self, segment: Segment, with_exponentials: bool) -> dict[Symbol, flows.Solution]:
        """Only a rate whose slot holds no unsolved state is multiplied out."""
        model, time = segment.phase.model, Symbol(segment.phase.model.time, 0)
        needs = {s: set(self.circuit.variables([f])) for s, f in self.rates(segment).items()}
        varying = {s for some in needs.values() for s in some if s.name in model.inputs}
        varying.update(needs)
        solved = {time: flows.of_the_time(time)}
        while ready := [
            s
            for s, some in needs.items()
            if varying & some <= {*solved, *([s] if with_exponentials else [])}
        ]:
            for state in ready:
                del needs[state]
                node = in_states(model, leaf(Symbol(state.name, state.order + 1)))
                rate = fraction_of(with_values(model, with_images(node, segment.held.get)))
                others = (s for s in rate.symbols() if s.name in model.varying)
                moving = {time, *varying, *others} - segment.resting
                if (found := flows.extended(solved, state, rate, moving)) is not None:
                    solved[state] = found
        return {symbol: found for symbol, found in solved.items() if symbol != time}

    def solutions(self, segment: Segment, with_exponentials: bool) -> dict[Symbol, flows.Solution]:
        """Return the closed forms of those moving states that have one."""
        key = with_exponentials, *self.rates(segment).items()
        if key not in self._solutions:
            try:
                self._solutions[key] = self._solved(segment, with_exponentials)
            except ZeroDivisionError:
                self._solutions[key] = {}
        return self._solutions[key]

    def _integrated(self, segment: Segment, end: JetFraction) -> Values:
        """Return the value at the end of each state that is a polynomial in the time."""
        start, found = segment.phase.start, {}
        for symbol, solution in self.solutions(segment, with_exponentials=False).items():
            starts = {**segment.entry, Symbol(segment.phase.model.time, 0): formula_of(start)}
            found[symbol] = simplified(flows.after(solution, end - start, starts))
        return found if all(map(self._extents.is_short, found.values())) else {}

    def _at_the_end(self, segment: Segment, known: Values, label: str) -> tuple[Values, list[str]]:
        """Return the state at the end of a phase, of which a part is ``known``, and its end values."""
        phase, entry = segment.phase, segment.entry
        built = self.holding(phase.model, {symbol: entry[symbol] for symbol in segment.resting})
        rates = {symbol: built.rate(symbol) for symbol in segment.moving}
        if phase.steady:
            starts = {symbol: built.of(entry[symbol]) for symbol in rates}
            if steady := steady_states.by_linear_equations(self.circuit, rates, starts):
                return {**entry, **{s: formula_of(value) for s, value in steady.items()}}, []
        # A law is solved for the first of its states, so the known ones come last.
        rates = dict(sorted(rates.items(), key=lambda pair: pair[0] in known))
        if (key := tuple(rates.items())) not in self._laws:
            self._laws[key] = linear_laws(self.circuit, rates)
        laws = {pivot: law for pivot, law in self._laws[key].items() if pivot not in known}
        grown = (s for s in phase.changes if s in segment.resting and self._has_grown(segment, s))
        unknown = [*(s for s in rates if s not in laws and s not in known), *grown]
        names = {s: hidden(f"{s.name}[{s.order}] after {label}") for s in unknown}
        found = {**entry, **known, **{s: formulas.name(name) for s, name in names.items()}}
        found |= {pivot: _conserved(law, pivot, entry, found) for pivot, law in laws.items()}
        return found, list(names.values())

    def _has_grown(self, segment: Segment, state: Symbol) -> bool:
        """Tell whether changes that use earlier values have made a formula too long to go on with."""
        value = segment.entry[state]
        return value is not segment.phase.changes[state] and not self._extents.is_short(value)

    def segments(self, phases: Sequence[Phase], run: int, integrates: bool) -> list[Segment]:
        """Unless it ``integrates``, the formulas hold for phases of any lengths."""
        first, found = phases[0].model, list[Segment]()
        opened = {symbol: formulas.name(name) for symbol, name in open_starts(first, run).items()}
        state: Values = {s: opened.get(s) or first.initial[s] for s in first.first_terms}
        for phase in phases:
            work.checkpoint()
            known: Values = {}
            new: list[str] = []
            if found:
                if integrates and found[-1].phase.length:
                    known = self._integrated(found[-1], phase.start)
                state, new = self._at_the_end(found[-1], known, f"{run}.{len(found)}")
                self._end_values.update(new)
            entry = _changed(state, phase.changes)
            resting = self._resting(phase.model, entry)
            exact = {
                s: f for s, f in entry.items() if formulas.names(f).isdisjoint(self._end_values)
            }
            held = {symbol: value for symbol, value in exact.items() if symbol in resting}
            is_exact = len(exact) == len(entry)
            found.append(
                Segment(phase, state, entry, resting, held, is_exact, tuple(new), bool(known))
            )
        return found
