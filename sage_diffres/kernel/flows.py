"""Series solutions of x' = f(x) modulo a prime, and their derivatives by the starting point."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from flint import nmod_mat, nmod_poly

from sage_diffres.kernel.modular import UnluckyError, series_value

Terms: TypeAlias = list[tuple[int, tuple[tuple[Any, int], ...]]]  # coefficients and powers
Curve: TypeAlias = dict[Any, Any]  # a series for each variable


def _partials(terms: Terms) -> dict[Hashable, Terms]:
    found: dict[Hashable, Terms] = {}
    for coefficient, monomial in terms:
        for i, (key, power) in enumerate(monomial):
            lowered = ((key, power - 1),) if power > 1 else ()
            rest = monomial[:i] + lowered + monomial[i + 1 :]
            found.setdefault(key, []).append((coefficient * power, rest))
    return found


class Quotient(NamedTuple):
    """A rational function modulo a prime. A polynomial has no ``denominator``."""

    numerator: Terms
    denominator: Terms
    prime: int

    def _reciprocal(self, curve: Curve, length: int) -> Any:
        if not self.denominator:
            return nmod_poly([1], self.prime)
        below = series_value(self.denominator, curve, length, self.prime)
        if not int(below[0]):
            raise UnluckyError("a denominator vanishes at the starting point")
        return below.inverse_series_trunc(length)

    def along(self, curve: Curve, length: int) -> Any:
        """Return the function's series on a curve."""
        above = series_value(self.numerator, curve, length, self.prime)
        return above.mul_low(self._reciprocal(curve, length), length)

    def gradient_along(self, curve: Curve, length: int) -> Curve:
        """Return the series of each partial derivative, by the quotient rule."""
        above, below = (
            {key: series_value(terms, curve, length, self.prime) for key, terms in partials.items()}
            for partials in (_partials(self.numerator), _partials(self.denominator))
        )
        if not below:
            return above
        value, reciprocal = self.along(curve, length), self._reciprocal(curve, length)
        for key, series in below.items():
            above[key] = above.get(key, 0) - value.mul_low(series, length)
        return {key: series.mul_low(reciprocal, length) for key, series in above.items()}


def coefficients(series: Any, length: int) -> list[int]:
    """Return the first coefficients of a series."""
    found = list(map(int, series.coeffs()[:length]))
    return found + [0] * (length - len(found))


def solution(rates: Mapping[Any, Quotient], start: Curve, length: int) -> Curve:
    """Solve by Picard's iteration. Variables without a rate keep their series from ``start``."""
    curve = dict(start)
    for known in range(1, length):
        for key, rate in rates.items():
            curve[key] = start[key] + rate.along(curve, known).integral()
    return curve


def _jacobians(
    functions: Sequence[Quotient], variables: Sequence[Any], curve: Curve, length: int
) -> list[Any]:
    """Return the Taylor coefficients of the Jacobian matrix."""
    columns = {key: j for j, key in enumerate(variables)}
    found = [nmod_mat(len(functions), len(columns), functions[0].prime) for _ in range(length)]
    for i, function in enumerate(functions):
        for key, series in function.gradient_along(curve, length).items():
            if key in columns:
                for matrix, entry in zip(found, series.coeffs()):
                    matrix[i, columns[key]] = entry
    return found


def sensitivities(
    rates: Mapping[Any, Quotient],
    outputs: Sequence[Quotient],
    variables: Sequence[Any],
    curve: Curve,
    length: int,
) -> Iterator[list[list[int]]]:
    """Yield for each order the gradients of the outputs' coefficients in the starting values.

    This solves the variational equation S' = J S, with S(0) the identity.
    """
    prime, moving = outputs[0].prime, [key for key in variables if key in rates]
    functions = [*(rates[key] for key in moving), *outputs]
    at_start = _jacobians(functions, variables, curve, length)
    by_state = _jacobians(functions, moving, curve, length)
    states: list[Any] = []  # the rows of S for the moving variables, from order 1 on
    for order in range(length):
        total = at_start[order]
        for j, earlier in enumerate(states, 1):
            total += by_state[order - j] * earlier
        rows = total.tolist()
        if moving:
            states.append(nmod_mat(rows[: len(moving)], prime) * pow(order + 1, -1, prime))
        yield [list(map(int, row)) for row in rows[len(moving) :]]
