"""The total derivative."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping, Sequence

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.kernel.polynomials import arithmetic as kernel


def next_order(symbol: Symbol) -> Symbol:
    return Symbol(symbol.name, symbol.order + 1)


class Derivation:
    """Sends each parameter to its given derivative, and any other symbol to the next order."""

    variables: tuple[str, ...] = ()  # if there is a derivation for each of several
    index: str | None = None  # if a shift takes the place of the derivation

    def __init__(self, parameters: Mapping[str, JetFraction]) -> None:
        self.parameters = dict(parameters)
        self._clocks = {name for name, image in parameters.items() if image == 1}

    def with_constants(self, images: Mapping[str, JetFraction]) -> Derivation:
        return Derivation({**images, **self.parameters})

    def check_agrees(self, other: Derivation) -> None:
        """Raise if the two derivations differ on a parameter that they share."""
        for name, image in other.parameters.items():
            if self.parameters.get(name, image) != image:
                raise TypeError(f"mixed rings: the two derivations differ on {name}")

    def time(self) -> str | None:
        """Return the independent variable: the only parameter with derivative 1, if any."""
        return next(iter(self._clocks)) if len(self._clocks) == 1 else None

    def is_constant(self, value: JetFraction) -> bool:
        """Tell whether every symbol of ``value`` is a constant."""
        return all(name in self.parameters and not self.parameters[name] for name in value.names())

    def has_constant_coefficients(self, value: JetFraction) -> bool:
        """Tell whether each term of a polynomial is a constant times one derivative."""
        jets = [symbol for symbol in value.symbols() if symbol.name not in self.parameters]
        return (
            bool(jets)
            and value.den.is_one()
            and not any(self.parameters.get(name) for name in value.names())
            and self.is_constant(value.partial(jets[0]))  # rules out most long values at once
            and value.total_degree(jets) == 1
            and not value.at_zero(jets)
        )

    def linear_coefficients(self, value: JetFraction) -> dict[Symbol, JetFraction]:
        """Return the coefficient of each derivative in a linear value."""
        jets = (symbol for symbol in value.symbols() if symbol.name not in self.parameters)
        return {symbol: value.partial(symbol).trimmed() for symbol in jets}

    def counts(self, symbol: Symbol) -> tuple[int, ...]:
        """Return how often each of the commuting steps was taken to reach a symbol."""
        return (symbol.order,)

    def stepped(self, value: JetFraction, counts: Sequence[int]) -> JetFraction:
        """Take each of the commuting steps so many times."""
        return self.iterate(value, counts[0])

    def _total(
        self, value: JetFraction, following: Callable[[Symbol], Symbol], clocks: Container[str]
    ) -> JetFraction:
        """Apply the chain rule. The ``clocks`` have derivative 1, and other parameters count as constant."""
        if not value.den.is_one():
            num, den = value.numerator(), value.denominator()
            above, below = (self._total(part, following, clocks) for part in (num, den))
            return (above - value * below) / den
        symbols = value.symbols()
        jets = {s: following(s) for s in symbols if s.name not in self.parameters}
        home = value.frame.extended(jets.values())
        num = home.adopt(value.num, value.frame)
        parts = [num.derivative(home.index[s]) * home.gen(higher) for s, higher in jets.items()]
        parts += [num.derivative(home.index[s]) for s in symbols if s.name in clocks]
        return JetFraction(home, kernel.total(parts) if parts else home.context.zero)

    def __call__(self, value: JetFraction) -> JetFraction:
        if not value.den.is_one():
            num, den = value.numerator(), value.denominator()
            return (self(num) - value * self(den)) / den
        result = self._total(value, next_order, self._clocks)
        for symbol in value.symbols():
            image = self.parameters.get(symbol.name)
            if image and symbol.name not in self._clocks:
                result += value.partial(symbol) * image
        return result

    def sequence(self, value: JetFraction, order: int) -> list[JetFraction]:
        """Return ``value`` and its derivatives up to ``order``."""
        values = [value]
        for _ in range(order):
            values.append(self(values[-1]))
        return values[: order + 1]

    def iterate(self, value: JetFraction, order: int) -> JetFraction:
        """Return the derivative of the given order."""
        if order > 1 and self.has_constant_coefficients(value):
            return value.renamed(
                lambda s: s if s.name in self.parameters else Symbol(s.name, s.order + order)
            )
        for _ in range(order):
            value = self(value) if value else value
        return value

    def substitute(self, value: JetFraction, images: Mapping[str, JetFraction]) -> JetFraction:
        """Replace names by values, and their derivatives by the values' derivatives."""
        table: dict[Symbol, JetFraction] = {}
        for name, image in images.items():
            for order, derivative in enumerate(self.sequence(image, value.order([name]))):
                table[Symbol(name, order)] = derivative
        return value.substitute(table)
