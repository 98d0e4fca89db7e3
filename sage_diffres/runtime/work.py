"""Long computations: interruption, time-outs, memory and progress.

A call into FLINT or BLAD cannot be interrupted, and aborts the process if memory runs out. So a
job starts in the caller's process, and at the first ``checkpoint`` that announces a long call it
forks. The child carries on from that very point; the parent unwinds to ``run`` and waits. Small
jobs never fork, and no work is done twice.
"""

from __future__ import annotations

import functools
import math
import pickle
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ParamSpec, TypeVar

from sage_diffres.runtime import processes
from sage_diffres.runtime.display import Display

P = ParamSpec("P")
T = TypeVar("T")
LONG = 2_000_000  # a cost, in operations on terms, that may take a noticeable time


class EliminationTimeout(TimeoutError):
    r"""
    A computation passed its ``timeout``. The message says how far it got.

    EXAMPLES::

        sage: from sage_diffres import generic_system
        sage: generic_system([1, 1], [2, 2]).resultant(timeout=0.5)
        Traceback (most recent call last):
        ...
        EliminationTimeout: stopped after 0.5 s, at: minor expansion, column ... of 8
    """


@dataclass
class _Job:
    timeout: float | None
    may_fork: bool
    start: float = field(default_factory=time.monotonic)
    stage: str = "the start"
    worker: processes.Worker | None = None
    display: Display = field(default_factory=Display)

    def tick(self) -> None:
        elapsed = time.monotonic() - self.start
        if self.timeout is not None and elapsed > self.timeout:
            raise EliminationTimeout(f"stopped after {self.timeout:g} s, at: {self.stage}")
        self.display.show(self.stage, elapsed)


class _Forked(BaseException):
    """Unwinds the parent to ``run``."""


class _State(threading.local):
    job: _Job | None = None


_state = _State()


def in_worker() -> bool:
    """Tell whether this process is a child that can be killed without loss."""
    return processes.is_child()


def checkpoint(cost: float = 0) -> None:
    """Note that a call of about this cost, which cannot be interrupted, comes next."""
    job = _state.job
    if job is None or processes.is_child():
        return
    job.tick()
    if cost >= LONG and job.may_fork and processes.CAN_FORK:
        job.worker = processes.Worker()
        if job.worker.pid:
            raise _Forked


def progress(stage: str) -> None:
    """Say what the job is doing, for the display and for the message of a time-out."""
    job = _state.job
    if job is not None:
        job.stage = stage
        if not processes.is_child():
            job.tick()
        elif job.worker:
            job.worker.report(stage)


def _wait(job: _Job, worker: processes.Worker) -> object:
    try:
        while not worker.finished:
            job.stage = worker.poll(0.05) or job.stage
            job.tick()
        result, error = worker.result()
    except (EOFError, pickle.UnpicklingError):
        raise MemoryError(f"ran out of memory, or crashed, at: {job.stage}") from None
    finally:
        worker.stop()
    if error is not None:
        raise error
    return result


def run(function: Callable[[], T], timeout: float | None = None, may_fork: bool = True) -> T:
    """Run a job. Inside a job that may fork, this just calls the function."""
    outer = _state.job
    if processes.is_child() or (outer is not None and outer.may_fork):
        return function()
    if timeout is not None and not 0 < (timeout := float(timeout)) <= math.inf:
        raise ValueError("the timeout must be a positive number of seconds")
    job = _state.job = _Job(timeout, may_fork)
    if outer is not None:
        job.timeout, job.start, job.stage = outer.timeout, outer.start, outer.stage
    try:
        try:
            result = function()
        except _Forked:
            assert job.worker
            return _wait(job, job.worker)  # type: ignore[return-value]
        except BaseException as error:
            if job.worker and not job.worker.pid:
                job.worker.finish(None, error)
            if type(error) is MemoryError and not error.args:
                raise MemoryError(f"ran out of memory at: {job.stage}") from None
            raise
        if job.worker:
            job.worker.finish(result, None)
        return result
    finally:
        _state.job = outer
        job.display.clear()
        if job.worker:
            job.worker.stop()


def long_running(function: Callable[P, T]) -> Callable[P, T]:
    """Make each call a job, limited by its keyword argument ``timeout`` if it has one."""

    @functools.wraps(function)
    def wrapper(*arguments: P.args, **options: P.kwargs) -> T:
        return run(lambda: function(*arguments, **options), options.get("timeout"))  # type: ignore[arg-type]

    return wrapper
