"""From libsbml's trees to formulas, with exact numbers and with function definitions written out."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from sage.all import QQ

from sage_diffres.modelling.expressions.formulas import (
    call,
    name,
    number,
    power,
    product,
    rate_of,
    total,
)
from sage_diffres.modelling.readers.sbml.document import label, library, refusal
from sage_diffres.syntax.parser import MAX_EXPONENT, Node
from sage_diffres.syntax.tokens import ParseError

_MAX_DEPTH = 40  # so that the text of a formula stays within the parser's limit
_MAX_NODES = 300_000  # in all formulas, with function definitions written out
_ONE, _TWO = number(1), number(2)
_AVOGADRO = number(602214179 * 10**15)  # as SBML Level 3 defines it
_SIGNS = {"LT": "<", "LEQ": "<=", "GT": ">", "GEQ": ">=", "EQ": "==", "NEQ": "!="}
_KEPT = "exp sin cos tan sinh cosh tanh arcsin arccos arctan abs floor factorial"
_MEANS_A_RATE = "en.wikipedia.org/wiki/Derivative"  # marks a stand-in for rateOf, before L3V2
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan"}


def exact_number(value: float) -> Node | None:
    """Return the shortest decimal that gives this double, unless it is infinite or not a number."""
    return number(QQ(Fraction(repr(value)))) if math.isfinite(value) else None


def _reciprocal(x: Node) -> Node:
    return product([_ONE], [x])


def _area_function(kind: str, x: Node) -> Node:
    """Write an inverse hyperbolic function by a logarithm."""
    if kind == "tanh":
        return product([call("log", product([total([_ONE, x])], [total([_ONE], [x])]))], [_TWO])
    square = power(x, _TWO)
    radicand = total([square, _ONE]) if kind == "sinh" else total([square], [_ONE])
    return call("log", total([x, call("sqrt", radicand)]))


def _of_one_argument(word: str, x: Node) -> Node | None:
    stem = word.removeprefix("arc")
    if direct := _RECIPROCALS.get(stem[:3]):
        direct += stem[3:]
        if word == stem:
            return _reciprocal(call(direct, x))
        return _of_one_argument("arc" + direct, _reciprocal(x))
    if word != stem and stem.endswith("h"):
        return _area_function(stem, x)
    known = {"ln": "log", "ceiling": "ceil", "not": "not"} | {f: f for f in _KEPT.split()}
    return call(known[word], x) if word in known else None


def applied(word: str, parts: list[Node]) -> Node | None:
    """Return an operator of MathML, named as libsbml's constant for it is, applied to its operands."""
    count = len(parts)
    if word in ("plus", "times"):
        return total(parts) if word == "plus" else product(parts)
    if word == "minus" and count in (1, 2):
        return total(parts[:-1], parts[-1:])
    if word in ("and", "or", "xor"):
        return call(word, *parts) if parts else number(int(word == "and"))
    if word.upper() in _SIGNS and count > 1:
        links = [call(_SIGNS[word.upper()], *pair) for pair in zip(parts, parts[1:])]
        return call("and", *links) if count > 2 else links[0]
    if word in ("piecewise", "min", "max") and parts:
        return call(word, *parts) if count > 1 else parts[0]
    if word in ("root", "log") and count == 1:
        return applied(word, [_TWO if word == "root" else number(10), *parts])
    if count != 2:
        return _of_one_argument(word, parts[0]) if count == 1 else None
    first, second = parts
    if word in ("divide", "power"):
        return product([first], [second]) if word == "divide" else power(first, second)
    return {
        "root": power(second, _reciprocal(first)),
        "log": product([call("log", second)], [call("log", first)]),
        "implies": call("or", call("not", first), second),
        "quotient": call("quotient", first, second),
        "rem": call("rem", first, second),
    }.get(word)


class _Scope(NamedTuple):
    """The meaning of the names at one place: arguments, each with its own scope, and the others."""

    arguments: Mapping[str, tuple[Any, _Scope]]
    meaning: Callable[[str], Node | None]
    callers: tuple[str, ...] = ()


