"""A denominator that is zero at the initial values: which fraction has it, and what follows."""

from __future__ import annotations

from typing import NamedTuple

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.circuit import Gate
from sage_diffres.modelling.forms.circuits import ModelCircuit
from sage_diffres.modelling.identifiability.state_space import UndecidedError
from sage_diffres.syntax.parser import Node

_LONGEST_SHOWN = 120  # characters


class Pole(NamedTuple):
    """The text of a ``fraction``. It *may have a limit* if its numerator holds a state that is given."""

    fraction: str
    may_have_limit: bool

    def error(self, cause: UndecidedError) -> Exception:
        """Return the error for a start from which no series was found."""
        where = f"a denominator is zero at the initial values, in {self.fraction}"
        if not self.may_have_limit:
            return ValueError(where)
        return UndecidedError(f"{where}, and its limit was not found: {cause}")


def _numerator(built: ModelCircuit, node: Node, inverse: Gate) -> list[Node] | None:
    """Return the factors above the line, if this is the fraction with that inverse."""
    if node.kind == "power":
        return [] if built.of(node) == inverse else None
    if node.kind != "product":
        return None
    factors = list(zip(node.children, node.value))
    divisors = (built.of(factor) for factor, is_divisor in factors if is_divisor)
    if inverse not in map(built.circuit.inverse, divisors):
        return None
    return [factor for factor, is_divisor in factors if not is_divisor]


def pole(built: ModelCircuit, inverse: Gate) -> Pole:
    """Find where the model has a step that divides by zero."""
    model = built.model
    for node in (node for tree in model.trees_without_events() for node in formulas.nodes(tree)):
        if (above := _numerator(built, node, inverse)) is not None:
            used = built.circuit.variables(map(built.of, above))
            return Pole(
                formulas.text(node)[:_LONGEST_SHOWN], not set(used).isdisjoint(model.initial)
            )
    return Pole("a formula that follows from the model", may_have_limit=False)
