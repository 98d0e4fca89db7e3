"""Monolix: ``ddt_Ac = -k*Ac``, bare or among the sections of an Mlxtran file."""

from __future__ import annotations

import re
from collections.abc import Collection

from sage_diffres.modelling.readers.code.program import DOSE, Program
from sage_diffres.modelling.readers.code.statements import (
    assigns_derivatives,
    blocks,
    lexed,
    statements,
    with_primes,
    without_semicolon_comments,
)
from sage_diffres.syntax.dialects.common import Source, blanked, is_enclosed, names, split
from sage_diffres.syntax.tokens import Token, error_at

_SECTION = r"(?<!\S)(?:\[([A-Z]++)\]|<([A-Z]++)>|([A-Z]{2,}+) ?:)"
_OWN_SECTION = r"(?m)^[ \t]*+(?:\[LONGITUDINAL\]|EQUATION ?:)"
_NEXT_SECTION = r"^[ \t]*+(?:\[[A-Z]+\]|<[A-Z]+>|(?:EQUATION|PK|INPUT|OUTPUT|DEFINITION) ?:)"
_DESCRIPTION = rf"(?m)^[ \t]*+DESCRIPTION ?:[\s\S]*?(?={_NEXT_SECTION}|^[ \t]*+ddt_|\Z)"
_READ = ("", "MODEL", "LONGITUDINAL", "INPUT", "PK", "EQUATION", "OUTPUT")
_RESERVED = dict.fromkeys(("amtDose", "tDose", "inftDose"), DOSE)
_MACROS = (
    *("depot", "absorption", "oral", "iv", "compartment", "peripheral", "effect"),
    *("elimination", "transfer", "empty", "reset", "pkmodel"),
)


def applies(code: str, listed: Collection[str]) -> bool:
    return bool(re.search(_OWN_SECTION, code)) or assigns_derivatives(code, "ddt_", listed)


def _members(program: Program, tokens: list[Token]) -> list[Token]:
    """Read ``{a, b}``, or one name."""
    parts = split(tokens[1:-1], ",") if is_enclosed(tokens, "{") else [tokens]
    for part in filter(None, parts):
        if len(part) > 1 or part[0].kind != "name":
            raise program.error(part[0], "expected a name, or a list of names in braces")
    return [part[0] for part in parts if part]


def _read(program: Program, statement: list[Token], section: str, inputs: set[str]) -> None:
    for token, following in zip(statement, statement[1:]):
        if token.text in _MACROS and following.kind == "(":
            cause = "the macro {} stands for doses or equations, and is not read; write them out"
            raise program.error(token, cause)
    if "regressor" in names(statement):
        raise program.error(statement[0], "a regressor is data; remove this, and pass inputs=")
    left, right = program.sides(statement)
    keyword = left[0].text if len(left) == 1 else ""
    if keyword in ("input", "parameter") and (right[0].kind == "{" or section == "LONGITUDINAL"):
        program.refuse_pi(right)
        inputs.update(names(_members(program, right)))
    elif keyword == "output" and (len(right) == 1 or right[0].kind == "{"):
        program.outputs += _members(program, right)
    elif keyword in ("t0", "t_0") and not re.fullmatch(r"[0.]+", "".join(t.text for t in right)):
        raise program.error(left[0], "a model starts at time 0, so {} must be 0")
    elif keyword != "odeType" and (keyword, section) != ("table", "OUTPUT"):
        program.assign(left, right)
        program.outputs += left if keyword and section == "OUTPUT" else []


def translate(text: str, listed: Collection[str]) -> Source:
    has_sections = bool(re.search(_OWN_SECTION, text))
    code = without_semicolon_comments(blanked(text, _DESCRIPTION), r"ddt_\w++", not has_sections)
    program, inputs = Program(text, _RESERVED), set[str]()
    for block in blocks(code, _SECTION):
        if block.name not in _READ:
            cause = f"the section {block.name[:20]} is no part of the structural model; remove it"
            raise error_at(text, block.offset, cause)
        tokens = with_primes(lexed(block.code, start=block.start), "ddt_")
        for statement in statements(text, tokens, free_form=True):
            _read(program, statement, block.name, inputs)
    for start in {"t0", "t_0"} - program.used():
        program.assignments.pop(start, None)
    program.take_initial_values(inputs)
    return program.source()
