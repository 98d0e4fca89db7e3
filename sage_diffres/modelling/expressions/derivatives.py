"""The derivative of a formula by the time, as a formula: it is taken on a circuit, and written out."""

from __future__ import annotations

from collections.abc import Container, Sequence

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import Gate, Step
from sage_diffres.modelling.expressions.floats import FloatCircuit
from sage_diffres.syntax.parser import Node


def _written(step: Step, operands: Sequence[Node]) -> Node:
    kind, _, data = step
    if isinstance(data, Symbol):
        return formulas.derivative(formulas.name(data.name), data.order)
    if kind in ("number", "variable"):
        return formulas.number(data)
    if kind in ("+", "*"):
        return formulas.total(operands) if kind == "+" else formulas.product(operands)
    if kind in ("-", "negative"):
        return formulas.total(operands[:-1], operands[-1:])
    if kind == "/":
        return formulas.product(operands[:1], operands[1:])
    return formulas.power(*operands) if kind == "^" else formulas.call(kind, *operands)


def derivative(node: Node, order: int, constants: Container[str] = ()) -> Node:
    """The derivative of a name that may vary is left as a derivative."""
    circuit = FloatCircuit()

    def differentiated(gate: Gate, times: int) -> Gate:
        for _ in range(times):
            rates = {
                circuit.variable(key): circuit.variable(Symbol(key.name, key.order + 1))
                for key in circuit.variables([gate])
                if isinstance(key, Symbol) and key.name not in constants
            }
            gate = circuit.total_derivative(gate, rates)
        return gate

    def leaf(part: Node) -> Gate | None:
        if part.kind == "derivative":
            return differentiated(circuit.formula(part.children[0], leaf), part.value[0])
        if part.kind == "number":  # as a variable, it is never rounded
            return circuit.variable(part.value)
        return circuit.variable(Symbol(part.value, 0)) if part.kind == "name" else None

    result, trees = differentiated(circuit.formula(node, leaf), order), dict[Gate, Node]()
    for gate in circuit.needed([result]):
        step = circuit.steps[gate]
        trees[gate] = _written(step, [trees[operand] for operand in step.operands])
    return trees[result]
