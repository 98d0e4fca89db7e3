"""The questions that the orbit of a rational map answers: those about one experiment, seen at every index."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.rational import recurrences
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.forms.rational.recurrences import Fractions
from sage_diffres.modelling.forms.terms import term_node
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.orbits import fibre, functions, local
from sage_diffres.modelling.identifiability.orbits.fibre import Equations
from sage_diffres.modelling.identifiability.orbits.space import OrbitSpace
from sage_diffres.modelling.identifiability.questions import verdicts
from sage_diffres.modelling.identifiability.questions.discrete_study import Asked, DiscreteStudy
from sage_diffres.modelling.identifiability.questions.verdicts import GIVEN
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.modelling.identifiability.verdicts import (
    FREE_BY_RANK,
    GLOBALLY,
    ISOLATED_BY_RANK,
    LOCALLY,
    NOT,
    Verdict,
)
from sage_diffres.runtime import work
from sage_diffres.syntax.parser import Node


def is_rational(model: WrittenModel, more: Iterable[Node] = ()) -> bool:
    trees = (*model.formulas.values(), *model.initial.values(), *more)
    return not any(any(model.calls(tree)) for tree in trees)


def is_one_orbit(study: DiscreteStudy, asked: Any = None) -> bool:
    """Tell whether the orbit methods take a question."""
    (arm, *others), has_options = study.arms, study.positive or study.unknown_inputs
    if others or study.repeats > 1 or has_options or arm.times:
        return False
    trees = (tree for group in study.asked(asked, 1).values() for tree in group)
    return is_rational(arm.model, (*study.known, *trees))


def _fraction(model: WrittenModel, tree: Node) -> JetFraction:
    return Fractions(model.text, ()).value(tree).trimmed()


def orbit_space(
    model: WrittenModel, known: Sequence[Node] = (), reader: Fractions | None = None
) -> OrbitSpace:
    """The calls to which a ``reader`` gives names are further parameters."""
    reader = reader or Fractions(model.text, ())
    return OrbitSpace(
        {leader: reader.value(tree).trimmed() for leader, tree in model.formulas.items()},
        {term: reader.value(tree).trimmed() for term, tree in model.initial.items()},
        model.time,
        tuple(Symbol(name, 0) for name in (*model.parameters, *reader.added)),
        tuple(term for term in model.first_terms if term not in model.initial),
        frozenset(model.inputs),
        model.observed,
        tuple(_fraction(model, tree) for tree in known),
    )


def _by_groups(
    groups: Mapping[str, Sequence[JetFraction]], test: Callable[[list[JetFraction]], list[bool]]
) -> list[bool]:
    values = [value for group in groups.values() for value in group]
    passes = dict(zip(values, test(values)))
    return [all(map(passes.get, group)) for group in groups.values()]


def _local_verdict(space: OrbitSpace, is_seen: bool) -> Verdict:
    if is_seen:
        return ISOLATED_BY_RANK
    if space.is_special:
        agreement = f"give outputs that agree for {space.length} steps"
        return Verdict(NOT, f"at a random point, infinitely many values {agreement}")
    return FREE_BY_RANK


def _global_verdict(space: OrbitSpace, is_determined: bool) -> Verdict:
    if is_determined:
        return Verdict(GLOBALLY, "at a random point, just one value fits")
    agreement = f"give outputs that agree for {space.length} steps"
    return Verdict(LOCALLY, f"at a random point, several values {agreement}")


def orbit_verdicts(
    study: DiscreteStudy,
    equations: Equations,
    given: Any,
    is_local: bool,
    left: Callable[[], float],
) -> dict[str, Verdict]:
    """Take the local and the global step, in the seconds that are ``left``."""
    model = study.arms[0].model

    def local_step() -> tuple[OrbitSpace, dict[str, list[JetFraction]], list[bool]]:
        space = orbit_space(model, study.known)
        asked = study.asked(given, space.length)
        groups = {text: [_fraction(model, tree) for tree in trees] for text, trees in asked.items()}
        return space, groups, _by_groups(groups, lambda values: local.seen(space, values))

    space, groups, is_seen = work.run(local_step, as_timeout(left()))
    found = {text: _local_verdict(space, flag) for text, flag in zip(groups, is_seen)}
    if is_local:
        return found
    numbers = (term for term, value in space.initial.items() if value.is_number())
    stated = {*space.known, *(_fraction(model, term_node(t, model.time)) for t in numbers)}
    found.update((text, GIVEN) for text, group in groups.items() if stated.issuperset(group))
    seen = {text: groups[text] for text, verdict in found.items() if verdict.word == LOCALLY}

    def decide(hear: verdicts.Hearer) -> list[Verdict]:
        flags = _by_groups(seen, lambda f: fibre.determined(space, equations, f))
        return [_global_verdict(space, flag) for flag in flags]

    if seen:
        found.update(zip(seen, verdicts.global_step(decide, list(seen), left())))
    return found


def determined(
    model: WrittenModel, known: Sequence[Node], equations: Equations, asked: Asked
) -> list[str]:
    """Return those of the asked that one orbit of a rational map determines."""
    space = orbit_space(model, known)
    groups = {text: [_fraction(model, tree) for tree in trees] for text, trees in asked.items()}
    is_seen = _by_groups(groups, lambda values: local.seen(space, values))
    seen = dict(compress(groups.items(), is_seen))
    flags = (
        _by_groups(seen, lambda values: fibre.determined(space, equations, values)) if seen else []
    )
    return list(compress(seen, flags))


def as_timeout(seconds: float) -> float | None:
    return max(seconds, 1e-3) if seconds < math.inf else None


def is_rational_in_its_calls(model: WrittenModel) -> bool:
    """Tell whether the calls, if any, are constants that can count as further generic parameters.

    Each must be a function of one transcendental name of its own, as exp(-m) and cos(w) are.
    """
    calls = [
        call for f in (*model.formulas.values(), *model.initial.values()) for call in model.calls(f)
    ]
    if not calls:
        return True
    if model.has_pi or not all(formulas.names(call) <= set(model.parameters) for call in calls):
        return False
    named, reader = Forms(model).naming_if_any(), recurrences.reader(model)
    orbit_space(model, (), reader)
    if not named.added or any(entry.is_algebraic for entry in named.added):
        return False
    names = [named.calls[call].names() - set(model.parameters) for call in reader.added.values()]
    return all(len(own) == 1 for own in names) and len(set().union(*names)) == len(names)


def generators_of_the_data(model: WrittenModel, equations: Equations) -> list[Node] | None:
    """Return simple functions of the start that tell exactly what the outputs of one orbit do.

    The identifiable functions do so if each output is algebraic over them and the inputs. That fails
    where a term is seen under one input only, as in y(0) = a*u(0) + b. Then there are none.
    """
    space = orbit_space(model, (), reader := recurrences.reader(model))
    try:
        found = functions.identifiable(space, equations, with_states=True)
    except UndecidedError:
        return None
    data = [variable(term) for step in range(space.length) for term in space.observed(step)]
    inputs = tuple(Symbol(name, 0) for name in model.inputs)
    if inputs and not all(local.seen(replace(space, outputs=inputs, known=tuple(found)), data)):
        return None
    return [reader.tree(value, model.varying, model.time) for value in found]
