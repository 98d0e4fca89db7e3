"""Many doses, infusions and states, against closed forms; and what floating point must not simplify."""

import math
import random

import sage.all  # noqa: F401

import numpy as np
import pytest
import scipy.linalg

from sage_diffres import DiscreteModel, ODEModel

DECAY = "x' = -x; x(0) = 0; y = x\n"


def infused(time, start, end):
    return math.exp(-max(time - end, 0)) - math.exp(-max(time - start, 0))


@pytest.mark.parametrize("method", ["LSODA", "BDF"])
def test_listed_infusions_and_doses_add_up(method):
    rng = random.Random(1)
    starts = [rng.randrange(300) / 10 for _ in range(25)]
    windows = [(a, a + rng.randrange(1, 30) / 8, rng.choice([-1, 2, 3])) for a in starts]
    lines = [f"from t = {a} to {b}: x' {'+-'[r < 0]}= {abs(r)}" for a, b, r in windows]
    lines += (f"at t = {k}: x += {k}" for k in range(0, 30, 3))
    times = np.linspace(0, 35, 15)
    expected = [
        sum(r * infused(t, a, b) for a, b, r in windows)
        + sum(k * math.exp(k - t) for k in range(0, 30, 3) if k <= t)
        for t in times
    ]
    found = ODEModel(DECAY + "\n".join(lines)).simulate(times, method=method)["x"]
    assert found == pytest.approx(expected, abs=1e-5)


def test_listed_infusions_whose_rates_vary():
    lines = (f"from t = {k} to {k}.5: x' += x*cos(t)" for k in range(40))
    found = ODEModel("x' = 0; x(0) = 1\n" + "\n".join(lines)).simulate([40])["x"]
    assert found == pytest.approx(math.exp(sum(math.sin(k + 0.5) - math.sin(k) for k in range(40))))


@pytest.mark.parametrize(
    "text",
    [
        DECAY + "from t = 0 to 0.5 every 1: x' += 1",
        DECAY + "at t = 0 every 1: x += 1",
        "x' = piecewise(1, rem(t, 1) < 0.5, 0) - x; x(0) = 0",
        DECAY + "when rem(t, 1) < 0.5: x += 1",
    ],
)
def test_too_many_repeats_are_refused(text):
    with pytest.raises(ValueError, match="would come more than 1,000,000 times"):
        ODEModel(text).simulate([1e9])


def test_repeats_that_end_are_all_found_in_a_long_run():
    M = ODEModel("x' = 0; x(0) = 0; from t = 0 to 0.5 every 1 until 49: x' += 1")
    assert M.simulate([1e9])["x"] == pytest.approx(25)


def test_a_late_dose_into_a_fast_compartment():
    M = ODEModel("x' = -1e6*x; z' = 1e6*x; x(0) = 0; z(0) = 0; at t = 1e12: x += 1")
    assert M.simulate([2e12])["z"] == pytest.approx(1)


@pytest.mark.parametrize("method", ["LSODA", "Radau"])
@pytest.mark.parametrize(("count", "has_a_sink"), [(60, False), (60, True), (260, True)])
def test_a_stiff_chain_in_any_order(count, has_a_sink, method):
    """With a sink for all the states, the Jacobian matrix is sparse but has no narrow band."""
    rates = [10.0 ** (k % 5 - 1) for k in range(count)]
    lines = [
        f"x{k}' = {rates[k - 1] * bool(k)}*x{k and k - 1} - {rates[k]}*x{k}" for k in range(count)
    ]
    lines += ["s' = " + " + ".join(f"x{k}" for k in range(count))] * has_a_sink
    random.Random(2).shuffle(lines)
    values = {f"x{k}": 1 for k in range(count)} | ({"s": 0} if has_a_sink else {})
    found = ODEModel(lines).simulate([5], values, method=method, rtol=1e-6)
    expected = scipy.linalg.expm(5 * (np.diag(rates[:-1], -1) - np.diag(rates))).sum(axis=1)
    assert [found[f"x{k}"][0] for k in range(count)] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("formula", "x", "expected"),
    [
        ("x/x", 0, math.nan),
        ("0*log(x)", 0, math.nan),
        ("x^a", 0, 0),
        ("(x - 3)^a", 0, 9),
        ("floor(x/49)", 49, 1),
        ("tanh(x)", 1000, 1),
        ("piecewise(1/x, x > 0, 5)", 0, 5),
    ],
)
def test_floats_keep_the_meaning_of_what_was_written(formula, x, expected):
    M = ODEModel(f"x' = 0*a; y = {formula}")
    assert M.simulate([1], {"x": x, "a": 2})["y"] == pytest.approx(expected, nan_ok=True)


def test_a_root_is_not_cancelled_by_a_square():
    with pytest.raises(ArithmeticError, match="x is negative"):
        ODEModel("x' = -1; y = sqrt(x)^2; x(0) = 1").simulate([2])


def test_an_integer_power_of_a_negative_term():
    M = DiscreteModel("x(n+1) = x(n)^a - 3; x(0) = -1")
    assert M.simulate(2, {"a": 2.0})["x"].tolist() == [-1, -2, 1]


@pytest.mark.parametrize("side", ["(x^3/3)'", "(exp(3*log(x))/3)'", "(x^a/a)'", "(x*x*x)'/3"])
def test_an_equation_for_the_derivative_of_a_formula(side):
    found = ODEModel(f"{side} = 1; z' = a; x(0) = 1; z(0) = 0").simulate([7 / 3], {"a": 3})
    assert found["x"] == pytest.approx(2)
