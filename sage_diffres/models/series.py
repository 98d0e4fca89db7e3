"""Exact Taylor coefficients of a model's solution at time 0."""

from __future__ import annotations

import random
from collections.abc import Mapping
from typing import Any

from sage.all import QQ

from sage_diffres.formats.printing import symbol_text
from sage_diffres.jets.fraction import JetFraction, Symbol, number
from sage_diffres.models.reading import Model

_DRAWS = 500


class SingularError(ValueError):
    """The equations have no regular rational solution through this point."""


class Solution:
    """The derivatives at time 0. Free ones are given, follow from a function, or are drawn."""

    def __init__(
        self, model: Model, given: Mapping[Symbol, Any], rng: random.Random | None
    ) -> None:
        self.model, self.rng, self.given = model, rng, given
        self.values: dict[Symbol, Any] = {}
        self.added = {added.name: added for added in model.added if added.kind != "root"}

    def _evaluate(self, value: JetFraction) -> Any:
        try:
            return value.substitute({s: number(self[s]) for s in value.symbols()}).leading_number()
        except ZeroDivisionError:
            raise SingularError("a denominator vanishes at the initial point") from None

    def _free(self, symbol: Symbol) -> Any:
        if symbol in self.given:
            return self.given[symbol]
        if symbol.name == self.model.tower.derivation.time():
            return QQ.zero()
        if (added := self.added.get(symbol.name)) and self._evaluate(added.argument) == (
            added.kind == "log"
        ):
            return QQ(added.kind == "exp")
        if self.rng is None:
            raise ValueError(
                f"no value is given for {symbol_text(symbol)}; give one, or a seed to draw it"
            )
        return QQ(self.rng.randint(1, 30))

    def _solved(self, symbol: Symbol) -> Any:
        equation = QQ["z"]([self._evaluate(c) for c in self.model.rules.coefficients(symbol)])
        roots = [root for root, power in equation.roots() if power == 1] if equation else []
        if symbol in self.given:
            roots = [root for root in roots if root == self.given[symbol]]
        if not roots:
            raise SingularError(
                f"the equation for {symbol_text(symbol)} has no simple rational "
                "root at the initial point, or not the given one"
            )
        return max(roots)

    def __getitem__(self, symbol: Symbol) -> Any:
        if symbol not in self.values:
            solve = self._free if self.model.rules.is_free(symbol) else self._solved
            self.values[symbol] = solve(symbol)
        return self.values[symbol]


def derivatives(
    model: Model, given: Mapping[Symbol, Any], count: int, seed: int | None
) -> dict[Symbol, Any]:
    """Return the parameters, and the first ``count`` derivatives of every other name."""
    rng = None if seed is None else random.Random(seed)
    wanted = [Symbol(name, k) for k in range(count) for name in model.tower.indeterminates]
    wanted += [Symbol(name, 0) for name in model.tower.parameters]
    for draws_left in range(_DRAWS if rng else 0, -1, -1):
        solution = Solution(model, given, rng)
        try:
            found = {symbol: solution[symbol] for symbol in wanted}
            break
        except SingularError:
            if not draws_left:
                raise
    return found
