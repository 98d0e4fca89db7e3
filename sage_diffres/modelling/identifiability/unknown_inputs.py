"""Inputs that nobody measures, traded for derivatives of the outputs (Silverman's structure algorithm).

Differentiate an output until an unknown input w shows. If it shows linearly, solve for it: the
derivative is then as good as a known input, and any start fits it with some w. If not, make w a
state, whose derivative does show linearly. An input that never shows does not reach the data.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, hidden, variable
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError
from sage_diffres.runtime import work


class Traded(NamedTuple):
    """A ``space`` whose inputs are known, and the ``meanings`` of the unknown ones in its terms.

    The ``unseen`` inputs are still unknown, but reach no output.
    """

    space: StateSpace
    meanings: dict[Symbol, JetFraction]
    unseen: frozenset[str]


def _substituted(problem: Traded, images: dict[Symbol, JetFraction]) -> Traded:
    meanings = {symbol: value.substitute(images) for symbol, value in problem.meanings.items()}
    return problem._replace(space=problem.space.substituted(images), meanings=meanings)


def _as_state(problem: Traded, name: str) -> Traded:
    """Make an unknown input a state, whose rate is a new unknown input."""
    space, rate = problem.space, hidden(f"{name}'")
    jets = {symbol for value in space.values() for symbol in value.jets([name]) if symbol.order}
    space = replace(
        space,
        rates={**space.rates, Symbol(name, 0): variable(Symbol(rate, 0))},
        inputs=space.inputs - {name} | {rate},
    )
    problem = problem._replace(space=space, unseen=problem.unseen - {name} | {rate})
    return _substituted(problem, {s: variable(Symbol(rate, s.order - 1)) for s in jets})


def _not_plain(problem: Traded) -> str | None:
    """Return an unknown input that is differentiated, or stands in a call or an implicit equation."""
    space, unknown = problem.space, problem.unseen
    inner = (*space.constraints.values(), *(tie.argument for tie in space.ties))
    names = [symbol.name for value in inner for symbol in value.jets(unknown)]
    names += (s.name for value in space.values() for s in value.jets(unknown) if s.order)
    return min(names, default=None)


def _until_it_shows(problem: Traded) -> tuple[int, list[JetFraction]] | None:
    """Return the output that shows an unknown input soonest, and its derivatives up to there."""
    space, chains = problem.space, [[value] for value in problem.space.outputs]
    for _ in range(len(space.rates) + 1):
        for place, chain in enumerate(chains):
            if chain[-1].jets(problem.unseen):
                return place, chain
        work.progress("differentiating the outputs, until an unknown input shows")
        for chain in chains:
            if any(symbol.name in problem.unseen for symbol in space.reached_from(chain[-1:])):
                chain.append(space.derivative(chain[-1]))
    return None


def _solved_for(problem: Traded, unknown: Symbol, place: int, chain: list[JetFraction]) -> Traded:
    """The last derivative becomes an input, and the ones before it stay outputs."""
    space, measured = problem.space, hidden(f"measured {unknown.name}")
    equation = (chain[-1] - variable(Symbol(measured, 0))).numerator()
    rest, slope = equation.coefficients(unknown)
    if not space.at_start(slope):
        raise UndecidedError("an unknown input has no effect at the initial values")
    outputs = (*space.outputs[:place], *chain[:-1], *space.outputs[place + 1 :])
    space = replace(space, outputs=outputs, inputs=space.inputs - {unknown.name} | {measured})
    problem = problem._replace(space=space, unseen=problem.unseen - {unknown.name})
    return _substituted(problem, {unknown: -rest / slope})


def is_moved_unseen(problem: Traded, value: JetFraction) -> bool:
    """Tell whether a function's curve depends on an input that reaches no output."""
    alone = replace(problem.space, outputs=(value,))
    return _until_it_shows(problem._replace(space=alone)) is not None


def traded(space: StateSpace, unknown: Collection[str]) -> Traded:
    """Return a space with the same coordinates and perhaps more, whose data tell the same."""
    meanings = {Symbol(name, 0): variable(Symbol(name, 0)) for name in unknown}
    problem = Traded(space, meanings, frozenset(unknown))
    while name := _not_plain(problem):
        problem = _as_state(problem, name)
    while shown := _until_it_shows(problem):
        value = shown[1][-1]
        candidates = value.jets(problem.unseen)
        linear = [
            s for s in candidates if value.degree(s) == 1 and value.partial(s).partial(s) == ZERO
        ]
        if linear:
            slopes = {s: problem.space.at_start(value.partial(s).numerator()) for s in linear}
            problem = _solved_for(problem, max(linear, key=lambda s: bool(slopes[s])), *shown)
        else:
            problem = _as_state(problem, candidates[0].name)
    return problem
