"""Forward sensitivities: the derivatives of a solution by some unknowns, integrated beside it.

The derivative s of the states x by one unknown p follows s' = (df/dx) s + df/dp, and an event that
sets x to g sets s to (dg/dx) s + dg/dp. This holds if no time of an event or a jump depends on p.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from sage_diffres.jets.fraction import Symbol, hidden
from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.expressions.float_functions import Floats
from sage_diffres.modelling.forms.events import Event
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.modelling.simulation.course import course, default_tolerance
from sage_diffres.modelling.simulation.instants import Instant
from sage_diffres.modelling.simulation.running import checked_start
from sage_diffres.modelling.simulation.solver import Tolerances
from sage_diffres.modelling.simulation.stops import Stretch
from sage_diffres.modelling.simulation.system import Given, System

# The nonzero derivatives of each symbol, by the numbers of the unknowns.
Gradients: TypeAlias = Mapping[Symbol, Mapping[int, float]]
_FEWEST_STEPS = 50
_ROUGH = Tolerances("LSODA", 1e-6, None)
_SMALLEST_SCALE = 1e-3  # of the absolute tolerance of a state, relative to its size


def _sensitivity(symbol: Symbol, unknown: int) -> Symbol:
    return Symbol(hidden(f"{symbol.name} by {unknown}"), symbol.order)


class VariationalSystem(System):
    """A system that starts from some ``known`` values, which have these ``gradients``.

    Its states are the model's, and then a copy of those for each unknown that can move them. Its
    results come with a first column for the value, and one more for each of ``count`` unknowns.
    """

    def __init__(
        self,
        forms: Forms,
        given: Given,
        known: Mapping[Symbol, float],
        gradients: Gradients,
        count: int,
    ) -> None:
        super().__init__(forms, given)
        self.plain_start = checked_start(System(forms, given), forms.written.outputs, known)
        circuit, self._count = self.circuit, count
        own = [*self.states, *self.changed_parameters]
        fixed = {
            circuit.variable(symbol): {k: circuit.number(value) for k, value in gradient.items()}
            for symbol, gradient in gradients.items()
        }
        start = Instant(self, self.plain_start.known)
        first = self._first_gradients(start, own, fixed)
        changes = [
            gate for event in self.model.events for gate in System.changes(self, event).values()
        ]
        direct = circuit.gradients([*self.rates, *changes], fixed)
        self._moving = sorted({k for gradient in (*first, *direct) for k in gradient})
        self._seeds = fixed | {
            self[s]: {k: circuit.variable(_sensitivity(s, k)) for k in self._moving} for s in own
        }
        values = {
            _sensitivity(symbol, k): start.number(gradient.get(k, circuit.zero))
            for symbol, gradient in zip(own, first)
            for k in self._moving
        }
        self.start = Instant(self, {**start.known, **values})
        rates = circuit.gradients(self.rates, self._seeds)
        self.rates += [rate.get(k, circuit.zero) for k in self._moving for rate in rates]
        self.states += [_sensitivity(s, k) for k in self._moving for s in self.states]
        self.changed_parameters += [
            _sensitivity(s, k) for k in self._moving for s in self.changed_parameters
        ]
        self._changes: dict[int, dict[Symbol, Gate]] = {}

    def _first_gradients(
        self, start: Instant, symbols: Sequence[Symbol], given: Mapping[Gate, Mapping[int, Gate]]
    ) -> list[Mapping[int, Gate]]:
        """An initial value may be a formula in others, which an instant computes before it."""
        found, gates = dict(given), [self[symbol] for symbol in symbols]
        for gate in gates:
            start.number(gate)
        for gate in list(start.numbers):
            kind, _, symbol = self.circuit.steps[gate]
            is_stated = kind == "variable" and symbol not in start.known
            if is_stated and (formula := self.stated(symbol)) is not None:
                (found[gate],) = self.circuit.gradients([formula], found)
        return [found.get(gate, {}) for gate in gates]

    def changes(self, event: Event) -> dict[Symbol, Gate]:
        if id(event) not in self._changes:
            self._changes[id(event)] = found = super().changes(event)
            gradients = self.circuit.gradients(list(found.values()), self._seeds)
            for symbol, gradient in zip(list(found), gradients):
                for k in self._moving:
                    found[_sensitivity(symbol, k)] = gradient.get(k, self.circuit.zero)
        return self._changes[id(event)]

    def _with_gradients(
        self, gates: Sequence[Gate]
    ) -> tuple[list[Gate], tuple[list[int], list[int]]]:
        """Return some gates and their nonzero derivatives, and the row and the column of each."""
        entries = {(row, 0): gate for row, gate in enumerate(gates)}
        for row, gradient in enumerate(self.circuit.gradients(gates, self._seeds)):
            entries.update(((row, k + 1), gate) for k, gate in gradient.items())
        return list(entries.values()), ([row for row, _ in entries], [k for _, k in entries])

    def at_start(self, gates: Sequence[Gate]) -> Floats:
        """Return a row for each gate, before any event."""
        (every, positions), found = (
            self._with_gradients(gates),
            np.zeros((len(gates), 1 + self._count)),
        )
        found[positions] = list(map(self.start.number, every))
        return found

    def _tolerances(self, times: Floats, relative: float) -> Tolerances:
        """A sensitivity may be zero up to rounding, so it is measured against its state."""
        if not self._moving or not self.block_size:
            return Tolerances("LSODA", relative, None)
        plain = self.plain_start.system
        grid = np.union1d(times[-1:], np.linspace(0, times[-1], 20))
        rows = course(self.plain_start, [plain[s] for s in plain.states], grid, _ROUGH).rows
        first, largest = np.abs(rows[:, 0]), np.abs(rows).max(axis=1)
        least = default_tolerance(relative, first)
        sizes = np.where(first > 0, first, _SMALLEST_SCALE * largest)
        own = np.where(sizes > 0, relative * _SMALLEST_SCALE * sizes, least)
        blocks = [own, *[np.maximum(relative * largest, own)] * len(self._moving)]
        absolute = np.maximum(np.concatenate(blocks), _SMALLEST_SCALE**2 * least)
        return Tolerances("LSODA", relative, absolute)

    def along(self, gates: Sequence[Gate], times: Floats, relative: float) -> Floats:
        """Return a table for each gate, with a row for each time."""
        every, (rows, columns) = self._with_gradients(gates)
        found = np.zeros((len(gates), len(times), 1 + self._count))
        limits = [Stretch(0, times[-1], times[-1] / _FEWEST_STEPS)]  # each new start is dear
        run = course(self.start, every, times, self._tolerances(times, relative), limits=limits)
        found[rows, :, columns] = run.rows
        return found
