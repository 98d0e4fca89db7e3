"""Local verdicts for each source of rows, and the functions of a model with an unseen state.

Usage: ranks.py [WORD ...], for the cases whose names have one of these words.
"""

import sys

from harness import measure

from sage_diffres import DiscreteModel, ODEModel

ORAL = "x' = -ka*x; A' = F*ka*x - ke*A; y = A/V; x(0) = 0; A(0) = 0"
SEIR = "S' = -S*(b1*J + b2*E)/n; E' = S*(b1*J + b2*E)/n - a*E; J' = a*E - g*J; y = rho*J"


def doses(count):
    return "".join(f"\nat t = {k}: x += {k + 1}" for k in range(count))


def chain(size, start=""):
    """Saturable steps, of which every fifth is measured up to a scale."""
    flows = [f"V{k}*x{k}/(K{k} + x{k})" for k in range(size)]
    lines = [f"x{k}' = {flows[k - 1] if k else 's'} - {flows[k]}" for k in range(size)]
    lines += (f"y{k} = c{k}*x{k}" for k in range(4, size, 5))
    lines += (f"x{k}(0) = {start}" for k in range(size) if start)
    return "; ".join(lines)


def leslie(size):
    births = " + ".join(f"f{k}*x{k}(n)" for k in range(size))
    lines = [f"x{k + 1}(n+1) = s{k}*x{k}(n)" for k in range(size - 1)]
    return "; ".join([f"x0(n+1) = {births}", *lines, "y(n) = x0(n)"])


def local(text, kind=ODEModel, **options):
    return lambda: kind(text).identifiability(local=True, **options)


CASES = {
    "50 doses, F/V free": local(ORAL + doses(50)),
    "200 doses, F/V free": local(ORAL + doses(200)),
    "200 doses, nothing free": local("x' = -k*x; y = c*x; x(0) = 0" + doses(200)),
    "chain of 40": local(chain(40)),
    "chain of 15, 3 experiments": local(chain(15), experiments=3),
    "chain of 20, from given values": local(chain(20, "1") + "; y = a*b*x0"),
    "chain of 10, with a dose": local(chain(10, "1") + "; y = a*b*x0\nat t = 1: x0 += 1"),
    "chain of 10, in real numbers": local(chain(10) + "; y = sqrt(x0)*sqrt(x1)*sqrt(x0*x1 + a)"),
    "Leslie, 15 classes": local(leslie(15), DiscreteModel),
    "SEIR functions": lambda: ODEModel(SEIR).identifiable_functions(),
    "SEIR functions, unseen R": lambda: ODEModel(
        SEIR + "; R' = g*J; R(0) = 2"
    ).identifiable_functions(),
}

if __name__ == "__main__":
    for name, job in CASES.items():
        if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
            print(f"{name:35} {measure(job, report=len)}", flush=True)
