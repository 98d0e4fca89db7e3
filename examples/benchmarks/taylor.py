"""A check that shares no algebra with the package: a Taylor series of a solution, by Newton's method.

The derivatives at time 0 are unknown complex numbers. Gauss-Newton steps from a random start make
the equations and their derivatives vanish there, and the answer must then vanish too.
"""

import numpy as np
import scipy.sparse

_ACCURACY = 1e-11


def _compiled(polynomials, order):
    """Return polynomials in all derivatives up to ``order``, and in the parameters."""
    plain = [f.polynomial(order) for f in polynomials]
    flatten = plain[0].parent().flattening_morphism()
    return [flatten(f) for f in plain]


class _Equations:
    """Polynomials as one table of terms, so that their values and slopes are products of matrices."""

    def __init__(self, equations):
        rows = [i for i, f in enumerate(equations) for _ in f.exponents()]
        self.exponents = scipy.sparse.csr_array([list(e) for f in equations for e in f.exponents()])
        self.coefficients = np.array([complex(c) for f in equations for c in f.coefficients()])
        places = np.ones(len(rows)), (rows, range(len(rows)))
        self.sums = scipy.sparse.csr_array(places, shape=(len(equations), len(rows)))

    def at(self, point):
        """Return the values and the Jacobian. A term's slope in x is the term times its exponent, over x."""
        point = np.where(point == 0, 1e-300, point)
        terms = self.coefficients * np.exp(self.exponents @ np.log(point))
        slopes = self.sums @ self.exponents.multiply(terms[:, None])
        return self.sums @ terms, slopes.toarray() / point


def _solve(equations, first_free, point):
    for _ in range(100):
        errors, jacobian = equations.at(point)
        if not np.isfinite(jacobian).all():
            return False
        if abs(errors).max() < _ACCURACY * max(1, abs(point).max()):
            return True
        point[first_free:] -= np.linalg.lstsq(jacobian[:, first_free:], errors, rcond=None)[0]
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
    first, table = len(system.ring().derivation()), _Equations(equations)
    for attempt in range(24):
        point = np.exp(2j * np.pi * rng.random(count)) * rng.uniform(0.6, 1, count)
        # Holding one coordinate still keeps homogeneous equations from drifting to zero.
        is_solved = _solve(table, first + (attempt % 2 == 0), point)
        is_regular = is_solved and all(abs(_terms(f, point).sum()) > 1e-2 for f in nonzero)
        values = [_terms(f, point) for f in answers]
        if is_regular and all(abs(v.sum()) <= 1e-8 * abs(v).sum() + 1e-12 for v in values):
            return True
    return False
