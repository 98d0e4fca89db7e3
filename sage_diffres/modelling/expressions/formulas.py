"""Formulas that are only ever evaluated, such as nominal values and stimuli.

They are the parser's trees, and may also hold comparisons and calls with several arguments:
``piecewise(0, t < 5, 1)``. A comparison is a call, named by its sign.
"""

from __future__ import annotations

import decimal
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from sage.all import QQ

from sage_diffres.jets.fraction import Symbol
from sage_diffres.kernel.reachability import reachable
from sage_diffres.syntax import escapes
from sage_diffres.syntax.parser import MAX_EXPONENT, MAX_NESTING, SWITCHES, Node, Parser
from sage_diffres.syntax.tokens import spelled, tokenize

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_EXACT: dict[str, Callable[..., Any]] = {
    **COMPARISONS,
    "abs": abs,
    "floor": lambda x: x.floor(),
    "ceil": lambda x: x.ceil(),
    "min": lambda *x: min(x),
    "max": lambda *x: max(x),
    "and": lambda *x: all(x),
    "or": lambda *x: any(x),
    "not": operator.not_,
    "xor": lambda *x: sum(map(bool, x)) % 2,
    "sign": lambda x: x.sign(),
    "heaviside": lambda x: x >= 0,
    "quotient": lambda a, b: (a / b).trunc(),
    "rem": lambda a, b: a - b * (a / b).trunc(),
}
_MOST_EXACT_BITS = 1 << 16  # of a power
_MOST_BITS = 1 << 20  # of a sum or a product
_MOST_SYMBOLS = 100_000  # in a formula with others put in
_BITS_IN_A_SYMBOL = 32  # a long number counts as several
_FEW_SYMBOLS, _FEW_LEVELS = 1_000, 30


def name(word: str) -> Node:
    return Node("name", 0, word)


def number(value: Any) -> Node:
    return Node("number", 0, QQ(value))


def call(function: str, *arguments: Node) -> Node:
    return Node("call", 0, function, arguments)


def power(base: Node, exponent: Node) -> Node:
    return Node("power", 0, False, (base, exponent))


def derivative(node: Node, order: int) -> Node:
    return Node("derivative", 0, (order, None), (node,)) if order else node


def rate_of(word: str) -> Node:
    return derivative(name(word), 1)


def _joined(kind: str, neutral: int, direct: Sequence[Node], inverse: Sequence[Node]) -> Node:
    """Return a flat sum or product, without its neutral element."""
    parts: list[tuple[Node, bool]] = []
    for nodes, is_inverse in ((direct, False), (inverse, True)):
        for node in nodes:
            if node.kind == kind:
                parts += (
                    (part, flag != is_inverse) for part, flag in zip(node.children, node.value)
                )
            else:
                parts.append((node, is_inverse))
    parts = [(node, flag) for node, flag in parts if (node.kind, node.value) != ("number", neutral)]
    if not parts or (kind == "product" and parts[0][1]):
        parts.insert(0, (number(neutral), False))
    if len(parts) == 1 and not parts[0][1]:
        return parts[0][0]
    return Node(kind, 0, [flag for _, flag in parts], tuple(node for node, _ in parts))


def total(added: Sequence[Node], subtracted: Sequence[Node] = ()) -> Node:
    return _joined("sum", 0, added, subtracted)


def product(above: Sequence[Node], below: Sequence[Node] = ()) -> Node:
    return _joined("product", 1, above, below)


def nodes(root: Node) -> Iterator[Node]:
    """Yield all nodes, in the order of the text."""
    pending = [root]
    while pending:
        yield (node := pending.pop())
        pending += reversed(node.children)


def names(root: Node) -> set[str]:
    return {node.value for node in nodes(root) if node.kind == "name"}


def symbol_of(node: Node) -> Symbol | None:
    """Return the symbol of a name, or of a derivative of one."""
    order = 0
    while node.kind == "derivative":
        node, order = node.children[0], order + node.value[0]
    return Symbol(node.value, order) if node.kind == "name" else None


def symbols(root: Node) -> list[Symbol]:
    """Return the names and their derivatives, in the order of the text."""
    found, pending = [], [root]
    while pending:
        if symbol := symbol_of(node := pending.pop()):
            found.append(symbol)
        else:
            pending += reversed(node.children)
    return found


def with_all_needed(words: Iterable[str], table: Mapping[str, Node]) -> set[str]:
    """Return these names, and those that their formulas need, directly or not."""
    return reachable(words, lambda word: names(table[word]) if word in table else ())


def is_switch(node: Node) -> bool:
    return node.kind == "call" and node.value in SWITCHES


def has_switch(root: Node) -> bool:
    return any(map(is_switch, nodes(root)))


def substituted(node: Node, image: Callable[[str], Node | None]) -> Node:
    """Replace each name that has an image."""
    if node.kind == "name":
        return image(node.value) or node
    return node._replace(children=tuple(substituted(child, image) for child in node.children))


