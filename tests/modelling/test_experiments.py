"""The experiment is what the user ran, however it is written down."""

import pickle
import random
import warnings

from sage.all import Infinity, latex

import numpy as np
import pytest
import sbml_files
from helpers import EXAMPLES
from petab_files import problem
from scipy.integrate import solve_ivp

from sage_diffres import DiscreteModel, Experiment, ODEModel, read_petab

ORAL = ODEModel("gut' = -ka*gut; A' = F*ka*gut - ke*A; cp = A/V; gut(0) = 0; A(0) = 0")
SWALLOWED, INJECTED = (Experiment(events=f"at t = 0: {name} += 100") for name in ("gut", "A"))
TURNOVER = ODEModel("x' = s + b*u - k*x; y = c*x", inputs="u")


def letters(report):
    return " ".join(f"{key}:{word[0]}" for key, word in report.items())


class Study:
    """Two compartments, a later dose, and two arms with their own first doses and outputs."""

    OUTPUTS = {"y1": "c*A", "y2": "B"}

    def __init__(self, seed):
        rng = random.Random(seed)
        self.flows = [
            ("A", "B", "p*A"),
            ("B", rng.choice(["A", None]), rng.choice(["q*B", "q*r*B"])),
            ("A", None, rng.choice(["k*A", "k*A/(r + A)", "(k + r)*A"])),
        ]
        self.target, self.bolus = rng.choice("AB"), rng.choice(["2", "f"])
        self.doses = rng.choice([[0], [3], [3, 0], [1, 4]])
        self.measured = [rng.choice(["y1", "y1", "y2"]) for _ in self.doses]
        self.times = [0.2, 0.5, 0.8, 1.1, 1.4, 1.7, 2.2, 2.6, 3, 3.5, 4.2, 5]
        text = " ".join([*(law for *_, law in self.flows), self.bolus, "c"])
        self.values = {name: rng.uniform(0.5, 1.5) for name in "cfkpqr" if name in text}

    def rate(self, state):
        signs = (f"{(end == state) - (start == state)}*{law}" for start, end, law in self.flows)
        return " + ".join(signs)

    def typed(self, more=""):
        lines = [f"{x}' = {self.rate(x)}" for x in "AB"] + [
            f"{y} = {f}" for y, f in self.OUTPUTS.items()
        ]
        return ODEModel("; ".join(lines) + more, outputs=list(self.OUTPUTS))

    @property
    def dose(self):
        return f"at t = 2: {self.target} += {self.bolus}"

    def sbml(self):
        reactions = [({a: -1, **({b: 1} if b else {})}, law) for a, b, law in self.flows]
        event = "time >= 2", {self.target: f"{self.target} + {self.bolus}"}
        species = {"A": 0, "B": 0}
        return {
            "species": species,
            "parameters": self.values,
            "reactions": reactions,
            "events": [event],
        }

    def arms(self, **options):
        pairs = zip(self.doses, self.measured)
        return [Experiment({"A(0)": d, "B(0)": 0}, outputs=y, **options) for d, y in pairs]

    def petab(self, folder, times):
        rows = [f"{y}||arm{k}|{t}" for k, y in enumerate(self.measured) for t in times]
        return problem(
            folder,
            ["|A", *(f"arm{k}|{dose}" for k, dose in enumerate(self.doses))],
            [f"{y}|{formula}|1" for y, formula in self.OUTPUTS.items()],
            rows,
            [f"{name}|{value}|1" for name, value in self.values.items()],
            self.sbml(),
        )

    def samples(self, values, times):
        """Integrate by SciPy alone, in complex numbers, so that a small imaginary part gives a derivative."""

        def rates(_, state):
            flows = {
                "p*A": lambda A, B: values["p"] * A,
                "q*B": lambda A, B: values["q"] * B,
                "q*r*B": lambda A, B: values["q"] * values["r"] * B,
                "k*A": lambda A, B: values["k"] * A,
                "k*A/(r + A)": lambda A, B: values["k"] * A / (values["r"] + A),
                "(k + r)*A": lambda A, B: (values["k"] + values["r"]) * A,
            }
            return [
                sum(((b == x) - (a == x)) * flows[law](*state) for a, b, law in self.flows)
                for x in "AB"
            ]

        found, options = (
            [],
            {"method": "DOP853", "rtol": 1e-11, "atol": 1e-13, "dense_output": True},
        )
        for dose, output in zip(self.doses, self.measured):
            first = solve_ivp(rates, (0, 2), np.array([dose, 0], complex), **options)
            jump = np.array([self.target == x for x in "AB"]) * values.get(self.bolus, 2)
            second = solve_ivp(rates, (2, 5), first.y[:, -1] + jump, **options)
            for A, B in ((first if time < 2 else second).sol(time) for time in times):
                found.append(values["c"] * A if output == "y1" else B)
        return np.array(found)

    def judged(self, times):
        """A parameter is locally identifiable if its sensitivity is no combination of the others."""
        steps = ({**self.values, n: value + 1e-20j} for n, value in self.values.items())
        columns = np.array([self.samples(step, times).imag / 1e-20 for step in steps]).T
        rank = np.linalg.matrix_rank(columns, 1e-9)
        return {
            name: "locally"
            if np.linalg.matrix_rank(np.delete(columns, k, 1), 1e-9) < rank
            else "nonidentifiable"
            for k, name in enumerate(self.values)
        }


