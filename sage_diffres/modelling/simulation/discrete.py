"""The orbit of a model in discrete time, in rational numbers or in floating point."""

from __future__ import annotations

import math
import numbers
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from sage.all import QQ, Graphics

import numpy as np
from sage.rings.rational import Rational
from sage.structure.element import Element, RingElement

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.arguments import check_in_model, names_of, numeric_formula
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.float_functions import FloatFunction, Floats
from sage_diffres.modelling.expressions.floats import FloatCircuit
from sage_diffres.modelling.forms.terms import (
    Number,
    TreeUnfolding,
    dated,
    symbol_of,
    terms_in,
)
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.readers.text import recurrences as reading
from sage_diffres.modelling.simulation import plots
from sage_diffres.modelling.simulation.running import MOST_POINTS, checked_points
from sage_diffres.rings.arguments import ElementLike
from sage_diffres.rings.element import natural
from sage_diffres.runtime import work
from sage_diffres.runtime.limits import TooLargeError
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.trees import is_sympy

Value: TypeAlias = "ElementLike | float | Sequence[ElementLike] | Callable[[int], float]"
Values: TypeAlias = "Mapping[str, Value] | Mapping[Element, Value]"
_MOST_BITS = 1 << 16  # of an exact term
_MOST_MARKED = 100  # points on one curve


class _InexactError(ValueError):
    """A term is no rational number."""


class _TooLongError(ValueError):
    """A term has too many digits."""


class _Given:
    """The user's values: formulas for the constants and the first terms, and the inputs' terms."""

    def __init__(self, model: WrittenModel, values: Any) -> None:
        self.model, self.has_decimals = model, model.has_decimals
        self.constants: dict[Symbol, Node] = {}
        self.inputs: dict[str, Any] = {}
        for key, value in (values or {}).items():
            self._enter(self._symbol(str(key)), value)
        reading.in_order_of_use({**model.initial, **self.constants})

    def _symbol(self, key: str) -> Symbol:
        model = self.model
        if key in model.values:
            raise ValueError(f"{key} is fixed in this model, so it takes no other value")
        tree, _ = reading.read_formula(model, key)
        symbol = symbol_of(tree.value) if tree.kind == "name" else None
        if symbol is None or symbol.name == model.time:
            raise ValueError(f"{key} is no parameter, initial value or input")
        if symbol.order >= model.orders.get(symbol.name, math.inf):
            raise ValueError(f"{dated(symbol)} follows from the equations, so it takes no value")
        if symbol.name in model.inputs and (symbol.order or re.search(r"[(\[]\d", key)):
            raise ValueError(
                f"give the input {symbol.name} as a whole: a list, a function or a formula"
            )
        return symbol

    def formula(self, name: str, value: Any) -> Node:
        if isinstance(value, numbers.Real):
            self.has_decimals |= not isinstance(value, numbers.Rational)
            return numeric_formula(name, value, self.model.time)
        text = (
            value
            if isinstance(value, str)
            else formulas.text(numeric_formula(name, value, self.model.time))
        )
        self.has_decimals |= bool(re.search(r"\d\.|\.\d|\b\d+[eE][-+]?\d", text))
        return reading.read_formula(self.model, text, also=["pi"])[0]

    def _enter(self, symbol: Symbol, value: Any) -> None:
        name, is_input = symbol.name, symbol.name in self.model.inputs
        if isinstance(value, (str, numbers.Real, RingElement)) or is_sympy(value):
            tree = self.formula(name, value)
            if is_input and terms_in(tree):
                raise ValueError(f"the input {name} must be a function of {self.model.time} alone")
            if not is_input and self.model.time in formulas.names(tree):
                raise ValueError(f"{name} is no input, so its value cannot depend on the index")
            if is_input:
                self.inputs[name] = tree
            else:
                self.constants[symbol] = tree
        elif not is_input:
            raise TypeError(f"{name} is no input, so its value must be a number")
        else:
            self.inputs[name] = value if callable(value) else list(value)

    def input_term(self, term: Symbol) -> Node:
        given = self.inputs[term.name]
        if isinstance(given, Node):
            return given
        if isinstance(given, list) and term.order >= len(given):
            raise ValueError(f"{dated(term)} is needed, but the input has only {len(given)} values")
        return self.formula(
            dated(term), given[term.order] if isinstance(given, list) else given(term.order)
        )


class _Run(TreeUnfolding[Number]):
    def __init__(self, given: _Given) -> None:
        super().__init__(given.model, given.constants)
        self.user = given

    def given(self, symbol: Symbol) -> Number:
        if symbol.name in self.user.inputs:
            return self.at(self.user.input_term(symbol), symbol.order)
        name = dated(symbol) if symbol.name in self.model.orders else symbol.name
        raise ValueError(f"no value is given for {name}")

    def rows(self, steps: Sequence[int], words: Sequence[str]) -> dict[str, list[Number | None]]:
        _check_reach(self.model, steps, words)
        found: dict[str, list[Number | None]] = {word: [] for word in words}
        for step in steps:
            work.progress(f"step {step:,}")
            for word, row in found.items():
                term = Symbol(word, step if word in self.sequences else 0)
                is_undefined = term in self.model.undefined and term not in self.initial
                row.append(None if is_undefined else self[term])
        return found


