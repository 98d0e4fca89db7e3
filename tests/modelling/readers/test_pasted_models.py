"""A pasted model is read as it is meant, or refused. There is no third outcome."""

import pickle
import random
import re

from sage.all import QQ, SR, PowerSeriesRing, exp, log, pi, sqrt

import pytest
from helpers import ring

from sage_diffres import DifferentialOperatorRing, DifferentialPolynomialRing, ODEModel, ParseError

SIR = "S' = -beta*S*I; I' = beta*S*I - gamma*I; y = I"
T = PowerSeriesRing(QQ, "t").gen()


def equations(text, **options):
    return list(map(str, ODEModel(text, **options).input_output_equations()))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("n = 2; x' = -x^n; y = x", "y' + y^2"),
        ("x' = -x^m; y = x; m = n/2; n = 4", "y' + y^2"),
        ("k1 = 0.3; N = 1000; x' = -k1*x; y = x", "10*y' + 3*y"),
        ("w = 0; x' = exp(w*t)*x; y = x", "y' - y"),
        ("k = a + b; x' = 1; y = exp(k*x)", "y' + (-a - b)*y"),
        ("x' = sin(t + pi) + sin(t); y = x", "y'"),
        ("x' = cos(t - π/2) - sin(t) + cos(3*pi); y = x", "y' + 1"),
        ("x' = 2*cos(pi/3)*x; y = x", "y' - y"),
        ("x' = sin(pi*t); y = x'", "y'^2 + pi^2*y^2 - pi^2"),
        ("x' = pi - x; y = x", "y' + y - pi"),
    ],
)
def test_constants(text, expected):
    assert equations(text) == [expected]


def test_a_constant_is_an_output_only_by_name():
    assert ODEModel("k1 = 0.3; x' = -k1*x").outputs() == ()
    assert equations("k1 = 0.3; x' = -k1*x", outputs="k1, x") == ["10*k1 - 3", "10*x' + 3*x"]


@pytest.mark.parametrize(
    "text",
    [
        "dSdt = -beta*S*I; dIdt = beta*S*I - gamma*I; y = I",
        "dS_dt = -beta*S*I\ndI_dt = beta*S*I - gamma*I\ny = I",
        "Sdot = -beta*S*I; I_dot = beta*S*I - gamma*I; y = I",
        "dS = -beta*S*I; dI = beta*S*I - gamma*I; y = I",
        "S' = -beta*S*I   [1]\nI' = beta*S*I - gamma*I\t(2a)\ny = I,  (3)",
        "% SIR\nS' = -beta*S*I % infection\nI' = beta*S*I - gamma*I; // recovery\ny = I",
        r"\dot{S} = -\beta S I, \quad \dot I = \beta SI - \gamma I, \quad y = I.",
        "\\begin{align}\n\\frac{dS}{dt} &= -\\beta S(t) I(t) \\label{a} \\\\\n"
        "\\frac{\\mathrm{d}I}{\\mathrm{d}t} &= \\left(\\beta S\n - \\gamma\\right) I \\\\[2pt]\ny &= I\n\\end{align}",
        r"$$\left\{\begin{array}{l} S' = -\beta\,S\cdot I \\ "
        r"\frac{d}{dt} I = I(\beta S - \gamma) \\ y = I \end{array}\right.$$",
        "{S'[t] == -beta S[t] I[t], D[I[t], t] == beta S[t] I[t] -\n gamma I[t], y[t] == I[t]}",
        "eqs = {S'[t] == -\\[Beta] S[t] I[t], (* rate *) "
        "Derivative[1][I][t] == (\\[Beta] S[t] - \\[Gamma]) I[t], y[t] == I[t]};",
        "using StructuralIdentifiability\node = @ODEmodel(\n S'(t) = -beta*S(t)*I(t),\n"
        " I'(t) = beta*S(t)*I(t)\n - gamma*I(t),\n y(t) = I(t)\n)",
        "@parameters β γ\n@variables t S(t) I(t) y(t)\nD = Differential(t)\n"
        "eqs = [D(S) ~ -β*S*I,\n D(I) ~ β*S*I - γ*I, y ~ I]",
        "restart; sys := {D(S)(t) = -beta*S(t)*I(t), diff(I(t), t) = beta*S(t)*I(t) - gamma*I(t), y(t) = I(t)}:",
        "e1 := D(S)(t) = -beta*S(t)*I(t); e2 := D(I)(t) = beta*S(t)*I(t) - gamma*I(t); y := I(t); sys := {e1, e2};",
        "(Eq(S(t).diff(t), -beta*S(t)*I(t)), Eq(I(t).diff(), beta*S(t)*I(t) - gamma*I(t)), Eq(y(t), I(t)))",
    ],
)
def test_the_same_model(text):
    model = ODEModel(text)
    assert model == ODEModel(SIR) == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        ("Ṡ_h = -b*S_h", "S_h' = -b*S_h"),
        ("xddot = -c*xdot - x", "x'' = -c*x' - x"),
        ("dSdt = -S*I; dIdt = -dSdt - I; dRdt = I", "S' = -S*I; I' = -S' - I; R' = I"),
        ("dS = -S*I; dI = S*I - I; dR = I; dose = 5", "S' = -S*I; I' = S*I - I; R' = I"),
        (
            r"\ddot{x}_{1} = -\frac{V_{max} x_1}{K_\mathrm{m} + x_1} + \frac12 e^{-kt}",
            "x_1'' = -V_max*x_1/(K_m + x_1) + exp(-k*t)/2",
        ),
        (
            r"\frac{d^2x}{dt^2} = -\sin x + \cos^2(t) \sqrt[3]{x} - 2x^{2}",
            "x'' = -sin(x) + cos(t)^2*x^(1/3) - 2*x^2",
        ),
        (
            "{D[x[t], {t, 2}] == a/b x[t] E^(-t) + 2 Sqrt[x[t]], x[0] == 1}",
            "x'' = a/b*x*exp(-t) + 2*sqrt(x); x(0) = 1",
        ),
        ("@ODEmodel(x'(t) = 2x(t) - 1//3)", "x' = 2*x - 1/3"),
        (
            "k := 2; ode := (D@@2)(x)(t) = -k*x(t); ics := x(0) = 1, D(x)(0) = 0;",
            "x'' = -2*x; x(0) = 1; x'(0) = 0",
        ),
        ("D' = -k*D(t)", "D' = -k*D"),
    ],
)
def test_other_notations(text, clean):
    assert ODEModel(text) == ODEModel(clean)


