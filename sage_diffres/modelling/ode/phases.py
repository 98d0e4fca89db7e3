"""The smooth models that hold between a model's doses and switches."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.phases import timeline
from sage_diffres.modelling.forms.phases.formulas_of_states import formula_of
from sage_diffres.modelling.forms.written import WrittenModel, from_trees
from sage_diffres.modelling.ode.simulated import WithSimulation
from sage_diffres.runtime.work import in_session

_SPANS_SHOWN = 3  # of those that recur


def _alone(whole: WrittenModel, phase: WrittenModel) -> WrittenModel:
    """A parameter to which an event gives a state's value is a parameter again."""
    names = {timeline.as_state(name): formulas.name(name) for name in whole.changed_parameters}
    table = {
        symbol: formulas.substituted(node, names.get)
        for symbol, node in phase.formulas.items()
        if symbol.name not in names
    }
    return replace(from_trees(phase, table, phase.outputs), is_literal=True)


class WithPhases(WithSimulation):
    """The smooth pieces of a model."""

    @in_session
    def phases(self, *, timeout: float | None = None) -> dict[str, Self]:
        r"""
        Return the model without doses and switches that holds in each span of time.

        Spans with the same equations share an entry. The models have no initial values. A parameter to which
        an event gives the value of a state stands in each for its value at that time.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = -k*x; y = x; from t = 1 to 3: x' += R")
            sage: for times, phase in M.phases().items():
            ....:     print(times, phase.equations())
            0 < t < 1, 3 < t [x' + k*x, y - x]
            1 < t < 3 [x' + k*x - R, y - x]
        """
        written = self._written
        if not timeline.has_phases(written):
            return {f"0 < {written.time}": self}
        every, is_cut = timeline.timeline(written, timeline.nominal_numbers(self))
        starts = [formulas.text(formula_of(phase.start)) for phase in every]
        ends = [*(f" < {start}" for start in starts[1:]), ""]
        spans: dict[Self, list[str]] = {}
        for phase, start, end in zip(every[:-1] if is_cut else every, starts, ends):
            model = self._from_written(_alone(written, phase.model))
            spans.setdefault(model, []).append(f"{start} < {written.time}{end}")
        return {
            ", ".join([*own[:_SPANS_SHOWN], "..."] if is_cut and len(own) > 1 else own): model
            for model, own in spans.items()
        }
