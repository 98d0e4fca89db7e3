"""The elimination ideal of a prime ideal that is given by rules."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from sage.all import QQ

from sage_diffres.algorithms.elimination import (
    components,
    interpolation,
    projection,
    reduction,
    tangents,
)
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.elimination.sampling import Rules, Selector
from sage_diffres.algorithms.elimination.scalings import Scalings
from sage_diffres.jets import factors, orders
from sage_diffres.jets.fraction import JetFraction, Symbol, hidden, variable
from sage_diffres.jets.problem import Problem
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.runtime import work
from sage_diffres.runtime.limits import TooLargeError

ALGORITHMS = ("projection", "interpolation")
# The size of a Bézout matrix from which interpolation wins, by the number of symbols left.
_SWELL = (4, 4, 6, 6)


@dataclass(frozen=True)
class Options:
    """How to run the engines."""

    algorithm: str | None = None
    proof: bool = False
    seed: int = 0
    max_size: int | None = None
    executor: Any = None

    def __post_init__(self) -> None:
        if self.algorithm not in (None, *ALGORITHMS):
            raise ValueError(
                f"the algorithm must be one of {', '.join(ALGORITHMS)}, not {self.algorithm!r}"
            )


class _Elimination:
    """Each kept name with a rule is an output of order 0, if need be of a hidden copy of itself."""

    def __init__(self, problem: Problem, rules: Rules, options: Options) -> None:
        self.problem, self.options = problem, options
        self.outputs = [name for name in problem.kept if name in rules.orders]
        copies = {name: hidden(name) for name in self.outputs if rules.orders[name]}
        if copies:

            def hide(symbol: Symbol) -> Symbol:
                return Symbol(copies.get(symbol.name, symbol.name), symbol.order)

            renamed = {hide(s): value.renamed(hide) for s, value in rules.equations.items()}
            renamed.update(
                {
                    Symbol(name, 0): variable(Symbol(name, 0)) - variable(hide(Symbol(name, 0)))
                    for name in copies
                }
            )
            rules = Rules(renamed, rules.derivation, rules.field)
        self.rules, self.unknowns = rules, [*problem.unknowns, *copies.values()]
        self.selector = Selector(rules, options.seed)

    def _profile(self) -> dict[str, int]:
        equations = list(self.rules.equations.values())
        varying = [*self.outputs, *self.unknowns]
        top = orders.ritt_number(orders.order_matrix(equations, varying))
        return tangents.profile(self.rules, self.outputs, top, varying)

    @cached_property
    def _scalings(self) -> Scalings:
        return Scalings(self.rules)

    def _swells(self, size: int) -> bool:
        """Tell whether interpolation beats a resultant of this size; few symbols favour it."""
        if size < min(_SWELL) or self.options.algorithm or self.rules.field is not QQ:
            return False
        left = self._scalings.symbols_left
        return left < len(_SWELL) and size >= _SWELL[left]

    def by_projection(self) -> tuple[dict[Symbol, JetFraction] | None, bool]:
        """Return the relations, unless they swell, and whether they are certain."""
        determined = all(name in self.rules.orders for name in self.unknowns)
        count = len(self.outputs if determined else self._profile())
        try:
            found = projection.project(
                self.rules, self.unknowns, self.outputs, count, self.selector, self._swells
            )
        except projection.SwellError:
            return None, True
        return found, self.selector.certain

    def by_interpolation(self) -> dict[Symbol, JetFraction]:
        if self.rules.field is not QQ:
            raise ValueError("interpolation needs rational numbers; use projection")
        profile, order, options = self._profile(), BlockOrder([self.outputs]), self.options
        selector = Selector(self._scalings.rules, options.seed)
        self.selector.certain = False
        found = {}
        for leader in map(Symbol._make, profile.items()):
            basis = [
                Symbol(name, k)
                for k in range(leader.order + 1)
                for name in self.outputs
                if k < profile.get(name, k + 1) and order.key(Symbol(name, k)) < order.key(leader)
            ]
            value = interpolation.relation(
                leader, basis, self.unknowns, selector, options.max_size, options.executor
            )
            found[leader] = self._scalings.restored(value)
        return found

    def relations(self) -> dict[Symbol, JetFraction]:
        found = None
        if self.options.algorithm != "interpolation":
            found, self.selector.certain = work.run(self.by_projection)
        try:
            return self.by_interpolation() if found is None else found
        except TooLargeError:
            if self.options.algorithm or self.options.max_size is not None:
                raise
        self.options = replace(self.options, algorithm="projection")
        return self.relations()

    def characteristic_set(
        self, found: Mapping[Symbol, JetFraction], names: Sequence[str]
    ) -> Chain:
        order = BlockOrder([names])
        if len(found) > 1 and any(order.leader(value) != leader for leader, value in found.items()):
            order = BlockOrder([self.outputs, [name for name in names if name not in self.outputs]])
        chain = Chain(self.problem.tower, order, list(found.values()))
        if len(found) > 1:
            chain = components.prime_component(chain, self.selector)
        if self.options.proof and not self.selector.certain:
            for value in chain.values:
                if reduction.remainder(value, self.rules).value:
                    raise ArithmeticError("a random choice was unlucky; try another seed")
        if len(found) == 1 and self.rules.field is QQ:  # already irreducible and primitive
            return Chain(
                self.problem.tower,
                order,
                [factors.signed(chain.values[0], self.problem.tower.names)],
            )
        return Chain(self.problem.tower, order, list(map(self.problem.primitive, chain.values)))


def eliminate(problem: Problem, rules: Rules, names: Sequence[str], options: Options) -> Chain:
    """Return the characteristic set of the ideal free of the unknowns, ranking ``names``."""
    state = _Elimination(problem, rules, options)
    found = state.relations()
    return work.run(lambda: state.characteristic_set(found, names))
