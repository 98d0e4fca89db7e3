"""What a simulation integrates, and what it computes from that."""

from __future__ import annotations

from collections.abc import Mapping

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.modelling.expressions.derivatives import derivative
from sage_diffres.modelling.forms.rational.forms import Forms
from sage_diffres.syntax.parser import Node


class Dynamics:
    """An explicit model needs only its formulas. Any other has ``rules``, from its rational form."""

    def __init__(self, forms: Forms, nominal: Mapping[str, Node]) -> None:
        self.model = model = forms.written
        self.nominal = nominal
        form = None if model.is_explicit else forms.rational_for_a_method()
        self.rules = form.rules if form else None
        self.added = {added.name: added for added in form.added} if form else {}
        self.orders = form.rules.orders if form else model.orders
        self.formulas: Mapping[Symbol, Node] = model.formulas
        if form:
            leaders = form.rules.equations if form.is_triangular else ()
            self.formulas = {s: formula for s, formula in model.formulas.items() if s in leaders}

    def is_free(self, symbol: Symbol) -> bool:
        """Tell whether no equation determines a derivative."""
        return symbol.name not in self.orders or symbol.order < self.orders[symbol.name]

    def is_curved(self, symbol: Symbol) -> bool:
        """Tell whether a derivative is one of several roots of its equation."""
        return self.rules is not None and self.rules.is_curved(symbol)

    def is_integrated(self, symbol: Symbol) -> bool:
        is_own = symbol.name in self.orders and symbol.name not in self.added
        return is_own and (self.is_free(symbol) or self.is_curved(symbol))

    def formula(self, symbol: Symbol) -> Node | None:
        """Return the formula of a derivative that is determined, if the text has one."""
        leader = Symbol(symbol.name, self.orders[symbol.name])
        if leader not in self.formulas:
            return None
        return derivative(self.formulas[leader], symbol.order - leader.order, self.model.standing)

    def coefficients(self, symbol: Symbol) -> list[JetFraction]:
        """Return the equation of a derivative that has no formula, as a polynomial in it."""
        assert self.rules
        return self.rules.coefficients(symbol)
