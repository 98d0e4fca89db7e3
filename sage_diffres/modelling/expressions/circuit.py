"""A circuit: formulas as a list of steps, each of which uses only earlier ones.

Equal steps are shared, and arithmetic on rational numbers is done at once. Nothing is multiplied
out, so a circuit is no longer than the text of its formulas.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

from sage.all import QQ

Gate: TypeAlias = int  # a step, named by its position in the circuit
Item = TypeVar("Item")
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
    operands: tuple[Gate, ...] = ()
    data: Any = None


class Circuit:
    """It only grows, so a gate keeps its meaning."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._gates: dict[Step, Gate] = {}
        self.zero, self.one = self.number(0), self.number(1)

    def _add(self, step: Step) -> Gate:
        if step not in self._gates:
            self._gates[step] = len(self.steps)
            self.steps.append(step)
        return self._gates[step]

    def number(self, value: Any) -> Gate:
        _check_bits((value := QQ(value)).height().nbits())
        return self._add(Step("number", (), value))

    def pi(self) -> Gate:
        return self._add(Step("pi"))

    def variable(self, key: Hashable) -> Gate:
        return self._add(Step("variable", (), key))

    def rational(self, gate: Gate) -> Any:
        """Return the number that a gate is, or ``None``."""
        step = self.steps[gate]
        return step.data if step.kind == "number" else None

    def sum(self, terms: Iterable[tuple[Any, Gate]]) -> Gate:
        """Return a combination of gates, with rational weights."""
        weights: dict[Gate, Any] = {}
        for weight, gate in terms:
            if (value := self.rational(gate)) is not None:
                weight, gate = weight * value, self.one
            weights[gate] = weights.get(gate, 0) + weight
        operands = tuple(sorted(gate for gate, weight in weights.items() if weight))
        if operands in ((), (self.one,)):
            return self.number(weights.get(self.one, 0))
        if len(operands) == 1 and weights[operands[0]] == 1:
            return operands[0]
        return self._add(Step("sum", operands, tuple(weights[gate] for gate in operands)))

    def product(self, left: Gate, right: Gate) -> Gate:
        for first, second in ((left, right), (right, left)):
            if (value := self.rational(first)) is not None:
                return self.sum([(value, second)])
        return self._add(Step("product", (min(left, right), max(left, right))))

    def inverse(self, gate: Gate) -> Gate:
        if gate == self.zero:
            raise ZeroDivisionError("division by zero")
        value = self.rational(gate)
        return self._add(Step("inverse", (gate,))) if value is None else self.number(1 / value)

    def power(self, base: Gate, exponent: Any) -> Gate:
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

    def call(self, function: str, argument: Gate) -> Gate:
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

    def slope(self, gate: Gate) -> Gate:
        """Return the derivative of a call or an inverse by its argument."""
        kind, (argument,), exponent = self.steps[gate]
        if kind == "inverse":
            return self.sum([(-1, self.product(gate, gate))])
        if kind == "power":
            return self.sum([(exponent, self.product(gate, self.inverse(argument)))])
        if kind in ("exp", "log"):
            return gate if kind == "exp" else self.inverse(argument)
        if kind == "sin":
            return self.call("cos", argument)
        if kind == "cos":
            return self.sum([(-1, self.call("sin", argument))])
        square = self.product(argument, argument)
        if kind == "arctan":
            return self.inverse(self.sum([(1, self.one), (1, square)]))
        cosine = self.call("sqrt", self.sum([(1, self.one), (-1, square)]))
        return self.sum([(1 if kind == "arcsin" else -1, self.inverse(cosine))])

    def needed(self, gates: Iterable[Gate], given: Container[Gate] = ()) -> list[Gate]:
        """Return these gates and all that they are computed from, each after its operands.

        The ``given`` gates need nothing.
        """
        found = set(pending := list(gates))
        while pending:
            if (gate := pending.pop()) in given:
                continue
            for operand in self.steps[gate].operands:
                if operand not in found:
                    found.add(operand)
                    pending.append(operand)
        return sorted(found)

    def variables(self, gates: Iterable[Gate]) -> list[Any]:
        """Return the keys of the variables that these gates are computed from."""
        steps = (self.steps[gate] for gate in self.needed(gates))
        return [step.data for step in steps if step.kind == "variable"]

    def depending(self, gates: Sequence[Gate], is_chosen: Callable[[Any], bool]) -> list[Gate]:
        """Return those gates that are computed from a chosen variable. They come as from ``needed``."""
        found: dict[Gate, None] = {}
        for gate in gates:
            kind, operands, data = self.steps[gate]
            if is_chosen(data) if kind == "variable" else any(map(found.__contains__, operands)):
                found[gate] = None
        return list(found)

    def are_short(self, gates: Iterable[Gate]) -> bool:
        """Tell whether these gates, and the arguments of their calls, surely expand to few terms."""
        terms: dict[Gate, tuple[int, int]] = {}  # bounds for a numerator and its denominator
        for gate in self.needed(gates):
            kind, operands, _ = self.steps[gate]
            above, below = (0 if kind == "sum" else 1), 1
            for top, bottom in (terms[s] for s in operands if kind not in CALLS):
                above = above * bottom + below * top if kind == "sum" else above * top
                below *= bottom
            if max(above, below) > _FEW_TERMS:
                return False
            terms[gate] = (below, above) if kind == "inverse" else (above, below)
        return True

    def _chain_rule(self, gate: Gate, rates: Sequence[Gate]) -> Gate:
        """Return the derivative of a gate, from the derivatives of its operands."""
        kind, operands, weights = self.steps[gate]
        if kind == "sum":
            return self.sum(zip(weights, rates))
        if kind == "product":
            return self.sum((1, self.product(*pair)) for pair in zip(rates, operands[::-1]))
        return self.product(self.slope(gate), rates[0])

    def derivative(self, target: Gate, rate: Callable[[Any], Gate]) -> Gate:
        """Apply the derivation that gives each variable its ``rate``."""
        rates: dict[Gate, Gate] = {}
        for gate in self.needed([target]):
            kind, operands, data = self.steps[gate]
            if kind == "variable":
                rates[gate] = rate(data)
            elif all(rates[operand] == self.zero for operand in operands):
                rates[gate] = self.zero
            else:
                rates[gate] = self._chain_rule(gate, [rates[operand] for operand in operands])
        return rates[target]

    def gradients(
        self, targets: Sequence[Gate], given: Mapping[Gate, Mapping[Item, Gate]]
    ) -> list[Mapping[Item, Gate]]:
        """Return the nonzero partial derivatives of each target, from those of the ``given`` gates.

        Any other variable is constant.
        """
        found: dict[Gate, Mapping[Item, Gate]] = {}
        for gate in self.needed(targets, given):
            if gate in given:
                found[gate] = given[gate]
                continue
            below = [found[operand] for operand in self.steps[gate].operands]
            partials = (
                (key, self._chain_rule(gate, [gradient.get(key, self.zero) for gradient in below]))
                for key in dict.fromkeys(key for gradient in below for key in gradient)
            )
            found[gate] = {key: partial for key, partial in partials if partial != self.zero}
        return [found[target] for target in targets]

    def renamed(self, gates: Iterable[Gate], rename: Callable[[Any], Any]) -> Mapping[Gate, Gate]:
        """Copy some gates with other keys for their variables, and return the copy of each."""
        copies: dict[Gate, Gate] = {}
        for gate in self.needed(gates):
            kind, operands, data = self.steps[gate]
            data = rename(data) if kind == "variable" else data
            copies[gate] = self._add(Step(kind, tuple(map(copies.__getitem__, operands)), data))
        return copies


class CircularError(ValueError):
    """Each item of the ``circle`` needs the next, and the last needs the first."""

    def __init__(self, circle: Sequence[Any]) -> None:
        super().__init__("some definitions go in a circle")
        self.circle = circle


def needs_first(
    goal: Item, needs: Callable[[Item], Iterable[Item]], done: Container[Item]
) -> Iterator[Item]:
    """Yield all that a goal needs and then the goal; the caller adds each of them to ``done``.

    This is a depth-first search without recursion, for long chains of definitions.
    """
    path = {} if goal in done else {goal: iter(needs(goal))}
    while path:
        for need in path[next(reversed(path))]:
            if need in path:
                raise CircularError(list(path)[list(path).index(need) :])
            if need not in done:
                path[need] = iter(needs(need))
                break
        else:
            yield path.popitem()[0]


def _has_rational_power(value: Any, exponent: Any) -> bool:
    degree = exponent.denominator()
    if degree == 1 or value in (0, 1):
        return True
    return bool(value > 0 and degree <= value.height().nbits() and value.is_nth_power(degree))


def _check_bits(bits: Any) -> None:
    if bits > _MOST_BITS:
        raise OverflowError("this number would have over 300,000 digits")
