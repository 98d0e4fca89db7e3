"""Writing a member of a field in its generators, by elimination."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Symbol, align, hidden, variable
from sage_diffres.kernel.ideals import groebner
from sage_diffres.kernel.modular import Echelon
from sage_diffres.modelling.identifiability.ranks.points import Point, at_random
from sage_diffres.modelling.identifiability.state_space import StateSpace

_RESULT, _INVERSE = Symbol(hidden("result"), 0), Symbol(hidden("inverse"), 0)


def _support(
    point: Point, generators: Mapping[Symbol, JetFraction], value: JetFraction
) -> list[Symbol] | None:
    """Return independent generators over which a value is algebraic, and no more than it needs."""
    span = Echelon[Any](point.prime)
    for tag, generator in generators.items():
        span.add(tag, dict(enumerate(point.gradient(generator))))
    return span.add(_RESULT, dict(enumerate(point.gradient(value))))


def _relations(
    value: JetFraction, generators: Mapping[Symbol, JetFraction], space: StateSpace
) -> list[JetFraction]:
    """Return a Gröbner basis of the relations of a value and the generators, the value highest."""
    definitions = {**generators, _RESULT: value}
    equations = [(variable(tag) - f).numerator() for tag, f in definitions.items()]
    equations.append(variable(_INVERSE) * factors.common_denominator(definitions.values()) - 1)
    aligned = align([*equations, *space.relations.values()])
    home = aligned[0].frame
    unknowns = [home.index[s] for s in (_INVERSE, *space.coordinates) if s in home.index]
    found = groebner.elimination_ideal([f.num for f in aligned], unknowns)
    if len(found) > 1:
        found = groebner.block_basis(found, [home.index[_RESULT]])
    return [JetFraction(home, relation) for relation in found]


def _rewritten(
    value: JetFraction, generators: Mapping[Symbol, JetFraction], space: StateSpace, point: Point
) -> JetFraction:
    """Try the generators that the value depends on. Dependent ones may be needed as well."""
    support = _support(point, generators, value) or ()
    for chosen in ({tag: generators[tag] for tag in support}, generators):
        relations = _relations(value, chosen, space)
        if linear := [relation for relation in relations if relation.degree(_RESULT) == 1]:
            rest, initial = min(linear, key=len).coefficients(_RESULT)
            return -rest / initial
    raise ArithmeticError("a function is not in the field of the generators")


def rewritten(
    space: StateSpace, generators: Mapping[Symbol, JetFraction], values: Sequence[JetFraction]
) -> list[JetFraction]:
    """Write each value in the inputs and in the generators' names, which must be new ones."""

    def task(point: Point) -> list[JetFraction]:
        return [_rewritten(value, generators, space, point) for value in values]

    return at_random(space, task, asked=[*generators.values(), *values])


def relations(
    space: StateSpace, generators: Mapping[Symbol, JetFraction], chosen: Collection[Symbol]
) -> list[JetFraction]:
    """Return a relation of least degree for each chosen generator that depends on earlier ones."""

    def task(point: Point) -> list[JetFraction]:
        found, earlier = [], dict[Symbol, JetFraction]()
        for tag, value in sorted(generators.items(), key=lambda pair: pair[0] in chosen):
            if tag in chosen and _support(point, earlier, value) is not None:
                every = _relations(value, earlier, space)
                least = min(
                    (f for f in every if f.degree(_RESULT) > 0), key=lambda f: f.degree(_RESULT)
                )
                found.append(least.substitute({_RESULT: variable(tag)}))
            earlier[tag] = value
        return found

    return at_random(space, task, asked=generators.values())
