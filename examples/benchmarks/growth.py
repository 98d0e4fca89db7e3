"""How the time grows: each job at one size, and at ten times that."""

from functools import partial

from sage.all import QQ

from harness import measure, show

from sage_diffres import DifferencePolynomialRing, DifferentialPolynomialRing

TARGET = "target 2 s, 1 GB"
CYCLES = {
    "ordinary": (DifferentialPolynomialRing, {}, "{0}' = {1} - {0}"),
    "partial": (DifferentialPolynomialRing, {"variables": "s, t"}, "{0}_t = {1}_s - {0}"),
    "in steps": (DifferencePolynomialRing, {}, "{0}(n+1) = {1} - {0}"),
    "ordinary, with t": (
        DifferentialPolynomialRing,
        {"derivation": {"t": 1}},
        "{0}' = {1} - t*{0}",
    ),
}


def remainder(rule, order):
    ring = DifferentialPolynomialRing(QQ, "u", variables="x, t")
    return ring.characteristic_set(rule).reduce(f"diff(u, x, {order})")


def cycle(kind, length):
    ring, options, equation = CYCLES[kind]
    names = [f"x{i}" for i in range(length)]
    equations = [equation.format(name, names[i - 1]) for i, name in enumerate(names)]
    base = QQ["t"] if "derivation" in options else QQ
    return ring(base, names, **options).system(equations, names[1:]).eliminant()


def dense_square():
    names = [f"c{i}" for i in range(48)]
    ring = DifferentialPolynomialRing(QQ[",".join(names)], "p, q, r, s", variables="x, y")
    terms = [f"{f}{by}" for f in "pqrs" for by in ("", "_x", "_y")]
    rows = [" + ".join(map("{}*{}".format, names[12 * i :], terms)) for i in range(4)]
    return ring.system(rows, "p, q, r").eliminant()


def run(case, job, order, target):
    found = measure(job, report=lambda f: f.order())
    show(case, found, target=target, agree=None if found.failure else found.result == order)


if __name__ == "__main__":
    for rule in ("u_xx - u_t", "u_xx - u_t - u"):
        for order in (24, 240):
            job = partial(remainder, rule, order)
            run(f"order {order} by {rule}", job, order // 2, TARGET * (order == 240))
    for kind in CYCLES:
        for length in (20, 200):
            job = partial(cycle, kind, length)
            run(f"cycle of {length}, {kind}", job, length, TARGET * (length == 200))
    run("dense 4 x 4, 48 parameters", dense_square, 4, "target 1 s")
