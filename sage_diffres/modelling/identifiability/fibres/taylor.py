"""The Taylor coefficients of a solution, as polynomials in its unknown starting point."""

from __future__ import annotations

from typing import TypeAlias

from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.kernel.ideals.growing import GrowingIdeal, Residue
from sage_diffres.kernel.series.rational_functions import Terms
from sage_diffres.modelling.identifiability.ranks.points import Point

Factors: TypeAlias = tuple[Symbol, ...]


class Expansion:
    """Computes coefficients modulo an ideal, as they are asked for.

    The inputs are those of the point. A state that is an output has the coefficients that it has
    from the point, and the ideal gains the equation that says so; this keeps the degrees low.
    """

    def __init__(self, point: Point, ideal: GrowingIdeal, length: int) -> None:
        self.point, self.ideal, self.space = point, ideal, point.space
        self.lengthen(length)
        self.observed = {s for s in self.space.rates if variable(s) in self.space.outputs}
        self._products: dict[Factors, list[Residue]] = {}
        self._fractions: dict[JetFraction, list[Residue]] = {}
        self._grouped: dict[JetFraction, dict[Factors, Residue]] = {}

    def lengthen(self, length: int) -> None:
        """Allow the orders below this one."""
        self.length, self.curve = length, self.point.solution(length)

    def refresh(self) -> None:
        """Reduce what is stored, after the ideal has grown."""
        for series in (*self._products.values(), *self._fractions.values()):
            series[:] = map(self.ideal.reduce, series)
        self._grouped.clear()

    def _next_of_symbol(self, symbol: Symbol, order: int) -> Residue:
        number = self.ideal.ring(int(self.curve[symbol][order]))
        if symbol not in self.space.rates:
            return number
        rate = self.space.rates[symbol]
        value = self.coefficient(rate, order - 1) / order if order else self.ideal.images[symbol]
        if symbol not in self.observed:
            return value
        self.ideal.waiting.append(value - number)
        return number

    def _of_product(self, factors: Factors, order: int) -> Residue:
        if not factors:
            return self.ideal.ring(int(order == 0))
        series = self._products.setdefault(factors, [])
        while (k := len(series)) <= order:
            if len(factors) == 1:
                value = self._next_of_symbol(factors[0], k)
            else:
                left, right = factors[: len(factors) // 2], factors[len(factors) // 2 :]
                value = sum(
                    self._of_product(left, j) * self._of_product(right, k - j) for j in range(k + 1)
                )
            series.append(self.ideal.reduce(value))
        return series[order]

    def _of_polynomial(self, value: JetFraction, order: int) -> Residue:
        if value not in self._grouped:
            parameters, groups = set(self.space.parameters), dict[Factors, Terms]()
            for number, monomial in self.point.terms(value):
                moving = tuple(
                    s for s, power in monomial if s not in parameters for _ in range(power)
                )
                constant = tuple(pair for pair in monomial if pair[0] in parameters)
                groups.setdefault(moving, []).append((number, constant))
            self._grouped[value] = {key: self.ideal.value(terms) for key, terms in groups.items()}
        parts = (c * self._of_product(key, order) for key, c in self._grouped[value].items())
        return self.ideal.reduce(sum(parts, self.ideal.ring.zero()))

    def coefficient(self, value: JetFraction, order: int) -> Residue:
        """Return a Taylor coefficient of a function of the coordinates and the inputs."""
        if value.den.is_one():
            return self._of_polynomial(value, order)
        series, below = self._fractions.setdefault(value, []), value.denominator()
        lower = self._fractions.setdefault(below, [])
        while (k := len(series)) <= order:
            if len(lower) <= k:
                lower.append(self._of_polynomial(below, k))
            rest = self._of_polynomial(value.numerator(), k)
            rest -= sum(lower[j] * series[k - j] for j in range(1, k + 1))
            inverse = self.ideal.inverse(lower[0], name=below)
            series.append(self.ideal.reduce(self.ideal.reduce(rest) * inverse))
        return series[order]

    def exclude_poles(self) -> None:
        """Let the ideal say that no denominator of the model is zero."""
        for value in (*self.space.rates.values(), *self.space.outputs):
            self.coefficient(value, 0)

    def require(self, output: JetFraction, order: int) -> None:
        """Let the ideal say that this coefficient, like all before it, is what it is at the point.

        The numerator is then the known series times the denominator, which takes no inverse.
        """
        known = self.point.quotient(output).along(self.curve, order + 1)
        above, below = output.numerator(), output.denominator()
        parts = (int(known[order - k]) * self._of_polynomial(below, k) for k in range(order + 1))
        self.ideal.waiting.append(self._of_polynomial(above, order) - sum(parts))
