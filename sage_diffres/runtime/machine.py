"""The memory and the cores that this process may use."""

from __future__ import annotations

import contextlib
import os
import re
import resource
import sys
from pathlib import Path

import flint

MOST_CORES = 8
_most_cores = MOST_CORES
_MEMORY_FOR_A_THREAD = 1 << 28  # its stack and its arena; FLINT hangs if it cannot start one


def _number(path: str, label: str = "") -> int | None:
    """Return the number that follows ``label`` at the start of a line of a system file."""
    try:
        found = re.search(rf"^{label}\s*(\d+)", Path(path).read_text(), re.MULTILINE)
    except OSError:
        return None
    return int(found[1]) if found else None


def _address_space() -> int:
    return (_number("/proc/self/statm") or 0) * resource.getpagesize()


def free_memory() -> int | None:
    """Return how many more bytes this process can get, where the system tells."""
    amounts = []
    if (kilobytes := _number("/proc/meminfo", "MemAvailable:")) is not None:
        amounts.append(kilobytes * 1024)
    if ceiling := _number("/sys/fs/cgroup/memory.max"):
        amounts.append(ceiling - (_number("/sys/fs/cgroup/memory.stat", "anon ") or 0))
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        amounts.append(limit - _address_space())
    return min(amounts, default=None)


def has_memory(size: int) -> bool:
    """Tell whether so many more bytes are free, as far as is known."""
    free = free_memory()
    return free is None or free > size


def limit_memory(most: int = sys.maxsize) -> None:
    """Make this process the one that fails, and fail early, when memory runs out."""
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    if (free := free_memory()) is not None:
        with contextlib.suppress(OSError, ValueError):
            hard = resource.getrlimit(resource.RLIMIT_AS)[1]
            resource.setrlimit(
                resource.RLIMIT_AS, (_address_space() + min(free * 9 // 10, most), hard)
            )


def kills_for_memory() -> int:
    """Return how many processes the system has killed for lack of memory."""
    return _number("/proc/vmstat", "oom_kill ") or 0


def cores() -> int:
    """Return how many cores to use."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, _most_cores)


def limit_cores(most: int) -> None:
    """Use no more cores than this from now on."""
    global _most_cores
    _most_cores = most


def set_niceness(process: int, niceness: int) -> None:
    """Lower the priority of a process and its descendants. On Linux each thread has its own."""
    threads = [int(path.name) for path in Path(f"/proc/{process}/task").glob("*")]
    for thread in threads or [process]:
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, thread, niceness)
            for child in Path(f"/proc/{process}/task/{thread}/children").read_text().split():
                set_niceness(int(child), niceness)


def use_all_cores() -> None:
    """Let FLINT use a thread on each core."""
    if has_memory(cores() * _MEMORY_FOR_A_THREAD):
        flint.ctx.threads = cores()


_threads_before_fork: list[int] = []


def _stop_threads() -> None:
    _threads_before_fork.append(flint.ctx.threads)
    flint.ctx.threads = 1


def _restart_threads() -> None:
    flint.ctx.threads = _threads_before_fork.pop()


# A child inherits FLINT's pool but not its threads, and would wait for them forever.
os.register_at_fork(
    before=_stop_threads,
    after_in_parent=_restart_threads,
    after_in_child=_threads_before_fork.clear,
)
