"""What the modeller knows besides the model: the options that all questions of identifiability take."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from sage.all import ZZ, Infinity

from sage_diffres.jets.fraction import JetFraction, Symbol, is_hidden, variable
from sage_diffres.modelling.arguments import items_of, known_items, names_of, unknown_name
from sage_diffres.modelling.experiment import Experiment, Values
from sage_diffres.modelling.forms import experiments as listed
from sage_diffres.modelling.forms.phases import timeline
from sage_diffres.modelling.forms.rational import naming
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.questions.phased import Phased
from sage_diffres.modelling.identifiability.ranks import local
from sage_diffres.modelling.identifiability.rivals.samples import NoAdmissiblePointError, Sampler
from sage_diffres.modelling.identifiability.state_space import StateSpace
from sage_diffres.runtime.memo import Memo
from sage_diffres.syntax.reading import read_value
from sage_diffres.syntax.tokens import ParseError, spelled
from sage_diffres.syntax.trees import as_text

if TYPE_CHECKING:
    from sage.rings.infinity import PlusInfinity

    from sage_diffres.modelling.ode.simulated import WithSimulation
    from sage_diffres.rings.arguments import Names

# A number, Infinity, or a dict of known numbers for each experiment.
Experiments: TypeAlias = "int | float | PlusInfinity | Sequence[Experiment | Values]"
# True for all parameters and initial values, or some expressions.
Positive: TypeAlias = "bool | Names"
Functions: TypeAlias = dict[str, JetFraction]  # under the texts that name them
_DATED = re.compile(r"([^\W\d]\w*)('*)\s*\(\s*(\w+)\s*\)")


class Options(NamedTuple):
    """The options of a question, as the user gave them."""

    known: Any = ()
    experiments: Any = 1
    positive: Any = ()
    unknown_inputs: Any = ()
    sampled: bool = False


class Quantity(NamedTuple):
    """A function of the parameters and the states: its value at the start, or its whole curve."""

    value: JetFraction
    is_curve: bool = False


def coordinate(name: str) -> JetFraction:
    return variable(Symbol(name, 0))


def _undated(written: WrittenModel, text: str) -> tuple[str, bool]:
    """Write x for x(0) and for x(t), and tell whether it was the latter."""
    dates = set[str]()

    def bare(found: re.Match[str]) -> str:
        if spelled(found[1]) not in written.varying or found[3] not in ("0", written.time):
            return found[0]
        dates.add(found[3])
        return found[1] + found[2]

    plain = _DATED.sub(bare, text)
    if len(dates) > 1:
        raise ValueError(f"{text} mixes values at time 0 with curves; ask about each apart")
    return plain, written.time in dates


def _quantity(setting: Setting, given: Any) -> Quantity:
    """The added names are derived only if the text has a name that was not written."""
    model = setting.model
    if (text := as_text(given)) is None:
        return Quantity(model._ring._member(given))
    text, is_curve = _undated(setting.own, text)
    try:
        value = read_value(text, naming.unnamed(setting.own).tower.with_fractions())
    except ParseError:
        if setting.vocabulary or not setting.own.has_calls:
            raise
        value = model._ring._member(text)
    return Quantity(value, is_curve)


def _condition(setting: Setting, given: Any) -> JetFraction:
    """Read an expression, or a strict inequality."""
    if "=" in (text := str(given)) or len(sides := re.split("[<>]", text)) > 2:
        raise ValueError(f"positive= takes expressions, or one strict inequality each, not {text}")
    if len(sides) == 1:
        return _quantity(setting, given).value
    left, right = (_quantity(setting, side).value for side in sides)
    return left - right if ">" in text else right - left


def _check_possible(conditions: Functions) -> None:
    symbols = sorted({symbol for value in conditions.values() for symbol in value.symbols()})
    space = StateSpace(tuple(symbols), {}, frozenset(), (), positive=tuple(conditions.values()))
    try:
        next(Sampler(space).points(1))
    except NoAdmissiblePointError:
        raise ValueError(
            f"positive= contradicts itself: no values were found that satisfy {', '.join(conditions)}"
        ) from None


def _repeats(experiments: Any) -> float:
    if experiments in (math.inf, Infinity):
        return math.inf
    if isinstance(experiments, (str, bool, Iterable)) or experiments not in ZZ or experiments < 1:
        raise ValueError(
            "experiments must be a positive integer or Infinity, or a list with a dict of known "
            f"numbers for each, not {experiments!r}"
        )
    return int(experiments)


@dataclass(frozen=True)
class Setting:
    """The ``forms`` are those of the model, or of so many listed ``copies`` of it together.

    That experiment is done so many times (``repeats``), each with its own inputs and start. The
    ``measured`` functions are further outputs. The ``memo`` holds the questions that were posed.
    With doses or switches the experiments are ``phased``, and the forms have further copies for the phases.
    Questions are in the names of the model, or in those of a ``vocabulary``.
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

    def _checked(self, text: str, value: JetFraction) -> JetFraction:
        own = self.own
        if self.forms.written is not own:
            for name in sorted(value.names() - self.forms.written.names):
                if name in own.names:
                    raise ValueError(f"{text} cannot be used, since experiments= gives {name}")
                raise ValueError(
                    f"with phases or a list of experiments, {text} cannot use the added {name}"
                )
        return value

    def quantities(self, given: Any) -> dict[str, Quantity]:
        """Read a list of functions, or one text with commas. States are those of the first experiment."""
        found = {str(item).strip(): _quantity(self, item) for item in items_of(given)}
        return {text: Quantity(self._checked(text, f), kind) for text, (f, kind) in found.items()}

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
        quantities = self.quantities(known_items(given))
        values = {text: quantity.value for text, quantity in quantities.items()}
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
                listed.own_name(self.own, s, k) for k in range(self.copies) for s in self.own.states
            ]
            states = (s for s in starts if not self.is_number_at_start(s))
            return replace(self, positive={n: coordinate(n) for n in (*self.parameters, *states)})
        if given is False or not (items := items_of(given)):
            return self
        conditions = {str(item).strip(): _condition(self, item) for item in items}
        _check_possible(conditions)
        return replace(self, positive=self.in_each_copy(conditions))

    def _with_unknown_inputs(self, given: Any) -> Setting:
        own, names = self.model._written, names_of(given)
        for name in (name for name in names if name not in own.inputs):
            hint = "; list it in the model's inputs= too" if name in own.parameters else ""
            raise unknown_name(f"the model has no input {name}{hint}", name, own.inputs)
        count = len(self.phased.copies) if self.phased else self.copies
        copies = [listed.own_name(own, name, k) for name in names for k in range(count)]
        if not set(copies) <= set(self.forms.written.inputs):
            raise ValueError("an input cannot be both in unknown_inputs= and given in experiments=")
        return replace(self, unknown_inputs=tuple(dict.fromkeys(copies)))


