"""Which parameters of a drug model can be found from the measured concentration?

The coefficients of the monic input-output equation are what the data determine. A parameter is
locally identifiable if it is algebraic over them, which the rank of their Jacobian matrix tells.
"""

from sage.all import matrix

from sage_diffres import ODEModel

model = ODEModel(
    """
    x1' = -(k21 + Vm/(Km + x1))*x1 + k12*x2 + b*u   # blood, with saturable elimination
    x2' = k21*x1 - k12*x2                           # tissue
    y = c*x1
    """,
    inputs=["u"],
)
print(model)
(equation,) = model.input_output_equations()
print(equation, "= 0")
assert equation.subs(model.series_solution(seed=1)) == 0

parameters = model.parameters()
jacobian = matrix(
    [[f.derivative(p) for p in parameters] for f in model.monic_coefficients().values()]
)
for parameter, column in zip(parameters, jacobian.right_kernel_matrix().columns()):
    print(f"{parameter}: {'not identifiable' if column else 'locally identifiable'}")
