"""The combinations of parameters that the data determine."""

from __future__ import annotations

import itertools
from collections.abc import Set

from sage.all import QQ, PolynomialRing

from sage_diffres.jets.fraction import JetFraction, Symbol, is_hidden
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.identifiability.fields import calls, generators
from sage_diffres.modelling.identifiability.questions import posing
from sage_diffres.modelling.identifiability.questions.quantities import coordinate
from sage_diffres.modelling.identifiability.questions.setting import Setting
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError
from sage_diffres.modelling.own_terms import in_own_terms
from sage_diffres.rings.element import DifferentialElement
from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing
from sage_diffres.syntax.parser import Node


def check_written_in(value: JetFraction, names: Set[str]) -> None:
    """Refuse an identifiable function that holds a name which the user does not know."""
    if not value.names() <= names:
        raise UndecidedError(
            "the identifiable functions could not be written in the names of the model; "
            "ask identifiability() about a function"
        )


def ring_for(ring: DifferentialPolynomialRing, parameters: Set[str]) -> DifferentialPolynomialRing:
    """Return a model's ring, or a wider one if the experiments have brought further parameters."""
    own = ring._tower
    if parameters <= set(own.names):
        return ring
    names = sorted({*own.parameters, *parameters}.difference(own.indeterminates))
    rates = {name: int(name == own.derivation.time()) for name in names}
    return DifferentialPolynomialRing(
        PolynomialRing(QQ, len(names), names), own.indeterminates, rates
    )


def as_element(given: Setting, space: StateSpace, value: JetFraction) -> DifferentialElement:
    """Return a function of the coordinates as an element of the model's ring, which prints in the user's terms."""
    forms, own, meanings = given.forms, given.model._ring, dict[str, Node]()
    written = {*given.model._written.names, *given.parameters}
    if not posing.singular_question(given, {}):
        value = calls.in_generic_names(space, value)
        value = forms.coordinates.back(value) if forms is given.model._forms else value
        added = {entry.name for entry in forms.naming().added}.intersection(value.names())
        meanings = {name: posing.formula_of(forms, coordinate(name)) for name in added}
        meanings = {name: f for name, f in meanings.items() if formulas.names(f) <= written}
    check_written_in(value, {*written, *meanings})
    if forms is not given.model._forms:  # its added names are numbered apart from the model's
        taken = {*own._tower.names, *written}
        spare = (name for k in itertools.count(1) if (name := f"call{k}") not in taken)
        names = dict(zip(sorted(meanings), spare))
        value = value.renamed(lambda s: Symbol(names[s.name], 0) if s.name in names else s)
        meanings = {names[name]: formula for name, formula in meanings.items()}
    ring = ring_for(own, {*given.parameters, *value.names()})
    return in_own_terms(ring._wrap_widening(value), meanings)


def _in_own_parameters(space: StateSpace, found: list[JetFraction]) -> list[JetFraction]:
    """Keep the part of a field that holds none of the unknown states of some phases."""
    own = [symbol for symbol in space.parameters if not is_hidden(symbol.name)]
    if space.ties or not any(is_hidden(name) for value in found for name in value.names()):
        return found
    others = (symbol for symbol in space.parameters if symbol not in own)
    return generators.restricted(StateSpace((*own, *others), {}, frozenset(), tuple(found)), own)


def identifiable_functions(given: Setting, states: bool) -> list[DifferentialElement]:
    """Return generators of the field of globally identifiable functions."""
    question = posing.for_fibres(given, {})
    fewer, repeats = posing.with_enough_experiments(given, question)
    if states and given.phased:
        raise NotImplementedError("with doses or switches, ask identifiability() about a state")
    if states and (given.copies > 1 or repeats.number == fewer.experiments > 1):
        raise NotImplementedError("with states=True, pass experiments=1 or Infinity")
    space = repeats.of(question)
    if space.ties or space.initial or space.agreement:
        if states and space.single:
            constants = calls.identifiable(space, with_states=False)
            space = space.single.knowing(constants)
        found = calls.identifiable(space, states)
        found = _in_own_parameters(space, found)
    else:
        found = generators.with_states(space) if states else generators.of_parameters(space)
    return [as_element(given, space, value) for value in found]
