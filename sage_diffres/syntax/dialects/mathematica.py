"""Mathematica: ``{x'[t] == a x[t] y[t], D[y[t], t] == Exp[-t]}``."""

from __future__ import annotations

import re

from sage_diffres.syntax.dialects.common import Source, blanked, kinds, made, with_products
from sage_diffres.syntax.parser import FUNCTIONS, SYNONYMS
from sage_diffres.syntax.tokens import Token, error_at, tokenize

_NAMES = {
    **{name.capitalize(): name for name in FUNCTIONS if name not in SYNONYMS},
    **{"ArcSin": "arcsin", "ArcCos": "arccos", "ArcTan": "arctan", "D": "diff"},
}
_COMMENT = r"(?s)\(\*.*?\*\)"
_CALL = r"[\w'′]\[\s*[^\W\d]"
_GREEK = r"\\\[(Capital)?([A-Z][a-z]+)\]"


def applies(text: str) -> bool:
    code = blanked(text, r"#.*|%.*|//.*|\\sqrt\[.*")
    return bool(re.search(rf"{_CALL}|{_GREEK}|Derivative\[", code))


def _with_greek(text: str) -> str:
    def letter(found: re.Match[str]) -> str:
        return (found[2] if found[1] else found[2].lower()).rjust(len(found[0]))

    return re.sub(_GREEK, letter, text)


def _partial(tokens: list[Token], position: int) -> tuple[list[str], int] | None:
    """Read the ``[2, 1][u][x, t]`` of a ``Derivative``: return the arguments of diff, and where it ends."""
    lists = []
    for _ in range(3):
        rest = (k for k in range(position, len(tokens)) if tokens[k].kind == "]")
        if tokens[position].kind != "[" or (end := next(rest, None)) is None:
            return None
        lists.append([token.text for token in tokens[position + 1 : end : 2]])
        position = end + 1
    orders, name, variables = lists
    if len(name) != 1 or len(orders) != len(variables):
        return None
    return [*name, *(w for v, k in zip(variables, orders) for w in (",", v, ",", k))], position


def translate(text: str) -> Source:
    tokens = tokenize(_with_greek(blanked(text, _COMMENT)), foreign=True)
    varying = {
        t.text for k, t in enumerate(tokens) if kinds(tokens, k, 4) == ["name", "[", "name", "]"]
    }
    found: list[Token] = []
    calls, depth, position = set(), 0, 0
    while position < len(tokens):
        token, following = tokens[position], kinds(tokens, position + 1, 6)
        position += 1
        depth += (token.kind in "([{") - (token.kind in ")]}")
        is_constant = token.text not in varying and following[:1] not in (["primes"], ["["])
        is_state_called_d = token.text == "D" and following[2:3] == ["]"]
        if token.text == "Derivative" and following == ["[", "number", "]", "[", "name", "]"]:
            order, name = tokens[position + 1], tokens[position + 4]
            found += [name, *made(order.offset, "[", order.text, "]")]
            position += 6
        elif token.text == "Derivative" and (partial := _partial(tokens, position)):
            calls.add(len(found) + 1)
            found += made(token.offset, "diff", "(", *partial[0], ")")
            position = partial[1]
        elif token.text in _NAMES and following[0] == "[" and not is_state_called_d:
            found += made(token.offset, _NAMES[token.text])
        elif is_constant and token.text == "I":
            raise error_at(text, token.offset, "I is the imaginary unit in Mathematica; rename it")
        elif is_constant and token.text == "Pi":
            found += made(token.offset, "pi")
        elif is_constant and token.text == "E":
            calls.add(len(found) + 1)
            found += made(token.offset, "exp", "(", "1", ")")
        elif token.kind in "[]" or (token.kind in "{}" and _is_order(tokens, position - 1)):
            calls.add(len(found))
            found += made(token.offset, "(" if token.kind in "[{" else ")")
        elif token.kind != "newline" or not depth:
            found.append(token)
    return Source(text, with_products(text, found, calls, strict=False))


def _is_order(tokens: list[Token], position: int) -> bool:
    """Tell whether a brace belongs to the ``{t, 2}`` of a derivative."""
    start = position if tokens[position].kind == "{" else position - 4
    return start >= 0 and kinds(tokens, start, 5) == ["{", "name", ",", "number", "}"]
