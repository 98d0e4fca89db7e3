"""Local identifiability by a rank at a random point.

The source is Sedoglavic, "A probabilistic algorithm to test local algebraic observability in
polynomial time". A function is locally identifiable if and only if its differential is zero on the
*blind* directions: those in which no Taylor coefficient of an output changes.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar, cast

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.kernel import modular
from sage_diffres.modelling.expressions.numbers import Numbers, Row
from sage_diffres.modelling.identifiability.circuit_space import CircuitSpace
from sage_diffres.modelling.identifiability.phases import rows as protocol_rows
from sage_diffres.modelling.identifiability.phases.protocol import Protocol
from sage_diffres.modelling.identifiability.ranks import circuit_points, points
from sage_diffres.modelling.identifiability.ranks.circuit_points import CircuitPoint
from sage_diffres.modelling.identifiability.ranks.points import Point
from sage_diffres.modelling.identifiability.state_space import StateSpace
from sage_diffres.runtime import work

Space: TypeAlias = StateSpace | CircuitSpace  # whose functions are fractions, or slots
S = TypeVar("S", bound=Space)
P = TypeVar("P", bound=Point | CircuitPoint)
SPARE_ORDERS = 6  # how far past any bound to look, from special initial values
HIGHEST_ORDER = 500  # past the number of coordinates


def _free(numbers: Numbers, coordinates: Sequence[Symbol], blind: Sequence[Row]) -> list[Symbol]:
    return [coordinates[i] for i in numbers.independent_rows(list(map(list, zip(*blind))))]


class Differentials(Generic[P]):
    """The span of some differentials at a point, held as a basis of its blind directions."""

    def __init__(self, point: P, rows: Sequence[Row]) -> None:
        self.point, self.coordinates = point, point.space.coordinates
        self.blind = point.numbers.kernel(rows, len(self.coordinates))

    def sees(self, value: Any) -> bool:
        """Tell whether a function's differential is in the span."""
        return self.point.numbers.annihilates(self.point.gradient(value), self.blind)

    @cached_property
    def free(self) -> list[Symbol]:
        """As few coordinates as must be fixed to leave no blind direction, parameters first."""
        return _free(self.point.numbers, self.coordinates, self.blind)

    @property
    def free_parameters(self) -> list[Symbol]:
        return [symbol for symbol in self.free if symbol not in self.point.space.rates]


