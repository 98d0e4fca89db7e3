"""First integrals that are linear in the states, such as a conserved total.

Their weights are constants, which may hold parameters. Which states take part is seen modulo a prime;
the weights are then found exactly, and checked.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from sage_diffres.jets import factors, matrices
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, align, draws, number
from sage_diffres.kernel import modular
from sage_diffres.kernel.series.rational_functions import Quotient, coefficients

FEW_DENOMINATORS = 3  # with more, the common one has too many terms
_LARGEST_SAMPLE = 1 << 20


def _relations(rates: Sequence[JetFraction], varying: set[Symbol]) -> tuple[list[list[int]], int]:
    """Return the linear relations among the rates' series along a random curve, and their prime."""
    home, rng, length = align(rates)[0].frame, draws(rates), len(rates)
    place = modular.random_place(rng, home.field)
    curve = {}
    for symbol in home.symbols:
        jets = [rng.randrange(place.prime) for _ in range(length if symbol in varying else 1)]
        curve[symbol] = modular.taylor_series(jets, place.prime)

    def series(rate: JetFraction) -> list[int]:
        above, below = (
            [(place.scalar(c), monomial) for monomial, c in side.terms()]
            for side in (rate, rate.denominator())
        )
        return coefficients(Quotient(above, below, place.prime).along(curve, length), length)

    return modular.left_kernel(list(map(series, rates)), place.prime), place.prime


def _coefficient_rows(rates: Sequence[JetFraction], varying: set[Symbol]) -> matrices.Rows:
    """Return each rate's coefficients in the varying symbols, over the common denominator."""
    scale = factors.common_denominator(rates)
    parts = [(rate * scale).collect(sorted(varying)) for rate in rates]
    monomials = sorted({key for part in parts for key in part})
    return [[part.get(key, ZERO) for key in monomials] for part in parts]


def _guesses(
    rates: Sequence[JetFraction], varying: set[Symbol], numbers: list[int] | None
) -> Iterator[list[JetFraction]]:
    """Yield weights that may cancel rates with just one relation, the cheapest to find first.

    Mostly they are ``numbers``, or hold only volumes: parameters that divide a whole rate.
    """
    if numbers:
        yield list(map(number, numbers))
    present = {symbol for rate in rates for symbol in rate.symbols()}
    denominators = {rate.denominator() for rate in rates}
    if len(denominators) <= FEW_DENOMINATORS:
        for found in matrices.only_dependency(_coefficient_rows(rates, varying & present)) or ():
            yield [found.get(place, ZERO) for place in range(len(rates))]
        return
    volumes = {s for below in denominators for s in below.symbols() if not below.at_zero([s])}
    rng = draws(rates)

    def drawn(symbols: Iterable[Symbol]) -> dict[Symbol, JetFraction]:
        return {symbol: number(rng.randrange(1, _LARGEST_SAMPLE)) for symbol in sorted(symbols)}

    for constants in (drawn(present - varying - volumes), {}):
        samples = [constants | drawn(present & varying) for _ in rates[1:]]
        try:
            yield matrices.cofactors([[rate.substitute(at) for at in samples] for rate in rates])
        except ZeroDivisionError:
            continue


def linear_integrals(
    rates: Mapping[Symbol, JetFraction], is_varying: Callable[[Symbol], bool]
) -> Iterator[dict[Symbol, JetFraction]]:
    """Yield the weights of independent integrals, by state. No rate may be zero."""
    if len(rates) < 2:
        return
    varying = {symbol for rate in rates.values() for symbol in rate.symbols() if is_varying(symbol)}
    relations, prime = _relations(list(rates.values()), varying)
    for relation in relations:
        own = {state: rates[state] for state, weight in zip(rates, relation) if weight}
        numbers = modular.integer_multiple(list(filter(None, relation)), prime)
        for weights in filter(any, _guesses(list(own.values()), varying, numbers)):
            weights = factors.primitive_vector(weights)
            if not matrices.dot(weights, list(own.values())):
                yield dict(zip(own, weights))
                break
