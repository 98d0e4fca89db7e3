"""A circuit: formulas as a list of steps, each of which uses only earlier ones.

Equal steps are shared, and arithmetic on rational numbers is done at once. Nothing is multiplied
out, so a circuit is no longer than the text of its formulas.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from sage.all import QQ

Slot: TypeAlias = int  # the place of a step
CALLS = ("exp", "log", "sin", "cos", "arcsin", "arccos", "arctan", "power")
_MOST_BITS = 1 << 20  # of a number
_FEW_TERMS = 5_000
_RATIONAL_VALUES = {  # the argument at which a function is rational, and its value there
    "exp": (0, 1),
    "log": (1, 0),
    "sin": (0, 0),
    "cos": (0, 1),
    "arcsin": (0, 0),
    "arccos": (1, 0),
    "arctan": (0, 0),
}


class Step(NamedTuple):
    """``kind`` is number, pi, variable, sum, product, inverse, or one of the ``CALLS``.

    ``data`` is the number, the variable's key, the weights of a sum, or a fractional exponent.
    """

    kind: str
    operands: tuple[Slot, ...] = ()
    data: Any = None


class Circuit:
    """It only grows, so a slot keeps its meaning."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._slots: dict[Step, Slot] = {}
        self.zero, self.one = self.number(0), self.number(1)

    def _add(self, step: Step) -> Slot:
        if step not in self._slots:
            self._slots[step] = len(self.steps)
            self.steps.append(step)
        return self._slots[step]

    def number(self, value: Any) -> Slot:
        _check_bits((value := QQ(value)).height().nbits())
        return self._add(Step("number", (), value))

    def pi(self) -> Slot:
        return self._add(Step("pi"))

    def variable(self, key: Hashable) -> Slot:
        return self._add(Step("variable", (), key))

    def rational(self, slot: Slot) -> Any:
        """Return the number that a slot is, or ``None``."""
        step = self.steps[slot]
        return step.data if step.kind == "number" else None

    def sum(self, terms: Iterable[tuple[Any, Slot]]) -> Slot:
        """Return a combination of slots, with rational weights."""
        weights: dict[Slot, Any] = {}
        for weight, slot in terms:
            if (value := self.rational(slot)) is not None:
                weight, slot = weight * value, self.one
            weights[slot] = weights.get(slot, 0) + weight
        operands = tuple(sorted(slot for slot, weight in weights.items() if weight))
        if operands in ((), (self.one,)):
            return self.number(weights.get(self.one, 0))
        if len(operands) == 1 and weights[operands[0]] == 1:
            return operands[0]
        return self._add(Step("sum", operands, tuple(weights[slot] for slot in operands)))

    def product(self, left: Slot, right: Slot) -> Slot:
        for first, second in ((left, right), (right, left)):
            if (value := self.rational(first)) is not None:
                return self.sum([(value, second)])
        return self._add(Step("product", (min(left, right), max(left, right))))

    def inverse(self, slot: Slot) -> Slot:
        if slot == self.zero:
            raise ZeroDivisionError("division by zero")
        value = self.rational(slot)
        return self._add(Step("inverse", (slot,))) if value is None else self.number(1 / value)

    def power(self, base: Slot, exponent: Any) -> Slot:
        """Return a rational power; that of an integer is a product of repeated squares."""
        exponent, value = QQ(exponent), self.rational(base)
        if not exponent:
            return self.one
        if exponent < 0 and (exponent.is_integer() or base == self.zero):
            return self.inverse(self.power(base, -exponent))
        if value is not None and _has_rational_power(value, exponent):
            _check_bits(abs(exponent) * (value.height().nbits() - 1))
            return self.number(value**exponent)
        if not exponent.is_integer():
            return self._add(Step("power", (base,), exponent))
        result = base
        for digit in exponent.numerator().binary()[1:]:
            result = self.product(result, result)
            result = self.product(result, base) if digit == "1" else result
        return result

    def call(self, function: str, argument: Slot) -> Slot:
        """Apply a function. The tangent and the hyperbolic ones are written through the others."""
        if function == "sqrt":
            return self.power(argument, QQ((1, 2)))
        if function in ("tan", "tanh"):
            sine, cosine = (self.call(word + function[3:], argument) for word in ("sin", "cos"))
            return self.product(sine, self.inverse(cosine))
        if function in ("sinh", "cosh"):
            up, half = self.call("exp", argument), QQ((1, 2))
            return self.sum([(half, up), (half if function == "cosh" else -half, self.inverse(up))])
        value = self.rational(argument)
        if function == "log" and value is not None and value <= 0:
            raise ArithmeticError("the logarithm of a number that is not positive")
        if function in ("arcsin", "arccos") and value is not None and abs(value) > 1:
            raise ArithmeticError(f"the {function} of a number that is not between -1 and 1")
        place, result = _RATIONAL_VALUES[function]
        return self.number(result) if value == place else self._add(Step(function, (argument,)))

    def slope(self, slot: Slot) -> Slot:
        """Return the derivative of a call or an inverse by its argument."""
        kind, (argument,), exponent = self.steps[slot]
        if kind == "inverse":
            return self.sum([(-1, self.product(slot, slot))])
        if kind == "power":
            return self.sum([(exponent, self.product(slot, self.inverse(argument)))])
        if kind in ("exp", "log"):
            return slot if kind == "exp" else self.inverse(argument)
        if kind == "sin":
            return self.call("cos", argument)
        if kind == "cos":
            return self.sum([(-1, self.call("sin", argument))])
        square = self.product(argument, argument)
        if kind == "arctan":
            return self.inverse(self.sum([(1, self.one), (1, square)]))
        cosine = self.call("sqrt", self.sum([(1, self.one), (-1, square)]))
        return self.sum([(1 if kind == "arcsin" else -1, self.inverse(cosine))])

    def needed(self, slots: Iterable[Slot]) -> list[Slot]:
        """Return these slots and all that they are computed from, each after its operands."""
        found = set(pending := list(slots))
        while pending:
            for operand in self.steps[pending.pop()].operands:
                if operand not in found:
                    found.add(operand)
                    pending.append(operand)
        return sorted(found)

    def variables(self, slots: Iterable[Slot]) -> list[Any]:
        """Return the keys of the variables that these slots are computed from."""
        steps = (self.steps[slot] for slot in self.needed(slots))
        return [step.data for step in steps if step.kind == "variable"]

    def depending(self, slots: Sequence[Slot], is_chosen: Callable[[Any], bool]) -> list[Slot]:
        """Return those slots that are computed from a chosen variable. They come as from ``needed``."""
        found: dict[Slot, None] = {}
        for slot in slots:
            kind, operands, data = self.steps[slot]
            if is_chosen(data) if kind == "variable" else any(map(found.__contains__, operands)):
                found[slot] = None
        return list(found)

    def are_short(self, slots: Iterable[Slot]) -> bool:
        """Tell whether these slots, and the arguments of their calls, surely expand to few terms."""
        terms: dict[Slot, tuple[int, int]] = {}  # bounds for a numerator and its denominator
        for slot in self.needed(slots):
            kind, operands, _ = self.steps[slot]
            above, below = (0 if kind == "sum" else 1), 1
            for top, bottom in (terms[s] for s in operands if kind not in CALLS):
                above = above * bottom + below * top if kind == "sum" else above * top
                below *= bottom
            if max(above, below) > _FEW_TERMS:
                return False
            terms[slot] = (below, above) if kind == "inverse" else (above, below)
        return True

    def derivative(self, target: Slot, rate: Callable[[Any], Slot]) -> Slot:
        """Apply the derivation that gives each variable its ``rate``."""
        rates: dict[Slot, Slot] = {}
        for slot in self.needed([target]):
            kind, operands, data = self.steps[slot]
            if kind == "variable":
                rates[slot] = rate(data)
            elif all(rates[operand] == self.zero for operand in operands):
                rates[slot] = self.zero
            elif kind == "sum":
                rates[slot] = self.sum(zip(data, map(rates.__getitem__, operands)))
            elif kind == "product":
                pairs = (operands, operands[::-1])
                rates[slot] = self.sum((1, self.product(rates[a], b)) for a, b in pairs)
            else:
                rates[slot] = self.product(self.slope(slot), rates[operands[0]])
        return rates[target]

    def renamed(self, slots: Iterable[Slot], rename: Callable[[Any], Any]) -> Mapping[Slot, Slot]:
        """Copy some slots with other keys for their variables, and return the copy of each."""
        copies: dict[Slot, Slot] = {}
        for slot in self.needed(slots):
            kind, operands, data = self.steps[slot]
            data = rename(data) if kind == "variable" else data
            copies[slot] = self._add(Step(kind, tuple(map(copies.__getitem__, operands)), data))
        return copies


def _has_rational_power(value: Any, exponent: Any) -> bool:
    degree = exponent.denominator()
    if degree == 1 or value in (0, 1):
        return True
    return bool(value > 0 and degree <= value.height().nbits() and value.is_nth_power(degree))


def _check_bits(bits: Any) -> None:
    if bits > _MOST_BITS:
        raise OverflowError("this number would have over 300,000 digits")
