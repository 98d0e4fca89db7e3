"""Minors, substitution and division for linear systems, against the general methods."""

import random

from sage.all import QQ

import pytest

from sage_diffres import DifferencePolynomialRing, DifferentialPolynomialRing

PARTIAL = DifferentialPolynomialRing(QQ["a"], "u, v, w", variables="x, y")


def combination(rng, names, coefficients, derivatives=("", "_x", "_y")):
    terms = (f"{rng.choice(coefficients)}*{name}{rng.choice(derivatives)}" for name in names)
    return " + ".join(terms)


@pytest.mark.parametrize("seed", range(24))
def test_partial_relations_are_the_lowest_part_of_the_whole_set(seed):
    rng = random.Random(seed)
    coefficients = ["1", "-2", "3", "a" if seed % 2 else "x"]
    equations = [combination(rng, names, coefficients) for names in ("uvu", "vw", "wu")]
    equations[seed % 3] += ["", " + y", ""][seed % 3]
    system = PARTIAL.system(equations + equations[: seed % 4 == 1], "u, v")
    wholes = system.decompose()
    lowest = [[f for f in C if f.order("u") < 0 and f.order("v") < 0] for C in wholes]
    assert [C.polynomials() for C in system.eliminate()] == lowest


@pytest.mark.parametrize("seed", range(8))
def test_substitution_agrees_with_the_relations_of_the_operators(seed):
    rng, names = random.Random(seed), ["p", "q", "r", "s"]
    ring = DifferentialPolynomialRing(QQ["t"], [*names, "f"], {"t": 1})
    equations = [
        f"{name}' = " + combination(rng, [names[i - 1], name], ["1", "t", "-2"], [""])
        for i, name in enumerate(names)
    ]
    system = ring.system([*equations[1:], equations[0] + " + f"], names[1:])
    assert [system.eliminant()] == system.relations()


@pytest.mark.parametrize("seed", range(12))
def test_division_gives_the_remainder_of_the_certificate(seed):
    rng = random.Random(seed)
    rule = combination(rng, "uuuv", ["1", "-2", "3", "a"], ["", "_x", "_y", "_xy"])
    chain = PARTIAL.characteristic_set(f"{rng.choice('12a')}*u_xx + {rule}")
    value = combination(rng, "uuv", ["1", "1/2", "a"], ["_xxxxx", "_xxxy", "_xx", "_y"])
    assert chain.reduce(value) == chain.reduce(value, certificate=True).remainder


@pytest.mark.parametrize(
    ("ring", "options", "step", "power"),
    [
        (DifferentialPolynomialRing, {}, "{}'", lambda f: f.derivative()),
        (DifferentialPolynomialRing, {"variables": "s, t"}, "{}_t", lambda f: f.derivative("t")),
        (DifferencePolynomialRing, {}, "{}(n+1)", lambda f: f.shift()),
    ],
)
def test_a_long_cycle(ring, options, step, power):
    names = [f"x{i}" for i in range(30)]
    R = ring(QQ, names, **options)
    equations = [f"{step.format(x)} = {names[i - 1]} - {i}*{x}" for i, x in enumerate(names)]
    expected = R("x0")
    for i in range(30):
        expected = power(expected) + i * expected
    assert R.system(equations, names[1:]).eliminant() == expected - R("x0")
