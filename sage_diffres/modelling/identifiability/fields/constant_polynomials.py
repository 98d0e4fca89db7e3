"""Polynomials of low degree that are constant on every fibre, by linear algebra on a few fibres.

They take no input-output equation and no Lie derivative. The caller checks each modulo another prime.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sage_diffres.jets.fraction import JetFraction, Monomial, Symbol, from_terms, variable
from sage_diffres.jets.matrices import transposed
from sage_diffres.kernel.ideals.growing import coefficient_rows
from sage_diffres.kernel.linear_algebra.nullspaces import common_nullspace
from sage_diffres.modelling.identifiability.algebra import rational_fits
from sage_diffres.modelling.identifiability.fibres import fibres
from sage_diffres.modelling.identifiability.fibres.narrowing import Fibre
from sage_diffres.modelling.identifiability.fields.shapes import monomials
from sage_diffres.modelling.identifiability.ranks.points import Point
from sage_diffres.runtime import work

_HIGHEST_DEGREE = 4
_MOST_MONOMIALS = 130


def _conditions(found: Fibre, terms: Sequence[Monomial]) -> list[list[int]]:
    """Return a row for each monomial: its change on the fibre, and along the kernel."""
    values = [from_terms([(monomial, 1)]) for monomial in terms]
    rows = coefficient_rows(map(found.change, values))
    for row, gradient in zip(rows, map(found.point.gradient, values)):
        slopes = (sum(a * b for a, b in zip(gradient, v)) for v in found.local.kernel)
        row += (slope % found.point.prime for slope in slopes)
    return rows


def constant_polynomials(found: Fibre, symbols: Sequence[Symbol]) -> Iterator[list[JetFraction]]:
    """Yield, degree by degree, those in the ``symbols`` that the data do not determine singly."""
    settled = [s for s in symbols if found.determines(variable(s))]
    others = tuple(s for s in symbols if s not in settled)
    space = replace(found.space, known=(*found.space.known, *map(variable, settled)))
    start = Point(space, found.point.with_new_prime().place, found.point.draws)
    samples: list[Fibre] = []

    def sample(index: int) -> Fibre:
        if index == len(samples):
            work.progress(f"constant polynomials, on fibre {index + 1}")
            samples.append(fibres.through(start.another()))
        return samples[index]

    def constant_combinations(terms: Sequence[Monomial]) -> list[list[int]]:
        batches = (transposed(_conditions(sample(index), terms)) for index in itertools.count())
        return common_nullspace(lambda: next(batches), len(terms), start.prime).basis()

    for degree in range(1, _HIGHEST_DEGREE + 1):
        if len(terms := monomials(others, range(1, degree + 1))) > _MOST_MONOMIALS:
            return
        relations = constant_combinations(terms)
        lifted = (rational_fits.small_rationals(relation, start.prime) for relation in relations)
        yield [from_terms(zip(terms, numbers)) for numbers in lifted if numbers]
