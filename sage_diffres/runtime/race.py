"""Several methods for one result, where no rule tells which is fastest.

The clock decides who wins, so it must not decide the answer. A result is *unique* if every
contestant would give it, or one that the caller cannot tell from it. Any other result counts only
once all earlier contestants have failed.
"""

from __future__ import annotations

import contextlib
import math
import multiprocessing.connection
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from typing import Any, Generic, TypeVar

from sage_diffres.runtime import machine, threads, work
from sage_diffres.runtime.limits import TooLargeError
from sage_diffres.runtime.worker import Worker

T = TypeVar("T")
# A contestant that ends with one of these drops out. Any other error ends the race.
_FAILURES = (MemoryError, TooLargeError, ArithmeticError, RuntimeError, ModuleNotFoundError)
_OUTSIDER_NICENESS = 8
_LATE_NICENESS = 12
_OUTSIDER_MEMORY = 1 << 30


@dataclass(frozen=True)
class Contestant(Generic[T]):
    """An outsider gets one thread, a gigabyte, and little time on a core that another wants.

    One that has run out of ``patience`` keeps its threads and its memory, but gets even less time.
    """

    compute: Callable[[], T]
    is_outsider: bool = False
    delay: float = 0  # seconds before it starts, unless another drops out sooner
    patience: float = math.inf  # seconds


def _start(contestant: Contestant[T], worker: Worker, gate: Connection) -> None:
    try:
        worker.fork()
        if worker.is_child:
            if contestant.is_outsider:
                os.nice(_OUTSIDER_NICENESS)
                machine.limit_memory(_OUTSIDER_MEMORY)
                machine.limit_cores(1)
            gate.poll(contestant.delay)
            machine.use_all_cores()
            worker.finish(contestant.compute(), None)
    except BaseException as error:
        if worker.is_child:
            worker.finish(None, error)
        raise


def _always(_result: object) -> bool:
    return True


def never(_result: object) -> bool:
    """As ``is_unique``, this lets the order of the contestants decide."""
    return False


def _first_result(
    workers: Sequence[Worker],
    look_at_clock: Callable[[], None],
    is_unique: Callable[[Any], bool],
    opener: Connection,
) -> object:
    running, best = list(workers), list[object]()
    errors: dict[Worker, BaseException] = {}
    while running:
        look_at_clock()
        with threads.turn.aside(look_at_clock):
            ready = multiprocessing.connection.wait([w.receiver for w in running], 0.05)
        if (worker := next((w for w in running if w.receiver in ready), None)) is None:
            continue
        worker.poll(0)
        work.pass_on(worker)
        if worker.stage and worker is running[0]:
            work.progress(worker.stage)
        if worker.finished:
            del running[place := running.index(worker)]
            if worker.has_result:
                for rival in running[0 if is_unique is _always else place :]:
                    rival.kill()
                    running.remove(rival)
            try:
                best = [worker.collect()]
            except _FAILURES as error:
                errors[worker] = error
                opener.send_bytes(b"")
            else:
                if is_unique(best[0]):
                    break
    if not best:
        raise errors[min(errors, key=workers.index)]
    return best[0]


def _in_turn(contestants: Sequence[Contestant[T]]) -> T:
    first, *others = contestants
    try:
        return first.compute()
    except _FAILURES:
        if others:
            with contextlib.suppress(*_FAILURES):
                return _in_turn(others)
        raise


def race(contestants: Sequence[Contestant[T]], is_unique: Callable[[T], bool] = _always) -> T:
    """Run each in a process of its own, and return the first result that counts.

    If all fail, the error is that of the first. Where work is counted, they run in turn instead.
    """
    if work.is_counted():
        return _in_turn(contestants)
    workers: list[Worker] = []
    gate, opener = multiprocessing.Pipe(duplex=False)  # nobody reads it, so it opens for all
    with gate, opener, work.waiting() as look_at_clock:
        try:
            for contestant in contestants:
                workers.append(Worker())
                _start(contestant, workers[-1], gate)
            ends = {w: time.monotonic() + c.patience for w, c in zip(workers, contestants)}

            def tick() -> None:
                look_at_clock()
                for worker in [w for w, end in ends.items() if w.pid and end < time.monotonic()]:
                    machine.set_niceness(worker.pid, _LATE_NICENESS)
                    del ends[worker]

            return _first_result(workers, tick, is_unique, opener)  # type: ignore[return-value]
        finally:
            for worker in workers:
                worker.kill()
            for worker in workers:
                worker.stop()


def first_of(contestants: Sequence[Contestant[T]], is_unique: Callable[[T], bool] = _always) -> T:
    """Like ``race``, but first give the first contestant a moment in this process."""
    try:
        found = work.if_quick(lambda: [contestants[0].compute()])
    except _FAILURES:
        if others := [replace(other, delay=0) for other in contestants[1:]]:
            with contextlib.suppress(*_FAILURES):
                return race(others, is_unique)
        raise
    return found[0] if found else race(contestants, is_unique)
