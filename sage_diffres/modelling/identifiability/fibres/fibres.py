"""Finding a fibre: the one place where the method is chosen.

A model with few unknowns is done by its Taylor coefficients at once. Any other is first simplified.
Then those input-output equations that take little work settle some parameters, which may bring more
of them within reach. What is left is the hard part, and no rule tells which method ends first there.
So these race: Taylor coefficients, the other equations, a few of their coefficients interpolated, and
many inputs in their place. Many outputs keep the orders low, so there the Taylor coefficients also run
from the beginning. All give the same fibre.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from sage.rings.rational import Rational

from sage_diffres.jets.fraction import JetFraction, Symbol, number, variable
from sage_diffres.kernel.ideals.growing import BITS
from sage_diffres.modelling.identifiability.fibres import coefficients, transfer, witnesses
from sage_diffres.modelling.identifiability.fibres.narrowing import Fibre
from sage_diffres.modelling.identifiability.fibres.numeric_equations import NumericEquations
from sage_diffres.modelling.identifiability.ranks.linearization import Linearization
from sage_diffres.modelling.identifiability.ranks.local import linearized
from sage_diffres.modelling.identifiability.ranks.points import Point, at_random
from sage_diffres.modelling.identifiability.reduction import rules
from sage_diffres.modelling.identifiability.reduction.changes import Reduced
from sage_diffres.modelling.identifiability.state_space import StateSpace, Tie
from sage_diffres.runtime import work
from sage_diffres.runtime.race import Contestant, race

_STAGES = 4  # of cheap equations, before the race and again in it
_MANY_OUTPUTS = 4
_LITTLE_WORK = 10 * work.LONG
_SPARE_INTERPOLATED = 8  # each further one may take more samples
_SECONDS_FOR_EQUATIONS = 25  # then they get the cores only when no other method wants them


Tell = Callable[[JetFraction], None]


class Request(NamedTuple):
    """What a caller needs of a fibre.

    Narrowing may stop once the ``wanted`` functions are constant. If the caller does not *need every
    point*, it may also stop once each of the others is seen to take a second value on the true fibre.
    ``tell`` hears of each that is found
    to be constant. Turn ``write_equations`` off if another process writes the same ones.
    """

    wanted: Sequence[JetFraction]
    needs_every_point: bool = True
    write_equations: bool = True
    tell: Tell | None = None


class Search:
    """The ways to the fibre of a linearization's point."""

    def __init__(self, local: Linearization[Point], request: Request) -> None:
        self.local, self.point, self.space = local, local.point, local.point.space
        self.request, self.wanted, self._untold = request, request.wanted, list(request.wanted)

    def _watch(self, found: Fibre) -> None:
        if tell := self.request.tell:
            for value in list(filter(found.is_constant, self._untold)):
                self._untold.remove(value)
                tell(value)

    def start(self, room: int = 0) -> Fibre:
        found = Fibre(self.local, 2 * _STAGES + 1, room=room)
        found.watcher = self._watch
        return found

    def finished(self, found: Fibre) -> Fibre:
        """Complete what some equations have begun, by the Taylor coefficients."""
        if all(map(found.is_constant, self.wanted)) or (
            not self.request.needs_every_point and witnesses.show_all_variation(found, self.wanted)
        ):
            found.stop_early()
            return found
        return self.by_series(found, at_each_order=True)

    def by_series(self, found: Fibre, at_each_order: bool = False) -> Fibre:
        found.narrow_by_series(at_each_order)
        if self.space.initial:
            found.confirm(self.wanted)
        return found

    def if_easy(self) -> Fibre | None:
        """Return the fibre if its Taylor coefficients give it at once."""
        return None if work.is_counted() else work.if_quick(lambda: self.by_series(self.start()))

    def narrow_by_stages(self, found: Fibre, budget: float) -> dict[Symbol, int]:
        """Use the cheap equations again and again; return the numbers of the parameters they settle."""
        found.ideal.complete()
        before = found.settled()
        numbers = before if found.hints else {}
        for _ in range(_STAGES):
            if found.has_finite_parameters():
                break
            space = self.space.with_numbers(numbers)
            equations = work.within(
                budget, partial(coefficients.projections, space, only_cheap=True)
            )
            found.narrow_by_equations(
                coefficients.determined_by(equations or [], self.point, space)
            )
            if found.settled() == before:
                break
            numbers = before = found.settled()
        return numbers

    def by_equations(self, found: Fibre) -> Fibre:
        """One output has just one equation, so stages gain nothing unless inputs or a start split it."""
        has_one_equation = coefficients.has_one_moving_output(self.space.single or self.space)
        is_direct = has_one_equation and not self.space.inputs and not self.space.initial
        numbers = {} if is_direct else self.narrow_by_stages(found, math.inf)
        if not found.has_finite_parameters():
            space = self.space.with_numbers(numbers)
            equations = coefficients.projections(space, only_cheap=False)
            found.narrow_by_equations(coefficients.determined_by(equations, self.point, space))
        return self.finished(found)

    def by_interpolation(self, found: Fibre) -> Fibre:
        found.narrow_by_equations(NumericEquations(self.point).sources(), _SPARE_INTERPOLATED)
        return self.finished(found)

    def by_inputs(self, found: Fibre) -> Fibre:
        found.narrow_by_inputs(self.wanted)
        return self.finished(found)

    def _contestants(self, found: Fibre) -> list[Contestant[Fibre]]:
        space = self.space
        series = partial(self.by_series, found, at_each_order=bool(found.hints))
        ways = [Contestant(series, is_outsider=not (found.hints or space.initial))]
        if self.request.write_equations:
            ways.append(
                Contestant(partial(self.by_equations, found), patience=_SECONDS_FOR_EQUATIONS)
            )
        if space.constraints or space.slopes:
            return ways
        if space.inputs and not any(f.denominator().jets(space.inputs) for f in space.values()):
            ways.append(Contestant(partial(self.by_inputs, found)))
        if coefficients.has_one_moving_output(space.single or space):
            ways.append(Contestant(partial(self.by_interpolation, found)))
        return ways

    def as_it_stands(self) -> Fibre:
        found, space = self.start(), self.space
        if space.initial and (functions := transfer.functions(space)) is not None:
            found.narrow_by_transfer(functions)
            return found
        if space.is_settled or not (any(space.rates.values()) or space.inputs):
            return self.by_series(found)
        found.hold(f for f in map(variable, space.coordinates) if f in space.outputs)
        found.ideal.complete()
        if self.request.write_equations and not all(map(found.is_constant, self.wanted)):
            self.narrow_by_stages(found, _LITTLE_WORK)
        if found.has_finite_parameters() or all(map(found.is_constant, self.wanted)):
            return self.finished(found)
        return race(self._contestants(found))

    def _reduced_request(self, model: Reduced) -> Request:
        """A function that the reduced model cannot write may depend on any of its coordinates."""
        pairs = [(new, old) for new, old in zip(model.wanted, self.wanted) if new is not None]
        wanted, hearer = [new for new, _ in pairs], self.request.tell

        def tell(value: JetFraction) -> None:
            for new, old in pairs:
                if hearer and new == value:
                    hearer(old)

        if len(wanted) == len(self.wanted):
            return self.request._replace(wanted=wanted, tell=tell)
        everything = map(variable, model.space.coordinates)
        return self.request._replace(
            wanted=[*wanted, *everything], tell=tell, needs_every_point=True
        )

    def after_reduction(self, ties: tuple[Tie, ...]) -> Fibre:
        point, space, free = self.point, self.space, self.local.free
        fixed = {
            *free,
            *(symbol for symbol in space.coordinates if variable(symbol) in space.known),
        }
        model = rules.reduced(replace(space, ties=ties), fixed, self.wanted)
        image = Point(model.space, point.place, point.draws)
        image.values.update((s, point.value(meaning)) for s, meaning in model.meanings.items())
        image.values.update(
            (s, value) for s, value in point.values.items() if s.name in space.inputs
        )
        local = linearized(image)
        local.free = [symbol for symbol in free if symbol in model.meanings]
        if model.space.slopes:
            # They are no generic inputs, so only the original ranks bound the order.
            local.orders = [max(self.local.orders)] * len(local.orders)
        reduced = Search(local, self._reduced_request(model)).as_it_stands()
        point.values.update(
            (s, v) for s, v in reduced.point.values.items() if s.name in space.inputs
        )
        found = self.start(room=reduced.ideal.ring.ngens() + len(model.meanings))
        found.pull_back(reduced, model.meanings)
        return found

    def run(self, ties: tuple[Tie, ...]) -> Fibre:
        """Several experiments are not reduced, since a first integral differs from one to the next."""
        space = self.space
        if space.is_settled or not any(space.rates.values()):
            return self.as_it_stands()
        is_repeated = space.single or space.is_unbounded
        usual = self.as_it_stands if is_repeated else partial(self.after_reduction, ties)
        if space.initial and transfer.is_linear(space):
            return usual()
        if quick := self.if_easy():
            return quick
        if len(space.outputs) < _MANY_OUTPUTS:
            return usual()
        series = Contestant(lambda: self.by_series(self.start()), is_outsider=True)
        return race([Contestant(usual), series])


