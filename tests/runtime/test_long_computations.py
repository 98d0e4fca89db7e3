"""Interruption, time-outs, memory, progress and executors."""

import functools
import gc
import os
import pty
import signal
import subprocess
import sys
import time
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from sage.all import QQ, ZZ

import flint
import pytest
from dask.distributed import Client, LocalCluster
from helpers import EXAMPLES, ring
from sage.rings.polynomial.multi_polynomial_libsingular import MPolynomialRing_libsingular

from sage_diffres import DifferentialPolynomialRing, EliminationTimeout, ODEModel, generic_system
from sage_diffres.algorithms import routing
from sage_diffres.kernel.ideals.modular_rings import modular_ring
from sage_diffres.runtime import programs, work
from sage_diffres.runtime.race import Contestant, first_of

CORPUS = EXAMPLES / "benchmarks" / "models"
PREAMBLE = f"""
import os, resource
from sage_diffres import *
from sage.all import QQ
def model(name):
    return ODEModel.from_file({str(CORPUS)!r} + "/" + name + ".txt")
def usable():
    print(ODEModel("x' = x; y = x").input_output_equations(), flush=True)
"""
ENDLESS = {
    "projection": "model('feedforward_hill').input_output_equations('projection')",
    "interpolation": "model('dense_3_2_2').input_output_equations('interpolation')",
    "expansion": "generic_system([1, 1], [2, 2]).resultant()",
    "derivative": "DifferentialPolynomialRing(QQ, 'x, y, z')('x^5*y^5*z^5').derivative(60)",
    "power": "sum(DifferentialPolynomialRing(QQ, 'a, b, c, d, e, f').gens())**70",
    "race": "model('feedforward_hill').system().decompose()",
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


@pytest.mark.parametrize("kind", ["interpolation", "expansion", "race"])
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


@pytest.mark.parametrize("kind", ["projection", "expansion", "derivative", "power"])
def test_running_out_of_memory_is_an_error(kind):
    code = f"""
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 250_000_000, resource.RLIM_INFINITY))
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
    with pytest.raises(
        EliminationTimeout, match=r"stopped after 1 s, at: projection step \d"
    ) as caught:
        model.input_output_equations("projection", timeout=1)
    assert "Forked" not in "".join(traceback.format_exception(caught.value)).replace(
        "except _Forked", ""
    )


@pytest.mark.parametrize("timeout", [0, -1, "5", float("nan")])
def test_a_bad_timeout_is_refused(timeout):
    with pytest.raises(ValueError, match="positive number of seconds"):
        ring("x")("x").derivative(timeout=timeout)


def test_timeout_works_outside_the_main_thread():
    with ThreadPoolExecutor(1) as thread:
        future = thread.submit(ring("x, y, z")("x^5*y^5*z^5").derivative, 200, timeout=0.3)
        with pytest.raises(EliminationTimeout):
            future.result()


def test_the_users_flint_threads_neither_hang_a_worker_nor_change():
    flint.ctx.threads = 2
    try:
        assert generic_system([1, 1], [1, 3]).resultant(timeout=60).number_of_terms() == 245_749
        assert work.run(lambda: flint.ctx.threads, timeout=60, cost=work.LONG) >= 1
        assert flint.ctx.threads == 2
    finally:
        flint.ctx.threads = 1


@pytest.mark.parametrize(
    ("death", "cause"),
    [
        (lambda: os.kill(os.getpid(), signal.SIGSEGV), r"(?s)Segmentation.*in <lambda>"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "Killed"),
        (lambda: os._exit(3), "status 3"),
        (lambda: lambda: None, "(?s)status 0.*local object"),
    ],
)
def test_a_dead_worker_is_explained(death, cause):
    with pytest.raises(RuntimeError, match=cause):
        work.run(death, cost=work.LONG)


def test_an_error_in_a_worker_keeps_its_traceback():
    def faulty_step():
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        work.run(faulty_step, cost=work.LONG)
    assert "in faulty_step" in str(caught.value.__cause__)


@pytest.mark.parametrize("threshold", [work.LONG, 0], ids=["in the session", "in a worker"])
def test_systems_and_models_remember(threshold, monkeypatch):
    monkeypatch.setattr(work, "LONG", threshold)
    linear, split = (ring("x, y, u").system(f"x = u'; {f}", "u") for f in ("y = u", "x^2 = u^2"))
    model = ODEModel("x' = a*x; y = x")
    eliminant, equations = linear.eliminant(), model.input_output_equations()
    with pytest.raises(ValueError, match="no eliminant"):
        split.eliminant()
    monkeypatch.delattr(routing, "eliminate")
    monkeypatch.delattr("sage_diffres.algorithms.elimination.prime.Elimination")
    assert (linear.eliminate()[0][0], linear.dimension()) == (eliminant, 1)
    assert sum(A(f) for A, f in zip(linear.certificate(), linear.equations())) == eliminant
    assert len(split.eliminate()) == 2
    assert model.input_output_equations() == equations
    assert list(model.monic_coefficients()) == equations[0].monomials()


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


def test_a_program_is_limited_in_processor_time_and_not_in_waiting():
    assert programs.output_of([sys.executable], "while True: pass", seconds=1) is None
    patient = "import time; time.sleep(1.2); print('done')"
    assert programs.output_of([sys.executable], patient, seconds=1) == "done\n"


def test_a_race_that_all_lose_has_the_error_of_the_first():
    def failing(message):
        def compute():
            raise ArithmeticError(message)

        return Contestant(compute)

    for others in ([], [failing("second")]):
        with pytest.raises(ArithmeticError, match="first"):
            first_of([failing("first"), *others])
    assert first_of([failing("first"), Contestant(lambda: 7)]) == 7


def test_a_warning_comes_back_from_a_worker():
    def job():
        work.checkpoint(work.LONG)
        warnings.warn("a doubt", stacklevel=1)
        return work.in_worker()

    with pytest.warns(UserWarning, match="a doubt"):
        assert work.run(job)


def with_many_parameters(method):
    names = [f"c{i}" for i in range(48)]
    partial = DifferentialPolynomialRing(QQ[",".join(names)], "p, q, r, s", variables="x, y")
    terms = [f"{f}{by}" for f in "pqrs" for by in ("", "_x", "_y")]
    rows = [" + ".join(map("{}*{}".format, names[12 * i :], terms)) for i in range(4)]
    return getattr(partial.system(rows, "p, q, r"), method)


CYCLOTOMIC = "*".join(f"({v}^24 - 1)" for v in "abcdef"), "*".join(f"({v} - 1)" for v in "abcdef")
SINGLE_CALLS = {
    "a module's basis": lambda: with_many_parameters("decompose"),
    "a quotient": lambda: functools.partial(
        DifferentialPolynomialRing(QQ, "a, b, c, d, e, f").system, "{}/({})".format(*CYCLOTOMIC)
    ),
    "an integer's factors": lambda: (
        (DifferentialPolynomialRing(ZZ, "x").gen() * (2**521 - 1) * (2**607 - 1)).factor
    ),
}


@pytest.mark.parametrize("name", SINGLE_CALLS)
def test_one_long_call_on_small_input_is_stopped(name):
    with pytest.raises(EliminationTimeout):
        SINGLE_CALLS[name]()(timeout=0.3)


def test_a_square_system_with_many_parameters_has_its_determinant():
    found = with_many_parameters("eliminant")()
    assert (found.order(), found.number_of_terms()) == (4, 24 * 3**4)


def test_rings_modulo_primes_are_freed():
    def count():
        return sum(isinstance(item, MPolynomialRing_libsingular) for item in gc.get_objects())

    before, prime = count(), ZZ(2**28)
    for _ in range(200):
        prime = prime.next_prime()
        x, y = modular_ring(prime, 2).gens()
        assert list(x.parent().ideal([x * y - 1, x - 1]).groebner_basis()) == [x - 1, y - 1]
    assert count() - before < 100
