"""Each quantity of a model as floating-point steps: at time 0, and from the time and the states.

An explicit equation is evaluated as it was written, since its expanded form can overflow or cancel.
Anything else comes from the model's rules. The leader of a curved rule is integrated like a state,
from the root that it has at time 0.
"""

from __future__ import annotations

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np

from sage_diffres.algorithms.functions.added import PI, Added
from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.modelling.expressions.derivatives import derivative
from sage_diffres.modelling.readers.text.syntax import name_of
from sage_diffres.modelling.simulation.dynamics import Dynamics
from sage_diffres.modelling.simulation.program import Program, Slot, as_float
from sage_diffres.syntax.parser import SWITCHES, Node
from sage_diffres.syntax.printing import symbol_text

Given: TypeAlias = Mapping[Symbol, Node | Callable[[float], float]]
_FUNCTIONS = {"exp": np.exp, "log": np.log, "tan": np.tan, "arctan": np.arctan}
_DEEPEST = 5  # definitions within each other, each a tree that is itself walked by recursion
_REAL_ROOT = 1e-9  # the largest imaginary part, relative to the root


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

    return np.array(list(map(value, times))) if np.ndim(times) else np.float64(value(times))


class _TooDeep(Exception):
    """Names a quantity that is to be computed first."""


class Quantities(ABC):
    """The slots of a model's quantities. Those with no value are noted as ``missing``."""

    def __init__(self, dynamics: Dynamics, given: Given) -> None:
        self.dynamics, self.given, self.program = dynamics, given, Program()
        self.model, self.added = dynamics.model, dynamics.added
        self.missing: list[Symbol] = []
        self._slots: dict[Symbol, Slot] = {}
        self._open: list[Symbol] = []
        self._depth = 0

    @abstractmethod
    def _time(self) -> Slot: ...

    @abstractmethod
    def _integrated(self, symbol: Symbol) -> Slot:
        """Return the slot of a state or of a curved leader."""

    @abstractmethod
    def _parameter(self, symbol: Symbol) -> Slot: ...

    def _leaf(self, node: Node) -> Slot | None:
        order = 0
        while node.kind == "derivative":
            node, order = node.children[0], order + node.value[0]
        word = name_of(node, self.model.time)
        if word and (node.kind == "name" or (word in self.model.names and word not in SWITCHES)):
            return self[Symbol(word, order)]
        return self.formula(derivative(node, order)) if order else None

    def formula(self, node: Node) -> Slot:
        return self.program.formula(node, self._leaf)

    def _terms(self, value: JetFraction) -> Iterator[Slot]:
        program = self.program
        for monomial, coefficient in value.terms():
            term = program.constant(as_float(coefficient))
            for symbol, power in monomial:
                factor = program.apply(operator.pow, self[symbol], program.constant(power))
                term = program.apply(operator.mul, term, factor)
            yield term

    def _polynomial(self, value: JetFraction) -> Slot:
        add = partial(self.program.apply, operator.add)
        return reduce(add, self._terms(value), self.program.constant(0))

    def fraction(self, value: JetFraction) -> Slot:
        above, below = self._polynomial(value), self._polynomial(value.denominator())
        return above if value.den.is_one() else self.program.apply(operator.truediv, above, below)

    def _function_value(self, added: Added) -> Slot:
        argument = self.fraction(added.argument)
        if added.kind != "root":
            return self.program.apply(_FUNCTIONS[added.kind], argument)
        exponent = self.program.constant(1 / added.degree)
        return self.program.power(argument, exponent, f"the argument of {added.name}")

    def _lacking(self, symbol: Symbol) -> Slot:
        self.missing.append(symbol)
        return self.program.constant(math.nan)

    def _input(self, symbol: Symbol) -> Slot:
        """A derivative that is not given is that of the highest given formula below it."""
        for order in range(symbol.order, -1, -1):
            source = self.given.get(Symbol(symbol.name, order))
            if isinstance(source, Node):
                return self.formula(derivative(source, symbol.order - order))
            if source is not None and order == symbol.order:
                slot = self.program.apply(partial(_sampled, symbol, source), self._time())
                self.program.sampled.add(slot)
                return slot
            if source is not None:
                break
        return self._lacking(symbol)

    def _is_constant(self, word: str) -> bool:
        return word == PI.name or word in self.model.standing or word in self.added

    def _computed(self, symbol: Symbol) -> Slot:
        model, (word, order) = self.model, symbol
        if word == model.time:
            return self.program.constant(order == 1) if order else self._time()
        if word in self.added and not order:
            return self._function_value(self.added[word])
        if self.dynamics.is_integrated(symbol):
            return self._integrated(symbol)
        if word in self.dynamics.orders and word not in model.changed_parameters:
            if formula := self.dynamics.formula(symbol):
                return self.formula(formula)
            rest, initial = map(self.fraction, self.dynamics.coefficients(symbol))
            return self.program.apply(
                operator.truediv, self.program.apply(operator.neg, rest), initial
            )
        if word in model.inputs or not self._is_constant(word):
            return self._input(symbol)  # a name that only nominal formulas use is read alike
        return self.program.constant(0) if order else self._parameter(symbol)

    def _nested(self, symbol: Symbol) -> Slot:
        """Compute a slot, unless that takes a circle or a deep recursion."""
        if symbol in self._open:
            circle = self._open[self._open.index(symbol) :]
            words = ", ".join(symbol_text(s) for s in circle if s.name not in self.added)
            raise ValueError(
                f"cannot compute {words}: the value depends on itself, "
                "through a function or through the given values"
            )
        if self._depth == _DEEPEST:
            raise _TooDeep(symbol)
        self._open.append(symbol)
        self._depth += 1
        slot = self._slots[symbol] = self._computed(symbol)
        self._depth -= 1
        self._open.pop()
        return slot

    def __getitem__(self, symbol: Symbol) -> Slot:
        """In a long chain of definitions, the far end is done first, and the rest started again."""
        if symbol in self._slots:
            return self._slots[symbol]
        if self._depth:
            return self._nested(symbol)
        waiting: list[Symbol] = []
        while True:
            try:
                slot = self._nested(symbol)
            except _TooDeep as deep:
                waiting.append(symbol)
                symbol, self._depth = deep.args[0], 0
            else:
                if not waiting:
                    return slot
                symbol = waiting.pop()
            self._open[:] = waiting


