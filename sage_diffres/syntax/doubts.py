"""Warnings about input that is read, but perhaps not as it was meant."""

from __future__ import annotations

import inspect
import warnings


def warn(message: str | Warning) -> None:
    """Python shows a warning once for each line, so it must name the user's line."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("sage_diffres."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)
