"""First integrals that are linear in the states, such as a conserved total.

Their coefficients may hold parameters. Which states take part is seen modulo a prime; the
coefficients are then found exactly, and checked.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from sage_diffres.jets import factors, matrices
from sage_diffres.jets.fraction import JetFraction, Symbol, draws, number, variable
from sage_diffres.kernel.modular import Echelon
from sage_diffres.modelling.identifiability.ranks.points import Point, at_random
from sage_diffres.modelling.identifiability.state_space import StateSpace

_LARGEST_SAMPLE = 1 << 20


def _dependent_states(space: StateSpace, moving: list[Symbol]) -> list[list[Symbol]]:
    """Return least sets of states whose rates are linearly dependent over the constants."""
    constants = [symbol for symbol in space.coordinates if symbol not in moving]

    def task(point: Point) -> list[list[Symbol]]:
        samples, span = [point.another(constants) for _ in moving], Echelon[Any](point.prime)
        found = []
        for symbol in moving:
            values = {k: sample.value(space.rates[symbol]) for k, sample in enumerate(samples)}
            if (others := span.add(symbol, values)) is not None:
                found.append([s for s in moving if s in others or s == symbol])
        return found

    return at_random(StateSpace(space.parameters, space.rates, space.inputs, ()), task)


def _weights(
    rates: list[JetFraction], kept: set[Symbol], varying: set[Symbol]
) -> list[JetFraction] | None:
    """Return a relation among the rates, if it has one whose coefficients hold only the ``kept``."""
    rng, present = draws(rates), sorted({symbol for rate in rates for symbol in rate.symbols()})

    def drawn(symbols: Iterable[Symbol]) -> dict[Symbol, JetFraction]:
        return {symbol: number(rng.randrange(1, _LARGEST_SAMPLE)) for symbol in symbols}

    constants = drawn(symbol for symbol in present if symbol not in kept and symbol not in varying)
    samples = [{**constants, **drawn(s for s in present if s in varying)} for _ in rates[1:]]
    try:
        weights = matrices.cofactors([[rate.substitute(at) for at in samples] for rate in rates])
    except ZeroDivisionError:
        return None
    if not any(weights) or matrices.dot(weights := factors.primitive_vector(weights), rates):
        return None
    return weights


def _integral(space: StateSpace, moving: list[Symbol], states: list[Symbol]) -> JetFraction | None:
    """The coefficients are mostly numbers, or volumes: parameters that divide a whole rate."""
    rates = [space.rates[symbol] for symbol in states]
    present = {symbol for rate in rates for symbol in rate.symbols()}
    varying = {symbol for symbol in present if symbol in moving or symbol.name in space.inputs}
    volumes = {
        s for f in rates for s in f.denominator().symbols() if not f.denominator().at_zero([s])
    }
    for kept in dict.fromkeys(map(frozenset, ((), volumes - varying, present - varying))):
        if weights := _weights(rates, set(kept), varying):
            return matrices.dot(weights, list(map(variable, states)))
    return None


def linear_integrals(space: StateSpace) -> list[JetFraction]:
    moving = [
        symbol for symbol, rate in space.rates.items() if rate and symbol not in space.relations
    ]
    every = [symbol for symbol, rate in space.rates.items() if rate]
    if len(moving) < 2:
        return []
    groups = (states for states in _dependent_states(space, every) if set(states) <= set(moving))
    return list(filter(None, (_integral(space, every, states) for states in groups)))
