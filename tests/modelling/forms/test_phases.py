"""Identifiability and input-output equations through doses and switches."""

import random

import numpy as np
import pytest
import sbml_files

from sage_diffres import ODEModel, ParseError

ORAL = "G' = -ka*G; A' = ka*G - ke*A; y = A/V; G(0) = 0; A(0) = 0\n"
DECAY = "x' = -k*x; y = c*x\n"
WORDS = {"g": "globally", "l": "locally", "n": "nonidentifiable", "u": "undecided"}

CASES = [
    (ORAL + "at t = 2: G += 100", "V:l ka:l ke:l"),
    (ORAL + "at t = 0 every 12: G += 100", "V:l ka:l ke:l"),
    (ORAL + "at t = 0, 12, 24: G += 100*F", "F:n V:n ka:l"),
    (ORAL + "at t = 0: G += 100\nat t = 24: A += 50", "V:g ka:g ke:g"),
    (ORAL + "at t = lag: G += 100", "lag:g ka:l"),
    (ORAL + "from t = 0 to 2: A' += 10", "V:g ka:n ke:g"),  # the gut stays at rest
    (DECAY + "at t = 2: x += 5", "c:g k:g x:g"),  # the dose gives the scale
    (DECAY + "at t = 2: x = x/2", "c:n k:g x:n"),
    (DECAY + "at t = 5: k = k2", "c:n k:g k2:g"),
    (DECAY + "x(0) = 0\nat t = 5: k = k2, x += 1", "c:g k:n k2:g"),  # k acts only at rest
    ("x' = -k*x; z' = -m*z; y = x\nat t = T: z += 1", "T:n k:g m:n"),
    ("x' = -k*x; y = x + m\nat t = 1: m = q*x", "m:g q:g"),
    ("x'' = -w*x - c*x'; x(0) = 0; x'(0) = 0; y = g*x\nat t = 1: x' += 1", "c:g g:g w:g"),
    ("A' = -Vm*A/(K + A); A(0) = 0; y = A/V\nfrom t = 0 to 1 every 8: A' += 3", "K:g V:g Vm:g"),
    ("S' = -b*S*I; I' = b*S*I - g*I; y = c*I\nat t = 10: b = b2", "b:n b2:n c:n g:g"),
    ("x' = -piecewise(a, t < 1, b)*x + abs(t - 3); y = c*x", "a:g b:g c:g"),
    # w is the same in both phases, so it can still trade places with a.
    ("x' = (a - x)*(w - x); w' = 0; y = x\nat t = 1: x += 1", "a:l w:l"),
]


@pytest.mark.parametrize(("text", "expected"), CASES)
def test_verdicts(text, expected):
    report = ODEModel(text).identifiability()
    pairs = dict(pair.split(":") for pair in expected.split())
    assert {name: report[name] for name in pairs} == {name: WORDS[w] for name, w in pairs.items()}


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("z' = piecewise(a, t < 1, 0); z(0) = 0; y = piecewise(a^2, t < 1, z)", "a"),
        ("x' = -k*x; x(0) = x0; y = x^2\nat t = 1: x += 1", "x0"),
    ],
)
def test_a_sign_that_only_the_carried_state_gives_is_not_called_ambiguous(text, name):
    assert ODEModel(text).identifiability()[name] in ("globally", "undecided")


@pytest.mark.parametrize(
    ("times", "verdict"),
    [("1, 2", "nonidentifiable"), ("1, 2, 4", "locally"), ("1 every 1", "locally")],
)
def test_each_sample_tells_one_number(times, verdict):
    model = ODEModel(
        f"x' = a + b*t + c*t^2; x(0) = 0; z' = 0; z(0) = 0; y = z\nat t = {times}: z = x"
    )
    assert model.identifiability("a", local=True)["a"] == verdict


def random_model(rng):
    terms = ["a*x", "b*z", "c*x*z", "d", "a*z", "b*x", "0"]
    rates = [" - ".join(rng.sample(terms, 2)) for _ in range(2)]
    changes = ["x += 1", "z += e", "x = x/2", "z = x", "z = 0", "x = e*x"]
    lines = [
        f"x' = {rates[0]} - x",
        f"z' = {rates[1]}",
        "y = " + rng.choice(["x", "f*x", "z", "x + f*z"]),
    ]
    lines += [f"{name}(0) = {rng.choice(['0', '0', '1', name + '0'])}" for name in "xz"]
    lines += [f"at t = {time}/2: {rng.choice(changes)}" for time in range(1, rng.randint(2, 4))]
    return ODEModel("\n".join(lines))


