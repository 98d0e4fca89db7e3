"""Simple generators of the field of identifiable functions.

Several routes race to the field, each with other generators. The answer must not show which won, so it
is selected from the *invariant* members: the coordinates in the field, the interpolated coefficients
of its reduced Gröbner basis, and their pieces. Where those are long or too few, the coefficients of
the input-output equations join them, if a counted amount of work finds these. If a gap is left even
so, the first route in a fixed order that succeeds fills it with its own generators.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from sage.all import QQ

from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Symbol, from_terms, total, variable
from sage_diffres.kernel.ideals.growing import BITS
from sage_diffres.kernel.linear_algebra.nullspaces import common_nullspace
from sage_diffres.modelling.identifiability.fibres import coefficients, fibres
from sage_diffres.modelling.identifiability.fibres.coefficients import complexity
from sage_diffres.modelling.identifiability.fibres.narrowing import Fibre
from sage_diffres.modelling.identifiability.fields import summaries
from sage_diffres.modelling.identifiability.fields.constant_polynomials import constant_polynomials
from sage_diffres.modelling.identifiability.fields.invariants import Interpolation
from sage_diffres.modelling.identifiability.fields.subfields import Subfield
from sage_diffres.modelling.identifiability.ranks.local import linearized
from sage_diffres.modelling.identifiability.ranks.points import Point, at_random
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError
from sage_diffres.runtime import work
from sage_diffres.runtime.memo import Memo
from sage_diffres.runtime.race import Contestant, first_of

_BATCH = 16
_LONGEST_POLISHED = 30  # terms
_SHORT = 8  # terms in a generator, up to which no simpler one is sought
_SECONDS_BEFORE_POLYNOMIALS = 5
_WORK_FOR_EQUATIONS = 5 * work.LONG


class IncompleteError(ArithmeticError):
    """The rivals' parameters depend on the states, so that no count shows a field to be all."""


def _scaled(value: JetFraction) -> JetFraction:
    """Return the numerator and denominator without numeric factors, the higher one above."""
    above, below = (factors.normalized(f, ()) for f in (value.numerator(), value.denominator()))
    return above / below if complexity(above)[1] >= complexity(below)[1] else below / above


def _polished(value: JetFraction, field: Subfield) -> list[JetFraction]:
    """Return a member, and those of its factors, terms and remainders that are members too."""
    pieces = [value]
    if len(value) + len(value.denominator()) <= _LONGEST_POLISHED:
        above, below = value.numerator(), value.denominator()
        for side, other in ((above, below), (below, above)):
            parts = factors.factors(side, QQ)
            pieces += [f for f, _ in parts] + [side / other / f for f, _ in parts]
            terms = [from_terms([term]) / other for term in side.terms()]
            pieces += [*terms, total(term for term in terms if term not in field)]
    return [_scaled(f) for f in dict.fromkeys(pieces) if not f.is_number() and f in field]


def _selected(
    field: Subfield, candidates: Sequence[JetFraction], kept: Sequence[Symbol]
) -> Subfield:
    """Keep each candidate that the simpler ones do not generate, parameters' functions first."""
    point, states = field.point, {symbol.name for symbol in field.point.space.rates}
    chosen = Subfield(point, [])

    def simplest_first(value: JetFraction) -> tuple[object, ...]:
        return bool(value.jets(states)), complexity(value), value.symbols()

    for value in sorted(dict.fromkeys(candidates), key=simplest_first):
        if chosen.is_all_of(field, kept):
            break
        chosen = chosen.extended([value])
    for value in reversed(chosen.generators):
        kind = [f for f in chosen.generators if value.jets(states) or not f.jets(states)]
        is_coordinate = value == variable(value.symbols()[0])
        if not is_coordinate and value in Subfield(point, (f for f in kind if f is not value)):
            chosen = Subfield(point, (f for f in chosen.generators if f is not value))
    return chosen


class _Generators(NamedTuple):
    """The ``values`` are normal if they are selected from the invariant members alone."""

    values: list[JetFraction]
    is_normal: bool
    invariant: list[JetFraction]


def _is_normal(found: _Generators) -> bool:
    return found.is_normal


def _from_basis(
    field: Subfield, kept: Sequence[Symbol], simple: Sequence[JetFraction], elsewhere: Point
) -> tuple[list[JetFraction], bool]:
    """Return members that depend on the field alone, and whether they generate its ``kept`` part.

    They are interpolated ``elsewhere``, modulo another prime.
    """
    point = field.point
    members = [symbol for symbol in point.space.coordinates if variable(symbol) in field]
    candidates = [*simple, *(variable(symbol) for symbol in members if symbol in kept)]
    found = Subfield(point, candidates)
    if not found.is_all_of(field, kept) and not point.space.relations:
        pieces = [piece for value in field.generators for piece in _polished(value, field)]
        coordinates = point.space.coordinates
        fewest = _selected(field, [*map(variable, members), *pieces], coordinates).generators
        for value in Interpolation(elsewhere, fewest, members, kept):
            if value in field:
                candidates += (pieces := _polished(value, field))
                if (found := found.extended(pieces)).is_all_of(field, kept):
                    break
    return candidates, found.is_all_of(field, kept)


