"""A model as one floating-point circuit, whose variables are the time, the states and the parameters.

An explicit equation is evaluated as it was written, since its expanded form can overflow or cancel.
Anything else comes from the rules of the rational form. The leader of a curved rule is integrated like
a state, from the root that it has at time 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial, reduce
from typing import Any, TypeAlias

import numpy as np

from sage_diffres.algorithms.functions.added import PI, Added
from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import CircularError, Gate, needs_first
from sage_diffres.modelling.expressions.floats import PYTHON_FUNCTION, FloatCircuit
from sage_diffres.modelling.forms.circuits import TIME
from sage_diffres.modelling.forms.events import Event
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.readers.text.syntax import name_of
from sage_diffres.syntax.parser import SWITCHES, Node
from sage_diffres.syntax.printing import symbol_text

Given: TypeAlias = Mapping[Symbol, Node | Callable[[float], float]]


def _sampled(symbol: Symbol, function: Callable[[float], float], times: Any) -> Any:
    """Call the user's function with one time after the other."""

    def value(time: float) -> float:
        found = function(float(time))
        try:
            return float(found)
        except (TypeError, ValueError):
            cause = (
                f"the function for {symbol_text(symbol)} gives {found!r}, which is no real number"
            )
            raise TypeError(cause) from None

    return np.array(list(map(value, times))) if np.ndim(times) else value(times)


