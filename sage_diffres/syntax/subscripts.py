"""Names such as ``u_xt``, whose subscript lists independent variables."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator
from functools import cache

_MOST_READINGS = 64  # of one subscript; two different ones already make it ambiguous


def _splits(letters: str, variables: Collection[str]) -> list[tuple[str, ...]]:
    """Return the ways to write some letters as variables in a row, each sorted."""
    ways: list[set[tuple[str, ...]]] = [{()}, *(set() for _ in letters)]
    for start, word in itertools.product(range(len(letters)), variables):
        if letters.startswith(word, start):
            longer = (tuple(sorted((*way, word))) for way in sorted(ways[start])[:_MOST_READINGS])
            ways[start + len(word)].update(longer)
    return sorted(ways[-1])


def readings(word: str, variables: Collection[str]) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield each stem with the variables that follow it. Underscores may part them, as in u_x_t."""
    plain = {name.replace("_", ""): name for name in variables}
    for place in (k for k, letter in enumerate(word[:-1]) if letter == "_" and k):
        for way in filter(None, _splits(word[place:].replace("_", ""), plain)):
            yield word[:place], tuple(map(plain.__getitem__, way))


@cache
def is_unambiguous(word: str, names: tuple[str, ...], variables: tuple[str, ...]) -> bool:
    return sum(stem in names for stem, _ in readings(word, variables)) == 1
