"""Rewriting the formulas of an explicit model: in its states alone, or at given values of those."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.syntax.parser import Equation, Node


def leaf(symbol: Symbol) -> Node:
    node = formulas.name(symbol.name)
    return Node("derivative", 0, (symbol.order, None), (node,)) if symbol.order else node


def formula_of(value: JetFraction, of_symbol: Callable[[Symbol], Node] = leaf) -> Node:
    """Write a fraction as a formula."""

    def factor(symbol: Symbol, power: int) -> Node:
        node = of_symbol(symbol)
        return node if power == 1 else formulas.power(node, formulas.number(power))

    def polynomial(part: JetFraction) -> Node:
        terms = (
            [formulas.number(c), *(factor(*pair) for pair in powers)] for powers, c in part.terms()
        )
        return formulas.total(list(map(formulas.product, terms)))

    return formulas.product([polynomial(value)], [polynomial(value.denominator())])


def state_symbols(model: WrittenModel) -> list[Symbol]:
    """Return the derivatives that need an initial value."""
    return [Symbol(name, k) for name, order in model.orders.items() for k in range(order)]


def with_images(node: Node, image: Callable[[Symbol], Node | None]) -> Node:
    """Replace each name, or derivative of a name, that has an image."""
    inner, order = node, 0
    while inner.kind == "derivative":
        inner, order = inner.children[0], order + inner.value[0]
    if inner.kind == "name":
        return image(Symbol(inner.value, order)) or node
    return node._replace(children=tuple(with_images(child, image) for child in node.children))


def in_states(model: WrittenModel, node: Node) -> Node:
    """Put in the definitions and the rates."""

    def image(symbol: Symbol) -> Node | None:
        return in_states(model, model.formulas[symbol]) if symbol in model.formulas else None

    return with_images(node, image)


def with_formulas(model: WrittenModel, table: Mapping[Symbol, Node]) -> WrittenModel:
    """Return the model that has just these formulas for its leaders, and no events."""
    names = tuple(symbol.name for symbol in table)
    return replace(
        model,
        formulas=table,
        equations=tuple(Equation(leaf(symbol), "=", node) for symbol, node in table.items()),
        owners=names,
        defined=names,
        states=tuple(symbol.name for symbol in table if symbol.order),
        definitions={symbol.name: node for symbol, node in table.items() if not symbol.order},
        events=(),
        infusions=(),
    )


def names_reaching(outputs: Iterable[str], tables: Iterable[Mapping[Symbol, Node]]) -> set[str]:
    """Return the names on which some outputs depend, through any of these formulas."""
    needs: dict[str, set[str]] = {}
    for symbol, node in (pair for table in tables for pair in table.items()):
        needs.setdefault(symbol.name, set()).update(formulas.names(node))
    found = set(pending := list(outputs))
    while pending:
        new = needs.get(pending.pop(), set()) - found
        found |= new
        pending += new
    return found
