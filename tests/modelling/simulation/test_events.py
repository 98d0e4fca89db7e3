"""Doses, timed events and switches, against closed forms and the rules of SBML."""

import pickle
import random

from sage.all import latex

import numpy as np
import pytest
import sbml_files
from numpy import exp

from sage_diffres import ODEModel, ParseError

T = np.linspace(0, 4, 17)
DECAY = "x' = -k*x; x(0) = 0; y = x\n"
STILL = "x' = 0; x(0) = 0; y = x\n"


def boluses(times, k=1):
    return sum((time <= T) * exp(-k * np.maximum(T - time, 0)) for time in times)


def infusion(start, end):
    return exp(-np.maximum(T - end, 0)) - exp(-np.maximum(T - start, 0))


# fmt: off
TYPED = {
    "bolus": (DECAY + "at t = 1: x = x + 1", boluses([1])),
    "list": (DECAY + "at t = 0, 0.3, 4: x += 1", boluses([0, 0.3, 4])),
    "repeated": (DECAY + "at t = 1 every 1.5: x += 1", boluses([1, 2.5, 4])),
    "until": (DECAY + "at t = 0 every 0.1 until 0.3: x += 1", boluses([0, 0.1, 0.2, 0.3])),
    "two at once": (DECAY + "at t = 1: x += 3; at t = 1: x -= 1", 2 * boluses([1])),
    "infusion": (DECAY + "from t = 1 to 3: x' += 1", infusion(1, 3)),
    "overlapping": (DECAY + "from t = 0 to 1.5 every 1 until 2: x' += 1", sum(infusion(a, a + 1.5) for a in range(3))),
    "parameter": (DECAY + "at t = 0: x = 1\nat t = 2: k = 3*k", exp(-T - 2 * np.maximum(T - 2, 0))),
    "value that follows": ("x' = b; x(0) = 0; y = x; a = 1; b = 2*a; at t = 1: a = 0", 2 * np.minimum(T, 1)),
    "swap": ("x' = 0; z' = 0; x(0) = 1; z(0) = 2; y = x - z; at t = 1: x = z, z = x", 2.0 * (T >= 1) - 1),
    "velocity": ("x'' = -x; x(0) = 0; x'(0) = 0; y = x; at t = 1: x' += 1", (T >= 1) * np.sin(T - 1)),
    "strict": (STILL + "when t > 1: x += 1", 1.0 * (T > 1)),
    "an instant": (STILL + "when 3*t == 1: x += t", (T > 1 / 3) / 3),
    "narrow window": (STILL + "when and(t > 1.1, t < 1.1 + 1e-12): x += 1", 1.0 * (T > 1.1)),
    "curved trigger": (STILL + "when t^2 > 2: x = t", (T > 2**0.5) * 2**0.5),
    "periodic trigger": (STILL + "when rem(t, 0.9) < 1e-7: x += 1", np.floor(T / 0.9) + 1),
    "counter": (STILL + "n = 1; when t >= n: x += 1, n += 1", np.floor(T)),
    "implicit": ("x' = 0; x(0) = 2; y^3 + y = x; at t = 1: x = 10", 1.0 + (T >= 1)),
    "threshold": ("x' = piecewise(1, x < 1.1, 3); x(0) = 0; y = x", np.maximum(T, 3 * T - 2.2)),
    "narrow threshold": ("z' = 1; x' = 1e6*and(z > 1.1, z < 1.100001); z(0) = 0; x(0) = 0; y = x", 1.0 * (T > 1.1)),
    "stiff kinks": ("x' = -1e6*(max(x, 0) - abs(z)); z' = 0; x(0) = 2; z(0) = -1; y = min(x, 5)", 1.0 + (T == 0)),
    "guarded root": ("x' = -1; x(0) = 1; y = piecewise(sqrt(x), x > 0, 0)", np.sqrt(np.maximum(1 - T, 0))),
}
# fmt: on


@pytest.mark.parametrize("method", ["LSODA", "Radau"])
@pytest.mark.parametrize("case", TYPED)
def test_typed_models_match_closed_forms(case, method):
    text, expected = TYPED[case]
    M = ODEModel(text, outputs="y", algebraic="y" * (case == "implicit"))
    found = M.simulate(T, {"k": 1} if "k*x" in text else {}, method=method)["y"]
    assert found == pytest.approx(expected, abs=2e-6)


def test_random_doses_add_up():
    rng, M = random.Random(1), ODEModel(DECAY + "at t = T1, T2: x += D")
    for _ in range(10):
        first, second, k = (rng.uniform(0, 4) for _ in range(3))
        found = M.simulate(T, {"T1": first, "T2": second, "k": k, "D": 1e-12})["y"]
        assert 1e12 * found == pytest.approx(boluses([first, second], k), abs=1e-6)


