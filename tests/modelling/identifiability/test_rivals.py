"""The other solutions: their number, their values, and the scalings, each before a separate judge."""

import math
import random
import re

from sage.all import AA, GF, QQ, Infinity, PolynomialRing, RealField, sqrt

import numpy as np
import pytest
from mpmath import mp
from numeric_judge import Judge

from sage_diffres import ODEModel

ORAL = "G' = -ka*G; A' = ka*G - ke*A; y = A/V; G(0) = 100; A(0) = 0"
POWERS = "W' = a*W^m - b*W^n; y = W; W(0) = W0"
EFFECT = "C' = -ke*C; E' = k0*(C - E); y = E^n/(K^n + E^n); C(0) = 1; E(0) = 0"


def model(text):
    return ODEModel(text, re.findall(r"\bu\b", text)[:1])


def series(text, values):
    """The outputs' first Taylor coefficients, by the judge."""
    point = {name: mp.mpf(str(RealField(300)(value))) for name, value in values.items()}
    return mp.matrix(Judge(text).coefficients(point, 12)[0])


def have_equal_outputs(text, first, second):
    with mp.workdps(80):
        one, other = series(text, first), series(text, second)
        return mp.norm(one - other) < mp.mpf("1e-50") * (1 + mp.norm(one))


def mammillary(size):
    others = range(2, size + 1)
    flows = "".join(f" - k1{i}*A1 + k{i}1*A{i}" for i in others)
    lines = [f"A{i}' = k1{i}*A1 - k{i}1*A{i}; A{i}(0) = 0" for i in others]
    return "; ".join([f"A1' = -k10*A1{flows}; A1(0) = 100; y = A1/V", *lines])


@pytest.mark.parametrize(
    ("text", "values", "count"),
    [
        (ORAL, {"ka": 3, "ke": 1, "V": 6}, 2),
        (ORAL, {"ka": 2, "ke": 2, "V": 6}, 1),
        (ORAL.replace("A/V", "exp(A/V)"), {"ka": 3, "ke": 1, "V": 60}, 2),
        (POWERS, {"a": 3, "b": 1, "m": QQ("2/3"), "n": 1, "W0": 2}, 2),
        ("x' = (a^3 - 3*a)*x; x(0) = 1; y = x", {"a": QQ("1/2")}, 3),
        ("x' = (a^3 - 3*a)*x; x(0) = 1; y = x", {"a": 3}, 1),
        ("x' = (a^2 - 1)*x + a*(a^2 - 1)*x^2; x(0) = 1; y = x", {"a": 1}, 2),  # a node
        ("x' = (a^2 - 1)*x + a*(a^2 - 1)*x^2; x(0) = 1; y = x", {"a": 2}, 1),
        ("x' = sqrt(a)*x + b^2*u; x(0) = 0; y = x", {"a": 2, "b": 3}, 2),
        ("x' = sqrt(a)*b*x + a*b^4; x(0) = 1; y = x", {"a": 2, "b": 3}, 1),
        ("x' = 1; x(0) = 0; y = a^2*x^8 + (a + b)*x^9", {"a": 2, "b": 3}, 2),
        (
            mammillary(4),
            {"k10": 1, "k12": 2, "k13": 3, "k14": 4, "k21": 5, "k31": 6, "k41": 7, "V": 8},
            6,
        ),
        (mammillary(3), {"k10": 1, "k12": 2, "k13": 2, "k21": 5, "k31": 6, "V": 8}, 2),
    ],
)
def test_every_rival_has_the_same_outputs(text, values, count):
    found = model(text).equivalent_parameters(values)
    assert len(found) == count and found[0] == values
    assert all(value in AA for rival in found for value in rival.values())
    assert all(have_equal_outputs(text, values, rival) for rival in found[1:])
    assert all(rival != values for rival in found[1:])


def test_rivals_are_exact():
    assert model(ORAL).equivalent_parameters({"ka": 0.3, "ke": "1/10", "V": 6})[1] == {
        "ka": QQ("1/10"),
        "ke": QQ("3/10"),
        "V": 2,
    }
    found = model("x' = (a^3 - 2*a)*x + 1; y = x").equivalent_parameters({"a": 0})
    assert [rival["a"] for rival in found] == [0, -AA(sqrt(2)), AA(sqrt(2))]


def test_a_rival_from_a_singular_start_simulates_alike():
    M, times = model(EFFECT), np.linspace(0, 5, 11)
    own, other = M.equivalent_parameters({"ke": 1, "k0": 2, "K": "1/4", "n": "3/2"})
    assert other["ke"] == 2 and M.number_of_solutions() == 2
    assert M.simulate(times, other)["y"] == pytest.approx(M.simulate(times, own)["y"], abs=1e-6)


