"""Numerical solutions against closed forms and against exact series, and their plots."""

import math
import pickle
import random

from sage.all import QQ, RR, SR, sin, sqrt

import numpy as np
import pytest
import sympy
from numpy import cos, exp

from sage_diffres import EliminationTimeout, ODEModel
from sage_diffres.modelling.expressions import formulas

T = np.linspace(0, 2, 9)
t = SR.var("t")


def model(text):
    return ODEModel(text, "u" if "u" in text else ())


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        ("x'' = -k*x; y = x", {"k": 4, "x": 1, "x'": 0}, cos(2 * T)),
        ("x' = -x; x(0) = a; y = x''", {"a": QQ((1, 2))}, exp(-T) / 2),
        ("x' = -x; x(0) = 1; y = x", {"x(0)": np.float64(3)}, 3 * exp(-T)),
        ("k = 2; x' = -k*x; y = x", {"x": sqrt(2)}, 2**0.5 * exp(-2 * T)),
        ("x' = cos(pi*t); y = x", {"x": 0}, np.sin(np.pi * T) / np.pi),
        ("x' = 2; y = sin(x)", {"x": RR(0)}, np.sin(2 * T)),
        ("x' = 1; y = tanh(1000*x)", {"x": 1}, 1 + 0 * T),
        ("x' = 1; y = (x - 1)^30", {"x": 1}, T**30),
        ("x' = -2*sqrt(x); y = x", {"x": 1}, np.maximum(1 - T, 0) ** 2),
        ("x' = -1e6*(x - cos(t)); y = x", {"x": 1}, cos(T)),
        ("x' = u; y = x", {"x": 0, "u": math.cos}, np.sin(T)),
        ("x' = u; y = x", {"x": 0, "u": sin(t).function(t)}, 1 - cos(T)),
        ("x' = u; y = x", {"x": 0, "u": (-0.5 * t).exp()}, 2 - 2 * exp(-T / 2)),
        ("x' = u; y = x", {"x": 0, "u": sympy.exp(-sympy.Symbol("t"))}, 1 - exp(-T)),
        ("x' = u; y = x", {"x": 0, "u": 2}, 2 * T),
        ("x' = u; y = x", {"x": 0, "u": lambda s: 1 < s < 1.25}, np.clip(T - 1, 0, 0.25)),
        ("x' = u; y = x", {"x": 0, "u": "heaviside(t - 1)"}, np.maximum(T - 1, 0)),
        ("x' = u'; y = x", {"x": 0, "u": "t^2/(1 + t)"}, T**2 / (1 + T)),
        ("x' = u'; y = x", {"x": 0, "u'": math.cos}, np.sin(T)),
        ("y = a*u''", {"a": 2, "u": "a*exp(-t) + (t - 5)^a"}, 4 * exp(-T) + 4),
        ("x' = 1; y = (x*x)'", {"x": 0}, 2 * T),
        ("(1 + x)*x' = 1; y = x", {"x": 0}, np.sqrt(1 + 2 * T) - 1),
        ("x'^2 = 4*x; y = x", {"x": 9, "x'": -5}, (3 - T) ** 2),
        ("x' + z' = 1; x' - z' = x; y = x", {"x": 0, "z": 0}, exp(T / 2) - 1),
        ("x' = 1; y^3 = x", {"x": 1}, None),
        ("x' = z; z' = -x; x^2 + z^2 = 25; y = x", {"x": 3, "z": 4}, 3 * cos(T) + 4 * np.sin(T)),
    ],
)
def test_closed_forms(text, values, expected):
    M = model(text) if expected is not None else ODEModel(text, algebraic="y")
    expected = np.cbrt(1 + T) if expected is None else expected
    assert M.simulate(T, values)["y"] == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_against_the_exact_series(seed):
    rng = random.Random(seed)
    pieces = ["x*z", "a/(2 + x^2)", "exp(x - 1)", "sqrt(x)", "sin(z)", "u*x", "t", "log(x)"]
    sides = (" - ".join(rng.sample(pieces, 3)) for _ in range(3))
    M = ODEModel("x' = u + {}; z' = a + {}; y = {}".format(*sides), "u")
    values = {"x": 1, "z": 0, "a": "1/2", "u": "1 + t^2"}
    series = M.series_solution(values, precision=7)["y"]
    found = M.simulate([0.02], values, method=["LSODA", "BDF", "Radau"][seed % 3])
    assert set(found) == {"x", "z", "y"}
    assert found["y"][0] == pytest.approx(float(series.polynomial()(QQ((1, 50)))), abs=1e-7)


