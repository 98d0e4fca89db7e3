"""The other starting points that give the same data, as an ideal that is narrowed step by step.

They form the *fibre* of a random point. A locally identifiable function is globally so if and only
if it is constant there. Fixing the free coordinates does not change that, and leaves finitely many
points. The equations are the outputs' Taylor coefficients, up to one order past their rank (Hong,
Ovchinnikov, Pogudin and Yap, "Global identifiability of differential models").

From special initial values no rank bounds the order. A linear model has its transfer functions, which
hold everything. For any other, the series of all points that are left are followed far past the last
order that removed one.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence

from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.kernel.ideals.growing import GrowingIdeal, Residue
from sage_diffres.kernel.modular import Echelon, UnluckyError
from sage_diffres.modelling.identifiability.fibres import transfer
from sage_diffres.modelling.identifiability.fibres.taylor import Expansion
from sage_diffres.modelling.identifiability.ranks.linearization import Differentials, Linearization
from sage_diffres.modelling.identifiability.ranks.points import Outputs, Point
from sage_diffres.modelling.identifiability.state_space import StateSpace
from sage_diffres.runtime import work

_SPARE_COEFFICIENTS = 30  # past the rank; an overdetermined system is the easier one
_INPUTS = 20  # from one starting point
_LONGEST_WITH_INPUTS = 10_000  # terms of a Taylor coefficient


class LevelSet:
    """The points at which some functions have the values that they have at a given point."""

    def __init__(self, point: Point, unknowns: Sequence[Symbol], inverses: int) -> None:
        self.point, space = point, point.space
        used = (symbol for value in space.values() for symbol in value.jets(space.inputs))
        inputs = (Symbol(name, k) for name, order in used for k in range(order, -1, -1))
        numbers = {symbol: point[symbol] for symbol in (*space.coordinates, *inputs)}
        self.ideal = GrowingIdeal(unknowns, numbers, inverses, point.prime)

    def change(self, value: JetFraction) -> Residue:
        """Return the numerator of a function less its value at the point, reduced."""
        below = value.denominator()
        above = self.ideal.value(self.point.terms(value))
        return above - self.ideal.value(self.point.terms(below)) * self.point.value(value)

    def is_constant(self, value: JetFraction) -> bool:
        return not self.change(value)

    def exclude_poles(self, values: Iterable[JetFraction]) -> None:
        for below in {value.denominator(): None for value in values}:
            self.ideal.inverse(self.ideal.value(self.point.terms(below)), name=below)

    def hold(self, values: Iterable[JetFraction]) -> None:
        """Require these functions to be constant, and to have no pole."""
        self.exclude_poles(values := list(values))
        self.ideal.waiting += map(self.change, values)

    def hold_without_poles(self, values: Iterable[JetFraction], sharing: Hashable) -> None:
        """The same where all denominators divide one polynomial; ``sharing`` names one inverse for them."""
        values = list(filter(self.change, values))
        poles = {f.denominator(): None for f in values}
        reduced = (self.ideal.value(self.point.terms(below)) for below in poles)
        common = functools.reduce(lambda f, g: f.lcm(g), reduced, self.ideal.ring(1))
        self.ideal.inverse(common, name=sharing)
        self.ideal.waiting += map(self.change, values)


def unknowns(local: Differentials[Point]) -> list[Symbol]:
    """Return the coordinates that are not free, the states first."""
    return [
        symbol for symbol in reversed(local.point.space.coordinates) if symbol not in local.free
    ]


def level_set(point: Point, varying: Sequence[Symbol], values: Sequence[JetFraction]) -> LevelSet:
    found = LevelSet(point, varying, count_denominators(values))
    found.hold(values)
    return found


class NarrowedSet(LevelSet):
    """A level set of the data, in which the coordinates that they leave free have their own values.

    The ``hints`` are functions that it holds constant, which may be so only modulo this prime or at this point.
    """

    space: StateSpace
    local: Differentials[Point]

    def __init__(self, point: Point, inverses: int) -> None:
        super().__init__(point, unknowns(self.local), inverses)
        self.hints: list[JetFraction] = []
        self._span = Echelon[Symbol](point.prime)  # of the gradients of the ratios so far

    def spanning(
        self, ratios: Iterable[JetFraction], constants: Sequence[Symbol], spare: int
    ) -> list[JetFraction]:
        """Take ratios until they fix these constants locally, and then a few more."""
        found = []
        for value in ratios:
            gradient = dict(zip(self.space.coordinates, self.point.gradient(value)))
            is_new = self._span.is_new({symbol: gradient[symbol] for symbol in constants})
            if is_new or spare:
                found.append(value)
                spare -= not is_new
            if len(self._span) == len(constants) and not spare:
                break
        return found

    def determines(self, value: JetFraction) -> bool:
        """Tell whether a function of the coordinates is globally identifiable."""
        return self.local.sees(value) and self.is_constant(value)


def is_exact(value: JetFraction, prime: int) -> bool:
    """Tell a function that was found modulo a prime from one with a long number, which is a residue."""
    terms = (*value.terms(), *value.denominator().terms())
    return all(c.height() ** 3 < prime for _, c in terms)


def count_denominators(values: Iterable[JetFraction]) -> int:
    return len({value.denominator() for value in values if not value.den.is_one()})


class Fibre(NarrowedSet):
    """Starts as all points with the given free coordinates, and is narrowed to the fibre.

    It is that of the linearization's point, unless a special ``point`` is given. Where ``agreement``
    is not 0, its points are only known to give the same series up to that order. It *has extra
    points* if narrowing stopped as soon as it was clear which of some functions vary.
    """

    local: Linearization[Point]

    def __init__(
        self,
        local: Linearization[Point],
        stages: int = 1,
        point: Point | None = None,
        room: int = 0,
    ) -> None:
        self.local, self.space = local, local.point.space
        self.agreement, self.is_confirmed = self.space.agreement, not self.space.is_cut_short
        starts = self.space.initial.values()
        room += count_denominators((*self.space.values(), *starts)) + stages * len(
            self.space.outputs
        )
        self.has_extra_points = False
        self.hint_meanings: Mapping[Symbol, JetFraction] = {}  # of a reduced model's coordinates
        self.watcher: Callable[[Fibre], None] | None = None  # is told whenever the set has shrunk
        super().__init__(point or local.point, room)
        self.exclude_poles(starts)  # where a constraint would read 0 = 0
        self.hold([*self.space.constraints.values(), *self.space.known])
        constants = {
            symbol for symbol in self.space.coordinates if not self.space.rates.get(symbol)
        }
        known = (f for f in self.space.known if constants.issuperset(f.symbols()))
        self.spanning(known, self._unknown_constants(), 0)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "watcher": None}

    def _complete(self, degree: int | None = None) -> bool:
        has_shrunk = self.ideal.complete(degree)
        if has_shrunk and self.watcher:
            self.watcher(self)
        return has_shrunk

    def count(self, values: Sequence[JetFraction], most: float) -> float:
        """Count the values that some functions take together. Past 2, they must be coordinates."""
        if all(map(self.determines, values)):
            return 1
        if most == 2 or not all(map(self.local.sees, values)) or not self.ideal.is_finite():
            return most
        return min(self.ideal.degree(value.symbols()[0] for value in values), most)

    def exact_hints(self) -> list[JetFraction]:
        """Return the hints that are identifiable functions."""
        exact = (value for value in self.hints if is_exact(value, self.point.prime))
        values = (value.substitute(self.hint_meanings) for value in exact)
        return list(filter(self.determines, values))

    def stop_early(self) -> None:
        self.has_extra_points = not all(
            map(self.is_constant, map(variable, self.space.coordinates))
        )

    def settled(self) -> dict[Symbol, int]:
        """Return the parameters that have one value."""
        return {s: self.point[s] for s in self.space.parameters if self.is_constant(variable(s))}

    def has_finite_parameters(self) -> bool:
        """Tell whether the equations so far leave finitely many values for the parameters."""
        return len(self._span) >= len(self._unknown_constants())

    def _unknown_constants(self) -> list[Symbol]:
        space = self.space
        given = {*self.local.free, *space.initial, *space.relations}
        constants = (s for s in space.coordinates if not space.rates.get(s) and s not in given)
        return [s for s in constants if variable(s) not in space.known]

    def narrow_by_equations(
        self, sources: Iterable[Iterator[JetFraction]], spare: int = _SPARE_COEFFICIENTS
    ) -> None:
        """Use the simplest coefficients of each input-output equation."""
        for values in itertools.islice(sources, len(self.space.outputs)):
            if chosen := self.spanning(values, self._unknown_constants(), spare):
                self.hold_without_poles(chosen, sharing=self.ideal.count_inverses())
                self.hints += chosen
        work.progress("a Gröbner basis for the parameters")
        self._complete()

    def narrow_by_inputs(self, wanted: Sequence[JetFraction]) -> None:
        """Use the low Taylor coefficients for many inputs, whose differences are often short.

        A generic input separates all starting points that any input does (Sontag's universal inputs).
        """
        space, length = self.space, max(self.local.orders, default=0) + 1
        points = (self.point.another(space.coordinates) for _ in range(_INPUTS))
        expansions = [Expansion(point, self.ideal, length + 1) for point in points]
        expansions[0].exclude_poles()
        self._complete()
        for order in range(length):
            work.progress(f"{_INPUTS} inputs, with the derivatives up to order {order}")
            for expansion, output in itertools.product(expansions, space.outputs):
                expansion.require(output, order)
            while self.ideal.complete_by_short_members():
                for expansion in expansions:
                    expansion.refresh()
            longest = max((f.number_of_terms() for f in self.ideal.waiting), default=0)
            if longest > _LONGEST_WITH_INPUTS or all(map(self.is_constant, wanted)):
                break

    def narrow_by_series(self, at_each_order: bool) -> None:
        """Use the Taylor coefficients. Linear equations are put to use at once in any case."""
        space = self.space
        orders = [order + 2 * bool(space.initial) for order in self.local.orders]
        expansion = Expansion(self.point, self.ideal, max(orders, default=0) + 2)
        expansion.exclude_poles()
        for order in range(max(orders, default=0) + 1):
            work.progress(f"a Gröbner basis, with the derivatives up to order {order}")
            for output, last in zip(space.outputs, orders):
                if order <= last:
                    expansion.require(output, order)
            while self._complete(None if at_each_order else 1):
                expansion.refresh()
        self._complete()
        if self.ideal.basis == [1]:
            raise UnluckyError("the point is not generic")

    def narrow_by_first_orders(self) -> None:
        """Use the linear equations among the outputs' values and slopes."""
        expansion = Expansion(self.point, self.ideal, 3)
        for order in range(2):
            for output in self.space.outputs:
                expansion.require(output, order)
            while self._complete(1):
                expansion.refresh()

    def narrow_by_transfer(self, functions: Sequence[transfer.Transfer]) -> None:
        """Equate the transfer functions crosswise, which also holds where some factor cancels."""
        Expansion(self.point, self.ideal, 1).exclude_poles()
        for above, below in functions:
            sums = [self.ideal.ring.zero()] * (len(above) + len(below))
            for sign, unknown, known in ((1, above, below), (-1, below, above)):
                residues = [self.ideal.value(self.point.terms(value)) for value in unknown]
                factors = map(self.point.value, known)
                for (i, residue), (j, factor) in itertools.product(
                    enumerate(residues), enumerate(factors)
                ):
                    sums[i + j] += sign * factor * residue
            self.ideal.waiting += sums
        work.progress("a Gröbner basis for the transfer functions")
        self._complete()

    def pull_back(self, other: Fibre, meanings: Mapping[Symbol, JetFraction]) -> None:
        """Narrow to the points whose images lie in the fibre of a reduced model."""
        self.agreement, self.is_confirmed = other.agreement, other.is_confirmed
        self.has_extra_points = other.has_extra_points
        self.hints, self.hint_meanings = other.hints, meanings
        Expansion(self.point, self.ideal, 1).exclude_poles()
        self.hold(
            value for symbol, value in meanings.items() if other.is_constant(variable(symbol))
        )
        self._complete()
        members = [f for f in other.ideal.basis if f.degree() > 1 or len(f.variables()) > 1]
        images = {
            z: self.ideal.new_variable()
            for z in sorted({z for f in members for z in f.variables()})
        }
        for symbol, meaning in meanings.items():
            if (z := other.ideal.variables.get(symbol)) in images:
                sides = meaning.numerator(), meaning.denominator()
                above, below = (self.ideal.value(self.point.terms(side)) for side in sides)
                self.ideal.inverse(below, name=sides[1])
                self.ideal.waiting.append(images[z] * below - above)
        every = [images.get(z, self.ideal.ring.zero()) for z in other.ideal.ring.gens()]
        self.ideal.waiting += (f(*every) for f in members)
        self._complete()

    def confirm(self, wanted: Sequence[JetFraction]) -> None:
        """Narrow by ever higher Taylor coefficients, until for a long time none has told anything."""
        if not any(self.space.rates.values()):
            return
        outputs = Outputs(self.point)
        last_change, order = max(self.local.orders, default=0), 0
        expansion = Expansion(self.point, self.ideal, 1)
        while not all(map(self.is_constant, wanted)):
            if order + 1 >= expansion.length:
                horizon = outputs.horizon(last_change, max(order, last_change) + 2)
                if horizon is None or order > horizon:
                    self.agreement, self.is_confirmed = order - 1, horizon is not None
                    return
                expansion.lengthen(horizon + 2)
            work.progress(f"comparing the series of the solutions, at order {order}")
            for output in self.space.outputs:
                expansion.require(output, order)
            while self._complete():
                expansion.refresh()
                last_change = max(last_change, order)
            order += 1
        self.stop_early()
