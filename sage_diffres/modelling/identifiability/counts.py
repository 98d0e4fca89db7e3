"""How many values of some functions fit the data: enclosed modulo a prime, and else found over the reals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from sage_diffres.modelling.identifiability import ties
from sage_diffres.modelling.identifiability.fibres import fibres
from sage_diffres.modelling.identifiability.fibres.fibres import Request, Tell
from sage_diffres.modelling.identifiability.fields import summaries
from sage_diffres.modelling.identifiability.rivals import counting
from sage_diffres.modelling.identifiability.rivals.counting import Bounds, Group
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError


class Count(NamedTuple):
    """The largest number of values at any point lies from ``lower`` to ``upper``.

    At some point it is no more than ``fewest``. This rests on so many real ``points``, or on one
    modulo a prime; and unless the ``agreement`` is 0, several values only agree up to that order.
    A ``doubt`` says why the bounds are apart.
    """

    lower: float
    upper: float
    fewest: float
    points: int = 0
    agreement: int = 0
    is_periodic: bool = False
    doubt: str = ""

    @property
    def is_firm(self) -> bool:
        return self.lower == self.upper


def _from_bounds(found: Sequence[Bounds], agreement: int, most: float) -> Count:
    uppers = [bounds.upper for bounds in found]
    lower, upper = min(max(bounds.lower for bounds in found), most), min(max(uppers), most)
    doubt = "" if lower == upper else "it is open whether its other values are real and admissible"
    if lower < upper and math.inf in uppers:
        doubt = "its values solve a transcendental equation"
    is_periodic = any(bounds.is_periodic for bounds in found)
    return Count(lower, upper, min(uppers), len(found), agreement, is_periodic, doubt)


def _over_the_reals(closure: ties.Closure, groups: Sequence[Group], most: float) -> list[Count]:
    space, found = closure.space, closure.whole_fibre()
    static = space.static(summaries.summary(found, with_hints=True))
    at_start = [list(map(space.at_start, group)) for group in groups]
    every = counting.at_random_points(static, at_start, [found.count(g, most) for g in groups])
    return [_from_bounds(bounds, found.agreement, most) for bounds in every]


def _modulo_a_prime(closure: ties.Closure, groups: Sequence[Group], most: float) -> list[Count]:
    space, above = closure.space, closure.fibre
    uppers = [above.count(group, most) for group in groups]
    if space.positive or max(uppers, default=1) == 1:
        return [Count(1, upper, upper) for upper in uppers]
    if not space.ties:
        return [Count(n, n, n, agreement=above.agreement if n > 1 else 0) for n in uppers]
    wanted = [value for group, upper in zip(groups, uppers) if upper > 1 for value in group]
    below = fibres.fibre(ties.with_ties_fixed(space), Request(wanted, needs_every_point=most > 2))
    return [
        Count(min(below.count(group, most), upper), upper, upper, agreement=below.agreement)
        if upper > 1
        else Count(1, 1, 1)
        for group, upper in zip(groups, uppers)
    ]


def counts(
    space: StateSpace, groups: Sequence[Group], most: float = math.inf, tell: Tell | None = None
) -> list[Count]:
    """Count the values of each group of locally identifiable functions, but not past ``most``.

    ``tell`` hears of each function as soon as it is found to have one value.
    """
    wanted = [value for group in groups for value in group]
    closure = ties.closure(space, Request(wanted, needs_every_point=most > 2, tell=tell))
    if not closure.fibre.is_confirmed:
        uppers = (closure.fibre.count(group, most) for group in groups)
        doubt = f"its other values were only followed to order {closure.fibre.agreement}"
        return [Count(1, upper, upper, doubt=doubt * (upper > 1)) for upper in uppers]
    found = _modulo_a_prime(closure, groups, most)
    if places := [i for i, count in enumerate(found) if not count.is_firm]:
        try:
            settled = _over_the_reals(closure, [groups[i] for i in places], most)
        except UndecidedError as error:
            settled = [found[i]._replace(doubt=str(error)) for i in places]
        for i, count in zip(places, settled):
            found[i] = count._replace(lower=max(count.lower, found[i].lower))
    return found
