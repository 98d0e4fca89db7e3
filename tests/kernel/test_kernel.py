"""Each way to compute minors, against Sage's determinant."""

import pickle

from sage.all import QQ, PolynomialRing, matrix

import numpy as np
import pytest
from flint import fmpz_mat

from sage_diffres.kernel.linear_algebra import (
    determinants,
    interpolated_minors,
    univariate_matrices,
)
from sage_diffres.kernel.linear_algebra.dense_kernels import first_relation
from sage_diffres.kernel.linear_algebra.laplace_minors import Expansion
from sage_diffres.kernel.polynomials import arithmetic, flint_arrays

METHODS = {
    "expansion": lambda rows: Expansion(rows, 10**6).minors(),
    "evaluation": lambda rows: interpolated_minors.interpolated_minors(
        rows, interpolated_minors.degree_bounds(rows)
    ),
    "elimination": determinants.fraction_free_minors,
}
P = PolynomialRing(QQ, "a, b")


def random_rows(rng, height, width):
    def entry():
        count = rng.choice([0, 0, 1, 2])
        return {
            (rng.randint(0, 1), rng.randint(0, 1)): QQ(rng.randint(-4, 4)) / 2 for _ in range(count)
        }

    entries = [[entry() for _ in range(width)] for _ in range(height)]
    ring = arithmetic.context(2)
    return [[ring.from_terms(e) for e in row] for row in entries], matrix(
        P, [[P(e) for e in row] for row in entries]
    )


@pytest.mark.parametrize("method", METHODS)
def test_minors(rng, method):
    for size in range(1, 6):
        rows, expected = random_rows(rng, size + 1, size)
        found = [P(dict(arithmetic.terms(minor))) for minor in METHODS[method](rows)]
        assert found == [expected.delete_rows([i]).det() for i in range(size + 1)]
        assert P(dict(arithmetic.terms(METHODS[method](rows[1:])[0]))) == found[0]


def test_determinant_with_cheap_pivots(rng):
    rows, expected = random_rows(rng, 9, 9)
    assert P(dict(arithmetic.terms(determinants.determinant(rows)))) == expected.det()


@pytest.mark.parametrize("variables", [1, 2, 5])
def test_minors_of_a_sparse_matrix(rng, variables):
    """A cycle with some further entries, and at times a column of zeros, against values at a point."""
    ring, size = arithmetic.context(variables), 14

    def entry():
        powers = (tuple(rng.randint(0, 1) for _ in range(variables)) for _ in range(2))
        return ring.from_terms(
            {next(powers): rng.choice([1, -1, 2]) for _ in range(rng.choice([1, 1, 2]))}
        )

    rows = [[ring.zero] * size for _ in range(size + 1)]
    for j in range(rng.choice([0, 0, 0, 1]), size):
        for i in (j, j + 1, *rng.sample(range(size), rng.randint(0, 1))):
            rows[i][j] = entry()
    point = [rng.randrange(10**6) for _ in range(variables)]

    def at(poly):
        return arithmetic.to_sage(poly(*point))

    numbers = matrix(QQ, [list(map(at, row)) for row in rows])
    expected = [(-1) ** (size - i) * numbers.delete_rows([i]).det() for i in range(size + 1)]
    assert list(map(at, determinants.cofactors(rows))) == expected
    assert at(determinants.determinant(rows[:-1])) == expected[-1]


def test_large_determinant_in_one_variable(rng):
    def entry(degree):
        return {(k, 0): rng.randint(-3, 3) for k in range(rng.randint(0, 1), degree + 1)}

    entries = [[entry(i % 3) for _ in range(36)] for i in range(36)]
    entries[1] = [{(2, 0): rng.randint(1, 3)} for _ in range(36)]
    rows = [[arithmetic.context(2).from_terms(e) for e in row] for row in entries]
    found = P(dict(arithmetic.terms(determinants.determinant(rows))))
    assert found(7, 0) == matrix(QQ, [[P(e)(7, 0) for e in row] for row in entries]).det() != 0


@pytest.mark.parametrize("last", [100, 300, 599])
def test_first_relation_of_a_large_matrix(last):
    prime = 2**50 - 27
    generator = np.random.default_rng(last)
    entries = generator.integers(prime - 10**14, prime, size=(603, 600))
    assert first_relation(entries, prime) is None
    weights = generator.integers(prime, size=last).tolist()
    entries[:, last] = -(entries[:, :last].astype(object) @ np.array(weights, dtype=object)) % prime
    assert first_relation(entries, prime) == [*weights, 1]


@pytest.mark.parametrize("in_bulk", [True, False])
def test_packing_restores_every_polynomial(rng, in_bulk, monkeypatch):
    assert flint_arrays.works()
    monkeypatch.setattr(flint_arrays, "works", lambda: in_bulk)
    ring = arithmetic.context(rng.choice([1, 3, 8, 9, 40]))
    top = rng.choice([100, 200, 2**20, 2**62, 2**70])
    terms = {
        tuple(rng.randrange(top) for _ in range(ring.count)): rng.choice([-1, 1])
        * (2 ** rng.choice([3, 61, 62, 63, 64, 128, 500]) + rng.randint(-1, 1))
        for _ in range(200)
    }
    poly = ring.from_terms(terms) * rng.choice([1, -6, 10**30]) / rng.choice([1, 7**40])
    copy = arithmetic.unpack(pickle.loads(pickle.dumps(arithmetic.pack(poly))), ring)
    assert copy == poly
    assert (copy + 1) * copy - copy == poly**2
    assert arithmetic.exponents_of(poly) == sorted(terms, reverse=True)


@pytest.mark.parametrize("extra_rows", [0, 1])
def test_multimodular_minors_agree_with_exact_evaluation(rng, extra_rows):
    shape = 5 + extra_rows, 5
    layers = {
        k: fmpz_mat(*shape, [rng.randint(-99, 99) for _ in range(5 * shape[0])]) for k in (0, 1, 3)
    }
    for i in range(shape[0]):
        layers[0][i, 0] = 0  # all minors vanish at one of the points
    assert univariate_matrices.maximal_minors(layers, 15) == interpolated_minors._from_points(
        layers, 15
    )