@pytest.mark.filterwarnings("ignore:Some curves have")
@pytest.mark.parametrize("seed", range(10))
def test_one_study_in_four_forms(seed, tmp_path):
    study = Study(seed)
    names, expected = list(study.values), study.judged(study.times)
    P = study.petab(tmp_path, study.times)
    from_file = ODEModel.from_sbml(tmp_path / "model.xml", Study.OUTPUTS)
    forms = {
        "typed": (study.typed(f"; {study.dose}"), study.arms()),
        "SBML": (from_file, study.arms()),
        "listed": (study.typed(), study.arms(events=study.dose)),
    }
    for form, (model, arms) in forms.items():
        assert dict(model.identifiability(names, experiments=arms, local=True)) == expected, form
    assert dict(P.identifiability(names, local=True)) == expected
    assert dict(P.identifiability(names, sampled=True)) == expected


@pytest.mark.parametrize("seed", range(8))
def test_a_few_samples_in_three_forms(seed, tmp_path):
    study = Study(seed)
    times = sorted(random.Random(seed).sample(study.times, 2))
    names, expected = list(study.values), study.judged(times)
    P, arms = study.petab(tmp_path, times), study.arms(events=study.dose, times=times)
    assert dict(study.typed().identifiability(names, experiments=arms)) == expected
    assert dict(P.identifiability(names, sampled=True)) == expected
    listed = P.model().identifiability(experiments=P.experiments())
    assert {name: listed.get(name, "nonidentifiable") for name in names} == expected


def test_study_arms():
    assert letters(ORAL.identifiability("F, ka, F/V", experiments=SWALLOWED)) == "F:n ka:l F/V:l"
    assert letters(ORAL.identifiability("F, ka", experiments=[SWALLOWED, INJECTED])) == "F:g ka:g"
    in_the_gut = Experiment(outputs="gut", events="at t = 0: gut += 100")
    assert letters(ORAL.identifiability("ka, ke", experiments=[in_the_gut])) == "ka:g ke:n"
    assert ORAL.experiments_needed(experiments=[SWALLOWED, INJECTED, in_the_gut]) == 2


def test_a_value_may_name_a_new_parameter():
    for value, new in (("ka_fed", "ka_fed"), ("food*ka", "food")):
        fed = Experiment({"ka": value}, events="at t = 0: gut += 100")
        assert ORAL.identifiability(experiments=[SWALLOWED, INJECTED, fed])[new] == "globally"
        found = ORAL.identifiable_functions(experiments=[SWALLOWED, INJECTED, fed])
        assert sorted(map(str, found)) == sorted(["F", "V", "ka", "ke", new])


@pytest.mark.parametrize(
    ("experiment", "expected"),
    [
        (Experiment({"u": 1}, steady={"u": 0}), "k:g c:n c*s/k:g c*b:g"),
        (Experiment({"u": "piecewise(1, t >= 0, 0)"}, steady=True), "k:g c:n c*s/k:g c*b:g"),
        (Experiment({"u": 0}, steady=True), "k:n c:n c*s/k:g c*b:n"),
        (Experiment({"u": 0}, steady=True, events="at t = 1: x += 2"), "k:g c:g c*s/k:g c*b:n"),
        (Experiment({"u": 0, "x(0)": 0}, steady=True), "k:g c:n c*s/k:g c*b:n"),
        (Experiment({"u": 1}, times=[Infinity]), "k:n c:n c*s/k:n c*b:n"),
    ],
)
def test_steady_states(experiment, expected):
    found = TURNOVER.identifiability("k, c, c*s/k, c*b", experiments=experiment, sampled=False)
    assert letters(found) == expected


