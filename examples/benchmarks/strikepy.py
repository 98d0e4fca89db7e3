"""Local identifiability beside StrikePy, which is no dependency: install it to run this.

Usage: strikepy.py FILE SECONDS NAME ..., with the file of identifiability.py.
"""

import contextlib
import io
import json
import re
import sys
import types
from pathlib import Path

import sympy
from harness import measure, show
from identifiability import model
from StrikePy.strike_goldd import strike_goldd


def register(case):
    """StrikePy imports its model and its options as modules."""
    M = model(case)
    plain = {str(f): sympy.Symbol(str(f)) for f in (*M.states(), *M.inputs(), *M.parameters())}

    def formula(name):
        value = M.reduce(name).sympy()
        return value.xreplace({f: plain[f.name] for f in value.atoms(sympy.Function)})

    outputs = list(map(formula, case["outputs"]))
    contents = {
        "x": [[plain[name]] for name in case["states"]],
        "p": [[plain[name]] for name in case["parameters"]],
        "u": [plain[name] for name in case["inputs"]],
        "w": [],
        "h": outputs,
        "f": [[formula(f"{name}'")] for name in case["states"]],
    }
    options = {"modelname": "case", "checkObser": 1, "maxLietime": float("inf")}
    options |= {"nnzDerU": [float("inf")] * len(contents["u"]), "nnzDerW": [float("inf")]}
    sys.modules["StrikePy.models.case"] = types.SimpleNamespace(**contents, variables_locales=plain)
    sys.modules["StrikePy.custom_options.case"] = types.SimpleNamespace(**options)


def peer():
    """Return the parameters that it finds unidentifiable."""
    with contextlib.redirect_stdout(io.StringIO()) as text:
        strike_goldd("case")
    return set(re.findall(r"Parameter \[(\w+)\] is structurally unidentifiable", text.getvalue()))


if __name__ == "__main__":
    path, limit, *names = sys.argv[1:]
    for case in json.loads(Path(path).read_text()):
        if case["name"] in names:
            register(case)
            ours = measure(lambda case=case: dict(model(case).identifiability(local=True)))
            theirs = measure(peer, float(limit), runs=1)
            blind = {name for name in case["parameters"] if ours.result[name] != "locally"}
            show(
                case["name"], ours, theirs, agree=None if theirs.failure else blind == theirs.result
            )
