"""The child process of a long job, and the memory that is left."""

from __future__ import annotations

import contextlib
import ctypes
import multiprocessing
import os
import pickle
import resource
import signal
import sys
import warnings
from pathlib import Path
from typing import Any, NoReturn

import flint

MOST_CORES = 8
CAN_FORK = hasattr(os, "fork")
_PR_SET_PDEATHSIG = 1
_is_child = False


def is_child() -> bool:
    return _is_child


def _number(path: str, word: int = 0) -> int | None:
    try:
        return int(Path(path).read_text().split()[word])
    except (OSError, ValueError, IndexError):
        return None


def _address_space() -> int:
    return (_number("/proc/self/statm") or 0) * resource.getpagesize()


def free_memory() -> int | None:
    """Return how many more bytes this process can get, where the system tells."""
    amounts = []
    if (available := _number("/proc/meminfo", 7)) is not None:  # MemAvailable, in kB
        amounts.append(available * 1024)
    ceiling, used = _number("/sys/fs/cgroup/memory.max"), _number("/sys/fs/cgroup/memory.stat", 1)
    if ceiling and used:
        amounts.append(ceiling - used)
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        amounts.append(limit - _address_space())
    return min(amounts, default=None)


def cores() -> int:
    """Return how many cores to use."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count or 1, MOST_CORES)


def use_threads(enabled: bool) -> None:
    """Let FLINT use all cores, or just one. A process must not fork while it has threads."""
    flint.ctx.threads = cores() if enabled else 1


def die_with_parent() -> None:
    """Have Linux end this process when its parent ends, however that happens."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _become_child() -> None:
    global _is_child
    _is_child = True
    os.setpgid(0, 0)
    die_with_parent()
    multiprocessing.current_process()._config["daemon"] = False  # type: ignore[attr-defined]
    for number in (signal.SIGABRT, signal.SIGSEGV, signal.SIGBUS):
        signal.signal(number, signal.SIG_DFL)  # Sage's handlers would start a debugger
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    use_threads(True)
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    with contextlib.suppress(OSError, ValueError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    if (free := free_memory()) is not None:
        with contextlib.suppress(OSError, ValueError):
            hard = resource.getrlimit(resource.RLIMIT_AS)[1]
            resource.setrlimit(resource.RLIMIT_AS, (_address_space() + free * 9 // 10, hard))


class _Pickler(pickle.Pickler):
    """Prefers ``_reduce_for_parent_``: a faster form than the one that is stored."""

    def reducer_override(self, value: Any) -> Any:
        method = getattr(type(value), "_reduce_for_parent_", None)
        return NotImplemented if method is None else method(value)


class Worker:
    """Forks. ``pid`` is 0 in the child, which reports and finishes; the parent polls and stops."""

    def __init__(self) -> None:
        receiver, sender = multiprocessing.Pipe(duplex=False)
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", DeprecationWarning
            )  # about threads; the child uses none
            self.pid = os.fork()
        self.pipe = receiver if self.pid else sender
        (sender if self.pid else receiver).close()
        self.finished = False
        if not self.pid:
            _become_child()

    def report(self, stage: str) -> None:
        self.pipe.send_bytes(b"S" + stage.encode())

    def finish(self, result: object, error: BaseException | None) -> NoReturn:
        try:
            if type(error) is not MemoryError or error.args:
                self.pipe.send_bytes(b"R")
                with open(self.pipe.fileno(), "wb", closefd=False) as stream:
                    _Pickler(stream).dump((result, error and error.with_traceback(None)))
        finally:
            os._exit(0)

    def poll(self, seconds: float) -> str | None:
        """Wait for one message, and return it if it is a stage. ``EOFError``: the child died."""
        if not self.pipe.poll(seconds):
            return None
        message = self.pipe.recv_bytes()
        if message[:1] == b"S":
            return message[1:].decode()
        self.finished = True
        return None

    def result(self) -> tuple[object, BaseException | None]:
        """Read the result and the error, of which one is ``None``."""
        with open(self.pipe.fileno(), "rb", closefd=False) as stream:
            return pickle.load(stream)  # type: ignore[no-any-return]

    def stop(self) -> None:
        """End the child and all that it started."""
        if not self.pid:
            os._exit(1)
        if not self.pipe.closed:
            for kill in (os.killpg, os.kill):
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    kill(self.pid, signal.SIGKILL)
            with contextlib.suppress(ChildProcessError):
                os.waitpid(self.pid, 0)
            self.pipe.close()
