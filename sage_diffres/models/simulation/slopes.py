"""Derivatives of formulas by the time. That of a name is left as a derivative of the name."""

from __future__ import annotations

from collections.abc import Callable

from sage_diffres.formats.formulas import call, number, power, product, text, total
from sage_diffres.formats.parser import Node
from sage_diffres.models.simulation.program import FUNCTION_NAMES, SCALED

_ONE, _TWO = number(1), number(2)
_SLOPES: dict[str, Callable[[Node], Node]] = {
    "exp": lambda x: call("exp", x),
    "log": lambda x: product([_ONE], [x]),
    "ln": lambda x: product([_ONE], [x]),
    "sqrt": lambda x: product([_ONE], [_TWO, call("sqrt", x)]),
    "sin": lambda x: call("cos", x),
    "cos": lambda x: total([], [call("sin", x)]),
    "tan": lambda x: total([_ONE, power(call("tan", x), _TWO)]),
    "sinh": lambda x: call("cosh", x),
    "cosh": lambda x: call("sinh", x),
    "tanh": lambda x: total([_ONE], [power(call("tanh", x), _TWO)]),
    "arctan": lambda x: product([_ONE], [total([_ONE, power(x, _TWO)])]),
}


def _of_product(node: Node) -> Node:
    """Apply the product and quotient rules, one factor at a time."""
    value, slope = node.children[0], _once(node.children[0])
    for factor, is_divisor in zip(node.children[1:], node.value[1:]):
        if is_divisor:
            value = product([value], [factor])
            slope = product([total([slope], [product([value, _once(factor)])])], [factor])
        else:
            slope = total([product([slope, factor]), product([value, _once(factor)])])
            value = product([value, factor])
    return slope


def _of_power(base: Node, exponent: Node) -> Node:
    by_base = product([exponent, power(base, total([exponent], [_ONE])), _once(base)])
    if exponent.kind == "number":
        return by_base if exponent.value else number(0)
    # The logarithm may not exist, and is not needed, where the exponent stands still.
    by_exponent = product([power(base, exponent), call("log", base)])
    return total([by_base, call(SCALED, by_exponent, _once(exponent))])


def _once(node: Node) -> Node:
    if node.kind == "number":
        return number(0)
    if node.kind == "sum":
        return node._replace(children=tuple(map(_once, node.children)))
    if node.kind == "product":
        return _of_product(node)
    if node.kind == "power":
        return _of_power(*node.children)
    if node.kind == "call" and node.value == SCALED:
        first, second = node.children
        return total([call(SCALED, _once(first), second), call(SCALED, first, _once(second))])
    if node.kind == "call" and node.value in _SLOPES:
        return product([_SLOPES[node.value](node.children[0]), _once(node.children[0])])
    if node.kind == "call" and node.value in FUNCTION_NAMES:
        raise ValueError(
            f"the model needs the derivative of {text(node)[:80]}; "
            "give that of the input too, under a name such as u'"
        )
    return Node("derivative", node.offset, (1, None), (node,))


def derivative(node: Node, order: int) -> Node:
    for _ in range(order):
        node = _once(node)
    return node
