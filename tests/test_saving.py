import json
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

from sage.all import load, save

import pytest
import saved_models
import saved_objects
import saved_release

HERE = Path(__file__).parent


def test_everything_loads_in_a_fresh_process(tmp_path):
    path = str(tmp_path / "all.sobj")
    save(saved_objects.objects(), path)
    code = f"from sage.all import load; found = load({path!r}); from saved_objects import check; check(found)"
    run = subprocess.run([sys.executable, "-c", code], cwd=HERE, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_format_1_still_loads():
    saved_objects.check(load(str(HERE / "data" / "format1.sobj")))


def test_stored_models_and_reports_load_without_libsbml(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    found = load(str(HERE / "data" / "modelling.sobj"))
    dose = found.pop("dose")
    assert found == saved_objects.modelling_objects()
    assert found["report"].reason("a").startswith("at least locally")
    assert repr(found["report"]).startswith("a  undecided (at least locally")
    curves = dose.simulate([9], {"Vmax": 0, "scale": 1})
    assert 3 * curves["plasma"] + 12 * curves["tissue"] == pytest.approx(32)
    with pytest.raises(ModuleNotFoundError, match=r"extra \[sbml\]"):
        type(dose).from_sbml(HERE.parent / "examples" / "dose.xml")


def test_stored_recurrences_load():
    objects = saved_objects.recurrence_objects()
    assert load(str(HERE / "data" / "recurrences.sobj")) == objects
    assert b"sage_diffres." not in pickle.dumps(objects)


def test_models_of_format_1_give_the_answers_that_they_gave():
    stored = load(str(HERE / "data" / "models_format1.sobj"))
    assert stored.keys() == saved_models.models().keys()
    for name, (model, answers) in stored.items():
        assert saved_models.answers(model) == answers, name
        again = pickle.loads(pickle.dumps(model))
        assert again == model and saved_models.answers(again) == answers, name


def test_pickles_name_no_private_module():
    data = pickle.dumps(saved_objects.objects())
    assert [text for _, text, _ in pickletools.genops(data) if "sage_diffres." in str(text)] == []
    saved_objects.check(pickle.loads(data))


def test_errors_and_classes_that_format_1_stored_by_their_module():
    code = r"""
import pickle
error = pickle.loads(b"csage_diffres.jets.tokens\nParseError\n(Vbad\nI1\nI2\ntR.")
model = pickle.loads(b"csage_diffres.model\nODEModel\n.")
print(error, model("x' = x").states(), b"formats" in pickle.dumps(error))
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout == "line 1, column 2: bad (x,) False\n", run.stderr


@pytest.fixture(scope="module")
def pickles_of_the_release():
    return load(str(saved_release.STORED.with_suffix(".sobj")))


RELEASE_ANSWERS = json.loads(saved_release.STORED.with_suffix(".json").read_text(encoding="utf-8"))


def are_equal(first, second):
    """Errors have no equality of their own."""
    if isinstance(first, Exception):
        return type(first) is type(second) and first.args == second.args
    return first == second and type(first) is type(second)


@pytest.mark.filterwarnings("ignore:Some curves have 3 time points")
@pytest.mark.parametrize("group", saved_release.GROUPS)
def test_objects_of_the_release_open_whole(group, pickles_of_the_release):
    fresh = dict(saved_release.GROUPS[group]())
    assert fresh.keys() == RELEASE_ANSWERS[group].keys()
    for name, answers in RELEASE_ANSWERS[group].items():
        stored = pickle.loads(pickles_of_the_release[name])
        assert are_equal(stored, fresh[name]), name
        assert {key: saved_release.answer(stored, key) for key in answers} == answers, name
        assert are_equal(pickle.loads(pickle.dumps(stored)), stored), name


def test_the_release_stored_every_class_that_it_had():
    signatures = json.loads((HERE / "data" / "signatures_5aef7b1.json").read_text())
    classes = {name for name in signatures if name[0].isupper() and "." not in name}
    stored = {found["class"] for group in RELEASE_ANSWERS.values() for found in group.values()}
    assert stored == classes


def test_objects_of_the_release_open_in_a_fresh_process_without_the_extras():
    code = """
import pickle, sys
sys.modules["libsbml"] = sys.modules["petab"] = None
from sage.all import load
print(len([pickle.loads(data) for data in load("data/release_5aef7b1.sobj").values()]))
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=HERE, capture_output=True, text=True)
    assert run.stdout == f"{sum(map(len, RELEASE_ANSWERS.values()))}\n", run.stderr
