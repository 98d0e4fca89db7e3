"""The derivatives of an arm's samples by the logarithms of the unknowns, with their errors.

They are forward sensitivities. Where an unknown moves the time of a dose or a jump, or the model is
implicit, they are extrapolated difference quotients. Each is computed twice, to estimate its error.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from sage_diffres.jets.fraction import Symbol, hidden
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.float_functions import Floats
from sage_diffres.modelling.expressions.floats import STAIRS
from sage_diffres.modelling.forms.experiments import Arm
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.identifiability.numerical_rank import Estimate, stacked
from sage_diffres.modelling.simulation.sensitivities import VariationalSystem
from sage_diffres.modelling.simulation.solver import Tolerances
from sage_diffres.modelling.simulation.steady import at_steady_state
from sage_diffres.modelling.simulation.system import System
from sage_diffres.runtime import work
from sage_diffres.syntax.parser import Node

_STEP = 2e-3  # of a difference quotient, in the logarithm of an unknown
_COMMON_ERROR = 1e-13  # of an entry, relative to it
_ROUNDING = 1e-14  # of a sample, relative to the largest value of its output until then
_STEADY_ERROR = 1e-11  # the same at a steady state
_FEW_TIMES, _MANY_TIMES = 16, 60  # on a curve that is only looked at, and on one that is known
_FAINT, _PLAIN = 1e4, 1e6  # an entry, relative to its error
_BUMPS = 4  # of an arbitrary input


class _Accuracy(NamedTuple):
    """A steady state is taken so many ``horizons`` on, after the one at which the states stood still."""

    relative: float
    horizons: float


_FINE, _COARSE = _Accuracy(1e-12, 4), _Accuracy(1e-10, 2)
_TO_REST = Tolerances("LSODA", 1e-8, None)


class Unknown(NamedTuple):
    """A parameter, or an initial value of the ``arm`` with this number."""

    symbol: Symbol
    arm: int | None = None


Point: TypeAlias = Mapping[Unknown, float]


class Rows(NamedTuple):
    """The rows of the ``samples``, and those of some formulas ``at_start``.

    A sample has faded if it no longer shows an unknown that its output showed before. Among the
    ``unfaded`` rows, a combination of earlier ones takes the place of such a sample.
    """

    samples: Estimate
    unfaded: Estimate
    at_start: Estimate


def _alias(name: str) -> Symbol:
    """In a question, a name means the parameter, whatever value an arm gives to it."""
    return Symbol(hidden(f"the parameter {name}"), 0)


def _smooth_input(rng: Draws, time: str, span: float) -> Node:
    """Return a constant with some bumps, which thus allows a steady state."""
    terms = [f"{rng.uniform(0.5, 1):.3f}"]
    for k in range(_BUMPS):
        middle, width = span * (k + rng.random()) / _BUMPS, span * rng.uniform(0.1, 0.3)
        terms.append(f"{rng.uniform(0.5, 2):.3f}*exp(-((t - {middle:.4g})/{width:.4g})^2)")
    return formulas.substituted(formulas.read(" + ".join(terms)), {"t": formulas.name(time)}.get)


def _curve_times(rng: Draws, span: float, count: int) -> list[float]:
    """Half of them are spread evenly, and half by their logarithms, for what is fast."""
    shares = [(k + rng.random()) / (count // 2) for k in range(count // 2)]
    return sorted([0.0, *(span * s for s in shares), *(span * 1e-3**s for s in shares)])


def _names_in_jumps(model: WrittenModel) -> set[str]:
    """Return the names on which the time of an event, or of the jump of a switch, depends."""
    parts = (node for tree in model.trees() for node in formulas.nodes(tree))
    jumps = [n for n in parts if n.kind == "call" and (n.value in STAIRS or n.value == "rem")]
    for event in model.events:
        jumps += (*event.timing(), *filter(None, (event.delay, event.priority)))
    return model.reached(jumps)


class SampledArm:
    """The arm with this ``number``, and the formulas to be differentiated at its time 0.

    A whole curve is sampled over the ``span``. The arm's ``inputs`` are drawn once.
    """

    def __init__(
        self,
        arm: Arm,
        number: int,
        parameters: Sequence[str],
        at_start: Sequence[Node],
        span: float,
        rng: Draws,
    ) -> None:
        model, self._rng, self._resets = arm.model, rng, arm.resets
        used = sorted(
            {n for tree in at_start for n in formulas.names(tree)}.intersection(parameters)
        )
        self._aliases = {_alias(name): Unknown(Symbol(name, 0)) for name in used}
        names = {name: formulas.name(_alias(name).name) for name in used}
        self._at_start = [formulas.substituted(tree, names.get) for tree in at_start]
        constants = (*model.constants, *(alias.name for alias in self._aliases))
        self._stages = [Forms(m) for m in (arm.at_rest, replace(model, constants=constants)) if m]
        self._given = [
            {Symbol(name, 0): formulas.read(f"{rng.uniform(0.5, 1):.3f}") for name in rest.inputs}
            for rest in filter(None, [arm.at_rest])
        ]
        self._given.append(
            {Symbol(u, 0): _smooth_input(rng, model.time, span) for u in model.inputs}
        )
        self.systems = list(map(System, self._stages, self._given))
        self._sources = [self._sources_of(stage, number) for stage in range(len(self._stages))]
        self.unknowns = list(dict.fromkeys(u for table in self._sources for u in table.values()))
        given = {word: (arm.times or {}).get(word) for word in model.outputs}
        self.curves = [word for word, times in given.items() if times is None]
        count = max(_MANY_TIMES, 2 * len(self.unknowns))
        self.times = {
            word: _curve_times(rng, span, count) if times is None else sorted(set(times))
            for word, times in given.items()
        }
        finite = {time for times in self.times.values() for time in times if time < math.inf}
        looks = _curve_times(rng, max(finite, default=0), _FEW_TIMES)
        self._grid = np.array(sorted(finite.union(looks)))
        self._reaches_rest = any(math.inf in times for times in self.times.values())

    def _carried(self) -> list[Symbol]:
        """Return what the model takes over from the rest before it."""
        rest, system = self.systems
        states = (s for s in rest.states if s in system.states and s not in system.model.initial)
        return [*states, *(s for s in rest.changed_parameters if s.name not in self._resets)]

    def _sources_of(self, stage: int, number: int) -> dict[Symbol, Unknown]:
        """Return the unknown that gives each open value of a stage."""
        system, carried = self.systems[stage], self._carried() if stage else []
        model = system.model
        found = {Symbol(name, 0): Unknown(Symbol(name, 0)) for name in model.parameters}
        found.update((s, Unknown(s, number)) for s in system.states if s not in model.initial)
        if stage == len(self.systems) - 1:
            found.update(self._aliases)
        return {symbol: unknown for symbol, unknown in found.items() if symbol not in carried}

    def moving_jumps(self) -> set[Unknown]:
        """Return the unknowns to which forward sensitivities do not apply."""
        found = set[Unknown]()
        for model in (system.model for system in self.systems):
            names = _names_in_jumps(model)
            if not model.is_explicit or names & {*model.states, *model.changed_parameters}:
                return set(self.unknowns)
            found.update(Unknown(Symbol(name, 0)) for name in names)
        return found.intersection(self.unknowns)

    def _at_rest(
        self, system: VariationalSystem, symbols: Sequence[Symbol], accuracy: _Accuracy
    ) -> Floats:
        time = accuracy.horizons * at_steady_state(system.plain_start, _TO_REST).time
        return system.along([system[s] for s in symbols], np.array([time]), accuracy.relative)

    def _table(self, point: Point, unknowns: Sequence[Unknown], accuracy: _Accuracy) -> Floats:
        """Return a row for each output at each time, and then for each formula at the start.

        It has the value, and the derivatives by the logarithms of some ``unknowns``.
        """
        work.progress("simulating the samples")
        columns, carried = (
            {unknown: k for k, unknown in enumerate(unknowns)},
            dict[Symbol, Floats](),
        )
        for forms, given, sources in zip(self._stages, self._given, self._sources):
            known = {symbol: point[unknown] for symbol, unknown in sources.items()}
            gradients = {s: {columns[u]: point[u]} for s, u in sources.items() if u in columns}
            for symbol, (value, *derivatives) in carried.items():
                known[symbol] = float(value)
                gradients[symbol] = {k: entry for k, entry in enumerate(derivatives) if entry}
            system = VariationalSystem(forms, given, known, gradients, len(unknowns))
            if forms is not self._stages[-1]:
                carried = dict(
                    zip(self._carried(), self._at_rest(system, self._carried(), accuracy)[:, 0])
                )
        outputs = [Symbol(word, 0) for word in self.times]
        tables = system.along([system[s] for s in outputs], self._grid, accuracy.relative)
        if self._reaches_rest:
            tables = np.hstack([tables, self._at_rest(system, outputs, accuracy)])
        at_start = system.at_start(list(map(system.of, self._at_start)))
        return np.vstack([*tables, at_start])

    def _quotients(self, point: Point, unknown: Unknown) -> tuple[Floats, Floats]:
        """Extrapolate central differences by Richardson's rule, from the steps h and 2h, and 2h and 4h."""

        def values(step: float) -> Floats:
            return self._table({**point, unknown: point[unknown] * math.exp(step)}, (), _FINE)[:, 0]

        short, middle, long = (
            (values(h) - values(-h)) / (2 * h) for h in _STEP * np.array([1, 2, 4])
        )
        fine, coarse = (4 * short - middle) / 3, (4 * middle - long) / 3
        return fine, fine + 10 * (coarse - fine)  # the two have about the same noise

    def _tables(
        self, point: Point, unknowns: Sequence[Unknown], by_differences: Collection[Unknown]
    ) -> list[Floats]:
        """Return the fine and the coarse table."""
        forward = [u for u in unknowns if u in self.unknowns and u not in by_differences]
        fine = self._table(point, forward, _FINE)
        coarse = self._table(point, forward, _COARSE) if forward else fine
        tables = [np.zeros((len(fine), 1 + len(unknowns))) for _ in range(2)]
        for table, found in zip(tables, (fine, coarse)):
            table[:, [0, *(1 + unknowns.index(u) for u in forward)]] = found
        for k, unknown in enumerate(unknowns):
            if unknown in by_differences:
                tables[0][:, 1 + k], tables[1][:, 1 + k] = self._quotients(point, unknown)
        if not np.isfinite([table[self._measured_rows()] for table in tables]).all():
            raise ArithmeticError("a sample, or a formula at time 0, is infinite or undefined")
        return tables

    def _positions(self, word: str) -> list[int]:
        """Return where an output's times are in the grid; the steady state comes after it."""
        return self._grid.searchsorted(self.times[word]).tolist()  # type: ignore[no-any-return]

    def _measured_rows(self) -> list[int]:
        """A whole curve may be undefined at some of its times, as log(x) is where x starts from 0."""
        height = len(self._grid) + self._reaches_rest
        listed = ((k, word) for k, word in enumerate(self.times) if word not in self.curves)
        samples = [k * height + row for k, word in listed for row in self._positions(word)]
        return [*samples, *range(-len(self._at_start), 0)]

    def _estimate(self, fine: Floats, coarse: Floats, is_a_curve: bool) -> Estimate:
        is_defined = np.isfinite(fine + coarse).all(axis=1, keepdims=True)
        fine, coarse = (np.where(is_defined, table, 0) for table in (fine, coarse))
        sizes = np.abs(fine).max(axis=1)
        floor = _ROUNDING * (np.maximum.accumulate(sizes) if is_a_curve else sizes)
        if is_a_curve and self._reaches_rest:
            floor[-1] = _STEADY_ERROR * sizes.max()
        return Estimate(
            fine[:, 1:], coarse[:, 1:], floor[:, None] + _COMMON_ERROR * np.abs(fine[:, 1:])
        )

    def _unfaded(self, curve: Estimate, position: int) -> Estimate:
        clarity = np.abs(curve.fine[: position + 1]) / (curve.errors()[: position + 1] + 1e-300)
        has_faded = (clarity[-1] < _FAINT) & (clarity > _PLAIN).any(axis=0)
        if position == len(self._grid) or not has_faded.any():
            return curve.rows([position])
        weights = np.array([[self._rng.uniform(-1, 1) for _ in range(position + 1)]])
        fine, coarse, floor = curve.rows(slice(position + 1))
        return Estimate(weights @ fine, weights @ coarse, np.abs(weights) @ floor)

    def rows(self, point: Point, unknowns: Sequence[Unknown]) -> Rows:
        """The derivative of a root may not exist where a solution starts, though that of the solution does."""
        try:
            fine, coarse = self._tables(point, unknowns, self.moving_jumps())
        except ArithmeticError:
            fine, coarse = self._tables(point, unknowns, self.unknowns)
        height = len(self._grid) + self._reaches_rest
        formula_rows = slice(len(self.times) * height, None)
        at_start = self._estimate(fine[formula_rows], coarse[formula_rows], is_a_curve=False)
        samples, unfaded = [at_start.rows([])], [at_start.rows([])]
        for k, word in enumerate(self.times):
            own = slice(k * height, (k + 1) * height)
            curve, positions = self._estimate(fine[own], coarse[own], True), self._positions(word)
            samples.append(curve.rows(positions))
            unfaded += (self._unfaded(curve, position) for position in positions)
        return Rows(stacked(samples), stacked(unfaded), at_start)
