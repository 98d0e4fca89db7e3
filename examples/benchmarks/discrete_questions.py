"""Questions of identifiability about models in discrete time.

Usage: python discrete_questions.py [--seconds 40]
"""

import argparse
from functools import partial

from harness import measure, show
from recurrences import leslie

from sage_diffres import DiscreteModel

RICKER = "x(n+1) = x*exp(r*(1 - x/K)); y = c*x"
PARASITOID = "H(t+1) = R*H*exp(-a*P); P(t+1) = c*H*(1 - exp(-a*P)); y = H"
BEETLES = (
    "L(t+1) = b*A*exp(-c*L - d*A); P(t+1) = (1 - m)*L; A(t+1) = P*exp(-f*A) + s*A; "
    "y1 = L; y2 = P; y3 = A"
)
EPIDEMIC = "S(n+1) = S - b*S*I; I(n+1) = exp(-g)*I + b*S*I; y = k*I"
CASES = [
    ("Ricker", RICKER, "identifiability", {}),
    ("Ricker", RICKER, "identifiable_functions", {}),
    ("Nicholson-Bailey", PARASITOID, "identifiability", {}),
    ("Nicholson-Bailey", PARASITOID, "identifiable_functions", {}),
    ("flour beetles", BEETLES, "identifiability", {"functions": "b, c, d, m"}),
    ("flour beetles", BEETLES, "identifiability", {"local": True}),
    ("epidemic with exp(-g)", EPIDEMIC, "identifiability", {}),
    ("five Leslie classes", leslie(5), "identifiability", {}),
    ("three Leslie classes", leslie(3), "identifiability", {"experiments": 2}),
    ("five Leslie classes", leslie(5), "parameters_to_fix", {}),
    ("five Leslie classes", leslie(5), "scalings", {}),
]


def answer(equations, method, options):
    return str(getattr(DiscreteModel(equations), method)(**options))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=40)
    seconds = parser.parse_args().seconds
    for name, equations, method, options in CASES:
        timing = measure(partial(answer, equations, method, options), seconds)
        show(f"{name}: {method} {', '.join(options)}", timing)
