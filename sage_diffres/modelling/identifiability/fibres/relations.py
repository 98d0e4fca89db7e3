"""What an input-output equation says about the parameters, along one solution.

The equation is a combination of monomials in the measured curves, whose series are known. So its
coefficients, at a rival, lie in the kernel of the matrix of those series. Mostly that kernel is one
line, and all ratios are determined. A first integral or a special start makes it larger, and then
some combinations still are.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from sage_diffres.jets.fraction import JetFraction, Symbol, total
from sage_diffres.kernel import modular
from sage_diffres.kernel.series.rational_functions import Curve, coefficients
from sage_diffres.modelling.identifiability.ranks.points import Point
from sage_diffres.runtime import work

MOST_MONOMIALS = 4_000
_SPARE_ORDERS = 10


def measured_curves(
    point: Point, outputs: Mapping[str, JetFraction], jets: Sequence[Symbol], length: int
) -> Curve:
    """Return the series of some derivatives of the named outputs, and of the inputs."""
    reach = length + max(order for _, order in jets)
    curve = point.solution(reach, [symbol for symbol in jets if symbol.name not in outputs])
    for name in outputs.keys() & {symbol.name for symbol in jets}:
        series = point.quotient(outputs[name]).along(curve, reach)
        for order in range(reach - length + 1):
            curve[Symbol(name, order)], series = series, series.derivative()
    return curve


def determined_combinations(
    point: Point,
    outputs: Mapping[str, JetFraction],
    jets: Sequence[Symbol],
    parts: Mapping[tuple[int, ...], JetFraction],
) -> Iterator[JetFraction]:
    """Yield functions that are constant on the point's fibre, modulo its prime, the short ones first."""
    work.progress(f"the series of {len(parts):,} monomials")
    length, prime = len(parts) + _SPARE_ORDERS, point.prime
    curve = measured_curves(point, outputs, jets, length)
    one, factors = modular.taylor_series([1], prime), [curve[symbol] for symbol in jets]
    series = modular.power_products(one, factors, parts, lambda f, g: f.mul_low(g, length))
    columns = {key: coefficients(found, length) for key, found in zip(parts, series)}
    yield from determined_ratios(parts, columns, prime)


def determined_ratios(
    parts: Mapping[tuple[int, ...], JetFraction],
    samples: Mapping[tuple[int, ...], Sequence[int]],
    prime: int,
) -> Iterator[JetFraction]:
    """Yield those functions, from each monomial's coefficient and its samples along the solution."""
    ordered = sorted(parts, key=lambda key: (len(parts[key]), parts[key].num.total_degree()))
    columns = [samples[key] for key in reversed(ordered)]
    values = [parts[key] for key in reversed(ordered)]
    for pivot, rest in reversed(modular.reduced_rows(columns, prime)):
        if not rest:
            continue
        unit = max(rest)
        others = (values[j] * weight for j, weight in rest.items() if j != unit)
        if not (ratio := total([values[pivot], *others]) / values[unit]).is_number():
            yield ratio
