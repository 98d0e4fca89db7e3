"""From a system of partial differential equations to its prime components, and on to their relations.

A linear system is one prime, and is completed under the ranking that is asked for. Any other is split under
an orderly ranking, by BLAD if that takes cases, and each prime is then converted.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sage_diffres.algorithms.elimination import constant_coefficients, reduction, substitution
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.elimination.linear import is_linear
from sage_diffres.algorithms.elimination.primes import blad, containment, towers
from sage_diffres.algorithms.elimination.random_solutions.sampling import Selector
from sage_diffres.algorithms.elimination.rules import PartialRules
from sage_diffres.algorithms.partial import growth, modules, one_variable, unbranched
from sage_diffres.algorithms.partial.completion import autoreduced, conditions
from sage_diffres.algorithms.partial.conversion import Conversion
from sage_diffres.algorithms.partial.unbranched import NonZero
from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, product
from sage_diffres.jets.partial import PartialOrder
from sage_diffres.jets.problem import Problem
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.tower import Tower
from sage_diffres.runtime import work
from sage_diffres.runtime.limits import TooLargeError
from sage_diffres.syntax import printing

_MOST_PRODUCTS = (
    10 * work.LONG
)  # of terms in a step of reduction; past that, the relations are given as they are


class Uncompleted(NamedTuple):
    """Generators, up to saturation, for the part of the ``source`` ideal that lies in the names of ``order``."""

    values: list[JetFraction]
    order: BlockOrder
    source: Chain

    def completed(self) -> Chain:
        unknowns = [name for name in self.source.order.names if name not in self.order.names]
        order = PartialOrder([unknowns, *self.order.blocks], self.order.variables)
        return change_ranking(self.source, order, self.order)


def _partial(rules: object) -> PartialRules:
    assert isinstance(rules, PartialRules)
    return rules


def _chain(tower: Tower, rules: PartialRules, order: BlockOrder) -> Chain:
    """Return the characteristic set of the rules for the names that ``order`` ranks."""
    values = autoreduced(rules, lambda leader: leader.name in order.names)
    return Chain.of_prime(
        tower, order, [factors.normalized(value, tower.names) for value in values]
    )


def _by_blad(problem: Problem, order: PartialOrder, essential: bool) -> list[PartialRules]:
    tower, nonzero = problem.tower, problem.inequations
    chains = blad.decompose(tower, order, problem.equations, nonzero, essential)
    found = (towers.prime_components(tower, order, values, nonzero) for values in chains)
    return [_partial(rules) for some in found for rules in some]


def _primes_of_a_product(
    problem: Problem, irreducible: Sequence[JetFraction], names: Sequence[str]
) -> list[PartialRules]:
    """Return the components of one equation: those of its factors that pass the low power theorem."""
    whole = product(irreducible)
    of_factors = (_primes(replace(problem, equations=(f,)), names) for f in irreducible)
    return [
        rules
        for some in of_factors
        for rules in some
        if len(rules.equations) == 1 and containment.is_essential(rules, whole)
    ]


def _primes(problem: Problem, names: Sequence[str]) -> list[PartialRules]:
    nonzero = NonZero(problem)
    order = unbranched.cheapest_ranking(nonzero, names)
    with contextlib.suppress(unbranched.BranchesError):
        return unbranched.primes(nonzero, order)
    if len(problem.equations) > 1 or problem.inequations:
        return _by_blad(problem, order, essential=False)
    irreducible = nonzero.doubtful(problem.equations[0])
    if len(irreducible) > 1:
        return _primes_of_a_product(problem, irreducible, names)
    # BLAD's low power theorem takes for granted that the equation is irreducible.
    return _by_blad(replace(problem, equations=tuple(irreducible)), order, essential=True)


def _size(rules: PartialRules) -> list[Any]:
    """Return a key that grows with the number of solutions, for an orderly ranking."""
    count = len(rules.order.variables)
    free = growth.free_derivatives(rules.equations, rules.order.names, count)
    return [free[k] for k in range(count, -1, -1)]


def _general_primes(problem: Problem, names: Sequence[str]) -> list[PartialRules]:
    """Return the largest among the primes on which the fewest derivatives drop out of the equations."""
    slopes = [value.partial(symbol) for value in problem.equations for symbol in value.jets(names)]
    slopes = [value for value in dict.fromkeys(slopes) if value.jets(names)]
    found = _primes(replace(problem, inequations=(*problem.inequations, *slopes)), names)
    if not found and slopes and (found := _primes(problem, names)):
        losses = [sum(map(Selector(rules, given=slopes).contains, slopes)) for rules in found]
        found = [rules for rules, loss in zip(found, losses) if loss == min(losses)]
    sizes = list(map(_size, found)) if len(found) > 1 else [[]]
    return [rules for rules, size in zip(found, sizes) if size == max(sizes)]


def _lies_in(small: PartialRules, large: PartialRules) -> bool:
    """Tell whether the solutions of ``small`` are provably among those of ``large``."""
    selector = Selector(small, given=large.equations.values())
    regular = (
        part
        for s, value in large.equations.items()
        for part in (value.leading(s), large.separant(s))
    )
    return all(map(selector.contains, large.equations.values())) and not any(
        map(selector.contains, regular)
    )


def components(problem: Problem, names: Sequence[str], general: bool) -> list[PartialRules]:
    """Return primes under an orderly ranking, those with the most solutions first."""
    found = _general_primes(problem, names) if general else _primes(problem, names)
    kept: list[PartialRules] = []
    for rules in sorted(found, key=_size, reverse=True) if len(found) > 1 else found:
        if not any(_lies_in(rules, large) for large in kept):
            kept.append(rules)
    return kept


def _linear(problem: Problem, order: PartialOrder, kept: PartialOrder) -> list[PartialRules]:
    tower = problem.tower
    if kept is not order and not problem.inequations:
        values = constant_coefficients.relations(problem, problem.equations)
        if values is not None:
            return unbranched.primes(NonZero(replace(problem, equations=tuple(values))), kept)
        shorter = substitution.along_paths(problem, problem.is_scalar)
        if shorter is not problem:
            equations = tuple(filter(None, shorter.equations))
            return _linear(replace(shorter, equations=equations), order, kept)
    if not modules.applies(tower, order, problem.equations):
        return unbranched.primes(NonZero(problem), order)
    rules = modules.basis(
        tower, order, problem.equations, order.names if problem.inequations else kept.names
    )
    return [rules] if all(reduction.remainder(f, rules).value for f in problem.inequations) else []


def _projection(
    problem: Problem, source: PartialRules, order: PartialOrder, kept: BlockOrder, is_alone: bool
) -> Chain | Uncompleted:
    """The equations themselves describe a prime that is their only one."""
    tower = problem.tower
    conversion = Conversion(tower, source, order, set(order.names).difference(kept.names))
    if kept is order:
        return _chain(tower, conversion.completed(), kept)
    with contextlib.suppress(TooLargeError):
        return _chain(tower, conversion.completed(_MOST_PRODUCTS), kept)
    values = conversion.relations(problem.equations if is_alone else source.equations.values())
    return Uncompleted(
        sorted(map(problem.primitive, values), key=len), kept, _chain(tower, source, source.order)
    )


def _prepared(problem: Problem) -> Problem | None:
    """Drop repeated equations, and what holds only scalars; return ``None`` if that rules out any solution."""
    scalars = problem.tower.scalars
    if not all(problem.inequations) or any(f and f.names() <= scalars for f in problem.equations):
        return None
    distinct = {problem.primitive(value): value for value in problem.equations if value}
    inequations = tuple(value for value in problem.inequations if not value.names() <= scalars)
    return replace(problem, equations=tuple(distinct.values()), inequations=inequations)


def _solve(
    problem: Problem, order: PartialOrder, kept: PartialOrder, general: bool
) -> list[Chain | Uncompleted]:
    tower = problem.tower
    if (prepared := _prepared(problem)) is None or not prepared.equations:
        return [Chain.of_prime(tower, kept, [])] if prepared else []
    if all(is_linear(value, order.names) for value in prepared.equations):
        return [_chain(tower, rules, kept) for rules in _linear(prepared, order, kept)]
    present = {name for f in (*prepared.equations, *prepared.inequations) for name in f.names()}
    found: list[Chain | Uncompleted] = []
    sources = components(prepared, [name for name in order.names if name in present], general)
    for source in sources:
        if not any(
            isinstance(large, Chain) and _lies_in(source, _partial(large.rules)) for large in found
        ):
            new = _projection(prepared, source, order, kept, len(sources) == 1)
            found = [*_outside(found, new), new]
    return found


def _outside(
    found: Iterable[Chain | Uncompleted], large: Chain | Uncompleted
) -> list[Chain | Uncompleted]:
    def is_inside(small: Chain | Uncompleted) -> bool:
        chain = small if isinstance(small, Chain) else small.source
        return isinstance(large, Chain) and _lies_in(_partial(chain.rules), _partial(large.rules))

    return [small for small in found if not is_inside(small)]


def eliminate(problem: Problem, names: Sequence[str], general: bool) -> list[Chain | Uncompleted]:
    """Return the prime components of the ideal in ``names``."""
    if one_variable.applies(problem, general):
        return [*one_variable.eliminate(problem, names, general)]
    return eliminate_in_general(problem, names, general)


def eliminate_in_general(
    problem: Problem, names: Sequence[str], general: bool
) -> list[Chain | Uncompleted]:
    variables, ranked = (
        problem.derivation.variables,
        [n for n in names if n not in problem.tower.scalars],
    )
    order = PartialOrder([problem.unknowns, ranked], variables)
    return _solve(
        problem, order, PartialOrder([ranked], variables) if problem.unknowns else order, general
    )


def decompose(problem: Problem, order: BlockOrder, general: bool) -> list[Chain]:
    assert isinstance(order, PartialOrder)
    if one_variable.applies(problem, general):
        return one_variable.decompose(problem, order, general)
    return [chain for chain in _solve(problem, order, order, general) if isinstance(chain, Chain)]


def change_ranking(chain: Chain, order: BlockOrder, kept: BlockOrder | None = None) -> Chain:
    """Return the characteristic set of a prime ideal under ``order``, or its part in the ``kept`` last block."""
    assert isinstance(order, PartialOrder)
    unknowns = [name for block in order.blocks[:-1] for name in block]
    rules = Conversion(chain.tower, _partial(chain.rules), order, unknowns).completed()
    return _chain(chain.tower, rules, kept or order)


def check_coherent(chain: Chain) -> None:
    rules = _partial(chain.rules)
    for condition in conditions(rules, rules.equations):
        if rest := reduction.remainder(rules.prolonged(*condition), rules).value:
            shown = printing.show(factors.normalized(rest, chain.tower.names), chain.tower)
            raise ValueError(
                f"the set is not coherent: it has the integrability condition {shown} = 0; "
                "complete it by R.system(...).decompose()"
            )
