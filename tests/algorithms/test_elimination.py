"""The pipeline: splitting into primes, the engines, and dropping what is redundant."""

import random

import pytest
from general_systems import SYSTEMS, system
from helpers import dense, nonzero, ring, same_up_to_scalar
from random_systems import WAYS, agree, case
from scipy.optimize import linear_sum_assignment
from taylor import vanishes_on_a_solution

from sage_diffres import ODEModel, ParseError, generic_system
from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.elimination.changes_of_variables import integrals
from sage_diffres.algorithms.elimination.primes import blad
from sage_diffres.jets import orders
from sage_diffres.runtime import work
from sage_diffres.runtime.race import Contestant, race

ENGINES = ["projection", "interpolation", "groebner"]
PENDULUM = "x'' = -l*x; y'' = -l*y - g; x^2 + y^2 = L^2"


def by_blad(S, order):
    problem = S._problem
    found = work.run(
        lambda: blad.decompose(problem.tower, order, problem.equations, problem.inequations), 60
    )
    return [Chain(problem.tower, order, values) for values in found]


def lists(components):
    return [list(map(str, C)) for C in components]


@pytest.mark.parametrize(
    "seed", [seed for seed in range(28) if seed not in (4, 13)]
)  # those are slow
def test_every_way_of_posing_a_model_agrees(seed):
    model = case(seed).model()
    answers = {way: list(map(model.ring(), solve(model))) for way, solve in WAYS.items()}
    assert agree(model, answers)
    assert vanishes_on_a_solution(model.system(), answers["model"])


SLOW = {"painleve_1_plus_2", "double_pendulum", "wp_times_wp"}


@pytest.mark.parametrize("name", sorted(set(SYSTEMS) - SLOW))
def test_known_systems_vanish_on_a_solution(name):
    S = system(name)
    for C in S.eliminate(general=True):
        assert C.is_prime()
        assert vanishes_on_a_solution(S, C.polynomials())
        assert not vanishes_on_a_solution(S, [C.ranking().separant(C[0])])
    assert lists(S.eliminate()) == lists(S.eliminate(general=True))


@pytest.mark.parametrize("seed", range(40))
def test_complete_decompositions_have_blads_solutions(seed):
    """Each prime solves the system, and a product with a factor from each lies in BLAD's radical."""
    rng, R = random.Random(seed), ring("x, y", "a")
    pool = [R(text) for text in ("x", "y", "x'", "y'", "x", "y", "1", "a")]
    equations = [
        sum(nonzero(rng, 2) * rng.choice(pool) * rng.choice(pool) for _ in range(rng.randint(2, 3)))
        for _ in range(rng.choice([1, 2, 2]))
    ]
    S = R.system(equations, inequations=[rng.choice(pool)])
    primes, chains = S.decompose(), by_blad(S, R.ranking()._order)
    assert all(f in C for C in primes for f in S.equations())
    assert not any(f in C for C in primes for f in S.inequations())
    assert all(C.is_prime() and R.characteristic_set(C.polynomials()) == C for C in primes)
    if all(map(len, primes)):
        witness = R.prod(sum(nonzero(rng) * f for f in C) for C in primes)
        assert all(chain.contains(witness._value) for chain in chains)


def test_the_image_of_a_prime_is_prime():
    assert system("wp_times_exp").eliminant().number_of_terms() == 23
    S = system("pendulum_tension")
    assert S.eliminant() == S.ring()(
        "L^6*l''^3 + 3*L^6*l^2*l''^2 - 9*g^2*L^4*l''^2 - 27*g^2*L^4*l^2*l'' + 27*g^4*L^2*l''"
        " + 3*L^6*l^3*l'^2 - 27*g^2*L^4*l^4 + 54*g^4*L^2*l^2 - 27*g^6"
    )


@pytest.mark.parametrize(
    ("text", "complete", "general"),
    [
        ("y'^2 = 4*y", [["y'^2 - 4*y"], ["y"]], [["y'^2 - 4*y"]]),
        ("y'^2 = 4*y^3", [["y'^2 - 4*y^3"]], [["y'^2 - 4*y^3"]]),
        ("y*(y' - 1)", [["y' - 1"], ["y"]], [["y' - 1"]]),
        ("y'^2 = 1", [["y' - 1"], ["y' + 1"]], [["y' - 1"], ["y' + 1"]]),
        ("y'^2 = 4*y; y*y'' = 0", [["y"]], [["y"]]),
        ("y''^2 = y^3", [["y''^2 - y^3"]], [["y''^2 - y^3"]]),
        ("y''^2 = y", [["y''^2 - y"], ["y"]], [["y''^2 - y"]]),
        ("y*y'' = y'^2", [["y*y'' - y'^2"]], [["y*y'' - y'^2"]]),
        ("y'^2 = x; x = y*y'' + y'^2; y' != 0", [["y''"]], [["y''"]]),
    ],
)
def test_singular_components(text, complete, general):
    S = ring("x, y").system(text, "x" if "x" in text else ())
    assert sorted(lists(S.eliminate())) == sorted(complete)
    assert sorted(lists(S.eliminate(general=True))) == sorted(general)


def test_the_error_points_to_general():
    S = ring("w, y, z").system("y'^3 + y + 1 = 0; z'^2 - z - 1 = 0; w = y + z", "y, z")
    with pytest.raises(ValueError, match="general=True"):
        S.eliminant()
    assert S.eliminant(general=True) == S.ring()(system("cubic_plus_quadratic").eliminant())


