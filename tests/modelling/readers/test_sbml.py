"""SBML files against closed forms, against a direct evaluation of their reactions, and as bad input."""

import math
import pickle
import random
import re

from sage.all import QQ

import libsbml
import numpy as np
import pytest
import sbml_files
from numpy import exp
from scipy.integrate import solve_ivp

from sage_diffres import ODEModel, ParseError
from sage_diffres.modelling.readers.sbml import document

T = np.linspace(0, 2, 9)
DECAY = {"species": {"A": 6}, "parameters": {"k": 0.5}, "reactions": [({"A": -1}, "C*k*A")]}
TWO = {"compartments": {"C": 2}}
GROWING = {"compartments": {"C~": 2}, "rules": ["C' = 1"]}
STEP = "piecewise(2, time < 1, 0)"


@pytest.fixture
def saved(tmp_path):
    def write(content):
        path = tmp_path / "model.xml"
        text = sbml_files.text(**content) if isinstance(content, dict) else content
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


def law(formula, **more):
    return DECAY | {"reactions": [({"A": -1}, formula)]} | more


def ruled(*rules, **parameters):
    return {"parameters": {"x~": 1, "z~": None, "k": 0.5} | parameters, "rules": rules}


COURSES = {
    "concentration": (DECAY | TWO, "A", 3 * exp(-T / 2)),
    "amount": (DECAY | TWO | {"species": {"A": {"concentration": 3, "substance": True}}}, "A", 6 * exp(-T)),
    "law without volume": (law("k*A") | TWO, "A", 3 * exp(-T / 4)),
    "stoichiometry": (DECAY | {"reactions": [({"A": -2.5}, "k*A")]}, "A", 6 * exp(-1.25 * T)),
    "local parameter": (DECAY | {"reactions": [({"A": -1}, "k*A", {"k": 2})]}, "A", 6 * exp(-2 * T)),
    "local hides species": (DECAY | {"reactions": [({"A": -1}, "k*A", {"A": 2})]}, "A", 6 - T),
    "boundary": (DECAY | {"species": {"A": {"amount": 6, "boundary": True}}}, "A", 6 + 0 * T),
    "dilution": (law("0") | GROWING, "A", 6 / (2 + T)),
    "decay and dilution": (DECAY | GROWING, "A*C", 6 * exp(-T / 2)),
    "assigned volume": (DECAY | GROWING | {"rules": ["C = exp(time)"]}, "A", 6 * exp(-1.5 * T)),
    "constant amount": ({"species": {"A": {"amount": 6, "constant": True}}} | GROWING, "A", 6 / (2 + T)),
    "rate rule of a concentration": (
        {"species": {"A": 6}} | GROWING | {"rules": ["C' = 1", "A' = 1"]}, "A", 3 + T),
    "volume by algebraic rule": (
        law("0") | GROWING | {"rules": ["0 = 2*C - 6 - time"]}, "A", 6 / (3 + T / 2)),
    "model factor": (DECAY | {"factor": "k"}, "A", 6 * exp(-T / 4)),
    "species factor": (
        DECAY | {"factor": "k", "parameters": {"k": 0.5, "f": 4}, "species": {"A": {"amount": 6, "factor": "f"}}},
        "A", 6 * exp(-2 * T)),
    "stoichiometry by rule": (DECAY | {"reactions": [({"A": "n"}, "1")], "rules": ["n = time"]}, "A", 6 + T**2 / 2),
    "stoichiometry as a state": (
        DECAY | {"reactions": [({"A": "n"}, "1")], "rules": ["n' = 1", "n(0) = 2"]}, "A", 6 + 2 * T + T**2 / 2),
    "stoichiometry math": (DECAY | {"reactions": [({"A": "2*k"}, "1")], "level": (2, 4)}, "A", 6 + T),
    "functions": (
        law("g(A, k)", functions={"f": "lambda(k, A, k - A)", "g": "lambda(a, b, b*f(2*a, a))"}),
        "A", 6 * exp(-T / 2)),
    "rate of a reaction": (DECAY, "R1", 3 * exp(-T / 2)),
    "rateOf": (DECAY | {"parameters": {"k": 0.5, "z~": None}, "rules": ["z = rateOf(A)"]}, "z", -3 * exp(-T / 2)),
    "initial assignment": (DECAY | {"rules": ["A(0) = 4*k", "k(0) = 1/4"]}, "A", exp(-T / 4)),
    "constant from a start": (DECAY | {"rules": ["k(0) = A/3 + time"]}, "A", 6 * exp(-2 * T)),
    "start from a rule": (ruled("x' = 1", "z = 3 + time", "x(0) = z^2"), "x", 9 + T),
    "start from a reaction": (DECAY | {"parameters": {"k": 0.5, "z": 0}, "rules": ["z(0) = R1"]}, "z", 3 + 0 * T),
    "algebraic rule": (ruled("x' = -z", "0 = x - 2*z"), "x", exp(-T / 2)),
    "two algebraic rules": (
        ruled("x' = -z", "0 = z + w - 3*x", "0 = z - w + x", **{"w~": 0}), "w", 2 * exp(-T)),
    "root near the value": (ruled("x' = 1", "0 = z^2 - x", **{"z~": -2}), "z", -np.sqrt(1 + T)),
    "unknown inside a function": (ruled("x' = -x", "0 = z + exp(z) - 5*x", **{"z~": 0}), "z + exp(z)", 5 * exp(-T)),
    "two-digit exponent": (ruled("x' = 1", "z = x^2.37/(1 + x^2.37)"), "z", 1 / (1 + (1 + T) ** -2.37)),
    "nothing moves": ({"parameters": {"a": 2, "b": None}, "rules": ["b(0) = a^2"]}, "b", 4 + 0 * T),
    "stimulus": (ruled("x' = z", f"z = {STEP}"), "x", 1 + 2 * np.minimum(T, 1)),
    "stimulus in a law": (law(f"k*{STEP}"), "A", 6 - np.minimum(T, 1)),
    "short pulse": (ruled("x' = piecewise(1e6, time > 1.1 && time < 1.100001, 0)"), "x", 1 + (T > 1.1)),
    "switch on a state": (ruled("x' = piecewise(1, x < 2, 3)"), "x", np.maximum(1 + T, 3*T - 1)),
    "switch on a parameter": (law("abs(-k)*A"), "A", 6 * exp(-T / 2)),
    "stairs": (ruled("x' = floor(time)"), "x", 1 + np.maximum(T - 1, 0)),
    "numeric switch": (ruled("x' = piecewise(1, 1 > 2, max(3, 2))"), "x", 1 + 3 * T),
    "inexact number": (ruled("x' = z", "z = arcsin(1)"), "x", 1 + T * math.pi / 2),
    "Hill from zero": (ruled("x' = 1", "z = x^k/(1 + x^k)", "x(0) = 0"), "z", T**0.5 / (1 + T**0.5)),
    "any exponent": (ruled("x' = 1", "z = x^2.3456 + x^-1.3456"), "z", (1 + T) ** 2.3456 + (1 + T) ** -1.3456),
    "functions of a state": (
        ruled("x' = 1", "z = log(3, x) + root(3, x) + sech(x) + arcsinh(x) + pi*exponentiale"), "z",
        np.log(1 + T) / np.log(3) + np.cbrt(1 + T) + 1 / np.cosh(1 + T) + np.arcsinh(1 + T) + np.pi * np.e),
    "names that mislead": (
        {"parameters": {"t": 2, "e": 3, "x~": 0, "x_dot": 5, "dx": 7, "dt": 7, "_k": 1, "exp": 1, "dxdt~": 0},
         "rules": ["x' = t*time + e^_k + x_dot*dx/dt + dxdt", "dxdt = 1"]}, "x + exp", 1 + 9 * T + T**2),
}  # fmt: skip


