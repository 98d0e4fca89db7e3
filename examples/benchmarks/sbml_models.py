"""Published SBML models: the times to load, to simulate, and to decide identifiability.

Usage: sbml_models.py FOLDER SECONDS JOBS [NAME ...], where JOBS is some of load, simulate, local and
global, with commas. The folder, or a folder in it, has NAME.xml or model_NAME.xml for each name in
cases/sbml_outputs.toml, which says what is measured.
"""

import sys
from collections import Counter
from pathlib import Path

import sage.all  # noqa: F401

import numpy as np
from harness import measure
from typed_cases import table

from sage_diffres import ODEModel, ParseError


def simulated(model):
    states = [str(x) for x in model.states() if str(x) not in model.added_variables()]
    return f"{len(model.simulate(np.linspace(0, 100, 101), names=states))} curves"


JOBS = {
    "simulate": simulated,
    "local": lambda model: dict(Counter(model.identifiability(local=True).values())),
    "global": lambda model: dict(Counter(model.identifiability().values())),
}


def report(path, outputs, seconds, jobs):
    try:
        model = ODEModel.from_sbml(path, outputs)
    except ParseError as error:
        yield f"refused: {error}"
        return
    if "load" in jobs:
        run = measure(lambda: ODEModel.from_sbml(path, outputs), seconds, lambda _: None, runs=1)
        yield f"load {run}, {len(model.states())} states, {len(model.parameters())} parameters"
    for job in filter(JOBS.__contains__, jobs):
        run = measure(lambda job=job: JOBS[job](model), seconds, runs=1)
        yield f"{job} {run}, {run.megabytes:.0f} MB, {run.result}"


if __name__ == "__main__":
    folder, limit, wanted, *names = sys.argv[1:]
    for name, formulas in table("sbml_outputs").items():
        if not names or name.startswith(tuple(names)):
            paths = sorted(Path(folder).rglob(f"*{name}.xml"))
            if not paths:
                print(f"{name} is not in {folder}")
                continue
            for line in report(paths[0], formulas, float(limit), wanted.split(",")):
                print(f"{name:<26} {line}", flush=True)
