"""A study: a model with the experiments that were run on it, before any method is chosen."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from sage.all import ZZ, Infinity

from sage_diffres.modelling.arguments import names_of
from sage_diffres.modelling.experiment import Experiment, as_experiment
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms import arms
from sage_diffres.modelling.forms.experiments import Arm, with_definitions
from sage_diffres.modelling.forms.phases import timeline
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.syntax.parser import Node

if TYPE_CHECKING:
    from sage_diffres.modelling.ode.simulated import WithSimulation


@dataclass(frozen=True)
class Study:
    """The ``arms`` share the unknown ``parameters``. Questions are in the names of the ``vocabulary``.

    Unless the arms were listed, there is one, which is run so many times (``repeats``). The nominal ``numbers``
    put the phases in order, and tell which steady state is reached. The ``notes`` say what is assumed.
    """

    model: WithSimulation
    vocabulary: WrittenModel
    arms: tuple[Arm, ...]
    parameters: tuple[str, ...]
    numbers: Callable[[], Mapping[str, Any]]
    repeats: float | None = None
    notes: tuple[str, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)  # the user's words for some names

    @property
    def has_times(self) -> bool:
        return any(arm.times for arm in self.arms)

    def defining(self, definitions: Mapping[str, Node]) -> Study:
        """Return the study in which further names stand for these formulas."""
        if not definitions:
            return self

        def widened(arm: Arm) -> Arm:
            """An arm that gives a parameter a value has no use for a formula in it."""
            names = {*arm.model.names, *self.parameters}
            own = {word: f for word, f in definitions.items() if formulas.names(f) <= names}
            new = {word for f in own.values() for word in formulas.names(f)} - arm.model.names
            constants = (*arm.model.constants, *sorted(new))
            model = with_definitions(replace(arm.model, constants=constants), own)
            return arm._replace(
                model=model, at_rest=arm.at_rest and widened(Arm(arm.at_rest)).model
            )

        vocabulary = with_definitions(self.vocabulary, definitions)
        return replace(self, vocabulary=vocabulary, arms=tuple(map(widened, self.arms)))


def number_of_repeats(experiments: Any) -> float:
    if experiments in (math.inf, Infinity):
        return math.inf
    if isinstance(experiments, (str, bool, Iterable)) or experiments not in ZZ or experiments < 1:
        raise ValueError(
            "experiments must be a positive integer or Infinity, or a list with a dict of known "
            f"numbers, or an Experiment, for each, not {experiments!r}"
        )
    return int(experiments)


def _under_stimuli(experiment: Experiment, stimuli: Mapping[str, str]) -> Experiment:
    given = {name for key in experiment.values() for name in names_of(key.replace("'", ""))}
    lacking = {name: text for name, text in stimuli.items() if name not in given}
    return experiment._with_values(lacking) if lacking else experiment


def _notes(listed: Sequence[Experiment], stimuli: Mapping[str, str]) -> list[str]:
    notes = [
        f"The input {name} is the file's own stimulus, {text}; name it in inputs= to let it be arbitrary."
        for name, text in stimuli.items()
        if any(name not in experiment.values() for experiment in listed)
    ]
    if any(experiment.steady() is not None for experiment in listed):
        notes.append(
            "A steady state is the one that is reached at the nominal values, or at 1 without those."
        )
    return notes


def study(
    model: WithSimulation,
    experiments: Any,
    reread: arms.Rereading,
    stimuli: Mapping[str, str],
) -> Study:
    """Read ``experiments=``. The ``stimuli`` are the formulas of the inputs that no experiment sets."""
    written, repeats = model._written, None
    if isinstance(experiments, Experiment):
        experiments = [experiments]
    if isinstance(experiments, (list, tuple)) and experiments:
        listed = list(map(as_experiment, experiments))
    else:
        listed, repeats = [Experiment()], number_of_repeats(experiments)
    if repeats and not stimuli:
        every = [arms.as_it_stands(written)]
    else:
        every = [arms.arm(written, _under_stimuli(e, stimuli), reread) for e in listed]
    models = [one for arm in every for one in (arm.model, arm.at_rest) if one]
    parameters = tuple(sorted({name for one in models for name in one.parameters}))
    vocabulary = written
    if new := [name for name in parameters if name not in written.names]:
        vocabulary = replace(written, constants=(*written.constants, *new))
    return Study(
        model,
        vocabulary,
        tuple(every),
        parameters,
        lambda: timeline.nominal_numbers(model),
        repeats,
        tuple(_notes(listed, stimuli)),
    )
