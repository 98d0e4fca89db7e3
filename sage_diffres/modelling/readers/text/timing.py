"""What the timed statements of a text mean: an infusion is a term of a rate, and the rest are events."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from sage.all import QQ

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.formulas import call, number, product, total
from sage_diffres.modelling.forms.events import Event
from sage_diffres.modelling.readers import timed
from sage_diffres.modelling.readers.text.notation import WORDS_FOR_THE_TIME
from sage_diffres.modelling.readers.text.syntax import marked_switches, name_of, names_in
from sage_diffres.modelling.readers.timed import Change, Timed
from sage_diffres.syntax.dialects.common import Source
from sage_diffres.syntax.parser import Equation, Node
from sage_diffres.syntax.tokens import ParseError, error_at, spelled

_ZERO, _ONE = number(0), number(1)
_ROUNDING = number(QQ(10) ** -9)  # so that 0.3/0.1 counts as 3 in floating point too


def _placed(node: Node, offset: int) -> Node:
    """Let the parts of a formula that were not written point at its statement."""
    children = tuple(_placed(child, offset) for child in node.children)
    return node._replace(offset=node.offset or offset, children=children)


def _bracketed(node: Node) -> Node:
    return Node("sum", node.offset, [False], (node,))


class Timing:
    """``events`` are in the parser's trees. ``infusions`` describes those, for the model's summary."""

    def __init__(
        self,
        source: Source,
        time: str,
        equations: Sequence[Equation],
        others: Collection[str],
        guess: bool,
    ) -> None:
        """The ``others`` are names with a role, besides those in the ``equations``.

        With ``guess``, ``t`` and ``time`` both mean the time, unless they have another role.
        """
        self.text, self.time, self.equations = source.text, time, list(equations)
        self.events: list[Event] = []
        self.infusions: list[str] = []
        if not source.timed:
            return
        sides = (side for left, _, right in equations for side in (left, right))
        self._names = set(others).union(*(names_in(side, time) for side in sides))
        self._clocks = {time, *({"t", *WORDS_FOR_THE_TIME} - self._names if guess else ())}
        lefts = (left if right else None for left, _, right in equations)
        self._rates = [left and self._symbol(left) for left in lefts]
        self._terms: dict[int, list[Node]] = {}  # of the infusions into each equation
        for tokens in source.timed:
            statement = timed.parse(source.text, tokens)
            self._check_times(statement)
            if statement.keyword.text == "from":
                self._add_infusion(statement)
            else:
                self.events += self._events(statement)
        for place, terms in self._terms.items():
            left, relation, right = equations[place]
            assert right
            rate = total([_placed(right, terms[0].offset), *terms])
            self.equations[place] = Equation(left, relation, _placed(rate, terms[-1].offset))

    def _error(self, node: Node, cause: str) -> ParseError:
        return error_at(self.text, node.offset, cause)

    def _formula(self, node: Node) -> Node:
        """Spell the time as the equations do."""

        def image(word: str) -> Node | None:
            return Node("name", node.offset, self.time) if word in self._clocks else None

        return marked_switches(formulas.substituted(node, image), self._names)

    def _check_times(self, statement: Timed) -> None:
        if (clock := statement.clock) is None:
            return
        if spelled(clock.text) not in self._clocks:
            cause = f"the time is {self.time}, not {clock.text}; an event that a state triggers"
            raise error_at(self.text, clock.offset, f"{cause} is not supported")
        options = statement.options
        for node in (*statement.moments, *options.values()):
            if self.time in names_in(self._formula(node), self.time):
                raise self._error(node, "this must be a constant, without the time")
            if (value := formulas.exact(node, {})) is not None and value < 0:
                raise self._error(node, "this must not be negative; a model starts at time 0")
        if "every" in options and formulas.exact(options["every"], {}) == 0:
            raise self._error(options["every"], "the period must be positive")
        for end in filter(None, map(options.get, ("to", "until"))):
            spans = (formulas.exact(total([end], [start]), {}) for start in statement.moments)
            if any(span is not None and span < 0 for span in spans):
                raise self._error(end, "this end is before the start")

    def _symbol(self, node: Node) -> Symbol | None:
        order = 0
        while node.kind == "derivative":
            node, order = node.children[0], order + node.value[0]
        return Symbol(word, order) if (word := name_of(node, self.time)) else None

    def _target(self, change: Change) -> Symbol:
        if (symbol := self._symbol(change.target)) is None:
            raise self._error(change.target, "expected the name of a state or a parameter")
        return symbol

    def _new_values(self, statement: Timed) -> dict[Symbol, Node]:
        found: dict[Symbol, Node] = {}
        for change in statement.changes:
            if (symbol := self._target(change)) in found:
                raise self._error(change.target, f"this event changes {symbol.name} twice")
            value = self._formula(change.value)
            if change.sign != "=":
                signs = [False, change.sign == "-="]
                value = Node("sum", change.target.offset, signs, (change.target, value))
            found[symbol] = value
        return found

    def _events(self, statement: Timed) -> Iterator[Event]:
        options = {word: self._formula(node) for word, node in statement.options.items()}
        changes, flags = self._new_values(statement), {**timed.FLAGS, **statement.flags}
        for moment in map(self._formula, statement.moments):
            trigger = moment
            if statement.clock:
                trigger = _placed(call(">=", formulas.name(self.time), moment), moment.offset)
            yield Event(
                name=statement.name or "",
                trigger=trigger,
                changes=changes,
                period=options.get("every"),
                until=options.get("until"),
                delay=options.get("delay"),
                priority=options.get("priority"),
                may_fire_at_start=flags["at_start"],
                uses_values_at_trigger=flags["values_at_trigger"],
                is_persistent=flags["persistent"],
            )

    def _infused(self, statement: Timed, rate: Node) -> Node:
        """Repeated infusions may overlap: the rate counts once for each that has begun and not ended."""
        options = {word: self._formula(node) for word, node in statement.options.items()}
        time, start = formulas.name(self.time), self._formula(statement.moments[0])
        if "every" not in options:
            window = call("and", call(">=", time, start), call("<", time, options["to"]))
            return call("piecewise", rate, window, _ZERO)

        def periods(first: Node, last: Node) -> Node:
            return product([_bracketed(total([last], [first]))], [options["every"]])

        def passed(first: Node) -> Node:
            count = call("max", total([call("floor", periods(first, time)), _ONE]), _ZERO)
            if "until" not in options:
                return count
            repeats = call("floor", total([periods(start, options["until"]), _ROUNDING]))
            return call("min", count, total([repeats, _ONE]))

        return product([rate, total([passed(start)], [passed(options["to"])])])

    def _add_infusion(self, statement: Timed) -> None:
        for change in statement.changes:
            symbol = self._target(change)
            if change.sign == "=" or not symbol.order:
                cause = f"an infusion adds to a rate; write {symbol.name}' += ..."
                raise self._error(change.target, cause)
            if symbol not in self._rates:
                cause = f"an infusion needs an equation {formulas.text(change.target)} = ..."
                raise self._error(change.target, cause)
            term = self._infused(statement, self._formula(change.value))
            signed = term if change.sign == "+=" else total([], [term])
            offset = statement.keyword.offset or change.target.offset
            self._terms.setdefault(self._rates.index(symbol), []).append(_placed(signed, offset))
            ends = "".join(f" {w} {formulas.text(node)}" for w, node in statement.options.items())
            self.infusions.append(
                f"from {self.time} = {formulas.text(statement.moments[0])}{ends}: "
                f"{formulas.text(change.target)} {change.sign} {formulas.text(change.value)}"
            )
