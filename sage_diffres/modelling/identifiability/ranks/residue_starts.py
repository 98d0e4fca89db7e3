"""A starting point modulo a prime, at which the functions have all the relations of their true values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sage.all import QQ

from sage_diffres.algorithms.elimination.random_solutions.sampling import Sample
from sage_diffres.algorithms.elimination.rules import Rules
from sage_diffres.algorithms.functions import independence
from sage_diffres.algorithms.functions.added import PI, FunctionError
from sage_diffres.algorithms.functions.table import Functions, tower_of_a_point, with_table
from sage_diffres.jets.derivation import Derivation
from sage_diffres.jets.fraction import JetFraction, Symbol, hidden, variable
from sage_diffres.kernel import modular
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.expressions.circuit import CALLS, Gate
from sage_diffres.modelling.expressions.evaluation import (
    Fractions,
    RandomEvaluation,
    SingularStepError,
)
from sage_diffres.modelling.expressions.numbers import Number, Residues
from sage_diffres.modelling.identifiability.phases.protocol import Protocol

_ATTEMPTS = 300  # each square root exists for half of all points
_POLES = 3  # at so many points, a denominator is zero everywhere


def _apart_from_pi(symbol: Symbol) -> Symbol:
    """A variable may be called pi too."""
    return Symbol(hidden(symbol.name), symbol.order) if symbol.name == PI.name else symbol


class _Named(Fractions):
    """The values at time 0, as fractions in the free variables and the names of a table."""

    def __init__(self, space: Protocol, table: Functions) -> None:
        super().__init__(space.circuit, space.initial)
        self.table = table

    def variable(self, key: Symbol) -> JetFraction:
        return variable(_apart_from_pi(key))

    def call(self, gate: Gate, argument: JetFraction) -> JetFraction:
        kind, _, exponent = self.circuit.steps[gate]
        if kind == "power":
            return self.table.power(argument, exponent)
        return self.table.applied(kind, argument)


class _Calls(NamedTuple):
    """The value of each call, and the equations of the roots in them."""

    values: Mapping[Gate, JetFraction]
    roots: Rules


def _named_calls(space: Protocol, gates: Sequence[Gate]) -> _Calls | None:
    """Return ``None`` if the calls are too large for a table, or it may miss a relation."""
    circuit = space.circuit
    calls = [gate for gate in gates if circuit.steps[gate].kind in CALLS]
    starts = [space.initial[key] for key in circuit.variables(calls) if key in space.initial]
    if not circuit.are_short([*calls, *starts]):
        return None
    has_pi = any(circuit.steps[gate].kind == "pi" for gate in circuit.needed([*calls, *starts]))
    names = {_apart_from_pi(symbol).name: None for symbol in circuit.variables(gates)}

    def read(table: Functions) -> _Calls | None:
        values = _Named(space, table).compute(calls)
        if not independence.are_independent(table.added, table.derivation):
            return None
        return _Calls(values, Rules(independence.root_equations(table.added), Derivation({}), QQ))

    try:
        return with_table(tower_of_a_point(names, has_pi), False, read)
    except (FunctionError, ZeroDivisionError, SingularStepError):
        return None


class ResidueStart(RandomEvaluation):
    def __init__(self, space: Protocol, calls: _Calls, rng: Draws) -> None:
        super().__init__(space.circuit, space.initial)
        self._calls, self._sample = calls, Sample(calls.roots, modular.random_place(rng), rng)
        self.numbers = Residues(self._sample.place.prime)

    def random(self) -> Number:
        return self.number(self._sample.rng.randrange(self._sample.place.prime))

    def pi(self) -> Number:
        return self.number(self._sample[PI])

    def variable(self, key: Symbol) -> Number:
        return self.number(self._sample[_apart_from_pi(key)])

    def call(self, gate: Gate, argument: Number) -> Number:
        return self.number(self._sample.value(self._calls.values[gate]))


def drawn(space: Protocol, gates: Sequence[Gate], rng: Draws) -> ResidueStart | None:
    """Return the values of these gates at a random point, or ``None`` if only a real one will do."""
    calls, poles = _named_calls(space, gates), 0
    for _ in range(_ATTEMPTS) if calls else ():
        assert calls
        start = ResidueStart(space, calls, rng)
        try:
            start.compute(gates)
        except modular.UnluckyError:
            continue
        except SingularStepError:
            if (poles := poles + 1) == _POLES:
                raise
        else:
            return start
    return None
