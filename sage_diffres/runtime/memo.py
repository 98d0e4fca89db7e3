"""What an object remembers, even where it was computed in a worker process.

A worker keeps a journal of what it adds to the memos that it inherited. The journal comes back
with the result or the error, and the parent enters it into its own copies.
"""

from __future__ import annotations

import itertools
import weakref
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class Entry(NamedTuple):
    """One remembered value, and the serial number of its memo."""

    serial: int
    key: Hashable
    value: Any


_serials = itertools.count()
_living: weakref.WeakValueDictionary[int, Memo] = weakref.WeakValueDictionary()
_journal: list[Entry] = []
_inherited = 0  # the memos with lower serial numbers also exist in the parent


class Memo:
    """A cache of plain data, which must be picklable and must not be changed."""

    def __init__(self) -> None:
        self._serial = next(_serials)
        self._values: dict[Hashable, Any] = {}
        _living[self._serial] = self

    def __reduce__(self) -> tuple[Any, ...]:
        """A memo that comes back from a worker is the parent's own, or else an empty one."""
        return _own, (self._serial if self._serial < _inherited else None,)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the value remembered under ``key``, computing it the first time."""
        if key not in self._values:
            replay([Entry(self._serial, key, compute())])
        value: T = self._values[key]
        return value


def _own(serial: int | None) -> Memo:
    return Memo() if serial is None else _living.get(serial) or Memo()


def start_journal() -> None:
    """Begin the journal of a new worker."""
    global _inherited
    _inherited = next(_serials)
    _journal.clear()


def journal() -> list[Entry]:
    """Return what this worker has added to its parent's memos."""
    return _journal


def replay(entries: Iterable[Entry]) -> None:
    """Enter values into their memos."""
    for entry in entries:
        if (memo := _living.get(entry.serial)) is not None:
            memo._values[entry.key] = entry.value
            if entry.serial < _inherited:
                _journal.append(entry)
