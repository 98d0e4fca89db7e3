"""Experiments that differ in known numbers, written as one model.

It has a copy of every equation for each experiment, with that one's numbers put in. The first copy
keeps its names. All share the parameters and the time.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.arguments import numeric_formula, one_name, unknown_name
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.written import WrittenModel, hashable
from sage_diffres.modelling.identifiability.state_space import in_experiment
from sage_diffres.syntax.parser import FUNCTIONS, Equation, Node

_AT_START = re.compile(r"\s*([^\s'()]+)\s*('*)\s*\(\s*0\s*\)\s*")


class Values(NamedTuple):
    """The formulas that stand for some constants or inputs, and for some initial values."""

    names: dict[str, Node]
    initial: dict[Symbol, Node]


class Arm(NamedTuple):
    """One experiment of a study, put into the ``model``: its values, its events and the outputs that it measures.

    If there is a model ``at_rest``, that first runs from its own initial values to a steady state. The states and
    the parameters that its events changed carry over, except the states to which the ``model`` gives initial
    values, and the parameters that it ``resets``.
    Each output is sampled at its ``times``, which increase, and of which the last may be infinite.
    """

    model: WrittenModel
    at_rest: WrittenModel | None = None
    times: Mapping[str, tuple[float, ...]] | None = None
    resets: frozenset[str] = frozenset()


def initial_symbol(model: WrittenModel, key: Any) -> Symbol | None:
    """Read a key such as ``x(0)`` or ``x'(0)``."""
    if not (found := _AT_START.fullmatch(str(key))):
        return None
    name, order = one_name(found[1]), len(found[2])
    if name not in model.states:
        raise unknown_name(f"the model has no state {name}", name, model.states)
    if model.is_explicit and order >= model.orders[name]:
        raise ValueError(f"the equation for {name} already fixes {key}")
    return Symbol(name, order)


def _formula(model: WrittenModel, key: Any, value: Any, allowed: set[str]) -> Node:
    found = hashable(numeric_formula(str(key), value, model.time))
    for name in sorted(formulas.names(found) & {*model.names, model.time} - allowed):
        raise ValueError(f"the value of {key} must be known numbers, or parameters; it has {name}")
    for call in (node for node in formulas.nodes(found) if node.kind == "call"):
        is_timed = formulas.is_switch(call) and model.time in allowed
        if not is_timed and (call.value not in FUNCTIONS or len(call.children) != 1):
            raise ValueError(
                f"the value of {key} has {call.value}, which exact methods cannot take"
            )
    return found


def read_experiment(model: WrittenModel, given: Mapping[Any, Any]) -> Values:
    """A formula may hold new parameters, and those of the model that get no other value."""
    starts = {key: initial_symbol(model, key) for key in given}
    names = {key: one_name(key) for key, start in starts.items() if not start}
    settable = {*model.parameters, *model.values, *model.inputs}
    left = set(model.constants).difference(names.values(), [model.time])
    found = Values({}, {})
    for key, value in given.items():
        if start := starts[key]:
            found.initial[start] = _formula(model, key, value, left)
        elif (name := names[key]) in model.states:
            raise ValueError(f"{name} is a state; write {name}(0) for its initial value")
        elif name not in settable:
            raise unknown_name(f"the model has no parameter or input {name}", name, settable)
        else:
            is_own = name in model.parameters and name not in model.changed_parameters
            allowed = left | ({model.time} if name in model.inputs else {name} if is_own else set())
            found.names[name] = _formula(model, key, value, allowed)
    return found


def own_name(model: WrittenModel, name: str, index: int) -> str:
    """Return what a name is called in the experiment with this index."""
    is_copied = name in model.varying or name in model.values
    return in_experiment(Symbol(name, 0), index).name if is_copied else name


def _copy(model: WrittenModel, experiment: Values, index: int) -> WrittenModel:
    given = {name: node for name, node in experiment.names.items() if name not in model.values}

    def own(name: str) -> str:
        return own_name(model, name, index)

    def tree(node: Node) -> Node:
        return formulas.substituted(node, lambda name: given.get(name) or formulas.name(own(name)))

    def by_symbol(table: Mapping[Symbol, Node]) -> dict[Symbol, Node]:
        return {Symbol(own(name), order): tree(node) for (name, order), node in table.items()}

    values = {own(name): tree(experiment.names.get(name, f)) for name, f in model.values.items()}
    trees = (*experiment.names.values(), *experiment.initial.values())
    new_constants = {name for node in trees for name in formulas.names(node)}
    return replace(
        model,
        inputs=tuple(own(name) for name in model.inputs if name not in given),
        outputs=tuple(map(own, model.outputs)),
        defined=tuple(map(own, model.defined)),
        states=tuple(map(own, model.states)),
        constants=tuple(sorted(set(model.constants).difference(given).union(new_constants))),
        values=values,
        initial=by_symbol({**model.initial, **experiment.initial}),
        equations=tuple(
            Equation(tree(left), sign, right and tree(right))
            for left, sign, right in model.equations
        ),
        owners=tuple(owner and own(owner) for owner in model.owners),
        definitions={own(name): tree(node) for name, node in model.definitions.items()},
        formulas=by_symbol(model.formulas),
        events=tuple(event.mapped(tree) for event in model.events),
    )


def applied(model: WrittenModel, experiment: Values) -> WrittenModel:
    """Return the model of one experiment. For a parameter that events change, a number is its first value."""
    firsts = {n: experiment.names[n] for n in model.changed_parameters if n in experiment.names}
    constants = tuple(name for name in model.constants if name not in firsts)
    return _copy(
        replace(model, constants=constants, values={**model.values, **firsts}), experiment, 0
    )


def together(models: Mapping[int, WrittenModel]) -> WrittenModel:
    """Return one model, in which each of these has the names of the experiment with its index."""
    copies = [_copy(model, Values({}, {}), index) for index, model in models.items()]

    def joined(field: str) -> Any:
        return tuple(item for copy in copies for item in getattr(copy, field))

    def merged(field: str) -> Any:
        return {key: value for copy in copies for key, value in getattr(copy, field).items()}

    sequences = ("inputs", "outputs", "defined", "states", "equations", "owners")
    return replace(
        copies[0],
        constants=tuple(sorted(set(joined("constants")))),
        **{field: joined(field) for field in sequences},
        **{field: merged(field) for field in ("values", "initial", "definitions", "formulas")},
    )


def with_definitions(model: WrittenModel, definitions: Mapping[str, Node]) -> WrittenModel:
    """Return the model with further names, each of which stands for a formula."""
    return replace(
        model,
        defined=(*model.defined, *definitions),
        owners=(*model.owners, *definitions),
        equations=(
            *model.equations,
            *(Equation(formulas.name(name), "=", node) for name, node in definitions.items()),
        ),
        definitions={**model.definitions, **definitions},
        formulas={**model.formulas, **{Symbol(name, 0): f for name, f in definitions.items()}},
    )
