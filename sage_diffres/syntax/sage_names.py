"""Symbols and functions of Sage's symbolic ring, made without disturbing the user's session.

Sage keeps both in global tables, which its parser and its interface to Maxima consult by name.
"""

from __future__ import annotations

import keyword
import shutil
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

from sage.all import SR

from sage.env import MAXIMA
from sage.symbolic.constants import constants_name_table
from sage.symbolic.function import BuiltinFunction
from sage.symbolic.function_factory import function_factory
from sage.symbolic.symbols import register_symbol, symbol_table

_CONSTANTS = {*constants_name_table, "e", "i", "I", "oo", "infinity", "true", "false"}
_MAXIMA_SYNTAX = "and do else elseif for from if in lambda next not or step then thru unless while"


def fresh_name(name: str, taken: Collection[str]) -> str:
    """Return ``name``, with as many underscores after it as keep it out of ``taken``."""
    while name in taken:
        name += "_"
    return name


def alias(name: str, taken: Collection[str]) -> str | None:
    """Return another name for a symbol that would hide a constant or be a keyword of Python."""
    if name in _CONSTANTS or keyword.iskeyword(name):
        return fresh_name(name + "_", taken)
    return None


def symbol(name: str, taken: Collection[str]) -> Any:
    """Return the symbol for a parameter. One that the user has declared is always theirs."""
    is_declared = name in SR.symbols and not keyword.iskeyword(name)
    return SR.symbol(name if is_declared else alias(name, taken) or name)


@cache
def _known_to_maxima() -> frozenset[str]:
    """Return Maxima's own names, by the list that it installs and by Sage's table of them."""
    names = {*_MAXIMA_SYNTAX.split(), *(name for name, _ in symbol_table["maxima"])}
    program = Path(shutil.which(str(MAXIMA)) or "maxima").resolve()
    for path in program.parent.parent.glob("share/maxima*/*/share/builtins-list.txt"):
        names.update(name for name in path.read_text().split() if len(name) > 2)
    return frozenset(names)


@cache
def function(name: str) -> Any:
    """Return the unknown function of this name, which neither Sage nor Maxima takes for its own."""
    functions = symbol_table["functions"]
    former = functions.get(name)
    created = function_factory(name)(0).operator()
    if former is not None:
        functions[name] = former
    if isinstance(former, BuiltinFunction) or name in _known_to_maxima():
        in_maxima = f"_SAGE_FUNCTION_{name}"
        created._maxima_init_ = lambda: f"'{in_maxima}"
        register_symbol(created, {"maxima": in_maxima})
    return created
