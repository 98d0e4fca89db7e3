"""The rank loop and its nullspace; first integrals; and the states that no output sees."""

from sage.all import GF, matrix

import pytest

from sage_diffres import ODEModel
from sage_diffres.jets.fraction import Symbol, total, variable
from sage_diffres.jets.integrals import linear_integrals
from sage_diffres.kernel.linear_algebra.nullspaces import Nullspace
from sage_diffres.modelling.identifiability.phases.tangents import Motion
from sage_diffres.modelling.identifiability.questions import posing
from sage_diffres.modelling.identifiability.questions.setting import Options

SEIR = "S' = -S*(b1*J + b2*E)/n; E' = S*(b1*J + b2*E)/n - a*E; J' = a*E - g*J; y = rho*J"


@pytest.mark.parametrize("prime", [7, 2**89 - 1])
def test_a_nullspace_agrees_with_one_elimination_of_all_rows(prime, rng):
    found, rows = Nullspace(7, prime), []
    for _ in range(4):
        batch = [[rng.choice([0, 0, 0, 1, -2]) for _ in range(7)] for _ in range(rng.randint(1, 3))]
        whole = matrix(GF(prime), rows + batch)
        expected = [place - len(rows) for place in whole.pivot_rows() if place >= len(rows)]
        assert found.is_in_span(batch) == (not expected)
        assert found.add(batch) == expected
        assert (
            matrix(GF(prime), found.dimension, 7, found.basis()).row_space() == whole.right_kernel()
        )
        rows += batch


@pytest.mark.parametrize(
    "rates",
    [
        "-k*x, k*x - m*z, m*z",
        "-k*x, k*x - (m + r)*z, m*z",
        "(f - g)/V, (g - h)/W, (h - j)/V, (j - f)/U",
        "(f - g)*(k + m), g - h, h - j, j - f",
    ],
)
def test_linear_integrals_with_few_and_with_many_denominators(rates):
    flows = {"f": "x/(1 + x)", "g": "z/(K + z)", "h": "w/(2 + w)", "j": "v/(L + v)"}
    ring = ODEModel("x' = k*m*r*K*L*U*V*W; z' = 1; w' = 1; v' = 1").ring().fraction_field()
    texts = rates.translate({ord(name): f"({flow})" for name, flow in flows.items()}).split(",")
    table = {Symbol(name, 0): ring(text)._value for name, text in zip("xzwv", texts)}
    (weights,) = linear_integrals(table, lambda symbol: symbol.name in "xzwv")
    assert weights.keys() == table.keys()
    assert not total(weight * table[state] for state, weight in weights.items())
    assert not any(weight.jets("xzwv") for weight in weights.values())


def doses(count):
    return "".join(f"\nat t = {k}: x += {k + 1}" for k in range(count))


@pytest.mark.parametrize(
    ("text", "free"),
    [("y = c*x", []), ("z' = q*x; z(0) = 0; y = c*x", ["q"])],
)
def test_no_stage_is_crossed_once_the_later_ones_can_add_nothing(text, free, monkeypatch):
    monkeypatch.setattr(Motion, "after", lambda *_: pytest.fail("a stage was crossed"))
    report = ODEModel("x' = -k*x; x(0) = 0; " + text + doses(30)).identifiability(local=True)
    assert [name for name, word in report.items() if word != "locally"] == free


def test_what_only_the_last_of_many_stages_tells_is_found():
    model = ODEModel("x' = -k*x; x(0) = 0; y = c*d*x" + doses(30) + "\nat t = 40: x += d")
    assert set(model.identifiability(local=True).values()) == {"locally"}


@pytest.mark.parametrize(
    "unseen",
    [
        "R' = g*J; R(0) = 2",
        "R' = g*J - w*R; D' = w*R; R(0) = r0; D(0) = 0",
        "R' = g*J - w*log(R); R(0) = 2",
    ],
)
def test_unseen_states_leave_no_trace(unseen):
    model = ODEModel(f"{SEIR}; {unseen}")
    space = posing.for_fibres(model._setting(Options()), {}).space
    assert [state.name for state in space.rates] == ["S", "E", "J"]
    assert not space.initial
    assert not space.ties


def test_the_functions_of_an_epidemic_ignore_the_recovered():
    found = ODEModel(SEIR + "; R' = g*J; R(0) = 2").identifiable_functions()
    assert list(map(str, found)) == ["a + g", "a*g", "b2*g/(b1 - b2)", "n*rho/(b1 - b2)"]


@pytest.mark.parametrize(
    ("unseen", "verdict"),
    [
        ("R' = log(a*x)", "globally"),
        ("R' = -R; R(0) = log(a)", "globally"),
        ("R' = log(R)", "locally"),
    ],
)
def test_the_domain_of_an_unseen_call_still_counts(unseen, verdict):
    assert ODEModel(f"x' = -a^2*x; y = x; {unseen}").identifiability("a")["a"] == verdict


def test_an_unseen_state_can_still_be_asked_about_or_known():
    model = ODEModel("x' = -a^2*x; R' = g*x; Q' = x; R(0) = a; y = x")
    asked = "R, R^2, R(t), Q, x(t)"
    expected = ["locally", "globally", "nonidentifiable", "nonidentifiable", "globally"]
    assert list(model.identifiability(asked).values()) == expected
    assert model.identifiability("a", known="R")["a"] == "globally"
    assert model.identifiability("a", positive="R")["a"] == "globally"
    assert model.identifiability("a, Q", known="Q*a, Q") == {"a": "globally", "Q": "globally"}
    assert variable(Symbol("Q", 0)) in [f._value for f in model.identifiable_functions(True, "Q")]


@pytest.mark.parametrize("given", ["exp(-t)", "sin(2*t)", "sqrt(1 + t)"])
def test_an_input_may_be_a_known_function(given):
    model = ODEModel("x' = -a*x + b*c*u; x(0) = 0; y = x", inputs="u")
    report = model.identifiability("a, b, b*c", experiments=[{"u": given}])
    assert list(report.values()) == ["globally", "nonidentifiable", "globally"]
