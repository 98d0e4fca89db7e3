"""The polynomial equations of a model, and elimination from them."""

from __future__ import annotations

from functools import cached_property

from sage.all import QQ

from sage.structure.element import RingElement

from sage_diffres.algorithms.elimination import prime, reduction
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.jets import factors, tower
from sage_diffres.jets.fraction import JetFraction, Symbol, monomial
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.modelling import compact
from sage_diffres.modelling.compact import CompactEquations
from sage_diffres.modelling.forms.phases.timeline import has_phases
from sage_diffres.modelling.forms.rational.form import RationalForm
from sage_diffres.modelling.ode.phases import WithPhases
from sage_diffres.rings.arguments import (
    ElementLike,
    Seed,
    SizeLimit,
)
from sage_diffres.rings.element import DifferentialElement, natural
from sage_diffres.rings.polynomial import DifferentialPolynomial
from sage_diffres.runtime import limits, work
from sage_diffres.runtime.parallel import ExecutorLike, as_executor
from sage_diffres.runtime.work import in_session, long_running
from sage_diffres.systems.characteristic_set import CharacteristicSet, wrap_chain
from sage_diffres.systems.system import DifferentialSystem


class WithEquations(WithPhases):
    """The methods that work on the rational form."""

    def _check_smooth(self) -> None:
        if has_phases(self._written):
            raise ValueError(
                "this method is for a model without doses or switches in time; call it on one of phases()"
            )

    @property
    def _form(self) -> RationalForm:
        self._check_smooth()
        return self._forms.rational_for_a_method()

    def _unknowns(self, kept: tuple[str, ...]) -> list[str]:
        return [n for n in self._ring._names_own if n in self._form.rules.orders and n not in kept]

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
        options = prime.Options(algorithm, proof, seed, max_size, as_executor(executor))
        return self._eliminated((self._with_an_equation(state),), options)[0]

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
