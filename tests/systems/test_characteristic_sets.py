"""Reduction and decomposition, against identities and against BLAD."""

from sage.all import QQ, QuadraticField, dumps, loads

import DifferentialAlgebra as blad
import pytest
import sympy
from helpers import TIME, dense, nonzero, ring, same_up_to_scalar

from sage_diffres import DifferentialPolynomialRing
from sage_diffres.algorithms.elimination.primes import blad as bridge
from sage_diffres.runtime import work

R = ring("x, y")
x, y = R.gens()
t = R("t")


def random_set(rng):
    low = (y + nonzero(rng)) * y[1] ** rng.randint(1, 2) + dense(rng, [y, t], 2)
    high = (y + t) * x[rng.randint(0, 1)] ** rng.randint(1, 2) + dense(rng, [y], 2)
    return R.characteristic_set([low, high], "elimination")


def peer_chain(C):
    blocks = [sympy.Function("x"), sympy.Function("y")]
    peer = blad.DifferentialRing(derivations=[sympy.Symbol("t")], blocks=blocks)
    return blad.RegularDifferentialChain([f.sympy() for f in C], peer, pretend=False)


@pytest.mark.parametrize("kind", ["full", "partial", "algebraic"])
def test_certificates_prove_the_remainder(rng, kind):
    C, f = random_set(rng), dense(rng, [x, x[1], y[1], y[2]], 2)
    remainder, multiplier, cofactors = C.reduce(f, kind, certificate=True)
    assert multiplier * f == remainder + sum(q * g for q, g in cofactors)
    assert all(g in C.prolongation(2) for _, g in cofactors)
    assert multiplier not in C
    assert kind != "full" or all(C.ranking().is_reduced(remainder, g) for g in C)


def test_normal_forms_and_membership_against_blad(rng):
    C, f = random_set(rng), dense(rng, [x[1], y[2]], 1) * x
    peer = peer_chain(C)
    assert C.normal_form(f) == R.fraction_field()(peer.normal_form(f.sympy()))
    assert C.normal_form(1 / (x + y[1])) == R.fraction_field()(
        peer.normal_form(1 / (x + y[1]).sympy())
    )
    member = x * C[0][2] + y * C[1][1]
    for candidate in (f, member, member + y):
        assert (candidate in C) == (peer.normal_form(candidate.sympy()) == 0)
    assert member in C


def test_change_of_ranking_keeps_the_ideal(rng):
    C = R.characteristic_set([x[1] - dense(rng, [x, y], 2), y[1] - x * y - nonzero(rng) * x])
    for names in ([x, y], [y, x]):
        other = C.change_ranking(R.ranking("elimination", names))
        assert all(f in C for f in other)
        assert all(f in other for f in C)
        assert same_up_to_scalar(R.system(C, names[:1]).eliminant(), other[0])
        assert loads(dumps(other)) == other


def test_ideal_order_is_the_order_under_an_orderly_ranking(rng):
    S = ring("x, y, z")
    a, b, c = S.gens()
    first = b - c[rng.randint(1, 2)] * c - nonzero(rng)
    C = S.characteristic_set(
        [first, a[rng.randint(0, 1)] - c[rng.randint(0, 3)] - c], "elimination"
    )
    assert C.order() <= C.ideal_order() == C.change_ranking("orderly").order() <= C.jacobi_number()


@pytest.mark.parametrize(
    ("polynomials", "cause"),
    [
        ("y' - y; y''", "not autoreduced: y''"),
        ("y' - y; y' - t", "not autoreduced"),
        ("y^2", "separant of y\\^2.*unit ideal"),
        ("y^2 - 1; (y - 1)*x - 1", "initial of x\\*y - x - 1 is a zero divisor"),
        ("y; t", "t involves no ranked indeterminate.*unit ideal"),
    ],
)
def test_bad_sets_name_the_polynomial(polynomials, cause):
    with pytest.raises(ValueError, match=cause):
        R.characteristic_set(polynomials, "elimination")


def components(system):
    return [C.polynomials() for C in system.eliminate()]


def test_general_and_singular_components():
    assert components(R.system("y'^2 - 4*y")) == [[y[1] ** 2 - 4 * y], [y]]
    assert components(R.system("y'^2 - 4*y; y != 0")) == [[y[1] ** 2 - 4 * y]]
    assert components(R.system("y'^2 = 4*y^3")) == [[y[1] ** 2 - 4 * y**3]]
    assert components(R.system("x' = y; x^2 = 1; y^2 = 1", "x")) == []
    assert components(R.system("x^2 = y", "x")) == [[]]
    with pytest.raises(ValueError, match="not prime"):
        R.system("x = y'; x^2 = 4*y", "x").eliminant()
    with pytest.raises(ValueError, match="not prime"):
        R.system("y*x = y; x' = y' - 1", "x").eliminant()


@pytest.mark.parametrize(
    ("base", "derivation", "text", "expected"),
    [
        (QQ["a"], None, "x^2 = a; y^2 = x", "y^4 - a"),
        (QuadraticField(2, "r"), None, "x^2 = r; y^2 = x", "y^4 - r"),
        (QQ["e"], {"e": "e"}, "x^2 = e; y*x = x' + y*x/2", "y - 1"),
        (QQ["t"].fraction_field(), TIME, "x^2 = 1/t; y*x = x'", "2*t*y + 1"),
        (
            DifferentialPolynomialRing(QQ, "c").fraction_field(),
            None,
            "x^2 = c; y*x = x'",
            "2*c*y - c'",
        ),
    ],
)
def test_every_kind_of_base_ring(base, derivation, text, expected):
    S = DifferentialPolynomialRing(base, "x, y", derivation)
    assert S.system(text, "x").eliminant() == S(expected)
    problem, order = S.system(text)._problem, S.ranking("elimination")._order
    (values,) = work.run(lambda: bridge.decompose(problem.tower, order, problem.equations))
    assert same_up_to_scalar(S._wrap(min(values, key=order.rank)), S(expected))


def test_decomposition_eliminant_and_resultant_agree(rng):
    S = ring("u, x, y")
    u = S.gen()
    system = S.system([S("x") - dense(rng, [u], 2), S("y") - u * u[1] - nonzero(rng) * u], [u])
    general = system.decompose()[0]
    assert same_up_to_scalar(system.eliminant(), general[0])
    assert system.resultant() == system.eliminant()


def test_rational_polynomials_factor_over_the_number_field():
    S = DifferentialPolynomialRing(QuadraticField(-1, "i"), "x, y, u")
    assert len(S("x^2 + y^2").factor()) == 2
    assert not S.characteristic_set("x^2 + 1").is_prime()
    assert len(S.system("u^2 + x^2 = 0; y = u", "u").eliminate()) == 2
