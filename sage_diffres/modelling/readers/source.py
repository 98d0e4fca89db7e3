"""From pasted text to plain tokens, by the reader of the text's notation."""

from __future__ import annotations

import re
from collections.abc import Collection

from sage_diffres.modelling.readers import timed
from sage_diffres.modelling.readers.code import arrays, monolix, mrgsolve, nonmem, rxode
from sage_diffres.modelling.readers.reactions import antimony, catalyst
from sage_diffres.syntax import escapes
from sage_diffres.syntax.dialects import concentrations, latex, mathematica, programs
from sage_diffres.syntax.dialects.common import Source, blanked, spaces
from sage_diffres.syntax.dialects.decoration import check_prose, unwrapped, without_labels
from sage_diffres.syntax.tokens import Token, error_at, tokenize, with_plain_line_ends

# The first that applies reads the text. Those with free text, which may hold anything, come first.
_WITH_FREE_TEXT = (mrgsolve, nonmem, monolix)
_TOOLS = (*_WITH_FREE_TEXT, arrays, rxode, catalyst, antimony)
# What tells nothing about the notation: comments of any kind, labels, and Julia's set-up lines.
_SILENT = r"(?:#|%|//|@named |@mtk|\\label|\\tag).*|\(\*[\s\S]*?(?:\*\)|\Z)|/\*[\s\S]*?(?:\*/|\Z)"
_FILE_NAME = re.compile(r"[^=;<>\n\r]*[\w)]\.([A-Za-z]\w{0,7})")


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


def with_timed(source: Source, lines: str) -> Source:
    """Append timed statements, and refuse any other."""
    text, start = f"{source.text}\n{lines}", len(source.text) + 1
    code = " " * (start - 1) + "\n" + blanked(with_plain_line_ends(lines), "#.*")
    rest, statements = _without_timed(code, code)
    if other := re.search(r"[^\s;][^\n;]*", rest):
        raise ValueError(
            f"events= takes timed lines such as at t = 2: x += 1, not {other[0].strip()}"
        )
    return source._replace(text=text, timed=(*source.timed, *statements))
