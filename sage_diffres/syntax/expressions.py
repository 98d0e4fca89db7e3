"""Values as expressions of Sage's symbolic ring and of SymPy, which is imported on first use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cmp_to_key
from typing import Any

from sage.all import QQ, SR

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.jets.tower import Tower, absolute
from sage_diffres.kernel.polynomials.arithmetic import Scalar
from sage_diffres.syntax import sage_names


def _time_name(value: JetFraction, tower: Tower) -> str:
    """Name the independent variable, for a value whose parameters all have a meaning there."""
    time = tower.derivation.time()
    for name in sorted(value.names()):
        if tower.derivation.parameters.get(name) and name != time:
            raise ValueError(
                f"the parameter {name} is neither constant nor the independent variable"
            )
    return time or sage_names.fresh_name("t", {*tower.names, *tower.constants()})


def _arguments(value: JetFraction, tower: Tower) -> tuple[str, ...]:
    return tower.derivation.variables or (_time_name(value, tower),)


def steps(symbol: Symbol, arguments: Sequence[str]) -> Sequence[str]:
    """Return the variable of each differentiation that leads to a symbol."""
    return symbol.by or [arguments[0]] * symbol.order


def _in_generators(number: Any, tower: Tower) -> Any:
    """Write an algebraic number as a polynomial in symbols named like its field's generators."""
    if number.parent() is QQ:
        return SR(number)
    generator = sage_names.symbol(number.parent().variable_name(), tower.names)
    return sum(_in_generators(c, tower) * generator**k for k, c in enumerate(number.list()))


def symbolic_number(scalar: Scalar, tower: Tower) -> Any:
    """Return a coefficient in radicals if its field is embedded, and else in the generators."""
    if scalar in QQ:
        return SR(QQ(scalar))
    field, back, _ = absolute(tower.numbers)
    number = back(field(scalar))
    try:
        return SR(number)
    except TypeError:
        return _in_generators(number, tower)


def _sympy_number(scalar: Scalar, tower: Tower) -> Any:
    import sympy

    if tower.field is QQ:
        return sympy.Rational(*map(int, scalar.as_integer_ratio()))
    expression = symbolic_number(scalar, tower)
    if expression.is_numeric() and "?" in str(expression):  # it has no form in radicals
        expression = _in_generators(tower.field(scalar), tower)
    return expression._sympy_()


def symbolic_value(value: JetFraction, images: Mapping[Symbol, Any], tower: Tower) -> Any:
    """Evaluate in the symbolic ring, given an expression for each symbol."""
    num, den = (
        SR.zero().add(
            *(
                symbolic_number(c, tower).mul(*(images[s] ** e for s, e in powers))
                for powers, c in part.terms()
            )
        )
        for part in (value, value.denominator())
    )
    return num if value.den.is_one() else num / den


def symbolic(value: JetFraction, tower: Tower) -> Any:
    """Return a value in Sage's symbolic ring."""
    names = _arguments(value, tower)
    arguments = {name: sage_names.symbol(name, tower.names) for name in names}

    def image(symbol: Symbol) -> Any:
        if symbol.name in tower.parameters:
            return sage_names.symbol(symbol.name, tower.names)
        if index := tower.derivation.index:
            return sage_names.function(symbol.name)(arguments[index] + symbol.order)
        found = sage_names.function(symbol.name)(*arguments.values())
        return (
            found.derivative(*map(arguments.get, steps(symbol, names))) if symbol.order else found
        )

    images = {symbol: image(symbol) for symbol in value.symbols()}
    return symbolic_value(value, images, tower)


def _sympy_polynomial(value: JetFraction, images: Mapping[Symbol, Any], tower: Tower) -> Any:
    """Build the sum in SymPy's own order, so that SymPy need not search it for simplifications."""
    import sympy

    terms, in_order = value.terms(), cmp_to_key(sympy.Basic.compare)
    pairs = {pair for monomial, _ in terms for pair in monomial}
    powers = {(symbol, exponent): images[symbol] ** exponent for symbol, exponent in pairs}
    numbers = {c: _sympy_number(c, tower) for c in {c for _, c in terms}}
    if tower.field is not QQ:
        return sympy.Add(*(sympy.Mul(numbers[c], *map(powers.get, m)) for m, c in terms))
    atoms = sorted([*numbers.values(), *powers.values()], key=in_order)
    place = {atom: i for i, atom in enumerate(atoms)}
    power_place = {pair: place[power] for pair, power in powers.items()}
    number_place = {c: [] if c == 1 else [place[number]] for c, number in numbers.items()}
    products = [number_place[c] + sorted(map(power_place.__getitem__, m)) for m, c in terms if m]
    products.sort(key=lambda places: (len(places), places))
    summands = [sympy.Mul(*map(atoms.__getitem__, places), evaluate=False) for places in products]
    summands.sort(key=in_order)  # only the lone powers are still out of place
    return sympy.Add(*(numbers[c] for m, c in terms if not m), *summands, evaluate=False)


def sympy_expression(value: JetFraction, tower: Tower) -> Any:
    """Return a value in SymPy."""
    import sympy

    names = _arguments(value, tower)

    def image(symbol: Symbol) -> Any:
        if symbol.name in tower.parameters:
            return sympy.Symbol(symbol.name)
        if index := tower.derivation.index:
            return sympy.Function(symbol.name)(sympy.Symbol(index) + symbol.order)
        found = sympy.Function(symbol.name)(*map(sympy.Symbol, names))
        return found.diff(*map(sympy.Symbol, steps(symbol, names))) if symbol.order else found

    images = {symbol: image(symbol) for symbol in value.symbols()}
    num = _sympy_polynomial(value, images, tower)
    if value.den.is_one():
        return num
    return num / _sympy_polynomial(value.denominator(), images, tower)
