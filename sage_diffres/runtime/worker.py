"""The child process of a long job: starting it, hearing from it, and explaining its death."""

from __future__ import annotations

import concurrent.futures
import contextlib
import ctypes
import faulthandler
import fcntl
import gc
import io
import multiprocessing
import os
import pickle
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from typing import Any, NamedTuple, NoReturn, TextIO

from sage_diffres.runtime import machine, memo

_PR_SET_PDEATHSIG = 1
# What FLINT, GMP, Singular, OpenBLAS, C++ and the allocator of Sage say as they abort.
_OUT_OF_MEMORY = re.compile(
    r"(?i)(allocate|no more|out of) memory|memory alloc|bad_alloc|sig_error"
)
_LAST_WORDS = 3_000  # bytes of the child's output that an error quotes
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_STAGE, _NEWS, _RESULT, _ERROR = b"S", b"N", b"R", b"E"


class WorkerTraceback(Exception):
    """Shows, as the cause of an error, where in the worker it was raised."""


class _Warning(NamedTuple):
    """A warning that has passed the filters in a child, and that only the parent can show."""

    message: str
    filename: str
    lineno: int


class _Outcome(NamedTuple):
    result: Any
    error: BaseException | None
    traceback: str
    remembered: list[memo.Entry]
    warned: list[_Warning]


class _Pickler(pickle.Pickler):
    """Prefers ``_reduce_for_parent_``: a faster form than the one that is stored."""

    def reducer_override(self, value: Any) -> Any:
        method = getattr(type(value), "_reduce_for_parent_", None)
        return NotImplemented if method is None else method(value)


def _serialized(outcome: _Outcome) -> list[memoryview]:
    """Return a pickle, and after it the large arrays that it refers to, which are not copied."""
    stream, arrays = io.BytesIO(), list[pickle.PickleBuffer]()
    _Pickler(stream, 5, buffer_callback=arrays.append).dump(outcome)
    return [stream.getbuffer(), *(array.raw() for array in arrays)]


def _portable(error: BaseException) -> BaseException:
    """Return the error, or its text in a ``RuntimeError`` if it does not survive pickling."""
    error.__traceback__ = error.__context__ = error.__cause__ = None
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error


