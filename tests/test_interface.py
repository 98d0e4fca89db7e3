"""The public surface and the layers."""

import ast
import inspect
from pathlib import Path

import pytest

import sage_diffres

PACKAGE = Path(sage_diffres.__file__).parent
LAYERS = {
    "kernel": 0,
    "jets": 1,
    "polyhedral": 2,
    "elimination": 2,
    "resultants": 3,
    "chow": 3,
    "models": 3,
}


@pytest.mark.parametrize("name", sage_diffres.__all__)
def test_everything_public_has_an_example(name):
    item = getattr(sage_diffres, name)
    members = {name: item}
    for cls in inspect.getmro(item) if inspect.isclass(item) else ():
        if cls.__module__.startswith("sage_diffres"):
            members.update({k: v for k, v in vars(cls).items() if inspect.isfunction(v)})
    public = [key for key in members if not key.startswith("_")]
    assert [key for key in public if "sage: " not in (members[key].__doc__ or "")] == []


def test_imports_point_down():
    for path in PACKAGE.rglob("*.py"):
        layer = LAYERS.get(path.parent.name, 4)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, (ast.Import, ast.ImportFrom)):
                parts = (getattr(node, "module", None) or node.names[0].name).split(".")
                assert parts[0] != "flint" or layer == 0, path
                if parts[0] == "sage_diffres" and len(parts) > 1:
                    assert LAYERS.get(parts[1], 4) <= layer, path
