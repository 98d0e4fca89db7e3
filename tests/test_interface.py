"""The public surface and the layers."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import sage_diffres

PACKAGE = Path(sage_diffres.__file__).parent
LAYERS = ["runtime", "kernel", "jets", "syntax", "algorithms", "rings", "systems", "modelling"]


@pytest.mark.parametrize("name", sage_diffres.__all__)
def test_everything_public_has_an_example(name):
    item = getattr(sage_diffres, name)
    members = {name: item}
    for cls in inspect.getmro(item) if inspect.isclass(item) else ():
        if cls.__module__.startswith("sage_diffres"):
            members.update({k: v for k, v in vars(cls).items() if inspect.isfunction(v)})
    public = [key for key in members if not key.startswith("_")]
    assert [key for key in public if "sage: " not in (members[key].__doc__ or "")] == []


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            yield (getattr(node, "module", None) or node.names[0].name).split(".")


def test_imports_point_down():
    assert [path.name for path in PACKAGE.glob("*.py")] == ["__init__.py"]
    upward = set()
    for path in PACKAGE.glob("*/**/*.py"):
        layer = path.relative_to(PACKAGE).parts[0]
        for parts in imports(path):
            may_use_flint = layer in ("runtime", "kernel") or path.parent.name in (
                "expressions",
                "algebra",
            )
            assert parts[0] != "flint" or may_use_flint, path
            if parts[0] == "sage_diffres" and LAYERS.index(parts[1]) > LAYERS.index(layer):
                upward.add((path.stem, parts[1]))
    assert upward == {("polynomial_ring", "systems")}  # R.system() and R.characteristic_set()


def test_public_signatures_have_real_types():
    vague = []
    for name in sage_diffres.__all__:
        item = getattr(sage_diffres, name)
        owners = [
            c for c in getattr(item, "__mro__", ()) if c.__module__.startswith("sage_diffres")
        ]
        members = [v for c in owners for k, v in vars(c).items() if not k.startswith("_")]
        for function in filter(inspect.isfunction, [item, *members]):
            vague += [function.__name__] * ("Any" in str(inspect.signature(function)))
    assert vague == []


def run_python(code):
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


def test_the_heavy_parts_are_loaded_on_first_use():
    code = """
import sys, sage_diffres
heavy = "flint sage_diffres.rings sympy scipy.special scipy.fft scipy.integrate matplotlib libsbml"
print(*(name for name in heavy.split() if name in sys.modules), "|")
from sage_diffres import *
print(*(name for name in heavy.split() if name in sys.modules))
"""
    assert run_python(code) == ["|", "flint", "sage_diffres.rings"]


def test_any_name_can_be_loaded_first_and_in_any_thread():
    code = """
import concurrent.futures, os, sage_diffres
assert set(sage_diffres.__all__) <= set(dir(sage_diffres))
for names in sage_diffres._MODULES.values():
    if not (child := os.fork()):
        with concurrent.futures.ThreadPoolExecutor(2) as pool:
            found = list(pool.map(lambda name: getattr(sage_diffres, name), [*names.split(), "Ranking"]))
        print(*(item.__name__ for item in found[:-1]), flush=True)
        os._exit(0)
    os.waitpid(child, 0)
"""
    assert sorted(run_python(code)) == sorted(sage_diffres.__all__)
