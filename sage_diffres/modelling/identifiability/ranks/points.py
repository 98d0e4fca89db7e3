"""Random starting points modulo a prime, and the solutions through them."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from sage.all import QQ

from sage_diffres.algorithms.elimination.random_solutions.sampling import Sample
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.algorithms.functions import added
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import JetFraction, Symbol, draws, variable
from sage_diffres.kernel import modular
from sage_diffres.kernel.modular import Place, UnluckyError
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.kernel.series.rational_functions import Curve, Quotient, Terms
from sage_diffres.modelling.expressions.numbers import Gradient, Residues, Row, Series, SparseRow
from sage_diffres.modelling.identifiability.algebra import taylor_steps
from sage_diffres.modelling.identifiability.algebra.sensitivities import Sensitivities, combination
from sage_diffres.modelling.identifiability.ranks import orders
from sage_diffres.modelling.identifiability.ranks.sources import SeriesSource
from sage_diffres.modelling.identifiability.state_space import StateSpace, Tie

T = TypeVar("T")
_ATTEMPTS = 300  # each square root exists for half of all points
_ATTEMPTS_WITHOUT_ROOTS = 8


class Point(Sample):
    """Values for the coordinates that meet the constraints, and for the inputs' derivatives."""

    def __init__(self, space: StateSpace, place: Place, rng: Draws) -> None:
        chosen = {s: (variable(s) - value).numerator() for s, value in space.branches.items()}
        super().__init__(Rules({**space.constraints, **chosen}, Derivation({}), QQ), place, rng)
        self.space, self.prime, self.draws = space, place.prime, rng
        self.numbers = Residues(place.prime)

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, (self.space, self.place, self.values)

    def another(self, sharing: Iterable[Symbol] = ()) -> Point:
        """Return a new point, with the same prime and with some values the same."""
        point = Point(self.space, self.place, self.draws)
        point._reduced = self._reduced
        point.values.update((symbol, self[symbol]) for symbol in sharing)
        return point

    def with_new_prime(self) -> Point:
        place = modular.random_place(self.draws, bits=self.prime.bit_length())
        return Point(self.space, place, self.draws)

    def quotient(self, value: JetFraction) -> Quotient:
        below = [] if value.den.is_one() else self.terms(value.denominator())
        return Quotient(self.terms(value), below, self.prime)

    def gradient(self, value: JetFraction) -> list[int]:
        """Return the differential in the coordinates, by the quotient rule."""
        above, below, present = value.numerator(), value.denominator(), set(value.symbols())
        inverse, ratio = self.place.inverse(self.value(below)), self.value(value)

        def slope(symbol: Symbol) -> int:
            change = self.value(above.partial(symbol))
            if symbol in below.symbols():
                change -= ratio * self.value(below.partial(symbol))
            return change * inverse % self.prime

        return [slope(symbol) if symbol in present else 0 for symbol in self.space.coordinates]

    def solution(self, length: int, wanted: Sequence[Symbol] = ()) -> Curve:
        """Return series for the coordinates, and for the inputs' derivatives that are used."""
        space = self.space
        start = {s: modular.taylor_series([self[s]], self.prime) for s in space.coordinates}
        used = {*wanted, *(s for f in space.values() for s in f.jets(space.inputs))}
        slopes = sorted(symbol for symbol in used if symbol.name in space.slopes)
        reach = length + max((order + 1 for _, order in slopes), default=0)
        for name, order in sorted(used.difference(slopes)):
            jets = [self[Symbol(name, order + k)] for k in range(reach)]
            start[Symbol(name, order)] = modular.taylor_series(jets, self.prime)
        rates = {symbol: self.quotient(rate) for symbol, rate in space.closed_rates.items()}
        curve = taylor_steps.solution(rates, start, reach)
        for symbol in slopes:
            curve[symbol] = curve[space.slopes[symbol.name]]
            for _ in range(symbol.order + 1):
                curve[symbol] = curve[symbol].derivative()
        return curve

    def _solve(self, symbol: Symbol) -> int:
        if symbol.name in self.space.slopes:
            return int(self.solution(1, [symbol])[symbol][0])
        return super()._solve(symbol)

    def sources(self) -> list[list[Outputs]]:
        return [[Outputs(self)]] if self.space.outputs else []

    def _tie_row(self, tie: Tie) -> Row:
        slope = self.value(added.slope(*tie))
        pairs = zip(self.gradient(tie.value), self.gradient(tie.argument))
        return [(left - slope * right) % self.prime for left, right in pairs]

    def relation_rows(self) -> list[Row]:
        """Return the gradients of the equations that hold at all times."""
        return list(map(self.gradient, self.space.relations.values()))

    def given_rows(self) -> list[Row]:
        """Return the gradients of all that is known at the start; a root's tie is its relation."""
        starts = (f for symbol, f in self.space.constraints.items() if symbol in self.space.initial)
        given = (*starts, *self.space.known)
        ties = (tie for tie in self.space.ties if tie.kind != "root")
        return [*map(self.gradient, given), *map(self._tie_row, ties)]


