"""Commuting operators, symmetric products, integration, and base rings with relations."""

from sage.all import QQ, PowerSeriesRing, QuadraticField, TestSuite, dumps, loads

import pytest
from helpers import TIME, dense, in_time, nonzero, ring

from sage_diffres import DifferentialOperatorRing, DifferentialPolynomialRing

W = DifferentialOperatorRing(QQ["t"].fraction_field(), "D", TIME)
p, q = QQ["p, q"].gens()
CURVE = p.parent().quotient(q**2 - 4 * p**3 - 4, "p, q")
RATES = {"p": "q", "q": "6*p^2"}
V = DifferentialOperatorRing(CURVE, "D", RATES)
T = PowerSeriesRing(QQ, "t").gen()


def monic(rng, order, degree=1):
    return W([in_time(rng, W.base_ring(), degree) for _ in range(order)] + [1])


def series_solution(rng, A, precision=22):
    solution = sum(nonzero(rng) * T**k for k in range(A.order()))
    for k in range(A.order(), precision):
        solution -= T**k * A(solution.add_bigoh(k + 1))[k - A.order()] / A(T**k)[k - A.order()]
    return solution.add_bigoh(precision)


def test_the_boussinesq_operator_of_order_five():
    operators = DifferentialPolynomialRing(QQ, "u2, u3").operator_ring()
    assert operators("D^3 + u2*D + u3").almost_commuting(5) == operators(
        "D^5 + 5/3*u2*D^3 + 5/3*(u2' + u3)*D^2 + (5/9*u2^2 + 10/9*u2'' + 5/3*u3')*D + 10/9*(u2*u3 + u3'')"
    )


def test_almost_commuting_operators_are_fractional_powers(rng):
    n, m = rng.randint(1, 4), rng.randint(0, 6)
    R = ring("a, b")
    pool = [R(text) for text in ("a", "b", "a'", "a*b", "t", "0", "1")]
    L = R.operator_ring()([rng.choice(pool) for _ in range(n)] + [1])
    P = L.almost_commuting(m)
    assert (P.order(), P.leading_coefficient()) == (m, 1)
    assert P.commutator(L) == L.parent()(L.gelfand_dickey_flows(m))
    assert P.commutator(L).order() <= max(n - 2, -1)
    assert L.almost_commuting(2 * n) == L**2
    assert (-3 * L).almost_commuting(m) == P


@pytest.mark.parametrize(
    ("text", "orders"),
    [
        ("D^2 - 6/t^2", [0, 2, 4, 5, 6]),
        ("-D^2 + 2/t^2 + 7", [0, 2, 3, 4, 5, 6]),
        ("D^3 - 6/t^2*D + 12/t^3", [0, 3, 4, 5, 6]),
        ("D^2 - t", [0, 2, 4, 6]),
        ("(D + t)^2", [0, 1, 2, 3, 4, 5, 6]),
    ],
)
def test_centralizers_curves_and_factors(text, orders):
    L = W(text)
    basis = L.centralizer(6)
    assert [A.order() for A in basis] == orders
    assert not any(L.commutator(A) for A in basis)
    A = basis[-2]
    curve, factor = L.spectral_curve(A), L.spectral_factor(A)
    assert sum(QQ(c) * L**i * A**j for (i, j), c in curve.monomial_coefficients().items()) == 0
    assert len(curve.factor()) == 1
    assert factor.order() == L.order().gcd(A.order())
    assert factor.parent()(f"{L} - lam") % factor == factor.parent()(f"{A} - mu") % factor == 0


def test_bad_requests_about_commuting_operators():
    with pytest.raises(ValueError, match="do not commute"):
        W("D^2").spectral_curve(W("D + t"))
    with pytest.raises(ValueError, match="constant leading coefficient"):
        W("t*D^2").centralizer(3)
    with pytest.raises(ValueError, match="names"):
        W("D^2").spectral_curve(W("D"), "t, mu")


def test_symmetric_products_annihilate_products(rng):
    A, B = monic(rng, 2), monic(rng, rng.randint(1, 2))
    y, other, z = series_solution(rng, A), series_solution(rng, A), series_solution(rng, B)
    assert A.symmetric_product(B)(y * z) == 0
    assert A.symmetric_power(3)(y * y * other) == 0
    assert A.symmetric_product(A) == A.symmetric_power(2)
    assert [A.symmetric_power(k).order() for k in range(5)] == [1, 2, 3, 4, 5]