def test_a_model_with_events_prints_saves_and_plots():
    lines = ["at t = T every 12 until 48: x = x + D", "when t > 2, delay = d: k = k2"]
    M = ODEModel(DECAY + "\n".join(lines))
    assert [line.strip() for line in repr(M).splitlines()[-2:]] == lines
    assert "parameters: D, T, d, k, k2" in repr(M)
    assert r"x \leftarrow x + D" in latex(M)
    assert pickle.loads(pickle.dumps(M)) == M != ODEModel(DECAY + lines[0])
    fixed = M.specialize({"D": 2, "T": 1})
    assert fixed == ODEModel(f"{DECAY}at t = 1 every 12 until 48: x += 2\n{lines[1]}") != M
    assert len(fixed.plot(50, {"k": 1, "k2": 2, "d": 1})) == 2
    with pytest.raises(ValueError, match="no value is given for d, k2"):
        fixed.simulate(T, {"k": 1})


def test_a_plot_shows_both_sides_of_a_dose():
    (curve,) = ODEModel(DECAY + "at t = 1/3: x += 5").plot(4, {"k": 50}, "x")
    assert [y for t, y in curve if t == pytest.approx(1 / 3)] == [0, 5]


def test_keywords_and_switches_are_still_names():
    M = ODEModel("at' = -every*at; when = at; at t = every every every: at += to")
    assert "parameters: every, to" in repr(M)
    assert list(map(str, ODEModel("sign'(t) = -max*sign(t)").states())) == ["sign"]


def test_exact_methods_refuse_a_switch_unless_numbers_decide_it():
    M = ODEModel("y = x\nx' = -piecewise(a, n > 1, b)*x")
    for method in (M.input_output_equations, lambda: M.identifiability(local=True)):
        with pytest.raises(ParseError, match=r"line 2.*switch piecewise\(a, n > 1, b\)"):
            method()
    assert str(M.specialize({"n": 2}).input_output_equations()) == "[y' + a*y]"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("when y > 1: x = 0", "triggered by the state x"),
        ("at x = 1: x = 0", "the time is t, not x"),
        ("at t = 1: y = 0", "an equation determines it"),
        ("at t = 1: X += 1", "nothing else in the model has that name"),
        ("at t = 1: x' += 1", "for an infusion"),
        ("at t = 1: x = 1, x = 2", "changes x twice"),
        ("at 1: x = 1", "write at t = 2"),
        ("at t = 1:\n  x = 1\n  k = 2", "expected the name of a state"),
        ("at t = -1: x = 1", "must not be negative"),
        ("at t = 1,5: x = 1", "write a decimal with a point"),
        ("at t = 0 every 0: x = 1", "period must be positive"),
        ("from t = 3 to 1: x' += 1", "before the start"),
        ("from t = 1 to 3: x += 1", "adds to a rate"),
        ("when t > 1, late = true: x = 1", "expected one of delay"),
        ("z = max(x)", "max takes at least 2 arguments"),
    ],
)
def test_faults_have_a_cause_and_a_line(line, cause):
    with pytest.raises(ParseError, match=cause) as caught:
        ODEModel(DECAY + line)
    assert caught.value.line == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x' = 1/2 - sign(x); x(0) = 1", r"sign\(x\) goes back and forth without end at time 2"),
        (STILL + "a = 0; when a < 1: a = 1; when a > 0: a = 0", "trigger each other"),
        (STILL + "at t = 1: x = 1/x", "new value of x is infinite"),
    ],
)
def test_a_course_that_does_not_exist(text, cause):
    with pytest.raises(ArithmeticError, match=cause):
        ODEModel(text).simulate(T)


def clock(*events, rules=("x' = 1",)):
    return {"parameters": {"x~": 0, "p~": 1, "q~": 1}, "rules": rules, "events": events}


def vessel(*events, rules=(), **flags):
    species = {"x": {"concentration": 6, **flags}}
    sizes = {"compartments": {"C~": 1}, "parameters": {"p~": 1}}
    return sizes | {"species": species, "rules": rules, "events": events}


