"""The times of doses and switches: which the data show, their order, their true distances, and very many."""

import random

import numpy as np
import pytest

from sage_diffres import Experiment, ODEModel, UndecidedError

EMPTY = "x' = -k*x; x(0) = 0; y = x\n"
FULL = "x' = -k*x; x(0) = 1; y = x\n"
RAMP = "x' = r; x(0) = a; z' = 0; z(0) = 0; y = z\n"
WORDS = {"g": "globally", "l": "locally", "n": "nonidentifiable", "u": "undecided"}


def check(report, expected):
    pairs = dict(pair.split(":") for pair in expected.split())
    assert {name: report[name] for name in pairs} == {name: WORDS[w] for name, w in pairs.items()}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (FULL + "at t = T: x += 0", "T:n k:g"),
        (FULL + "at t = T: k = k", "T:n k:g"),
        (FULL + "at t = T: x = (x^2 + x)/(x + 1)", "T:n k:g"),
        (FULL + "from t = T to T + d: x' += 0", "T:n d:n k:g"),
        (FULL + "from t = T to T + d: x' += 1", "T:g d:g k:g"),
        (EMPTY + "at t = T: k = k2\nat t = T + d: x += 1", "T:n d:n k:n k2:g"),
        (EMPTY + "at t = T: x = 2*x\nat t = T + d: x += 1", "T:n k:g"),
        ("x' = -k*x + z*w; z' = 0; w' = -w; w(0) = 0; y = x\nat t = T: z += 1", "T:n k:g"),
        # The two states are equal, although no formula says so.
        ("x' = -k*x^2; z' = -k*z^2; x(0) = 1; z(0) = 1; y = x\nat t = T: x = z", "T:n k:g"),
        # The dose shows only later, and its time only if something has moved since.
        ("z' = 0; z(0) = 0; y = piecewise(0, t < T + d, z)\nat t = T: z += 1", "T:n d:n"),
        (
            "z' = r; z(0) = 0; r' = 0; r(0) = 0; y = piecewise(0, t < T + d, z)\nat t = T: r = 1",
            "T:g d:g",
        ),
        ("x' = -k*x + sin(t); z' = -z; y = x\nat t = T: z += 1", "T:n k:g"),
        ("x' = (a - x)*(b - x); z' = -z; y = x\nat t = T: z += 1", "T:n a:l"),
    ],
)
def test_a_moment_is_known_only_if_it_shows(text, expected):
    check(ODEModel(text).identifiability(), expected)


def test_a_dose_shows_its_time_only_in_an_experiment_that_gives_it():
    model = ODEModel(FULL + "at t = T: x += D")
    check(model.identifiability(experiments=[{"D": 0}]), "T:n k:g")
    check(model.identifiability(experiments=[{"D": 0}, {"D": 1}]), "T:g k:g")


def test_an_input_does_not_give_an_unseen_moment_away():
    model = ODEModel("x' = u - k*x; z' = -z; x(0) = 0; y = x\nat t = T: z += 1", inputs="u")
    check(model.identifiability(), "T:n k:g")


def test_the_curve_of_a_state_that_is_dosed_at_an_unknown_time():
    model = ODEModel(FULL + "z' = 0; z(0) = 0\nat t = T: z += 1")
    check(model.identifiability("x(t), z(t)", local=True), "x(t):l z(t):n")


@pytest.mark.parametrize(("dose", "expected"), [("1", "T:l k:l"), ("D", "T:n D:n k:l")])
def test_a_lag_before_the_first_sample(dose, expected):
    model = ODEModel(EMPTY + f"at t = T: x += {dose}", nominal={"T": 1})
    report = model.identifiability(
        experiments=[Experiment(times=range(5, 15))], local=True, sampled=False
    )
    check(report, expected)


def random_model(rng):
    terms = ["a*x", "b*z", "c*x*z", "d", "a*z", "0", "0"]
    rates = [" - ".join(rng.sample(terms, 2)) for _ in range(2)]
    changes = ["x += 1", "z += e", "x = x/2", "z = x", "z += 0", "x = e*x", "a = e"]
    output = rng.choice(["x", "f*x", "z", "piecewise(0, t < 2, x + z)", "piecewise(x, t < 2, z)"])
    lines = [f"x' = {rates[0]} - x", f"z' = {rates[1]}", f"y = {output}", "v' = a; v(0) = 0"]
    lines += [f"{name}(0) = {rng.choice(['0', '0', '1', name + '0'])}" for name in "xz"]
    lines += [f"at t = {time}: {rng.choice(changes)}" for time in ("T", "exp(S)", "5/2")]
    return ODEModel("\n".join(lines), outputs="y", nominal={"T": 0.6, "S": 0.3})


