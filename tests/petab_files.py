"""Small PEtab problems for the tests, written from a few lines."""

import sbml_files
from helpers import EXAMPLES

from sage_diffres import read_petab

YAML = (EXAMPLES / "petab" / "problem.yaml").read_text()
TURNOVER = {"species": {"x": 0}, "parameters": {"s": 1, "k": 1, "u": 1}}
TURNOVER["reactions"] = [({"x": 1}, "s*u"), ({"x": -1}, "k*x")]


def table(header, rows):
    return "\n".join("\t".join(line.split("|")) for line in (header, *rows)) + "\n"


def problem(folder, conditions, observables, measurements, parameters, model=TURNOVER):
    """A measurement is observable|before|condition|time|observable parameters."""
    texts = {
        "problem.yaml": YAML,
        "model.xml": sbml_files.text(**model),
        "conditions.tsv": table("conditionId" + conditions[0], conditions[1:]),
        "observables.tsv": table("observableId|observableFormula|noiseFormula", observables),
        "parameters.tsv": table("parameterId|nominalValue|estimate", parameters),
        "measurements.tsv": table(
            "measurement|observableId|preequilibrationConditionId|simulationConditionId|time|observableParameters",
            ["1|" + row for row in measurements],
        ),
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    return read_petab(folder / "problem.yaml")
