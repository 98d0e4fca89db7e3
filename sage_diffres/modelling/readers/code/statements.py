"""From code to statements: comments, blocks, and the ends of statements.

Every line ends in a line feed here, and every change to the text keeps its positions.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from sage_diffres.syntax.dialects.common import CLOSING, OPENING, made, spaces
from sage_diffres.syntax.tokens import Token, error_at, tokenize

C_COMMENT = r"//.*|/\*[\s\S]*?(?:\*/|\Z)"
STATEMENT_START = r"(?:^|(?<=[;,{:]))[ \t]*+"  # for patterns with (?m)
CONDITION = "conditions and loops are not read; keep the one branch that applies"
_CONTROL = ("if", "else", "elseif", "elif", "ifelse", "for", "while", "switch", "piecewise")
_COMPARISON = r"[<>=!]="
_ARITHMETIC = ("+", "-", "*", "/", "^")
_CONTINUES_AFTER = (*_ARITHMETIC, "=", ",", "<-", ":=", "~")
_ASSIGNMENT = re.compile(r"[ \t]*+[\w()/']++[ \t]*+=([^;#\n]++)")


class Block(NamedTuple):
    """The code from one header to the next. What precedes the first has the name ``""``."""

    name: str
    offset: int
    start: int
    code: str


def blocks(code: str, header: str) -> Iterator[Block]:
    """Cut the code at each ``header``, whose last matched group is the name."""
    name, offset, start = "", 0, 0
    for found in re.finditer(header, code):
        yield Block(name, offset, start, code[start : found.start()])
        group = found.lastindex or 0
        name, offset, start = found[group].upper(), found.start(group), found.end()
    yield Block(name, offset, start, code[start:])


def lexed(code: str, signs: str = "", start: int = 0) -> list[Token]:
    """Return the tokens of code that stands at ``start`` in the text."""
    tokens = tokenize(code, signs=f"{signs}|{_COMPARISON}" if signs else _COMPARISON)[:-1]
    return [token._replace(offset=token.offset + start) for token in tokens] if start else tokens


def statements(text: str, tokens: Sequence[Token], free_form: bool = False) -> list[list[Token]]:
    """Cut at semicolons and line ends. A statement goes on in brackets, and after an operator.

    In ``free_form`` it also goes on in a line that starts with an operator.
    """
    found: list[list[Token]] = [[]]
    opened: list[Token] = []
    is_line_start = False
    for token in tokens:
        if token.kind == "name" and token.text in _CONTROL:
            raise error_at(text, token.offset, CONDITION)
        if token.kind == "newline" and not (opened and opened[-1].kind == "["):
            is_line_start = not opened
            continue
        if is_line_start and found[-1]:
            starts_with_operator = token.kind in (*_ARITHMETIC, "=")
            if found[-1][-1].kind not in _CONTINUES_AFTER and not (
                free_form and starts_with_operator
            ):
                found.append([])
        is_line_start = False
        if token.kind in OPENING:
            opened.append(token)
        elif token.kind in CLOSING and (
            not opened or OPENING.index(opened.pop().kind) != CLOSING.index(token.kind)
        ):
            raise error_at(text, token.offset, "this bracket closes none of its kind")
        if token.kind == ";" and not opened:
            found.append([])
        else:
            found[-1].append(token)
    if opened:
        raise error_at(text, opened[0].offset, "this bracket is never closed")
    return list(filter(None, found))


def _is_assignment(code: str, start: int) -> bool:
    """Tell whether ``name = formula`` follows, and not prose such as ``k = the rate``."""
    found = _ASSIGNMENT.match(code, start)
    return found is not None and not re.search(r"[\w)][ \t]++[\w(]", found[1])


def without_semicolon_comments(text: str, derivative: str, may_separate: bool = False) -> str:
    """Blank from each ``;`` to the end of its line, unless a statement may be meant to follow.

    That is so before a ``derivative``, and before any assignment if the ``;`` touches the code.
    Such a ``;`` is kept if it ``may_separate``, and else refused.
    """
    follows = re.compile(rf"[ \t]*(?:{derivative})[ \t]*=")

    def blank(line: re.Match[str]) -> str:
        for mark in re.finditer("[;#]", line[0]):
            cut, after = mark.start(), line.start() + mark.end()
            touches_code = bool(line[0][cut - 1 : cut].strip())
            is_doubtful = mark[0] == ";" and (
                _is_assignment(text, after)
                if touches_code
                else follows.match(text, after) and line[0][:cut].strip()
            )
            if not is_doubtful:
                return line[0][:cut] + spaces(line[0][cut:])
            if not (touches_code and may_separate):
                cause = "this ; may start a comment or a statement; begin a new line, or write ;;"
                raise error_at(text, after - 1, cause)
        return line[0]

    return re.sub(".+", blank, text)


def assigns_derivatives(code: str, prefix: str, listed: Collection[str]) -> bool:
    """Tell whether names such as ``ddt_A`` are derivatives, in code with no header to say so.

    They are plain names if the caller has ``listed`` one. So they are if they only abbreviate:
    each is used again, and either ``A`` does not occur or the derivatives are written otherwise.
    """
    assigned = set(re.findall(rf"(?m){STATEMENT_START}({prefix}[^\W\d_]\w*+)\s*+=", code))
    if not assigned or not assigned.isdisjoint(listed):
        return False
    used = set(re.findall(r"\b\w++(?!\s*+=)", code))
    has_other_derivatives = re.search(r"['′]|/ ?dt\b|\b(?:diff|D)\(|(?:dt|dot)\s*+=", code)
    stems_occur = any(name.removeprefix(prefix) in used for name in assigned)
    return not assigned <= used or (stems_occur and not has_other_derivatives)


def with_primes(tokens: Sequence[Token], prefix: str) -> list[Token]:
    """Write ``A'`` for each name such as ``ddt_A``."""
    found: list[Token] = []
    for token in tokens:
        stem = token.text.removeprefix(prefix)
        is_derivative = stem != token.text and stem.isidentifier()
        found += made(token.offset, stem, "'") if is_derivative else [token]
    return found
