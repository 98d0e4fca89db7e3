"""Which parameters of a drug model can be found from the measured concentration?"""

from sage_diffres import ODEModel

model = ODEModel(
    """
    x1' = -(k21 + Vm/(Km + x1))*x1 + k12*x2 + b*u   # blood, with saturable elimination
    x2' = k21*x1 - k12*x2                           # tissue
    y = c*x1
    """,
    inputs=["u"],
)
print(model.identifiability())
functions = model.identifiable_functions()
print("The data determine", functions)
assert set(model.identifiability(functions).values()) == {"globally"}

# The unit of the amounts is unknown. With one parameter fixed, all others follow.
fixed = model.parameters_to_fix()
print("It is enough to fix", fixed)
assert set(model.specialize(dict.fromkeys(fixed, 1)).identifiability().values()) == {"globally"}

smaller, meaning = model.reparametrize()
print(smaller.equations(), "where", meaning)
assert set(smaller.identifiability().values()) == {"globally"}
