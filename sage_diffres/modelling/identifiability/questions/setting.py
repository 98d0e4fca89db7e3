"""What the modeller knows besides the model: the options that all questions of identifiability take."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from sage.all import QQ

from sage_diffres.jets.fraction import JetFraction, Symbol, is_hidden
from sage_diffres.modelling.arguments import items_of, known_items, listing, names_of, unknown_name
from sage_diffres.modelling.experiment import Experiment, Values
from sage_diffres.modelling.forms import experiments as listed
from sage_diffres.modelling.forms.experiments import Arm
from sage_diffres.modelling.forms.phases.timeline import Phase
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.questions import quantities, runs
from sage_diffres.modelling.identifiability.questions.phased import Phased
from sage_diffres.modelling.identifiability.questions.quantities import Quantity as Quantity
from sage_diffres.modelling.identifiability.questions.quantities import coordinate as coordinate
from sage_diffres.modelling.identifiability.questions.study import Study
from sage_diffres.modelling.identifiability.ranks import local
from sage_diffres.modelling.identifiability.rivals.samples import NoAdmissiblePointError, Sampler
from sage_diffres.modelling.identifiability.state_space import StateSpace
from sage_diffres.rings.element import JetElement
from sage_diffres.runtime.memo import Memo
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.tokens import ParseError

if TYPE_CHECKING:
    from sage.rings.infinity import PlusInfinity

    from sage_diffres.modelling.ode.simulated import WithSimulation
    from sage_diffres.rings.arguments import Names

# A number, Infinity, or a dict of known numbers for each experiment.
Experiments: TypeAlias = "int | float | PlusInfinity | Experiment | Sequence[Experiment | Values]"
# True for all parameters and initial values, or some expressions.
Positive: TypeAlias = "bool | Names"
Functions: TypeAlias = dict[str, JetFraction]  # under the texts that name them


_WHOLE_CURVES = "This assumes that each observable is known as a whole curve, in each condition that measures it."


class Options(NamedTuple):
    """The options of a question, as the user gave them."""

    known: Any = ()
    experiments: Any = 1
    positive: Any = ()
    unknown_inputs: Any = ()
    sampled: bool | None = None
    functions: Any = None  # that the question is about

    def definitions(self, written: WrittenModel) -> dict[str, Node]:
        """Return a name for each formula in the options that has a function."""
        conditions = () if isinstance(self.positive, bool) else items_of(self.positive)
        sides = (
            s
            for item in conditions
            for pair in quantities.inequalities(item).values()
            for s in pair
        )
        asked = () if self.functions is None else items_of(self.functions)
        return quantities.definitions(written, [*asked, *known_items(self.known), *sides])


def check_possible(conditions: Functions) -> None:
    symbols = sorted({symbol for value in conditions.values() for symbol in value.symbols()})
    space = StateSpace(tuple(symbols), {}, frozenset(), (), positive=tuple(conditions.values()))
    try:
        next(Sampler(space).points(1))
    except NoAdmissiblePointError:
        raise ValueError(
            f"positive= contradicts itself: no values were found that satisfy {', '.join(conditions)}"
        ) from None


@dataclass(frozen=True)
class Setting:
    """The ``forms`` are those of the model, or of so many listed ``copies`` of it together.

    That experiment is done so many times (``repeats``), each with its own inputs and start. The
    ``measured`` functions are further outputs. The ``memo`` holds the questions that were posed.
    With doses or switches the experiments are ``phased``, and the forms have further copies for the phases.
    Questions are in the names of the model, or in those of a ``vocabulary``. The ``notes`` say what is assumed.
    """

    model: WithSimulation
    forms: Forms
    copies: int = 1
    repeats: float = 1
    known: Functions = field(default_factory=dict)
    positive: Functions = field(default_factory=dict)
    measured: Functions = field(default_factory=dict)
    unknown_inputs: tuple[str, ...] = ()
    phased: Phased | None = None
    vocabulary: WrittenModel | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # those of the notes that nobody should overlook
    labels: Mapping[str, str] = field(default_factory=dict)  # the user's words for some names
    hidden_states: tuple[str, ...] = ()  # those that start from a steady state
    memo: Memo = field(default_factory=Memo, init=False, compare=False)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters that are unknown in some experiment."""
        return tuple(name for name in self.forms.written.parameters if not is_hidden(name))

    @property
    def own(self) -> WrittenModel:
        return self.vocabulary or self.model._written

    def as_one_model(self, written: WrittenModel | None = None) -> Setting:
        """Return the setting in which the copies for the phases, or some of them, are a plain model."""
        return replace(self, forms=Forms(written) if written else self.forms, phased=None)

    def _quantity(self, given: Any) -> Quantity:
        """The added names are derived only if the text has a name that was not written."""
        if (text := quantities.text_of(given)) is None:
            is_element = isinstance(given, JetElement) and self.forms is not self.model._forms
            return Quantity(given._value if is_element else self.model._ring._member(given))
        text, is_curve = quantities.undated(self.own, text)
        try:
            return Quantity(quantities.rational(self.own, text), is_curve)
        except ParseError:
            if not self.model._written.has_calls:
                raise
            return Quantity(self.model._ring._member(text), is_curve)

    def _checked(self, text: str, value: JetFraction) -> JetFraction:
        own = self.own
        names = (
            own.reached(own.definitions[n] for n in value.names() if is_hidden(n)) | value.names()
        )
        for name in sorted(names.intersection(self.hidden_states)):
            raise ValueError(f"{text} cannot be used, since {name} starts from a steady state")
        if self.forms is not self.model._forms:
            for name in sorted(names - self.forms.written.names, key=lambda n: (is_hidden(n), n)):
                if name in own.names:
                    raise ValueError(f"{text} cannot be used, since experiments= gives {name}")
                raise ValueError(f"{text} cannot use the added {name} here; write out its function")
        return value

    def quantities(self, given: Any) -> dict[str, Quantity]:
        """Read a list of functions, or one text with commas. States are those of the first experiment."""
        found = {str(item).strip(): self._quantity(item) for item in items_of(given)}
        return {text: Quantity(self._checked(text, f), kind) for text, (f, kind) in found.items()}

    def everything(self) -> dict[str, Quantity]:
        """Return each parameter and state, which a question is about by default."""
        names = (*self.parameters, *self.states)
        return {self.labels.get(name, name): Quantity(coordinate(name)) for name in names}

    @property
    def states(self) -> list[str]:
        """The states whose values at time 0 can be asked about."""
        return [name for name in self.own.states if name not in self.hidden_states]

    def in_each_copy(self, functions: Functions) -> Functions:
        found, own = {}, self.own
        for text, value in functions.items():
            for index in range(self.copies):

                def rename(symbol: Symbol, index: int = index) -> Symbol:
                    return Symbol(listed.own_name(own, symbol.name, index), symbol.order)

                label = f"{text} in experiment {index + 1}" if index else text
                found[label] = self._checked(text, value).renamed(rename)
        return found

    def knowing(self, given: Any) -> Setting:
        values = {text: f.value for text, f in self.quantities(known_items(given)).items()}
        return replace(self, known={**self.known, **self.in_each_copy(values)})

    def measuring(self, state: str) -> Setting:
        if self.phased:
            return self.in_phases(self.phased.measuring(state))
        return replace(self, measured=self.in_each_copy({state: coordinate(state)}))

    def in_phases(self, phased: Phased) -> Setting:
        """The moments at which the outputs show a change are known."""
        times = {f"moment {k}": time for k, time in enumerate(phased.times)}
        forms, known = Forms(phased.together()), {**self.known, **times}
        return replace(self, forms=forms, copies=len(phased.runs), phased=phased, known=known)

    def is_number_at_start(self, state: str) -> bool:
        written = self.forms.written
        start = written.initial.get(Symbol(state, 0))
        return start is not None and written.reached([start]).isdisjoint(written.parameters)

    def with_positive(self, given: Any) -> Setting:
        if given is True:
            starts = [
                listed.own_name(self.own, s, k) for k in range(self.copies) for s in self.states
            ]
            states = (s for s in starts if not self.is_number_at_start(s))
            return replace(self, positive={n: coordinate(n) for n in (*self.parameters, *states)})
        if given is False or not (items := items_of(given)):
            return self
        conditions = {
            text: self._quantity(larger).value - self._quantity(smaller).value
            for item in items
            for text, (larger, smaller) in quantities.inequalities(item).items()
        }
        check_possible(conditions)
        return replace(self, positive=self.in_each_copy(conditions))

    def _with_unknown_inputs(self, given: Any) -> Setting:
        own, names = self.own, names_of(given)
        for name in (name for name in names if name not in own.inputs):
            hint = "; list it in the model's inputs= too" if name in own.parameters else ""
            raise unknown_name(f"the model has no input {name}{hint}", name, own.inputs)
        count = len(self.phased.copies) if self.phased else self.copies
        copies = [listed.own_name(own, name, k) for name in names for k in range(count)]
        if not set(copies) <= set(self.forms.written.inputs):
            raise ValueError("an input cannot be both in unknown_inputs= and given in experiments=")
        return replace(self, unknown_inputs=tuple(dict.fromkeys(copies)))


