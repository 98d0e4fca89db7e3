"""What was divided by on the way to a relation, and so where that relation holds."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from sage.all import ZZ

from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Symbol, align
from sage_diffres.jets.problem import Problem
from sage_diffres.jets.ranking import BlockOrder
from sage_diffres.jets.shift import Shift
from sage_diffres.kernel.ideals import groebner
from sage_diffres.runtime import work


def index_after(indices: Iterable[int]) -> int:
    """Return the first index that is past all of these."""
    return 1 + max(indices, default=-1)


class Answer(NamedTuple):
    """Relations that hold at each index but the ``exceptions``, if no ``assumed`` factor is ever zero.

    They are *saturated* if they stand for the solutions on which their own initials are not zero.
    """

    values: Sequence[JetFraction]
    order: BlockOrder
    is_saturated: bool
    exceptions: frozenset[int] = frozenset()
    assumed: tuple[JetFraction, ...] = ()


@dataclass(frozen=True, eq=False)
class ShiftProblem(Problem):
    """No term looks back. The inequations are irreducible, and include every denominator."""

    @property
    def shift(self) -> Shift:
        assert isinstance(self.tower.derivation, Shift)
        return self.tower.derivation

    @property
    def start(self) -> int:
        """The index from which on every equation has a meaning."""
        return index_after(self.roots(self.inequations))

    def irreducible(self, values: Iterable[JetFraction]) -> list[JetFraction]:
        """Return the distinct factors of some numerators."""
        parts = (
            f for value in values if value for f, _ in factors.factors(value, self.tower.field)
        )
        return list(dict.fromkeys(factors.normalized(f, self.tower.names) for f in parts))

    def is_in_the_index(self, value: JetFraction) -> bool:
        return value.names() <= {self.shift.index}

    def roots(self, irreducible: Iterable[JetFraction]) -> frozenset[int]:
        """Return the indices at which a factor is zero that holds nothing but the index."""
        index = Symbol(self.shift.index, 0)
        lines = (f for f in irreducible if self.is_in_the_index(f) and f.degree(index) == 1)
        found = (
            (-low / high).leading_number() for low, high in (f.coefficients(index) for f in lines)
        )
        return frozenset(int(ZZ(root)) for root in found if root in ZZ and ZZ(root) >= 0)

    def is_shift_of(self, later: JetFraction, earlier: JetFraction) -> bool:
        """Compare two normalised factors."""
        terms, own = self.shift.terms(later), self.shift.terms(earlier)
        if not terms or not own:
            return later == earlier
        steps = terms[0].order - own[0].order
        moved = self.shift.iterate(earlier, steps)
        return steps >= 0 and factors.normalized(moved, self.tower.names) == later

    def is_declared(self, factor: JetFraction) -> bool:
        """Tell whether an irreducible factor is a shift of an inequation."""
        return any(self.is_shift_of(factor, inequation) for inequation in self.inequations)

    def may_vanish(self, factor: JetFraction) -> bool:
        """Look for a common zero with each equation: 1 + x has none with (1 + x)*x(n+1) = x."""
        for equation in self.equations:
            if set(factor.symbols()) <= set(equation.symbols()) and self.shift.terms(factor):
                pair = align([factor, equation])
                home = pair[0].frame
                moving = [home.index[s] for s in self.shift.terms(equation)]
                moving += [home.index[s] for s in equation.jets([self.shift.index])]
                with_factor = [value.num for value in pair]
                if not work.run(partial(groebner.solvable_at_random, with_factor, moving)):
                    return False
        return True

    def primitive_answer(self, values: Sequence[JetFraction], order: BlockOrder) -> Answer:
        """Drop the repeated and the scalar factors of relations that hold without a condition."""
        contents = [factors.content(value, self.tower.scalars) for value in values]
        removed = self.irreducible(contents)
        return Answer(
            sorted((self.primitive(factors.squarefree_part(v)) for v in values), key=order.rank),
            order,
            is_saturated=False,
            exceptions=self.roots(removed),
            assumed=tuple(f for f in removed if not self.is_in_the_index(f)),
        )
