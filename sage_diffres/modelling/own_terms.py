"""Answers that print what each added name stands for, such as exp(p) for exp1."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TypeVar

from sage.all import QQ

from sage_diffres.modelling.expressions import formula_latex, formulas
from sage_diffres.rings.element import JetElement
from sage_diffres.syntax.parser import Node

Element = TypeVar("Element", bound=JetElement)


def _with_square_roots(node: Node) -> Node:
    parts = tuple(map(_with_square_roots, node.children))
    if node.kind == "power" and formulas.exact(parts[1], {}) == QQ((1, 2)):
        return formulas.call("sqrt", parts[0])
    return node._replace(children=parts)


def _operand(meaning: Node) -> str:
    text = formulas.text(meaning := _with_square_roots(meaning))
    return text if meaning.kind in ("call", "name") else f"({text})"


def in_own_terms(element: Element, meanings: Mapping[str, Node]) -> Element:
    """Return an equal element, which prints as a formula in the names that the user wrote."""
    if element._value.names().isdisjoint(meanings):
        return element

    def written_out(word: re.Match[str]) -> str:
        return _operand(meanings[word[0]]) if word[0] in meanings else word[0]

    tree = formulas.read(text := re.sub(r"\w+", written_out, element.text()))
    if tree.kind == "power" and element.text() in meanings:  # it needs no brackets
        text = formulas.text(tree)
    return element._shown_as(text, formula_latex.latex(tree))
