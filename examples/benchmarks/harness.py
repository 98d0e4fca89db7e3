"""Timing beside a peer: each run is a child process with a time-out and a measured memory peak."""

import multiprocessing
import os
import resource
import signal
import sys
import time
from typing import NamedTuple

import sage.all  # noqa: F401

import DifferentialAlgebra as blad
import sympy


class Run(NamedTuple):
    """``result`` is None, and ``failure`` says why, if the run did not finish."""

    seconds: float
    megabytes: float
    result: object = None
    failure: str = ""

    def __str__(self):
        return f"{self.failure} {self.seconds:.0f} s" if self.failure else f"{self.seconds:.3f} s"


def measure(work, timeout=40, report=lambda result: result, runs=5):
    """Time ``work()``: the best of five runs, or of as many as start within a second.

    Only ``report(result)``, which is not timed, comes back.
    """
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def child():
        os.setpgid(0, 0)
        times, failure = [], ""
        while len(times) < runs and sum(times) < 1 and not failure:
            start = time.perf_counter()
            try:
                result = work()
            except Exception as error:
                result, failure = None, f"{type(error).__name__} after"
            times.append(time.perf_counter() - start)
        seconds = min(times)
        scopes = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
        peak = max(resource.getrusage(scope).ru_maxrss for scope in scopes) / 1024
        sender.send(Run(seconds, peak, failure=failure))
        sender.send(None if failure else report(result))

    process = multiprocessing.get_context("fork").Process(target=child)
    start = time.perf_counter()
    process.start()
    sender.close()
    try:
        if not receiver.poll(timeout):
            return Run(timeout, 0, failure="over")
        return receiver.recv()._replace(result=receiver.recv())
    except EOFError:
        return Run(time.perf_counter() - start, 0, failure="crashed after")
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.join()


def terms(expression):
    """Yield the terms of a nested SymPy sum."""
    pending = [expression]
    while pending:
        if (node := pending.pop()).is_Add:
            pending += node.args
        else:
            yield node


def rosenfeld_groebner(ring, equations, blocks, inequations=(), timeout=40, runs=5):
    """Time BLAD at its best; the result is the equations free of the first block, as text."""
    t = sympy.Symbol("t")
    parameters = [sympy.Symbol(name) for name in ring.derivation() if name != "t"]
    functions = [[sympy.Function(str(name)) for name in block] for block in blocks if block]
    peer = blad.DifferentialRing(
        derivations=[t], blocks=functions + [parameters] * bool(parameters), parameters=parameters
    )
    system = [f.sympy() for f in equations] + [sympy.Ne(f.sympy(), 0) for f in inequations]
    options = {
        "basefield": blad.BaseFieldExtension(generators=parameters, ring=peer),
        "singsol": "none",
        "attributes": ["differential", "autoreduced", "primitive", "squarefree", "coherent"],
    }

    def report(chains):
        sys.setrecursionlimit(30_000)  # BLAD's wrapper compiles each long sum as Python
        lowest_unknown = functions[0][-1](t)
        with sympy.evaluate(False):  # else each sum takes quadratic time
            kept = chains[0].equations(selection=sympy.Symbol("leader") < lowest_unknown)
        return [" + ".join(map(str, terms(f))) for f in kept]

    return measure(lambda: peer.RosenfeldGroebner(system, **options), timeout, report, runs)


def proportional(f, g):
    """Tell whether two differential polynomials differ by a factor from the base ring."""
    return bool(f) and bool(g) and not (f / g).variables()


def show(case, ours, peer=None, target="", agree=None):
    """Print one line; a wrong answer stops the benchmark."""
    if agree is False:
        raise SystemExit(f"{case}: the answer is wrong")
    line = f"{case:<44} {ours!s:>10} {ours.megabytes:6.0f} MB"
    if peer and not ours.failure:
        ratio = f"{'>' * bool(peer.failure)}{peer.seconds / ours.seconds:.1f}x"
        line += f"   peer {peer!s:>10} {ratio:>9}"
    print(f"{line}   {'checked' if agree else 'unchecked'}   {target}", flush=True)
