"""A problem's experiments as runs of phases, in which only the estimated parameters are unknown."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

from sage.all import QQ

from sage_diffres.jets.fraction import Symbol, is_hidden
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms import experiments
from sage_diffres.modelling.forms.experiments import Values
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    felt_by,
    in_states,
    state_symbols,
    with_formulas,
    with_images,
)
from sage_diffres.modelling.forms.phases.timeline import Phase, timeline
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.questions.phased import Phased
from sage_diffres.modelling.identifiability.questions.setting import Setting
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.modelling.ode_model import ODEModel
from sage_diffres.modelling.readers.petab.design import Design
from sage_diffres.modelling.simulation.petab import Simulator
from sage_diffres.syntax.parser import Node

FEW_TIMES = 3
Ends = Mapping[str, set[float]]  # the times at which each output is measured


def _settled(node: Node) -> Node:
    """Take the branches that numbers decide."""
    node = node._replace(children=tuple(map(_settled, node.children)))
    return formulas.settled(node, {}) if formulas.is_switch(node) else node


class _Condition:
    """The value of each name of the model, as a formula in the estimated parameters."""

    def __init__(self, model: ODEModel, design: Design, condition: str) -> None:
        self.written, self.label = model._written, condition
        self.estimated = {design.names[key] for key in design.estimated}
        self.own = {
            word: formulas.read(text) for word, text in design.conditions[condition].items()
        }
        self._given = {**model._nominal_formulas, **self.written.values, **self.own}
        self._found: dict[str, Node] = {self.written.time: formulas.number(0)}

    def _formula(self, word: str) -> Node:
        if word not in self._given:
            raise ValueError(f"{word} has no value in the condition {self.label}")
        return self._given[word]

    def at_start(self, word: str) -> Node:
        if word in self.estimated or (word == "pi" and word not in self._given):
            return formulas.name(word)
        if word not in self._found:
            formula = in_states(
                self.written, self.written.definitions.get(word) or self._formula(word)
            )
            self._found[word] = _settled(formulas.substituted(formula, self.at_start))
        return self._found[word]

    def in_time(self, word: str) -> Node:
        """An input stands for a function of the time, as may a name that only such functions use."""
        written = self.written
        if word == written.time or word in written.defined or word in written.changed_parameters:
            return formulas.name(word)
        if word in written.standing or word in self.estimated or word not in self._given:
            return self.at_start(word)
        return formulas.substituted(self._formula(word), self.in_time)

    def model(self, outputs: tuple[str, ...]) -> WrittenModel:
        written = self.written
        roots = (
            name for event in written.events for f in event.trees() for name in formulas.names(f)
        )
        stimuli = {Symbol(word, 0): self.in_time(word) for word in written.inputs}
        felt = felt_by(
            [*outputs, *roots], [written.formulas, stimuli, *(e.changes for e in written.events)]
        )
        felt = felt_by([*felt, *written.states], [written.formulas, stimuli])
        table = {symbol: node for symbol, node in written.formulas.items() if symbol.name in felt}
        needed = replace(with_formulas(written, table), outputs=outputs, events=written.events)
        known = (
            word
            for word in written.parameters
            if word not in self.estimated and word in felt | set(written.changed_parameters)
        )
        names = {word: self.at_start(word) for word in known}
        names.update((symbol.name, node) for symbol, node in stimuli.items())
        initial = {symbol: self.at_start(symbol.name) for symbol in state_symbols(written)}
        return experiments.applied(needed, Values(names, initial))


class Experiments:
    """The runs of a problem. Experiments that differ only in their names and their outputs are one."""

    def __init__(self, model: ODEModel, design: Design) -> None:
        self.model, self.design = model, design
        self.condition = cache(lambda word: _Condition(model, design, word))
        numbers = (design.nominal.get(key, 1.0) for key in design.estimated)
        self._values = dict(zip(design.estimated, numbers))
        self._simulator = Simulator(model, design, self._values, {})
        self._numbers: dict[str, Any] = {
            design.names[key]: QQ(Fraction(repr(value))) for key, value in self._values.items()
        }

    def _measured(self) -> dict[tuple[str, str], dict[str, set[float]]]:
        first: dict[object, tuple[str, str]] = {}
        found: dict[tuple[str, str], dict[str, set[float]]] = {}
        for row in self.design.rows:
            pair = row.before, row.condition
            key = tuple(word and tuple(self.design.conditions[word].items()) for word in pair)
            pair = first.setdefault((bool(row.before), key), pair)
            found.setdefault(pair, {}).setdefault(row.output, set()).add(row.time)
        return found

    def _until_steady(self, model: WrittenModel, before: str, condition: str) -> list[Phase]:
        (*phases, last), is_cut = timeline(model, self._numbers)
        rates = (node for symbol, node in last.model.formulas.items() if symbol.order)
        if is_cut or model.time in last.model.reached(rates):
            raise UndecidedError(
                f"the steady state of {condition} has equations that hold the time"
            )
        estimate = self._simulator.steady_state(before, condition)
        return [*phases, last._replace(steady={Symbol(word, 0): x for word, x in estimate.items()})]

    def _observed(self, before: str, condition: str, times: Ends) -> Iterator[Phase]:
        """An output is a curve in the phases up to its last finite time, and a number at steady state."""
        model = self.condition(condition).model(tuple(times))
        lasts = {word: max(finite) for word, own in times.items() if (finite := own - {math.inf})}
        steady = tuple(word for word, own in times.items() if math.inf in own)
        if steady:
            phases = self._until_steady(model, before, condition)
        else:
            phases = timeline(model, self._numbers, max(lasts.values())).phases
        start = 0
        for phase in phases:
            outputs = tuple(word for word, last in lasts.items() if last > start or not start)
            yield phase._replace(model=replace(phase.model, outputs=outputs))
            start += phase.length or 0
        if steady:
            still = {
                s: formulas.number(0) if s.order else f for s, f in phase.model.formulas.items()
            }
            yield Phase(phase.start, {}, replace(with_formulas(phase.model, still), outputs=steady))

    def _run(self, before: str, condition: str, times: Ends) -> list[Phase]:
        first, *later = self._observed(before, condition, times)
        if not before:
            return [first, *later]
        own, starts = self.condition(condition).own, first.model.initial
        again = {s: node for s, node in starts.items() if s.name in own or is_hidden(s.name)}
        changes = again | {s: with_images(node, again.get) for s, node in first.changes.items()}
        earlier = self._until_steady(self.condition(before).model(()), "", before)
        return [*earlier, first._replace(changes=changes), *later]

    @cached_property
    def noise_parameters(self) -> list[str]:
        """The estimated parameters that the noise uses, and no curve."""
        written, design = self.model._written, self.design
        tables = [written.formulas, *(event.changes for event in written.events)]
        tables += (
            {Symbol(w, 0): f for w, f in t.items()}
            for t in (
                self.model._nominal_formulas,
                *(self.condition(c).own for c in design.conditions),
            )
        )
        timing = (
            name for event in written.events for f in event.trees() for name in formulas.names(f)
        )
        felt = felt_by([*written.varying, *timing], tables)
        return [
            key
            for key in design.estimated
            if key in design.in_noise and design.names[key] not in felt
        ]

    def setting(self) -> Setting:
        design, written = self.design, self.model._written
        if not written.is_explicit:
            raise UndecidedError(
                "the identifiability of a problem with algebraic rules is not decided"
            )
        names = [design.names[key] for key in design.estimated if key not in self.noise_parameters]
        runs = [self._run(*pair, times) for pair, times in self._measured().items()]
        has_steady_state = any(phase.steady for run in runs for phase in run)
        phased = Phased(runs, names, self._numbers if has_steady_state else None)
        vocabulary = replace(
            with_formulas(written, {}), constants=tuple(names), inputs=(), outputs=(), values={}
        )
        return Setting(self.model, self.model._forms, vocabulary=vocabulary).in_phases(phased)

    def sparse_observables(self) -> dict[str, int]:
        """Return the observables that have a curve with very few time points, each with its fewest."""
        observables, found = (
            {row.output: row.observable for row in self.design.rows},
            dict[str, int](),
        )
        for output, times in (
            pair for table in self._measured().values() for pair in table.items()
        ):
            if 0 < (count := len(times - {math.inf})) <= FEW_TIMES:
                found[observables[output]] = min(count, found.get(observables[output], count))
        return found