@pytest.mark.parametrize("name", COURSES)
def test_time_courses(saved, name):
    content, formula, expected = COURSES[name]
    M = ODEModel.from_sbml(saved(content), {"y": formula})
    assert M.simulate(T)["y"] == pytest.approx(expected, rel=1e-6, abs=1e-7)
    stored = pickle.loads(pickle.dumps(M))
    assert stored == M
    assert stored.simulate(T)["y"] == pytest.approx(expected, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_random_networks_against_libsbml(saved, seed):
    rng, names = random.Random(seed), "ABDE"
    sizes = {"C": 0.5, "V": 3}
    places = {name: rng.choice("CV") for name in names}
    is_amount = {name: rng.random() < 0.4 for name in names}
    laws = ["k*{}*{}", "k*{}/(K + {})", "k*{}^2/(1 + {}^n)", "C*k*{}*exp(-{})"]
    reactions = [
        ({a: -rng.randint(1, 2), b: 1}, rng.choice(laws).format(a, c))
        for a, b, c in (rng.sample(names, 3) for _ in range(5))
    ]
    species = {n: {"amount": 2, "place": places[n], "substance": is_amount[n]} for n in names}
    values = {"k": 0.3, "K": 1.5, "n": 1.7}
    scales = np.array([1 if is_amount[n] else sizes[places[n]] for n in names])

    def amounts_rate(_, amounts):
        now = values | sizes | dict(zip(names, amounts / scales))
        rates = np.zeros(len(names))
        for changes, formula in reactions:
            numbers = re.sub(r"\b\w\b", lambda m: f"({now.get(m[0], m[0])})", formula)
            flux = libsbml.SBMLTransforms.evaluateASTNode(libsbml.parseL3Formula(numbers))
            rates += [changes.get(name, 0) * flux for name in names]
        return rates

    expected = solve_ivp(amounts_rate, (0, 2), [2] * 4, t_eval=T, rtol=1e-8, atol=1e-10).y
    content = {"species": species, "parameters": values, "reactions": reactions}
    path = saved(content | {"compartments": sizes, "level": rng.choice([(2, 4), (3, 1), (3, 2)])})
    found = ODEModel.from_sbml(path, known_sizes=seed % 2).simulate(T)
    assert np.array([found[n] for n in names]) * scales[:, None] == pytest.approx(
        expected, abs=1e-6
    )


def test_numbers_are_exact(saved):
    path = saved(law("0.1*A + 1.5e-7*k", parameters={"k": 0.3}))
    M = ODEModel.from_sbml(path)
    assert M.lie_derivative("A") == M.ring()("-A/10 - 3*k/20000000")
    assert M.nominal_values() == {"C": 1, "k": QQ((3, 10)), "A": 6}
    assert all(value.parent() is QQ for value in M.nominal_values().values())


def test_what_is_fixed_and_what_is_known(saved):
    path = saved(law("k*A + b", parameters={"k": 0.5, "b": 2}) | TWO)

    def verdicts(**options):
        report = ODEModel.from_sbml(path, {"y": "s*A"}, **options).identifiability()
        return " ".join(f"{name}:{word[0]}" for name, word in report.items())

    assert verdicts() == "b:n k:g s:n A:n"
    assert verdicts(known_sizes=False) == "C:n b:n k:n s:n A:n"
    assert verdicts(fixed="b") == verdicts(fixed={"b": "1/3"}) == "k:g s:g A:g"
    assert verdicts(fixed=True) == "s:g A:g"
    assert verdicts(fixed={"s": 2}) == "b:g k:g A:g"
    assert verdicts(known_initial_values=True) == "b:g k:g s:g A:g"
    assert verdicts(inputs="b") == "k:g s:g A:g"
    M = ODEModel.from_sbml(path, ["A"], known_initial_values="A").specialize({"b": 0})
    assert M.simulate(T)["A"] == pytest.approx(3 * exp(-T / 4))


def test_an_algebraic_unknown_as_output(saved):
    content = DECAY | {"species": {"A": 6, "E": 0}, "rules": ["0 = A + E - 10"]}
    M = ODEModel.from_sbml(saved(content), "E")
    assert M.input_output_equations() == [M.ring()("E' + k*E - 10*k")]
    assert M.simulate(T)["E"] == pytest.approx(10 - 6 * exp(-T / 2))


def test_a_number_that_decided_a_switch_stays_fixed(saved):
    M = ODEModel.from_sbml(saved(law("abs(k)*A", parameters={"k": -2})), fixed="k")
    assert M.simulate([1])["A"] == pytest.approx(6 * exp(-2))
    with pytest.raises(ValueError, match="k is fixed"):
        M.simulate([1], {"k": 3})


def test_an_initial_value_that_is_a_parameter(saved):
    content = DECAY | {"parameters": {"k": 0.5, "A0": 4}, "rules": ["A(0) = A0"]}
    M = ODEModel.from_sbml(saved(content), ["A"])
    assert "in nominal values only: C, A0" in repr(M)
    assert M.simulate([0], {"A0": 7})["A"] == [7]
    known = ODEModel.from_sbml(saved(content), ["A"], known_initial_values=True)
    assert known.identifiability()["A0"] == "globally"


def test_a_stimulus_is_an_input(saved):
    M = ODEModel.from_sbml(saved(ruled("x' = z", "z = piecewise(k, time < 1, 0)")), ["x"])
    assert list(map(str, M.inputs())) == ["z"]
    assert "functions of the time: z = piecewise(k, t < 1, 0)" in repr(M)
    assert M.simulate([2], {"k": 3})["x"] == pytest.approx(4)
    assert M.simulate([2], {"z": "t"})["x"] == pytest.approx(3)


def test_outputs(saved):
    path = saved(DECAY)
    assert ODEModel.from_file(path, outputs="A") == ODEModel.from_sbml(path, {"A": "A"})
    assert ODEModel.from_sbml(path, ["A", "k"]).simulate([1])["k"] == [0.5]
    found = ODEModel.from_sbml(path, {"y": "log10(A) + time"}).simulate([2])["y"]
    assert found == pytest.approx(np.log10(6 / np.e) + 2)
    with pytest.raises(ValueError, match="no value is given for s"):
        ODEModel.from_sbml(path, {"y": "s*A"}).simulate([1])
    with pytest.warns(UserWarning, match="leaves out y: no value is given for s"):
        assert len(ODEModel.from_sbml(path, {"y": "s*A"}).plot(1)) == 1
    assert ODEModel.from_sbml(path, ["C", "R1"]).simulate([0]) == {"A": 6, "C": 1, "R1": 3}
    with pytest.raises(ValueError, match="no outputs"):
        ODEModel.from_sbml(path).identifiability()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"outputs": {"k": "2*A"}}, "already uses k"),
        ({"outputs": ["AA"]}, "did you mean A"),
        ({"outputs": {"y": "f(A)"}}, "no function f"),
        ({"inputs": "A"}, "cannot be an input"),
        ({"fixed": "A"}, "not a constant parameter"),
        ({"known_initial_values": "k"}, "not a state"),
    ],
)
def test_bad_choices(saved, options, cause):
    with pytest.raises(ValueError, match=cause):
        ODEModel.from_sbml(saved(DECAY), **options)


