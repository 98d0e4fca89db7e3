"""The simplifications that a modeller would make by hand, before asking for global verdicts.

1. States that no output sees are dropped, and a constant state becomes a parameter.
2. A linear first integral takes the place of a hidden state.
3. An output takes the place of a hidden state in which it is linear.
4. A block of parameters, such as CL/V or K^8, becomes one parameter, and a hidden state takes in a
   factor that stands beside it, wherever that makes the formulas shorter.

Scalings need no rule: the *fixed* coordinates, which the fibre holds at numbers, remove them. These
keep their meanings, so that the fibres of the two models lie on the same slice.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from sage.all import QQ

from sage_diffres.algorithms.functions import added
from sage_diffres.jets import factors, integrals
from sage_diffres.jets.fraction import (
    ONE,
    JetFraction,
    Symbol,
    hidden,
    linear_combination,
    total,
    variable,
)
from sage_diffres.kernel.polynomials import arithmetic
from sage_diffres.modelling.identifiability.reduction import changes
from sage_diffres.modelling.identifiability.reduction.changes import Reduced
from sage_diffres.modelling.identifiability.state_space import StateSpace
from sage_diffres.runtime import work

_LONGEST_BLOCK = 6  # terms
_TERMS_SEARCHED = 10_000  # in all formulas, summed over the blocks that are tried


def _formulas(space: StateSpace) -> list[JetFraction]:
    tables = (space.rates, space.relations, space.initial, space.branches)
    return [*space.outputs, *space.known, *(value for table in tables for value in table.values())]


def _size(space: StateSpace, fixed: Collection[Symbol]) -> int:
    """Count each term once, and once more for each unknown parameter in it, with its power."""
    unknown = frozenset(space.parameters).difference(fixed)
    return sum(_size_of(value, unknown) for value in _formulas(space))


@lru_cache(maxsize=256)
def _size_of(value: JetFraction, unknown: frozenset[Symbol]) -> int:
    places = [i for i, symbol in enumerate(value.frame.symbols) if symbol in unknown]
    rows = (row for side in (value.num, value.den) for row in arithmetic.exponents_of(side))
    return sum(1 + sum(row[i] for i in places) for row in rows)


def _with_slopes(space: StateSpace) -> StateSpace:
    """The rate of a call holds that of each state in it; for a measured state, that is known."""
    rates, slopes = dict(space.rates), dict[str, Symbol]()

    def rate(symbol: Symbol) -> JetFraction:
        if (
            symbol not in rates
            or variable(symbol) not in space.outputs
            or rates[symbol].is_number()
        ):
            return rates[symbol] if symbol in rates else space.derivative(variable(symbol))
        slopes[name := hidden(f"slope of {symbol.name}")] = symbol
        return variable(Symbol(name, 0))

    for tie in (tie for tie in space.ties if tie.kind != "root"):
        (symbol,) = tie.value.symbols()
        if rates.get(symbol) and tie.value not in space.outputs:
            change = total(tie.argument.partial(s) * rate(s) for s in tie.argument.symbols())
            rates[symbol] = added.slope(*tie) * change
    inputs = space.inputs.union(slopes)
    return replace(space, rates=rates, inputs=inputs, slopes=slopes, ties=(), positive=())


def _reaching_the_data(model: Reduced) -> Reduced:
    space = model.space
    used = space.reached_from([*space.outputs, *space.known])
    meanings = {symbol: value for symbol, value in model.meanings.items() if symbol in used}
    wanted = tuple(f if f is not None and used >= set(f.symbols()) else None for f in model.wanted)
    return Reduced(space.restricted(used), meanings, wanted)


def linear_integrals(space: StateSpace) -> Iterator[JetFraction]:
    """Yield the linear first integrals that hold no root."""
    rates = {s: rate for s, rate in space.rates.items() if rate and s not in space.relations}
    constants = {symbol for symbol in space.coordinates if not space.rates.get(symbol)}
    for weights in integrals.linear_integrals(rates, lambda symbol: symbol not in constants):
        yield linear_combination(weights)


def _without_constant_states(model: Reduced) -> Reduced:
    """A constant that is given at the start gives way to its value."""
    space = model.space
    constants = [*space.parameters, *(s for s, rate in space.rates.items() if not rate)]
    given = {
        s: value
        for s, value in space.initial.items()
        if s in constants and s not in space.relations and set(value.symbols()) <= set(constants)
    }
    space = replace(
        space,
        parameters=tuple(symbol for symbol in constants if symbol not in given),
        rates={symbol: rate for symbol, rate in space.rates.items() if rate},
        initial={symbol: value for symbol, value in space.initial.items() if symbol not in given},
    )
    return Reduced(
        space.substituted(given),
        {symbol: value for symbol, value in model.meanings.items() if symbol not in given},
        tuple(value and value.substitute(given) for value in model.wanted),
    )


class _Coefficient(NamedTuple):
    """A ``block`` of constants, which multiplies a monomial that is ``linear`` in some symbols."""

    block: JetFraction
    linear: list[Symbol]


@lru_cache(maxsize=256)
def _short_coefficients(value: JetFraction, constants: frozenset[Symbol]) -> list[_Coefficient]:
    """Return those of the numerator and of the denominator's factors, with the latter made monic."""
    varying = [symbol for symbol in value.symbols() if symbol not in constants]
    below = value.denominator().collect(varying)
    units = {below[max(below)]: None, min(below.values(), key=len): None}
    sides = [(value.numerator(), unit) for unit in units]
    for factor, _ in factors.factors(value.denominator(), QQ) if not value.den.is_one() else ():
        parts = factor.collect(varying)
        sides.append((factor, parts[max(parts)] if len(parts) > 1 else ONE))
    found = []
    for polynomial, unit in sides:
        for powers, part in polynomial.collect(varying).items():
            if len(part) <= _LONGEST_BLOCK * len(unit) and not (block := part / unit).is_number():
                linear = [symbol for symbol, power in zip(varying, powers) if power == 1]
                found.append(_Coefficient(block / factors.leading_number(block, ()), linear))
    return [c for c in found if len(c.block) + len(c.block.denominator()) <= _LONGEST_BLOCK + 1]


