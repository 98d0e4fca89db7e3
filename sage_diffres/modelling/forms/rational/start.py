"""A vector field that starts from given values: what follows for its functions and its states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sage.all import QQ

from sage_diffres.algorithms.functions.added import Added, FunctionError
from sage_diffres.algorithms.functions.table import (
    Functions,
    multiplicities,
    tower_of_a_point,
    with_table,
)
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, number, product
from sage_diffres.modelling.identifiability import ties
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError

Values = dict[Symbol, JetFraction]


def _applied(table: Functions, added: Added, argument: JetFraction) -> JetFraction:
    if added.kind in ("exp", "log", "arctan"):
        return table.applied(added.kind, argument)
    if added.kind == "tan":
        cosine, sine = table.cosine_and_sine(argument * 2)
        return sine / (cosine + 1)
    if not argument or (argument.is_number() and argument.leading_number() < 0):
        raise FunctionError("a root of a number that is not positive")
    return table.power(argument, QQ((1, added.degree)))


def _functions_at_start(
    space: StateSpace, added: Sequence[Added], given: Values, has_pi: bool
) -> tuple[Functions, Values]:
    """Read each function again, with the values put in. That shows all relations among the results.

    The functions of the parameters come first, since the initial values may hold them.
    """
    parameters = set(space.parameters)
    constant = [entry for entry in added if Symbol(entry.name, 0) in parameters]
    moving = [entry for entry in added if Symbol(entry.name, 0) not in parameters]

    def read(table: Functions) -> tuple[Functions, Values]:
        found: Values = {}

        def enter(entries: Sequence[Added]) -> None:
            for entry in entries:
                argument = entry.argument.substitute(found)
                found[Symbol(entry.name, 0)] = _applied(table, entry, argument)

        enter(constant)
        found.update({symbol: value.substitute(found) for symbol, value in given.items()})
        enter(moving)
        return table, found

    names = [*(symbol.name for symbol in space.coordinates), *sorted(space.inputs)]
    try:
        return with_table(tower_of_a_point(names, has_pi), True, read)
    except (FunctionError, ZeroDivisionError) as error:
        raise UndecidedError(f"a function has no rational form at the start: {error}") from None


def _plain_root(added: Added) -> JetFraction | None:
    """Return m, if this is the root of a power of m, and m is positive where the parameters are."""
    if added.kind != "root":
        return None
    powers = multiplicities(added.argument)
    if any(power % added.degree for power in powers.values()):
        return None
    parts = ((f if isinstance(f, JetFraction) else number(f), k) for f, k in powers.items())
    root = product(factor ** (power // added.degree) for factor, power in parts)
    has_no_minus = all(c > 0 for _, c in (*root.terms(), *root.denominator().terms()))
    return root if has_no_minus and root**added.degree == added.argument else None


def _branches(added: Sequence[Added]) -> Values:
    """At the true point sqrt(a^2) is a, while at a rival it may be -a. No other call may hold it."""
    inside = {name for entry in added for name in entry.argument.names()}
    roots = {entry.name: _plain_root(entry) for entry in added if entry.name not in inside}
    return {Symbol(name, 0): root for name, root in roots.items() if root}


def _without_idle_states(space: StateSpace) -> StateSpace:
    """Put zero for the largest set of states that start at zero and so stay there."""
    idle = {s: ZERO for s, value in space.initial.items() if not value and s in space.rates}

    def moving() -> set[Symbol]:
        return {symbol for symbol in idle if space.rates[symbol].substitute(idle)}

    try:
        while leaving := moving():
            idle = {symbol: ZERO for symbol in idle if symbol not in leaving}
        rates = {symbol: rate.substitute(idle) for symbol, rate in space.rates.items()}
        outputs = tuple(value.substitute(idle) for value in space.outputs)
    except ZeroDivisionError:
        raise ValueError("a denominator is zero at the initial values") from None
    return replace(space, rates=rates, outputs=outputs)


def started(space: StateSpace, added: Sequence[Added], given: Values, has_pi: bool) -> StateSpace:
    """Return the vector field with these initial values. The ``added`` are in its coordinates."""
    names = {Symbol(entry.name, 0) for entry in added}
    implicit = (value for symbol, value in space.relations.items() if symbol not in names)
    if any(given.keys() & set(value.symbols()) for value in implicit):
        raise UndecidedError("an initial value enters an implicit equation")
    if any(given.keys() & set(entry.argument.symbols()) for entry in added):
        table, given = _functions_at_start(space, added, given, has_pi)
        branches = _branches(table.added)
        others = [entry for entry in table.added if Symbol(entry.name, 0) not in branches]
        ties.check_independent(others, table.derivation)
        space = replace(ties.with_calls(space, table), branches=branches)
    return _without_idle_states(replace(space, initial=given))
