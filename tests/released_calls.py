"""The public calls, with the signatures and the results that they had when they were released.

``data/released_calls.txt`` has each call after ``>>>``, and its result on the next line. To record
a new call, add its line there and run this file. That never changes a result that is recorded.
"""

import ast
import inspect
import json
import shutil
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from zipfile import ZipFile

from sage.all import QQ, ZZ, Infinity, seed

from plain_results import plain

import sage_diffres as sd

DATA = Path(__file__).parent / "data"
EXAMPLES = Path(__file__).parent.parent / "examples"
RECORDS = DATA / "released_calls.txt"
PROMPT = ">>> "


def is_ours(member):
    return getattr(member, "__module__", "").startswith("sage_diffres")


def public_callables():
    """Map the name of each public function, class and method to what takes its arguments."""
    found = {}
    for name in sd.__all__:
        found[name] = owner = getattr(sd, name)
        if not isinstance(owner, type):
            continue
        if issubclass(owner, tuple):
            found[name] = owner.__new__
        elif is_ours(constructor := getattr(owner, "__classcall__", None)):
            found[name] = constructor
        else:
            found[name] = owner.__init__
        for method in dir(owner):
            member = getattr(owner, method, None)
            if not method.startswith("_") and inspect.isroutine(member) and is_ours(member):
                found[f"{name}.{method}"] = member
    return found


def signature(function):
    """Return the parameters as Python writes them, without ``self`` and annotations."""
    given = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in given if p.name not in ("self", "cls", "_cls")]
    return str(inspect.Signature(bare))


def parameters(text):
    """Read a signature back. Each default is its own text."""
    arguments = ast.parse(f"def f{text}: pass").body[0].args
    Parameter, positional = inspect.Parameter, [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
    groups = [
        (Parameter.POSITIONAL_OR_KEYWORD, positional, defaults),
        (Parameter.VAR_POSITIONAL, filter(None, [arguments.vararg]), [None]),
        (Parameter.KEYWORD_ONLY, arguments.kwonlyargs, arguments.kw_defaults),
        (Parameter.VAR_KEYWORD, filter(None, [arguments.kwarg]), [None]),
    ]
    return [
        Parameter(
            name.arg,
            Parameter.POSITIONAL_ONLY if name in arguments.posonlyargs else kind,
            default=ast.unparse(value).lstrip("+") if value else Parameter.empty,
        )
        for kind, names, values in groups
        for name, value in zip(names, values)
    ]


def released_signatures():
    return json.loads((DATA / "signatures_5aef7b1.json").read_text())


class Record(NamedTuple):
    """A line, its results then and now, and the public name that it calls. An assignment has none."""

    source: str
    recorded: str | None
    found: str | None
    name: str | None


def public_name(call, namespace):
    if not isinstance(call, ast.Call):
        return "an operator"
    if isinstance(call.func, ast.Name):
        return call.func.id
    owner = namespace[call.func.value.id]
    classes = (owner if isinstance(owner, type) else type(owner)).__mro__
    return next(f"{c.__name__}.{call.func.attr}" for c in classes if c.__name__ in sd.__all__)


def write_files(folder):
    shutil.copytree(EXAMPLES / "petab", folder / "petab")
    shutil.copy(EXAMPLES / "dose.xml", folder)
    (folder / "ode.txt").write_text("x' = u - k*s*x\nw = 2*x\n")
    (folder / "implicit.txt").write_text("x' = z\nx^2 + z^2 = 1\ny = x\n")
    (folder / "steps.txt").write_text("x(n+1) = a*x(n) + u\nw(n) = 2*x(n)\n")
    (folder / "greek_ode.txt").write_text("x' = -α*x", encoding="iso8859-7")
    (folder / "greek_steps.txt").write_text("x(n+1) = α*x(n)", encoding="iso8859-7")
    with ZipFile(folder / "models.zip", "w") as archive:
        for name in ("ode.txt", "steps.txt", "dose.xml", "petab/model.xml"):
            archive.write(folder / name, name)


def run(source, namespace):
    """Run one line of the records, and return its result and the public name that it calls."""
    (statement,) = ast.parse(source).body
    if isinstance(statement, ast.Assign):
        exec(source, namespace)  # noqa: S102
        return None, None
    try:
        with seed(0):
            found = plain(eval(source, namespace))  # noqa: S307
    except (TypeError, ValueError) as error:  # a refusal, whose words may change
        found = f"raises {type(error).__name__}"
    return found, public_name(statement.value, namespace)


def replay():
    """Run every line of the records, in order."""
    lines, records = RECORDS.read_text(encoding="utf-8").splitlines(), []
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        write_files(Path(folder))
        namespace = {name: getattr(sd, name) for name in sd.__all__}
        namespace |= {"QQ": QQ, "ZZ": ZZ, "Infinity": Infinity, "folder": Path(folder)}
        for line, following in zip(lines, [*lines[1:], ""]):
            if line.startswith(PROMPT):
                source = line.removeprefix(PROMPT)
                recorded = following if following and not following.startswith(PROMPT) else None
                records.append(Record(source, recorded, *run(source, namespace)))
    return records


def record_new_calls():
    records, lines = iter(replay()), []
    for line in RECORDS.read_text(encoding="utf-8").splitlines():
        lines.append(line)
        if line.startswith(PROMPT) and (record := next(records)).recorded is None and record.name:
            lines.append(record.found)
    RECORDS.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    record_new_calls()
