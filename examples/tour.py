"""A tour of sage_diffres: unknowns eliminated from a few real systems."""

from sage.all import QQ

from sage_diffres import DifferentialOperatorRing, DifferentialPolynomialRing, ODEModel

print("Two coupled oscillators, seen through the sum x of their displacements:")
R = DifferentialPolynomialRing(QQ, "x, y, z, f")
S = R.system("y'' + x' + x = f; y'' + z'' + z' + z = 0; x = y + z", eliminate="y, z")
print("  ", S.eliminant(), "= 0")
print("   It is the sum of these operators applied to the equations:", S.certificate())

print("Predators and prey, with only the predators counted:")
R = DifferentialPolynomialRing(QQ["a, b, c, d"], "y, x")
print("  ", R.system("x' = a*x - b*x*y; y' = d*x*y - c*y", eliminate="x").eliminant(), "= 0")

print("The spectral curve of two commuting operators:")
W = DifferentialOperatorRing(QQ["x, lam, mu"].fraction_field(), "D", derivation={"x": 1})
L, A = W("-D^2 + 2/x^2 - lam"), W("-D^3 + 3/x^2*D - 3/x^3 - mu")
print("  ", L.resultant(A), "= 0")

print("The Lorenz system as one equation:")
lorenz = ODEModel("x' = s*(y - x); y' = x*(r - z) - y; z' = x*y - b*z")
print("  ", lorenz.state_equation("x"), "= 0")

print("An equation with a general and a singular solution:")
R = DifferentialPolynomialRing(QQ, "y")
print("  ", R.system("y'^2 = 4*y").eliminate())

print("The differential Chow form of exponential growth:")
print("  ", R.characteristic_set("y' = 4*y").chow_form())
