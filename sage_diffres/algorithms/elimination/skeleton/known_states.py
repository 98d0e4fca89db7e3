"""The first step to a skeleton: states that the outputs give linearly are known.

*Known* are the parameters, the inputs, the outputs and their derivatives. Trading a state for a
derivative of an output is a change of coordinates, so the system stays explicit throughout.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from sage.all import QQ

from sage_diffres.algorithms.elimination.random_solutions.parametrization import Parametrization
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import JetFraction, Symbol, hidden, variable
from sage_diffres.kernel.reachability import reachable


@dataclass(frozen=True)
class ExplicitSystem:
    """The ``rates`` of the unknown states, and the value of one derivative of each output.

    Both are fractions in the states, the inputs and the lower derivatives of the outputs.
    """

    rates: Mapping[Symbol, JetFraction]
    outputs: Mapping[Symbol, JetFraction]
    derivation: Derivation

    def states_in(self, value: JetFraction) -> list[Symbol]:
        return [symbol for symbol in value.symbols() if symbol in self.rates]

    def is_linear(self, value: JetFraction) -> bool:
        """Tell whether a value has degree one in the states."""
        states = self.states_in(value)
        return not self.states_in(value.denominator()) and value.total_degree(states) == 1

    def is_all_linear(self) -> bool:
        values = (*self.outputs.values(), *self.rates.values())
        return all(self.is_linear(value) for value in values if self.states_in(value))

    def _derivative(self, value: JetFraction) -> JetFraction:
        rates = {Symbol(state.name, 1): rate for state, rate in self.rates.items()}
        return self.derivation(value).substitute({**rates, **self.outputs})

    def _solved(self, state: Symbol, linear: JetFraction, symbol: Symbol) -> ExplicitSystem:
        """Replace a state by its value in the equation ``symbol = linear``."""
        rest, weight = linear.coefficients(state)
        solution = {state: (variable(symbol) - rest) / weight}
        return ExplicitSystem(
            {s: rate.substitute(solution) for s, rate in self.rates.items()},
            {s: value.substitute(solution) for s, value in self.outputs.items()},
            self.derivation,
        )

    def with_state(self, state: Symbol, linear: JetFraction) -> ExplicitSystem:
        """Let the name of a state stand for a linear expression that has it."""
        if linear == variable(state):
            return self
        rates = {**self.rates, state: self._derivative(linear)}
        return replace(self, rates=rates)._solved(state, linear, state)

    def traded(self, output: Symbol, state: Symbol) -> ExplicitSystem:
        """Solve the output's linear equation for the state, and go on with its derivative."""
        outputs, rates = dict(self.outputs), dict(self.rates)
        linear = outputs.pop(output)
        following = replace(self, outputs=outputs)._derivative(linear)
        outputs[Symbol(output.name, output.order + 1)] = following
        del rates[state]
        return ExplicitSystem(rates, outputs, self.derivation)._solved(state, linear, output)

    def rules(self) -> Rules:
        sides = {Symbol(state.name, 1): rate for state, rate in self.rates.items()}
        sides.update(self.outputs)
        equations = {s: (variable(s) - side).numerator() for s, side in sides.items()}
        return Rules(equations, self.derivation, QQ)

    def without_unseen_states(self) -> ExplicitSystem:
        observed = (state for value in self.outputs.values() for state in self.states_in(value))
        seen = reachable(observed, lambda state: self.states_in(self.rates[state]))
        rates = {state: rate for state, rate in self.rates.items() if state in seen}
        return ExplicitSystem(rates, self.outputs, self.derivation)


def explicit_system(
    rules: Rules, unknowns: Collection[str], outputs: Sequence[str]
) -> ExplicitSystem | None:
    """Return the rules as a system of first order, unless they have a root or a free unknown."""
    if any(map(rules.is_curved, rules.equations)) or not rules.orders.keys() >= set(unknowns):
        return None
    jets = [Symbol(name, k) for name in unknowns for k in range(rules.orders[name])]
    states = {jet: Symbol(hidden(f"{jet.name}.{jet.order}"), 0) for jet in jets}
    point = Parametrization(rules)

    def in_states(symbol: Symbol) -> JetFraction:
        return point(symbol).renamed(lambda s: states.get(s, s))

    return ExplicitSystem(
        {state: in_states(Symbol(name, order + 1)) for (name, order), state in states.items()},
        {Symbol(name, 0): in_states(Symbol(name, 0)) for name in outputs},
        rules.derivation,
    )


def _cheapest_state(system: ExplicitSystem, value: JetFraction) -> Symbol:
    """Prefer a state with a constant weight, and then one that spreads into few products."""

    def cost(state: Symbol) -> tuple[bool, int, int, int]:
        weight = value.leading(state)
        others = [rate for s, rate in system.rates.items() if s != state]
        partials = [v.partial(state) for v in (*others, *system.outputs.values())]
        products = sum(len(system.states_in(partial)) for partial in partials)
        is_varying = not system.derivation.is_constant(weight)
        return is_varying, products, sum(map(bool, partials)), len(weight)

    return min(system.states_in(value), key=cost)


def with_known_states(system: ExplicitSystem, leaders: Collection[Symbol]) -> ExplicitSystem | None:
    """Trade states for the derivatives below the ``leaders``, as long as those are linear in them.

    Once the whole system is linear, that would be all of the elimination. Then there is no skeleton.
    """
    while not (system := system.without_unseen_states()).is_all_linear():
        linear = [s for s, v in system.outputs.items() if s not in leaders and system.is_linear(v)]
        if not linear:
            return system
        output = min(linear, key=lambda s: len(system.outputs[s]))
        system = system.traded(output, _cheapest_state(system, system.outputs[output]))
    return None
