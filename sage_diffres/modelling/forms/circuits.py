"""The formulas of a written model as the gates of a circuit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import reduce
from typing import Any

from sage_diffres.jets.fraction import Symbol, hidden
from sage_diffres.kernel.random_choices import Draws
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import CALLS, Circuit, Gate, needs_first
from sage_diffres.modelling.expressions.evaluation import Fingerprints, SingularStepError
from sage_diffres.modelling.expressions.floats import SCALED
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.syntax.parser import MAX_EXPONENT, SWITCHES, Node

TIME = Symbol(hidden("time"), 0)  # whatever the model calls it
_MOST_STEPS_DIFFERENTIATED = 200_000
_PRIME_BITS = 62


class ModelCircuit:
    """Puts in the ``rules`` for some derivatives, and the values. Any other derivative is a variable.

    With ``prolongs``, the derivatives of the rules are put in too.
    """

    def __init__(
        self,
        model: WrittenModel,
        rules: Mapping[Symbol, Node],
        prolongs: bool,
        circuit: Circuit | None = None,
    ) -> None:
        self.model, self.circuit = model, circuit or Circuit()
        self.rules = {**rules, **{Symbol(name, 0): value for name, value in model.values.items()}}
        self._orders = dict(self.rules.keys()) if prolongs else {}
        self._gates: dict[Symbol, Gate] = {}
        self._divisors: dict[Gate, Node] = {}  # where each inverse was written

    def _is_prolonged(self, symbol: Symbol) -> bool:
        return symbol.order > self._orders.get(symbol.name, symbol.order)

    def _needs(self, symbol: Symbol) -> list[Symbol]:
        if self._is_prolonged(symbol):
            return [Symbol(symbol.name, symbol.order - 1)]
        return formulas.symbols(self.rules[symbol]) if symbol in self.rules else []

    def _computed(self, symbol: Symbol) -> Gate:
        (name, order), circuit = symbol, self.circuit
        if symbol in self.rules:
            return self.of(self.rules[symbol])
        if name == self.model.time:
            return circuit.number(order == 1) if order else circuit.variable(TIME)
        if order and name in self.model.standing:
            return circuit.zero
        if self._is_prolonged(symbol):
            return self._derivative(self._gates[Symbol(name, order - 1)], 1)
        return circuit.pi() if name == "pi" and self.model.has_pi else circuit.variable(symbol)

    def __getitem__(self, symbol: Symbol) -> Gate:
        for need in needs_first(symbol, self._needs, self._gates):
            self._gates[need] = self._computed(need)
        return self._gates[symbol]

    def rate(self, symbol: Symbol) -> Gate:
        """Return the derivative of a variable."""
        return self.circuit.one if symbol == TIME else self[Symbol(symbol.name, symbol.order + 1)]

    def _derivative(self, gate: Gate, order: int) -> Gate:
        for left in range(order, 0, -1):
            if left * len(self.circuit.needed([gate])) > _MOST_STEPS_DIFFERENTIATED:
                raise OverflowError("this derivative is too long to write out")
            gate = self.circuit.derivative(gate, self.rate)
        return gate

    def _factor(self, node: Node, is_divisor: bool) -> Gate:
        gate = self.of(node)
        if not is_divisor:
            return gate
        if gate == self.circuit.zero:
            raise self.model.error(node, "division by zero")
        self._divisors.setdefault(inverse := self.circuit.inverse(gate), node)
        return inverse

    def _has_no_minus(self, gate: Gate) -> bool:
        steps = [self.circuit.steps[inner] for inner in self.circuit.needed([gate])]
        numbers = [step.data for step in steps if step.kind == "number"]
        numbers += (weight for step in steps if step.kind == "sum" for weight in step.data)
        return all(value > 0 for value in numbers) and not any(s.kind in CALLS for s in steps)

    def _power(self, base: Gate, exponent: Gate) -> Gate:
        circuit = self.circuit
        if (value := circuit.rational(exponent)) is None:
            if base == circuit.zero and self._has_no_minus(exponent):
                return base  # a dose of 0 in a Hill term, whose exponent is taken to be positive
            return circuit.call("exp", circuit.product(exponent, circuit.call("log", base)))
        if abs(value) > MAX_EXPONENT:
            raise OverflowError(f"exponents are limited to {MAX_EXPONENT}")
        return circuit.power(base, value)

    def _switch(self, node: Node) -> Gate:
        raise self.model.switch_refusal(node)

    def _compound(self, node: Node) -> Gate:
        circuit, children = self.circuit, node.children
        if node.kind == "sum":
            signs = (-1 if is_negated else 1 for is_negated in node.value)
            return circuit.sum(list(zip(signs, map(self.of, children))))
        if node.kind == "product":
            return reduce(circuit.product, map(self._factor, children, node.value))
        if node.kind == "power":
            return self._power(*map(self.of, children))
        if node.kind == "derivative":
            return self._derivative(self.of(children[0]), node.value[0])
        if node.value in SWITCHES:
            return self._switch(node)
        if node.value == SCALED:
            scale = self.of(children[1])
            return scale if scale == circuit.zero else circuit.product(self.of(children[0]), scale)
        return circuit.call(node.value, self.of(children[0]))

    def of(self, node: Node) -> Gate:
        """Return the gate of a formula."""
        if symbol := formulas.symbol_of(node):
            return self._gates[symbol] if symbol in self._gates else self[symbol]
        try:
            gate = (
                self.circuit.number(node.value) if node.kind == "number" else self._compound(node)
            )
        except ArithmeticError as error:
            raise self.model.error(node, str(error)) from None
        if node.kind in ("power", "call"):
            self._divisors.setdefault(gate, node)
        return gate

    def fingerprints(self, rng: Draws, prime: int, drawn: dict[Hashable, Any]) -> dict[Gate, Any]:
        """Evaluate every step so far at a random point; refuse a divisor that is zero there."""
        try:
            return Fingerprints(self.circuit, rng, prime, drawn).compute(
                range(len(self.circuit.steps))
            )
        except SingularStepError as error:
            place = self._divisors.get(error.gate) or self.model.equations[0].left
            raise self.model.error(place, "division by zero") from None


class FormalCircuit(ModelCircuit):
    """Good for fingerprints alone: a switch is some function of its arguments, and no more is known.

    A parameter that events change is a variable, even if it starts from a value.
    """

    def __init__(self, model: WrittenModel, rules: Mapping[Symbol, Node], prolongs: bool) -> None:
        super().__init__(model, rules, prolongs)
        for name in model.changed_parameters:
            self.rules.pop(Symbol(name, 0), None)

    def _switch(self, node: Node) -> Gate:
        """Fingerprints take exp for a random map. It gets the arguments, each with its own weight."""
        circuit, arguments = self.circuit, [self.circuit.one, *map(self.of, node.children)]
        places = (f"{node.value} {k} of {len(arguments)}" for k in range(len(arguments)))
        weights = (circuit.variable(Symbol(hidden(place), 0)) for place in places)
        terms = [(1, term) for term in map(circuit.product, weights, arguments)]
        return circuit.call("exp", circuit.sum(terms))


def with_definitions(model: WrittenModel, kind: type[ModelCircuit] = ModelCircuit) -> ModelCircuit:
    """Return the circuit in which each name that is defined as a formula stands for that."""
    rules = {Symbol(name, 0): formula for name, formula in model.definitions.items()}
    return kind(model, rules, prolongs=False)


def random_prime(*models: WrittenModel) -> tuple[Draws, int]:
    rng = Draws(model.text for model in models)
    return rng, rng.prime(_PRIME_BITS)


def have_equal_formulas(first: WrittenModel, second: WrittenModel) -> bool:
    """Tell whether plain algebra turns the formulas of one explicit model into those of another."""
    (rng, prime), drawn = random_prime(first, second), dict[Hashable, Any]()

    def fingerprints(model: WrittenModel) -> list[dict[Symbol, Any]]:
        built = FormalCircuit(model, model.formulas, prolongs=False)
        tables = [{s: built.of(f) for s, f in t.items()} for t in (model.formulas, model.initial)]
        values = built.fingerprints(rng, prime, drawn)
        return [{symbol: values[gate] for symbol, gate in table.items()} for table in tables]

    return fingerprints(first) == fingerprints(second)


def have_equal_events(first: WrittenModel, second: WrittenModel) -> bool:
    """Tell whether plain algebra turns each event of one model into that of another, names aside."""
    (rng, prime), drawn = random_prime(first, second), dict[Hashable, Any]()

    def fingerprints(model: WrittenModel) -> tuple[object, ...]:
        built = with_definitions(model, FormalCircuit)
        starts = {n: model.values[n] for n in model.changed_parameters if n in model.values}
        for tree in model.trees():
            built.of(tree)
        values = built.fingerprints(rng, prime, drawn)

        def fingerprint(formula: Node) -> Node:
            return Node("number", 0, values[built.of(formula)])

        events = [event.mapped(fingerprint)._replace(name="") for event in model.events]
        return events, {name: fingerprint(start) for name, start in starts.items()}

    return not (first.events or second.events) or fingerprints(first) == fingerprints(second)
