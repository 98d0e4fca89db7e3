"""Triangular differential systems, the form in which a prime ideal is handed to the engines."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, Self

from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import JetFraction, Symbol, draws
from sage_diffres.jets.partial import PartialDerivations, Variables, steps_between
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.tower import Tower
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.kernel.reachability import reachable
from sage_diffres.runtime import work


class Rules:
    """Equations, each of which determines its leader from lower derivatives.

    They need not be reduced. Their ideal is that of the solutions on which no initial or separant
    vanishes. A rule is *flat* if it has degree one in its leader, and else *curved*.
    """

    def __init__(
        self, rules: Mapping[Symbol, JetFraction], derivation: Derivation, field: Any
    ) -> None:
        self.derivation, self.field = derivation, field
        self.orders = {leader.name: leader.order for leader in rules}
        self.equations = {leader: value.trimmed() for leader, value in rules.items()}
        self._prolonged = dict(self.equations)
        self._separants: dict[Symbol, JetFraction] = {}
        self._depths: dict[Symbol, int] = {}
        self._coefficients: dict[Symbol, list[JetFraction]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle for another process, without the prolongations."""
        return type(self), (self.equations, self.derivation, self.field)

    def replaced(self, rules: Mapping[Symbol, JetFraction]) -> Self:
        """Return other rules in the same ring."""
        return type(self)(rules, self.derivation, self.field)

    def draws(self, seed: int = 0, others: Iterable[JetFraction] = ()) -> Draws:
        """Return the random generator for a question about these rules and the ``others``."""
        rates = filter(None, self.derivation.parameters.values())
        return draws([*self.equations.values(), *rates, *others], seed)

    @cached_property
    def have_constant_coefficients(self) -> bool:
        """Tell whether each rule is linear and homogeneous, so that deriving it only renames its symbols."""
        return all(map(self.derivation.has_constant_coefficients, self.equations.values()))

    def is_free(self, symbol: Symbol) -> bool:
        """Tell whether a derivative may take any value."""
        return symbol.name not in self.orders or symbol.order < self.orders[symbol.name]

    def is_curved(self, symbol: Symbol) -> bool:
        """Tell whether a derivative is the leader of a curved rule."""
        return symbol in self.equations and self.equations[symbol].degree(symbol) > 1

    def leader(self, name: str) -> Symbol:
        return Symbol(name, self.orders[name])

    def equation(self, symbol: Symbol) -> JetFraction:
        """Return the equation, or the derivative of one, that determines ``symbol``."""
        name, order = symbol
        if symbol not in self._prolonged and self.have_constant_coefficients:
            rule, excess = self.equations[self.leader(name)], order - self.orders[name]
            self._prolonged[symbol] = self.derivation.iterate(rule, excess)
        if symbol in self._prolonged:
            return self._prolonged[symbol]
        for k in range(self.orders[name], order):
            if Symbol(name, k + 1) not in self._prolonged:
                below = self._prolonged[Symbol(name, k)]
                self._prolonged[Symbol(name, k + 1)] = self.derivation(below)
        return self._prolonged[symbol]

    def coefficients(self, symbol: Symbol) -> list[JetFraction]:
        if symbol not in self._coefficients:
            self._coefficients[symbol] = self.equation(symbol).coefficients(symbol)
        return self._coefficients[symbol]

    def separant(self, leader: Symbol) -> JetFraction:
        """Return the separant of a rule's numerator."""
        if leader not in self._separants:
            self._separants[leader] = self.equations[leader].numerator().partial(leader)
        return self._separants[leader]

    def needs(self, symbol: Symbol) -> list[Symbol]:
        """Return the other symbols that may occur in the equation that determines ``symbol``."""
        leader = self.leader(symbol.name)
        excess, parameters = symbol.order - leader.order, self.derivation.parameters
        found = (
            Symbol(name, order + k)
            for name, order in self.equations[leader].symbols()
            for k in range(1 if name in parameters else excess + 1)
        )
        return [other for other in dict.fromkeys(found) if other != symbol]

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

    def depth(self, symbol: Symbol) -> int:
        """Return a number that is larger than that of each symbol which ``symbol`` depends on."""
        for step in self.in_solving_order(symbol, self._depths):
            if self.is_free(step):
                self._depths[step] = 0
            else:
                self._depths[step] = 1 + max(
                    map(self._depths.__getitem__, self.needs(step)), default=0
                )
        return self._depths[symbol]

    def free_symbols(self, symbols: Iterable[Symbol]) -> set[Symbol]:
        """Return the free derivatives and the parameters from which these symbols follow."""
        seen = reachable(symbols, lambda s: () if self.is_free(s) else self.equation(s).symbols())
        return set(filter(self.is_free, seen))

    def names(self) -> set[str]:
        """Return all names in the equations, parameters included."""
        return {name for value in self.equations.values() for name in value.names()}

    def restricted(self, names: Iterable[str]) -> Self:
        """Return the rules on which these names depend. They imply the same relations among them."""

        def used_by(name: str) -> Iterable[str]:
            return self.equations[self.leader(name)].names() if name in self.orders else ()

        seen = reachable(names, used_by)
        return self.replaced({s: value for s, value in self.equations.items() if s.name in seen})