class Linearization(Differentials[P]):
    """The differentials of the data at a point. Output i adds no rank from ``orders[i]`` on.

    That is proved if ``is_regular``. If not, ``agreement`` is the order up to which it was seen,
    provided that this is past any pause of the rank that the degrees allow.
    """

    def __init__(self, point: P) -> None:
        self.point, space = point, point.space
        self._given, self._relations = point.given_rows(), point.relation_rows()
        self.rows: list[Row] = []
        self.orders = [0] * len(space.outputs)
        self.is_regular, self.agreement = True, 0
        if space.outputs and space.coordinates:
            expand = self._expand_special if space.initial else self._expand_generic
            expand()
        super().__init__(point, [*self.rows, *self._given])
        if isinstance(space, StateSpace) and space.agreement:
            self.is_regular, self.agreement = False, 0 if space.is_cut_short else space.agreement

    def _extend(self, outputs: Sequence[int], done: int, length: int) -> None:
        """Add those gradients of these outputs, from order ``done`` on, that raise the rank."""
        work.progress(f"sensitivities up to order {length}")
        found = dict(zip(outputs, self.point.output_rows(outputs, length)))
        labels = list(itertools.product(range(done, length), outputs))
        earlier = self._relations + self.rows
        rows = earlier + [found[i][order] for order, i in labels]
        for place in self.point.numbers.independent_rows(rows):
            if place >= len(earlier):
                order, i = labels[place - len(earlier)]
                self.rows.append(rows[place])
                self.orders[i] = order + 1

    def _expand_generic(self) -> None:
        """At a generic point, once a derivative of an output adds no rank, no later one does."""
        done = 0
        while growing := [i for i, order in enumerate(self.orders) if order == done]:
            if not (lacking := len(self.point.space.coordinates) - len(self.rows)):
                return
            more = max(-(-lacking // len(growing)), min(done // 2, lacking)) + 1
            self._extend(growing, done, done + more)
            done += more

    def _expand_special(self) -> None:
        """From special initial values, the rank can pause. It never passes the generic one."""
        size, every = len(self.point.space.coordinates), range(len(self.orders))
        done, length = 0, size // len(every) + SPARE_ORDERS
        while done < length:
            self._extend(every, done, length)
            if self._has_generic_rank():
                return
            enough = max(self.orders) + self.point.longest_pause(length) + SPARE_ORDERS
            done, length = length, min(2 * length, enough)
            if enough > size + HIGHEST_ORDER:
                break
        self.is_regular = False
        self.agreement = done - 1 if done >= enough else 0

    @cached_property
    def _generic(self) -> Ranks:
        return ranks(self.point.space.with_generic_start())

    def _has_generic_rank(self) -> bool:
        """Tell whether no later coefficient can add to the rank."""
        blind = Differentials(self.point, [*self.rows, *self._given]).blind
        return (
            not blind
            or len(blind) == len(self._generic.free)
            or len(self.rows) == self._generic.rank
        )


class Ranks(NamedTuple):
    """What a linearization shows. ``seen`` has an entry for each function that was asked about."""

    seen: list[bool]
    free: list[Symbol]
    free_parameters: list[Symbol]
    rank: int  # of the outputs alone
    is_settled: bool  # no blind direction is left in doubt
    agreement: int  # the order that this rests on, or 0 for a proof


def _protocol_ranks(point: protocol_rows.ProtocolPoint, asked: Sequence[Any]) -> Ranks:
    space, blind = point.space, point.blind
    seen = [point.numbers.annihilates(point.gradient(value), blind) for value in asked]
    free = _free(point.numbers, space.coordinates, blind)
    parameters = [symbol for symbol in free if symbol in space.parameters]
    is_settled = not blind or bool(point.agreement)
    return Ranks(seen, free, parameters, len(point.rows), is_settled, point.agreement)


def ranks(space: Space | Protocol, asked: Sequence[Any] = ()) -> Ranks:
    """Linearize at a random point, where the ``asked`` functions have no pole."""
    if isinstance(space, Protocol):
        return protocol_rows.at_random(space, lambda point: _protocol_ranks(point, asked), asked)

    def task(point: Point | CircuitPoint) -> Ranks:
        found = Linearization(point)
        is_settled = found.is_regular or bool(found.agreement)
        seen = list(map(found.sees, asked))
        return Ranks(
            seen, found.free, found.free_parameters, len(found.rows), is_settled, found.agreement
        )

    if isinstance(space, CircuitSpace):
        return circuit_points.at_random(space, task, asked)
    return points.at_random(space, task, asked=asked)


def seen_combinations(
    space: StateSpace, values: Sequence[JetFraction], are_factors: bool
) -> list[list[int]]:
    """Return a basis of the integer vectors that make a locally identifiable function of the values.

    That is their sum with these weights, or their product with these exponents if they are factors.
    """

    def changes(point: Point) -> list[Row]:
        blind, rows = Linearization(point).blind, []
        for value in values:
            scale = point.place.inverse(point.value(value)) if are_factors else 1
            gradient = point.gradient(value)
            rows.append([scale * sum(map(operator.mul, gradient, v)) % point.prime for v in blind])
        return rows

    def task(first: Point) -> list[list[int]]:
        rows, count = [[0] for _ in values], len(values) + 1
        while count > (count := len(basis := modular.left_kernel(rows, first.prime))):
            rows = list(map(operator.add, rows, points.nearby(first, changes)))
        vectors = (modular.integer_multiple(vector, first.prime) for vector in basis)
        return [vector for vector in vectors if vector]

    return points.at_random(space, task, asked=values) if values else []


def experiments_needed(space: Space, most: float = math.inf) -> int:
    """Return the number of experiments after which one more tells nothing new, locally."""
    count, lacking = 1, len(ranks(space).free_parameters)
    while lacking and count < most:
        work.progress(f"{count + 1} experiments")
        before, lacking = lacking, len(ranks(space.repeated(count + 1)).free_parameters)
        if lacking == before:
            break
        count += 1
    return count


def with_enough_experiments(space: S, allowed: float) -> tuple[S, S]:
    """Return the fewest experiments that tell all that the allowed ones do: locally, and globally.

    The second number is at most one more (Ovchinnikov, Pillay, Pogudin and Scanlon,
    "Multi-experiment parameter identifiability of ODEs and model theory").
    """
    count = 1 if allowed == 1 else experiments_needed(space, allowed)
    enough = space.repeated(int(min(count + 1, allowed)))
    is_unbounded = allowed == math.inf or (space.is_plain and count < allowed)
    return cast(S, space.repeated(count)), cast(S, replace(enough, is_unbounded=is_unbounded))
