"""Substituting functions that lie outside the ring: series, rational functions, expressions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from sage.all import SR

from sage.rings.power_series_ring import PowerSeriesRing_generic
from sage.structure.element import get_coercion_model, parent

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.jets.tower import Tower, absolute, generator
from sage_diffres.syntax import expressions, sage_names


def evaluate(value: JetFraction, images: Mapping[Symbol, Any], target: Any, tower: Tower) -> Any:
    """Evaluate in the Sage ring ``target``, given an element for each symbol."""
    field, back, _ = absolute(tower.numbers)
    powers: dict[tuple[Symbol, int], Any] = {}

    def polynomial(part: JetFraction) -> Any:
        terms = []
        for monomial, coefficient in part.terms():
            term = target(coefficient if tower.numbers is field else back(field(coefficient)))
            for pair in monomial:
                if pair not in powers:
                    powers[pair] = images[pair[0]] ** pair[1]
                term = term * powers[pair]
            terms.append(term)
        return sum(terms, target.zero())

    result = polynomial(value)
    return result if value.den.is_one() else result / polynomial(value.denominator())


def _derivatives(
    symbols: Iterable[Symbol], given: Mapping[str, Any], arguments: Mapping[str, Any]
) -> dict[Symbol, Any]:
    """Differentiate the given functions. An argument that is ``None`` occurs in none of them."""

    @cache
    def derivative(name: str, steps: tuple[str, ...]) -> Any:
        if not steps:
            return given[name]
        lower, argument = derivative(name, steps[:-1]), arguments[steps[-1]]
        return 0 * lower if argument is None else lower.derivative(argument)

    def image(symbol: Symbol) -> Any:
        steps = tuple(expressions.steps(symbol, list(arguments)))
        return [derivative(symbol.name, steps[:k]) for k in range(len(steps) + 1)][-1]

    return {symbol: image(symbol) for symbol in symbols}


def _terms(symbols: Iterable[Symbol], given: Mapping[str, Any], index: Any) -> dict[Symbol, Any]:
    """Shift the given sequences."""
    return {
        s: given[s.name].subs({index: index + s.order}) if s.order else given[s.name]
        for s in symbols
    }


def _symbolic_time(values: Mapping[str, Any], tower: Tower) -> Any:
    if name := tower.derivation.time():
        return sage_names.symbol(name, tower.names)
    own = {*tower.names, *(sage_names.alias(name, tower.names) for name in tower.names)}
    free = {v for value in values.values() for v in value.variables() if str(v) not in own}
    if len(free) == 1:
        return free.pop()
    if "t" in tower.names:
        raise ValueError('t is not the independent variable of the ring; use derivation={"t": 1}')
    if free and SR.symbol("t") not in free:
        raise ValueError("the independent variable is unclear; call it t")
    return SR.symbol("t")


def _generators(target: Any) -> Mapping[str, Any]:
    found: Mapping[str, Any] = (
        target.gens_dict() if target.base_ring() is SR else target.gens_dict_recursive()
    )
    return found


def _series_time(target: Any, tower: Tower) -> Any:
    """Return the variable of ``target`` that the derivation differentiates by."""
    names, ring = [], target
    while ring is not ring.base_ring() and not hasattr(ring, "absolute_degree"):
        names += list(ring.variable_names())
        ring = ring.base_ring()
    time = tower.derivation.time()
    free = [name for name in names if name not in tower.names]
    if time not in names and (time or len(free) != 1):
        raise ValueError(
            f"cannot tell which variable of {target} is independent; give that variable "
            "derivative 1 in the differential ring, under the same name"
        )
    return target(_generators(target)[time or free[0]])


def _common_parent(values: Mapping[str, Any]) -> Any:
    """Series with symbolic coefficients stay series, although Sage would make them expressions."""
    parents = [parent(value) for value in values.values()]
    series = [ring for ring in parents if isinstance(ring, PowerSeriesRing_generic)]
    if series and any(
        ring is SR or ring.base_ring() is SR for ring in parents if not isinstance(ring, type)
    ):
        return series[0].change_ring(SR)
    return get_coercion_model().common_parent(*parents)


def substitute_functions(
    value: JetFraction, values: Mapping[str, Any], tower: Tower, scalars: Any
) -> Any:
    """Replace indeterminates by functions of the independent variable, and parameters by values.

    ``scalars`` is a Sage ring that holds the parameters.
    """
    target = _common_parent(values)
    variables = tower.derivation.variables
    moving = [
        n for n, d in tower.derivation.parameters.items() if d and n not in (*values, *variables)
    ]
    if unclear := value.names().intersection(moving) - {tower.derivation.time()}:
        raise ValueError(f"{min(unclear)} is not constant; substitute a function for it too")
    given = {name: target(image) for name, image in values.items()}
    if target is SR:
        arguments = {name: sage_names.symbol(name, tower.names) for name in variables}
        arguments = arguments or {"": _symbolic_time(given, tower)}
        given = {
            name: given[name]
            if name in given
            else sage_names.symbol(name, tower.names)
            if name in tower.parameters
            else sage_names.function(name)(*arguments.values())
            for name in value.names()
        }
    else:
        own = _generators(target)
        arguments = {name: target(own[name]) if name in own else None for name in variables}
        arguments = arguments or {"": _series_time(target, tower)}
        for name in sorted(value.names() - set(given)):
            if name in tower.indeterminates:
                raise ValueError(f"no function is given for {name}")
            given[name] = target(own[name]) if name in own else generator(scalars, name)
    if tower.derivation.index:
        images = _terms(value.symbols(), given, arguments[""])
    else:
        images = _derivatives(value.symbols(), given, arguments)
    if target is SR:
        return expressions.symbolic_value(value, images, tower)
    try:
        target = get_coercion_model().common_parent(target, tower.numbers, *images.values())
    except TypeError:
        raise ValueError(
            f"{target} does not hold the coefficients; give values to the "
            "parameters, or use a ring that has them"
        ) from None
    return evaluate(value, {s: target(v) for s, v in images.items()}, target, tower)
