"""Almost commuting operators, their flows, and centralizers.

After Wilson, "Algebraic curves and soliton equations". For L monic of order n, the differential part
P of L^(m/n) has a commutator with L of order at most n - 2. Each coefficient of P is an integral of
the higher ones, and every operator that commutes with L is a constant combination of such P.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from sage_diffres.algorithms.operators import integration
from sage_diffres.algorithms.operators.dependence import Span
from sage_diffres.jets import factors, operators
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import (
    ONE,
    JetFraction,
    Symbol,
    frame,
    hidden,
    total,
    variable,
)
from sage_diffres.jets.operators import Normal, Operator
from sage_diffres.runtime import work


class _Generic:
    """The operator P of order m, for an L whose nonzero coefficients are new indeterminates."""

    def __init__(self, monic: Operator, order: int) -> None:
        self.n, self.m, self.plain = len(monic) - 1, order, Derivation({})
        self.given = {i: value for i, value in enumerate(monic[:-1]) if value}
        self.names = {i: hidden(f"a{i:03}") for i in self.given}
        home = frame(
            Symbol(name, k) for i, name in self.names.items() for k in range(order + i + 1)
        )
        self.a = {
            i: [JetFraction(home, home.gen(Symbol(name, k))) for k in range(order + 1)]
            for i, name in self.names.items()
        }
        self.a[self.n] = [ONE.moved(home)]
        self.q = {order: [ONE.moved(home)]}  # each coefficient of P, and its derivatives so far
        for k in range(order - 1, -1, -1):
            work.progress(f"almost commuting operator: coefficient {order - k} of {order}")
            rate = self._commutator_coefficient(k + self.n - 1) / -self.n
            self.q[k] = [integration.exact_integral(rate.moved(home), list(self.names.values()))]

    def _derivative(self, k: int, order: int) -> JetFraction:
        while len(self.q[k]) <= order:
            self.q[k].append(self.plain(self.q[k][-1]))
        return self.q[k][order]

    def _commutator_coefficient(self, order: int) -> JetFraction:
        """Return a coefficient of L*P - P*L, from the coefficients of P that are known."""
        parts = []
        for k in self.q:
            steps = {
                i: i + k - order for i in self.a if i + k > order
            }  # derivations that are spent
            parts += [
                self._derivative(k, r) * (self.a[i][0] * math.comb(i, r))
                for i, r in steps.items()
                if r <= i
            ]
            factor = total(
                self.a[i][r] * -math.comb(k, r) for i, r in steps.items() if r <= k and i < self.n
            )
            parts += [self.q[k][0] * factor] if factor else []
        return total(parts)

    def specialized(
        self, values: Sequence[JetFraction], derivation: Derivation
    ) -> list[JetFraction]:
        """Put in the given coefficients; renaming is enough if they are distinct indeterminates."""
        images = {self.names[i]: value for i, value in self.given.items()}
        symbols = {
            name: v.symbols()[0]
            for name, v in images.items()
            if v.symbols() and v == variable(v.symbols()[0])
        }
        plain = {s.name for s in symbols.values()}.difference(derivation.parameters)
        if len(plain) < len(images):
            return [derivation.substitute(value, images) for value in values]
        return [
            v.renamed(lambda s: Symbol(symbols[s.name].name, symbols[s.name].order + s.order))
            for v in values
        ]

    def operator(self, derivation: Derivation) -> Operator:
        return tuple(self.specialized([self.q[k][0] for k in range(self.m + 1)], derivation))

    def flows(self, derivation: Derivation) -> list[JetFraction]:
        return self.specialized(
            [-self._commutator_coefficient(k) for k in range(self.n - 1)], derivation
        )


def almost_commuting(monic: Operator, order: int, derivation: Derivation) -> Operator:
    """Return the differential part P of the power ``order/n``."""
    return _Generic(monic, order).operator(derivation)


def flows(monic: Operator, order: int, derivation: Derivation) -> list[JetFraction]:
    """Return the coefficients of P*L - L*P, lowest first."""
    return _Generic(monic, order).flows(derivation)


def _over_constants(
    rows: Sequence[Sequence[JetFraction]], derivation: Derivation
) -> list[dict[object, JetFraction]]:
    """Split vectors by the monomials in all that is not constant."""
    split: list[dict[object, JetFraction]] = [{} for _ in rows]
    for j, column in enumerate(zip(*rows)):
        scale = factors.common_denominator(column)
        cleared = [value * scale for value in column]
        moving = sorted(
            {s for v in cleared for s in v.symbols() if derivation.parameters.get(s.name, True)}
        )
        for vector, value in zip(split, cleared):
            vector.update({(j, key): part for key, part in value.collect(moving).items()})
    return split


def centralizer(
    monic: Operator, order: int, derivation: Derivation, normal: Normal
) -> Iterator[Operator]:
    """Yield a basis, over the constants, of the operators up to ``order`` that commute."""
    generic = [_Generic(monic, m) for m in range(order + 1)]
    rows = [list(map(normal, each.flows(derivation))) for each in generic]
    span = Span(normal)
    for m, vector in enumerate(_over_constants(rows, derivation)):
        if weights := span.add(m, vector):
            found: Operator = ()
            for k, weight in weights.items():
                found = operators.add(
                    found, operators.scale(weight, generic[k].operator(derivation))
                )
            yield found
