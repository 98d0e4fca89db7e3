"""The experiments of a PEtab problem, in which only the estimated parameters are unknown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

from sage.all import QQ

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.experiment import Experiment
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms import experiments
from sage_diffres.modelling.forms.experiments import Arm, Values
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    in_states,
    names_reaching,
    with_formulas,
)
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.questions.study import Study, number_of_repeats, study
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.modelling.ode_model import ODEModel
from sage_diffres.modelling.readers.petab.design import Design
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.printing import symbol_text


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

    def _needed(self, outputs: Sequence[str]) -> set[str]:
        """Return the names on which the states, the events and these outputs depend."""
        written = self.written
        roots = (
            name for event in written.events for f in event.trees() for name in formulas.names(f)
        )
        stimuli = {Symbol(word, 0): self.in_time(word) for word in written.inputs}
        tables = [written.formulas, stimuli, *(event.changes for event in written.events)]
        return names_reaching(
            [*outputs, *roots, *written.states, *written.changed_parameters], tables
        )

    def values(self, outputs: Sequence[str], is_after_a_rest: bool) -> Values:
        """After a rest, only the states that the condition names are set."""
        written, needed = self.written, self._needed(outputs)
        known = (w for w in written.parameters if w not in self.estimated and w in needed)
        names = {word: self.at_start(word) for word in known}
        names.update((word, self.in_time(word)) for word in written.inputs)
        started = (s for s in written.first_terms if not is_after_a_rest or s.name in self.own)
        return Values(names, {symbol: self.at_start(symbol.name) for symbol in started})

    def model(self, outputs: tuple[str, ...], is_after_a_rest: bool) -> WrittenModel:
        written, needed = self.written, self._needed(outputs)
        table = {symbol: node for symbol, node in written.formulas.items() if symbol.name in needed}
        model = replace(with_formulas(written, table), outputs=outputs, events=written.events)
        return experiments.applied(
            replace(model, initial={}), self.values(outputs, is_after_a_rest)
        )


def _as_texts(values: Values) -> dict[str, str]:
    starts = {f"{symbol_text(symbol)}(0)": node for symbol, node in values.initial.items()}
    return {key: formulas.text(node) for key, node in (values.names | starts).items()}


class Conditions:
    """The pairs of conditions that are measured. Those that set the same values are one experiment."""

    def __init__(self, model: ODEModel, design: Design) -> None:
        self.model, self.design = model, design
        self.condition = cache(lambda word: _Condition(model, design, word))

    def _measured(self) -> dict[tuple[str, str], dict[str, tuple[float, ...]]]:
        """Return the times of each output, by the conditions before and after time 0."""
        if not self.model._written.is_explicit:
            raise UndecidedError("the experiments of a problem with algebraic rules are not read")
        first: dict[object, tuple[str, str]] = {}
        found: dict[tuple[str, str], dict[str, set[float]]] = {}
        for row in self.design.rows:
            pair = row.before, row.condition
            key = tuple(word and tuple(self.design.conditions[word].items()) for word in pair)
            pair = first.setdefault((bool(row.before), key), pair)
            found.setdefault(pair, {}).setdefault(row.output, set()).add(row.time)
        return {
            pair: {output: tuple(sorted(times)) for output, times in table.items()}
            for pair, table in found.items()
        }

    def as_experiments(self) -> list[Experiment]:
        found = []
        for (before, condition), times in self._measured().items():
            values = self.condition(condition).values(tuple(times), bool(before))
            steady = _as_texts(self.condition(before).values((), False)) if before else None
            found.append(Experiment(_as_texts(values), steady=steady, times=times))
        return found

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
        felt = names_reaching([*written.varying, *timing], tables)
        return [
            key
            for key in design.estimated
            if key in design.in_noise and design.names[key] not in felt
        ]

    def arms(self, chosen: Any) -> tuple[Arm, ...]:
        """The problem's own experiments are a whole, which tells no more if it is repeated."""
        if isinstance(chosen, tuple) and chosen and isinstance(chosen[0], Arm):
            return chosen
        if isinstance(chosen, Experiment) or (isinstance(chosen, (list, tuple)) and chosen):
            return study(self.model, chosen, self.model._reread, {}).arms
        number_of_repeats(chosen)
        return tuple(
            Arm(
                self.condition(condition).model(tuple(times), bool(before)),
                self.condition(before).model((), False) if before else None,
                times,
                frozenset(self.condition(condition).own),
            )
            for (before, condition), times in self._measured().items()
        )

    def study(self, chosen: Any) -> Study:
        """Take the ``chosen`` experiments in place of the problem's own, if they are listed."""
        design, written, arms = self.design, self.model._written, self.arms(chosen)
        estimated = (design.names[k] for k in design.estimated if k not in self.noise_parameters)
        models = (one for arm in arms for one in (arm.model, arm.at_rest) if one)
        names = tuple(
            dict.fromkeys((*estimated, *(name for one in models for name in one.parameters)))
        )
        numbers = {
            design.names[key]: QQ(Fraction(repr(design.nominal.get(key, 1.0))))
            for key in design.estimated
        }
        vocabulary = replace(
            with_formulas(written, {}), constants=names, inputs=(), outputs=(), values={}
        )
        notes = []
        if noise := self.noise_parameters:
            notes.append(f"Noise parameters, which get no verdict: {', '.join(noise)}.")
        labels = {name: key for key, name in design.names.items()}
        labels.update((row.output, row.observable) for row in design.rows)
        return Study(
            self.model, vocabulary, arms, names, lambda: numbers, None, tuple(notes), labels
        )
