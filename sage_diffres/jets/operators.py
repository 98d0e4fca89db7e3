"""Arithmetic of linear differential operators: tuples of coefficients, lowest order first."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from typing import TypeAlias

from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, align, total
from sage_diffres.jets.matrices import dot

Operator: TypeAlias = tuple[JetFraction, ...]
Normal: TypeAlias = Callable[[JetFraction], JetFraction]  # the normal form modulo some relations


def operator(coefficients: Iterable[JetFraction]) -> Operator:
    """Return the operator with these coefficients, without leading zeros."""
    values = list(coefficients)
    while values and not values[-1]:
        values.pop()
    return tuple(values)


def add(a: Operator, b: Operator) -> Operator:
    return operator(x + y if x and y else x or y for x, y in zip_longest(a, b, fillvalue=ZERO))


def scale(factor: JetFraction, a: Operator) -> Operator:
    """Multiply by a coefficient on the left."""
    return operator(factor * value if value else value for value in a)


def subtract(a: Operator, b: Operator) -> Operator:
    return add(a, tuple(-value for value in b))


def shift(a: Operator, derivation: Derivation) -> Operator:
    """Multiply by the derivation on the left."""
    return add((ZERO, *a), tuple(derivation(value) if value else value for value in a))


def shifts(a: Operator, count: int, derivation: Derivation) -> list[Operator]:
    """Return the first ``count`` derivatives of ``a``, starting with itself."""
    result = [a]
    while len(result) < count:
        result.append(shift(result[-1], derivation))
    return result[:count]


def multiply(a: Operator, b: Operator, derivation: Derivation) -> Operator:
    result: Operator = ()
    if all(value.is_number() for value in b):
        for order, value in enumerate(b):
            if value:
                result = add(result, (ZERO,) * order + scale(value, a))
        return result
    for value, row in zip(a, shifts(b, len(a), derivation)):
        if value:
            result = add(result, scale(value, row))
    return result


def apply(a: Operator, value: JetFraction, derivation: Derivation) -> JetFraction:
    if not a or not value:
        return ZERO
    jets = [symbol for symbol in value.symbols() if symbol.name not in derivation.parameters]
    value, *moved = align([value, *a], (Symbol(n, k + i) for n, k in jets for i in range(len(a))))
    return dot(moved, derivation.sequence(value, len(a) - 1))


def combine(
    operators: Sequence[Operator], values: Sequence[JetFraction], derivation: Derivation
) -> JetFraction:
    """Return the sum of each operator applied to its value."""
    return total(apply(a, value, derivation) for a, value in zip(operators, values))


def adjoint(a: Operator, derivation: Derivation) -> Operator:
    result: Operator = ()
    for value in reversed(a):
        result = subtract((value,), shift(result, derivation))
    return result


def right_divide(a: Operator, b: Operator, derivation: Derivation) -> tuple[Operator, Operator]:
    """Return ``q`` and ``r`` of lower order than ``b`` with ``a = q*b + r``."""
    if not b:
        raise ZeroDivisionError("division by the zero operator")
    quotient = []
    for row in reversed(shifts(b, max(len(a) - len(b) + 1, 0), derivation)):
        quotient.append(a[-1] / b[-1] if len(a) == len(row) else ZERO)
        a = subtract(a, scale(quotient[-1], row))
    return operator(reversed(quotient)), a


def left_divide(a: Operator, b: Operator, derivation: Derivation) -> tuple[Operator, Operator]:
    """Return ``q`` and ``r`` of lower order than ``b`` with ``a = b*q + r``."""
    quotient, remainder = right_divide(adjoint(a, derivation), adjoint(b, derivation), derivation)
    return adjoint(quotient, derivation), adjoint(remainder, derivation)


def monic(a: Operator) -> Operator:
    return scale(ONE / a[-1], a) if a else a


def of_linear(value: JetFraction, name: str) -> Operator:
    """Return the operator by which a linear ``value`` depends on ``name``."""
    return operator(value.partial(Symbol(name, order)) for order in range(value.order([name]) + 1))
