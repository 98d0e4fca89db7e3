"""How MATLAB, Julia and Python write indices, vectors and tuples."""

from __future__ import annotations

from collections.abc import Sequence

from sage_diffres.modelling.readers.code.program import Program
from sage_diffres.syntax.dialects.common import (
    CLOSING,
    ENDS_OPERAND,
    OPENING,
    is_enclosed,
    kinds,
    outside_brackets,
    split,
    texts,
)
from sage_diffres.syntax.tokens import Token

_CONSTRUCTORS = ("array", "asarray", "SVector", "SA")
_ALLOCATORS = ("zeros", "zero", "zeros_like", "empty", "empty_like", "similar", "nan", "NaN")
_ARITHMETIC = ("+", "-", "*", "/", "^")


def index(tokens: Sequence[Token], start: int) -> tuple[str, int]:
    """Return the index of the element at ``start`` and its number of tokens, or 1 if it is none."""
    number, after = tokens[start + 2].text, texts(tokens, start + 3, 3)
    if not number.isdecimal():
        return "", 1
    length = 4 if after[:1] in ([")"], ["]"]) else 1
    return number, 6 if after in ([",", "1", ")"], [",", ":", ")"]) else length


def unwrapped(tokens: list[Token]) -> list[Token]:
    """Drop a constructor such as ``array(...)`` or ``SA[...]``."""
    if tokens and tokens[0].text in _CONSTRUCTORS:
        if is_enclosed(tokens[1:], "("):
            return tokens[2:-1]
        if is_enclosed(tokens[1:], "["):
            return tokens[1:]
    return tokens


def is_empty_array(value: list[Token]) -> bool:
    """Tell whether this only makes room, as ``zeros(2, 1)``, ``[0]*2`` and ``[0; 0]`` do."""
    if is_enclosed(value, "[") and {t.text for t in value[1:-1]} <= {"0", "0.0", ",", ";"}:
        return True
    if texts(value, 0, 4) in (["[", "0", "]", "*"], ["[", "0.0", "]", "*"]):
        return True
    return bool(value) and value[0].text in _ALLOCATORS and is_enclosed(value[1:], "(")


def is_reshaped(value: list[Token]) -> bool:
    """Tell whether this is an array as it is, transposed, or as a column."""
    return kinds(value, 1, 4) in ([], ["primes"], [".", "primes"], ["(", ":", ")"])


def is_result(statement: list[Token], rates: str | None) -> bool:
    """Tell whether a statement gives the function's value: by ``return``, or Julia's last line."""
    words = texts(statement, 0, 2)
    return words[0] == "return" or words == [rates] or is_enclosed(unwrapped(statement), "[")


def targets(left: list[Token]) -> list[Token]:
    """Return the names in ``a, b``, ``(a, b)`` or ``[a, b]``; there are none in anything else."""
    inner = left[1:-1] if is_enclosed(left, "(") or is_enclosed(left, "[") else left
    parts = split(inner, ",")
    found = [part[0] for part in parts if kinds(part, 0, 2) == ["name"]]
    return found if len(parts) > 1 and len(found) == len(list(filter(None, parts))) else []


def _check_spaces(program: Program, row: list[Token]) -> None:
    """In ``[a -b]`` the space separates two entries."""
    level = set(outside_brackets(row))
    for before, sign, after in zip(row, row[1:], row[2:]):
        is_apart = program.text[sign.offset - 1].isspace() and after.offset == sign.offset + 1
        if sign.kind in ("+", "-") and sign in level and before.kind in ENDS_OPERAND and is_apart:
            raise program.error(sign, "this {} may start a new entry; write ; or , between entries")


def rows(program: Program, value: list[Token]) -> list[list[Token]] | None:
    """Return the entries of a vector or a tuple, or ``None`` for anything else."""
    value = unwrapped(value)
    if kinds(value[-2:], 0, 2) == ["]", "primes"]:
        value = value[:-1]
    is_vector = is_enclosed(value, "[")
    inner = value[1:-1] if is_vector or is_enclosed(value, "(") else value
    if len(split(inner, ",")) > 1:
        if len(split(inner, ";")) > 1:
            raise program.error(value[0], "this is a matrix; expected one entry for each state")
        return list(filter(None, split([t for t in inner if t.kind != "newline"], ",")))
    if not is_vector:
        return None
    joined = [t for k, t in enumerate(inner) if t.kind != "newline" or not _goes_on(value[k])]
    found = list(filter(None, split(joined, ";", "newline")))
    if len(found) == 1:
        _check_spaces(program, found[0])
    return found


def _goes_on(last: Token) -> bool:
    return last.kind in _ARITHMETIC


def check_matlab(program: Program, tokens: Sequence[Token]) -> None:
    """Refuse what MATLAB reads otherwise than the plain notation: ``x'`` and ``a^b^c``."""
    in_exponent = [False]
    for before, token in zip([tokens[0], *tokens], tokens):
        if token.kind == "primes":
            raise program.error(token, "a transpose is not read in a formula; remove it")
        if token.kind == "^" and in_exponent[-1]:
            raise program.error(token, "MATLAB reads a^b^c as (a^b)^c; add brackets")
        if token.kind in OPENING:
            in_exponent.append(False)
        elif token.kind in CLOSING:
            in_exponent.pop()
        elif token.kind in _ARITHMETIC and before.kind != "^":
            in_exponent[-1] = token.kind == "^"
