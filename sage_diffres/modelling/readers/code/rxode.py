"""rxode2 and nlmixr: ``d/dt(depot) <- -ka*depot``, bare or inside the R code that wraps a model."""

from __future__ import annotations

import re
from collections.abc import Collection

from sage_diffres.modelling.readers.code.program import DATA, DOSE, RANDOM, Program, renamed
from sage_diffres.modelling.readers.code.statements import blocks, lexed, statements
from sage_diffres.syntax.dialects.common import (
    Source,
    blanked,
    kinds,
    made,
    names,
    spaces,
    split,
    texts,
)
from sage_diffres.syntax.tokens import Token, error_at

_DOSING = ("f", "F", "alag", "lag", "rate", "dur", "mtime")  # as in f(depot) <- 0.8
_DOSE_NAMES = ("amt", "podo", "podo0", "tad", "tad0", "tafd", "tlast", "tfirst", "dosenum", "evid")
_RESERVED = {
    **dict.fromkeys((*_DOSE_NAMES, "AMT", "EVID"), DOSE),
    **dict.fromkeys(("ETA", "EPS"), RANDOM),
    **dict.fromkeys(("DV", "NEWIND"), DATA),
}
_ERROR_MODELS = ("add", "prop", "propT", "pow", "lnorm", "logitNorm", "pois", "binom", "dnorm")
_DECLARATIONS = ("cmt", "param", "params", "library", "require")
_PACKAGE = r"(?:rxode2?|RxODE|nlmixr2?)"
_NAMED = r"(?<![\w.])(?:[\w.]++\s*+(?:<-|=)\s*+)"
_WRAPPER = (
    rf"{_NAMED}?\b(?:{_PACKAGE}::)?{_PACKAGE}\s*+\(\s*+(?:model\s*=\s*)?[{{\"']"
    rf"|{_NAMED}?\bfunction\s*+\(\s*+\)\s*+\{{|{_NAMED}[\"']|(?:\}}|\"|^[ \t]*+')(?:\s*+\))?"
)
_BLOCK = r"\b(ini|model)\s*+\(\s*+\{|(\})"
_DOTTED = r"(?<![\w.])[A-Za-z]\w*+(?:\.\w++)++"
_ONLY_IN_R = (
    rf"(?m)^[ \t]*+(?:{'|'.join((*_DOSING, *_DECLARATIONS))})\((?![t0]\))|\bif\s*+\(|~"
    rf"|{_DOTTED}(?!\()|\b(?:{'|'.join(_DOSE_NAMES)}|pow|log10|expit|logit|THETA\[\d+\]|M_PI)(?!\w)"
)


def applies(code: str, listed: Collection[str]) -> bool:
    """With ``=`` and nothing that only R has, ``d/dt(x) = ...`` is the plain notation."""
    if re.search(rf"\b(?:{_PACKAGE}|ini|model)\s*+\(\s*+[{{\"]", code):
        return True
    has_derivative = re.search(r"\bd ?/ ?dt ?\( *+[\w.]++ *+\)\s*+(?:<-|=|~)", code)
    return bool(has_derivative and ("<-" in code or re.search(_ONLY_IN_R, code)))


def _without_dots(text: str, code: str) -> str:
    """Write ``eta.ka`` as ``eta_ka``."""
    spellings = {word: word for word in re.findall(r"(?<![\w.])\w++(?!\.)", code)}

    def underscored(found: re.Match[str]) -> str:
        name = found[0].replace(".", "_")
        if spellings.setdefault(name, found[0]) != found[0]:
            cause = f"{found[0]} and {spellings[name]} would both be called {name}; rename one"
            raise error_at(text, found.start(), cause)
        return name

    return re.sub(_DOTTED, underscored, code)


def _without_wrappers(code: str) -> str:
    return re.sub(f"(?m){_WRAPPER}", lambda found: ";" + spaces(found[0])[1:], code)


def _plain(tokens: list[Token]) -> list[Token]:
    """Write ``x'`` for ``d/dt(x)``, ``THETA1`` for ``THETA[1]``, and ``=`` for the arrow."""
    found: list[Token] = []
    for token in tokens:
        found.append(token._replace(kind="=") if token.kind == "<-" else token)
        last = [token.text for token in found[-6:]] if token.kind in (")", "]") else []
        if last[:4] == ["d", "/", "dt", "("] and found[-2].kind == "name" and len(last) == 6:
            found[-6:] = [found[-2], *made(token.offset, "'")]
        elif last[-4:-2] == ["THETA", "["] and last[-2].isdecimal():
            found[-4:] = made(found[-4].offset, "THETA" + last[-2])
    return found


def _read_estimate(program: Program, statement: list[Token]) -> None:
    """Read ``ka <- 1``, ``ka <- c(lower, 1, upper)`` or ``ka <- fix(1)``."""
    if any(token.kind == "~" for token in statement):
        raise program.error(statement[0], RANDOM)
    left, right = program.sides(statement)
    if len(left) > 1:
        raise program.error(left[0], "expected the name of one parameter before the value")
    head = right[0].text if kinds(right, 1, 1) == ["("] and right[-1].kind == ")" else ""
    if head in ("c", "fix", "fixed", "FIX", "FIXED"):
        numbers = split(right[2:-1], ",")
        right = numbers[min(1, len(numbers) - 1)] or right
    if head.lower() in ("fix", "fixed"):
        program.assign(left, right)
    else:
        program.default(left[0], right)


def _read_statement(program: Program, statement: list[Token]) -> None:
    first, is_call = statement[0], kinds(statement, 1, 1) == ["("]
    if is_call and first.text in _DECLARATIONS and len(split(statement, "=")) == 1:
        return
    if is_call and first.text in _DOSING and texts(statement, 2, 1) not in (["0"], ["t"]):
        raise program.error(first, DOSE.replace("{}", "{}(...)"))
    left, *hidden = split(statement, "~")
    if len(hidden) == 1 and left and hidden[0]:
        if hidden[0][0].text in _ERROR_MODELS and (
            first.text in program.assignments or hidden[0][0].text != "pow"
        ):
            raise program.error(hidden[0][0], RANDOM)
        program.internal.add(first.text)
        program.assign(left, hidden[0])
    else:
        program.add(statement)


def translate(text: str, listed: Collection[str]) -> Source:
    code = blanked(text, r"""#.*|\b(?:label|backTransform)\((?:"[^"\n]*+"|'[^'\n]*+')\)""")
    code = _without_dots(text, code)
    program, in_model = Program(text, _RESERVED), list[Token]()
    synonyms = {"M_PI": "pi"}
    if {"t", "time"} <= names(lexed(code)):
        synonyms["time"] = "t"
    for block in blocks(code, _BLOCK):
        body = _without_wrappers("}" * (block.name == "}") + block.code)
        tokens = lexed(body, "<-", block.start - (block.name == "}"))
        for statement in statements(text, _plain(renamed(tokens, synonyms))):
            if block.name == "INI":
                _read_estimate(program, statement)
            else:
                _read_statement(program, statement)
                in_model += statement if block.name == "MODEL" else []
    if program.defaults:
        program.refuse_covariates(in_model, {*listed, "time", *_DECLARATIONS, *program.functions})
    return program.source()
