"""What the modeller knows: signs, unknown inputs, doses and curves; and the advice that uses it."""

import pickle
import random
import re

from sage.all import QQ, Infinity, sage_eval

import numpy as np
import pytest
from numeric_judge import Judge
from test_rivals import EFFECT, ORAL, POWERS, mammillary, random_start_model

from sage_diffres import ODEModel

WORDS = {"g": "globally", "l": "locally", "n": "nonidentifiable", "u": "undecided"}
WITH_F = ORAL.replace("= ka*G", "= F*ka*G")
TWO = "x1' = -(k1e + k12)*x1 + k21*x2 + b*u; x2' = k12*x1 - k21*x2; y1 = x1; y2 = x2"
HILL_DOSE = "x' = a*D^h/(K^h + D^h) - k*x; y = x"
UNKNOWN = {"unknown_inputs": "u"}


def model(text):
    return ODEModel(text, sorted(set(re.findall(r"\b[uv]\b", text))))


def doses(*numbers):
    return {"experiments": [{"D": number} for number in numbers]}


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        # From a start
        (ORAL, {}, "ka:l ke:l V:l ka+ke:g V*ke:g"),
        (WITH_F, {}, "ka:l F:n V:n V/F:l"),
        ("x' = 1; x(0) = 0; y = a^2*x^8 + (a + b)*x^9", {}, "a:l b:l"),
        ("x' = 1; x(0) = 0; y = a^2*x + a^3*x^30", {}, "a:g"),
        ("x' = 1; z' = x^5; x(0) = 0; z(0) = 0; y = a^2*x + a^3*z^4", {}, "a:g"),
        ("x'' = -w^2*x; x(0) = 1; x'(0) = 0; y = c*x", {}, "w:l c:g"),
        (mammillary(4), {}, "k10:g V:g k12:l k41:l k12+k13+k14:g"),
        # With functions
        (POWERS, {}, "a:l m:l W0:g a-b:g m*n:g"),
        ("x' = -V*x^h/(K^h + x^h); y = c*x", {}, "h:g K:n K*c:g V*c:g"),
        ("x' = sqrt(a)*x/b + a^2; y = x", {}, "a:g b:g"),
        ("x' = exp(a + b)*x + exp(a*b); y = x", {}, "a:l a+b:g"),
        ("x' = b*(1 + e*cos(w*t + f))*x; x(0) = 1; y = x", {}, "b:g e:l w:l f:l w^2:g"),
        ("x' = a*exp(a)*x; y = x", {}, "a:u"),
        ("x' = -k*sqrt(x); x(0) = b^2; y = x", {}, "k:g b:l"),
        ("x' = q*(1 + u) - k*sqrt(x); x(0) = (q/k)^2; y = x", {}, "q:g k:g"),
        ("x' = k*(b - sqrt(x)) + u; x(0) = b^2; y = c*x", {}, "k:g b:g c:g"),
        ("x' = k*(b - sqrt(x)); x(0) = b^2; y = x", {}, "k:n b:g"),
        ("x' = a*x^(2/3) - b*x; x(0) = L^3; y = x", {"positive": True}, "a:g b:g L:g"),
        # From a singular start
        (EFFECT, {}, "ke:l k0:l K:l n:g ke*k0:g"),
        (EFFECT + "; y2 = C", {}, "ke:g k0:g K:g n:g E(t):g"),
        (EFFECT.replace("E^n/(K^n + E^n)", "1/(1 + (K/E)^n)"), {}, "ke:l K:l n:g"),
        (EFFECT, {"positive": "ke - k0"}, "ke:g K:g"),
        (ORAL.replace("A/V", "log(A/V)"), {}, "ka:l V:l V*ke:g"),
        (ORAL.replace("A/V", "b + log(A/V)"), {}, "ka:l V:n b:n"),
        ("x' = a - V*x^h/(K^h + x^h); x(0) = 0; y = c*x", {}, "h:g a:n a*c:g K*c:g"),
        ("x' = u - k*sqrt(x); x(0) = 0; y = c*x", {}, "k:g c:g"),
        ("x' = 1; x(0) = 0; y = a^2*x^h + a^3*x^(9*h)", {}, "a:g h:g"),
        ("x' = 1; x(0) = 0; y = sin(a*x^h) + arctan(b*x)", {}, "a:g b:g h:g"),
        ("x' = k*sqrt(x); x(0) = 0; y = x", {}, "k:u"),
        ("x' = 1; x(0) = 0; y = a*x^n + b*x^m", {}, "a:u"),
        # Signs
        ("x' = a - V*x^2/(K^2 + x^2); y = x", {}, "K:l"),
        ("x' = a - V*x^2/(K^2 + x^2); y = x", {"positive": True}, "K:g"),
        ("x' = a - V*x^2/(K^2 + x^2); y = x", {"positive": "a, V"}, "K:l"),
        ("x' = a - V*x^2/(K^2 + x^2); y = x", {"positive": "-K"}, "K:g"),
        ("x' = a - V*x^2/(K^2 + x^2); y = c*x", {"positive": True}, "K:n K*c:g"),
        ("x' = -a^(2/3)*x^2 + b; y = x", {"positive": True}, "a:g"),
        ("x' = a^3*x; y = x", {"positive": "x"}, "a:g"),
        ("x' = -k*x; y = x^2", {"positive": True}, "x:g"),
        (ORAL, {"positive": True}, "ka:l V:l"),
        (ORAL, {"positive": "ka - ke"}, "ka:g V:g"),
        (ORAL, {"positive": ["ke < ka", "V"], "experiments": 2}, "ka:g V:g"),
        (WITH_F, {"positive": "ka - ke"}, "ka:g V:n V/F:g"),
        (POWERS, {"positive": "a, b"}, "a:g m:g"),
        ("x' = sin(a)*x; y = x", {"positive": "a, 1 - a"}, "a:g"),
        ("x' = sin(a)*x; y = x", {"positive": "a, 3 - a"}, "a:l"),
        # Unknown inputs
        (TWO, UNKNOWN, "k12:g k21:g k1e:n b:n x1(t):g u(t):n b*u(t)-k1e*x1(t):g"),
        (TWO.replace("k12*x1 -", "k12^2*x1 -"), UNKNOWN, "k12:l"),
        (TWO.replace("b*u", "b*u^2 + exp(u)"), UNKNOWN, "k12:g k1e:n"),
        (TWO.replace("b*u", "u'"), UNKNOWN, "k12:g k1e:n"),
        (TWO + "; x1(0) = 0; x2(0) = 0", UNKNOWN, "k12:g k21:g k1e:n"),
        ("x' = u - a*x + v; z' = b*u - c*z; y = x; y2 = z", UNKNOWN, "a:g b:g c:g u(t):g"),
        ("x' = u - a*x + v; z' = b*u - c*z; y = x; y2 = z", {"unknown_inputs": "u, v"}, "a:n b:n"),
        ("x' = -a*x; z' = u - z; z(0) = 1; y = x", UNKNOWN, "a:g z:g z(t):n"),
        # Known numbers
        ("x' = (a + b*D)*x; y = x", doses(10, 50), "a:g b:g"),
        ("x' = (a + b*D)*x; y = x", doses(10, 10), "a:n a+10*b:g"),
        ("x' = (a + b*D)*x; y = x", {"experiments": [{"D": 1}, {"D": 5, "x(0)": 0}]}, "a:n"),
        ("x' = (a + b*D)*x; y = x", {"experiments": [{"D": 0}, {}]}, "a:g b:n b*D:g"),
        ("D = 1; k = a + b*D; x' = k*x; y = x", {"experiments": [{}, {"D": 0.5}]}, "a:g b:g"),
        ("x' = a*exp(b*D)*x; y = x", doses(10, 50), "a:g b:g"),
        (HILL_DOSE, doses(0, 1, 2, 4), "a:g K:g h:g"),
        (HILL_DOSE, doses(0, 1, 2), "a:n k:g"),
        ("x' = a*u + b - x; y = x", {"experiments": [{"u": 1}]}, "a:n a+b:g"),
        ("x' = a*u + b - x; y = x", {"experiments": [{"u": "sin(t)"}]}, "a:g b:g"),
        ("x'' = -a*x - b*x'; y = x", {"experiments": [{"x(0)": 0, "x'(0)": 0}]}, "a:n"),
        (TWO.replace("k12*x1 -", "(k12 + D*e)*x1 -"), {**doses(1, 2), **UNKNOWN}, "k12:g e:g"),
        # Curves
        (ORAL, {}, "A:g A(0):g A(t):l G(t):l A(t)/V:g"),
        (ORAL, {"positive": "ka - ke"}, "A(t):g"),
        (WITH_F, {}, "A:g A(t):n G(t):l"),
        ("x' = -a*x; z' = b*z; y = x", {"known": "z"}, "z:g z(t):n"),
        ("x' = -a*x; z' = b*z; z(0) = 0; y = x", {}, "b:n z(t):g"),
    ],
)
def test_verdicts(text, options, expected):
    pairs = dict(entry.split(":") for entry in expected.split())
    report = model(text).identifiability(list(pairs), **options, timeout=60)
    assert dict(report) == {key: WORDS[letter] for key, letter in pairs.items()}
    assert all(map(report.reason, report))


