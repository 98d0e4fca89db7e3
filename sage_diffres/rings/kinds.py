"""What each annotation of a public call admits, and how to say that in words.

An annotation is read as text, so that a class which it names need not be imported.
"""

from __future__ import annotations

import ast
import itertools
import numbers
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any, NamedTuple

from sage.all import QQ, ZZ, Sets

import numpy as np
from sage.structure.coerce import py_scalar_to_element
from sage.structure.element import InfinityElement, RingElement
from sage.structure.parent import Parent
from sage.symbolic.function import Function

from sage_diffres.rings import arguments
from sage_diffres.runtime import limits
from sage_diffres.syntax.trees import is_sympy

_LONG = 10_000  # a longer list, range or array is judged by its first item, and not copied
_NOT_CONVERTIBLE = (TypeError, ValueError, ArithmeticError, NotImplementedError)


class Mismatch(Exception):
    """The ``culprit``, an argument or a part of one, is not of the kind that is needed."""

    def __init__(self, culprit: object) -> None:
        self.culprit = culprit


class OutOfRange(Exception):
    """An argument has the right type. The ``cause`` follows its name in the ``error`` to raise."""

    def __init__(self, error: type[ValueError], cause: str) -> None:
        self.error, self.cause = error, cause


class Kind(NamedTuple):
    """``read`` returns a value as the call should get it, or raises ``Mismatch``."""

    singular: str
    plural: str
    read: Callable[[Any], Any]


def _tested(singular: str, plural: str, test: Callable[[Any], bool]) -> Kind:
    def read(value: Any) -> Any:
        if not test(value):
            raise Mismatch(value)
        return value

    return Kind(singular, plural, read)


def _converts(conversion: Callable[[Any], object], value: Any) -> bool:
    is_array = isinstance(value, np.ndarray) and value.ndim > 0
    if value is None or isinstance(value, (bytes, list, tuple)) or is_array:
        return False
    try:
        conversion(value)
    except _NOT_CONVERTIBLE:
        return False
    return True


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number)


def _is_ring_element(value: Any) -> bool:
    if isinstance(value, RingElement):
        return not isinstance(value, InfinityElement)
    return _is_number(value)


def _is_element_like(value: Any) -> bool:
    return isinstance(value, str) or _is_ring_element(value) or is_sympy(value)


def _is_function_symbol(value: Any) -> bool:
    """Tell whether this is the ``u`` of ``u(t)``, in Sage or in SymPy."""
    return isinstance(value, (Function, getattr(sys.modules.get("sympy"), "FunctionClass", ())))


def _is_name(value: Any) -> bool:
    return (_is_element_like(value) and not _is_number(value)) or _is_function_symbol(value)


def _text(value: Any) -> str:
    """A symbol stands for its name."""
    if isinstance(value, str):
        return value
    if not _is_name(value) or not str(value).isidentifier():
        raise Mismatch(value)
    return str(value)


def _integer(value: Any) -> int:
    """A whole number may be written as 6/2 or 1e3."""
    if isinstance(value, int):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, str) or not _converts(ZZ, number := py_scalar_to_element(value)):
        raise Mismatch(value)
    return int(ZZ(number))


def _flag(value: Any) -> bool:
    is_bit = isinstance(value, (numbers.Integral, np.bool_)) and value in (0, 1)
    if not is_bit and value is not None:
        raise Mismatch(value)
    return bool(value)


def _seed(value: Any) -> int:
    if not _converts(int, value):
        raise Mismatch(value)
    return int(value)


