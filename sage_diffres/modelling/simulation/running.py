"""The method ``simulate``: from its arguments to a consistent start, and on to the solver."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy  # loads each of its parts on first use

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.arguments import names_of
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.float_functions import Floats
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.simulation.course import OnEvent, course
from sage_diffres.modelling.simulation.instants import Instant
from sage_diffres.modelling.simulation.solver import METHODS, Tolerances
from sage_diffres.modelling.simulation.system import System
from sage_diffres.modelling.simulation.values import check_known, read_symbol, read_value
from sage_diffres.runtime.limits import TooLargeError
from sage_diffres.syntax.parser import Node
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
    relative, absolute = float(rtol), None if atol is None else float(atol)
    if not (0 < relative < 1 and (absolute is None or absolute > 0)):
        raise ValueError("rtol must lie between 0 and 1, and atol must be positive")
    return Tolerances(method, relative, absolute)


def _check_complete(start: Instant) -> None:
    if missing := list(dict.fromkeys(map(symbol_text, [*start.missing, *start.system.missing]))):
        shown = ", ".join(missing[:30]) + (f" and {len(missing) - 30} more" * (len(missing) > 30))
        raise ValueError(f"no value is given for {shown}; pass values={{{missing[0]!r}: ...}}")


def _stated_value(start: Instant, symbol: Symbol) -> float:
    gate = start.system.stated(symbol)
    return math.nan if gate is None else start.number(gate)


def _check_start(start: Instant, stated: Iterable[Symbol]) -> None:
    """What the equations determine may be given too, but must then agree with them."""
    system = start.system
    for symbol in stated:
        is_guess = system.is_curved(symbol) and (
            symbol.order or symbol.name not in system.model.states
        )
        if system.is_free(symbol) or is_guess:
            continue
        given, forced = _stated_value(start, symbol), start.value(symbol)
        if not math.isclose(given, forced, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT**3):
            word = symbol_text(symbol)
            raise ValueError(f"the equations make {word} = {forced:.6g} at time 0, not {given:.6g}")
    for added in system.added.values():
        symbol = Symbol(added.name, 0)
        if system.rules and symbol in system.rules.equations and not added.is_algebraic:
            terms = list(map(start.number, system.terms(system.rules.equations[symbol])))
            if abs(sum(terms)) > _AGREEMENT * sum(map(abs, terms)):
                raise ValueError("the initial values do not satisfy the model's implicit equations")
    for symbol in (s for s in system.states if not math.isfinite(start.value(s))):
        raise ValueError(f"the initial value of {symbol_text(symbol)} is infinite or undefined")


def _check_events(system: System) -> None:
    """After an event the states go on from their values, so each must be free to take any."""
    model = system.model
    bound = [word for word in model.states if not system.is_free(Symbol(word, 0))]
    bound += (s.name for s in system.states if s.name not in model.states and system.is_free(s))
    for event in model.events:
        moved = (s for s in event.changes if s.name in model.states)
        if found := [*bound, *(s.name for s in moved if not system.is_free(s))]:
            raise ValueError(
                f"{event.label} cannot be simulated, since an implicit equation binds {found[0]} "
                "to the states; solve that equation for one of its variables"
            )


def _consistent_start(system: System, known: Mapping[Symbol, float]) -> Instant:
    """The rules may leave an algebraic unknown free, and solve for a state. Then solve back."""
    model, start = system.model, Instant(system, known)
    declared = {*model.states, *system.added}
    loose = [
        Symbol(word, 0) for word, order in system.orders.items() if order and word not in declared
    ]
    stated = dict.fromkeys([*system.given, *model.initial])
    bound = [s for s in stated if not system.is_free(s) and s.name in model.states]
    if not loose or not bound:
        return start

    def trial(point: Floats) -> Instant:
        return Instant(system, {**known, **dict(zip(loose, point.tolist()))})

    def gaps(point: Floats) -> list[float]:
        found = trial(point)
        return [found.value(symbol) - _stated_value(found, symbol) for symbol in bound]

    guess = np.nan_to_num([_stated_value(start, symbol) for symbol in loose], nan=1)
    if not np.isfinite(gaps(guess)).all():
        return trial(guess)  # what is missing is reported later
    return trial(scipy.optimize.least_squares(gaps, guess, xtol=1e-15, ftol=1e-15, gtol=1e-15).x)


def checked_start(
    system: System,
    words: Iterable[str],
    known: Mapping[Symbol, float],
    stated: Iterable[Symbol] = (),
) -> Instant:
    """Return time 0, unless a value lacks that the states or these names need, or values disagree.

    The ``known`` numbers come before the system's own. What is ``stated`` must fit the equations.
    """
    model, start = system.model, _consistent_start(system, known)
    gates = [*(system[Symbol(word, 0)] for word in words), *system.rates]
    gates += (system.of(tree) for event in model.events for tree in event.trees())
    variables = system.circuit.variables(gates)
    for symbol in (*filter(set(system.parameters).__contains__, variables), *system.states):
        start.value(symbol)  # it notes what it lacks
    _check_complete(start)
    _check_events(system)
    states = set(model.states)
    _check_start(start, [*stated, *(s for s in system.given if s.name in states), *model.initial])
    return start


class Simulation:
    """A model with its ``nominal`` formulas, and the user's ``values`` over them."""

    def __init__(
        self, forms: Forms, nominal: Mapping[str, Node], values: Mapping[Any, Any] | None
    ) -> None:
        self.model = model = forms.written
        self.names = model.names.union(nominal, *map(formulas.names, nominal.values()))
        own = {read_symbol(key): value for key, value in (values or {}).items()}
        given = {read_symbol(key): formula for key, formula in nominal.items()}
        given.update((s, read_value(model, s, value, self.names)) for s, value in own.items())
        self.system, self._own = System(forms, given), list(own)

    def chosen_names(self, names: Any) -> list[str]:
        check_known(words := list(names_of(names)), self.names)
        return words

    def followed(self) -> list[str]:
        """Return the states and the outputs that the user wrote."""
        return list(dict.fromkeys((*self.model.states, *self.model.outputs)))

    def start(self, words: Iterable[str], known: Mapping[Symbol, float]) -> Instant:
        return checked_start(self.system, words, known, self._own)

    def curves(
        self,
        times: Floats,
        words: Sequence[str],
        tolerances: Tolerances,
        on_event: OnEvent | None = None,
    ) -> dict[str, Floats]:
        start = self.start(words, {})
        if len(times) * (count := max(len(words), len(self.system.states))) > _MOST_VALUES:
            raise TooLargeError(
                f"{count:,} curves at {len(times):,} times pass the limit of {_MOST_VALUES:,} values"
            )
        gates = [self.system[Symbol(word, 0)] for word in words]
        return dict(zip(words, course(start, gates, times, tolerances, on_event).rows))
