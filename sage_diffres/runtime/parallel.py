"""Independent tasks on all cores, or on the caller's executor."""

from __future__ import annotations

import concurrent.futures
import itertools
import multiprocessing
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import threadpoolctl

from sage_diffres.runtime import machine, work, worker

if TYPE_CHECKING:
    from distributed import Client

ExecutorLike: TypeAlias = "concurrent.futures.Executor | Client"


def as_executor(given: Any) -> concurrent.futures.Executor | None:
    """A Dask client has futures of its own kind, but offers an executor with the usual ones."""
    is_client = hasattr(given, "get_executor")
    executor: concurrent.futures.Executor | None = given.get_executor() if is_client else given
    return executor


def _start_task_process() -> None:
    worker.die_with_parent()
    threadpoolctl.threadpool_limits(1)  # the other cores have tasks of their own


def _ordered(
    executor: Any,
    width: int,
    started: set[Any],
    function: Callable[[Any], Any],
    items: Iterable[Any],
) -> Iterator[Any]:
    """Like ``map`` on endless items, keeping ``width`` of them under way."""
    pending: deque[Any] = deque()
    items = iter(items)
    while True:
        pending.extend(
            executor.submit(function, x) for x in itertools.islice(items, width - len(pending))
        )
        started.update(pending)
        if not pending:
            return
        future = pending.popleft()
        while not concurrent.futures.wait([future], timeout=0.05).done:
            work.checkpoint()
        started.remove(future)
        yield future.result()


@contextmanager
def mapper(executor: Any, worthwhile: bool) -> Iterator[Callable[..., Iterator[Any]]]:
    """Give a function like ``map``. Without an executor, small work stays in this process."""
    own = None
    if executor is None and worthwhile and machine.cores() > 1 and not work.is_counted():
        work.checkpoint(work.LONG)
        if work.in_worker():  # ending the worker then ends its pool
            context = multiprocessing.get_context("fork")
            executor = own = concurrent.futures.ProcessPoolExecutor(
                machine.cores(), context, _start_task_process
            )
    if executor is None:
        yield map
        return
    started: set[Any] = set()
    try:
        yield partial(
            _ordered, executor, getattr(executor, "_max_workers", machine.MOST_CORES), started
        )
    finally:
        for future in started:
            future.cancel()
        if own:
            children = list(own._processes.values())
            own.shutdown(wait=False, cancel_futures=True)
            for child in children:
                child.kill()
            for child in children:
                child.join()
