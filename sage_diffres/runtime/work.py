"""Jobs: every public call that can run long, with its time-out, its memory and its progress.

A call into FLINT, Singular or BLAD cannot be interrupted, and aborts the process if memory runs
out. So long work belongs in a worker process, which can be killed. A job starts in the session, and
forks at the first of these:

- its arguments are large;
- it has run for a tenth of a second, or memory is short, which a timer notices wherever it is;
- ``checkpoint`` or ``protect`` announces a single call that may be long although its input is small.

The child carries on from that very point; the parent unwinds to ``run`` and waits. Small jobs never
fork, and no work is done twice.
"""

from __future__ import annotations

import functools
import inspect
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, ParamSpec, TypeVar

from sage_diffres.runtime import machine, threads, timer
from sage_diffres.runtime.display import Display
from sage_diffres.runtime.worker import Worker

P = ParamSpec("P")
T = TypeVar("T")
LONG = 2_000_000  # a cost, in operations on terms, that may take a noticeable time
_STEP = 1_000  # the cost of getting from one checkpoint to the next
_LARGE = 200_000  # terms in the arguments
_SECONDS_IN_SESSION = 0.1
_TICKS_IN_FOREIGN_CODE = 20  # the timer waits so long for a safer place to interrupt
_SECONDS_TO_UNWIND = 0.1
_SECONDS_FOR_AN_ATTEMPT = 0.025
_MEMORY_IN_SESSION = 1 << 29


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

    __module__ = "sage_diffres"


class _Forked(BaseException):
    """Unwinds the parent to ``run``."""


class _NotQuick(BaseException):
    """Unwinds an attempt to ``if_quick``."""


class _OverBudget(BaseException):
    """Unwinds an attempt to ``within``."""


class _Job:
    """One call of ``run``. A job that may not fork can hold others that may."""

    def __init__(self, timeout: float, may_fork: bool, outer: _Job | None, frame: FrameType):
        self.may_fork, self.frame = may_fork, frame
        self.start = time.monotonic()
        self.first: _Job = outer.first if outer else self  # has the clock, stage and display
        self.timeout, self.stage, self.display = timeout, "the start", Display()
        self.computing, self.resumed, self.foreign_ticks = False, self.start, 0
        self.quiet_until = 0.0  # the timer lets an exception unwind before it raises another
        self.worker: Worker | None = None

    def look_at_clock(self) -> None:
        first = self.first
        elapsed = time.monotonic() - first.start
        if elapsed > first.timeout:
            first.quiet_until = time.monotonic() + _SECONDS_TO_UNWIND
            raise EliminationTimeout(
                f"stopped after {first.timeout:g} s, at: {first.stage}"
            ) from None
        first.display.show(first.stage, elapsed)

    def move_to_worker(self) -> None:
        """Return in the child, and unwind in the parent."""
        self.first.quiet_until = math.inf
        if in_worker():  # the timer forked just before it was silenced
            return
        if self.worker is None:
            self.worker = Worker()
            self.worker.stage = self.first.stage
            self.worker.fork()
            if self.worker.is_child:
                machine.use_all_cores()
                return
        self.first.quiet_until = time.monotonic() + _SECONDS_TO_UNWIND
        raise _Forked  # should a library swallow this, the timer raises it again

    def compute(self, function: Callable[[], T], cost: float) -> T:
        """Return the function's result, whether it ends here or in a worker."""
        try:
            try:
                self.computing = True
                checkpoint(cost)
                result = function()
            finally:
                self.computing = False
        except _Forked:
            self.computing = False
        except BaseException as error:
            if self.worker and self.worker.is_child:
                self.worker.finish(None, error)
            raise
        else:
            if self.worker and self.worker.is_child:
                self.worker.finish(result, None)
            return result
        return self._wait()  # type: ignore[no-any-return]

    def _wait(self) -> Any:
        assert self.worker
        while not self.worker.finished:
            self.look_at_clock()
            with threads.turn.aside(self.look_at_clock):
                self.worker.poll(0.05)
            self.first.stage = self.worker.stage
            pass_on(self.worker)
        return self.worker.collect()


class _State(threading.local):
    job: _Job | None = None
    quick_until: float | None = None
    heard: list[Any] | None = None
    allowance = math.inf  # the cost that ``within`` still permits


_state = _State()


def _on_timer(_signal: int, frame: FrameType | None) -> None:
    job = _state.job
    if job is None or not job.computing or in_worker():
        return
    if time.monotonic() < job.first.quiet_until or timer.must_finish(frame, job.first.frame):
        return
    job.foreign_ticks = 0 if timer.is_own_code(frame) else job.foreign_ticks + 1
    if 0 < job.foreign_ticks <= _TICKS_IN_FOREIGN_CODE:
        return
    elapsed = time.monotonic() - job.resumed
    is_long = job.may_fork and (
        elapsed > _SECONDS_IN_SESSION or not machine.has_memory(_MEMORY_IN_SESSION)
    )
    _interrupt(LONG if is_long else 0)


def in_worker() -> bool:
    """Tell whether this process is a child that can be killed without loss."""
    return Worker.current is not None


def _interrupt(cost: float) -> None:
    """End an attempt or a job whose time is up, and move to a worker before a long call."""
    if (end := _state.quick_until) and (cost >= LONG or time.monotonic() > end):
        _state.quick_until = None
        raise _NotQuick
    job = _state.job
    if job is None or not job.computing or in_worker():
        return
    job.look_at_clock()
    if job.may_fork and (cost >= LONG or job.worker):
        job.move_to_worker()


