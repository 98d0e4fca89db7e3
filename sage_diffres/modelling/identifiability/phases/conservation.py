"""The sums of states that a vector field leaves constant, whatever its parameters are."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

from sage.all import QQ, matrix

from sage_diffres.jets.fraction import Symbol
from sage_diffres.kernel.linear_algebra.nullspaces import Nullspace
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.expressions.circuit import Circuit, Gate
from sage_diffres.modelling.expressions.evaluation import Fingerprints

Laws: TypeAlias = dict[Symbol, dict[Symbol, Any]]
_PRIME_BITS = 62


def linear_laws(circuit: Circuit, rates: Mapping[Symbol, Gate]) -> Laws:
    """Return each law's rational weights, under a state that has weight 1 in it and 0 in the others."""
    if not rates:
        return {}
    rng = Draws([[circuit.steps[gate] for gate in circuit.needed(rates.values())]])
    prime, states = rng.prime(_PRIME_BITS), list(rates)

    def at_a_point() -> list[int]:
        values = Fingerprints(circuit, rng, prime, {}).compute(rates.values())
        return [int(values[gate]) for gate in rates.values()]

    laws = Nullspace(len(states), prime)
    laws.add([at_a_point() for _ in states])
    if not (basis := laws.integer_basis()):
        return {}
    echelon = matrix(QQ, basis).rref()
    return {
        states[pivot]: {state: weight for state, weight in zip(states, row) if weight}
        for pivot, row in zip(echelon.pivots(), echelon)
    }
