"""The questions about a discrete model beyond one orbit: experiments, signs, unknown inputs and advice."""

import random

from sage.all import QQ, Infinity

import pytest

from sage_diffres import DiscreteModel, EliminationTimeout, Experiment

G, L, N = "globally", "locally", "nonidentifiable"
LINEAR = DiscreteModel("x(n+1) = a*x + b*u(n); y = c*x")
GROWTH = DiscreteModel("x(n+1) = a*x; y = x")
ORAL = DiscreteModel(
    "G(n+1) = (1 - ka)*G; A(n+1) = ka*G + (1 - ke)*A; y = A/V; G(0) = 100; A(0) = 0"
)
RICKER = DiscreteModel("x(n+1) = x*exp(r*(1 - x/K)); y = c*x")
SQUARED_RATE = DiscreteModel("x(n+1) = x*exp(a^2*(1 - x)); y = x")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("exp(a + b)", "exp(b + a)"),
        ("log(a*b)", "ln(b*a)"),
        ("sqrt(2*a)", "(a + a)^(1/2)"),
        ("cos(a*(b + 1))", "cos(a*b + a)"),
    ],
)
def test_calls_are_named_by_their_values(first, second):
    assert DiscreteModel(f"x(n+1) = {first}*x") == DiscreteModel(f"x(n+1) = x*{second}")
    assert DiscreteModel(f"x(n+1) = {first}*x") != DiscreteModel(f"x(n+1) = x*{second}^2")
    assert list(DiscreteModel(f"x(n+1) = {first}*x + {second}").added_variables().values()) == [
        first
    ]
    cancelled = DiscreteModel(f"x(n+1) = ({first} - {second} + c)*x; y = x")
    assert str(cancelled.input_output_equations()) == "[y(n+1) - c*y(n)]"
    assert dict(cancelled.identifiability("a, c")) == {"a": N, "c": G}


def test_related_calls_share_a_name_and_others_keep_their_own():
    model = DiscreteModel("x(n+1) = exp(-m)*x + exp(-2*m) + cos(w); y = x")
    assert model.added_variables() == {"exp1": "exp(-m)", "cos1": "cos(w)"}
    assert str(model.input_output_equations()) == "[y(n+1) - exp1*y(n) - exp1^2 - cos1]"
    moving = "x(n+1) = exp({})*x; z(n+1) = z"
    assert DiscreteModel(moving.format("x + z")) == DiscreteModel(moving.format("z + x"))


@pytest.mark.parametrize(
    ("text", "outputs", "asked"),
    [
        (
            "p(n+1) = g*q; q(n+1) = r*w*exp(-a*w); w(n+1) = p*exp(-c*q) + h*w",
            "p, q, w",
            "g, q, r, a, q(n), p(n+1)/q(n)",
        ),
        (
            "L(t) = b*A(t-1)/exp(c*L(t-1) + d*A(t-1)); P(t) = (1 - m)*L(t-1); "
            "A(t) = P(t-1)*exp(-f*A(t-1)) + s*A(t-1)",
            "L, P, A",
            "b, c, d, m, A",
        ),
        (
            "x(n+1) = x*exp(r - a*x - b*z); z(n+1) = z*exp(s - c*x - d*w); w(n+1) = w*exp(f*z - m)",
            "x, z, w",
            None,
        ),
    ],
)
def test_maps_with_exponentials_and_three_states(text, outputs, asked):
    assert set(DiscreteModel(text, outputs=outputs).identifiability(asked).values()) == {G}


def test_a_transcendental_equation_leaves_a_verdict_open():
    model = DiscreteModel("S(t+1) = S*exp(-b*I); I(t+1) = S - S*exp(-b*I) + s*I", outputs="I")
    assert "transcendental" in model.identifiability("b", known="s").reason("b")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x(n+1) = a*exp(-m)*x + b; y = x", "[b, a*exp(-m)]"),
        ("x(n+1) = a*x + exp(p) + q; y = x", "[a, q + exp(p)]"),
        ("x(n+1) = a*x + b*cos(pi*n/2); y = x", "[a, b]"),
        ("x(n+1) = x*exp(-m) + b; y = x", "[b, m]"),
        ("S(n+1) = S - b*S*I; I(n+1) = exp(-g)*I + b*S*I; y = k*I", "[g, b/k]"),
    ],
)
def test_functions_are_in_the_users_terms(text, expected):
    model = DiscreteModel(text)
    found = model.identifiable_functions()
    assert str(found) == expected
    assert all(f in model.ring().fraction_field() for f in found)
    assert set(model.identifiability(found).values()) == {G}


