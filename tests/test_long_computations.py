"""Interruption, time-outs, memory, progress and executors."""

import os
import pty
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from dask.distributed import Client, LocalCluster

from sage_diffres import EliminationTimeout, ODEModel

CORPUS = Path(__file__).parent.parent / "examples" / "benchmarks" / "models"
PREAMBLE = f"""
import os, resource
from sage_diffres import *
def model(name):
    return ODEModel.from_file({str(CORPUS)!r} + "/" + name + ".txt")
def usable():
    print(ODEModel("x' = x; y = x").input_output_equations(), flush=True)
"""
ENDLESS = {
    "projection": "model('feedforward_hill').input_output_equations('projection')",
    "interpolation": "model('dense_3_2_2').input_output_equations()",
    "expansion": "generic_system([1, 1], [2, 2]).resultant()",
    "blad": "model('dense_2_3_3').system().decompose()",
}


def start(code, **options):
    return subprocess.Popen(
        [sys.executable, "-c", PREAMBLE + code],
        stdout=subprocess.PIPE,
        stdin=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    )


def processes_in_session(session):
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, _, _, owner = path.read_text().rpartition(")")[2].split()[:4]
        except OSError:
            continue
        found += [path.parent.name] * (int(owner) == session and state != "Z")
    return found


@pytest.mark.parametrize("kind", ENDLESS)
def test_ctrl_c_returns_and_leaves_no_process(kind):
    code = f"""
print("started", flush=True)
try:
    {ENDLESS[kind]}
except KeyboardInterrupt:
    usable()
input()
"""
    with start(code) as child:
        assert child.stdout.readline() == "started\n"
        time.sleep(2)
        child.send_signal(signal.SIGINT)
        assert child.stdout.readline() == "[y' - y]\n"
        time.sleep(0.3)
        assert set(processes_in_session(child.pid)) <= {str(child.pid)}
        child.communicate("\n")


@pytest.mark.parametrize("kind", ["projection", "expansion"])
def test_running_out_of_memory_is_an_error(kind):
    code = f"""
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300_000_000, resource.RLIM_INFINITY))
try:
    {ENDLESS[kind]}
except MemoryError as error:
    print(error)
    usable()
"""
    with start(code) as child:
        message, result = child.communicate()[0].splitlines()
    assert "ran out of memory" in message
    assert result == "[y' - y]"


def test_timeout_says_how_far_the_work_got():
    model = ODEModel.from_file(CORPUS / "feedforward_hill.txt")
    with pytest.raises(EliminationTimeout, match=r"stopped after 1 s, at: projection step \d"):
        model.input_output_equations("projection", timeout=1)


def test_progress_shows_only_in_a_terminal():
    code = """
try:
    model("feedforward_hill").input_output_equations("projection", timeout=2.7)
except EliminationTimeout:
    pass
"""
    reader, terminal = pty.openpty()
    with start(code, stderr=terminal) as watched, start(code, stderr=subprocess.PIPE) as piped:
        assert piped.communicate() == ("", "")
        watched.communicate()
    os.write(terminal, b"end")
    assert b"s: projection step" in os.read(reader, 10_000)
    os.close(reader)
    os.close(terminal)


def test_small_calls_do_not_fork(monkeypatch):
    monkeypatch.delattr(os, "fork")
    assert len(ODEModel.from_file(CORPUS / "lorenz_x.txt").input_output_equations(timeout=60)) == 1


def test_executors_give_the_same_answer():
    model = ODEModel.from_file(CORPUS / "dense_2_2_2.txt")
    expected = model.input_output_equations()
    assert expected[0].number_of_terms() == 1292
    with ThreadPoolExecutor(2) as threads:
        assert model.input_output_equations(executor=threads) == expected
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        assert model.input_output_equations(executor=client.get_executor()) == expected