class System:
    """``system[symbol]`` is the gate of any name or derivative. The ``states`` are all that is integrated.

    The ``given`` values are those of the inputs, and those of the variables at time 0. The inputs that
    have none are noted as ``missing``. The ``parameters`` are noted as they are met.
    """

    def __init__(self, forms: Forms, given: Given) -> None:
        self.model, self.given = forms.written, given
        form = None if self.model.is_explicit else forms.rational_for_a_method()
        self.rules = form.rules if form else None
        self.added = {added.name: added for added in form.added} if form else {}
        self.orders = form.rules.orders if form else self.model.orders
        self.formulas: Mapping[Symbol, Node] = self.model.formulas
        if form:
            leaders = form.rules.equations if form.is_triangular else ()
            self.formulas = {s: formula for s, formula in self.formulas.items() if s in leaders}
        every = (Symbol(word, k) for word, order in self.orders.items() for k in range(order + 1))
        self.states = list(filter(self._is_integrated, every))
        self.changed_parameters = [Symbol(word, 0) for word in self.model.changed_parameters]
        # The solver may take the Jacobian matrix to be copies of its first block, of this size.
        self.block_size = len(self.states)
        self.circuit = FloatCircuit()
        self._gates = {symbol: self.circuit.variable(symbol) for symbol in self.states}
        self._inputs_with_rates: dict[Gate, Symbol] = {}  # their derivatives are given apart
        self.parameters: list[Symbol] = []
        self.missing: list[Symbol] = []

    def is_free(self, symbol: Symbol) -> bool:
        """Tell whether no equation determines a derivative."""
        return symbol.name not in self.orders or symbol.order < self.orders[symbol.name]

    def is_curved(self, symbol: Symbol) -> bool:
        """Tell whether a derivative is one of several roots of its equation."""
        return self.rules is not None and self.rules.is_curved(symbol)

    def _is_integrated(self, symbol: Symbol) -> bool:
        return symbol.name not in self.added and (self.is_free(symbol) or self.is_curved(symbol))

    def _is_constant(self, word: str) -> bool:
        return word == PI.name or word in self.model.standing or word in self.added

    def _leaf(self, node: Node) -> Gate | None:
        if symbol := formulas.symbol_of(node):
            return self[symbol]
        if node.kind == "derivative":
            return self._derivative(self.of(node.children[0]), node.value[0])
        word = name_of(node, self.model.time)  # as in u(t)
        return self[Symbol(word, 0)] if word in self.model.names and word not in SWITCHES else None

    def of(self, node: Node) -> Gate:
        """Return the gate of a formula."""
        return self.circuit.formula(node, self._leaf)

    def _rate(self, symbol: Symbol) -> Gate:
        return self.circuit.one if symbol == TIME else self[Symbol(symbol.name, symbol.order + 1)]

    def _derivative(self, gate: Gate, order: int) -> Gate:
        circuit, inputs = self.circuit, self._inputs_with_rates
        for _ in range(order):
            rates = {
                inner: self._rate(inputs.get(inner) or circuit.steps[inner].data)
                for inner in circuit.needed([gate], inputs)
                if inner in inputs or circuit.steps[inner].kind == "variable"
            }
            gate = circuit.total_derivative(gate, rates)
        return gate

    def terms(self, value: JetFraction) -> Iterator[Gate]:
        """Yield the terms of a numerator."""
        circuit = self.circuit
        for monomial, coefficient in value.terms():
            factors = (circuit.power(self[symbol], power) for symbol, power in monomial)
            yield reduce(circuit.product, factors, circuit.number(coefficient))

    def _fraction(self, value: JetFraction) -> Gate:
        above, below = (
            self.circuit.sum((1, term) for term in self.terms(part))
            for part in (value, value.denominator())
        )
        return above if value.den.is_one() else self.circuit.apply("/", above, below)

    def coefficients(self, symbol: Symbol) -> list[Gate]:
        """Return the equation of a derivative that has no formula, as a polynomial in it."""
        assert self.rules
        return list(map(self._fraction, self.rules.coefficients(symbol)))

    def _function_value(self, added: Added) -> Gate:
        argument = self._fraction(added.argument)
        if added.kind != "root":
            return self.circuit.call(added.kind, argument)
        gate = self.circuit.power(argument, 1 / added.degree)
        described = formulas.name(f"the argument of {added.name}")
        self.circuit.sources.setdefault(gate, formulas.call("sqrt", described))
        return gate

    def _input(self, symbol: Symbol) -> Gate:
        """A derivative that is not given is that of the formula below it."""
        source, circuit = self.given.get(symbol), self.circuit
        if source is None:
            below = (self.given.get(Symbol(symbol.name, k)) for k in reversed(range(symbol.order)))
            if isinstance(next(filter(None, below), None), Node):
                return self._derivative(self[Symbol(symbol.name, symbol.order - 1)], 1)
            self.missing.append(symbol)
            return circuit.number(math.nan)
        if isinstance(source, Node):
            gate = self.of(source)
        else:
            function = partial(_sampled, symbol, source)
            gate = circuit.apply(PYTHON_FUNCTION, circuit.variable(TIME), data=function)
        has_rate = Symbol(symbol.name, symbol.order + 1) in self.given or callable(source)
        if has_rate and circuit.steps[gate].operands:
            self._inputs_with_rates[gate] = symbol
        return gate

    def _formula(self, symbol: Symbol) -> Node | None:
        """Return what a symbol stands for at all times. A parameter that events change is a variable."""
        word, model = symbol.name, self.model
        if word in model.changed_parameters:
            return None
        return model.values.get(word) if word in model.values else self.formulas.get(symbol)

    def _needs(self, symbol: Symbol) -> list[Symbol]:
        if symbol.name in self.added and not symbol.order:
            return list(self.added[symbol.name].argument.symbols())
        formula = self._formula(symbol)
        if not formula and symbol.name not in self.orders and not self._is_constant(symbol.name):
            formula = given if isinstance(given := self.given.get(symbol), Node) else None
        if formula:
            return formulas.symbols(formula)
        if self.rules and symbol in self.rules.equations:
            return [s for s in self.rules.equations[symbol].symbols() if s != symbol]
        return []

    def _computed(self, symbol: Symbol) -> Gate:
        model, circuit, (word, order) = self.model, self.circuit, symbol
        if word == model.time:
            return circuit.number(order == 1) if order else circuit.variable(TIME)
        if word in self.added and not order:
            return self._function_value(self.added[word])
        if order and word in model.standing:
            return circuit.zero
        if formula := self._formula(symbol):
            return self.of(formula)
        if word in self.orders and word not in model.changed_parameters:
            if Symbol(word, self.orders[word]) in self.formulas:
                return self._derivative(self[Symbol(word, order - 1)], 1)
            rest, initial = self.coefficients(symbol)
            return circuit.apply("/", circuit.apply("negative", rest), initial)
        if word in model.inputs or not self._is_constant(word):
            return self._input(symbol)  # a name that only nominal formulas use is read alike
        if order:
            return circuit.zero
        self.parameters.append(symbol)
        return circuit.variable(symbol)

    def circular(self, symbols: Sequence[Symbol]) -> ValueError:
        """Return the error for values that need each other."""
        words = ", ".join(symbol_text(s) for s in symbols if s.name not in self.added)
        return ValueError(
            f"cannot compute {words}: the value depends on itself, "
            "through a function or through the given values"
        )

    def __getitem__(self, symbol: Symbol) -> Gate:
        if symbol not in self._gates:
            try:
                for need in needs_first(symbol, self._needs, self._gates):
                    self._gates[need] = self._computed(need)
            except CircularError as error:
                raise self.circular(error.circle) from None
        return self._gates[symbol]

    def stated(self, symbol: Symbol) -> Gate | None:
        """Return the value at time 0 that is given, whatever the equations say."""
        model, given = self.model, self.given.get(symbol)
        formula = model.values.get(symbol.name) or (given if isinstance(given, Node) else None)
        if formula := formula or model.initial.get(symbol):
            return self.of(formula)
        return self.circuit.number(math.pi) if symbol == PI else None

    @cached_property
    def rates(self) -> list[Gate]:
        return list(map(self._rate, self.states))

    def changes(self, event: Event) -> dict[Symbol, Gate]:
        return {symbol: self.of(formula) for symbol, formula in event.changes.items()}
