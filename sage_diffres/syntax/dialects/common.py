"""What the dialects share: brackets, statements, comments, and products without a sign.

A translation keeps each token's offset, so that an error points into the text as it was pasted.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sage_diffres.syntax.tokens import Token, error_at

OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")
SEPARATORS = ("newline", ";", ",", "end")
ENDS_OPERAND = ("name", "number", "primes", "superscript", ")", "]")


class Source(NamedTuple):
    """Plain tokens, and what the text says besides its equations."""

    text: str
    tokens: list[Token]
    functions: frozenset[str] = frozenset()  # declared to vary, so inputs if they have no equation
    outputs: tuple[str, ...] | None = None  # what the text itself lists as observed
    internal: frozenset[str] = frozenset()  # local variables, which are outputs only on request
    nominal: tuple[tuple[str, str], ...] = ()  # default values of parameters, as plain formulas
    is_program: bool = False  # then pi is the number, and a constant is an output only on request
    timed: tuple[list[Token], ...] = ()  # the statements that say when something happens


def made(offset: int, *words: str) -> list[Token]:
    """Return tokens that stand for something else at ``offset``."""

    def kind(word: str) -> str:
        if word.isidentifier():
            return "name"
        return "number" if word[0].isdigit() else "primes" if word[0] == "'" else word

    return [Token(kind(word), word, offset) for word in words]


def spaces(text: str) -> str:
    """Replace the text by spaces, keeping its line ends and all positions."""
    return re.sub(r"[^\r\n]", " ", text)


def blanked(text: str, pattern: str) -> str:
    """Replace each match by spaces."""
    return re.sub(pattern, lambda found: spaces(found[0]), text)


def partner(text: str, tokens: Sequence[Token], start: int) -> int:
    """Return the position of the bracket that closes the one at ``start``."""
    depth = 0
    for position in range(start, len(tokens)):
        depth += (tokens[position].kind in OPENING) - (tokens[position].kind in CLOSING)
        if not depth:
            return position
    raise error_at(text, tokens[start].offset, "this bracket is never closed")


def outside_brackets(tokens: Sequence[Token]) -> Iterator[Token]:
    """Yield the tokens that no bracket encloses."""
    depth = 0
    for token in tokens:
        depth += (token.kind in OPENING) - (token.kind in CLOSING)
        if not depth:
            yield token


def split(tokens: Sequence[Token], *separators: str) -> list[list[Token]]:
    """Return the parts between the separators that no bracket encloses."""
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.kind in OPENING) - (token.kind in CLOSING)
        if token.kind in separators and not depth:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def is_enclosed(tokens: Sequence[Token], opening: str) -> bool:
    """Tell whether one pair of brackets holds all the other tokens."""
    is_open = bool(tokens) and tokens[0].kind == opening
    return is_open and next(outside_brackets(tokens), None) is tokens[-1]


def names(tokens: Iterable[Token]) -> set[str]:
    return {token.text for token in tokens if token.kind == "name"}


def kinds(tokens: Sequence[Token], start: int, count: int) -> list[str]:
    return [token.kind for token in tokens[start : start + count]]


def texts(tokens: Sequence[Token], start: int, count: int) -> list[str]:
    return [token.text for token in tokens[start : start + count]]


def with_products(
    text: str, tokens: Sequence[Token], is_call: set[int], strict: bool
) -> list[Token]:
    """Write ``*`` between neighbouring operands, but not before a bracket whose position ``is_call``.

    With ``strict``, ``a/b c`` is refused, since people mean it both ways.
    """
    found: list[Token] = []
    after_slash = [False]
    for position, token in enumerate(tokens):
        starts_operand = token.kind in ("name", "number", "(") and position not in is_call
        if starts_operand and found and found[-1].kind in ENDS_OPERAND:
            if (
                token.kind == "number"
                and (strict or found[-1].kind == "number")
                and found[-1].kind != ")"
            ):
                raise error_at(
                    text,
                    token.offset,
                    "a number follows without an operator; write * for a product",
                )
            if strict and after_slash[-1]:
                raise error_at(
                    text, token.offset, "a product after / is ambiguous; add brackets, or write *"
                )
            found += made(token.offset, "*")
        if token.kind in OPENING:
            after_slash.append(False)
        elif token.kind in CLOSING:
            after_slash = after_slash[:-1] or [False]
        elif token.kind not in (*ENDS_OPERAND, "^"):
            after_slash[-1] = token.kind == "/"
        found.append(token)
    return found


def with_coefficients(text: str, tokens: Sequence[Token]) -> list[Token]:
    """Write ``*`` as Julia implies it: only a number multiplies what follows it without a sign."""
    for k, token in enumerate(tokens[2:], 2):
        if token.kind in ("name", "(") and kinds(tokens, k - 2, 2) == ["^", "number"]:
            raise error_at(
                text, token.offset, "a product after ^ is ambiguous; add brackets, or write *"
            )
    unsigned = {k for k in range(1, len(tokens)) if tokens[k - 1].kind != "number"}
    return with_products(text, tokens, unsigned, strict=True)