def test_inputs_and_the_independent_variable():
    clean = ODEModel("x' = u - x; y = x", inputs="u")
    assert ODEModel("@ODEmodel(x'(t) = u(t) - x(t), y(t) = x(t))") == clean
    assert ODEModel("@variables x(t) u(t) y(t)\n[D(x) ~ u - x, y ~ x]") == clean
    for text in (
        "dy/dx = z; dz/dx = x*y",
        r"\frac{dy}{dx} = z \\ \frac{dz}{dx} = xy",
        "dydx = z; dzdx = x*y",
        "y'(x) = z; z'(x) = x*y",
    ):
        assert str(ODEModel(text).state_equation("y")) == "y'' - x*y"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Model = SIR\nx' = x", "heading"),
        ("Source = Murray\nx' = x", "heading"),
        ("inputs = u\nx' = u", "pass inputs="),
        ("x' = x; y = x; outputs = y", "pass outputs="),
        ("Lorenz\nx' = x", "no = sign"),
        ("Model: SIR\nx' = x", "title"),
        ("x' = a - k*x [1]", "label"),
        ("x' = -k*x -- decay", "remark"),
        ("x' = -k*x — decay", "remark"),
        ("- x' = y\n- y' = x", "bullet"),
        ("x' = y\n- y' = x", "bullet"),
        ("x' = x // 2", "arithmetic"),
        ("x' = 5%*x", "arithmetic"),
        ("x' = y; dy = -x*y", "derivative of y"),
        ("x' = x; x = 1", r"x\(0\)"),
        ("x' = x; x(1) = 2", "time 0"),
        ("x' = x; y = x; y(0) = 2", "no state"),
        ("x' = x; x'(0) = 2", "already fixes"),
        ("f(x) = x^2; x' = f(x)", "defines a function"),
        ("x' = a*x; a + b = 1", "only parameters"),
        ("x' = x; t^2 = a", "input or the time"),
        ("dy/dx = 1; dz/dt = 1", "one independent variable"),
        (r"\dot{x} = a/bx", "ambiguous"),
        (r"\dot{x} = -beta x", "product of letters"),
        (r"\dot{x} = \sin 2x", "argument"),
        (r"\dot{x} = \int x", "not understood"),
        ("@parameters k=1\nD(x) ~ k*x", "default value"),
    ],
)
def test_refusals_name_their_cause(text, cause):
    with pytest.raises(ParseError, match=cause):
        ODEModel(text)


