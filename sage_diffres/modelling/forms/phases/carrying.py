"""What formulas can say of the state that each phase hands to the next.

A state that is at rest keeps its value, and so does a linear first integral. A state, or a sum of states, that is a
polynomial in the time has a formula, as has a steady state that follows from linear equations. Every other state gets
an *end value*: a new unknown, which in truth is some transcendental function of the parameters.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sage_diffres.jets.fraction import JetFraction, Symbol, hidden
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import Circuit, Gate
from sage_diffres.modelling.expressions.evaluation import Fingerprints, SingularStepError
from sage_diffres.modelling.forms import circuits
from sage_diffres.modelling.forms.circuits import ModelCircuit
from sage_diffres.modelling.forms.phases import flows
from sage_diffres.modelling.forms.phases.flows import Flow, Weights
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    derivatives_in,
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
from sage_diffres.modelling.identifiability.phases.conservation import Laws, linear_laws
from sage_diffres.runtime import work
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.tokens import ParseError

Values = Mapping[Symbol, Node]
Sums = Mapping[Symbol, tuple[Weights, Node]]  # each with its value, under a state of weight 1
_MOST_IN_SUMS = 12  # states, among which sums with a closed form are looked for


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


def _weighted(weights: Weights, values: Values) -> Node:
    return formulas.total(
        [formulas.product([formulas.number(w), values[s]]) for s, w in weights.items()]
    )


class Carrier:
    """Follows the state through runs of phases. All their formulas are gates of one ``circuit``."""

    def __init__(self, model: WrittenModel) -> None:
        self.circuit = Circuit()
        self._fingerprints = Fingerprints(self.circuit, *circuits.random_prime(model), {})
        self._extents = formulas.Extents()
        self._end_values = set[str]()
        self._laws: dict[object, Laws] = {}
        self._flows: dict[object, Flow] = {}

    def holding(self, model: WrittenModel, values: Values) -> ModelCircuit:
        """Return the formulas of a model in which some states or inputs stand still at these values."""
        return ModelCircuit(model, {**values, **model.formulas}, True, self.circuit)

    def are_zero(self, gates: Iterable[Gate]) -> list[bool]:
        """Tell of each gate whether plain algebra makes it zero."""
        values = self._fingerprints.compute(gates := list(gates))
        return [not values[gate] for gate in gates]

    def _resting(self, model: WrittenModel, entry: Values) -> frozenset[Symbol]:
        """Return the largest set of states that stay where they start, whatever the others do."""
        held = dict(entry)
        try:
            while not all(stays := self.are_zero(map(self.holding(model, held).rate, held))):
                held = {s: value for (s, value), does in zip(held.items(), stays) if does}
        except (ParseError, SingularStepError):  # a pole at the start
            return frozenset()
        return frozenset(held)

    def rates(self, segment: Segment) -> dict[Symbol, Gate]:
        built = self.holding(segment.phase.model, segment.held)
        return {symbol: built.rate(symbol) for symbol in segment.moving}

    def _forced_sums(self, rates: Mapping[Symbol, Gate], varying: set[Symbol]) -> Laws:
        """Return the sums whose rates stay the same when the ``varying`` names get other values."""

        def other(symbol: Symbol) -> Symbol:
            return (
                Symbol(hidden(f"other {symbol.name}"), symbol.order)
                if symbol in varying
                else symbol
            )

        copies = self.circuit.renamed(rates.values(), other)
        changes = {
            s: self.circuit.sum([(1, rate), (-1, copies[rate])]) for s, rate in rates.items()
        }
        return linear_laws(self.circuit, changes)

    def _flow(self, segment: Segment, with_exponentials: bool) -> Flow:
        """A rate is multiplied out only if the variables of its gate leave it a chance."""
        model, left = segment.phase.model, self.rates(segment)
        needs = {symbol: set(self.circuit.variables([rate])) for symbol, rate in left.items()}
        unsolved = {s for some in needs.values() for s in some if s.name in model.inputs} | set(
            left
        )
        # The derivative of a definition stays a symbol in a fraction, and is never solved.
        others = (s for node in model.formulas.values() for s in derivatives_in(node))
        moving = unsolved.union(others, (Symbol(name, 0) for name in model.inputs))
        flow = Flow(Symbol(model.time, 0), moving - segment.resting, with_exponentials)

        def rate(state: Symbol) -> JetFraction:
            node = in_states(model, leaf(Symbol(state.name, state.order + 1)))
            return fraction_of(with_values(model, with_images(node, segment.held.get)))

        def is_ready(state: Symbol) -> bool:
            return unsolved & needs[state] <= ({state} if with_exponentials else set())

        while ready := list(filter(is_ready, needs)):
            for state in ready:
                del needs[state]
                if flow.solve(state, rate(state)):
                    unsolved.remove(state)
                    del left[state]
        if 1 < len(left) <= _MOST_IN_SUMS and (sums := self._forced_sums(left, unsolved)):
            flow.solve_sums(sums, {state: rate(state) for state in left})
        return flow

    def flow(self, segment: Segment, with_exponentials: bool) -> Flow:
        """Return the closed forms of those moving states, and sums of them, that have one."""
        key = with_exponentials, *self.rates(segment).items()
        if key not in self._flows:
            try:
                self._flows[key] = self._flow(segment, with_exponentials)
            except ZeroDivisionError:
                self._flows[key] = Flow(Symbol(segment.phase.model.time, 0), (), False)
        return self._flows[key]

    def _integrated(self, segment: Segment, end: JetFraction) -> tuple[Values, Sums]:
        """Return the value at the end of each state, and each sum, that is a polynomial in the time."""
        start, flow = segment.phase.start, self.flow(segment, with_exponentials=False)
        starts = {**segment.entry, Symbol(segment.phase.model.time, 0): formula_of(start)}

        def at_the_end(solution: flows.Solution) -> Node:
            return simplified(flows.after(solution, end - start, starts))

        states = {symbol: at_the_end(solution) for symbol, solution in flow.solutions.items()}
        sums = {pivot: (law, at_the_end(solution)) for pivot, (law, solution) in flow.sums.items()}
        is_new = any(
            map(flows.moves, (*flow.solutions.values(), *(f for _, f in flow.sums.values())))
        )
        values = *states.values(), *(value for _, value in sums.values())
        return (states, sums) if is_new and all(map(self._extents.is_short, values)) else ({}, {})

    def _conserved(self, rates: Mapping[Symbol, Gate], entry: Values) -> Sums:
        if (key := tuple(rates.items())) not in self._laws:
            self._laws[key] = linear_laws(self.circuit, rates)
        return {pivot: (law, _weighted(law, entry)) for pivot, law in self._laws[key].items()}

    def _at_the_end(
        self, segment: Segment, known: Values, sums: Sums, label: str
    ) -> tuple[Values, list[str]]:
        """Return the state at the end of a phase, and its end values. Some states and sums are known."""
        phase, entry = segment.phase, segment.entry
        built = self.holding(phase.model, {symbol: entry[symbol] for symbol in segment.resting})
        # A law is solved for the first of its states, so the known ones come last.
        rates = {s: built.rate(s) for s in sorted(segment.moving, key=known.__contains__)}
        if phase.steady:
            starts = {symbol: built.of(entry[symbol]) for symbol in rates}
            if steady := steady_states.by_linear_equations(self.circuit, rates, starts):
                return {**entry, **{s: formula_of(value) for s, value in steady.items()}}, []
        sums = {
            s: law for s, law in (sums or self._conserved(rates, entry)).items() if s not in known
        }
        grown = (s for s in phase.changes if s in segment.resting and self._has_grown(segment, s))
        unknown = [*(s for s in rates if s not in sums and s not in known), *grown]
        names = {s: hidden(f"{s.name}[{s.order}] after {label}") for s in unknown}
        found = {**entry, **known, **{s: formulas.name(name) for s, name in names.items()}}
        for pivot, (law, value) in sums.items():
            others = {symbol: weight for symbol, weight in law.items() if symbol != pivot}
            found[pivot] = simplified(formulas.total([value], [_weighted(others, found)]))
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
            polynomials: tuple[Values, Sums] = {}, {}
            new: list[str] = []
            if found:
                if integrates and found[-1].phase.length:
                    polynomials = self._integrated(found[-1], phase.start)
                state, new = self._at_the_end(found[-1], *polynomials, f"{run}.{len(found)}")
                self._end_values.update(new)
            entry = _changed(state, phase.changes)
            resting = self._resting(phase.model, entry)
            exact = {
                s: f for s, f in entry.items() if formulas.names(f).isdisjoint(self._end_values)
            }
            held = {symbol: value for symbol, value in exact.items() if symbol in resting}
            is_exact = len(exact) == len(entry)
            found.append(
                Segment(phase, state, entry, resting, held, is_exact, tuple(new), any(polynomials))
            )
        return found
