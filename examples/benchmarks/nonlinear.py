"""Nonlinear and sparse resultants, beside Sage's det, macaulay_resultant and PPL."""

import random
import time

from sage.all import QQ, MixedIntegerLinearProgram, PolynomialRing, matrix

from harness import measure, show

from sage_diffres import generic_system, macaulay_resultant

rng = random.Random(1)


def constant_coefficients():
    generic = generic_system([1, 1], [2, 2], constant=True)
    system = generic.ring().system([f(a0=1, b0=1) for f in generic.equations()], "y")
    rows = system.resultant_matrix("first_order").rows()
    M = matrix([[entry.constant_coefficient() for entry in row] for row in rows])
    ours = measure(lambda: max(f.number_of_terms() for f, _ in system.resultant().factor()))
    peer = measure(M.det, timeout=60)
    show(
        "(2,2), constant coefficients, factored",
        ours,
        peer,
        "target 0.5 s, 100x",
        ours.result == 3210,
    )


def generic_pair(degrees, terms, target):
    system = generic_system([1, 1], degrees)
    point = {c[k]: rng.randint(-9, 9) for c in system.ring().base_ring().gens() for k in (0, 1)}

    def report(resultant):
        start = time.perf_counter()
        found = resultant.number_of_terms(), resultant.evaluate(point), len(repr(resultant)) < 200
        return found, time.perf_counter() - start

    ours = measure(system.resultant, 120, report)
    found, seconds = ours.result or (None, 0)
    show(
        f"generic {degrees}",
        ours,
        target=target,
        agree=found == (terms, system.resultant_at(point), True),
    )
    print(f"    counting, evaluating and printing it: {seconds:.2f} s")


def three_conics():
    base = PolynomialRing(QQ, 18, "c")
    ring = base["x, y, z"]
    monomials = (sum(ring.gens()) ** 2).monomials()
    forms = [sum(c * m for c, m in zip(base.gens()[6 * i :], monomials)) for i in range(3)]
    ours, peer = (
        measure(lambda: macaulay_resultant(forms)),
        measure(lambda: ring.macaulay_resultant(forms)),
    )
    agree = ours.result.number_of_terms() == 21894 and peer.result in (None, ours.result)
    show("Macaulay, generic (2,2,2)", ours, peer, "target 20x", agree)


def canny_emiris():
    system = generic_system([1, 1], [5, 5])
    found = system.mixed_subdivision()
    heights, delta = found.lifting(), found.delta()
    pairs = [(i, tuple(v)) for i, Q in enumerate(found.newton_polytopes()) for v in Q.vertices()]

    def solve(point):
        program = MixedIntegerLinearProgram(solver="PPL", maximization=False)
        w = program.new_variable(nonnegative=True)
        for i in range(4):
            program.add_constraint(program.sum(w[k, p] for k, p in pairs if k == i) == 1)
        for j in range(3):
            program.add_constraint(
                program.sum(p[j] * w[i, p] for i, p in pairs) == point[j] - delta[j]
            )
        program.set_objective(program.sum(heights[i][p] * w[i, p] for i, p in pairs))
        return program.solve()

    ours = measure(lambda: system.resultant_matrix("canny_emiris").nrows())
    peer = measure(lambda: [solve(point) for point in found.lattice_points()])
    optima = [
        sum(h[p] * w for h, face in zip(heights, found.optimum(point)) for p, w in face.items())
        for point in found.lattice_points()
    ]
    show(
        "Canny-Emiris matrix (5,5)",
        ours,
        peer,
        "target 10x",
        ours.result == 324 and optima == peer.result,
    )


if __name__ == "__main__":
    canny_emiris()
    constant_coefficients()
    three_conics()
    generic_pair((1, 3), 245_749, "target 5 s")
    generic_pair((2, 2), 16_272_779, "target 60 s, 4 GB")
