"""Simplifying a model first changes no answer; and verdicts that are settled outlast a time-out."""

import random
import re

import pytest

from sage_diffres import EliminationTimeout, ODEModel
from sage_diffres.modelling.identifiability.fibres import fibres, witnesses
from sage_diffres.modelling.identifiability.questions import posing as questions
from sage_diffres.modelling.identifiability.questions.setting import Options
from sage_diffres.modelling.identifiability.ranks import local
from sage_diffres.modelling.identifiability.reduction import changes, rules

pytestmark = pytest.mark.filterwarnings("ignore:this count leaves out")

RULES = ["trade_integrals", "observe_states", "take_powers", "name_blocks"]
BLOCKS = ["a", "b", "c", "a*b", "a/c", "b^2", "(a + c)", "a*b/(1 + b)", "c^3", "2"]


def model(text):
    return ODEModel(text, re.findall(r"\bu\b", text)[:1])


def random_network(rng):
    """Two or three pools that exchange, with blocks of parameters, volumes and perhaps a start."""

    def block():
        return rng.choice(BLOCKS)

    forward = rng.choice([f"{block()}*x", f"{block()}*x*z", f"{block()}*x/({block()} + x)"])
    if rng.random() < 0.2:
        forward = f"{block()}*exp({block()}*x)"
    flow, leak = f"({forward} - {block()}*z)", rng.choice(["", "", f" - {block()}*x", " + u"])
    lines = [f"x' = -{flow}{leak}", f"z' = {flow}/{rng.choice(['1', 'd', 'c'])}"]
    lines += rng.choice([[], [f"w' = {block()}*z - w"], ["w' = 0"]])
    lines += rng.choice([[], [], ["x(0) = 1", "z(0) = 0"], [f"z(0) = {block()}"]])
    outputs = ["x", "d*x", "x + d*z", *(["x + w"] if "w' =" in "".join(lines) else [])]
    return "; ".join([*lines, f"y = {rng.choice(outputs)}"])


def answers(text):
    M = model(text)
    return dict(M.identifiability()), M.number_of_solutions()


def without_shortcuts(monkeypatch):
    monkeypatch.setattr(fibres.Search, "if_easy", lambda _: None)


@pytest.mark.parametrize("seed", range(12, 36))
def test_answers_agree_with_and_without_each_rule(seed, monkeypatch):
    text = random_network(random.Random(seed))
    without_shortcuts(monkeypatch)
    expected = answers(text)
    monkeypatch.setattr(rules._Reducer, RULES[seed % len(RULES)], lambda _: None)
    assert answers(text) == expected, text
    monkeypatch.setattr(fibres.Search, "after_reduction", lambda search, _: search.as_it_stands())
    assert answers(text) == expected, text


@pytest.mark.parametrize(
    "text",
    [
        "x' = (b*z - a*x^2)/V; z' = (a*x^2 - b*z)/V; y = x",
        "x' = a*k*G/(1 + k*G) - V*x^4/(K^4 + x^4) + z; z' = u - d^2*z; y = c*x",
        "A' = -(CL + Q)/V*A + Q/W*B; B' = Q/V*A - Q/W*B; A(0) = D; B(0) = 0; y = A/V",
        "x' = a - V*x^h/(K^h + x^h); y = c*x",
    ],
)
def test_fields_agree_with_and_without_reduction(text, monkeypatch):
    without_shortcuts(monkeypatch)
    expected = model(text).identifiable_functions(states=True)
    monkeypatch.setattr(fibres.Search, "after_reduction", lambda search, _: search.as_it_stands())
    assert model(text).identifiable_functions(states=True) == expected


def reduced(text):
    space = questions.for_fibres(model(text)._setting(Options()), {}).space
    return rules.reduced(space, local.ranks(space).free, []).space


def test_totals_become_constants_and_unseen_states_go():
    space = reduced("x' = (b*z - a*x^2)/V; z' = (a*x^2 - b*z)/W; w' = k*x*w; y = x")
    assert [state.name for state in space.rates] == ["x"]
    assert "k" not in [symbol.name for symbol in space.parameters]


def test_integrals_may_have_any_parameters_as_coefficients():
    M = model("x' = (a + b)*x*z; z' = -x*z + u; w' = u; y = x + w")
    space = questions.for_fibres(M._setting(Options()), {}).space
    (total,) = rules.linear_integrals(space)
    assert total and not space.derivative(total)


def test_blocks_become_single_parameters():
    space = reduced("x' = a*k*G/(1 + k*G) - V*x^8/(K^8 + x^8); y = x")
    (rate,) = space.rates.values()
    assert all(changes.common_exponent(symbol, [rate]) == 1 for symbol in space.parameters)
    assert len(space.parameters) == 3


def test_the_rate_of_a_measured_state_is_not_written_out_in_a_call():
    space = reduced("x' = a - b*x - V*x^h/(K^h + x^h); y = x")
    assert sorted(map(len, space.rates.values()))[0] == 1 and space.slopes


def test_one_rival_shows_that_the_states_vary(monkeypatch):
    lines = [f"x{i}' = x{i + 1} - k{i}*x{i}" for i in range(1, 5)]
    text, used = "; ".join([*lines, "x5' = -k5*x5", "y = x1"]), []
    monkeypatch.setattr(fibres.work, "run", lambda function, *_, **__: function())
    without_shortcuts(monkeypatch)
    show = witnesses.show_all_variation
    monkeypatch.setattr(
        witnesses, "show_all_variation", lambda *a: used.append(show(*a)) or used[-1]
    )
    report = model(text).identifiability()
    assert used == [True]
    assert [name for name in report if report[name] != "locally"] == ["x1"]


@pytest.mark.parametrize("text", ["", "; g(0) = 1", "; y3 = exp(c*w)"])
def test_settled_verdicts_outlast_the_timeout(text, monkeypatch):
    """The equation of w is cheap; the time runs out at whatever comes after it."""

    def too_late(*_):
        raise EliminationTimeout("the time is up")

    without_shortcuts(monkeypatch)
    monkeypatch.setattr(fibres.Search, "_contestants", too_late)
    monkeypatch.setattr(fibres.Search, "finished", too_late)
    M = model(
        "w' = a - b*w; x' = w*h + K^2*x; h' = x*g - p*h^2; y1 = w; y2 = x; g' = x - q*g" + text
    )
    report = M.identifiability("a, b, w, K, h", timeout=60)
    assert list(report.values()) == ["globally", "globally", "globally", "locally", "undecided"]
    assert "timeout" in report.reason("h")
