"""The cases in cases/, and the model or system of each. The files say where they are from."""

import tomllib
from pathlib import Path

from sage.all import QQ, PolynomialRing

from sage_diffres import DifferencePolynomialRing, DifferentialPolynomialRing, ODEModel

FOLDER = Path(__file__).parent / "cases"
LISTS = "eliminate", "inputs", "known", "nonzero", "parameters"


def table(name):
    return tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def cases(name):
    """Yield each case with its name. A list that is left out is empty, and verdicts go by quantity."""
    for title, fields in table(name).items():
        case = {"name": title} | {key: [] for key in LISTS} | fields
        for key in fields.keys() & {"verdicts", "computed_verdicts"}:
            case[key] = {f: word for word, quantities in fields[key].items() for f in quantities}
        yield case


def model(case):
    return ODEModel(case["model"], case["inputs"], case.get("outputs"), time="t")


def constants(case):
    names = case["parameters"]
    return PolynomialRing(QQ, len(names), names) if names else QQ


def partial_ring(case):
    return DifferentialPolynomialRing(
        constants(case), case["unknowns"], variables=case["variables"]
    )


def difference_system(case):
    ring = DifferencePolynomialRing(constants(case), case["unknowns"], "n")
    return ring.system(case["equations"], case["eliminate"])
