"""Random points, modulo a prime, of the solutions of a triangular differential system.

Each rule is an equation with a leader. Derivatives below the leaders are drawn at random,
each leader is a simple root of its equation, and its derivatives follow linearly. Such a point
lifts to characteristic zero, so a polynomial that does not vanish there is certainly not in
the ideal. One that is not in the ideal vanishes with probability about its degree over the prime.
"""

from __future__ import annotations

import contextlib
import random
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from sage_diffres.jets import factors
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import JetFraction, Symbol, draws, number, total, variable
from sage_diffres.kernel import modular
from sage_diffres.kernel.draws import Draws
from sage_diffres.kernel.modular import Place, UnluckyError
from sage_diffres.runtime import work

_ATTEMPTS = 2_000
_SAMPLES = 3
T = TypeVar("T")


class Rules:
    """Equations, each of which determines its leader from lower derivatives."""

    def __init__(
        self, rules: Mapping[Symbol, JetFraction], derivation: Derivation, field: Any
    ) -> None:
        self.derivation, self.field = derivation, field
        self.orders = dict(rules.keys())
        self.equations = {leader: value.trimmed() for leader, value in rules.items()}
        self._prolonged = dict(self.equations)
        self._depths: dict[Symbol, int] = {}
        self._coefficients: dict[Symbol, list[JetFraction]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle for another process, without the prolongations."""
        return Rules, (self.equations, self.derivation, self.field)

    def draws(self, seed: int = 0, others: Iterable[JetFraction] = ()) -> Draws:
        """Return the random generator for a question about these rules and the ``others``."""
        rates = filter(None, self.derivation.parameters.values())
        return draws([*self.equations.values(), *rates, *others], seed)

    def is_free(self, symbol: Symbol) -> bool:
        """Tell whether a derivative may take any value."""
        return symbol.name not in self.orders or symbol.order < self.orders[symbol.name]

    def equation(self, symbol: Symbol) -> JetFraction:
        """Return the equation, or the derivative of one, that determines ``symbol``."""
        name, order = symbol
        for k in range(self.orders[name], order):
            if Symbol(name, k + 1) not in self._prolonged:
                self._prolonged[Symbol(name, k + 1)] = self.derivation(
                    self._prolonged[Symbol(name, k)]
                )
        return self._prolonged[symbol]

    def in_solving_order(self, symbol: Symbol, known: Container[Symbol]) -> Iterator[Symbol]:
        """Yield ``symbol`` after all that it depends on. The caller must add each to ``known``."""
        pending = [symbol]
        while pending:
            current = pending[-1]
            needed = () if current in known or self.is_free(current) else self.needs(current)
            if missing := [other for other in needed if other not in known]:
                pending += reversed(missing)
            elif pending.pop() not in known:
                yield current

    def needs(self, symbol: Symbol) -> list[Symbol]:
        """Return the other symbols in the equation that determines ``symbol``."""
        return [other for other in self.equation(symbol).symbols() if other != symbol]

    def depth(self, symbol: Symbol) -> int:
        """Return a number that is larger than that of each symbol which ``symbol`` depends on."""
        for step in self.in_solving_order(symbol, self._depths):
            below = (
                [] if self.is_free(step) else [0, *map(self._depths.__getitem__, self.needs(step))]
            )
            self._depths[step] = 1 + max(below, default=-1)
        return self._depths[symbol]

    def coefficients(self, symbol: Symbol) -> list[JetFraction]:
        if symbol not in self._coefficients:
            self._coefficients[symbol] = self.equation(symbol).coefficients(symbol)
        return self._coefficients[symbol]


class Sample:
    """One random solution, whose derivatives are computed as they are asked for."""

    def __init__(self, rules: Rules, place: Place, rng: random.Random) -> None:
        self.rules, self.place, self.rng = rules, place, rng
        self.values: dict[Symbol, int] = {}
        for leader in rules.equations:
            self[leader]

    def __getitem__(self, symbol: Symbol) -> int:
        if symbol not in self.values:
            for step in self.rules.in_solving_order(symbol, self.values):
                self.values[step] = self._solve(step)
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


def with_sample(rules: Rules, rng: Draws, task: Callable[[Sample], T]) -> T:
    """Run ``task`` on a random solution, with new primes and points until one is generic."""
    for _ in range(_ATTEMPTS):
        try:
            return task(Sample(rules, modular.random_place(rng, rules.field), rng))
        except UnluckyError:
            continue
    raise ArithmeticError("no generic solution was found modulo any of the primes tried")


class Selector:
    """Picks, among polynomials whose product is in a prime ideal, those that are in it."""

    def __init__(self, rules: Rules, seed: int = 0, given: Iterable[JetFraction] = ()) -> None:
        """``given`` are the values to be tested that do not derive from the rules."""
        self.rules, self.rng = rules, rules.draws(seed, given)
        self.certain = True  # whether every choice so far was the only one left
        self._samples: dict[int, Sample] = {}

    def vanishes(self, value: JetFraction, index: int = 0) -> bool:
        """Tell whether ``value`` is zero on the random solution with the given number."""

        def test(sample: Sample) -> bool:
            self._samples[index] = sample
            return not sample.value(value)

        if index in self._samples:
            with contextlib.suppress(UnluckyError):
                return test(self._samples[index])
        return with_sample(self.rules, self.rng, test)

    def contains(self, value: JetFraction) -> bool:
        """Tell whether ``value`` is in the ideal: "no" is certain, and "yes" rests on three samples."""
        return all(self.vanishes(value, index) for index in range(_SAMPLES))

    def vanishing(self, candidates: Sequence[JetFraction]) -> list[JetFraction]:
        """Drop the candidates that are certainly outside the ideal, and sort the rest by length."""
        *shorter, longest = sorted(candidates, key=len)
        found = [value for value in shorter if self.contains(value)]
        if not found or self.contains(longest):
            found.append(longest)
        self.certain &= len(found) == 1
        return found

    def _is_irreducible(self, value: JetFraction, leader: Symbol) -> bool:
        """Prove a primitive polynomial irreducible on a line, which is far cheaper than factoring."""
        point = {s: number(self.rng.randrange(2, 200)) for s in value.symbols() if s != leader}
        line = (
            c.substitute(point) * variable(leader) ** k
            for k, c in enumerate(value.coefficients(leader))
        )
        found = factors.factors(total(line), self.rules.field)
        return [factor.degree(leader) for factor, _ in found] == [value.degree(leader)]

    def __call__(self, parts: Sequence[JetFraction], leader: Symbol) -> JetFraction:
        """Return an irreducible factor in the ideal; none without ``leader`` may be in it."""
        value = self.vanishing([part for part in parts if part.degree(leader) > 0])[0]
        value = factors.primitive_in(value, leader)
        if value.degree(leader) > 1 and not self._is_irreducible(value, leader):
            work.progress(f"factoring {len(value):,} terms")
            value = self.vanishing(
                [factor for factor, _ in factors.factors(value, self.rules.field)]
            )[0]
        return value / factors.rational_content([value])
