"""Operators, against Sage's Ore polynomials and determinants."""

from sage.all import QQ, ZZ, QuadraticField, matrix

import pytest
from helpers import TIME, in_time, nonzero

from sage_diffres import DifferentialOperatorRing, DifferentialPolynomialRing

W = DifferentialOperatorRing(QQ["t"].fraction_field(), "D", TIME)


def operator(rng, order, parent=W):
    base = parent.base_ring()
    top = base("t") + nonzero(rng)
    result = parent([in_time(rng, base, 1) for _ in range(order)] + [top])
    return ~(top + 1 or top) * result if base.is_field() and rng.random() < 0.5 else result


def test_against_ore_polynomials(rng):
    G = operator(rng, rng.randint(0, 2))
    A, B = operator(rng, rng.randint(0, 2)) * G, operator(rng, rng.randint(1, 2)) * G
    a, b = A.ore_polynomial(), B.ore_polynomial()
    assert W(a * b) == A * B
    assert A.right_quo_rem(B) == tuple(map(W, a.right_quo_rem(b)))
    assert A.left_quo_rem(B) == tuple(map(W, a.left_quo_rem(b)))
    assert A.right_gcd(B) == W(a.right_gcd(b))
    assert A.left_lcm(B) == W(a.left_lcm(b))
    assert (A * B).adjoint() == B.adjoint() * A.adjoint()
    assert W(repr(A)) == A
    A, B = A.adjoint(), B.adjoint()
    a, b = A.ore_polynomial(), B.ore_polynomial()
    assert A.left_gcd(B) == W(a.left_gcd(b))
    assert A.right_lcm(B) == W(a.right_lcm(b))


@pytest.mark.parametrize("base", [ZZ["t"], W.base_ring(), QuadraticField(2, "r")["t"]])
def test_bezout_identities(rng, base):
    V = DifferentialOperatorRing(base, "D", TIME)
    G = operator(rng, rng.randint(0, 1), V)
    A, B = operator(rng, 2, V) * G, operator(rng, 1, V) * G
    g, u, v = A.right_xgcd(B)
    assert g.parent() is V
    assert g == u * A + v * B
    assert g.monic() == A.right_gcd(B).monic() == G.monic()
    g, u, v = A.left_xgcd(B)
    assert g == A * u + B * v
    multiple = A.left_lcm(B)
    assert multiple.order() == A.order() + B.order() - G.order()
    assert not multiple.right_quo_rem(B)[1]
    assert (A.resultant(B) == 0) == (G.order() > 0)
    u, v = A.resultant_cofactors(B)
    assert u * A + v * B == A.resultant(B) == matrix(A.sylvester_matrix(B).rows()).det()


def test_subresultants_find_the_gcd(rng):
    G = operator(rng, 1)
    chain = (operator(rng, 2) * G).subresultants(operator(rng, 3) * G)
    assert chain[0] == 0
    assert chain[1].monic() == G.monic()


def test_zero_and_order_zero():
    D = W.gen()
    assert (2 * D).right_gcd(0) == D
    assert D.right_gcd(W("t")) == 1
    assert D.left_lcm(0) == 0
    assert (D**2).resultant(W("t")) == W("t") ** 2
    with pytest.raises(ZeroDivisionError):
        D.right_quo_rem(0)


def test_mixed_derivations_are_refused():
    with pytest.raises(TypeError, match="mixed rings"):
        W.gen()(DifferentialPolynomialRing(W.base_ring(), "x").gen())
    with pytest.raises(TypeError):
        W.gen().resultant(DifferentialOperatorRing(W.base_ring(), "D").gen())
