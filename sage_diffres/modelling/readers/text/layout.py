"""The role of each name and each equation of a model, read off their shapes."""

from __future__ import annotations

import graphlib
from collections import Counter
from collections.abc import Container, Sequence
from typing import NamedTuple

from sage_diffres.jets.fraction import Symbol
from sage_diffres.kernel.reachability import reachable
from sage_diffres.modelling.readers.text import notation, products
from sage_diffres.modelling.readers.text.syntax import differentiated, name_of, names_in, walk
from sage_diffres.modelling.readers.text.timing import Timing
from sage_diffres.syntax.dialects.common import Source
from sage_diffres.syntax.parser import FUNCTIONS, Equation, Node
from sage_diffres.syntax.tokens import ParseError, error_at, spelled

_LISTS = {"input": "inputs", "inputs": "inputs", "outputs": "outputs", "observables": "outputs"}
_HEADINGS = [
    "model",
    "title",
    "name",
    "system",
    "states",
    "variables",
    "vars",
    "parameters",
    "params",
    "constants",
]


class Declarations(NamedTuple):
    """What the caller says about a model. The ``fixed`` names are defined by formulas in constants."""

    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] | None = None
    algebraic: tuple[str, ...] = ()
    time: str | None = None
    fixed: tuple[str, ...] = ()
    is_literal: bool = False  # nothing is to be guessed from the names
    nominal: tuple[str, ...] = ()  # the names that have default values


