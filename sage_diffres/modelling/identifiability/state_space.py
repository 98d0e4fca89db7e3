"""A model as a rational vector field, with what is observed and what is known."""

from __future__ import annotations

import operator
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

from sage_diffres.jets.fraction import ZERO, JetFraction, Symbol, hidden, number, total, variable
from sage_diffres.kernel.reachability import reachable
from sage_diffres.runtime.memo import Memo


class UndecidedError(NotImplementedError):
    r"""
    The methods do not reach this model; the message says why.

    ``identifiability`` says ``"undecided"`` instead, and the other questions raise this.

    EXAMPLES::

        sage: from sage_diffres import ODEModel, UndecidedError
        sage: try:
        ....:     ODEModel("x' = -k*x; y = x; x(0) = 0").reparametrize()
        ....: except UndecidedError as error:
        ....:     print(error)
        from these initial values the data determine too little ...
    """

    __module__ = "sage_diffres"


class SingularStartError(UndecidedError):
    """A function has no Taylor series at the initial values."""


def in_experiment(symbol: Symbol, index: int) -> Symbol:
    """Return the copy of a state or an input in a later experiment."""
    return Symbol(hidden(f"{symbol.name}#{index}"), symbol.order) if index else symbol


def renamings(shared: Iterable[Symbol], count: int) -> list[Callable[[Symbol], Symbol]]:
    """Return for each of so many experiments what it calls a symbol."""
    kept = set(shared)

    def rename(index: int, symbol: Symbol) -> Symbol:
        return symbol if symbol in kept else in_experiment(symbol, index)

    return [partial(rename, index) for index in range(count)]


def joined(copies: Sequence[Any], fields: str) -> dict[str, Any]:
    """Return these fields of all the copies together: tuples in a row, tables and sets united."""
    found = {}
    for name in fields.split():
        parts = [getattr(copy, name) for copy in copies]
        found[name] = reduce(operator.add if isinstance(parts[0], tuple) else operator.or_, parts)
    return found


class Tie(NamedTuple):
    """Says that ``value`` is the ``exp``, ``log``, ``tan``, ``arctan`` or ``root`` of ``argument``."""

    kind: str
    value: JetFraction
    argument: JetFraction


