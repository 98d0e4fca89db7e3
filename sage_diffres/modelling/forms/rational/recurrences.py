"""The formulas of a model in discrete time as fractions, and fractions as formulas."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Collection, Mapping

from sage.all import QQ

from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.jets.tower import Tower
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.phases.formulas_of_states import formula_of
from sage_diffres.modelling.forms.rational.naming import named
from sage_diffres.modelling.forms.terms import symbol_of, term_node, term_of
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.reading import Reader
from sage_diffres.syntax.tokens import ParseError


class Fractions(Reader):
    """Multiplies out formulas. A call that is kept gets a name among the ``added``, which is not ``taken``.

    The ``related`` calls have their values from the model's naming. They are written in the calls that
    the user wrote, so that ``cos(w)`` does not turn into the tangent of half its angle.
    """

    def __init__(
        self, text: str, taken: Collection[str], related: Mapping[Node, JetFraction] | None = None
    ) -> None:
        super().__init__(text, Tower(QQ, Derivation({})))
        self.taken, self.related = taken, related or {}
        self.added: dict[str, Node] = {}
        self._first_calls: dict[JetFraction, Node] = {}
        for call, value in self.related.items():
            self._first_calls.setdefault(value, call)

    def _symbol(self, node: Node) -> Symbol | None:
        return symbol_of(node.value) if node.kind == "name" else None

    def _kept(self, call: Node) -> JetFraction:
        names = {formulas.text(other): name for name, other in self.added.items()}
        if (name := names.get(formulas.text(call))) is None:
            stem = call.value if call.kind == "call" and call.value.isidentifier() else "power"
            numbered = (f"{stem}{k}" for k in itertools.count(1))
            name = next(word for word in numbered if word not in (*self.taken, *self.added))
            self.added[name] = call
        return variable(Symbol(name, 0))

    def call(self, node: Node) -> JetFraction:
        if not self.related or (value := self.related.get(node)) is None:
            return self._kept(node)
        own = [s for s in value.symbols() if s.name in self.taken or term_of(s.name)]
        calls = {s: self._first_calls.get(variable(s)) for s in value.symbols() if s not in own}
        if None in calls.values():
            return self._kept(self._first_calls[value])
        images = {symbol: self._kept(call) for symbol, call in calls.items() if call}
        return value.substitute(images | {s: variable(symbol_of(s.name)) for s in own})

    def general_power(self, node: Node, base: JetFraction, exponent: JetFraction) -> JetFraction:
        return self.call(node)

    def tree(self, value: JetFraction, sequences: Collection[str], index: str) -> Node:
        """Write a fraction with its calls."""

        def leaf(symbol: Symbol) -> Node:
            if symbol.name in sequences:
                return term_node(symbol, index)
            return self.added.get(symbol.name, formulas.name(symbol.name))

        return formula_of(value, leaf)


def reader(model: WrittenModel) -> Fractions:
    """Where the calls have no naming, as with a switch, only those that are spelled alike are one."""
    related: Mapping[Node, JetFraction] = {}
    with contextlib.suppress(ParseError):
        related = named(model).calls
    return Fractions(model.text, {*model.names, model.time}, related)
