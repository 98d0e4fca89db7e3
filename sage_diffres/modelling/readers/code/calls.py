"""Functions that programs call, written out in those that a model knows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sage_diffres.syntax.dialects.common import kinds, made, split
from sage_diffres.syntax.parser import MAX_NESTING
from sage_diffres.syntax.tokens import Token, error_at, tokenize

_MOST_GROWTH = 100  # tokens for each token of the text; nested calls can double at each level


class Formula(NamedTuple):
    arguments: list[str]
    body: list[Token]


def formula(arguments: str, body: str) -> Formula:
    return Formula(arguments.split(), tokenize(body)[:-1])


COMMON = {
    **dict.fromkeys(("pow", "power", "Rx_pow", "R_pow"), formula("a b", "a^b")),
    **dict.fromkeys(("expit", "invlogit"), formula("x", "1/(1 + exp(-x))")),
    "logit": formula("x", "log(x/(1 - x))"),
    "log10": formula("x", "log(x)/log(10)"),
    "log2": formula("x", "log(x)/log(2)"),
    "log1p": formula("x", "log(1 + x)"),
    "expm1": formula("x", "exp(x) - 1"),
}


def bracketed(tokens: Sequence[Token]) -> list[Token]:
    """Return an expression in a form that can stand as one factor."""
    if len(tokens) == 1:
        return list(tokens)
    return [*made(tokens[0].offset, "("), *tokens, *made(tokens[-1].offset, ")")]


def _applied(text: str, function: Token, meaning: Formula, inner: list[Token]) -> list[Token]:
    given = split(inner, ",")
    if len(given) != len(meaning.arguments) or not all(given):
        cause = f"{function.text} is read with {len(meaning.arguments)} argument(s)"
        raise error_at(text, function.offset, cause)
    values = dict(zip(meaning.arguments, map(bracketed, given)))
    found: list[Token] = []
    for token in meaning.body:
        found += values.get(token.text) or [token._replace(offset=function.offset)]
        if len(found) > _MOST_GROWTH * len(text):
            raise error_at(text, function.offset, "these calls are too deeply nested to write out")
    return bracketed(found)


def written_out(text: str, tokens: Sequence[Token], known: Mapping[str, Formula]) -> list[Token]:
    """Replace each call of a ``known`` function by its formula."""
    found: list[Token] = []
    openings: list[int] = []
    for token in tokens:
        if token.kind == "(":
            openings.append(len(found))
            if len(openings) > MAX_NESTING:
                raise error_at(text, token.offset, f"nested more than {MAX_NESTING} deep")
        found.append(token)
        start = openings.pop() if token.kind == ")" and openings else 0
        if start and (function := found[start - 1]).text in known:
            found[start - 1 :] = _applied(
                text, function, known[function.text], found[start + 1 : -1]
            )
        elif start and kinds(found, start - 1, 4) == ["^", "(", "number", ")"]:
            found[start:] = [found[start + 1]]  # in code, x^(2) is never a derivative
    return found
