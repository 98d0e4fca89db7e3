"""The numbers of a system at one time, and its circuit with the parameters of that time put in."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions.circuit import CircularError, Gate, needs_first
from sage_diffres.modelling.expressions.floats import REAL_POWER, FloatCircuit, value_of
from sage_diffres.modelling.forms.circuits import TIME
from sage_diffres.modelling.simulation.system import System
from sage_diffres.syntax.printing import symbol_text

_REAL_ROOT = 1e-9  # the largest imaginary part, relative to the root


class Instant:
    """A variable is ``known``, or has its value from the ``start``; at the start, its stated one.

    The root of a curved rule is found anew, near that value. The ``numbers`` of the gates are in the
    order in which they were computed. The variables that have no value are noted as ``missing``.
    """

    def __init__(
        self,
        system: System,
        known: Mapping[Symbol, float],
        time: float = 0.0,
        start: Instant | None = None,
    ) -> None:
        self.system, self.known, self.time, self.start = system, known, time, start
        self.numbers: dict[Gate, float] = {}
        self.missing: list[Symbol] = []

    def after(self, values: Mapping[Symbol, float], time: float | None = None) -> Instant:
        """Return an instant with new values for some variables, by default at the same time."""
        time = self.time if time is None else time
        return Instant(self.system, {**self.known, **values}, time, self.start or self)

    def _stated(self, symbol: Symbol) -> Gate | None:
        return None if self.start or symbol in self.known else self.system.stated(symbol)

    def _needs(self, gate: Gate) -> Sequence[Gate]:
        kind, operands, symbol = self.system.circuit.steps[gate]
        if kind != "variable" or symbol == TIME:
            return operands
        if self.system.is_curved(symbol):
            return self.system.coefficients(symbol)
        return [] if (stated := self._stated(symbol)) is None else [stated]

    def _given(self, symbol: Symbol) -> float | None:
        if symbol in self.known:
            return self.known[symbol]
        if self.start:
            return self.start.value(symbol)
        return None if (stated := self._stated(symbol)) is None else self.number(stated)

    def _root(self, symbol: Symbol) -> float:
        """Take the only real root, or else the one nearest to the given value, of its sign if any is."""
        coefficients = list(map(self.number, self.system.coefficients(symbol)))
        if not np.isfinite(coefficients).all():
            return math.nan
        every = np.roots(coefficients[::-1])
        roots = [float(z.real) for z in every if abs(z.imag) <= _REAL_ROOT * abs(z)]
        word = symbol_text(symbol)
        if not roots:
            raise ValueError(f"the equation for {word} has no real root at time {self.time:.6g}")
        if len(roots) == 1:
            return roots[0]
        if (guess := self._given(symbol)) is None:
            shown = ", ".join(f"{root:.6g}" for root in sorted(roots))
            raise ValueError(
                f"at time 0, {word} is one of {shown}; give a value near the one meant"
            )
        alike = [root for root in roots if root * guess >= 0] or roots
        return min(alike, key=lambda root: abs(root - guess))

    def _variable(self, symbol: Symbol) -> float:
        if symbol == TIME:
            return self.time
        if self.system.is_curved(symbol):
            return self._root(symbol)
        if (value := self._given(symbol)) is None:
            self.missing.append(symbol)
        return math.nan if value is None else value

    def number(self, gate: Gate) -> float:
        steps, numbers = self.system.circuit.steps, self.numbers
        try:
            for need in needs_first(gate, self._needs, numbers):
                kind, operands, data = step = steps[need]
                if operands:
                    numbers[need] = value_of(step, [numbers[operand] for operand in operands])
                else:
                    numbers[need] = data if kind == "number" else self._variable(data)
        except CircularError as error:
            symbols = [steps[g].data for g in error.circle if steps[g].kind == "variable"]
            raise self.system.circular(symbols) from None
        return numbers[gate]

    def value(self, symbol: Symbol) -> float:
        if symbol in self.known and not self.system.is_curved(symbol):
            return self.known[symbol]
        return self.number(self.system[symbol])


class FixedCircuit(FloatCircuit):
    """A system's circuit while no parameter changes. Its variables are the ``time`` and the ``states``.

    ``lines`` has a and b for each gate that is a*t + b.
    """

    def __init__(self, now: Instant) -> None:
        super().__init__()
        self._now, self.time = now, self.variable(TIME)
        self.states = list(map(self.variable, now.system.states))
        variables = map(now.system.circuit.variable, (TIME, *now.system.states))
        self._copies = dict(zip(variables, (self.time, *self.states)))
        self.lines: dict[Gate, tuple[float, float]] = {self.time: (1, 0)}

    def copied(self, gates: Sequence[Gate]) -> list[Gate]:
        """Return the copies of some gates of the system."""
        source, copies = self._now.system.circuit, self._copies
        for gate in source.needed(gates, copies):
            if gate in copies:
                continue
            kind, operands, data = source.steps[gate]
            if operands:
                copies[gate] = self.apply(kind, *[copies[below] for below in operands], data=data)
            else:
                copies[gate] = self.number(data if kind == "number" else self._now.value(data))
            if gate in source.sources:
                self.sources.setdefault(copies[gate], source.sources[gate])
        return [copies[gate] for gate in gates]

    def line(self, kind: str, operands: Iterable[Gate]) -> tuple[float, float] | None:
        """Return a and b if an operation on some gates gives a*t + b."""
        lines = []
        for operand in operands:
            if (value := self.constant(operand)) is None and operand not in self.lines:
                return None
            lines.append(self.lines[operand] if value is None else (0, value))
        (a, b), (c, d) = lines[0], lines[-1]
        if kind in ("+", "-", "negative"):
            return {"+": (a + c, b + d), "-": (a - c, b - d), "negative": (-a, -b)}[kind]
        if kind == "*" and not (a and c):
            return a * d + b * c, b * d
        return (a / d, b / d) if kind == "/" and d and not c else None

    def apply(self, kind: str, *operands: Gate, data: object = None) -> Gate:
        if kind == "^" and self.constant(operands[0]) is None:
            exponent = self.constant(operands[1])
            kind = kind if exponent is not None and exponent.is_integer() else REAL_POWER
        gate = super().apply(kind, *operands, data=data)
        if not self.lines.keys().isdisjoint(operands) and (line := self.line(kind, operands)):
            self.lines[gate] = line
        return gate