def _size_limit(value: Any) -> int:
    if isinstance(value, numbers.Integral):
        size: float = int(value)
    elif not isinstance(value, str) and _converts(float, value):
        size = float(value)
    else:
        raise Mismatch(value)
    if not size >= 0:
        raise OutOfRange(ValueError, f"must be 0 or more, not {value}")
    return int(min(size, sys.maxsize // 2))


def _is_executor(value: Any) -> bool:
    return not isinstance(value, type) and callable(getattr(value, "submit", None))


ANYTHING = Kind("anything", "objects", lambda value: value)
_NONE = _tested("None", "None", lambda value: value is None)
_NAME = _tested("a name", "names", _is_name)
_REAL = _tested("a real number", "real numbers", lambda value: _converts(float, value))
_TEXT = Kind("text", "texts", _text)

# The annotations that admit more than Python's class of that name, or that need other words.
_SIMPLE = {
    "None": _NONE,
    "Any": ANYTHING,
    "object": ANYTHING,
    "str": _TEXT,
    "bool": Kind("True or False", "truth values", _flag),
    "int": Kind("an integer", "integers", _integer),
    "float": _REAL,
    "SupportsFloat": _REAL,
    "Rational": _tested("a rational number", "rational numbers", lambda q: _converts(QQ, q)),
    "Seed": Kind("an integer", "integers", _seed),
    "SizeLimit": Kind("a number", "numbers", _size_limit),
    "Name": _NAME,
    "RingElement": _tested("an element of a ring", "elements of a ring", _is_ring_element),
    "ElementLike": _tested(
        "an expression (text, a number or an element of a ring)", "expressions", _is_element_like
    ),
    "Callable": _tested("a function", "functions", callable),
    "ExecutorLike": _tested(
        "a concurrent.futures.Executor or a Dask client", "executors", _is_executor
    ),
}
NAMES_IN_WORDS = "names, as text or in a list"
_WORDS = {
    "Equations": "equations, as text or as a list of texts or elements of a ring",
    "Experiments": "a positive integer, Infinity, or a list with a dict of known numbers, or an Experiment, for each",
    "JetPolynomialRing": "a DifferentialPolynomialRing or a DifferencePolynomialRing",
    "Names": NAMES_IN_WORDS,
    "Parent": "a ring",
    "PathLike": "a path",
    "RingDerivation": "a Sage derivation",
    "Substitutions": "a dict of names and their values",
}


def _instance_of(name: str, found: object) -> Kind:
    """A class that its module imports only for type checking is known by its name."""

    def test(value: Any) -> bool:
        if isinstance(found, type):
            return isinstance(value, found)
        return any(cls.__name__ == name for cls in type(value).__mro__)

    article = "an" if name[0] in "AEIOU" else "a"
    return _tested(f"{article} {name}", f"{name}s", test)


def _is_collection(value: Any) -> bool:
    """Text, polynomials and rings can be iterated, but nobody means their items."""
    if isinstance(value, (list, tuple)):
        return True
    if isinstance(value, Mapping):
        return not value  # its values would be dropped
    if isinstance(value, Parent):
        return value in Sets().Finite() and isinstance(value, Iterable)
    if isinstance(value, (str, bytes, RingElement)) or getattr(value, "ndim", None) == 0:
        return False
    return isinstance(value, Iterable) or (
        isinstance(value, Sized) and hasattr(value, "__getitem__")
    )


def _listed(items: Iterable[Any]) -> list[Any]:
    found = list(itertools.islice(items, limits.MAX_ITEMS + 1))
    if len(found) > limits.MAX_ITEMS:
        raise OutOfRange(
            limits.TooLargeError, f"has more items than the limit of {limits.MAX_ITEMS:,}"
        )
    return found


def _list_of(item: Kind) -> Kind:
    """Any collection will do. The call gets a list or a tuple, which it may go through twice."""

    def read(value: Any) -> Any:
        if not _is_collection(value):
            raise Mismatch(value)
        if isinstance(value, (list, tuple, range, np.ndarray)) and len(value[_LONG : _LONG + 1]):
            item.read(value[0])
            return value
        items = map(item.read, _listed(value))
        return tuple(items) if isinstance(value, tuple) else list(items)

    return Kind(f"a list of {item.plural}", f"lists of {item.plural}", read)


def _dict_of(key: Kind, item: Kind) -> Kind:
    """A key that is annotated as text may be any name."""
    key = _NAME if key is _TEXT else key

    def read(value: Any) -> Any:
        if isinstance(value, (list, tuple)) and not value:
            return {}
        if not isinstance(value, Mapping):
            raise Mismatch(value)
        for name in value:
            key.read(name)
        return {name: item.read(entry) for name, entry in value.items()}

    contents = f"from {key.plural} to {item.plural}"
    return Kind(f"a dict {contents}", f"dicts {contents}", read)


def _one_of(choices: Sequence[Kind]) -> Kind:
    """The first choice that fits reads the value. Else the last choice that looked inside names a part."""
    if ANYTHING in choices:
        return ANYTHING

    def read(value: Any) -> Any:
        if value is None and _NONE in choices:
            return None
        if isinstance(value, Iterator):
            value = _listed(value)
        failures = []
        for choice in choices:
            try:
                return choice.read(value)
            except Mismatch as mismatch:
                failures.append(mismatch)
        in_parts = [failure for failure in failures if failure.culprit is not value]
        raise (in_parts or failures)[-1]

    named = [choice for choice in choices if choice is not _NONE]
    return Kind(
        ", or ".join(dict.fromkeys(choice.singular for choice in named)),
        " or ".join(dict.fromkeys(choice.plural for choice in named)),
        read,
    )


def _alias(name: str, text: str) -> Kind:
    """The text of an alias is read in the module that defines it."""
    own = (m for key, m in sys.modules.copy().items() if key.startswith("sage_diffres."))
    for names in map(vars, own):
        if names.get(name) is text and name in names.get("__annotations__", ()):
            return kind_of(text, names)
    raise LookupError(f"{name} is not declared as a TypeAlias")


def _named(name: str, found: object) -> Kind:
    if name in _SIMPLE:
        return _SIMPLE[name]
    kind = _alias(name, found) if isinstance(found, str) else _instance_of(name, found)
    return kind._replace(singular=_WORDS.get(name, kind.singular))


def _choices(node: ast.expr) -> list[ast.expr]:
    return [*_choices(node.left), *_choices(node.right)] if isinstance(node, ast.BinOp) else [node]


def _kind(node: ast.expr, names: Mapping[str, Any]) -> Kind:
    match node:
        case ast.BinOp():
            return _one_of([_kind(choice, names) for choice in _choices(node)])
        case ast.Constant(None):
            return _NONE
        case ast.Name(name):
            return _named(name, names.get(name, vars(arguments).get(name)))
        case ast.Attribute(ast.Name(module), name):
            return _named(name, getattr(names.get(module), name, None))
        case ast.Subscript(ast.Name("Iterable" | "Sequence" | "Collection"), item):
            return _list_of(_kind(item, names))
        case ast.Subscript(ast.Name("tuple"), ast.Tuple([item, ast.Constant()])):
            return _list_of(_kind(item, names))
        case ast.Subscript(ast.Name("Mapping"), ast.Tuple([key, item])):
            return _dict_of(_kind(key, names), _kind(item, names))
        case ast.Subscript(ast.Name("Literal")):
            return _TEXT  # the call itself lists the words that it knows
        case ast.Subscript(generic):
            return _kind(generic, names)
    raise LookupError(f"no check is known for the annotation {ast.unparse(node)}")


def kind_of(annotation: str, names: Mapping[str, Any]) -> Kind:
    """Return the kind that an annotation stands for, in a module with these global names."""
    return _kind(ast.parse(annotation, mode="eval").body, names)
