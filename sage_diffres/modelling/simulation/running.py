"""The method ``simulate``: from its arguments to a consistent start, and on to the solver."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import scipy  # loads each of its parts on first use

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.arguments import numeric_formula
from sage_diffres.modelling.simulation import course
from sage_diffres.modelling.simulation.dynamics import Dynamics
from sage_diffres.modelling.simulation.evaluation import AtStart, Given, InMotion
from sage_diffres.modelling.simulation.solver import METHODS, Tolerances
from sage_diffres.modelling.simulation.stops import Floats
from sage_diffres.modelling.simulation.values import given_values
from sage_diffres.runtime.limits import TooLargeError
from sage_diffres.syntax.printing import symbol_text

_AGREEMENT = 1e-4  # between a given value and the one that the equations force
MOST_POINTS = 10_000_000  # times or indices of a simulation
_MOST_VALUES = 200_000_000  # at all times together


def checked_points(given: Iterable[Any], limit: int, what: str) -> Collection[Any]:
    """Return the items, unless more than ``limit`` follow the first. A generator may have no end."""
    given = given if isinstance(given, Collection) else list(itertools.islice(given, limit + 2))
    if len(given[: limit + 2] if isinstance(given, range) else given) > limit + 1:
        raise TooLargeError(f"the {what} are limited to {limit:,}; ask for fewer")
    return given


def checked_times(times: Any, limit: int = MOST_POINTS) -> Floats:
    try:
        found: Floats = np.array([float(t) for t in checked_points(times, limit, "times")])
    except TooLargeError:
        raise
    except (TypeError, ValueError, OverflowError):
        found = np.array([])
    if not len(found) or isinstance(times, str) or not np.isfinite(found).all():
        raise ValueError("the times must be a list of real numbers, such as [0, 1, 2]")
    if found[0] < 0 or (np.diff(found) < 0).any():
        raise ValueError("the times must increase, and start at time 0 or later")
    return found


def checked_tolerances(method: str, rtol: Any, atol: Any) -> Tolerances:
    if method not in METHODS:
        raise ValueError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
    found = Tolerances(method, float(rtol), None if atol is None else float(atol))
    if not (0 < found.relative < 1 and (found.absolute is None or found.absolute > 0)):
        raise ValueError("rtol must lie between 0 and 1, and atol must be positive")
    return found


def _check_complete(motion: InMotion) -> None:
    if missing := list(dict.fromkeys(map(symbol_text, [*motion.start.missing, *motion.missing]))):
        shown = ", ".join(missing[:30]) + (f" and {len(missing) - 30} more" * (len(missing) > 30))
        raise ValueError(f"no value is given for {shown}; pass values={{{missing[0]!r}: ...}}")


def _check_start(start: AtStart, stated: Iterable[Symbol]) -> None:
    """What the equations determine may be given too, but must then agree with them."""
    dynamics, states = start.dynamics, start.model.states
    for symbol in stated:
        is_guess = dynamics.is_curved(symbol) and (symbol.order or symbol.name not in states)
        if dynamics.is_free(symbol) or is_guess:
            continue
        given, forced = start.stated_value(symbol), start.value(symbol)
        if not math.isclose(given, forced, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT**3):
            word = symbol_text(symbol)
            raise ValueError(f"the equations make {word} = {forced:.6g} at time 0, not {given:.6g}")
    for added in dynamics.added.values():
        symbol = Symbol(added.name, 0)
        if dynamics.rules and symbol in dynamics.rules.equations and not added.is_algebraic:
            terms = start.terms(dynamics.rules.equations[symbol])
            if abs(sum(terms)) > _AGREEMENT * sum(map(abs, terms)):
                raise ValueError("the initial values do not satisfy the model's implicit equations")


def _check_events(motion: InMotion) -> None:
    """After an event the states go on from their values, so each must be free to take any."""
    model, dynamics = motion.model, motion.dynamics
    bound = [word for word in model.states if not dynamics.is_free(Symbol(word, 0))]
    bound += (s.name for s in motion.states if s.name not in model.states and dynamics.is_free(s))
    for event in model.events:
        moved = (s for s in event.changes if s.name in model.states)
        if found := [*bound, *(s.name for s in moved if not dynamics.is_free(s))]:
            raise ValueError(
                f"{event.label} cannot be simulated, since an implicit equation ties {found[0]} "
                "to the states; solve that equation for one of its variables"
            )


def _consistent_start(dynamics: Dynamics, given: Given) -> AtStart:
    """The rules may leave an algebraic unknown free, and solve for a state. Then solve back."""
    model, start = dynamics.model, AtStart(dynamics, given)
    declared = {*model.states, *start.added}
    loose = [
        Symbol(word, 0) for word, order in dynamics.orders.items() if order and word not in declared
    ]
    stated = dict.fromkeys([*given, *model.initial])
    bound = [s for s in stated if s.name in model.states and not dynamics.is_free(s)]
    if not loose or not bound:
        return start

    def trial(point: Sequence[float]) -> AtStart:
        numbers = (numeric_formula("an unknown", value, model.time) for value in point)
        return AtStart(dynamics, {**given, **dict(zip(loose, numbers))})

    def gaps(point: Sequence[float]) -> list[float]:
        found = trial(point)
        return [found.value(symbol) - found.stated_value(symbol) for symbol in bound]

    guess = np.nan_to_num([start.stated_value(symbol) for symbol in loose], nan=1)
    if not np.isfinite(gaps(guess.tolist())).all():
        return trial(guess.tolist())  # what is missing is reported later
    return trial(scipy.optimize.least_squares(gaps, guess, xtol=1e-15, ftol=1e-15, gtol=1e-15).x)


def solved(
    dynamics: Dynamics,
    times: Floats,
    values: Any,
    words: Sequence[str],
    tolerances: Tolerances,
    on_event: course.OnEvent | None = None,
) -> dict[str, Floats]:
    given, own = given_values(dynamics, values)
    with np.errstate(all="ignore"):
        start = _consistent_start(dynamics, given)
        motion = InMotion(start)
        for word in words:
            motion[Symbol(word, 0)]  # each step notes what it lacks
        motion.rates()
        for tree in (tree for event in dynamics.model.events for tree in event.trees()):
            motion.formula(tree)
        initial = np.array([start.value(symbol) for symbol in motion.states])
        _check_complete(motion)
        if len(times) * (count := max(len(words), len(initial))) > _MOST_VALUES:
            raise TooLargeError(
                f"{count:,} curves at {len(times):,} times pass the limit of {_MOST_VALUES:,} values"
            )
        _check_events(motion)
        states = (symbol for symbol in given if symbol.name in dynamics.model.states)
        _check_start(start, [*own, *states, *dynamics.model.initial])
        if undefined := [s for s, value in zip(motion.states, initial) if not math.isfinite(value)]:
            word = symbol_text(undefined[0])
            raise ValueError(f"the initial value of {word} is infinite or undefined")
        rows = course.curves(motion, words, initial, times, tolerances, on_event)
    return dict(zip(words, rows))


def followed(dynamics: Dynamics) -> list[str]:
    """Return the states and the outputs that the user wrote."""
    return list(dict.fromkeys((*dynamics.model.states, *dynamics.model.outputs)))
