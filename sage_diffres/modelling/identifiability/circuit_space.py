"""A model as it was written: a vector field whose formulas are the slots of a circuit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions.circuit import CALLS, Circuit, Slot
from sage_diffres.modelling.identifiability.state_space import in_experiment


@dataclass(frozen=True)
class CircuitSpace:
    """Like a ``StateSpace``, with the functions themselves and nothing multiplied out.

    A variable of the circuit that is no coordinate is an input, or a derivative of one.
    """

    circuit: Circuit
    parameters: tuple[Symbol, ...]
    rates: Mapping[Symbol, Slot]
    outputs: tuple[Slot, ...]
    known: tuple[Slot, ...]
    initial: Mapping[Symbol, Slot]
    experiments: int = 1
    is_unbounded: bool = False

    @property
    def coordinates(self) -> tuple[Symbol, ...]:
        return (*self.parameters, *self.rates)

    def slots(self) -> list[Slot]:
        """Return every formula of the model."""
        starts = (*map(self.circuit.variable, self.initial), *self.initial.values())
        return [*self.rates.values(), *self.outputs, *self.known, *starts]

    @property
    def is_plain(self) -> bool:
        """Tell whether the model is rational, and nothing is given at the start."""
        kinds = {self.circuit.steps[slot].kind for slot in self.circuit.needed(self.slots())}
        return not (self.known or self.initial or kinds.intersection(("pi", *CALLS)))

    def offsets(self) -> tuple[Slot, ...]:
        """Return each state less its initial value."""
        return tuple(
            self.circuit.sum([(1, self.circuit.variable(symbol)), (-1, value)])
            for symbol, value in self.initial.items()
        )

    def observing(self, output: Slot) -> CircuitSpace:
        return replace(self, outputs=(*self.outputs, output))

    def with_generic_start(self) -> CircuitSpace:
        """Return the same model, in which the initial values are known but generic."""
        return replace(self, initial={}, known=(*self.known, *self.offsets()))

    def _copy(self, index: int) -> CircuitSpace:
        shared = set(self.parameters)

        def rename(symbol: Symbol) -> Symbol:
            return symbol if symbol in shared else in_experiment(symbol, index)

        copies = self.circuit.renamed(self.slots(), rename)
        return replace(
            self,
            rates={rename(symbol): copies[slot] for symbol, slot in self.rates.items()},
            outputs=tuple(copies[slot] for slot in self.outputs),
            known=tuple(copies[slot] for slot in self.known),
            initial={rename(symbol): copies[slot] for symbol, slot in self.initial.items()},
        )

    def repeated(self, count: int) -> CircuitSpace:
        """Return so many experiments, each with its own inputs and starting point."""
        whole = self
        for copy in map(self._copy, range(1, count)):
            whole = replace(
                whole,
                rates={**whole.rates, **copy.rates},
                outputs=whole.outputs + copy.outputs,
                known=whole.known + copy.known,
                initial={**whole.initial, **copy.initial},
            )
        return replace(whole, experiments=count)
