from sage.all import QQ, matrix

import pytest
from helpers import dense, nonzero, ring

from sage_diffres import TooLargeError, generic_system

R = ring("y, z", "t, a")
SHAPES = [
    ((1, 1), (2, 2)),
    ((1, 1), (2, 3)),
    ((0, 1), (2, 2)),
    ((0, 2), (2, 2)),
    ((1, 2), (2, 1)),
    ((2, 2), (1, 2)),
    ((0, 0, 1), (2, 1, 2)),
    ((1, 1, 1), (1, 1, 2)),
]


def random_equations(rng, orders, degrees):
    unknowns = R.gens()[: len(orders) - 1]
    jets = [[u[k] for u in unknowns for k in range(order + 1)] for order in orders]
    return [dense(rng, row, degree) for row, degree in zip(jets, degrees)], unknowns


@pytest.mark.parametrize(("orders", "degrees"), SHAPES)
def test_vanishes_exactly_with_a_planted_solution(rng, orders, degrees):
    equations, unknowns = random_equations(rng, orders, degrees)
    solution = {u: R("t") * rng.randint(0, 2) + rng.randint(0, 3) for u in unknowns}
    planted = [f - f.subs(solution) for f in equations]
    assert R.system(planted, unknowns).resultant() == 0
    assert R.system([planted[0] + R("101*t + 103"), *planted[1:]], unknowns).resultant() != 0


def test_special_parameter_values_are_kept(rng):
    equations, unknowns = random_equations(rng, (1, 1), (2, 2))
    f, g = (f - f(y=2) for f in equations)
    resultant = (f + R("a")).resultant(g, unknowns[0])
    assert resultant != 0
    assert resultant(a=0) == 0


@pytest.mark.parametrize("formula", ["first_order", "canny_emiris"])
def test_formulas_are_the_determinants_of_their_matrices(rng, formula):
    (f, g), unknowns = random_equations(rng, (1, 1), rng.choice([(2, 2), (2, 1), (1, 3)]))
    system = R.system([f + R("a*t*y'"), g + R("t*y + a")], unknowns)
    point = {"t": 3, "a": nonzero(rng)}
    M = system.resultant_matrix(formula)
    plain = matrix(QQ, [[QQ(entry.evaluate(point)) for entry in row] for row in M.rows()])
    assert system.resultant(formula=formula).evaluate(point) == plain.det() != 0


def test_evaluation_agrees_with_expansion(rng):
    system = generic_system([1, 1], [2, 1])
    point = {c[k]: rng.randint(-2, 2) for c in system.ring().base_ring().gens() for k in (0, 1)}
    assert system.resultant_at(point) == system.resultant().evaluate(point)


@pytest.mark.parametrize(
    "arguments",
    [
        {"orders": [0, 1], "degrees": [2, 2]},
        {"orders": [0, 2], "degrees": [2, 1]},
        {"supports": [["1", "y*y'"], ["1", "y'^2", "y"]]},
        {"supports": [["1", "y1*y2"], ["1", "y1'"], ["1", "y2"]]},
    ],
)
def test_generic_resultants_are_irreducible_and_in_the_ideal(arguments):
    system = generic_system(**arguments)
    resultant = system.resultant()
    assert resultant.is_irreducible()
    free = {f.constant_coefficient(): f.constant_coefficient() - f for f in system.equations()}
    assert resultant.subs(free) == 0


def test_homogeneous_equations_of_higher_order():
    resultant = R("y*y'' - a*y^2").resultant(R("y'^2 - 4*y^2"), "y")
    assert resultant != 0
    assert resultant(a=4) == 0


def test_hopeless_expansions_are_refused():
    with pytest.raises(TooLargeError, match="64 columns"):
        generic_system([1, 1], [2, 3]).resultant()
    with pytest.raises(TooLargeError, match="36 columns"):
        generic_system([1, 1], [2, 2]).resultant_matrix("first_order", max_size=35)
