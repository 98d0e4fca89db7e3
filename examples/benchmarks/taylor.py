"""A check that shares no algebra with the package: a Taylor series of a solution, by Newton's method.

The derivatives at time 0 are unknown complex numbers. Gauss-Newton steps from a random start make
the equations and their derivatives vanish there, and the answer must then vanish too.
"""

from sage.all import CDF, fast_callable

import numpy as np

_ACCURACY = 1e-11


def _compiled(polynomials, order):
    """Return polynomials in all derivatives up to ``order``, and in the parameters."""
    plain = [f.polynomial(order) for f in polynomials]
    flatten = plain[0].parent().flattening_morphism()
    return [flatten(f) for f in plain]


def _solve(equations, free, point):
    values = [fast_callable(f, domain=CDF) for f in equations]
    gens = equations[0].parent().gens()
    slopes = {
        (i, j): fast_callable(f.derivative(gens[j]), domain=CDF)
        for i, f in enumerate(equations)
        for j in free
        if f.degree(gens[j]) > 0
    }
    for _ in range(100):
        given = point.tolist()
        errors = np.array([complex(f(*given)) for f in values])
        if abs(errors).max() < _ACCURACY * max(1, abs(point).max()):
            return True
        jacobian = np.zeros((len(values), len(point)), dtype=complex)
        for place, slope in slopes.items():
            jacobian[place] = slope(*given)
        point -= np.linalg.lstsq(jacobian, errors, rcond=None)[0]
    return False


def _terms(f, point):
    return np.array(list(map(complex, f.coefficients()))) * (point ** np.array(f.exponents())).prod(
        1
    )


def vanishes_on_a_solution(system, polynomials, extra=2):
    """Tell whether the polynomials vanish on one of a few random solutions of the system."""
    depth = max(f.order() for f in polynomials) + extra
    prolonged = [f[k] for f in system.equations() for k in range(depth + 1)]
    groups = prolonged, system.inequations(), polynomials
    every = iter(
        _compiled([f for group in groups for f in group], max(f.order() for f in prolonged))
    )
    equations, nonzero, answers = ([next(every) for _ in group] for group in groups)
    count, rng = equations[0].parent().ngens(), np.random.default_rng(0)
    first = len(system.ring().derivation())
    for attempt in range(24):
        point = np.exp(2j * np.pi * rng.random(count)) * rng.uniform(0.6, 1, count)
        # Holding one coordinate still keeps homogeneous equations from drifting to zero.
        is_solved = _solve(equations, range(first + (attempt % 2 == 0), count), point)
        is_regular = is_solved and all(abs(_terms(f, point).sum()) > 1e-2 for f in nonzero)
        values = [_terms(f, point) for f in answers]
        if is_regular and all(abs(v.sum()) <= 1e-8 * abs(v).sum() + 1e-12 for v in values):
            return True
    return False
