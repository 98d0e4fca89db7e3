"""The numbers that a simulation starts from: the nominal values, and the user's over them."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeAlias

from sage.all import QQ

from sage.structure.element import Element

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.arguments import check_in_model, numeric_formula, one_name
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.simulation.system import System
from sage_diffres.rings.arguments import ElementLike
from sage_diffres.syntax import doubts
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.printing import symbol_text
from sage_diffres.syntax.trees import is_sympy

NumericValue: TypeAlias = "ElementLike | float | Callable[[float], float]"
NumericValues: TypeAlias = "Mapping[str, NumericValue] | Mapping[Element, NumericValue]"


def read_symbol(key: object) -> Symbol:
    """Read ``x``, ``x(0)``, ``u(t)`` or ``x'``."""
    found = re.fullmatch(r"(.*?)('*)(?:\(\w+\))?", str(key).strip(), re.DOTALL)
    assert found
    return Symbol(one_name(found[1]), len(found[2]))


def check_known(words: Iterable[str], pool: Collection[str]) -> None:
    for word in sorted(words):
        check_in_model(word, pool)


def nominal_texts(model: WrittenModel, given: Mapping[Any, Any]) -> dict[str, str]:
    """Return nominal values as text. Only a literal model may have some that nothing uses.

    A name such as x is shown to be a parameter by having one, and else gets a warning.
    """
    found = {read_symbol(key): numeric_formula(str(key), f, model.time) for key, f in given.items()}
    pool = model.names.union(*map(formulas.names, found.values()))
    if not model.is_literal:
        check_known((symbol.name for symbol in found), pool)
    for name in (name for name in model.possible_variables if Symbol(name, 0) not in found):
        doubts.warn(
            f"{name} is taken to be a constant; pass time={name!r} if {name} is the independent "
            "variable, or time='t' if not"
        )
    return {symbol_text(symbol): formulas.text(formula) for symbol, formula in found.items()}


def read_value(model: WrittenModel, symbol: Symbol, value: Any, pool: Collection[str]) -> Any:
    """Return a formula, or the user's function for an input."""
    word = symbol.name
    if word == model.time:
        raise ValueError("the time takes no value; a solution starts at time 0")
    check_known([word], pool)
    if word in model.values:
        advice = "; for a compartment, read the file with known_sizes=False" * model.is_literal
        raise ValueError(f"{word} is fixed in this model, so it takes no other value{advice}")
    if symbol.order and word not in model.varying:
        raise ValueError(f"{word} is a constant, so its derivative takes no value")
    if callable(value) and not isinstance(value, Element) and not is_sympy(value):
        if word not in model.inputs:
            raise TypeError(f"{word} is no input, so its value must be a number")
        return value
    used = formulas.names(formula := numeric_formula(word, value, model.time))
    check_known(used - {model.time, "pi"}, pool)
    if word in model.inputs and used.intersection(model.varying):
        raise ValueError(f"the input {word} must be a function of the time alone")
    if word not in model.inputs and model.time in used:
        raise ValueError(f"{word} is no input, so its value cannot depend on the time")
    return formula


class ExactValues(dict[str, Any]):
    """The values at time 0 as rational numbers, or ``None``; each is found when it is asked for."""

    def __init__(self, system: System) -> None:
        super().__init__({system.model.time: QQ(0)})
        model = system.model
        values = {Symbol(name, 0): formula for name, formula in model.values.items()}
        self.formulas = {**model.initial, **system.given, **system.formulas, **values}

    def _found(self, symbol: Symbol) -> Any:
        formula = self.formulas.get(symbol)
        return formulas.exact(formula, self) if isinstance(formula, Node) else None

    def get(self, word: str, default: Any = None) -> Any:
        if word not in self:
            self[word] = None  # in case it depends on itself
            self[word] = self._found(Symbol(word, 0))
        return self[word]
