"""From an experiment, as the user states it, to its arm: the model with everything put in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from sage.all import QQ

from sage_diffres.modelling.arguments import unknown_name
from sage_diffres.modelling.experiment import Experiment
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.experiments import Arm, Values, applied, read_experiment
from sage_diffres.modelling.forms.phases.formulas_of_states import with_formulas
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.syntax.parser import Node

# Reads the model again with these further timed lines; for ``None``, without any, not even its own.
Rereading = Callable[[str | None], WrittenModel]
_JUST_BEFORE = formulas.number(-(QQ(2) ** -200))


def _before_time_0(node: Node, time: str, is_in_a_switch: bool = False) -> Node:
    """Set each switch as it stands just before time 0."""
    if (node.kind, node.value) == ("name", time) and is_in_a_switch:
        return _JUST_BEFORE
    is_inside = is_in_a_switch or (formulas.is_switch(node) and node.value != "piecewise")
    parts = tuple(_before_time_0(part, time, is_inside) for part in node.children)
    node = node._replace(children=parts)
    return formulas.settled(node, {}) if formulas.is_switch(node) else node


def _at_rest(model: WrittenModel, experiment: Values, given: Mapping[str, Any]) -> WrittenModel:
    """The values of the experiment hold during the rest too, unless ``given`` has others."""
    if not model.is_explicit:
        raise ValueError("steady= needs a model that is solved for its derivatives")
    own = read_experiment(model, given)
    kept = {
        name: _before_time_0(node, model.time)
        for name, node in experiment.names.items()
        if name in model.names
    }
    frozen = {s: _before_time_0(node, model.time) for s, node in model.formulas.items()}
    rates = [node for symbol, node in frozen.items() if symbol.order]
    resting = with_formulas(model, frozen)
    needed = resting.reached(rates)
    for name in (name for name in model.inputs if name in needed and name not in own.names):
        if name not in kept or model.time in formulas.names(kept[name]):
            raise ValueError(
                f'the model is at rest only for a constant {name}; pass steady={{"{name}": ...}}'
            )
    if model.time in needed:
        raise ValueError("the equations hold the time, so the model has no steady state")
    return applied(replace(resting, outputs=()), Values(kept | own.names, own.initial))


def _outputs(model: WrittenModel, experiment: Experiment) -> tuple[str, ...]:
    if (outputs := experiment.outputs()) is None:
        if not model.outputs:
            raise ValueError("the model has no outputs; add y = ..., or pass outputs=")
        return model.outputs
    for name in (name for name in outputs if name not in model.defined):
        raise unknown_name(f"the model has no output or state {name}", name, model.defined)
    return outputs


def as_it_stands(model: WrittenModel) -> Arm:
    _outputs(model, Experiment())
    return Arm(model)


def arm(model: WrittenModel, experiment: Experiment, reread: Rereading) -> Arm:
    outputs, times = _outputs(model, experiment), experiment.times()
    dosed = reread(experiment._events) if experiment.events() else model
    values = read_experiment(dosed, experiment._values)
    rest = None
    if experiment._steady is not None:
        rest = _at_rest(reread(None), values, experiment._steady)
        dosed = replace(dosed, initial={})
    return Arm(
        applied(replace(dosed, outputs=outputs), values),
        rest,
        dict.fromkeys(outputs, times) if isinstance(times, tuple) else times,
    )


def stimulus(model: WrittenModel, nominal: Mapping[str, Node], name: str) -> Node:
    """Return the nominal formula of an input, in the time and the model's parameters. Other names get their numbers."""

    def image(word: str) -> Node | None:
        if word in (model.time, *model.parameters):
            return None
        formula = model.values.get(word) or model.definitions.get(word) or nominal.get(word)
        return formula and formulas.substituted(formula, image)

    return formulas.substituted(nominal[name], image)
