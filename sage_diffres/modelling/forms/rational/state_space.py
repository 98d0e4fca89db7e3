"""From a model's triangular system to a vector field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from sage_diffres.algorithms.elimination import reduction
from sage_diffres.algorithms.functions.added import PI, Added
from sage_diffres.jets.fraction import ONE, ZERO, JetFraction, Symbol, hidden, variable
from sage_diffres.modelling.forms.rational import start
from sage_diffres.modelling.forms.rational.form import RationalForm
from sage_diffres.modelling.identifiability import ties
from sage_diffres.modelling.identifiability.state_space import StateSpace, Tie, UndecidedError


class Coordinates:
    """The derivatives that the rules leave free, and the leaders of the curved rules."""

    def __init__(self, model: RationalForm) -> None:
        self.model, rules = model, model.rules
        self.curved = sorted(filter(rules.is_curved, rules.equations), key=rules.depth)
        free = [Symbol(name, k) for name, order in rules.orders.items() for k in range(order)]
        self.names = {
            s: Symbol(hidden(f"{s.name}[{s.order}]"), 0) if s.order else s
            for s in (*free, *self.curved)
        }

    def _renamed(self, value: JetFraction) -> JetFraction:
        return value.renamed(lambda symbol: self.names.get(symbol, symbol))

    def of(self, value: JetFraction) -> JetFraction:
        """Write a function in the coordinates and the inputs."""
        return self._renamed(reduction.normal_form(value, self.model.rules))

    def back(self, value: JetFraction) -> JetFraction:
        originals = {new: old for old, new in self.names.items()}
        return value.renamed(lambda symbol: originals.get(symbol, symbol))

    def _relation(self, leader: Symbol) -> JetFraction:
        parts = enumerate(self.model.rules.coefficients(leader))
        power = variable(self.names[leader])
        return sum((self.of(part) * power**k for k, part in parts), ZERO).numerator()

    @cached_property
    def _added(self) -> list[Added]:
        return [added._replace(argument=self.of(added.argument)) for added in self.model.added]

    def generic(self) -> StateSpace:
        """Return the vector field, from any start."""
        ties.check_independent(self.model.added, self.model.tower.derivation)
        model, time = self.model, Symbol(self.model.time, 0)
        parameters = [Symbol(name, 0) for name in model.tower.parameters if name != model.time]
        added = {entry.name for entry in model.added}
        parameters.sort(key=lambda symbol: symbol.name in added)  # so none is chosen to be fixed
        rates = {
            new: self.of(variable(Symbol(s.name, s.order + 1))) for s, new in self.names.items()
        }
        relations = {self.names[leader]: self._relation(leader) for leader in self.curved}
        for symbol, relation in relations.items():
            if set(relation.symbols()) <= {symbol, *parameters}:  # the same in every experiment
                parameters.append(symbol)
                del rates[symbol]
        outputs = [self.of(variable(Symbol(name, 0))) for name in model.outputs]
        if model.time in model.tower.parameters:
            rates[time] = ONE
            outputs.append(variable(time))
        calls = [
            Tie("root" if a.is_algebraic else a.kind, self.of(a.value), self.of(a.argument))
            for a in model.added
        ]
        known = (variable(PI),) if model.has_pi else ()
        inputs = frozenset(model.inputs)
        space = StateSpace(
            tuple(parameters), rates, inputs, tuple(outputs), relations, tuple(calls)
        )
        return replace(space, known=known)

    def _initial(self) -> dict[Symbol, JetFraction]:
        """Return the coordinates that are given at time 0."""
        if any(not self.model.rules.is_free(symbol) for symbol in self.model.initial):
            raise UndecidedError("an initial value is given for something that an equation fixes")
        found = {self.names[s]: self.of(value) for s, value in self.model.initial.items()}
        if self.model.time in self.model.tower.parameters:
            found[Symbol(self.model.time, 0)] = ZERO
        return found

    def space(self, known: Sequence[JetFraction] = ()) -> StateSpace:
        """Return the vector field. Time starts at 0 if anything is given there, and else anywhere."""
        given = tuple(map(self.of, known))
        space = self.generic()
        space = replace(space, known=space.known + given)
        is_dated = self.model.initial or any(f.jets(s.name for s in space.rates) for f in given)
        if not is_dated:
            return space
        return start.started(space, self._added, self._initial(), self.model.has_pi)
