"""Linear systems and operators, beside BLAD and Sage's Ore polynomials."""

import random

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
    generic_cases()
