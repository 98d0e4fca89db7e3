import sage.all
from sage.all import (
    CC,
    GF,
    QQ,
    RR,
    SR,
    ZZ,
    NumberField,
    NumberFields,
    PowerSeriesRing,
    QuadraticField,
    dumps,
    latex,
    loads,
    polygen,
    set_random_seed,
)

import pytest
from helpers import TIME, dense, ring

from sage_diffres import DifferentialOperatorRing, DifferentialPolynomialRing

Z = polygen(QQ)
TOWER = DifferentialPolynomialRing(QQ["t"], "c", TIME)
BASES = {
    "integers": (ZZ, None),
    "rationals": (QQ, None),
    "number field": (QuadraticField(-1, "i"), None),
    "relative number field": (NumberField([Z**2 - 2, Z**2 - 3], "r, s"), None),
    "integer polynomials": (ZZ["t"], TIME),
    "polynomials": (QQ["t, a"], TIME),
    "nested polynomials": (QQ["a"]["t"], TIME),
    "rational functions": (QQ["t"].fraction_field(), TIME),
    "exponential": (QQ["t, e"].fraction_field(), {"t": 1, "e": "e/t"}),
    "algebraic functions": (QuadraticField(2, "r")["t"].fraction_field(), TIME),
    "tower": (TOWER, None),
    "tower over a field": (TOWER.fraction_field(), None),
    "polynomials over a tower": (TOWER["lam"], None),
}


@pytest.fixture(params=BASES, name="R")
def any_ring(request):
    set_random_seed(1)
    base, derivation = BASES[request.param]
    return DifferentialPolynomialRing(base, "x, y", derivation)


def test_sage_test_suites(R):
    operators = DifferentialOperatorRing(R.base_ring(), "D", R.derivation())
    for parent in (R, R.fraction_field(), operators):
        sage.all.TestSuite(parent).run(raise_on_failure=True)
        assert loads(dumps(parent)) is parent


def test_round_trips_and_ring_laws(R):
    for _ in range(4):
        f, g = R.random_element(), R.random_element() + R.gen()[3]
        assert R(repr(f)) == f == R(f.polynomial()) == loads(dumps(f))
        assert hash(R(repr(f))) == hash(f)
        assert R.fraction_field()(repr(f / g)) == f / g == loads(dumps(f / g))
        assert (f * g)[1] == f[1] * g + f * g[1]
        assert (f * g).polynomial(3) == f.polynomial(3) * g.polynomial(3)
        assert (f / g)[1] == (f[1] * g - f * g[1]) / g**2
        assert sum(c * m for m, c in f.monomial_coefficients().items()) == f
        assert g.factor().prod() == g
        assert g.divides((f * g).gcd(g * (g + 1)))
        assert latex(f).count("{") == latex(f).count("}")


def test_scalars_hash_and_convert_as_in_the_base_ring(R):
    scalar = R.base_ring().an_element()
    assert R(scalar) == scalar
    assert R(scalar).constant_coefficient() == scalar
    assert R.base_ring() in NumberFields() or R.base_ring()(R(scalar)) == scalar
    assert hash(R(scalar)) == hash(scalar)
    assert hash(R(3)) == hash(3)


def test_pushouts():
    x = DifferentialPolynomialRing(ZZ["t"], "x", TIME).gen()
    t = QQ["t"].gen()
    assert (x / 2).parent() is ring("x")
    assert (x / t).parent().base_ring() is t.parent().fraction_field()
    assert (x / t)[1] == x[1] / t - x / t**2
    assert x + ring("y, x").gen() == ring("y, x")("x + y")
    with pytest.raises(TypeError):
        x + DifferentialPolynomialRing(ZZ["t"], "x").gen()


def test_substitution_agrees_with_series(rng):
    R = ring("x, y")
    x, y = R.gens()
    f, g = dense(rng, [x, x[2], y[1], R("t")], 2), dense(rng, [y, y[1], R("t")], 2)
    S = PowerSeriesRing(QQ, "t")
    s = S([rng.randint(-5, 5) for _ in range(10)], 10)
    assert f.subs({x: g})(y=s) == f(x=g(y=s), y=s)
    assert f[1](x=s, y=s**2) == f(x=s, y=s**2).derivative()
    assert R(f(x=SR.var("t") ** 2)) == f(x="t^2")


@pytest.mark.parametrize(
    ("base", "cause"), [(RR, "inexact"), (CC["t"], "inexact"), (GF(7), "positive characteristic")]
)
def test_unsupported_bases_are_refused_by_name(base, cause):
    with pytest.raises(ValueError, match=cause):
        DifferentialPolynomialRing(base, "x")


@pytest.mark.parametrize(
    ("names", "derivation", "cause"),
    [
        ("x, x", None, "twice"),
        ("t", None, "twice"),
        ("x'", None, "valid name"),
        ("x", {"s": 1}, "not a parameter"),
        ("x", {"t": "1/t"}, "denominator"),
    ],
)
def test_bad_ring_arguments(names, derivation, cause):
    with pytest.raises(ValueError, match=cause):
        DifferentialPolynomialRing(QQ["t"], names, derivation)
