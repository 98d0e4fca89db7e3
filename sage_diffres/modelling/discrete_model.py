"""Models given by recurrences."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

from sage.all import QQ, ZZ, Graphics

from sage.rings.rational import Rational
from sage.structure.element import RingElement

from sage_diffres.algorithms.recurrences import routes, solving
from sage_diffres.algorithms.recurrences.rules import ShiftRules
from sage_diffres.jets import tower
from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.modelling.arguments import model_text, names_of, one_name
from sage_diffres.modelling.base import Model, coefficient_ring
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.float_functions import Floats
from sage_diffres.modelling.forms import circuits
from sage_diffres.modelling.forms.rational import recurrences
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.orbits import functions as orbit_functions
from sage_diffres.modelling.identifiability.questions import discrete as orbits
from sage_diffres.modelling.identifiability.questions import unrolled, unrolled_verdicts, verdicts
from sage_diffres.modelling.identifiability.questions.discrete_study import (
    DiscreteStudy,
    read_study,
)
from sage_diffres.modelling.identifiability.questions.setting import Experiments, Options
from sage_diffres.modelling.identifiable import Identifiable
from sage_diffres.modelling.own_terms import in_own_terms
from sage_diffres.modelling.readers import files
from sage_diffres.modelling.readers.sbml.draft import content_of
from sage_diffres.modelling.readers.text import recurrences as reading
from sage_diffres.modelling.readers.text.layout import Declarations
from sage_diffres.modelling.report import IdentifiabilityReport
from sage_diffres.modelling.simulation import discrete as simulation
from sage_diffres.modelling.simulation.discrete import Values
from sage_diffres.rings.arguments import ElementLike, Equations, Names, Substitutions
from sage_diffres.rings.difference.elements import DifferencePolynomial
from sage_diffres.rings.difference.polynomial_ring import DifferencePolynomialRing
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import JetElement
from sage_diffres.runtime import work
from sage_diffres.runtime.work import in_session, long_running
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.saving import Public
from sage_diffres.syntax.tokens import ParseError
from sage_diffres.syntax.trees import as_text
from sage_diffres.systems.difference.system import DifferenceSystem


class _Fractions(NamedTuple):
    """The model's formulas multiplied out, with a name for each call."""

    formulas: dict[Symbol, JetFraction]
    initial: dict[Symbol, JetFraction]
    added: dict[str, Node]


