"""The numbers in which a circuit is evaluated: residues modulo a prime, and real balls.

Both have truncated series, and the linear algebra that a rank takes.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

from flint import arb, arb_mat, arb_poly, ctx, fmpq, nmod, nmod_poly

from sage_diffres.kernel import modular
from sage_diffres.kernel.linear_algebra.nullspaces import Nullspace
from sage_diffres.modelling.expressions.circuit import Step
from sage_diffres.runtime import work

Number: TypeAlias = Any
Series: TypeAlias = Any
Row: TypeAlias = list[Any]
SparseRow: TypeAlias = dict[int, Any]  # the entries that may not be zero, by column
Gradient: TypeAlias = dict[int, Series]  # the same for the series of partial derivatives


class PrecisionError(ArithmeticError):
    """The balls have grown too wide to decide; start again with more ``bits``, if those are known."""

    def __init__(self, bits: int = 0) -> None:
        super().__init__(bits)
        self.bits = bits


class Numbers(ABC):
    @abstractmethod
    def rational(self, value: Any) -> Number: ...

    @abstractmethod
    def is_zero(self, value: Number) -> bool: ...

    @abstractmethod
    def series(self, coefficients: Sequence[Number]) -> Series: ...

    @abstractmethod
    def multiply(self, left: Series, right: Series, length: int) -> Series:
        """Return the first coefficients of a product."""

    @abstractmethod
    def entry(self, series: Series) -> Any:
        """Return the constant coefficient, as the entry of a row."""

    @abstractmethod
    def nullspace(self, width: int) -> Nullspace | BallNullspace:
        """Return all vectors of this width, to be narrowed by rows."""

    def annihilates(self, row: Row, vectors: Iterable[Row]) -> bool:
        """Tell whether a row sends all these vectors to zero."""
        entries = [(j, entry) for j, entry in enumerate(row) if not _is_blank(entry)]
        return all(self.is_zero(sum(v[j] * entry for j, entry in entries)) for v in vectors)


def _is_blank(entry: Any) -> bool:
    return isinstance(entry, int) and not entry


def _exact(value: Any) -> Any:
    return fmpq(*map(int, value.as_integer_ratio()))


class Residues(Numbers):
    """The integers modulo a prime. Rows hold plain integers."""

    multiply = staticmethod(nmod_poly.mul_low)

    def __init__(self, prime: int) -> None:
        self.prime = prime

    def rational(self, value: Any) -> Number:
        above, below = (int(part % self.prime) for part in value.as_integer_ratio())
        if not below:
            raise modular.UnluckyError("the prime divides a denominator")
        return nmod(above, self.prime) / below

    def is_zero(self, value: Number) -> bool:
        return not int(value) % self.prime

    def series(self, coefficients: Sequence[Number]) -> Series:
        return nmod_poly(list(coefficients), self.prime)

    def entry(self, series: Series) -> int:
        return int(series[0])

    def nullspace(self, width: int) -> Nullspace:
        return Nullspace(width, self.prime)


class Balls(Numbers):
    """Real intervals. One that excludes zero is proved not to be zero.

    One that holds zero counts as zero, but only if a quarter of the ``bits`` are still right.
    """

    def __init__(self, bits: int) -> None:
        self.bits, self.sure_bits = bits, bits // 4
        self._negligible = arb((1, -self.sure_bits))

    def precision(self) -> AbstractContextManager[object]:
        """Return the context in which all arithmetic on these balls must be done."""
        return ctx.workprec(self.bits)  # type: ignore[no-any-return]

    def rational(self, value: Any) -> Number:
        return arb(_exact(value))

    def pi(self) -> Number:
        return arb.pi()

    def call(self, step: Step, argument: Number) -> Number:
        """Return the principal value, which is not finite outside the function's domain."""
        if step.kind == "power":
            return (argument.log() * self.rational(step.data)).exp()
        return getattr(argument, step.kind.replace("arc", "a"))()

    def size(self, value: Number) -> int:
        """Return how many binary places lie between 1 and a value that is clearly not zero."""
        if value.contains(0):
            return 0
        mantissa, exponent = value.mid().man_exp()
        return abs(int(exponent) + int(mantissa.bit_length()))

    def widened(self, value: Number, errors: Iterable[Number]) -> Number:
        """Return a value that may be wrong by as much as all these."""
        return value + arb(0, arb(sum(arb(error).abs_upper() for error in errors)).abs_upper())

    def solve(self, matrix: Sequence[Row], sides: Sequence[Row]) -> list[Row] | None:
        """Return X with ``matrix`` X = ``sides``, or ``None`` if the matrix may be singular."""
        try:
            found: list[Row] = arb_mat(list(matrix)).solve(arb_mat(list(sides))).tolist()
        except ZeroDivisionError:
            return None
        return found

    def is_zero(self, value: Number) -> bool:
        value = arb(value)
        if not value.contains(0):
            return False
        if not value.rad() < self._negligible:
            raise PrecisionError
        return True

    def series(self, coefficients: Sequence[Number]) -> Series:
        return arb_poly(list(coefficients))

    def multiply(self, left: Series, right: Series, length: int) -> Series:
        return (left.truncate(length) * right.truncate(length)).truncate(length)

    def entry(self, series: Series) -> Number:
        return series[0]

    def nullspace(self, width: int) -> BallNullspace:
        return BallNullspace(width, self)


class BallNullspace:
    """Like a ``Nullspace``, in balls. It keeps an echelon form, in which each pivot is the largest entry."""

    def __init__(self, width: int, numbers: Balls) -> None:
        self.width, self.numbers = width, numbers
        self._echelon: dict[int, SparseRow] = {}  # the rest of each row, under its pivot

    @property
    def dimension(self) -> int:
        return self.width - len(self._echelon)

    def _reduced(self, row: Row) -> SparseRow:
        work.checkpoint()
        rest = {j: arb(entry) for j, entry in enumerate(row) if not _is_blank(entry)}
        for pivot, other in self._echelon.items():
            if (factor := rest.pop(pivot, None)) is not None:
                for j, entry in other.items():
                    rest[j] = rest.get(j, 0) - factor * entry
        return {j: entry for j, entry in rest.items() if not self.numbers.is_zero(entry)}

    def is_in_span(self, rows: Sequence[Row]) -> bool:
        return not any(map(self._reduced, rows))

    def add(self, rows: Sequence[Row]) -> list[int]:
        new = []
        for place, row in enumerate(rows):
            if self.dimension and (rest := self._reduced(row)):
                pivot = max(rest, key=lambda j: abs(rest[j]).mid())
                if (leading := rest.pop(pivot)).rel_accuracy_bits() < self.numbers.sure_bits:
                    raise PrecisionError
                self._echelon[pivot] = {j: entry / leading for j, entry in rest.items()}
                new.append(place)
        return new

    def basis(self) -> list[Row]:
        found = []
        for free in (j for j in range(self.width) if j not in self._echelon):
            vector: Row = [int(j == free) for j in range(self.width)]
            for pivot, rest in reversed(self._echelon.items()):
                vector[pivot] = -sum(entry * vector[j] for j, entry in rest.items())
            found.append(vector)
        return found