TIMES = np.array(
    [*np.linspace(0.02, 0.5, 8), *np.linspace(0.7, 1.25, 8), *np.linspace(1.45, 3.5, 30)]
)


def planted(model, rng):
    return {str(name): rng.uniform(0.6, 1.4) for name in model.parameters()} | {"T": 0.6, "S": 0.3}


def curve(model, values):
    return model.simulate(TIMES, values, "y", rtol=1e-12, atol=1e-14)["y"]


@pytest.mark.parametrize("seed", range(12))
def test_unknown_moments_agree_with_simulated_sensitivities(seed):
    """Samples miss a break that leaves no other trace, so its moment is first taken from the curve."""
    rng = random.Random(seed)
    model = random_model(rng)
    values = planted(model, rng)

    def column(name):
        up, down = (curve(model, {**values, name: values[name] + step}) for step in (1e-4, -1e-4))
        return (up - down) / 2e-4

    def breaks(name, moment):
        times = [moment + 0.02, moment + 0.05]
        moved = {**values, name: values[name] + 0.2}
        early, late = (model.simulate(times, v, "y", rtol=1e-12)["y"] for v in (values, moved))
        return np.abs(early - late).max() > 1e-9

    moments = {"T": 0.6, "S": np.exp(0.3)}
    shown = [
        [float(other == name) for other in values]
        for name in moments
        if breaks(name, moments[name])
    ]
    rows = np.array([*np.array(list(map(column, values))).T, *shown])
    _, sizes, directions = np.linalg.svd(rows)
    unseen = directions[sizes < 3e-7]
    expected = {name: bool(np.abs(unseen[:, j]).sum() < 1e-3) for j, name in enumerate(values)}
    report = model.identifiability(list(values), local=True)
    assert {name: word == "locally" for name, word in report.items()} == expected


@pytest.mark.parametrize(
    ("dosed", "started"),
    [
        ("a(0) = 0; at t = 1: a += 100", "a(0) = 100"),
        ("a(0) = 0; at t = 1: a += D", "a(0) = D"),
        ("a(0) = 0; at t = 0 every 2: a += F*D", "a(0) = F*D"),
        ("a(0) = 0; at t = T: a = D", "a(0) = D"),
    ],
)
@pytest.mark.parametrize("rate", ["-k*a", "-m*a/(K + a)"])
def test_a_bolus_into_an_empty_compartment_scales_as_an_initial_value(dosed, started, rate):
    first, second = (ODEModel(f"a' = {rate}; y = a/V; {end}") for end in (dosed, started))
    assert first.scalings() == second.scalings()


def test_an_initial_value_that_is_lost_fixes_no_unit():
    reset = ODEModel("x' = -k*x; x(0) = 1; y = x/V; at t = 0: x = D")
    assert reset.scalings() == [{"D": 1, "V": 1, "x": 1}]
    fed = ODEModel("x' = s - k*x; x(0) = 1; y = x/V; at t = 1: x += D")
    assert fed.scalings() == []
    assert fed.scalings(experiments=[Experiment(steady=True)]) == [{"D": 1, "V": 1, "s": 1, "x": 1}]


@pytest.mark.parametrize("seed", range(12))
def test_the_scalings_are_those_that_keep_the_simulated_curves(seed):
    """Every state is measured through a factor of its own, so each scaling of the data is one of the equations."""
    rng = random.Random(seed)
    lines = [
        f"x' = -{rng.choice(['k*x', 'k*x^2', 'k*x/(K + x)'])}; x(0) = {rng.choice(['0', '0', 'x0'])}",
        f"z' = {rng.choice(['b*x', 'x', 'b*x*z + x'])} - m*z; z(0) = 0; y = c*x; w = {rng.choice(['z', 'g*z'])}",
        f"at t = 1/2: x += {rng.choice(['1', 'D', 'D'])}",
        rng.choice(
            [
                "at t = 1: z += E",
                "from t = 1 to 2: x' += R",
                "at t = 1: k = k2",
                "at t = 1: x = f*x",
            ]
        ),
    ]
    model = ODEModel("\n".join(lines))
    names = list(map(str, model.parameters()))
    found = np.array([[float(str(s.get(n, 0))) for n in names] for s in model.scalings()])

    def data(logarithms):
        result = model.simulate(TIMES, dict(zip(names, np.exp(logarithms))), rtol=1e-11, atol=1e-13)
        return np.concatenate([result["y"], result["w"]])

    rows = []
    for _ in range(2):
        point = np.array([rng.uniform(-0.4, 0.4) for _ in names])
        for exponents in found:
            assert np.allclose(data(point + 0.3 * exponents), data(point), atol=1e-8)
        rows += [np.array([data(point + e) - data(point - e) for e in 1e-4 * np.eye(len(names))]).T]
    assert len(found) == len(names) - np.linalg.matrix_rank(np.vstack(rows) / 2e-4, tol=1e-5)


