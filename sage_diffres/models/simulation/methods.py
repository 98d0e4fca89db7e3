"""The methods of a model that work with numbers."""

from __future__ import annotations

import difflib
import math
import numbers
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, SupportsFloat, TypeAlias

from sage.all import QQ, Graphics, line

import numpy as np
import sympy
from sage.rings.rational import Rational
from sage.structure.element import Element, Expression

from sage_diffres.formats import formulas
from sage_diffres.formats.parser import Node
from sage_diffres.formats.printing import symbol_text
from sage_diffres.jets.fraction import Symbol, number
from sage_diffres.models.arguments import names_of, numeric_formula
from sage_diffres.models.reading import Model
from sage_diffres.models.simulation.evaluation import AtStart, Given, InMotion
from sage_diffres.models.simulation.solver import METHODS, Floats, Solver, Tolerances
from sage_diffres.rings.arguments import ElementLike, Names
from sage_diffres.runtime.work import in_session

if TYPE_CHECKING:
    from sage_diffres.models.model import ODEModel

NumericValue: TypeAlias = "ElementLike | float | Callable[[float], float]"
NumericValues: TypeAlias = "Mapping[str, NumericValue] | Mapping[Element, NumericValue]"
_AGREEMENT = 1e-4  # between a given value and the one that the equations force
_PLOT_POINTS = 500
_MOST_IN_A_LEGEND = 20


def _symbol(key: object) -> Symbol:
    """Read ``x``, ``x(0)``, ``u(t)`` or ``x'``."""
    found = re.fullmatch(r"(.*?)('*)(?:\(\w+\))?", str(key).strip())
    assert found
    if len(words := names_of(found[1])) != 1:
        raise ValueError(f"{key!r} is not one name")
    return Symbol(words[0], len(found[2]))


def _unknown(word: str, pool: Iterable[str]) -> ValueError:
    close = difflib.get_close_matches(word, list(pool), 1)
    return ValueError(f"the model has no {word}" + (f"; did you mean {close[0]}?" if close else ""))


def nominal_texts(model: Model, given: Mapping[Any, Any]) -> dict[str, str]:
    """Return nominal values as text. Only a literal model may have some that nothing uses."""
    found = {_symbol(key): numeric_formula(str(key), f, model.time) for key, f in given.items()}
    pool = set(model.tower.names).union(model.values, *map(formulas.names, found.values()))
    for word, _ in () if model.is_literal else found:
        if word not in pool:
            raise _unknown(word, pool)
    return {symbol_text(symbol): formulas.text(formula) for symbol, formula in found.items()}


def _all_names(self: ODEModel) -> set[str]:
    model, used = self._model, map(formulas.names, self._nominal_formulas.values())
    own = set(model.tower.names).union(model.values, self._nominal_formulas, *used)
    return own.difference(added.name for added in model.added)


def _given(self: ODEModel, values: Mapping[Any, Any] | None) -> tuple[Given, list[Symbol]]:
    """Return the user's values over the nominal ones, and which are the user's."""
    if not isinstance(values, Mapping | None):
        raise TypeError("values must be a dict of names and their values")
    model, pool = self._model, _all_names(self)
    nominal = {_symbol(key): formula for key, formula in self._nominal_formulas.items()}
    own: dict[Symbol, Any] = {}
    for key, value in (values or {}).items():
        word = (symbol := _symbol(key)).name
        if word == model.time:
            raise ValueError("the time takes no value; a solution starts at time 0")
        if word not in pool:
            raise _unknown(word, pool)
        if word in model.values:
            raise ValueError(f"{word} is fixed in this model, so it takes no other value")
        is_function = callable(value) and not isinstance(value, (Element, sympy.Basic))
        if is_function and word not in model.inputs:
            raise TypeError(f"{word} is no input, so its value must be a number")
        if symbol.order and not model.tower.is_indeterminate(word):
            raise ValueError(f"{word} is a constant, so its derivative takes no value")
        own[symbol] = value if is_function else numeric_formula(word, value, model.time)
    for symbol, value in own.items():
        used = formulas.names(value) if isinstance(value, Node) else set()
        if strangers := sorted(used - pool - {model.time, "pi"}):
            raise _unknown(strangers[0], pool)
        moving = used.intersection((*model.rules.orders, *model.inputs))
        if symbol.name in model.inputs and moving:
            raise ValueError(f"the input {symbol.name} must be a function of the time alone")
        if symbol.name not in model.inputs and model.time in used:
            raise ValueError(f"{symbol.name} is no input, so its value cannot depend on the time")
    return nominal | own, list(own)


def _times(times: Any) -> Floats:
    try:
        found: Floats = np.array([float(time) for time in times])
    except (TypeError, ValueError):
        found = np.array([])
    if not len(found) or isinstance(times, str) or not np.isfinite(found).all():
        raise ValueError("the times must be a list of real numbers, such as [0, 1, 2]")
    if found[0] < 0 or (np.diff(found) < 0).any():
        raise ValueError("the times must increase, and start at time 0 or later")
    return found


