"""Solving an equation, as it was written, for a highest derivative that it has linearly."""

from __future__ import annotations

from collections.abc import Container

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions.derivatives import derivative
from sage_diffres.modelling.expressions.formulas import number, total
from sage_diffres.modelling.readers.text.syntax import orders_in
from sage_diffres.syntax.parser import Equation, Node

_ZERO, _ONE = number(0), number(1)
_DEEPEST_EXPANDED = 4  # derivatives of one expression; each doubles its length


class NotLinearError(Exception):
    """The leader stands in a power, a call, a divisor, or two factors."""


def _split(node: Node, leader: Symbol, constants: Container[str]) -> tuple[Node, Node]:
    """Return a and b, both free of the leader, such that the formula is a*leader + b."""
    if orders_in(node).get(leader.name, -1) < leader.order:
        return _ZERO, node
    inner, order = node, 0
    while inner.kind == "derivative":
        inner, order = inner.children[0], order + inner.value[0]
    if inner.kind == "name":
        return _ONE, _ZERO
    if 0 < order <= _DEEPEST_EXPANDED:
        return _split(derivative(inner, order, constants), leader, constants)
    if node.kind not in ("sum", "product"):
        raise NotLinearError
    slopes, rests = zip(*(_split(child, leader, constants) for child in node.children))
    if node.kind == "sum":
        return node._replace(children=slopes), node._replace(children=rests)
    places = [k for k, slope in enumerate(slopes) if slope is not _ZERO]
    if len(places) > 1 or (places and node.value[places[0]]):
        raise NotLinearError
    if not places:
        return _ZERO, node._replace(children=rests)
    factors = (slopes[k] if k in places else rest for k, rest in enumerate(rests))
    return node._replace(children=tuple(factors)), node._replace(children=rests)


def solved_for(leader: Symbol, equation: Equation, constants: Container[str]) -> tuple[Node, Node]:
    """Return the a and b of a*leader = b."""
    (slope, rest), (right_slope, right_rest) = (
        _split(side or _ZERO, leader, constants) for side in (equation.left, equation.right)
    )
    return total([slope], [right_slope]), right_rest if rest is _ZERO else total(
        [right_rest], [rest]
    )
