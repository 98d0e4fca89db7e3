"""The one place where the types of a public call's arguments are checked, by its annotations."""

from __future__ import annotations

import functools
import inspect
import os
import reprlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar, cast

from sage.structure.element import Element
from sage.structure.parent import Parent
from sage.structure.unique_representation import UniqueRepresentation

from sage_diffres.rings.kinds import ANYTHING, NAMES_IN_WORDS, Kind, Mismatch, OutOfRange, kind_of
from sage_diffres.runtime import threads

Public = TypeVar("Public", bound=Callable[..., Any])
_SPECIAL_METHODS = ("__init__", "__call__", "__getitem__", "__contains__")


class _Brief(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxstring = self.maxother = 60
        self.maxlevel = 3

    def repr_int(self, number: int, level: int) -> str:
        return repr(number) if number.bit_length() < 200 else "..."


def briefly(value: object) -> str:
    """Show a value briefly, with its type."""
    if value is None or isinstance(value, bool):
        return str(value)
    shown = " ".join(_Brief().repr(value).split())
    if isinstance(value, Element):
        return f"the element {shown}"
    if isinstance(value, (Parent, type)):
        return shown
    return f"the {'text' if isinstance(value, str) else type(value).__name__} {shown}"


class _Parameter(NamedTuple):
    name: str
    kind: Kind
    is_empty_by_default: bool


class _Door:
    """The parameters of one call. They are worked out when it first gets an argument."""

    def __init__(self, function: Callable[..., Any], call: str, advice: str) -> None:
        self.call, self.advice = call, advice
        self.positional: list[_Parameter] = []
        self.named: dict[str, _Parameter] = {}
        self.further = self.further_named = _Parameter("", ANYTHING, False)
        names = inspect.unwrap(function).__globals__
        for name, given in inspect.signature(function).parameters.items():
            kind = ANYTHING
            if name not in ("self", "cls"):
                kind = kind_of(function.__annotations__[name], names)
            parameter = _Parameter(name, kind, given.default == ())
            if given.kind is given.VAR_POSITIONAL:
                self.further = parameter._replace(name="a further argument")
            elif given.kind is given.VAR_KEYWORD:
                self.further_named = parameter
            else:
                self.named[name] = parameter
                if given.kind is not given.KEYWORD_ONLY:
                    self.positional.append(parameter)

    def _refusal(self, parameter: _Parameter, value: object, mismatch: Mismatch) -> TypeError:
        message = f"{self.call}(): {parameter.name} must be {parameter.kind.singular}"
        if mismatch.culprit is value:
            message += f", not {briefly(value)}"
        else:
            message += f", but it holds {briefly(mismatch.culprit)}"
        if isinstance(mismatch.culprit, Mapping) and NAMES_IN_WORDS in parameter.kind.singular:
            message += f". Its values would be ignored. {self.advice}"
        if isinstance(mismatch.culprit, os.PathLike) and parameter.name == "equations":
            message += ". A model is read from a file by from_file or from_sbml."
        return TypeError(message)

    def _read(self, parameter: _Parameter, value: object) -> object:
        if parameter.is_empty_by_default and (value is None or value is False):
            return ()
        try:
            return parameter.kind.read(value)
        except Mismatch as mismatch:
            raise self._refusal(parameter, value, mismatch) from None
        except OutOfRange as error:
            raise error.error(f"{self.call}(): {parameter.name} {error.cause}") from None

    def read_positional(self, values: tuple[object, ...]) -> list[object]:
        parameters = self.positional + [self.further] * (len(values) - len(self.positional))
        return list(map(self._read, parameters, values))

    def read_named(self, values: dict[str, object]) -> dict[str, object]:
        return {
            name: self._read(self.named.get(name) or self.further_named._replace(name=name), value)
            for name, value in values.items()
        }


def _checked_function(function: Callable[..., Any], call: str, advice: str) -> Callable[..., Any]:
    door = functools.cache(lambda: _Door(function, call, advice))
    is_method = "." in call

    @functools.wraps(function)
    def checked_call(*arguments: object, **options: object) -> Any:
        if is_method and len(arguments) == 1 and not options:
            return function(*arguments)
        threads.prepare()  # looking at a number may call PARI
        found = door()
        return function(*found.read_positional(arguments), **found.read_named(options))

    # Sage's help does not look through a wrapper for the signature, but asks for this.
    vars(checked_call)["_sage_argspec_"] = lambda: inspect.getfullargspec(inspect.unwrap(function))
    return checked_call


def _public_methods(cls: type) -> dict[str, Any]:
    """Return what a class has from this package, up to a base that is checked already."""
    found: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        if "_is_checked" in vars(base):
            found.clear()
        elif base.__module__.startswith("sage_diffres"):
            found.update(vars(base))
    if issubclass(cls, (Element, UniqueRepresentation)):
        found.pop("__init__", None)  # Sage calls it, with arguments that are not the user's
    return {k: v for k, v in found.items() if not k.startswith("_") or k in _SPECIAL_METHODS}


def _check_methods(cls: type, advice: str) -> None:
    for name, member in _public_methods(cls).items():
        function = member.__func__ if isinstance(member, classmethod) else member
        if inspect.isfunction(function) and set(function.__annotations__) - {"self", "return"}:
            call = cls.__name__ if name == "__init__" else f"{cls.__name__}.{name}"
            method = _checked_function(function, call, advice)
            setattr(cls, name, method if function is member else classmethod(method))
    cls._is_checked = True  # type: ignore[attr-defined]


def checked(public: Public) -> Public:
    """Let a function, or each public method of a class, refuse arguments of the wrong type.

    A class may say in ``_how_to_give_values`` what to do with a dict that was passed for names.
    Sage fetches ``__classcall__`` while it makes a class, so that needs this decorator itself.
    """
    advice = getattr(public, "_how_to_give_values", "Pass the names alone.")
    if isinstance(public, type):
        _check_methods(public, advice)
        return cast(Public, public)
    return cast(Public, _checked_function(public, public.__qualname__.partition(".")[0], advice))
