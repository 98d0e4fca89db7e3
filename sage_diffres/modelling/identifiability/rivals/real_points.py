"""Real points of a static space, at which the added names have their true values.

Those values are kept as rational numbers with some 75 correct digits. The equations that they enter
are then solved exactly, and the solutions are compared to 30 digits.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeAlias

from sage.all import AA, QQ, ComplexField, RealField, RealIntervalField

from sage.rings.rational import Rational

from sage_diffres.algorithms.functions.added import PI
from sage_diffres.jets.fraction import JetFraction, Symbol, number, variable
from sage_diffres.modelling.identifiability.state_space import StateSpace, Tie, UndecidedError

Decimal: TypeAlias = Any  # a real or complex floating-point number of Sage
REALS, COMPLEXES = RealField(384), ComplexField(384)
_KEPT, _COMPARED = REALS(2) ** -256, REALS(2) ** -100
_NEGLIGIBLE = REALS(2) ** -200
_LARGEST_EXPONENT = 10**4  # beyond it, the rational number near a value would fill the memory
_terms = lru_cache(maxsize=1024)(JetFraction.terms)


class DomainError(ArithmeticError):
    """A function, or an implicit equation, has no real value at this point."""


def rounded(value: Decimal, error: Decimal = _KEPT) -> Rational:
    """Return the simplest rational number within a relative error; so a short one is exact."""
    if abs(value) < _NEGLIGIBLE:
        return QQ.zero()
    ends = sorted([value * (1 - error), value * (1 + error)])
    return RealIntervalField(REALS.precision())(*ends).simplest_rational()


def are_close(first: Decimal, second: Decimal) -> bool:
    return bool(abs(first - second) <= _COMPARED * abs(first) + _NEGLIGIBLE)


def is_real(value: Decimal) -> bool:
    return are_close(value, value.real())


def is_positive(value: Decimal) -> bool:
    return is_real(value) and bool(value.real() > _NEGLIGIBLE)


def evaluated(value: JetFraction, numbers: Mapping[Symbol, Decimal]) -> Decimal:
    above, below = (
        COMPLEXES.sum(
            COMPLEXES(c) * COMPLEXES.prod(numbers[s] ** power for s, power in powers)
            for powers, c in _terms(side)
        )
        for side in (value.numerator(), value.denominator())
    )
    if not below:
        raise DomainError("a denominator is zero")
    return above / below


def applied(function: str, argument: Decimal) -> Decimal:
    """Return the real value of exp, log, tan or arctan."""
    if not is_real(argument) or (function == "log" and not is_positive(argument)):
        raise DomainError(f"{function} has no real value")
    if function == "exp" and abs(argument) > _LARGEST_EXPONENT:
        raise DomainError("exp is too large or too small")
    return getattr(argument.real(), function)()


def is_even_root(space: StateSpace, tie: Tie) -> bool:
    roots = (symbol for symbol in tie.value.symbols() if symbol in space.relations)
    return tie.kind == "root" and any(space.relations[s].degree(s) % 2 == 0 for s in roots)


def real_roots(polynomial: JetFraction, symbol: Symbol) -> list[Decimal]:
    """Return the real roots of a numerator in one symbol, in increasing order."""
    parts = polynomial.numerator().coefficients(symbol)
    if len(parts) < 2:
        return []
    numbers = [part.leading_number() for part in parts]
    if len(numbers) == 2:
        return [REALS(-numbers[0] / numbers[1])]
    return sorted(map(REALS, QQ["z"](numbers).roots(AA, multiplicities=False)))


def free_coordinates(space: StateSpace) -> list[Symbol]:
    """Return the coordinates that do not follow from the others."""
    following = {*space.relations, *(s for tie in space.ties for s in tie.value.symbols())}
    if variable(PI) in space.known:
        following.add(PI)
    return [symbol for symbol in space.coordinates if symbol not in following]


class RealPoint:
    """The ``values`` of all coordinates, from those of the free ones. A root is the largest real one."""

    def __init__(self, space: StateSpace, free: Mapping[Symbol, Rational]) -> None:
        self.space, self.values = space, dict(free)
        self._ties = {symbol: tie for tie in space.ties for symbol in tie.value.symbols()}
        self._started: set[Symbol] = set()
        for symbol in space.coordinates:
            self._value(symbol)
        self.numbers = {symbol: COMPLEXES(value) for symbol, value in self.values.items()}

    def put_in(self, value: JetFraction, keeping: Symbol | None = None) -> JetFraction:
        """Substitute this point, but for one coordinate."""
        images = {s: number(self._value(s)) for s in value.symbols() if s != keeping}
        try:
            return value.substitute(images)
        except ZeroDivisionError:
            raise DomainError("a denominator is zero") from None

    def _decimal(self, symbol: Symbol) -> Decimal:
        tie, relation = self._ties.get(symbol), self.space.relations.get(symbol)
        if not tie and not relation:
            return REALS.pi()
        if tie and not relation:
            return applied(tie.kind, REALS(self.put_in(tie.argument).leading_number()))
        assert relation
        if tie and PI in tie.argument.symbols() and PI not in relation.symbols():
            return applied("tan", REALS(self.put_in(tie.argument).leading_number()))
        if roots := real_roots(self.put_in(relation, keeping=symbol), symbol):
            return roots[-1]
        raise DomainError("a root is not real")

    def _value(self, symbol: Symbol) -> Rational:
        if symbol not in self.values:
            if symbol in self._started:
                raise UndecidedError("a function's value enters its own argument")
            self._started.add(symbol)
            self.values[symbol] = rounded(self._decimal(symbol))
        return self.values[symbol]

    def irrational_roots(self) -> list[Symbol]:
        """Return the coordinates whose rounded values do not satisfy their relations."""
        return [
            symbol for symbol, relation in self.space.relations.items() if self.put_in(relation)
        ]

    def failing(self) -> list[JetFraction]:
        """Return those functions that should be positive, and are not."""
        conditions = (*self.space.positive, *self.space.branches.values())
        return [f for f in conditions if not is_positive(evaluated(f, self.numbers))]
