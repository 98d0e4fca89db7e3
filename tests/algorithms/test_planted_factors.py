"""Products, repeated factors and repeated equations, in all three kinds of ring."""

import random
import re

from sage.all import QQ, prod

import pytest

from sage_diffres import DifferencePolynomialRing, DifferentialPolynomialRing

ORDINARY = DifferentialPolynomialRing(QQ, "u, v")
PARTIAL = DifferentialPolynomialRing(QQ, "u, v", variables="x, y")
SHIFTS = DifferencePolynomialRing(QQ, "u, v")
FACTORS = [
    "u",
    "v",
    "u - 1",
    "u'",
    "u' - u",
    "u' + u - 1",
    "u'' + u",
    "u' - v",
    "v' + u*v",
    "u'^2 - 4*u",
    "u'^2 - u^3",
    "u*u'' - u'^2",
    "u*v' - 1",
]
PARTIAL_FACTORS = [
    "u_y",
    "u_x - u_y",
    "u_xx + u_yy",
    "u_x^2 + u_y^2 - 4*u",
    "u_x - v_y",
    "u*u_y + u_x",
]


def written(text, ring):
    """Read primes as derivatives by x, or as shifts."""
    if ring is PARTIAL:
        text = re.sub("'+", lambda primes: "_" + "x" * len(primes[0]), text)
    elif ring is SHIFTS:
        text = re.sub("'+", lambda primes: f"(n+{len(primes[0])})", text)
    return ring(text)


def planted(rng, ring, choices):
    """Return some factors, and equations that say no more than that their product is zero."""
    factors = [written(text, ring) for text in rng.sample(choices, rng.randint(2, 3))]
    equation = prod(f ** rng.choice([1, 1, 2]) for f in factors)
    return factors, [equation, *rng.choice([[], [], [-2 * equation], [equation * factors[0]]])]


def lies_in(small, large):
    return all(f in small for f in large)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("ring", [ORDINARY, PARTIAL], ids=["ordinary", "partial"])
def test_no_component_of_a_factor_is_lost(ring, seed):
    choices = FACTORS + 2 * PARTIAL_FACTORS * (ring is PARTIAL)
    factors, equations = planted(random.Random(seed), ring, choices)
    found = ring.system(equations).decompose()
    assert all(any(f in C for f in factors) for C in found)
    for part in (C for f in factors for C in ring.system(f).decompose()):
        assert any(lies_in(part, C) for C in found)


@pytest.mark.parametrize("seed", range(8))
def test_a_product_of_recurrences_implies_no_factor(seed):
    factors, equations = planted(random.Random(seed), SHIFTS, FACTORS[:9])
    (found,) = SHIFTS.system(equations).eliminate()
    assert prod(factors) in found
    assert not any(prod(factors) / f in found for f in factors)


@pytest.mark.parametrize("seed", range(16))
def test_a_second_variable_changes_no_component(seed):
    """The variable is a dummy, or else derivatives go along the diagonal, which the partial methods do not see."""
    _, equations = planted(random.Random(seed), ORDINARY, FACTORS)
    expected = [C.polynomials() for C in ORDINARY.system(equations).decompose()]
    dummy = PARTIAL.system([written(str(f), PARTIAL) for f in equations]).decompose()
    assert [C.polynomials() for C in dummy] == [
        [written(str(f), PARTIAL) for f in chain] for chain in expected
    ]

    def diagonal(f):
        text = re.sub(r"(\w)''", r"(\1_xx + 2*\1_xy + \1_yy)", str(f))
        return PARTIAL(re.sub(r"(\w)'", r"(\1_x + \1_y)", text))

    found = PARTIAL.system(diagonal(equations[0])).decompose()
    assert len(found) == len(expected)
    for (f,) in expected:
        assert any(not (diagonal(f) / C.polynomials()[0]).variables() for C in found)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u_x*u_y", ["[u_x]", "[u_y]"]),
        ("x*u_x^2*u_y^3; 2*u_y^3*u_x^2", ["[u_x]", "[u_y]"]),
        ("u*u_x + u^2 - u", ["[u]", "[u_x + u - 1]"]),
        ("u*(u_x + u_y - u)", ["[u_x + u_y - u]"]),
        ("(u_x^2 + u_y^2 - 4*u)^2", ["[u]", "[u_x^2 + u_y^2 - 4*u]"]),
    ],
)
def test_components_of_a_partial_product(text, expected):
    assert sorted(str(C.polynomials()) for C in PARTIAL.system(text).decompose()) == expected


def test_a_factor_that_can_vanish_alone_leaves_no_relation():
    assert [len(C) for C in PARTIAL.system("v*u_xx + v*u_yy", "u").eliminate()] == [0]