def test_an_unknown_inside_a_function():
    found = ODEModel("x' = -x; z + exp(z) = x", algebraic="z").simulate(T, {"x": 9})
    assert found["x"] == pytest.approx(9 * exp(-T), rel=1e-6)
    assert found["z"] + exp(found["z"]) == pytest.approx(found["x"])


def test_scales_times_and_long_chains():
    M = ODEModel("x' = -x; z' = x; z(0) = 0")
    assert M.simulate([1, 1, 2], {"x": 1e-15})["z"] * 1e15 == pytest.approx(1 - exp([-1, -1, -2]))
    chain = [f"v{k + 1} = v{k} + 1" for k in range(300)]
    M = ODEModel(["v0' = 1", *reversed(chain)])
    assert M.simulate([1], {"v0": 0}, "v300")["v300"] == pytest.approx(301)


def test_nominal_values_are_defaults():
    M = ODEModel("x' = u - k*x", "u", nominal={"k": 0.5, "x": "1/k", "u": 0})
    assert pickle.loads(pickle.dumps(M)).nominal_values() == {"k": QQ((1, 2)), "x": 2}
    assert M.simulate([1])["x"] == pytest.approx(2 * exp(-0.5))
    assert M.simulate([1], {"k": 1})["x"] == pytest.approx(exp(-1))
    assert M.specialize({"k": 2}).simulate([1])["x"] == pytest.approx(exp(-2) / 2)
    with pytest.raises(ValueError, match="no kk; did you mean k"):
        ODEModel("x' = -k*x", nominal={"kk": 1})


@pytest.mark.parametrize(
    ("text", "times", "values", "error", "cause"),
    [
        ("x' = a*x + u", T, {}, ValueError, "no value is given for a, x, u"),
        ("x' = alpha", T, {"alfa": 1}, ValueError, "did you mean alpha"),
        ("x' = a", T, {"a": "b"}, ValueError, "has no b"),
        ("x' = a", T, {"a": "t"}, ValueError, "cannot depend on the time"),
        ("x' = a", T, {"a": math.sin}, TypeError, "no input"),
        ("x' = a", T, {"a": math.nan}, ValueError, "finite"),
        ("x' = a", T, {"a": "x", "x": "a"}, ValueError, "depends on itself"),
        ("x' = a; a = 1", T, {"a": 2}, ValueError, "fixed"),
        ("x' = u", T, {"x": 0, "u": "x"}, ValueError, "time alone"),
        ("x' = u", T, {"x": 0, "u": "f(t)"}, ValueError, "no function f"),
        ("x' = u", T, {"x": 0, "u": lambda s: None}, TypeError, "no real number"),
        ("x' = u'", T, {"x": 0, "u": math.sin}, ValueError, "no value is given for u'"),
        ("x' = u'", T, {"x": 0, "u": "floor(t)"}, ValueError, "needs the derivative"),
        ("x' = 1; y = x", T, {"x": 0, "y": 1}, ValueError, "make y = 0"),
        ("x'^2 = x", T, {"x": 4}, ValueError, "one of -2, 2"),
        ("x'^2 = x", T, {"x": -4}, ValueError, "no real root"),
        ("x' = z; z' = -x; x^2 + z^2 = 25", T, {"x": 3, "z": 1}, ValueError, "make z = 4"),
        ("x' = 1", [2, 1], {"x": 0}, ValueError, "increase"),
        ("x' = 1", 5, {"x": 0}, TypeError, "list of real numbers"),
        ("x' = x^2", T, {"x": 1}, ArithmeticError, "time (1|0.99|0.75)"),
        ("x' = 1/x", T, {"x": 0}, ArithmeticError, "x' is infinite or undefined at time 0"),
        ("x' = -1; z' = sqrt(x)", T, {"x": 1, "z": 0}, ArithmeticError, "x is negative"),
        ("x' = -1; z' = sqrt(x)", [2], {"x": 1, "z": 0}, ArithmeticError, "x is negative"),
    ],
)
def test_bad_input(text, times, values, error, cause):
    with pytest.raises(error, match=cause):
        model(text).simulate(times, values)


