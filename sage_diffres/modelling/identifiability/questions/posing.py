"""A question of identifiability, posed on the form of the model that can answer it.

Ranks work on the formulas as they were written, and fibres on the rational form. From a singular start
both work on the coefficients of a generalised series. Through phases, ranks follow the true state, and
fibres work on a copy of the model for each phase.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

from sage_diffres.jets.fraction import JetFraction, Symbol, is_hidden
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.forms.circuits import TIME, ModelCircuit
from sage_diffres.modelling.forms.phases import formulas_of_states
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.identifiability import unknown_inputs, unseen, verdicts
from sage_diffres.modelling.identifiability.phases.protocol import Protocol, smooth
from sage_diffres.modelling.identifiability.questions.phased import Phased
from sage_diffres.modelling.identifiability.questions.setting import (
    Functions,
    Quantity,
    Setting,
    coordinate,
)
from sage_diffres.modelling.identifiability.ranks import circuit_points, local
from sage_diffres.modelling.identifiability.singular import poles
from sage_diffres.modelling.identifiability.singular.data import series_data
from sage_diffres.modelling.identifiability.singular.poles import Pole
from sage_diffres.modelling.identifiability.state_space import (
    SingularStartError,
    StateSpace,
    UndecidedError,
)
from sage_diffres.syntax.parser import Node

T = TypeVar("T")
Asked: TypeAlias = Mapping[str, Quantity]
SPECIAL_END_VALUES = "the state that one phase hands to the next is special"


class Question(NamedTuple):
    """What is observed and known in one experiment, and what is asked, in the space's terms.

    Each quantity is a group of ``values`` at the start, which must all be determined, or one of the
    ``curves``. It is in neither if an unknown input moves it unseen. A ``doubt`` rules out global verdicts.
    """

    space: Any  # a StateSpace or a Protocol
    values: dict[str, list[Any]]
    curves: dict[str, Any]
    doubt: str = ""


def formula_of(forms: Forms, value: JetFraction) -> Node:
    """Write a fraction as a formula, with each added name replaced by its meaning."""

    def leaf(symbol: Symbol) -> Node:
        node = formulas.name(symbol.name)
        if symbol.name not in forms.written.names:
            (added,) = (entry for entry in forms.naming().added if entry.name == symbol.name)
            argument = formula_of(forms, added.argument)
            node = formulas.call(added.kind, argument)
            if added.kind == "root":
                node = formulas.power(argument, formulas.number((1, added.degree)))
        return formulas.derivative(node, symbol.order)

    return formulas_of_states.formula_of(value, leaf)


def _of_kind(asked: Asked, is_curve: bool) -> Functions:
    return {
        text: quantity.value for text, quantity in asked.items() if quantity.is_curve == is_curve
    }


def _at_start(forms: Forms, functions: Functions) -> dict[str, JetFraction]:
    """Write functions in the coordinates of the rational form; no input may be left."""
    found = {text: forms.coordinates.of(value) for text, value in functions.items()}
    for text, value in found.items():
        for symbol in value.jets(forms.written.inputs):
            raise ValueError(
                f"{text} depends on the input {symbol.name}; give a function of the parameters and "
                "the states"
            )
    return found


def _check_signs(space: StateSpace, conditions: Functions) -> None:
    for text, value in conditions.items():
        if (start := space.at_start(value)).is_number() and start.leading_number() <= 0:
            raise ValueError(
                f"{text} cannot be positive, since it is {start.leading_number()} at time 0"
            )


def _without_unseen_states(question: Question) -> Question:
    values = [value for group in question.values.values() for value in group]
    space, starts = unseen.dropped(question.space, list(question.curves.values()), values)
    groups = {
        text: [value.substitute(starts) for value in group]
        for text, group in question.values.items()
    }
    return question._replace(space=space, values=groups)


def _rational(setting: Setting, asked: Asked) -> Question:
    forms, coordinates = setting.forms, setting.forms.coordinates
    _at_start(forms, setting.known)
    space = coordinates.space(list(setting.known.values()))
    _check_signs(space, conditions := _at_start(forms, setting.positive))
    space = replace(
        space,
        outputs=(*space.outputs, *map(coordinates.of, setting.measured.values())),
        positive=tuple(conditions.values()),
    )
    values = {text: [f] for text, f in _at_start(forms, _of_kind(asked, False)).items()}
    curves = {text: coordinates.of(value) for text, value in _of_kind(asked, True).items()}
    question = _without_unseen_states(Question(space, values, curves))
    if not setting.unknown_inputs:
        return question
    traded = unknown_inputs.traded(question.space, setting.unknown_inputs)
    for text, value in curves.items():
        if value.order(setting.unknown_inputs) > 0:
            raise ValueError(
                f"{text} depends on a derivative of an unknown input; ask about the input"
            )
    curves = {text: value.substitute(traded.meanings) for text, value in curves.items()}
    seen = {text: f for text, f in curves.items() if not unknown_inputs.is_moved_unseen(traded, f)}
    return Question(traded.space, question.values, seen)


def gates_at_start(forms: Forms, built: ModelCircuit, functions: Functions) -> dict[str, Gate]:
    found = {text: built.of(formula_of(forms, value)) for text, value in functions.items()}
    for text, gate in found.items():
        if any(symbol.name in forms.written.inputs for symbol in built.circuit.variables([gate])):
            _at_start(forms, {text: functions[text]})  # refuses it, unless the input cancels
    return found


class _AsWritten(NamedTuple):
    """A question on a smooth ``Protocol``, with the gates of the ``conditions``."""

    question: Question
    conditions: dict[str, Gate]
    built: ModelCircuit


def _as_written(setting: Setting, asked: Asked) -> _AsWritten:
    """Time starts at 0 if anything is given there, and else anywhere."""
    forms, model = setting.forms, setting.forms.written
    built = ModelCircuit(model, model.formulas, prolongs=True)
    states = [Symbol(name, k) for name, order in model.orders.items() for k in range(order)]
    if not set(model.initial) <= set(states):
        raise UndecidedError("an initial value is given for something that an equation fixes")
    rates = {symbol: built.rate(symbol) for symbol in states}
    outputs = [built[Symbol(name, 0)] for name in model.outputs]
    outputs += (built.of(formula_of(forms, value)) for value in setting.measured.values())
    initial = {symbol: built.of(value) for symbol, value in model.initial.items()}
    given = tuple(gates_at_start(forms, built, setting.known).values())
    if model.time in model.constants:
        rates[TIME] = built.rate(TIME)
        outputs.append(built.circuit.variable(TIME))
        if initial or not rates.keys().isdisjoint(built.circuit.variables(given)):
            initial[TIME] = built.circuit.zero
    parameters = tuple(Symbol(name, 0) for name in model.parameters)
    space = smooth(built.circuit, parameters, rates, tuple(outputs), given, initial)
    values = {text: [s] for text, s in gates_at_start(forms, built, _of_kind(asked, False)).items()}
    curves = {t: {0: built.of(formula_of(forms, f))} for t, f in _of_kind(asked, True).items()}
    conditions = gates_at_start(forms, built, setting.positive)
    return _AsWritten(Question(space, values, curves), conditions, built)


class _Singularity(NamedTuple):
    """A formula has no Taylor series at the start. A ``pole`` may *cancel* in the rational form."""

    pole: Pole | None = None
    cancels: bool = False


def _is_regular_in_lowest_terms(setting: Setting, written: Protocol) -> bool:
    """That is so for 1/(1 + K/x) from x = 0."""
    if setting.forms.written.has_calls or not written.circuit.are_short(written.gates()):
        return False
    try:
        space = setting.forms.coordinates.space()
    except ValueError:
        return False
    return all(space.at_start(value.denominator()) for value in space.values())


def _singularity(setting: Setting, written: _AsWritten | None = None) -> _Singularity | None:
    """Evaluate the model once at its initial values."""

    def probe() -> _Singularity | None:
        question, _, built = written or _as_written(setting, {})
        try:
            return circuit_points.at_random(question.space, lambda _: None, ())
        except SingularStartError:
            return _Singularity()
        except circuit_points.PoleError as error:
            cancels = _is_regular_in_lowest_terms(setting, question.space)
            return _Singularity(poles.pole(built, error.gate), cancels)

    model = setting.forms.written
    if not (model.is_explicit and model.initial) or setting.unknown_inputs:
        return None
    return setting.memo.get("singularity", probe)


def _by_series(setting: Setting, asked: Asked) -> Question:
    """The states that nothing depends on are left standing, whatever their rates are."""
    (space, groups, curves, _), conditions, _ = _as_written(setting, asked)
    gates = [*(gate for (gate,) in groups.values()), *conditions.values()]
    along = [curve[0] for curve in curves.values()]
    seen, rates = space.seen_variables(along), space.runs[0][0].rates
    rates = {
        symbol: rate if symbol in seen else space.circuit.zero for symbol, rate in rates.items()
    }
    found = series_data(space.with_stage(rates=rates), gates, along, [*setting.positive.values()])
    values = {text: [value] for text, value in zip(groups, found.values)}
    positive = dict(zip(conditions, found.values[len(values) :]))
    _check_signs(found.space, positive)
    values.update(zip(curves, found.curves))
    doubt = "two exponents might trade places in the series from the start" * found.is_ambiguous
    return Question(replace(found.space, positive=tuple(positive.values())), values, {}, doubt)


def singular_question(setting: Setting, asked: Asked) -> Question | None:
    """Pose the question on the series from a singular start, if the model has one."""
    if not (found := _singularity(setting)) or found.cancels:
        return None
    try:
        return setting.memo.get(("singular", *asked), lambda: _by_series(setting, asked))
    except UndecidedError as error:
        if found.pole:
            raise found.pole.error(error) from None
        raise


def _past_a_pole(written: Question) -> Question | None:
    """Set the initial values by a change, as a phase does: that can pass a pole of its outputs."""
    space: Protocol = written.space
    open_starts = tuple(symbol for symbol in space.open_starts if symbol not in space.initial)
    staged = replace(space.with_stage(changes=(space.initial,)), open_starts=open_starts)
    try:
        circuit_points.at_random(staged, lambda point: list(point.sources()[0]), ())
    except UndecidedError:
        return None
    return written._replace(space=staged)


def _in_phases(setting: Setting, phased: Phased, asked: Asked) -> Question:
    if setting.unknown_inputs:
        raise SingularStartError("an unknown input cannot be followed from phase to phase")
    functions, curves = _of_kind(asked, False), _of_kind(asked, True)
    protocol, gates = phased.question(setting.known.values(), functions.values())
    along = {text: phased.curve(protocol.circuit, value) for text, value in curves.items()}
    return Question(protocol, {text: [gate] for text, gate in zip(functions, gates)}, along)


def _are_end_values_determined(setting: Setting, phased: Phased, is_global: bool) -> bool:
    """Tell whether, for known parameters, the outputs of each phase determine the state that it hands on."""
    for model, ends, others in phased.ends():
        known = {name: coordinate(name) for name in others}
        hidden_inputs = tuple(name for name in setting.unknown_inputs if name in model.inputs)
        alone = Setting(setting.model, Forms(model), known=known, unknown_inputs=hidden_inputs)
        asked = {name: Quantity(coordinate(name)) for name in ends}
        if asked and not (model.outputs and all(settled_ranks(alone, asked)[0].seen)):
            return False
        if asked and is_global:
            question = for_fibres(alone, asked)
            found = verdicts.global_verdicts(question.space, list(question.values.values()))
            if any(verdict.word != verdicts.GLOBALLY for verdict in found):
                return False
    return True


def _excess_of_free_coordinates(setting: Setting) -> int:
    """Return how many more directions the copies for the phases leave free than the data do."""
    assert setting.phased
    if setting.phased.has_unsolved_steady_state:
        raise UndecidedError("the steady state has no formula that is short enough")
    try:
        true = local.ranks(for_ranks(setting, {}).space)
    except SingularStartError:
        return 0
    found = local.ranks(for_ranks(setting.as_one_model(), {}).space)
    starts = {*setting.parameters, *setting.phased.open_starts}
    return sum(symbol.name in starts for symbol in found.free) - len(true.free)


def doubt_of_the_copies(setting: Setting, is_global: bool = True) -> str:
    """Say why the copies for the phases may not have just the rivals that the data have."""
    if not (phased := setting.phased) or not phased.end_values:
        return ""
    if (gap := setting.memo.get("gap", lambda: _excess_of_free_coordinates(setting))) < 0:
        return SPECIAL_END_VALUES
    if gap or not _are_end_values_determined(setting, phased, is_global):
        return "one phase hands the next a state that its outputs do not determine"
    return ""


def by_ranks(setting: Setting, task: Callable[[Setting], T]) -> T:
    """Where no series leads from phase to phase, take the ranks of the copies for the phases."""
    try:
        return task(setting)
    except SingularStartError:
        if not setting.phased:
            raise
    if doubt := doubt_of_the_copies(setting, is_global=False):
        raise UndecidedError(doubt)
    return task(setting.as_one_model())


def for_fibres(setting: Setting, asked: Asked) -> Question:
    """Pose the question on a ``StateSpace``."""
    if doubt := doubt_of_the_copies(setting):
        raise UndecidedError(doubt)
    return singular_question(setting, asked) or _rational(setting, asked)


def for_ranks(setting: Setting, asked: Asked) -> Question:
    """Pose the question on the model as it was written, wherever that will do."""
    if setting.phased:
        return _in_phases(setting, setting.phased, asked)
    if not setting.forms.written.is_explicit or setting.unknown_inputs:
        return _rational(setting, asked)
    written = _as_written(setting, asked)
    if not (found := _singularity(setting, written)):
        return written.question
    may_pass = found.pole and not found.cancels and setting.repeats == 1
    if may_pass and (question := _past_a_pole(written.question)):
        return question
    return singular_question(setting, asked) or _rational(setting, asked)


class Repeats(NamedTuple):
    """So many experiments tell globally all that the allowed ones do, or that any number does."""

    number: int = 1
    is_unbounded: bool = False

    def of(self, question: Question) -> StateSpace:
        if question.doubt:
            raise UndecidedError(question.doubt)
        space: StateSpace = question.space.repeated(self.number)
        return replace(space, is_unbounded=self.is_unbounded)


def with_enough_experiments(setting: Setting, question: Question) -> tuple[local.Space, Repeats]:
    """Return the fewest experiments that will do for ranks, and how many do for fibres."""
    if setting.phased:
        return question.space, Repeats()
    fewer, enough = local.with_enough_experiments(question.space, setting.repeats)
    return fewer, Repeats(enough.experiments, enough.is_unbounded)


def settled_ranks(setting: Setting, asked: Asked) -> tuple[local.Ranks, Repeats]:
    """Return the ranks for some values at the start, or raise an error if they are in doubt."""

    def task(setting: Setting) -> tuple[local.Ranks, Repeats]:
        question = for_ranks(setting, asked)
        space, repeats = with_enough_experiments(setting, question)
        return local.ranks(space, [value for (value,) in question.values.values()]), repeats

    found, repeats = by_ranks(setting, task)
    if not found.is_settled:
        raise UndecidedError("the initial values are special; remove them, and pass known=")
    if setting.phased:
        own = [symbol for symbol in found.free_parameters if not is_hidden(symbol.name)]
        found = found._replace(free_parameters=own)
    return found, repeats