def test_a_model_s_own_timed_lines_do_not_act_during_the_rest():
    M = ODEModel("x' = s - k*x; y = x; at t = 0: s = 0")
    assert letters(M.identifiability(experiments=Experiment(steady=True))) == "k:g s:g"


@pytest.mark.parametrize(
    ("options", "question", "cause"),
    [
        ({"steady": True}, "k", 'steady={"u"'),
        ({"values": {"u": "sin(t)"}, "steady": True}, "k", "constant u"),
        ({"values": {"u": 0}, "steady": True}, "x", "starts from a steady state"),
        ({"outputs": "z"}, "k", "no output or state z"),
        ({"events": "k = 2"}, "k", "timed lines"),
        ({"events": "at t = 0: z += 1"}, "k", "cannot change z"),
        ({"values": {"k": "x"}}, "s", "it has x"),
        ({"values": {"k": 1}}, "log(k)", "experiments= gives k"),
        ({"times": [1, -1]}, "k", "none below 0"),
        ({"times": []}, "k", "one or more"),
        ({"times": range(10**12)}, "k", "at most"),
        ({"times": {"y": [1]}, "outputs": "x"}, "k", "not among"),
        ({"times": [1, 2]}, "x(t)", "whole curve"),
        ({"outputs": []}, "k", "measure something"),
    ],
)
def test_experiments_that_make_no_sense_are_refused(options, question, cause):
    with pytest.raises(ValueError, match=cause):
        TURNOVER.identifiability(question, experiments=[Experiment(**options)])


def test_an_experiment_is_a_value():
    experiment = Experiment(
        {"a": 0.5}, outputs="y", events="at t = 1: x += 1", steady={"a": 0}, times=[2, 1]
    )
    data = pickle.dumps(experiment)
    assert pickle.loads(data) == experiment != Experiment({"a": 0.5}) == Experiment({"a": "0.5"})
    assert b"sage_diffres." not in data
    assert pickle.loads(pickle.dumps(Experiment(steady=True))).steady() == {}


STEP = "piecewise(0, time < 5, 10)"
SATURATING = {"species": {"x": 1}, "parameters": {"k": 0.1, "Em": 1, "K": 2, "u~": None}}


@pytest.mark.parametrize(("law", "rules"), [("u", [f"u = {STEP}"]), (STEP, [])])
def test_a_file_s_stimulus_is_not_arbitrary(law, rules, tmp_path):
    reactions = [({"x": -1}, f"(k + Em*{law}/(K + {law}))*x")]
    (path := tmp_path / "m.xml").write_text(
        sbml_files.text(**SATURATING, reactions=reactions, rules=rules)
    )
    M = ODEModel.from_sbml(path, {"y": "x"})
    for model in (
        M,
        pickle.loads(pickle.dumps(M)),
        M.specialize({"k": 1}),
        ODEModel.from_file(path, outputs="x"),
    ):
        report = model.identifiability("K, Em/(K + 10)")
        assert letters(report) == "K:n Em/(K + 10):g"
        assert "file's own stimulus" in repr(report)
    (name,) = map(str, M.inputs())
    assert M.identifiability(experiments=[{}, {name: 3}])["K"] == "globally"
    if rules:
        assert ODEModel.from_sbml(path, {"y": "x"}, inputs="u").identifiability()["K"] == "globally"


def decaying(tmp_path, law, times, parameters):
    model = {
        "species": {"x": 1},
        "parameters": dict.fromkeys(parameters, 0.1),
        "rules": [f"x' = {law}"],
    }
    table = [f"{name}|0.1|1" for name in (*parameters, "x0")]
    return problem(tmp_path, ["|x", "c|x0"], ["y|x|1"], [f"y||c|{t}" for t in times], table, model)


@pytest.mark.parametrize(
    ("times", "expected"),
    [(range(6, 16), "k1:n k2:g"), (range(5, 16), "k1:n k2:g"), ([1, 2, 3, 4], "k1:g k2:n")],
)
def test_a_phase_without_a_measurement_is_not_seen(times, expected, tmp_path):
    P = decaying(tmp_path, "-piecewise(k1, time < 5, k2)*x", times, ["k1", "k2"])
    assert letters(P.identifiability("k1, k2")) == expected


