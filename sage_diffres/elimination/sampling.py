"""Random points, modulo a prime, of the solutions of a triangular differential system.

Each rule is an equation with a leader. Derivatives below the leaders are drawn at random,
each leader is a simple root of its equation, and its derivatives follow linearly. Such a point
lifts to characteristic zero, so a polynomial that does not vanish there is certainly not in
the ideal. One that is not in the ideal vanishes with probability about its degree over the prime.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from sage_diffres.jets import factors
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.kernel import modular
from sage_diffres.kernel.modular import Place, UnluckyError

_ATTEMPTS = 2_000
T = TypeVar("T")


class Rules:
    """Equations, each of which determines its leader from lower derivatives."""

    def __init__(
        self, rules: Mapping[Symbol, JetFraction], derivation: Derivation, field: Any
    ) -> None:
        self.derivation, self.field = derivation, field
        self.orders = dict(rules.keys())
        self.equations = {leader: value.numerator().trimmed() for leader, value in rules.items()}
        self._coefficients: dict[Symbol, list[JetFraction]] = {}

    def is_free(self, symbol: Symbol) -> bool:
        """Tell whether a derivative may take any value."""
        return symbol[0] not in self.orders or symbol[1] < self.orders[symbol[0]]

    def equation(self, symbol: Symbol) -> JetFraction:
        """Return the equation, or the derivative of one, that determines ``symbol``."""
        name, order = symbol
        for k in range(self.orders[name], order):
            if (name, k + 1) not in self.equations:
                self.equations[name, k + 1] = self.derivation(self.equations[name, k])
        return self.equations[symbol]

    def coefficients(self, symbol: Symbol) -> list[JetFraction]:
        if symbol not in self._coefficients:
            self._coefficients[symbol] = self.equation(symbol).coefficients(symbol)
        return self._coefficients[symbol]


class Sample:
    """One random solution, whose derivatives are computed as they are asked for."""

    def __init__(
        self,
        rules: Rules,
        place: Place,
        rng: random.Random,
        fixed: Mapping[Symbol, int] | None = None,
    ) -> None:
        self.rules, self.place, self.rng = rules, place, rng
        self.values = dict(fixed or {})
        for leader in rules.orders.items():
            self[leader]

    def __getitem__(self, symbol: Symbol) -> int:
        if symbol not in self.values:
            self.values[symbol] = self._solve(symbol)
        return self.values[symbol]

    def _solve(self, symbol: Symbol) -> int:
        prime = self.place.prime
        if self.rules.is_free(symbol):
            return self.rng.randrange(prime)
        coefficients = [self.value(c) for c in self.rules.coefficients(symbol)]
        inverse = self.place.inverse(coefficients[-1])
        if len(coefficients) == 2:
            return -coefficients[0] * inverse % prime
        if roots := modular.roots(coefficients, prime):
            return self.rng.choice(roots)
        raise UnluckyError("an equation has no root modulo the prime")

    def value(self, value: JetFraction) -> int:
        """Evaluate a value at this point."""
        known = {symbol: self[symbol] for symbol in value.symbols()}
        point = [known.get(symbol, 0) for symbol in value.frame.symbols] or [0]
        result = self.place.value(value.num, point)
        if value.den.is_one():
            return result
        return result * self.place.inverse(self.place.value(value.den, point)) % self.place.prime


def with_sample(rules: Rules, rng: random.Random, work: Callable[[Sample], T]) -> T:
    """Run ``work`` on a random solution, with new primes and points until one is generic."""
    for _ in range(_ATTEMPTS):
        try:
            return work(Sample(rules, modular.random_place(rng, rules.field), rng))
        except UnluckyError:
            continue
    raise ArithmeticError("no generic solution was found modulo any of the primes tried")


def factors_in_ideal(value: JetFraction, rules: Rules, rng: random.Random) -> list[JetFraction]:
    """Return the irreducible factors that may lie in the prime ideal, which holds ``value``.

    The others certainly do not, so a single factor certainly does.
    """
    candidates = [factor for factor, _ in factors.factors(value)]
    for _ in range(3):
        if len(candidates) <= 1:
            break
        found = candidates

        def vanishing(sample: Sample, found: Sequence[JetFraction] = found) -> list[JetFraction]:
            shorter = [factor for factor in found[:-1] if not sample.value(factor)]
            return shorter if shorter and sample.value(found[-1]) else [*shorter, found[-1]]

        candidates = with_sample(rules, rng, vanishing)
    return candidates