class Outputs(SeriesSource):
    """The outputs along the solution through a point."""

    def __init__(self, point: Point) -> None:
        self.point, self.space = point, point.space
        self.count, self.width = len(self.space.outputs), len(self.space.coordinates)
        self.is_generic = not self.space.initial
        self.first_length = self.width // (self.count or 1) + orders.SPARE_ORDERS

    def random_weight(self) -> int:
        return self.point.draws.randrange(self.point.prime)

    def derivatives(self, sums: Sequence[Mapping[int, Any]], length: int) -> list[list[SparseRow]]:
        space, curve = self.space, self.point.solution(length)
        columns = {symbol: j for j, symbol in enumerate(space.coordinates)}

        def along(value: JetFraction) -> Gradient:
            partials = self.point.quotient(value).gradient_along(curve, length)
            return {columns[s]: series for s, series in partials.items() if s in columns}

        jacobian = {columns[symbol]: along(rate) for symbol, rate in space.rates.items()}
        sensitivities = Sensitivities(jacobian, length, self.point.numbers)
        gradients = (combination((w, along(space.outputs[i])) for i, w in s.items()) for s in sums)
        return [list(sensitivities.rows(gradient)) for gradient in gradients]

    def _longest_delay(self, polynomial: JetFraction, curve: Curve, length: int) -> int:
        """Return the highest order at which a term, or the factor of some parameters, first shows."""
        parameters, groups = set(self.space.parameters), dict[object, Terms]()
        delays, prime = [0], self.point.prime
        for term in self.point.terms(polynomial):
            _, powers = term
            groups.setdefault(tuple(p for p in powers if p[0] in parameters), []).append(term)
            delays.append(sum(power * _first_change(curve[s]) for s, power in powers))
        sums = (modular.series_value(terms, curve, length, prime) for terms in groups.values())
        return max([*delays, *map(_first_change, sums)])

    def longest_pause(self, length: int) -> int:
        space, curve = self.space, self.point.solution(length)
        formulas = (*space.rates.values(), *space.outputs)
        sides = (side for value in formulas for side in (value.numerator(), value.denominator()))
        delay = max(self._longest_delay(side, curve, length) for side in sides)
        moving = sum(map(bool, (space.single or space).rates.values()))
        return int(orders.longest_pause(delay, moving))


def _first_change(series: Series) -> int:
    """Return the lowest order at which a series has moved, or 0 if it has not."""
    return next((k for k, c in enumerate(series.coeffs()) if k and int(c)), 0)


def _restored(space: StateSpace, place: Place, values: dict[Symbol, int]) -> Point:
    point = Point(space, place, Draws(values.values()))
    point.values.update(values)
    return point


def nearby(point: Point, task: Callable[[Point], T]) -> T:
    """Run ``task`` at another random point modulo the same prime."""
    for _ in range(_ATTEMPTS):
        with contextlib.suppress(UnluckyError):
            return task(point.another())
    raise UnluckyError("the relations have no root modulo the prime")


def at_random(
    space: StateSpace, task: Callable[[Point], T], bits: int = 62, asked: Iterable[JetFraction] = ()
) -> T:
    """Run ``task`` at a random point, which also depends on the functions that are ``asked`` for."""
    rng = draws([*space.values(), *asked])
    for _ in range(_ATTEMPTS if space.relations else _ATTEMPTS_WITHOUT_ROOTS):
        with contextlib.suppress(UnluckyError):
            return task(Point(space, modular.random_place(rng, bits=bits), rng))
    raise ValueError("a denominator is zero on every solution from the initial values")
