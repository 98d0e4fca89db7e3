"""The identifiable functions in discrete time: an orbit is summed up as a space in which nothing moves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, variable
from sage_diffres.kernel.ideals.growing import BITS
from sage_diffres.modelling.identifiability.fibres import coefficients
from sage_diffres.modelling.identifiability.fibres.narrowing import is_exact
from sage_diffres.modelling.identifiability.fields import generators, summaries
from sage_diffres.modelling.identifiability.fields.subfields import Subfield
from sage_diffres.modelling.identifiability.orbits import fibre
from sage_diffres.modelling.identifiability.orbits.fibre import Equations, OrbitFibre
from sage_diffres.modelling.identifiability.orbits.space import Formulas, OrbitSpace
from sage_diffres.modelling.identifiability.ranks.points import Point, at_random
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError
from sage_diffres.runtime import work


def _data(found: OrbitFibre) -> Iterator[list[JetFraction]]:
    """Yield what is known, and then the outputs step by step, as formulas."""
    formulas = Formulas(found.orbits)
    yield list(map(formulas.at, found.orbits.known))
    for step in range(found.steps):
        work.progress(f"the outputs at step {step}, as formulas")
        yield [formulas[term] for term in found.orbits.observed(step)]


def _free_of_inputs(found: OrbitFibre) -> Iterator[list[JetFraction]]:
    """A step is observed for one input only, so its coefficients in the inputs need not be determined."""
    with_inputs = replace(found.space, inputs=found.orbits.inputs)
    for values in _data(found):
        parts = (c for value in values for c in coefficients.input_coefficients(value, with_inputs))
        yield list(filter(found.determines, parts))


def _with_known_inputs(found: OrbitFibre, kept: tuple[Symbol, ...]) -> StateSpace:
    """Return the data as they are. The kept coordinates are the parameters, and the inputs are observed states."""
    data = [value for values in _data(found) for value in values if not value.is_number()]
    inputs = sorted({term for value in data for term in value.jets(found.orbits.inputs)})
    others = (symbol for symbol in (*found.orbits.states, *inputs) if symbol not in kept)
    return StateSpace(
        kept, dict.fromkeys(others, ZERO), frozenset(), (*data, *map(variable, inputs))
    )


def _generators(found: OrbitFibre, with_states: bool) -> list[JetFraction]:
    space, point = found.space, found.point
    members = list(filter(found.determines, map(variable, space.coordinates)))
    hints = [f for f in found.hints if is_exact(f, point.prime) and found.determines(f)]
    constants = [f for f in (*members, *hints) if set(f.symbols()) <= set(space.parameters)]
    if not with_states and Subfield(point, constants).is_all_of(found, space.parameters):
        return generators.of_static(replace(space, rates={}, outputs=tuple(constants)), False)
    summary = summaries.completed(found, [*members, *hints], _free_of_inputs(found))
    if summary is None:
        kept = space.coordinates if with_states else space.parameters
        return generators.of_parameters(_with_known_inputs(found, kept))
    return (
        generators.of_static(replace(space, outputs=tuple(summary)), with_states) if summary else []
    )


def identifiable(orbits: OrbitSpace, equations: Equations, with_states: bool) -> list[JetFraction]:
    """Return simple generators of the field of the globally identifiable functions."""
    values, everything = fibre.cheap(orbits, equations), list(map(variable, orbits.coordinates))

    def task(point: Point) -> list[JetFraction]:
        return _generators(fibre.narrowed(orbits, point, values or [], everything), with_states)

    try:
        return at_random(orbits.start, task, BITS, orbits.values()) if everything else []
    except generators.IncompleteError:
        raise UndecidedError(
            "the identifiable functions could not be shown to be complete; ask identifiability() "
            "about a function" + ", or try states=True" * (not with_states)
        ) from None
