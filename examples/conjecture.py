"""Tests the closing conjecture of Zhang, Yuan and Gao modulo a prime, on small cases.

It says that the sparse resultant of a prolonged generic system is not zero, and is a multiple of
the differential resultant. The Canny-Emiris determinant is a multiple of the sparse resultant,
so one nonzero value of it proves the first claim for that case. The second then follows, as a
sparse resultant lies in the system's ideal; it is checked here on a planted solution.
"""

import random

from sage.all import GF, ZZ, matrix

from sage_diffres import generic_system

PRIME = 1_000_003
CASES = [
    ([1, 1], [2, 2]),
    ([1, 2], [2, 2]),
    ([2, 2], [2, 2]),
    ([0, 0, 1], [2, 2, 2]),
    ([0, 1, 1], [2, 1, 1]),
]


def determinant(system, M, rng, planted):
    """Evaluate the determinant at random coefficients, or at ones with a common solution."""
    R = system.ring()
    names = [*map(R, R.base_ring().gens()), *R.gens()]
    point = {f[k]: rng.randrange(PRIME) for f in names for k in range(sum(system.orders()) + 1)}
    for f in system.prolongation("canny_emiris") if planted else ():
        point[R(f.constant_coefficient())] -= ZZ(f.evaluate(point))
    entries = M.dict()
    values = {entry: ZZ(R(entry).evaluate(point)) for entry in set(entries.values())}
    image = {position: values[entry] for position, entry in entries.items()}
    return matrix(GF(PRIME), M.nrows(), M.ncols(), image, sparse=False).det()


if __name__ == "__main__":
    rng = random.Random(0)
    for orders, degrees in CASES:
        system = generic_system(orders, degrees)
        M = system.resultant_matrix("canny_emiris")
        free, planted = (determinant(system, M, rng, planted) for planted in (False, True))
        assert planted == 0
        verdict = "nonzero: the conjecture holds" if free else "zero: this matrix decides nothing"
        print(f"orders {orders}, degrees {degrees}: {M.nrows()} columns, determinant {verdict}")
