"""Coefficients with relations: a base ring that is a quotient by a prime ideal.

A value is computed as if there were no relations, which is right because the derivation keeps them,
and then brought to a normal form. Only a test for zero needs more care.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from sage_diffres.algorithms.elimination import reduction
from sage_diffres.algorithms.elimination.primes.splitting import Splitting
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import JetFraction, Symbol, align, variable
from sage_diffres.jets.problem import Problem
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.tower import Tower
from sage_diffres.kernel.ideals import groebner
from sage_diffres.syntax import printing


class Quotient:
    """The relations of a tower, as rules. They are solved for moving names, of low degree."""

    def __init__(self, tower: Tower) -> None:
        self.tower, rates = tower, tower.derivation.parameters

        def preference(name: str) -> tuple[bool, bool, int]:
            degree = max(value.degree(Symbol(name, 0)) for value in tower.relations)
            return not rates[name], name == tower.derivation.time(), degree

        related = {name for value in tower.relations for name in value.names()}
        self.order = BlockOrder([sorted(sorted(related), key=preference)])
        components = Splitting(tower, self.order)(tower.relations)
        self.rules: Rules = min(components, key=lambda rules: len(rules.equations))

    def __call__(self, value: JetFraction) -> JetFraction:
        """Return the one equal fraction with a reduced numerator and no leader in its denominator."""
        if not value.jets(self.rules.orders):
            return value
        return reduction.normal_form(value, self.rules)

    def in_ring(self, value: JetFraction) -> JetFraction:
        """Return a normal form that has no new denominator, unless the tower can divide by it."""
        found = self(value)
        if not self.tower.obstacle(found) or self.tower.obstacle(value):
            return found
        value, *relations = align([value, *self.tower.relations])
        remainder = groebner.remainder(value.num, [relation.num for relation in relations])
        return JetFraction.reduced(value.frame, remainder, value.den)

    def check_is_kept(self) -> None:
        """Raise unless the derivative of each relation is a consequence of the relations."""
        for value in self.tower.relations:
            if rest := self(self.tower.derivation(value)):
                relation, derivative = (printing.show(v, self.tower) for v in (value, rest))
                raise ValueError(
                    f"the derivation does not keep the relation {relation} = 0: "
                    f"its derivative is {derivative}"
                )

    def lifted(self, problem: Problem) -> tuple[Problem, list[Symbol]]:
        """Turn the related and the moving parameters into indeterminates with equations.

        Also return the leaders of those equations, highest first. A component with any other leader
        in these names holds only at special points of the base ring.
        """
        rates, clock = self.tower.derivation.parameters, self.tower.derivation.time()
        related = [name for name in self.order.names if name in self.rules.orders]
        moving = [n for n, rate in rates.items() if rate and n != clock and n not in related]
        names = related + moving
        wider = replace(
            problem.tower,
            derivation=Derivation({n: rate for n, rate in rates.items() if n not in names}),
            indeterminates=(*problem.tower.indeterminates, *names),
            invertible=problem.tower.invertible.difference(names),
            relations=(),
        )
        motion = [variable(Symbol(name, 1)) - rates[name] for name in moving]
        equations = (*problem.equations, *self.rules.equations.values(), *motion)
        nonzero = [*problem.inequations, *(value.denominator() for value in equations)]
        nonzero += map(self.rules.separant, self.rules.equations)
        leaders = [*(Symbol(name, 0) for name in related), *(Symbol(name, 1) for name in moving)]
        numerators = (tuple(value.numerator() for value in part) for part in (equations, nonzero))
        return Problem(wider, next(numerators), problem.unknowns, next(numerators)), leaders


@lru_cache(maxsize=256)
def _quotient(tower: Tower) -> Quotient:
    return Quotient(tower)


def quotient(tower: Tower) -> Quotient | None:
    """Return the relations of a tower, if it has any."""
    return _quotient(tower) if tower.relations else None


def normal(value: JetFraction, tower: Tower) -> JetFraction:
    """Return the form in which an element of the tower is kept."""
    return _quotient(tower).in_ring(value) if tower.relations else value


def check_no_relations(tower: Tower, purpose: str) -> None:
    """Refuse work that would take the generators of a quotient to be independent."""
    if tower.relations:
        raise NotImplementedError(f"{purpose} is not available over a base ring with relations")
