"""Derivatives by several independent variables: their symbols, their derivations and their rankings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any, Self, TypeAlias

from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ONE, JetFraction, Symbol
from sage_diffres.jets.ranking import BlockOrder

Variables: TypeAlias = tuple[str, ...]  # of one derivative: sorted, each as often as it is used


class Partial(Symbol):
    """A proper partial derivative. Its third entry has the variables; a name itself is a plain symbol."""

    __slots__ = ()

    def __new__(cls, name: str, by: Iterable[str]) -> Self:
        variables = tuple(sorted(by))
        return tuple.__new__(cls, (name, len(variables), variables))

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.name, self.by

    def __repr__(self) -> str:
        return f"Partial({self.name!r}, {self.by!r})"

    @property
    def by(self) -> Variables:
        return self[2]  # type: ignore[misc, no-any-return]

    def is_derivative_of(self, other: Symbol) -> bool:
        by = self.by
        return self.name == other.name and all(by.count(v) >= other.by.count(v) for v in other.by)


def derived(symbol: Symbol, by: Iterable[str]) -> Symbol:
    variables = (*symbol.by, *by)
    return Partial(symbol.name, variables) if variables else symbol


def steps_between(lower: Symbol, higher: Symbol) -> Variables:
    """Return the variables that lead from a derivative to one of its own."""
    return tuple((Counter(higher.by) - Counter(lower.by)).elements())


def least_common_derivative(first: Symbol, second: Symbol) -> Symbol:
    return derived(first, steps_between(first, second))


class PartialDerivations(Derivation):
    """One derivation for each of the ``variables``, which are parameters. The others are constants."""

    def __init__(self, parameters: Mapping[str, JetFraction], variables: Sequence[str]) -> None:
        super().__init__({**parameters, **dict.fromkeys(variables, ONE)})
        self.variables = tuple(variables)

    def with_constants(self, images: Mapping[str, JetFraction]) -> PartialDerivations:
        return PartialDerivations({**images, **self.parameters}, self.variables)

    def __call__(self, value: JetFraction) -> JetFraction:
        raise TypeError(f"name the variable to differentiate by: {', '.join(self.variables)}")

    def counts(self, symbol: Symbol) -> tuple[int, ...]:
        return tuple(map(symbol.by.count, self.variables))

    def stepped(self, value: JetFraction, counts: Sequence[int]) -> JetFraction:
        return self.by(value, list(Counter(dict(zip(self.variables, counts))).elements()))

    def by(self, value: JetFraction, variables: Sequence[str]) -> JetFraction:
        if len(variables) > 1 and self.has_constant_coefficients(value):
            return value.renamed(
                lambda s: s if s.name in self.parameters else derived(s, variables)
            )
        for name in variables:
            value = self._total(value, lambda symbol, name=name: derived(symbol, [name]), {name})  # type: ignore[misc]
        return value

    def sequence(self, value: JetFraction, order: int) -> list[JetFraction]:
        """Return all derivatives up to an order."""
        ways = (combinations_with_replacement(self.variables, k) for k in range(order + 1))
        return [self.by(value, by) for some in ways for by in some]

    def substitute(self, value: JetFraction, images: Mapping[str, JetFraction]) -> JetFraction:
        return value.substitute({s: self.by(images[s.name], s.by) for s in value.jets(images)})


class PartialOrder(BlockOrder):
    """Among derivatives of one block and one order, the name decides, and then the first ``variables``.

    With ``variables_first`` it is the other way round, as suits a system that is solved for time derivatives.
    """

    def __init__(
        self,
        blocks: Iterable[Sequence[str]],
        variables: Sequence[str],
        variables_first: bool = False,
    ) -> None:
        super().__init__(blocks)
        self.variables, self.variables_first = tuple(variables), variables_first

    def key(self, symbol: Symbol) -> tuple[int, ...]:
        block, order, name = super().key(symbol)
        counts = map(symbol.by.count, self.variables)
        return (
            (block, order, *counts, name) if self.variables_first else (block, order, name, *counts)
        )

    @property
    def preferred(self) -> tuple[str, ...]:
        return self.variables if self.variables_first else ()


def block_order(
    derivation: Derivation, blocks: Iterable[Sequence[str]], preferred: Sequence[str] = ()
) -> BlockOrder:
    """Return the ranking of the kind that a derivation needs. Any ``preferred`` variables come first."""
    if not derivation.variables:
        return BlockOrder(blocks)
    return PartialOrder(
        blocks, list(dict.fromkeys((*preferred, *derivation.variables))), bool(preferred)
    )