@pytest.mark.parametrize(
    ("text", "outputs"),
    [
        ("x' = -k*x -- decay; y = x", ("y",)),
        ("- x' = k*x; y = x", ("y",)),
        ("Model = SIR; inputs = u; x' = u", ("Model", "inputs")),
        ("k1 = 0.3; x' = -k1*x", ("k1",)),
        ("dSdt = -b*S*I; Ṡ_h = S_h; dx = x", ("dSdt", "Ṡ_h", "dx")),
        ("x' = a - k*x [1]; y = x", ("y",)),
        ("n = 2; x' = -x^n; y = x", ("y",)),
    ],
)
@pytest.mark.filterwarnings("ignore:this model is read as")
def test_models_that_format_1_stored_still_open(text, outputs):
    stored = pickle.dumps((text, (), outputs, (), "t"), 0)[:-1]
    model = pickle.loads(b"cpkgutil\nresolve_name\n(Vsage_diffres:ODEModel\ntR" + stored + b"R.")
    assert tuple(map(str, model.outputs())) == outputs
    assert len(model.input_output_equations()) == len(outputs)
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("x' = x^(n+1) - x^n; y = x", 2),
        ("x' = x^(1-n)*x^n; y = x", 1),
        ("x' = 1; z = 2*x; y = exp(z) + exp(x)", 1),
        ("x' = 1; y = 4^x + 2^x", 1),
        ("x' = 1; y = 6^x - 2^x*3^x", 0),
        ("x' = 1; y = sqrt(x)^n - x^(n/2)", 0),
        ("x' = 1; y = (a*x)^n - a^n*x^n", 0),
        ("x' = 1; y = log(1 + sqrt(x)) + log(1 - sqrt(x)) - log(1 - x)", 0),
        ("x' = 1; y = sqrt(exp(x)) - exp(x/2) + log(exp(x^2)) - x^2", 0),
        ("x' = 1; z' = z; y = sqrt(x)*sqrt(z) - sqrt(x*z)", 0),
        ("x' = 1; z = x + pi; y = sin(z) + sin(x) + exp(x + a)/exp(x) - exp(a)", 0),
    ],
)
def test_related_functions_share_their_names(text, order):
    (equation,) = ODEModel(text).input_output_equations()
    assert equation.order("y") == order
    assert order or str(equation) == "y"


def test_series_solve_the_model_itself():
    found = ODEModel("x' = x^n").series_solution({"x": 2, "n": 2}, 4, seed=0)
    assert found["x"] == 2 + 4 * T + 8 * T**2 + 16 * T**3
    assert found["log1"][0] == log(2)
    assert ODEModel("x' = exp(x); x(0) = 1").series_solution(precision=3)["x"].list() == [
        1,
        exp(1),
        exp(2) / 2,
    ]
    assert ODEModel("x' = sqrt(x); x(0) = 2").series_solution(precision=3)["x"].list() == [
        2,
        sqrt(2),
        QQ(1) / 4,
    ]
    assert ODEModel("x' = sin(pi*t); x(0) = 0").series_solution(precision=3)["x"][2] == pi / 2
    a, model = SR.var("a"), ODEModel("x' = a*x^2; y = x; x(0) = 1")
    for value in (a, "a"):
        solution = model.series_solution({"a": value}, 4)
        assert solution["y"].list() == [1, a, a**2, a**3]
        assert model.input_output_equations()[0].subs(solution) == 0


def test_outputs_by_formula_and_fixed_parameters():
    model = ODEModel(r"\dot{x} = -k x^n", outputs={"y": "c*x", "x": "x"})
    assert model == ODEModel("x' = -k*x^n; y = c*x", outputs="y, x")
    fixed = model.specialize({"n": 2, "c": "2*k"}).specialize({"k": 0.5})
    assert (
        fixed == ODEModel("x' = -x^2/2; y = x", outputs="y, x") == pickle.loads(pickle.dumps(fixed))
    )
    for values, cause in (
        ({"x": 1}, "not a parameter"),
        ({"k": "x"}, "constant"),
        ({"k": "2*k"}, "itself"),
    ):
        with pytest.raises(ValueError, match=cause):
            model.specialize(values)