def _own_pieces(field: Subfield, kept: Sequence[Symbol], only_short: bool) -> list[JetFraction]:
    own = (f for f in field.generators if set(f.symbols()) <= set(kept))
    chosen = (f for f in own if len(f) <= _LONGEST_POLISHED or not only_short)
    return [piece for value in chosen for piece in _polished(value, field)]


def _simplified(
    field: Subfield, kept: Sequence[Symbol], simple: Sequence[JetFraction] = ()
) -> Subfield:
    """Return simple generators for as much of a field as is found to lie in the ``kept`` coordinates."""
    elsewhere = at_random(field.point.space, Point.with_new_prime, BITS)
    candidates, is_complete = _from_basis(field, kept, simple, elsewhere)
    return _selected(field, candidates + _own_pieces(field, kept, is_complete), kept)


def _of_parameters_alone(space: StateSpace) -> StateSpace:
    return StateSpace(space.parameters, {}, frozenset(), ())


def _normalized(space: StateSpace, values: Sequence[JetFraction]) -> _Generators:
    """Return simple generators of the field of some functions of the parameters.

    The primes are drawn from the model, since they bound the numbers that can be interpolated.
    """
    parameters = space.parameters

    def task(point: Point) -> _Generators:
        elsewhere = point.with_new_prime()
        field = Subfield(point, values)
        invariant, is_normal = _from_basis(field, parameters, (), elsewhere)
        own = [] if is_normal else _own_pieces(field, parameters, only_short=False)
        chosen = _selected(field, invariant + own, parameters)
        return _Generators(chosen.generators, is_normal, invariant)

    return at_random(_of_parameters_alone(space), task, BITS, space.values())


def _monomial_combinations(values: Sequence[JetFraction]) -> list[JetFraction]:
    """Return the products and quotients of two monomials, where they are as simple as one of them."""
    monomials = [value for value in values if len(value) == len(value.denominator()) == 1]
    return [
        _scaled(new)
        for f, g in itertools.combinations(monomials, 2)
        for new in (f * g, f / g)
        if not new.is_number() and complexity(new) <= max(complexity(f), complexity(g))
    ]


def in_first_coordinates(space: StateSpace, kept: Sequence[Symbol]) -> list[JetFraction]:
    """Return generators for as much of a static space's field as is found to lie in these."""

    def task(point: Point) -> list[JetFraction]:
        return _simplified(Subfield(point, [*space.outputs, *space.known]), kept).generators

    return at_random(space, task, BITS) if kept else []


def restricted(space: StateSpace, kept: Sequence[Symbol]) -> list[JetFraction]:
    """Return generators for all of a static space's field that lies in its first coordinates."""
    found = in_first_coordinates(space, kept)

    def is_complete(point: Point) -> bool:
        return Subfield(point, found).is_all_of(Subfield(point, space.outputs), kept)

    if kept and not at_random(space, is_complete, BITS):
        raise UndecidedError("the identifiable functions could not be freed of the unknown states")
    return found


def of_static(space: StateSpace, states: bool) -> list[JetFraction]:
    """Return generators for a static space, whose outputs generate the field as they stand."""
    values = [*space.outputs, *space.known]

    def with_constant_states(point: Point) -> list[JetFraction]:
        constants = in_first_coordinates(space, space.parameters)
        return _simplified(Subfield(point, values), space.coordinates, constants).generators

    if not space.rates and not space.relations:
        found = _normalized(space, values).values if space.parameters else []
    else:
        found = at_random(space, with_constant_states, BITS) if states else of_parameters(space)
    candidates = list(found)
    for _ in range(2):
        candidates = list(dict.fromkeys(candidates + _monomial_combinations(candidates)))

    def plainest(point: Point) -> list[JetFraction]:
        return _selected(Subfield(point, found), candidates, space.coordinates).generators

    return at_random(space, plainest, BITS) if len(candidates) > len(found) else found


def _mixture(values: Sequence[JetFraction], point: Point) -> JetFraction:
    """Return a random linear combination, which lies in a field only if all the values do."""
    groups: dict[JetFraction, list[JetFraction]] = {}
    for value in values:
        weight = point.draws.randrange(1, point.prime)
        groups.setdefault(value.denominator(), []).append(value.numerator() * weight)
    return total(total(parts) / below for below, parts in groups.items())


