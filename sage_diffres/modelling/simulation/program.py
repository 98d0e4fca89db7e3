"""Formulas as a list of floating-point steps, which runs on numbers or on arrays of them.

Equal steps are shared, and those on constants are done at once. No code is generated.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy  # loads each of its parts on first use

from sage_diffres.modelling.expressions.derivatives import SCALED
from sage_diffres.modelling.expressions.formulas import COMPARISONS, text
from sage_diffres.syntax.parser import AT_EXECUTION, SYNONYMS, Node

Slot: TypeAlias = int  # the place of a value


def real_power(base: Any, exponent: Any) -> Any:
    """A power with any exponent. A solver's trial step may be just below zero, which counts as zero."""
    return np.where(np.real(base) < 0, 0, base)[()] ** exponent


def piecewise(*parts: Any) -> Any:
    result = parts[-1] if len(parts) % 2 else np.nan
    for value, condition in reversed(list(zip(parts[::2], parts[1::2]))):
        result = np.where(condition != 0, value, result)[()]
    return result


def _stair(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that is constant between its jumps does not feel an imaginary step."""
    return lambda *values: function(*(value.real for value in values)) * np.float64(1)


def _remainder(a: Any, b: Any) -> Any:
    real = np.fmod(a.real, b.real)
    if np.isrealobj(a) and np.isrealobj(b):
        return real
    return real + 1j * (a.imag - np.trunc(a.real / b.real) * b.imag)


def _whole_part(a: Any, b: Any) -> Any:
    """It jumps exactly where the remainder does, however a/b is rounded."""
    return np.round((a - np.fmod(a, b)) / b)


_NUMPY = "exp log log10 sin cos tan sinh cosh tanh arcsin arccos arctan"
_UNARY: dict[str, Callable[..., Any]] = {
    **{word: getattr(np, word) for word in _NUMPY.split()},
    **{word: getattr(np, meaning) for word, meaning in SYNONYMS.items()},
    **{word: _stair(getattr(np, word)) for word in ("floor", "ceil", "sign")},
    "abs": lambda x: x * np.sign(x.real),
    "not": _stair(np.logical_not),
    "heaviside": _stair(lambda x: x >= 0),
    AT_EXECUTION: operator.pos,
    "factorial": lambda x: scipy.special.gamma(x + 1),
}
BINARY: dict[str, Callable[..., Any]] = {
    **{sign: _stair(test) for sign, test in COMPARISONS.items()},
    "quotient": _stair(lambda a, b: np.trunc(a / b)),
    "rem": _remainder,
    SCALED: lambda a, b: np.where(b == 0, 0, a * b)[()],
}
_ASSOCIATIVE: dict[str, Callable[..., Any]] = {
    "min": np.minimum,  # NumPy orders complex numbers by their real parts first
    "max": np.maximum,
    "and": _stair(np.logical_and),
    "or": _stair(np.logical_or),
    "xor": _stair(np.logical_xor),
}
_WHOLE_PART = _stair(_whole_part)
FUNCTION_NAMES = {*_UNARY, *BINARY, *_ASSOCIATIVE, "sqrt", "piecewise"}
_STAIRS = {*COMPARISONS, "floor", "ceil", "sign", "heaviside", "quotient"}  # constant between jumps


class _Step(NamedTuple):
    function: Callable[..., Any]
    operands: tuple[Slot, ...]


class Program:
    """The ``stairs`` change wherever a formula jumps; each comes with its formula, if it has one.

    The ``radicands`` must not be negative. The ``sampled`` slots call a function of the user's.
    """

    def __init__(self) -> None:
        self.constants: dict[Slot, Any] = {}
        self.steps: dict[Slot, _Step] = {}
        self.stairs: dict[Slot, Node | None] = {}
        self.sampled: set[Slot] = set()
        self.radicands: dict[Slot, str] = {}
        self.guards: dict[Slot, Slot] = {}  # the piecewise slot that a radicand is a part of
        self._slots: dict[object, Slot] = {}

    def _slot(self, key: object) -> Slot:
        return self._slots.setdefault(key, len(self._slots))

    def variable(self) -> Slot:
        return self._slot(object())

    def constant(self, value: Any) -> Slot:
        slot = self._slot(float(value))
        self.constants[slot] = np.float64(value)
        return slot

    def apply(self, function: Callable[..., Any], *operands: Slot) -> Slot:
        if all(slot in self.constants for slot in operands):
            return self.constant(function(*(self.constants[slot] for slot in operands)))
        slot = self._slot(step := _Step(function, operands))
        self.steps[slot] = step
        return slot

    def power(self, base: Slot, exponent: Slot, description: str) -> Slot:
        is_integer = exponent in self.constants and float(self.constants[exponent]).is_integer()
        if is_integer or base in self.constants:
            return self.apply(operator.pow, base, exponent)
        self.radicands[base] = description
        return self.apply(real_power, base, exponent)

    def call(self, word: str, operands: Sequence[Slot], source: Node | None = None) -> Slot:
        count = len(operands)
        if (word, count) == ("sqrt", 1) and source:
            return self.power(operands[0], self.constant(0.5), text(source.children[0]))
        if word in _ASSOCIATIVE:
            return functools.reduce(functools.partial(self.apply, _ASSOCIATIVE[word]), operands)
        function = (
            piecewise if word == "piecewise" else {1: _UNARY, 2: BINARY}.get(count, {}).get(word)
        )
        if function is None:
            raise ValueError(f"there is no function {word} of {count} argument{'s' * (count > 1)}")
        slot = self.apply(function, *operands)
        if word in _STAIRS:
            self.stairs[slot] = source
        elif word == "rem":
            self.stairs[self.apply(_WHOLE_PART, *operands)] = source
        if word in ("==", "!="):  # true at one instant only; the two sides cross there
            self.stairs[self.apply(BINARY["<"], *operands)] = source
        return slot

    def _branches(self, node: Node, leaf: Callable[[Node], Slot | None]) -> Slot:
        """A radicand in a branch may be negative while another branch is taken."""
        outside = dict(self.radicands)
        operands = [self.formula(child, leaf) for child in node.children]
        inside = [slot for slot in self.radicands if slot not in outside]
        slot = self.call("piecewise", operands, node)
        for base in inside:
            taken, description = list(operands), self.radicands.pop(base)
            owner = self.guards.get(base, base)
            for k in range(0, len(operands), 2):
                taken[k] = base if owner in self.needed([operands[k]]) else self.constant(0)
            self.radicands[guarded := self.call("piecewise", taken)] = description
            self.guards[guarded] = slot
        return slot

    def formula(self, node: Node, leaf: Callable[[Node], Slot | None]) -> Slot:
        """Add the steps for a tree; ``leaf`` gives the slots of its names and their derivatives."""
        if node.kind == "number":
            return self.constant(as_float(node.value))
        if (found := leaf(node)) is not None:
            return found
        if node.value == "piecewise":
            return self._branches(node, leaf)
        operands = [self.formula(child, leaf) for child in node.children]
        if node.kind == "call":
            return self.call(node.value, operands, node)
        if node.kind == "power":
            return self.power(operands[0], operands[1], text(node.children[0]))
        is_sum = node.kind == "sum"
        operations = (operator.add, operator.sub) if is_sum else (operator.mul, operator.truediv)
        result = self.apply(operator.neg, operands[0]) if node.value[0] else operands[0]
        for operand, is_inverse in zip(operands[1:], node.value[1:]):
            result = self.apply(operations[is_inverse], result, operand)
        return result

    def function(
        self, arguments: Sequence[Slot], results: Sequence[Slot]
    ) -> Callable[[Sequence[Any]], list[Any]]:
        """Return the function from some slots to others, with just the steps that it needs."""
        needed = self.needed(results).difference(arguments)
        steps = [(slot, *step) for slot, step in self.steps.items() if slot in needed]
        initial = [self.constants.get(slot) for slot in range(len(self._slots))]

        def run(given: Sequence[Any]) -> list[Any]:
            values = initial.copy()
            for slot, value in zip(arguments, given):
                values[slot] = value
            for slot, function, operands in steps:
                if len(operands) == 2:
                    values[slot] = function(values[operands[0]], values[operands[1]])
                else:
                    values[slot] = function(*[values[place] for place in operands])
            return [values[slot] for slot in results]

        return run

    def formulas_in(self, variable: Slot) -> set[Slot]:
        """Return the steps that are computed from this variable and constants, by known functions."""
        found = {variable}
        for slot, step in self.steps.items():
            is_formula = all(s in found or s in self.constants for s in step.operands)
            if is_formula and slot not in self.sampled:
                found.add(slot)
        return found - {variable}

    def computed_from(self, variables: Sequence[Slot]) -> set[Slot]:
        """Return these variables, and the steps that depend on one of them."""
        found = set(variables)
        for slot, step in self.steps.items():
            if not found.isdisjoint(step.operands):
                found.add(slot)
        return found

    def needed(self, results: Sequence[Slot]) -> set[Slot]:
        """Return these slots, and all that they are computed from."""
        found = set(results)
        for slot, step in reversed(self.steps.items()):
            if slot in found:
                found.update(step.operands)
        return found


def as_float(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return float("inf") if value > 0 else float("-inf")