def test_rivals_that_depend_on_the_start_need_it():
    M = model("x' = -a*x + b*z; z' = -c*z; z(0) = 1; y = x")
    values = {"a": 1, "b": 2, "c": 3}
    with pytest.raises(ValueError, match=r"give values for x\(0\)"):
        M.equivalent_parameters(values)
    assert M.equivalent_parameters({**values, "x(0)": 5})[1] == {"a": 3, "b": 12, "c": 1}


@pytest.mark.parametrize(
    ("text", "values", "options", "message"),
    [
        (
            "x' = a*b*x + c*d; y = x",
            {"a": 1, "b": 2, "c": 3, "d": 4},
            {},
            'fix a, c, with known="a, c"',
        ),
        (ORAL, {"ka": 0, "ke": 1, "V": 2}, {}, "infinitely many .* special"),
        (mammillary(2), {"k10": 1, "k12": 0, "k21": 3, "V": 2}, {}, "infinitely many .* special"),
        (
            mammillary(3),
            {"k10": 1, "k12": 2, "k13": 3, "k21": 5, "k31": 5, "V": 8},
            {},
            "infinitely many",
        ),
        ("x' = sin(a)*x; y = x", {"a": 1}, {}, "period"),
        (ORAL, {"ka": 1, "ke": 2}, {}, "give one for V"),
        (ORAL, {"ka": 1, "ke": 2, "V": 1, "kaa": 1}, {}, "did you mean ka"),
        (ORAL, {"ka": 1, "ke": 2, "V": "sqrt(2)"}, {}, "rational or a decimal"),
        (ORAL, {"ka": 1, "ke": 2, "V": 1, "A(0)": 1}, {}, "already given"),
        (ORAL, {"ka": 1, "ke": 2, "V": 0}, {}, "denominator"),
        (ORAL, {"ka": 1, "ke": 2, "V": 1}, {"positive": "ka - ke"}, "do not satisfy"),
        ("x' = log(a)*x; y = x", {"a": -1}, {}, "no real value"),
    ],
)
def test_values_that_have_no_list_of_rivals(text, values, options, message):
    with pytest.raises(ValueError, match=message):
        model(text).equivalent_parameters(values, **options)


@pytest.mark.parametrize(
    ("text", "options", "count"),
    [
        (ORAL, {}, 2),
        (ORAL, {"positive": True}, 2),
        (ORAL, {"known": "V"}, 1),
        (ORAL.replace("= ka*G", "= F*ka*G"), {}, 2),
        (ORAL, {"experiments": [{}, {"G(0)": 0, "A(0)": 5}]}, 1),
        (mammillary(5), {}, 24),
        (POWERS, {}, 2),
        ("x' = a^3*x + b^2; y = x", {}, 6),
        ("x' = a^3*x + b^2; y = x", {"positive": "a"}, 2),
        ("x' = cos(a)*x; y = x", {}, Infinity),
        ("x' = a*b*x; y = x", {}, 1),
    ],
)
@pytest.mark.filterwarnings("ignore:this count leaves out")
def test_numbers_of_solutions(text, options, count):
    assert model(text).number_of_solutions(**options) == count


def test_a_number_that_depends_on_the_region_comes_with_a_warning():
    with pytest.warns(UserWarning, match="2 at some values .* 1 at others"):
        assert model("x' = (a - 1)^2*x; y = x").number_of_solutions(positive=True) == 2


def random_start_model(rng, size=2):
    """Polynomial rates in a, b and c, from a start that is often special."""
    states = ["x", "z", "w"][:size]

    def term():
        powers = rng.choices(states, k=rng.choice([0, 1, 1, 1, 2]))
        return "*".join([rng.choice(["a", "b", "c", "a", "b", "c", "2", "a*b", "c^2"]), *powers])

    lines = [f"{x}' = {term()} - {term()}{rng.choice(['', ' + ' + term()])}" for x in states]
    lines += [f"{x}(0) = {rng.choice(['0', '0', '1', '1', 'a', 'b + c'])}" for x in states]
    return "; ".join([*lines, f"y = {rng.choice(['x', 'x + z', 'c*x', 'x*z + x'])}"])


def values_by_groebner(text, length=13):
    """Count each parameter's values, from Taylor coefficients in Sage alone; ``None`` is infinity."""
    sides = dict(map(str.strip, line.split("=")) for line in text.split(";"))
    states = [left[:-1] for left in sides if left.endswith("'")]
    ring = PolynomialRing(GF(2**29 - 3), [*states, "a", "b", "c"])
    start = {ring(x): ring(sides[f"{x}(0)"]) for x in states}
    point, value, equations = (
        [0] * len(states) + [31415926, 27182818, 16180339],
        ring(sides["y"]),
        [],
    )
    for _ in range(length):
        equations.append((at_start := value.subs(start)) - ring(at_start)(*point))
        value = sum(value.derivative(ring(x)) * ring(sides[f"{x}'"]) for x in states)
    ideal = ring.ideal(ring.ideal(equations).groebner_basis())
    found = {}
    for name in "abc":
        (relation,) = ideal.elimination_ideal([z for z in ring.gens() if str(z) != name]).gens()
        found[name] = relation.univariate_polynomial().radical().degree() if relation else None
    return found