def _in_phases(model: WithSimulation, models: Sequence[WrittenModel]) -> Setting:
    numbers = timeline.nominal_numbers(model)
    runs = [timeline.timeline(written, numbers).phases for written in models]
    parameters = sorted({name for written in models for name in written.parameters})
    return Setting(model, model._forms).in_phases(Phased(runs, parameters))


def _repeated_in_phases(model: WithSimulation, known: Any, repeats: float) -> Setting:
    """Take one experiment more than raise the rank, as for a smooth model."""
    found, lacking = _in_phases(model, [model._written]), math.inf
    assert found.phased
    while found.copies < repeats and (found.phased.open_starts or model._written.inputs):
        protocol, _ = found.phased.question(found.knowing(known).known.values(), ())
        if lacking == (lacking := len(local.ranks(protocol).free_parameters)):
            break
        found = _in_phases(model, [model._written] * (found.copies + 1))
        assert found.phased
    return found


def setting(model: WithSimulation, options: Options) -> Setting:
    """Read and check the options."""
    known, experiments, positive, inputs, _ = options
    written = model._written
    if not written.outputs:
        raise ValueError("the model has no outputs; add y = ..., or pass outputs=")
    if isinstance(experiments, (list, tuple)) and experiments:
        every = [listed.applied(written, listed.read_experiment(written, e)) for e in experiments]
        if any(map(timeline.has_phases, every)):
            found = _in_phases(model, every)
        else:
            forms = Forms(listed.together(dict(enumerate(every))))
            found = Setting(model, forms, copies=len(every))
    elif timeline.has_phases(written):
        found = _repeated_in_phases(model, known, _repeats(experiments))
    else:
        found = Setting(model, model._forms, repeats=_repeats(experiments))
    return found.knowing(known).with_positive(positive)._with_unknown_inputs(inputs)
