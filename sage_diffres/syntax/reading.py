"""From parsed text to values and operators."""

from __future__ import annotations

import math
import unicodedata
from typing import Any

from sage.all import QQ, ZZ

from sage_diffres.jets import factors, operators
from sage_diffres.jets.fraction import (
    ONE,
    ZERO,
    JetFraction,
    Monomial,
    Symbol,
    from_terms,
    number,
    total,
    variable,
)
from sage_diffres.jets.operators import Operator
from sage_diffres.jets.tower import Tower
from sage_diffres.kernel.polynomials.arithmetic import height
from sage_diffres.syntax import expanded
from sage_diffres.syntax.parser import (
    FUNCTIONS,
    MAX_EXPONENT,
    MAX_ORDER,
    SEVERAL_VARIABLES,
    Equation,
    Node,
    Parser,
)
from sage_diffres.syntax.tokens import ParseError, error_at, spelled

MAX_TERMS = 2_000_000
_MAX_BITS = 1 << 29
_MAX_COEFFICIENT_BITS = 1 << 20
_MAX_OPERATOR_WORK = 1_000_000
_LONG_TEXT = 2_000  # characters, from which the reader of expanded polynomials is tried


class Reader:
    """Gives the nodes of one text their meaning in a tower of rings."""

    functions_advice = (
        "a ring holds only polynomials, but ODEModel adds a variable for such a function"
    )

    def __init__(self, text: str, tower: Tower) -> None:
        self.text, self.tower = text, tower
        self.constants = tower.constants()
        self.names = {spelled(name): name for name in (*tower.names, *self.constants)}
        self.names.update((name, name) for name in (*tower.names, *self.constants))
        self.time = tower.derivation.time()
        if not text.isascii():
            self._check_spellings()

    def _check_spellings(self) -> None:
        """Text is read in Unicode's normal form, in which the micro sign is the letter mu."""
        forms: dict[str, str] = {}
        for name in (*self.tower.names, *self.constants):
            other = forms.setdefault(normal := unicodedata.normalize("NFKC", name), name)
            for word in (name, other) if other != name else ():
                if word != normal and word in self.text:
                    cause = f"text cannot tell the names {other!a} and {name!a} apart; rename one"
                    raise error_at(self.text, self.text.index(word), cause)

    def error(self, node: Node, cause: str) -> ParseError:
        return error_at(self.text, node.offset, cause)

    def _parser(self, one: bool) -> Parser:
        return Parser(self.text, self.names, one)

    def single(self) -> Equation:
        """Parse the text as one equation or expression."""
        parser = self._parser(one=True)
        equation = parser.equation()
        parser.finish()
        if equation.relation != "=":
            raise self.error(equation.left, "an inequation is not allowed here")
        return equation

    def equations(self) -> list[Equation]:
        """Parse the text as any number of equations."""
        return self._parser(one=False).equations()

    def difference(self, equation: Equation) -> JetFraction:
        """Return the left side minus the right side."""
        left = self.value(equation.left)
        return left if equation.right is None else left - self.value(equation.right)

    def known(self, name: str) -> str | None:
        """Return the tower's spelling of a name."""
        return self.names.get(name) or self.names.get(spelled(name))

    def _hint(self, word: str) -> str:
        """Guess what an unknown name was meant to be."""
        stem, _, letters = word.rpartition("_")
        if self.tower.is_indeterminate(self.known(stem)) and letters.isalpha():
            return SEVERAL_VARIABLES
        for k in reversed(range(1, min(len(word), 50))):
            if self.known(word[:k]) and self.known(word[k:]):
                return f"write {word[:k]}*{word[k:]} for a product"
        return f"the names are {', '.join(self.tower.names[:30])}"

    def _name(self, node: Node) -> str:
        if name := self.known(node.value):
            return name
        raise self.error(node, f"unknown name {node.value[:50]}; {self._hint(node.value)}")

    def _check_time(self, node: Node, name: str | None) -> None:
        if name is None or (self.time and self.known(name) == self.time):
            return
        if self.time:
            cause = f"the independent variable is {self.time}, not {name}; {SEVERAL_VARIABLES}"
            raise self.error(node, cause)
        if self.known(name):
            raise self.error(
                node, f"{name} is not the independent variable: its derivative is not 1"
            )
        self.time = name
        self.names[name] = name

    def _symbol(self, node: Node) -> Symbol | None:
        """Return the symbol that a node stands for, if it is just one."""
        if node.kind == "name":
            name = self._name(node)
            return Symbol(name, 0) if self.tower.has_name(name) else None
        if node.kind == "call" and self.tower.is_indeterminate(self.known(node.value)):
            (argument,) = node.children
            if argument.kind != "name":
                raise self.error(
                    argument,
                    f"only the independent variable may follow {node.value} "
                    "in brackets; write * for a product",
                )
            self._check_time(argument, argument.value)
            return Symbol(self._name(node), 0)
        if node.kind == "derivative":
            order, time = node.value
            self._check_time(node, time)
            inner = self._symbol(node.children[0])
            if inner and self.tower.is_indeterminate(inner.name):
                return Symbol(inner.name, self._checked_order(node, inner.order + order))
        return None

    def _checked_order(self, node: Node, order: int) -> int:
        if order > MAX_ORDER:
            raise self.error(node, f"the order of a derivative is limited to {MAX_ORDER}")
        return order

    def _term(self, node: Node) -> tuple[Monomial, Any] | None:
        """Read a plain term without polynomial arithmetic, so that long sums take linear time."""
        is_product = node.kind == "product"
        coefficient: Any = 1
        powers = []
        for part, inverted in zip(node.children, node.value) if is_product else [(node, False)]:
            power = 1
            if part.kind == "number" and (part.value or not inverted):
                coefficient = QQ(coefficient) / part.value if inverted else coefficient * part.value
                continue
            if part.kind == "power" and part.children[1].kind == "number" and not part.value:
                part, exponent = part.children
                if not isinstance(exponent.value, int) or not 0 < exponent.value <= MAX_EXPONENT:
                    return None
                power = exponent.value
            if inverted or (symbol := self._symbol(part)) is None:
                return None
            powers.append((symbol, power))
        return tuple(powers), coefficient

    def value(self, node: Node) -> JetFraction:
        """Return the value of an expression."""
        if node.kind == "number":
            return number(node.value)
        if symbol := self._symbol(node):
            return variable(symbol).trimmed()
        if node.kind == "name":
            if self._name(node) not in self.constants:
                raise self.error(
                    node, f"{node.value} is not in the ring; give it derivative 1 there"
                )
            return self.constants[self._name(node)]
        if node.kind == "sum":
            return self._sum(node)
        if node.kind == "product":
            return self._product(node)
        if node.kind == "power":
            return self._power(node)
        return self._derivative(node) if node.kind == "derivative" else self.call(node)

    def call(self, node: Node) -> JetFraction:
        """Return the value of a function applied to an expression."""
        if self.known(node.value):
            raise self.error(
                node,
                f"{node.value} is not a function of the independent variable; "
                "write * for a product",
            )
        advice = f"; {self.functions_advice}" * (node.value in FUNCTIONS)
        raise self.error(node, f"unknown function {node.value[:50]}{advice}")

    def general_power(self, node: Node, base: JetFraction, exponent: JetFraction) -> JetFraction:
        """Return a power whose exponent is not an integer."""
        raise self.error(node, f"an exponent must be an integer; {self.functions_advice}")

    def _sum(self, node: Node) -> JetFraction:
        terms, others = [], []
        for part, negative in zip(node.children, node.value):
            if term := self._term(part):
                terms.append((term[0], -term[1] if negative else term[1]))
            else:
                others.append(-self.value(part) if negative else self.value(part))
        self._check_denominators(node, [value for value in others if not value.den.is_one()])
        return total([from_terms(terms), *others]) if others else from_terms(terms)

    def _check_denominators(self, node: Node, fractions: list[JetFraction]) -> None:
        """Refuse a sum whose common denominator is too long, before the numerators are expanded."""
        denominators = dict.fromkeys(value.denominator() for value in fractions)
        if math.prod(map(len, denominators)) <= MAX_TERMS:
            return
        common = ONE
        for below in denominators:
            common *= factors.exact_quotient(below, factors.gcd([common, below]))
            self._check_size(node, len(common), 1)

    def _check_size(self, node: Node, terms: int, bits: int) -> None:
        if terms > MAX_TERMS or bits > _MAX_COEFFICIENT_BITS or terms * bits > _MAX_BITS:
            raise self.error(
                node, f"this would expand to over {MAX_TERMS:,} terms, 64 MB or 300,000 digits"
            )

    def _product(self, node: Node) -> JetFraction:
        result = self.value(node.children[0])
        for part, inverted in zip(node.children[1:], node.value[1:]):
            factor = self.value(part)
            if inverted and not factor:
                raise self.error(part, "division by zero")
            factor = ONE / factor if inverted else factor
            pairs = max(len(result) * len(factor), len(result.den) * len(factor.den))
            if pairs > 100:
                symbols = {*result.symbols(), *factor.symbols()}
                degree = sum(
                    int(p.total_degree()) for v in (result, factor) for p in (v.num, v.den)
                )
                dense = max(math.comb(degree + len(symbols), degree), pairs // 100)
                self._check_size(part, min(pairs, dense), height(result.num) + height(factor.num))
            result = result * factor
        return result

    def _exponent(self, node: Node, value: JetFraction) -> int | None:
        if not value.is_number() or value.leading_number() not in ZZ:
            return None
        if abs(exponent := int(value.leading_number())) > MAX_EXPONENT:
            raise self.error(node, f"exponents are limited to {MAX_EXPONENT}")
        return exponent

    def check_power_is_meant(self, node: Node) -> None:
        """Refuse ``x^(2)``, which may be a derivative."""
        base, exponent = node.children
        while exponent.kind == "sum":
            exponent = exponent.children[0]
        symbol = self._symbol(base) if node.value and exponent.kind == "number" else None
        if symbol and self.tower.is_indeterminate(symbol.name) and exponent.value in ZZ:
            raise self.error(
                node,
                f"{symbol.name}^({exponent.value}) is ambiguous; write {symbol.name}^"
                f"{exponent.value} for a power or {symbol.name}[{exponent.value}] for a derivative",
            )

    def _power(self, node: Node) -> JetFraction:
        base, raised = self.value(node.children[0]), self.value(node.children[1])
        exponent = self._exponent(node, raised)
        if exponent is None:
            return self.general_power(node, base, raised)
        self.check_power_is_meant(node)
        if exponent < 0 and not base:
            raise self.error(node, "division by zero")
        size = abs(exponent)
        for poly in (base.num, base.den) if base and size > 1 else ():
            degrees = [int(degree) * size for degree in poly.degrees()]
            if max(degrees) > MAX_EXPONENT:
                raise self.error(node, f"exponents are limited to {MAX_EXPONENT}")
            terms = min(math.comb(len(poly) + size - 1, size), math.prod(d + 1 for d in degrees))
            self._check_size(node, terms, size * (height(poly) + (len(poly) - 1).bit_length()))
        return base**exponent

    def _differentiated(self, node: Node, value: JetFraction, step: int) -> JetFraction:
        return self.tower.derivation(value)

    def _derivative(self, node: Node) -> JetFraction:
        value, order = self.value(node.children[0]), node.value[0]
        self._checked_order(node, max((s.order for s in value.symbols()), default=0) + order)
        work = 0
        for step in range(order):
            value = self._differentiated(node, value, step)
            work += (len(value) + len(value.den)) * (len(value.symbols()) + len(value.den))
            self._check_size(node, work, 1)
        return value


class OperatorReader(Reader):
    """Reads products in the order written; ``symbol`` is the derivation."""

    def __init__(self, text: str, tower: Tower, symbol: str) -> None:
        super().__init__(text, tower)
        self.symbol = symbol
        self.names.update({symbol: symbol, spelled(symbol): symbol})

    def _has_symbol(self, node: Node) -> bool:
        if node.kind == "name":
            return self.known(node.value) == self.symbol
        return any(map(self._has_symbol, node.children))

    def whole(self) -> Operator:
        """Read the text as one operator."""
        left, _, right = self.single()
        return operators.subtract(self._operator(left), self._operator(right) if right else ())

    def _multiply(self, node: Node, a: Operator, b: Operator) -> Operator:
        self._checked_order(node, len(a) + len(b) - 2)
        size_a, size_b = (sum(len(v) * len(v.den) for v in side) for side in (a, b))
        moving = 1 if all(map(self.tower.derivation.is_constant, b)) else len(a)
        if size_a * size_b * moving > _MAX_OPERATOR_WORK:
            raise self.error(node, "this product is too large for text; multiply the operators")
        return operators.multiply(a, b, self.tower.derivation)

    def _operator(self, node: Node) -> Operator:
        if not self._has_symbol(node):
            return operators.operator([self.value(node)])
        if node.kind == "name":
            return ZERO, ONE
        result: Operator = () if node.kind == "sum" else (ONE,)
        if node.kind == "sum":
            for part, negative in zip(node.children, node.value):
                step = operators.subtract if negative else operators.add
                result = step(result, self._operator(part))
        elif node.kind == "product":
            for part, inverted in zip(node.children, node.value):
                factor = self._operator(part)
                if inverted and len(factor) != 1:
                    raise self.error(
                        part, "division by an operator" if factor else "division by zero"
                    )
                result = self._multiply(part, result, (ONE / factor[0],) if inverted else factor)
        elif node.kind == "power" and not self._has_symbol(node.children[1]):
            base = self._operator(node.children[0])
            exponent = self._exponent(node, self.value(node.children[1]))
            if exponent is None or exponent < 0:
                raise self.error(node, "the exponent of an operator must be a natural number")
            self._checked_order(node, exponent * (len(base) - 1))
            if base == (ZERO, ONE):
                return (ZERO,) * exponent + (ONE,)
            for _ in range(exponent):
                result = self._multiply(node, base, result)
        else:
            raise self.error(
                node, f"{self.symbol} may only be added, multiplied and raised to a power"
            )
        return result


def read_expanded(text: str, tower: Tower, kind: type[Reader] = Reader) -> JetFraction | None:
    """Read a long polynomial quickly, if it is in expanded form and has no fault to report."""

    def read_factor(word: str) -> JetFraction:
        reader = kind(word, tower)
        return reader.difference(reader.single())

    try:
        return expanded.read(text, read_factor) if len(text) > _LONG_TEXT else None
    except ParseError:
        return None


def read_value(text: str, tower: Tower, kind: type[Reader] = Reader) -> JetFraction:
    """Read one expression, or one equation as its left side minus its right side."""
    if (value := read_expanded(text, tower, kind)) and not tower.obstacle(value):
        return value
    reader = kind(text, tower)
    equation = reader.single()
    value = reader.difference(equation)
    if obstacle := tower.obstacle(value):
        raise reader.error(equation.left, f"this is not in the ring: {obstacle}")
    return value
