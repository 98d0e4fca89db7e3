"""The changes of units that the data cannot see."""

from __future__ import annotations

from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.modelling.forms import circuits
from sage_diffres.modelling.identifiability import scalings as weights
from sage_diffres.modelling.identifiability.questions import posing
from sage_diffres.modelling.identifiability.questions.setting import Setting
from sage_diffres.modelling.identifiability.state_space import UndecidedError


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


def scalings(given: Setting) -> list[dict[str, JetFraction]]:
    """Return the exponent of each name, for each generator of the scalings."""
    if doubt := posing.doubt_of_the_copies(given, is_global=False):
        raise UndecidedError(doubt)
    found = []
    for exponents in weights.scalings(_requirements(given), given.parameters):
        own = {name: w for name, w in exponents.items() if name in given.own.names}
        if own and factors.is_negative(list(own.values())[-1], given.parameters):
            own = {name: -w for name, w in own.items()}
        found.append(own)
    return [exponents for exponents in found if exponents]
