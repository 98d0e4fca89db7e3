"""What only the whole model tells: its independent variable, and names that are derivatives."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions.formulas import names
from sage_diffres.modelling.readers.text.syntax import (
    differentiated,
    marked_switches,
    name_of,
    names_in,
    rewritten,
    walk,
)
from sage_diffres.syntax import escapes
from sage_diffres.syntax.dialects.common import SEPARATORS, Source
from sage_diffres.syntax.parser import (
    FUNCTIONS,
    SEVERAL_VARIABLES,
    SWITCHES,
    Equation,
    Node,
    Parser,
)
from sage_diffres.syntax.printing import symbol_text
from sage_diffres.syntax.tokens import error_at, spelled

WORDS_FOR_THE_TIME = ("time", "Time", "TIME")


def _leibniz_variables(source: Source) -> set[str]:
    """Return each ``x`` of a ``dy/dx`` or ``d^2y/dx^2`` with which an equation starts."""
    found, tokens = set(), source.tokens
    for k, token in enumerate(tokens):
        if token.text[:1] == "d" and (not k or tokens[k - 1].kind in (*SEPARATORS, "[", "{")):
            start = " ".join(t.text for t in tokens[k : k + 10])
            if match := re.match(
                r"(?:d(?: \^ \d| \d)? (?:\w+ )?|d\w+ )(?:\( \w+ \) )?/ d(\w+)", start
            ):
                found.add(match[1])
    return found


def _time(source: Source, equations: Sequence[Equation]) -> str:
    """Return the one variable by which the equations differentiate; ``t`` if they name none."""
    found: dict[str, int] = {}
    nodes = [node for equation in equations for node in walk(equation.left, equation.right)]
    for node in (node for node in nodes if node.kind == "derivative"):
        inner = node.children[0]
        if node.value[1]:
            found.setdefault(spelled(node.value[1]), node.offset)
        elif (
            inner.kind == "call"
            and inner.value not in FUNCTIONS
            and inner.children[0].kind == "name"
        ):
            found.setdefault(spelled(inner.children[0].value), node.offset)
    if not any(node.kind == "derivative" for node in nodes):
        words = (
            re.fullmatch(r"d\w+?_?d([a-z])", e.left.value)
            for e in equations
            if e.left.kind == "name"
        )
        found = {word[1]: 0 for word in words if word}
    if len(found) > 1:
        cause = (
            f"there are derivatives by {' and by '.join(found)}, but only one independent variable"
        )
        raise error_at(source.text, max(found.values()), f"{cause}; {SEVERAL_VARIABLES}")
    return next(iter(found), "t")


def _spelled_derivative(name: str, time: str) -> Symbol | None:
    """Read ``dxdt``, ``d2x_dt2``, ``xdot``, ``x_ddot``, and a dotted letter with an index."""
    if found := re.fullmatch(rf"d([2-9]?)_?([^\W\d_]\w*?)_?d{re.escape(time)}\1", name):
        return Symbol(found[2], int(found[1] or 1))
    if found := re.fullmatch(r"(\w+?)_?(d{1,2})ot(_?\d*)", name) or re.fullmatch(
        r"(\w+?)_?(D{1,2})ot(_?\d*)", name
    ):
        return Symbol(found[1] + found[3], len(found[2]))
    if found := re.fullmatch("(.)(\u0307|\u0308(?=_))(\\w+)", unicodedata.normalize("NFD", name)):
        return Symbol(spelled(found[1] + found[3]), 1 + (found[2] == "\u0308"))
    return None


def _name_or_start(node: Node, time: str) -> str | None:
    """Return the name in ``x``, ``x(t)`` or ``x(0)``."""
    is_start = node.kind == "call" and node.value not in FUNCTIONS
    if is_start and node.children[0].kind == "number":
        return spelled(node.value)
    return name_of(node, time)


class _DerivativeNames:
    """Finds the names that stand for derivatives: ``dxdt`` mostly does, and ``dx`` where it must."""

    def __init__(
        self,
        source: Source,
        equations: Sequence[Equation],
        time: str,
        listed: Collection[str],
        inputs: Collection[str],
    ) -> None:
        self.source, self.time, self.listed, self.inputs = source, time, listed, inputs
        nodes = [node for equation in equations for node in walk(equation.left, equation.right)]
        self.uses = Counter(filter(None, (_name_or_start(node, time) for node in nodes)))
        self.defined = {name: e for e in equations if e.right and (name := name_of(e.left, time))}
        self.states = {name for node in nodes if (name := differentiated(node, time))}
        self.taken = {*self.defined, *self.states, *inputs, time}
        spellings = ((n, _spelled_derivative(n, time)) for n in self.uses if n not in listed)
        self.spelt = {name: symbol for name, symbol in spellings if symbol}

    def _abbreviated(self, name: str) -> Symbol | None:
        """Read ``dx``; ``ddx`` and ``d2x`` are of second order if the equations have ``x``."""
        if name in self.spelt or name in self.listed:
            return None
        if (found := re.fullmatch(r"d[d2]_?([^\W\d_]\w*)", name)) and found[1] in self.uses:
            return Symbol(found[1], 2)
        found = re.fullmatch(r"d_?([^\W\d_]\w*)", name)
        return Symbol(found[1], 1) if found else None

    def _is_in_doubt(self, name: str, symbol: Symbol) -> bool:
        """Beside primes, an unused ``dx`` may be a slip. Without any, a used one may be a quantity."""
        is_used = self.uses[name] > 1
        has_two_equations = symbol.order == 2 and f"d{symbol.name}" in self.defined
        return has_two_equations or (not is_used if self.states else is_used)

    def _looks_like_a_rate(self, name: str, symbol: Symbol) -> bool:
        """Tell ``dR = g*I``, whose state nothing uses, from ``dose = 5``."""
        looks_like_a_state = re.fullmatch(r"[A-Z]\w*|[a-z](_\w+|\d*)", symbol.name)
        has_names = names_in(self.defined[name].right, self.time)
        return bool(looks_like_a_state and has_names) and self.uses[name] == 1

    def found(self) -> dict[str, Symbol]:
        found = {
            n: s for n, s in self.spelt.items() if n in self.defined and s.name not in self.taken
        }
        abbreviations = ((name, self._abbreviated(name)) for name in self.defined)
        short = {name: s for name, s in abbreviations if s and s.name not in self.taken}
        for name, symbol in ((n, s) for n, s in short.items() if s.name in self.uses):
            if self._is_in_doubt(name, symbol):
                cause = (
                    f"{name} may be the derivative of {symbol.name}; "
                    f"write {symbol_text(symbol)} for that, or else rename {name}"
                )
                raise error_at(self.source.text, self.defined[name].left.offset, cause)
            if not self.states:
                found[name] = symbol
        if found and not self.states:
            found |= {name: s for name, s in short.items() if self._looks_like_a_rate(name, s)}
        second = (s.name for name, s in found.items() if s.order == 2 and name in short)
        first = {f"d{gap}{name}": Symbol(name, 1) for name in second for gap in ("", "_")}
        moving = self.states.union(self.inputs, (symbol.name for symbol in found.values()))
        others = {**first, **self.spelt}.items()
        return found | {n: s for n, s in others if n not in self.taken and s.name in moving}


def _with_derivatives(node: Node, time: str, derivatives: Mapping[str, Symbol]) -> Node:
    if (symbol := derivatives.get(_name_or_start(node, time) or "")) is None:
        return node
    return Node(
        "derivative", node.offset, (symbol.order, None), (node._replace(value=symbol.name),)
    )


def _word_for_the_time(equations: Sequence[Equation], others: Collection[str]) -> str | None:
    """Return ``time`` if the equations use that, with no other role, and ``t`` only in ``d/dt``."""
    nodes = [node for equation in equations for node in walk(equation.left, equation.right)]
    words = {node.value for node in nodes if node.kind == "name"}
    if "t" in words or len(found := words.intersection(WORDS_FOR_THE_TIME)) != 1:
        return None
    owners = {name_of(e.left, "t") for e in equations} | {differentiated(n, "t") for n in nodes}
    return None if (word := min(found)) in owners or word in others else str(word)


def _by_the_time(node: Node) -> Node:
    """Let ``d/dt`` be the derivative by the time, whatever that is called."""
    is_by_t = node.kind == "derivative" and node.value[1] == "t"
    return node._replace(value=(node.value[0], None)) if is_by_t else node


def _power_of_euler(node: Node) -> Node:
    """Read ``exp(1)^x`` as ``exp(x)``."""
    base = node.children[0] if node.kind == "power" else node
    is_exponential = base is not node and (base.kind, base.value) == ("call", "exp")
    if is_exponential and (base.children[0].kind, base.children[0].value) == ("number", 1):
        return Node("call", node.offset, "exp", node.children[1:])
    return node


def with_exponentials(
    equations: Sequence[Equation], is_exponent: Callable[[Node], bool]
) -> tuple[list[Equation], list[Node]]:
    """Read ``e^x`` as ``exp(x)``. Return the powers that were read so, too."""
    powers = []

    def rule(node: Node) -> Node:
        if (
            node.kind != "power"
            or node.children[0][::2] != ("name", "e")
            or not is_exponent(node.children[1])
        ):
            return node
        powers.append(node)
        return Node("call", node.offset, "exp", node.children[1:])

    return [rewritten(equation, rule) for equation in equations], powers


def _with_euler(source: Source, equations: Sequence[Equation], time: str) -> list[Equation]:
    found, powers = with_exponentials(equations, lambda exponent: bool(names(exponent)))
    if powers and any("e" in names_in(side, time) for e in found for side in (e.left, e.right)):
        cause = "e is a name here, so this power is ambiguous; write exp(...), or rename e"
        raise error_at(source.text, powers[0].offset, cause)
    return found


def _equations(source: Source, declared: Collection[str]) -> list[Equation]:
    equations = Parser(source.text, declared, tokens=source.tokens, has_switches=True).equations()
    for equation in equations:
        if equation.relation != "=":
            raise error_at(source.text, equation.left.offset, "a model has no inequations")
    if not equations:
        raise error_at(source.text, 0, "a model needs at least one equation")
    return equations


def _with_switches(
    source: Source, equations: list[Equation], time: str, declared: Collection[str]
) -> list[Equation]:
    """Read ``floor(t)`` as a switch, unless the model has a function of the time by that name."""
    if SWITCHES.keys().isdisjoint(token.text for token in source.tokens):
        return equations
    nodes = (node for equation in equations for node in walk(equation.left, equation.right))
    owned = {*(differentiated(n, time) for n in nodes), *(name_of(e.left, time) for e in equations)}
    functions = {*filter(None, owned), *declared, *source.functions}
    return [
        Equation(
            marked_switches(left, functions), sign, right and marked_switches(right, functions)
        )
        for left, sign, right in equations
    ]


def parse_literally(
    source: Source, time: str | None, declared: Collection[str]
) -> tuple[list[Equation], str]:
    """Return the equations and the time, with each name taken as just a name."""
    escapes.check(source.text)
    equations = _equations(source, {token.text for token in source.tokens})
    return _with_switches(source, equations, time or "t", declared), time or "t"


def parse(
    source: Source,
    time: str | None,
    listed: Collection[str],
    inputs: Collection[str],
    nominal: Collection[str],
    guess: bool,
) -> tuple[list[Equation], str]:
    """Return the equations and the time. The ``listed`` names are never taken for derivatives."""
    equations = _equations(source, [time] if time else _leibniz_variables(source))
    clock = spelling = time or _time(source, equations)
    equations = _with_switches(source, equations, clock, {*listed, *inputs})
    words = {token.text for token in source.tokens}
    if guess and words.intersection(WORDS_FOR_THE_TIME) and (time or clock == "t"):
        word = _word_for_the_time(equations, {*listed, *inputs, *nominal})
        if word and time in (None, word):
            clock, spelling = word, "t"
            equations = [rewritten(equation, _by_the_time) for equation in equations]
    if "e" in words:
        equations = _with_euler(source, equations, clock)
    if guess and "exp" in words:
        equations = [rewritten(equation, _power_of_euler) for equation in equations]
    if guess and (found := _DerivativeNames(source, equations, spelling, listed, inputs).found()):
        rule = partial(_with_derivatives, time=spelling, derivatives=found)
        equations = [rewritten(equation, rule) for equation in equations]
    return equations, clock