ONE = "time >= 1"
# fmt: off
FILES = {
    "true before the start": (clock(("time >= 0", {"x": "5"})), T),
    "false before the start": (clock(("time >= 0", {"x": "5"}, {"initially": False})), T + 5),
    "values at the trigger": (clock((ONE, {"x": "10*x"}, {"delay": "x"})), T + 8 * (T >= 2)),
    "values at execution": (clock((ONE, {"x": "10*x"}, {"delay": "1", "early": False})), T + 18 * (T >= 2)),
    "persistent": (clock(("time >= 1 && time < 2", {"x": "0"}, {"delay": "2"})), T - 3 * (T >= 3)),
    "cancelled": (clock(("time >= 1 && time < 2", {"x": "0"}, {"delay": "2", "persistent": False})), T),
    "priorities": (
        clock((ONE, {"x": "2*x"}, {"priority": "1", "early": False}), (ONE, {"x": "x + 3"}, {"priority": "2"})),
        T + 7 * (T >= 1),
    ),
    "both from the old value": (
        clock((ONE, {"x": "2*x"}, {"priority": "1"}), (ONE, {"x": "x + 3"}, {"priority": "2"})), T + (T >= 1),
    ),
    "a rule follows": (clock((ONE, {"p": "2"}), rules=["x' = q", "q = 3*p"]), 3 * T + 3 * np.maximum(T - 1, 0)),
    "an initial assignment does not": (clock((ONE, {"p": "2"}), rules=["x' = q", "q(0) = 3*p"]), 3 * T),
    "no equations": (clock(("time >= p", {"x": "x + q"}), rules=[]), 1.0 * (T >= 1)),
    "only a counter": (clock(("time >= x + 1", {"x": "x + 1"}), rules=[]), np.floor(T)),
    "dilution": (vessel((ONE, {"C": "3"})), 6 - 4 * (T >= 1)),
    "of a constant species": (vessel((ONE, {"C": "3"}), constant=True), 6 - 4 * (T >= 1)),
    "through a rule": (vessel((ONE, {"p": "3"}), rules=["C = p"]), 6 - 4 * (T >= 1)),
    "of a later dose": (
        vessel((ONE, {"C": "3*C"}, {"delay": "2"}), ("time >= 2", {"x": "12"})), 6 + 6 * (T >= 2) - 8 * (T >= 3),
    ),
}
# fmt: on


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("case", FILES)
def test_sbml_events(case, fixed, tmp_path):
    content, expected = FILES[case]
    (path := tmp_path / "model.xml").write_text(sbml_files.text(**content))
    M = pickle.loads(pickle.dumps(ODEModel.from_sbml(path, fixed=fixed)))
    assert M.simulate(T, names="x")["x"] == pytest.approx(expected, abs=1e-6)


NEW_VALUES = {
    "2": lambda v: 2,
    "x/3 + 1": lambda v: v["x"] / 3 + 1,
    "p + q": lambda v: v["p"] + v["q"],
}


def random_event(rng, priority):
    """Times are whole hundredths. The trigger holds from the first of them, and before the second."""
    start = rng.choice([0, 63, 137])
    changes = {name: rng.choice(list(NEW_VALUES)) for name in rng.sample(["x", "p", "q"], 2)}
    options = {flag: rng.random() < 0.5 for flag in ("early", "initially", "persistent")}
    options |= {"priority": str(priority), "delay": str(rng.choice([0, 74, 103]) / 100)}
    return range(start, start + rng.choice([77, 500])), changes, options


def by_ticks(events):
    """Follow x' = -p*x from one hundredth to the next, and apply the standard's rules at each."""
    values, waiting = {"x": 0, "p": 1, "q": 1}, []
    held = [options["initially"] for _, _, options in events]
    for tick in range(401):
        for k, (window, _, options) in enumerate(events):
            if tick in window and not held[k]:
                due = tick + round(100 * float(options["delay"]))
                waiting.append((int(options["priority"]), due, k, dict(values)))
            held[k] = tick in window
        waiting = [w for w in waiting if held[w[2]] or events[w[2]][2]["persistent"]]
        for _, _, k, then in sorted((w for w in waiting if w[1] == tick), reverse=True):
            source = then if events[k][2]["early"] else values
            values = values | {name: NEW_VALUES[f](source) for name, f in events[k][1].items()}
        yield values["x"]
        values["x"] *= exp(-values["p"] / 100)


def test_random_sbml_events_match_a_plain_clock(tmp_path):
    rng, path = random.Random(2), tmp_path / "model.xml"
    for _ in range(40):
        events = [random_event(rng, priority) for priority in rng.sample(range(9), 3)]
        written = [
            (f"time >= {w.start / 100} && time < {w.stop / 100}", *rest) for w, *rest in events
        ]
        path.write_text(sbml_files.text(**clock(*written, rules=["x' = -p*x"])))
        found = ODEModel.from_sbml(path).simulate(T)["x"]
        assert found == pytest.approx(list(by_ticks(events))[::25], abs=1e-6)