@pytest.mark.parametrize(
    ("model", "options", "expected"),
    [
        (GROWTH, {}, {"log(2)/log(a)": G}),
        (GROWTH, {"experiments": [Experiment(times=[0, 2, 4])]}, {"a": L, "a^2": G, "x(1)": L}),
        (GROWTH, {"experiments": Experiment(times=[0, 2, 4]), "positive": "a"}, {"a": G}),
        (GROWTH, {"experiments": [Experiment(times=[3])], "sampled": False}, {"a": G}),
        (GROWTH, {"experiments": [Experiment(times=[3])]}, {"a": N, "x(3)": G}),
        (GROWTH, {"experiments": [Experiment(times=[0])]}, {"x": G, "x(n)": N}),
        (GROWTH, {"experiments": [Experiment({"x(0)": 2}, times={"x": [1]})]}, {"a": G}),
        (GROWTH, {"experiments": [{"x(0)": 0}, {"a": "fast"}]}, {"a": N, "fast": G}),
        (RICKER, {"experiments": [Experiment(times=[0, 1, 30])]}, {"K": N, "y(30)": G}),
        (RICKER, {"experiments": [{"x(0)": 1}, {}]}, {"K": G, "c": G, "x(n)": G}),
        (RICKER, {"experiments": [{}, Experiment(outputs="x")]}, {"K": G, "x": G}),
        (RICKER, {"experiments": Infinity}, {"K": N, "K*c": G}),
        (
            DiscreteModel("S(n+1) = S - b*S*I; I(n+1) = I + b*S*I - g*I; y = k*I"),
            {"experiments": 2},
            {"k*S(n)": G, "k*S(20)": G, "S(n)": N},
        ),
        (ORAL, {"positive": True}, {"ka": L}),
        (ORAL, {"positive": "0 < ke < ka"}, {"ka": G, "V": G}),
        (SQUARED_RATE, {}, {"a": L}),
        (SQUARED_RATE, {"positive": True}, {"a": G}),
        (LINEAR, {"unknown_inputs": "u"}, {"a": N, "c*x(n)": G}),
        (LINEAR, {"experiments": [{"u": 0}]}, {"a": G, "b*c": N}),
        (LINEAR, {"experiments": [{"u": "heaviside(n - 30)", "x(0)": 0}]}, {"a": G, "b*c": G}),
        (LINEAR, {"experiments": [Experiment({"u": 1}, steady=True)]}, {"a": N, "b*c/(1 - a)": G}),
        (LINEAR, {"experiments": [Experiment({"u": 1}, steady={"u": 2})]}, {"a": G, "b*c": G}),
        (LINEAR, {"experiments": [Experiment({"u": 1, "x(0)": 1}, steady=True)]}, {"c": G}),
        (
            DiscreteModel("x(n+1) = a*x + u(n); z(n+1) = b^2*z + x; y = x; w = z"),
            {"unknown_inputs": "u"},
            {"a": N, "b": L, "x(n)": G, "u(n)": N},
        ),
        (
            DiscreteModel("x(n+1) = u(n); z(n+1) = a*z + x; y = x; w = z"),
            {"unknown_inputs": "u"},
            {"a": G, "u(n)": G},
        ),
        (
            DiscreteModel("x(n+1) = (a + b*d)*x; y = x; d = 2"),
            {"experiments": [{}, {"d": 5}]},
            {"b": G},
        ),
        (DiscreteModel("x(n+1) = 0; y = (a*u(n) + b)*x; x(0) = 1"), {}, {"a": N}),
        (DiscreteModel("x(n+1) = 0; y = (a*u(n) + b)*x; x(0) = 1"), {"experiments": 2}, {"a": G}),
    ],
)
def test_verdicts_with_options(model, options, expected):
    assert dict(model.identifiability(list(expected), **options)) == expected
    at_least = {key: N if word == N else L for key, word in expected.items()}
    assert dict(model.identifiability(list(expected), local=True, **options)) == at_least


def test_a_verdict_says_on_how_many_steps_it_rests():
    assert RICKER.identifiability().reason("K").endswith("this rests on the first 7 steps")
    assert "steps" in SQUARED_RATE.identifiability().reason("a")
    assert "steps" not in GROWTH.identifiability(experiments=[Experiment(times=[3])]).reason("a")


def test_other_solutions_and_advice():
    assert (ORAL.number_of_solutions(), ORAL.number_of_solutions(positive="ka > ke")) == (2, 1)
    assert ORAL.parameters_to_fix() == ["V"]
    assert ORAL.state_to_measure() == "G"
    assert GROWTH.number_of_solutions(experiments=[Experiment(times=[1, 7])]) == 6
    own, other = ORAL.equivalent_parameters({"ka": 0.3, "ke": 0.1, "V": 6})
    assert other == {"V": 2, "ka": QQ("1/10"), "ke": QQ("3/10")}
    assert ORAL.simulate(6, own)["y"] == ORAL.simulate(6, other)["y"]
    assert SQUARED_RATE.equivalent_parameters({"a": 1}) == [{"a": 1}, {"a": -1}]