class _Exact(_Run[Rational]):
    def integer(self, value: int) -> Rational:
        return QQ(value)

    def given(self, symbol: Symbol) -> Rational:
        if symbol.name == "pi":
            raise _InexactError("pi is no rational number; pass exact=False")
        return super().given(symbol)

    def evaluate(self, formula: Node, images: Mapping[Symbol, Rational]) -> Rational:
        known = {word: images[symbol] for symbol, word in self.words(formula).items()}
        value = formulas.exact(formula, known)
        if value is not None and value.height().nbits() <= _MOST_BITS:
            return value
        longest = max((number.height().nbits() for number in known.values()), default=0)
        if value is not None or longest > _MOST_BITS // 64:
            raise _TooLongError(
                f"the exact terms pass {_MOST_BITS:,} bits at index {images[self.index]}"
            )
        raise _InexactError(
            f"{formulas.text(formula)[:80]} has no rational value at index {images[self.index]}; "
            "pass exact=False"
        )


class _Floating(_Run[float]):
    def __init__(self, given: _Given) -> None:
        super().__init__(given)
        self._functions: dict[int, FloatFunction] = {}

    def integer(self, value: int) -> float:
        return float(value)

    def given(self, symbol: Symbol) -> float:
        return math.pi if symbol.name == "pi" else super().given(symbol)

    def evaluate(self, formula: Node, images: Mapping[Symbol, float]) -> float:
        words = self.words(formula)
        if id(formula) not in self._functions:
            circuit = FloatCircuit()
            gates = {word: circuit.variable(word) for word in words.values()}
            result = circuit.formula(
                formula, lambda n: gates[n.value] if n.kind == "name" else None
            )
            self._functions[id(formula)] = FloatFunction(circuit, [*gates.values()], [result])
        return float(
            self._functions[id(formula)].on_floats([images[symbol] for symbol in words])[0]
        )


def _steps(given: Any, limit: int = MOST_POINTS) -> Sequence[int]:
    if not isinstance(given, Iterable):
        given = range(natural(given, "the last index") + 1)
    return [natural(step, "an index") for step in checked_points(given, limit, "indices")]


def _check_reach(model: WrittenModel, steps: Sequence[int], words: Sequence[str]) -> None:
    """A term needs all earlier ones, however few are asked for."""
    has_past = any(word in model.orders for word in words) and model.states
    if has_past and (last := max(steps, default=0)) * len(model.states) > MOST_POINTS:
        raise TooLargeError(
            f"the index {last:,} is past the limit of {MOST_POINTS:,} terms for all states together"
        )


def _names(model: WrittenModel, names: Any) -> list[str]:
    if names is None:
        return list(model.orders)
    words, pool = list(names_of(names)), {*model.varying, *model.parameters}
    for word in words:
        check_in_model(word, pool)
    return words


def _in_floating_point(
    given: _Given, steps: Sequence[int], words: Sequence[str]
) -> dict[str, Floats]:
    with np.errstate(all="ignore"):
        rows = _Floating(given).rows(steps, words)
    values = (
        (step, w, x) for w, row in rows.items() for step, x in zip(steps, row) if x is not None
    )
    if failed := [(step, word) for step, word, value in values if not math.isfinite(value)]:
        step, word = min(failed)
        warnings.warn(f"{word}({step}) is infinite or undefined", stacklevel=2)
    return {word: np.array(row, dtype=float) for word, row in rows.items()}


def simulate(
    model: WrittenModel, steps: Any, values: Any, names: Any, exact: bool | None
) -> dict[str, list[Rational | None]] | dict[str, Floats]:
    """Return the terms at some indices: exactly where that can be, unless ``exact`` decides."""
    given, words = _Given(model, values), _names(model, names)
    indices = _steps(steps)
    if exact or (exact is None and not given.has_decimals):
        try:
            found = _Exact(given).rows(indices, words)
            if exact or not given.has_decimals:
                return found
        except (_InexactError, _TooLongError) as error:
            if exact:
                raise ValueError(str(error)) from None
            if isinstance(error, _TooLongError) and not given.has_decimals:
                warnings.warn(f"{error}, so all are in floating point", stacklevel=2)
    return _in_floating_point(given, indices, words)


def plot(
    model: WrittenModel, steps: Any, values: Any, names: Any, options: Mapping[str, object]
) -> Graphics:
    """Draw the terms, joined by lines."""
    indices = _steps(steps, plots.MOST_PLOTTED)
    rows = _in_floating_point(_Given(model, values), indices, _names(model, names))
    curves = {
        word: [(float(step), float(x)) for step, x in zip(indices, row) if math.isfinite(x)]
        for word, row in rows.items()
    }
    marks = {"marker": "o", "markersize": 4} if len(indices) <= _MOST_MARKED else {}
    return plots.drawn(curves, model.time, {"thickness": 1, **marks, **options})
