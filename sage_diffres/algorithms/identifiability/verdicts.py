"""From ranks and fibres to verdicts, with a reason wherever nothing is established."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sage_diffres.algorithms.identifiability import fibres, local
from sage_diffres.algorithms.identifiability.state_space import StateSpace
from sage_diffres.jets.fraction import JetFraction


class Verdict(NamedTuple):
    word: str
    reason: str = ""


GLOBALLY, LOCALLY, NOT = Verdict("globally"), Verdict("locally"), Verdict("nonidentifiable")
_SPECIAL = Verdict(
    "undecided", "the initial values are special, and the first derivatives do not determine it"
)


def at_least_locally(cause: str) -> Verdict:
    return Verdict("undecided", f"at least locally identifiable; {cause}")


def local_verdicts(space: StateSpace, asked: Sequence[JetFraction]) -> list[Verdict]:
    """Here ``LOCALLY`` means at least locally."""
    found = local.linearized(space, asked)
    return [LOCALLY if found.sees(f) else NOT if found.is_regular else _SPECIAL for f in asked]


def _consequences(space: StateSpace) -> list[tuple[JetFraction, JetFraction]]:
    """Return pairs in which the first determines the second, over the real numbers."""
    forward = [(tie.argument, tie.value) for tie in space.ties]
    return forward + [(tie.value, tie.argument) for tie in space.ties if tie.kind in ("exp", "log")]


def _determined(space: StateSpace, asked: Sequence[JetFraction]) -> list[bool]:
    """Tell which functions are proved to be determined.

    The added variables first count as free. Each that follows from something determined is then
    known, which may determine more.
    """
    while True:
        pairs = _consequences(space)
        found = fibres.fibre(space, [*asked, *(value for pair in pairs for value in pair)])
        results = list(map(found.determines, asked))
        new = [
            then for given, then in pairs if found.determines(given) and not found.determines(then)
        ]
        if all(results) or not new:
            return results
        space = replace(space, known=(*space.known, *new))


def global_verdicts(space: StateSpace, asked: Sequence[JetFraction]) -> list[Verdict]:
    """Decide functions that are locally identifiable."""
    results = _determined(space.single or space, asked)  # often one experiment is enough
    if space.single and not all(results):
        results = _determined(space, asked)
    otherwise = LOCALLY
    if space.ties:
        otherwise = at_least_locally("with this model's functions, no more could be proved")
    elif space.initial:
        otherwise = at_least_locally("from these initial values, no more could be proved")
    return [GLOBALLY if is_determined else otherwise for is_determined in results]