@pytest.mark.parametrize(
    ("lines", "nominal", "said"),
    [
        ("at t = T1: x += D1; at t = T2: x += D2", {"T1": 1, "T2": 2}, "T1 < T2"),
        ("at t = T1: x += D1; at t = T2: x += D2", {"T1": 3, "T2": 2}, "T2 < T1"),
        ("at t = T1: x += D1; at t = T2: x += D2", {"T1": 1, "T2": 1}, "T1 < T2"),
        ("at t = 0 every 12: x += 1; at t = T: k = k2", {"T": 30}, "24 < T, T < 36"),
        ("from t = 0 to D/R every 8: x' += R", {"D": 2, "R": 1}, "D < 8*R"),
        ("at t = max(T, 1): x += 1", {"T": 2}, "1 < T"),
    ],
)
def test_the_report_names_the_assumed_order(lines, nominal, said):
    assert said in str(ODEModel(EMPTY + lines, nominal=nominal).identifiability(local=True))


def test_an_order_that_always_holds_is_no_assumption():
    model = ODEModel(EMPTY + "at t = T, T + d: x += 1", nominal={"T": 1, "d": 1})
    assert " < " not in str(model.identifiability(local=True))


def test_equal_nominal_times_do_not_make_two_moments_one():
    model = ODEModel(
        FULL + "at t = 5: x += 1; at t = T: x += 0; at t = S: x += 1", nominal={"T": 5, "S": 0}
    )
    check(model.identifiability(), "T:n S:g")


@pytest.mark.parametrize(
    ("text", "function", "other", "word"),
    [
        (RAMP + "at t = 2: z += x", "a + 2*r", "a + 3*r", "globally"),
        (RAMP + "at t = T: z += x", "a + T*r", "a + r", "globally"),
        (
            "x' = 0; x(0) = B; y = piecewise(0, t < 3, x)\nfrom t = 1 to 3: x' += R",
            "B + 2*R",
            "B + R",
            "globally",
        ),
        (
            "x'' = g*t; x(0) = a; x'(0) = r; y = piecewise(0, t < 3, z); z' = 0\nat t = 3: z = x",
            "2*a + 6*r + 9*g",
            "a",
            "globally",
        ),
        (RAMP + "w' = -k*w^2; v = w\nat t = 2: z += x", "a + 2*r", "a + r", "globally"),
        (
            RAMP.replace("= r", "= -k*x") + "at t = 2: z += x",
            "a*exp(-2*k)",
            "a*exp(-k)",
            "undecided",
        ),
    ],
)
def test_the_true_length_of_a_phase_counts(text, function, other, word):
    report = ODEModel(text).identifiability([function, other])
    assert (report[function], report[other]) == (word, "nonidentifiable")


@pytest.mark.parametrize("transfer", ["k*x", "k*x/(1 + x)"])
def test_the_total_amount_after_an_infusion(transfer):
    model = ODEModel(
        f"x' = -{transfer}; w' = {transfer}; x(0) = B; w(0) = 0; z' = 0; z(0) = 0; y = z\n"
        "from t = 0 to 2: x' += R\nat t = 2: z += x + w"
    )
    assert list(model.identifiability("B + 2*R, B + R").values()) == ["globally", "nonidentifiable"]


def test_polynomial_motion_that_is_not_triangular():
    """The difference is 1 + r*t, so x(2) = 1 + 2*(a + r + a*r)."""
    model = ODEModel(
        "x' = a*(x - w) + r; w' = a*(x - w); x(0) = 1; w(0) = 0; z' = 0; z(0) = 0; y = z; at t = 2: z += x"
    )
    assert list(model.identifiability("a + r + a*r, a + r").values()) == [
        "globally",
        "nonidentifiable",
    ]


