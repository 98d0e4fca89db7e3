"""The other starts that give the same outputs as a random one, as an ideal modulo a prime.

With the free coordinates fixed they are finitely many. The coefficients of the input-output
equations narrow the parameters first. Then the outputs are equated step by step; each long term
gets a variable of its own, so that the degrees of the equations do not grow along the orbit. Once
the set is finite, later steps are cheap, and they are all taken: unlike a derivative, a step may
remove a rival long after the rank has stopped growing.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.kernel import modular
from sage_diffres.kernel.ideals.growing import BITS, Residue
from sage_diffres.kernel.modular import UnluckyError
from sage_diffres.modelling.identifiability.fibres import relations
from sage_diffres.modelling.identifiability.fibres.narrowing import NarrowedSet
from sage_diffres.modelling.identifiability.orbits.local import OrbitPoint
from sage_diffres.modelling.identifiability.orbits.space import Orbit, OrbitSpace, Residues
from sage_diffres.modelling.identifiability.ranks.linearization import Differentials, Linearization
from sage_diffres.modelling.identifiability.ranks.points import Point, at_random
from sage_diffres.runtime import work
from sage_diffres.runtime.race import Contestant, race

Equations: TypeAlias = Callable[[], Sequence[JetFraction]]  # gives the input-output equations
_LITTLE_WORK = 5 * work.LONG
_SPARE_RATIOS = 10  # past the rank; an overdetermined system is the easier one
_SPARE_COLUMNS = 10
_MOST_NAMED = 100  # terms with a variable of their own


class _Rivals(Orbit[Residue]):
    """The terms of all rivals at once. That of an observed name is a number, by a new equation."""

    def __init__(self, space: OrbitSpace, found: OrbitFibre, room: int) -> None:
        super().__init__(space)
        self.found, self.ideal, self.room = found, found.ideal, room
        self.observed = dict(space.outputs)
        for leader, formula in space.formulas.items():
            if leader in space.outputs and len(formula.symbols()) == 1:
                (term,) = formula.symbols()
                if term.name in self.leaders and formula == variable(term):
                    self.observed.setdefault(*term)

    def integer(self, value: int) -> Residue:
        return self.ideal.ring(value)

    def given(self, symbol: Symbol) -> Residue:
        return self.ideal.images.get(symbol, self.integer(self.found.point[symbol]))

    def _polynomial(self, value: JetFraction, images: Mapping[Symbol, Residue]) -> Residue:
        terms = (
            math.prod(
                (images[symbol] ** power for symbol, power in monomial), start=self.integer(c)
            )
            for c, monomial in self.found.point.terms(value)
        )
        return self.ideal.reduce(sum(terms, self.integer(0)))

    def _sides(self, formula: JetFraction, images: Mapping[Symbol, Residue]) -> list[Residue]:
        """Return the numerator, the denominator and its inverse."""
        images = {symbol: self.ideal.reduce(image) for symbol, image in images.items()}
        above, below = (self._polynomial(f, images) for f in (formula, formula.denominator()))
        if self.found.is_finite:
            return [above, below, self.ideal.inverse_at_points(below)]
        return [above, below, self.ideal.inverse(below, name=below)]

    def evaluate(self, formula: JetFraction, images: Mapping[Symbol, Residue]) -> Residue:
        above, _, inverse = self._sides(formula, images)
        return self.ideal.reduce(above * inverse)

    def computed(
        self, term: Symbol, formula: JetFraction, images: Mapping[Symbol, Residue]
    ) -> Residue:
        above, below, inverse = self._sides(formula, images)
        if term.order >= self.observed.get(term.name, math.inf):
            value = self.integer(self.found.numbers[term])
        else:
            value = self.ideal.reduce(above * inverse)
            is_short = value.degree() <= 1 or (value.degree() == 2 and value.is_term())
            if is_short or self.found.is_finite or not self.room:
                return value
            value, self.room = self.ideal.new_variable(), self.room - 1
        self.ideal.waiting.append(above - value * below)
        return value


class OrbitFibre(NarrowedSet):
    """Starts as all points with the free coordinates of this one. No step from ``steps`` on removed one."""

    def __init__(self, orbits: OrbitSpace, point: Point) -> None:
        self.orbits, self.space, self.numbers = orbits, orbits.start, Residues(orbits, point)
        found = Linearization(OrbitPoint(orbits, point))
        self.local, self.steps = Differentials(point, found.kernel), max(found.orders) + 1
        self.is_finite = False
        needed = self._needed_terms()
        fractions = {s.name for s, value in orbits.formulas.items() if not value.den.is_one()}
        poles = sum(term.name in fractions for term in needed)
        poles += len(orbits.initial) + len(orbits.known) + len(orbits.outputs)
        named = min(len(needed), _MOST_NAMED)
        super().__init__(point, poles + named)
        self.rivals = _Rivals(orbits, self, named)

    def _needed_terms(self) -> list[Symbol]:
        """Return the terms that are computed before the set is finite."""
        orbits, numbers = self.orbits, Residues(self.orbits, self.numbers.sample)
        for step in range(self.steps):
            for term in orbits.observed(step):
                numbers[term]
        for value in orbits.known:
            numbers.at(value)
        return [s for s in numbers.terms if s.name in numbers.leaders and s not in orbits.states]

    def is_constant(self, value: JetFraction) -> bool:
        """Here a function may hold any terms. The set must be finite."""
        return bool(self.rivals.at(value).is_constant())

    def _ratios(self, equation: JetFraction) -> Iterator[JetFraction]:
        """Yield what an equation says about the parameters along this orbit."""
        moving = [s for s in equation.symbols() if s not in self.orbits.parameters]
        parts, prime = equation.collect(moving), self.point.prime
        if not 1 < len(parts) <= relations.MOST_MONOMIALS:
            return
        steps = range(len(parts) + _SPARE_COLUMNS)
        curves = [np.array([self.numbers.at(f, k) for k in steps]) for f in map(variable, moving)]
        ones = np.ones(len(steps), dtype=np.int64)
        products = modular.power_products(ones, curves, parts, lambda f, g: f * g % prime)
        columns = {key: column.tolist() for key, column in zip(parts, products)}
        yield from relations.determined_ratios(parts, columns, prime)

    def narrow_by_equations(self, equations: Iterable[JetFraction]) -> None:
        """Use the simplest ratios of each input-output equation."""
        unknown = [s for s in self.orbits.parameters if s not in self.local.free]
        for equation in equations:
            chosen = self.spanning(self._ratios(equation), unknown, _SPARE_RATIOS)
            self.hints += chosen
            self.hold_without_poles(chosen, sharing=equation)
        work.progress("a Gröbner basis for the parameters")
        self.ideal.complete()

    def _equate(self, step: int) -> None:
        for term in self.orbits.observed(step):
            self.ideal.waiting.append(self.rivals[term] - self.numbers[term])

    def narrow_by_orbit(self, wanted: Sequence[JetFraction]) -> None:
        """Equate the outputs, until the ``wanted`` functions are constant or no step is left."""
        orbits, ideal = self.orbits, self.ideal
        is_easy = bool(self.hints) and ideal.is_finite(
            set(orbits.parameters) & set(ideal.variables)
        )
        ideal.waiting += [self.rivals.at(f) - self.numbers.at(f) for f in orbits.known]
        for step in range(self.steps):
            work.progress(f"a Gröbner basis, with the outputs up to step {step}")
            self._equate(step)
            while ideal.complete(None if is_easy else 1):
                pass
        ideal.complete()
        if ideal.basis == [1] or not ideal.is_finite():
            raise UnluckyError("the point is not generic")
        self.is_finite = True
        wanted = list(itertools.filterfalse(self.is_constant, wanted))
        for step in range(self.steps, orbits.length if wanted else 0):
            work.progress(f"comparing the orbits of the solutions, at step {step}")
            self._equate(step)
            if ideal.complete():
                self.steps = step + 1
                if all(map(self.is_constant, wanted)):
                    break


def narrowed(
    orbits: OrbitSpace,
    point: Point,
    equations: Sequence[JetFraction],
    wanted: Sequence[JetFraction],
) -> OrbitFibre:
    found = OrbitFibre(orbits, point)
    found.narrow_by_equations(equations)
    found.narrow_by_orbit(wanted)
    return found


def cheap(orbits: OrbitSpace, equations: Equations) -> Sequence[JetFraction] | None:
    """Return the equations if a counted amount of work finds them. Without parameters they tell nothing."""
    return work.within(_LITTLE_WORK, equations) if orbits.parameters else []


def determined(
    orbits: OrbitSpace, equations: Equations, asked: Sequence[JetFraction]
) -> list[bool]:
    """Tell which of some locally identifiable functions have just one value."""

    def by_equations(found: Equations) -> list[bool]:
        values = found()

        def task(point: Point) -> list[bool]:
            return list(map(narrowed(orbits, point, values, asked).is_constant, asked))

        return at_random(orbits.start, task, BITS, [*orbits.values(), *asked])

    if (values := cheap(orbits, equations)) is not None:
        return by_equations(lambda: values)
    without_them = partial(by_equations, lambda: [])
    return race([Contestant(without_them), Contestant(partial(by_equations, equations))])