def test_a_silent_constant_gets_a_warning(recwarn):
    with pytest.warns(UserWarning, match=r"derivation=\{'t': 1\}.*derivation=\{'t': 0\}"):
        assert DifferentialPolynomialRing(QQ["t"], "x")("t").derivative() == 0
    with pytest.warns(UserWarning, match="z is taken to be a constant"):
        DifferentialOperatorRing(QQ["z"].fraction_field(), "Dz")
    recwarn.clear()
    DifferentialPolynomialRing(QQ["t"], "x", {"t": 0}).operator_ring().change_ring(ring("x"))
    assert not recwarn.list
    with pytest.raises(ParseError, match="ODEModel"):
        ring("y").system("y' = exp(y)")


# For each notation: a derivative, a variable, a product, the equals sign, a separator, and the frame.
NOTATIONS = [
    ("{}'", "{}", "*", " = ", "\n", "{}"),
    ("d{}dt", "{}", "*", " = ", "\n", "{}"),
    ("d{}/dt", "{}(t)", " * ", " = ", ";\n", "{}"),
    (r"\dot{{{}}}", "{}", " ", " &= ", " \\\\\n", "\\begin{{align}}\n{}\n\\end{{align}}"),
    (r"\frac{{d{}}}{{dt}}", "{}(t)", r" \cdot ", " = ", "\n", "{}"),
    ("{}'[t]", "{}[t]", " ", " == ", ",\n", "{{{}\n}}"),
    ("{}'(t)", "{}(t)", "*", " = ", ",\n", "@ODEmodel(\n{}\n)"),
    ("D({})", "{}", "*", " ~ ", ",\n", "eqs = [\n{}\n]"),
    ("D({})(t)", "{}(t)", "*", " = ", ",\n", "sys := {{\n{}\n}};"),
    ("{}(t).diff(t)", "{}(t)", "*", " == ", "\n", "{}"),
]
BEFORE = ["- ", "* ", "1. ", "(1) ", "• ", "  "]
AFTER = [
    "   [1]",
    " [2]",
    "   (3)",
    " (4)",
    " -- rate",
    " — loss",
    " # note",
    " % note",
    " // note",
    " prey",
]
TITLES = [
    "Model = Toy",
    "A toy model",
    "Toy",
    "# toy",
    "% toy",
    "inputs = a",
    "Title: toy",
    "=== Toy ===",
    "-- toy",
]


def written(sides, notation, rng=None):
    derivative, variable, times, equals, separator, frame = notation
    lines = []
    for name, terms in sides.items():
        products = (
            times.join(variable.format(f) if f in sides else f for f in term) for _, term in terms
        )
        right = " ".join(f"{sign} {text}" for (sign, _), text in zip(terms, products)).removeprefix(
            "+ "
        )
        lines.append((variable if name == "y" else derivative).format(name) + equals + right)
    if rng:
        k = rng.randrange(len(lines))
        lines[k] = rng.choice(
            [rng.choice(BEFORE) + lines[k], lines[k] + rng.choice(AFTER), lines[k]]
        )
    return (rng.choice(["", "", rng.choice(TITLES) + "\n"]) if rng else "") + frame.format(
        separator.join(lines)
    )


@pytest.mark.parametrize("seed", range(12))
def test_random_models_in_every_notation(seed):
    rng, accepted = random.Random(seed), 0
    states = rng.sample(["x", "z", "S", "R", "w"], 2)

    def term():
        return rng.choice("+-"), [rng.choice("ab23"), *rng.choices(states, k=rng.randint(1, 2))]

    sides = {name: [term() for _ in range(rng.randint(1, 3))] for name in states} | {"y": [term()]}
    clean = ODEModel(written(sides, NOTATIONS[0]))
    for notation in NOTATIONS:
        assert ODEModel(written(sides, notation)) == clean
        for _ in range(25):
            text = written(sides, notation, rng)
            try:
                found = ODEModel(text)
            except ParseError:
                continue
            is_a_factor = notation[2] == " " and re.search(
                "prey| \\(4\\)", text
            )  # as that notation reads it
            assert found == clean or is_a_factor, text
            accepted += 1
    assert accepted > 40