@pytest.mark.parametrize("seed", range(16))
def test_local_verdicts_agree_with_simulated_sensitivities(seed):
    rng = random.Random(seed)
    model = random_model(rng)
    values = {str(name): rng.uniform(0.6, 1.4) for name in model.parameters()}
    times = np.linspace(0.02, 2.4, 40)

    def column(name):
        up, down = (
            model.simulate(times, {**values, name: values[name] + step}, "y", rtol=1e-12)["y"]
            for step in (1e-4, -1e-4)
        )
        return (up - down) / 2e-4

    _, sizes, directions = np.linalg.svd(np.array(list(map(column, values))).T)
    blind = directions[sizes < 3e-7]
    expected = {name: bool(np.abs(blind[:, j]).sum() < 1e-3) for j, name in enumerate(values)}
    report = model.identifiability(list(values), local=True)
    assert {name: word == "locally" for name, word in report.items()} == expected


def test_the_rival_of_a_repeated_dose_gives_the_same_curve():
    model = ODEModel(ORAL + "at t = 0 every 2: G += 100")
    first, second = model.equivalent_parameters({"ka": 3, "ke": 1, "V": 6})
    curves = [model.simulate([1, 3, 7.5], values)["y"] for values in (first, second)]
    assert first != second
    assert np.allclose(*curves, rtol=1e-6)


def test_other_questions_take_the_phases():
    model = ODEModel(DECAY + "at t = 2: x += D")
    assert set(map(str, model.identifiable_functions())) == {"k", "D*c"}
    assert model.scalings() == [{"D": 1, "c": -1, "x": 1}]
    assert (model.parameters_to_fix(), model.state_to_measure()) == (["D"], "x")
    assert model.identifiability("c", experiments=[{"D": 1}, {"D": 2}])["c"] == "globally"
    assert model.identifiability("c", known="x")["c"] == "globally"


def test_an_input_may_be_a_step():
    model = ODEModel("x' = b*u - k*x; x(0) = 0; y = x", inputs="u")
    assert (
        model.identifiability("b", experiments=[{"u": "piecewise(0, t < 2, 1)"}])["b"] == "globally"
    )


def test_a_hill_term_from_rest():
    model = ODEModel(ORAL + "E = top*A^h/(K^h + A^h)\nat t = 1 every 12: G += 10")
    assert set(model.identifiability("h, K, top", local=True).values()) == {"locally"}


def test_the_report_says_what_was_assumed():
    text = str(ODEModel(ORAL + "at t = lag every 12: G += 1").identifiability(local=True))
    assert all(words in text for words in ("carries over", "at rest until time lag", "generic"))


def test_the_order_of_the_phases_must_be_known():
    text = DECAY + "at t = T: x += 1\nat t = 5: x = 2*x"
    with pytest.raises(ValueError, match="order of the phases depends on T"):
        ODEModel(text).identifiability()
    assert ODEModel(text, nominal={"T": 1}).identifiability()["c"] == "globally"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x' = -k*abs(x); y = x\nat t = 1: x += 1", "abs"),
        (DECAY + "when sin(t) > 0: x += 1", "not linear"),
    ],
)
def test_what_has_no_exact_phases_is_refused(text, cause):
    with pytest.raises(ParseError, match=cause):
        ODEModel(text).identifiability()


def test_an_sbml_event_with_a_delay(tmp_path):
    path = tmp_path / "model.xml"
    events = [("time >= 1", {"x": "x + 3"}, {"delay": "2", "early": False})]
    path.write_text(sbml_files.text({"x": 0}, {"k": 1}, [({"x": -1}, "k*x")], events=events))
    model = ODEModel.from_sbml(path, {"y": "c*x"}, known_initial_values=True)
    assert model.identifiability()["c"] == "globally"
    assert "at rest until time 3" in str(model.identifiability())


def test_equations_say_for_which_phase_they_hold():
    model = ODEModel("x' = -k*x; y = x\nfrom t = 1 to 3: x' += R\nat t = 5: k = k2")
    assert {times: str(found) for times, found in model.input_output_equations().items()} == {
        "0 < t < 1, 3 < t < 5": "[y' + k*y]",
        "1 < t < 3": "[y' + k*y - R]",
        "5 < t": "[y' + k2*y]",
    }
    repeated = ODEModel(DECAY + "at t = 0 every 12: x += 1").input_output_equations()
    assert list(repeated) == ["0 < t < 12, 12 < t < 24, 24 < t < 36, ..."]


@pytest.mark.parametrize(
    "method", ["equations", "characteristic_set", "reparametrize", "series_solution"]
)
def test_methods_of_one_phase_point_to_the_phases(method):
    with pytest.raises(ValueError, match=r"phases\(\)"):
        getattr(ODEModel(DECAY + "at t = 2: k = k2"), method)()


def test_a_start_has_no_rival_at_its_poles():
    model = ODEModel(
        "X' = s - (b + k*L)*X + f*P - d*X; P' = (b + k*L)*X - f*P - d*P; y = c*P\n"
        "X(0) = (d + f)*s/(d*(b + d + f)); P(0) = b*s/(d*(b + d + f))"
    )
    assert model.identifiability("k", experiments=[{"L": 1}, {"L": 5}])["k"] == "globally"
