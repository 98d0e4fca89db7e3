"""The grammar of expressions and equations. Nothing here evaluates text."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from sage.all import QQ, ZZ

from sage_diffres.syntax import escapes
from sage_diffres.syntax.tokens import ParseError, Token, error_at, tokenize

MAX_NESTING = 100
MAX_EXPONENT = 10_000
MAX_ORDER = 1_000
SEVERAL_VARIABLES = (
    "for partial derivatives, give DifferentialPolynomialRing the argument variables="
)
# What a model may call, and the other names that some of those functions have.
SYNONYMS = {"ln": "log", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
FUNCTIONS = (
    *("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("arcsin", "arccos", "arctan", *SYNONYMS),
)
# The other calls of a model, with their least and most arguments. No exact method takes them.
AT_EXECUTION = "at_execution"  # in an event that computes with the values when it was triggered
SWITCHES: dict[str, tuple[int, float]] = {
    **dict.fromkeys(("abs", "sign", "floor", "ceil", "heaviside", "factorial", "not"), (1, 1)),
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!=", "quotient", "rem"), (2, 2)),
    **dict.fromkeys(("piecewise", "min", "max"), (2, math.inf)),
    **dict.fromkeys(("and", "or", "xor"), (1, math.inf)),
    AT_EXECUTION: (1, 1),
}
DIFFERENTIATIONS = ("diff", "Diff", "Derivative", "derivative")
RELATIONS = ("Eq", "Ne")

_CLOSING = {"(": ")", "[": "]", "{": "}"}
_CONTINUES_AFTER = {"+", "-", "*", "/", "^", "=", "!="}
_CONTINUES_BEFORE = _CONTINUES_AFTER - {"-"}


class Node(NamedTuple):
    """One of: number, name, sum, product, power, call, derivative.

    ``value`` is the number, the name, a flag for each child (negated in a sum, inverted in a
    product), whether an exponent reads as ``^(2)``, the function's name, or the order with
    the independent variable's name.
    """

    kind: str
    offset: int
    value: Any
    children: tuple[Node, ...] = ()


class Equation(NamedTuple):
    """``relation`` is ``=`` or ``!=``; a bare expression has no right side."""

    left: Node
    relation: str = "="
    right: Node | None = None


def _derivative(offset: int, order: int, time: str | None, inner: Node) -> Node:
    """Return a derivative. That of ``(x)`` is that of ``x``."""
    while inner.kind == "sum" and inner.value == [False]:
        inner = inner.children[0]
    return Node("derivative", offset, (order, time), (inner,))


def _joined(tokens: list[Token]) -> list[Token]:
    """Drop the line ends that do not separate equations."""
    kept: list[Token] = []
    depth = 0
    for token in tokens:
        depth += (token.kind == "(") - (token.kind == ")")
        if token.kind == "newline":
            if depth > 0 or not kept or kept[-1].kind in {*_CONTINUES_AFTER, "newline", "[", "{"}:
                continue
        elif kept and kept[-1].kind == "newline" and token.kind in _CONTINUES_BEFORE:
            kept.pop()
        kept.append(token)
    return kept


class Parser:
    """A recursive descent parser. ``declared`` names are never read as the d of dx/dt."""

    def __init__(
        self,
        text: str,
        declared: Collection[str] = (),
        one: bool = False,
        tokens: list[Token] | None = None,
        has_switches: bool = False,
    ) -> None:
        """With ``one``, the text is a single equation and line ends are spaces.

        ``tokens`` may give a translation of the text. With ``has_switches``, brackets may hold a
        comparison, which is a call named by its sign, and the ``SWITCHES`` several arguments.
        """
        self.text, self.declared, self.has_switches = text, declared, has_switches
        if not tokens:
            escapes.check(text, declared)
            tokens = tokenize(text, orderings=has_switches)
        self.tokens = [t for t in tokens if t.kind != "newline"] if one else _joined(tokens)
        self.position = self.depth = 0

    def _error(self, cause: str, token: Token | None = None) -> ParseError:
        return error_at(self.text, (token or self._peek()).offset, cause)

    def _peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)]

    def _take(self, *kinds: str) -> Token | None:
        token = self.tokens[self.position]
        if token.kind not in kinds:
            return None
        self.position += 1
        return token

    def _expect(self, kind: str, wanted: str | None = None) -> Token:
        if token := self._take(kind):
            return token
        raise self._unexpected(wanted or repr(kind))

    def _unexpected(self, wanted: str) -> ParseError:
        token = self._peek()
        found = {"end": "the end of the text", "newline": "the end of the line"}
        return self._error(
            f"expected {wanted}, found {found.get(token.kind, repr(token.text[:20]))}"
        )

    def _is_keyword(self, token: Token) -> bool:
        """Tell whether a word such as diff or Eq has its usual meaning."""
        return True

    def equations(self) -> list[Equation]:
        """Read all equations; a pair of square or curly brackets may surround them."""
        opening = self._take("[", "{")
        last = _CLOSING[opening.kind] if opening else "end"
        found: list[Equation] = []
        while not self._take(last):
            if self._take("newline", ";", ","):
                continue
            start, new_line = self._peek(), self.tokens[self.position - 1].kind == "newline"
            found.append(self.equation())
            bare = found[-1].right is None
            if bare and new_line and start.kind == "-" and len(found) > 1 and found[-2].right:
                raise self._error(
                    "this line may continue the equation above or be a new one; end the line "
                    "above with the minus sign, or add '= 0' here",
                    start,
                )
            before, after = self.tokens[self.position - 1], self._peek(1)
            touching = after.offset == before.offset + len(before.text) + 1
            if self._peek().kind == "," and before.kind == after.kind == "number" and touching:
                raise self._error("write a decimal with a point, or put a space after the comma")
            if self._peek().kind not in ("newline", ";", ",", last):
                raise self._unexpected(repr(last) if opening else "the end of the equation")
        if opening:
            self.finish()
        return found

    def finish(self) -> None:
        """Check that nothing but separators is left."""
        while self._take("newline", ";"):
            pass
        self._expect("end", "the end of the text")

    def equation(self) -> Equation:
        """Read one equation, inequation or expression."""
        is_relation = self._peek().text in RELATIONS and self._is_keyword(self._peek())
        if is_relation and self._peek(1).kind == "(":
            relation = "=" if self._expect("name").text == "Eq" else "!="
            self._expect("(")
            left = self._sum()
            self._expect(",")
            right = self._sum()
            self._expect(")")
            return Equation(left, relation, right)
        left = self._sum()
        if token := self._take("=", "!="):
            return Equation(left, token.kind, self._sum())
        return Equation(left)

    def _comparison(self) -> Node:
        left, sign = self._sum(), self.tokens[self.position]
        is_comparison = sign.kind in ("<", "<=", ">", ">=", "!=") or sign.text == "=="
        if not (is_comparison and self.has_switches):
            return left
        self.position += 1
        word = "==" if sign.kind == "=" else sign.kind
        return Node("call", sign.offset, word, (left, self._sum()))

    def _signs(self) -> bool:
        negative = False
        while token := self._take("+", "-"):
            negative ^= token.kind == "-"
        return negative

    def _sum(self) -> Node:
        offset = self._peek().offset
        signs, parts = [self._signs()], [self._product()]
        while self.tokens[self.position].kind in ("+", "-"):
            signs.append(self._signs())
            parts.append(self._product())
        return parts[0] if signs == [False] else Node("sum", offset, signs, tuple(parts))

    def _product(self) -> Node:
        inverted, parts = [False], [self._power()]
        while token := self._take("*", "/"):
            inverted.append(token.kind == "/")
            parts.append(self._power())
        if self.tokens[self.position].kind in ("name", "number", "("):
            raise self._error("an operator is missing here; write * for a product")
        if len(parts) == 1:
            return parts[0]
        return Node("product", parts[0].offset, inverted, tuple(parts))

    def _power(self) -> Node:
        offset = self.tokens[self.position].offset
        self.depth += 1
        if self.depth > MAX_NESTING + 1:
            raise self._error(f"nested more than {MAX_NESTING} deep")
        negative = self._signs()
        node = self._suffixes(self._atom())
        while token := self._take(".diff"):
            self._expect("(")
            node = self._variables(token, node, after_comma=self._peek().kind != ")")
        if token := self._take("superscript"):
            exponent = Node("number", token.offset, int(ZZ(token.text, 10)))
            node = Node("power", token.offset, False, (node, exponent))
        elif token := self._take("^"):
            doubtful = self._peek().kind == "(" and (self._peek(1).kind, self._peek(2).kind) == (
                "number",
                ")",
            )
            node = Node("power", token.offset, doubtful, (node, self._power()))
        self.depth -= 1
        return Node("sum", offset, [True], (node,)) if negative else node

    def _suffixes(self, node: Node) -> Node:
        """Read primes and ``[k]``, and one ``(t)`` among them."""
        order, offset = 0, node.offset
        while node.kind != "number" and (token := self._take("primes", "[", "(")):
            if token.kind == "primes":
                order += len(token.text)
            elif token.kind == "[":
                order += self._order()
                self._expect("]")
            elif node.kind == "name":
                arguments = [self._comparison()]
                while self.has_switches and node.value in SWITCHES and self._take(","):
                    arguments.append(self._comparison())
                node = Node("call", offset, node.value, tuple(arguments))
                if self._peek().kind == ",":
                    raise self._error(
                        f"{node.value} is given more than one argument"
                        + f"; {SEVERAL_VARIABLES}" * (node.value not in FUNCTIONS)
                    )
                self._expect(")")
            else:
                raise self._error("an operator is missing here; write * for a product", token)
        return _derivative(offset, order, None, node) if order else node

    def _order(self) -> int:
        token = self._take("superscript") or self._expect("number", "the order of a derivative")
        if not token.text.isdigit():
            raise self._error("the order of a derivative must be a natural number", token)
        if len(token.text) > 9 or int(token.text) > MAX_ORDER:
            raise self._error(f"the order of a derivative is limited to {MAX_ORDER}", token)
        return int(token.text)

    def _number(self, token: Token) -> Any:
        if token.text.isdigit():
            return int(token.text) if len(token.text) < 100 else int(ZZ(token.text, 10))
        whole, part, power = (re.split("[.eE]", _with_point(token.text)) + ["0"])[:3]
        exponent = ZZ(power.replace("−", "-").lstrip("+"), 10)
        if abs(exponent) > MAX_EXPONENT:
            raise self._error(f"exponents are limited to {MAX_EXPONENT}", token)
        return ZZ(whole + part, 10) * QQ(10) ** (exponent - len(part))

    def _atom(self) -> Node:
        if token := self._take("number"):
            return Node("number", token.offset, self._number(token))
        if token := self._take("name"):
            if token.text in DIFFERENTIATIONS and self._is_keyword(token) and self._take("("):
                return self._diff(token)
            if token.text[0] == "d" and token.text not in self.declared:
                return self._leibniz(token) or Node("name", token.offset, token.text)
            return Node("name", token.offset, token.text)
        self._expect("(", "a number, a name or '('")
        node = self._comparison()
        self._expect(")")
        return Node("sum", node.offset, [False], (node,))

    def _diff(self, start: Token) -> Node:
        """Read the rest of ``diff(x, t, t)``, ``diff(x, t, 2)``, ``(t, 2)`` or ``t$2``."""
        return self._variables(start, self._sum(), after_comma=False)

    def _variables(self, start: Token, inner: Node, after_comma: bool) -> Node:
        variables: list[Token] = []
        while after_comma or self._take(","):
            opening, after_comma = self._take("(", "["), False
            token = self._expect("name", "the independent variable")
            counted = self._peek().kind in (",", "$") and self._peek(1).kind == "number"
            if not (count := self._order() if counted and self._take(",", "$") else 1):
                inner = _derivative(start.offset, 0, token.text, inner)
            variables += [token] * count
            if opening:
                self._expect(_CLOSING[opening.kind])
        self._expect(")")
        if not variables and (inner.kind, inner.offset) == ("derivative", start.offset):
            return inner  # of order 0
        return self._derivative_by(start, inner, variables)

    def _derivative_by(self, start: Token, inner: Node, variables: Sequence[Token]) -> Node:
        for token in (token for token in variables if token.text != variables[0].text):
            raise self._error(f"there is only one independent variable; {SEVERAL_VARIABLES}", token)
        return _derivative(
            start.offset, len(variables) or 1, variables[0].text if variables else None, inner
        )

    def _leibniz(self, start: Token) -> Node | None:
        """Read the rest of ``dx/dt``, ``d^2x(t)/dt^2`` or ``d/dt(x)``, if that is what follows."""
        window = self.tokens[self.position : self.position + 10]
        shape = "".join(
            {
                "name": "d" if t.text[:1] == "d" and len(t.text) > 1 else "n",
                "number": "1",
                "superscript": "s",
            }.get(t.kind, t.kind if len(t.kind) == 1 else "?")
            for t in window
        )
        pattern = r"(\^1|s)?([nd](\([nd]\))?)?/d" if start.text == "d" else r"(\([nd]\))?/d"
        found = re.match(pattern, shape)
        if not found:
            return None
        below = window[found.end() - 1]
        time = below.text[1:]
        if below.text in self.declared or (time != "t" and time not in self.declared):
            return None
        order = self._raised() if start.text == "d" else 1
        name = start.text[1:] or (token.text if (token := self._take("name")) else "")
        inner = self._suffixes(Node("name", start.offset, name)) if name else None
        self.position += 2
        if self._raised() != order:
            raise self._error("the orders above and below the fraction bar differ", below)
        if inner is None:
            if self._peek().kind not in ("name", "("):
                raise self._unexpected(f"a name or '(' after d/{below.text}")
            inner = self._power()
        return _derivative(start.offset, order, time, inner)

    def _raised(self) -> int:
        return self._order() if self._take("^") or self._peek().kind == "superscript" else 1


def _with_point(text: str) -> str:
    return text if "." in text else re.sub("([eE])", r".\1", text)
