"""A model keeps what was written: its roles, its functions, and sums that are never multiplied out."""

import pickle
import random

from sage.all import QQ, dumps, latex, loads, pi

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sage_diffres import DiscreteModel, ODEModel, ParseError
from sage_diffres.modelling.forms.rational import forms

HODGKIN_HUXLEY = """
C*V' = I - gNa*m^3*h*(V - ENa) - gK*n^4*(V - EK) - gL*(V - EL)
m' = 0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m
h' = 0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))
n' = 0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n
y = V
"""


def equations(text, **options):
    return list(map(str, ODEModel(text, **options).input_output_equations()))


def saturating(count, term="V{0}*x/(K{0} + x)"):
    return "x' = " + " + ".join(map(term.format, range(count))) + "; y = x"


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        ("z' = -z; (x*z)' = z; y = x", "z' = -z; x' = 1 + x; y = x"),
        ("A' = -a*A; d/dt(V*C) = a*A - Q*C; y = C", "A' = -a*A; V*C' = a*A - Q*C; y = C"),
        ("(V*C)' = -k*V*C; y = s*C", "V*C' = -k*V*C; y = s*C"),
        ("(V*C(t))' = -Q*C", "V*C' = -Q*C"),
        ("(V*C)' = -Q*C; C(0) = 1", "V*C' = -Q*C; C(0) = 1"),
        ("diff(m*v, t) = -k*x; x' = v; y = x", "m*v' = -k*x; x' = v; y = x"),
        ("(V*C)' = -Q*C; V' = q; y = C", "V*C' + q*C = -Q*C; V' = q; y = C"),
        ("(V*A)' = B - A; (V*B)' = A - B; y = A", "V*A' = B - A; V*B' = A - B; y = A"),
        ("(x + z)' = x; (x - z)' = z; y = x", "x' + z' = x; x' - z' = z; y = x"),
        ("(log(N))' = r*(1 - N/K); y = N", "N' = r*N*(1 - N/K); y = N"),
        ("(x^2)' = k; y = x", "2*x*x' = k; y = x"),
        (r"\frac{d}{dt}(V C) = -Q C \\ y = C", "V*C' = -Q*C; y = C"),
        ("ddx = -k*x - c*dx; y = x", "x'' = -k*x - c*x'; y = x"),
        ("ddx = -k*x; y = dx; x(0) = 1; dx(0) = 0", "x'' = -k*x; y = x'; x(0) = 1; x'(0) = 0"),
        ("d2x = -x - z; dz = dx - z", "x'' = -x - z; z' = x' - z"),
        ("ddtheta = -sin(theta)", "theta'' = -sin(theta)"),
        ("ddose = -k*dose", "dose' = -k*dose"),
        ("x' = -k*x*exp(-a*time); y = x", "x' = -k*x*exp(-a*t); y = x"),
        ("dx/dt = -k*x*Time; y = x", "x' = -k*x*t; y = x"),
        ("dxdt = -k*x*time; y = x", "x' = -k*x*t; y = x"),
        ("x' = asin(x) + acos(z); z' = atan(z)", "x' = arcsin(x) + arccos(z); z' = arctan(z)"),
    ],
)
def test_text_is_read_as_meant(text, clean):
    found, expected = ODEModel(text), ODEModel(clean)
    assert found == expected == pickle.loads(pickle.dumps(found))
    assert set(map(str, found.states())) >= set(map(str, expected.states()))
    assert set(map(str, found.parameters())) == set(map(str, expected.parameters()))


