"""A model as its user wrote it: expression trees, roles and start. Every other form derives from it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.events import Event
from sage_diffres.syntax.parser import Equation, Node
from sage_diffres.syntax.tokens import ParseError, error_at


@dataclass(frozen=True)
class WrittenModel:
    """The ``defined`` names have equations: the states, and others. An output is one of them.

    The ``constants`` are the names without one, which may include the time and pi; ``has_pi`` says
    that this is the number. ``values`` are the constants that were put in, and ``initial`` the given
    derivatives at time 0. Each equation determines its owner; a constraint has none. Those of the
    form ``z = ...`` are also among the ``definitions``, unless they go in a circle.

    The ``formulas`` give each owner's highest derivative, where its equation is linear in that. A
    model *is explicit* if they give everything, one after the other.

    The step from one order to the next is the derivative, or the shift if the model *is discrete*. The
    time is then the index, and in a tree each term is one name, such as ``x(n+1)``. Its formulas have
    the values put in, and no term before the index.
    """

    text: str
    time: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    defined: tuple[str, ...]
    states: tuple[str, ...]
    constants: tuple[str, ...]
    values: Mapping[str, Node]
    initial: Mapping[Symbol, Node]
    equations: tuple[Equation, ...]
    owners: tuple[str | None, ...]
    definitions: Mapping[str, Node] = field(default_factory=dict)
    nominal: Mapping[str, str] = field(default_factory=dict)  # the defaults that the text gives
    is_literal: bool = False
    has_pi: bool = False
    formulas: Mapping[Symbol, Node] = field(default_factory=dict)
    is_explicit: bool = False
    events: tuple[Event, ...] = ()
    infusions: tuple[str, ...] = ()  # as text; each is already a term of an equation
    # The parameters that may have been meant as the independent variable.
    possible_variables: tuple[str, ...] = field(default=(), compare=False)
    is_discrete: bool = False
    undefined: frozenset[Symbol] = frozenset()  # such as y(0), where y(n) = x(n) - x(n-1)
    has_decimals: bool = False  # only noted in discrete time, where terms may be exact

    def error(self, node: Node, cause: str) -> ParseError:
        return error_at(self.text, node.offset, cause)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The unknown constants, in alphabetical order."""
        known = (self.time, "pi") if self.has_pi else (self.time,)
        return tuple(name for name in self.constants if name not in known)

    @cached_property
    def algebraic(self) -> tuple[str, ...]:
        """The defined names that are neither states nor outputs."""
        others = {*self.states, *self.outputs}
        return tuple(name for name in self.defined if name not in others)

    @cached_property
    def varying(self) -> tuple[str, ...]:
        """The names that are functions of the time, the outputs first."""
        return tuple(dict.fromkeys((*self.outputs, *self.inputs, *self.defined)))

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset((*self.varying, *self.constants, *self.values))

    @cached_property
    def standing(self) -> frozenset[str]:
        """The names whose derivative is zero."""
        return frozenset((*self.constants, *self.values)) - {self.time}

    @cached_property
    def orders(self) -> dict[str, int]:
        """The order of each name's formula."""
        return dict(self.formulas.keys())

    @cached_property
    def first_terms(self) -> tuple[Symbol, ...]:
        """The terms, or the derivatives, from which the formulas give all later ones."""
        terms = (Symbol(name, k) for name, order in self.orders.items() for k in range(order))
        return tuple(term for term in terms if term not in self.undefined)

    @cached_property
    def observed(self) -> tuple[Symbol, ...]:
        """The first term of each output that has a value."""
        skipped = [term.name for term in self.undefined]
        return tuple(Symbol(name, skipped.count(name)) for name in self.outputs)

    @cached_property
    def numbers(self) -> dict[str, Any]:
        """The values that plain arithmetic makes rational."""
        found: dict[str, Any] = {}
        for name, formula in self.values.items():
            found[name] = formulas.exact(formula, found)
        return found

    def sides(self) -> list[Node]:
        return [side for left, _, right in self.equations for side in (left, right) if side]

    @cached_property
    def changed_parameters(self) -> tuple[str, ...]:
        """The constants that an event changes. One of the ``values`` has that only at the start."""
        changed = (symbol.name for event in self.events for symbol in event.changes)
        return tuple(name for name in dict.fromkeys(changed) if name in self.standing)

    def trees_without_events(self) -> list[Node]:
        return [*self.values.values(), *self.sides(), *self.initial.values()]

    def trees(self) -> list[Node]:
        """Return every formula that was written."""
        return [*self.trees_without_events(), *(t for event in self.events for t in event.trees())]

    def switch_refusal(self, switch: Node) -> ParseError:
        """Return the error of an exact method for a switch."""
        shown = formulas.text(switch)[:80]
        return self.error(switch, f"the switch {shown} can only be simulated")

    def check_has_no_switch(self) -> None:
        for tree in self.trees_without_events():
            if switch := next(filter(formulas.is_switch, formulas.nodes(tree)), None):
                raise self.switch_refusal(switch)

    def calls(self, node: Node) -> Iterator[Node]:
        """Yield the outermost calls in a formula; a power is one, unless its exponent is an integer."""
        is_call = node.kind == "call"
        if node.kind == "power":
            exponent = formulas.exact(node.children[1], self.numbers)
            is_call = exponent is None or not exponent.is_integer()
        if is_call:
            yield node
        else:
            for child in node.children:
                yield from self.calls(child)

    @cached_property
    def has_calls(self) -> bool:
        """Whether there is a call, which may be a switch, outside the events."""
        return any(next(self.calls(tree), None) for tree in self.trees_without_events())

    @cached_property
    def _named_formulas(self) -> dict[str, Node]:
        return {**self.definitions, **self.values}

    def reached(self, roots: Iterable[Node]) -> set[str]:
        """Return the names in some formulas, and in the definitions and values of those."""
        words = (word for root in roots for word in formulas.names(root))
        return formulas.with_all_needed(words, self._named_formulas)