def fibre(space: StateSpace, request: Request | None = None, write_equations: bool = True) -> Fibre:
    """Return the fibre, with the added names taken to be free; or as much of it as a request needs."""
    untied, everything = replace(space, ties=()), list(map(variable, space.coordinates))

    def task(point: Point) -> Fibre:
        point.space = replace(untied, outputs=coefficients.with_added_outputs(point))
        local = linearized(point)
        if request is None:
            return Search(local, Request(everything, write_equations=write_equations)).run(
                space.ties
            )
        seen = list(filter(local.sees, request.wanted))
        return Search(local, request._replace(wanted=seen)).run(space.ties)

    return at_random(untied, task, BITS, request.wanted if request else everything)


def through(point: Point) -> Fibre:
    """Return the fibre of this point, in a space that is easy enough without symbolic equations."""
    everything = list(map(variable, point.space.coordinates))
    search = Search(linearized(point), Request(everything, write_equations=False))
    return search.if_easy() or search.as_it_stands()


def fibre_at(
    space: StateSpace, numbers: Mapping[Symbol, Rational], wanted: Sequence[JetFraction]
) -> Fibre:
    """Like ``fibre``, for a point at which some coordinates have these values, however special."""
    space = replace(space, ties=())

    def task(generic: Point) -> Fibre:
        point = generic.another()
        point.values.update((s, point.place.scalar(value)) for s, value in numbers.items())
        found = Fibre(linearized(generic), point=point)
        if (functions := transfer.functions(space)) is not None:
            found.narrow_by_transfer(functions)
        else:
            found.narrow_by_series(at_each_order=True)
            found.confirm([value for value in wanted if found.local.sees(value)])
        return found

    return at_random(space, task, BITS, map(number, numbers.values()))