class _Reducer:
    def __init__(self, model: Reduced, fixed: Collection[Symbol]) -> None:
        self.model, self.fixed = model, fixed

    @property
    def space(self) -> StateSpace:
        return self.model.space

    def _hidden(self, value: JetFraction) -> list[Symbol]:
        states = (s for s in value.symbols() if s in self.space.rates and s not in self.fixed)
        return [symbol for symbol in states if variable(symbol) not in self.space.outputs]

    def _shortest(self, value: JetFraction, symbols: Sequence[Symbol]) -> Reduced | None:
        """Let the value replace that one of the symbols which leaves the shortest formulas."""
        results = filter(None, (changes.changed(self.model, symbol, value) for symbol in symbols))
        return min(results, key=lambda result: _size(result.space, self.fixed), default=None)

    def trade_integrals(self) -> None:
        while True:
            found = (self._shortest(f, self._hidden(f)) for f in linear_integrals(self.space))
            if (result := next(filter(None, found), None)) is None:
                return
            self.model = _without_constant_states(result)

    def observe_states(self) -> None:
        for place in range(len(self.space.outputs)):
            output = self.space.outputs[place]
            is_linear = self.space.rates.keys().isdisjoint(output.denominator().symbols())
            if (
                is_linear
                and output.total_degree(self.space.rates) == 1
                and not output.jets(self.space.inputs)
            ):
                self.model = self._shortest(output, self._hidden(output)) or self.model

    def take_powers(self) -> None:
        for symbol in self.space.parameters:
            is_unknown = symbol not in (*self.fixed, *self.space.relations, *self.space.initial)
            if (
                is_unknown
                and (exponent := changes.common_exponent(symbol, _formulas(self.space))) > 1
            ):
                self.model = changes.with_power(self.model, symbol, exponent)

    def _coefficients(self) -> Iterator[_Coefficient]:
        space, constants = self.space, frozenset(self.space.parameters)
        for value in (*space.rates.values(), *space.outputs, *space.initial.values()):
            yield from _short_coefficients(value, constants.intersection(value.symbols()))

    def _candidates(self) -> list[tuple[JetFraction, Symbol]]:
        found: dict[tuple[JetFraction, Symbol], None] = {}
        for block, linear in self._coefficients():
            unknown = [
                s for s in block.symbols() if s not in self.fixed and s not in self.space.initial
            ]
            if block not in map(variable, unknown):
                found.update(((block, symbol), None) for symbol in unknown)
            if unknown and len(block) == len(block.denominator()) == 1:
                states = (s for s in linear if self._hidden(variable(s)))
                found.update(((block * variable(symbol), symbol), None) for symbol in states)
        return sorted(found, key=lambda pair: (pair[1] in self.space.rates, len(pair[0])))

    def name_blocks(self) -> None:
        """Take each block that shortens the formulas, the simplest first."""
        size, tried = _size(self.space, self.fixed), set[tuple[JetFraction, Symbol]]()
        allowance, untried = _TERMS_SEARCHED, self._candidates()
        while untried and allowance > 0:
            work.checkpoint()
            value, symbol = pair = untried.pop(0)
            tried.add(pair)
            allowance -= sum(map(len, _formulas(self.space)))
            result = changes.changed(self.model, symbol, value)
            if result and (smaller := _size(result.space, self.fixed)) < size:
                self.model, size = result, smaller
                tried = {earlier for earlier in tried if symbol not in earlier[0].symbols()}
                untried = [later for later in self._candidates() if later not in tried]


def reduced(space: StateSpace, fixed: Collection[Symbol], wanted: Sequence[JetFraction]) -> Reduced:
    """Simplify one experiment. The result has no ties."""
    work.progress("simplifying the model")
    start = _without_constant_states(
        _reaching_the_data(changes.unchanged(_with_slopes(space), tuple(wanted)))
    )
    reducer = _Reducer(start, fixed)
    reducer.trade_integrals()
    reducer.observe_states()
    reducer.take_powers()
    reducer.name_blocks()
    reducer.take_powers()
    return _reaching_the_data(reducer.model)
