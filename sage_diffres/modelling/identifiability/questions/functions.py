"""The combinations of parameters that the data determine."""

from __future__ import annotations

from collections.abc import Set

from sage_diffres.jets.fraction import JetFraction, is_hidden
from sage_diffres.modelling.identifiability.fields import calls, generators
from sage_diffres.modelling.identifiability.questions import posing
from sage_diffres.modelling.identifiability.questions.setting import Setting
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError
from sage_diffres.rings.element import DifferentialElement


def check_written_in(value: JetFraction, names: Set[str]) -> None:
    """Refuse an identifiable function that holds a name which the user does not know."""
    if not value.names() <= names:
        raise UndecidedError(
            "the identifiable functions could not be written in the names of the model; "
            "ask identifiability() about a function"
        )


def as_element(given: Setting, space: StateSpace, value: JetFraction) -> DifferentialElement:
    """Return a function of the coordinates as an element of the model's ring."""
    model = given.model
    has_own_names = given.forms is model._forms and not posing.singular_question(given, {})
    if has_own_names:
        value = given.forms.coordinates.back(calls.in_generic_names(space, value))
    names = {*model._written.names, *(model._naming.tower.names if has_own_names else ())}
    check_written_in(value, names)
    return model._ring._wrap_widening(value)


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