@pytest.mark.parametrize(
    "rate", ["(a - 1)^2", "(a - 1000)^2", "(1000*a - 1)^2", "2*a^3 - 6003*a^2 + 6006000*a"]
)
def test_a_count_that_differs_between_regions_is_reported(rate):
    report = model(f"x' = ({rate})*x; y = x").identifiability(positive=True)
    assert report["a"] == "locally" and "region" in report.reason("a") and "region" in repr(report)


def test_the_report_tells_a_start_from_a_curve():
    report = model(ORAL).identifiability("A, A(t), ka")
    assert repr(report).splitlines()[:2] == ["A(0)  globally (given)", "A(t)  locally"]
    assert list(report) == ["A", "A(t)", "ka"] and report["A(0)"] == "globally"
    assert repr(pickle.loads(pickle.dumps(report))) == repr(report)
    assert "A(0)" in report._repr_html_()


def test_reasons_tell_a_random_point_from_an_order():
    assert "order" not in model(ORAL).identifiability().reason("ka")
    assert model("x' = a^2*x; y = x").identifiability().reason("a").startswith("proved")
    reason = model("x' = 1; x(0) = 0; y = (a^2 + a)*x^8").identifiability().reason("a")
    assert int(re.search(r"agree to order (\d+)", reason)[1]) > 16


