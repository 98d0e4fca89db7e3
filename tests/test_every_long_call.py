"""Every public call that can run long obeys its time-out, and gives the same result in a worker."""

import inspect
import sys
import time

import numpy as np
import pytest
from public_calls import QUICK, calls

import sage_diffres
from sage_diffres import EliminationTimeout
from sage_diffres.runtime import work

STALLED, IN_SESSION, IN_WORKER = calls(), calls(), calls()
NAMES = sorted(STALLED)
LAYERS = "kernel jets syntax algorithms modelling.expressions modelling.identifiability modelling.readers"
ALGEBRA = tuple(f"sage_diffres.{layer}" for layer in LAYERS.split())


def public_functions():
    for name in sage_diffres.__all__:
        item = getattr(sage_diffres, name)
        if inspect.isfunction(item):
            yield name
        for cls in getattr(item, "__mro__", ()):
            if cls.__module__.startswith("sage_diffres") and not issubclass(cls, tuple):
                if cls is not item and cls.__name__ in sage_diffres.__all__:
                    break  # the methods of a public base class are listed under that
                routines = (k for k in vars(cls) if inspect.isroutine(getattr(cls, k)))
                yield from (f"{name}.{key}" for key in routines if not key.startswith("_"))


def test_every_public_function_is_classified():
    quick = {f"{owner}.{name}" for owner, names in QUICK.items() for name in names.split()}
    constructors = {name for name in NAMES if inspect.isclass(getattr(sage_diffres, name, None))}
    assert set(public_functions()) ^ quick.union(NAMES) == constructors


def stall(frame, event, argument):
    """Turn the first step of algebra inside a job into a loop that has no checkpoint."""
    if event == "call" and frame.f_globals["__name__"].startswith(ALGEBRA) and work._state.job:
        end = time.monotonic() + 20
        while time.monotonic() < end:
            pass
        raise AssertionError("the loop was not stopped")


@pytest.mark.parametrize("name", NAMES)
def test_a_loop_without_a_checkpoint_is_stopped(name, monkeypatch):
    function, arguments = STALLED[name]
    monkeypatch.setattr(work, "_SECONDS_IN_SESSION", 0)
    monkeypatch.setattr(work, "_TICKS_IN_FOREIGN_CODE", 0)
    sys.setprofile(stall)
    try:
        with pytest.raises(EliminationTimeout, match="stopped after 0.04 s"):
            function(*arguments, timeout=0.04)
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize("name", NAMES)
def test_a_worker_gives_the_same_result(name, monkeypatch):
    (function, arguments), (again, _) = IN_SESSION[name], IN_WORKER[name]
    expected = function(*arguments)
    monkeypatch.setattr(work, "LONG", 0)
    found = again(*arguments, timeout=60)
    assert type(found) is type(expected)
    assert repr(found) == repr(expected)
    assert np.all(found == expected) or name.endswith("plot")