def die_with_parent() -> None:
    """Have Linux end this process when its parent ends, however that happens."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


class Worker:
    """After ``fork`` the child reports and finishes, and the parent polls, collects and stops."""

    current: Worker | None = None  # in a child, the worker that it is

    def __init__(self) -> None:
        self.parent, self.pid = os.getpid(), 0
        self.receiver, self.sender = multiprocessing.Pipe(duplex=False)
        with contextlib.suppress(AttributeError, OSError):  # only Linux can widen a pipe
            fcntl.fcntl(self.sender.fileno(), fcntl.F_SETPIPE_SZ, 1 << 20)
        self.output = tempfile.TemporaryFile()  # noqa: SIM115 (closed by stop)
        self.kills_before = machine.kills_for_memory()
        self.stage, self.news = "", list[object]()
        self.warned: list[_Warning] = []
        self.finished = self.has_result = False
        self.sizes: list[int] | None = None

    @property
    def is_child(self) -> bool:
        return os.getpid() != self.parent

    def fork(self) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", DeprecationWarning
            )  # about threads, which it never uses
            self.pid = os.fork()
        if self.pid:
            self.sender.close()
        else:
            self._become_child()

    def _become_child(self) -> None:
        is_first, Worker.current = Worker.current is None, self
        self.receiver.close()
        if is_first:
            os.setpgid(0, 0)  # so that it can be killed together with all that it starts
        die_with_parent()
        multiprocessing.current_process()._config["daemon"] = False  # type: ignore[attr-defined]
        os.dup2(self.output.fileno(), 1)
        os.dup2(self.output.fileno(), 2)
        faulthandler.disable()
        for number in (signal.SIGABRT, signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL):
            signal.signal(number, signal.SIG_DFL)  # Sage's handlers would start a debugger
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        faulthandler.enable(2, all_threads=False)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        gc.freeze()  # a collection would copy every page of Sage's objects
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        machine.limit_memory()
        memo.start_journal()
        warnings.showwarning = self._keep_warning

    def _keep_warning(
        self,
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if issubclass(category, UserWarning):
            self.warned.append(_Warning(str(message), filename, lineno))

    def report(self, stage: str) -> None:
        """Tell the parent what the child is doing."""
        self.sender.send_bytes(_STAGE + stage.encode())

    def announce(self, news: object) -> None:
        """Send the parent a part of the result, which must be short."""
        self.sender.send_bytes(_NEWS + pickle.dumps(news))

    def finish(self, result: object, error: BaseException | None) -> NoReturn:
        """Send the result or the error to the parent, and end the child."""
        try:
            where = "".join(traceback.format_exception(error)) if error else ""
            portable = error and _portable(error)
            parts = _serialized(_Outcome(result, portable, where, memo.journal(), self.warned))
            self.sender.send_bytes(
                (_ERROR if error else _RESULT) + pickle.dumps([part.nbytes for part in parts])
            )
            with open(self.sender.fileno(), "wb", closefd=False) as stream:
                stream.writelines(parts)
        except MemoryError:
            os.write(2, b"out of memory")
        except BaseException:
            os.write(2, traceback.format_exc().encode())
        finally:
            os._exit(0)

    def poll(self, seconds: float) -> None:
        """Wait for one message. It sets ``stage``, adds to the ``news``, or sets ``finished``."""
        if not self.receiver.poll(seconds):
            return
        try:
            message = self.receiver.recv_bytes()
        except (EOFError, OSError):
            self.finished = True
            return
        if message[:1] == _STAGE:
            self.stage = message[1:].decode()
        elif message[:1] == _NEWS:
            self.news.append(pickle.loads(message[1:]))
        else:
            self.finished, self.sizes = True, pickle.loads(message[1:])
            self.has_result = message[:1] == _RESULT

    def _received(self) -> list[bytearray] | None:
        if self.sizes is None:
            return None
        parts = list(map(bytearray, self.sizes))
        with open(self.receiver.fileno(), "rb", closefd=False) as stream:
            return parts if [stream.readinto(part) for part in parts] == self.sizes else None

    def _death(self, status: int, output: str) -> Exception:
        """Return the error for a child that ended with this status, and sent nothing."""
        if _OUT_OF_MEMORY.search(output) or machine.kills_for_memory() > self.kills_before:
            return MemoryError()
        how = f"exited with status {status}"
        if status < 0:
            how = f"was ended by a signal ({signal.strsignal(-status)})"
        return RuntimeError(f"the worker process {how}, at: {self.stage}\n{output}".rstrip())

    def _output(self) -> str:
        self.output.seek(max(self.output.seek(0, os.SEEK_END) - 100 * _LAST_WORDS, 0))
        text = self.output.read().decode(errors="replace")
        text = text.partition("\nExtension modules:")[0]
        fatal = text.rfind("Fatal Python error")  # its traceback has the last call first
        return text[-_LAST_WORDS:] if fatal < 0 else text[max(fatal - 500, 0) :][:_LAST_WORDS]

    def collect(self) -> Any:
        """Return the result of a finished child, or raise its error."""
        parts, output = self._received(), self._output()
        status = self.stop()
        if parts is None:
            raise self._death(status, output)
        outcome: _Outcome = pickle.loads(parts[0], buffers=parts[1:])
        memo.replay(outcome.remembered)
        for message, filename, lineno in outcome.warned:
            warnings.showwarning(UserWarning(message), UserWarning, filename, lineno)
        if outcome.error is None:
            return outcome.result
        if isinstance(outcome.error, concurrent.futures.BrokenExecutor):
            death = self._death(status, output)
            if isinstance(death, MemoryError):
                raise death
        raise outcome.error from WorkerTraceback("\n" + outcome.traceback + output)

    def kill(self) -> None:
        """End the child and all that it started."""
        for send in (os.killpg, os.kill) if self.pid else ():
            with contextlib.suppress(ProcessLookupError, PermissionError):
                send(self.pid, signal.SIGKILL)

    def stop(self) -> int:
        """Kill the child, wait for it, and return its exit code."""
        status = 0
        if self.pid:
            self.kill()
            with contextlib.suppress(ChildProcessError):
                status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
            self.pid = 0
        for file in (self.receiver, self.sender, self.output):
            file.close()
        return status