def _tolerances(method: str, rtol: Any, atol: Any) -> Tolerances:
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
    model = start.model
    for symbol in stated:
        is_chosen = symbol.name not in model.rules.orders or model.rules.is_free(symbol)
        is_guess = model.rules.is_curved(symbol) and (
            symbol.order or symbol.name not in model.states
        )
        if is_chosen or is_guess:
            continue
        given, forced = start.stated_value(symbol), start.value(symbol)
        if not math.isclose(given, forced, rel_tol=_AGREEMENT, abs_tol=_AGREEMENT**3):
            word = symbol_text(symbol)
            raise ValueError(f"the equations make {word} = {forced:.6g} at time 0, not {given:.6g}")
    for added in model.added:
        symbol = Symbol(added.name, 0)
        if symbol in model.rules.equations and not added.is_algebraic:
            terms = start.terms(model.rules.equations[symbol])
            if abs(sum(terms)) > _AGREEMENT * sum(map(abs, terms)):
                raise ValueError("the initial values do not satisfy the model's implicit equations")


def _solved(
    self: ODEModel, times: Floats, values: Any, words: Sequence[str], tolerances: Tolerances
) -> dict[str, Floats]:
    given, own = _given(self, values)
    with np.errstate(all="ignore"):
        start = AtStart(self._model, given)
        motion = InMotion(start)
        slots = [motion[Symbol(word, 0)] for word in words]
        rates = [motion[Symbol(word, order + 1)] for word, order in motion.states]
        initial = np.array([start.value(symbol) for symbol in motion.states])
        _check_complete(motion)
        _check_start(start, [*own, *self._model.initial])
        for symbol in (s for s, value in zip(motion.states, initial) if not math.isfinite(value)):
            raise ValueError(f"the initial value of {symbol_text(symbol)} is infinite or undefined")
        # Where the user's own function jumps is not known, so no step may pass a time that is wanted.
        is_opaque = not all(isinstance(value, Node) for value in given.values())
        longest_step = np.diff([0, *times]).max() / 2 if is_opaque else math.inf
        solver = Solver(motion, rates, tolerances)
        rows = solver.solution(slots, initial, times, longest_step)
    return dict(zip(words, rows))


def _followed(self: ODEModel) -> list[str]:
    """Return the states and the outputs that the user wrote."""
    added = self.added_variables()
    model = self._model
    return [word for word in dict.fromkeys((*model.states, *model.outputs)) if word not in added]


def _chosen(self: ODEModel, names: Any) -> list[str]:
    pool = _all_names(self)
    for word in (words := list(names_of(names))):
        if word not in pool:
            raise _unknown(word, pool)
    return words


@in_session
def simulate(
    self: ODEModel,
    times: Iterable[SupportsFloat],
    values: NumericValues | None = None,
    names: Names | None = None,
    *,
    method: str = "LSODA",
    rtol: float = 1e-8,
    atol: float | None = None,
    timeout: float | None = None,
) -> dict[str, Floats]:
    r"""
    Solve the model numerically from time 0, and return an array for each state and output.

    INPUT:

    - ``times`` -- increasing numbers, none below 0
    - ``values`` -- parameters, initial values and inputs, over the :meth:`nominal_values`. An input is a
      Python function of the time, or a formula such as ``"sin(t)"`` or ``"piecewise(1, t < 2, 0)"``.
    - ``names`` -- what to return instead: any of the model's names (default: the states, the outputs
      and the other variables that an equation defines)
    - ``method`` -- SciPy's ``"LSODA"``, ``"BDF"`` or ``"Radau"``, which all suit stiff models
    - ``rtol``, ``atol`` -- the solver's tolerances; by default ``atol`` follows the initial values

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: M = ODEModel("x' = u - k*x; x(0) = 0; y = 2*x", inputs="u")
        sage: found = M.simulate([0, 1, 2], {"k": 1, "u": "piecewise(1, t < 1, 0)"})
        sage: found["y"].round(5).tolist()
        [0.0, 1.26424, 0.46509]
        sage: n(2*(1 - exp(-1))*exp(-1), digits=5)
        0.46509
    """
    defined = [word for word in self._model.algebraic if word not in self.added_variables()]
    words = [*_followed(self), *defined] if names is None else _chosen(self, names)
    return _solved(self, _times(times), values, words, _tolerances(method, rtol, atol))


def _plot_times(times: Any) -> Floats:
    found = _times([0, times] if isinstance(times, numbers.Real | Expression) else times)
    if found[0] == found[-1]:
        raise ValueError("a plot needs an end time after its start")
    return np.linspace(found[0], found[1], _PLOT_POINTS) if len(found) == 2 else found


