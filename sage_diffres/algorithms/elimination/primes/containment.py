"""Proofs that one prime component lies inside another, so that it can be dropped.

No complete test is known (Ritt's problem). A component stays unless one of these applies.
"""

from __future__ import annotations

from collections.abc import Sequence

from sage_diffres.algorithms.elimination import reduction
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.elimination.primes.splitting import Splitting
from sage_diffres.algorithms.elimination.random_solutions import tangents
from sage_diffres.algorithms.elimination.random_solutions.sampling import (
    Sample,
    Selector,
    with_sample,
)
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.jets.fraction import JetFraction, Symbol, hidden, variable
from sage_diffres.kernel.modular import Echelon

_MOST_TERMS_TO_SPLIT = 400  # in a polynomial whose singular components are all to be found


def is_embedded(component: Rules, equations: Sequence[JetFraction], names: Sequence[str]) -> bool:
    """Tell whether the system is smooth along a prime, and has more tangents there than the prime.

    If the linearised equations are independent, every prolongation is smooth, so exactly one
    component of the system passes through the prime. It has all the solutions of the linearised
    system as tangents. The bound is that of a row reduction of the matrix of operators.
    """
    varying, rules = set(names), list(component.equations.values())
    heights = [value.order(varying) for value in equations]
    top = sum(heights) + max((value.order(varying) for value in rules), default=0)

    def test(sample: Sample) -> bool:
        span = Echelon[Symbol](sample.place.prime)
        for value, height in zip(equations, heights):
            differential = tangents.Linearization(value, sample, varying)
            for k in range(max(top, height) - height, -1, -1):
                if not span.is_new(differential(k)):
                    return False
        return any(span.is_new(tangents.Linearization(v, sample, varying)(0)) for v in rules)

    return len(equations) <= len(rules) and with_sample(
        component, component.draws(0, equations), test
    )


def is_regular_on(large: Rules, small: Selector) -> bool:
    """Tell whether the selector's solutions satisfy the rules, with no initial or separant zero."""
    pairs = large.equations.items()
    return all(map(small.contains, large.equations.values())) and not any(
        small.contains(value.leading(leader)) or small.contains(value.partial(leader))
        for leader, value in pairs
    )


def is_essential(singular: Rules, value: JetFraction) -> bool:
    """Apply Ritt's low power theorem to the general solution of one polynomial A.

    Written in A and its derivatives, ``value`` must have a power of A as its only lowest term.
    """
    ((leader, polynomial),) = singular.equations.items()
    stand_in = Symbol(hidden("A"), 0)
    rules = singular.replaced({leader: polynomial - variable(stand_in)})
    prepared = reduction.remainder(value, rules).value
    jets = sorted({stand_in, *prepared.jets([stand_in.name])})
    lowest, *others = sorted(prepared.collect(jets), key=sum)
    return lowest[0] == sum(lowest) > 0 and all(sum(other) > lowest[0] for other in others)


def is_in_general_solution(small: Chain, selector: Selector, large: Chain) -> bool:
    """Tell whether ``large`` is one polynomial, and no other component of it can hold ``small``."""
    if len(large.values) != 1 or not selector.contains(large.values[0]):
        return False
    (value,), (leader,) = large.values, large.leaders
    if len(small.values) == 1:
        if is_essential(small.rules, value):
            return False
        names = large.order.names
        if small.values[0].order(names) + 1 >= value.order(names):
            return True  # a singular component has a lower order, and none lies between the two
    if len(value) > _MOST_TERMS_TO_SPLIT:
        return False
    hypersurfaces = Splitting(large.tower, large.order, wanted=lambda rules: len(rules.orders) == 1)
    singular = hypersurfaces([value, value.partial(leader)])
    return not any(
        all(map(selector.contains, rules.equations.values())) and is_essential(rules, value)
        for rules in singular
    )