class Layout:
    """``values`` and ``initial`` hold the equations that set a constant, and ``equations`` the rest.

    Without ``strict``, as for format 1, each equation is taken as it stands.
    """

    def __init__(self, source: Source, declared: Declarations, strict: bool = True) -> None:
        self.text, self.algebraic, self.listed = (
            source.text,
            declared.algebraic,
            declared.outputs or (),
        )
        plain = {*self.listed, *self.algebraic, *declared.fixed}
        self.is_literal, self.source = declared.is_literal, source
        every, self.time = (
            notation.parse_literally(source, declared.time, {*plain, *declared.inputs})
            if self.is_literal
            else notation.parse(
                source, declared.time, plain, declared.inputs, declared.nominal, strict
            )
        )
        others = {*plain, *declared.inputs, *declared.nominal}
        timing = Timing(source, self.time, every, others, guess=not self.is_literal)
        every, self.events, self.infusions = timing.equations, timing.events, timing.infusions
        self.inputs, self.initial = declared.inputs, dict[Symbol, Node]()
        every = [equation for equation in every if not self._take_initial_value(equation)]
        self.states: set[str] = set()
        self.definitions = self._explicit_definitions(every)
        self.needs = {name: names_in(e.right, self.time) for name, e in self.definitions.items()}
        self.is_circular = False
        values = self._values(declared.fixed)
        self.values = values if strict else {}
        constants = set(self.values).difference(self.listed, self.algebraic)
        self.equations = [
            e for e in every if not e.right or name_of(e.left, self.time) not in constants
        ]
        self.nodes = [list(walk(left, right)) for left, _, right in self.equations]
        self.uses = Counter(
            n for e in every for n in names_in(e.left, self.time) | names_in(e.right, self.time)
        )
        self.uses.update(n for node in self.initial.values() for n in names_in(node, self.time))
        self.event_trees = [tree for event in self.events for tree in event.trees()]
        self.uses.update(n for node in self.event_trees for n in names_in(node, self.time))
        moving = {
            name
            for nodes in self.nodes
            for node in nodes
            if node.kind == "derivative"
            for name in names_in(node, self.time)
        }
        lacking = source.functions.difference(
            self.definitions, self.states, self.algebraic, self.inputs
        )
        self.inputs += tuple(
            sorted(
                name
                for name in lacking
                if name in self.uses and (name not in moving or self._all_explicit())
            )
        )
        self._assign_owners(guess=strict and not self.is_literal)
        self.varying = self._varying()
        self._check_initial_values()
        if strict and not self.is_literal:
            self._check_derivatives()
        if strict and not self.is_literal and not source.is_program:
            self._check_headings()

    def error(self, node: Node, cause: str) -> ParseError:
        return error_at(self.text, node.offset, cause)

    def _all_explicit(self) -> bool:
        return all(map(self._explicit_name, self.equations))

    def _take_initial_value(self, equation: Equation) -> bool:
        node, order = equation.left, 0
        while node.kind == "derivative":
            node, order = node.children[0], order + node.value[0]
        if (
            node.kind != "call"
            or node.value in FUNCTIONS
            or name_of(node, self.time)
            or not equation.right
            or len(node.children) > 1
        ):
            return False
        (argument,) = node.children
        if argument.kind == "name":
            raise self.error(
                node,
                f"{node.value}({argument.value}) defines a function, but the independent variable is {self.time}; "
                "write the function out where it is used, or pass time=",
            )
        if argument.kind != "number" or argument.value:
            raise self.error(argument, "an initial value must be given at time 0")
        if (symbol := Symbol(spelled(node.value), order)) in self.initial:
            raise self.error(node, f"this initial value of {symbol.name} is given twice")
        self.initial[symbol] = equation.right
        return True

    def _explicit_name(self, equation: Equation) -> str | None:
        left = equation.left
        return differentiated(left, self.time) or (
            name_of(left, self.time) if equation.right else None
        )

    def _explicit_definitions(self, equations: Sequence[Equation]) -> dict[str, Equation]:
        """Note the states that have an equation of their own, and return the other such names."""
        found: dict[str, Equation] = {}
        for equation in equations:
            if (name := self._explicit_name(equation)) is None:
                continue
            is_state = equation.left.kind == "derivative"
            if name in found or name in self.states:
                may_be_initial = is_state != (name in self.states)
                advice = f"; write {name}(0) = ... for an initial value" if may_be_initial else ""
                raise self.error(equation.left, f"{name} is defined twice{advice}")
            if name in self.inputs or name == self.time:
                role = "the time" if name == self.time else "an input"
                raise self.error(equation.left, f"{name} is {role}, so it cannot have an equation")
            if is_state:
                self.states.add(name)
            else:
                found[name] = equation
        return found

    def _values(self, fixed: Container[str]) -> dict[str, Node]:
        """Return the definitions that hold only numbers, π and each other, in an order to read them."""
        graph = {name: sorted(used.intersection(self.needs)) for name, used in self.needs.items()}
        try:
            order = list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            if circle := [name for name in error.args[1] if name in fixed]:
                raise ValueError(f"the value of {circle[0]} depends on itself") from None
            order, self.is_circular = [name for name in graph if not graph[name]], True
        found: dict[str, Node] = {}
        for name in order:
            others = self.needs[name].difference(found)
            is_number = (
                others <= {"pi"} and "pi" not in self.states and not others & set(self.needs)
            )
            left, _, right = self.definitions[name]
            if right and (name in fixed or (is_number and left.kind == "name")):
                found[name] = right
        return found

    def _assign_owners(self, guess: bool) -> None:
        """Say which name each equation determines; a constraint has none."""
        self.owners = list(map(self._explicit_name, self.equations))
        taken = {*self.owners, *self.values}
        for i, nodes in enumerate(self.nodes):
            self.owners[i] = self.owners[i] or self._implicit_name(nodes, taken)
            taken.add(self.owners[i])
        others = [*sorted(self.states), *(name for name in self.algebraic if name in self.uses)]
        self.defined = dict.fromkeys([*filter(None, self.owners), *others])  # a set with an order
        if guess and len(self.equations) > len(self.defined):
            self._add_states_under_derivatives()
        for owner, equation, nodes in zip(self.owners, self.equations, self.nodes):
            if owner is None:
                self._check_constraint(equation, nodes)

    def _add_states_under_derivatives(self) -> None:
        """A spare equation such as ``(V*C)' = ...`` is that of a name in the brackets."""
        for place, name in list(products.Candidates(self).states()):
            self.states.add(name)
            self.defined[name] = None
            if place is not None:
                self.owners[place] = name
        self.defined = dict.fromkeys([*filter(None, self.owners), *self.defined])

    def _varying(self) -> set[str]:
        """Return the time, the inputs, and all that is not defined by constants alone."""
        found = {self.time, *self.inputs, *(n for n in self.defined if n not in self.definitions)}
        users: dict[str, list[str]] = {}
        for name, used in self.needs.items():
            for other in used:
                users.setdefault(other, []).append(name)
        return reachable(found, lambda name: users.get(name, ()))

    def _check_derivatives(self) -> None:
        for nodes in self.nodes:
            for node in products.derived_expressions(nodes, self.time):
                if (names := names_in(node, self.time)) and names.isdisjoint(self.varying):
                    raise self.error(
                        node,
                        "nothing in this derivative varies: no name in it has an equation of its own, "
                        "or is among the inputs",
                    )

    def _implicit_name(self, nodes: Sequence[Node], taken: Container[str | None]) -> str | None:
        """Return the one name that an implicit equation is left to determine, if there is one."""
        moving = {name for node in nodes if (name := differentiated(node, self.time))}
        fresh = [n for n in moving if n not in taken and n not in (*self.inputs, self.time)]
        self.states.update(fresh)
        if fresh:
            return fresh[0] if len(fresh) == 1 else None
        present = {name_of(node, self.time) for node in nodes}
        return next(
            (name for name in self.algebraic if name in present and name not in taken), None
        )

    def _check_constraint(self, equation: Equation, nodes: Sequence[Node]) -> None:
        present = {name for node in nodes if (name := name_of(node, self.time))}
        if equation.right is None and not any(node.kind == "derivative" for node in nodes):
            raise self.error(
                equation.left,
                "this has no = sign; add '= 0' to an equation, or put # before a title",
            )
        if present.intersection(self.defined):
            return
        if present.intersection((*self.inputs, self.time)):
            raise self.error(
                equation.left,
                "this equation restricts an input or the time, which are arbitrary; "
                "make the input a state, or list the unknown in algebraic=",
            )
        raise self.error(
            equation.left,
            "this equation relates only parameters; solve it for one of them, or list its unknown in algebraic=",
        )

    def _check_initial_values(self) -> None:
        for (name, _), node in self.initial.items():
            if name not in self.states:
                raise self.error(node, f"{name} is no state, so it takes no initial value")
            if moving := names_in(node, self.time).intersection(
                (*self.states, *self.inputs, self.time)
            ):
                raise self.error(
                    node, f"an initial value must be constant, but this has {min(moving)}"
                )

    def _check_headings(self) -> None:
        """Refuse a line such as ``Model = SIR`` or ``inputs = u``, which would become an output."""
        for name in self.unused():
            if name in self.listed or name not in self.definitions:
                continue
            (left, _, right), used = self.definitions[name], self.needs[name]
            keyword = _LISTS.get(name.lower())
            is_alias = right is not None and right.kind == "name" and used <= set(self.definitions)
            if name.lower() == "output" and is_alias:
                keyword = "outputs"
            if keyword:
                raise self.error(
                    left,
                    f"this line would define an output called {name}; remove it, and pass {keyword}=",
                )
            is_unrelated = all(
                self.uses[n] == 1 and n not in (*self.inputs, self.time) for n in used
            )
            if (
                name.lower() in _HEADINGS or (is_unrelated and self.states)
            ) and left.kind == "name":
                raise self.error(
                    left, f"this looks like a heading; put # before it, or list {name} in outputs="
                )

    def parameters(self) -> list[str]:
        """Return the other names, time included; refuse one that is written as a function."""
        found = {symbol.name for event in self.events for symbol in event.changes}
        found.difference_update(self.defined, self.inputs)
        timed = [node for node in walk(*self.event_trees) if node[::2] != ("name", self.time)]
        starts = list(walk(*self.initial.values(), *self.values.values()))
        for nodes in (*self.nodes, starts, timed):
            arguments = {
                id(node.children[0])
                for node in nodes
                if node.kind == "call" and name_of(node, self.time)
            }
            for node in nodes:
                name = differentiated(node, self.time) or name_of(node, self.time)
                if (
                    name is None
                    or name in self.defined
                    or name in self.inputs
                    or id(node) in arguments
                ):
                    continue
                if node.kind != "name":
                    raise self.error(
                        node,
                        f"{name} is an unknown function: it has no equation, and is not among the inputs",
                    )
                found.add(name)
        return sorted(found.difference(self.values))

    def unused(self) -> list[str]:
        """Return the names of order 0 that no other equation uses."""
        return [name for name in self.defined if name not in self.states and self.uses[name] == 1]

    def default_outputs(self) -> list[str]:
        """Return the unused definitions, or failing those all that vary."""
        if self.source.outputs is not None:
            return self._outputs_of_the_text(self.source.outputs)
        varying = [
            name for name in self.defined if name in self.varying and name not in self.states
        ]
        unused = [n for n in self.unused() if n in self.varying or not self.source.is_program]
        hidden = {*self.algebraic, *self.source.internal}
        return [name for name in unused or varying if name not in hidden]

    def _outputs_of_the_text(self, names: Sequence[str]) -> list[str]:
        for name in (name for name in names if name not in self.defined):
            cause = f"the output {name} has no equation"
            raise error_at(self.text, max(self.text.rfind(name), 0), cause)
        return list(dict.fromkeys(names))
