"""A model in discrete time with the experiments that were run on it, and what else is known."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.arguments import items_of, known_items, names_of, unknown_name
from sage_diffres.modelling.experiment import Experiment, as_experiment
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.experiments import Arm
from sage_diffres.modelling.forms.fixed_points import fixed_point
from sage_diffres.modelling.forms.terms import dated, moved, term_node, term_of, terms_in
from sage_diffres.modelling.forms.written import WrittenModel, hashable
from sage_diffres.modelling.identifiability.questions import quantities
from sage_diffres.modelling.identifiability.questions.setting import Options
from sage_diffres.modelling.identifiability.questions.study import number_of_repeats
from sage_diffres.modelling.readers.text import recurrences as reading
from sage_diffres.modelling.readers.text.layout import Declarations
from sage_diffres.runtime.limits import TooLargeError
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.tokens import spelled, tokenize
from sage_diffres.syntax.trees import as_text

# Under each text, the formulas that must all be determined: one, or the terms of a whole sequence.
Asked: TypeAlias = Mapping[str, Sequence[Node]]
MOST_STEPS = 2_000


@dataclass(frozen=True)
class DiscreteStudy:
    """The ``arms`` share the parameters of the ``vocabulary``, and are run so many times (``repeats``).

    In each arm the ``known`` formulas are given and the ``positive`` ones are above zero, at index 0.
    """

    vocabulary: WrittenModel
    arms: tuple[Arm, ...]
    repeats: float = 1
    known: tuple[Node, ...] = ()
    positive: Mapping[str, Node] = field(default_factory=dict)
    is_all_positive: bool = False  # then a first term that is a number is exempt
    unknown_inputs: tuple[str, ...] = ()

    def formula(self, given: Any) -> tuple[Node, bool]:
        """Read a function, and tell whether it is text that writes out the index."""
        model, text = self.vocabulary, as_text(given) or str(given)
        set_names = {name for arm in self.arms for name in arm.resets}
        tree, has_index = reading.read_formula(model, text, {*model.constants, *set_names})
        for name in sorted(formulas.names(tree) & set_names - set(model.constants)):
            raise ValueError(f"{text.strip()} cannot be used, since experiments= gives {name}")
        return tree, has_index and isinstance(given, str)

    def asked(self, functions: Any, length: int) -> Asked:
        """Text that writes out the index stands for so many terms. By default all unknowns are asked about."""
        model = self.vocabulary
        if functions is None:
            found = {name: [formulas.name(name)] for name in model.parameters}
            for term in model.first_terms:
                found[dated(term) if term.order else term.name] = [term_node(term, model.time)]
            return found
        read = {str(item).strip(): self.formula(item) for item in items_of(functions)}
        return {
            text: [moved(tree, step, model.time) for step in range(length if has_index else 1)]
            for text, (tree, has_index) in read.items()
        }

    def measuring(self, state: str) -> DiscreteStudy:
        """Return the study with one more output, which is sampled whenever another one is."""

        def widened(arm: Arm) -> Arm:
            model = replace(arm.model, outputs=tuple(dict.fromkeys((*arm.model.outputs, state))))
            if not arm.times or len(arm.times) < len(arm.model.outputs):
                times = {name: own for name, own in (arm.times or {}).items() if name != state}
                return arm._replace(model=model, times=times)
            every = tuple(sorted({index for own in arm.times.values() for index in own}))
            return arm._replace(model=model, times={**arm.times, state: every})

        return replace(self, arms=tuple(map(widened, self.arms)))


def _target(model: WrittenModel, key: str) -> Symbol:
    """Read the name of a parameter or an input, or a first term such as ``x(1)``."""
    name = spelled(key.partition("(")[0].partition("[")[0])
    if name in model.states and spelled(key) == name:
        raise ValueError(f"{name} is a state; write {name}(0) for its initial value")
    if spelled(key) in (*model.parameters, *model.inputs):
        return Symbol(name, 0)
    if name not in model.varying:
        pool = (*model.parameters, *model.inputs)
        raise unknown_name(f"the model has no parameter or input {name}", name, pool)
    tree, has_index = reading.read_formula(model, key)
    term = term_of(tree.value) if tree.kind == "name" else None
    if name in model.inputs and not (has_index and term == (name, 0)):
        raise ValueError(f"give the input {name} as a whole, by a formula in {model.time}")
    if term is None or (name not in model.inputs and (has_index or term not in model.first_terms)):
        raise ValueError(f"{key} is no initial value, so an experiment cannot set it")
    return term


def _value(model: WrittenModel, target: Symbol, text: str) -> Node:
    """A name that the model lacks is a new parameter. A function of one variable comes in t."""
    words = {token.text for token in tokenize(text, orderings=True) if token.kind == "name"}
    tree, _ = reading.read_formula(model, text, words)
    if terms_in(tree):
        raise ValueError(f"the value of {target.name} must be numbers or parameters, not {text}")
    if target.name in model.inputs:
        index = {"t": formulas.name(model.time)} if "t" not in model.names else {}
        return formulas.substituted(tree, index.get)
    if model.time in formulas.names(tree) or formulas.has_switch(tree):
        raise ValueError(f"{target.name} is no input, so its value must be a plain constant")
    return tree


def _with_values(model: WrittenModel, texts: Mapping[str, str]) -> WrittenModel:
    """Put the values in. An input that gets a formula becomes a defined sequence."""
    targets = {key: _target(model, key) for key in texts}
    given = {targets[key]: _value(model, targets[key], text) for key, text in texts.items()}
    values = {name: tree for (name, _), tree in given.items() if name in model.parameters}
    for (name, _), tree in given.items():
        for other in sorted(formulas.names(tree) & values.keys() - {name}):
            raise ValueError(
                f"the value of {name} has {other}, to which the experiment gives a value"
            )

    def put_in(table: Mapping[Symbol, Node]) -> dict[Symbol, Node]:
        return {s: formulas.substituted(tree, values.get) for s, tree in table.items()}

    driven = {s: tree for s, tree in given.items() if s.name in model.inputs}
    starts = {s: tree for s, tree in given.items() if s.name in model.states}
    table, initial = put_in(model.formulas) | driven, put_in(model.initial) | starts
    words = set[str]().union(*map(formulas.names, (*table.values(), *initial.values())))
    return replace(
        model,
        inputs=tuple(name for name in model.inputs if Symbol(name, 0) not in driven),
        defined=tuple(name for name, _ in table),
        constants=tuple(sorted(word for word in words if not term_of(word))),
        formulas={leader: hashable(tree) for leader, tree in table.items()},
        initial={term: hashable(tree) for term, tree in initial.items()},
        has_pi=model.has_pi or ("pi" in words and "pi" not in model.parameters),
    )


def _indices(model: WrittenModel, name: str, times: Sequence[float]) -> tuple[int, ...]:
    for time in times:
        if time == math.inf or time != int(time):
            raise ValueError(f"in discrete time the times are indices 0, 1, 2, ..., not {time:g}")
        if Symbol(name, int(time)) in model.undefined:
            raise ValueError(f"{name}({int(time)}) needs a term before index 0, so it has no value")
        if time > MOST_STEPS:
            raise TooLargeError(f"the index {int(time):,} is past the limit of {MOST_STEPS:,}")
    return tuple(map(int, times))


def _arm(model: WrittenModel, experiment: Experiment) -> Arm:
    """The arm ``resets`` the constants to which it gives values."""
    if experiment.events():
        raise ValueError(
            "a model in discrete time takes no events; give an input a formula, such as "
            f"piecewise(5, {model.time} == 2, 0)"
        )
    values, at_rest, times = experiment.values(), experiment.steady(), experiment.times()
    names = set(map(spelled, (*values, *(at_rest or ()))))
    if unfixed := names.intersection(model.values):
        declared = Declarations(model.inputs, model.outputs, time=model.time)
        values = {name: formulas.text(model.values[name]) for name in unfixed} | values
        model = reading.read_model(model.text, declared, unfixed)
    if at_rest is not None:
        model_at_rest = _with_values(model, values | at_rest)
        start = fixed_point(model_at_rest)
        own = _with_values(replace(model, initial={}), values)
        words = {
            *own.constants,
            *(word for tree in start.values() for word in formulas.names(tree)),
        }
        found = replace(own, initial={**start, **own.initial}, constants=tuple(sorted(words)))
    else:
        found = _with_values(model, values) if values else model
    outputs = experiment.outputs() or model.outputs
    if not outputs:
        raise ValueError(f"the model has no outputs; add y({model.time}) = ..., or pass outputs=")
    for name in (name for name in outputs if name not in model.defined):
        raise unknown_name(f"the model has no output or state {name}", name, model.defined)
    by_output = dict.fromkeys(outputs, times) if isinstance(times, tuple) else times or {}
    return Arm(
        found if outputs == found.outputs else replace(found, outputs=outputs),
        times={name: _indices(model, name, own) for name, own in by_output.items()},
        resets=frozenset(names.intersection(model.parameters)),
    )


def _conditions(study: DiscreteStudy, given: Any) -> dict[str, Node]:
    """``True`` stands for the parameters, and for the first terms that are no numbers."""
    if given is True:
        return {text: tree for text, (tree,) in study.asked(None, 1).items()}
    found = {}
    for item in () if given is False else items_of(given):
        for text, sides in quantities.inequalities(item).items():
            (larger, is_sequence), (smaller, is_other_sequence) = map(study.formula, sides)
            if is_sequence or is_other_sequence:
                raise ValueError(f"positive= takes single terms such as x(0) or x(1), not {text}")
            found[text] = formulas.total([larger], [smaller])
    return found


def _unknown_inputs(study: DiscreteStudy, given: Any) -> tuple[str, ...]:
    model, names = study.vocabulary, names_of(given)
    for name in names:
        if name not in model.inputs:
            hint = "; list it in the model's inputs= too" * (name in model.parameters)
            raise unknown_name(f"the model has no input {name}{hint}", name, model.inputs)
        if any(name not in arm.model.inputs for arm in study.arms):
            raise ValueError("an input cannot be both in unknown_inputs= and given in experiments=")
    return names


def read_study(model: WrittenModel, options: Options) -> DiscreteStudy:
    """Read and check the options of a question."""
    experiments, repeats = options.experiments, 1.0
    if isinstance(experiments, Experiment):
        experiments = [experiments]
    if not (isinstance(experiments, (list, tuple)) and experiments):
        experiments, repeats = [{}], number_of_repeats(experiments)
    model.check_has_no_switch()
    arms = tuple(_arm(model, as_experiment(given)) for given in experiments)
    if options.sampled and not any(arm.times for arm in arms):
        raise ValueError("sampled=True needs sample times; give an Experiment its times=")
    if options.sampled is False:
        arms = tuple(arm._replace(times=None) for arm in arms)
    vocabulary = arms[0].model
    if len(arms) > 1 or vocabulary is not model:
        set_names = {name for arm in arms for name in arm.resets}
        vocabulary = replace(
            model,
            constants=tuple(sorted({name for arm in arms for name in arm.model.constants})),
            values={name: tree for name, tree in model.values.items() if name not in set_names},
            has_pi=any(arm.model.has_pi for arm in arms),
        )
    study = DiscreteStudy(vocabulary, arms, repeats)
    return replace(
        study,
        known=tuple(study.formula(item)[0] for item in known_items(options.known)),
        positive=_conditions(study, options.positive),
        is_all_positive=options.positive is True,
        unknown_inputs=_unknown_inputs(study, options.unknown_inputs),
    )
