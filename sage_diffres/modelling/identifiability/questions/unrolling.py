"""The first steps of a study in discrete time, as one model in which nothing moves.

Its constant states are the first terms and the terms of the inputs, and each later term is defined by
earlier ones. Its outputs are the data. The first term x(0) is called x, and any other as it is typed.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from sage_diffres.jets.fraction import Symbol, hidden
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.experiments import Arm
from sage_diffres.modelling.forms.phases.formulas_of_states import leaf
from sage_diffres.modelling.forms.terms import (
    TreeUnfolding,
    dated,
    moved,
    symbol_of,
    term_node,
    term_of,
)
from sage_diffres.modelling.forms.written import WrittenModel, from_trees
from sage_diffres.modelling.identifiability.questions.discrete_study import DiscreteStudy
from sage_diffres.syntax.parser import Node


def name_in(text: str, arm: int) -> str:
    """Return the name of something in the arm with this index."""
    return f"{text} in experiment {arm + 1}" if arm else text


def term_name(term: Symbol) -> str:
    return dated(term) if term.order else term.name


def condition_name(text: str, arm: int) -> str:
    return hidden(name_in(f"positive {text}", arm))


def _without_switches(tree: Node) -> Node:
    """In the formula of an input, the index decides each switch."""
    tree = tree._replace(children=tuple(map(_without_switches, tree.children)))
    if formulas.is_switch(tree) and formulas.is_switch(tree := formulas.settled(tree, {})):
        raise ValueError(f"the switch {formulas.text(tree)[:80]} can only be simulated")
    return tree


class _Terms(TreeUnfolding[Node]):
    """Enters each term of one arm into a table of formulas, when it is first needed."""

    def __init__(self, model: WrittenModel, arm: int, table: dict[Symbol, Node]) -> None:
        super().__init__(model, {})
        self.arm, self.table = arm, table

    def _entered(self, term: Symbol, order: int, formula: Node) -> Node:
        name = name_in(term_name(term), self.arm)
        self.table[Symbol(name, order)] = formula
        return formulas.name(name)

    def integer(self, value: int) -> Node:
        return formulas.number(value)

    def given(self, symbol: Symbol) -> Node:
        if symbol.name in self.sequences:
            return self._entered(symbol, 1, formulas.number(0))
        return formulas.name(symbol.name)

    def evaluate(self, formula: Node, images: Mapping[Symbol, Node]) -> Node:
        named = {word: images[symbol] for symbol, word in self.words(formula).items()}
        return _without_switches(formulas.substituted(formula, named.get))

    def computed(self, term: Symbol, formula: Node, images: Mapping[Symbol, Node]) -> Node:
        return self._entered(term, 0, self.evaluate(formula, images))


def observed_terms(arm: Arm, steps: int) -> Iterator[Symbol]:
    """Yield the terms that are measured in so many steps."""
    sampled = {name: set(indices) for name, indices in (arm.times or {}).items()}
    for step in range(steps):
        for name, first in arm.model.observed:
            if name not in sampled:
                yield Symbol(name, first + step)
            elif step in sampled[name]:
                yield Symbol(name, step)


def observed(arm: Arm, steps: int) -> list[Node]:
    return [term_node(term, arm.model.time) for term in observed_terms(arm, steps)]


class Determined(TreeUnfolding[bool]):
    """Tells which terms of the first arm are formulas in its data, and in some more that are determined."""

    def __init__(self, study: DiscreteStudy, steps: int, more: Sequence[Node]) -> None:
        arm = study.arms[0]
        super().__init__(arm.model, {})
        self.known_inputs = set(arm.model.inputs).difference(study.unknown_inputs)
        single = (symbol_of(tree.value) for tree in (*study.known, *more) if tree.kind == "name")
        self.terms.update(dict.fromkeys((*observed_terms(arm, steps), *single), True))

    def integer(self, value: int) -> bool:
        return True

    def given(self, symbol: Symbol) -> bool:
        return symbol.name in self.known_inputs

    def evaluate(self, formula: Node, images: Mapping[Symbol, bool]) -> bool:
        return all(images.values())


def _model(
    study: DiscreteStudy,
    table: Mapping[Symbol, Node],
    outputs: Sequence[str],
    inputs: Sequence[str] = (),
    initial: Mapping[Symbol, Node] | None = None,
) -> WrittenModel:
    """It has every parameter of the study, even one that its formulas do not reach."""
    origin = replace(study.vocabulary, inputs=tuple(inputs), values={}, is_literal=True)
    found = from_trees(origin, table, outputs, initial)
    return replace(found, constants=tuple(sorted({*found.constants, *origin.parameters})))


def unrolled(
    study: DiscreteStudy, data: Sequence[Sequence[Node]], asked: Mapping[str, Node]
) -> WrittenModel:
    """Each arm has its ``data``, in its own terms. The ``asked`` names are defined in those of the first."""
    table, outputs = dict[Symbol, Node](), list[str]()
    for place, (arm, measured) in enumerate(zip(study.arms, data)):
        terms = _Terms(arm.model, place, table)
        for term in arm.model.first_terms:
            terms[term]
        given = enumerate((*measured, *study.known))
        seen = {hidden(name_in(f"datum {k}", place)): tree for k, tree in given}
        conditions = {condition_name(text, place): tree for text, tree in study.positive.items()}
        if study.is_all_positive:
            numbers = (term for term, tree in arm.model.initial.items() if not formulas.names(tree))
            for term in numbers:
                del conditions[condition_name(term_name(term), place)]
        for name, tree in {**seen, **conditions, **({} if place else asked)}.items():
            table[Symbol(name, 0)] = terms.at(tree)
        known_inputs = set(arm.model.inputs).difference(study.unknown_inputs)
        outputs += seen
        outputs += (node.value for term, node in terms.terms.items() if term.name in known_inputs)
    return _model(study, table, outputs)


def _with_derivatives(model: WrittenModel, arm: int, tree: Node, steps: int) -> Node:
    """Put in the definitions, and write each remaining term x(n+k) as the k-th derivative of x."""

    def image(word: str) -> Node | None:
        if (term := term_of(word)) is None:
            return None
        if (formula := model.formulas.get(Symbol(term.name, 0))) is None:
            return leaf(Symbol(name_in(term.name, arm), term.order))
        if not formulas.has_switch(formula):
            return _with_derivatives(model, arm, moved(formula, term.order, model.time), steps)
        # An input with switches scales as all its terms do, and so as their generating polynomial.
        terms, index = _Terms(model, arm, {}), formulas.name(model.time)
        powers = (formulas.power(index, formulas.number(k)) for k in range(steps))
        return formulas.total(
            [formulas.product([terms.at(formula, k), f]) for k, f in enumerate(powers)]
        )

    return formulas.substituted(tree, image)


def differential_analogue(study: DiscreteStudy, steps: int) -> WrittenModel:
    """Return a differential model with the same scalings: those give all terms of a sequence one exponent."""
    table, initial = dict[Symbol, Node](), dict[Symbol, Node]()
    inputs, outputs = list[str](), list[str]()
    for place, arm in enumerate(study.arms):
        model = arm.model
        written = partial(_with_derivatives, model, place, steps=steps)
        for (name, order), tree in model.formulas.items():
            if order:
                table[Symbol(name_in(name, place), order)] = written(tree)
        for (name, order), tree in model.initial.items():
            initial[Symbol(name_in(name, place), order)] = written(tree)
        data = [*(term_node(Symbol(name, 0), model.time) for name in model.outputs), *study.known]
        for k, tree in enumerate(data):
            outputs.append(hidden(name_in(f"datum {k}", place)))
            table[Symbol(outputs[-1], 0)] = written(tree)
        inputs += (name_in(name, place) for name in model.inputs)
    return _model(study, table, outputs, inputs, initial)