def _sparse_warning(study: Study, every: Iterable[tuple[Arm, Sequence[Phase]]]) -> tuple[str, ...]:
    fewest: dict[str, int] = {}
    for arm, run in every:
        for name, count in runs.sparse_curves(arm, run, study.parameters):
            label = study.labels.get(name, name)
            fewest[label] = min(count, fewest.get(label, count))
    counts = listing([f"{label} ({count})" for label, count in fewest.items()])
    warning = (
        f"Some curves have too few time points, so the data may tell less: {counts}. "
        "identifiability(sampled=True) takes the real times."
    )
    return (warning,) if fewest else ()


def _in_phases(start: Setting, study: Study, arms: Sequence[Arm]) -> Setting:
    numbers = study.numbers()
    every = [runs.phases(arm, numbers) for arm in arms]
    if study.has_times:
        warned = _sparse_warning(study, zip(arms, every))
        start = replace(start, notes=(_WHOLE_CURVES, *warned, *start.notes), warnings=warned)
    near = None
    if any(map(runs.reaches_a_steady_state, arms)):
        near = {name: numbers.get(name, QQ(1)) for name in study.parameters}
    return start.in_phases(Phased(every, study.parameters, near))


def _repeated_in_phases(start: Setting, study: Study, known: Any) -> Setting:
    """Take one experiment more than raise the rank, as for a smooth model."""
    (arm,), found, free = study.arms, _in_phases(start, study, study.arms), math.inf
    assert found.phased and study.repeats
    while found.copies < study.repeats and (found.phased.open_starts or arm.model.inputs):
        protocol, _ = found.phased.question(found.knowing(known).known.values(), ())
        before, free = free, len(local.ranks(protocol).free_parameters)
        if free == before:
            break
        found = _in_phases(start, study, [arm] * (found.copies + 1))
        assert found.phased
    return found


