"""Models given by ordinary differential equations."""

from __future__ import annotations

import os
from typing import Self

from sage_diffres.modelling.arguments import names_of
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.arms import stimulus
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.questions import (
    reparametrization,
)
from sage_diffres.modelling.identifiability.questions.setting import Options, setting
from sage_diffres.modelling.identifiability.questions.study import Study, study
from sage_diffres.modelling.identifiable import IdentifiableInTime
from sage_diffres.modelling.ode.series import WithSeries
from sage_diffres.modelling.readers import files
from sage_diffres.modelling.readers.sbml import document
from sage_diffres.modelling.readers.sbml.draft import Draft, content_of, drafted
from sage_diffres.modelling.readers.source import with_timed
from sage_diffres.modelling.readers.text import assembly
from sage_diffres.rings.arguments import (
    Names,
    Substitutions,
)
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import DifferentialElement
from sage_diffres.runtime.work import in_session, long_running


@checked
class ODEModel(WithSeries, IdentifiableInTime):
    r"""
    A model with states, inputs, outputs and constant parameters.

    The model keeps its formulas as they were written. They are multiplied out, with a name added for
    each value of a function, only when a method needs polynomials.

    INPUT:

    - ``equations`` -- text, or a list of texts and symbolic or SymPy equations. ``x' = ...``
      makes ``x`` a state, and ``y = ...`` defines ``y``. The right sides are rational, or use
      ``exp``, ``log``, ``sqrt``, ``sin``, ``cos``, ``tan``, their hyperbolic forms, ``arcsin``,
      ``arccos``, ``arctan``, and powers.
      Equations may also be implicit, or constrain the states; the model is then their general
      solution. ``k = 2`` gives a parameter a value, and ``x(0) = 1`` a state. The text may be
      LaTeX, a list of reactions, or the code of another program.
      ``at t = 2: x += D`` is a dose, ``at t = 0 every 12: x += D`` a repeated one,
      ``from t = 1 to 3: x' += R`` an infusion, and ``at t = 5: k = k2`` changes a parameter.
      Switches such as ``piecewise``, ``abs``, ``min`` and ``max`` can be simulated.
    - ``inputs`` -- the names of arbitrary functions; every other name is a constant parameter
    - ``outputs`` -- the observed names, states or not, or a dict of new names and their formulas
      (default: the defined names that no other equation uses, or failing those all that vary)
    - ``algebraic`` -- the functions that have neither a derivative nor an equation of their own
    - ``time`` -- the independent variable (default: the one that the derivatives name, or ``t``)
    - ``values`` -- a dict of values for some parameters; see :meth:`specialize`
    - ``nominal`` -- a dict of defaults for :meth:`simulate`, which leave the parameters symbolic
    - ``literal`` -- whether to read plain notation only, so that ``dxdt`` or ``e`` is just a name

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: M = ODEModel("x' = a*x + sin(u); y = x", inputs=["u"]); M
        ODE model
          states: x
          inputs: u
          outputs: y
          parameters: a
        sage: M.input_output_equations()
        [y''^2 - 2*a*y'*y'' + y'^2*u'^2 + a^2*y'^2 - 2*a*y*y'*u'^2 + a^2*y^2*u'^2 - u'^2]
    """

    @classmethod
    def _from_draft(cls, draft: Draft) -> Self:
        model = draft.model(cls)
        model._stimuli = draft.stimuli
        return model

    def _reread(self, lines: str | None) -> WrittenModel:
        source = self._source()
        source = source._replace(timed=()) if lines is None else with_timed(source, lines)
        declared = self._declared._replace(outputs=self._written.outputs or None)
        return assembly.read_model(source, declared)

    def _study(self, options: Options) -> Study:
        arbitrary = names_of(options.unknown_inputs)
        stimuli = {
            name: formulas.text(stimulus(self._written, self._nominal_formulas, name))
            for name in self._stimuli
            if name not in arbitrary
        }
        return study(self, options.experiments, self._reread, stimuli)

    @classmethod
    @in_session
    def from_sbml(
        cls,
        path: str | os.PathLike[str],
        outputs: Names | Substitutions | bool | None = None,
        inputs: Names | bool = (),
        fixed: Names | Substitutions | bool = (),
        known_initial_values: Names | bool = False,
        known_sizes: bool = True,
        *,
        model: str | None = None,
        timeout: float | None = None,
    ) -> Self:
        r"""
        Read an SBML file of Level 2 or 3, of up to 20 MB. This needs the extra ``sbml``.

        The file may be packed by gzip, or be in a zip or COMBINE (``.omex``) archive.

        Parameters stay symbolic, and the file's numbers become :meth:`nominal_values`. A species is an amount
        or a concentration, as in the file's formulas. A piecewise function of the time alone becomes an input,
        for which the questions of identifiability take the file's own formula. Timed events and other switches
        stay in the model. An event that a state triggers, a delay in a formula, or a fast reaction raises a
        :class:`ParseError` that has its name and line.

        INPUT:

        - ``outputs`` -- what is measured: names, or a dict of new names and formulas in the file's
          names, in which any other name is a parameter (default: nothing)
        - ``inputs`` -- parameters, compartments or boundary species that are arbitrary functions
        - ``fixed`` -- the parameters that get the file's values, or ``True`` for all, or a dict of values
        - ``known_initial_values`` -- the states whose initial values count as given, or ``True`` for all
        - ``known_sizes`` -- whether constant compartments have the file's sizes, or are parameters too
        - ``model`` -- the name of a file in an archive (default: the master, or the only SBML file)

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: path = tmp_filename(ext=".xml")
            sage: with open(path, "w") as file:
            ....:     _ = file.write('''
            ....:     <sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
            ....:     <listOfParameters><parameter id="k" value="0.1"/>
            ....:     <parameter id="x" value="5" constant="false"/></listOfParameters>
            ....:     <listOfRules><rateRule variable="x"><math xmlns="http://www.w3.org/1998/Math/MathML">
            ....:     <apply><times/><ci>k</ci><ci>x</ci></apply></math></rateRule></listOfRules></model></sbml>''')
            sage: M = ODEModel.from_sbml(path, outputs={"y": "scale*x"})
            sage: M.equations(), M.nominal_values()
            ([x' - k*x, y - scale*x], {'k': 1/10, 'x': 5})
            sage: M.identifiability("scale")["scale"]
            'nonidentifiable'
            sage: ODEModel.from_sbml(path, {"y": "scale*x"}, known_initial_values=True).identifiability()["scale"]
            'globally'
        """
        options = outputs, inputs, fixed, known_initial_values, known_sizes
        content = document.content_of(path, model)
        draft = document.translated(content, None, lambda source: drafted(source, *options))
        return cls._from_draft(draft)

    @classmethod
    @in_session
    def from_file(
        cls,
        path: str | os.PathLike[str],
        inputs: Names = (),
        outputs: Names | Substitutions | None = None,
        algebraic: Names = (),
        time: Names | None = None,
        encoding: str | None = None,
        *,
        model: str | None = None,
        timeout: float | None = None,
    ) -> Self:
        r"""
        Read the equations from a text file: UTF-8, UTF-16, UTF-32 or Windows-1252.

        An XML file goes to :meth:`from_sbml`. A file may be packed by gzip, or be in a zip or COMBINE
        archive, where ``model`` chooses among several; it may unpack to 20 MB.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: path = tmp_filename(ext=".txt")
            sage: with open(path, "w", encoding="utf-16") as file:
            ....:     _ = file.write("dx/dt = -k*x  # decay\ny = x\n")
            sage: ODEModel.from_file(path).input_output_equations()
            [y' + k*y]
        """
        content = content_of(path, model)
        if not document.is_xml(content.data):
            return cls(files.decoded(*content, encoding), inputs, outputs, algebraic, time)
        if algebraic or time:
            raise ValueError(
                "an SBML file says what is algebraic and what the time is; pass neither"
            )
        draft = document.translated(
            content, encoding, lambda source: drafted(source, outputs, inputs)
        )
        return cls._from_draft(draft)

    @long_running
    def reparametrize(
        self, *, timeout: float | None = None
    ) -> tuple[Self, dict[str, DifferentialElement]]:
        r"""
        Return a model whose states and parameters are all identifiable, and what each stands for.

        It has the same outputs, once its parameters are replaced by their meanings. If the new states are
        algebraically dependent, the model has constraints that say so. Initial values carry over; a
        parameter whose meaning holds a state stands for the value at time 0.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: N, meaning = ODEModel("x' = -a*x + b*u; y = c*x", inputs="u").reparametrize()
            sage: N.equations(), meaning
            ([-p1*u + X1' + a*X1, y - X1], {'X1': c*x, 'a': a, 'p1': b*c})
            sage: N, meaning = ODEModel("x' = r*x*log(K/x); y = c*x; x(0) = x0").reparametrize()
            sage: N.initial_values(), meaning
            ({X1: p2}, {'X1': c*x, 'p1': K*c, 'p2': c*x0, 'r': r})
        """
        self._check_smooth()
        given = setting(study(self, 1, self._reread, {}), Options())  # for any input
        return reparametrization.reparametrized(given, type(self))
