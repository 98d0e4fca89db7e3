"""From a written model to polynomial equations, and the triangular system of their prime ideal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.algorithms.functions.added import Added, equation
from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.jets.tower import Tower
from sage_diffres.modelling.forms.rational import solving
from sage_diffres.modelling.forms.rational.naming import Naming, reader
from sage_diffres.modelling.forms.written import WrittenModel


@dataclass(frozen=True)
class RationalForm:
    """The ``rules`` are the equations themselves if those are triangular, and have no constraint.

    ``initial`` has the given derivatives at time 0.
    """

    tower: Tower
    time: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    algebraic: tuple[str, ...]  # neither differentiated nor observed; the roots are among them
    added: tuple[Added, ...]
    has_pi: bool
    initial: Mapping[Symbol, JetFraction]
    equations: tuple[JetFraction, ...]
    inequations: tuple[JetFraction, ...]
    rules: Rules
    is_triangular: bool


def _solved(model: WrittenModel, naming: Naming, values: list[JetFraction]) -> solving.Solved:
    for name, value, (left, _, _) in zip(model.owners, values, model.equations):
        if name and value.numerator().order([name]) < (name in model.states):
            raise model.error(left, f"the equation does not determine {name}")
    values = values + [equation(added, naming.tower.derivation) for added in naming.moving]
    owners = [*model.owners, *(added.name for added in naming.moving)]
    place = model.equations[owners.index(None) if None in owners else 0].left
    try:
        return solving.solved(naming.tower, values, owners, model.inputs)
    except solving.ContradictionError as error:
        cause = f"the equations define their left sides in a circle, and {error}"
        if None in owners:
            cause = (
                "cannot tell what this equation determines: as a constraint, it leaves a model whose "
                f"equations {error}; list the variable that it determines in algebraic="
            )
        raise model.error(place, cause) from None
    except solving.UnsolvedError as error:
        raise model.error(place, str(error)) from None


def rational_form(model: WrittenModel, naming: Naming) -> RationalForm:
    """Multiply out the equations; a value that is an output keeps its name on the left."""
    expand = reader(model, naming)
    values = [
        variable(Symbol(name, 0)) - expand.constants[name]
        if name and name in model.values
        else expand.difference(written)
        for name, written in zip(model.owners, model.equations)
    ]
    equations, inequations, rules, is_triangular = _solved(model, naming, values)
    roots = (added.name for added in naming.moving if added.is_algebraic)
    return RationalForm(
        tower=naming.tower,
        time=model.time,
        inputs=model.inputs,
        outputs=model.outputs,
        algebraic=(*model.algebraic, *roots),
        added=naming.added,
        has_pi=model.has_pi,
        initial=expand.initial_values(),
        equations=equations,
        inequations=inequations,
        rules=rules,
        is_triangular=is_triangular,
    )
