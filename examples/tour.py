"""A tour of sage_diffres: unknowns eliminated from a few real systems, and each result checked."""

from sage.all import QQ

from sage_diffres import DifferentialOperatorRing, DifferentialPolynomialRing, ODEModel

print("Two coupled oscillators, seen through the sum x of their displacements:")
R = DifferentialPolynomialRing(QQ, "x, y, z, f")
S = R.system("y'' + x' + x = f; y'' + z'' + z' + z = 0; x = y + z", eliminate="y, z")
print("  ", S.eliminant(), "= 0")
print("   It is the sum of these operators applied to the equations:", S.certificate())
assert sum(A(f) for A, f in zip(S.certificate(), S.equations())) == S.eliminant()

print("Predators and prey, with only the predators counted:")
R = DifferentialPolynomialRing(QQ["a, b, c, d"], "y, x")
text = "x' = a*x - b*x*y; y' = d*x*y - c*y"
equation = R.system(text, eliminate="x").eliminant()
print("  ", equation, "= 0")
assert equation.subs(ODEModel(text).series_solution(seed=1)) == 0

print("The spectral curve of two commuting operators:")
W = DifferentialOperatorRing(QQ["x, lam, mu"].fraction_field(), "D", derivation={"x": 1})
L, A = W("-D^2 + 2/x^2"), W("-D^3 + 3/x^2*D - 3/x^3")
curve = (L - W("lam")).resultant(A - W("mu"))
print("  ", curve, "= 0")
assert W(curve) in (W("lam^3 + mu^2"), -W("lam^3 + mu^2"))
assert L**3 + A**2 == 0

print("The Lorenz system as one equation:")
lorenz = ODEModel("x' = s*(y - x); y' = x*(r - z) - y; z' = x*y - b*z")
equation = lorenz.state_equation("x")
print("  ", equation, "= 0")
assert equation.subs(lorenz.series_solution(seed=1)) == 0

print("What the counted cases of an epidemic determine:")
sir = ODEModel("S' = -beta*S*I; I' = beta*S*I - gamma*I; y = k*I")
functions = sir.identifiable_functions()
print("  ", functions)
assert set(sir.identifiability(functions).values()) == {"globally"}

print("An equation with a general and a singular solution:")
R = DifferentialPolynomialRing(QQ, "y")
general, singular = R.system("y'^2 = 4*y").eliminate()
print("  ", [general, singular])
assert R("y'' - 2") in general  # as for y = (t + c)^2
assert R("y") in singular

print("The differential Chow form of exponential growth:")
growth = R.characteristic_set("y' = 4*y")
form = growth.chow_form()
print("  ", form)
assert growth.is_chow_form(form)
