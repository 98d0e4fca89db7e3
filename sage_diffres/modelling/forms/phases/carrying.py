"""What formulas can say of the state that each phase hands to the next.

A state that is at rest keeps its value. A sum of states that is conserved keeps its value. A steady
state that follows from linear equations has a formula. Every other value is a *end_value*: a new unknown,
which in truth is some transcendental function of the parameters.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from sage_diffres.jets.fraction import Symbol, hidden
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import Circuit, Slot
from sage_diffres.modelling.expressions.evaluation import Fingerprints, SingularStepError
from sage_diffres.modelling.forms import circuits
from sage_diffres.modelling.forms.circuits import ModelCircuit
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    formula_of,
    state_symbols,
    with_images,
)
from sage_diffres.modelling.forms.phases.timeline import Phase
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.phases import steady_states
from sage_diffres.modelling.identifiability.phases.conservation import linear_laws
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.tokens import ParseError

Values = Mapping[Symbol, Node]


class Segment(NamedTuple):
    """A phase, with the state ``before`` its changes and at its ``entry``.

    The ``end_values`` are the unknowns that came in as the phase before ended.
    """

    phase: Phase
    before: Values
    entry: Values
    resting: frozenset[Symbol]
    end_values: tuple[str, ...]

    @property
    def is_at_rest(self) -> bool:
        return len(self.resting) == len(self.entry)


def holding(model: WrittenModel, values: Values, circuit: Circuit | None = None) -> ModelCircuit:
    """Return the formulas of a model in which some states stand still at these values."""
    return ModelCircuit(model, {**values, **model.formulas}, prolongs=True, circuit=circuit)


def _moving(model: WrittenModel, held: Values) -> set[Symbol]:
    """Return those of the ``held`` states whose rates are not zero while all are held."""
    built, (rng, prime) = holding(model, held), circuits.random_prime(model)
    rates = {symbol: built.rate(symbol) for symbol in held}
    values = Fingerprints(built.circuit, rng, prime, {}).compute(rates.values())
    return {symbol for symbol, rate in rates.items() if values[rate]}


def _resting(model: WrittenModel, entry: Values) -> frozenset[Symbol]:
    """Return the largest set of states that stay where they start, whatever the others do."""
    held = dict(entry)
    try:
        while moving := _moving(model, held):
            held = {symbol: value for symbol, value in held.items() if symbol not in moving}
    except (ParseError, SingularStepError):  # a pole at the start
        return frozenset()
    return frozenset(held)


def _conserved(law: Mapping[Symbol, Any], pivot: Symbol, entry: Values, exit: Values) -> Node:
    def terms(values: Values) -> Iterator[Node]:
        others = (symbol for symbol in law if symbol != pivot)
        return (formulas.product([formulas.number(law[s]), values[s]]) for s in others)

    return formulas.total([entry[pivot], *terms(entry)], list(terms(exit)))


def _steady(built: ModelCircuit, rates: Mapping[Symbol, Slot], entry: Values) -> Values | None:
    starts = {symbol: built.of(entry[symbol]) for symbol in rates}
    found = steady_states.by_linear_equations(built.circuit, rates, starts)
    return {symbol: formula_of(value) for symbol, value in found.items()} if found else None


def _at_the_end(segment: Segment, label: str) -> tuple[Values, tuple[str, ...]]:
    """Return the state at the end of a phase, and the end_values in it."""
    held = {symbol: segment.entry[symbol] for symbol in segment.resting}
    built = holding(segment.phase.model, held)
    rates = {symbol: built.rate(symbol) for symbol in segment.entry if symbol not in held}
    if segment.phase.steady and (steady := _steady(built, rates, segment.entry)):
        return {**segment.entry, **steady}, ()
    laws = linear_laws(built.circuit, rates)
    end_values = {s: hidden(f"{s.name}[{s.order}] after {label}") for s in rates if s not in laws}
    found = {
        **segment.entry,
        **{symbol: formulas.name(end_value) for symbol, end_value in end_values.items()},
    }
    found |= {pivot: _conserved(law, pivot, segment.entry, found) for pivot, law in laws.items()}
    return found, tuple(end_values.values())


def open_starts(model: WrittenModel, run: int) -> dict[Symbol, str]:
    """Return a parameter for each initial value that the model does not give."""
    lacking = (symbol for symbol in state_symbols(model) if symbol not in model.initial)
    return {symbol: hidden(f"{symbol.name}[{symbol.order}] in {run}") for symbol in lacking}


def segments(phases: Sequence[Phase], run: int) -> list[Segment]:
    first, found = phases[0].model, list[Segment]()
    opened = {symbol: formulas.name(name) for symbol, name in open_starts(first, run).items()}
    state: Values = {s: opened.get(s) or first.initial[s] for s in state_symbols(first)}
    end_values: tuple[str, ...] = ()
    for phase in phases:
        if found:
            state, end_values = _at_the_end(found[-1], f"{run}.{len(found)}")
        entry = {**state, **{s: with_images(f, state.get) for s, f in phase.changes.items()}}
        found.append(Segment(phase, state, entry, _resting(phase.model, entry), end_values))
    return found
