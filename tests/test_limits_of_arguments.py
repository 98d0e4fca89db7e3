"""A huge argument is refused at once, unless its answer is small."""

import math

from sage.all import QQ, PolynomialRing

import pytest

import sage_diffres as sd

HUGE = 10**9
R = sd.DifferentialPolynomialRing(QQ["t, a"], "x, y", {"t": 1})
P = sd.DifferentialPolynomialRing(QQ, "u", variables="s, t")
E = sd.DifferencePolynomialRing(QQ, "p")
W = sd.DifferentialOperatorRing(QQ["t"], "D", {"t": 1})
x, y, t, D = *R.gens(), R("t"), W.gen()
C = sd.DifferentialPolynomialRing(QQ, "y").characteristic_set("y'^2 - 4*y")
M = sd.ODEModel("x' = a*x^2; y = x")
COUNTED = {
    "derivative": (x * y).derivative,
    "derivative of a fraction": (1 / t).derivative,
    "partial derivative": lambda k: P.gen().derivative("s", k),
    "polynomial": x.polynomial,
    "random degree": lambda k: R.random_element(degree=k),
    "random terms": lambda k: E.random_element(terms=k),
    "random partial order": P.random_element,
    "random operator": W.random_element,
    "symmetric power": (D**2 - 1).symmetric_power,
    "almost commuting": (D**2 + W("t")).almost_commuting,
    "flows": (D**2 + W("t")).gelfand_dickey_flows,
    "centralizer": (D**2).centralizer,
    "prolongation": C.prolongation,
    "partial prolongation": P.characteristic_set("u_s").prolongation,
    "degree bound": C.chow_degree_bound,
    "generic order": lambda k: sd.generic_system([k, 1], [1, 1]),
    "generic degree": lambda k: sd.generic_system([1, 1], [1, k]),
    "generic linear order": lambda k: sd.generic_linear_system([[[k]], [[0]]]),
    "lie derivative": lambda k: M.lie_derivative("x", k),
    "precision": lambda k: M.series_solution(precision=k, seed=1),
}
TOO_LARGE = {
    "power of a sum": lambda: (x + 1) ** HUGE,
    "negative power": lambda: (x + 1) ** -HUGE,
    "power of a denominator": lambda: (1 / (x + y)) ** HUGE,
    "power of a coefficient": lambda: (3 * x) ** HUGE,
    "power in many variables": lambda: (x + y + t + x[1] + y[1] + 1) ** 1000,
    "power of a difference polynomial": lambda: E("p + n") ** HUGE,
    "power of an operator": lambda: D**HUGE,
    "power of an operator of order 0": lambda: W("t + 1") ** HUGE,
    "many coefficients": lambda: sd.generic_system([100, 1], [100, 1]),
    "substitution in a high derivative": lambda: x[HUGE].subs(x=y**2),
    "substitution in a high power": lambda: (x**HUGE).subs(x=y + 1),
    "value of a high power": lambda: (x**HUGE).evaluate({x: 3}),
    "symbolic high derivative": lambda: x[HUGE].symbolic(),
    "operator of a high derivative": lambda: x[HUGE].operator(),
    "quotient": lambda: (x**HUGE - 1) / (x - 1),
    "gcd": lambda: (x**HUGE - 1).gcd(x - 1),
    "system": lambda: R.system([x[HUGE] - y, x[1] - x], "x"),
    "remainder": lambda: E.characteristic_set("p(n+1) = 2*p").reduce(E.gen()[HUGE]),
    "sparse polynomial": lambda: sd.macaulay_resultant(
        [PolynomialRing(QQ, "s", sparse=True).gen() ** k + 1 for k in (HUGE, 1)]
    ),
}


@pytest.mark.parametrize("name", COUNTED)
def test_a_count_is_neither_huge_nor_negative(name):
    for count in (HUGE, 10**5000):
        with pytest.raises(sd.TooLargeError, match="past the limit of"):
            COUNTED[name](count)
    with pytest.raises(ValueError, match="must not be negative"):
        COUNTED[name](-2)
    assert COUNTED[name](2) is not None


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_huge_result_is_refused(name):
    with pytest.raises(sd.TooLargeError, match="past the limit of"):
        TOO_LARGE[name]()


def test_a_small_answer_is_given():
    assert (x[HUGE].order(), (x**HUGE).degree(), E.gen()[-HUGE].order()) == (HUGE, HUGE, -HUGE)
    assert R("a*t^3")[HUGE] == 0 and (-x) ** HUGE / x ** (HUGE - 1) == x
    assert (D - 1).symmetric_power(20_000) == D - 20_000
    assert ((x + 1) ** 3000).evaluate({x: 1}) == 2**3000
    assert M.identifiability(experiments=HUGE) == M.identifiability(experiments=math.inf)


def test_a_size_limit_is_not_negative():
    with pytest.raises(ValueError, match="max_size must be 0 or more, not -1"):
        M.input_output_equations(max_size=-1)
