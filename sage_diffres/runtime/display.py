"""One line of progress, in a terminal or a notebook and nowhere else."""

from __future__ import annotations

import sys

_QUIET_SECONDS = 2.0
_INTERVAL = 0.5


def _is_watched() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel") or bool(
        sys.stderr and sys.stderr.isatty()
    )


class Display:
    """Appears once the work has lasted a while, and is wiped at its end."""

    def __init__(self) -> None:
        self.due, self.width = _QUIET_SECONDS, 0

    def show(self, stage: str, elapsed: float) -> None:
        if elapsed >= self.due:
            self.due = elapsed + _INTERVAL
            if _is_watched():
                line = f"{elapsed:.0f} s: {stage}"[:79].ljust(self.width)
                self.width = len(line)
                print("\r" + line, end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.width:
            print("\r" + " " * self.width + "\r", end="", file=sys.stderr, flush=True)
