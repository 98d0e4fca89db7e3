"""The check that reduction by some recurrences decides what follows from them.

Each must reduce to zero with all its shifts, and no initial may be a zero divisor. These are the coherent regular
chains of Gao, Luo and Yuan, "A characteristic set method for ordinary difference polynomial systems".
"""

from __future__ import annotations

from sage_diffres.algorithms.elimination.chains import Chain
from sage_diffres.algorithms.recurrences.reduction import Divisors
from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.tower import Tower
from sage_diffres.syntax import printing

_ADVICE = "complete it by R.system(...).eliminate()"


def _divisors_of(value: JetFraction, divisors: Divisors) -> list[JetFraction]:
    """Return the shifts that constrain the terms of a value, and those that constrain theirs in turn."""
    found: dict[Symbol, JetFraction] = {}
    pending = divisors.shift.terms(value)
    while pending:
        if (term := pending.pop()) not in found and (divisor := divisors.divisor(term)):
            found[term] = divisor
            pending += divisors.shift.terms(divisor)
    return list(found.values())


def check(tower: Tower, order: BlockOrder, divisors: Divisors) -> None:
    """Past the latest term of the set, each shift repeats the one before, so the check ends there."""
    shift = divisors.shift
    last = 1 + max((value.order(order.names) for _, value in divisors.led), default=0)
    for steps in range(last + 1):
        for leader, value in sorted(divisors.led, key=lambda pair: order.rank(pair[1])):
            moved, shown = shift.iterate(value, steps), printing.show(value, tower)
            initial = shift.iterate(value.leading(leader), steps)
            if not steps and not divisors.remainder(initial).value:
                raise ValueError(f"the initial of {shown} is zero by the others; {_ADVICE}")
            if rest := divisors.remainder(moved).value:
                what = (
                    f"is not coherent: a shift of {shown}"
                    if steps
                    else f"is not autoreduced: {shown}"
                )
                raise ValueError(
                    f"the set {what} reduces to {printing.show(rest, tower)}, and not to zero; {_ADVICE}"
                )
            lower = Chain(tower, order, _divisors_of(initial, divisors))
            if divisors.remainder(initial).value and lower.is_zero_divisor(initial):
                raise ValueError(
                    f"the initial of {printing.show(moved, tower)} is a zero divisor, "
                    f"so the set is not characteristic; {_ADVICE}"
                )
