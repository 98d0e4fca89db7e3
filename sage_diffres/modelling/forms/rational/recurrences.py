"""The formulas of a model in discrete time as fractions, and fractions as formulas."""

from __future__ import annotations

from collections.abc import Collection

from sage.all import QQ

from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import JetFraction, Symbol, variable
from sage_diffres.jets.tower import Tower
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.written_recurrence import symbol_of, term_node
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.reading import Reader


class Fractions(Reader):
    """Multiplies out formulas. Each call gets a name among the ``added``, which is not ``taken``."""

    def __init__(self, text: str, taken: Collection[str]) -> None:
        super().__init__(text, Tower(QQ, Derivation({})))
        self.taken = set(taken)
        self.added: dict[str, Node] = {}
        self._names: dict[str, str] = {}

    def _symbol(self, node: Node) -> Symbol | None:
        return symbol_of(node.value) if node.kind == "name" else None

    def call(self, node: Node) -> JetFraction:
        if (text := formulas.text(node)) not in self._names:
            stem = node.value if node.kind == "call" and node.value.isidentifier() else "power"
            numbered = (f"{stem}{k}" for k in range(1, len(self.taken) + 2))
            name = self._names[text] = next(word for word in numbered if word not in self.taken)
            self.taken.add(name)
            self.added[name] = node
        return variable(Symbol(self._names[text], 0))

    def general_power(self, node: Node, base: JetFraction, exponent: JetFraction) -> JetFraction:
        return self.call(node)

    def tree(self, value: JetFraction, sequences: Collection[str], index: str) -> Node:
        """Write a fraction with its calls."""

        def factor(symbol: Symbol, power: int) -> Node:
            base = self.added.get(symbol.name, formulas.name(symbol.name))
            base = term_node(symbol, index) if symbol.name in sequences else base
            return base if power == 1 else formulas.power(base, formulas.number(power))

        def polynomial(side: JetFraction) -> Node:
            return formulas.total(
                [
                    formulas.product([formulas.number(c), *(factor(*pair) for pair in monomial)])
                    for monomial, c in side.terms()
                ]
            )

        return formulas.product([polynomial(value)], [polynomial(value.denominator())])
