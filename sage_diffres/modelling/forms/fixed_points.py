"""The fixed point at which a model in discrete time comes to rest."""

from __future__ import annotations

from collections.abc import Mapping

from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.rational.recurrences import Fractions
from sage_diffres.modelling.forms.terms import term_of
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.syntax.parser import Node

_ADVICE = 'give the fixed point as initial values instead, as in {"x(0)": "K"}'


def _at_rest(tree: Node) -> Node:
    """All terms of a sequence are equal, and go by its name."""

    def image(word: str) -> Node | None:
        return formulas.name(term.name) if (term := term_of(word)) else None

    return formulas.substituted(tree, image)


def _linear_step(equations: Mapping[Symbol, JetFraction]) -> tuple[Symbol, Symbol]:
    """Return an equation's key, and an unknown that it has linearly, with a known coefficient.

    A coefficient with another unknown might be zero, and give a second fixed point.
    """
    for key, value in equations.items():
        for unknown in (symbol for symbol in value.symbols() if symbol in equations):
            is_linear = value.degree(unknown) == 1
            if is_linear and equations.keys().isdisjoint(value.partial(unknown).symbols()):
                return key, unknown
    raise ValueError(f"steady= needs one fixed point, but there may be none or several; {_ADVICE}")


def fixed_point(model: WrittenModel) -> dict[Symbol, Node]:
    """Return the first terms at the only fixed point. Each input must have been given a formula."""
    for name in model.inputs:
        raise ValueError(
            f'steady= needs the value of the input {name} at rest, as in {{"{name}": 0}}'
        )
    if any(model.time in formulas.names(tree) for tree in model.formulas.values()):
        raise ValueError(f"steady= needs equations and inputs that do not depend on {model.time}")
    reader = Fractions(model.text, model.names)
    equations = {
        Symbol(name, 0): (variable(Symbol(name, 0)) - reader.value(_at_rest(tree))).numerator()
        for (name, _), tree in model.formulas.items()
    }
    for call in reader.added.values():
        if not formulas.names(call).isdisjoint(model.defined):
            raise ValueError(f"steady= cannot solve through {formulas.text(call)}; {_ADVICE}")
    found: dict[Symbol, JetFraction] = {}
    while equations:
        key, unknown = _linear_step(equations)
        equations[key], equations[unknown] = equations[unknown], equations[key]
        rest, coefficient = equations.pop(unknown).coefficients(unknown)
        solution = {unknown: -rest / coefficient}
        equations = {s: value.substitute(solution).numerator() for s, value in equations.items()}
        found = {s: value.substitute(solution) for s, value in found.items()} | solution
    return {
        term: reader.tree(found[Symbol(term.name, 0)], (), model.time) for term in model.first_terms
    }
