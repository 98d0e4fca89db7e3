"""Derivatives of formulas by the time. That of a name that may vary is left as a derivative."""

from __future__ import annotations

from collections.abc import Callable, Container

from sage_diffres.modelling.expressions.formulas import call, number, power, product, text, total
from sage_diffres.syntax.parser import SYNONYMS, Node

SCALED = "·scaled"  # a product that is zero with its second factor, even if the first is undefined
_ZERO, _ONE, _TWO = number(0), number(1), number(2)
_SLOPES: dict[str, Callable[[Node], Node]] = {
    "exp": lambda x: call("exp", x),
    "log": lambda x: product([_ONE], [x]),
    "sqrt": lambda x: product([_ONE], [_TWO, call("sqrt", x)]),
    "sin": lambda x: call("cos", x),
    "cos": lambda x: total([], [call("sin", x)]),
    "tan": lambda x: total([_ONE, power(call("tan", x), _TWO)]),
    "sinh": lambda x: call("cosh", x),
    "cosh": lambda x: call("sinh", x),
    "tanh": lambda x: total([_ONE], [power(call("tanh", x), _TWO)]),
    "arcsin": lambda x: product([_ONE], [call("sqrt", total([_ONE], [power(x, _TWO)]))]),
    "arccos": lambda x: total([], [_SLOPES["arcsin"](x)]),
    "arctan": lambda x: product([_ONE], [total([_ONE, power(x, _TWO)])]),
}


def _times(factors: list[Node], rate: Node, divisor: Node = _ONE) -> Node:
    return _ZERO if rate == _ZERO else product([*factors, rate], [divisor])


def _of_product(node: Node, rates: list[Node]) -> Node:
    """Apply the product and quotient rules, one factor at a time."""
    value, slope = node.children[0], rates[0]
    for factor, is_divisor, rate in zip(node.children[1:], node.value[1:], rates[1:]):
        if is_divisor:
            value = product([value], [factor])
            slope = _times([], total([slope], [_times([value], rate)]), factor)
        else:
            slope = total([_times([factor], slope), _times([value], rate)])
            value = product([value, factor])
    return slope


def _of_power(node: Node, rates: list[Node]) -> Node:
    base, exponent = node.children
    if exponent.kind == "number" and not exponent.value:
        return _ZERO
    by_base = _times([exponent, power(base, total([exponent], [_ONE]))], rates[0])
    if rates[1] == _ZERO:
        return by_base
    # The logarithm may not exist, and is not needed, where the exponent stands still.
    return total([by_base, call(SCALED, product([node, call("log", base)]), rates[1])])


def _of_call(node: Node, rates: list[Node]) -> Node:
    if node.value == SCALED:
        first, second = node.children
        return total([call(SCALED, rates[0], second), call(SCALED, first, rates[1])])
    if slope := _SLOPES.get(SYNONYMS.get(node.value, node.value)):
        return _times([slope(node.children[0])], rates[0])
    raise ValueError(
        f"the model needs the derivative of {text(node)[:80]}; "
        "give that of the input too, under a name such as u'"
    )


def _once(node: Node, constants: Container[str]) -> Node:
    if node.kind in ("name", "derivative"):
        is_constant = node.kind == "name" and node.value in constants
        return _ZERO if is_constant else Node("derivative", node.offset, (1, None), (node,))
    rates = [_once(child, constants) for child in node.children]
    if all(rate == _ZERO for rate in rates):
        return _ZERO
    if node.kind == "sum":
        return node._replace(children=tuple(rates))
    return {"product": _of_product, "power": _of_power, "call": _of_call}[node.kind](node, rates)


def derivative(node: Node, order: int, constants: Container[str] = ()) -> Node:
    for _ in range(order):
        node = _once(node, constants)
    return node
