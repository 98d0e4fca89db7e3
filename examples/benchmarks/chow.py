"""Chow forms, beside BLAD eliminating the indeterminates from the set and its hyperplanes."""

import random

from sage.all import QQ

from harness import measure, proportional, rosenfeld_groebner, show

from sage_diffres import DifferentialPolynomialRing

R = DifferentialPolynomialRing(QQ, "y1, y2")
rng = random.Random(1)


def case(name, text, ranking="orderly", algorithm=None, target=""):
    ours = measure(lambda: R.characteristic_set(text, ranking).chow_form(algorithm))
    C, form = R.characteristic_set(text, ranking), ours.result
    names = form.parent().variable_names()
    T = DifferentialPolynomialRing(QQ, ["y1", "y2", *names])
    planes = [T(f"u{i}0 + u{i}1*y1 + u{i}2*y2") for i in range(C.dimension() + 1)]
    singular = [T(C.ranking().separant(f)) for f in C if C.ranking().separant(f).variables()]
    peer = rosenfeld_groebner(T, [*map(T, C), *planes], [["y1", "y2"], names], singular)
    on_planes = {plane.variables()[2]: plane.variables()[2] - plane for plane in planes}
    if peer.failure:
        agree = not T.characteristic_set(
            C.polynomials(), T.ranking("block", C.ranking().blocks())
        ).reduce(T(form).subs(on_planes))
    else:
        agree = proportional(T(form), T(peer.result[0]))
    show(f"{name} ({form.number_of_terms():,} terms)", ours, peer, target, agree)


def quadratic(terms):
    monomials = ["y1^2", "y1*y2", "y2^2", "y1", "y2", "1"]
    sides = (
        " + ".join(f"{rng.randint(1, 9)}*{m}" for m in rng.sample(monomials, terms)) for _ in "12"
    )
    return "y1' = {}; y2' = {}".format(*sides)


if __name__ == "__main__":
    case("Example 32, Algorithm 1", "y2 - y1'", "orderly", 1, "target 1 s")
    for algorithm in (2, 3):
        case(
            f"Example 32, Algorithm {algorithm}",
            "y2 - y1'",
            R.ranking("elimination", "y2, y1"),
            algorithm,
            "target 1 s",
        )
    case("Remark 2", "y1'^2*y2'' - y1", "elimination", target="target 1 s")
    case("Lotka-Volterra", "y1' = 2*y1 - 3*y1*y2; y2' = 5*y1*y2 - y2", target="target 10x")
    for terms in (3, 4, 6):
        case(f"quadratic, {terms} terms a side", quadratic(terms), target="target 10x")
