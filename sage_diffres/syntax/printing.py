"""Values as text and as LaTeX.

Terms are sorted lexicographically: names in the ring's order, higher derivatives first.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import groupby

from sage.all import QQ, latex

from sage.misc.latex import latex_variable_name

from sage_diffres.jets import factors
from sage_diffres.jets.fraction import JetFraction, Monomial, Symbol
from sage_diffres.jets.tower import Tower, absolute, integral_parts
from sage_diffres.kernel.polynomials import arithmetic as kernel
from sage_diffres.kernel.polynomials.arithmetic import Exponents, Poly, Scalar
from sage_diffres.syntax.subscripts import is_unambiguous

MOST_PRIMES = 4


def index_text(index: str, steps: int) -> str:
    return f"{index}{steps:+}" if steps else index


def symbol_text(symbol: Symbol, index: str | None = None) -> str:
    """Return ``x''`` for a low derivative and ``x[5]`` for a high one; with an index, ``x(n+2)``."""
    name, order = symbol.name, symbol.order
    if index:
        return f"{name}({index_text(index, order)})"
    if symbol.by:
        return f"{name}_{''.join(symbol.by)}"
    return name + "'" * order if order <= MOST_PRIMES else f"{name}[{order}]"


def power_text(symbol: Symbol, exponent: int, index: str | None = None) -> str:
    """Return a power of a derivative, or of a term."""
    return symbol_text(symbol, index) + (f"^{exponent}" if exponent != 1 else "")


def _verbatim(name: str) -> str:
    return r"\mathit{" + name.replace("_", r"\_") + "}"


def latex_name(name: str) -> str:
    """Return a name in LaTeX: a letter with an index where it looks like one, else escaped."""
    if re.fullmatch(r"[A-Za-z]+(_?[0-9]+|_[A-Za-z]+)?", name):
        return str(latex_variable_name(name))
    return _verbatim(name)


def latex_term(name: str, position: str) -> str:
    """Put the position of a term in the subscript of a name in LaTeX, after any that it has."""
    if own := re.fullmatch(r"(.*)_\{([^{}]*)\}", name):
        return f"{own[1]}_{{{own[2]},{position}}}"
    return f"{{{name}}}_{{{position}}}" if "_{" in name else f"{name}_{{{position}}}"


class Printer:
    """Writes plain text, which the parser reads back."""

    times = "*"

    def __init__(self, tower: Tower, main: Sequence[str]) -> None:
        """Collect terms by their monomials in the names ``main``, which ``tower`` lists first."""
        self.tower, self.main, self.rank = tower, set(main), tower.places

    def _variables(self, symbol: Symbol) -> list[str]:
        return sorted(symbol.by, key=self.tower.derivation.variables.index)

    def _falling(self, symbol: Symbol) -> tuple[object, ...]:
        """Sort as terms are printed."""
        return self.rank[symbol.name], -symbol.order, sorted(map(self.rank.__getitem__, symbol.by))

    def _index(self, symbol: Symbol) -> str | None:
        """Return the index, if the symbol is a term of a sequence."""
        return self.tower.derivation.index if self.tower.is_indeterminate(symbol.name) else None

    def power(self, symbol: Symbol, exponent: int) -> str:
        if not symbol.by:
            return power_text(symbol, exponent, self._index(symbol))
        variables, tower = self._variables(symbol), self.tower
        text = f"{symbol.name}_{''.join(variables)}"
        if not is_unambiguous(text, tower.indeterminates, tower.derivation.variables):
            text = f"diff({symbol.name}, {', '.join(variables)})"
        return text + (f"^{exponent}" if exponent != 1 else "")

    def scalar(self, value: Scalar) -> str:
        return str(value)

    def rational(self, value: Scalar) -> str:
        return str(value)

    def bracket(self, text: str) -> str:
        return f"({text})"

    def quotient(self, above: str, below: str) -> str:
        above = self.bracket(above) if _is_sum(above) else above
        has_sign = re.search(r"^-| [-+] |[*/]", below)
        return f"{above}/{self.bracket(below) if has_sign else below}"

    def term(self, coefficient: str, monomial: str) -> str:
        """Join the texts of a coefficient and a monomial."""
        if not monomial:
            return coefficient
        if coefficient in ("1", "-1"):
            return coefficient[:-1] + monomial
        return (self.bracket(coefficient) if _is_sum(coefficient) else coefficient) + (
            self.times + monomial
        )

    @staticmethod
    def sum(parts: Sequence[str]) -> str:
        """Join the texts of terms."""
        rest = (f" - {part[1:]}" if part[0] == "-" else f" + {part}" for part in parts[1:])
        return parts[0] + "".join(rest) if parts else "0"

    def _monomial(self, powers: Monomial) -> str:
        symbols = [symbol for symbol, _ in powers]
        return self._monomial_writer(symbols)(tuple(exponent for _, exponent in powers))

    def _coefficient_texts(self, poly: Poly) -> list[str]:
        field, back, _ = absolute(self.tower.numbers)
        if field is QQ:
            return list(map(self.rational, poly.coeffs()))
        return [self.scalar(back(field(kernel.to_sage(c)))) for c in poly.coeffs()]

    def _monomial_writer(self, symbols: Sequence[Symbol]) -> Callable[[Exponents], str]:
        """Return a function from exponents to text, which writes each power only once."""
        places = sorted(
            range(len(symbols)),
            key=lambda i: (self.rank[symbols[i].name], symbols[i].order, self._falling(symbols[i])),
        )
        power = cache(lambda i, exponent: self.power(symbols[i], exponent))
        return cache(lambda row: self.times.join([power(i, row[i]) for i in places if row[i]]))

    def _polynomial(self, value: JetFraction) -> str:
        """Let the kernel sort the terms, by moving them to a ring in the order of printing."""
        symbols = sorted(value.symbols(), key=self._falling)
        place = {symbol: i for i, symbol in enumerate(symbols)}
        ring = kernel.context(len(symbols), value.frame.field)
        poly = ring.adopt(value.num, [place.get(symbol) for symbol in value.frame.symbols])
        count = sum(symbol.name in self.main for symbol in symbols)
        outer, inner = (
            self._monomial_writer(symbols[:count]),
            self._monomial_writer(symbols[count:]),
        )
        terms = zip(kernel.exponents_of(poly), self._coefficient_texts(poly))
        parts = []
        for powers, group in groupby(terms, key=lambda term: term[0][:count]):
            coefficient = self.sum([self.term(c, inner(row[count:])) for row, c in group])
            parts.append(self.term(coefficient, outer(powers)))
        return self.sum(parts)

    def __call__(self, value: JetFraction) -> str:
        if value.den.is_one():
            return self._polynomial(value)
        jets = sorted(value.jets(self.main), key=self._falling)
        if not jets or value.denominator().jets(self.main):
            num, den = integral_parts(value)
            if factors.is_negative(den, self.tower.names):
                num, den = -num, -den
            return self.quotient(self._polynomial(num), self._polynomial(den))
        return self.sum(
            [
                self.term(self(part), self._monomial(tuple(p for p in zip(jets, key) if p[1])))
                for key, part in sorted(value.collect(jets).items(), reverse=True)
            ]
        )


class LatexPrinter(Printer):
    """Writes LaTeX."""

    times = " "

    @cached_property
    def _looks(self) -> Counter[str]:
        return Counter(map(latex_name, self.tower.names))

    def _name(self, name: str) -> str:
        """Keep ``k_1`` apart from ``k1``, where a ring has both."""
        is_ambiguous = "_" in name and self._looks[latex_name(name)] > 1
        return _verbatim(name) if is_ambiguous else latex_name(name)

    def _partial_power(self, name: str, variables: str, exponent: int) -> str:
        """A name that has an index of its own gets the operator in front."""
        raised = f"^{{{exponent}}}" * (exponent != 1)
        if "_" not in name:
            return f"{name}_{{{variables}}}{raised}"
        text = rf"\partial_{{{variables}}} {name}"
        return self.bracket(text) + raised if raised else text

    def power(self, symbol: Symbol, exponent: int) -> str:
        name, order = self._name(symbol.name), symbol.order
        if symbol.by:
            return self._partial_power(
                name, " ".join(map(self._name, self._variables(symbol))), exponent
            )
        if index := self._index(symbol):
            raised = f"^{{{exponent}}}" * (exponent != 1)
            return latex_term(name, index_text(self._name(index), order)) + raised
        text = name + ("'" * order if order <= 3 else f"^{{({order})}}")
        if exponent == 1:
            return text
        return (rf"\left({text}\right)" if order else text) + f"^{{{exponent}}}"

    def scalar(self, value: Scalar) -> str:
        return str(latex(value))

    def rational(self, value: Scalar) -> str:
        return self.scalar(kernel.to_sage(value))

    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)"

    def quotient(self, above: str, below: str) -> str:
        return rf"\frac{{{above}}}{{{below}}}"


def _is_sum(text: str) -> bool:
    """Tell whether a printed expression has a sign outside all brackets, after its start."""
    if " " not in text:
        return False
    depth = 0
    for mark in re.finditer(r"[(){}]| [-+] ", text):
        if len(mark[0]) > 1 and not depth:
            return True
        depth += (mark[0] in "({") - (mark[0] in ")}")
    return False


def show(value: JetFraction, tower: Tower, most: int = 200) -> str:
    """Return a value as text for a message, cut short if it is long."""
    if len(value) > most:
        return f"a polynomial with {len(value):,} terms"
    return Printer(tower, tower.indeterminates)(value)
