"""All real parameter values that give the same data as some given ones, however special those are."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sage.all import QQ

from sage.rings.rational import Rational

from sage_diffres.jets.fraction import Symbol, number, variable
from sage_diffres.modelling.identifiability import ties
from sage_diffres.modelling.identifiability.algebra.zeros import Algebraic, InfinitelyManyError
from sage_diffres.modelling.identifiability.fibres import fibres
from sage_diffres.modelling.identifiability.fibres.fibres import Request
from sage_diffres.modelling.identifiability.fibres.narrowing import Fibre
from sage_diffres.modelling.identifiability.fields import summaries
from sage_diffres.modelling.identifiability.rivals import real_points
from sage_diffres.modelling.identifiability.rivals.counting import Enclosure
from sage_diffres.modelling.identifiability.rivals.real_points import REALS, DomainError, RealPoint
from sage_diffres.modelling.identifiability.rivals.samples import Sampler
from sage_diffres.modelling.identifiability.rivals.solving import Rival, distinct
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError

_SHORT = 2**70  # the height of a number that is taken to be exact, where others were rounded
_INFINITELY_MANY = (
    "infinitely many parameter sets give the same outputs as these values, which are special; "
    "for most values they are finitely many"
)


class DependsOnStartError(ValueError):
    """The rivals differ with the initial values that were not given."""


def _recognised(rival: Rival, symbol: Symbol, is_rounded: bool) -> Algebraic:
    """Return a value exactly. Where the equations held rounded numbers, it must be a short one."""
    value, decimal = rival.exact[symbol], rival.numbers[symbol].real()
    if is_rounded and (near := real_points.rounded(decimal, REALS(2) ** -180)).height() < _SHORT:
        return near
    minimal = value.minpoly()
    if is_rounded and max(c.height() for c in minimal) >= _SHORT:
        raise UndecidedError(
            f"another set has {symbol.name} = {float(decimal):.12g}, for which no exact form was found"
        )
    return QQ(-minimal[0]) if minimal.degree() == 1 else value


def _rivals(space: StateSpace, point: RealPoint, wanted: Sequence[Symbol]) -> list[list[Algebraic]]:
    roots = point.irrational_roots()
    numbers = {symbol: value for symbol, value in point.values.items() if symbol not in roots}
    values = list(map(variable, wanted))

    def find(narrower: StateSpace, request: Request) -> Fibre:
        return fibres.fibre_at(narrower, numbers, request.wanted)

    closure = ties.closure(space, Request(values), find)
    if all(map(closure.fibre.determines, values)):
        return [[point.values[symbol] for symbol in wanted]]
    if not closure.fibre.is_confirmed:
        raise UndecidedError(f"the series were only followed to order {closure.fibre.agreement}")
    if not closure.fibre.ideal.is_finite():
        raise ValueError(_INFINITELY_MANY)
    static = closure.space.static(summaries.summary(closure.fibre, is_special=True))
    free = {s: point.values[s] for s in real_points.free_coordinates(static)}
    try:
        (bounds,), found = Enclosure(static, [values], is_real=True).at(RealPoint(static, free))
    except InfinitelyManyError:
        raise ValueError(_INFINITELY_MANY) from None
    except (DomainError, ZeroDivisionError):
        raise UndecidedError("these values are too special to list their rivals") from None
    if bounds.is_periodic:
        raise ValueError("the parameter sets with these outputs repeat with the period of an angle")
    if bounds.lower != bounds.upper:
        raise UndecidedError("it is open whether some of the other parameter sets are real")
    is_rounded = any(tie.kind != "root" for tie in static.ties)
    places = distinct([rival.numbers[symbol] for symbol in wanted] for rival in found)
    return sorted([_recognised(found[i], symbol, is_rounded) for symbol in wanted] for i in places)


def _check_denominators(space: StateSpace, given: Mapping[Symbol, Rational]) -> None:
    numbers = {symbol: number(value) for symbol, value in given.items()}
    for value in (*space.initial.values(), *space.rates.values(), *space.outputs):
        if not space.at_start(value.denominator()).numerator().substitute(numbers):
            raise ValueError("a denominator of the model is zero at these values")


def equivalent_values(
    space: StateSpace, given: Mapping[Symbol, Rational], wanted: Sequence[Symbol]
) -> list[list[Algebraic]]:
    """Return the values of the ``wanted`` coordinates at each real rival, the given ones first.

    They must be locally identifiable. Free coordinates that are not ``given`` are drawn at random,
    twice, since they must not matter.
    """
    sampler = Sampler(space.static(()), given)
    _check_denominators(space, given)
    try:
        points = list(sampler.points(2 if sampler.free else 1))
    except UndecidedError:
        raise ValueError("a function of the model has no real value at these values") from None
    first, *others = (_rivals(space, point, wanted) for point in points)
    if any(other != first for other in others):
        raise DependsOnStartError
    own = [given[symbol] for symbol in wanted]
    return [own, *(values for values in first if values != own)]
