"""A model in discrete time as its user wrote it. In its trees a term is a name such as ``x(n+1)``."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from sage_diffres.jets.fraction import Symbol
from sage_diffres.jets.shift import shifted
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.unfolding import Unfolding
from sage_diffres.syntax.parser import Equation, Node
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


def calls_in(node: Node) -> Iterator[Node]:
    """Yield the outermost calls; a power is one, unless its exponent is an integer."""
    exponent = formulas.exact(node.children[1], {}) if node.kind == "power" else 0
    if node.kind == "call" or exponent is None or exponent != int(exponent):
        yield node
    else:
        for child in node.children:
            yield from calls_in(child)


@dataclass(frozen=True)
class WrittenRecurrence:
    """The ``formulas`` give each name's leader from earlier terms, none of which is before the index.

    The terms below a leader are *first terms*, which may have ``initial`` values. The ``values`` of
    constants are put in everywhere. The ``equations`` are as they were typed.
    """

    text: str
    index: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    formulas: Mapping[Symbol, Node]
    initial: Mapping[Symbol, Node]
    values: Mapping[str, Node]
    equations: tuple[Equation, ...]
    undefined: frozenset[Symbol]  # such as y(0), where y(n) = x(n) - x(n-1)
    has_decimals: bool

    def trees(self) -> list[Node]:
        return [*self.formulas.values(), *self.initial.values()]

    @cached_property
    def orders(self) -> dict[str, int]:
        return dict(self.formulas.keys())

    @cached_property
    def sequences(self) -> tuple[str, ...]:
        """The outputs come first."""
        return tuple(dict.fromkeys((*self.outputs, *self.inputs, *self.orders)))

    @cached_property
    def first_terms(self) -> tuple[Symbol, ...]:
        terms = (Symbol(name, k) for name, order in self.orders.items() for k in range(order))
        return tuple(term for term in terms if term not in self.undefined)

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(term.name for term in self.first_terms))

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The unknown constants. In a model that has pi inside a function, that is the number."""
        has_pi = any("pi" in formulas.names(call) for call in self.calls)
        return tuple(word for word in self.constants if not (has_pi and word == "pi"))

    @cached_property
    def constants(self) -> tuple[str, ...]:
        """In alphabetical order."""
        words = {word for tree in self.trees() for word in formulas.names(tree)}
        return tuple(sorted(word for word in words if not term_of(word) and word != self.index))

    @cached_property
    def observed(self) -> tuple[Symbol, ...]:
        """The first term of each output that has a value."""
        skipped = [term.name for term in self.undefined]
        return tuple(Symbol(name, skipped.count(name)) for name in self.outputs)

    @cached_property
    def calls(self) -> list[Node]:
        return [call for tree in self.trees() for call in calls_in(tree)]


class TreeUnfolding(Unfolding[Node, Number]):
    """Follows the formulas as they were written. Further ``initial`` ones may give constants too."""

    def __init__(self, model: WrittenRecurrence, initial: Mapping[Symbol, Node]) -> None:
        super().__init__(model.formulas, {**model.initial, **initial}, model.sequences, model.index)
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
