"""The terms of a solution of explicit recurrences, in any kind of number."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Generic, TypeVar

from sage_diffres.jets.fraction import Symbol
from sage_diffres.jets.shift import shifted

Formula = TypeVar("Formula")
Number = TypeVar("Number")


class Unfolding(ABC, Generic[Formula, Number]):
    """Computes each term once, when it is first needed. The symbol of order k is here x(k).

    The ``formulas`` give each leader and, shifted, all later terms. The ``initial`` ones are read at
    index 0. What has neither is *given*: a parameter, a first term or a term of an input.
    """

    def __init__(
        self,
        formulas: Mapping[Symbol, Formula],
        initial: Mapping[Symbol, Formula],
        sequences: Collection[str],
        index: str,
    ) -> None:
        self.formulas, self.initial, self.sequences = formulas, initial, sequences
        self.leaders = {leader.name: leader for leader in formulas}
        self.index = Symbol(index, 0)
        self.terms: dict[Symbol, Number] = {}

    @abstractmethod
    def symbols(self, formula: Formula) -> Sequence[Symbol]: ...

    @abstractmethod
    def integer(self, value: int) -> Number: ...

    @abstractmethod
    def given(self, symbol: Symbol) -> Number: ...

    @abstractmethod
    def evaluate(self, formula: Formula, images: Mapping[Symbol, Number]) -> Number: ...

    def computed(self, term: Symbol, formula: Formula, images: Mapping[Symbol, Number]) -> Number:
        """Return what is stored for a term."""
        return self.evaluate(formula, images)

    def _source(self, term: Symbol) -> tuple[Formula, int] | None:
        """Return the formula of a term, and the index at which it is read."""
        leader = self.leaders.get(term.name)
        if leader and term.order >= leader.order:
            return self.formulas[leader], term.order - leader.order
        return (self.initial[term], 0) if term in self.initial else None

    def _needs(self, formula: Formula, step: int) -> dict[Symbol, Symbol]:
        others = (symbol for symbol in self.symbols(formula) if symbol != self.index)
        return {s: shifted(s, step) if s.name in self.sequences else s for s in others}

    def _images(self, needs: Mapping[Symbol, Symbol], step: int) -> dict[Symbol, Number]:
        images = {symbol: self[term] for symbol, term in needs.items()}
        return {**images, self.index: self.integer(step)}

    def __getitem__(self, term: Symbol) -> Number:
        pending = [term]
        while pending:
            if (current := pending[-1]) in self.terms:
                pending.pop()
            elif (source := self._source(current)) is None:
                self.terms[current] = self.given(current)
            else:
                formula, step = source
                needs = self._needs(formula, step)
                if missing := [t for t in needs.values() if t not in self.terms]:
                    pending += missing
                else:
                    self.terms[current] = self.computed(current, formula, self._images(needs, step))
        return self.terms[term]

    def at(self, formula: Formula, step: int = 0) -> Number:
        """Return the value of a formula at one index."""
        return self.evaluate(formula, self._images(self._needs(formula, step), step))
