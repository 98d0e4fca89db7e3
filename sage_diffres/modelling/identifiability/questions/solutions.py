"""The other parameter values that fit the same data: how many they are, and which."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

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
    Quantity,
    Setting,
    coordinate,
)
from sage_diffres.modelling.identifiability.rivals import equivalents
from sage_diffres.modelling.identifiability.rivals.samples import NoAdmissiblePointError


def _parameters(given: Setting) -> dict[str, Quantity]:
    return {name: Quantity(coordinate(name)) for name in given.parameters}


def _counts(given: Setting, together: bool) -> tuple[dict[str, Count], list[str]]:
    asked = _parameters(given)
    ranks, repeats = posing.settled_ranks(given, asked)
    question = posing.for_fibres(given, asked)
    groups = {name: question.values[name] for name, is_seen in zip(asked, ranks.seen) if is_seen}
    left_out = [name for name in asked if name not in groups]
    if together:
        groups = {"": [value for (value,) in groups.values()]}
    return dict(zip(groups, counts.counts(repeats.of(question), list(groups.values())))), left_out


def counts_of_parameters(given: Setting, together: bool) -> dict[str, Count]:
    """Count the values of each locally identifiable parameter, or of their tuple under the key ``""``."""
    return _counts(given, together)[0]


def number_of_solutions(given: Setting) -> tuple[Count, list[str]]:
    """Count the values of the locally identifiable parameters together, and name the others."""
    found, left_out = _counts(given, together=True)
    return found[""], [given.labels.get(name, name) for name in left_out]


def _symbol(given: Setting, key: Any) -> Symbol:
    """Read the name of a parameter, or of an initial value that the model leaves open."""
    written, text = given.model._written, "".join(str(key).split())
    if re.search(r"[(\[]0*[1-9]\d*[)\]]$", text):
        if not written.is_discrete or text not in given.forms.written.states:
            raise ValueError(f"{key} is no initial value that the model leaves open")
        return Symbol(text, 0)  # a first term, as the unrolled model names it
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


def equivalent_parameters(
    given: Setting, values: Mapping[Any, Any]
) -> list[dict[str, Rational | AlgebraicReal]]:
    """Return every real set of parameters that gives the same outputs as this one."""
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
        written = given.own
        open_starts = [f"{x}(0)" for x in written.states if Symbol(x, 0) not in written.initial]
        raise ValueError(
            f"the other sets depend on the start; give values for {', '.join(open_starts)} too"
        ) from None
    except NoAdmissiblePointError:
        raise ValueError("these values do not satisfy positive=") from None
    return [dict(zip(asked, row)) for row in found]