class Extents:
    """Measures formulas into which others were put. Those are shared, so this is quick.

    Writing them out is not: in a chain such as a = b*b, b = c*c, each step doubles the length.
    """

    def __init__(self) -> None:
        self._known: dict[int, tuple[Node, int, int]] = {}  # the node keeps its id in use

    def _size_and_depth(self, node: Node) -> tuple[int, int]:
        if id(node) not in self._known:
            parts = list(map(self._size_and_depth, node.children))
            depth = max((depth for _, depth in parts), default=0)
            bits = QQ(node.value).height().nbits() if node.kind == "number" else 0
            own = 1 + int(bits) // _BITS_IN_A_SYMBOL
            self._known[id(node)] = node, own + sum(size for size, _ in parts), 1 + depth
        return self._known[id(node)][1:]

    def is_short(self, formula: Node) -> bool:
        size, depth = self._size_and_depth(formula)
        return size <= _FEW_SYMBOLS and depth <= _FEW_LEVELS

    def obstacle(self, formula: Node) -> str | None:
        """Say which limit a formula passes, if any."""
        size, depth = self._size_and_depth(formula)
        if size > _MOST_SYMBOLS:
            return f"has over {_MOST_SYMBOLS:,} symbols once it is written out"
        if depth > 2 * MAX_NESTING:
            return f"is nested more than {2 * MAX_NESTING} deep once it is written out"
        return None


def _number_text(value: Any) -> str:
    """Write a decimal where that is exact, and else a fraction."""
    above, below = map(int, QQ(value).as_integer_ratio())
    context = decimal.Context(prec=60, traps=[decimal.Inexact])
    try:
        found = context.normalize(context.divide(above, below))
    except decimal.Inexact:
        return f"({QQ(value)})"
    plain = format(found, "f" if -5 < found.adjusted() < 10 else "e").replace("e+", "e")
    return f"({plain})" if above < 0 else plain


def _operand(node: Node, *looser: str) -> str:
    is_comparison = node.kind == "call" and node.value in COMPARISONS
    return f"({text(node)})" if node.kind in looser or is_comparison else text(node)


def text(node: Node) -> str:
    """Return the text that reads back as this tree."""
    if node.kind == "number":
        return _number_text(node.value)
    if node.kind == "name":
        return str(node.value)
    if node.kind == "derivative":
        return _operand(node.children[0], "sum", "product", "power") + "'" * int(node.value[0])
    if node.kind == "power":
        return "^".join(_operand(part, "sum", "product", "power") for part in node.children)
    if node.kind == "call":
        if node.value in COMPARISONS:
            return f" {node.value} ".join(map(_operand, node.children))
        return f"{node.value}({', '.join(map(text, node.children))})"
    pairs = zip(node.children, node.value)
    if node.kind == "product":
        return "".join("*/"[flag] + _operand(part, "sum", "product") for part, flag in pairs)[1:]
    terms = "".join((" + ", " - ")[flag] + _operand(part, "sum") for part, flag in pairs)
    return ("-" if node.value[0] else "") + terms[3:]


class _FormulaParser(Parser):
    def _atom(self) -> Node:
        if self._peek().kind == "name" and self._peek(1).kind == "(":
            function, _ = self._expect("name"), self._expect("(")
            arguments = [self._comparison()]
            while self._take(","):
                arguments.append(self._comparison())
            self._expect(")")
            return Node("call", function.offset, function.text, tuple(arguments))
        node = super()._atom()
        if node.kind == "name":
            return node._replace(value=spelled(node.value))
        return node.children[0] if node.kind == "sum" else node

    def whole(self) -> Node:
        found = self._comparison()
        self.finish()
        return found


def read(source: str) -> Node:
    """Parse one formula."""
    escapes.check(source)
    tokens = tokenize(source, orderings=True)
    declared = {token.text for token in tokens}
    return _FormulaParser(source, declared, True, tokens, has_switches=True).whole()


def settled(switch: Node, numbers: Mapping[str, Any]) -> Node:
    """Return the value of a switch, or the branch that it takes, if the ``numbers`` decide that."""
    if switch.value != "piecewise":
        value = exact(switch, numbers)
        return switch if value is None else Node("number", switch.offset, value)
    parts = switch.children
    for branch, condition in zip(parts[::2], parts[1::2]):
        if (holds := exact(condition, numbers)) != 0:
            return switch if holds is None else branch
    return parts[-1] if len(parts) % 2 else switch


def _exact_chain(node: Node, values: Sequence[Any]) -> Any:
    is_sum = node.kind == "sum"
    operations = (operator.add, operator.sub) if is_sum else (operator.mul, operator.truediv)
    result = QQ(0 if is_sum else 1)
    for value, is_inverse in zip(values, node.value):
        result = operations[is_inverse](result, value)
        if result.height().nbits() > _MOST_BITS:
            return None
    return result


def exact(node: Node, numbers: Mapping[str, Any]) -> Any:
    """Return the value as a rational number, or ``None`` if plain arithmetic gives no short one."""
    if node.kind in ("number", "name"):
        return QQ(node.value) if node.kind == "number" else numbers.get(node.value)
    if (node.kind, node.value) == ("call", "piecewise"):
        return None if (branch := settled(node, numbers)) is node else exact(branch, numbers)
    values = [exact(child, numbers) for child in node.children]
    if node.kind == "derivative" or any(value is None for value in values):
        return None
    try:
        if node.kind in ("sum", "product"):
            return _exact_chain(node, values)
        if node.kind == "call":
            return QQ(_EXACT[node.value](*values)) if node.value in _EXACT else None
        base, exponent = values
        is_small = abs(exponent) * base.height().nbits() <= _MOST_EXACT_BITS
        is_plain = exponent.is_integer() and abs(exponent) <= MAX_EXPONENT and is_small
        return base**exponent if is_plain else None
    except (ZeroDivisionError, TypeError):
        return None
