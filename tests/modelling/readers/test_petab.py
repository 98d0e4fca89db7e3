"""PEtab problems, written here: simulation against closed forms, verdicts, and faults in the tables."""

import math
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES
from petab_files import TURNOVER, YAML, problem

from sage_diffres import read_petab

EXAMPLE = EXAMPLES / "petab"
pytestmark = pytest.mark.filterwarnings("ignore:Some curves have")


def test_conditions_set_parameters_and_initial_values(tmp_path):
    P = problem(
        tmp_path,
        ["|u|x", "a|0|x0", "b|2|", "c|dose|1"],
        ["y|observableParameter1_y * x + observableParameter2_y|1"],
        ["y||b|1|1;0", "y||a|2|c;0.5", "y||c|1|1;0", "y||a|0|c;0", "y||b|1|1;0"],
        ["k|0.5|1", "x0|3|1", "c|2|1", "dose|4|0"],
    )
    rise = 1 - math.exp(-0.5)
    expected = [4 * rise, 6 * math.exp(-1) + 0.5, 1 + 7 * rise, 6, 4 * rise]
    assert np.allclose(P.simulate(), expected)
    assert P.simulate({"x0": 1})[3] == pytest.approx(2)
    assert dict(P.identifiability()) == {
        "k": "globally",
        "x0": "nonidentifiable",
        "c": "nonidentifiable",
    }
    assert P.identifiability("c", known="x0")["c"] == "globally"
    assert pickle.loads(pickle.dumps(P)) == P


def test_each_condition_has_only_its_own_observables(tmp_path):
    arguments = ["|u|x", "off|0|0", "on|1|0"], ["y|x|1", "w|c*x|1"]
    parameters = ["k|1|1", "s|1|1", "c|1|1"]
    P = problem(tmp_path, *arguments, ["y||on|1", "w||off|1"], parameters)
    assert P.identifiability()["c"] == "nonidentifiable"
    P = problem(tmp_path, *arguments, ["y||on|1", "w||on|1"], parameters)
    assert P.identifiability()["c"] == "globally"


def test_preequilibration_and_steady_states(tmp_path):
    conditions = ["|u|x", "rest|1|", "more|3|", "reset|0|5"]
    parameters = ["k|0.5|1", "s|2|1"]
    rows = ["y|rest|more|0", "y|rest|more|2", "y|rest|more|inf", "y|rest|reset|2", "y||rest|inf"]
    P = problem(tmp_path, conditions, ["y|x|1"], rows, parameters)
    assert np.allclose(P.simulate(), [4, 12 - 8 / math.e, 12, 5 / math.e, 4])
    assert set(P.identifiability().values()) == {"globally"}
    for rows in (["y||rest|inf", "y||more|inf"], ["y|rest|rest|1", "y|rest|rest|2"]):
        report = problem(tmp_path, conditions, ["y|x|1"], rows, parameters).identifiability(
            "k, s/k"
        )
        assert dict(report) == {"k": "nonidentifiable", "s/k": "globally"}


@pytest.mark.parametrize(
    ("conditions", "rules", "level"),
    [
        (["|L", "rest|5", "then|"], [], 5),
        (["|L", "rest|5", "then|2"], [], 2),
        (["|L", "rest|", "then|"], [], 1),
        (["|u", "rest|3", "then|4"], ["L(0) = 2*u"], 6),
    ],
)
def test_a_constant_species_carries_over(tmp_path, conditions, rules, level):
    ligand = {"amount": 1, "constant": True, "boundary": True}
    model = {**TURNOVER, "species": {"x": 0, "L": ligand}, "rules": rules}
    model["reactions"] = [({"x": 1}, "s*L"), ({"x": -1}, "k*x")]
    rows = ["y|rest|then|inf"]
    P = problem(tmp_path, conditions, ["y|x|1"], rows, ["k|1|1", "s|1|1"], model)
    assert np.allclose(P.simulate(), [level])
    assert P.identifiability("s/k", local=True)["s/k"] != "nonidentifiable"


def test_a_steady_state_without_a_formula_keeps_its_conserved_sum(tmp_path):
    model = {
        "species": {"A": 1, "B": 0},
        "parameters": {"on": 1, "off": 1},
        "reactions": [({"A": -2, "B": 1}, "on*A^2"), ({"A": 2, "B": -1}, "off*B")],
    }
    parameters = ["on|2|1", "off|1|1", "total|1|1"]
    P = problem(
        tmp_path, ["|A", "a|total"], ["y|A|1", "w|B|1"], ["y||a|inf", "w||a|inf"], parameters, model
    )
    assert np.allclose(P.simulate(), [(17**0.5 - 1) / 8, (9 - 17**0.5) / 16])
    report = P.identifiability("total, on, on/off", local=True)
    assert list(report.values()) == ["locally", "nonidentifiable", "locally"]


