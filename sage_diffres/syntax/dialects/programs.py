"""The plain notation, with what programs add to it: Julia's macros, Maple's assignments, comments."""

from __future__ import annotations

import re

from sage_diffres.syntax.dialects.common import (
    Source,
    blanked,
    kinds,
    made,
    texts,
    with_coefficients,
)
from sage_diffres.syntax.parser import FUNCTIONS
from sage_diffres.syntax.tokens import Token, error_at, spelled, tokenize

_JULIA = re.compile(r"@(?:ODEmodel|variables|parameters)|~")
_DECLARATION = (
    r"(?m)^[ \t]*@(variables|parameters|independent_variables)\b(\s*+begin\b[^@]*?\bend\b|.*)"
)
_PREAMBLE = (
    r"(?m)^[ \t]*(?:using |import |from \S+ import |@named |@mtkbuild |@mtkcompile ).*"
    r"|\bD\s*=\s*Differential\(\w+\)|\brestart\s*[;:]|\bwith\(\w+\)\s*[;:]"
    r"|\b(?:sp|sym|sympy|np|numpy|math)\.(?=[A-Za-z])"
)
_MOST_OPERATORS = 10
_COMMENT = re.compile(r"(#|%|//)([^\r\n]*)")


def _without_comments(text: str, is_julia: bool) -> str:
    """Blank the comments, unless ``%`` or ``//`` may be arithmetic."""
    words = set(re.findall(r"\w+", _COMMENT.sub("", text)))

    def blank(found: re.Match[str]) -> str:
        line = re.split(r"[\r\n]", text[max(found.start() - 200, 0) : found.start()])[-1]
        rest = found[2].strip(" \t;,")
        is_operand = re.fullmatch(r"[\d.(].*", rest) and not re.search(r"[A-Za-z]{3}", rest)
        is_known = rest.isidentifier() and rest in words
        follows_operand = line.strip() and line.rstrip()[-1] not in ";,"
        if (
            found[1] != "#"
            and follows_operand
            and (not line[-1].isspace() or is_operand or is_known)
        ):
            raise error_at(
                text,
                found.start(),
                f"{found[1]} may start a comment or be arithmetic; write # or /",
            )
        return " " * len(found[0])

    if not is_julia:
        return _COMMENT.sub(blank, text)
    code = blanked(text, r"(?s)#=(?:(?!#=).)*?=#|#[^\r\n]*")
    if found := re.search(r"//(?! ?\d)|//(?:(?!//).)*[A-Za-z]{3} ++[A-Za-z]", code):
        cause = "// may start a comment or be arithmetic; write # or /"
        raise error_at(text, found.start(), cause)
    return code.replace("//", "/ ")  # Julia's exact fraction


def _declared_functions(original: str, text: str) -> set[str]:
    found = set()
    for declaration in re.finditer(_DECLARATION, text):
        if "=" in declaration[2]:
            offset = declaration.start(2) + declaration[2].index("=")
            raise error_at(
                original,
                offset,
                "a default value is not read; remove it, or write k = 1 or x(0) = 1 among the equations",
            )
        found.update(re.findall(r"\b(\w++)\(\w+\)", declaration[2]))
    return found


def _with_derivatives(tokens: list[Token], index: str) -> list[Token]:
    """Rewrite the operator in ``D(x)``, ``D(D(x))``, ``D(x)(t)`` and ``(D@@2)(x)(t)``."""
    arguments = {"t", index} | {
        tokens[k + 2].text
        for k in range(len(tokens))
        if kinds(tokens, k, 4) == ["primes", "(", "name", ")"]
    }
    found: list[Token] = []
    position = 0
    while position < len(tokens):
        order, start = 0, position
        is_iterated = texts(tokens, position, 4) == ["(", "D", "@", "@"]
        if is_iterated and kinds(tokens, position + 4, 3) == ["number", ")", "("]:
            order = int(min(float(tokens[position + 4].text.replace("−", "-")), _MOST_OPERATORS))
            start, closings = position + 7, 1
        else:
            while order < _MOST_OPERATORS and texts(tokens, start, 2) == ["D", "("]:
                order, start = order + 1, start + 2
            closings = order
        if order and kinds(tokens, start, 4) == ["name", "(", "name", ")"]:
            inner = 4
        else:
            inner = int(
                order > 0 and tokens[start].kind == "name" and tokens[start].text not in arguments
            )
        if (
            inner
            and 0 < order < _MOST_OPERATORS
            and kinds(tokens, start + inner, closings) == [")"] * closings
        ):
            found += [*tokens[start : start + inner], *made(tokens[position].offset, "'" * order)]
            position = start + inner + closings
        else:
            found.append(tokens[position])
            position += 1
    return found


def _without_assignments(tokens: list[Token]) -> list[Token]:
    """Drop the name in ``eq := x' = 1``, and lists of such names; ``k := 2`` is an equation."""
    statements: list[list[Token]] = [[]]
    for token in tokens:
        if token.kind == ":=" and len(statements[-1]) > 1 and statements[-1][-2].kind == "newline":
            statements.append([statements[-1].pop()])
        statements[-1].append(token._replace(kind=";") if token.kind == ":" else token)
        if token.kind in (";", ":"):
            statements.append([])
    found, labels = list[Token](), set[str]()
    for statement in statements:
        split = next((k for k, token in enumerate(statement) if token.kind == ":="), 0)
        names = {token.text for token in statement[split + 1 :] if token.kind == "name"}
        is_equation = any(token.kind == "=" for token in statement)
        if (
            split
            and statement[split - 1].kind == "name"
            and (is_equation or (names and names <= labels))
        ):
            labels.add(statement[split - 1].text)
            ending = statement[-1:] if statement[-1].kind in (";", "end") else []
            statement = statement[: split - 1] + (statement[split + 1 :] if is_equation else ending)
        for token in statement:
            if token.kind == ":=":
                token = token._replace(kind="=")
            found.append(token._replace(text="pi") if token.text == "Pi" else token)
    return found


def _julia(text: str, tokens: list[Token]) -> list[Token]:
    equations = [token._replace(kind="=") if token.kind == "~" else token for token in tokens]
    return with_coefficients(text, equations)


def translate(text: str, index: str = "t") -> Source:
    """``D(t)`` is no derivative of t, and neither is ``D`` at the ``index`` of a recurrence."""
    is_julia = bool(_JULIA.search(blanked(text, r"#.*|%.*|(?<!\S)//.*")))
    code = _without_comments(text, is_julia)
    functions = _declared_functions(text, code)
    has_macro = "@ODEmodel" in code
    tokens = tokenize(blanked(blanked(code, _DECLARATION), _PREAMBLE + "|@ODEmodel"), foreign=True)
    if has_macro:
        calls = (t.text for k, t in enumerate(tokens) if texts(tokens, k + 1, 3) == ["(", "t", ")"])
        functions.update(name for name in calls if name.isidentifier() and name not in FUNCTIONS)
    if any(token.kind == ":=" for token in tokens):
        tokens = _without_assignments(tokens)
    tokens = _with_derivatives(tokens, index)
    return Source(
        text, _julia(text, tokens) if is_julia else tokens, frozenset(map(spelled, functions))
    )
