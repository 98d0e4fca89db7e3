"""What follows from the ties between the added names and their arguments, over the real numbers.

A fibre takes the added names for free coordinates, so it holds more points than give the same data.
An argument that is determined determines its value, and the other way round for exp, log and arctan.
Each such consequence is known from then on, which may determine more.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from sage_diffres.algorithms.functions import independence
from sage_diffres.algorithms.functions.added import Added
from sage_diffres.algorithms.functions.table import Functions
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, product, total, variable
from sage_diffres.modelling.identifiability.fibres import fibres
from sage_diffres.modelling.identifiability.fibres.fibres import Request
from sage_diffres.modelling.identifiability.fibres.narrowing import Fibre
from sage_diffres.modelling.identifiability.ranks import local
from sage_diffres.modelling.identifiability.state_space import StateSpace, Tie, UndecidedError

FindFibre = Callable[[StateSpace, Request], Fibre]


def check_independent(added: Sequence[Added], derivation: Derivation) -> None:
    if not independence.are_independent(added, derivation):
        raise UndecidedError("the values of the model's functions may have a hidden relation")


def with_calls(space: StateSpace, table: Functions) -> StateSpace:
    """Add a constant coordinate for each value of a function in a table."""
    for entry in table.added:
        symbol = Symbol(entry.name, 0)
        if set(entry.argument.symbols()) <= set(space.parameters):
            space = replace(space, parameters=(*space.parameters, symbol))
        else:
            space = replace(space, rates={**space.rates, symbol: ZERO})
    relations = {**space.relations, **independence.root_equations(table.added)}
    new = (Tie("root" if a.is_algebraic else a.kind, a.value, a.argument) for a in table.added)
    return replace(space, relations=relations, ties=(*space.ties, *new))


def combined(space: StateSpace) -> list[Tie]:
    """Return products of exponentials' powers, where they or their logarithms are locally identifiable.

    So K^h/x^h leads to h*(log K - log x), and once h is known that leads to K/x.
    """
    pairs = [(tie.value, tie.argument) for tie in space.ties if tie.kind == "exp"]
    pairs += [(tie.argument, tie.value) for tie in space.ties if tie.kind == "log"]
    if len(pairs) < 2:
        return []
    exponentials, logarithms = zip(*pairs)
    untied = replace(space, ties=())
    vectors = local.seen_combinations(untied, exponentials, are_factors=True)
    vectors += local.seen_combinations(untied, logarithms, are_factors=False)
    return [
        Tie(
            "exp",
            product(value**k for value, k in zip(exponentials, vector)),
            total(value * k for value, k in zip(logarithms, vector)),
        )
        for vector in dict.fromkeys(map(tuple, vectors))
        if sum(map(bool, vector)) > 1
    ]


class Consequence(NamedTuple):
    """``then`` is this ``function`` of the ``given``."""

    function: str
    given: JetFraction
    then: JetFraction


_INVERSES = {"exp": "log", "log": "exp", "arctan": "tan"}  # of the functions that are one to one


def consequences(ties: Sequence[Tie]) -> list[Consequence]:
    forward = [Consequence(kind, argument, value) for kind, value, argument in ties]
    return forward + [
        Consequence(_INVERSES[kind], value, argument)
        for kind, value, argument in ties
        if kind in _INVERSES
    ]


def sides(ties: Sequence[Tie]) -> list[JetFraction]:
    return [side for tie in ties for side in (tie.argument, tie.value)]


class Closure(NamedTuple):
    """The ``space`` knows the consequences that were drawn; its ``fibre`` holds the true one."""

    space: StateSpace
    fibre: Fibre
    drawn: list[Consequence]

    def whole_fibre(self) -> Fibre:
        """Return the fibre with nothing left to narrow."""
        return fibres.fibre(self.space) if self.fibre.has_extra_points else self.fibre


def closure(space: StateSpace, request: Request, find: FindFibre = fibres.fibre) -> Closure:
    """Draw consequences until the wanted functions are determined, or none is left."""
    wanted = request.wanted
    ties, drawn = list(space.ties), list[Consequence]()
    while True:
        found = find(space, request._replace(wanted=[*wanted, *sides(ties)]))
        if all(map(found.determines, wanted)):
            return Closure(space, found, drawn)
        new = _new_consequences(found, ties)
        if not new and (more := [tie for tie in combined(space) if tie not in ties]):
            ties += more
            if not (new := _new_consequences(found, more)):
                continue  # the fibre may not have been narrowed as far as these need
        if not new:
            return Closure(space, found, drawn)
        settled = list(filter(found.determines, map(variable, space.coordinates)))
        if not request.needs_every_point:  # the next round then has little left to do
            settled += found.exact_hints()
        space, drawn = space.knowing([*settled, *(step.then for step in new)]), drawn + new


def _new_consequences(found: Fibre, ties: Sequence[Tie]) -> list[Consequence]:
    return [
        step
        for step in consequences(ties)
        if found.determines(step.given) and not found.determines(step.then)
    ]


def with_ties_fixed(space: StateSpace) -> StateSpace:
    """Let every call and its argument be known. All points of that fibre do give the same data."""
    return replace(space.knowing(sides(space.ties)), ties=())
