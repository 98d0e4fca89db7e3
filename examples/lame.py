"""From a Lamé operator to its spectral curve, and to its factor over that curve."""

from sage.all import QQ

from sage_diffres import DifferentialOperatorRing

# p is the function of Weierstrass, and q its derivative.
P = QQ["g2, g3, p, q"]
g2, g3, p, q = P.gens()
K = P.quotient(q**2 - 4 * p**3 + g2 * p + g3, "g2, g3, p, q")
W = DifferentialOperatorRing(K, "D", derivation={"p": "q", "q": "6*p^2 - g2/2"})

for genus in (1, 2):
    L = W(f"-D^2 + {genus * (genus + 1)}*p")
    A = L.centralizer(2 * genus + 1)[-1]
    curve, factor = L.spectral_curve(A), L.spectral_factor(A)
    print(f"L = {L}\n  commutes with {A}\n  spectral curve: {curve}\n  factor: {factor}")

    # Burchnall and Chaundy: the operators satisfy the curve's equation, and the factor divides both.
    V = factor.parent()
    assert sum(W(str(c)) * L**i * A**j for (i, j), c in curve.monomial_coefficients().items()) == 0
    assert V(f"{L} - lam") % factor == V(f"{A} - mu") % factor == 0
    assert (tuple(curve.degrees()), factor.order()) == ((2 * genus + 1, 2), 1)
