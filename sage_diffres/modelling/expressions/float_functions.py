"""Running a floating-point circuit, at one point or at many. No code is generated."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sage_diffres.modelling.expressions import floats
from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.expressions.floats import FloatCircuit, Operation

Floats: TypeAlias = NDArray[np.float64]
_STEPS_FOR_A_LAYER = 25  # Python does about as many in the time that NumPy takes for one layer
_MOST_VALUES = 1 << 20  # in memory at once


class _Layer(NamedTuple):
    """Steps of one kind and one depth, which NumPy does together. It has the rows of their values."""

    operation: Operation
    operands: list[Any]
    results: slice | int


class FloatFunction:
    """The function from some gates of a circuit to others, with just the steps that it needs.

    Its values lie in one list: the arguments, the constants, and the steps layer by layer.
    """

    def __init__(
        self, circuit: FloatCircuit, arguments: Sequence[Gate], results: Sequence[Gate]
    ) -> None:
        self._steps, depths, constants = circuit.steps, dict.fromkeys(arguments, 0), []
        alike = defaultdict[tuple[int, str, int, object], list[Gate]](list)
        for gate in circuit.needed(results, depths):
            if gate in depths:
                continue
            kind, operands, data = circuit.steps[gate]
            if operands:
                depths[gate] = 1 + max(map(depths.__getitem__, operands))
                alike[depths[gate], kind, len(operands), data].append(gate)
            else:
                depths[gate] = 0
                constants.append(gate)
        self._groups = [alike[key] for key in sorted(alike, key=lambda key: key[0])]
        computed = [gate for group in self._groups for gate in group]
        self._rows = {gate: row for row, gate in enumerate([*arguments, *constants, *computed])}
        self._constants: list[float] = [circuit.steps[gate].data for gate in constants]
        self._wanted = [self._rows[gate] for gate in results]
        # Whether NumPy is the faster even at one point.
        self.is_wide = len(computed) > _STEPS_FOR_A_LAYER * (len(self._groups) + 2)

    def _operand_rows(self, gate: Gate) -> list[int]:
        return [self._rows[operand] for operand in self._steps[gate].operands]

    @cached_property
    def _layers(self) -> list[_Layer]:
        found = []
        for group in self._groups:
            operation, first = floats.on_arrays(self._steps[group[0]]), self._rows[group[0]]
            if len(group) == 1:
                found.append(_Layer(operation, self._operand_rows(group[0]), first))
            else:
                rows = np.array(list(map(self._operand_rows, group))).T.copy()
                found.append(_Layer(operation, list(rows), slice(first, first + len(group))))
        return found

    @cached_property
    def _constants_and_wanted(self) -> tuple[Floats, NDArray[np.intp]]:
        return np.array(self._constants), np.array(self._wanted, dtype=np.intp)

    def on_arrays(self, given: Floats) -> Floats:
        """Take a row for each argument, and return one for each result. A row may be one number."""
        width = max(_MOST_VALUES // (len(self._rows) + 1), 1)
        if given.ndim == 2 and given.shape[1] > width:
            starts = range(0, given.shape[1], width)
            return np.hstack([self.on_arrays(given[:, k : k + width]) for k in starts])
        constants, wanted = self._constants_and_wanted
        values = np.empty((len(self._rows), *given.shape[1:]))
        values[: len(given)] = given
        values[len(given) : len(given) + len(constants)].T[:] = constants
        for operation, operands, results in self._layers:
            values[results] = operation(*[values[rows] for rows in operands])
        return values[wanted]

    @cached_property
    def _single_steps(self) -> list[tuple[Operation, Any, int | None]]:
        """A step with two operands has their rows; any other has the list of them, and ``None``."""
        found: list[tuple[Operation, Any, int | None]] = []
        for group in self._groups:
            operation = floats.on_floats(self._steps[group[0]])
            for rows in map(self._operand_rows, group):
                is_binary = len(rows) == 2
                found.append(
                    (operation, rows[0], rows[1]) if is_binary else (operation, rows, None)
                )
        return found

    def on_floats(self, given: list[float]) -> list[float]:
        """Evaluate at one point. NumPy takes a point at which Python's floats raise an error."""
        if not self.is_wide:
            values = given + self._constants
            try:
                for operation, first, second in self._single_steps:
                    if second is None:
                        values.append(operation(*map(values.__getitem__, first)))
                    else:
                        values.append(operation(values[first], values[second]))
                return list(map(values.__getitem__, self._wanted))
            except (ArithmeticError, ValueError):
                pass
        return self.on_arrays(np.array(given, dtype=float)).tolist()  # type: ignore[no-any-return]
