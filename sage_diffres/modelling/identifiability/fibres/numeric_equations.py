"""The simplest monic coefficients of input-output equations that are too large to write down.

With numbers for the parameters, an equation of millions of terms has a few thousand, and is quick to
find. A few ratios of its coefficients have low degree, and are interpolated from such equations. The
results hold modulo the prime of one point, which is all that its fibre needs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

from sage.all import QQ

from sage.rings.rational import Rational

from sage_diffres.jets.fraction import JetFraction, Monomial, Symbol
from sage_diffres.kernel import modular
from sage_diffres.kernel.polynomials import arithmetic
from sage_diffres.modelling.identifiability.fibres import coefficients
from sage_diffres.modelling.identifiability.fields.shapes import Shape, monomials
from sage_diffres.modelling.identifiability.ranks.points import Point
from sage_diffres.runtime import work

Jets: TypeAlias = frozenset[Symbol]  # names a projection
_BITS = 32  # of the numbers, which must be random modulo the prime
_BITS_FOR_DEGREES = 96  # so many that a value's length tells its degree
_HIGHEST_DEGREE = 6  # above and below together
_MOST_SAMPLES = 150
_MOST_MONOMIALS = 12_000  # in an equation; their Wronskian then takes a gigabyte
_CHECKS = 2  # samples past those that determine a ratio


class _Sample(NamedTuple):
    """The projections at some numbers for the parameters."""

    numbers: Mapping[Symbol, int]
    equations: dict[Jets, JetFraction]

    def coefficient(self, jets: Jets, monomial: Monomial) -> Rational:
        """Look up one term, which is far cheaper than listing them all."""
        if equation := self.equations.get(jets):
            powers = dict(monomial)
            exponents = tuple(powers.get(s, 0) for s in equation.frame.symbols)
            if found := arithmetic.coefficient_at(equation.num, exponents):
                return QQ(found)
        raise ArithmeticError("the equations differ in form from one sample to the next")


class NumericEquations:
    """Finds the cheap projections at as many parameter values as are asked for."""

    def __init__(self, point: Point) -> None:
        self.point, self.prime = point, point.prime
        self.space = coefficients.for_projections(point.space)
        large = self._at(self._draw(_BITS_FOR_DEGREES)).equations
        self.tables = {jets: {m: QQ(c) for m, c in f.terms()} for jets, f in large.items()}
        self._samples: list[_Sample] = []

    def _draw(self, bits: int) -> dict[Symbol, int]:
        draws = self.point.draws
        return {s: draws.randrange(1 << bits - 1, 1 << bits) for s in self.space.parameters}

    def _at(self, numbers: Mapping[Symbol, int]) -> _Sample:
        work.progress("input-output equations with numbers for the parameters")
        found = coefficients.cheap_equations(self.space.with_numbers(numbers))
        return _Sample(numbers, {frozenset(f.symbols()): f for f in found})

    def _sample(self, index: int) -> _Sample:
        while len(self._samples) <= index:
            self._samples.append(self._at(self._draw(_BITS)))
        return self._samples[index]

    @cached_property
    def _moved(self) -> dict[Symbol, _Sample]:
        """For each parameter, the first sample with just that one changed."""
        start, other = self._sample(0).numbers, self._draw(_BITS)
        return {s: self._at({**start, s: other[s]}) for s in self.space.parameters}

    def _ratio(self, sample: _Sample, jets: Jets, above: Monomial, below: Monomial) -> int:
        quotient = sample.coefficient(jets, above) / sample.coefficient(jets, below)
        return self.point.place.scalar(quotient)

    def _shapes(self, jets: Jets, unit: Monomial) -> list[Shape[Monomial]]:
        """Guess the form of each simple ratio to the coefficient of ``unit``, but for multiples."""
        table, found = self.tables[jets], dict[int, Shape[Monomial]]()
        for key, coefficient in table.items():
            ratio = coefficient / table[unit]
            sides = ratio.numerator(), ratio.denominator()
            degrees = [round(side.nbits() / _BITS_FOR_DEGREES) for side in sides]
            if not 0 < sum(degrees) <= _HIGHEST_DEGREE:
                continue
            first, second = (self._ratio(self._sample(i), jets, key, unit) for i in range(2))
            growth = second * self.point.place.inverse(first) % self.prime  # the same for multiples
            if growth not in found:
                moved = self._moved.items()
                support = tuple(s for s, m in moved if self._ratio(m, jets, key, unit) != first)
                found[growth] = Shape(key, *(monomials(support, range(d + 1)) for d in degrees))
        affordable = (shape for shape in found.values() if shape.size <= _MOST_SAMPLES)
        return sorted(affordable, key=lambda shape: shape.size)

    def _fitted(self, shape: Shape[Monomial], jets: Jets, unit: Monomial) -> JetFraction | None:
        """Solve above - ratio * below = 0. If the shape is wrong, the checks leave no solution."""
        columns = []
        for sample in map(self._sample, range(shape.size - 1 + _CHECKS)):
            weighted = shape.weighted(self._ratio(sample, jets, shape.key, unit))
            values = (c * math.prod(sample.numbers[s] ** e for s, e in m) for c, m in weighted)
            columns.append([value % self.prime for value in values])
        relations = modular.left_kernel(list(zip(*columns)), self.prime)
        return shape.quotient(relations[0]) if len(relations) == 1 else None

    def _ratios(self, jets: Jets) -> Iterator[JetFraction]:
        table = self.tables[jets]
        unit = min(table, key=lambda key: abs(table[key]))
        return filter(None, (self._fitted(s, jets, unit) for s in self._shapes(jets, unit)))

    def sources(self) -> Iterator[Iterator[JetFraction]]:
        """Yield the simplest ratios of each projection whose monomials pass the Wronskian test."""
        is_useful = False
        for jets, table in sorted(self.tables.items(), key=lambda pair: len(pair[1])):
            if not 1 < len(table) <= _MOST_MONOMIALS:
                continue
            if coefficients.tells_every_ratio(self.space, list(table), self.point.space):
                is_useful = True
                yield self._ratios(jets)
        if not is_useful:
            raise ArithmeticError("no equation is cheap and passes the Wronskian test")
