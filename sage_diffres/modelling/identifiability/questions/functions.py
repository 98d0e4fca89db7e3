"""The combinations of parameters that the data determine, and the scalings that they cannot see."""

from __future__ import annotations

from collections.abc import Set
from typing import TYPE_CHECKING

from sage.all import ZZ

from sage.structure.element import RingElement

from sage_diffres.jets import factors, tower
from sage_diffres.jets.fraction import JetFraction, Symbol, is_hidden
from sage_diffres.modelling.forms import circuits
from sage_diffres.modelling.identifiability import scalings as weights
from sage_diffres.modelling.identifiability.fields import calls, generators
from sage_diffres.modelling.identifiability.questions import posing
from sage_diffres.modelling.identifiability.questions.setting import Experiments, Setting, setting
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError
from sage_diffres.rings.arguments import Names
from sage_diffres.rings.element import DifferentialElement
from sage_diffres.runtime.work import long_running

if TYPE_CHECKING:
    from sage_diffres.modelling.ode_model import ODEModel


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


@long_running
def identifiable_functions(
    self: ODEModel,
    states: bool = False,
    known: Names = (),
    experiments: Experiments = 1,
    unknown_inputs: Names = (),
    *,
    timeout: float | None = None,
) -> list[DifferentialElement]:
    r"""
    Return simple generators of the field of globally identifiable functions of the parameters.

    With ``states``, they may hold the states' values at the start too. In a model with functions they
    may hold the :meth:`added_variables`, and what follows from them is left out, as `\exp(a)` does
    from `a`. The other arguments are as in :meth:`identifiability`.

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: M = ODEModel("x' = -a*x + z; z' = -b*z; y = x")
        sage: M.identifiable_functions()
        [a + b, a*b]
        sage: M.identifiable_functions(states=True)
        [a + b, a*b, x, a*x - z]
        sage: ODEModel("x' = -V*x^h/(K^h + x^h); y = c*x; x(0) = x0").identifiable_functions()
        [h, K*c, V*c, c*x0]
    """
    given = setting(self, known, experiments, (), unknown_inputs)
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


def _requirements(given: Setting) -> weights.Requirements:
    """The definitions are put in, since a defined logarithm would be shifted and not scaled."""
    model = given.forms.written
    built = circuits.with_definitions(model)
    circuit, equations = built.circuit, []
    for owner, (left, _, right) in zip(model.owners, model.equations):
        if owner not in model.definitions and owner not in model.values:
            sides = [(1, built.of(left)), (-1, built.of(right) if right else circuit.zero)]
            equations.append(circuit.sum(sides))
    for symbol, start in model.initial.items():
        equations.append(circuit.sum([(1, built[symbol]), (-1, built.of(start))]))
    invariants = [built[Symbol(name, 0)] for name in model.outputs]
    invariants += posing.slots_at_start(given.forms, built, given.known).values()
    moving = (name for name in model.defined if name not in model.definitions)
    names = [*model.parameters, *moving, *given.unknown_inputs]
    return weights.Requirements(circuit, names, equations, invariants)


@long_running
def scalings(
    self: ODEModel,
    known: Names = (),
    experiments: Experiments = 1,
    unknown_inputs: Names = (),
    *,
    timeout: float | None = None,
) -> list[dict[str, RingElement]]:
    r"""
    Return the changes of units that the data cannot see.

    Each is a dict of exponents: multiplying every name by that power of one positive number changes no
    output. Together they generate all such changes, and none is redundant. An exponent is an integer,
    or is linear in the model's own exponents. The arguments are as in :meth:`identifiability`.

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: ODEModel("x' = r*x*(1 - x/K); y = c*x; x(0) = x0").scalings()
        [{'K': 1, 'c': -1, 'x': 1, 'x0': 1}]
        sage: ODEModel("x' = -k*x^n; y = c*x").scalings()
        [{'c': -1, 'k': -n + 1, 'x': 1}]
    """
    given = setting(self, known, experiments, (), unknown_inputs)
    if doubt := posing.doubt_of_the_copies(given, is_global=False):
        raise UndecidedError(doubt)
    found = []
    for exponents in weights.scalings(_requirements(given), given.parameters):
        own = {name: w for name, w in exponents.items() if name in self._written.names}
        if own and factors.is_negative(list(own.values())[-1], given.parameters):
            own = {name: -w for name, w in own.items()}
        found.append({name: _exponent(self, w) for name, w in own.items()})
    return [exponents for exponents in found if exponents]


def _exponent(model: ODEModel, value: JetFraction) -> RingElement:
    return tower.decode(ZZ if value.is_number() else model._ring.base_ring(), value)
