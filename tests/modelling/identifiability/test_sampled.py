"""The numerical rank at the sample times, against ranks that are known by hand."""

from math import inf

import sage.all  # noqa: F401

import numpy as np
import pytest

from sage_diffres import EliminationTimeout, Experiment, ODEModel
from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.experiments import Arm
from sage_diffres.modelling.identifiability.numerical_rank import Estimate, NumericalRank
from sage_diffres.modelling.identifiability.sampled import sampled_verdicts
from sage_diffres.modelling.simulation.sensitivities import VariationalSystem

ORAL = "g' = -ka*g; a' = ka*g - CL/V*a; y = a/V; g(0) = 0; a(0) = 0; "
DECAY = "x' = -k*x; y = x; "


def decided(arms, asked, known=(), nominal=None):
    models = (model for arm in arms for model in (arm.model, arm.at_rest) if model)
    parameters = sorted({name for model in models for name in model.parameters})
    trees = {text: formulas.read(text) for text in asked.split()}
    return sampled_verdicts(arms, parameters, trees, list(map(formulas.read, known)), nominal or {})


def arm(text, times, rest=None):
    model = ODEModel(text, inputs="u" if "*u" in text else ())._written
    table = times if isinstance(times, dict) else {"y": times}
    return Arm(model, rest and ODEModel(rest)._written, table)


def words(found):
    return {text: verdict.word for text, verdict in found.verdicts.items()}


# fmt: off
CASES = [  # the model, the times, what is identifiable, what is not, and the rank
    ("x' = -k*x; y = c*x", (1, 2, 3), "k c*x", "c x", 2),
    (DECAY, (1,), "x*exp(-k)", "k x", 1),
    (DECAY, (0,), "x", "k", 1),
    (DECAY, (100, 200), "k x", "", 2),
    ("x' = -x/tau; y = x", (100, 200), "tau x", "", 2),
    ("y = A*exp(-k*t) + B", (0, 1), "A+B", "A B k", 2),
    (ORAL + "at t = 0: g += 100*F", (1, 2, 4, 8, 24), "ka CL/F log(2)*V/CL", "CL V F", 3),
    (ORAL + "at t = L: g += 100", (2, 3, 4, 8, 24), "ka CL V L", "", 4),
    (ORAL + "at t = L: g += 100", (2, 4, 8), "", "ka CL V L", 3),
    (ORAL + "from t = 0 to D: g' += 100", (0.5, 2, 4, 8, 12), "ka CL V D", "", 4),
    (ORAL + "from t = 0 to D: g' += 100", (0.1, 0.2, 0.3, 0.4, 0.5), "ka CL V", "D", 3),
    ("x' = -k*x; y = x; x(0) = 0; at t = L: x += D", (2, 3, 4), "k D*exp(k*L)", "D L", 2),
    (DECAY + "x(0) = 1; at t = 2: k = m", (1, 3), "k m", "", 2),
    (DECAY + "x(0) = 1; at t = 2: k = m", (3, 4), "k m", "", 2),
    (DECAY + "x(0) = 1; at t = 5: k = m", (1, 3), "k", "m", 1),
    ("x' = c*(b - k*x); y = x", (inf,), "b/k", "b c k x", 1),
    (DECAY, (inf,), "", "k x", 0),
    ("x' = b*z - a*x; z' = a*x - b*z; z(0) = 0; y = x", (0, inf), "x a/b", "a b", 2),
    ("x' = b*u - k*x; y = c*x", (0, 1, 2, 3), "k b*c", "b c", 3),
    ("x' = -k*x; z' = -m*z; y = x/z; x(0) = a; z(0) = a", (1, 2, 3), "k-m", "a k m", 1),
    ("x' = -k*x; y = x; x(0) = a*b", (1, 2, 3), "k a*b", "a b", 2),
    ("x' = a - k*sqrt(x); y = x; x(0) = 0", (1, 2), "a k", "", 2),
    ("x' = piecewise(a, x < 1, 3*b); y = x; x(0) = 0", (0.2, 3), "a b", "", 2),
    ("x' = a - max(x, b); y = x; x(0) = 0", (0.01, 0.02), "a-b", "a b", 1),
    ("x'' = -k*x; y = x", (0, 1, 2), "k x", "", 3),
    ("x' = -k*x; w = c*x; y = x", {"y": None, "w": (1,)}, "k c x", "", 3),
]
# fmt: on


@pytest.mark.parametrize(("text", "times", "seen", "unseen", "rank"), CASES)
def test_known_ranks(text, times, seen, unseen, rank):
    found = decided([arm(text, times)], f"{seen} {unseen}")
    expected = dict.fromkeys(seen.split(), "locally")
    assert words(found) == expected | dict.fromkeys(unseen.split(), "nonidentifiable")
    assert found.rank == rank


