"""Identifiable functions from a given start, and of a model with functions.

The data are summarised by functions of the start, whose field gets simple generators as usual. Those
that follow from the others, as exp(a) does from a, are then left out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from sage_diffres.algorithms.functions.added import PI
from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.modelling.identifiability import counts, ties
from sage_diffres.modelling.identifiability.fibres.fibres import Request
from sage_diffres.modelling.identifiability.fibres.narrowing import Fibre
from sage_diffres.modelling.identifiability.fields import generators, summaries
from sage_diffres.modelling.identifiability.ranks import local
from sage_diffres.modelling.identifiability.ranks.points import at_random
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError

_INCOMPLETE = (
    "the identifiable functions cannot all be written as fractions in the parameters and the model's "
    "calls; ask identifiability() about a function"
)


def added_symbols(space: StateSpace) -> set[Symbol]:
    return {symbol for tie in space.ties for symbol in tie.value.symbols()}


def in_generic_names(space: StateSpace, value: JetFraction) -> JetFraction:
    """A call on parameters gets a second name at the start; go back to the first."""
    added = added_symbols(space)
    starts = ((s, f) for s, f in space.initial.items() if s in added and s in space.parameters)
    same = {f.symbols()[0]: variable(s) for s, f in starts if f in map(variable, added)}
    return value.substitute(same)


def without_data(space: StateSpace) -> StateSpace:
    """Return the start, of which only π and the inputs are known."""
    return replace(space, known=tuple(f for f in space.known if f == variable(PI))).static(())


def _follows(space: StateSpace, value: JetFraction) -> bool:
    is_seen = local.ranks(space, [value]).seen[0]
    return is_seen and counts.counts(space, [[value]], most=2)[0].upper == 1


def without_consequences(space: StateSpace, values: Sequence[JetFraction]) -> list[JetFraction]:
    """Drop each value with an added name that follows from the others."""
    bare, added = without_data(space), added_symbols(space)
    values = [value for value in values if value not in bare.known]
    kept = [value for value in values if added.isdisjoint(value.symbols())]
    for value in (value for value in values if not added.isdisjoint(value.symbols())):
        if not _follows(bare.knowing(kept), value):
            kept.append(value)
    return [value for value in values if value in kept]


def _check_complete(space: StateSpace, static: StateSpace, values: Sequence[JetFraction]) -> None:
    """The calls on states may determine more than their names do: compare the rank and the count."""
    told, added = without_data(space).knowing(values), added_symbols(space)
    free = local.ranks(told).free_parameters
    if len(free) != at_random(static, generators.parameters_left_free):
        raise UndecidedError(_INCOMPLETE)
    written = [variable(symbol) for symbol in static.parameters if symbol not in added]
    by_values = counts.counts(told.knowing(map(variable, free)), [written])[0]
    can_differ = 1 < by_values.upper < math.inf and not local.ranks(static).free_parameters
    if can_differ and counts.counts(static, [written])[0].lower < by_values.upper:
        raise UndecidedError(_INCOMPLETE)


def _untied(static: StateSpace, found: Fibre) -> StateSpace:
    """A root that is determined becomes a free name, which is known along with its radicand."""
    roots = [tie for tie in static.ties if tie.kind == "root" and found.determines(tie.value)]
    names = {symbol for tie in roots for symbol in tie.value.symbols()}
    relations = {symbol: f for symbol, f in static.relations.items() if symbol not in names}
    branches = {symbol: f for symbol, f in static.branches.items() if symbol not in names}
    known = (side for side in ties.sides(roots) if not side.is_number())
    return replace(static.knowing(known), ties=(), relations=relations, branches=branches)


def identifiable(space: StateSpace, with_states: bool) -> list[JetFraction]:
    """Return simple functions of the start that the data determine, and from which all others follow."""
    closure = ties.closure(space, Request(list(map(variable, space.coordinates))))
    if not (whole := closure.whole_fibre()).is_confirmed:
        raise UndecidedError(f"the series were only followed to order {whole.agreement}")
    static = closure.space.static(summaries.summary(whole))
    untied, added = _untied(static, whole), added_symbols(static)
    found = without_consequences(space, generators.of_static(untied, with_states))
    written = [symbol for symbol in static.parameters if symbol not in added]
    if any(added.intersection(value.symbols()) for value in found):
        others = [value for value in found if not set(value.symbols()) <= set(written)]
        plain = generators.in_first_coordinates(untied, written)
        found = without_consequences(space, list(dict.fromkeys((*plain, *others))))
    if not added <= set(static.parameters):
        _check_complete(space, static, found)
    return found
