"""The Jacobian matrix of the rates, differentiated on the circuit, in the form that suits its sparsity."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # loads each of its parts on first use

from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.expressions.float_functions import FloatFunction, Floats
from sage_diffres.modelling.expressions.floats import FloatCircuit

_FEW_STATES = 40  # up to here, a dense matrix is as quick as any
_SPARSE = 0.1  # the largest share of nonzero entries
_MOST_ENTRIES = (
    20_000  # in a matrix that is not sparse; with more, difference quotients are quicker
)


def _pattern(circuit: FloatCircuit, states: Sequence[Gate], rates: Sequence[Gate]) -> Any:
    """Return the matrix that tells which rates depend on which states. A set of states is a bit mask."""
    masks = {gate: 1 << column for column, gate in enumerate(states)}
    for gate in circuit.needed(rates):
        mask = masks.get(gate, 0)
        for operand in circuit.steps[gate].operands:
            mask |= masks[operand]
        masks[gate] = mask
    rows = b"".join(masks[rate].to_bytes(len(states) // 8 + 1, "little") for rate in rates)
    bits = np.unpackbits(np.frombuffer(rows, np.uint8), bitorder="little")
    return scipy.sparse.csr_matrix(bits.reshape(len(rates), -1)[:, : len(states)])


class Jacobian:
    """The matrix has copies of its first block, of this ``size``, on the diagonal.

    It is for the states in the ``order`` of Cuthill and McKee, which brings the entries near the
    diagonal. The ``band`` has the numbers of diagonals below and above that one, if they are few. A
    point has the time, the states in that order, and the gates that are ``held``.
    """

    def __init__(
        self,
        circuit: FloatCircuit,
        time: Gate,
        states: Sequence[Gate],
        rates: Sequence[Gate],
        held: Sequence[Gate],
        size: int,
    ) -> None:
        self._circuit, self._size, self._count = circuit, size, len(states)
        self.order, self.is_sparse, self.is_affordable = np.arange(len(states)), False, True
        self.band: tuple[int, int] | None = None
        if len(states) > _FEW_STATES:
            self._choose_form(_pattern(circuit, states[:size], rates[:size]))
        order: list[int] = self.order.tolist()
        self.states, self.rates = [states[k] for k in order], [rates[k] for k in order]
        self._arguments = [time, *self.states, *held]

    def _choose_form(self, pattern: Any) -> None:
        self.is_sparse = pattern.nnz <= _SPARSE * self._size * self._count
        self.is_affordable = self.is_sparse or pattern.nnz <= _MOST_ENTRIES
        order = scipy.sparse.csgraph.reverse_cuthill_mckee(pattern + pattern.T, symmetric_mode=True)
        rows, columns = pattern[order][:, order].nonzero()
        below, above = (
            int(np.max(rows - columns, initial=0)),
            int(np.max(columns - rows, initial=0)),
        )
        if 2 * below + above < self._count / 2 and self.is_affordable:
            self.band = below, above
            self.order = np.add.outer(np.arange(0, self._count, self._size), order).ravel()

    @cached_property
    def _block(self) -> tuple[Any, Any, FloatFunction]:
        """The rows and the columns of the first block's entries, and the function that gives them."""
        circuit, size = self._circuit, self._size
        given: dict[Gate, dict[int, Gate]] = {gate: {} for gate in self._arguments}
        given.update((gate, {k: circuit.one}) for k, gate in enumerate(self.states[:size]))
        gradients = circuit.gradients(self.rates[:size], given)
        rows = [row for row, gradient in enumerate(gradients) for _ in gradient]
        columns = [column for gradient in gradients for column in gradient]
        entries = [gate for gradient in gradients for gate in gradient.values()]
        offsets = np.arange(0, self._count, size)
        every_row, every_column = (
            np.add.outer(offsets, np.array(indices, dtype=int)) for indices in (rows, columns)
        )
        return every_row, every_column, FloatFunction(circuit, self._arguments, entries)

    def _entries(self, point: list[float]) -> tuple[Any, Any, Floats]:
        rows, columns, function = self._block
        values = np.array(function.on_floats(point), dtype=float)
        values[~np.isfinite(values)] = 0
        return rows, columns, values

    def dense(self, point: list[float]) -> Floats:
        (rows, columns, values), matrix = self._entries(point), np.zeros((self._count,) * 2)
        matrix[rows, columns] = values
        return matrix

    def sparse(self, point: list[float]) -> Any:
        rows, columns, values = self._entries(point)
        entries = np.tile(values, len(rows)), (rows.ravel(), columns.ravel())
        return scipy.sparse.csc_matrix(entries, shape=(self._count,) * 2)

    def banded(self, point: list[float]) -> Floats:
        """Return a row for each diagonal."""
        assert self.band
        (rows, columns, values), (below, above) = self._entries(point), self.band
        matrix = np.zeros((below + above + 1, self._count))
        matrix[above + rows - columns, columns] = values
        return matrix

    def fastest_decay(self, point: list[float]) -> float:
        (rows, columns, values), block = self._entries(point), np.zeros((self._size,) * 2)
        block[rows[0], columns[0]] = values
        return float(-np.linalg.eigvals(block).real.min())
