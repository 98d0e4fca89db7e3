"""Simplifying before eliminating changes no answer."""

import pickle
import pickletools
import random

from sage.all import latex

import pytest
from disguises import disguises
from ode_models import FOLDER, vanishes_on_a_series
from random_systems import WAYS, agree

from sage_diffres import CompactEquations, ODEModel
from sage_diffres.algorithms.elimination.changes_of_variables.outputs import SimplerOutputs
from sage_diffres.algorithms.elimination.engines import choice
from sage_diffres.algorithms.elimination.random_solutions.sampling import Selector
from sage_diffres.runtime import work

PRODUCT = "x' = a - b*x; z' = c - d*z; y = (x + p)*(z + q)"
SPECIAL = [
    PRODUCT,
    "x' = a*x + b*z; z' = c*x + d*z; y = x^2 + e*x*z",
    "x' = a*t - x; z' = u - b*z; y = (x + t)*(z + c*u)",
    "x' = a*(w - x) - b*x/(c + z + x); w' = x - w; z' = -z; y = x",  # a denominator as a state
    "x' = a - x; z' = w - z; w' = -b*w; y = x*z + w; y2 = w",  # one output is finished early
    "x' = a*x + z; z' = b*z; v' = c - v; w' = v; y = x*z; y2 = v*w",  # two constraints
    "x' = a*z*w - x; z' = b - z; w' = c - w; y = x; y2 = a + t",
    "x' = 0; z' = 0; w' = a*w; y = (x + z)^2; y2 = w",  # the relation is a factor of a definition
    "x' = (a + b)*x; z' = -(a + b)*z; y = (x + 1)*(z + 1)",
    "x' = a*x + b; z' = a*z + b; y = (x - z)^2",  # one direction is unseen
    "x' = x*(z*w + a)/(z + x); z' = b*x - z; w' = -w; y = x",  # the known part is constant
    "x'' = -a*x + b; y = (x + c)*x'",
]


def random_model(seed):
    """Return a linear model with a product or two, and coefficients that repeat."""
    rng = random.Random(seed)
    states = ["x1", "x2", "x3"]

    def term(*factors):
        weight = rng.choice(["a", "b", "-c", "(a + b)", "-1", "2", "-a", "1"])
        return "*".join([weight, *factors])

    def linear(count):
        return " + ".join(map(term, rng.sample([*states, "1"], count)))

    flux = f"({linear(rng.randint(1, 2))})*({linear(rng.randint(1, 2))})"
    rates = [f"{linear(1)} + {flux}", linear(2) + f" - {flux}" * (rng.random() < 0.3), linear(2)]
    lines = [f"{x}' = {rate}" for x, rate in zip(states, rates)]
    outputs = ["y = x1", f"y2 = {linear(1)}"][: 1 + (seed % 3 == 0)]
    return "; ".join(lines + outputs)


def model_of(text):
    return ODEModel(text, inputs=["u"] * ("*u" in text))


@pytest.fixture
def never_quick(monkeypatch):
    monkeypatch.setattr(work, "if_quick", lambda f: f() if work.is_counted() else None)


@pytest.mark.parametrize("text", [*SPECIAL, *map(random_model, range(24))])
def test_the_skeleton_gives_what_projection_gives(text, never_quick):
    model = model_of(text)
    expected = model.input_output_equations("projection")
    assert model.input_output_equations() == expected
    if "t" not in model.ring().derivation():
        assert all(vanishes_on_a_series(model, f) for f in expected)
    compact, selector = model.compact_equations(), Selector(model._form.rules, seed=1)
    assert len(compact.equations()) == len(model.outputs())
    for f in compact.equations():
        value = f.subs(compact.definitions())._value
        assert value and selector.contains(value)


def test_most_of_those_models_have_a_skeleton():
    texts = [*SPECIAL, *map(random_model, range(24))]
    assert sum(bool(model_of(text).compact_equations().definitions()) for text in texts) > 12


@pytest.mark.parametrize(
    ("name", "most"), [("siwr", 1684), ("pitavastatin", 461), ("seair", 217), ("published/st", 270)]
)
def test_skeletons_are_short(name, most):
    compact = ODEModel((FOLDER / f"{name}.txt").read_text()).compact_equations()
    assert max(f.number_of_terms() for f in compact.equations()) <= most


def test_a_system_uses_the_skeleton_too(monkeypatch):
    model = ODEModel((FOLDER / "pitavastatin.txt").read_text())
    monkeypatch.delattr(choice, "race")
    found = model.system().eliminant()
    assert found.number_of_terms() == 71_060 and vanishes_on_a_series(model, found)


OUTPUTS = [
    "x' = -a*x*z; z' = x - z; C' = a*x*z; y1 = C; y2 = z",
    "x' = -a*x; C' = x; D' = C; y1 = D + x^2; y2 = a",
    "N' = 0; x' = N*x; y1 = N; y2 = 2*N + 1; y3 = x",
    "N' = 0; C' = N; x' = N - x^2; y1 = C; y2 = x",
    "S' = -b*S*I; I' = b*S*I - g*I; R' = g*I; y1 = R; y2 = S + I + R",
    "x' = sqrt(x + 1); C' = sqrt(x + 1)*x; y1 = C + x",
    "x' = 1; C' = x^2 + x; y1 = C; y2 = x^3",
    "C' = t*a; y1 = C",
    *disguises("x' = a*x - x*z; z' = x - b*z; y = x", ["a"]).values(),
    *disguises("x' = a*z^2; z' = w - x; w' = -w*x; y = x; y2 = w + z", ["a"]).values(),
]


@pytest.mark.parametrize("text", OUTPUTS)
def test_simpler_outputs_give_the_same_ideal(text, monkeypatch):
    model = ODEModel(text)
    answers = {way: WAYS[way](model) for way in ("model", "any order", "system")}
    assert agree(model, answers)
    monkeypatch.setattr(SimplerOutputs, "_flat_outputs", lambda _: [])
    assert ODEModel(text).input_output_equations() == answers["model"]


def test_compact_equations_are_saved_and_shown():
    compact = ODEModel(PRODUCT).compact_equations()
    data = pickle.dumps(compact)
    assert [text for _, text, _ in pickletools.genops(data) if "sage_diffres." in str(text)] == []
    loaded = pickle.loads(data)
    assert loaded == compact and hash(loaded) == hash(compact) and repr(loaded) == repr(compact)
    assert loaded.expand() == ODEModel(PRODUCT).input_output_equations()
    assert r"c_{1} &= a + b p" in latex(compact)


def test_new_names_avoid_the_models_own():
    compact = ODEModel(PRODUCT.replace("a", "c1").replace("y =", "W1 = 1 +")).compact_equations()
    assert list(map(str, compact.definitions())) == ["WW1", "cc1", "cc2"]


def test_bad_calls():
    with pytest.raises(ValueError, match="no outputs"):
        ODEModel("x' = x", outputs=[]).compact_equations()
    with pytest.raises(TypeError, match="model must be an ODEModel"):
        CompactEquations("x' = x", [], {})
    with pytest.raises(TypeError, match="equations must be a list of"):
        CompactEquations(ODEModel(PRODUCT), ["y"], {})
