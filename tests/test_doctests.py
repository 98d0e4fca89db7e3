"""Runs every ``sage:`` example with Sage's doctest runner, and checks that none is skipped."""

import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PROMPT = re.compile(r"^\s*sage: ", re.MULTILINE)
FILES = [
    path
    for pattern in (
        "README.md",
        "sage_diffres/**/*.py",
        "doctests/*.rst",
        "docs/*.rst",
        "docs/tutorials/*.rst",
    )
    for path in sorted(ROOT.glob(pattern))
    if PROMPT.search(path.read_text())
]
RUNNER = """
import sys
import gc
import sage.all
import scipy.integrate, sympy
import sage_diffres
for name in sage_diffres.__all__:  # each file runs in a fork, which then need not load them
    getattr(sage_diffres, name)
gc.freeze()
from sage.doctest.control import DocTestController, DocTestDefaults
options = DocTestDefaults(nthreads=2, timeout=120, random_seed=0, stats_path=sys.argv[1])
sys.exit(DocTestController(options, sys.argv[2:]).run())
"""


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("doctests")
    blocks = re.findall(r"```\w*\n(sage: .*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    readme = folder / "readme.rst"
    readme.write_text(".. linkall\n\n::\n\n" + textwrap.indent("".join(blocks), "    "))
    paths = {path: str(readme if path.suffix == ".md" else path) for path in FILES}
    command = [sys.executable, "-c", RUNNER, str(folder / "stats.json"), *paths.values()]
    run = subprocess.run(command, capture_output=True, text=True, check=False, cwd=ROOT)
    parts = re.split(r"^sage -t ", run.stdout, flags=re.MULTILINE)
    return {
        path: next((p for p in parts if p.partition("\n")[0].endswith(name)), run.stderr)
        for path, name in paths.items()
    }


@pytest.mark.parametrize("path", FILES, ids=lambda path: str(path.relative_to(ROOT)))
def test_every_example_runs_and_passes(path, reports):
    passed = re.search(r"\[(\d+) tests?, [\d.]+s", reports[path])
    assert passed, reports[path]
    assert int(passed[1]) == len(PROMPT.findall(path.read_text()))
