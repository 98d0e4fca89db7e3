"""What formulas can say of the state that each phase hands to the next.

A state that is at rest keeps its value. A sum of states that is conserved keeps its value. A steady
state that follows from linear equations has a formula. Every other value is a *link*: a new unknown,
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


class Leg(NamedTuple):
    """A phase, with the state ``before`` its changes and at its ``entry``.

    The ``links`` are the unknowns that came in as the phase before ended.
    """

    phase: Phase
    before: Values
    entry: Values
    resting: frozenset[Symbol]
    links: tuple[str, ...]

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


def _at_the_end(leg: Leg, label: str) -> tuple[Values, tuple[str, ...]]:
    """Return the state at the end of a phase, and the links in it."""
    held = {symbol: leg.entry[symbol] for symbol in leg.resting}
    built = holding(leg.phase.model, held)
    rates = {symbol: built.rate(symbol) for symbol in leg.entry if symbol not in held}
    if leg.phase.steady and (steady := _steady(built, rates, leg.entry)):
        return {**leg.entry, **steady}, ()
    laws = linear_laws(built.circuit, rates)
    links = {s: hidden(f"{s.name}[{s.order}] after {label}") for s in rates if s not in laws}
    found = {**leg.entry, **{symbol: formulas.name(link) for symbol, link in links.items()}}
    found |= {pivot: _conserved(law, pivot, leg.entry, found) for pivot, law in laws.items()}
    return found, tuple(links.values())


def open_starts(model: WrittenModel, run: int) -> dict[Symbol, str]:
    """Return a parameter for each initial value that the model does not give."""
    lacking = (symbol for symbol in state_symbols(model) if symbol not in model.initial)
    return {symbol: hidden(f"{symbol.name}[{symbol.order}] in {run}") for symbol in lacking}


def legs(phases: Sequence[Phase], run: int) -> list[Leg]:
    first, found = phases[0].model, list[Leg]()
    opened = {symbol: formulas.name(name) for symbol, name in open_starts(first, run).items()}
    state: Values = {s: opened.get(s) or first.initial[s] for s in state_symbols(first)}
    links: tuple[str, ...] = ()
    for phase in phases:
        if found:
            state, links = _at_the_end(found[-1], f"{run}.{len(found)}")
        entry = {**state, **{s: with_images(f, state.get) for s, f in phase.changes.items()}}
        found.append(Leg(phase, state, entry, _resting(phase.model, entry), links))
    return found
