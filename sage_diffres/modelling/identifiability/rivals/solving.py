"""The rivals of one real point of a static space, stage by stage.

A rounded root would make the equations contradict each other. So the point's own irrational roots
enter as further unknowns, with their relations, and only the solutions with the right ones are kept.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sage.all import QQ

from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Symbol, align, hidden, number, variable
from sage_diffres.modelling.identifiability.algebra.zeros import Algebraic, zeros
from sage_diffres.modelling.identifiability.rivals import real_points, stages
from sage_diffres.modelling.identifiability.rivals.real_points import (
    COMPLEXES,
    REALS,
    Decimal,
    DomainError,
    RealPoint,
    are_close,
    evaluated,
)
from sage_diffres.modelling.identifiability.rivals.stages import PERIODIC, Stage
from sage_diffres.modelling.identifiability.state_space import StateSpace
from sage_diffres.modelling.identifiability.ties import Consequence

FURTHEST_TURN = 2  # so many periods are tried on either side of the point's own angle


class Rival(NamedTuple):
    """A solution, exactly and in decimals. Some angle is so many ``turns`` from the point's own."""

    exact: dict[Symbol, Algebraic]
    numbers: dict[Symbol, Decimal]
    turns: int = 0


def distinct(rows: Iterable[Sequence[Decimal]]) -> list[int]:
    """Return the place of the first among each set of equal rows."""
    found: dict[int, Sequence[Decimal]] = {}
    for place, row in enumerate(rows):
        if not any(all(map(are_close, row, earlier)) for earlier in found.values()):
            found[place] = row
    return list(found)


def _passes(stage: Stage, numbers: dict[Symbol, Decimal]) -> bool:
    with contextlib.suppress(DomainError):
        return (
            all(real_points.is_real(evaluated(value, numbers)) for value in stage.real)
            and all(real_points.is_positive(evaluated(value, numbers)) for value in stage.positive)
            and all(
                are_close(
                    real_points.applied(kind, evaluated(inner, numbers)), evaluated(f, numbers)
                )
                for kind, f, inner in stage.ties
            )
        )
    return False


class Problem:
    """Finds the points that pass all that the stages can check.

    They hold every rival, as far as the seen functions go. If the last stage leaves no coordinate
    free, they are exactly the rivals.
    """

    def __init__(self, space: StateSpace, wanted: Sequence[JetFraction], is_real: bool) -> None:
        self.space, self.is_real = space, is_real
        self.stages = stages.stages(space, wanted, is_real)
        self.held = list(dict.fromkeys((*space.outputs, *space.known)))
        steps = (stage.step.then for stage in self.stages if stage.step)
        below = dict.fromkeys(value.denominator() for value in (*self.held, *steps))
        self._poles = list({f: None for value in below for f, _ in factors.factors(value, QQ)})

    def _solutions(
        self, point: RealPoint, stage: Stage, imposed: Sequence[JetFraction]
    ) -> Iterator[Rival]:
        """Solve the data's equations and the ``imposed`` ones, with the free coordinates as at the point."""
        coordinates, relations = self.space.coordinates, self.space.relations
        copies = {s: Symbol(hidden(f"own {s.name}"), 0) for s in point.irrational_roots()}
        own = {
            s: variable(copies[s]) if s in copies else number(point.values[s]) for s in coordinates
        }
        fixed = {s: own[s] for s in coordinates if s in stage.free or variable(s) in self.held}
        equations = [value.substitute(fixed) - value.substitute(own) for value in self.held]
        equations += (value.substitute(fixed) for value in (*imposed, *relations.values()))
        equations += (relations[symbol].substitute(own) for symbol in copies)
        poles = [f for pole in self._poles if not (f := pole.substitute(fixed)).is_number()]
        inverses = [Symbol(hidden(f"inverse{i}"), 0) for i in range(len(poles))]
        equations += (variable(inverse) * pole - 1 for inverse, pole in zip(inverses, poles))
        unknowns = [*(s for s in coordinates if s not in fixed), *copies.values()]
        for found in _zeros(equations, unknowns, self.is_real and not stage.free):
            if all(are_close(COMPLEXES(found[c]), point.numbers[s]) for s, c in copies.items()):
                exact = {s: found.get(s, found.get(copies.get(s, s), point.values[s])) for s in own}
                yield Rival(exact, {symbol: COMPLEXES(value) for symbol, value in exact.items()})

    def _branches(
        self, point: RealPoint, step: Consequence, given: Decimal
    ) -> Iterator[tuple[Decimal, int]]:
        """Yield each value that follows from a given one, with its number of turns."""
        if step.function != PERIODIC:
            with contextlib.suppress(DomainError):
                yield real_points.applied(step.function, given), 0
            return
        principal, own = real_points.applied("arctan", given), evaluated(step.then, point.numbers)
        nearest = ((own.real() - principal) / REALS.pi()).round()
        for turns in range(-FURTHEST_TURN, FURTHEST_TURN + 1):
            yield principal + (nearest + turns) * REALS.pi(), abs(turns)

    def rivals(
        self, point: RealPoint, index: int = 0, imposed: Sequence[JetFraction] = ()
    ) -> Iterator[Rival]:
        """Yield those that come from the stage with this index; one may come more than once."""
        stage = self.stages[index]
        found = [r for r in self._solutions(point, stage, imposed) if _passes(stage, r.numbers)]
        if stage.step is None:
            yield from found
            return
        givens = [evaluated(stage.step.given, rival.numbers) for rival in found]
        for place in distinct([value] for value in givens):
            for value, turns in self._branches(point, stage.step, givens[place]):
                equation = stage.step.then - number(real_points.rounded(value))
                for rival in self.rivals(point, index + 1, [*imposed, equation]):
                    yield rival._replace(turns=max(turns, rival.turns))


def _zeros(
    equations: Sequence[JetFraction], unknowns: Sequence[Symbol], only_real: bool
) -> list[dict[Symbol, Algebraic]]:
    if not unknowns:
        return [] if any(equations) else [{}]
    aligned = align(equations, unknowns)
    symbols = aligned[0].frame.symbols
    return [dict(zip(symbols, row)) for row in zeros([f.num for f in aligned], only_real)]