@checked
class DiscreteModel(Model[DifferencePolynomialRing, DifferencePolynomial], Identifiable):
    r"""
    A model in discrete time, with states, inputs, outputs and constant parameters.

    INPUT:

    - ``equations`` -- text, or a list of texts and symbolic or SymPy equations. ``x(n+1) = ...`` makes
      ``x`` a state, ``y(n) = ...`` defines ``y``, ``x(0) = 1`` is an initial value, and ``k = 2`` gives a
      parameter a value. A term may also be ``x[n+1]``, ``x_{n+1}`` or ``x(n-1)``, and the text may be
      LaTeX. An equation need not be solved for its latest term, if it is linear in that. Functions such
      as ``exp`` can be simulated and get verdicts; switches such as ``max`` can be simulated.
    - ``inputs`` -- the names of arbitrary sequences; one that has the index and no equation is one too
    - ``outputs`` -- the observed names, states or not, or a dict of new names and their formulas
      (default: the defined names that no other equation uses, or failing those all defined names)
    - ``index`` -- its name (default: the one in the first shifted term)

    The questions of identifiability are those of an :class:`ODEModel`. In them ``"x"`` is x(0), ``"x(3)"`` a
    later term, and ``"x(n)"`` the whole sequence; in an answer ``x(n)`` stands for x(0). Where a verdict rests on
    finitely many steps, its ``reason`` says how many.

    EXAMPLES::

        sage: from sage_diffres import DiscreteModel
        sage: M = DiscreteModel("x(t+1) = a*x(t) + b*u(t); y(t) = c*x(t); x(0) = 0"); M
        Discrete model
          states: x
          inputs: u
          outputs: y
          parameters: a, b, c
          initial values: x(0) = 0
        sage: M.input_output_equations()
        [y(t+1) - a*y(t) - b*c*u(t)]
        sage: DiscreteModel("w(n+1) = x(n); x(n+1) = a^2*x(n); y(n) = x(n)").identifiability("a, w, w(1)")
        a     locally
        w(0)  nonidentifiable
        w(1)  globally
    """

    _how_to_give_values = (
        'Pass the names alone, or give the values in the equations, as in "x(0) = 0; k = 2", '
        "or by experiments=[{...}]."
    )

    @in_session
    def __init__(
        self,
        equations: Equations,
        inputs: Names = (),
        outputs: Names | Substitutions | None = None,
        index: Names | None = None,
        *,
        timeout: float | None = None,
    ) -> None:
        lines = [model_text(equations)]
        if isinstance(outputs, Mapping):
            named = {one_name(key): as_text(value) or str(value) for key, value in outputs.items()}
            lines += (f"{name} = {formula}" for name, formula in named.items() if formula != name)
            outputs = list(named)
        declared = Declarations(
            names_of(inputs),
            None if outputs is None else names_of(outputs),
            time=None if index is None else one_name(index),
        )
        self._written = work.run(lambda: reading.read_model("\n".join(lines), declared))
        self._nominal = {}
        self._systems: dict[tuple[str, ...], DifferenceSystem] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        model = self._written
        return Public("DiscreteModel"), (model.text, model.inputs, model.outputs, model.time)

    def _roles(self) -> tuple[object, ...]:
        return self._written.time, frozenset(self._written.inputs), self._written.outputs

    def _polynomials(self) -> tuple[object, ...]:
        equations, initial, added = self._fractions
        return equations, initial, {name: formulas.text(call) for name, call in added.items()}

    def __eq__(self, other: object) -> bool:
        """Models are equal if their formulas are. That is mostly seen without multiplying out."""
        if not isinstance(other, DiscreteModel):
            return False
        first, second = self._written, other._written
        if self._roles() != other._roles():
            return False
        try:
            if circuits.have_equal_formulas(first, second):
                return True
            return (
                first.has_calls or second.has_calls
            ) and self._polynomials() == other._polynomials()
        except ParseError:
            return first == second

    def __hash__(self) -> int:
        return hash(self._roles())

    @cached_property
    def _fractions(self) -> _Fractions:
        model = self._written

        def multiplied_out() -> _Fractions:
            reader = recurrences.reader(model)
            equations = {leader: reader.value(tree) for leader, tree in model.formulas.items()}
            initial = {term: reader.value(tree) for term, tree in model.initial.items()}
            return _Fractions(equations, initial, reader.added)

        return work.run(multiplied_out)

    @cached_property
    def _added(self) -> dict[str, Node]:
        """The calls that are constants."""
        model = self._written
        calls = self._fractions.added.items() if model.has_calls else ()
        return {name: call for name, call in calls if formulas.names(call) <= model.standing}

    def _ring_with(self, more: Iterable[str]) -> DifferencePolynomialRing:
        """Return the model's ring, with further constants if there are any."""
        model = self._written
        constants = (name for name in model.constants if name != model.time)
        base = coefficient_ring([*dict.fromkeys((*constants, *self._added, *more)), model.time])
        return DifferencePolynomialRing(base, model.varying, model.time)

    @cached_property
    def _ring(self) -> DifferencePolynomialRing:
        return self._ring_with(())

    def _checked(self, value: JetFraction) -> JetFraction:
        for name in sorted(value.names().difference(self._ring._tower.names)):
            call = formulas.text(self._fractions.added[name])[:80]
            raise ValueError(
                f"{call} is not rational, so the model has no polynomial recurrences; "
                "simulate() and identifiability() take it"
            )
        return value

    def _differences(self) -> dict[Symbol, JetFraction]:
        return {s: variable(s) - self._checked(f) for s, f in self._fractions.formulas.items()}

    def _new_system(self, kept: tuple[str, ...]) -> DifferenceSystem:
        ring, differences = self._ring, self._differences()
        unknowns = [name for name in self._written.orders if name not in kept]
        system = ring.system(list(map(ring._wrap_widening, differences.values())), unknowns)
        rules = ShiftRules({s: f.numerator() for s, f in differences.items()}, ring._shift, QQ)
        if not work.run(lambda: solving.has_generic_solution(rules, ())):
            raise ValueError("a denominator is zero on every orbit of the model")
        system._form = solving.SolvedForm(rules)
        return system

    def _system(self, kept: tuple[str, ...]) -> DifferenceSystem:
        if kept not in self._systems:
            self._systems[kept] = self._new_system(kept)
        return self._systems[kept]

    def _first_relations(self, experiment: WrittenModel) -> Sequence[JetFraction]:
        """Return an equation for each output, unless an experiment has changed the model.

        There is no memo: earlier calls must not change the work.
        """
        model = self._written
        if (experiment.formulas, experiment.outputs) != (model.formulas, model.outputs):
            return []
        if model.has_calls and experiment.initial != model.initial:  # the added names may differ
            return []
        system = self._new_system(model.outputs)
        answer = routes.eliminate(system._problem, False, system._form)
        return answer.values if answer else []

    def _setting(self, options: Options) -> unrolled.Unrolled:
        return unrolled.setting(self, read_study(self._written, options), self._first_relations)

    def _exponent(self, value: JetFraction) -> RingElement:
        ring = ZZ if value.is_number() else self._ring_with(sorted(value.names())).base_ring()
        return tower.decode(ring, value)

    def _verdicts(
        self, functions: Any, options: Options, local: bool, timeout: float | None
    ) -> IdentifiabilityReport:
        left = verdicts.countdown(timeout)

        def read() -> tuple[DiscreteStudy, bool]:
            study = read_study(self._written, options)
            return study, orbits.is_one_orbit(study, functions)

        study, is_one_orbit = work.run(read, timeout, may_fork=False)
        if is_one_orbit:
            equations = partial(self._first_relations, study.arms[0].model)
            found = orbits.orbit_verdicts(study, equations, functions, local, left)
        else:
            found = unrolled_verdicts.verdicts(
                self, study, self._first_relations, functions, local, left
            )
        states = [text for text in found if text in self._written.states]
        notes = ["The states are those of the first experiment."] * bool(states and study.arms[1:])
        return verdicts.as_report(found, local, notes, states)

    def _in_own_terms(self, trees: Sequence[Node]) -> list[JetElement]:
        """Return formulas as elements. A call that the model's ring lacks gets a name in a wider one."""
        model = self._written
        reader = recurrences.Fractions(model.text, model.names.union(*map(formulas.names, trees)))
        reader.added.update(self._fractions.added if model.has_calls else {})
        values = list(map(reader.value, trees))
        names = {name for value in values for name in value.names()}.difference(model.varying)
        ring = self._ring_with(sorted(names))
        return [in_own_terms(ring._wrap_widening(value), reader.added) for value in values]

    def _functions(self, states: bool, options: Options) -> list[JetElement]:
        study = read_study(self._written, options)
        if not orbits.is_one_orbit(study):
            given = unrolled.setting(self, study, self._first_relations)
            return self._in_own_terms(unrolled.functions(given, states))
        model = study.arms[0].model
        space, equations = (
            orbits.orbit_space(model, study.known),
            partial(self._first_relations, model),
        )
        found = orbit_functions.identifiable(space, equations, states)
        return list(map(self._ring_with(model.parameters)._wrap_widening, found))

    @long_running
    def scalings(
        self,
        known: Names = (),
        experiments: Experiments = 1,
        unknown_inputs: Names = (),
        *,
        timeout: float | None = None,
    ) -> list[dict[str, RingElement]]:
        r"""
        Return the changes of units that the data cannot see; see :meth:`ODEModel.scalings`.

        All terms of a sequence have the same exponent.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel
            sage: DiscreteModel("x(n+1) = x(n)*exp(r*(1 - x(n)/K)); y(n) = c*x(n)").scalings()
            [{'K': 1, 'c': -1, 'x': 1}]
        """
        study = read_study(self._written, Options(known, experiments, (), unknown_inputs))
        found = unrolled.scalings(self, study)
        return [{name: self._exponent(w) for name, w in exponents.items()} for exponents in found]

    def added_variables(self) -> dict[str, str]:
        r"""
        Return what each name stands for that was added for a function of the parameters.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel
            sage: M = DiscreteModel("x(n+1) = exp(-m)*x(n) + b; y(n) = c*x(n)")
            sage: M.input_output_equations(), M.added_variables()
            ([y(n+1) - exp1*y(n) - b*c], {'exp1': 'exp(-m)'})
        """
        return {name: formulas.text(call) for name, call in self._added.items()}

    def initial_values(self) -> dict[DifferencePolynomial, JetElement]:
        r"""
        Return the initial values that the equations give. The terms are to be read at n = 0.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel
            sage: DiscreteModel("f(n+2) = f(n+1) + f(n); f(0) = 0; f(1) = a").initial_values()
            {f(n): 0, f(n+1): a}
        """
        ring = self._ring
        return {
            ring._wrap(variable(term)): ring._wrap_widening(self._checked(value))
            for term, value in self._fractions.initial.items()
        }

    @in_session
    def equations(self, *, timeout: float | None = None) -> list[DifferencePolynomial]:
        r"""
        Return the equations as polynomials, without denominators and without a term before the index.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel
            sage: DiscreteModel("x(n) = 1/x(n-1); y(n) = x(n)^2").equations()
            [x(n)*x(n+1) - 1, y(n) - x(n)^2]
        """
        return [self._ring._wrap(tower.integral_parts(f)[0]) for f in self._differences().values()]

    @in_session
    def system(self, *, timeout: float | None = None) -> DifferenceSystem:
        r"""
        Return the model as a :class:`DifferenceSystem` that keeps the inputs and outputs.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel
            sage: DiscreteModel("x(n+1) = 1/x(n); y(n) = x(n)^2").system().eliminate()
            [Recurrences for n >= 0, where x(n) != 0:
               y(n)*y(n+1) - 1 = 0]
        """
        return self._system(self._written.outputs)

    @in_session
    def input_output_equations(
        self, complete: bool = True, *, timeout: float | None = None
    ) -> list[DifferencePolynomial]:
        r"""
        Return the recurrences of the outputs, in the outputs and inputs, by increasing rank.

        They hold for all initial values, at every index at which the model's own equations do. Each output
        has one of least order. If that is not linear in its latest term, the next ones follow, which say
        which root the sequence takes. They can cost far more, and ``complete=False`` leaves them out.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel
            sage: M = DiscreteModel("f(n+2) = f(n+1) + f(n); y(n) = f(n)^2")
            sage: M.input_output_equations()
            [y(n+2)^2 - 2*y(n+1)*y(n+2) - 2*y(n)*y(n+2) + y(n+1)^2 - 2*y(n)*y(n+1) + y(n)^2,
             y(n+3) - 2*y(n+2) - 2*y(n+1) + y(n)]
        """
        answer = self._system(self._measured())._answer(complete)
        return list(map(self._ring._wrap, answer.values if answer else ()))

    @in_session
    def state_equation(
        self, state: ElementLike, *, timeout: float | None = None
    ) -> DifferencePolynomial:
        r"""
        Return the recurrence of least order for one sequence alone, with the inputs.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel
            sage: DiscreteModel("x(n+1) = 1 - a*x(n)^2 + y(n); y(n+1) = b*x(n)").state_equation("x")
            x(n+2) + a*x(n+1)^2 - b*x(n) - 1
        """
        return self._system((self._with_an_equation(state),)).eliminant()

    @in_session
    def linear_recurrence(
        self, state: ElementLike, *, timeout: float | None = None
    ) -> DifferencePolynomial:
        r"""
        Return a linear recurrence for one sequence; see :meth:`DifferenceSystem.linear_recurrence`.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel
            sage: DiscreteModel("f(n+2) = f(n+1) + f(n); s(n+1) = s(n) + f(n)^2").linear_recurrence("s")
            s(n+4) - 3*s(n+3) + 3*s(n+1) - s(n)
        """
        return self._system((self._with_an_equation(state),)).linear_recurrence()

    @classmethod
    @in_session
    def from_file(
        cls,
        path: str | os.PathLike[str],
        inputs: Names = (),
        outputs: Names | Substitutions | None = None,
        index: Names | None = None,
        encoding: str | None = None,
        *,
        model: str | None = None,
        timeout: float | None = None,
    ) -> DiscreteModel:
        r"""
        Read the equations from a text file, in the encodings and archives of :meth:`ODEModel.from_file`.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel
            sage: path = tmp_filename(ext=".txt")
            sage: with open(path, "w") as file:
            ....:     _ = file.write("N[t+1] = r*N[t]  # growth\ny[t] = N[t]\n")
            sage: DiscreteModel.from_file(path).input_output_equations()
            [y(t+1) - r*y(t)]
        """
        return cls(files.decoded(*content_of(path, model), encoding), inputs, outputs, index)

    @in_session
    def simulate(
        self,
        steps: int | Iterable[int],
        values: Values | None = None,
        names: Names | None = None,
        *,
        exact: bool | None = None,
        timeout: float | None = None,
    ) -> dict[str, list[Rational | None]] | dict[str, Floats]:
        r"""
        Follow the model from index 0, and return the terms of each sequence that has an equation.

        Exact terms come as lists of rational numbers, and the others as arrays. A term such as y(0), where
        ``y(n) = x(n) - x(n-1)``, is ``None`` or not a number.

        INPUT:

        - ``steps`` -- the last index, or a list of indices; the states may have 10,000,000 terms in all
        - ``values`` -- parameters, inputs, and first terms such as ``"x"`` or ``"x(1)"``. An input is a list,
          a Python function of the index, or a formula in it.
        - ``names`` -- what to return instead: any of the model's names
        - ``exact`` -- by default the terms are exact unless a number has a decimal point or a function gives
          an irrational one. Exact terms are limited to 65,536 bits, which a nonlinear map soon passes; the
          default then turns to floating point, with a warning.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel
            sage: M = DiscreteModel("x(n+1) = r*x(n)*(1 - x(n)); x(0) = 1/2")
            sage: M.simulate(3, {"r": 3})
            {'x': [1/2, 3/4, 9/16, 189/256]}
            sage: M.simulate([100, 101], {"r": 3.2})["x"].round(4).tolist()
            [0.513, 0.7995]
        """
        return simulation.simulate(self._written, steps, values, names, exact)

    @in_session
    def plot(
        self,
        steps: int | Iterable[int],
        values: Values | None = None,
        names: Names | None = None,
        *,
        timeout: float | None = None,
        **options: object,
    ) -> Graphics:
        r"""
        Plot the terms of :meth:`simulate`, joined by lines. Other ``options`` go to Sage's ``line``.

        EXAMPLES::

            sage: from sage_diffres import DiscreteModel
            sage: DiscreteModel("x(n+1) = x(n)*exp(r*(1 - x(n)))").plot(30, {"r": 2.7, "x": 0.1})
            Graphics object consisting of 1 graphics primitive
        """
        return simulation.plot(self._written, steps, values, names, options)
