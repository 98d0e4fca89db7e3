"""Starts without a Taylor series: a fraction that is 0/0 there, and hazards such as t^(h - 1)."""

import numpy as np
import pytest

from sage_diffres import ODEModel

WORDS = {"g": "globally", "l": "locally", "n": "nonidentifiable", "u": "undecided"}
POOL = "a' = s - k*a; b' = k*a - m*b; a(0) = 0; b(0) = 0; "
CHAIN = POOL + "c' = m*b - r*c; c(0) = 0; "


def check(text, expected, **options):
    pairs = dict(entry.split(":") for entry in expected.split())
    report = ODEModel(text).identifiability(list(pairs), **options)
    assert dict(report) == {key: WORDS[letter] for key, letter in pairs.items()}


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (POOL + "y = b/(a + b)", {}, "k:g m:g s:n a(t):n b(t)/s:g"),
        (POOL + "y = b/(a + b)", {"experiments": 2}, "k:g m:g s:n"),
        (POOL + "y = 1/(1 + a/b)", {}, "k:g m:g s:n"),
        (POOL + "total = a + b; y = b*total^(-1)", {}, "k:g m:g s:n"),
        (POOL + "y = log(a/(a + b))", {}, "k:g m:g s:n"),
        (POOL + "y = q*b/(a + b)", {}, "k:l m:l q:l k+m:g s:n"),  # m*b/(a + b) is symmetric
        (POOL + "z' = q*b/(a + b) - z; z(0) = 0; y = z", {}, "k:l m:l q/m:g s:n"),
        (POOL + "y = b/(a + b)\nat t = 2: a += 1", {}, "k:g m:g s:g"),
        (CHAIN + "z' = c/(b + c); z(0) = 0; y = z", {"local": True}, "k:l m:l r:l s:n"),
        ("x' = s - V/(1 + K/x); x(0) = 0; y = x", {}, "K:g V:g s:g"),
        ("x' = -k*x + sin(w*t)/t; x(0) = 0; y = x", {}, "k:g w:g"),
        ("x' = s - k*x; z' = z*w/(z + w); w' = x; x(0) = 0; z(0) = 0; w(0) = 0; y = x", {}, "k:g"),
    ],
)
def test_a_fraction_with_a_limit(text, options, expected):
    check(text, expected, **options)


@pytest.mark.parametrize(
    ("output", "function"),
    [
        ("q*c/(b + c)", lambda b, c, q, **_: q * c / (b + c)),
        ("q*c/a", lambda a, c, q, **_: q * c / a),
        ("b*c/(q*a^2 + c)", lambda a, b, c, q, **_: b * c / (q * a**2 + c)),
        ("q*c^3/(b^3 + p*c^3)", lambda b, c, p, q, **_: q * c**3 / (b**3 + p * c**3)),
    ],
)
def test_ranks_past_a_pole_agree_with_simulated_sensitivities(output, function):
    names, times = ["k", "m", "q", "r", "s"] + ["p"] * ("p" in output), np.linspace(0.3, 6, 40)
    values, states = dict(zip(names, [0.6, 1.3, 0.9, 0.4, 1.1, 1.7])), ODEModel(CHAIN + "y = c")

    def curve(given):
        rates = {name: given[name] for name in "kmrs"}
        found = states.simulate(times, rates, "a, b, c", rtol=1e-12, atol=1e-14)
        return function(**given, **{name: found[name] for name in "abc"})

    columns = [
        (curve(values | {n: values[n] + 1e-4}) - curve(values | {n: values[n] - 1e-4})) / 2e-4
        for n in names
    ]
    _, sizes, directions = np.linalg.svd(np.array(columns).T)
    kernel = directions[sizes < 1e-6 * sizes[0]]
    report = ODEModel(CHAIN + f"y = {output}").identifiability(names, local=True)
    assert [word == "locally" for word in report.values()] == list(np.abs(kernel).sum(0) < 1e-3)


@pytest.mark.parametrize(
    ("text", "fraction"),
    [
        ("a' = s - k*a*b/(a + b); b' = s - b; a(0) = 0; b(0) = 0; y = a", "k*a*b/(a + b)"),
        ("a' = -k*a; b' = k*a; a(0) = 0; b(0) = 0; y = b/(a + b)", "b/(a + b)"),
    ],
)
def test_a_fraction_without_a_known_limit_is_named(text, fraction):
    report = ODEModel(text).identifiability("k")
    assert report["k"] == "undecided" and fraction in report.reason("k")


def test_an_infinite_rate_is_named():
    with pytest.raises(ValueError, match="zero at the initial values, in a/x"):
        ODEModel("x' = a/x; x(0) = 0; y = x").identifiability()


@pytest.mark.parametrize(
    ("hazard", "positive", "expected"),
    [
        ("lam*h*t^(h - 1)", True, "h:g lam:g"),
        ("lam*h*t^(h - 1)", (), "h:g lam:g"),
        ("lam*h*exp((h - 1)*log(t))", "h", "h:g lam:g"),
        ("h/s*(t/s)^(h - 1)", True, "h:g s:g"),
        ("lam*(t/s)^h", True, "h:g lam:n s:n"),
        ("m*t^h/(T^h + t^h)", True, "T:g h:g m:g"),
        ("h/s*(t/s)^(h - 1)/(1 + (t/s)^h)", True, "h:g s:g"),
        ("a*b/sqrt(t)", (), "a:n a*b:g"),
        ("a*t^(h - 2)", "h > 1", "a:g h:g"),
        ("a*t^(-h)", "h < 1", "a:g h:g"),
        ("a*t^(-h)", "h > 0, h < 1", "a:g h:g"),
        ("a*t^(h - 2)", True, "a:u h:u"),  # for h < 1 nobody survives the first moment
    ],
)
def test_hazards(hazard, positive, expected):
    check(f"S' = -{hazard}*S; S(0) = 1; y = S", expected, positive=positive)


def test_a_hazard_may_be_integrated_or_measured():
    check("H' = lam*h*t^(h - 1); H(0) = 0; y = exp(-H)", "h:g lam:g")
    check("S' = -z*S; z = lam*h*t^(h - 1); S(0) = S0; y = c*S; y2 = z", "h:g lam:g c:n c*S0:g")