def test_a_long_run_stops_on_time():
    with pytest.raises(EliminationTimeout):
        ODEModel("x'' = -x; x(0) = 1; x'(0) = 0").simulate([1e9], timeout=0.3)


def test_the_plot(tmp_path):
    M = ODEModel("_x' = -k*_x; y = 2*_x; _x(0) = 1")
    picture = M.plot((1, 3), {"k": 1}, title="decay")
    assert [curve.options()["legend_label"].strip() for curve in picture] == ["_x", "y"]
    assert picture[1].ydata == pytest.approx(2 * exp(-np.array(picture[1].xdata)))
    assert len(M.plot(1, {"k": 1}, "y", scale="semilogy")) == 1
    picture.save(str(tmp_path / "decay.png"))
    assert (tmp_path / "decay.png").stat().st_size > 5000


@pytest.mark.parametrize("seed", range(5))
def test_formulas_read_back(seed):
    rng = random.Random(seed)

    def tree(depth):
        if not depth:
            value = QQ((rng.randint(-9, 9), rng.choice([1, 3, 8, 10**9])))
            return rng.choice([formulas.name("a"), formulas.number(value or 1)])
        a, b = tree(depth - 1), tree(rng.randrange(depth))
        return rng.choice(
            [
                formulas.total([a], [b]),
                formulas.total([], [a]),
                formulas.product([a], [b]),
                formulas.power(a, formulas.number(rng.choice([-1, 2]))),
                formulas.call("piecewise", a, formulas.call("<", a, b), b),
            ]
        )

    for formula in (tree(4) for _ in range(40)):
        numbers, again = {"a": QQ((2, 7))}, formulas.read(formulas.text(formula))
        assert formulas.exact(again, numbers) == formulas.exact(formula, numbers)


def test_an_oscillation_behind_a_closed_gate_costs_no_restarts():
    times = []

    def noting(time):
        times.append(time)
        return 0

    signals = {"x": 0, "u": "piecewise(0, t < 99, 1)*sin(pi*t)", "v": noting}
    found = ODEModel("x' = u + v", "u, v").simulate([100], signals)
    assert found["x"][-1] == pytest.approx(-2 / math.pi, 1e-5)
    assert sum(abs(time - round(time) - 0.5) < 1e-4 for time in times if time < 99) < 20


@pytest.mark.parametrize("method", ["LSODA", "BDF", "Radau"])
@pytest.mark.parametrize(
    ("text", "signal", "times", "area"),
    [
        ("x' = exp(-(t - 50)^2)", None, [0, 100], math.sqrt(math.pi)),
        ("x' = exp(-(t - 50)^2)", None, range(101), math.sqrt(math.pi)),
        ("x' = 1000*exp(-(1000*(t - 617.3))^2)", None, [1000], math.sqrt(math.pi)),
        ("x' = u", "max(0, 1 - abs(t - 12))", [0, 100], 1),
        ("x' = u", "max(0, 1 - abs(rem(t, 24) - 12))", [96], 4),
        ("x' = u", "tanh(9*(t - 70)) - tanh(9*(t - 71))", [0, 100], 2),
        ("x' = u", lambda s: max(0, 1 - abs(s - 12)), [0, 11, 12, 13, 100], 1),
        ("c' = 1; c(0) = 0; x' = exp(-(c - 50)^2)", None, range(101), math.sqrt(math.pi)),
        (
            "c' = 1; c(0) = 0; x' = exp(-(c - 50)^2)",
            None,
            [*range(44, 57), 999],
            math.sqrt(math.pi),
        ),
        ("c' = 0; c(0) = 1; x' = c*tanh(9*t - 630) - c*tanh(9*t - 639)", None, range(101), 2),
    ],
)
def test_no_pulse_is_stepped_over(text, signal, times, area, method):
    values = {"x": 0, **({"u": signal} if signal else {})}
    assert model(text).simulate(times, values, method=method)["x"][-1] == pytest.approx(area, 1e-5)


def test_a_stiff_model_that_restarts_near_its_steady_state():
    model = ODEModel("x' = 1e7*(z - x); z' = (1 - z)/1000; x(0) = 1; z(0) = 1 + 1e-9")
    assert model.simulate([900, 3600], rtol=1e-10, timeout=20)["x"][-1] == pytest.approx(1)
