"""Systems that are not in solved form, beside BLAD.

Usage: general_systems.py [seconds for BLAD [NAME ...]]. wp_times_wp, which is not solved, runs only
if it is named.

Each answer is checked on a Taylor series of a solution, which is computed in floating point from
the original equations, and against BLAD's ideal where BLAD finishes.

The first three systems are from "D-algebraic functions" by Ait El Manssour, Sattelberger and Teguia
Tabuguia, and quasi_steady_state is from the documentation of DifferentialAlgebra.
"""

import re
import sys

from sage.all import QQ, PolynomialRing

from harness import measure, rosenfeld_groebner, show
from taylor import vanishes_on_a_solution

from sage_diffres import DifferentialPolynomialRing

WP = "y'^2 = 4*y^3 - g2*y - g3; y' != 0"
OTHER_WP = "z'^2 = 4*z^3 - h2*z - h3"
PENDULUM = "x'' = -l*x; y'' = -l*y - g; x^2 + y^2 = L^2"
CONSTANTS = [
    "a",
    "g2",
    "g3",
    "h2",
    "h3",
    "g",
    "L",
    "p",
    "e",
    "h",
    "k1",
    "k2",
    "km",
    "E0",
    "S0",
    "t",
]
SYSTEMS = {
    "cubic_plus_quadratic": ("y'^3 + y + 1; z'^2 = z + 1; w = y + z; y' != 0; z' != 0", "y, z"),
    "exp_plus_cosh": ("y*y'' = y'^2; z'^2 + z^2 + 1; w = y + z; y != 0; z' != 0", "y, z"),
    "wp_times_exp": (f"{WP}; z' = z; w = y*z", "y, z"),
    "wp_plus_exp": (f"{WP}; z' = z; w = y + z", "y, z"),
    "wp_plus_wp": (f"{WP}; {OTHER_WP}; z' != 0; w = y + z", "y, z"),
    "wp_times_wp": (f"{WP}; {OTHER_WP}; z' != 0; w = y*z", "y, z"),
    "wp_of_wp": (f"w'^2 = (4*w^3 - g2*w - g3)*z'^2; {OTHER_WP}; w' != 0", "z"),
    "wp_plus_painleve": (f"{WP}; z'' = 6*z^2 + t; w = y + z", "y, z"),
    "painleve_1_plus_2": ("y'' = 6*y^2 + t; z'' = 2*z^3 + t*z + a; w = y + z", "y, z"),
    "pendulum_height": (PENDULUM, "x, l"),
    "pendulum_tension": (PENDULUM, "x, y"),
    "kepler_to_newton": (
        "r^2 = x^2 + y^2; r = p + e*x; x*y' - y*x' = h; w^2 = x''^2 + y''^2",
        "x, y",
    ),
    "quasi_steady_state": (
        "E' = -F + k2*C; w' = -F; C' = F - k2*C; P' = k2*C; k1*E*w = km*C; E + C = E0; w + C + P = S0",
        "F, C, E, P",
    ),
    "double_pendulum": (
        "x'' = -l*x + m*(u - x); y'' = -l*y + m*(v - y) - 1; u'' = -m*(u - x); "
        "v'' = -m*(v - y) - 1; x^2 + y^2 = 1; (u - x)^2 + (v - y)^2 = 1",
        "l, m",
    ),
}


def system(name):
    text, unknowns = SYSTEMS[name]
    words = sorted(set(re.findall(r"[A-Za-z]\w*", text)), key="wruxvy".find)
    constants = sorted(word for word in words if word in CONSTANTS)
    base = PolynomialRing(QQ, len(constants), constants) if constants else QQ
    names = sorted((w for w in words if w not in CONSTANTS), key=lambda w: ("wruxvy".find(w), w))
    ring = DifferentialPolynomialRing(base, names, {"t": 1} if "t" in words else None)
    return ring.system(text, unknowns)


def run(name, timeout):
    S = system(name)
    kept = [x for x in S.ring().gens() if x not in S.unknowns()]
    peer = rosenfeld_groebner(
        S.ring(), S.equations(), [S.unknowns(), kept], S.inequations(), timeout
    )

    def is_right(components):
        theirs = [S.ring()(text) for text in peer.result or ()]
        return all(f in C for C in components for f in theirs) and any(
            vanishes_on_a_solution(S, C.polynomials()) for C in components
        )

    for general in (True, False)[: 1 + (name != "double_pendulum")]:
        ours = measure(lambda g=general: system(name).eliminate(general=g), 60, is_right)
        show(name + ", general" * general, ours, peer if general else None, agree=ours.result)


if __name__ == "__main__":
    for case in sys.argv[2:] or [name for name in SYSTEMS if name != "wp_times_wp"]:
        run(case, float(sys.argv[1]) if len(sys.argv) > 1 else 20)
