"""Every public job works as the first call in a thread, and beside other threads.

This file is also the program that the tests start: it imports the package and computes nothing more,
so that each child which it forks is a fresh session.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from sage.all import QQ, QuadraticField

import pytest


def in_threads(*functions):
    with ThreadPoolExecutor(len(functions)) as pool:
        return [future.result() for future in list(map(pool.submit, functions))]


def in_fresh_session(function):
    """Return what the function gives in a child process, or how that ended."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            for number in (signal.SIGSEGV, signal.SIGABRT, signal.SIGALRM):
                signal.signal(number, signal.SIG_DFL)
            signal.alarm(120)
            os.write(writer, pickle.dumps(function()))
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(writer)
    with open(reader, "rb") as stream:
        answer = stream.read()
    status = os.waitpid(child, 0)[1]
    return pickle.loads(answer) if answer else f"child {child} ended with status {status}"


def compare(jobs):
    """Print the jobs that give something else alone in a thread, or all at once, than in turn."""
    shown = [lambda job=job: repr(job()) for job in jobs.values()]
    expected = in_fresh_session(lambda: [job() for job in shown])
    for name, job, answer in zip(jobs, shown, expected, strict=True):
        if (found := in_fresh_session(partial(in_threads, job))) != [answer]:
            print(name, found)
    if (found := in_fresh_session(lambda: in_threads(*shown))) != expected:
        print("all at once", found)


def public_jobs():
    from public_calls import calls

    compare({name: partial(call, *arguments) for name, (call, arguments) in calls().items()})


def jobs_that_fork_or_need_pari():
    from sage_diffres import DifferentialPolynomialRing, ODEModel

    R = DifferentialPolynomialRing(QuadraticField(2, "r"), "x, y")
    model = "x' = -a*x + k*z; z' = -b*z + x*z; y = x"
    at_rest = "x' = k*(a - log(x)); x(0) = exp(a); y = x"
    nested = "x' = k*(sqrt(x) - 2 - sqrt(3)); x(0) = 7 + 4*sqrt(3); y = x"
    dense = "x' = x^2 + x*z + 1; z' = z^2 + w*x; w' = x*w + z; y = x"
    compare(
        {
            "verdicts": lambda: ODEModel(model).identifiability(),
            "timeout": lambda: ODEModel(model).identifiability(timeout=60),
            "functions": lambda: ODEModel(model).identifiable_functions(states=True),
            "roots": lambda: ODEModel("x' = sqrt(8)*a*x + 12^(1/3); y = x").identifiability(),
            "special start": lambda: ODEModel(at_rest).identifiability(),
            "nested roots": lambda: ODEModel(nested).identifiability(),
            "race": lambda: ODEModel(dense).input_output_equations(),
            "factor": lambda: R("x'^2 - 2*y^2").factor(),
            "decompose": lambda: R.system("x'^2 = 2*y^2; y' = r*x").decompose(),
            "eliminate": lambda: R.system("x'^2 = r*x; y = x^2 + x", "x").eliminate(timeout=60),
        }
    )


def import_in_a_thread():
    def first_use():
        from sage_diffres import ODEModel

        return ODEModel("x' = a*x^2; y = x").identifiability()["a"]

    assert in_threads(first_use) == ["globally"]


def pari_in_all_threads_at_once():
    """The threads take turns on one stack, and free each other's objects."""
    from sage.all import pari

    from sage_diffres import DifferentialPolynomialRing

    f, kept = DifferentialPolynomialRing(QQ, "x")("x'"), []
    sys.setswitchinterval(1e-5)

    def compute():
        f.derivative()
        for n in range(2, 2000):
            kept.append((n, pari(n).factor()))
            number, parts = kept.pop(0) if len(kept) > 10 else kept[-1]
            assert parts.factorback() == number

    with ThreadPoolExecutor(3) as pool:
        futures = [pool.submit(compute) for _ in range(3)]
        compute()
        for future in futures:
            future.result()


def fork_while_another_thread_holds_a_property():
    from sage_diffres import ODEModel
    from sage_diffres.algorithms.elimination.prime import Elimination, Options
    from sage_diffres.runtime import work

    inside, done, profile = threading.Event(), threading.Event(), Elimination.profile.func

    def held(task):
        if not inside.is_set():
            inside.set()
            while not done.is_set():
                work.checkpoint()
        return profile(task)

    def second():
        inside.wait()
        try:
            return ODEModel("x' = x^3; y = x").system().eliminate(timeout=30)
        finally:
            done.set()

    task = ODEModel("x' = x^2; y = x")._elimination(("y",), Options())
    Elimination.profile.func = held
    in_threads(lambda: work.run(lambda: task.profile, may_fork=False), second)


def each_job_keeps_its_precision():
    from flint import ctx

    from sage_diffres.modelling.expressions.numbers import Balls
    from sage_diffres.runtime import work

    before, started = ctx.prec, set()

    @work.in_session
    def job(bits):
        with Balls(bits).precision():
            started.add(bits)
            while len(started) < 2:
                work.checkpoint()
            return ctx.prec

    assert in_threads(partial(job, 128), partial(job, 512)) == [128, 512]
    assert ctx.prec == before


SCENARIOS = [
    public_jobs,
    jobs_that_fork_or_need_pari,
    import_in_a_thread,
    pari_in_all_threads_at_once,
    fork_while_another_thread_holds_a_property,
    each_job_keeps_its_precision,
]


def test_jobs_in_threads():
    from sage_diffres.runtime import threads

    if not threads.CAN_SHARE_PARI:
        pytest.skip("PARI belongs to the main thread on this platform")
    command = [sys.executable, Path(__file__)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (result.returncode, result.stdout) == (0, ""), result.stderr


def test_a_class_may_grow_while_its_properties_are_unlocked(monkeypatch):
    """Looking at this member adds another, as a first call in another thread may at that moment."""
    from sage_diffres.runtime import threads

    class Member:
        @property
        def __class__(self):
            Owner.added = True
            return Member

    class Owner:
        member = Member()

    monkeypatch.setattr(threads, "Owner", Owner, raising=False)
    threads._unlock_cached_properties.__wrapped__(0)
    assert Owner.added


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    for scenario in SCENARIOS:
        if failure := in_fresh_session(scenario):
            print(scenario.__name__, failure)
