"""Models, checked on series solutions, between the two engines, and against BLAD."""

from sage.all import QQ, SR, PowerSeriesRing, cos, exp, function, log, sin, sqrt

import pytest
from helpers import EXAMPLES, nonzero, same_up_to_scalar

from sage_diffres import ODEModel, ParseError, TooLargeError

CORPUS = EXAMPLES / "benchmarks" / "models"
T = PowerSeriesRing(QQ, "t", default_prec=14).gen()


def vanishes(f, solution):
    value = f.subs(solution)
    return value == 0 and value.prec() >= 4


def random_model(rng, states, extras, outputs=1):
    names = [f"x{i}" for i in range(states)]

    def side(pool, count):
        terms = (f"{nonzero(rng, 4)}*{rng.choice(names)}*{rng.choice(pool)}" for _ in range(count))
        return " + ".join(terms)

    lines = [f"{x}' = {side([*names, '1', '1'], 2)} + {names[i - 1]}" for i, x in enumerate(names)]
    lines[0] += "".join(f" + {extra}*{rng.choice([*names, '1'])}" for extra in extras)
    lines += [f"y{k} = {names[k]} + {side(['0', '1'], 1)}/5" for k in range(outputs)]
    return ODEModel(lines, inputs=[name for name in extras if name == "u"])


@pytest.mark.parametrize(
    ("states", "extras", "outputs"),
    [
        (2, [], 1),
        (2, ["a", "b"], 1),
        (2, ["u"], 1),
        (2, ["t"], 1),
        (3, ["a"], 2),
        (2, ["1/(x1 + 2)"], 1),
    ],
)
def test_engines_agree_and_vanish_on_a_solution(rng, states, extras, outputs):
    model = random_model(rng, states, extras, outputs)
    equations = model.input_output_equations("projection")
    assert equations == model.input_output_equations("interpolation", seed=1)
    assert len(equations) == outputs
    solution = model.series_solution(seed=rng.randrange(99), precision=8)
    assert all(vanishes(f, solution) for f in model.equations() + equations)
    assert all(f.is_irreducible() for f in equations)
    assert (
        model.ring()
        .characteristic_set(equations, model.ring().ranking("block", [model.outputs()]))
        .is_prime()
    )


def test_other_routes_agree_with_interpolation(rng):
    model = random_model(rng, 2, ["a"])
    (equation,) = model.input_output_equations("interpolation", proof=True)
    assert same_up_to_scalar(equation, model.system().decompose()[0][0])
    assert model.system().eliminant() == equation
    assert model.reduce(equation) == 0
    assert equation in model.characteristic_set()


@pytest.mark.parametrize(
    "name",
    [
        "lv_input_sum",
        "lorenz_y",
        "seir_vital",
        "michaelis_menten_2comp",
        "llw1987",
        "goodwin",
        "lincomp6_catenary",
        "dense_3_3",
    ],
)
def test_known_sizes(name):
    text = (CORPUS / f"{name}.txt").read_text()
    model = ODEModel(text, inputs=["u"] * ("# inputs: u" in text))
    (equation,) = model.input_output_equations()
    assert f"# terms: {equation.number_of_terms()}\n" in text
    assert vanishes(equation, model.series_solution(seed=1, precision=11))


def test_projections_that_are_not_prime_are_refined():
    model = ODEModel("x' = 1; z' = 0; y1 = x^3 + z*0; y2 = x^2; y3 = x + x^2")
    equations = model.input_output_equations(proof=True)
    C = model.ring().characteristic_set(equations)
    assert C.is_prime()
    assert "y3 - y2 - y1'/(3*y2)*y2'/2" in C
    assert all(vanishes(f, model.series_solution(seed=1)) for f in equations)


def test_algebraic_constraints():
    text = "x1' = z^2; x2' = a*z + x1; z = x2 + a"
    (equation,) = ODEModel(text).input_output_equations()
    assert repr(equation) == "z'' - a*z' - z^2"
    model = ODEModel(text + "; y = x1")
    assert vanishes(model.input_output_equations()[0], model.series_solution(seed=1))
    implicit = ODEModel("x' = z; x^2 + z^2 = 1; y = x", algebraic="z")
    assert repr(implicit.input_output_equations()) == "[y'^2 + y^2 - 1]"


