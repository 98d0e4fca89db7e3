"""The questions of identifiability, which every kind of model answers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sage.all import ZZ, Infinity

from sage.rings.infinity import PlusInfinity
from sage.rings.integer import Integer
from sage.rings.qqbar import AlgebraicReal
from sage.rings.rational import Rational
from sage.structure.element import RingElement
from sage.structure.sage_object import SageObject

from sage_diffres.jets import tower
from sage_diffres.jets.fraction import JetFraction
from sage_diffres.modelling.arguments import listing
from sage_diffres.modelling.experiment import Experiment
from sage_diffres.modelling.identifiability.counts import Count
from sage_diffres.modelling.identifiability.questions import advice, scalings, solutions
from sage_diffres.modelling.identifiability.questions import functions as fields
from sage_diffres.modelling.identifiability.questions import verdicts as reports
from sage_diffres.modelling.identifiability.questions.advice import Goal
from sage_diffres.modelling.identifiability.questions.setting import (
    Experiments,
    Options,
    Positive,
    Setting,
    setting,
)
from sage_diffres.modelling.identifiability.questions.study import Study
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.modelling.report import IdentifiabilityReport
from sage_diffres.rings.arguments import ElementLike, Names
from sage_diffres.rings.element import JetElement
from sage_diffres.runtime import work
from sage_diffres.runtime.work import long_running
from sage_diffres.syntax import doubts


class Identifiable(SageObject):
    """A subclass says, by its ``_setting``, which model and which experiments a question is about."""

    def _setting(self, options: Options) -> Setting:
        raise NotImplementedError

    def _with_listed(self, options: Options) -> Options:
        """Put the experiments into a list, where they are known one by one."""
        is_single = isinstance(options.experiments, Experiment)
        return options._replace(experiments=[options.experiments]) if is_single else options

    def _exponent(self, value: JetFraction) -> RingElement:
        """Return the exponent of a scaling, which may hold the parameters."""
        raise NotImplementedError

    def _verdicts(
        self, functions: Any, options: Options, local: bool, timeout: float | None
    ) -> IdentifiabilityReport:
        return reports.report(lambda: self._setting(options), functions, local, timeout)

    def _functions(self, states: bool, options: Options) -> list[JetElement]:
        return [*fields.identifiable_functions(self._setting(options), states)]

    def identifiability(
        self,
        functions: Names | Sequence[ElementLike] | None = None,
        known: Names = (),
        experiments: Experiments = 1,
        local: bool = False,
        positive: Positive = (),
        unknown_inputs: Names = (),
        *,
        sampled: bool | None = None,
        timeout: float | None = None,
    ) -> IdentifiabilityReport:
        r"""
        Tell which parameters and states the inputs and outputs determine.

        A verdict is ``"globally"`` (one value fits the data), ``"locally"`` (several, which are isolated),
        ``"nonidentifiable"``, or ``"undecided"``. The report's ``reason`` says what each rests on. The
        model's initial values count as given. With doses or switches in time, all phases are one experiment.

        INPUT:

        - ``functions`` -- formulas in the parameters and states, such as ``"log(2)*V/CL"`` (default: each of those
          names). A state stands for its value at the start, and ``"x(t)"`` or ``"x(n)"`` for its whole course.
        - ``known`` -- parameters, states, or any such functions, whose generic values at time 0 are known
        - ``experiments`` -- a number or ``Infinity``; each has its own inputs and starting point. Or a list with an
          :class:`Experiment` for each, or a dict of its values for parameters, inputs and starts such as ``"x(0)"``.
        - ``local`` -- whether to skip the global step; ``"locally"`` then means at least locally
        - ``positive`` -- positive expressions, inequalities such as ``"0 < f < 1"``, or ``True`` for all
          parameters and for the initial values that are no numbers. Only real values then count.
        - ``unknown_inputs`` -- those of the inputs that nobody measures
        - ``sampled`` -- whether to take the rank at the experiments' ``times``, and not for whole curves (default:
          if any has times). In continuous time that is numerical and local, and the report says how clear it was.
        - ``timeout`` -- seconds; if the global step passes it, what it has not settled is ``"undecided"``

        For a smooth rational model each step works at a random point modulo a prime. With n parameters and states,
        and right sides of degree d over a common denominator, a local verdict then errs with probability below
        n(n + 1)d/2^60. A global one errs with probability below D/2^28, for the degree D of the set of exceptional
        points. Functions and phases may need real intervals, in which the tail of a series is estimated.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = -a*x + b*u; y = c*x", inputs="u")
            sage: M.identifiability(["a", "b", "b*c"])
            a    globally
            b    nonidentifiable
            b*c  globally
            sage: M.identifiability("b", known="x")["b"]
            'globally'
            sage: M.identifiability("a", unknown_inputs="u")["a"]
            'nonidentifiable'
            sage: dict(ODEModel("x' = (a + b*D)*x; y = x").identifiability(experiments=[{"D": 1}, {"D": 5}]))
            {'a': 'globally', 'b': 'globally', 'x': 'globally'}
        """
        options = Options(known, experiments, positive, unknown_inputs, sampled, functions)
        return self._verdicts(functions, options, local, timeout)

    @long_running
    def identifiable_functions(
        self,
        states: bool = False,
        known: Names = (),
        experiments: Experiments = 1,
        unknown_inputs: Names = (),
        *,
        timeout: float | None = None,
    ) -> list[JetElement]:
        r"""
        Return simple generators of the field of globally identifiable functions of the parameters.

        With ``states``, they may hold the states' values at the start too. In a model with functions they
        print as formulas such as ``exp(p) + q``, and what follows from them is left out, as `\exp(a)` does
        from `a`. The other arguments are as in :meth:`identifiability`.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("x' = -a*x + z; z' = -b*z; y = x")
            sage: M.identifiable_functions()
            [a + b, a*b]
            sage: M.identifiable_functions(states=True)
            [a + b, a*b, x, a*x - z]
            sage: ODEModel("x' = -V*x^h/(K^h + x^h); y = c*x; x(0) = x0").identifiable_functions()
            [h, K*c, V*c, c*x0]
        """
        return self._functions(states, Options(known, experiments, (), unknown_inputs))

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
        Return the changes of units that the data cannot see.

        Each is a dict of exponents: multiplying every name by that power of one positive number changes no
        output. Together they generate all such changes, and none is redundant. An exponent is an integer,
        or is linear in the model's own exponents. The arguments are as in :meth:`identifiability`.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = r*x*(1 - x/K); y = c*x; x(0) = x0").scalings()
            [{'K': 1, 'c': -1, 'x': 1, 'x0': 1}]
            sage: ODEModel("x' = -k*x^n; y = c*x").scalings()
            [{'c': -1, 'k': -n + 1, 'x': 1}]
        """
        found = scalings.scalings(self._setting(Options(known, experiments, (), unknown_inputs)))
        return [{name: self._exponent(w) for name, w in exponents.items()} for exponents in found]

    def number_of_solutions(
        self,
        known: Names = (),
        experiments: Experiments = 1,
        positive: Positive = (),
        unknown_inputs: Names = (),
        *,
        timeout: float | None = None,
    ) -> Integer | PlusInfinity:
        r"""
        Return how many values of the tuple of locally identifiable parameters fit the data.

        Complex values count too, unless ``positive`` is given. If the number then differs between regions,
        it is the largest, with a warning. A warning also names the parameters that are left out as nonidentifiable.
        The number is infinite where the values repeat with a period. The
        arguments are as in :meth:`identifiability`.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("G' = -ka*G; A' = ka*G - ke*A; y = A/V; G(0) = 100; A(0) = 0")
            sage: M.number_of_solutions(), M.number_of_solutions(positive="ka - ke")
            (2, 1)
        """

        def compute() -> tuple[Count, list[str]]:
            given = self._setting(Options(known, experiments, positive, unknown_inputs))
            return solutions.number_of_solutions(given)

        count, left_out = work.run(compute, timeout)
        if left_out:
            doubts.warn(
                f"this count leaves out {listing(left_out)}, for which infinitely many values fit"
            )
        if not count.is_firm:
            raise UndecidedError(
                f"at least {count.lower} values fit, and no more is known: {count.doubt}"
            )
        if count.fewest < count.upper:
            doubts.warn(
                f"the number depends on the region: it is {count.upper} at some values of the "
                f"parameters, and {count.fewest} at others"
            )
        return Infinity if count.upper == math.inf else ZZ(count.upper)

    @long_running
    def equivalent_parameters(
        self,
        values: Mapping[str, ElementLike | float],
        known: Names = (),
        experiments: Experiments = 1,
        positive: Positive = (),
        unknown_inputs: Names = (),
        *,
        timeout: float | None = None,
    ) -> list[dict[str, Rational | AlgebraicReal]]:
        r"""
        Return every real set of parameters that gives the same outputs as ``values``, this one first.

        ``values`` has a rational or decimal number for each parameter. Where the rivals depend on an
        initial value that the model leaves open, it needs that too, as ``"x(0)"``. The other arguments are
        as in :meth:`identifiability`. If infinitely many sets fit, the error says which parameters to fix.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("G' = -ka*G; A' = ka*G - ke*A; y = A/V; G(0) = 100; A(0) = 0")
            sage: M.equivalent_parameters({"ka": 3, "ke": 1, "V": 6})
            [{'V': 6, 'ka': 3, 'ke': 1}, {'V': 2, 'ka': 1, 'ke': 3}]
            sage: ODEModel("x' = -a*b*x; y = x").equivalent_parameters({"a": 1, "b": 2})
            Traceback (most recent call last):
            ...
            ValueError: infinitely many parameter sets give the same outputs; fix a, with known="a"
        """
        given = self._setting(Options(known, experiments, positive, unknown_inputs))
        return solutions.equivalent_parameters(given, values)

    @long_running
    def experiments_needed(
        self,
        known: Names = (),
        experiments: Experiments = Infinity,
        positive: Positive = (),
        unknown_inputs: Names = (),
        goal: Goal = None,
        *,
        timeout: float | None = None,
    ) -> Integer:
        r"""
        Return how many experiments tell all that any number does.

        With ``goal="locally"`` that is about the local verdicts, and is quick. With ``"globally"`` it is
        also about the number of solutions, and at most one more. The default is the latter if all
        parameters become locally identifiable, and there are at most 16 unknowns in all. With a list of
        ``experiments``, the answer is how many of its first ones tell as much as all. The
        other arguments are as in :meth:`identifiability`.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("c' = 0; x' = c*x + a*c + b; y = x").experiments_needed()
            2
            sage: M = ODEModel("x' = (a + b*D)*x; y = x")
            sage: M.experiments_needed(experiments=[{"D": 1}, {"D": 2}, {"D": 5}])
            2
        """
        options = Options(known, experiments, positive, unknown_inputs)
        return ZZ(advice.experiments_needed(self._setting, self._with_listed(options), goal))

    @long_running
    def parameters_to_fix(
        self,
        known: Names = (),
        experiments: Experiments = 1,
        positive: Positive = (),
        unknown_inputs: Names = (),
        goal: Goal = None,
        *,
        timeout: float | None = None,
    ) -> list[str]:
        r"""
        Return parameters whose generic values make all others identifiable.

        With ``goal="locally"`` it is a smallest set for local identifiability, and is quick. With
        ``"globally"`` more follow, each time the one with the most values, until one solution is left. The
        default is the latter if all are locally identifiable already, and the model has at most 16 unknown
        parameters and initial values. The other arguments are as in :meth:`identifiability`.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: M = ODEModel("G' = -ka*G; A' = F*ka*G - ke*A; y = A/V; G(0) = 100; A(0) = 0")
            sage: M.parameters_to_fix(), M.parameters_to_fix(known="F")
            (['F'], ['V'])
            sage: M.parameters_to_fix(goal="globally")
            ['F', 'V']
        """
        given = self._setting(Options(known, experiments, positive, unknown_inputs))
        return advice.parameters_to_fix(given, goal)

    @long_running
    def state_to_measure(
        self,
        known: Names = (),
        experiments: Experiments = 1,
        positive: Positive = (),
        unknown_inputs: Names = (),
        goal: Goal = None,
        *,
        timeout: float | None = None,
    ) -> str | None:
        r"""
        Return the state that helps most as one more output, or ``None`` if none helps.

        With ``goal="locally"`` it leaves the fewest parameters to fix, and among equals the fewest states
        free; that is quick. With ``"globally"`` it leaves the fewest to fix, and then the fewest solutions.
        The default is the latter if no state helps locally, and the model has at most 16 unknown parameters
        and initial values. The other arguments are as in :meth:`identifiability`.

        EXAMPLES::

            sage: from sage_diffres import ODEModel
            sage: ODEModel("x' = -a*x + b*z; z' = -c*z; y = x").state_to_measure()
            'z'
            sage: ODEModel("G' = -ka*G; A' = ka*G - ke*A; y = A/V; G(0) = 9; A(0) = 0").state_to_measure()
            'G'
        """
        given = self._setting(Options(known, experiments, positive, unknown_inputs))
        return advice.state_to_measure(given, goal)


