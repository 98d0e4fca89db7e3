"""Linear first integrals. Each trades a state for a constant, whose derivative costs nothing."""

from __future__ import annotations

from collections.abc import Sequence

from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.jets.fraction import JetFraction, Symbol, total, variable
from sage_diffres.jets.integrals import FEW_DENOMINATORS, linear_integrals


def _rates(rules: Rules, unknowns: Sequence[str]) -> dict[Symbol, JetFraction]:
    """Return the nonzero derivatives of the states whose rule is flat and of first order."""
    rates = {}
    for leader in (Symbol(name, 1) for name in unknowns if rules.orders.get(name) == 1):
        if not rules.is_curved(leader) and (rest := rules.coefficients(leader)[0]):
            rates[Symbol(leader.name, 0)] = -rest / rules.coefficients(leader)[1]
    denominators = list(dict.fromkeys(rate.denominator() for rate in rates.values()))
    allowed = sorted(denominators, key=len)[:FEW_DENOMINATORS]
    return {state: rate for state, rate in rates.items() if rate.denominator() in allowed}


def _integral(rules: Rules, unknowns: Sequence[str]) -> dict[str, JetFraction]:
    """Return the constant weights of a combination of states whose derivative is zero, if there is one."""
    parameters = rules.derivation.parameters
    found = linear_integrals(_rates(rules, unknowns), lambda s: bool(parameters.get(s.name, True)))
    return {state.name: weight for state, weight in next(found, {}).items()}


def with_constants(rules: Rules, unknowns: Sequence[str]) -> tuple[Rules, list[str]]:
    """Return rules with the same relations among the other names, and their unknowns.

    The state that occurs least is traded, and its name then stands for the integral.
    """
    while weights := _integral(rules, unknowns):
        equations = rules.equations.values()
        traded = min(weights, key=lambda name: sum(name in value.names() for value in equations))
        others = total(variable(Symbol(n, 0)) * w for n, w in weights.items() if n != traded)
        image = {traded: (variable(Symbol(traded, 0)) - others) / weights[traded]}
        rate = Symbol(traded, 1)
        if any(value.order([traded]) > 0 for s, value in rules.equations.items() if s != rate):
            break  # the derivatives of the other states would upset the ranking
        changed = {
            s: rules.derivation.substitute(v, image).numerator() for s, v in rules.equations.items()
        }
        rules = rules.replaced({**changed, rate: variable(rate)})
    return rules, list(unknowns)
