"""Steady states that come late or slowly, and what carries over from pre-equilibration."""

import sage.all  # noqa: F401

import pytest
from petab_files import problem

from sage_diffres import ODEModel
from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.simulation.steady import steady_state

EXCHANGE = "z' = 1000*(x - z); z(0) = 0; x' = 1000*(z - x)"


def limit(text):
    return steady_state(ODEModel(text + "; x(0) = 1")._written, {})[Symbol("x", 0)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = -1e-11*x", 0),
        ("x' = (3 - x)/1e20", 3),
        ("x' = -1e-9*x^2", 0),
        ("x' = -t*x", 0),
        ("x' = -x*(1 + sin(t/10))", 0),
        ("x' = (2 - x)*t/(1e7 + t)", 2),
        ("x' = z - x; z' = 1e-12*(4 - z); z(0) = 1", 4),
        ("x' = 1e-10*x*(5 - x)", 5),
        (EXCHANGE, 0.5),
        (EXCHANGE + " - 1e-7*x", 0),
        ("x' = 0.1 + 0.2 - 0.3", 1),
        ("x' = b - x; b = 1; at t = 1e7: b = 3", 3),
        ("x' = b - x; b = 1; when t > 1, delay = 1e9: b = 3", 3),
        ("x' = b - x; b = 1; when t^2 > 1e18: b = 3", 3),
        ("x' = 0; n = 1e3; when and(t >= n, n < 1e10): x += 1, n = 1000*n", 4),
        ("x' = 0; at t = 1e5 every 1e5 until 3e5: x += 1", 4),
        ("x' = -x; at t = 0 every 10: x = x/2", 0),
        ("x' = 0; from t = 1e6 to 1e6 + 2: x' += 1", 3),
        ("x' = piecewise(1, t < 1e8, 2) - x", 2),
        ("x' = 2 + tanh(t - 1e6) - x", 3),
        ("x' = exp(-t)*sin(t) + 2 - x", 2),
    ],
)
def test_the_limit_of_a_solution(text, expected):
    assert limit(text) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "x' = 1e-15",
        "x' = z; z' = -x; z(0) = 0",
        "x' = sin(t) - x",
        "x' = sin(t/100) + 2",
        "x' = 0; from t = 0 to 50 every 100: x' += 1",
        "x' = -x; at t = 0 every 1000: x += 1",
    ],
)
def test_a_solution_without_a_limit(text):
    with pytest.raises(ArithmeticError, match="no steady state"):
        limit(text)


def test_the_result_has_the_parameters_that_events_changed():
    model = ODEModel("x' = b - k*x; at t = 3: b = 3")._written
    values = {Symbol("k", 0): 2, Symbol("b", 0): 1, Symbol("x", 0): 0}
    assert steady_state(model, values) == pytest.approx({Symbol("x", 0): 1.5, Symbol("b", 0): 3})


def test_the_rounding_of_a_balance_is_no_slow_process():
    model = ODEModel("x' = (a + b)*x - c*x; x(0) = 1")._written
    values = {Symbol(name, 0): value for name, value in zip("abc", (0.1, 0.2, 0.3))}
    assert steady_state(model, values)[Symbol("x", 0)] == pytest.approx(1)


def with_an_event(time):
    return {
        "parameters": {"x~": 1, "b~": 1, "k": 1},
        "rules": ["x' = k*(b - x)"],
        "events": [(f"time > {time}", {"b": "3"})],
    }


@pytest.mark.parametrize("time", [5, 1e7])
def test_a_parameter_that_an_event_set_carries_over(time, tmp_path):
    rows = ["y|rest|free|1", "w|rest|free|1", "y|rest|set|1", "w||rest|inf", "y||free|1"]
    conditions, observables = ["|b", "rest|", "free|", "set|7"], ["y|b|1", "w|x|1"]
    P = problem(tmp_path, conditions, observables, rows, ["k|1|1"], with_an_event(time))
    assert P.simulate() == pytest.approx([3, 3, 7, 3, 1])


def test_a_slow_decay_in_a_problem(tmp_path):
    model = {"parameters": {"x~": 1, "k": 1}, "rules": ["x' = -k*x"]}
    rows = ["y||c|inf", "y|c|c|0"]
    P = problem(tmp_path, ["|", "c|"], ["y|x|1"], rows, ["k|1e-11|1"], model)
    assert P.simulate() == pytest.approx([0, 0], abs=1e-9)