@pytest.mark.parametrize(
    ("rate", "jump"), [(1, "a + 2*r"), (2, "a*exp(-2) + r*(exp(-2) - exp(-4))")]
)
def test_a_chain_of_decays_has_its_true_length(rate, jump):
    model = ODEModel(RAMP.replace("= r", "= w - x") + f"w' = -{rate}*w; w(0) = r; at t = 2: z += x")
    report = model.identifiability([jump, "a + r"], local=True)
    assert list(report.values()) == ["locally", "nonidentifiable"]


def test_a_parameter_that_only_the_true_length_gives():
    text = RAMP.replace("= a", "= a - 2*r") + "w' = -k*w; v = w\nat t = 2: z += x"
    check(ODEModel(text).identifiability(), "a:g r:n k:g")


def test_equal_lengths_tell_the_same_whatever_else_moves():
    text = RAMP + "w' = -w^2; w(0) = 0\nat t = 2: z = x, x = a, w = 1\nat t = 4: z = x"
    check(ODEModel(text).identifiability(["a", "a + 2*r"]), "a:n")


def test_a_generic_length_is_mentioned_only_where_it_is_used():
    ramp = RAMP + "at t = 2: z += x"
    assert "generic" not in str(ODEModel(ramp).identifiability())
    assert "true length" in str(ODEModel(ramp.replace("= r", "= -r*x^2")).identifiability())


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("at t = exp(a): x += 1", "a:g k:g"),
        ("at t = exp(a + b) every 12: x += 1", "a:n k:g"),
        ("lag = exp(a); at t = lag: x += 1", "a:g"),
        ("at t = 0 every sqrt(a): x += 1", "a:g"),
        ("from t = 0 to exp(a): x' += exp(b)", "a:g b:g"),
        ("at t = a*exp(b): x += b", "a:g b:g"),
        ("at t = 2^a: x += 1", "a:g"),
        ("at t = 2 + sin(a)^2: x += 1", "a:l"),
        ("when t >= 1, delay = 1/(1 + exp(-a)): x += 1", "a:g"),
        ("at t = pi, sqrt(2): x += a", "a:g"),
    ],
)
def test_a_time_may_be_any_function_of_the_parameters(lines, expected):
    check(ODEModel(EMPTY + lines, outputs="y").identifiability(), expected)


@pytest.mark.parametrize(
    "line",
    [
        "from t = 0 to 1 every 8: x' += 1",
        "from t = 0 to 1 every 8: x' -= 1",
        "from t = 2 to 3 every 8 until 100: x' += 1",
    ],
)
def test_a_repeated_infusion_at_rate_1(line):
    model = ODEModel("x' = -k*x; y = x\n" + line)
    assert len(model.phases()) == 2
    check(model.identifiability(), "k:g")


@pytest.mark.parametrize(
    "text",
    [
        "x' = piecewise(R, t - 24*floor(t/24) < 12, 0) - k*x; y = x",
        "x' = R*floor(t/24) - R*floor((t - 12)/24) - k*x; y = x",
        "x' = -k*x; y = x\nwhen rem(t, 24) >= 12, delay = 20: x += R",
        "x' = -k*x; y = x\nwhen t >= next: x += R, next = next + 24",
    ],
)
def test_a_daily_rhythm_however_it_is_written(text):
    check(ODEModel(text).identifiability(), "R:g k:g")


def test_phases_that_never_repeat_are_refused_with_a_public_error():
    with pytest.raises(UndecidedError, match="new ones still come") as caught:
        ODEModel(FULL + "at t = 0 every 1: k = k + 1").identifiability()
    assert caught.type is UndecidedError


@pytest.mark.parametrize("end", ["", "until 8760"])
def test_a_year_of_doses_with_one_late_change(end):
    model = ODEModel(EMPTY + f"at t = 0 every 12 {end}: x += 100; at t = 6000: k = k2")
    check(model.identifiability("k2"), "k2:g")


def test_repeated_samples_go_on_after_a_late_dose():
    text = "x' = 0; x(0) = 0; z' = 0; z(0) = 0; y = z\nat t = 0 every 1: z = x\nat t = 41/2: x += D"
    check(ODEModel(text).identifiability(), "D:g")


@pytest.mark.parametrize("line", ["at t = {0}: x += {0}", "from t = {0} to {0}.5: x' += {0}"])
def test_many_listed_doses(line):
    doses = "\n".join(map(line.format, range(1, 60)))
    model = ODEModel(f"x' = -k*x; x(0) = 0; y = a*b*x\n{doses}\nat t = 70: k = k2")
    check(model.identifiability(local=True), "a:n k:l k2:l")