class PartialRules(Rules):
    """A name may have several leaders, of which none is a derivative of another."""

    def __init__(
        self,
        rules: Mapping[Symbol, JetFraction],
        derivation: Derivation,
        field: Any,
        order: BlockOrder,
    ) -> None:
        super().__init__(rules, derivation, field)
        self.order = order
        self._sources: dict[Symbol, Symbol | None] = {}
        self._derivatives: dict[tuple[JetFraction, Variables], JetFraction] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return PartialRules, (self.equations, self.derivation, self.field, self.order)

    def replaced(self, rules: Mapping[Symbol, JetFraction]) -> Self:
        found = type(self)(rules, self.derivation, self.field, self.order)
        kept = set(found.equations.values())
        found._derivatives = {
            key: value for key, value in self._derivatives.items() if key[0] in kept
        }
        return found

    def source(self, symbol: Symbol) -> Symbol | None:
        """Return the leader whose rule determines a derivative: the nearest, and then the shortest."""
        if symbol not in self._sources:
            below = (leader for leader in self.equations if symbol.is_derivative_of(leader))
            self._sources[symbol] = min(
                below, key=lambda s: (-s.order, len(self.equations[s]), s), default=None
            )
        return self._sources[symbol]

    def is_free(self, symbol: Symbol) -> bool:
        return self.source(symbol) is None

    def prolonged(self, leader: Symbol, symbol: Symbol) -> JetFraction:
        """Return the derivative of a rule that has this derivative of its leader."""
        assert isinstance(self.derivation, PartialDerivations)
        value = rule = self.equations[leader]
        steps = tuple(sorted(steps_between(leader, symbol)))
        if len(steps) > 1 and self.derivation.has_constant_coefficients(rule):
            if (rule, steps) not in self._derivatives:
                self._derivatives[rule, steps] = self.derivation.by(rule, steps)
            return self._derivatives[rule, steps]
        for count, step in enumerate(steps, 1):
            if (key := (rule, steps[:count])) not in self._derivatives:
                work.checkpoint(len(value) * len(value.symbols()))
                self._derivatives[key] = self.derivation.by(value, [step]).trimmed()
            value = self._derivatives[key]
        return value

    def equation(self, symbol: Symbol) -> JetFraction:
        return self.prolonged(self.source(symbol) or symbol, symbol)

    def needs(self, symbol: Symbol) -> list[Symbol]:
        return [other for other in self.equation(symbol).symbols() if other != symbol]

    def depth(self, symbol: Symbol) -> Any:
        return self.order.key(symbol)


def rules_of(rules: Mapping[Symbol, JetFraction], tower: Tower, order: BlockOrder) -> Rules:
    """Return rules of the kind that a ring needs."""
    if order.variables:
        return PartialRules(rules, tower.derivation, tower.field, order)
    return Rules(rules, tower.derivation, tower.field)
