"""An elimination problem as plain data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from sage_diffres.jets import factors
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import JetFraction
from sage_diffres.jets.tower import Tower


@dataclass(frozen=True, eq=False)
class Problem:
    """Equations and inequations of a ring, and the names to eliminate from them."""

    tower: Tower
    equations: tuple[JetFraction, ...]
    unknowns: tuple[str, ...]
    inequations: tuple[JetFraction, ...] = ()

    @property
    def derivation(self) -> Derivation:
        return self.tower.derivation

    @cached_property
    def kept(self) -> tuple[str, ...]:
        """The other indeterminates that occur, without those of a coefficient field."""
        present = {name for value in self.equations + self.inequations for name in value.names()}
        present -= self.tower.scalars.union(self.unknowns)
        return tuple(name for name in self.tower.indeterminates if name in present)

    def is_scalar(self, value: JetFraction) -> bool:
        return value.names() <= self.tower.scalars

    def primitive(self, value: JetFraction) -> JetFraction:
        """Return ``value`` without scalar factors, in the normal scaling."""
        return factors.primitive_part(value, self.tower.scalars, self.tower.names)