def test_a_switch_counts_only_before_the_last_measurement(tmp_path):
    model = {**TURNOVER, "parameters": {"s": 1, "k~": None, "u": 1, "k1": 1, "k2": 2}}
    model["rules"] = ["k = piecewise(k1, time < 5, k2)"]
    for last, verdict in (("4", "nonidentifiable"), ("9", "globally")):
        rows = ["y||a|3", "y||a|" + last]
        P = problem(tmp_path, ["", "a"], ["y|x|1"], rows, ["k1|1|1", "k2|2|1"], model)
        assert dict(P.identifiability()) == {"k1": "globally", "k2": verdict}


def test_a_condition_replaces_an_initial_assignment(tmp_path):
    model = {**TURNOVER, "rules": ["u(0) = 2*k"]}
    P = problem(
        tmp_path, ["|u", "a|", "b|5"], ["y|x|1"], ["y||a|inf", "y||b|inf"], ["k|2|1"], model
    )
    assert np.allclose(P.simulate(), [2, 2.5])
    assert P.identifiability()["k"] == "globally"


def test_a_model_that_never_settles(tmp_path):
    model = {"parameters": {"x~": 1, "z~": 0, "k": 1}, "rules": ["x' = z", "z' = -k*x"]}
    with pytest.raises(ArithmeticError, match="no steady state in the condition a"):
        problem(tmp_path, ["", "a"], ["y|x|1"], ["y||a|inf"], ["k|1|1"], model).simulate()


def test_noise_and_few_times_are_reported(tmp_path):
    P = problem(tmp_path, ["", "a"], ["y|x|sd + k*x"], ["y||a|1"], ["k|1|1", "sd|1|1", "idle|1|1"])
    with pytest.warns(UserWarning, match=r"y \(1\)"):
        report = P.identifiability()
    assert dict(report) == {"k": "globally", "idle": "nonidentifiable"}
    assert P.noise_parameters() == ["sd"]
    assert "whole curve" in str(report)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("log10(100*x)", 2),
        ("2**x + pow(x, 3)", 3),
        ("-x^2/4 + ln(x) + sqrt(4*x)", 1.75),
        ("max(x, 3) + time", 3),
        ("piecewise(5, x > 0 && k < 2, 6)", 5),
        ("arctan(x) + log(8*x, 2)", 3 + math.pi / 4),
    ],
)
def test_formulas(tmp_path, formula, value):
    P = problem(tmp_path, ["|x", "a|1"], [f"y|{formula}|1"], ["y||a|0"], ["k|1|1"])
    assert P.simulate()[0] == pytest.approx(value)


@pytest.fixture
def example(tmp_path):
    return Path(shutil.copytree(EXAMPLE, tmp_path / "example"))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        (
            "measurements.tsv",
            "\tlow\t1\t",
            "\tlwo\t1\t",
            "row 3, column simulationConditionId: lwo .* did you mean low",
        ),
        ("measurements.tsv", "\tlow\t2\t", "\tlow\tsoon\t", "row 4, column time: 'soon'"),
        ("measurements.tsv", "\tlow\t2\t", "\tlow\t1,000\t", "row 4, column time: .* thousands"),
        ("measurements.tsv", "\ttime\t", "\twhen\t", "row 1: the header has no column time"),
        ("observables.tsv", "scale * Xp", "scale * Xq", "row 2, column observableFormula: Xq"),
        (
            "observables.tsv",
            "scale * Xp",
            "__import__('os')",
            "row 2, column observableFormula: cannot read",
        ),
        (
            "conditions.tsv",
            "ligand\tgene",
            "ligant\tgene",
            "row 1, column ligant: .* did you mean ligand",
        ),
        ("conditions.tsv", "\t5\t", "\tmuch\t", "row 4, column ligand: much"),
        ("parameters.tsv", "0.05\t1", "\t0", "row 2, column nominalValue"),
        ("parameters.tsv", "0.05\t1", "0.05\t2", "row 2, column estimate"),
        ("problem.yaml", "format_version: 1", "format_version: 2.0.0", "format 2.0.0"),
        ("problem.yaml", "[model.xml]", "[https://example.invalid/model.xml]", "never opened"),
        ("problem.yaml", "[conditions.tsv]", "[lost.tsv]", "lost.tsv under condition_files"),
    ],
)
def test_faults_are_located(example, name, old, new, cause):
    (example / name).write_text((example / name).read_text().replace(old, new, 1))
    with pytest.raises((ValueError, FileNotFoundError), match=f"{name}.*{cause}"):
        read_petab(example)


@pytest.mark.parametrize(
    ("saved", "encoding"),
    [
        (lambda text: text.replace("\n", "\t\t\r\n") + "\t\t\r\n", "utf-8-sig"),
        (lambda text: "Experiment 3\n\n" + text, "utf-16"),
        (lambda text: text.replace("\t", ";").replace(".", ","), "cp1252"),
        (lambda text: '"' + text.strip().replace("\t", '","').replace("\n", '"\n"') + '"', "utf-8"),
    ],
)
def test_tables_as_spreadsheets_save_them(example, saved, encoding):
    for path in example.glob("*.tsv"):
        path.write_bytes(saved(path.read_text()).encode(encoding))
    (example / "problem.yaml").write_text(YAML + "    visualization_files: [lost.tsv]\n")
    assert read_petab(example) == read_petab(EXAMPLE)
