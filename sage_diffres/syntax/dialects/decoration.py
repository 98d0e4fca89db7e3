"""What stands around pasted equations: labels, lists, bullets and remarks."""

from __future__ import annotations

import re
from collections.abc import Sequence

from sage_diffres.syntax.dialects.common import (
    CLOSING,
    ENDS_OPERAND,
    OPENING,
    SEPARATORS,
    blanked,
    kinds,
    outside_brackets,
    partner,
)
from sage_diffres.syntax.tokens import FOREIGN, Token, error_at

_LABEL = r"(?:\[\d+\]|\(\d+(?:\.\d+)?[a-z]?\))[ \t]*+(?=[;,.]?[ \t]*+(?:$|\r|#|%|//|\\\\))"
_NUMBERING = r"\(\d+[a-z]?\)|\[\d+\]|\d+[.)]"
_AFTER_OPERAND = r"[\w)\]}'′,;.]"


def without_labels(text: str) -> str:
    """Blank ``(1)`` or ``[1]`` at a line's end, if a wide gap sets it apart."""
    code = blanked(text, r"#.*|%.*|//.*")
    if found := re.search(rf"(?m)(?<=[\w)\]'′]) (?={_LABEL})", code):
        cause = "this may be a label or belong to the equation; remove it, or the space before it"
        raise error_at(text, found.end(), cause)
    if found := re.search(rf"(?m)^[ \t]*+({_NUMBERING})[ \t]++(?=[^\W\d]|\\)[^\n;]*[=~]", code):
        raise error_at(text, found.start(1), "this may be a label; remove it, or write * after it")
    return blanked(text, rf"(?m)(?<={_AFTER_OPERAND})(?:[ \t]{{2,}}+|\t|(?<=[,;.]) ){_LABEL}")


def unwrapped(text: str, tokens: Sequence[Token]) -> list[Token]:
    """Take the equations out of each list that holds them, with or without ``name =`` before it."""
    found: list[Token] = []
    position = 0
    while position < len(tokens):
        start = position + 2 * (kinds(tokens, position, 2) == ["name", "="])
        is_first = not found or found[-1].kind in SEPARATORS
        if is_first and tokens[start].kind in OPENING:
            end = partner(text, tokens, start)
            inner = tokens[start + 1 : end]
            level = list(outside_brackets(inner))
            has_equation = any(t.kind == "=" or t.text == "Eq" for t in level)
            if has_equation and tokens[end + 1].kind in SEPARATORS:
                has_commas = (
                    tokens[start].kind == "("
                    or sum(t.kind == "=" for t in level) <= sum(t.kind == "," for t in level) + 1
                )
                found += [t for t in inner if t.kind != "newline" or not has_commas]
                position = end + 1
                continue
        found.append(tokens[position])
        position += 1
    return found


def _starts_remark(text: str, tokens: Sequence[Token], k: int) -> bool:
    """Tell whether the dash at ``k`` is a ``--`` or a long dash, set apart as in prose."""
    dash = tokens[k]
    follows_operator = k > 0 and tokens[k - 1].kind not in (*ENDS_OPERAND, *SEPARATORS)
    if follows_operator:
        return False
    if tokens[k + 1].kind == "-" and tokens[k + 1].offset == dash.offset + 1:
        space_before = not k or text[dash.offset - 1].isspace()
        space_after = text[dash.offset + 2 : dash.offset + 3].isspace()
        return space_after or (space_before and tokens[k + 2].kind == "name")
    return dash.text == "—" and text[dash.offset + 1 : dash.offset + 2].isspace()


def _is_bullet(text: str, tokens: Sequence[Token], k: int) -> bool:
    """Tell whether the sign at ``k`` starts a line, stands alone, and has an equation after it."""
    offset = tokens[k].offset
    if text[offset + 1 : offset + 2] not in (" ", "\t"):
        return False
    start = offset
    while start and text[start - 1] in " \t{[(":
        start -= 1
    if start and text[start - 1] != "\n":
        return False
    depth = 0
    for position in range(k, len(tokens)):
        kind = tokens[position].kind
        depth += (kind in OPENING) - (kind in CLOSING)
        if depth < 0 or (not depth and kind in ("=", *SEPARATORS)):
            return kind == "="
    return False


def check_prose(text: str, tokens: Sequence[Token]) -> None:
    """Refuse dashes and bullets that would be read as arithmetic, and signs of no dialect."""
    for k, token in enumerate(tokens):
        if token.kind in FOREIGN:
            advice = "; put # before a title or a remark" if token.kind == ":" else ""
            line = re.split(r"[;\r\n]", text[: token.offset])[-1]
            if advice and re.match(r"(?i)\s*(?:at|from|when)\b", line):
                advice = "; write at t = 2: ..., from t = 1 to 3: ... or when t > 2: ..." + advice
            raise error_at(text, token.offset, f"unexpected character {token.text[0]!r}{advice}")
        if token.kind == "-" and _starts_remark(text, tokens, k):
            cause = "this dash may start a remark; write # for that, or one plain sign"
            raise error_at(text, token.offset, cause)
        if token.kind in ("-", "*") and _is_bullet(text, tokens, k):
            cause = "this sign may be a bullet; remove it, or the space after it"
            raise error_at(text, token.offset, cause)
