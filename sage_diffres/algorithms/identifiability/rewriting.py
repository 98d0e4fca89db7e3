"""Writing a member of a field in its generators, by elimination."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sage_diffres.algorithms.identifiability.points import Point, at_random
from sage_diffres.algorithms.identifiability.state_space import StateSpace
from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Symbol, align, hidden, variable
from sage_diffres.kernel import groebner, modular

_RESULT, _INVERSE = Symbol(hidden("result"), 0), Symbol(hidden("inverse"), 0)


def _supports(
    point: Point, generators: Mapping[Symbol, JetFraction], values: Sequence[JetFraction]
) -> list[list[Symbol]]:
    """Return the generators on which each value depends."""
    rows = list(map(point.gradient, generators.values()))
    if len(modular.independent_rows(rows, point.prime)) < len(rows):
        raise NotImplementedError(
            "the identifiable functions are algebraically dependent, so they are no coordinates; "
            "see identifiable_functions(states=True)"
        )
    relations = (modular.left_kernel([*rows, point.gradient(f)], point.prime)[0] for f in values)
    return [[tag for tag, weight in zip(generators, weights) if weight] for weights in relations]


def _rewritten(
    value: JetFraction, generators: Mapping[Symbol, JetFraction], coordinates: Sequence[Symbol]
) -> JetFraction:
    definitions = {**generators, _RESULT: value}
    equations = [(variable(tag) - f).numerator() for tag, f in definitions.items()]
    equations.append(variable(_INVERSE) * factors.common_denominator(definitions.values()) - 1)
    aligned = align(equations)
    home = aligned[0].frame
    unknowns = [home.index[s] for s in (_INVERSE, *coordinates) if s in home.index]
    (relation,) = groebner.elimination_ideal([f.num for f in aligned], unknowns)
    rest, initial = JetFraction(home, relation).coefficients(_RESULT)
    return -rest / initial


def rewritten(
    space: StateSpace, generators: Mapping[Symbol, JetFraction], values: Sequence[JetFraction]
) -> list[JetFraction]:
    """Write each value in the inputs and in the generators' names, which must be new ones."""
    asked = [*generators.values(), *values]
    supports = at_random(space, lambda point: _supports(point, generators, values), asked=asked)
    return [
        _rewritten(value, {tag: generators[tag] for tag in support}, space.coordinates)
        for value, support in zip(values, supports)
    ]
