"""The first line of a right-hand side in MATLAB, Julia or Python, and what it says of the names."""

from __future__ import annotations

import re
from typing import NamedTuple

from sage_diffres.modelling.readers.code.program import PI
from sage_diffres.syntax.tokens import error_at

_ARGUMENTS = r"[ \t]*+\((?P<arguments>[^()]*+)\)"
_RESULT = r"(?:(?P<result>\w++)|\[(?P<results>[\w, ]*+)\])[ \t]*+=[ \t]*+"
_HEADERS = (
    ("MATLAB", rf"^[ \t]*+function\b[ \t]*+{_RESULT}\w++{_ARGUMENTS}"),
    ("MATLAB", rf"\b(?P<result>\w++)[ \t]*+=[ \t]*+@{_ARGUMENTS}"),
    ("Julia", rf"^[ \t]*+function[ \t]++\w++!?{_ARGUMENTS}"),
    ("Python", rf"^[ \t]*+def[ \t]++\w++{_ARGUMENTS}(?:[ \t]*+->[^:\n]*+)?[ \t]*+:"),
)
_TIMES = ("t", "time", "_", "_t", "~")


class Header(NamedTuple):
    """``rates`` is the array that receives the derivatives, if it has a name."""

    language: str
    state: str
    rates: str | None
    time: str | None = None
    span: tuple[int, int] | None = None  # in the text, if it has a header


def language_of(code: str) -> str | None:
    return next((name for name, p in _HEADERS if re.search(p, code, re.MULTILINE)), None)


def _python_roles(code: str, first: str, second: str) -> tuple[str, str]:
    """Return the time and the state: ``solve_ivp`` passes them in this order, ``odeint`` not."""
    is_array = re.search(rf"\b{re.escape(first)}\[|= *+{re.escape(first)}[ \t]*+$", code, re.M)
    is_swapped = first not in _TIMES and (second in _TIMES or is_array)
    return (second, first) if is_swapped else (first, second)


def read_header(text: str, code: str) -> Header | None:
    for language, pattern in _HEADERS:
        if found := re.search(pattern, code, re.MULTILINE):
            return _header(text, code, language, found)
    return None


def _header(text: str, code: str, language: str, found: re.Match[str]) -> Header:
    arguments = [part.partition(":")[0].strip() for part in found["arguments"].split(",")]
    rates = found.groupdict().get("result") or found.groupdict().get("results") or ""
    counts = (3, 4) if language == "Julia" else range(2, len(arguments) + 1)
    are_names = all(word.isidentifier() or word == "~" for word in arguments)
    if len(arguments) not in counts or not are_names:
        usual = "(du, u, p, t) or (u, p, t)" if language == "Julia" else "(t, x, ...)"
        cause = f"expected the arguments {usual}, as plain names"
        raise error_at(text, found.start("arguments"), cause)
    if "pi" in arguments:
        raise error_at(text, found.start("arguments"), PI)
    if language == "Julia":
        time, state, rates = arguments[-1], arguments[-3], arguments[0] * (len(arguments) == 4)
    elif language == "Python":
        time, state = _python_roles(code, *arguments[:2])
    elif not rates.strip().isidentifier():
        raise error_at(text, found.start(), "expected one result: the derivatives")
    else:
        time, state = arguments[:2] if arguments[1] != "t" else arguments[1::-1]
    is_named = time not in ("t", "_", "_t", "~")
    return Header(language, state, rates.strip() or None, time if is_named else None, found.span())


def _stem(rates: str) -> str | None:
    """Return the ``x`` of ``dxdt``, ``dx_dt``, ``xdot``, ``xprime``, ``xp`` or ``dx``."""
    found = re.fullmatch(r"d_?(\w+?)_?d[tT]|(\w+?)_?(?:[dD]ot|prime)|d_?(\w+)|(\w)p", rates)
    return found[found.lastindex or 0] if found else None


def implied_header(code: str) -> Header | None:
    """Find the arrays of bare code by their names: ``dxdt(1) = ...``, ``du[1] = ...``, ``dy = [``.

    In the plain notation ``x[1]`` is a derivative. So square brackets are indices only where the
    state has them too and no equation of its own, and the array of rates never stands alone.
    """
    indexed = dict(re.findall(r"\b(\w++)(\[(?= *+\d)|\((?= *+[1-9]))", code))
    unpacked = set(re.findall(r", *+\w++\)? *+= *+(\w++)[ \t]*+(?=[;\n])", code))
    with_equation = set(re.findall(r"\b(\w++)(?:'|\[\d++\] *+=)", code))
    alone = set(re.findall(r"(?<!return )\b\w++(?! *+[(\[=.])", code))
    assignment = r"\b(\w++)(?:(\() *+[1-9][\d, :]*+\)|(\[) *+\d++ *+\]|(?= *+= *+\[)) *+="
    for rates, is_round, is_square in re.findall(assignment, code):
        if (stem := _stem(rates)) is None:
            continue
        spellings = (stem, stem.lower(), stem.upper())
        state = next((s for s in spellings if s in indexed or s in unpacked), None)
        if state is None and is_round and (len(stem) == 1 or rates.endswith(("dt", "dot"))):
            return Header("MATLAB", stem, rates)
        if state is not None and state not in with_equation and not (is_square and rates in alone):
            is_matlab = is_round or (not is_square and indexed.get(state) == "(")
            return Header("MATLAB" if is_matlab else "Julia", state, rates)
    return None
