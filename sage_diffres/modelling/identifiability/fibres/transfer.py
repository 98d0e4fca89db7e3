"""The transfer functions of a model that is linear in its states and inputs.

With x' = Ax + Bu + b and y = Cx + Du + d, the Laplace transform of y is the sum of a free response
C(s - A)^-1 (x(0) + b/s) + d/s and of (C(s - A)^-1 B + D) times that of u. A generic input tells these
apart, so they hold exactly what the data do, from any start.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from sage_diffres.jets import matrices
from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, hidden, variable
from sage_diffres.modelling.identifiability.state_space import StateSpace
from sage_diffres.runtime import work

_S = Symbol(hidden("s"), 0)
_MOST_WORK = 10 * work.LONG  # past it, Taylor coefficients are the shorter description


class Transfer(NamedTuple):
    """The coefficients in s of a numerator and its denominator, lowest first. They are polynomials."""

    above: list[JetFraction]
    below: list[JetFraction]


def _is_affine(value: JetFraction, symbols: set[Symbol]) -> bool:
    return symbols.isdisjoint(value.denominator().symbols()) and value.total_degree(symbols) <= 1


def _of_output(
    space: StateSpace, output: JetFraction, moving: Sequence[Symbol], inputs: Sequence[Symbol]
) -> list[JetFraction]:
    """Each function is the determinant of s - A with a border, over that of s - A."""
    s, reached = variable(_S), space.reached_from([output])
    states = [symbol for symbol in moving if symbol in reached]
    formulas = [*(space.rates[state] for state in states), output]
    rows = [
        [(s if i == j else ZERO) - formula.partial(state) for j, state in enumerate(states)]
        for i, formula in enumerate(formulas)
    ]
    cofactors = matrices.cofactors(rows)
    starts = [*(space.at_start(variable(state)) for state in states), ZERO]
    at_rest = dict.fromkeys((*moving, *inputs), ZERO)
    free = [
        start + space.at_start(formula.substitute(at_rest)) / s
        for start, formula in zip(starts, formulas)
    ]
    borders = [free, *([formula.partial(symbol) for formula in formulas] for symbol in inputs)]
    return [space.at_start(matrices.dot(cofactors, border) / cofactors[-1]) for border in borders]


def _computed(space: StateSpace, moving: list[Symbol], inputs: list[Symbol]) -> list[Transfer]:
    work.progress("the transfer functions")
    found = (f for output in space.outputs for f in _of_output(space, output, moving, inputs))
    return [
        Transfer(f.numerator().coefficients(_S), f.denominator().coefficients(_S))
        for f in found
        if f
    ]


def _variables(space: StateSpace) -> tuple[list[Symbol], list[Symbol]]:
    """Return the moving states, and the inputs."""
    formulas = (*space.rates.values(), *space.outputs)
    inputs = sorted({symbol for formula in formulas for symbol in formula.jets(space.inputs)})
    return [symbol for symbol, rate in space.rates.items() if rate], inputs


def is_linear(space: StateSpace) -> bool:
    moving, inputs = _variables(space)
    if space.slopes or any(symbol.order for symbol in inputs):
        return False
    return all(_is_affine(f, {*moving, *inputs}) for f in (*space.rates.values(), *space.outputs))


def functions(space: StateSpace) -> list[Transfer] | None:
    """Return them all, or ``None`` if the model is not linear or they are too long to write."""
    if not is_linear(space):
        return None
    return work.within(_MOST_WORK, partial(_computed, space, *_variables(space)))