class AtStart(Quantities):
    """At time 0 every slot is a constant."""

    time = 0.0

    def value(self, symbol: Symbol) -> float:
        return float(self.program.constants[self[symbol]])

    def stated_value(self, symbol: Symbol) -> float:
        """Return the value that is given, whatever the equations say."""
        slot = self._stated(symbol)
        return math.nan if slot is None else float(self.program.constants[slot])

    def terms(self, value: JetFraction) -> list[float]:
        return [float(self.program.constants[slot]) for slot in self._terms(value)]

    def _time(self) -> Slot:
        return self.program.constant(self.time)

    def _stated(self, symbol: Symbol) -> Slot | None:
        if isinstance(source := self.given.get(symbol), Node):
            return self.formula(source)
        return self.formula(self.model.initial[symbol]) if symbol in self.model.initial else None

    def _parameter(self, symbol: Symbol) -> Slot:
        if symbol.name in self.model.values:
            return self.formula(self.model.values[symbol.name])
        if (slot := self._stated(symbol)) is not None:
            return slot
        return self.program.constant(math.pi) if symbol == PI else self._lacking(symbol)

    def _root(self, symbol: Symbol) -> Slot:
        """Take the only real root, or else the one nearest to the given value, of its sign if any is."""
        slots = map(self.fraction, self.dynamics.coefficients(symbol))
        coefficients = [self.program.constants[slot] for slot in slots]
        if not np.isfinite(coefficients).all():
            return self.program.constant(math.nan)
        roots = [z.real for z in np.roots(coefficients[::-1]) if abs(z.imag) <= _REAL_ROOT * abs(z)]
        word = symbol_text(symbol)
        if not roots:
            raise ValueError(f"the equation for {word} has no real root at time {self.time:.6g}")
        if len(roots) == 1:
            return self.program.constant(roots[0])
        if (guess := self._stated(symbol)) is None:
            shown = ", ".join(f"{root:.6g}" for root in sorted(roots))
            raise ValueError(
                f"at time 0, {word} is one of {shown}; give a value near the one meant"
            )
        target = self.program.constants[guess]
        alike = [root for root in roots if root * target >= 0] or roots
        return self.program.constant(min(alike, key=lambda root: abs(root - target)))

    def _integrated(self, symbol: Symbol) -> Slot:
        if self.dynamics.is_curved(symbol):
            return self._root(symbol)
        slot = self._stated(symbol)
        return self._lacking(symbol) if slot is None else slot


class AtInstant(AtStart):
    """Every slot is a constant, at a time at which the ``states`` and ``changed`` parameters are known.

    The root of a curved rule is found anew, near the value that it had.
    """

    def __init__(
        self,
        start: AtStart,
        time: float,
        states: Mapping[Symbol, float],
        changed: Mapping[str, float],
    ) -> None:
        super().__init__(start.dynamics, start.given)
        self.start, self.time, self.states, self.changed = start, time, states, changed

    def number(self, formula: Node) -> float:
        return float(self.program.constants[self.formula(formula)])

    def after(self, values: Mapping[Symbol, float]) -> AtInstant:
        """Return the same instant with new values for some states and parameters."""
        states = {symbol: values.get(symbol, old) for symbol, old in self.states.items()}
        changed = {symbol.name: new for symbol, new in values.items() if symbol not in states}
        return AtInstant(self.start, self.time, states, {**self.changed, **changed})

    def _stated(self, symbol: Symbol) -> Slot | None:
        return self.program.constant(self.states[symbol])

    def _parameter(self, symbol: Symbol) -> Slot:
        return _later_parameter(self, symbol)


class InMotion(Quantities):
    """The variables are the ``time`` and the ``states``, which hold all that is integrated.

    Events have ``changed`` some parameters since the start.
    """

    def __init__(
        self,
        start: AtStart,
        changed: Mapping[str, float] | None = None,
        program: Program | None = None,
    ) -> None:
        super().__init__(dynamics := start.dynamics, start.given)
        self.start, self.changed, self.program = start, changed or {}, program or self.program
        self.time = self.program.variable()
        every = (
            Symbol(word, k) for word, order in dynamics.orders.items() for k in range(order + 1)
        )
        self.states = {s: self.program.variable() for s in every if dynamics.is_integrated(s)}

    def rates(self) -> list[Slot]:
        return [self[Symbol(word, order + 1)] for word, order in self.states]

    def _time(self) -> Slot:
        return self.time

    def _integrated(self, symbol: Symbol) -> Slot:
        return self.states[symbol]

    def _parameter(self, symbol: Symbol) -> Slot:
        return _later_parameter(self, symbol)


def _later_parameter(quantities: AtInstant | InMotion, symbol: Symbol) -> Slot:
    """A constant that is fixed as a formula follows the events. A nominal formula holds at the start."""
    model, word = quantities.model, symbol.name
    if word in quantities.changed:
        return quantities.program.constant(quantities.changed[word])
    if quantities.changed and word in model.values and word not in model.changed_parameters:
        return quantities.formula(model.values[word])
    return quantities.program.constant(quantities.start.value(symbol))
