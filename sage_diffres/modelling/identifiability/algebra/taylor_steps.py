"""The series solution of x' = f(x) modulo a prime, one Taylor coefficient after the other.

The right sides are broken into products, sums and quotients of series. Each is a *step*, which finds
its next coefficient from those that its operands already have.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from operator import mul
from typing import Any, TypeAlias

from flint import nmod_poly

from sage_diffres.kernel.modular import UnluckyError
from sage_diffres.kernel.series.rational_functions import (
    Curve,
    Quotient,
    Terms,
    coefficients,
)

Series: TypeAlias = list[int]
_BLOCK = 48  # orders


class _Convolution:
    """The coefficients of a product of two growing series, asked for in turn.

    At the start of each block of orders, FLINT multiplies what is known. That leaves short sums.
    """

    def __init__(self, left: Series, right: Series, prime: int) -> None:
        self.left, self.right, self.prime = left, right, prime
        self._known: Series = []

    def __call__(self, order: int) -> int:
        left, right, offset = self.left, self.right, order % _BLOCK
        if not (start := order - offset):
            return sum(map(mul, left[: order + 1], right[order::-1]))
        if not offset:
            first, second = (nmod_poly(series[:start], self.prime) for series in (left, right))
            product = first.mul_low(second, start + _BLOCK)
            self._known = coefficients(product.right_shift(start), _BLOCK)
        with_new_left = sum(map(mul, left[start : order + 1], right[offset::-1]))
        with_new_right = sum(map(mul, right[start : order + 1], left[offset::-1]))
        return int(self._known[offset] + with_new_left + with_new_right)


class _Steps:
    """The steps, each after its operands. Constant variables go into the coefficients."""

    def __init__(
        self, variables: Mapping[Any, Series], constants: Mapping[Any, int], length: int, prime: int
    ) -> None:
        self.constants, self.prime = constants, prime
        self.steps: list[tuple[Series, Callable[[int], int]]] = []
        self._products: dict[tuple[Hashable, ...], Series] = {(): [1] + [0] * length}
        self._products.update(((key,), series) for key, series in variables.items())

    def _add(self, step: Callable[[int], int]) -> Series:
        self.steps.append(([], step))
        return self.steps[-1][0]

    def _product(self, factors: tuple[Hashable, ...]) -> Series:
        if factors not in self._products:
            half = len(factors) // 2
            left, right = self._product(factors[:half]), self._product(factors[half:])
            self._products[factors] = self._add(_Convolution(left, right, self.prime))
        return self._products[factors]

    def _sum(self, terms: Terms) -> Series:
        weights: dict[tuple[Hashable, ...], int] = {}
        for weight, monomial in terms:
            factors: list[Hashable] = []
            for key, power in monomial:
                if key in self.constants:
                    weight = weight * pow(self.constants[key], power, self.prime) % self.prime
                else:
                    factors += [key] * power
            weights[tuple(factors)] = weights.get(tuple(factors), 0) + weight
        parts = [(weight, self._product(factors)) for factors, weight in weights.items()]
        return self._add(lambda order: sum([weight * series[order] for weight, series in parts]))

    def series(self, function: Quotient) -> Series:
        """Add the steps for a function, and return the list that will hold its coefficients."""
        above = self._sum(function.numerator)
        if not function.denominator:
            return above
        below, quotient = self._sum(function.denominator), list[int]()
        product = _Convolution(below, quotient, self.prime)

        def step(order: int) -> int:
            if not below[0]:
                raise UnluckyError("a denominator vanishes at the starting point")
            quotient.append(0)  # so that the product lacks just the term that is sought
            rest = above[order] - product(order)
            quotient.pop()
            return rest * pow(below[0], -1, self.prime)

        self.steps.append((quotient, step))
        return quotient


def solution(rates: Mapping[Any, Quotient], start: Curve, length: int) -> Curve:
    """Return the solution. Variables without a rate keep their series from ``start``."""
    if not rates:
        return dict(start)
    prime = next(iter(rates.values())).prime
    given = {key: series for key, series in start.items() if key not in rates}
    constants = {key: int(series[0]) for key, series in given.items() if series.degree() < 1}
    states = {key: [int(start[key][0])] for key in rates}
    inputs = {key: coefficients(given[key], length) for key in given if key not in constants}
    plan = _Steps(states | inputs, constants, length, prime)
    slopes = {key: plan.series(rate) for key, rate in rates.items()}
    for order in range(length):
        for series, step in plan.steps:
            series.append(step(order) % prime)
        inverse = pow(order + 1, -1, prime)
        for key, series in states.items():
            series.append(slopes[key][order] * inverse % prime)
    return given | {key: nmod_poly(series[:length], prime) for key, series in states.items()}