def test_a_known_symmetric_cube():
    expected = W("D^4 + 6*t*D^3 + (11*t^2 - 16)*D^2 + (6*t^3 - 53*t)*D - 36*t^2 + 24")
    assert W("D^2 + t*D - 2").symmetric_power(3) == expected


@pytest.mark.parametrize("rate", ["1", "t^2/3 + 1", "0"])
def test_modular_gcds_find_a_planted_factor(rng, rate):
    U = DifferentialOperatorRing(W.base_ring(), "D", {"t": rate})
    G, A, B = (
        U([in_time(rng, W.base_ring(), 3) for _ in range(n)] + ["t^3 - 4*t"]) for n in (2, 3, 2)
    )
    G += QQ(10) ** 30 / 7
    assert (A * G).right_gcd(B * G) == G.monic() == (A * G).right_xgcd(B * G)[0]
    assert (A * G) // G == A
    assert (A * G + 1) % G == 1


def test_a_large_lcm_is_a_common_multiple(rng):
    A, B = monic(rng, 6, 8), W("t + 1") * monic(rng, 6, 8)
    multiple = A.left_lcm(B)
    assert multiple.order() == 12
    assert multiple(series_solution(rng, A)) == 0
    assert multiple(series_solution(rng, B)) == 0


@pytest.mark.parametrize(
    "base", [QQ["t, a"], QQ["t, a"].fraction_field(), QuadraticField(2)["t, b"]]
)
def test_integration_recognises_derivatives(rng, base):
    R = DifferentialPolynomialRing(base, "u, v", TIME)
    pool = [R(text) for text in ("u", "v", "u'", "v''", "t", "a")]
    F, g = dense(rng, rng.sample(pool, 3), 3), dense(rng, rng.sample(pool, 3), 2)
    F = R(F / R("(t^2 + a)^2*t")) if base.is_field() else F
    integral, remainder = F.derivative().integrate()
    assert (remainder, (integral - F).derivative()) == (0, 0)
    integral, remainder = (g + F.derivative()).integrate()
    assert integral.derivative() + remainder == g + F.derivative()
    assert remainder == g.integrate()[1]


def test_operators_over_a_curve():
    L, A = V("-D^2 + 2*p"), V("-D^3 + 3*p*D + 3/2*q - 1")
    g, u, v = L.right_xgcd(A)
    assert g == L.right_gcd(A) == g.parent()("D - (q + 2)/(2*p)") == u * L + v * A
    assert L % g == A % g == L.resultant(A) == L.sylvester_matrix(A).det() == 0
    assert L.left_lcm(A).order() == 4
    assert L.right_gcd(A + 1) == 1
    assert loads(dumps([g, L])) == [g, L]
    TestSuite(V).run()


def test_polynomials_over_a_curve():
    R = DifferentialPolynomialRing(CURVE, "x, y", RATES)
    assert R("q^2*x - 4*p^3*x") == R("4*x")
    assert R.system("y = p*x; x' = x", "x").eliminant() == R("p*y' - (p + q)*y")
    assert R.system("x = p; x'^2 = 4*x^3 + 4", "x").resultant() == 0
    assert R.system("x = p; x'^2 = 4*x^3", "x").eliminate() == []
    assert len(R.system("x^2 = 4*p^3 + 4").decompose()) == 2
    assert not R.characteristic_set("x^2 - 4*p^3 - 4").is_prime()
    assert "x' - 6*p^2" in R.characteristic_set("x = q")
    with pytest.raises(NotImplementedError, match="relations"):
        R("x^2 - q^2").factor()
    TestSuite(R).run()


def test_other_quotients():
    hyperbola = p.parent().quotient(p * q - 1, "p, q")
    U = DifferentialOperatorRing(hyperbola, "D", {"p": "p", "q": "-q"})
    assert U("D*p*q^2") == U("q*D - q")
    line = W.base_ring()["s"]
    root = DifferentialOperatorRing(
        line.quotient(line("s^2 - t"), "s"), "D", {"t": 1, "s": "s/(2*t)"}
    )
    assert root("(D*s)^2") == root("t*D^2 + 3/2*D")
    with pytest.raises(ValueError, match="does not keep"):
        DifferentialOperatorRing(CURVE, "D", {"p": "q"})
    with pytest.raises(ValueError, match="must be prime"):
        DifferentialOperatorRing(p.parent().quotient(p * q), "D", RATES)
