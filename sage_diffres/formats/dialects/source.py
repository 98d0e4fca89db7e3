"""From pasted text to plain tokens: the dialect, and the decoration around the equations."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from sage_diffres.formats import escapes, timed
from sage_diffres.formats.dialects import concentrations, latex, mathematica, programs
from sage_diffres.formats.dialects.code import arrays, monolix, mrgsolve, nonmem, rxode
from sage_diffres.formats.dialects.common import (
    CLOSING,
    ENDS_OPERAND,
    OPENING,
    SEPARATORS,
    Source,
    blanked,
    kinds,
    outside_brackets,
    partner,
    spaces,
)
from sage_diffres.formats.dialects.reactions import antimony, catalyst
from sage_diffres.formats.tokens import FOREIGN, Token, error_at, tokenize, with_plain_line_ends

# The first that applies reads the text. Those with free text, which may hold anything, come first.
_WITH_FREE_TEXT = (mrgsolve, nonmem, monolix)
_TOOLS = (*_WITH_FREE_TEXT, arrays, rxode, catalyst, antimony)
# What tells nothing about the notation: comments of any kind, labels, and Julia's set-up lines.
_SILENT = r"(?:#|%|//|@named |@mtk|\\label|\\tag).*|\(\*[\s\S]*?(?:\*\)|\Z)|/\*[\s\S]*?(?:\*/|\Z)"
_LABEL = r"(?:\[\d+\]|\(\d+(?:\.\d+)?[a-z]?\))[ \t]*+(?=[;,.]?[ \t]*+(?:$|\r|#|%|//|\\\\))"
_NUMBERING = r"\(\d+[a-z]?\)|\[\d+\]|\d+[.)]"
_FILE_NAME = re.compile(r"[^=;<>\n\r]*[\w)]\.([A-Za-z]\w{0,7})")
_AFTER_OPERAND = r"[\w)\]}'′,;.]"


def check_is_model_text(text: str) -> None:
    """Refuse what is given by mistake for the equations: a file's name, SBML, or mangled LaTeX."""
    start = text.strip("\ufeff \t\r\n")
    if re.match(r"<(?:\?xml|!--|(?:\w+:)?sbml)", start):
        cause = "this is XML; save SBML in a file, and read that with ODEModel.from_sbml"
        raise error_at(text, 0, cause)
    if found := _FILE_NAME.fullmatch(start):
        is_sbml = found[1].lower() in ("xml", "sbml", "omex")
        reader = "from_sbml or from_file" if is_sbml else "from_file"
        reader = "read_petab" if found[1].lower() in ("yaml", "yml") else reader
        if not re.search(r"['′]\s*[-+*]|#|%", start):
            cause = f"this looks like the name of a file, not like equations; use {reader}"
            raise error_at(text, 0, cause)
    escapes.check(text)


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


def _equations(text: str, has_concentrations: bool) -> Source:
    """Translate a notation in which the equations are written as such."""
    if not has_concentrations and mathematica.applies(text) and not re.search(r"\\[a-z]", text):
        return mathematica.translate(text)
    if latex.applies(text):
        return latex.translate(text, has_concentrations)
    source = programs.translate(text)
    return concentrations.without_brackets(source) if has_concentrations else source


def _without_timed(text: str, code: str) -> tuple[str, tuple[list[Token], ...]]:
    """Blank the timed statements, and return their tokens. ``code`` is the text without comments."""
    statements = []
    for start, end in timed.spans(code):
        statements.append(timed.tokens_of(code, start, end))
        text = text[:start] + spaces(text[start:end]) + text[end:]
    return text, tuple(statements)


def _translated(text: str, listed: Collection[str]) -> Source:
    lines = with_plain_line_ends(text)
    code = blanked(lines, _SILENT)
    for tool in _TOOLS:
        if tool.applies(code, listed):
            translated: Source = tool.translate(lines, listed)
            return translated
    source = _equations(without_labels(text), concentrations.applies(code))
    tokens = unwrapped(text, source.tokens)
    check_prose(text, tokens)
    return source._replace(tokens=tokens)


def read(text: str, listed: Collection[str] = ()) -> Source:
    """Recognise the notation of a model's text, and translate it.

    The caller has ``listed`` some names as outputs or constants, so those are no derivatives.
    """
    check_is_model_text(text)
    code = blanked(with_plain_line_ends(text), _SILENT)
    if not any(timed.spans(code)) or any(tool.applies(code, listed) for tool in _WITH_FREE_TEXT):
        return _translated(text, listed)._replace(text=text)
    rest, statements = _without_timed(text, code)
    return _translated(rest, listed)._replace(text=text, timed=statements)


def plain(text: str) -> Source:
    """Read the text as format 1 did, with no dialect and no doubts."""
    code = blanked(with_plain_line_ends(text), "#.*") if ":" in text else ""
    rest, statements = _without_timed(text, code)
    return Source(text, tokenize(rest, orderings=True), timed=statements)


def extended(source: Source, line: str) -> Source:
    """Append an equation in the plain notation."""
    start = len(source.text) + 1
    added = [t._replace(offset=t.offset + start) for t in tokenize(line, orderings=True)]
    tokens = [*source.tokens[:-1], Token(";", ";", start - 1), *added]
    return source._replace(text=f"{source.text}\n{line}", tokens=tokens)
