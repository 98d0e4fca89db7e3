"""From the statements of a text to the written model, with every check that needs no expansion."""

from __future__ import annotations

import graphlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sage.all import QQ

from sage_diffres.algorithms.elimination.primes.solved import are_leaders
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ONE, ZERO, Symbol
from sage_diffres.jets.tower import Tower
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms import circuits
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.readers.text import leaders
from sage_diffres.modelling.readers.text.layout import Declarations, Layout
from sage_diffres.modelling.readers.text.resolving import Resolver
from sage_diffres.modelling.readers.text.syntax import name_of, orders_in
from sage_diffres.rings.base_rings import USUAL_VARIABLES
from sage_diffres.syntax.dialects.common import Source
from sage_diffres.syntax.parser import FUNCTIONS, MAX_EXPONENT, Node
from sage_diffres.syntax.reading import Reader
from sage_diffres.syntax.tokens import is_prime


def _possible_variables(model: WrittenModel, source: Source, time: str | None) -> tuple[str, ...]:
    """A bare prime does not say by what it differentiates, and its writer may mean the x in the text."""
    has_t = source.timed or any(token.text in ("t", "dt") for token in source.tokens)
    if time or model.time != "t" or has_t or model.is_literal or source.is_program:
        return ()
    if not any(t.kind == "primes" and is_prime(source.text, t.offset) for t in source.tokens):
        return ()
    return tuple(name for name in USUAL_VARIABLES if name in model.parameters)


def _check_lists(layout: Layout, outputs: Sequence[str]) -> None:
    plain = {name for name in layout.defined if name not in layout.states}
    for names, pool, role in (
        (outputs, layout.defined, "output"),
        (layout.algebraic, plain, "algebraic variable"),
        (layout.inputs, layout.uses, "input"),
    ):
        for name, count in Counter(names).items():
            if count > 1:
                raise ValueError(f"the {role} {name} is listed twice")
            if name not in pool or name == layout.time:
                raise ValueError(f"the equations have no {role} {name}")


class _Derivatives(Reader):
    """Finds names and their derivatives, with the checks of a ring's reader. It computes nothing."""

    def __init__(self, layout: Layout, constants: list[str]) -> None:
        rates = dict.fromkeys((*constants, *layout.values), ZERO) | {layout.time: ONE}
        varying = (name for name in (*layout.inputs, *layout.defined) if name not in rates)
        super().__init__(layout.text, Tower(QQ, Derivation(rates), tuple(varying)))
        self.layout = layout

    def leaf(self, node: Node) -> Node | None:
        if formulas.is_switch(node) and not name_of(node, self.layout.time):
            return None
        if symbol := self._symbol(node):
            name = Node("name", node.offset, symbol.name)
            order = symbol.order, None
            return Node("derivative", node.offset, order, (name,)) if symbol.order else name
        if node.kind == "call" and (node.value not in FUNCTIONS or self.known(node.value)):
            self.call(node)  # names the fault
        if node.kind == "power":
            self.check_power_is_meant(node)
        return None


def _as_written(layout: Layout, outputs: Sequence[str]) -> WrittenModel:
    constants, values = layout.parameters(), dict[str, Node]()
    resolver = Resolver(layout.text, _Derivatives(layout, constants).leaf)
    changed = {symbol.name for event in layout.events for symbol in event.changes}
    for name, node in layout.values.items():
        values[name] = resolver.tree(node)
        if name not in changed:
            resolver.numbers[name] = formulas.exact(values[name], resolver.numbers)
    equations = tuple(map(resolver.equation, layout.equations))
    definitions = {
        owner: equation.right
        for owner, equation in zip(layout.owners, equations)
        if owner and owner in layout.definitions and equation.right and not layout.is_circular
        if equation.left.kind == "name" and equation.left.value == owner
    }
    return WrittenModel(
        text=layout.text,
        time=layout.time,
        inputs=layout.inputs,
        outputs=tuple(outputs),
        defined=tuple(layout.defined),
        states=tuple(name for name in layout.defined if name in layout.states),
        constants=tuple(constants),
        values=values,
        initial={symbol: resolver.tree(node) for symbol, node in layout.initial.items()},
        equations=equations,
        owners=tuple(layout.owners),
        definitions=definitions,
        nominal=dict(layout.source.nominal),
        is_literal=layout.is_literal,
        events=tuple(event.mapped(resolver.tree) for event in layout.events),
        infusions=tuple(layout.infusions),
    )


def _pi_is_the_number(model: WrittenModel, layout: Layout) -> bool:
    """It is so in a program and inside a function, and wherever no equation has it as a parameter."""
    if "pi" not in model.constants:
        return False
    calls = (call for tree in model.trees() for call in model.calls(tree))
    if model.is_literal or layout.source.is_program or "pi" in model.reached(calls):
        return True
    moving = (
        side
        for owner, (left, _, right) in zip(model.owners, model.equations)
        if owner is None or owner in layout.varying or owner in model.outputs
        for side in filter(None, (left, right))
    )
    return "pi" not in model.reached(moving)