def hashable(tree: Node) -> Node:
    """Return a tree whose sums and products have tuples of signs, so that a call can be looked up."""
    value = tuple(tree.value) if tree.kind in ("sum", "product") else tree.value
    return Node(tree.kind, tree.offset, value, tuple(map(hashable, tree.children)))


def from_trees(
    origin: WrittenModel,
    table: Mapping[Symbol, Node],
    outputs: Iterable[str],
    initial: Mapping[Symbol, Node] | None = None,
    constraints: Sequence[Node] = (),
) -> WrittenModel:
    """Return the differential model with these formulas for its leaders; each constraint is zero.

    It has the text and the time of its ``origin``, and those of its inputs and values that are used.
    """

    def leader(name: str, order: int) -> Node:
        return formulas.derivative(formulas.name(name), order)

    solved = {symbol: hashable(tree) for symbol, tree in table.items()}
    start = {symbol: hashable(tree) for symbol, tree in (initial or {}).items()}
    defined = tuple(name for name, _ in solved)
    words = set(defined).union(
        *map(formulas.names, (*table.values(), *start.values(), *constraints))
    )
    used = formulas.with_all_needed(words, origin.values)
    equations = [Equation(leader(*symbol), "=", tree) for symbol, tree in solved.items()]
    equations += (Equation(hashable(tree), "=", formulas.number(0)) for tree in constraints)
    return WrittenModel(
        text=origin.text,
        time=origin.time,
        inputs=tuple(name for name in origin.inputs if name in used),
        outputs=tuple(outputs),
        defined=defined,
        states=tuple(name for name, order in solved if order),
        constants=tuple(sorted(used.difference(defined, origin.inputs, origin.values))),
        values={name: tree for name, tree in origin.values.items() if name in used},
        initial=start,
        equations=tuple(equations),
        owners=(*defined, *[None] * len(constraints)),
        definitions={name: tree for (name, order), tree in solved.items() if not order},
        is_literal=origin.is_literal,
        has_pi=origin.has_pi and "pi" in used,
        formulas=solved,
        is_explicit=not constraints,
    )