def test_an_implicit_model():
    model = ODEModel("x' = -k*x; x(0) = 1; y^3 + y = a*b*x", algebraic="y", outputs="y")._written
    found = decided([Arm(model, None, {"y": (1, 2, 3)})], "k a a*b")
    assert list(words(found).values()) == ["locally", "nonidentifiable", "locally"]


def test_each_arm_has_its_own_start():
    assert words(decided([arm(DECAY, (1,)), arm(DECAY, (2,))], "k")) == {"k": "nonidentifiable"}
    assert words(decided([arm(DECAY, (1,)), arm(DECAY, (2,))], "k", ["x"])) == {"k": "locally"}


def test_a_start_at_a_steady_state():
    found = decided([arm(DECAY, (0, 1), rest="x' = c*(b - k*x)")], "b c k x")
    assert list(words(found).values()) == ["locally", "nonidentifiable", "locally", "locally"]
    assert found.free_parameters == ["c"]
    rest = "x' = -k*x; x(0) = 0; at t = 1: k = m"
    carried = arm(DECAY + "x(0) = 1; at t = 9: k = 0", (1,), rest)
    assert words(decided([carried], "k m")) == {"k": "nonidentifiable", "m": "locally"}
    reset = carried._replace(resets=frozenset("k"))
    assert words(decided([reset], "k m")) == {"k": "locally", "m": "nonidentifiable"}


def test_as_few_parameters_as_must_be_fixed():
    arms = [arm("x' = -(a + b + c)*x; y = d*e*x; x(0) = 1; z' = f", (1, 2, 3))]
    found = decided(arms, "a")
    assert len(found.free_parameters) == 4
    assert set(words(decided(arms, "a b c d e f", found.free_parameters)).values()) == {"locally"}
    assert decided(arms, "a") == found


def test_no_verdict_without_a_clear_rank():
    late = decided([arm(DECAY, (100, 200))], "k", nominal={"k": 1}).verdicts["k"]
    assert late.word == "undecided" and "too late" in late.reason
    sloppy = "y = " + " + ".join(f"a{k}*exp(-b{k}*t)" for k in range(7))
    found = decided([arm(sloppy, tuple(np.linspace(0, 3, 30)))], "a0 b0")
    assert set(words(found).values()) == {"undecided"}
    assert "singular value" in found.verdicts["a0"].reason
    growing = decided([arm("x' = k; y = x", (inf,))], "k").verdicts["k"]
    assert growing.word == "undecided" and "no steady state" in growing.reason


def test_the_notes_say_how_clear_it_was():
    notes = " ".join(decided([arm("x' = -k*x; y = c*x", (1, 2))], "k", nominal={"c": 0}).notes)
    assert "2 measurements to 3 unknowns have rank 2" in notes
    assert "2 measurements cannot determine all of 3 unknowns" in notes
    assert "c = 0," not in notes and "x(0) = " in notes


def test_sensitivities_against_a_closed_form():
    M = ODEModel("x' = -k*x; x(0) = 2*a; at t = 1: x += a, k = 2*k")
    k, a = Symbol("k", 0), Symbol("a", 0)
    system = VariationalSystem(M._forms, {}, {k: 0.5, a: 3}, {k: {0: 1}, a: {1: 1}}, 2)
    ((row,),) = system.along([system[Symbol("x", 0)]], np.array([2.0]), 1e-12)
    first, second = 6 * np.exp(-1.5), 3 * np.exp(-1)
    assert row == pytest.approx(
        [first + second, -3 * first - 2 * second, (first + second) / 3], 1e-9
    )


@pytest.mark.parametrize("seed", range(20))
def test_noise_adds_no_rank(seed):
    rng = np.random.default_rng(seed)
    rank = rng.integers(1, 6)
    exact = rng.normal(size=(9, rank)) @ rng.normal(size=(rank, 6)) * 10.0 ** rng.integers(-3, 4, 6)
    fine, coarse = (exact * (1 + size * rng.normal(size=exact.shape)) for size in (1e-11, 1e-9))
    found = NumericalRank(Estimate(fine, coarse, 1e-13 * np.abs(exact)))
    assert found.least == found.most == rank
    assert found.surely_spans(Estimate(exact[0], exact[0], 0 * exact[0]))
    assert found.surely_misses(found.unit_vector(0))


def test_a_long_rank_stops_on_time():
    M = ODEModel("x'' = -k*x; y = x")
    with pytest.raises(EliminationTimeout):
        M.identifiability(experiments=[Experiment(times=[1e9])], sampled=True, timeout=0.3)