class Translator:
    """``meaning`` gives the formula that an identifier of the model stands for."""

    def __init__(self, model: Any, time: str, meaning: Callable[[str], Node | None]) -> None:
        self.time, self.meaning, self.element = time, meaning, model
        self._functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self._budget = _MAX_NODES
        self._words = _words()

    def _error(self, cause: str) -> ParseError:
        return refusal(self.element, f"{label(self.element)} {cause}")

    def formula(self, element: Any, tree: Any, local: Mapping[str, Node] | None = None) -> Node:
        """Translate the mathematics of an element, in which some names may be ``local``."""
        self.element, own = element, local or {}
        return self._walk(tree, _Scope({}, lambda word: own.get(word) or self.meaning(word)), 0)

    def _number(self, word: str, tree: Any) -> Node:
        if word == "integer":
            return number(tree.getInteger())
        if word == "rational" and tree.getDenominator():
            return number(QQ((tree.getNumerator(), tree.getDenominator())))
        found = exact_number(tree.getMantissa() if word == "real_e" else tree.getReal())
        if found is None or abs(exponent := tree.getExponent()) > MAX_EXPONENT:
            raise self._error("has a number that is infinite or undefined")
        return number(found.value * QQ(10) ** exponent) if word == "real_e" else found

    def _name(self, word: str, scope: _Scope, depth: int) -> Node:
        if word in scope.arguments:
            return self._walk(*scope.arguments[word], depth)
        if (found := scope.meaning(word)) is None:
            raise self._error(f"uses {word}, which the file does not define")
        return found

    def _defined_call(self, tree: Any, scope: _Scope, depth: int) -> Node:
        word, given = tree.getName(), _children(tree)
        if (function := self._functions.get(word)) is None or function.getBody() is None:
            raise self._error(f"calls {word}, which the file does not define")
        if word in scope.callers or len(scope.callers) > _MAX_DEPTH:
            raise self._error(f"calls {word}, which calls itself or is nested too deeply")
        if (count := function.getNumArguments()) != len(given):
            raise self._error(f"calls {word} with {len(given)} arguments, but it takes {count}")
        if count == 1 and _MEANS_A_RATE in function.getAnnotationString():
            return self._operation("rate_of", tree, [self._walk(given[0], scope, depth + 1)])
        arguments = {function.getArgument(i).getName(): (x, scope) for i, x in enumerate(given)}
        inner = _Scope(arguments, self.meaning, (*scope.callers, word))
        return self._walk(function.getBody(), inner, depth)

    def _operands(self, word: str, tree: Any) -> list[Any]:
        """libsbml holds a long sum or product as nested pairs; undo that without recursion."""
        found, pending = [], _children(tree)[::-1]
        while pending:
            part = pending.pop()
            if word in ("plus", "times") and part.getType() == tree.getType():
                pending += _children(part)[::-1]
            else:
                found.append(part)
        return found

    def _signed_terms(self, tree: Any, scope: _Scope, depth: int) -> Node:
        """Read a chain such as a - b + c - d, which nests to the left, as one sum."""
        later: list[Node] = []
        while (word := self._words.get(tree.getType())) in ("plus", "minus"):
            if tree.getNumChildren() != 2:
                break
            term = self._walk(tree.getChild(1), scope, depth + 1)
            later.append(term if word == "plus" else total([], [term]))
            tree = tree.getChild(0)
        return total([self._walk(tree, scope, depth + 1), *reversed(later)])

    def _quotient(self, tree: Any, scope: _Scope, depth: int) -> Node:
        """Read a chain such as a/b*c/d, which nests to the left, as one product."""
        later: list[Node] = []
        while (word := self._words.get(tree.getType())) in ("times", "divide"):
            if tree.getNumChildren() != 2:
                break
            factor = self._walk(tree.getChild(1), scope, depth + 1)
            later.append(factor if word == "times" else _reciprocal(factor))
            tree = tree.getChild(0)
        return product([self._walk(tree, scope, depth + 1), *reversed(later)])

    def _walk(self, tree: Any, scope: _Scope, depth: int) -> Node:
        self._budget -= 1
        if self._budget < 0:
            raise self._error(f"takes the formulas past {_MAX_NODES:,} symbols")
        if depth > _MAX_DEPTH:
            raise self._error(f"has a formula that is nested more than {_MAX_DEPTH} deep")
        word = self._words.get(tree.getType(), "")
        if word == "name":
            return self._name(tree.getName(), scope, depth)
        if word in ("integer", "rational", "real", "real_e"):
            return self._number(word, tree)
        if word == "function":
            return self._defined_call(tree, scope, depth)
        if word in ("plus", "minus") and tree.getNumChildren() == 2:
            return self._signed_terms(tree, scope, depth)
        if word == "divide" and tree.getNumChildren() == 2:
            return self._quotient(tree, scope, depth)
        if word == "delay":
            raise self._error("has a delay, which cannot be written as an ordinary equation")
        if word == "name_time":
            return name(self.time)
        if word in _CONSTANTS:
            return _CONSTANTS[word]
        parts = [self._walk(part, scope, depth + 1) for part in self._operands(word, tree)]
        return self._operation(word, tree, parts)

    def _operation(self, word: str, tree: Any, parts: list[Node]) -> Node:
        if word == "rate_of" and [part.kind for part in parts] in (["name"], ["number"]):
            return rate_of(parts[0].value) if parts[0].kind == "name" else number(0)
        if (found := applied(word, parts)) is None:
            what = tree.getName() or word
            raise self._error(f"applies {what} to {len(parts)} arguments, which is not supported")
        return found


_CONSTANTS = {
    "e": call("exp", _ONE),
    "pi": name("pi"),
    "true": _ONE,
    "false": number(0),
    "name_avogadro": _AVOGADRO,
}


def _word(constant: str) -> str:
    """Shorten AST_FUNCTION_SIN to sin, and so on."""
    word = constant.removeprefix("AST_").lower()
    for group in ("function_", "relational_", "logical_", "constant_"):
        word = word.removeprefix(group)
    return word


@functools.cache
def _words() -> dict[int, str]:
    """Return the word for each type of node."""
    libsbml = library()
    return {getattr(libsbml, key): _word(key) for key in dir(libsbml) if key.startswith("AST_")}


def _children(tree: Any) -> list[Any]:
    return list(map(tree.getChild, range(tree.getNumChildren())))
