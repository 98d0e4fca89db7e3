"""The branch that each switch in the time takes at a moment, and the moment at which one next turns.

Only switches whose arguments are linear in the time have exact moments. Any other is left as it is.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sage.all import QQ

from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, number
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.formulas import COMPARISONS
from sage_diffres.modelling.forms.phases.formulas_of_states import (
    Subformula,
    formula_of,
    fraction_of,
    leaf,
)
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.syntax.parser import SYNONYMS, Node

_LOGIC = ("and", "or", "xor", "not")
FEW_TURNS = 2  # of one switch or trigger; with more, it counts as recurring
_LARGEST_LOGARITHM = 200  # of a number that only puts moments in order


class Moment(NamedTuple):
    """A time: the number that puts it in order, and its formula in the parameters."""

    number: Any
    formula: JetFraction
    recurs: bool = False


class _Reading(NamedTuple):
    """The ``branch`` that a switch takes after the time ``since``, and ``until`` it may turn."""

    branch: Node
    since: Any
    until: Moment | None


class _NotLinearError(Exception):
    pass


class OutsideDomainError(ValueError):
    """A formula for a time has no real value at the numbers that should put it in order."""


def earliest(moments: Sequence[Moment]) -> Moment | None:
    """Return the first moment. It counts as recurring only if all do."""
    first = min(moments, key=lambda moment: moment.number, default=None)
    return first and first._replace(recurs=all(moment.recurs for moment in moments))


def _bounded(exponent: Any) -> float:
    return float(max(-_LARGEST_LOGARITHM, min(exponent, _LARGEST_LOGARITHM)))


def number_at(node: Node, number_of: Callable[[str], Any]) -> Any:
    """Return the value of a formula as a rational number. That of a function is rounded."""
    if node.kind == "name":
        return number_of(node.value)
    parts = [number_at(child, number_of) for child in node.children]
    value = formulas.exact(node._replace(children=tuple(map(formulas.number, parts))), {})
    if value is not None:
        return value
    if node.kind == "power":
        rounded = math.exp(_bounded(parts[1] * math.log(parts[0]))) if parts[0] else 0.0
    elif node.kind == "call":
        word = SYNONYMS.get(node.value, node.value).replace("arc", "a")
        grows = word in ("exp", "sinh", "cosh")
        rounded = getattr(math, word)(_bounded(parts[0]) if grows else parts[0])
    else:
        raise ZeroDivisionError
    return QQ(rounded.as_integer_ratio())


def _coefficient_and_factors(term: Node) -> tuple[Any, Node]:
    if term.kind != "product":
        is_number = term.kind == "number"
        return (term.value, formulas.number(1)) if is_number else (QQ(1), term)
    coefficient, factors = QQ(1), (list[Node](), list[Node]())
    for factor, is_divisor in zip(term.children, term.value):
        if factor.kind == "number" and not is_divisor:
            coefficient *= factor.value
        else:
            factors[is_divisor].append(factor)
    return coefficient, formulas.product(*factors)


def _collected(node: Node) -> Node:
    """Collect the like terms of a sum, so that the count of the infusions so far cancels."""
    like: dict[str, list[tuple[Any, Node, Node, bool]]] = {}
    for term, is_negated in zip(node.children, node.value):
        if term.kind != "number" or term.value:
            weight, factors = _coefficient_and_factors(term)
            entry = -weight if is_negated else weight, factors, term, is_negated
            like.setdefault(formulas.text(factors), []).append(entry)
    terms, signs = [], []
    for entries in like.values():
        weight = sum(entry[0] for entry in entries)
        if weight or len(entries) == 1:
            _, factors, term, is_negated = entries[0]
            if len(entries) > 1:
                term = formulas.product([formulas.number(abs(weight)), factors])
                is_negated = weight < 0
            terms.append(term)
            signs.append(is_negated)
    return node._replace(children=tuple(terms), value=signs) if terms else formulas.number(0)


class Clock:
    """Reads formulas at a ``moment``, or just after it.

    It notes the ``upcoming`` turns of their switches, the formulas of those that are ``turning`` now, and
    the ``signs`` of the formulas in parameters that only their numbers gave. ``number_of`` gives each
    parameter's number, and ``current`` the formulas of those that have changed.
    """

    def __init__(
        self, model: WrittenModel, number_of: Callable[[str], Any], current: Mapping[str, Node]
    ) -> None:
        self.model, self.number_of, self.current = model, number_of, dict(current)
        self.moment, self.is_just_after = Moment(QQ(0), ZERO), False
        self.upcoming: list[Moment] = []
        self.turning: list[JetFraction] = []
        self.signs: list[tuple[JetFraction, int]] = []
        self._time = Symbol(model.time, 0)
        self._turns: dict[int, tuple[Node, set[Any]]] = {}  # the switch keeps its id in use
        self._passed: set[JetFraction] = set()
        self._readings: dict[int, _Reading] = {}  # by the id of a switch of the model
        nodes = (node for tree in model.sides() for node in formulas.nodes(tree))
        self._switches = {id(n) for n in nodes if formulas.is_switch(n) and self._is_timed(n)}

    def advance(self, moment: Moment) -> None:
        self.note_sign(moment.formula - self.moment.formula, 1)
        self._passed.add(self.moment.formula)
        self.moment = moment

    def change(self, parameter: str, formula: Node) -> None:
        self.current[parameter] = formula
        self._readings.clear()

    def note_sign(self, value: JetFraction, sign: int) -> None:
        if not value.is_number():
            self.signs.append((value, int(sign)))

    def _written_out(self, node: Node) -> Node:
        """Put in the values and the definitions, which must leave only the time and parameters."""

        def image(word: str) -> Node | None:
            if meaning := self.model.values.get(word) or self.model.definitions.get(word):
                return self._written_out(self._timed(meaning))
            if word in self.model.varying:
                raise _NotLinearError
            return None

        if any(formulas.is_switch(n) or n.kind == "derivative" for n in formulas.nodes(node)):
            raise _NotLinearError
        return formulas.substituted(node, image)

    def _fraction(self, node: Node) -> JetFraction:
        return fraction_of(self._written_out(node))

    def _number_of(self, word: str) -> Any:
        if word == self.model.time:
            raise _NotLinearError  # inside a call
        is_pi = word == "pi" and self.model.has_pi
        return QQ(math.pi.as_integer_ratio()) if is_pi else self.number_of(word)

    def _symbol_number(self, symbol: Symbol) -> Any:
        try:
            return number_at(leaf(symbol), self._number_of)
        except ValueError:
            if not isinstance(symbol, Subformula):
                raise
            raise OutsideDomainError(
                f"{formulas.text(symbol.formula)[:80]} gives a time, and has no value at the typical "
                "values of its parameters"
            ) from None

    def _number(self, value: JetFraction) -> Any:
        if not value.is_number():
            value = value.substitute({s: number(self._symbol_number(s)) for s in value.symbols()})
        return value.leading_number()

    def constant(self, node: Node) -> Moment | None:
        """Return the value of a formula in the parameters and the time, at this moment."""
        if node.kind == "number":
            return Moment(QQ(node.value), number(node.value))
        now = {self.model.time: formula_of(self.moment.formula)}
        try:
            value = fraction_of(formulas.substituted(self._written_out(self._timed(node)), now.get))
            return Moment(self._number(value), value)
        except (_NotLinearError, ZeroDivisionError):
            return None

    def _line(self, value: JetFraction) -> tuple[Any, Any]:
        """Return the number that a linear function is now, and its slope."""
        if self._time not in value.symbols():
            return self._number(value), QQ(0)
        if self._time in value.denominator().symbols() or value.degree(self._time) > 1:
            raise _NotLinearError
        intercept, slope = map(self._number, value.coefficients(self._time))
        return intercept + slope * self.moment.number, slope

    def _sign(self, value: JetFraction, recurs: bool = False) -> int:
        """Return the sign of a linear function, and note when it will change."""
        now, slope = self._line(value)
        if not slope:
            self.note_sign(value.substitute({self._time: self.moment.formula}), now.sign())
            return int(now.sign())
        intercept, factor = value.coefficients(self._time)
        root = -intercept / factor
        if now * slope < 0:
            self.upcoming.append(Moment(self.moment.number - now / slope, root, recurs))
        elif not now:
            self.turning.append(root)
        elif not root.is_number() and root not in self._passed:
            self.note_sign(self.moment.formula - root, 1)
        return int((now or slope * self.is_just_after).sign())

    def _floor(self, value: JetFraction) -> int:
        now, slope = self._line(value)
        whole = int(now.floor()) - (self.is_just_after and now.is_integer() and slope < 0)
        for step in (whole, whole + 1):
            self._sign(value - step, recurs=True)
        return whole

    def _truncated(self, value: JetFraction) -> int:
        return self._floor(value) if self._sign(value) >= 0 else -self._floor(-value)

    def _holds(self, condition: Node) -> bool:
        found = self._timed(condition)
        return bool(found.value if found.kind == "number" else self._sign(self._fraction(found)))

    def _logic(self, word: str, parts: Sequence[Node]) -> bool:
        truths = list(map(self._holds, parts))
        return bool(formulas.exact(formulas.call(word, *map(formulas.number, truths)), {}))

    def _piecewise(self, parts: Sequence[Node]) -> Node:
        for branch, condition in zip(parts[::2], parts[1::2]):
            if self._holds(condition):
                return self.read(branch)
        if len(parts) % 2 == 0:
            raise _NotLinearError
        return self.read(parts[-1])

    def _branch(self, switch: Node) -> Node:
        if switch.value == "piecewise":
            return self._piecewise(switch.children)
        if switch.value in _LOGIC:
            return formulas.number(self._logic(switch.value, switch.children))
        parts = list(map(self._timed, switch.children))
        first = len(self.upcoming)
        branch = self._by_signs(switch.value, parts)
        self._mark_recurring(switch, first)
        return branch

    def _by_signs(self, word: str, parts: Sequence[Node]) -> Node:
        first, *others = values = list(map(self._fraction, parts))
        if word in COMPARISONS:
            return formulas.number(COMPARISONS[word](self._sign(first - others[0]), 0))
        if word in ("min", "max"):
            best, better = 0, 1 if word == "max" else -1
            for place in range(1, len(values)):
                best = place if self._sign(values[place] - values[best]) == better else best
            return parts[best]
        if word == "abs":
            return parts[0] if self._sign(first) >= 0 else formulas.total([], parts)
        if word in ("sign", "heaviside"):
            return formulas.number(self._sign(first) if word == "sign" else self._sign(first) >= 0)
        if word in ("floor", "ceil"):
            return formulas.number(self._floor(first) if word == "floor" else -self._floor(-first))
        if word in ("quotient", "rem"):
            whole = formulas.number(self._truncated(first / others[0]))
            rest = formulas.total(parts[:1], [formulas.product([whole, parts[1]])])
            return whole if word == "quotient" else rest
        raise _NotLinearError

    def _timed(self, node: Node) -> Node:
        """Read a part of a switch in the time, where the numbers decide any switch on constants too."""
        return self._read(node, is_within=True)

    def _is_timed(self, switch: Node) -> bool:
        deciding = switch.children[1::2] if switch.value == "piecewise" else switch.children
        return self.model.time in self.model.reached(deciding)

    def _recalled(self, switch: Node) -> Node | None:
        """Return the branch that a switch was seen to take, if it cannot have turned since."""
        if (reading := self._readings.get(id(switch))) is None:
            return None
        branch, since, until = reading
        if until and until.number <= self.moment.number:
            return None
        if not self.is_just_after and since == self.moment.number:
            return None
        if until:
            self.upcoming.append(until)
        return branch

    def _mark_recurring(self, switch: Node, first: int) -> None:
        """A switch that has turned often is driven by something that recurs, as t - floor(t) < 1/2 is."""
        _, turns = self._turns.setdefault(id(switch), (switch, set()))
        turns.update(moment.number for moment in self.upcoming[first:] if not moment.recurs)
        if len(turns) > max(FEW_TURNS, len(switch.children)):
            self.upcoming[first:] = [m._replace(recurs=True) for m in self.upcoming[first:]]

    def _taken(self, switch: Node) -> Node:
        first = len(self.upcoming)
        try:
            branch = self._branch(switch)
        except (_NotLinearError, ZeroDivisionError):
            return switch
        if self.is_just_after and id(switch) in self._switches:
            until = earliest(self.upcoming[first:])
            self._readings[id(switch)] = _Reading(branch, self.moment.number, until)
        return branch

    def _read(self, node: Node, is_within: bool) -> Node:
        if not node.children:
            return self.current.get(node.value, node) if node.kind == "name" else node
        if branch := self._recalled(node):
            return branch
        is_switch = formulas.is_switch(node)
        if is_switch and (is_within or self._is_timed(node)):
            return self._taken(node)
        children = tuple([self._read(child, is_within) for child in node.children])
        if children == node.children and not is_switch:
            return node
        node = node._replace(children=children)
        if is_switch:
            found = formulas.settled(node, self.model.numbers)
            return found if found is node else self._read(found, is_within)
        node = _collected(node) if node.kind == "sum" else node
        value = formulas.exact(node, {})
        return node if value is None else formulas.number(value)

    def read(self, node: Node) -> Node:
        """Return a formula with the branches that hold, and with the changed parameters put in."""
        return self._read(node, is_within=False)

    def holds(self, condition: Node) -> bool | None:
        """Tell whether a condition holds, or return ``None`` if it is not linear in the time."""
        try:
            return self._holds(condition)
        except (_NotLinearError, ZeroDivisionError):
            return None
