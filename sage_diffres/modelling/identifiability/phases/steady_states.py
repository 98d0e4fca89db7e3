"""A steady state in closed form, where linear equations give it one state after the other."""

from __future__ import annotations

from collections.abc import Mapping

from sage_diffres.jets.fraction import JetFraction, Symbol, number, total, variable
from sage_diffres.modelling.expressions.circuit import Circuit, Gate
from sage_diffres.modelling.expressions.evaluation import Fractions, is_rational
from sage_diffres.modelling.identifiability.phases.conservation import linear_laws

_MOST_TERMS = 200  # past that, no exact method could use the formula


def _solved_for(equation: JetFraction, unknowns: set[Symbol]) -> tuple[Symbol, JetFraction] | None:
    """Solve for an unknown whose coefficient holds no other, so that no branch is lost."""
    for symbol in sorted(unknowns.intersection(equation.symbols())):
        rest, slope, *higher = equation.coefficients(symbol)
        if not higher and unknowns.isdisjoint(slope.symbols()):
            return symbol, -rest / slope
    return None


def by_linear_equations(
    circuit: Circuit, rates: Mapping[Symbol, Gate], starts: Mapping[Symbol, Gate]
) -> dict[Symbol, JetFraction] | None:
    """Return the only steady state that has the conserved sums of the start, or else ``None``."""
    gates = [*rates.values(), *starts.values()]
    if not (is_rational(circuit, gates) and circuit.are_short(gates)):
        return None
    values = Fractions(circuit, {}).compute(gates)
    equations = [values[rate] for rate in rates.values()]
    for law in linear_laws(circuit, rates).values():
        equations.append(
            total(number(w) * (variable(s) - values[starts[s]]) for s, w in law.items())
        )
    unknowns, found = set(rates), dict[Symbol, JetFraction]()
    while unknowns:
        equations = sorted((f.numerator() for f in equations if f), key=len)
        if not (step := next(filter(None, (_solved_for(f, unknowns) for f in equations)), None)):
            return None
        image = dict([step])
        unknowns -= set(image)
        try:
            found = {symbol: value.substitute(image) for symbol, value in found.items()} | image
            equations = [equation.substitute(image) for equation in equations]
        except ZeroDivisionError:
            return None
        if any(len(f) + len(f.denominator()) > _MOST_TERMS for f in (*found.values(), *equations)):
            return None
    return found