def _check_events(model: WrittenModel, highest: Mapping[str, int]) -> None:
    """An event is triggered by the time and constants, and changes states and parameters."""
    moving = set(model.varying).difference(model.definitions, model.values)
    for event in model.events:
        if found := model.reached(event.timing()) & moving:
            role = "input" if min(found) in model.inputs else "state"
            cause = f"{event.label} is triggered by the {role} {min(found)}"
            raise model.error(
                event.trigger, f"{cause}; only the time and constants may trigger one"
            )
        if event.period and (found := model.reached(event.timing()) & {*model.changed_parameters}):
            cause = f"the times of a repeated event are fixed, but an event changes {min(found)}"
            raise model.error(event.period, cause)
        for (name, order), value in event.changes.items():
            if name in model.states and order < highest[name]:
                continue
            if name in model.states:
                shown = name + "'" * order
                cause = (
                    f"its equation fixes {shown}; for an infusion write from ... to ...: {shown} +="
                )
            elif name in model.inputs or name == model.time:
                cause = "it is an input" if name in model.inputs else "it is the time"
            elif name not in model.standing:
                cause = "an equation determines it"
            elif order:
                cause = "it is a parameter, and has no derivative"
            elif not model.is_literal and name not in highest and not _is_used(model, name):
                cause = "nothing else in the model has that name"
            else:
                continue
            raise model.error(value, f"an event cannot change {name}: {cause}")


def _is_used(model: WrittenModel, name: str) -> bool:
    """Tell whether a parameter enters any formula but that of its own new value."""
    own = {id(event.changes.get(Symbol(name, 0))) for event in model.events}
    others = (tree for tree in model.trees() if id(tree) not in own)
    return name in model.values or any(name in formulas.names(tree) for tree in others)


def _check_constants(model: WrittenModel, layout: Layout, highest: Mapping[str, int]) -> None:
    for name, node in model.values.items():
        if not formulas.names(node).isdisjoint(layout.varying):
            raise model.error(node, f"the value of {name} must be constant")
    for (name, order), node in model.initial.items():
        if not formulas.names(node).isdisjoint(layout.varying):
            raise model.error(node, "an initial value must be constant")
        if order >= highest[name] and None not in model.owners:
            raise model.error(
                node, f"the equation for {name} already fixes this derivative at time 0"
            )


def _degree(node: Node, degrees: Mapping[str, int], numbers: Mapping[str, Any]) -> int:
    """Return the degree as written. Any other name has degree 1, and so has a function's value."""
    if node.kind == "name":
        return degrees.get(node.value, 1)
    if node.kind == "power" and (exponent := formulas.exact(node.children[1], numbers)) is not None:
        return int(abs(exponent).ceil()) * _degree(node.children[0], degrees, numbers)
    parts = (_degree(child, degrees, numbers) for child in node.children)
    if node.kind in ("sum", "product"):
        return max(parts) if node.kind == "sum" else sum(parts)
    return int(node.kind != "number")


def _check_degrees(model: WrittenModel, layout: Layout) -> None:
    """In a chain of constants such as a = b*b, b = c*c, each step doubles the exponents."""
    constants = {n: f for n, f in model.definitions.items() if n not in layout.varying}
    needs = {name: sorted(formulas.names(formula)) for name, formula in constants.items()}
    if not any(other in constants for others in needs.values() for other in others):
        return
    degrees = dict.fromkeys(model.values, 0)
    for name in filter(constants.__contains__, graphlib.TopologicalSorter(needs).static_order()):
        degrees[name] = _degree(constants[name], degrees, model.numbers)
        if degrees[name] > MAX_EXPONENT and not constants.keys().isdisjoint(needs[name]):
            cause = f"{name} has a degree of over {MAX_EXPONENT:,} once it is written out"
            raise model.error(constants[name], cause)


def _solved(model: WrittenModel, orders: Sequence[Mapping[str, int]]) -> WrittenModel:
    """Give each equation's leader its formula, and see that nothing is divided by zero."""
    built, sides = (
        circuits.with_definitions(model, circuits.FormalCircuit),
        dict[Symbol, tuple[Node, Node]](),
    )
    for tree in model.trees():
        built.of(tree)
    for owner, equation, row in zip(model.owners, model.equations, orders):
        try:
            if owner:
                leader = Symbol(owner, row[owner])
                sides[leader] = leaders.solved_for(leader, equation, model.standing)
        except leaders.NotLinearError:
            continue
    slopes = {leader: built.of(slope) for leader, (slope, _) in sides.items()}
    vanishing = {built.circuit.zero}
    divides = any(step.kind == "inverse" for step in built.circuit.steps)
    if divides or any(built.circuit.rational(gate) is None for gate in slopes.values()):
        values = built.fingerprints(*circuits.random_prime(model), {})
        vanishing = {gate for gate in slopes.values() if not values[gate]}
    found = {
        leader: rest if slopes[leader] == built.circuit.one else formulas.product([rest], [slope])
        for leader, (slope, rest) in sides.items()
        if slopes[leader] not in vanishing
    }
    is_complete = len(found) == len(model.equations) == len(model.defined)
    return replace(
        model, formulas=found, is_explicit=is_complete and are_leaders(list(found), orders)
    )


def read_model(source: Source, declared: Declarations, strict: bool = True) -> WrittenModel:
    """Read a model; without outputs declared, they are the defined names that nothing else uses."""
    layout = Layout(source, declared, strict)
    outputs = layout.default_outputs() if declared.outputs is None else declared.outputs
    _check_lists(layout, outputs)
    model = _as_written(layout, outputs)
    if not model.varying:
        place = next(iter(model.values.values()))
        raise model.error(place, "the equations only set constants; write x' = ... for a state")
    model = replace(model, has_pi=_pi_is_the_number(model, layout))
    orders = [orders_in(left, right) for left, _, right in model.equations]
    highest: dict[str, int] = {}
    for name, order in (pair for row in orders for pair in row.items()):
        highest[name] = max(order, highest.get(name, 0))
    _check_constants(model, layout, highest)
    _check_degrees(model, layout)
    _check_events(model, highest)
    model = replace(model, possible_variables=_possible_variables(model, source, declared.time))
    return _solved(model, orders)