def coefficient_field(space: StateSpace, asked: Sequence[JetFraction] = ()) -> Subfield:
    """Return the field of the input-output equations' coefficients, with few of them as generators."""
    raw = coefficients.all_coefficients(space)
    parameters = space.parameters

    def task(point: Point) -> Subfield:
        field, everything = Subfield(point, []), Subfield(point, map(variable, parameters))
        mixture = cache(partial(_mixture, raw, point))
        for done in range(0, len(raw), _BATCH):
            work.progress(f"comparing coefficients, {done:,} of {len(raw):,}")
            field = field.extended(raw[done : done + _BATCH])
            if field.is_all_of(everything, parameters) or mixture() in field:
                break
        return field

    return at_random(_of_parameters_alone(space), task, BITS, [*raw[:_BATCH], *asked])


def _from_equations(space: StateSpace) -> _Generators:
    return _normalized(space, coefficient_field(space).generators)


def _observable_field(found: Fibre) -> Subfield:
    """Return generators, not simple ones, of all that the data determine."""
    return Subfield(found.point, summaries.summary(found))


def parameters_left_free(point: Point) -> int:
    """Count the parameter directions that lie in the kernel at some starting point.

    An identifiable function of the parameters alone is constant along all of them.
    """
    parameters = point.space.parameters

    def directions() -> list[list[int]]:
        kernel = linearized(point.another(parameters)).kernel
        return [vector[: len(parameters)] for vector in kernel]

    return len(parameters) - common_nullspace(directions, len(parameters), point.prime).dimension


def _from_derivatives(space: StateSpace, write_equations: bool) -> _Generators:
    found, parameters = fibres.fibre(space, write_equations=write_equations), space.parameters
    members = [f for f in map(variable, parameters) if found.determines(f)]

    def is_complete(field: Subfield) -> bool:
        if field.is_all_of(found, parameters):
            return True
        field.ideal.complete()
        is_closed = field.ideal.degree(parameters) == 1  # nothing more is algebraic over it
        return is_closed and len(field.local.free_parameters) == parameters_left_free(found.point)

    def by_lie_derivatives() -> _Generators:
        if not is_complete(field := _simplified(_observable_field(found), parameters)):
            raise IncompleteError(
                "the identifiable functions of the parameters could not be shown to be complete; "
                "try states=True, or experiments=Infinity"
            )
        return _normalized(space, field.generators)

    def by_polynomials() -> _Generators:
        for batch in constant_polynomials(found, parameters):
            field = Subfield(found.point, [*members, *filter(found.determines, batch)])
            if is_complete(field):
                return _normalized(space, field.generators)
        raise ArithmeticError("polynomials of low degree do not generate the field")

    if is_complete(Subfield(found.point, members)):
        return _normalized(space, members)
    late = Contestant(by_polynomials, delay=_SECONDS_BEFORE_POLYNOMIALS)
    return first_of([Contestant(by_lie_derivatives), late], _is_normal)


def _by_cheap_equations(space: StateSpace) -> Subfield | None:
    """Return the field of the equations' coefficients, if a counted amount of work finds them."""
    single = space.single and replace(space.single, memo=Memo())
    afresh = replace(space, single=single, memo=Memo())  # earlier calls must not change the count
    with contextlib.suppress(ArithmeticError):
        if work.within(_WORK_FOR_EQUATIONS, partial(coefficients.all_coefficients, afresh)):
            return coefficient_field(afresh)
    return None


def of_parameters(space: StateSpace) -> list[JetFraction]:
    """Return generators of the identifiable functions of the parameters alone."""
    if not space.parameters:
        return []
    is_shared = coefficients.have_one_source(space)
    ways = (
        Contestant(partial(_from_derivatives, space, not is_shared)),
        Contestant(partial(_from_equations, space)),
    )
    found = first_of(ways)
    if found.is_normal and all(len(f) + len(f.denominator()) <= _SHORT for f in found.values):
        return found.values
    if (field := _by_cheap_equations(space)) is not None:
        own = _own_pieces(field, space.parameters, only_short=found.is_normal)
        return _selected(field, found.invariant + own, space.parameters).generators
    if found.is_normal:
        return found.values
    # The equations come first now, since the derivatives too rely on interpolation.
    return first_of(ways[::-1], _is_normal).values


def with_states(space: StateSpace) -> list[JetFraction]:
    """Return generators of all identifiable functions. Several experiments must be enough ones."""
    constants, informed = list[JetFraction](), space.single or space
    # One experiment's derivatives hold these anyway; they only make the result simpler.
    with contextlib.nullcontext() if space.single else contextlib.suppress(ArithmeticError):
        constants = of_parameters(space)
        informed = space.settled(constants)
    field = _observable_field(fibres.fibre(informed))
    return _simplified(field, informed.coordinates, constants).generators
