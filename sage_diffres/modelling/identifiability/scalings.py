"""The changes of units that leave a model's equations and its data as they are.

Let each name z become λ^w z. A formula f is then multiplied by a power of λ exactly if the sum of
w z df/dz is a constant times f (Euler's identity). That is linear in the exponents, and is imposed at
random points until they tell nothing new. With a power x^h in the model, w may be linear in h.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sage_diffres.jets import matrices
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, total, variable
from sage_diffres.kernel import modular
from sage_diffres.kernel.linear_algebra.nullspaces import common_nullspace
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.expressions.circuit import Circuit, Gate
from sage_diffres.modelling.expressions.evaluation import Fingerprints
from sage_diffres.modelling.expressions.solutions import Along, with_slopes
from sage_diffres.runtime import work

_PRIME_BITS = 62
# A name, and the parameter by which a part of its w is multiplied.
_Unknown = tuple[str, str | None]


class Requirements(NamedTuple):
    """Only the ``names`` may be scaled, each with its derivatives.

    The ``equations`` may gain a factor, and the ``invariants`` may not.
    """

    circuit: Circuit
    names: Sequence[str]
    equations: Sequence[Gate]
    invariants: Sequence[Gate]


def _in_exponents(circuit: Circuit, gates: Sequence[Gate], constants: Sequence[str]) -> list[str]:
    """Return the constants that multiply a logarithm inside an exponential."""
    found = set[str]()
    for step in (circuit.steps[gate] for gate in circuit.needed(gates)):
        inner = circuit.steps[step.operands[0]] if step.kind == "exp" else step
        if step.kind == "exp" and inner.kind == "product":
            for factor, other in (inner.operands, inner.operands[::-1]):
                if circuit.steps[other].kind == "log":
                    found.update(symbol.name for symbol in circuit.variables([factor]))
    return [name for name in constants if name in found]


class _Equations:
    """Linear equations for the exponents, modulo a prime."""

    def __init__(self, given: Requirements, exponents: Sequence[str]) -> None:
        self.given, self.exponents = given, exponents
        self.written = [*given.equations, *given.invariants]
        self.rng = Draws([given.circuit.steps, self.written])
        self.prime = self.rng.prime(_PRIME_BITS)
        scaled = [name for name in given.names if name not in exponents]
        self.unknowns: list[_Unknown] = [(n, h) for h in (None, *exponents) for n in scaled]
        self.gates, self.slopes = with_slopes(given.circuit, self.written)

    def _number(self) -> int:
        return self.rng.randrange(1, self.prime)

    def _relative_changes(self, shared: Mapping[str, int]) -> list[list[int]]:
        """Return for each formula its change over its value, at a new point with these exponents."""
        circuit = self.given.circuit
        start = Fingerprints(circuit, self.rng, self.prime, {})
        start.drawn.update((Symbol(h, 0), start.number(value)) for h, value in shared.items())
        values, symbols = start.compute(self.gates), circuit.variables(self.gates)
        along = Along(circuit, start.numbers, values, self.slopes)
        gradients = along.gradients(self.written, {s: j for j, s in enumerate(symbols)}, 1)
        rows = []
        for gate in self.written:
            changes = dict.fromkeys(self.given.names, 0)
            for j, partial in gradients[gate].items() if values[gate] else ():
                if symbols[j].name in changes:
                    changes[symbols[j].name] += int(
                        partial[0] * start.variable(symbols[j]) / values[gate]
                    )
            rows.append(
                [changes[n] * (shared[h] if h else 1) % self.prime for n, h in self.unknowns]
            )
        return rows

    def more(self) -> list[list[int]]:
        """An equation changes by the same factor at two points, and an invariant by none."""
        work.progress("the scalings")
        shared = {name: self._number() for name in self.exponents}
        first, second = self._relative_changes(shared), self._relative_changes(shared)
        count = len(self.given.equations)
        pairs = zip(first[:count], second[:count])
        return [[(a - b) % self.prime for a, b in zip(*pair)] for pair in pairs] + first[count:]


def scalings(given: Requirements, constants: Sequence[str]) -> list[dict[str, JetFraction]]:
    """Return independent scalings that generate all, as the nonzero exponent of each name."""
    exponents = _in_exponents(given.circuit, [*given.equations, *given.invariants], constants)
    equations, found = _Equations(given, exponents), list[dict[str, JetFraction]]()
    if not equations.unknowns:
        return []
    solutions = common_nullspace(equations.more, len(equations.unknowns), equations.prime)
    for vector in solutions.integer_basis():
        parts: dict[str, list[JetFraction]] = {name: [] for name in given.names}
        for (name, h), k in itertools.compress(zip(equations.unknowns, vector), vector):
            parts[name].append((variable(Symbol(h, 0)) if h else ONE) * k)
        found.append({name: total(terms) for name, terms in parts.items() if terms})
    if not found:
        return []
    image, prime = next(matrices.images([[w.get(n, ZERO) for n in given.names] for w in found]))
    return [found[i] for i in modular.independent_rows(image, prime)]
