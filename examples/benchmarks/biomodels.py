"""Global verdicts for curated BioModels, each with two of its states measured.

Usage: biomodels.py FOLDER SECONDS [NUMBER ...]. The folder has an SBML file for each model, perhaps
gzipped, whose name starts with the model's identifier. cases/biomodels_outputs.toml names the states.
"""

import sys
from collections import Counter
from pathlib import Path

from harness import measure
from typed_cases import table

from sage_diffres import ODEModel

if __name__ == "__main__":
    folder, limit, *numbers = sys.argv[1:]
    decided = tried = 0
    for name, outputs in table("biomodels_outputs").items():
        if not numbers or int(name[5:]) in map(int, numbers):
            if not (paths := sorted(Path(folder).rglob(f"{name}*.xml*"))):
                print(f"{name} is not in {folder}")
                continue
            M = ODEModel.from_sbml(paths[0], outputs)
            run = measure(
                lambda M=M: dict(Counter(M.identifiability(timeout=float(limit)).values())),
                2 * float(limit),
                runs=1,
            )
            tried += 1
            decided += bool(run.result) and "undecided" not in run.result
            print(f"{name} {run} {run.result}", flush=True)
    print(f"{decided} of {tried} have no undecided verdict")
