"""From ranks and counts to verdicts, each with what it rests on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from sage_diffres.jets.fraction import JetFraction, variable
from sage_diffres.modelling.identifiability import counts, ties
from sage_diffres.modelling.identifiability.counts import Count
from sage_diffres.modelling.identifiability.fibres import coefficients, fibres
from sage_diffres.modelling.identifiability.fibres.fibres import Request, Tell
from sage_diffres.modelling.identifiability.fields import generators, summaries
from sage_diffres.modelling.identifiability.ranks import local
from sage_diffres.modelling.identifiability.reduction import changes
from sage_diffres.modelling.identifiability.state_space import StateSpace
from sage_diffres.runtime.race import Contestant, first_of

GLOBALLY, LOCALLY, NOT, UNDECIDED = "globally", "locally", "nonidentifiable", "undecided"
_ONE, _SEVERAL = Count(1, 1, 1), Count(2, 2, 2)


class Verdict(NamedTuple):
    """A ``remark`` is the part of the reason that nobody should overlook."""

    word: str
    reason: str
    remark: str = ""


ISOLATED_BY_RANK = Verdict(
    LOCALLY, "by the rank at a random point, the values that fit are isolated"
)
FREE_BY_RANK = Verdict(NOT, "by the rank at a random point, infinitely many values fit")


def at_least_locally(cause: str) -> Verdict:
    return Verdict(UNDECIDED, f"at least locally identifiable; {cause}")


def _local_verdict(is_seen: bool, found: local.Ranks) -> Verdict:
    if is_seen:
        return ISOLATED_BY_RANK
    if found.agreement:
        return Verdict(
            NOT,
            "the initial values are special; at a random point, infinitely many values give outputs "
            f"whose series agree to order {found.agreement}",
        )
    if found.is_settled:
        return FREE_BY_RANK
    return Verdict(
        UNDECIDED, "the initial values are special, and the first derivatives do not determine it"
    )


def local_verdicts(space: local.Space, groups: Sequence[Sequence[Any]]) -> list[Verdict]:
    """Decide each group of functions as a whole. Here ``LOCALLY`` means at least locally."""
    asked = [value for group in groups for value in group]
    found = local.ranks(space, asked)
    is_seen = dict(zip(asked, found.seen))
    return [_local_verdict(all(map(is_seen.get, group)), found) for group in groups]


def local_verdict_on_curve(space: local.Space, value: Any) -> Verdict:
    """A function's whole curve is locally identifiable if measuring it would tell nothing new."""
    before, after = local.ranks(space), local.ranks(space.observing(value))
    if len(after.free) < len(before.free):
        return _local_verdict(False, before)
    if not after.is_settled:
        return _local_verdict(False, after)
    found = _local_verdict(True, after)
    if after.agreement:
        return found._replace(reason=f"{found.reason}, as far as order {after.agreement} shows")
    return found


def curve_functions(space: StateSpace, value: JetFraction) -> list[JetFraction]:
    """Return functions of the start that are all determined exactly if a function's curve is."""
    return summaries.summary(fibres.fibre(space.observing(value)))


def _determined(
    space: StateSpace, asked: Sequence[JetFraction], tell: Tell | None = None
) -> list[bool]:
    request = Request(asked, needs_every_point=False, tell=tell)
    return list(map(ties.closure(space, request).fibre.determines, asked))


def _with_all_coefficients(space: StateSpace, asked: Sequence[JetFraction]) -> list[bool]:
    """Unboundedly many experiments are as good as one, with the equations' coefficients known."""
    field = generators.coefficient_field(space, asked)
    if all(set(value.symbols()) <= set(space.parameters) for value in asked):
        return [value in field for value in asked]
    return _determined(space.settled(field.generators), asked)


def _is_one_enough(space: StateSpace, asked: Sequence[JetFraction], tell: Tell) -> bool:
    """Try one experiment, where locally it tells as much as all; that often determines everything."""
    assert space.single
    if len(local.ranks(space.single).free_parameters) != len(local.ranks(space).free_parameters):
        return False
    return all(_determined(replace(space.single, is_unbounded=space.is_unbounded), asked, tell))


def _counts(space: StateSpace, groups: Sequence[Sequence[JetFraction]], tell: Tell) -> list[Count]:
    """Count up to 2."""
    asked = [value for group in groups for value in group]
    if space.single and _is_one_enough(space, asked, tell):
        return [_ONE] * len(groups)
    is_rational = not space.ties and not space.positive and coefficients.hold_everything(space)
    if not (space.single and space.is_unbounded and is_rational):
        return counts.counts(space, groups, 2, tell)
    ways = (partial(_with_all_coefficients, space, asked), partial(_determined, space, asked, tell))
    is_determined = dict(zip(asked, first_of(list(map(Contestant, ways)))))
    return [_ONE if all(map(is_determined.get, group)) else _SEVERAL for group in groups]


def _global_verdict(count: Count, has_conditions: bool) -> Verdict:
    if not count.is_firm:
        return at_least_locally(count.doubt)
    values = "admissible value" if has_conditions else "value"
    where = f"each of {count.points} random real points" if count.points > 1 else "a random point"
    if count.upper == 1:
        return Verdict(GLOBALLY, f"at {where}, just one {values} fits")
    fit = f"give series that agree to order {count.agreement}" if count.agreement else "fit"
    if count.fewest == 1:
        return Verdict(
            LOCALLY,
            f"that depends on the region: at some of {count.points} random real points one "
            f"{values} fits, and at others several {fit}",
            "in some regions; globally in others",
        )
    periodic = ", and they repeat with a period" * count.is_periodic
    return Verdict(LOCALLY, f"at {where}, several {values}s {fit}{periodic}")


def _by_a_root_of_unity(space: StateSpace, group: Sequence[JetFraction]) -> Verdict | None:
    """A parameter that occurs only in a power can be multiplied by a root of unity."""
    if space.positive or space.agreement:
        return None
    formulas = [*space.values(), *space.initial.values()]
    for symbol in (s for s in space.parameters if list(group) == [variable(s)]):
        is_added = any(symbol in tie.value.symbols() for tie in space.ties)
        is_in_a_call = any(symbol in tie.argument.symbols() for tie in space.ties)
        if (power := changes.common_exponent(symbol, formulas)) > 1 and not (
            is_added or is_in_a_call
        ):
            return Verdict(LOCALLY, f"proved: it occurs only in powers of {symbol.name}^{power}")
    return None


def global_verdicts(
    space: StateSpace,
    groups: Sequence[Sequence[JetFraction]],
    hear: Callable[[int, Verdict], None] = lambda *_: None,
) -> list[Verdict]:
    """Decide groups of functions that are locally identifiable, each group as a whole.

    ``hear`` is given the place and the verdict of a group that is settled before the others.
    """
    found = {i: v for i, group in enumerate(groups) if (v := _by_a_root_of_unity(space, group))}
    for place, verdict in found.items():
        hear(place, verdict)
    places, constant = [i for i in range(len(groups)) if i not in found], set[JetFraction]()

    def tell(value: JetFraction) -> None:
        constant.add(value)
        for place in (i for i in places if value in groups[i] and constant.issuperset(groups[i])):
            hear(place, _global_verdict(_ONE, bool(space.positive)))

    every = _counts(space, [groups[i] for i in places], tell) if places else []
    found.update(
        (i, _global_verdict(count, bool(space.positive))) for i, count in zip(places, every)
    )
    return [found[i] for i in range(len(groups))]
