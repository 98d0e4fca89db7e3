"""Draws a mixed subdivision, and computes the sparse resultant that goes with it."""

import sys

from sage.all import QQ

from sage_diffres import MixedSubdivision, sparse_resultant

P = QQ["a, b, c"]["x, y"]
(a, b, c), (x, y) = P.base_ring().gens(), P.gens()
polynomials = [
    a + x * y + 2 * x**2 * y + x,
    y + b * x**2 * y**2 + x**2 * y - x,
    1 + y + c * x * y - x,
]

subdivision = MixedSubdivision(polynomials, delta=[QQ("1/3"), QQ("1/5")], seed=3)
print(subdivision)
print("Degrees of the resultant:", subdivision.mixed_volumes())
print("Resultant:", sparse_resultant(polynomials))
subdivision.plot().save(sys.argv[1] if len(sys.argv) > 1 else "subdivision.png", figsize=4)

# At (x, y) = (2, 1) the polynomials vanish for these coefficients, so the resultant does.
coefficients = {a: -12, b: QQ("-3/4"), c: 0}
assert not any(f(2, 1).subs(coefficients) for f in polynomials)
resultant = sparse_resultant(polynomials)
assert resultant != 0
assert resultant.subs(coefficients) == 0
