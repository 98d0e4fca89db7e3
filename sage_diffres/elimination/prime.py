"""The elimination ideal of a prime ideal that is given by rules."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, permutations

from sage_diffres.elimination import components, projection, tangents
from sage_diffres.elimination.chains import Chain
from sage_diffres.elimination.sampling import Rules, Selector
from sage_diffres.jets import orders
from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.jets.problem import Problem
from sage_diffres.jets.ranking import BlockOrder


def order_bound(problem: Problem) -> int:
    """Return Ritt's bound on the order of the ideal."""
    names = [*problem.unknowns, *problem.kept]
    return orders.ritt_number(orders.order_matrix(problem.equations, names))


def codimension(problem: Problem, rules: Rules) -> int:
    """Return the number of polynomials in a characteristic set of the elimination ideal."""
    outputs = [name for name in problem.kept if name in rules.orders]
    if all(name in rules.orders for name in problem.unknowns):
        return len(outputs)
    return len(
        tangents.profile(rules, outputs, order_bound(problem), [*outputs, *problem.unknowns])
    )


def _rankings(
    names: Sequence[str], leading: Sequence[str], ruled: Sequence[str]
) -> Iterator[BlockOrder]:
    yield BlockOrder([names])
    yield BlockOrder([ruled, [name for name in names if name not in ruled]])
    others = [name for name in names if name not in leading]
    for chosen in islice(permutations(leading), 720):
        yield BlockOrder([chosen, others])
        yield BlockOrder([*([name] for name in chosen), others])


def ranking_for(
    found: Mapping[Symbol, JetFraction], names: Sequence[str], rules: Rules
) -> BlockOrder | None:
    """Return a block ranking under which the polynomials have the given leaders."""
    leading = [name for name in names if name in dict(found.keys())]
    rankings = _rankings(names, leading, [name for name in names if name in rules.orders])
    if len(found) == 1:  # one irreducible polynomial is a characteristic set under any ranking
        return next(rankings)
    return next((r for r in rankings if all(r.leader(v) == s for s, v in found.items())), None)


def projections(problem: Problem, rules: Rules, selector: Selector) -> dict[Symbol, JetFraction]:
    """Return for each leader of the elimination ideal its irreducible relation to the rest."""
    outputs = [name for name in problem.kept if name in rules.orders]
    return projection.project(
        rules, problem.unknowns, outputs, codimension(problem, rules), selector
    )


def characteristic_set(
    problem: Problem, found: Mapping[Symbol, JetFraction], names: Sequence[str], selector: Selector
) -> Chain | None:
    """Turn projections into a characteristic set; ``None`` if no block ranking suits them."""
    order = ranking_for(found, names, selector.rules)
    if order is None:
        return None
    chain = Chain(problem.tower, order, list(found.values()))
    if len(found) > 1:
        chain = components.prime_component(chain, selector)
    return Chain(problem.tower, order, [problem.primitive(value) for value in chain.values])
