"""Jobs in other threads than the main one, and in several at once.

Sage calls PARI for finite fields, number fields and much else. PARI keeps its stack in thread-local
storage, which Sage sets up for the main thread alone, so in any other thread the first call crashes.
A second stack is no remedy, since cypari2 tracks all its objects in one list. But it holds Python's
lock throughout each call, so all threads can use the main thread's storage, as they do where PARI is
built without threads.

Sage's caches and its search for coercions also break if two threads are in them. So jobs take turns
in the session. One stands aside while it waits for a worker, and at a checkpoint if another waits.
FLINT has one precision for all threads, so a job takes its own along when it stands aside.
"""

from __future__ import annotations

import ctypes
import functools
import inspect
import os
import platform
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import flint
from cypari2 import pari_instance

_RTLD_DI_TLS_MODID, _RTLD_DI_TLS_DATA = 9, 10
_SECONDS_FOR_A_TURN = 0.05


class _PariStorage:
    """Glibc finds a library's thread-local storage through a table that each thread has."""

    def __init__(self) -> None:
        self.libc, self.module = ctypes.CDLL(None), ctypes.CDLL(pari_instance.__file__)
        place = (ctypes.c_char_p * 4)()  # a Dl_info, which starts with the name of the file
        self.libc.dladdr(self.module.pari_init, place)
        self.library = ctypes.CDLL(os.fsdecode(place[0] or b""))
        self.main = self._entry(threading.main_thread()).value

    def _ask(self, request: int) -> int:
        answer = ctypes.c_size_t()
        self.libc.dlinfo(ctypes.c_void_p(self.library._handle), request, ctypes.byref(answer))
        return answer.value

    def _entry(self, thread: threading.Thread) -> ctypes.c_size_t:
        """The table's address is a thread's second word. Each library has two words in it."""
        assert thread.ident
        table = ctypes.c_size_t.from_address(thread.ident + 8).value
        return ctypes.c_size_t.from_address(table + 16 * self._ask(_RTLD_DI_TLS_MODID))

    def share(self) -> None:
        """Point this thread's entry, once it is seen to be that, at the main thread's storage."""
        ctypes.c_size_t.in_dll(self.library, "avma")  # allocates the thread's own storage
        entry = self._entry(threading.current_thread())
        if entry.value == self._ask(_RTLD_DI_TLS_DATA) != 0:
            entry.value = self.main


CAN_SHARE_PARI = (
    platform.machine() == "x86_64" and sys.maxsize > 1 << 32 and platform.libc_ver()[0] == "glibc"
)
_pari = _PariStorage() if CAN_SHARE_PARI else None


@functools.cache
def _unlock_cached_properties(count_of_modules: int) -> None:
    """Python 3.11 locks a property for all instances; a job must not stand aside with that lock.

    The argument makes this run again once more modules are loaded. Another thread may be loading one, or
    adding to a class, so each dict is copied first.
    """
    for name, module in sys.modules.copy().items():
        if name.partition(".")[0] == __name__.partition(".")[0]:
            for owner in filter(inspect.isclass, vars(module).copy().values()):
                for member in vars(owner).copy().values():
                    if isinstance(member, functools.cached_property) and "lock" in vars(member):
                        vars(member)["lock"] = nullcontext()


class _Turn:
    """The right to compute in the session."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock, self._since = threading.Lock(), 0.0
        self._holder: int | None = None
        self._waiting: set[int] = set()
        self._precision = flint.ctx.prec  # as the holder found it

    def take(self, look_at_clock: Callable[[], None]) -> None:
        self._waiting.add(me := threading.get_ident())
        try:
            while not self._lock.acquire(timeout=_SECONDS_FOR_A_TURN):
                look_at_clock()
            self._holder, self._since = me, time.monotonic()
            self._precision = flint.ctx.prec
        finally:
            self._waiting.discard(me)

    def leave(self) -> bool:
        """End this thread's turn, and tell whether it had one."""
        if is_mine := self._holder == threading.get_ident():
            flint.ctx.prec = self._precision
            self._holder = None
            self._lock.release()
        return is_mine

    def is_over(self) -> bool:
        return bool(self._waiting) and time.monotonic() > self._since + _SECONDS_FOR_A_TURN

    @contextmanager
    def aside(self, look_at_clock: Callable[[], None]) -> Iterator[None]:
        """Let other threads compute meanwhile."""
        precision = flint.ctx.prec
        was_mine = self.leave()
        yield
        if was_mine:
            self.take(look_at_clock)
            flint.ctx.prec = precision


turn = _Turn()
os.register_at_fork(after_in_child=turn.reset)


def prepare() -> None:
    """Make this thread fit to run a job."""
    if threading.current_thread() is not threading.main_thread():
        _unlock_cached_properties(len(sys.modules))
        if _pari:
            _pari.share()
