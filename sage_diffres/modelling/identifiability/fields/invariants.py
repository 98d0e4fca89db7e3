"""Simple members of a field, from the reduced Gröbner basis of its generators' level set.

The coefficients of that basis, as functions of the point, generate the field (Demin and Pogudin,
"Simple generators of rational function fields"). Those of low degree are interpolated here. The
caller checks each modulo another prime, so a wrong guess costs nothing but time.

What is yielded, and in which order, depends on the field and the prime but not on the generators.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.jets.matrices import transposed
from sage_diffres.kernel.ideals.growing import GrowingIdeal, coefficient_rows
from sage_diffres.kernel.linear_algebra.nullspaces import Nullspace
from sage_diffres.modelling.identifiability.algebra import rational_fits
from sage_diffres.modelling.identifiability.fibres.narrowing import (
    level_set,
)
from sage_diffres.modelling.identifiability.fields.shapes import MOST_MONOMIALS, Shape, monomials
from sage_diffres.modelling.identifiability.ranks.points import Point
from sage_diffres.runtime import work

_DEGREE_BOUNDS = (3, 7)  # the second is tried if the first leaves the caller wanting more
_MONOMIALS_IN_ALL = 10 * MOST_MONOMIALS  # then the caller makes do with less simple generators
_SECONDS_FOR_AN_EASY_BASIS = 0.012  # chooses between programs that give the same basis
_Key: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]


class _Sample(NamedTuple):
    """A level set, and the coefficients of its basis by their leading and own monomial."""

    ideal: GrowingIdeal
    table: dict[_Key, int]

    def conditions(self, shape: Shape[_Key]) -> list[list[int]]:
        """Return a row for each monomial: above - value * below must vanish on the level set."""
        weighted = shape.weighted(self.table.get(shape.key, 0))
        return coefficient_rows((self.ideal.value([term]) for term in weighted), 2 * shape.size)


def _graded(key: _Key) -> list[tuple[int, ...]]:
    """Order the coefficients as the basis does: low members first, and in each the high terms."""
    leading, own = ((sum(e), *(-k for k in reversed(e))) for e in key)
    return [leading, tuple(-k for k in own)]


class Interpolation:
    """The ``members`` are coordinates in the field. The basis is in the ``kept`` ones alone."""

    def __init__(
        self,
        point: Point,
        generators: Sequence[JetFraction],
        members: Sequence[Symbol],
        kept: Sequence[Symbol],
    ) -> None:
        self.point, self.kept = point, kept
        self.prime = point.prime
        self.generators = [f for f in generators if not set(f.symbols()) <= set(members)]
        self.symbols = sorted({symbol for f in self.generators for symbol in f.symbols()})
        self.unknowns = [s for s in self.symbols if s not in members]
        self._samples: list[_Sample] = []
        self._is_easy = False

    def _draw(self) -> dict[Symbol, int]:
        return {symbol: self.point.draws.randrange(1, self.prime) for symbol in self.symbols}

    def _sample(self, values: Mapping[Symbol, int]) -> _Sample:
        start = time.monotonic()
        work.progress("simplifying the generators")
        point = self.point.another()
        point.values.update(values)
        level = level_set(point, self.unknowns, self.generators)
        level.ideal.is_easy = self._is_easy
        level.ideal.complete()
        self._is_easy = time.monotonic() - start < _SECONDS_FOR_AN_EASY_BASIS
        first = -len(self.unknowns)  # the inverses come before them
        table: dict[_Key, int] = {
            (tuple(f.lm().exponents()[0])[first:], tuple(exponents)[first:]): int(c / f.lc())
            for f in level.ideal.projection(self.kept)
            for exponents, c in f.monomial_coefficients().items()
        }
        return _Sample(level.ideal, table)

    def _shapes(self) -> Iterator[Shape[_Key]]:
        """Find the degrees on a line, the variables on the axes, and homogeneity on a ray."""
        start, step = self._draw(), self._draw()
        line = [self._sample(start).table]
        moved = {s: self._sample({**start, s: step[s]}).table for s in self.symbols}
        doubled = self._sample({s: 2 * value % self.prime for s, value in start.items()}).table
        supports = {
            key: tuple(s for s, table in moved.items() if table.get(key) != value)
            for key, value in line[0].items()
        }
        pending = [key for key, own in supports.items() if own and set(own) <= set(self.kept)]
        for bound in _DEGREE_BOUNDS:
            for k in range(len(line), 2 * bound + 2):
                point = {s: (start[s] + k * step[s]) % self.prime for s in start}
                line.append(self._sample(point).table)
            found = {}
            for key in pending:
                values = [table.get(key, 0) for table in line]
                if degrees := rational_fits.degrees(values, bound, self.prime):
                    scale = pow(2, degrees[0] - degrees[1], self.prime)
                    is_homogeneous = doubled.get(key) == values[0] * scale % self.prime
                    spans = (range(d if is_homogeneous else 0, d + 1) for d in degrees)
                    found[key] = Shape(key, *(monomials(supports[key], span) for span in spans))
            yield from sorted(found.values(), key=lambda shape: (shape.size, _graded(shape.key)))
            pending = [key for key in pending if key not in found]

    def _fitted(self, shape: Shape[_Key]) -> JetFraction | None:
        """Add the conditions of one level set after another, until they leave one quotient."""
        relations = Nullspace(shape.size, self.prime)
        for number in range(shape.size + 1):
            if number == len(self._samples):
                self._samples.append(self._sample(self._draw()))
            relations.add(transposed(self._samples[number].conditions(shape)))
            if relations.dimension <= 1:
                break
        if relations.dimension != 1:
            return None
        numbers = rational_fits.small_rationals(relations.basis()[0], self.prime)
        return shape.quotient(numbers) if numbers else None

    def __iter__(self) -> Iterator[JetFraction]:
        """Yield the coefficients that can be interpolated, the cheapest first."""
        if not self.unknowns:
            return
        left = _MONOMIALS_IN_ALL
        for shape in self._shapes():
            if shape.size <= min(MOST_MONOMIALS, left):
                left -= shape.size
                if value := self._fitted(shape):
                    yield value