@pytest.mark.parametrize("seed", range(12))
def test_an_unknown_input_agrees_with_unknown_taylor_coefficients(seed):
    """The judge takes the input's first 8 coefficients for parameters, and sees 9 of each output's."""
    rng = random.Random(seed)
    text = re.sub(r"; [xz]\(0\)[^;]*", "", random_start_model(rng)) + "; y2 = z*d + x^2"
    text = text.replace("x' =", f"x' = {rng.choice(['u', 'a*u', 'u*z', 'u^2 + b*u'])} +")
    signal = " + ".join(["u0", *(f"u{k}*t^{k}" for k in range(1, 12))])
    expected = Judge(re.sub(r"\bu\b", f"({signal})", text)).identifiable(13)
    report = model(text).identifiability(local=True, unknown_inputs="u")
    assert {"d", "x", "z"} <= set(report)
    assert all((word == "locally") == expected[name] for name, word in report.items()), text


@pytest.mark.parametrize("seed", range(8))
def test_listed_experiments_agree_with_a_model_written_twice(seed):
    text = random_start_model(random.Random(seed)) + " + c*x*z"
    second = re.sub(r"\b[xzy]\b", r"\g<0>2", text)
    twice = re.sub(r"\bc\b", "3", text) + "; " + re.sub(r"\bc\b", "5", second)
    found = model(text).identifiability(experiments=[{"c": 3}, {"c": 5}])
    assert found.items() <= model(twice).identifiability().items()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positive": "ka - ke, ke - ka"}, "contradicts itself"),
        ({"positive": "-1"}, "contradicts itself"),
        ({"positive": "A"}, "it is 0 at time 0"),
        ({"positive": "kaa"}, "unknown name kaa"),
        ({"positive": "ka >= ke"}, "strict inequalities"),
        ({"positive": "u"}, "depends on the input"),
        ({"unknown_inputs": "ka"}, "no input ka; list it"),
        ({"unknown_inputs": "u", "experiments": [{"u": 1}]}, "both"),
        ({"experiments": [{"kaa": 1}]}, "did you mean ka"),
        ({"experiments": [{"A": 1}]}, r"write A\(0\)"),
        ({"experiments": [{"B(0)": 1}]}, "no state B"),
        ({"experiments": [{"A'(0)": 1}]}, "already fixes"),
        ({"experiments": [{"ka": "A"}]}, "it has A"),
        ({"experiments": [{"u": "max(t^2, 1)"}]}, "max"),
        ({"experiments": [{"ka": 1}], "known": "ka"}, "experiments= gives ka"),
        ({"experiments": [{"ka": 1}], "functions": "ka*ke"}, "experiments= gives ka"),
        ({"experiments": []}, "a list with a dict"),
        ({"experiments": {"ka": 1}}, "a list with a dict"),
        ({"experiments": [1, 2]}, "a list with a dict"),
        ({"functions": "A(t) - A(0)"}, "mixes"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model(ORAL.replace("-ka*G", "u - ka*G")).identifiability(**options)


def test_advice_leads_from_locally_to_globally():
    M = model(ORAL)
    assert M.state_to_measure() == "G" and M.state_to_measure(goal="locally") is None
    assert M.state_to_measure(positive="ka - ke") is None
    assert M.parameters_to_fix(goal="locally") == M.parameters_to_fix(positive="ka - ke") == []
    for text in (ORAL, WITH_F, POWERS, mammillary(4)):
        fixed = model(text).parameters_to_fix(goal="globally")
        assert set(model(text).identifiability(known=fixed).values()) == {"globally"}
        assert len(fixed) <= 2
    assert model(TWO).parameters_to_fix(unknown_inputs="u") == ["b", "k1e"]
    with pytest.raises(ValueError, match="goal"):
        M.parameters_to_fix(goal="global")


def test_a_second_experiment_may_only_help_globally():
    M = model("c' = 0; y1 = c; y2 = a^2 + c*a")
    assert (M.experiments_needed(goal="locally"), M.experiments_needed()) == (1, 2)
    assert model(ORAL).experiments_needed() == 1
    routes = [{}, {"G(0)": 7}, {"G(0)": 0, "A(0)": 5}, {}]
    assert model(ORAL).experiments_needed(experiments=routes) == 3


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (ORAL, {}, "ka + ke, ka*ke, V*ke"),
        (ORAL, {"experiments": Infinity, "states": True}, "ka + ke, ka*ke, V*ke"),
        (WITH_F, {}, "ka + ke, ka*ke, F*ka/V"),
        ("x' = p*(q - x); x(0) = q; y = c*x", {}, "c*q"),
        ("x' = -V*x^h/(K^h + x^h); y = c*x", {"states": True}, "h, K*c, V*c, c*x"),
        ("x' = a*exp(b)*x; y = x", {}, "a*exp(b)"),
        ("x' = a*exp(b)*x + c; x(0) = 1; y = log(x)", {}, "c, a*exp(b)"),
        ("x' = a*c*x^(2/3) - b*x; y = x", {}, "b, a*c"),
        (EFFECT, {}, "n, k0 + ke, K*ke, k0*ke"),
        (TWO, UNKNOWN, "k12, k21"),
        ("x' = (a + b*c*D)*x; y = x", doses(1, 2), "a, b*c"),
    ],
)
def test_identifiable_functions(text, options, expected):
    found = model(text).identifiable_functions(**options)
    assert sorted(map(str, found)) == sorted(expected.split(", "))


