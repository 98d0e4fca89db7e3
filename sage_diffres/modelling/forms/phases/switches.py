"""The branch that each switch in the time takes at a moment, and the moment at which one next turns.

Only switches whose arguments are linear in the time have exact moments. Any other is left as it is.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sage.all import QQ

from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, number, product, total, variable
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.formulas import COMPARISONS
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.syntax.parser import MAX_EXPONENT, Node

_LOGIC = ("and", "or", "xor", "not")


class Moment(NamedTuple):
    """A time: the number that puts it in order, and its formula in the parameters."""

    number: Any
    formula: JetFraction
    recurs: bool = False


class _NotLinearError(Exception):
    pass


class Clock:
    """Reads formulas at a ``moment``, or just after it.

    It notes the ``upcoming`` turns of their switches, and the formulas of those that are ``turning`` now.
    ``number_of`` gives each parameter's number, and ``current`` the formulas of those that have changed.
    """

    def __init__(
        self,
        model: WrittenModel,
        number_of: Callable[[str], Any],
        current: Mapping[str, Node],
        moment: Moment,
        is_just_after: bool,
    ) -> None:
        self.model, self.number_of, self.current = model, number_of, current
        self.moment, self.is_just_after = moment, is_just_after
        self.upcoming: list[Moment] = []
        self.turning: list[JetFraction] = []
        self._time = Symbol(model.time, 0)

    def _fraction(self, node: Node) -> JetFraction:
        if node.kind == "number":
            return number(node.value)
        if node.kind == "name":
            word, model = node.value, self.model
            if meaning := model.values.get(word) or model.definitions.get(word):
                return self._fraction(self._timed(meaning))
            if word in model.varying or (word == "pi" and model.has_pi):
                raise _NotLinearError
            return variable(Symbol(word, 0))
        if node.kind not in ("sum", "product", "power"):
            raise _NotLinearError
        parts = list(map(self._fraction, node.children))
        if node.kind == "sum":
            return total(-part if flag else part for part, flag in zip(parts, node.value))
        if node.kind == "product":
            return product(part**-1 if flag else part for part, flag in zip(parts, node.value))
        exponent = parts[1].leading_number() if parts[1] else QQ(0)
        if not (parts[1].is_number() and exponent.is_integer() and abs(exponent) <= MAX_EXPONENT):
            raise _NotLinearError
        return parts[0] ** int(exponent)

    def _number(self, value: JetFraction) -> Any:
        found = value.substitute({s: number(self.number_of(s.name)) for s in value.symbols()})
        return found.leading_number() if found else QQ(0)

    def constant(self, node: Node) -> Moment | None:
        """Return the value of a formula in the parameters and the time, at this moment."""
        try:
            value = self._fraction(self._timed(node)).substitute({self._time: self.moment.formula})
            return Moment(self._number(value), value)
        except (_NotLinearError, ZeroDivisionError):
            return None

    def _line(self, value: JetFraction) -> tuple[Any, Any]:
        """Return the number that a linear function is now, and its slope."""
        if self._time in value.denominator().symbols() or value.degree(self._time) > 1:
            raise _NotLinearError
        slope = self._number(value.partial(self._time))
        return self._number(
            value.substitute({self._time: ZERO})
        ) + slope * self.moment.number, slope

    def _sign(self, value: JetFraction, recurs: bool = False) -> int:
        """Return the sign of a linear function, and note when it will change."""
        now, slope = self._line(value)
        if slope and now * slope <= 0:
            root = -value.substitute({self._time: ZERO}) / value.partial(self._time)
            if now:
                self.upcoming.append(Moment(self.moment.number - now / slope, root, recurs))
            else:
                self.turning.append(root)
        return int((now or slope * self.is_just_after).sign())

    def _floor(self, value: JetFraction) -> int:
        now, slope = self._line(value)
        whole = int(now.floor()) - (self.is_just_after and now.is_integer() and slope < 0)
        self._sign(value - (whole + (slope > 0)), recurs=True)
        return whole

    def _truncated(self, value: JetFraction) -> int:
        return self._floor(value) if self._sign(value) >= 0 else -self._floor(-value)

    def _holds(self, condition: Node) -> bool:
        return self._sign(self._fraction(self._timed(condition))) != 0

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

    def _branch(self, word: str, written: Sequence[Node]) -> Node:
        if word == "piecewise":
            return self._piecewise(written)
        if word in _LOGIC:
            return formulas.number(self._logic(word, written))
        parts = list(map(self._timed, written))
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

    def _read(self, node: Node, is_within: bool) -> Node:
        if node.kind == "name":
            return self.current.get(node.value, node)
        if formulas.is_switch(node) and (is_within or self._is_timed(node)):
            try:
                return self._branch(node.value, node.children)
            except (_NotLinearError, ZeroDivisionError):
                return node
        children = tuple(self._read(child, is_within) for child in node.children)
        if children == node.children and not formulas.is_switch(node):
            return node
        node = node._replace(children=children)
        if formulas.is_switch(node):
            found = formulas.settled(node, self.model.numbers)
            return found if found is node else self._read(found, is_within)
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
