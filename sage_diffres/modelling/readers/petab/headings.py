"""The headings of PEtab's four tables, and the words that nearly match a heading or a key."""

from __future__ import annotations

import difflib
import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

_MISSPELT = 0.85  # difflib's ratio, from which a word is taken for a misspelling of another
_SIMILAR = 0.75
_SHORTEST_PART = 5  # letters of a heading that may stand for all of it


class Headings(NamedTuple):
    """The ``optional`` columns change the problem if they are there, and the ``unused`` do not."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    unused: tuple[str, ...]


PARAMETERS = Headings(
    ("parameterId", "estimate"),
    ("nominalValue",),
    (
        *("parameterName", "parameterScale", "lowerBound", "upperBound", "parameterType"),
        *("initializationPriorType", "initializationPriorParameters"),
        *("objectivePriorType", "objectivePriorParameters", "priorType", "priorParameters"),
    ),
)
CONDITIONS = Headings(("conditionId",), (), ("conditionName",))
OBSERVABLES = Headings(
    ("observableId", "observableFormula"),
    ("noiseFormula", "observableTransformation"),
    ("observableName", "noiseDistribution"),
)
MEASUREMENTS = Headings(
    ("observableId", "simulationConditionId", "measurement", "time"),
    ("preequilibrationConditionId", "observableParameters", "noiseParameters"),
    (
        *("datasetId", "replicateId", "observableName"),
        *("observableTransformation", "noiseDistribution"),  # where early files have them
    ),
)


@functools.lru_cache(maxsize=1024)
def key(heading: str) -> str:
    """Return what counts of a heading: its letters and digits, in any case."""
    return re.sub(r"[\W_]", "", heading).lower()


def _nearest(word: str, pool: Iterable[str], cutoff: float) -> str | None:
    by_key = {key(other): other for other in pool}
    close = difflib.get_close_matches(key(word), by_key, 1, cutoff)
    return by_key[close[0]] if close else None


def misspelt(word: str, pool: Iterable[str]) -> str | None:
    """Return the word of the pool that differs from this one by a slip at most."""
    return _nearest(word, pool, _MISSPELT)


def similar(word: str, pool: Iterable[str]) -> str | None:
    """Return a word of the pool that this one resembles, shortens, or starts like."""
    pool, own = list(pool), key(word)
    if len(own) >= _SHORTEST_PART:
        for other in pool:
            first_word = re.split("(?=[A-Z_])", other)[0]
            is_telling = first_word != "observable"
            starts_alike = is_telling and own.startswith(first_word[:_SHORTEST_PART])
            if starts_alike or key(other) in own or (own in key(other) and own != first_word):
                return other
    return _nearest(word, pool, _SIMILAR)
