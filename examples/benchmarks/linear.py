"""Linear systems and operators, beside BLAD and Sage's Ore polynomials."""

import random
from functools import partial

from sage.all import QQ

from harness import measure, proportional, rosenfeld_groebner, show

from sage_diffres import DifferentialOperatorRing, DifferentialPolynomialRing, generic_linear_system

rng = random.Random(1)
K = QQ["t"]


def coefficient(degree):
    return K([rng.choice([-1, 1]) * rng.randint(1, 9) for _ in range(degree + 1)])


def dense_system(count, order, degree):
    names = [f"x{i}" for i in range(count)] + [f"u{i}" for i in range(count - 1)]
    R = DifferentialPolynomialRing(K, names, {"t": 1})
    X, U = R.gens()[:count], R.gens()[count:]
    values = {x: sum(coefficient(degree) * u[k] for u in U for k in range(order + 1)) for x in X}
    equations = [x - value for x, value in values.items()]
    ours = measure(lambda: R.system(equations, U).eliminant())
    peer = rosenfeld_groebner(R, equations, [U, X])
    agree = bool(ours.result) and not ours.result.subs(values)
    agree = agree and (bool(peer.failure) or proportional(ours.result, R(peer.result[0])))
    show(f"{count} equations, order {order}, degree {degree} in t", ours, peer, "target 20x", agree)


def coprime_operators():
    W = DifferentialOperatorRing(K.fraction_field(), "D", {"t": 1})
    A, B = (W([coefficient(10) for _ in range(11)]) for _ in range(2))
    a, b = A.ore_polynomial(), B.ore_polynomial()
    ours, peer = measure(lambda: A.right_gcd(B)), measure(lambda: a.right_gcd(b), report=W)
    show("right gcd, order and degree 10", ours, peer, "target 30x", ours.result == peer.result)


def common_factors():
    """Sage's Ore polynomials do not finish these; a planted factor and exact division check them."""
    W = DifferentialOperatorRing(K.fraction_field(), "D", {"t": 1})

    def operator(order, degree):
        return W([coefficient(degree) for _ in range(order + 1)])

    for order in (15, 19):
        G = operator(5, 10)
        A, B = (operator(order - 5, 10) * G for _ in range(2))
        ours = measure(partial(A.right_gcd, B))
        show(f"right gcd, order {order}, common factor of 5", ours, agree=ours.result == G.monic())
    A, B = operator(14, 14), operator(14, 14)
    ours = measure(lambda: A.left_lcm(B), report=lambda L: L.order() == 28 and vanishes(L, B))
    show("left lcm, order and degree 14", ours, agree=ours.result)


def vanishes(L, B):
    """Tell whether L annihilates a series solution of B, to a few terms."""
    t = QQ[["t"]].gen()
    solution = 1 + 3 * t
    for k in range(B.order(), L.order() + 3):
        solution -= t**k * B(solution.add_bigoh(k + 1))[k - B.order()] / B(t**k)[k - B.order()]
    return L(solution.add_bigoh(L.order() + 3)) == 0


def almost_commuting():
    for n, m in ((3, 11), (2, 43), (3, 29), (5, 23), (7, 20)):
        R = DifferentialPolynomialRing(QQ, [f"u{i}" for i in range(2, n + 1)])
        L = R.operator_ring()([*reversed(R.gens()), 0, 1])
        ours = measure(partial(L.almost_commuting, m), 120, lambda P, L=L: L.commutator(P).order())
        show(f"almost commuting, orders ({n}, {m})", ours, agree=ours.result == n - 2)


def generic_cases():
    C = DifferentialPolynomialRing(QQ, [f"{c}{i}" for c in "ab" for i in range(5)])
    A, B = C.operator_ring()(C.gens()[:5]), C.operator_ring()(C.gens()[5:])
    system = generic_linear_system([[[0, 1], [1, 2]], [[], [2, 3]], [[1], [1, 2]]])
    for case, work, terms in [
        ("generic operators (4,4)", lambda: A.resultant(B), 30428),
        ("Rueda's Example 2.1", system.resultant, 17527),
    ]:
        ours = measure(work, report=lambda r: r.number_of_terms())
        show(case, ours, target="target 1 s, 500 MB", agree=ours.result == terms)


if __name__ == "__main__":
    dense_system(4, 2, 1)
    dense_system(4, 3, 2)
    dense_system(8, 5, 0)
    coprime_operators()
    common_factors()
    almost_commuting()
    generic_cases()