def checkpoint(cost: float = 0) -> None:
    """Note that a call of about this cost, which cannot be interrupted, comes next."""
    if is_counted():
        _state.allowance -= min(cost + _STEP, _state.allowance + 1)
        if _state.allowance < 0:
            raise _OverBudget
    _interrupt(cost)
    if threads.turn.is_over() and _state.job and _state.job.computing:
        _interrupt(LONG)
        with waiting() as look_at_clock, threads.turn.aside(look_at_clock):
            time.sleep(0.001)


def protect(worst_cost: float) -> None:
    """Like ``checkpoint``, for a call that may cost this much but mostly costs far less. It is not counted."""
    if worst_cost >= LONG:
        _interrupt(worst_cost)


def progress(stage: str) -> None:
    """Say what the job is doing, for the display and for the message of a time-out."""
    checkpoint()
    if _state.quick_until:
        return
    if Worker.current:
        Worker.current.report(stage)
    elif _state.job:
        _state.job.first.stage = stage


@contextmanager
def listening() -> Iterator[list[Any]]:
    """Collect what the jobs inside announce, from any of their processes; it outlasts a time-out."""
    outer, _state.heard = _state.heard, []
    try:
        yield _state.heard
    finally:
        _state.heard = outer


def announce(news: object) -> None:
    """Make a part of a result known before the rest is found."""
    if _state.heard is not None:
        _state.heard.append(news)
        if Worker.current:
            Worker.current.announce(news)


def pass_on(worker: Worker) -> None:
    """Announce what a child has."""
    while worker.news:
        announce(worker.news.pop(0))


def is_counted() -> bool:
    """Tell whether this runs inside ``within``, where nothing may depend on the clock."""
    return _state.allowance < math.inf


def within(budget: float, function: Callable[[], T]) -> T | None:
    """Return the result, or ``None`` once its checkpoints have announced more than this cost.

    Unlike a time, that is the same in every run, so it may choose between different answers.
    """
    outer = _state.allowance
    _state.allowance = start = min(budget, outer)
    try:
        return function()
    except _OverBudget:
        if outer <= budget:
            raise
        return None
    finally:
        _state.allowance = outer - (start - _state.allowance) if outer < math.inf else outer


def if_quick(function: Callable[[], T]) -> T | None:
    """Return the result if it takes less time than starting a worker would, and else ``None``."""
    if _state.quick_until or is_counted():
        return function()
    try:
        try:
            _state.quick_until = time.monotonic() + _SECONDS_FOR_AN_ATTEMPT
            return function()
        finally:
            _state.quick_until = None
    except _NotQuick:
        return None
    finally:
        if _state.job:
            _state.job.resumed = time.monotonic()


@contextmanager
def waiting() -> Iterator[Callable[[], None]]:
    """Keep the job from forking while it waits for other processes; give its look at the clock."""
    job = _state.job
    if job is None or in_worker():
        yield lambda: None
        return
    job.computing = False
    try:
        yield job.look_at_clock
    finally:
        job.computing, job.resumed = True, time.monotonic()


def _seconds(timeout: object) -> float:
    if timeout is None:
        return math.inf
    try:
        seconds = math.nan if isinstance(timeout, str) else float(timeout)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        seconds = math.nan
    if not seconds > 0:
        raise ValueError(f"the timeout must be a positive number of seconds, not {timeout!r}")
    return seconds


def run(
    function: Callable[[], T], timeout: float | None = None, may_fork: bool = True, cost: float = 0
) -> T:
    """Run a job. Inside a job that may fork, this just calls the function.

    A job that may not fork still obeys its time-out and Ctrl-C while it runs Python code.
    """
    outer = _state.job
    if in_worker() or (outer is not None and outer.may_fork):
        checkpoint(cost)
        return function()
    job = _Job(_seconds(timeout), may_fork, outer, sys._getframe())
    is_timed = False
    try:
        _state.job = job
        if outer is None:
            threads.prepare()
            threads.turn.take(job.look_at_clock)
            job.resumed = time.monotonic()
        is_timed = outer is None and timer.start(_on_timer)
        if timeout is not None and outer is None and not is_timed:
            cost = LONG  # without the timer, only a worker is sure to stop on time
        return job.compute(function, cost)
    except MemoryError as error:
        if str(error).startswith("ran out of memory at"):
            raise
        raise MemoryError(f"ran out of memory at: {job.first.stage}") from None
    finally:
        _state.job = outer
        if is_timed:
            timer.stop()
        if outer is None:
            threads.turn.leave()
        if job.worker:
            job.worker.stop()
        job.display.clear()


def _terms(arguments: Iterable[object]) -> int:
    """Add up the ``_term_count_`` of the arguments that have one, also inside lists."""
    count = 0
    for argument in arguments:
        if isinstance(argument, (list, tuple)):
            count += _terms(argument)
        elif method := getattr(type(argument), "_term_count_", None):
            count += method(argument)
    return count


def _as_job(function: Callable[P, T], may_fork: bool) -> Callable[P, T]:
    has_timeout = "timeout" in inspect.signature(function).parameters

    @functools.wraps(function)
    def wrapper(*arguments: P.args, **options: P.kwargs) -> T:
        timeout: Any = options.get("timeout") if has_timeout else None
        cost = LONG if may_fork and _terms((*arguments, *options.values())) > _LARGE else 0
        return run(lambda: function(*arguments, **options), timeout, may_fork, cost)

    return wrapper


def long_running(function: Callable[P, T]) -> Callable[P, T]:
    """Make each call a job, limited by its keyword argument ``timeout`` if it has one.

    The function may end in another process, so it must change nothing but a ``Memo``.
    """
    return _as_job(function, may_fork=True)


def in_session(function: Callable[P, T]) -> Callable[P, T]:
    """Like ``long_running``, for a constructor or a result that is slow to pickle.

    The job never forks, so it must leave the exact algebra to ``run``.
    """
    return _as_job(function, may_fork=False)
