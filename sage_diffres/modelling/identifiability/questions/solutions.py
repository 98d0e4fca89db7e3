"""The other parameter values that fit the same data: how many they are, and which."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sage.all import ZZ, Infinity

from sage.rings.infinity import PlusInfinity
from sage.rings.integer import Integer
from sage.rings.qqbar import AlgebraicReal
from sage.rings.rational import Rational

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.arguments import numeric_formula, one_name, unknown_name
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.experiments import initial_symbol
from sage_diffres.modelling.identifiability import counts
from sage_diffres.modelling.identifiability.counts import Count
from sage_diffres.modelling.identifiability.questions import posing
from sage_diffres.modelling.identifiability.questions.setting import (
    Experiments,
    Positive,
    Quantity,
    Setting,
    coordinate,
    setting,
)
from sage_diffres.modelling.identifiability.rivals import equivalents
from sage_diffres.modelling.identifiability.rivals.samples import NoAdmissiblePointError
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.rings.arguments import ElementLike, Names
from sage_diffres.runtime import work
from sage_diffres.runtime.work import long_running

if TYPE_CHECKING:
    from sage_diffres.modelling.ode_model import ODEModel


def _parameters(given: Setting) -> dict[str, Quantity]:
    return {name: Quantity(coordinate(name)) for name in given.parameters}


def counts_of_parameters(given: Setting, together: bool) -> dict[str, Count]:
    """Count the values of each locally identifiable parameter, or of their tuple under the key ``""``."""
    asked = _parameters(given)
    ranks, repeats = posing.settled_ranks(given, asked)
    question = posing.for_fibres(given, asked)
    groups = {name: question.values[name] for name, is_seen in zip(asked, ranks.seen) if is_seen}
    if together:
        groups = {"": [value for (value,) in groups.values()]}
    return dict(zip(groups, counts.counts(repeats.of(question), list(groups.values()))))


def number_of_solutions(
    self: ODEModel,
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
    it is the largest, with a warning. It is infinite where the values repeat with a period. The
    arguments are as in :meth:`identifiability`.

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: M = ODEModel("G' = -ka*G; A' = ka*G - ke*A; y = A/V; G(0) = 100; A(0) = 0")
        sage: M.number_of_solutions(), M.number_of_solutions(positive="ka - ke")
        (2, 1)
    """

    def compute() -> Count:
        given = setting(self, known, experiments, positive, unknown_inputs)
        return counts_of_parameters(given, together=True)[""]

    count = work.run(compute, timeout)
    if not count.is_firm:
        raise UndecidedError(
            f"at least {count.lower} values fit, and no more is known: {count.doubt}"
        )
    if count.fewest < count.upper:
        warnings.warn(
            f"the number depends on the region: it is {count.upper} at some values of the "
            f"parameters, and {count.fewest} at others",
            stacklevel=2,
        )
    return Infinity if count.upper == math.inf else ZZ(count.upper)


def _symbol(given: Setting, key: Any) -> Symbol:
    """Read the name of a parameter, or of an initial value that the model leaves open."""
    written = given.model._written
    symbol = initial_symbol(written, key) or Symbol(one_name(key), 0)
    if symbol in given.forms.written.initial or symbol.name in written.values:
        raise ValueError(f"{key} is already given by the model")
    if symbol.name not in (*given.parameters, *written.states):
        cause = f"the model has no unknown parameter {symbol.name}"
        raise unknown_name(cause, symbol.name, given.parameters)
    return symbol


def _numbers(given: Setting, values: Mapping[Any, Any]) -> dict[Symbol, Rational]:
    found = {}
    for key, value in values.items():
        number = formulas.exact(numeric_formula(str(key), value, given.model._written.time), {})
        if number is None:
            raise ValueError(
                f"the value of {key} must be a rational or a decimal number, not {value}"
            )
        found[_symbol(given, key)] = number
    if missing := [name for name in given.parameters if Symbol(name, 0) not in found]:
        raise ValueError(f"every parameter needs a value; give one for {', '.join(missing)}")
    return found


@long_running
def equivalent_parameters(
    self: ODEModel,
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
    given = setting(self, known, experiments, positive, unknown_inputs)
    numbers, asked = _numbers(given, values), _parameters(given)
    ranks, repeats = posing.settled_ranks(given, asked)
    if free := ", ".join(s.name for s in ranks.free_parameters if s.name in asked):
        raise ValueError(
            f'infinitely many parameter sets give the same outputs; fix {free}, with known="{free}"'
        )
    space = repeats.of(posing.for_fibres(given, asked))
    if not posing.singular_question(given, asked):
        names = given.forms.coordinates.names
        numbers = {names.get(symbol, symbol): value for symbol, value in numbers.items()}
    try:
        found = equivalents.equivalent_values(space, numbers, [Symbol(name, 0) for name in asked])
    except equivalents.DependsOnStartError:
        written = self._written
        open_starts = [f"{x}(0)" for x in written.states if Symbol(x, 0) not in written.initial]
        raise ValueError(
            f"the other sets depend on the start; give values for {', '.join(open_starts)} too"
        ) from None
    except NoAdmissiblePointError:
        raise ValueError("these values do not satisfy positive=") from None
    return [dict(zip(asked, row)) for row in found]
