"""Local identifiability beside StrikePy, which is no dependency: install it to run this.

Usage: strikepy.py SECONDS NAME ..., with names from cases/identifiability.toml.
"""

import contextlib
import io
import re
import sys
import types

import sympy
from harness import measure, show
from StrikePy.strike_goldd import strike_goldd
from typed_cases import cases, model


def register(case):
    """StrikePy imports its model and its options as modules."""
    M = model(case)
    plain = {str(f): sympy.Symbol(str(f)) for f in (*M.states(), *M.inputs(), *M.parameters())}

    def formula(name):
        value = M.reduce(name).sympy()
        return value.xreplace({f: plain[f.name] for f in value.atoms(sympy.Function)})

    outputs = list(map(formula, case["outputs"]))
    contents = {
        "x": [[plain[str(x)]] for x in M.states()],
        "p": [[plain[str(p)]] for p in M.parameters()],
        "u": [plain[name] for name in case["inputs"]],
        "w": [],
        "h": outputs,
        "f": [[formula(f"{x}'")] for x in M.states()],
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
    limit, *names = sys.argv[1:]
    for case in cases("identifiability"):
        if case["name"] in names:
            register(case)
            ours = measure(lambda case=case: dict(model(case).identifiability(local=True)))
            theirs = measure(peer, float(limit), runs=1)
            parameters = map(str, model(case).parameters())
            blind = {name for name in parameters if ours.result[name] != "locally"}
            show(
                case["name"], ours, theirs, agree=None if theirs.failure else blind == theirs.result
            )
