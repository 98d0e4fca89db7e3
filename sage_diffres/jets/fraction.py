"""The one value type of the package: a rational function in finitely many derivatives.

A value knows its symbols by name and belongs to no ring, so towers of rings flatten and coerce for free.
It lives in a Sage polynomial ring until an algorithm moves it to the kernel's form, where it
then stays, however large it is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple, TypeAlias

from sage.all import QQ

from sage_diffres.kernel.polynomials import arithmetic as kernel
from sage_diffres.kernel.polynomials import products
from sage_diffres.kernel.polynomials.arithmetic import Exponents, Poly, Scalar
from sage_diffres.kernel.polynomials.products import multiply
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.runtime import work


class Symbol(NamedTuple):
    """A derivative of a name. A parameter has order 0."""

    name: str
    order: int

    @property
    def by(self) -> tuple[str, ...]:
        """The variables of a partial derivative."""
        return ()

    def is_derivative_of(self, other: Symbol) -> bool:
        """Each symbol counts as one of itself."""
        return self.name == other.name and self.order >= other.order


Monomial: TypeAlias = tuple[tuple[Symbol, int], ...]
_MOST_IN_SAGE = 100_000  # products of terms; a larger result is slow to leave Sage's form


class Frame:
    """A polynomial ring in some symbols, sorted. Get one by ``frame``."""

    def __init__(self, symbols: tuple[Symbol, ...], field: Any, fast: bool) -> None:
        self.symbols, self.field, self.fast = symbols, field, fast
        self.context = kernel.context(len(symbols), field, fast)
        self.index = {symbol: i for i, symbol in enumerate(symbols)}

    def gen(self, symbol: Symbol) -> Poly:
        return self.context.gen(self.index[symbol])

    def adopt(self, poly: Poly, source: Frame) -> Poly:
        """Bring here a polynomial of ``source`` that uses only symbols of this frame."""
        if source is self:
            return poly
        return self.context.adopt(poly, [self.index.get(symbol) for symbol in source.symbols])

    def extended(self, symbols: Iterable[Symbol]) -> Frame:
        new = [symbol for symbol in symbols if symbol not in self.index]
        return frame([*self.symbols, *new], self.field, self.fast) if new else self


_frame = lru_cache(maxsize=4096)(Frame)


def frame(symbols: Iterable[Symbol], field: Any = QQ, fast: bool = True) -> Frame:
    """Return the frame on ``symbols``, in the kernel's form if ``fast``."""
    return _frame(tuple(sorted(set(symbols))), field, fast)


def _larger_field(a: Any, b: Any) -> Any:
    return a if a is b or b is QQ or (a is not QQ and a.has_coerce_map_from(b)) else b


@lru_cache(maxsize=4096)
def _join(a: Frame, b: Frame) -> Frame:
    return frame(a.symbols + b.symbols, _larger_field(a.field, b.field), a.fast or b.fast)


