"""A parameter estimation problem in the PEtab format."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, SupportsFloat

from sage.all import Graphics

from sage.plot.multigraphics import GraphicsArray

from sage_diffres.modelling.arguments import listing, unknown_name
from sage_diffres.modelling.experiment import Experiment
from sage_diffres.modelling.expressions.float_functions import Floats
from sage_diffres.modelling.identifiability.questions.petab import Conditions
from sage_diffres.modelling.identifiability.questions.setting import Experiments, Options, Positive
from sage_diffres.modelling.identifiability.questions.study import Study
from sage_diffres.modelling.identifiable import IdentifiableInTime
from sage_diffres.modelling.ode_model import ODEModel
from sage_diffres.modelling.readers.petab import design
from sage_diffres.modelling.readers.petab.design import Design
from sage_diffres.modelling.report import IdentifiabilityReport
from sage_diffres.modelling.simulation import petab_plots as plots
from sage_diffres.modelling.simulation.petab import Simulator
from sage_diffres.rings.arguments import Names, as_list
from sage_diffres.rings.door import checked
from sage_diffres.runtime.work import in_session
from sage_diffres.syntax import doubts
from sage_diffres.syntax.saving import Public


def _chosen(given: Names | None, pool: Sequence[str], role: str) -> Sequence[str]:
    words = (
        pool
        if given is None
        else given.replace(",", " ").split()
        if isinstance(given, str)
        else list(map(str, as_list(given)))
    )
    for word in (word for word in words if word not in pool):
        raise unknown_name(f"no measurement has the {role} {word}", word, pool)
    return words


@checked
class PEtabProblem(IdentifiableInTime):
    r"""
    A model with its conditions, its measurements and the parameters to estimate; see :func:`read_petab`.

    EXAMPLES::

        sage: from sage_diffres import read_petab
        sage: P = read_petab("examples/petab/problem.yaml"); P
        PEtab problem with 31 measurements
          conditions: low, high, knockout
          observables: phospho, total
          estimated: k_basal, k_on, k_off, k_syn, k_deg, scale, sd
        sage: loads(dumps(P)) == P
        True
    """

    _how_to_give_values = "Pass the names alone, or give the values in the problem's tables."

    def __init__(self, model: ODEModel, data: Mapping[str, object]) -> None:
        if "format" not in data:
            raise ValueError("the data are not those of a saved problem; use read_petab")
        self._model, self._design = model, Design.from_data(data)

    def __reduce__(self) -> tuple[Any, ...]:
        return Public("PEtabProblem"), (self._model, self._design.as_data())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PEtabProblem) and (self._design, self._model) == (
            other._design,
            other._model,
        )

    def __hash__(self) -> int:
        return hash(tuple(self._design.rows))

    def _used(self, field: str) -> list[str]:
        return list(dict.fromkeys(getattr(row, field) for row in self._design.rows))

    def _repr_(self) -> str:
        lists = {
            "conditions": self._used("condition"),
            "observables": self._used("observable"),
            "estimated": self._design.estimated,
        }
        lines = (f"\n  {title}: {listing(words)}" for title, words in lists.items() if words)
        return f"PEtab problem with {len(self._design.rows)} measurements" + "".join(lines)

    def _study(self, options: Options) -> Study:
        return Conditions(self._model, self._design).study(options.experiments)

    def _with_listed(self, options: Options) -> Options:
        arms = Conditions(self._model, self._design).arms(options.experiments)
        return options._replace(experiments=arms)

    def model(self) -> ODEModel:
        r"""
        Return the SBML model, with the observables as outputs and the table's nominal values.

        EXAMPLES::

            sage: from sage_diffres import read_petab
            sage: read_petab("examples/petab/problem.yaml").model().outputs()
            (phospho, total)
        """
        return self._model

    def estimated_parameters(self) -> list[str]:
        r"""
        Return the parameters to estimate, in the order of their table.

        EXAMPLES::

            sage: from sage_diffres import read_petab
            sage: read_petab("examples/petab/problem.yaml").estimated_parameters()
            ['k_basal', 'k_on', 'k_off', 'k_syn', 'k_deg', 'scale', 'sd']
        """
        return list(self._design.estimated)

    def experiments(self) -> list[Experiment]:
        r"""
        Return an :class:`Experiment` with the :meth:`model` for each pair of conditions that is measured.

        Pairs that set the same values are one experiment. Every parameter that is not estimated has its value.

        EXAMPLES::

            sage: from sage_diffres import read_petab
            sage: P = read_petab("examples/petab")
            sage: [experiment.outputs() for experiment in P.experiments()]
            [('phospho',), ('phospho',), ('phospho', 'total')]
            sage: P.model().identifiability("k_syn*scale", experiments=P.experiments())["k_syn*scale"]
            'locally'
        """
        if self._model._written.events and any(row.before for row in self._design.rows):
            doubts.warn(
                "the model's events also act during pre-equilibration, which these do not say"
            )
        return Conditions(self._model, self._design).as_experiments()

    def noise_parameters(self) -> list[str]:
        r"""
        Return those estimated parameters that only describe the noise.

        EXAMPLES::

            sage: from sage_diffres import read_petab
            sage: read_petab("examples/petab/problem.yaml").noise_parameters()
            ['sd']
        """
        return Conditions(self._model, self._design).noise_parameters

    @in_session
    def simulate(
        self,
        values: Mapping[str, SupportsFloat] | None = None,
        *,
        method: str = "LSODA",
        rtol: float = 1e-10,
        atol: float | None = None,
        timeout: float | None = None,
    ) -> Floats:
        r"""
        Return the model's value for each row of the measurement table, in order.

        The parameters have their nominal values, unless ``values`` gives others. Values and results are
        on the linear scale. The other arguments are those of :meth:`ODEModel.simulate`.

        EXAMPLES::

            sage: from sage_diffres import read_petab
            sage: P = read_petab("examples/petab/problem.yaml")
            sage: P.simulate()[:3].round(3).tolist()
            [0.545, 1.648, 2.119]
            sage: P.simulate({"scale": 1})[:3].round(3).tolist()
            [0.273, 0.824, 1.059]
        """
        options = {"method": method, "rtol": rtol, "atol": atol}
        return Simulator(self._model._simulation, self._design, values, options).at_rows()

    @in_session
    def plot(
        self,
        values: Mapping[str, SupportsFloat] | None = None,
        observables: Names | None = None,
        conditions: Names | None = None,
        *,
        timeout: float | None = None,
    ) -> Graphics | GraphicsArray:
        r"""
        Plot the measurements over the curves: a panel for each observable, a colour for each condition.

        ``values`` is as in :meth:`simulate`. A steady state is a short bar at the right.

        EXAMPLES::

            sage: from sage_diffres import read_petab
            sage: P = read_petab("examples/petab/problem.yaml")
            sage: P.plot()
            Graphics Array of size 1 x 2
            sage: P.plot(observables="phospho", conditions="low")
            Graphics object consisting of 2 graphics primitives
        """
        watched = _chosen(observables, self._used("observable"), "observable")
        run = _chosen(conditions, self._used("condition"), "condition")
        rows = [
            row for row in self._design.rows if row.observable in watched and row.condition in run
        ]
        if not rows:
            raise ValueError("these observables are not measured in these conditions")
        return plots.panels(Simulator(self._model._simulation, self._design, values, {}), rows)

    def identifiability(  # type: ignore[override]
        self,
        functions: Names | None = None,
        known: Names = (),
        local: bool = False,
        positive: Positive = (),
        *,
        experiments: Experiments = 1,
        unknown_inputs: Names = (),
        sampled: bool = False,
        timeout: float | None = None,
    ) -> IdentifiabilityReport:
        r"""
        Tell which estimated parameters all conditions together determine.

        Each condition counts with the observables that are measured in it, without noise. By default they are whole
        curves in each phase that has a measurement, and a warning names those whose time points may tell less. With
        ``sampled=True`` the rank is taken at the real times. The :meth:`noise_parameters` get no verdict.

        The arguments are those of :meth:`ODEModel.identifiability`. A list of ``experiments`` with the :meth:`model`
        takes the place of the problem's own. For a large problem start with ``local=True``, or pass ``timeout``.

        EXAMPLES::

            sage: from sage_diffres import read_petab
            sage: read_petab("examples/petab/problem.yaml").identifiability("k_on, k_syn, k_syn*scale")
            k_on         globally
            k_syn        nonidentifiable
            k_syn*scale  globally
            This assumes that each observable is known as a whole curve, in each condition that measures it.
            Noise parameters, which get no verdict: sd.
        """
        options = Options(known, experiments, positive, unknown_inputs, sampled, functions)
        return self._verdicts(functions, options, local, timeout)


@checked
@in_session
def read_petab(
    path: str | os.PathLike[str], *, encoding: str | None = None, timeout: float | None = None
) -> PEtabProblem:
    r"""
    Read a PEtab problem of format 1, from its YAML file or its folder. This needs the extra ``petab``.

    A fault in a table raises an error that has the file, the row and the column. No formula is run as
    code, and no address is opened. A row or a column that is left out gets a warning.

    INPUT:

    - ``path`` -- the YAML file, or a folder that holds one
    - ``encoding`` -- that of the tables which are not in Unicode (default: Windows-1252)

    EXAMPLES::

        sage: from sage_diffres import read_petab
        sage: P = read_petab("examples/petab/problem.yaml")
        sage: P.identifiability(local=True)["k_off"]
        'locally'
    """
    model, found = design.read(Path(path), encoding)
    return PEtabProblem(model, found.as_data())
