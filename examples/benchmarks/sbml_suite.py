"""Time courses of the SBML Test Suite, compared with its expected ones within its tolerances.

Usage: sbml_suite.py FOLDER. For a case N, the folder or a folder in it has N-settings.txt,
N-results.csv and one or more N-sbml-l*.xml.
"""

import sys
from collections import Counter
from pathlib import Path

import sage.all  # noqa: F401

import libsbml
import numpy as np

from sage_diffres import ODEModel, ParseError


def formula(model, name, settings):
    """A species is asked for as an amount or as a concentration, whichever it is in formulas."""
    species = model.getSpecies(name)
    if species is None:
        return name
    place = species.getCompartment()
    compartment = model.getCompartment(place)
    if compartment.getSpatialDimensionsAsDouble() == 0 and not compartment.isSetSize():
        return name
    if species.getHasOnlySubstanceUnits():
        return f"{name}/{place}" if name in settings["concentration"] else name
    return f"{name}*{place}" if name in settings["amount"] else name


def outcome(path):
    case = str(path).rpartition("-sbml")[0]
    lines = (line.partition(":") for line in Path(f"{case}-settings.txt").read_text().splitlines())
    settings = {key: value.replace(",", " ").split() for key, _, value in lines}
    expected = np.loadtxt(f"{case}-results.csv", delimiter=",", skiprows=1, ndmin=2).T
    document = libsbml.readSBMLFromFile(str(path))
    outputs = {
        f"asked_{name}": formula(document.getModel(), name, settings)
        for name in settings["variables"]
    }
    try:
        found = ODEModel.from_sbml(path, outputs).simulate(expected[0], names=list(outputs))
    except ParseError as error:
        return "refused", error
    except (ArithmeticError, ValueError) as error:
        return "failed", error
    tolerances = (float(settings[key][0]) for key in ("relative", "absolute"))
    agrees = np.allclose(list(found.values()), expected[1:], *tolerances, equal_nan=True)
    return ("match", "") if agrees else ("WRONG", "")


if __name__ == "__main__":
    counts = Counter()
    for file in sorted(Path(sys.argv[1]).rglob("*-sbml-l[23]*.xml")):
        word, cause = outcome(file)
        counts[word] += 1
        if word != "match":
            print(file.name, word, cause, flush=True)
    print(dict(counts))
