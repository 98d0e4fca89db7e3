"""PEtab's formulas. The petab library parses them by its grammar, and nothing is run as code."""

from __future__ import annotations

import importlib
import re
from fractions import Fraction
from typing import Any

from sage.all import QQ

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.formulas import call, number, product, total
from sage_diffres.modelling.readers.sbml.mathml import applied
from sage_diffres.syntax.parser import MAX_EXPONENT, MAX_NESTING, Node

_LONGEST = 500_000  # characters
_LONGEST_CHAIN = 16  # terms or factors in a row that the library gets
_MOST_PLAIN_OPERATORS = 100  # in a formula that it gets without added brackets
_TOKEN = re.compile(r"\s*(?:(?:\d+\.?\d*|\.\d+)[eE][-+]?\d+|[\w.]+|[<>=!]=|&&|\|\||\S)")
_HUGE_EXPONENT = re.compile(r"(?<![\w.])[\d.]++[eE][-+]?0*+[1-9]\d{4}")
_LOOSER_THAN_A_SUM = (",", "<", ">", "<=", ">=", "==", "!=", "&&", "||")
_MATHML = {  # SymPy's names, where they differ from those of MathML
    "add": "plus",
    "mul": "times",
    "strictlessthan": "lt",
    "lessthan": "leq",
    "strictgreaterthan": "gt",
    "greaterthan": "geq",
    "equality": "eq",
    "unequality": "neq",
}


def library(module: str) -> Any:
    """Return a module of petab, or of what it brings; they are optional."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            "reading PEtab needs the extra [petab]; install it with: "
            'pip install "petab>=0.6" "python-libsbml>=5.20"'
        ) from None


def _number(value: Any) -> Node:
    if not value.is_finite:
        raise ValueError("it has a number that is infinite or undefined")
    return number(QQ(Fraction(repr(float(value)) if value.is_Float else str(value))))


def _power(base: Node, exponent: Node) -> Node:
    return (
        product([number(1)], [base]) if exponent == number(-1) else formulas.power(base, exponent)
    )


def _node(value: Any) -> Node:
    word = type(value).__name__.lower()
    if value.is_Symbol:
        return formulas.name(value.name)
    if word in ("booleantrue", "booleanfalse"):
        return number(bool(value))
    if value.is_Number:
        return _number(value)
    if word == "piecewise":
        return call(word, *(_node(part) for pair in value.args for part in pair.args))
    parts = list(map(_node, value.args))
    if word == "pow":
        return _power(*parts)
    if word == "mul" and parts[0] == number(-1):
        return total([], [product(parts[1:])])
    if word == "log":
        return product([call(word, parts[0])], [call(word, base) for base in parts[1:]])
    if word == "sign":
        return call(word, *parts)
    is_inverse = word.startswith("a") and word[1:4] in ("sin", "cos", "tan", "sec", "csc", "cot")
    if found := applied("arc" + word[1:] if is_inverse else _MATHML.get(word, word), parts):
        return found
    raise ValueError(f"{value} is not supported")


def _split(pieces: list[str], signs: tuple[str, ...]) -> list[tuple[str, list[str]]]:
    """Return each operand with the sign before it. A sign counts only after an operand."""
    parts: list[tuple[str, list[str]]] = [("", [])]
    for piece in pieces:
        last = parts[-1][1][-1][-1] if parts[-1][1] else ""
        if piece.strip() in signs and (last.isalnum() or last in ("_", ".", ")")):
            parts.append((piece, []))
        else:
            parts[-1][1].append(piece)
    return parts


def _chain(operands: list[tuple[str, str]], sign: str, neutral: str) -> str:
    """Join signed operands. Many are put in brackets, as in a + (0 - b + c) + (0 + d + e)."""
    while len(operands) > _LONGEST_CHAIN:
        texts = ["".join(operand) for operand in operands]
        groups = (texts[k : k + _LONGEST_CHAIN] for k in range(1, len(texts), _LONGEST_CHAIN))
        operands = [operands[0], *((sign, f"({neutral}{''.join(group)})") for group in groups)]
    return "".join(map("".join, operands))


def _grouped_level(pieces: list[str]) -> str:
    def as_product(term: list[str]) -> str:
        factors = [(sign, "".join(factor)) for sign, factor in _split(term, ("*", "/"))]
        return _chain(factors, "*", "1")

    def as_sum(side: list[str]) -> str:
        terms = [(sign, as_product(term)) for sign, term in _split(side, ("+", "-"))]
        return _chain(terms, "+", "0")

    return "".join(sign + as_sum(side) for sign, side in _split(pieces, _LOOSER_THAN_A_SUM))


def _grouped(text: str) -> str:
    """Put brackets into long sums and products, since the library recurses once for each term."""
    levels: list[list[str]] = [[]]
    for token in _TOKEN.findall(text):
        if token.endswith("("):
            levels.append([])
            if len(levels) > MAX_NESTING:
                raise RecursionError
        elif token.endswith(")") and len(levels) > 1:
            inner = _grouped_level(levels.pop())
            levels[-1].append(f"({inner})")
        else:
            levels[-1].append(token)
    return "(".join(map(_grouped_level, levels))


def _parsed(text: str) -> Any:
    parse = library("petab.v1.math").sympify_petab
    is_long = sum(map(text.count, "+-*/")) > _MOST_PLAIN_OPERATORS
    return parse(_grouped(text) if is_long else text, evaluate=False)


def read(text: str) -> Node:
    """Return a formula, or raise a ``ValueError``. Older files write ``**`` for a power."""
    if len(text) > _LONGEST:
        raise ValueError(f"a formula is limited to {_LONGEST:,} characters")
    if _HUGE_EXPONENT.search(text):
        raise ValueError(f"exponents are limited to {MAX_EXPONENT}")
    try:
        return _node(_parsed(text.replace("**", "^")))
    except RecursionError:
        raise ValueError("this formula is nested too deeply") from None
    except (ValueError, TypeError, AssertionError, OverflowError) as error:
        cause = str(error).rpartition("': ")[2].partition(" expecting")[0]
        raise ValueError(f"cannot read the formula {text[:80]}: {cause[:200]}") from None
