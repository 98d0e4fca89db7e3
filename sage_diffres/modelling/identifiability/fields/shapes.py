"""The monomials that a rational function may have, for interpolation by linear algebra."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

from sage.rings.rational import Rational

from sage_diffres.jets.fraction import JetFraction, Monomial, Symbol, from_terms

Key = TypeVar("Key", bound=Hashable)
MOST_MONOMIALS = 600


class Shape(NamedTuple, Generic[Key]):
    """The monomials that the function called ``key`` may have above and below."""

    key: Key
    above: list[Monomial]
    below: list[Monomial]

    @property
    def size(self) -> int:
        return len(self.above) + len(self.below)

    def weighted(self, value: int) -> list[tuple[int, Monomial]]:
        """Return the terms of above - value * below, without their unknown coefficients."""
        return [*((1, m) for m in self.above), *((-value, m) for m in self.below)]

    def quotient(self, numbers: Sequence[int | Rational]) -> JetFraction | None:
        """Return the function with these coefficients, those above first."""
        above = from_terms(zip(self.above, numbers))
        below = from_terms(zip(self.below, numbers[len(self.above) :]))
        return above / below if below else None


@lru_cache(maxsize=256)
def monomials(symbols: tuple[Symbol, ...], degrees: range) -> list[Monomial]:
    """Return those of some degrees, but stop once they are more than ``MOST_MONOMIALS``."""
    words = (w for d in degrees for w in itertools.combinations_with_replacement(symbols, d))
    return [
        tuple((symbol, word.count(symbol)) for symbol in dict.fromkeys(word))
        for word in itertools.islice(words, MOST_MONOMIALS + 1)
    ]