@pytest.mark.parametrize("count", [4, 5])
def test_fewer_measurements_than_parameters_are_warned_of(count, tmp_path):
    P = decaying(tmp_path, "a + b*x + c*x^2 + d*x^3", range(1, count + 1), "abcd")
    for question in (P.identifiability, P.identifiable_functions, P.parameters_to_fix):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            question()
        assert ["y (4)" in str(warning.message) for warning in heard] == [True] * (count == 4)
    if count == 4:
        assert set(P.identifiability(sampled=True).values()) == {"nonidentifiable"}


def test_a_problem_answers_every_question():
    P = read_petab(EXAMPLES / "petab")
    assert (P.scalings(), P.parameters_to_fix()) == ([{"k_syn": -1, "scale": 1}], ["k_syn"])
    assert str(P.identifiable_functions()) == "[k_basal, k_deg, k_off, k_on, k_syn*scale]"
    assert (P.number_of_solutions(known="scale", positive=True), P.experiments_needed()) == (1, 3)
    values = dict.fromkeys(P.identifiability(local=True), 2)
    assert P.equivalent_parameters(values, known="scale") == [values]
    listed = P.model().identifiability(experiments=P.experiments(), sampled=False)
    assert dict(listed) == dict(P.identifiability())
    assert P.identifiability(experiments=P.experiments()[:1])["k_deg"] == "nonidentifiable"


@pytest.mark.parametrize("more", ["; a(0) = 100", "; a(0) = 0; at t = 1: a += 100"])
def test_questions_with_functions(more):
    M = ODEModel("a' = -CL/V*a; y = s*a/V" + more)
    assert letters(M.identifiability("log(2)*V/CL, ln(V), exp(CL/V), sqrt(s/V), sin(s)")) == (
        "log(2)*V/CL:g ln(V):n exp(CL/V):g sqrt(s/V):g sin(s):n"
    )
    assert M.identifiability("CL", known="log(V)")["CL"] == "globally"
    with pytest.raises(ValueError, match="has no W"):
        M.identifiability("log(W)")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("w' = -(exp(p) + q)*w; y = w", "[exp(p) + q]"),
        ("a' = -exp(lcl - lv)*a; a(0) = 100*F; y = a/exp(lv)", "[lcl - lv, F/exp(lv)]"),
        ("a' = -(log(k) + m)*a; a(0) = 0; y = a; at t = 1: a += 1", "[log(k) + m]"),
    ],
)
def test_answers_are_in_the_user_s_terms(text, expected):
    M = ODEModel(text)
    found = M.identifiable_functions()
    assert sorted(str(found)) == sorted(expected)
    assert str(pickle.loads(pickle.dumps(found))) == str(found)
    assert "1" not in latex(found[-1])
    assert set(M.identifiability(found).values()) == {"globally"}


def test_a_chain_of_inequalities():
    M = ODEModel("x' = (f^2 - f)*x; y = x")
    found = [
        M.number_of_solutions(positive=text) for text in ("0 < f < 1", "0 < f < 1/2", "1 > f > 1/2")
    ]
    assert found == [2, 1, 1]


def test_a_count_names_what_it_leaves_out():
    with pytest.warns(UserWarning, match="leaves out a, b,"):
        assert ODEModel("x' = -a*b*x + c^2; y = x").number_of_solutions() == 2


def test_local_rows_say_at_least():
    report = ODEModel("x' = -a*x; y = x").identifiability("a", local=True)
    assert (report["a"], repr(report)) == ("locally", "a  at least locally")
    assert repr(pickle.loads(pickle.dumps(report))) == repr(report)


def test_an_order_from_nominal_values_is_never_silent():
    text = "x' = -k*x; x(0) = 0; y = x; at t = T1: x += D1; at t = T2: x += D2"
    with pytest.warns(UserWarning, match="T1 < T2"):
        assert ODEModel(text, nominal={"T1": 1, "T2": 2}).number_of_solutions() == 1


def test_a_later_term_is_not_taken_for_the_first():
    M = DiscreteModel("x(n+2) = a^2*x(n); y(n) = x(n)")
    assert M.equivalent_parameters({"a": 2, "x(0)": 1, "x(1)": 3}) == [{"a": 2}, {"a": -2}]
    for model, key in ((M, "x(2)"), (ODEModel("x' = a*x; y = x"), "x(1)")):
        with pytest.raises(ValueError, match="no initial value"):
            model.equivalent_parameters({"a": 2, key: 1})
