"""A rational map with what is observed and known, and its orbits as formulas and as residues."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

from sage_diffres.algorithms.elimination.random_solutions.sampling import Sample
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, number, variable
from sage_diffres.kernel.polynomials.arithmetic import height
from sage_diffres.modelling.expressions.unfolding import Unfolding
from sage_diffres.modelling.identifiability.ranks.orders import SPARE_ORDERS
from sage_diffres.modelling.identifiability.state_space import StateSpace

Number = TypeVar("Number")


@dataclass(frozen=True)
class OrbitSpace:
    """The *coordinates* are the parameters and the ``states``: those first terms that have no value.

    Each output is observed from its term among the ``outputs`` on. The ``known`` functions, like all
    that are asked about, are read at index 0.
    """

    formulas: Mapping[Symbol, JetFraction]
    initial: Mapping[Symbol, JetFraction]
    index: str
    parameters: tuple[Symbol, ...]
    states: tuple[Symbol, ...]
    inputs: frozenset[str]
    outputs: tuple[Symbol, ...]
    known: tuple[JetFraction, ...] = ()

    @property
    def coordinates(self) -> tuple[Symbol, ...]:
        return (*self.parameters, *self.states)

    @cached_property
    def start(self) -> StateSpace:
        """The coordinates alone, as a space in which nothing moves."""
        return StateSpace(self.parameters, dict.fromkeys(self.states, ZERO), frozenset(), ())

    def values(self) -> list[JetFraction]:
        return [*self.formulas.values(), *self.initial.values(), *self.known]

    @cached_property
    def is_special(self) -> bool:
        """Whether the start is given or the index occurs, so that no later step is like the first."""
        return bool(self.initial) or any(f.jets([self.index]) for f in self.formulas.values())

    @cached_property
    def first_terms(self) -> int:
        """The number of terms that the model remembers, those of the inputs included."""
        formulas = self.formulas.values()
        reach = sum(max(0, *(f.order([name]) for f in formulas)) for name in self.inputs)
        return sum(leader.order for leader in self.formulas) + reach

    @cached_property
    def length(self) -> int:
        """The number of steps that are observed.

        With d first terms and p parameters, the set of states shrinks at most d times. On what is
        left, the rank of the outputs grows at each step until it stops for ever, so at most d + p
        times. From a special start no bound is known; a formula of degree e can hide for e steps.
        """
        formulas = self.formulas.values()
        enough = 2 * self.first_terms + len(self.parameters) + SPARE_ORDERS
        if not self.is_special:
            return enough
        return 2 * enough + 2 * sum(
            int(f.num.total_degree() + f.den.total_degree()) for f in formulas
        )

    def observed(self, step: int) -> list[Symbol]:
        return [Symbol(name, first + step) for name, first in self.outputs]


class Orbit(Unfolding[JetFraction, Number]):
    def __init__(self, space: OrbitSpace) -> None:
        sequences = {*space.inputs, *(leader.name for leader in space.formulas)}
        super().__init__(space.formulas, space.initial, sequences, space.index)
        self.space = space

    def symbols(self, formula: JetFraction) -> Sequence[Symbol]:
        return formula.symbols()


class Formulas(Orbit[JetFraction]):
    """The terms as functions of the coordinates and the inputs. They grow exponentially."""

    def integer(self, value: int) -> JetFraction:
        return number(value)

    def given(self, symbol: Symbol) -> JetFraction:
        return variable(symbol)

    def evaluate(self, formula: JetFraction, images: Mapping[Symbol, JetFraction]) -> JetFraction:
        return formula.substitute(images).trimmed()


class Sizes(Orbit[int]):
    """Bounds on those functions' degrees, and on the bits of their coefficients, in one number."""

    def integer(self, value: int) -> int:
        return value.bit_length()

    def given(self, symbol: Symbol) -> int:
        return 1

    def evaluate(self, formula: JetFraction, images: Mapping[Symbol, int]) -> int:
        sides = formula.numerator(), formula.denominator()
        own = sum(height(side.num) + len(side) for side in sides if side)
        return own + sum(max(f.degree(s) for f in sides) * images[s] for s in formula.symbols())


def polynomial_value(sample: Sample, value: JetFraction, images: Mapping[Symbol, int]) -> int:
    """Evaluate the numerator."""
    prime = sample.place.prime
    terms = (
        math.prod((pow(images[symbol], power, prime) for symbol, power in monomial), start=c)
        for c, monomial in sample.terms(value)
    )
    return sum(terms) % prime


class Residues(Orbit[int]):
    """The terms at a random point modulo a prime."""

    def __init__(self, space: OrbitSpace, sample: Sample) -> None:
        super().__init__(space)
        self.sample = sample

    def integer(self, value: int) -> int:
        return value

    def given(self, symbol: Symbol) -> int:
        return self.sample[symbol]

    def evaluate(self, formula: JetFraction, images: Mapping[Symbol, int]) -> int:
        place, above = self.sample.place, polynomial_value(self.sample, formula, images)
        if formula.den.is_one():
            return above
        below = polynomial_value(self.sample, formula.denominator(), images)
        return above * place.inverse(below) % place.prime


class Tangent(NamedTuple):
    value: int
    gradient: dict[int, int]  # by the places of the coordinates


class Tangents(Orbit[Tangent]):
    """The same, each with its gradient."""

    def __init__(self, space: OrbitSpace, sample: Sample) -> None:
        super().__init__(space)
        self.residues, self.prime = Residues(space, sample), sample.place.prime
        self._partials: dict[tuple[JetFraction, Symbol], JetFraction] = {}

    def integer(self, value: int) -> Tangent:
        return Tangent(value, {})

    def given(self, symbol: Symbol) -> Tangent:
        coordinates = self.space.coordinates
        gradient = {coordinates.index(symbol): 1} if symbol in coordinates else {}
        return Tangent(self.residues.given(symbol), gradient)

    def _slope(self, side: JetFraction, symbol: Symbol, point: Mapping[Symbol, int]) -> int:
        if (side, symbol) not in self._partials:
            self._partials[side, symbol] = side.partial(symbol)
        return self.residues.evaluate(self._partials[side, symbol], point)

    def evaluate(self, formula: JetFraction, images: Mapping[Symbol, Tangent]) -> Tangent:
        point = {symbol: image.value for symbol, image in images.items()}
        above, below = formula.numerator(), formula.denominator()
        value = self.residues.evaluate(formula, point)
        inverse = pow(self.residues.evaluate(below, point), -1, self.prime)
        gradient: dict[int, int] = {}
        for symbol in (symbol for symbol in formula.symbols() if images[symbol].gradient):
            slope = self._slope(above, symbol, point)
            if symbol in below.symbols():
                slope -= value * self._slope(below, symbol, point)
            slope = slope * inverse % self.prime
            for coordinate, entry in images[symbol].gradient.items():
                gradient[coordinate] = (gradient.get(coordinate, 0) + slope * entry) % self.prime
        return Tangent(value, gradient)
