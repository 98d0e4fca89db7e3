"""Simple members of a field, from the reduced Gröbner basis of its generators' level set.

The coefficients of that basis, as functions of the point, generate the field (Demin and Pogudin,
"Simple generators of rational function fields"). Those of low degree are interpolated here. The
caller checks each modulo another prime, so a wrong guess costs nothing but time.
"""

from __future__ import annotations

import contextlib
import itertools
import time
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from sage_diffres.algorithms.identifiability.fibres import LevelSet, count_denominators
from sage_diffres.algorithms.identifiability.points import Point
from sage_diffres.jets.fraction import JetFraction, Monomial, Symbol, from_terms
from sage_diffres.kernel import rational_fits
from sage_diffres.runtime import work

_HIGHEST_DEGREE = 7
_MOST_MONOMIALS = 600
_SECONDS = 15  # after which the caller makes do with less simple generators
Table = dict[Hashable, int]


class _TooSlowError(Exception):
    """Ends the interpolation."""


class _Shape(NamedTuple):
    """The monomials that a coefficient may have above and below."""

    key: Hashable
    above: list[Monomial]
    below: list[Monomial]

    @property
    def size(self) -> int:
        return len(self.above) + len(self.below)


def _monomials(symbols: Sequence[Symbol], degrees: Sequence[int]) -> list[Monomial]:
    words = (w for d in degrees for w in itertools.combinations_with_replacement(symbols, d))
    return [
        tuple((symbol, word.count(symbol)) for symbol in dict.fromkeys(word))
        for word in itertools.islice(words, _MOST_MONOMIALS + 1)
    ]


class Interpolation:
    """The ``members`` are coordinates in the field. The basis is in the ``kept`` ones alone."""

    def __init__(
        self,
        point: Point,
        generators: Sequence[JetFraction],
        members: Sequence[Symbol],
        kept: Sequence[Symbol],
    ) -> None:
        self.point, self.kept = point.with_new_prime(), kept
        self.prime, self._start = self.point.prime, time.monotonic()
        self.generators = [f for f in generators if not set(f.symbols()) <= set(members)]
        self.symbols = sorted({symbol for f in self.generators for symbol in f.symbols()})
        self.unknowns = [s for s in self.symbols if s not in members]
        self._samples: list[tuple[Mapping[Symbol, int], Table]] = []

    def _draw(self) -> dict[Symbol, int]:
        return {symbol: self.point.draws.randrange(1, self.prime) for symbol in self.symbols}

    def _table(self, values: Mapping[Symbol, int]) -> Table:
        """Return the coefficients of the basis at a point, by their leading and own monomial."""
        if time.monotonic() - self._start > _SECONDS:
            raise _TooSlowError
        point = self.point.another()
        point.values.update(values)
        level = LevelSet(point, self.unknowns, count_denominators(self.generators))
        level.hold(self.generators)
        level.ideal.complete()
        return {
            (tuple(f.lm().exponents()[0]), tuple(exponents)): int(c / f.lc())
            for f in level.ideal.projection(self.kept)
            for exponents, c in f.monomial_coefficients().items()
        }

    def _shapes(self) -> Iterator[_Shape]:
        """Find the degrees on a line, the variables on the axes, and homogeneity on a ray."""
        start, step = self._draw(), self._draw()
        line = [
            self._table({s: (start[s] + k * step[s]) % self.prime for s in start})
            for k in range(2 * _HIGHEST_DEGREE + 3)
        ]
        moved = {s: self._table({**start, s: step[s]}) for s in self.symbols}
        doubled = self._table({s: 2 * value % self.prime for s, value in start.items()})
        for key, value in line[0].items():
            support = [s for s, table in moved.items() if table.get(key) != value]
            values = [table.get(key, 0) for table in line]
            if not support or not set(support) <= set(self.kept):
                continue
            if degrees := rational_fits.degrees(values, _HIGHEST_DEGREE, self.prime):
                scale = pow(2, degrees[0] - degrees[1], self.prime)
                is_homogeneous = doubled.get(key) == value * scale % self.prime
                above, below = ([d] if is_homogeneous else range(d + 1) for d in degrees)
                yield _Shape(key, _monomials(support, above), _monomials(support, below))

    def _fitted(self, shape: _Shape) -> JetFraction | None:
        while len(self._samples) <= shape.size:
            work.progress(f"simplifying the generators, {len(self._samples)} samples")
            values = self._draw()
            self._samples.append((values, self._table(values)))
        samples = [(point, table.get(shape.key, 0)) for point, table in self._samples]
        found = rational_fits.fit(samples[: shape.size + 1], shape.above, shape.below, self.prime)
        if found is None:
            return None
        above, below = (from_terms(terms) for terms in found)
        return above / below

    def __iter__(self) -> Iterator[JetFraction]:
        """Yield the coefficients that can be interpolated, the cheapest first."""
        if not self.unknowns:
            return
        with contextlib.suppress(_TooSlowError):
            for shape in sorted(self._shapes(), key=lambda shape: shape.size):
                if shape.size <= _MOST_MONOMIALS and (value := self._fitted(shape)):
                    yield value