class IdentifiableInTime(Identifiable):
    """In continuous time every question starts from a study, whose experiments a subclass supplies."""

    def _study(self, options: Options) -> Study:
        raise NotImplementedError

    def _exponent(self, value: JetFraction) -> RingElement:
        if value.is_number():
            return tower.decode(ZZ, value)
        ring = fields.ring_for(self._study(Options()).model._ring, value.names())
        return tower.decode(ring.base_ring(), value)

    def _setting(self, options: Options) -> Setting:
        """An answer that is no report has no place for the order of the phases that it assumes."""
        given = self._warned(setting(self._study(options), options))
        if given.phased and given.phased.orders:
            doubts.warn(
                f"this assumes the order of the nominal values: {listing(given.phased.orders)}"
            )
        return given

    @staticmethod
    def _warned(given: Setting) -> Setting:
        for warning in given.warnings:
            doubts.warn(warning)
        return given

    def _verdicts(
        self, functions: Any, options: Options, local: bool, timeout: float | None
    ) -> IdentifiabilityReport:
        study = work.run(lambda: self._study(options), timeout, may_fork=False)
        if study.has_times if options.sampled is None else options.sampled:
            return work.run(lambda: reports.sampled_report(study, options), timeout, may_fork=False)
        return reports.report(
            lambda: self._warned(setting(study, options)), functions, local, timeout
        )
