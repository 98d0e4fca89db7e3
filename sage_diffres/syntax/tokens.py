"""Splitting text into tokens, as it is typed or pasted from a paper."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple


class ParseError(ValueError):
    r"""
    Text that cannot be read. Has the attributes ``line``, ``column`` and ``cause``.

    EXAMPLES::

        sage: from sage_diffres import DifferentialPolynomialRing, ParseError
        sage: R.<x,y> = DifferentialPolynomialRing(QQ)
        sage: try:
        ....:     R("x' + xy")
        ....: except ParseError as error:
        ....:     print(error)
        line 1, column 6: unknown name xy; write x*y for a product
    """

    __module__ = "sage_diffres"

    def __init__(self, cause: str, line: int, column: int) -> None:
        super().__init__(cause, line, column)
        self.cause, self.line, self.column = cause, line, column

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}: {self.cause}"


class Token(NamedTuple):
    """``kind`` is name, number, primes, superscript, newline, end, or the operator itself."""

    kind: str
    text: str
    offset: int


_LINE_END = r"\r\n|[\n\r\x0b\x0c\x85\u2028\u2029]"
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWER = str.maketrans(_RAISED + "⁻", "0123456789-")
_PRIMES = {**dict.fromkeys("'′’‘´ʹʼ", 1), **dict.fromkeys('"″”“ʺ', 2), "‴": 3, "⁗": 4}
_MARKS = "".join(_PRIMES)
_OPERATORS = {
    **{mark: mark for mark in "+-*/^()[]{},;=$"},
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("·⋅×∗∙•", "*"),
    **dict.fromkeys("÷⁄∕", "/"),
    **{"**": "^", "ˆ": "^", "==": "=", "!=": "!=", "≠": "!=", "<>": "!=", ".diff": ".diff"},
}
FOREIGN = (":=", ":", "~", "@")  # signs that only some dialect knows
ORDERINGS = {"<": "<", ">": ">", "<=": "<=", ">=": ">=", "≤": "<=", "≥": ">="}  # only in a model
_TOKEN = re.compile(
    rf"(?P<newline>{_LINE_END})"
    r"|(?P<space>[ \t\xa0\u2000-\u200d\u202f\u205f\u2060\u3000\ufeff\xad]+"
    r"|#[^\n\r\x0b\x0c\x85\u2028\u2029]*)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<primes>[{_MARKS}]+)"
    rf"|(?P<superscript>⁻?[{_RAISED}]+)"
    rf"|(?P<name>[^\W\d{_RAISED}{_MARKS}ˆ](?:[^\W{_RAISED}{_MARKS}ˆ]|[\u0300-\u036f])*)"
    r"|(?P<operator>\*\*|==|!=|<>|<=|>=|:=|\.diff\b|.)",
    re.DOTALL,
)


def error_at(text: str, offset: int, cause: str) -> ParseError:
    """Return the error for a position in ``text``."""
    lines = re.split(_LINE_END, text[:offset])
    return ParseError(cause, len(lines), len(lines[-1]) + 1)


def spelled(name: str) -> str:
    """Spell out the Greek letters of a name, among which the micro sign counts."""
    if name.isascii():
        return name
    letters = []
    for letter in unicodedata.normalize("NFKC", name):
        found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
        word = found[2].lower().replace("lamda", "lambda") if found else letter
        letters.append(word.capitalize() if found and found[1] == "CAPITAL" else word)
    return "".join(letters)


def _name_tokens(word: str, offset: int) -> list[Token]:
    """Normalise a name; one or two dots over its first letter are derivatives."""
    parts = unicodedata.normalize("NFKD", word)
    if dotted := re.fullmatch("(.)([\u0307\u0308])([0-9_]*)", parts):
        primes = "'" if dotted[2] == "\u0307" else "''"
        return [Token("name", dotted[1] + dotted[3], offset), Token("primes", primes, offset)]
    return [Token("name", unicodedata.normalize("NFKC", word), offset)]


def with_plain_line_ends(text: str) -> str:
    """End each line in a line feed, keeping all positions."""
    return re.sub(_LINE_END, lambda found: "\n".rjust(len(found[0])), text)


def tokenize(
    text: str, foreign: bool = False, signs: str | None = None, orderings: bool = False
) -> list[Token]:
    """Return the tokens of ``text``, ending in one of kind ``end``.

    ``signs`` is a pattern for the operators of a programming language. With it, each of those and
    each unknown character is a token of its own kind. ``foreign`` admits the ``orderings`` too.
    """
    tokens = []
    pattern = re.compile(f"(?P<sign>{signs})|{_TOKEN.pattern}", re.DOTALL) if signs else _TOKEN
    for match in pattern.finditer(text):
        kind, word, offset = match.lastgroup or "", match[0], match.start()
        is_unknown = kind == "operator" and word not in _OPERATORS
        if kind == "sign" or (is_unknown and (signs or (foreign and word in FOREIGN))):
            tokens.append(Token(word, word, offset))
        elif word in ORDERINGS and (foreign or orderings):
            tokens.append(Token(ORDERINGS[word], word, offset))
        elif kind == "operator":
            if word not in _OPERATORS:
                advice = '; write LaTeX as a raw string, r"..."' * (word in "\a\b")
                raise error_at(text, offset, f"unexpected character {word[0]!r}{advice}")
            tokens.append(Token(_OPERATORS[word], word, offset))
        elif kind == "name" and not word.isascii():
            tokens += _name_tokens(word, offset)
        elif kind == "primes":
            tokens.append(Token(kind, "'" * sum(_PRIMES[mark] for mark in word), offset))
        elif kind == "superscript":
            tokens.append(Token(kind, word.translate(_LOWER), offset))
        elif kind != "space":
            tokens.append(Token(kind, word, offset))
    return [*tokens, Token("end", "", len(text))]


def is_prime(text: str, offset: int) -> bool:
    """Tell whether a derivative is written by a prime there, and not by a dot or by words."""
    return text.startswith((*_PRIMES, r"\prime"), offset)


def is_name(word: str) -> bool:
    """Tell whether ``word`` is one name, which reads back as it is or in Unicode's normal form."""
    if word.isascii():
        return word.isidentifier()
    normal, found = unicodedata.normalize("NFKC", word), _TOKEN.fullmatch(word)
    if not (normal.isidentifier() and found and found.lastgroup == "name"):
        return False
    return [token.text for token in _name_tokens(word, 0)] == [normal]
