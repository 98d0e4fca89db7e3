"""Which equations of a linear system take part, read off where the unknowns occur."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
import scipy

Pattern = Sequence[Sequence[object]]


def matching(pattern: Pattern, rows: Iterable[int]) -> dict[int, int]:
    """Match as many of ``rows`` as possible to distinct columns with a true entry."""
    chosen = list(rows)
    if not chosen or not pattern[0]:
        return {}
    weights = np.array([[bool(entry) for entry in pattern[i]] for i in chosen], dtype=int)
    pairs = zip(*scipy.optimize.linear_sum_assignment(weights, maximize=True))
    return {chosen[i]: int(j) for i, j in pairs if weights[i, j]}


def _independent(pattern: Pattern, rows: Sequence[int]) -> bool:
    return len(matching(pattern, rows)) == len(rows)


def _needed(pattern: Pattern, rows: Sequence[int]) -> tuple[int, ...]:
    """Return the rows whose removal lets all others be matched."""
    return tuple(i for i in rows if _independent(pattern, [k for k in rows if k != i]))


def is_essential(pattern: Pattern) -> bool:
    """Tell whether all equations but one can be matched to unknowns."""
    return len(matching(pattern, range(len(pattern)))) == len(pattern) - 1


def is_irredundant(pattern: Pattern) -> bool:
    """Tell whether no proper subsystem has more equations than unknowns (Hall's theorem)."""
    return len(_needed(pattern, range(len(pattern)))) == len(pattern)


def last_circuit(pattern: Pattern) -> tuple[int, ...] | None:
    """Return the super essential subsystem that starts latest, Rueda's P*."""
    for start in range(len(pattern) - 1, -1, -1):
        rows = range(start, len(pattern))
        if not _independent(pattern, rows):
            return _needed(pattern, rows)
    return None


def circuits(pattern: Pattern) -> list[tuple[int, ...]]:
    """Return all super essential subsystems."""
    everything = range(len(pattern))
    rank = len(matching(pattern, everything))
    larger = combinations(everything, rank + 1)
    return sorted({found for rows in larger if (found := _needed(pattern, rows))})
