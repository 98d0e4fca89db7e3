"""Experiments as chains of stages, whose formulas are the gates of one circuit. A smooth model is one stage."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

from sage_diffres.jets.fraction import Symbol
from sage_diffres.kernel.reachability import reachable
from sage_diffres.modelling.expressions.circuit import Circuit, Gate
from sage_diffres.modelling.expressions.evaluation import is_rational
from sage_diffres.modelling.identifiability.state_space import joined, renamings


class Stage(NamedTuple):
    """The ``changes`` are made one after the other, and then the states that have ``rates`` move.

    They move for a time in proportion to ``length``, or until they are at a steady state, of which
    ``steady`` is an estimate. The ``outputs`` are observed all the while. The stage *is carried* if the
    next one goes on from where it ends; otherwise that one's changes give every state.
    """

    changes: tuple[Mapping[Symbol, Gate], ...]
    rates: Mapping[Symbol, Gate]
    outputs: tuple[Gate, ...]
    length: Any = None
    steady: Mapping[Symbol, float] | None = None
    is_carried: bool = False


Run: TypeAlias = tuple[Stage, ...]


@dataclass(frozen=True)
class Protocol:
    """The coordinates are the ``parameters``, and the initial values that the ``runs`` leave open.

    The first change of a run gives each state its value; in a smooth model the states are coordinates
    themselves. Any other variable is an input. Some names have ``initial`` values at time 0, where the
    ``known`` functions are given. A random point is taken ``near`` these numbers. A smooth model may hold
    several ``experiments`` side by side, as a ``StateSpace`` does.
    """

    circuit: Circuit
    parameters: tuple[Symbol, ...]
    open_starts: tuple[Symbol, ...]
    runs: tuple[Run, ...]
    known: tuple[Gate, ...] = ()
    initial: Mapping[Symbol, Gate] = field(default_factory=dict)
    near: Mapping[Symbol, Any] = field(default_factory=dict)
    experiments: int = 1
    is_unbounded: bool = False

    @property
    def coordinates(self) -> tuple[Symbol, ...]:
        return (*self.parameters, *self.open_starts)

    def stages(self) -> Iterator[Stage]:
        return (stage for run in self.runs for stage in run)

    def gates(self) -> list[Gate]:
        """Return every formula."""
        found = [*self.known, *self.initial.values()]
        for stage in self.stages():
            found += (gate for changes in stage.changes for gate in changes.values())
            found += (*stage.rates.values(), *stage.outputs)
        return found

    def gates_at_start(self) -> list[Gate]:
        """Return the formulas that are evaluated at time 0, before any change."""
        own = self.gates() if self.is_smooth else [*self.known, *self.initial.values()]
        return [*own, *self.offsets()]

    def offsets(self) -> tuple[Gate, ...]:
        """Return each coordinate that has an initial value, less that value."""
        given = (symbol for symbol in self.open_starts if symbol in self.initial)
        return tuple(
            self.circuit.sum([(1, self.circuit.variable(symbol)), (-1, self.initial[symbol])])
            for symbol in given
        )

    def seen_variables(self, asked: Iterable[Gate] = ()) -> set[Symbol]:
        """Return the variables on which the data, or some other gates, depend through any formula."""
        steps, formulas = self.circuit.steps, defaultdict[Symbol, set[Gate]](set)
        tables = (table for stage in self.stages() for table in (*stage.changes, stage.rates))
        for table in (self.initial, *tables):
            for symbol, gate in table.items():
                formulas[symbol].add(gate)

        def used_by(gate: Gate) -> Iterable[Gate]:
            step = steps[gate]
            return formulas[step.data] if step.kind == "variable" else step.operands

        outputs = (gate for stage in self.stages() for gate in stage.outputs)
        seen = reachable([*outputs, *self.known, *asked], used_by)
        return {steps[gate].data for gate in seen if steps[gate].kind == "variable"}

    @property
    def is_smooth(self) -> bool:
        return [len(run) for run in self.runs] == [1] and not self.runs[0][0].changes

    @property
    def is_plain(self) -> bool:
        """Tell whether the model is rational, and nothing is given at the start."""
        return not (self.known or self.initial) and is_rational(self.circuit, self.gates())

    @property
    def has_motion_between_stages(self) -> bool:
        """Tell whether some stage starts where a solution has got to, which no formula gives."""
        return any(stage.rates and stage.is_carried for stage in self.stages())

    def observing(self, curve: Mapping[int, Gate]) -> Protocol:
        """Add an output to some stages of the first run."""
        first = tuple(
            stage._replace(outputs=(*stage.outputs, curve[place])) if place in curve else stage
            for place, stage in enumerate(self.runs[0])
        )
        return replace(self, runs=(first, *self.runs[1:]))

    def with_stage(self, **fields: Any) -> Protocol:
        """Return a smooth model with some fields of its stage replaced."""
        return replace(self, runs=((self.runs[0][0]._replace(**fields),),))

    def with_generic_start(self) -> Protocol:
        """Return the same smooth model, in which the initial values are known but generic."""
        return replace(self, initial={}, known=(*self.known, *self.offsets()))

    def repeated(self, count: int) -> Protocol:
        """Return so many experiments of a smooth model, each with its own inputs and starting point."""

        def copy(rename: Callable[[Symbol], Symbol]) -> Protocol:
            copies, (stage,) = self.circuit.renamed(self.gates(), rename), self.stages()
            rates, initial = (
                {rename(symbol): copies[gate] for symbol, gate in table.items()}
                for table in (stage.rates, self.initial)
            )
            outputs, known = (
                tuple(copies[gate] for gate in gates) for gates in (stage.outputs, self.known)
            )
            return smooth(self.circuit, self.parameters, rates, outputs, known, initial)

        if count == 1:
            return self
        every = list(map(copy, renamings(self.parameters, count)))
        whole = joined([own.runs[0][0] for own in every], "rates outputs")
        whole |= joined(every, "known initial")
        return replace(smooth(self.circuit, self.parameters, **whole), experiments=count)


def smooth(
    circuit: Circuit,
    parameters: tuple[Symbol, ...],
    rates: Mapping[Symbol, Gate],
    outputs: tuple[Gate, ...],
    known: tuple[Gate, ...],
    initial: Mapping[Symbol, Gate],
) -> Protocol:
    """Return a model without doses or switches."""
    run = (Stage((), rates, outputs),)
    return Protocol(circuit, parameters, tuple(rates), (run,), known, initial)