@pytest.mark.parametrize(
    "text",
    [
        WITH_F,
        "A1' = -(k10 + k12)*A1 + k21*A2; A2' = k12*A1 - (k21 + k20)*A2; y = A1/V; A1(0) = 9; A2(0) = 0",
        "S' = -b*S*I/N; I' = b*S*I/N - g*I; y = r*I; S(0) = N - I0; I(0) = I0",
        "x' = r*x*log(K/x); y = c*x; x(0) = x0",
        "x' = -V*x^h/(K^h + x^h); y = c*x; x(0) = x0",
        "x'' = -g/l*sin(x) - b*x'; y = x; x(0) = x0; x'(0) = 0",
        "x' = a*c*x^(2/3) - b*x; y = x; x(0) = x0",
        "x' = -a*x + b*t*exp(-k*t); y = c*x; x(0) = 0",
    ],
)
def test_a_reparametrized_model_simulates_alike(text):
    M, rng, times = model(text), random.Random(text), np.linspace(0, 1, 6)
    N, meanings = M.reparametrize()
    names = [str(p) for p in M.parameters() if str(p) not in M.added_variables() and str(p) != "t"]
    values = {name: QQ((rng.randint(30, 60), 41)) + (name == "N") for name in names}
    new = {n: sage_eval(str(f), values) for n, f in meanings.items() if n in N._written.parameters}
    assert N.simulate(times, new)["y"] == pytest.approx(M.simulate(times, values)["y"], 1e-6)
    assert set(N.identifiability(list(new)).values()) == {"globally"}


def test_a_start_that_hides_too_much_is_not_reparametrized():
    with pytest.raises(NotImplementedError, match="too little"):
        model("x' = p*(q - x); x(0) = q; y = x").reparametrize()