def without_experiments(study: Study) -> Setting:
    """Return a setting that can read the quantities of a study, and no more."""
    model, first = study.model, study.arms[0].model
    forms = model._forms
    if first is not model._written or study.repeats is None:
        constants = dict.fromkeys((*first.constants, *study.parameters))
        forms = Forms(replace(first, constants=tuple(constants)))
    is_steady = any(arm.at_rest for arm in study.arms)
    hidden = study.vocabulary.defined if is_steady else ()
    return Setting(
        model,
        forms,
        vocabulary=study.vocabulary,
        notes=study.notes,
        labels=study.labels,
        hidden_states=tuple(name for name in hidden if name in study.vocabulary.states),
    )


def setting(study: Study, options: Options) -> Setting:
    """Put the arms into the form that exact methods take, and read the other options."""
    study = study.defining(options.definitions(study.vocabulary))
    found = without_experiments(study)
    if study.has_times or not all(map(runs.is_smooth, study.arms)):
        if study.repeats:
            found = _repeated_in_phases(found, study, options.known)
        else:
            found = _in_phases(found, study, study.arms)
    elif study.repeats:
        found = replace(found, repeats=study.repeats)
    else:
        together = listed.together(dict(enumerate(arm.model for arm in study.arms)))
        found = replace(found, forms=Forms(together), copies=len(study.arms))
    found = found.knowing(options.known).with_positive(options.positive)
    return found._with_unknown_inputs(options.unknown_inputs)
