"""Pickles name only public constructors, so that the modules behind them may move."""

from __future__ import annotations

import pkgutil
from typing import Any


class Public:
    """Stands in a pickle for ``sage_diffres.<name>``."""

    def __init__(self, name: str) -> None:
        self.path = f"sage_diffres:{name}"

    def __call__(self, *arguments: Any) -> Any:
        return pkgutil.resolve_name(self.path)(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (self.path,)


def reduce_record(record: tuple[Any, ...]) -> tuple[Any, ...]:
    """Serve as ``__reduce__`` of a public named tuple."""
    return Public(type(record).__name__), tuple(record)
