"""The phases through which an arm runs, each with the outputs that are seen in it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sage_diffres.jets.fraction import Symbol, hidden, is_hidden
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.experiments import Arm, with_definitions
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    names_reaching,
    with_formulas,
    with_images,
)
from sage_diffres.modelling.forms.phases.timeline import Phase, has_phases, timeline
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.modelling.simulation.steady import steady_state
from sage_diffres.syntax.parser import Node

Numbers = Mapping[str, Any]
_FEWEST_TIMES = 4  # that may pass for a curve


def reaches_a_steady_state(arm: Arm) -> bool:
    return bool(arm.at_rest) or any(math.inf in times for times in (arm.times or {}).values())


def is_smooth(arm: Arm) -> bool:
    """Tell whether an arm is a single phase."""
    return not has_phases(arm.model) and not reaches_a_steady_state(arm)


def _estimate(
    model: WrittenModel, numbers: Numbers, start: Mapping[Symbol, float]
) -> dict[Symbol, float]:
    """Return the steady state that is reached at these numbers; 1 stands for a missing one."""
    if inputs := [name for name in model.inputs if name in model.reached(model.sides())]:
        raise ValueError(f"a steady state needs a value for the input {inputs[0]}")
    unknown = (*(Symbol(name, 0) for name in model.parameters), *model.first_terms)
    values = {
        symbol: start.get(symbol, float(1 if symbol.order else numbers.get(symbol.name, 1)))
        for symbol in unknown
        if symbol not in model.initial
    }
    try:
        return steady_state(model, values)
    except ArithmeticError as error:
        raise UndecidedError(f"{error}; give values in nominal= at which it does") from None


def _until_steady(
    model: WrittenModel, numbers: Numbers, start: Mapping[Symbol, float]
) -> list[Phase]:
    (*phases, last), is_cut = timeline(model, numbers)
    rates = (node for symbol, node in last.model.formulas.items() if symbol.order)
    if is_cut or model.time in last.model.reached(rates):
        raise UndecidedError("a steady state has equations that hold the time")
    return [*phases, last._replace(steady=_estimate(model, numbers, start))]


def _rest(arm: Arm, numbers: Numbers) -> tuple[list[Phase], dict[str, Node]]:
    """Return the phases before time 0, and the last value of each parameter that carries over from them."""
    assert arm.at_rest
    carried = {
        hidden(f"last {n}"): n for n in arm.at_rest.changed_parameters if n not in arm.resets
    }
    model = with_definitions(arm.at_rest, {word: formulas.name(n) for word, n in carried.items()})
    phases = _until_steady(model, numbers, {})
    lasts = {name: phases[-1].model.definitions[word] for word, name in carried.items()}
    return phases, {n: f for n, f in lasts.items() if not any(map(is_hidden, formulas.names(f)))}


def times_by_phase(phases: Sequence[Phase], times: Sequence[float]) -> Iterator[list[float]]:
    """Yield the finite times in each phase. One at the moment of a change is taken after it."""
    start: Any = 0
    for phase in phases:
        end = math.inf if phase is phases[-1] else start + phase.length
        yield [time for time in times if float(start) <= time < float(end)]
        start = end


def _sampled(arm: Arm, phases: Sequence[Phase]) -> list[Phase]:
    """An output is a curve in the phases that have one of its times, and a number at the steady state."""
    times = arm.times or {}
    seen = {name: list(times_by_phase(phases, own)) for name, own in times.items()}
    found = []
    for place, phase in enumerate(phases):
        outputs = tuple(n for n in arm.model.outputs if n not in seen or seen[n][place])
        found.append(phase._replace(model=replace(phase.model, outputs=outputs)))
    if steady := tuple(name for name, own in times.items() if math.inf in own):
        last = phases[-1]
        still = {s: formulas.number(0) if s.order else f for s, f in last.model.formulas.items()}
        found.append(
            Phase(last.start, {}, replace(with_formulas(last.model, still), outputs=steady))
        )
    return found


def _from_time_0(arm: Arm, numbers: Numbers, start: Mapping[Symbol, float]) -> list[Phase]:
    times = arm.times or {}
    if any(math.inf in own for own in times.values()):
        return _sampled(arm, _until_steady(arm.model, numbers, start))
    end = max(times[name][-1] if name in times else math.inf for name in arm.model.outputs)
    return _sampled(arm, timeline(arm.model, numbers, math.nextafter(end, math.inf)).phases)


def phases(arm: Arm, numbers: Numbers) -> list[Phase]:
    if not arm.at_rest:
        return _from_time_0(arm, numbers, {})
    earlier, lasts = _rest(arm, numbers)
    model = replace(arm.model, values={**arm.model.values, **lasts})
    first, *later = _from_time_0(arm._replace(model=model), numbers, earlier[-1].steady or {})
    again = {
        symbol: node
        for symbol, node in first.model.initial.items()
        if symbol in model.initial or formulas.names(node) & arm.resets
    }
    changes = again | {s: with_images(node, again.get) for s, node in first.changes.items()}
    return [*earlier, first._replace(changes=changes), *later]


def sparse_curves(
    arm: Arm, run: Sequence[Phase], parameters: Sequence[str]
) -> Iterator[tuple[str, int]]:
    """Yield each output, with its number of times, for each phase in which these may tell less than its curve.

    As many generic times as the curve has unknowns tell locally all that the curve does.
    """
    before = 1 + next((k for k, phase in enumerate(run) if phase.steady), 0) if arm.at_rest else 0
    timed = [phase for phase in run[before:] if phase.steady or not _follows_a_rest(run, phase)]
    first = run[0].model
    unknown = {*parameters, *(s.name for s in first.first_terms if s not in first.initial)}
    for name, times in (arm.times or {}).items():
        for place, own in enumerate(times_by_phase(timed, times), before + 1):
            tables = [t for p in run[:place] for t in (p.model.formulas, p.changes)]
            needed = len(names_reaching([name], [first.initial, *tables]) & unknown)
            if 0 < len(own) < max(needed, _FEWEST_TIMES):
                yield name, len(own)


def _follows_a_rest(run: Sequence[Phase], phase: Phase) -> bool:
    """Tell whether this is the phase that stands for the measurements at the steady state."""
    return phase is run[-1] and len(run) > 1 and bool(run[-2].steady) and not phase.changes
