"""Reading the expression trees of Sage's symbolic ring and of SymPy.

How they print is ambiguous: a symbol may be called ``k-1``, and ``I`` may be a name or a number. So
each tree is walked, and written in this package's notation with every name checked.
"""

from __future__ import annotations

import operator
import sys
import unicodedata
from typing import Any, NamedTuple

from sage.all import QQ, SR, QQbar

from sage.structure.element import Expression
from sage.symbolic.operators import FDerivativeOperator, add_vararg, mul_vararg

from sage_diffres.jets.tower import Tower
from sage_diffres.syntax import sage_names
from sage_diffres.syntax.tokens import is_name

_SAGE_OPERATORS = {
    add_vararg: "+",
    mul_vararg: "*",
    operator.pow: "^",
    operator.eq: "=",
    operator.ne: "!=",
}


class _Branch(NamedTuple):
    """``kind`` is an operator, or one of: name, number, constant, call, diff."""

    kind: str
    label: str = ""
    children: tuple[Any, ...] = ()


def _sage_branch(tree: Any) -> _Branch:
    head, operands = tree.operator(), tuple(tree.operands())
    if tree.is_symbol():
        return _Branch("name", str(tree))
    if head is None:
        is_plain = tree.is_numeric() and (tree.pyobject() in QQ or not tree.is_exact())
        return _Branch("number" if is_plain and tree.is_real() else "constant", str(tree))
    if isinstance(head, FDerivativeOperator):
        times = (operands[k] for k in head.parameter_set())
        return _Branch("diff", "", (head.function()(*operands), *times))
    if head in _SAGE_OPERATORS:
        return _Branch(_SAGE_OPERATORS[head], "", operands)
    if tree.is_relational() or not hasattr(head, "name"):
        raise ValueError(f"{tree} is neither an expression nor an equation")
    return _Branch("call", head.name(), operands)


def is_sympy(given: object) -> bool:
    """SymPy is slow to import, and whoever has one of its expressions has imported it."""
    return isinstance(given, getattr(sys.modules.get("sympy"), "Basic", ()))


def _sympy_branch(tree: Any) -> _Branch:
    import sympy

    operators = {sympy.Add: "+", sympy.Mul: "*", sympy.Pow: "^", sympy.Eq: "=", sympy.Ne: "!="}
    if tree.is_Symbol:
        return _Branch("name", tree.name)
    if tree.is_Rational or tree.is_Float:
        return _Branch("number", str(tree))
    if tree is sympy.E:
        return _Branch("call", "exp", (sympy.S.One,))
    if tree.is_Derivative:
        return _Branch("diff", "", (tree.expr, *tree.variables))
    if tree.func in operators:
        return _Branch(operators[tree.func], "", tree.args)
    if tree.is_Function:
        return _Branch("call", tree.func.__name__, tree.args)
    if tree.is_number and not tree.args:
        return _Branch("constant", str(tree))
    raise ValueError(f"{tree} is neither an expression nor an equation")


def _is_constant(tree: Any) -> bool:
    return not (tree.variables() if isinstance(tree, Expression) else tree.free_symbols)


class _Writer:
    """Writes trees as text for one ring, or for a model if there is no tower."""

    def __init__(self, tower: Tower | None) -> None:
        self.numbers = tower.numbers if tower else QQ
        self.declared = {*tower.names, *tower.constants()} if tower else set()
        self.originals = {sage_names.alias(name, self.declared): name for name in self.declared}

    def _name(self, name: str) -> str:
        name = unicodedata.normalize("NFKC", name)
        if not is_name(name):
            raise ValueError(f"{name!r} is not a valid name; use letters, digits and underscores")
        return self.originals.get(name, name)

    def _algebraic(self, kind: str, constants: list[Any]) -> str | None:
        """Write a sum or product of constants in the number field's generators, if it lies there."""
        try:
            parts = [c if isinstance(c, Expression) else c._sage_() for c in constants]
            whole = SR.zero().add(*parts) if kind == "+" else SR.one().mul(*parts)
            return f"({self.numbers(QQbar(whole))})" if whole.is_exact() else None
        except (TypeError, ValueError, NotImplementedError):
            return None

    def _joined(self, kind: str, children: tuple[Any, ...]) -> str:
        if self.numbers is not QQ and kind in "+*":
            constants = list(filter(_is_constant, children))
            if constants and (number := self._algebraic(kind, constants)):
                others = (self(child) for child in children if not _is_constant(child))
                return f"({kind.join([number, *others])})"
        text = kind.join(map(self, children))
        return text if "=" in kind else f"({text})"

    def __call__(self, tree: Any) -> str:
        read = _sage_branch if isinstance(tree, Expression) else _sympy_branch
        kind, label, children = read(tree)
        if kind == "number":
            return label if label.isdigit() else f"({label})"
        if kind == "name":
            return self._name(label)
        may_be_algebraic = self.numbers is not QQ and _is_constant(tree)
        if may_be_algebraic and (number := self._algebraic("+", [tree])):
            return number
        if kind == "constant":
            if label == "pi" or label in self.declared:
                return label
            raise ValueError(f"the constant {label} is not in {self.numbers}; use a symbol for it")
        if label == "exp" and str(tree) in self.declared:  # Euler's number prints as e or E
            return str(tree)
        if kind in ("call", "diff"):
            return f"{self._name(label or kind)}({', '.join(map(self, children))})"
        return self._joined(kind, children)


def as_text(given: object, tower: Tower | None = None) -> str | None:
    """Return text as it is, a symbolic or SymPy expression as text, and else ``None``."""
    if isinstance(given, Expression) or is_sympy(given):
        return _Writer(tower)(given)
    return given if isinstance(given, str) else None
