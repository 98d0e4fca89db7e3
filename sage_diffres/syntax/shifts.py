"""Text with shifts: ``x(n+1)``, ``x[n+1]``, ``x_{n+1}`` and ``x_n``, plain or in LaTeX.

The parser turns each of the first three into a call whose argument is the index.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Collection, Iterator
from typing import TypeVar

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.jets.shift import Shift
from sage_diffres.jets.tower import Tower
from sage_diffres.syntax import escapes
from sage_diffres.syntax.dialects import decoration, latex, programs
from sage_diffres.syntax.dialects.common import blanked, made
from sage_diffres.syntax.lowered import Rewriting
from sage_diffres.syntax.parser import FUNCTIONS, MAX_ORDER, SWITCHES, Equation, Node, Parser
from sage_diffres.syntax.reading import Reader
from sage_diffres.syntax.tokens import ParseError, Token, error_at, spelled, with_plain_line_ends

T = TypeVar("T")
MIXED = "this mixes shifts and derivatives, and no method here takes such an equation"
_NAME = r"[^\W\d]\w*?"
_SHIFTED = re.compile(
    rf"(?<![\w\\])\\?(?P<name>{_NAME})\}}?(?:_\{{\w+\}})?(?:\\left)?(?:\(+|\[|_\{{(?:\w+,)?)\s*"
    r"(?P<before>\(?-?\d+\)?\s*\+\s*)?(?P<index>[^\W\d]\w*)\s*"
    r"(?(before)|[-+−]\s*(?:\d+|\(-\d+\))\s*)(?:\\right)?[)\]}]"
)
_DERIVATIVE = re.compile(r"['′″]|\bdiff\(|\bD\(|/\s*d\w|\\d?dot|\\frac\s*\{\s*d|[ẋẏż]")


def _without_comments(text: str) -> str:
    return blanked(with_plain_line_ends(text), r"#.*|%.*|//.*")


def shifted_terms(text: str) -> list[re.Match[str]]:
    """Find what looks like ``x(n+1)``. Each match has a ``name`` and an ``index``."""
    found = _SHIFTED.finditer(_without_comments(text))
    return [term for term in found if term["name"] not in (*FUNCTIONS, *SWITCHES)]


def has_derivative(text: str) -> bool:
    """``D(n+1)`` and ``D(n)`` are terms of a sequence."""
    code = _without_comments(text)
    for index in {term["index"] for term in shifted_terms(text)}:
        code = blanked(code, rf"\b(?:D|diff)\(\s*{index}\s*(?:[-+−]\s*\d+\s*)?\)")
    return bool(_DERIVATIVE.search(code))


@contextlib.contextmanager
def pointing_to(class_name: str, text: str, functions: Collection[str] = ()) -> Iterator[None]:
    """If a reader of derivatives fails on text with shifts, let its error say what to do.

    Where the ``functions`` are declared, only they are shifted, and none of them is an index.
    """
    try:
        yield
    except ParseError as error:
        rewriting = Rewriting(text)
        terms = [
            term
            for term in shifted_terms(rewriting.text)
            if not functions or (term["name"] in functions and term["index"] not in functions)
        ]
        if not terms:
            raise
        if has_derivative(text):
            cause = f"{error.cause}; if {terms[0][0]} is a shift, {MIXED}"
            raise ParseError(cause, error.line, error.column) from None
        cause = f"{terms[0][0]} is a shift, so this is a recurrence; use {class_name}"
        raise rewriting.error(terms[0].start(), cause) from None


class _Translator(latex.Translator):
    """A subscript that ends in the index is an argument. Brackets are one only if no subscript is."""

    def __init__(self, text: str, index: str) -> None:
        super().__init__(text, has_concentrations=False)
        self.index = index
        self.pattern = (
            rf"_\s*(?:\{{\s*(?:(\w+)\s*,\s*)?{index}\s*(?:([-+])\s*(\d+))?\s*\}}|{index})"
        )
        self.has_subscripts = bool(re.search(self.pattern, self.text))

    def _name(self, start: int, stem: str) -> list[Token]:
        if not (found := self._take(self.pattern)):
            return super()._name(start, stem)
        own, *steps = found.groups()
        name = f"{stem}_{own}" if own else stem
        return self._call(start, name, made(start, self.index, *filter(None, steps)))

    def _is_argument(self, inner: list[Token]) -> bool:
        words = " ".join(token.text for token in inner)
        is_index = re.fullmatch(rf"{self.index}(?: [-+] \d+)?", words) and not self.has_subscripts
        return bool(is_index or words.isdigit())


def _plain_names(tokens: list[Token], index: str, declared: Collection[str]) -> set[str]:
    """Return the names that are no part of a derivative such as dx/dt, which is to be refused.

    So dose/dt is a quotient, and so is dx(n)/dt if dx is declared or also stands elsewhere.
    """
    names = {token.text for token in tokens if token.kind == "name"}
    below, elsewhere = {"dt", f"d{index}"} & names, set(declared)
    for k, token in enumerate(tokens if below else ()):
        following = " ".join(other.text for other in tokens[k + 1 : k + 10])
        bar = re.match(r"(?:\^ \d |\d )?(?:\w+ )?(?:\( \w+ \) )?/ (\w+)", following)
        is_like_a_name = token.text[1:] in names or re.fullmatch(r"d\w?\d*", token.text)
        is_above = bar and bar[1] in below and is_like_a_name
        is_below = token.text in below and not following.startswith("(")
        if not is_above and not is_below:
            elsewhere.add(token.text)
    return {index, *elsewhere} if below else names


class ShiftParser(Parser):
    """A subscript in braces that has no index is part of the name."""

    def __init__(
        self,
        text: str,
        index: str,
        one: bool,
        tokens: list[Token],
        has_switches: bool = False,
        declared: Collection[str] = (),
    ) -> None:
        super().__init__(text, _plain_names(tokens, index, declared), one, tokens, has_switches)
        self.index = index

    def _is_keyword(self, token: Token) -> bool:
        """In Ne(n+1) or diff(0), the word is the name of a sequence."""
        start = self.position + (self._peek() is token)
        following = " ".join(other.text for other in self.tokens[start : start + 5])
        return not re.match(
            rf"\( (?:(?:{self.index}|\d+)(?: [-+−] (?:{self.index}|\d+))?) \)", following
        )

    def _subscripted(self, node: Node) -> Node:
        """Read the rest of ``x_{n+1}``, ``x_{1,n+1}`` or ``x_{1}``."""
        name = node.value[:-1]
        while self._peek(1).kind in (",", "}") and self._peek().text != self.index:
            if not (part := self._take("name", "number")):
                raise self._unexpected("a subscript")
            name += f"_{part.text}"
            if self._take("}"):
                return self._suffixes(node._replace(value=name))
            self._expect(",")
        argument = self._sum()
        self._expect("}")
        return Node("call", node.offset, name, (argument,))

    def _suffixes(self, node: Node) -> Node:
        if node.kind == "name" and node.value.endswith("_") and self._take("{"):
            node = self._subscripted(node)
        elif node.kind == "name" and self._take("["):
            node = Node("call", node.offset, node.value, (self._sum(),))
            self._expect("]")
        return super()._suffixes(node)


def in_either_notation(text: str, index: str, read: Callable[[list[Token]], T]) -> T:
    """Read the plain tokens, or those of LaTeX if only that explains the text."""

    def checked(tokens: list[Token]) -> T:
        decoration.check_prose(text, tokens := decoration.unwrapped(text, tokens))
        return read(tokens)

    code = decoration.without_labels(text)
    if latex.applies(blanked(code, r"_\{")):
        return checked(latex.translated(_Translator(code, index)).tokens)
    try:
        return checked(programs.translate(blanked(code, "@DDSmodel"), index).tokens)
    except ParseError:
        if re.search(rf"_\{{|_{index}\b", code) and "*" not in _without_comments(code):
            with contextlib.suppress(ParseError):
                return checked(latex.translated(_Translator(code, index)).tokens)
        raise


def position(node: Node, index: str) -> tuple[int, int] | None:
    """Return ``(1, k)`` for the index plus an integer k, and ``(0, k)`` for the integer alone."""
    if node.kind == "name":
        return (1, 0) if spelled(node.value) == spelled(index) else None
    if node.kind == "number":
        return (0, node.value) if isinstance(node.value, int) else None
    if node.kind != "sum":
        return None
    count = steps = 0
    for child, is_negative in zip(node.children, node.value):
        if (part := position(child, index)) is None:
            return None
        sign = -1 if is_negative else 1
        count, steps = count + sign * part[0], steps + sign * part[1]
    return (count, steps) if count in (0, 1) else None


def checked_steps(text: str, node: Node, index: str, may_be_fixed: bool = False) -> tuple[int, int]:
    """Return the ``position`` of a term, or raise the error that says what is wrong with it."""
    found = position(node.children[0], index)
    if found is None or not (found[0] or may_be_fixed):
        raise error_at(
            text,
            node.children[0].offset,
            f"the argument of {node.value} must be the index {index} plus or minus an integer; "
            "write * for a product",
        )
    if abs(found[1]) > MAX_ORDER:
        raise error_at(text, node.offset, f"a shift is limited to {MAX_ORDER} steps")
    return found


def stem_before_index(word: str, index: str, sequences: Collection[str]) -> str | None:
    """Return x for ``x_n``, if x is one of the sequences."""
    stem = word.removesuffix(f"_{index}")
    return stem if stem != word and stem in sequences else None


class ShiftReader(Reader):
    """Reads the elements of a difference ring. A bare name is the term at the index."""

    functions_advice = "a ring holds only polynomials, but DiscreteModel takes such a function"

    def __init__(self, text: str, tower: Tower) -> None:
        super().__init__(text, tower)
        assert isinstance(tower.derivation, Shift)
        self.index = tower.derivation.index
        for name in tower.names:  # LaTeX has x_1 for x1
            if numbered := re.fullmatch(r"(.*[^\d_])(\d+)", spelled(name)):
                self.names.setdefault("_".join(numbered.groups()), name)
        self.sequences = {word for word, name in self.names.items() if tower.is_indeterminate(name)}
        self._tokens: list[Token] = []
        self._rewriting = Rewriting(text, self.index, self.sequences, self.names)
        self.text = self._rewriting.text

    def _parser(self, one: bool) -> Parser:
        return ShiftParser(self.text, self.index, one, self._tokens, declared=self.names)

    def _checked(self, parse: Callable[[], list[Equation]]) -> list[Equation]:
        """An unknown name counts against a notation, since LaTeX has rx_n for r*x(n)."""

        def read(tokens: list[Token]) -> list[Equation]:
            self._tokens = tokens
            found = parse()
            pending = [side for left, _, right in found for side in (left, right)]
            while pending:
                if (node := pending.pop()) and not self._symbol(node):
                    pending += node.children
            return found

        escapes.check(self.text, self.names)
        with self._rewriting.errors_in_the_original():
            return in_either_notation(self.text, self.index, read)

    def difference(self, equation: Equation) -> JetFraction:
        with self._rewriting.errors_in_the_original():
            return super().difference(equation)

    def single(self) -> Equation:
        return self._checked(lambda: [Reader.single(self)])[0]

    def equations(self) -> list[Equation]:
        return self._checked(super().equations)

    def _hint(self, word: str) -> str:
        if self.tower.is_indeterminate(self.known(word.rpartition("_")[0])):
            return f"the index is {self.index}"
        return super()._hint(word)

    def _term_at(self, node: Node) -> int:
        return checked_steps(self.text, node, self.index)[1]

    def _symbol(self, node: Node) -> Symbol | None:
        if node.kind == "derivative":
            raise self.error(
                node, f"{MIXED}; for derivatives alone, use DifferentialPolynomialRing"
            )
        if node.kind == "name" and not self.known(node.value):
            if stem := stem_before_index(spelled(node.value), self.index, self.sequences):
                return Symbol(self.names[stem], 0)
        elif node.kind == "call" and self.tower.is_indeterminate(self.known(node.value)):
            return Symbol(self._name(node), self._term_at(node))
        return super()._symbol(node)

    def call(self, node: Node) -> JetFraction:
        if self.known(node.value):
            raise self.error(node, f"{node.value} is not a sequence; write * for a product")
        return super().call(node)

    def check_power_is_meant(self, node: Node) -> None:
        """In a recurrence, x^(2) is no derivative."""