DOUBLING = {"f0": "lambda(x, x + 1)"} | {
    f"f{k + 1}": f"lambda(x, f{k}(x) * f{k}(x))" for k in range(19)
}
GOOD = sbml_files.text(**DECAY)
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
ENTITY = '<!DOCTYPE sbml [<!ENTITY x SYSTEM "other.txt">]>\n<sbml'


@pytest.mark.parametrize(
    ("content", "cause", "on_line"),
    [
        (DECAY | {"events": [("A < 1", {"A": "6"})]}, "event E1 is triggered by A", "<event "),
        (law("delay(A, 1)"), "reaction R1 has a delay", "<reaction "),
        (
            DECAY | {"reactions": [({"A": -1}, "A", (), True)], "level": (2, 4)},
            "R1 is fast",
            "<reaction ",
        ),
        (law(None), "R1 has no kinetic law", "<reaction "),
        (law("q*A"), "uses q", "<reaction "),
        (law("INF*A"), "infinite", "<reaction "),
        (law("A/(k - k)"), "division by zero", "<species "),
        (law("f(A)", functions={"f": "lambda(x, f(x))"}), "calls itself", "<reaction "),
        (law("f19(A)", functions=DOUBLING), "symbols", "<reaction "),
        (ruled("x = z", "z = x"), "in a circle", "<assignmentRule "),
        (ruled("x' = 1", "0 = x - k"), "no variable left", "<algebraicRule"),
        (DECAY | {"rules": ["A' = 1"]}, "no boundary species", "<speciesReference "),
        (DECAY | GROWING | {"rules": [f"C = 1 + {STEP}"]}, "may jump", "<assignmentRule "),
        (
            GOOD.replace("<sbml ", f"<sbml {COMP} ").replace(
                "</model>", "<comp:listOfSubmodels/></model>"
            ),
            "package comp",
            "<sbml ",
        ),
        (GOOD.replace("<sbml", ENTITY), "DOCTYPE", "<!DOCTYPE"),
        (GOOD.replace('level="3"', 'level="1"'), "not Level 1", "<sbml "),
        (GOOD.replace("<times/>", "<twice/>"), "not valid SBML", ""),
        (GOOD.replace("</listOfSpecies>", ""), "not well-formed", "</model>"),
        (GOOD[: len(GOOD) // 2], "cut short", ""),
        (GOOD.replace("<ci> k </ci>", "<apply><sin/>" * 2000 + "</apply>" * 2000), "nested", ""),
        ("<html><body/></html>", "not SBML", "<html>"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_have_name_and_line(saved, content, cause, on_line):
    path = saved(content)
    with pytest.raises(ParseError, match=cause) as error:
        ODEModel.from_sbml(path)
    assert on_line in path.read_text().splitlines()[error.value.line - 1]


def test_files_that_are_no_sbml(saved, monkeypatch, tmp_path):
    for content, cause in [("", "empty"), ("x' = x", "not XML"), (b"\x1f\x8b\x08", "cut short")]:
        with pytest.raises(ValueError, match=cause):
            ODEModel.from_sbml(saved(content))
    with pytest.raises(FileNotFoundError):
        ODEModel.from_sbml(tmp_path / "none.xml")
    monkeypatch.setattr(document, "MAX_BYTES", 100)
    with pytest.raises(ValueError, match="limited to 100"):
        ODEModel.from_file(saved(GOOD))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_editors_save_them(saved, encoding):
    expected = ODEModel.from_sbml(saved(GOOD))
    text = "\n" + GOOD.replace("<model", "<!-- µM --><model").replace("\n", "\r\n")
    assert ODEModel.from_file(saved(text.encode(encoding))) == expected


def test_a_constraint_is_not_dropped_in_silence(saved):
    found = sbml_files.document(**DECAY)
    found.getModel().createConstraint().setMath(libsbml.parseL3Formula("A > 0"))
    with pytest.warns(UserWarning, match=r"line \d+: a constraint"):
        ODEModel.from_sbml(saved(libsbml.writeSBMLToString(found)))


def test_long_sums_and_many_fractions(saved):
    count = 60
    parameters = {f"K{i}": i + 1 for i in range(count)} | {"z~": None}
    reactions = [({"A": -1}, f"A/(K{i} + A)/{count}") for i in range(count)]
    rule = "z = " + " - ".join(f"K{i % count}" for i in range(400))
    content = DECAY | {"parameters": parameters, "reactions": reactions, "rules": [rule]}
    M = ODEModel.from_sbml(saved(content))
    expected = -np.mean(6 / (np.arange(1, count + 1) + 6))
    found = M.simulate([1e-4])
    assert (found["A"][0] - 6) / 1e-4 == pytest.approx(expected, rel=1e-3)
    assert found["z"] == [2 - sum(i % count + 1 for i in range(400))]
    report = ODEModel.from_sbml(saved(content), ["A"]).identifiability(local=True)
    assert set(report.values()) == {"locally"}
