"""Ritt's reduction by some relations and their shifts."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from sage_diffres.algorithms.elimination.reduction import Remainder, ritt_remainder
from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.jets.shift import Shift
from sage_diffres.runtime import work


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

    def _highest(self, value: JetFraction) -> tuple[Symbol, JetFraction] | None:
        led = ((term, f) for term in self.shift.terms(value) if (f := self.divisor(term)))
        for term, divisor in sorted(led, key=lambda pair: self.key(pair[0]), reverse=True):
            if value.degree(term) >= divisor.degree(term):
                work.checkpoint(len(value) * len(divisor) * value.degree(term))
                return term, divisor
        return None

    def remainder(self, value: JetFraction, with_cofactors: bool = False) -> Remainder:
        """Each cofactor is that of the ``divisor`` of its term."""
        return ritt_remainder(value, self._highest, with_cofactors, self.shift.index)
