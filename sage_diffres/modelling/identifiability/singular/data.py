"""The data of a model with a singular start, as a static space.

Its outputs are the exponents and the coefficients of the model's outputs, as generalised series. They
are taken order by order, until they determine everything or have long told nothing new.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sage_diffres.algorithms.functions import table as tables
from sage_diffres.algorithms.functions.added import PI, FunctionError
from sage_diffres.algorithms.functions.table import Functions
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, number, variable
from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.identifiability import ties
from sage_diffres.modelling.identifiability.fibres import coefficients
from sage_diffres.modelling.identifiability.fibres.fibres import Request
from sage_diffres.modelling.identifiability.phases.protocol import Protocol
from sage_diffres.modelling.identifiability.ranks import orders
from sage_diffres.modelling.identifiability.reduction.changes import solved_for
from sage_diffres.modelling.identifiability.singular.series import (
    LOG_T,
    Series,
    TooFewTermsError,
    is_positive,
    weight,
)
from sage_diffres.modelling.identifiability.singular.solution import Solution
from sage_diffres.modelling.identifiability.state_space import StateSpace, UndecidedError
from sage_diffres.runtime import work

_MOST_TERMS = 30_000  # in all coefficients; the next order would take minutes


class SeriesData(NamedTuple):
    """The ``values`` at the start and the ``curves`` that were asked for, as functions in the space.

    If two exponents might trade places, the series *are ambiguous*, and only good for local verdicts.
    """

    space: StateSpace
    values: list[JetFraction]
    curves: list[list[JetFraction]]
    is_ambiguous: bool


def _are_told_apart(outputs: Sequence[Series]) -> bool:
    """The data show the lowest exponent that is no combination of known ones, if one is lowest."""
    known = [ONE]
    while True:
        left = [[e for e in found.terms if tables.in_span(e, known) is None] for found in outputs]
        if not any(left):
            return True
        lowest = [e for own in left for e in own if all(is_positive(f - e) for f in own if f != e)]
        if not lowest:
            return False
        known.append(lowest[0])


class _Search:
    def __init__(self, solution: Solution, gates: Sequence[Gate]) -> None:
        self.solution, self.table, self.space = solution, solution.table, solution.space
        used = self.space.circuit.variables(gates)
        self.inputs = frozenset(s.name for s in used if s not in self.space.coordinates)

    def _empty(self) -> StateSpace:
        """Return the coordinates so far, with what is known of them."""
        space, constants = self.space, (PI,) * (PI.name in self.table.derivation.parameters)
        states = {symbol: ZERO for symbol in space.open_starts if symbol not in space.initial}
        known = (*map(variable, constants), *map(self.solution.at_start, space.known))
        plain = StateSpace((*space.parameters, *constants), states, self.inputs, (), known=known)
        return ties.with_calls(plain, self.table)

    def functions(self, found: Series) -> list[JetFraction]:
        """Return the exponents and the coefficients, with the inputs taken apart where that is safe."""
        exponents = sorted(found.terms, key=weight)
        values = [part for e in exponents for part in found.terms[e].coefficients(LOG_T)]
        space = self._empty()
        if not any(tie.argument.jets(self.inputs) for tie in space.ties):
            values = [c for f in values for c in coefficients.input_coefficients(f, space)]
        return [value for value in (*exponents, *values) if not value.is_number()]

    def _output_functions(self) -> list[JetFraction] | None:
        try:
            outputs = [self.solution[gate] for gate in self.solution.outputs]
        except TooFewTermsError:
            return None
        return list(dict.fromkeys(f for found in outputs for f in self.functions(found)))

    def narrowed(self) -> StateSpace:
        chosen, last_change, closure = list[JetFraction](), 0, None
        for order in itertools.count(1):
            work.progress(f"series from the singular start, up to order {order}")
            self.solution.extend(order + 1)
            if (values := self._output_functions()) is not None:
                static = self._empty().static([*chosen, *values])
                is_current = closure and closure.space.coordinates == static.coordinates
                if closure and is_current:
                    values = [value for value in values if not closure.fibre.determines(value)]
                if values or not is_current:
                    chosen, last_change = list(dict.fromkeys([*chosen, *values])), order
                    static = replace(static, outputs=tuple(chosen))
                    everything = list(map(variable, static.coordinates))
                    closure = ties.closure(static, Request(everything))
                    if all(map(closure.fibre.determines, everything)):
                        return self._empty().static(chosen)
                pause = orders.longest_pause(self.solution.longest_delay())
                if order >= last_change + pause + orders.SPARE_SYMBOLIC_ORDERS:
                    return replace(self._empty().static(chosen), agreement=order)
            is_too_long = self.solution.count_terms() > _MOST_TERMS
            if is_too_long or orders.is_out_of_reach(order, len(self.space.coordinates)):
                break
        return replace(self._empty().static(chosen), agreement=order, is_cut_short=True)

    def data(self, values: Sequence[Gate], curves: Sequence[Gate]) -> SeriesData:
        narrowed = self.narrowed()
        at_start = list(map(self.solution.at_start, values))
        of_curves = [self.functions(self.solution[gate]) for gate in curves]
        is_clear = _are_told_apart([self.solution[gate] for gate in self.solution.outputs])
        ties.check_independent(self.table.added, self.table.derivation)
        whole = self._empty().static([*narrowed.outputs, *itertools.chain(*of_curves)])
        space = replace(
            whole,
            outputs=narrowed.outputs,
            agreement=narrowed.agreement,
            is_cut_short=narrowed.is_cut_short,
        )
        return SeriesData(space, at_start, of_curves, not is_clear)


def _in_positive_terms(conditions: Sequence[JetFraction]) -> dict[Symbol, JetFraction]:
    """Write each bounded parameter in a positive one of the same name: h > 1 makes it 1 + h."""
    lower, upper = dict[Symbol, Any](), dict[Symbol, Any]()
    for value in (f for f in conditions if len(f.symbols()) == 1 and f.den.is_one()):
        (symbol,) = value.symbols()
        if value.degree(symbol) == 1:
            rest, slope = (
                part.leading_number() if part else 0 for part in value.coefficients(symbol)
            )
            bounds, tighter = (lower, max) if slope > 0 else (upper, min)
            bounds[symbol] = tighter(-rest / slope, bounds.get(symbol, -rest / slope))
    images = {symbol: number(bound) + variable(symbol) for symbol, bound in lower.items() if bound}
    for symbol, bound in upper.items():
        new = variable(symbol)
        if symbol in lower:
            images[symbol] = (number(lower[symbol]) + number(bound) * new) / (new + 1)
        else:
            images[symbol] = number(bound) - new
    return images


def _data(
    space: Protocol,
    values: Sequence[Gate],
    curves: Sequence[Gate],
    images: Mapping[Symbol, JetFraction],
) -> SeriesData:
    circuit, gates = space.circuit, [*space.gates(), *values, *curves]
    names = dict.fromkeys(s.name for s in (*space.coordinates, *circuit.variables(gates)))
    has_pi = any(circuit.steps[gate].kind == "pi" for gate in circuit.needed(gates))

    def read(table: Functions) -> SeriesData:
        return _Search(Solution(space, table, images), gates).data(values, curves)

    try:
        return tables.with_table(tables.tower_of_a_point(names, has_pi), True, read)
    except (FunctionError, TooFewTermsError) as error:
        cause = f" ({error})" if str(error) else ""
        raise UndecidedError(f"a function is singular at the initial values{cause}") from None


def series_data(
    space: Protocol,
    values: Sequence[Gate],
    curves: Sequence[Gate],
    conditions: Sequence[JetFraction],
) -> SeriesData:
    """Parameters in exponents are taken to be positive, or else within the bounds of the ``conditions``."""
    bounded = _in_positive_terms(conditions)
    images = {symbol: image for symbol, image in bounded.items() if symbol in space.parameters}
    try:
        return _data(space, values, curves, {})
    except UndecidedError:
        if not images:
            raise
    found = _data(space, values, curves, images)
    back = {symbol: old for symbol, f in images.items() if (old := solved_for(symbol, f))}
    return found._replace(
        space=found.space.substituted(back),
        values=[value.substitute(back) for value in found.values],
        curves=[[value.substitute(back) for value in curve] for curve in found.curves],
    )
