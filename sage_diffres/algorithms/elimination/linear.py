"""Characteristic sets of linear differential ideals, with the operators that produce them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sage_diffres.jets import factors, operators
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol
from sage_diffres.jets.operators import Operator
from sage_diffres.jets.ranking import BlockOrder


class Combination(NamedTuple):
    """A value, and the operators that give it from some equations (none, if not tracked)."""

    value: JetFraction
    operators: Sequence[Operator] = ()

    def scaled(self, factor: JetFraction) -> Combination:
        return Combination(
            self.value * factor, [operators.scale(factor, a) for a in self.operators]
        )

    def derivative(self, derivation: Derivation) -> Combination:
        shifted = [operators.shift(a, derivation) for a in self.operators]
        return Combination(derivation(self.value), shifted)

    def minus(self, other: Combination) -> Combination:
        parts = [operators.subtract(a, b) for a, b in zip(self.operators, other.operators)]
        return Combination(self.value - other.value, parts)


def is_linear(value: JetFraction, names: Collection[str]) -> bool:
    """Tell whether ``value`` has degree at most one in the derivatives of ``names``."""
    return not any(value.partial(symbol).jets(names) for symbol in value.jets(names))


def _primitive(row: Combination, order: BlockOrder) -> Combination:
    if order.leader(row.value) is None:
        return row
    common = factors.content(row.value, row.value.names().difference(order.names))
    value = row.value.numerator() / common
    return row.scaled(row.value.denominator() / (common * factors.rational_content([value])))


def _reduced(
    row: Combination, basis: Sequence[Combination], order: BlockOrder, derivation: Derivation
) -> Combination:
    derivatives = {}
    for element in basis:
        name, start = order.leader(element.value) or Symbol("", 0)
        derivatives[name] = start, [element]
    while reducible := [
        s for s in row.value.jets(derivatives) if s.order >= derivatives[s.name][0]
    ]:
        symbol = max(reducible, key=order.key)
        start, known = derivatives[symbol.name]
        while len(known) <= symbol.order - start:
            known.append(known[-1].derivative(derivation))
        divisor = known[symbol.order - start]
        ratio = row.value.partial(symbol) / divisor.value.partial(symbol)
        row = row.scaled(ratio.denominator()).minus(divisor.scaled(ratio.numerator()))
    return _primitive(row, order)


def autoreduce(
    rows: Sequence[Combination], order: BlockOrder, derivation: Derivation
) -> list[Combination]:
    """Return the characteristic set of a linear ideal, lowest first.

    The names that ``order`` does not rank are scalars. For the unit ideal the result is one
    nonzero scalar.
    """
    basis: list[Combination] = []
    pending = list(rows)
    while pending:
        pending.sort(key=lambda row: order.rank(row.value), reverse=True)
        row = _reduced(pending.pop(), basis, order, derivation)
        if not row.value:
            continue
        leader = order.leader(row.value)
        if leader is None:
            return [row]
        pending += [old for old in basis if old.value.order([leader.name]) >= leader.order]
        basis = [old for old in basis if old.value.order([leader.name]) < leader.order] + [row]
    return sorted(basis, key=lambda row: order.rank(row.value))


def echelon_form(values: Sequence[JetFraction], order: BlockOrder) -> list[JetFraction]:
    """Return the reduced Gröbner basis of linear polynomials, lowest first, without deriving them."""
    rows: dict[Symbol | None, JetFraction] = {}
    for value in values:
        for known, row in rows.items():
            value -= row * value.partial(known) if known else ZERO
        if leader := order.leader(value):
            value /= value.partial(leader)
            rows = {known: row - value * row.partial(leader) for known, row in rows.items()}
        if value:
            rows[leader] = value
    return sorted(rows.values(), key=order.rank)
