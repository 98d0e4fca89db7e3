"""From a model's equations to the rules of its prime ideal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sage.all import QQ

from sage_diffres.algorithms.elimination import decomposition, reduction
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.elimination.primes import structure
from sage_diffres.algorithms.elimination.primes.solved import can_be_nonzero, is_ranked
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Symbol, hidden
from sage_diffres.jets.problem import Problem
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.tower import Tower

_CONSTANTS_FOR_A_CONSTRAINT = 2


class ContradictionError(ValueError):
    """The equations have no solution."""


class UnsolvedError(ValueError):
    """The equations do not define one general solution."""


class Solved(NamedTuple):
    """A model's polynomials, and the rules of its one general component."""

    equations: tuple[JetFraction, ...]
    inequations: tuple[JetFraction, ...]
    rules: Rules
    is_triangular: bool  # the rules are the equations themselves


def _check_consistent(rules: Rules, tower: Tower, denominators: Sequence[JetFraction]) -> None:
    """Raise unless the equations have a prime ideal in which no denominator lies."""
    leaders = sorted(rules.equations, key=rules.depth)
    curved = [leader for leader in leaders if rules.equations[leader].degree(leader) > 1]
    if curved and not _is_prime(rules, curved, tower):
        raise UnsolvedError(
            f"the equations for {', '.join(name for name, _ in curved)} factor, or their "
            "roots are related; simplify them, or use DifferentialPolynomialRing.system"
        )
    initials = [rules.equations[leader].leading(leader) for leader in leaders]
    if not can_be_nonzero(rules, [*denominators, *initials]):
        raise UnsolvedError(
            "division by zero: a denominator vanishes on every solution of the model"
        )


def _is_prime(rules: Rules, curved: Sequence[Symbol], tower: Tower) -> bool:
    """Test the tower of the leaders of higher degree, with all other leaders substituted."""
    values = []
    for leader in curved:
        value = rules.equations[leader]
        while flat := [s for s in value.symbols() if not rules.is_free(s) and s not in curved]:
            symbol = max(flat, key=rules.depth)
            value = reduction.pseudo_divide(value, rules.equation(symbol), symbol)[0]
        values.append(value)
    names = {symbol: Symbol(hidden(str(i)), 0) for i, symbol in enumerate(curved)}
    renamed = [value.renamed(lambda s: names.get(s, s)) for value in values]
    if any(
        value.degree(names[s]) != rules.equations[s].degree(s) for value, s in zip(renamed, curved)
    ):
        return False
    chain = Chain(tower, BlockOrder([[name] for name, _ in reversed(names.values())]), renamed)
    return chain.is_regular() and chain.is_prime


def _general_component(
    problem: Problem, names: Sequence[str], own: Mapping[Symbol, JetFraction]
) -> Rules:
    """Where each name has its ``own`` equation, a constraint may fix a value and its rate, no more.

    One that the motion does not keep is most likely a slip, and following it up can take forever.
    """
    is_complete = len(own) == len(names) and is_ranked(list(own), list(own.values()))
    surplus = len(problem.equations) - len(own)

    def keeps_its_freedom(rules: Rules) -> bool:
        lost = sum(max(order - rules.orders.get(name, order), 0) for name, order in own)
        return not is_complete or lost <= _CONSTANTS_FOR_A_CONSTRAINT * surplus

    order = structure.cheapest_ranking(
        list(own.values()) if is_complete else problem.equations, names
    )
    found = decomposition.components(problem, order, general=True, wanted=keeps_its_freedom)
    if not found:
        raise ContradictionError(
            "have no solution for generic parameters and inputs"
            + ", or only degenerate ones" * is_complete
        )
    if len(found) > 1:
        raise UnsolvedError(
            f"the equations factor, into {len(found)} general components; keep one factor, or "
            "use DifferentialPolynomialRing.system"
        )
    if free := [name for name in names if name not in found[0].orders]:
        raise UnsolvedError(
            f"the equations do not determine {', '.join(free)}; add an equation, or list an "
            "arbitrary function in inputs="
        )
    return found[0]


def solved(
    tower: Tower, values: Sequence[JetFraction], owners: Sequence[str | None], inputs: Sequence[str]
) -> Solved:
    """``owners`` gives the name that each equation is meant to determine, where that is clear."""
    equations = tuple(
        factors.normalized(v, [name] if name else tower.names) for v, name in zip(values, owners)
    )
    poles = [value.denominator() for value in values]
    names = [name for name in tower.indeterminates if name not in inputs]
    own = {
        Symbol(name, value.order([name])): value for name, value in zip(owners, equations) if name
    }
    leaders = list(own)
    is_triangular = len(leaders) == len(equations) == len(names) and is_ranked(leaders, equations)
    if is_triangular:
        rules = Rules(own, tower.derivation, QQ)
        _check_consistent(rules, tower, poles)
        poles = list(map(rules.separant, leaders))
    else:
        rules = _general_component(Problem(tower, equations, (), tuple(poles)), names, own)
    moving = tuple(v for v in poles if any(map(tower.is_indeterminate, v.names())))
    return Solved(equations, moving, rules, is_triangular)
