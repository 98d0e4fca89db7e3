"""Formulas as LaTeX, which the reader of that notation turns back into the same model."""

from __future__ import annotations

import re

from sage.all import QQ

from sage_diffres.modelling.expressions import formulas
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.printing import latex_name, latex_term

_SIGNS = {"<": "<", "<=": r"\le", ">": ">", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor", r"\rfloor"), "ceil": (r"\lceil", r"\rceil")}


def name(word: str) -> str:
    """Return a letter, with its index if it has one after an underscore; else the word in italics."""
    if term := re.fullmatch(r"(.+)\((\w+?)([-+]\d+)?\)", word):  # of a sequence
        return latex_term(
            name(term[1]), (term[2] if term[2].isdigit() else name(term[2])) + (term[3] or "")
        )
    stem, _, index = word.partition("_")
    letter = latex_name(stem) if stem.isascii() and stem.isalpha() else ""
    if re.fullmatch(r"[A-Za-z]|\\[A-Za-z]+", letter) and (stem == word or index.isalnum()):
        return f"{letter}_{{{index}}}" if index else letter
    return r"\mathit{" + word.replace("_", r"\_") + "}"


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def _number(node: Node) -> str:
    if re.fullmatch(r"[\d.]+", plain := formulas.text(node)):
        return plain
    above, below = QQ(node.value).as_integer_ratio()
    return str(above) if below == 1 else rf"\frac{{{above}}}{{{below}}}"


def _factors(parts: list[Node]) -> str:
    parts = [part for part in parts if (part.kind, part.value) != ("number", 1)]
    if len(parts) <= 1:
        return latex(parts[0]) if parts else "1"
    texts = list(map(_operand, parts))
    needs_a_dot = (text[0].isdigit() or text.startswith(r"\left") for text in texts[1:])
    return texts[0] + "".join(
        (r" \cdot " if dot else r"\, ") + t for dot, t in zip(needs_a_dot, texts[1:])
    )


def _derivative(node: Node) -> str:
    (inner,), order = node.children, int(node.value[0])
    if inner.kind == "name":
        return name(inner.value) + ("'" * order if order <= 3 else f"^{{({order})}}")
    return _bracketed(latex(inner)) + "'" * order


def _switch(node: Node) -> str:
    word, parts = node.value, list(map(latex, node.children))
    if word in _SIGNS:
        return f"{_operand(node.children[0], False)} {_SIGNS[word]} {_operand(node.children[1], False)}"
    if word in _FENCES:
        return rf"\left{_FENCES[word][0]} {parts[0]} \right{_FENCES[word][1]}"
    if word == "piecewise":
        rows = zip(parts[::2], [*parts[1::2], r"\text{otherwise}"])
        return r"\begin{cases} " + r" \\ ".join(map(" & ".join, rows)) + r" \end{cases}"
    return rf"\operatorname{{{word}}}{_bracketed(', '.join(parts))}"


def _operand(node: Node, is_tight: bool = True) -> str:
    """Put brackets around a comparison, and around a sum where the operator binds tightly."""
    is_loose = (node.kind == "sum" and is_tight) or (node.kind == "call" and node.value in _SIGNS)
    return _bracketed(latex(node)) if is_loose else latex(node)


def latex(node: Node) -> str:
    """Return a formula. One with a switch is for the eye, and is not read back."""
    if formulas.is_switch(node):
        return _switch(node)
    if node.kind in ("number", "name"):
        return _number(node) if node.kind == "number" else name(node.value)
    if node.kind == "derivative":
        return _derivative(node)
    if node.kind == "call":
        inner = latex(node.children[0])
        return (
            rf"\sqrt{{{inner}}}" if node.value == "sqrt" else rf"\{node.value}{_bracketed(inner)}"
        )
    if node.kind == "power":
        base, exponent = map(latex, node.children)
        is_plain = node.children[0].kind == "name" or base.isdigit()
        return f"{base if is_plain else _bracketed(base)}^{{{exponent}}}"
    pairs = list(zip(node.children, node.value))
    if node.kind == "product":
        above, below = ([part for part, flag in pairs if flag == side] for side in (False, True))
        return rf"\frac{{{_factors(above)}}}{{{_factors(below)}}}" if below else _factors(above)
    texts = map(_operand, node.children)
    terms = "".join((" + ", " - ")[flag] + text for text, flag in zip(texts, node.value))
    return ("-" if node.value[0] else "") + terms[3:]
