"""Seeded random input, and checks that do not rely on the code under test."""

from itertools import combinations_with_replacement
from math import prod
from pathlib import Path

from sage.all import QQ

from sage_diffres import DifferentialPolynomialRing

EXAMPLES = Path(__file__).parent.parent / "examples"
TIME = {"t": 1}


def ring(names, parameters="t"):
    base = QQ[parameters]
    return DifferentialPolynomialRing(base, names, TIME if "t" in base.variable_names() else None)


def in_time(rng, base, degree):
    t = base("t") if degree else base(1)
    return sum(rng.randint(-5, 5) * t**k for k in range(degree + 1))


def nonzero(rng, bound=9):
    return rng.choice([-1, 1]) * rng.randint(1, bound)


def dense(rng, variables, degree):
    """Return a polynomial with every monomial up to ``degree``."""
    monomials = combinations_with_replacement([1, *variables], degree)
    return sum(nonzero(rng) * prod(monomial) for monomial in monomials)


def same_up_to_scalar(f, g):
    return bool(f) and bool(g) and not (f / g).variables()
