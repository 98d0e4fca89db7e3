"""Autoreduced sets as plain data: their checks, their primality, and the order of their ideal."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from sage_diffres.algorithms.elimination import reduction
from sage_diffres.algorithms.elimination.random_solutions import tangents
from sage_diffres.algorithms.elimination.rules import Rules, rules_of
from sage_diffres.jets import factors, orders
from sage_diffres.jets.fraction import (
    JetFraction,
    Symbol,
    align,
    draws,
    hidden,
    number,
    total,
    variable,
)
from sage_diffres.jets.ranking import BlockOrder, is_reduced
from sage_diffres.jets.tower import Tower
from sage_diffres.runtime import work
from sage_diffres.syntax import printing

PRIMITIVE = Symbol(hidden("z"), 0)


def _resultant(f: JetFraction, g: JetFraction, symbol: Symbol) -> JetFraction:
    """Return the resultant of the numerators, or ``f`` if it is free of ``symbol``."""
    if f.degree(symbol) <= 0:
        return f
    f, g = align([f, g])
    m, n = f.degree(symbol), g.degree(symbol)
    work.checkpoint(len(f) * len(g) * (m * n) ** 3)
    work.protect(math.comb(len(f) + n - 1, n) * math.comb(len(g) + m - 1, m))  # terms of the result
    return JetFraction(f.frame, f.num.resultant(g.num, f.frame.index[symbol]))


class Chain:
    """Polynomials by increasing rank. The names that ``order`` does not rank are scalars."""

    def __init__(self, tower: Tower, order: BlockOrder, values: Sequence[JetFraction]) -> None:
        self.tower, self.order = tower, order
        self.values = sorted(values, key=order.rank)
        self.leaders: list[Symbol] = []
        for value in self.values:
            if (leader := order.leader(value)) is None:
                cause = "so the ideal is the unit ideal" if value else "and has no leader"
                raise ValueError(f"{self._show(value)} involves no ranked indeterminate, {cause}")
            self.leaders.append(leader)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle for another process, without the prolongations."""
        known = {key: vars(self)[key] for key in ("is_prime", "ideal_order") if key in vars(self)}
        return Chain, (self.tower, self.order, self.values), known

    @staticmethod
    def of_prime(tower: Tower, order: BlockOrder, values: Sequence[JetFraction]) -> Chain:
        """Return a chain that is known to be prime."""
        chain = Chain(tower, order, values)
        chain.is_prime = True
        return chain

    def extended(self, value: JetFraction) -> Chain:
        return Chain(self.tower, self.order, [*self.values, value])

    def _show(self, value: JetFraction) -> str:
        return printing.show(value, self.tower)

    @cached_property
    def rules(self) -> Rules:
        return rules_of(dict(zip(self.leaders, self.values)), self.tower, self.order)

    @property
    def parametric(self) -> list[str]:
        return [name for name in self.order.names if name not in self.rules.orders]

    @property
    def degree(self) -> int:
        """The product of the degrees in the leaders."""
        return math.prod(value.degree(leader) for value, leader in zip(self.values, self.leaders))

    @property
    def set_order(self) -> int:
        return sum(leader.order for leader in self.leaders)

    @property
    def jacobi_number(self) -> int:
        return orders.jacobi_number(orders.order_matrix(self.values, self.order.names)) or 0

    @property
    def is_orderly(self) -> bool:
        """Tell whether each leader has the order of its polynomial."""
        return all(v.order(self.order.names) == k for v, (_, k) in zip(self.values, self.leaders))

    def initials(self) -> list[JetFraction]:
        return [value.leading(leader) for value, leader in zip(self.values, self.leaders)]

    def separants(self) -> list[JetFraction]:
        return [value.partial(leader) for value, leader in zip(self.values, self.leaders)]

    def contains(self, value: JetFraction) -> bool:
        """Tell whether ``value`` reduces to zero."""
        return not reduction.remainder(value.numerator(), self.rules).value

    def unreduced_pair(self) -> tuple[JetFraction, JetFraction] | None:
        """Return a polynomial that is not reduced with respect to another, and that other."""
        for i, value in enumerate(self.values):
            for other, leader in zip(self.values[:i], self.leaders):
                if not is_reduced(value, other, leader):
                    return value, other
        return None

    def _specialized(self, rng: random.Random) -> list[JetFraction] | None:
        """Give random values to all but the leaders; ``None`` if a degree drops."""
        symbols = sorted({s for value in self.values for s in value.symbols()} - set(self.leaders))
        point = {symbol: number(rng.randrange(1, 1 << 16)) for symbol in symbols}
        values = [value.numerator().substitute(point) for value in self.values]
        same = all(a.degree(v) == b.degree(v) for a, b, v in zip(values, self.values, self.leaders))
        return values if same else None

    def _norm(self, value: JetFraction, values: Sequence[JetFraction]) -> JetFraction:
        for equation, leader in reversed(list(zip(values, self.leaders))):
            value = _resultant(value, equation, leader)
        return value

    def norm_factors(
        self, form: JetFraction, values: Sequence[JetFraction]
    ) -> list[tuple[JetFraction, int]]:
        """Factor the characteristic polynomial of ``form``, written in the symbol ``PRIMITIVE``."""
        norm = self._norm(variable(PRIMITIVE) - form, values)
        repeats = self.degree // norm.degree(
            PRIMITIVE
        )  # the resultants skip a leader that is absent
        found = factors.factors(norm, self.tower.field)
        return [(factor, power * repeats) for factor, power in found if factor.degree(PRIMITIVE)]

    def _irregular(self, values: Sequence[JetFraction]) -> tuple[int, str] | None:
        for i, (value, leader) in enumerate(zip(values, self.leaders)):
            if not self._norm(value.leading(leader), values[:i]):
                return i, "initial"
            if not self._norm(value.partial(leader), values[: i + 1]):
                return i, "separant"
        return None

    def is_zero_divisor(self, value: JetFraction) -> bool:
        """Tell whether a value is zero on some component, by its iterated resultant."""
        return not self._norm(value, self.values)

    def is_regular(self) -> bool:
        """Tell whether no initial or separant is a zero divisor; a specialisation mostly shows it."""
        special = self._specialized(draws(self.values))
        return (special is not None and not self._irregular(special)) or not self._irregular(
            self.values
        )

    def check(self) -> None:
        """Raise unless this is a characteristic set of its saturation."""
        if pair := self.unreduced_pair():
            raise ValueError(
                f"the set is not autoreduced: {self._show(pair[0])} can be reduced "
                f"by {self._show(pair[1])}"
            )
        if not self.is_regular() and (found := self._irregular(self.values)):
            i, part = found
            culprit = (self.initials() if part == "initial" else self.separants())[i]
            power = math.prod(v.degree(s) for v, s in zip(self.values[: i + 1], self.leaders))
            effect = (
                "vanishes on every solution, so the saturation is the unit ideal"
                if self.contains(culprit**power)
                else "is a zero divisor, so the set is not characteristic; split it by eliminate()"
            )
            raise ValueError(f"the {part} of {self._show(self.values[i])} {effect}")

    def _primitive_factors(
        self, values: Sequence[JetFraction], rng: random.Random
    ) -> list[tuple[JetFraction, int]]:
        """Factor the norm of a random combination of the curved leaders."""
        curved = (s for s, value in zip(self.leaders, values) if value.degree(s) > 1)
        return self.norm_factors(
            total(variable(s) * rng.randrange(1, 1 << 10) for s in curved), values
        )

    def is_provably_prime(self) -> bool:
        """Look for an irreducible specialisation. That is proof, and a prime rarely has none."""
        return len(self.component_degrees()) == 1

    def component_degrees(self) -> list[int]:
        """Return the degrees of the parts of a random specialisation, and none if it is special."""
        rng, found = draws(self.values), list[int]()
        for _ in range(2):
            values = self._specialized(rng)
            if len(found) != 1 and values and not self._irregular(values):
                parts = self._primitive_factors(values, rng)
                found = [f.degree(PRIMITIVE) for f, power in parts for _ in range(power)]
        return found

    @cached_property
    def is_prime(self) -> bool:
        """Tell whether a random combination of the leaders has an irreducible minimal polynomial."""
        if all(value.degree(leader) == 1 for value, leader in zip(self.values, self.leaders)):
            return True
        if self.is_provably_prime():
            return True
        rng = draws(self.values)
        for _ in range(20):
            powers = [power for _, power in self._primitive_factors(self.values, rng)]
            if max(powers) == 1:
                return powers == [1]
        raise ArithmeticError("no primitive element was found")

    def check_prime(self, purpose: str) -> None:
        if not self.is_prime:
            raise ValueError(
                f"{purpose} needs a prime ideal, and this one is not; factor its polynomials"
            )

    @cached_property
    def ideal_order(self) -> int:
        """Return the sum of the leaders' orders under an orderly ranking, for a prime ideal."""
        if not self.parametric or self.set_order == self.jacobi_number:
            return self.set_order
        self.check_prime("the order of the ideal")
        orderly = BlockOrder([self.order.names])
        return max(tangents.profile(self.rules, orderly, seed=seed).order for seed in range(2))