class JetFraction:
    """An immutable quotient of coprime polynomials with a monic denominator."""

    __slots__ = ("_hash", "_symbols", "den", "frame", "num")

    def __init__(self, home: Frame, num: Poly, den: Poly | None = None) -> None:
        self.frame, self.num = home, num
        self.den = home.context.one if den is None else den
        self._symbols: tuple[Symbol, ...] | None = None
        self._hash: int | None = None

    @staticmethod
    def reduced(home: Frame, num: Poly, den: Poly) -> JetFraction:
        """Return ``num / den`` in lowest terms."""
        if den.is_zero():
            raise ZeroDivisionError("division by zero")
        if not den.is_constant():
            common = kernel.gcd(num, den)
            if not common.is_one():
                num, den = num / common, den / common
        lead = den.leading_coefficient()
        return (
            JetFraction(home, num, den) if lead == 1 else JetFraction(home, num / lead, den / lead)
        )

    def moved(self, home: Frame) -> JetFraction:
        """Return the same value in a frame that has all of its symbols."""
        if home is self.frame:
            return self
        den = None if self.den.is_one() else home.adopt(self.den, self.frame)
        return JetFraction(home, home.adopt(self.num, self.frame), den)

    def trimmed(self) -> JetFraction:
        """Return the same value in the kernel's form, in a frame of just its symbols."""
        if self.frame.fast and len(self.symbols()) == len(self.frame.symbols):
            return self
        return self.moved(frame(self.symbols(), self.frame.field))

    def _beside(self, other: JetFraction | int) -> tuple[JetFraction, JetFraction]:
        if isinstance(other, int):
            return self, JetFraction(self.frame, self.frame.context.constant(other))
        if other.frame is self.frame:
            return self, other
        if not other.frame.symbols and other.frame.field is QQ:
            return self, other.moved(self.frame)
        home = _join(self.frame, other.frame)
        return self.moved(home), other.moved(home)

    def __add__(self, other: JetFraction | int) -> JetFraction:
        a, b = self._beside(other)
        if a.den.is_one() and b.den.is_one():
            return JetFraction(a.frame, a.num + b.num)
        common = kernel.gcd(a.den, b.den)
        left, right = b.den / common, a.den / common
        num = multiply(a.num, left) + multiply(b.num, right)
        return JetFraction.reduced(a.frame, num, multiply(a.den, left))

    def __neg__(self) -> JetFraction:
        return JetFraction(self.frame, -self.num, self.den)

    def __sub__(self, other: JetFraction | int) -> JetFraction:
        return self + -other

    def __mul__(self, other: JetFraction | int) -> JetFraction:
        a, b = self._beside(other)
        if not a.frame.fast and len(a) * len(b) > _MOST_IN_SAGE:
            a, b = align([a, b])
        if a.den.is_one() and b.den.is_one():
            return JetFraction(a.frame, multiply(a.num, b.num))
        return JetFraction.reduced(a.frame, multiply(a.num, b.num), multiply(a.den, b.den))

    def __truediv__(self, other: JetFraction | int) -> JetFraction:
        a, b = self._beside(other)
        if (
            not a.frame.fast and not b.is_number()
        ):  # fractions live on gcds, where FLINT is far ahead
            a, b = align([a, b])
        return JetFraction.reduced(a.frame, multiply(a.num, b.den), multiply(a.den, b.num))

    def __pow__(self, exponent: int) -> JetFraction:
        if exponent < 0:
            return JetFraction.reduced(self.frame, self.den, self.num) ** -exponent
        is_large = not self.frame.fast and products.power_cost(self.num, exponent) > _MOST_IN_SAGE
        base = self.trimmed() if is_large else self
        num, den = (products.power(poly, exponent) for poly in (base.num, base.den))
        return JetFraction(base.frame, num, den)

    def __bool__(self) -> bool:
        return not self.num.is_zero()

    def __len__(self) -> int:
        return len(self.num)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, (JetFraction, int)):
            return NotImplemented
        if isinstance(other, JetFraction) and len(self) != len(other):
            return False
        if isinstance(other, JetFraction) and self.symbols() != other.symbols():
            return False
        a, b = self._beside(other)
        return bool(a.num == b.num and a.den == b.den)

    def __hash__(self) -> int:
        if self._hash is None:
            head = [
                (self._monomial(exponents), value)
                for poly in (self.num, self.den)
                for exponents, value in kernel.first_terms(poly, 8)
            ]
            self._hash = hash((len(self), *head))
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle for another process of the same installation; not a storage format."""
        parts = kernel.pack(self.num), None if self.den.is_one() else kernel.pack(self.den)
        return _unpack, (self.frame.symbols, self.frame.field, *parts)

    def numerator(self) -> JetFraction:
        return self if self.den.is_one() else JetFraction(self.frame, self.num)

    def denominator(self) -> JetFraction:
        return JetFraction(self.frame, self.den)

    def is_number(self) -> bool:
        return bool(self.num.is_constant() and self.den.is_one())

    def leading_number(self) -> Scalar:
        """Return the first coefficient of the numerator: for a number, its value."""
        return kernel.to_sage(self.num.leading_coefficient()) if self else QQ.zero()

    def symbols(self) -> tuple[Symbol, ...]:
        """Return the symbols that occur, sorted."""
        if self._symbols is None:
            degrees = self.num.degrees()
            if not self.den.is_one():
                degrees = map(max, degrees, self.den.degrees())
            self._symbols = tuple(s for s, degree in zip(self.frame.symbols, degrees) if degree > 0)
        return self._symbols

    def names(self) -> set[str]:
        return {symbol.name for symbol in self.symbols()}

    def jets(self, names: Iterable[str]) -> list[Symbol]:
        """Return the derivatives of ``names`` that occur."""
        wanted = names if isinstance(names, (set, frozenset, dict)) else set(names)
        return [symbol for symbol in self.symbols() if symbol.name in wanted]

    def order(self, names: Iterable[str]) -> int:
        """Return the highest order of a derivative of ``names``, -1 if none occurs."""
        return max((symbol.order for symbol in self.jets(names)), default=-1)

    def degree(self, symbol: Symbol) -> int:
        """Return the degree of the numerator in ``symbol``."""
        if symbol not in self.frame.index:
            return 0 if self else -1
        return kernel.degree_in(self.num, self.frame.index[symbol])

    def total_degree(self, symbols: Iterable[Symbol]) -> int:
        """Return the degree of the numerator in ``symbols`` together."""
        chosen = set(symbols)
        if chosen.issuperset(self.symbols()):
            return int(self.num.total_degree())
        indices = [i for i, symbol in enumerate(self.frame.symbols) if symbol in chosen]
        rows = kernel.exponents_of(self.num)
        return max((sum(row[i] for i in indices) for row in rows), default=-1)

    def _over_den(self, num: Poly) -> JetFraction:
        if self.den.is_one():
            return JetFraction(self.frame, num)
        return JetFraction.reduced(self.frame, num, self.den)

    def coefficients(self, symbol: Symbol) -> list[JetFraction]:
        """Return the coefficients in a symbol that is not in the denominator, lowest first."""
        if symbol not in self.frame.index:
            return [self] if self else []
        parts = kernel.coefficients_in(self.num, self.frame.index[symbol])
        return [self._over_den(part) for part in parts]

    def leading(self, symbol: Symbol) -> JetFraction:
        """Return the last of ``coefficients(symbol)``."""
        if symbol not in self.frame.index:
            return self
        return self._over_den(kernel.leading_in(self.num, self.frame.index[symbol]))

    def collect(self, symbols: Sequence[Symbol]) -> dict[Exponents, JetFraction]:
        """Return the coefficient of each monomial in ``symbols``."""
        value = self.moved(self.frame.extended(symbols))
        parts = kernel.collect(value.num, [value.frame.index[symbol] for symbol in symbols])
        return {exponents: value._over_den(part) for exponents, part in parts.items()}

    def _monomial(self, exponents: Exponents) -> Monomial:
        return tuple((s, power) for s, power in zip(self.frame.symbols, exponents) if power)

    def terms(self) -> list[tuple[Monomial, Scalar]]:
        """Return the terms of the numerator."""
        return [(self._monomial(exponents), value) for exponents, value in kernel.terms(self.num)]

    def partial(self, symbol: Symbol) -> JetFraction:
        """Return the partial derivative."""
        index = self.frame.index.get(symbol)
        if index is None:
            return JetFraction(self.frame, self.frame.context.zero)
        if self.den.is_one():
            return JetFraction(self.frame, self.num.derivative(index))
        work.protect(len(self.den) * (len(self.num) + len(self.den)))
        num = self.num.derivative(index) * self.den - self.num * self.den.derivative(index)
        return JetFraction.reduced(self.frame, num, self.den**2)

    def integral(self, symbol: Symbol) -> JetFraction:
        """Return the integral in a symbol that is not in the denominator."""
        value = self.moved(self.frame.extended([symbol]))
        return value._over_den(value.num.integral(value.frame.index[symbol]))

    def at_zero(self, symbols: Iterable[Symbol]) -> JetFraction:
        """Set to zero some symbols of the numerator."""
        point = {self.frame.index[symbol]: 0 for symbol in symbols}
        return self._over_den(self.num.subs(point)) if point else self

    def renamed(self, rename: Callable[[Symbol], Symbol]) -> JetFraction:
        """Replace each symbol by its image under an injective map."""
        images = {symbol: rename(symbol) for symbol in self.symbols()}
        home = frame(images.values(), self.frame.field)
        positions = [home.index[images[s]] if s in images else None for s in self.frame.symbols]
        num, den = (home.context.adopt(poly, positions) for poly in (self.num, self.den))
        lead = den.leading_coefficient()
        return JetFraction(home, num / lead, den / lead)

    def substitute(self, images: Mapping[Symbol, JetFraction]) -> JetFraction:
        """Replace symbols by values, all at once, with no regard to the derivation."""
        present = {s: images[s] for s in self.symbols() if s in images}
        home, symbols = self.frame, self.frame.symbols
        work.checkpoint(len(self) * len(present) // 4)
        if all(image.is_number() and image.frame.field is QQ for image in present.values()):
            point = {
                home.index[s]: home.context.scalar(image.leading_number())
                for s, image in present.items()
            }
            bits = max((kernel.height(image.num) for image in present.values()), default=0)
            degree = int(max(self.num.total_degree(), self.den.total_degree()))
            work.protect((len(self.num) + len(self.den)) * degree * bits // 8)
            if present and len(present) == len(self.symbols()):
                values = [point.get(i, 0) for i in range(len(symbols))]
                num, den = (home.context.constant(poly(*values)) for poly in (self.num, self.den))
                return JetFraction.reduced(home, num, den)
            return JetFraction.reduced(home, self.num.subs(point), self.den.subs(point))
        value, *aligned = align([self, *present.values()])
        home = value.frame
        pairs = [(home.index[s], image.num, image.den) for s, image in zip(present, aligned)]
        num, den = kernel.compose(value.num, pairs)
        if not value.den.is_one():
            below, above = kernel.compose(value.den, pairs)
            work.protect(len(num) * len(above) + len(den) * len(below))
            num, den = num * above, den * below
        return JetFraction.reduced(home, num, den)


def _unpack(symbols: tuple[Symbol, ...], field: Any, num: Any, den: Any) -> JetFraction:
    home = frame(symbols, field)
    below = None if den is None else kernel.unpack(den, home.context)
    return JetFraction(home, kernel.unpack(num, home.context), below)


def draws(values: Iterable[JetFraction], seed: int = 0) -> Draws:
    """Return the random generator for a computation on these values."""
    values = list(values)
    homes = dict.fromkeys(value.frame for value in values)
    rings = (part for home in homes for part in (home.symbols, home.field))
    return Draws([*rings, *(poly for value in values for poly in (value.num, value.den))], seed)


def hidden(name: str) -> str:
    """Return a name for internal use, which no ring can have."""
    return "·" + name


def is_hidden(name: str) -> bool:
    return name.startswith(hidden(""))


def number(value: Any, field: Any = QQ) -> JetFraction:
    """Return an element of ``field`` as a value."""
    home = frame((), field, fast=False)
    return JetFraction(home, home.context.constant(value))


def variable(symbol: Symbol) -> JetFraction:
    """Return a symbol as a value."""
    home = frame([symbol], fast=False)
    return JetFraction(home, home.gen(symbol))


def monomial(symbols: Sequence[Symbol], exponents: Exponents) -> JetFraction:
    """Return a power product as a value; exponents may be negative."""
    above, below = (
        from_terms([(tuple((s, sign * e) for s, e in zip(symbols, exponents) if sign * e > 0), 1)])
        for sign in (1, -1)
    )
    return above / below if min(exponents, default=0) < 0 else above


def from_terms(
    terms: Iterable[tuple[Monomial, Any]], field: Any = QQ, fast: bool = True
) -> JetFraction:
    """Return the sum of the given terms."""
    terms = list(terms)
    home = frame({symbol for powers, _ in terms for symbol, _ in powers}, field, fast)
    gathered: dict[Exponents, Any] = {}
    for powers, value in terms:
        exponents = [0] * home.context.count
        for symbol, power in powers:
            exponents[home.index[symbol]] += power
        key = tuple(exponents)
        gathered[key] = gathered[key] + value if key in gathered else value
    return JetFraction(home, home.context.from_terms(gathered))


def align(values: Iterable[JetFraction], extra: Iterable[Symbol] = ()) -> list[JetFraction]:
    """Move values to one frame in the kernel's form, with their symbols and the ``extra`` ones."""
    values = list(values)
    field, symbols = QQ, set(extra)
    for value in values:
        field = _larger_field(field, value.frame.field)
        symbols.update(value.symbols())
    home = frame(symbols, field)
    zero = JetFraction(home, home.context.zero)
    return [value.moved(home) if value else zero for value in values]


def gather(values: Iterable[JetFraction]) -> list[JetFraction]:
    """Like ``align``, but leave values that already share a frame where they are."""
    values = list(values)
    return align(values) if any(v.frame is not values[0].frame for v in values) else values


def total(values: Iterable[JetFraction]) -> JetFraction:
    """Return the sum."""
    aligned = gather(values)
    return kernel.total(aligned) if aligned else ZERO


def linear_combination(coefficients: Mapping[Symbol, JetFraction]) -> JetFraction:
    """Return the sum of each symbol times its coefficient, which is a polynomial."""
    field = reduce(_larger_field, (value.frame.field for value in coefficients.values()), QQ)
    terms = (
        ((*powers, (symbol, 1)), number)
        for symbol, value in coefficients.items()
        for powers, number in value.terms()
    )
    return from_terms(terms, field)


def product(values: Iterable[JetFraction]) -> JetFraction:
    """Return the product."""
    result = ONE
    for value in values:
        result = value if result is ONE else result * value
    return result


ZERO = number(0)
ONE = number(1)