def check_against_groebner(text):
    counts, report = values_by_groebner(text), model(text).identifiability(timeout=60)
    words = {None: "nonidentifiable", 1: "globally"}
    expected = {
        name: words.get(count, "locally") for name, count in counts.items() if name in report
    }
    assert {name: report[name] for name in expected} == expected, text


@pytest.mark.parametrize("seed", range(25))
def test_verdicts_from_a_start_agree_with_a_plain_groebner_basis(seed):
    check_against_groebner(random_start_model(random.Random(seed)))


HOSTS = [  # p, q and r are globally identifiable
    "x' = -p*x + q*z; z' = x*z - r*z; x(0) = 1; z(0) = 2; y = x",
    "x' = p*(1 + u) - q*x; x(0) = p/q; y = x + r*x^2",
    "x' = p*x*log(q/x); x(0) = 1; z' = r*x; z(0) = 0; y = z",
    "x' = p - q*x^r; x(0) = 2; y = x",
    "x' = -p*sin(x) + z; z' = -q*z + r*x; x(0) = 1; z(0) = 0; y = x",
]
PLANTS = [  # what stands for two of them, and the number of real solutions
    (("(a + b)", "(a*b)"), 2),
    (("(a^2)", "(b + a)"), 2),
    (("(a^2)", "(b^2)"), 4),
    (("(a^3)", "(b/a)"), 1),
    (("(a + b)", "(a^2 + b^2)"), 2),
]


def planted(host, images, rng):
    chosen = dict(zip(rng.sample("pqr", len(images)), images))
    return re.sub(r"\b[pqr]\b", lambda name: chosen.get(name[0], name[0]), host)


def random_values(text, rng):
    return {name: QQ((rng.randint(20, 99), 37)) for name in Judge(text).parameters}


@pytest.mark.parametrize("seed", range(10))
def test_planted_swaps_are_found(seed):
    rng = random.Random(seed)
    images, count = rng.choice(PLANTS)
    text = planted(HOSTS[seed % len(HOSTS)], images, rng)
    found = model(text).equivalent_parameters(values := random_values(text, rng))
    assert len(found) == count, text
    assert all(have_equal_outputs(text, values, rival) for rival in found[1:]), text
    verdicts = model(text).identifiability("a")
    assert verdicts["a"] == "locally", text  # with a^3, by the complex values


@pytest.mark.parametrize("seed", range(10))
def test_planted_scalings_are_found(seed):
    rng = random.Random(seed)
    i, j = rng.choice([(1, 1), (2, 1), (2, 3), (1, 4)])
    text = planted(HOSTS[seed % 3], [f"(a^{i}/b^{j})"], rng)
    (found,) = model(text).scalings()
    assert found == {"a": j // math.gcd(i, j), "b": i // math.gcd(i, j)}, text
    values = random_values(text, rng)
    scaled = {name: value * QQ("3/2") ** found.get(name, 0) for name, value in values.items()}
    assert have_equal_outputs(text, values, scaled)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (ORAL, {}, []),
        (ORAL.replace("100", "D"), {}, [{"D": 1, "V": 1, "G": 1, "A": 1}]),
        (ORAL.replace("100", "D"), {"known": "D"}, []),
        (ORAL.replace("100", "D"), {"experiments": [{"D": 1}, {"D": 2}]}, []),
        ("x' = r*x*(log(K) - log(x)); y = c*x", {}, [{"K": 1, "c": -1, "x": 1}]),
        ("L = log(x); x' = r*x*(log(K) - L); y = c*x", {}, [{"K": 1, "c": -1, "x": 1}]),
        ("x' = -V*x^h/(K^h + x^h); y = c*x", {}, [{"K": 1, "V": 1, "c": -1, "x": 1}]),
        ("m*x'' + c*x' + k*x = 0; y = x", {}, [{"c": 1, "k": 1, "m": 1}]),
        ("x'^2 = a*x; y = c*x", {}, [{"a": 1, "c": -1, "x": 1}]),
        ("x' = b*u - x; y = x", {}, []),
        ("x' = b*u - x; y = x", {"unknown_inputs": "u"}, [{"b": -1, "u": 1}]),
        ("x' = (a + b)*x; y = x", {}, []),
    ],
)
def test_scalings(text, options, expected):
    assert model(text).scalings(**options) == expected


def test_a_scaling_may_depend_on_an_exponent():
    M = model("x' = a*x^m - b*x^n; x(0) = x0; y = c*x")
    m, n = map(M.ring().base_ring(), "mn")
    assert M.scalings() == [{"a": 1 - m, "b": 1 - n, "c": -1, "x0": 1, "x": 1}]
