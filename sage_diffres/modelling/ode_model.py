"""Models given by ordinary differential equations."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, Self

from sage.all import QQ, PolynomialRing

from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.structure.element import RingElement
from sage.structure.sage_object import SageObject

from sage_diffres.algorithms.elimination import prime, reduction
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.algorithms.functions.added import meaning
from sage_diffres.jets import factors, tower
from sage_diffres.jets.fraction import JetFraction, Symbol, monomial, variable
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.modelling import compact, display
from sage_diffres.modelling.arguments import formula_texts, model_text, names_of
from sage_diffres.modelling.compact import CompactEquations
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms import circuits
from sage_diffres.modelling.forms.phases.timeline import has_phases
from sage_diffres.modelling.forms.rational import naming
from sage_diffres.modelling.forms.rational.form import RationalForm
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.questions import (
    advice,
    functions,
    reparametrization,
    solutions,
    verdicts,
)
from sage_diffres.modelling.methods import files, phases, series
from sage_diffres.modelling.readers import source as dialects
from sage_diffres.modelling.readers.text import assembly
from sage_diffres.modelling.readers.text.layout import Declarations
from sage_diffres.modelling.simulation import plots, running
from sage_diffres.modelling.simulation import values as numeric_values
from sage_diffres.rings.arguments import (
    ElementLike,
    Equations,
    Names,
    Seed,
    SizeLimit,
    Substitutions,
)
from sage_diffres.rings.door import checked
from sage_diffres.rings.element import DifferentialElement, natural
from sage_diffres.rings.polynomial import DifferentialPolynomial
from sage_diffres.rings.polynomial_ring import DifferentialPolynomialRing
from sage_diffres.runtime import limits, work
from sage_diffres.runtime.memo import Memo
from sage_diffres.runtime.parallel import ExecutorLike, as_executor
from sage_diffres.runtime.work import in_session, long_running
from sage_diffres.syntax import shifts
from sage_diffres.syntax.dialects.common import Source
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.saving import Public
from sage_diffres.syntax.tokens import ParseError, spelled
from sage_diffres.systems.characteristic_set import CharacteristicSet, wrap_chain
from sage_diffres.systems.system import DifferentialSystem


@checked
class ODEModel(SageObject):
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

    _is_stored: bool
    _how_to_give_values = (
        'Pass the names alone, or give the values in the equations, as in "x(0) = 0; k = 2", '
        "by specialize(), or by experiments=[{...}]."
    )

    def __new__(cls, *arguments: object, **options: object) -> Self:
        model: Self = super().__new__(cls)
        model._is_stored = list(map(type, arguments)) == [str, tuple, tuple, tuple, str]  # format 1
        return model

    @in_session
    def __init__(
        self,
        equations: Equations,
        inputs: Names = (),
        outputs: Names | Substitutions | None = None,
        algebraic: Names = (),
        time: Names | None = None,
        values: Substitutions | None = None,
        nominal: Substitutions | Mapping[str, float] | None = None,
        literal: bool = False,
        *,
        timeout: float | None = None,
    ) -> None:
        text = model_text(equations)
        if time is not None and len(names_of(time)) != 1:
            raise ValueError("the time must be one name")
        self._text, self._fixed = text, formula_texts(values or {})
        self._observed = formula_texts(outputs) if isinstance(outputs, Mapping) else None
        self._declared = Declarations(
            names_of(inputs),
            None if outputs is None else names_of(list(outputs) if self._observed else outputs),
            names_of(algebraic),
            None if time is None else names_of(time)[0],
            tuple(self._fixed),
            literal,
            tuple(map(str, nominal or ())),
        )
        self._read()
        given = {**self._written.nominal, **(nominal or {})}
        self._nominal = numeric_values.nominal_texts(self._written, given)

    def _source(self) -> Source:
        """Return the text's statements, followed by those that the arguments add."""
        declared = self._declared
        listed = {*(declared.outputs or ()), *declared.algebraic, *self._fixed}
        source = (
            dialects.plain(self._text) if declared.is_literal else dialects.read(self._text, listed)
        )
        if not self._observed and not declared.is_literal:
            present = {spelled(t.text) for part in (source.tokens, *source.timed) for t in part}
            for name in (name for name in self._fixed if name not in present):
                raise ValueError(f"the equations have no parameter {name}")
        for name, formula in (*(self._observed or {}).items(), *self._fixed.items()):
            if formula != name:
                source = dialects.extended(source, f"{name} = {formula}")
        return source

    def _keep(self, read: Callable[[], WrittenModel]) -> None:
        """Only the rational form tells whether implicit equations make a model."""
        self._written, self._memo = work.run(read), Memo()
        self._forms = Forms(self._written)
        if not self._written.is_explicit:
            self._forms.rational()

    def _read(self) -> None:
        try:
            with shifts.pointing_to("DiscreteModel", self._text):
                self._keep(lambda: assembly.read_model(self._source(), self._declared))
        except ValueError as error:
            if not self._is_stored:
                raise
            plain = dialects.plain(self._text)
            self._keep(lambda: assembly.read_model(plain, self._declared, strict=False))
            warnings.warn(
                f"this model is read as when it was saved; new text would be refused: {error}",
                stacklevel=2,
            )

    @property
    def _naming(self) -> naming.Naming:
        return self._forms.naming_if_any()

    def _check_smooth(self) -> None:
        if has_phases(self._written):
            raise ValueError(
                "this method is for a model without doses or switches in time; call it on one of phases()"
            )

    @property
    def _form(self) -> RationalForm:
        self._check_smooth()
        return self._forms.rational_for_a_method()

    @cached_property
    def _ring(self) -> DifferentialPolynomialRing:
        described = self._naming.tower
        names = described.parameters
        base = PolynomialRing(QQ, len(names), names) if names else QQ
        derivation = {name: 1 for name in names if name == self._written.time}
        return DifferentialPolynomialRing(base, described.indeterminates, derivation)

    def _arguments(self, values: Mapping[str, str]) -> tuple[Any, ...]:
        model = self._written
        plain = (
            self._text,
            model.inputs,
            self._observed or model.outputs,
            self._declared.algebraic,
            model.time,
        )
        if self._nominal or model.is_literal:
            return (*plain, dict(values), dict(self._nominal), model.is_literal)
        return (*plain, dict(values)) if values else plain

    def __reduce__(self) -> tuple[Any, ...]:
        return Public("ODEModel"), self._arguments(self._fixed)

    def _polynomials(self) -> tuple[object, ...]:
        form = self._forms.rational_for_a_method()
        return frozenset(form.equations), form.added, dict(form.initial)

    def __eq__(self, other: object) -> bool:
        """Models are equal if their equations are. That is mostly seen without multiplying out."""
        if not isinstance(other, ODEModel):
            return False
        first, second = self._written, other._written
        if (first.inputs, first.outputs, self._nominal) != (
            second.inputs,
            second.outputs,
            other._nominal,
        ):
            return False
        try:
            if not circuits.have_equal_events(first, second):
                return False
            if first.is_explicit and second.is_explicit:
                if circuits.have_equal_formulas(first, second):
                    return True
                if not first.has_calls and not second.has_calls:
                    return False
            return self._polynomials() == other._polynomials()
        except ParseError:
            return first == second

    def __hash__(self) -> int:
        return hash((self._written.inputs, self._written.outputs))

    def _repr_(self) -> str:
        return display.summary(self._written, self._nominal)

    def _latex_(self) -> str:
        return display.equations_as_latex(self._written)

    def _wrapped(self, names: tuple[str, ...]) -> tuple[DifferentialPolynomial, ...]:
        return tuple(self._ring._wrap(variable(Symbol(name, 0))) for name in names)

    @cached_property
    def _nominal_formulas(self) -> dict[str, Node]:
        return {name: formulas.read(text) for name, text in self._nominal.items()}

    def _unknowns(self, kept: tuple[str, ...]) -> list[str]:
        return [n for n in self._ring._names_own if n in self._form.rules.orders and n not in kept]

    def ring(self) -> DifferentialPolynomialRing:
        r"""
        Return the differential polynomial ring of all the model's names, in which its results lie.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = a*x + u; y = x", inputs="u").ring().gens()
            (y, u, x)
        """
        return self._ring

    def states(self) -> tuple[DifferentialPolynomial, ...]:
        r"""
        Return the states, including those added for functions.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = A*exp(B*t)*x").states()
            (x, exp1)
        """
        added = (entry.name for entry in self._naming.moving if not entry.is_algebraic)
        return self._wrapped((*self._written.states, *added))

    def inputs(self) -> tuple[DifferentialPolynomial, ...]:
        r"""
        Return the inputs.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = u - x", inputs="u").inputs()
            (u,)
        """
        return self._wrapped(self._written.inputs)

    def outputs(self) -> tuple[DifferentialPolynomial, ...]:
        r"""
        Return the outputs.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = z; z = x^2; y = x + z").outputs()
            (y,)
        """
        return self._wrapped(self._written.outputs)

    def parameters(self) -> tuple[MPolynomial, ...]:
        r"""
        Return the constant parameters, in alphabetical order, as elements of the base ring.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = r*x*(1 - x/K) + t").parameters()
            (K, r)
        """
        pairs = zip(
            self._naming.tower.derivation.parameters.values(), self._ring.base_ring().gens()
        )
        return tuple(generator for rate, generator in pairs if not rate)

    def added_variables(self) -> dict[str, str]:
        r"""
        Return what each name that was added for a function stands for.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = exp(x) + exp(x/2) + sqrt(x)").added_variables()
            {'exp1': 'exp(1/2*x)', 'root1': 'sqrt(x)'}
        """
        named = self._naming
        return {added.name: meaning(added, named.tower) for added in named.added}

    def initial_values(self) -> dict[DifferentialPolynomial, DifferentialElement]:
        r"""
        Return the initial values that the equations give.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x'' = -x; x(0) = a; x'(0) = 0").initial_values()
            {x: a, x': 0}
        """
        model = self._written
        if not model.initial:
            return {}
        values = work.run(lambda: naming.reader(model, self._forms.naming()).initial_values())
        return {
            self._ring._wrap(variable(s)): self._ring._wrap_widening(f) for s, f in values.items()
        }

    @in_session
    def specialize(self, values: Substitutions, *, timeout: float | None = None) -> ODEModel:
        r"""
        Return the model in which some parameters have values: numbers, or formulas in the others.

        The values also go into exponents and functions.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = -k*x^n; y = x")
            sage: M.specialize({"n": 2, "k": 0.5}).input_output_equations()
            [2*y' + y^2]
        """
        given = formula_texts(values)
        for name in given:
            if name not in self._written.constants or name == self._written.time:
                raise ValueError(f"{name} is not a parameter of the model")
        return ODEModel(*self._arguments({**self._fixed, **given}))

    @in_session
    def equations(self, *, timeout: float | None = None) -> list[DifferentialPolynomial]:
        r"""
        Return the equations as polynomials, without denominators.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = 1/x; y = x^2").equations()
            [x*x' - 1, y - x^2]
        """
        return [self._ring._wrap(value) for value in self._form.equations]

    @in_session
    def system(self, *, timeout: float | None = None) -> DifferentialSystem:
        r"""
        Return the model as a :class:`DifferentialSystem` that keeps the inputs and outputs.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = 1/x; y = x^2").system().eliminant()
            y' - 2
        """
        return self._system

    @cached_property
    def _system(self) -> DifferentialSystem:
        nonzero = list(map(self._ring._wrap, self._form.inequations))
        return self._ring.system(self.equations(), self._unknowns(self._written.outputs), nonzero)

    @long_running
    def characteristic_set(self, *, timeout: float | None = None) -> CharacteristicSet:
        r"""
        Return the characteristic set of the model's prime ideal.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = z + u; z = x^2; y = x + z", inputs="u").characteristic_set()
            Characteristic set [-u + x' - x^2, y - x^2 - x, -x^2 + z] for [z] > [y] > [x] > [u]
        """
        rules = self._form.rules
        values: dict[Symbol, JetFraction] = {}
        for leader in sorted(rules.equations, key=rules.depth):
            lower = Rules(values, rules.derivation, QQ)
            value = reduction.remainder(rules.equations[leader], lower).value
            value = factors.primitive_in(value, leader)
            values[leader] = factors.normalized(value, [leader.name])
        flat = [s.name for s, value in values.items() if not s.order and value.degree(s) == 1]
        others = [s for s in reversed(values) if s.name not in flat]
        rest = [name for name, _ in sorted(others, key=lambda s: s.order)]
        for middle in ([rest], [[name] for name, _ in others]):
            order = BlockOrder([*([name] for name in flat), *middle, self._written.inputs])
            if all(order.leader(value) == leader for leader, value in values.items()):
                return wrap_chain(
                    self._ring, Chain(self._ring._tower, order, list(values.values()))
                )
        order = BlockOrder(
            [self._form.algebraic, self._unknowns(self._form.algebraic), self._written.inputs]
        )
        task = prime.Elimination(self._ring._tower, rules, (), order)
        return wrap_chain(self._ring, task.characteristic_set())

    @long_running
    def reduce(
        self, expression: ElementLike, *, timeout: float | None = None
    ) -> DifferentialElement:
        r"""
        Rewrite an expression in the states and the inputs, with no derivative of a state or an output.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = x*z; z' = -x").reduce("x'' + z'")
            -x^2 + x*z^2 - x
        """
        return self._ring._wrap_widening(
            reduction.normal_form(self._ring._member(expression), self._form.rules)
        )

    @long_running
    def lie_derivative(
        self, expression: ElementLike, order: int = 1, *, timeout: float | None = None
    ) -> DifferentialElement:
        r"""
        Return a derivative of an expression along the model, reduced as by :meth:`reduce`.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = x^2 + u; y = x", inputs="u")
            sage: [M.lie_derivative("y", k) for k in range(3)]
            [x, u + x^2, u' + 2*u*x + 2*x^3]
        """
        count = natural(order, "the order", limits.MAX_STEPS)
        result = self.reduce(expression)
        for _ in range(count):
            result = self.reduce(result.derivative())
        return result

    def _elimination(self, kept: tuple[str, ...], options: prime.Options) -> prime.Elimination:
        order, unknowns = BlockOrder([kept, self._written.inputs]), self._unknowns(kept)
        return prime.Elimination(self._ring._tower, self._form.rules, unknowns, order, options)

    def _measured(self) -> tuple[str, ...]:
        if not self._written.outputs:
            raise ValueError(
                "the model has no outputs; add y = ..., pass outputs=, or use state_equation"
            )
        return self._written.outputs

    def _eliminated(
        self, kept: tuple[str, ...], options: prime.Options
    ) -> list[DifferentialPolynomial]:
        def compute() -> list[JetFraction]:
            return self._elimination(kept, options).characteristic_set().values

        if options.executor is not None:  # its threads and connections do not survive a fork
            return list(map(self._ring._wrap, compute()))
        values = work.run(lambda: self._memo.get((kept, options), compute))
        return [self._ring._wrap(value) for value in values]

    @in_session
    def input_output_equations(
        self,
        algorithm: str | None = None,
        proof: bool = False,
        seed: Seed = 0,
        max_size: SizeLimit | None = None,
        executor: ExecutorLike | None = None,
        *,
        orderly: bool = True,
        timeout: float | None = None,
    ) -> list[DifferentialPolynomial] | dict[str, list[DifferentialPolynomial]]:
        r"""
        Return one irreducible equation for each output, in the outputs and inputs.

        Together they are a characteristic set of the input-output ideal, which is prime, for the
        ranking with the outputs, orderly, above the inputs. A model with doses or switches in time gives a
        dict, with the equations of each of its :meth:`phases`.

        INPUT:

        - ``algorithm`` -- ``"projection"``, ``"interpolation"`` or ``"groebner"`` (default: chosen for the model)
        - ``proof`` -- whether to check exactly an answer that is not already certain; without
          that it is wrong with probability below 2^-64
        - ``seed`` -- decides all random choices
        - ``max_size`` -- the most monomials that interpolation tries (default: 10,000)
        - ``executor`` -- a ``concurrent.futures.Executor`` or a Dask client, for interpolation (default: all cores)
        - ``orderly`` -- if false, the outputs are ranked in whichever way is cheapest, which can be
          far faster; the orders of the equations then differ
        - ``timeout`` -- seconds, after which :class:`EliminationTimeout` is raised

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = a*x - b*x*z; z' = -c*z + d*x*z + u; y = x", inputs=["u"])
            sage: M.input_output_equations()
            [y*y'' - y'^2 - d*y^2*y' + c*y*y' + a*d*y^3 + b*y^2*u - a*c*y^2]
            sage: M.input_output_equations("interpolation", proof=True) == _
            True
        """
        options = prime.Options(algorithm, proof, seed, max_size, as_executor(executor), orderly)
        if has_phases(self._written):
            return {t: M._eliminated(M._measured(), options) for t, M in self.phases().items()}
        return self._eliminated(self._measured(), options)

    def _plain_equations(self) -> list[DifferentialPolynomial]:
        return self._eliminated(self._measured(), prime.Options())

    @in_session
    def compact_equations(self, *, timeout: float | None = None) -> CompactEquations:
        r"""
        Return the input-output equations with names for the expressions that recur in them.

        They can be hundreds of times shorter than :meth:`input_output_equations`, and be in reach
        where those are not. A model that offers nothing to name gets its plain equations.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("S' = -b*S*(I + q*A); I' = b*S*(I + q*A) - g*I; A' = h*I - d*A; y = I")
            sage: E = M.compact_equations(); E.definitions()
            {U1: 1/q*y' + (d + h*q)/q*y, W1: 1/(b*q)*y' + g/(b*q)*y, c1: b*q}
            sage: E.equations()[0].number_of_terms(), E.expand()[0].number_of_terms()
            (19, 227)
        """
        task = self._elimination(self._measured(), prime.Options())
        if found := work.run(lambda: self._memo.get("compact", task.compact)):
            return compact.from_skeleton(self, found)
        return CompactEquations(self, self._plain_equations(), {})

    @in_session
    def state_equation(
        self,
        state: ElementLike,
        algorithm: str | None = None,
        proof: bool = False,
        seed: Seed = 0,
        max_size: SizeLimit | None = None,
        executor: ExecutorLike | None = None,
        *,
        timeout: float | None = None,
    ) -> DifferentialPolynomial:
        r"""
        Return the equation for one state alone; the options are those of :meth:`input_output_equations`.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = -x/10 - y; y' = x").state_equation("x")
            10*x'' + x' + 10*x
        """
        name = self._ring._name(state)
        if name in self._written.inputs:
            raise ValueError(f"{name} is an input, so it satisfies no equation")
        return self._eliminated(
            (name,), prime.Options(algorithm, proof, seed, max_size, as_executor(executor))
        )[0]

    @in_session
    def monic_coefficients(
        self, equation: ElementLike | None = None, *, timeout: float | None = None
    ) -> dict[DifferentialPolynomial, RingElement]:
        r"""
        Return the coefficients of an input-output equation made monic, as functions of the parameters.

        They are not the :meth:`identifiable_functions`: one experiment may determine fewer, and a model
        with functions or several outputs more. ``equation`` may be left out if there is one output.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = -a*x + b*u; y = c*x", inputs="u")
            sage: list(M.monic_coefficients().items())
            [(y', 1), (y, a), (u, -b*c)]
        """
        if equation is None and len(self._written.outputs) > 1:
            raise ValueError("the model has several outputs; pass one of input_output_equations()")
        f = self._plain_equations()[0] if equation is None else self._ring(equation)
        symbols = f._jets() + f._value.jets([self._written.time])
        parts = sorted(f._value.collect(symbols).items(), reverse=True)
        field = self._ring.base_ring().fraction_field()
        return {
            self._ring._wrap(monomial(symbols, key)): tower.decode(field, part / parts[0][1])
            for key, part in parts
        }

    from_file = classmethod(files.from_file)
    from_sbml = classmethod(files.from_sbml)
    phases = phases.phases
    series_solution = series.series_solution
    nominal_values = numeric_values.nominal_values
    simulate = running.simulate
    plot = plots.plot
    identifiability = verdicts.identifiability
    identifiable_functions = functions.identifiable_functions
    scalings = functions.scalings
    number_of_solutions = solutions.number_of_solutions
    equivalent_parameters = solutions.equivalent_parameters
    experiments_needed = advice.experiments_needed
    parameters_to_fix = advice.parameters_to_fix
    state_to_measure = advice.state_to_measure
    reparametrize = reparametrization.reparametrize
