"""The cases in examples/benchmarks/cases are read, with their answers. The benchmarks solve them."""

import re

import pytest
from typed_cases import cases, difference_system, model, partial_ring, table

from sage_diffres import DiscreteModel
from sage_diffres.modelling.expressions import formulas

WORDS = {"globally", "locally", "nonidentifiable"}


@pytest.mark.parametrize(
    ("name", "count", "answered"), [("textbook", 40, 33), ("identifiability", 130, 58)]
)
def test_models_hold_the_names_in_their_answers(name, count, answered):
    found, with_verdicts = list(cases(name)), 0
    for case in found:
        M = model(case)
        names = {str(x) for x in (*M.parameters(), *M.states())}
        verdicts = case.get("verdicts", {}) | case.get("computed_verdicts", {})
        others = "known", "functions", "locally_identifiable", "computed_nonidentifiable"
        texts = [*verdicts, *(text for key in others for text in case.get(key, ()))]
        assert M.states() and M.outputs(), case["name"]
        assert set(re.findall(r"[^\W\d]\w*", " ".join(texts))) <= names, case["name"]
        assert set(verdicts.values()) <= WORDS, case["name"]
        with_verdicts += bool(verdicts)
    assert (len(found), with_verdicts) == (count, answered)


def test_partial_systems_and_their_relations():
    found = list(cases("partial"))
    assert (len(found), sum("relations" in case for case in found)) == (22, 21)
    for case in found:
        ring = partial_ring(case)
        system = ring.system(case["equations"], case["eliminate"], case["nonzero"])
        assert len(system.equations()) == len(case["equations"].splitlines()), case["name"]
        for relation in map(ring, case.get("relations", ())):
            assert relation and all(relation.order(u) < 0 for u in system.unknowns()), case["name"]


def test_recurrences_and_their_relations():
    found = list(cases("recurrences"))
    assert (len(found), sum("verdicts" in case for case in found)) == (28, 24)
    for case in found:
        system = difference_system(case)
        assert len(system.equations()) == len(case["equations"].splitlines()), case["name"]
        assert all(map(system.ring(), case.get("relations", ()))), case["name"]
        if "verdicts" in case:
            M = DiscreteModel(case["equations"], case["inputs"], case["outputs"], "n")
            assert set(map(str, M.parameters())) == set(case["parameters"]), case["name"]


def test_what_is_measured_in_sbml_files():
    biomodels, published = table("biomodels_outputs"), table("sbml_outputs")
    assert (len(biomodels), len(published)) == (117, 15)
    assert {len(set(states)) for states in biomodels.values()} == {2}
    for name, outputs in published.items():
        assert outputs, name
        for formula in map(formulas.read, outputs.values()):
            assert formulas.text(formula), name