def test_several_experiments():
    model = DiscreteModel("c(n+1) = c; x(n+1) = c*x + a*c + b; y = x")
    assert model.experiments_needed() == 2
    assert (model.identifiable_functions(), str(model.identifiable_functions(experiments=2))) == (
        [],
        "[a, b]",
    )
    dosed = DiscreteModel("x(n+1) = (a + b*d)*x; y = x")
    assert dosed.experiments_needed(experiments=[{"d": 1}, {"d": 1}, {"d": 5}, {"d": 7}]) == 3
    assert str(GROWTH.identifiable_functions(experiments=[{}, {"a": "fast"}])) == "[a, fast]"


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("x(n+1) = x*exp(r*(1 - x/K)); y = c*x", 1),
        ("x(n+2) = a*x(n+1) + b*x*x(n+1) + d*n; y = c*x; x(1) = s*x(0)", 1),
        ("x(n+1) = x*exp(z(n) - z(n+1) + a); z = log(w/K); w(n+1) = b*w; y = c*x", 3),
        ("x(n+1) = a*x + b; y = c*x; x(0) = 1", 0),
    ],
)
def test_scalings_leave_the_simulated_outputs_alone(text, count):
    model, rng = DiscreteModel(text), random.Random(0)
    found = model.scalings()
    assert len(found) == count
    names = [*map(str, model.parameters()), *(str(x).partition("(")[0] for x in model.states())]
    values = {name: rng.uniform(0.5, 1) for name in names}
    for exponents in found:
        scaled = {
            name: value * 2.0 ** int(exponents.get(name, 0)) for name, value in values.items()
        }
        assert model.simulate(5, scaled)["y"] == pytest.approx(model.simulate(5, values)["y"])


def test_scalings_with_options():
    assert (
        str(DiscreteModel("x(n+1) = k*x^h; y = c*x").scalings())
        == "[{'c': -1, 'k': -h + 1, 'x': 1}]"
    )
    assert LINEAR.scalings(known="x") == LINEAR.scalings(experiments=[{}, {"x(0)": 1}]) == []
    assert len(LINEAR.scalings(unknown_inputs="u")) == 2
    assert len(LINEAR.scalings(experiments=[{"u": "piecewise(D, n == 2, 0)"}])) == 2


def seeded_model(seed):
    rng = random.Random(seed)
    first, second = (
        f"{rng.choice(['a', 'b', 'a^2', 'a*b', '2'])}*x + {rng.choice(['a', 'b', 'c', '0', '1'])}*z"
        for _ in range(2)
    )
    more = rng.choice(["", " + c*u(n)", " + c", "; x(0) = 1"])
    return f"z(n+1) = {second}; x(n+1) = {first}{more}; y = {rng.choice(['x', 'x + z', 'c*x'])}"


@pytest.mark.parametrize("seed", range(8))
def test_orbits_and_unrolled_steps_agree(seed):
    """Samples at every index take the unrolled steps, and a question with a function the generators."""
    model = DiscreteModel(seeded_model(seed))
    by_orbit = model.identifiability()
    assert dict(model.identifiability(experiments=[Experiment(times=range(7))])) == dict(by_orbit)
    assert dict(model.identifiability([*by_orbit, "exp(1)"])) == {**by_orbit, "exp(1)": G}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"experiments": [Experiment(events="at t = 1: x += 1")]}, "takes no events"),
        ({"experiments": [Experiment(times=[0.5])]}, "are indices"),
        ({"experiments": [Experiment(times=[Infinity])]}, "are indices"),
        ({"experiments": [Experiment(outputs="yy")]}, "no output or state yy; did you mean y"),
        ({"experiments": [Experiment(steady=True)]}, "value of the input u at rest"),
        ({"experiments": [Experiment({"u": "n"}, steady=True)]}, "do not depend on n"),
        ({"experiments": [Experiment({"u": 1, "a": 1}, steady=True)]}, "none or several"),
        ({"experiments": [{"x": 1}]}, r"write x\(0\)"),
        ({"experiments": [{"x(1)": 1}]}, "no initial value"),
        ({"experiments": [{"u(0)": 1}]}, "as a whole"),
        ({"experiments": [{"q": 1}]}, "no parameter or input q"),
        ({"experiments": [{"a": "n"}]}, "plain constant"),
        ({"experiments": [{"a": "x"}]}, "numbers or parameters"),
        ({"experiments": [{"u": "heaviside(n - T)"}]}, "can only be simulated"),
        ({"experiments": [{"a": 1}], "known": "a"}, "experiments= gives a"),
        ({"experiments": [{"u": 1}], "unknown_inputs": "u"}, "cannot be both"),
        ({"sampled": True}, "needs sample times"),
        ({"experiments": 0}, "positive integer"),
        ({"unknown_inputs": "a"}, "has no input a"),
        ({"positive": "a, -a"}, "contradicts itself"),
        ({"positive": "x(n)"}, "single terms"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        LINEAR.identifiability(**options)


def test_a_fixed_point_that_is_not_unique_is_refused():
    for text in ("x(n+1) = r*x*(1 - x); y = x", "x(n+1) = a*x*z; z(n+1) = b*x + c; y = x"):
        with pytest.raises(ValueError, match="none or several"):
            DiscreteModel(text).identifiability(experiments=[Experiment(steady=True)])


def test_the_timeout_counts_the_unrolling():
    with pytest.raises(EliminationTimeout):
        RICKER.identifiability(experiments=[Experiment(times=range(2000))] * 50, timeout=0.01)
