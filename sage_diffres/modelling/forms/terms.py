"""The terms of a model in discrete time. In its trees each is one name, such as ``x(n+1)``."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TypeVar

from sage_diffres.jets.fraction import Symbol
from sage_diffres.jets.shift import shifted
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.unfolding import Unfolding
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.printing import symbol_text

Number = TypeVar("Number")
_TERM = re.compile(r"(.+)\(\w+?([-+]\d+)?\)")


def term_node(term: Symbol, index: str, offset: int = 0) -> Node:
    return Node("name", offset, symbol_text(term, index))


def term_of(word: str) -> Symbol | None:
    found = _TERM.fullmatch(word)
    return Symbol(found[1], int(found[2] or 0)) if found else None


def symbol_of(word: str) -> Symbol:
    """Return the symbol of a term, a parameter or the index."""
    return term_of(word) or Symbol(word, 0)


def terms_in(*trees: Node) -> list[Symbol]:
    """Return the terms in the order of the text."""
    words = (node.value for tree in trees for node in formulas.nodes(tree) if node.kind == "name")
    return list(dict.fromkeys(filter(None, map(term_of, words))))


def moved(tree: Node, steps: int, index: str) -> Node:
    """Shift a formula."""

    def image(word: str) -> Node | None:
        if word == index:
            return formulas.total([formulas.name(index), formulas.number(steps)])
        return term_node(shifted(term, steps), index) if (term := term_of(word)) else None

    return formulas.substituted(tree, image) if steps else tree


def dated(term: Symbol) -> str:
    """Return the name of a term at a fixed index, such as ``x(0)``."""
    return f"{term.name}({term.order})"


def at_start(tree: Node) -> Node:
    """Write each term of a formula as it is at index 0."""

    def image(word: str) -> Node | None:
        return formulas.name(dated(term)) if (term := term_of(word)) else None

    return formulas.substituted(tree, image)


class TreeUnfolding(Unfolding[Node, Number]):
    """Follows the formulas as they were written. Further ``initial`` ones may give constants too."""

    def __init__(self, model: WrittenModel, initial: Mapping[Symbol, Node]) -> None:
        super().__init__(model.formulas, {**model.initial, **initial}, model.varying, model.time)
        self.model = model
        self._words: dict[int, tuple[Node, dict[Symbol, str]]] = {}

    def words(self, formula: Node) -> dict[Symbol, str]:
        """Return the name that each symbol has in a formula."""
        if id(formula) not in self._words:
            found = {symbol_of(word): word for word in sorted(formulas.names(formula))}
            self._words[id(formula)] = formula, found
        return self._words[id(formula)][1]

    def symbols(self, formula: Node) -> Sequence[Symbol]:
        return list(self.words(formula))
