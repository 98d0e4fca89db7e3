"""Writing a function in identifiable generators, and in the calls that follow from them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from sage_diffres.jets.fraction import ONE, JetFraction, Symbol, hidden
from sage_diffres.modelling.identifiability import ties
from sage_diffres.modelling.identifiability.fibres.fibres import Request
from sage_diffres.modelling.identifiability.fields import calls, rewriting
from sage_diffres.modelling.identifiability.state_space import StateSpace
from sage_diffres.modelling.identifiability.ties import Consequence


class Call(NamedTuple):
    """A ``function`` of an ``argument`` in earlier tags; a ``root`` has a ``degree``."""

    function: str
    argument: JetFraction
    degree: int = 1


class Vocabulary:
    """The ``tags`` are new symbols for the generators, and for the ``calls``."""

    def __init__(self, space: StateSpace, generators: Mapping[Symbol, JetFraction]) -> None:
        self.space, self.tags, self.calls = space, dict(generators), dict[Symbol, Call]()
        if space.ties:
            told = calls.without_data(space).knowing(generators.values())
            for step in ties.closure(told, Request(ties.sides(space.ties))).drawn:
                self._learn(step)

    def _add(self, call: Call, value: JetFraction) -> None:
        tag = Symbol(hidden(f"call{len(self.calls)}"), 0)
        self.calls[tag], self.tags[tag] = call, value

    def _learn(self, step: Consequence) -> None:
        """The tangent of half an angle comes after the sine and the cosine, which read better."""
        argument, degree = self.written(step.given), 1
        if step.function == "root":
            (symbol,) = step.then.symbols()
            degree = self.space.relations[symbol].degree(symbol)
        elif step.function == "tan":
            square = step.then**2
            self._add(Call("sin", argument * 2), step.then * 2 / (square + 1))
            self._add(Call("cos", argument * 2), (ONE - square) / (square + 1))
        self._add(Call(step.function, argument, degree), step.then)

    def written(self, value: JetFraction) -> JetFraction:
        """Raise an ``ArithmeticError`` if the value does not follow from the generators."""
        if set(value.symbols()).isdisjoint(self.space.coordinates):
            return value
        return rewriting.rewritten(self.space, self.tags, [value])[0]
