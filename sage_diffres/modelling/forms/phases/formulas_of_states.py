"""Rewriting the formulas of an explicit model: as fractions, in its states alone, or at given values of those."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from math import comb, prod

from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, hidden, number, total, variable
from sage_diffres.jets.fraction import product as product_of
from sage_diffres.kernel.reachability import reachable
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.syntax.parser import MAX_EXPONENT, Equation, Node

MOST_TERMS = 200  # of a formula that is multiplied out


class Subformula(Symbol):
    """A part of a formula that is a variable of its fraction: a call, or what is too long to multiply out."""

    formula: Node


def _as_variable(node: Node) -> JetFraction:
    symbol = Subformula(hidden(formulas.text(node)), 0)
    symbol.formula = node
    return variable(symbol)


def leaf(symbol: Symbol) -> Node:
    if isinstance(symbol, Subformula):
        return symbol.formula
    return formulas.derivative(formulas.name(symbol.name), symbol.order)


def derivatives_in(node: Node) -> set[Symbol]:
    found = (
        formulas.symbol_of(inner) for inner in formulas.nodes(node) if inner.kind == "derivative"
    )
    return set(filter(None, found))


def formula_of(value: JetFraction, of_symbol: Callable[[Symbol], Node] = leaf) -> Node:
    """Write a fraction as a formula."""

    def factor(symbol: Symbol, power: int) -> Node:
        node = of_symbol(symbol)
        return node if power == 1 else formulas.power(node, formulas.number(power))

    def polynomial(part: JetFraction) -> Node:
        added, subtracted = list[Node](), list[Node]()
        for powers, c in part.terms():
            term = formulas.product([formulas.number(abs(c)), *(factor(*pair) for pair in powers)])
            (added if c > 0 else subtracted).append(term)
        return formulas.total(added, subtracted)

    if value.is_number():
        return formulas.number(value.leading_number())
    return formulas.product([polynomial(value)], [polynomial(value.denominator())])


def _terms(value: JetFraction) -> int:
    return max(len(value), len(value.denominator()))


def _arithmetic(node: Node, parts: Sequence[JetFraction]) -> JetFraction | None:
    """Return a sum, a product or an integer power, unless it might have too many terms."""
    if node.kind == "sum" and prod(len(part.denominator()) for part in parts) <= MOST_TERMS:
        return total(-part if flag else part for part, flag in zip(parts, node.value))
    if node.kind == "product" and prod(map(_terms, parts)) <= MOST_TERMS:
        return product_of(part**-1 if flag else part for part, flag in zip(parts, node.value))
    if node.kind != "power":
        return None
    base, exponent = parts
    if not exponent.is_number():
        return None if base else ZERO  # as in a circuit, such an exponent is taken to be positive
    power = exponent.leading_number()
    if not power.is_integer() or abs(power) > MAX_EXPONENT:
        return None
    is_short = comb(_terms(base) - 1 + abs(int(power)), _terms(base) - 1) <= MOST_TERMS
    return base ** int(power) if is_short else None


def fraction_of(node: Node) -> JetFraction:
    """Multiply out a formula. Calls whose arguments plain algebra makes equal are one ``Subformula``."""
    if node.kind == "number":
        return number(node.value)
    if symbol := formulas.symbol_of(node):
        return variable(symbol)
    parts = list(map(fraction_of, node.children))
    if (found := _arithmetic(node, parts)) is not None:
        return found
    return _as_variable(node._replace(children=tuple(map(formula_of, parts))))


def simplified(node: Node) -> Node:
    """Multiply out, so that the value after many doses is no longer than after one."""
    with contextlib.suppress(ZeroDivisionError):
        return formula_of(fraction_of(node))
    return node


def names_in(value: JetFraction) -> set[str]:
    """Return the names in a fraction, also those inside its calls."""
    return set[str]().union(*(formulas.names(leaf(symbol)) for symbol in value.symbols()))


def with_images(node: Node, image: Callable[[Symbol], Node | None]) -> Node:
    """Replace each name, or derivative of a name, that has an image."""
    if symbol := formulas.symbol_of(node):
        return image(symbol) or node
    return node._replace(children=tuple(with_images(child, image) for child in node.children))


def in_states(model: WrittenModel, node: Node) -> Node:
    """Put in the definitions and the rates."""

    def image(symbol: Symbol) -> Node | None:
        return in_states(model, model.formulas[symbol]) if symbol in model.formulas else None

    return with_images(node, image)


def with_values(model: WrittenModel, node: Node) -> Node:
    """Put in the constants that have values."""

    def image(name: str) -> Node | None:
        return with_values(model, model.values[name]) if name in model.values else None

    return formulas.substituted(node, image)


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
    return reachable(outputs, lambda name: needs.get(name, ()))
