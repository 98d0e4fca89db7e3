"""Text with partial derivatives: ``u_xt``, ``diff(u, x, t)``, Mathematica's notation, and LaTeX."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.jets.partial import PartialDerivations, Variables, derived
from sage_diffres.jets.tower import Tower
from sage_diffres.syntax import escapes
from sage_diffres.syntax.dialects import latex, mathematica
from sage_diffres.syntax.parser import Node, Parser
from sage_diffres.syntax.reading import Reader
from sage_diffres.syntax.subscripts import readings
from sage_diffres.syntax.tokens import Token, error_at, spelled, tokenize


class _PartialParser(Parser):
    """A call may have several arguments, and a derivative holds all its variables."""

    def _suffixes(self, node: Node) -> Node:
        if self._peek().kind in ("primes", "[") and node.kind != "number":
            mark = "a prime" if self._peek().kind == "primes" else "an order in brackets"
            raise self._error(
                f"{mark} does not say which variable is meant; write u_x or diff(u, x)"
            )
        if node.kind != "name" or not self._take("("):
            return node
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        self._expect(")")
        return self._suffixes(Node("call", node.offset, node.value, tuple(arguments)))

    def _derivative_by(self, start: Token, inner: Node, variables: Sequence[Token]) -> Node:
        return Node(
            "derivative", start.offset, (len(variables), tuple(v.text for v in variables)), (inner,)
        )


def _tokens(text: str) -> list[Token]:
    if mathematica.applies(text) and not latex.applies(text.replace("\\[", "[")):
        for name in sorted(set(re.findall(r"(\w+)\[[^\W\d]\w*,", text)) - {"D"}):
            if bare := re.search(rf"\b{name}\b(?![][])", text):
                cause = f"{name}[...] may be the function or a derivative; write {name}_x for a derivative"
                raise error_at(text, bare.start(), cause)
        return mathematica.translate(text).tokens
    return (
        latex.translate(text, has_concentrations=False).tokens
        if latex.applies(text)
        else tokenize(text)
    )


class PartialReader(Reader):
    def __init__(self, text: str, tower: Tower) -> None:
        super().__init__(text.replace("∂", "d"), tower)
        assert isinstance(tower.derivation, PartialDerivations)
        self.derivations, self.time = tower.derivation, None
        self._variables = {spelled(name): name for name in tower.derivation.variables}
        self._indexed = {name.replace("_", ""): name for name in self.names}  # LaTeX has u_1 for u1
        self._subscripted: dict[str, Symbol | None] = {}

    def _parser(self, one: bool) -> Parser:
        escapes.check(self.text, self.names)
        return _PartialParser(self.text, self.names, one, _tokens(self.text))

    def _stem(self, word: str) -> str | None:
        is_indexed = word.rpartition("_")[2].isdigit()
        return self.known(word) or (
            self.known(self._indexed.get(word.replace("_", ""), "")) if is_indexed else None
        )

    def _with_subscript(self, node: Node) -> Symbol | None:
        """Read a name such as u_xt, which the ring does not have."""
        word, found = spelled(node.value), set[Symbol]()
        if name := self._stem(word):
            return Symbol(name, 0) if self.tower.has_name(name) else None
        for stem, variables in readings(word, self._variables):
            if self.tower.is_indeterminate(name := self._stem(stem)) and name:
                self._checked_order(node, len(variables))
                found.add(derived(Symbol(name, 0), map(self._variables.__getitem__, variables)))
        if len(found) > 1:
            first, second, *_ = (f"diff({s.name}, {', '.join(s.by)})" for s in sorted(found))
            raise self.error(node, f"{node.value} may be {first} or {second}; write one of those")
        return min(found, default=None)

    def _named(self, node: Node) -> Symbol | None:
        if node.value not in self._subscripted:
            self._subscripted[node.value] = self._with_subscript(node)
        return self._subscripted[node.value]

    def _hint(self, word: str) -> str:
        if self.tower.is_indeterminate(self.known(word.rpartition("_")[0])):
            return f"the independent variables are {', '.join(self.derivations.variables)}"
        return super()._hint(word)

    def _independent(self, node: Node, words: Collection[str]) -> Variables:
        variables = self.derivations.variables
        for word in (word for word in words if self.known(word) not in variables):
            raise self.error(
                node, f"{word} is none of the independent variables {', '.join(variables)}"
            )
        return tuple(self.known(word) or word for word in words)

    def _by(self, node: Node) -> Variables:
        order, words = node.value
        if not words:
            raise self.error(node, "this derivative does not name its variable")
        return self._independent(node, [words] * order if isinstance(words, str) else words)

    def _check_arguments(self, node: Node) -> None:
        variables = self.derivations.variables
        words = [
            self.known(child.value) if child.kind == "name" else None for child in node.children
        ]
        if len(words) != len(variables) or set(words) != set(variables):
            raise self.error(
                node,
                f"{node.value} is a function of all of {', '.join(variables)}; write * for a product, "
                "and an equation for a derivative that is zero",
            )

    def _symbol(self, node: Node) -> Symbol | None:
        if node.kind == "name":
            return self._named(node) or super()._symbol(node)
        if node.kind == "call":
            if (symbol := self._named(node)) is None or not self.tower.is_indeterminate(
                symbol.name
            ):
                return None
            self._check_arguments(node)
            return symbol
        inner = self._symbol(node.children[0]) if node.kind == "derivative" else None
        if inner and self.tower.is_indeterminate(inner.name):
            self._checked_order(node, inner.order + node.value[0])
            return derived(inner, self._by(node))
        return None

    def _differentiated(self, node: Node, value: JetFraction, step: int) -> JetFraction:
        return self.derivations.by(value, [self._by(node)[step]])

    def check_power_is_meant(self, node: Node) -> None:
        """With several variables, u^(2) is no derivative."""