@pytest.mark.parametrize(
    ("text", "solution", "order"),
    [
        ("x' = 2*exp(3*t)*x; y = x", {"y": exp(2 * (exp(3 * T) - 1) / 3)}, 2),
        ("x' = sin(t)^2 + cos(t)^2; y = x", {"y": T}, 1),
        ("x' = sin(2*t) - 2*sin(t)*cos(t) + cos(t); y = x", {"y": sin(T)}, 2),
        ("x' = exp(t) + exp(t/2) + exp(-t); y = x", {"y": exp(T) + 2 * exp(T / 2) - exp(-T)}, 2),
        ("x' = exp(-x); y = x", {"y": log(1 + T)}, 2),
        ("x' = 1; y = log(x^2) - log(x)", {"y": log(1 + T)}, 2),
        ("x' = sqrt(x); y = x", {"y": (1 + T / 2) ** 2}, 1),
        ("x' = 1; y = sqrt(4*x) + x^(3/2)", {"y": sqrt(1 + T) * (3 + T)}, 1),
        ("x' = 1; y = exp(2*log(x))", {"y": (1 + T) ** 2}, 1),
        ("x' = cosh(t); y = x", {"y": (exp(T) - exp(-T)) / 2}, 2),
        ("x' = sin(u); y = x", {"y": -cos(T), "u": T}, 2),
        ("x' = x; y = x^n", {"y": exp(5 * T), "n": 5}, 1),
    ],
)
def test_functions(text, solution, order):
    (equation,) = ODEModel(text, inputs=["u"] * ("u" in solution)).input_output_equations()
    assert vanishes(equation, solution)
    assert equation.order("y") == order


def test_one_equation_for_one_state():
    lorenz = ODEModel("x' = s*(y - x); y' = x*(r - z) - y; z' = x*y - b*z")
    for state in "xyz":
        equation = lorenz.state_equation(state)
        assert equation.order() == 3
        assert vanishes(equation, lorenz.series_solution(seed=2))
    assert (
        repr(ODEModel("m*x'' + k*x = u; y = x'", inputs="u").input_output_equations())
        == "[m*y'' + k*y - u']"
    )


def test_series_with_given_values():
    model = ODEModel("x'' = -w^2*x + u; y = x", inputs="u")
    found = model.series_solution({"x": 0, "x'": 1, "w": 1, "u": "0"}, precision=8)
    assert found["y"] == sin(T).add_bigoh(8)
    with pytest.raises(ValueError, match="no value is given for w"):
        model.series_solution({"x": 0, "x'": 1, "u": T})


def test_symbolic_equations():
    t, k = SR.var("t, k")
    x, y = function("x")(t), function("y")(t)
    equations = [x.diff(t) == k * exp(x), y == x]
    expected = ODEModel("x' = k*exp(x); y = x")
    assert ODEModel(equations) == ODEModel([e._sympy_() for e in equations]) == expected


@pytest.mark.parametrize(
    ("text", "error", "cause"),
    [
        ("x' = x\nx' = 1", ParseError, "line 2, column 1: x is defined twice"),
        ("x' = u(t)", ParseError, "u is an unknown function"),
        ("x' = k'", ParseError, "k is an unknown function"),
        ("x' = erf(x)", ParseError, "unknown function erf"),
        ("x' = 1/(a - a)", ParseError, "division by zero"),
        ("x' = 1/z; z = 0*x", ValueError, "division by zero"),
        ("x' = y; y = z; z = y + 1", ValueError, "circle"),
        ("x'^2 = x^2", ParseError, "factor"),
        ("x' = z; x + z - 1 = 0", ParseError, "cannot tell"),
        ("t' = 1", ParseError, "t is the time"),
        ("# nothing", ValueError, "at least one equation"),
    ],
)
def test_bad_models(text, error, cause):
    with pytest.raises(error, match=cause):
        ODEModel(text)


def test_interpolation_refuses_a_large_support():
    with pytest.raises(TooLargeError, match="monomials"):
        ODEModel.from_file(CORPUS / "dense_2_2_2.txt").input_output_equations(
            "interpolation", max_size=50
        )