def test_the_equations_of_those_readings():
    assert equations("z' = -z; (x*z)' = z; y = x") == ["y' - y - 1"]
    assert equations("ddx = -k*x - c*dx; y = x") == ["y'' + c*y' + k*y"]
    assert equations("x' = -k*x*exp(-a*time); y = x") == ["y*y'' - y'^2 + a*y*y'"]
    assert equations("(V*C)' = -Q*C", outputs="C") == ["V*C' + Q*C"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x' = -t*time*x", {}),
        ("dx/ds = -time*x", {}),
        ("x' = -time*x", {"time": "t"}),
        ("x' = -time*x", {"nominal": {"time": 2}}),
    ],
)
def test_time_is_a_parameter_beside_another_time(text, options):
    assert "time" in map(str, ODEModel(text, **options).parameters())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(m*v)' = -m*g", "may be m or v"),
        ("A' = -A; (V*C)' = A - C; y = A/V", "may be C or V"),
        ("z' = -z; y = (a*x)'", "nothing in this derivative varies"),
        ("dx = v; ddx = -k*x", "derivative of x"),
        ("z' = -z; ddx = -k*x", "write x''"),
        ("x' = 1/(x*(a + b) - a*x - b*x)", "column 9: division by zero"),
        ("x' = 10^9999^9999", "exponents are limited"),
        ("x' = arcsin(2)", "between -1 and 1"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(ParseError, match=cause):
        ODEModel(text)


def test_a_constant_definition_that_is_used_is_no_output():
    assert (
        ODEModel("R0 = a/b; R' = -R; R(0) = R0; y = R").outputs()
        == ODEModel("R' = -R; y = R").outputs()
    )
    assert ODEModel("k = Q/V; r = 2*k; x' = -r*x").outputs() == ()


def test_a_nerve_model_is_read_simulated_and_judged():
    M = ODEModel(HODGKIN_HUXLEY, "I")
    assert tuple(map(str, M.states())) == ("V", "m", "h", "n")
    assert (
        pickle.loads(pickle.dumps(M)) == M == ODEModel(str(latex(M)), "I") != M.specialize({"C": 1})
    )
    assert set(M.identifiability(local=True).values()) == {"locally"}
    assert "factor over 200" in M.identifiability("gK").reason("gK")
    without_current = ODEModel(HODGKIN_HUXLEY.replace("I -", "-") + "V(0) = -60")
    report = without_current.identifiability("C, gK, gK/C, EK", local=True)
    assert list(report.values()) == ["nonidentifiable"] * 2 + ["locally"] * 2
    with pytest.raises(ParseError, match="line 5.*polynomial equations"):
        M.input_output_equations()

    def rates(_, states):
        V, m, h, n = states
        return [
            10 - 120 * m**3 * h * (V - 50) - 36 * n**4 * (V + 77) - 0.3 * (V + 54.4),
            0.1 * (V + 40) / (1 - np.exp(-(V + 40) / 10)) * (1 - m)
            - 4 * np.exp(-(V + 65) / 18) * m,
            0.07 * np.exp(-(V + 65) / 20) * (1 - h) - h / (1 + np.exp(-(V + 35) / 10)),
            0.01 * (V + 55) / (1 - np.exp(-(V + 55) / 10)) * (1 - n)
            - np.exp(-(V + 65) / 80) * n / 8,
        ]

    start, times = {"V": -65, "m": 0.05, "h": 0.6, "n": 0.32}, np.linspace(0, 20, 81)
    values = {"C": 1, "I": 10, "gNa": 120, "gK": 36, "gL": 0.3, "ENa": 50, "EK": -77, "EL": -54.4}
    expected = solve_ivp(rates, (0, 20), list(start.values()), "DOP853", times, rtol=1e-10).y[0]
    assert expected.max() > 30
    assert M.simulate(times, values | start)["y"] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    "term", ["V{0}*x/(K{0} + x)", "V{0}*x^n/(K{0}^n + x^n)", "V{0}*exp(-K{0}*x)"]
)
def test_a_long_sum_is_never_multiplied_out(term, monkeypatch):
    monkeypatch.delattr(forms, "rational_form")
    M = ODEModel(saturating(30, term) + "; w' = c*w")
    assert len(M.parameters()) >= 61 and "V29" in repr(M)
    assert pickle.loads(pickle.dumps(M)) == M
    report = M.identifiability(local=True)
    assert [name for name in report if report[name] != "locally"] == ["c", "w"]
    values = dict.fromkeys(report, 1) | {"x": 1}
    assert M.simulate([0, 1e-6], values)["y"][1] > 1


def test_related_roots_are_refused_only_where_polynomials_are_needed():
    M = ODEModel("x' = -k*sqrt(x^2); x(0) = 1; y = x")
    assert M.simulate([1], {"k": 1})["y"] == pytest.approx(np.exp(-1))
    assert M.identifiability("k", local=True)["k"] == "locally"
    with pytest.raises(ParseError, match="factor"):
        M.equations()