def _default_curves(self: ODEModel, values: Any) -> list[str]:
    """An output with a parameter of its own, such as a scale, does not keep the states from view."""
    words, outputs = _followed(self) or list(self._model.algebraic), self._model.outputs
    given, _ = _given(self, values)

    def lacking(word: str) -> list[Symbol]:
        with np.errstate(all="ignore"):
            (start := AtStart(self._model, given)).value(Symbol(word, 0))
        return [symbol for symbol in start.missing if symbol.name in self._model.tower.parameters]

    left_out = {word: found for word in outputs if (found := lacking(word))}
    kept = [word for word in words if word not in left_out]
    if left_out and kept:
        unset = sorted({symbol.name for found in left_out.values() for symbol in found})
        cause = f"no value is given for {', '.join(unset)}"
        warnings.warn(f"the plot leaves out {', '.join(left_out)}: {cause}", stacklevel=2)
    observed = [word for word in outputs if word not in left_out]
    return observed if observed and len(kept) > _MOST_IN_A_LEGEND else kept or words


def _style(index: int) -> dict[str, object]:
    """Ten colours that are easy to tell apart, and then the same ones dashed."""
    from matplotlib import colormaps

    colours = colormaps["tab10"]
    return {"color": colours(index % 10)[:3], "linestyle": ("-", "--", ":")[index // 10 % 3]}


@in_session
def plot(
    self: ODEModel,
    times: SupportsFloat | Iterable[SupportsFloat],
    values: NumericValues | None = None,
    names: Names | None = None,
    *,
    method: str = "LSODA",
    rtol: float = 1e-8,
    atol: float | None = None,
    timeout: float | None = None,
    **options: object,
) -> Graphics:
    r"""
    Plot the curves of :meth:`simulate`, up to an end time, between two times, or at a list of them.

    By default they are the states and outputs; if those are over 20, the outputs if there are any. Up
    to 20 curves get a legend. An output whose parameters have no value is left out, with a warning.
    Other ``options`` go to Sage's ``line``, such as ``scale="semilogy"``.

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: M = ODEModel("S' = -b*S*I; I' = b*S*I - g*I; S(0) = 0.99; I(0) = 0.01")
        sage: M.plot(40, {"b": 0.6, "g": 0.1})
        Graphics object consisting of 2 graphics primitives
    """
    words = _default_curves(self, values) if names is None else _chosen(self, names)
    grid, picture = _plot_times(times), Graphics()
    curves = _solved(self, grid, values, words, _tolerances(method, rtol, atol))
    for index, (word, curve) in enumerate(curves.items()):
        style = {"thickness": 1.5, "axes_labels": [self._model.time, ""], **_style(index)}
        if len(curves) <= _MOST_IN_A_LEGEND:  # Matplotlib hides a label that starts with _
            style["legend_label"] = " " * word.startswith("_") + word
        points = [pair for pair in zip(grid.tolist(), curve.tolist()) if math.isfinite(pair[1])]
        picture += line(points, **(style | {"frame": True, "axes": False} | options))
    picture.axes_labels_size(1.2)
    picture.set_legend_options(loc="upper left", bbox_to_anchor=(1.01, 1), shadow=False)
    return picture


def nominal_values(self: ODEModel) -> dict[str, Rational | float]:
    r"""
    Return the defaults of :meth:`simulate`: for the parameters, and for the states at time 0.

    They come from an SBML file, or from ``nominal=`` and the initial values. They are rational where
    plain arithmetic gives that. Only :meth:`simulate` and :meth:`plot` use them.

    EXAMPLES::

        sage: from sage_diffres import ODEModel
        sage: ODEModel("x' = -k*x", nominal={"k": 0.25, "x": "1/k"}).nominal_values()
        {'k': 1/4, 'x': 4}
    """
    model, (given, _) = self._model, _given(self, None)
    fixed = (Symbol(word, 0) for word in model.values)
    stated = [s for s in (*given, *fixed, *model.initial) if s.name not in model.inputs]
    found: dict[str, Rational | float] = {}
    exact = _ExactValues(self, given)
    with np.errstate(all="ignore"):
        start = AtStart(model, given)
        for symbol in dict.fromkeys(stated):
            if math.isfinite(value := start.value(symbol)):
                rational = exact.get(symbol.name) if not symbol.order else None
                is_exact = rational is not None and math.isclose(rational, value, rel_tol=1e-9)
                found[symbol_text(symbol)] = rational if is_exact else value
    return found


class _ExactValues(dict[str, Any]):
    """The values at time 0 as rational numbers, or ``None``; each is found when it is asked for."""

    def __init__(self, model: ODEModel, given: Given) -> None:
        super().__init__({model._model.time: QQ(0)})
        self.model, self.given = model._model, given

    def _found(self, symbol: Symbol) -> Any:
        formula = self.model.formulas.get(symbol) or self.given.get(symbol)
        if isinstance(formula, Node) and symbol.name not in self.model.values:
            return formulas.exact(formula, self)
        value = self.model.values.get(symbol.name, self.model.initial.get(symbol))
        if (
            value is None
            or None in (known := {s: self.get(s.name) for s in value.symbols()}).values()
        ):
            return None
        return value.substitute({s: number(known[s]) for s in known}).leading_number()

    def get(self, word: str, default: Any = None) -> Any:
        if word not in self:
            self[word] = None  # in case it depends on itself
            self[word] = self._found(Symbol(word, 0))
        return self[word]
