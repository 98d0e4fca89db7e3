"""The circuit in floating point, which has switches, and computes what was written.

The exact circuit would simplify x/x or sqrt(x)^2, and would write a/b as a*(1/b) and x^h as
exp(h*log(x)). Each of those changes some value in floating point. Here only equal steps are shared,
and those on numbers are done at once.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np
import scipy  # loads each of its parts on first use

from sage_diffres.modelling.expressions.circuit import Circuit, Gate, Step
from sage_diffres.modelling.expressions.formulas import COMPARISONS, text
from sage_diffres.syntax.parser import AT_EXECUTION, SWITCHES, SYNONYMS, Node

Operation: TypeAlias = Callable[..., Any]
SCALED = "·scaled"  # a product that is zero with its second factor, even if the first is undefined
REAL_POWER = "·power"  # a solver's trial step may put the base just below zero; it counts as zero
WHOLE_PART = "·whole"  # of a/b; it jumps exactly where the remainder does, however a/b is rounded
PYTHON_FUNCTION = "·function"  # of the time; it is the data of its step
STAIRS = {*COMPARISONS, "floor", "ceil", "sign", "heaviside", "quotient", WHOLE_PART}
_LOGIC = {"and", "or", "xor", "not"}
_ASSOCIATIVE = {"min", "max", "and", "or", "xor"}
_LONG_SUM = 8  # terms; more are added pairwise, as by NumPy


def _piecewise_on_arrays(*parts: Any) -> Any:
    result = parts[-1] if len(parts) % 2 else np.nan
    for value, condition in reversed(list(zip(parts[::2], parts[1::2]))):
        result = np.where(condition != 0, value, result)
    return result


def _piecewise_on_floats(*parts: float) -> float:
    for k in range(1, len(parts), 2):
        if parts[k]:
            return parts[k - 1]
    return parts[-1] if len(parts) % 2 else math.nan


_ANALYTIC = ("exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_ON_BOTH: dict[str, Operation] = {
    **COMPARISONS,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negative": operator.neg,
    "abs": abs,
    "heaviside": lambda x: x >= 0,
    AT_EXECUTION: lambda x: x,
}
_ON_ARRAYS: dict[str, Operation] = {
    **_ON_BOTH,
    **{word: getattr(np, word) for word in (*_ANALYTIC, "arcsin", "arccos", "arctan")},
    **{word: getattr(np, word) for word in ("floor", "ceil", "sign")},
    **{word: getattr(np, f"logical_{word}") for word in _LOGIC},
    "^": operator.pow,
    "min": np.minimum,
    "max": np.maximum,
    "rem": np.fmod,
    "quotient": lambda a, b: np.trunc(a / b),
    "factorial": lambda x: scipy.special.gamma(x + 1),
    "digamma": lambda x: scipy.special.digamma(x),
    "piecewise": _piecewise_on_arrays,
    SCALED: lambda a, b: np.where(b == 0, 0, a * b),
    REAL_POWER: lambda base, exponent: np.maximum(base, 0) ** exponent,
    WHOLE_PART: lambda a, b: np.round((a - np.fmod(a, b)) / b),
}
# Python's own floats are several times as fast at one point. They raise an error where NumPy gives
# an infinite or undefined value.
_ON_FLOATS: dict[str, Operation] = {
    **_ON_BOTH,
    **{word: getattr(math, word) for word in _ANALYTIC},
    "^": math.pow,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "piecewise": _piecewise_on_floats,
    REAL_POWER: lambda base, exponent: math.pow(max(base, 0.0), exponent),
}
_UNARY = (*_ANALYTIC, "sqrt", "arcsin", "arccos", "arctan", *SYNONYMS)
FUNCTION_NAMES = {*_UNARY, *SWITCHES, SCALED}


def on_arrays(step: Step) -> Operation:
    return step.data if step.kind == PYTHON_FUNCTION else _ON_ARRAYS[step.kind]


def _by_numpy(step: Step, *values: float) -> float:
    with np.errstate(all="ignore"):
        return float(on_arrays(step)(*map(np.float64, values)))


def on_floats(step: Step) -> Operation:
    return _ON_FLOATS.get(step.kind) or partial(_by_numpy, step)


def value_of(step: Step, operands: Sequence[float]) -> float:
    """Return the value of a step, which may be infinite or undefined."""
    try:
        return float(on_floats(step)(*operands))
    except (ArithmeticError, ValueError):
        return _by_numpy(step, *operands)


class FloatCircuit(Circuit):
    """The kind of a step is number, variable, a sign such as ``/``, or the name of a function.

    ``sources`` has the formula of each power and switch that was written, for messages.
    """

    def __init__(self) -> None:
        super().__init__()
        self.sources: dict[Gate, Node] = {}

    def number(self, value: Any) -> Gate:
        try:
            return self._add(Step("number", (), float(value)))
        except OverflowError:
            return self.number(math.inf if value > 0 else -math.inf)

    def constant(self, gate: Gate) -> float | None:
        """Return the number that a gate is, if any."""
        kind, _, value = self.steps[gate]
        return value if kind == "number" else None

    def apply(self, kind: str, *operands: Gate, data: Any = None) -> Gate:
        step = Step(kind, operands, data)
        for operand in operands:
            if self.steps[operand].kind != "number":
                return self._add(step)
        return self.number(value_of(step, [self.steps[operand].data for operand in operands]))

    def sum(self, terms: Iterable[tuple[Any, Gate]]) -> Gate:
        """Add some gates, each with the weight 1 or -1."""
        signed = [(weight, gate) for weight, gate in terms if gate != self.zero]
        if len(signed) > _LONG_SUM:
            half = len(signed) // 2
            return self.apply("+", self.sum(signed[:half]), self.sum(signed[half:]))
        (weight, result), *others = signed or [(1, self.zero)]
        result = result if weight > 0 else self.apply("negative", result)
        for weight, gate in others:
            result = self.apply("+" if weight > 0 else "-", result, gate)
        return result

    def product(self, left: Gate, right: Gate) -> Gate:
        if self.one in (left, right):
            return left if right == self.one else right
        return self.apply("*", left, right)

    def inverse(self, gate: Gate) -> Gate:
        return self.apply("/", self.one, gate)

    def power(self, base: Gate, exponent: Any) -> Gate:
        return self.apply("^", base, self.number(exponent))

    def call(self, function: str, argument: Gate) -> Gate:
        if function == "sqrt":
            return self.power(argument, 0.5)
        return self.apply(SYNONYMS.get(function, function), argument)

    def _written_call(self, word: str, operands: Sequence[Gate]) -> Gate:
        count = len(operands)
        if word in _ASSOCIATIVE:
            return reduce(partial(self.apply, word), operands)
        if word in _UNARY and count == 1:
            return self.call(word, *operands)
        least, most = (2, 2) if word == SCALED else SWITCHES.get(word, (0, 0))
        if word != "piecewise" and not least <= count <= most:
            raise ValueError(f"there is no function {word} of {count} argument{'s' * (count > 1)}")
        return self.apply(word, *operands)

    def _is_rounding_error(self, total: Gate, terms: Sequence[Gate]) -> bool:
        """Tell whether some numbers cancel, as in 0.1 + 0.2 - 0.3."""
        if (value := self.constant(total)) is None:
            return False
        return (
            abs(value)
            < math.ulp(max(abs(self.constant(term) or 0) for term in terms)) * 2
            < math.inf
        )

    def formula(self, node: Node, leaf: Callable[[Node], Gate | None]) -> Gate:
        """Add the steps for a tree. ``leaf`` gives the gates of its names and its derivatives."""
        if node.kind not in ("sum", "product", "power") and (found := leaf(node)) is not None:
            return found
        if node.kind == "number":
            return self.number(node.value)
        operands = [self.formula(child, leaf) for child in node.children]
        if node.kind == "sum":
            gate = self.sum(zip((-1 if is_negated else 1 for is_negated in node.value), operands))
            return self.zero if self._is_rounding_error(gate, operands) else gate
        if node.kind == "product":
            gate = operands[0]
            for operand, is_divisor in zip(operands[1:], node.value[1:]):
                gate = self.apply("/", gate, operand) if is_divisor else self.product(gate, operand)
            return gate
        is_power = node.kind == "power"
        gate = self.apply("^", *operands) if is_power else self._written_call(node.value, operands)
        self.sources.setdefault(gate, node)
        return gate

    def slope(self, gate: Gate) -> Gate:
        kind, (argument,), _ = self.steps[gate]
        if kind in ("tan", "tanh"):
            return self.sum([(1, self.one), (1 if kind == "tan" else -1, self.product(gate, gate))])
        if kind in ("sinh", "cosh", "abs"):
            return self.call({"sinh": "cosh", "cosh": "sinh", "abs": "sign"}[kind], argument)
        if kind == "log10":
            return self.apply("/", self.number(1 / math.log(10)), argument)
        if kind == "factorial":
            return self.product(gate, self.call("digamma", self.apply("+", argument, self.one)))
        return super().slope(gate)

    def _times(self, factor: Gate, rate: Gate) -> Gate:
        return rate if rate == self.zero else self.product(factor, rate)

    def _power_rule(self, gate: Gate, base_rate: Gate, exponent_rate: Gate) -> Gate:
        kind, (base, exponent), _ = self.steps[gate]
        terms = []
        if self.zero not in (base_rate, exponent):
            lower = self.apply("-", exponent, self.one)
            power = base if lower == self.one else self.apply(kind, base, lower)
            terms.append(self.product(self.product(exponent, power), base_rate))
        if exponent_rate != self.zero:  # the logarithm is not needed where it may not exist
            slope = self.apply(SCALED, self.call("log", base), gate)
            terms.append(self.apply(SCALED, slope, exponent_rate))
        return self.sum((1, term) for term in terms)

    def _chain_rule(self, gate: Gate, rates: Sequence[Gate]) -> Gate:
        """A switch is differentiated between its jumps."""
        kind, operands, _ = self.steps[gate]
        first, last = operands[0], operands[-1]
        if kind in ("+", "-"):
            return self.sum([(1, rates[0]), (1 if kind == "+" else -1, rates[1])])
        if kind == "*":
            return self.sum([(1, self._times(last, rates[0])), (1, self._times(first, rates[1]))])
        if kind == "/":
            above = self.sum([(1, rates[0]), (-1, self._times(gate, rates[1]))])
            return self.apply("/", above, last)
        if kind in ("^", REAL_POWER):
            return self._power_rule(gate, *rates)
        if kind in ("negative", AT_EXECUTION):
            return self.apply(kind, rates[0])
        if kind == SCALED:
            pairs = ((rates[0], last), (first, rates[1]))
            return self.sum((1, self.apply(SCALED, *pair)) for pair in pairs)
        if kind == "piecewise":
            parts = (operand if k % 2 else rates[k] for k, operand in enumerate(operands))
            return self.apply(kind, *parts)
        if kind in ("min", "max"):
            return self.apply("piecewise", rates[0], self.apply("==", gate, first), rates[1])
        if kind == "rem":
            whole = self.apply(WHOLE_PART, *operands)
            return self.sum([(1, rates[0]), (-1, self._times(whole, rates[1]))])
        if kind in STAIRS or kind in _LOGIC or kind == PYTHON_FUNCTION:
            return self.zero
        return self.product(self.slope(gate), rates[0])

    def total_derivative(self, target: Gate, rates: Mapping[Gate, Gate]) -> Gate:
        """Return the derivative by the time, from that of some gates. No switch may move."""
        moving = {gate for gate, rate in rates.items() if rate != self.zero}
        for gate in self.needed([target], rates):
            if gate not in rates and not moving.isdisjoint(self.steps[gate].operands):
                if self.steps[gate].kind in SWITCHES:
                    shown = text(self.sources[gate])[:80] if gate in self.sources else "a switch"
                    raise ValueError(
                        f"the model needs the derivative of {shown}; "
                        "give that of the input too, under a name such as u'"
                    )
                moving.add(gate)
        given = {gate: {"time": rate} if gate in moving else {} for gate, rate in rates.items()}
        return self.gradients([target], given)[0].get("time", self.zero)