def test_kepler_splits_into_two_primes():
    assert sorted(C[0].text() for C in system("kepler_to_newton").eliminate(general=True)) == [
        "p*w*r^2 + h^2",
        "p*w*r^2 - h^2",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "x' = x^(2/3) - x^(3/4); y = x",
        "x'^5 + x*x' + x^2 + 1 = 0; y = x + x'",
        "x'^3 = 2*x^3; y = x^2 + x",
        "x'^3 = a*x^3; y = x^2 + x",
        "S' = -b*S*I; I' = b*S*I - g*I; R' = g*I; y = S + a*R",
        "x1' = x2 - 1; x2' = -x2; y0 = -x1^2*x2; y1 = x1^2*x2^2; y2 = 3*x1^2",
    ],
)
def test_the_three_engines_agree(text):
    model = ODEModel(text)
    answers = {engine: model.input_output_equations(engine, proof=True) for engine in ENGINES}
    assert answers["projection"] == answers["interpolation"] == answers["groebner"]
    assert vanishes_on_a_solution(model.system(), answers["groebner"])


@pytest.mark.parametrize(
    ("text", "most_terms"),
    [
        ("x1' = x2 - 1; x2' = -x2; y0 = -x1^2*x2; y1 = x1^2*x2^2; y2 = 3*x1^2", 4),
        ("x1' = -x2; x2' = x2 + 1; y0 = 2*x1*x2^2 + x2; y1 = (x1^3 + x1)/(x1 + 1)", 300),
        ("x1' = -x1 + u; x2' = 2*x1*u + x1; y0 = x1^2; y1 = (x1^2+1)^2; y2 = -x1*x2 - x2", 100),
        ("x1' = (1 + x1^2)/2; x2' = (1 - x1^2)/(1 + x1^2); y1 = 2*x1/(b*(1 + x1^2)); y2 = x2", 4),
    ],
)
def test_several_outputs_give_small_prime_sets(text, most_terms):
    model = ODEModel(text, inputs=["u"] * ("u" in text))
    answers = {way: WAYS[way](model) for way in ("model", "any order")}
    R = model.ring()
    assert R.characteristic_set(answers["model"], R.ranking("block", [model.outputs()])).is_prime()
    assert agree(model, answers)
    assert all(f.number_of_terms() <= most_terms for found in answers.values() for f in found)


def test_first_integrals_become_constants():
    rules = ODEModel("A' = -p*A*B; B' = -q*A*B; C' = A/(1 + C); y = A + C")._form.rules
    traded, _ = integrals.with_constants(rules, ["A", "B", "C"])
    assert sorted(len(value) for value in traded.equations.values())[0] == 1
    assert all(len(value) > 1 for value in rules.equations.values())


def test_generic_systems_use_their_resultant():
    S = generic_system(supports=[["1", "y", "y^2"], ["1", "y", "y'", "y^2", "y*y'", "y'^2"]])
    assert S.eliminant(timeout=60) in (S.resultant(), -S.resultant())


def test_models_with_constraints():
    pendulum = ODEModel(PENDULUM, algebraic="l")
    assert pendulum.state_equation("y") == pendulum.ring()(system("pendulum_height").eliminant())
    assert (pendulum.states(), "x^2 + y^2 - L^2" in pendulum.characteristic_set()) == (
        (pendulum.ring()("x"), pendulum.ring()("y")),
        True,
    )
    solution = pendulum.series_solution({"x": 3, "y": 4, "y'": 1, "L": 5, "g": 1})
    assert all(f.subs(solution) == 0 for f in pendulum.equations())
    assert str(ODEModel("x' - y' = x; y' = y").state_equation("x")) == "x'' - 2*x' + x"
    closed = ODEModel("S' = -b*S*I; I' = b*S*I; S + I = N; y = I")
    assert str(closed.input_output_equations()) == "[y' + b*y^2 - N*b*y]"


@pytest.mark.parametrize(
    ("text", "error", "cause"),
    [
        ("x' = 1; z' = 2; x - z = 0", ParseError, "no solution"),
        ("x' + z' = 1", ValueError, "do not determine"),
        ("x' = z; z' = x; x^2 = z^2", ValueError, "2 general components"),
    ],
)
def test_bad_constraints(text, error, cause):
    with pytest.raises(error, match=cause):
        ODEModel(text)


def test_change_of_ranking_against_blad(rng):
    R = ring("x, y")
    x, y = R.gens()
    C = R.characteristic_set([x[1] ** 2 - x - nonzero(rng) * y, y[1] - dense(rng, [x, y], 1)])
    ranking = R.ranking("elimination")
    ours = C.change_ranking(ranking)
    arguments = R._tower, C.ranking()._order, ranking._order, C._chain.values
    theirs = [R._wrap(value) for value in work.run(lambda: blad.change_ranking(*arguments), 60)]
    assert all(f in ours for f in theirs)
    assert any(same_up_to_scalar(ours[0], f) for f in theirs)


def test_a_race_returns_the_first_result_and_ignores_failures():
    def endless():
        while True:
            pass

    def failing():
        raise ArithmeticError("no luck")

    assert race([Contestant(endless), Contestant(failing), Contestant(lambda: 7, True)]) == 7
    with pytest.raises(ArithmeticError, match="no luck"):
        race([Contestant(failing), Contestant(lambda: 1 / 0)])


def test_matchings_are_as_heavy_as_scipys(rng):
    for _ in range(30):
        width = rng.randint(1, 6)
        table = [[rng.randrange(9) for _ in range(width)] for _ in range(rng.randint(1, 6))]
        best = zip(*linear_sum_assignment(table, maximize=True))
        assert orders.jacobi_number(table) == sum(table[i][j] for i, j in best)
