"""Giving a name to each value of a function in a written model. Long sums are not multiplied out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from sage.all import QQ

from sage_diffres.algorithms.functions.added import Added, FunctionError
from sage_diffres.algorithms.functions.table import Functions, with_table
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol
from sage_diffres.jets.tower import Tower
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms import circuits
from sage_diffres.modelling.forms.terms import term_of
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.reading import Reader


@dataclass(frozen=True)
class Naming:
    """The ``tower`` has the model's names and the ``added`` ones, in which the ``calls`` are written.

    A call may also hold names that cancel from every equation, which only the ``derivation`` knows.
    """

    tower: Tower
    added: tuple[Added, ...]
    calls: Mapping[Node, JetFraction]
    derivation: Derivation

    @property
    def moving(self) -> list[Added]:
        """The added names that are no parameters."""
        return [entry for entry in self.added if self.tower.is_indeterminate(entry.name)]


def unnamed(model: WrittenModel) -> Naming:
    """Return just the names that were written."""
    rates = Derivation({name: ONE if name == model.time else ZERO for name in model.constants})
    varying = model.varying
    if model.is_discrete:  # no step relates the terms in one formula, so each is a variable
        trees = (*model.formulas.values(), *model.initial.values())
        varying = tuple(
            sorted({word for f in trees for word in formulas.names(f) if term_of(word)})
        )
    return Naming(Tower(QQ, rates, varying), (), {}, rates)


class ModelReader(Reader):
    """Multiplies out the formulas of a model, with its values put in and its ``calls`` looked up."""

    def __init__(
        self, model: WrittenModel, tower: Tower, calls: Mapping[Node, JetFraction]
    ) -> None:
        super().__init__(model.text, tower)
        self.model, self.time, self.calls = model, model.time, dict(calls)
        self.names.update((name, name) for name in (model.time, *model.values))
        self._right_sides: dict[str, JetFraction] = {}
        for name, node in model.values.items():
            self.constants[name] = self._right_sides[name] = self.value(node)

    def _symbol(self, node: Node) -> Symbol | None:
        is_value = node.kind == "name" and node.value in self.model.values
        return None if is_value else super()._symbol(node)

    def _right_side(self, name: str) -> JetFraction:
        if name not in self._right_sides:
            self._right_sides[name] = self.value(self.model.definitions[name])
        return self._right_sides[name]

    def inlined(self, value: JetFraction) -> JetFraction:
        """Replace each defined name by its definition."""
        while names := sorted(name for name in value.names() if name in self.model.definitions):
            value = self.tower.derivation.substitute(value, {n: self._right_side(n) for n in names})
        return value

    def call(self, node: Node) -> JetFraction:
        return self.calls[node]

    def general_power(self, node: Node, base: JetFraction, exponent: JetFraction) -> JetFraction:
        return self.calls[node]

    def initial_values(self) -> dict[Symbol, JetFraction]:
        return {
            symbol: self.inlined(self.value(node)) for symbol, node in self.model.initial.items()
        }


class _NamingReader(ModelReader):
    """Enters each call into a table, with the definitions put in so that relations show."""

    def __init__(self, model: WrittenModel, tower: Tower, table: Functions) -> None:
        self.table = table
        super().__init__(model, replace(tower, derivation=table.derivation), {})

    def _named(self, node: Node, operands: Iterable[JetFraction]) -> JetFraction:
        try:
            argument, *exponent = map(self.inlined, operands)
            if not exponent:
                self.calls[node] = self.table.applied(node.value, argument)
            elif exponent[0].is_number():
                self.calls[node] = self.table.power(argument, exponent[0].leading_number())
            elif not argument:  # the circuit has refused any exponent that may be negative
                self.calls[node] = ZERO
            else:
                self.calls[node] = self.table.exp(exponent[0] * self.table.log(argument))
        except (FunctionError, ZeroDivisionError) as error:
            raise self.error(node, str(error)) from None
        return self.calls[node]

    def call(self, node: Node) -> JetFraction:
        return self._named(node, map(self.value, node.children))

    def general_power(self, node: Node, base: JetFraction, exponent: JetFraction) -> JetFraction:
        return self._named(node, (base, exponent))


def _needed(added: Sequence[Added], values: Iterable[JetFraction]) -> tuple[Added, ...]:
    """Drop the names that have cancelled."""
    used = {name for value in values for name in value.names()}
    for later in reversed(added):
        if later.name in used:
            used |= later.argument.names()
    return tuple(entry for entry in added if entry.name in used)


def _parts_with_calls(model: WrittenModel) -> list[Node]:
    """Return each short equation that has a call, as one formula, and the calls of a long one."""
    if model.is_discrete:
        return [call for tree in model.formulas.values() for call in model.calls(tree)]
    built, found = circuits.ModelCircuit(model, {}, prolongs=False), []
    for left, _, right in model.equations:
        whole = Node("sum", left.offset, (False, True), (left, right)) if right else left
        if calls := list(model.calls(whole)):
            found += [whole] if built.circuit.are_short([built.of(whole)]) else calls
    return found


def named(model: WrittenModel) -> Naming:
    """Raise a ``ParseError`` at a switch, or a call whose relations to the others have no rational form."""
    if not model.has_calls:
        return unnamed(model)
    model.check_has_no_switch()
    plain, parts = unnamed(model).tower, _parts_with_calls(model)

    def read(table: Functions) -> Naming:
        reader = _NamingReader(model, plain, table)
        values = [*map(reader.value, parts), *reader.initial_values().values()]
        added = _needed(table.added, [*values, *reader.constants.values()])
        constants = {a.name: ZERO for a in added if a.name in table.derivation.parameters}
        rates = Derivation(dict(sorted((plain.derivation.parameters | constants).items())))
        moving = (entry.name for entry in added if entry.name not in constants)
        tower = Tower(QQ, rates, (*plain.indeterminates, *moving))
        return Naming(tower, added, reader.calls, table.derivation)

    return with_table(plain, model.is_literal, read)


def reader(model: WrittenModel, naming: Naming) -> ModelReader:
    return ModelReader(model, replace(naming.tower, derivation=naming.derivation), naming.calls)