@pytest.mark.parametrize(
    "function",
    [
        "arctan(x)",
        "sin(arctan(x))",
        "arcsin(x)",
        "arccos(x)",
        "x*arctan(-x) + arctan(x)",
        "sin(arcsin(x)) + cos(2*arccos(x))",
    ],
)
def test_inverse_functions_in_every_method(function):
    M = ODEModel(f"x' = a; x(0) = 0; y = {function}")
    solution = M.series_solution({"a": 1}, precision=9)
    series = solution["y"].polynomial()
    assert M.simulate([0.05], {"a": 1})["y"][0] == pytest.approx(float(series(QQ((1, 20)))))
    (equation,) = M.input_output_equations()
    assert all(c.is_zero() for c in equation.subs(solution).list())
    assert M.identifiability("a", local=True)["a"] == "locally"
    assert ODEModel(f"x' = {function}").series_solution(seed=1, precision=2)["x"][1] != 0


def test_pi_in_an_initial_value():
    M = ODEModel("x' = -k*x; x(0) = pi; y = x")
    assert M.series_solution({"k": 1}, precision=2)["y"].list() == [pi, -pi]
    assert "parameters: k\n" in repr(M)


@pytest.mark.parametrize("seed", range(10))
def test_latex_reads_back(seed):
    rng = random.Random(seed)

    def formula(depth):
        if not depth:
            return rng.choice(["x", "z_1", "k12", "alpha", "V_max", "Km", "2", "0.25", "1e-7", "t"])
        shapes = "({}+{}) ({}-{}) {}*{} {}/({}) ({})^2*{} -{}*sin({}) sqrt({}+x^2)/{} x^({})/{}"
        return rng.choice(shapes.split()).format(formula(depth - 1), formula(rng.randrange(depth)))

    M = ODEModel(
        f"x'' = {formula(3)}; (m*z_1)' = {formula(2)}; z_1(0) = 1/3; x'(0) = a; n = 2; y = x^n"
    )
    assert ODEModel(str(latex(M))) == M


@pytest.mark.parametrize(
    "text",
    [
        "x' = -r*x*log(K/x)/2 - x/3; y = c*x; x(0) = x0",
        "x' = -V*x^h/(K^h + x^h); y = c*x",
        "x' = -a*x; z' = b*z; y = x^2; w = x*z; v = z^2",
    ],
)
def test_a_reparametrized_model_is_saved_as_its_text(text):
    model, _ = ODEModel(text).reparametrize()
    assert loads(dumps(model)) == model
    assert repr(loads(dumps(model))) == repr(model)


def test_a_phase_is_saved_as_its_text():
    model = ODEModel(
        "x'' = -k*x^n + z*u; z = exp(-a*t); y = x/V; n = 2; from t = 1 to 3: x'' += R; at t = 5: k = k2",
        inputs="u",
    )
    assert len(phases := model.phases().values()) == 3
    for phase in phases:
        assert loads(dumps(phase)) == phase
        assert repr(loads(dumps(phase))) == repr(phase)
        assert "V" not in map(str, phase.specialize({"V": 2}).parameters())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = -k*x; x(0) = 1; y = x/V; from t = 1 to 2: x' += R", "{x: 1}"),
        ("x' = -abs(x); x(0) = c*d; c = exp(-a); d = 3; y = max(x, 2)", "{x: 3*exp(-a)}"),
        ("x'' = piecewise(0, t < 1, -x); x(0) = a/b; x'(0) = 0", "{x: a/b, x': 0}"),
    ],
)
def test_initial_values_beside_a_switch(text, expected):
    assert str(ODEModel(text).initial_values()) == expected


def test_a_parameter_that_starts_with_an_underscore():
    model = ODEModel("x' = -_k*x; y = x", literal=True)
    assert model.identifiability()["_k"] == "globally"
    for method in (model.outputs, DiscreteModel("x(n+1) = _k*x").states):
        with pytest.raises(ValueError, match=r"parameter _k, .* underscore; rename it"):
            method()