@dataclass(frozen=True)
class StateSpace:
    """The *coordinates* are the parameters and the states, which are the keys of ``rates``.

    A coordinate with one of the ``relations`` is a root of that polynomial. The ``known`` functions
    are given at the start, where they are generic. The ``initial`` values need not be generic.
    Where a relation factors, as r^2 - a^2 does, ``branches`` has the root's value at the true point.
    An input among the ``slopes`` is not generic: it is the derivative of a measured state.
    Where some functions are ``positive`` at the start, only real points count.
    Several ``experiments`` are copies of a ``single`` one, which share the parameters. They are
    *unbounded* if they tell all that any number does. The ``memo`` holds input-output equations.

    A space is *static* if nothing moves. Its outputs may stand for the series of another space, up
    to the order of its ``agreement``; it *is cut short* if later orders might well tell more.
    """

    parameters: tuple[Symbol, ...]
    rates: Mapping[Symbol, JetFraction]
    inputs: frozenset[str]
    outputs: tuple[JetFraction, ...]
    relations: Mapping[Symbol, JetFraction] = field(default_factory=dict)
    ties: tuple[Tie, ...] = ()
    known: tuple[JetFraction, ...] = ()
    initial: Mapping[Symbol, JetFraction] = field(default_factory=dict)
    positive: tuple[JetFraction, ...] = ()
    branches: Mapping[Symbol, JetFraction] = field(default_factory=dict)
    slopes: Mapping[str, Symbol] = field(default_factory=dict)
    agreement: int = 0
    is_cut_short: bool = False
    experiments: int = 1
    single: StateSpace | None = None
    is_unbounded: bool = False
    is_settled: bool = False
    memo: Memo = field(default_factory=Memo, compare=False)

    @property
    def coordinates(self) -> tuple[Symbol, ...]:
        return (*self.parameters, *self.rates)

    @property
    def constraints(self) -> dict[Symbol, JetFraction]:
        """The polynomials that vanish at the starting point."""
        starts = {s: (variable(s) - value).numerator() for s, value in self.initial.items()}
        return {**self.relations, **starts}

    @property
    def is_plain(self) -> bool:
        """Tell whether the model is rational, and nothing is given at the start."""
        return not (self.known or self.initial or self.ties)

    def observing(self, output: JetFraction) -> StateSpace:
        return replace(self, outputs=(*self.outputs, output))

    @cached_property
    def closed_rates(self) -> Mapping[Symbol, JetFraction]:
        """The rates, with the ``slopes`` written out."""
        images = {Symbol(name, 0): self.rates[state] for name, state in self.slopes.items()}
        return {s: f.substitute(images) for s, f in self.rates.items()} if images else self.rates

    def knowing(self, values: Iterable[JetFraction]) -> StateSpace:
        return replace(self, known=tuple(dict.fromkeys((*self.known, *values))))

    def at_start(self, value: JetFraction) -> JetFraction:
        """Put in the initial values."""
        return value.substitute(self.initial) if self.initial else value

    def static(self, outputs: Iterable[JetFraction]) -> StateSpace:
        """Return the start alone, of which these functions are observed.

        The inputs at time 0 become constant states, and are known.
        """
        outputs = tuple(map(self.at_start, outputs))
        ties = tuple(
            tie._replace(argument=self.at_start(tie.argument))
            for tie in self.ties
            if self.initial.keys().isdisjoint(tie.value.symbols())
        )
        relations = {
            s: self.at_start(f) for s, f in self.relations.items() if s not in self.initial
        }
        known = tuple(map(self.at_start, self.known))
        formulas = (*outputs, *known, *relations.values(), *(tie.argument for tie in ties))
        inputs = sorted({symbol for value in formulas for symbol in value.jets(self.inputs)})
        return StateSpace(
            tuple(symbol for symbol in self.parameters if symbol not in self.initial),
            {symbol: ZERO for symbol in (*self.rates, *inputs) if symbol not in self.initial},
            frozenset(),
            tuple(value for value in outputs if not value.is_number()),
            relations,
            ties,
            (*(value for value in known if not value.is_number()), *map(variable, inputs)),
            positive=tuple(map(self.at_start, self.positive)),
            branches=self.branches,
            agreement=self.agreement,
            is_cut_short=self.is_cut_short,
        )

    def with_generic_start(self) -> StateSpace:
        """Return the same model, in which the initial values are known but generic."""
        starts = (variable(symbol) - value for symbol, value in self.initial.items())
        return replace(self, initial={}, known=(*self.known, *starts))

    def values(self) -> list[JetFraction]:
        """Return every formula of the model."""
        ties = (tie.argument for tie in self.ties)
        return [*self.rates.values(), *self.outputs, *self.constraints.values(), *self.known, *ties]

    def derivative(self, value: JetFraction) -> JetFraction:
        """Return the Lie derivative."""
        rates = {s: variable(Symbol(s.name, s.order + 1)) for s in value.jets(self.inputs)}
        rates.update((s, self.rates[s]) for s in value.symbols() if s in self.rates)
        return total(value.partial(symbol) * rate for symbol, rate in rates.items())

    def settled(self, constants: Iterable[JetFraction]) -> StateSpace:
        """Return one experiment in which all identifiable functions of the parameters are known."""
        single = self.single or self
        return replace(single, known=(*single.known, *constants), is_settled=True)

    def reached_from(self, values: Iterable[JetFraction]) -> set[Symbol]:
        """Return the symbols on which the curves of some functions depend."""
        arguments = {s: tie.argument for tie in self.ties for s in tie.value.symbols()}
        tables = (self.rates, self.relations, self.initial, arguments)

        def used_by(symbol: Symbol) -> list[Symbol]:
            return [s for table in tables if symbol in table for s in table[symbol].symbols()]

        return reachable((symbol for value in values for symbol in value.symbols()), used_by)

    def restricted(self, kept: Container[Symbol]) -> StateSpace:
        """Drop all other coordinates, with the formulas for them."""

        def part(table: Mapping[Symbol, JetFraction]) -> dict[Symbol, JetFraction]:
            return {symbol: value for symbol, value in table.items() if symbol in kept}

        return replace(
            self,
            parameters=tuple(symbol for symbol in self.parameters if symbol in kept),
            rates=part(self.rates),
            relations=part(self.relations),
            ties=tuple(tie for tie in self.ties if all(s in kept for s in tie.value.symbols())),
            initial=part(self.initial),
            branches=part(self.branches),
        )

    def mapped(
        self,
        image: Callable[[JetFraction], JetFraction],
        rename: Callable[[Symbol], Symbol] = lambda symbol: symbol,
    ) -> StateSpace:
        """Apply a function to every formula, and another to the coordinate that it is for."""

        def table(values: Mapping[Symbol, JetFraction]) -> dict[Symbol, JetFraction]:
            return {rename(symbol): image(value) for symbol, value in values.items()}

        return replace(
            self,
            rates=table(self.rates),
            outputs=tuple(map(image, self.outputs)),
            relations={symbol: f.numerator() for symbol, f in table(self.relations).items()},
            ties=tuple(Tie(kind, image(value), image(inner)) for kind, value, inner in self.ties),
            known=tuple(map(image, self.known)),
            initial=table(self.initial),
            positive=tuple(map(image, self.positive)),
            branches=table(self.branches),
        )

    def substituted(self, images: Mapping[Symbol, JetFraction]) -> StateSpace:
        return self.mapped(lambda value: value.substitute(images)) if images else self

    def with_numbers(self, numbers: Mapping[Symbol, int]) -> StateSpace:
        """Put in numbers for some parameters."""
        others = self.restricted(set(self.coordinates).difference(numbers))
        space = others.substituted({symbol: number(value) for symbol, value in numbers.items()})
        return replace(space, single=self.single and self.single.with_numbers(numbers))

    def repeated(self, count: int) -> StateSpace:
        """Return so many experiments, each with its own inputs and starting point."""

        def copy(rename: Callable[[Symbol], Symbol]) -> StateSpace:
            inputs = frozenset(rename(Symbol(name, 0)).name for name in self.inputs)
            return replace(self.mapped(lambda f: f.renamed(rename), rename), inputs=inputs)

        if count == 1:
            return self
        copies = list(map(copy, renamings(self.parameters, count)))
        whole = joined(copies, "rates inputs outputs relations ties known initial branches")
        conditions = dict.fromkeys(value for copy in copies for value in copy.positive)
        return replace(self, **whole, positive=tuple(conditions), experiments=count, single=self)
