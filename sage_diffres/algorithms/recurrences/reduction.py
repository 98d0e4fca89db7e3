"""Ritt's reduction by some relations and their shifts."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from sage_diffres.algorithms.elimination.reduction import pseudo_divide
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol
from sage_diffres.jets.shift import Shift
from sage_diffres.runtime import work
from sage_diffres.syntax.printing import symbol_text


class Remainder(NamedTuple):
    """``multiplier * f = value + sum(cofactor * divisor)``; the divisors are the keys."""

    value: JetFraction
    multiplier: JetFraction
    cofactors: dict[JetFraction, JetFraction]


class Divisors:
    """Relations with their leaders. ``key`` is larger for a leader than for the rest of its relation.

    A shift is not used if its initial reduces to zero, which a map that cannot be inverted may cause.
    """

    def __init__(
        self, led: Iterable[tuple[Symbol, JetFraction]], shift: Shift, key: Callable[[Symbol], Any]
    ) -> None:
        self.led = sorted(led, key=lambda pair: (pair[1].degree(pair[0]), -pair[0].order))
        self.shift, self.key = shift, key
        self._for_term: dict[Symbol, JetFraction | None] = {}

    def _shifts_with(self, term: Symbol) -> Iterable[JetFraction]:
        for leader, value in self.led:
            if term.is_derivative_of(leader):
                moved = self.shift.iterate(value, term.order - leader.order)
                if term == leader or self.remainder(moved.leading(term)).value:
                    yield moved

    def divisor(self, term: Symbol) -> JetFraction | None:
        """Return the shift of least degree that has this leader."""
        if term not in self._for_term:
            self._for_term[term] = next(iter(self._shifts_with(term)), None)
        return self._for_term[term]

    def remainder(self, value: JetFraction, with_cofactors: bool = False) -> Remainder:
        def is_reducible(term: Symbol) -> bool:
            divisor = self.divisor(term)
            return divisor is not None and value.degree(term) >= divisor.degree(term)

        multiplier, cofactors = ONE, dict[JetFraction, JetFraction]()
        while terms := list(filter(is_reducible, self.shift.terms(value))):
            term = max(terms, key=self.key)
            divisor, name = self.divisor(term), symbol_text(term, self.shift.index)
            assert divisor is not None
            work.progress(f"reduction: {len(value):,} terms left to reduce by {name}")
            work.checkpoint(len(value) * len(divisor) * value.degree(term))
            value, scale, quotient = pseudo_divide(value, divisor, term, with_cofactors)
            multiplier *= scale
            if with_cofactors:
                cofactors = {known: cofactor * scale for known, cofactor in cofactors.items()}
                cofactors[divisor] = cofactors.get(divisor, ZERO) + quotient
        return Remainder(value, multiplier, cofactors)
