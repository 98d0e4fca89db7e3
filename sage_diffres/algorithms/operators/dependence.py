"""The first linear relation among vectors, over a field whose elements have a normal form."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeVar

from sage_diffres.jets.fraction import ONE, ZERO, JetFraction
from sage_diffres.jets.operators import Normal

Key = TypeVar("Key")


class Span:
    """Gaussian elimination on sparse vectors, which are added one at a time."""

    def __init__(self, normal: Normal) -> None:
        self.normal = normal
        self._rows: list[tuple[object, dict[object, JetFraction], dict[int, JetFraction]]] = []

    def _minus(
        self,
        vector: Mapping[Key, JetFraction],
        factor: JetFraction,
        other: Mapping[Key, JetFraction],
    ) -> dict[Key, JetFraction]:
        changed = {
            key: self.normal(vector.get(key, ZERO) - factor * value) for key, value in other.items()
        }
        return {key: value for key, value in {**vector, **changed}.items() if value}

    def add(
        self, label: int, vector: Mapping[object, JetFraction]
    ) -> dict[int, JetFraction] | None:
        """Add a vector. If it lies in the span, return the relation in which it has weight 1."""
        rest = {key: reduced for key, value in vector.items() if (reduced := self.normal(value))}
        origin = {label: ONE}
        for pivot, row, row_origin in self._rows:
            if pivot in rest:
                factor = self.normal(rest[pivot] / row[pivot])
                rest, origin = (
                    self._minus(rest, factor, row),
                    self._minus(origin, factor, row_origin),
                )
        if not rest:
            return origin
        self._rows.append((min(rest, key=lambda key: len(rest[key])), rest, origin))
        return None
