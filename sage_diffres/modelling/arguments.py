"""The names and formulas that a user hands to a model."""

from __future__ import annotations

import difflib
import math
import numbers
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from sage.all import QQ, SR

from sage.structure.element import Expression, RingElement

from sage_diffres.modelling.expressions import formulas
from sage_diffres.rings.arguments import as_list, split_names
from sage_diffres.syntax.parser import Node, Parser
from sage_diffres.syntax.tokens import spelled
from sage_diffres.syntax.trees import as_text, is_sympy


def names_of(given: Any) -> tuple[str, ...]:
    """Read names from one text, or from a list."""
    words = given if isinstance(given, str) else " ".join(map(str, as_list(given)))
    return tuple(
        map(spelled, split_names(re.sub(r"\(\w+\)", "", unicodedata.normalize("NFKC", words))))
    )


def items_of(given: Any) -> list[Any]:
    """Read formulas from one text with commas, or from a list."""
    return given.split(",") if isinstance(given, str) else as_list(given)


def known_items(given: Any) -> list[Any]:
    """Read ``known=``. An equation would count as the difference of its sides, of generic value."""
    items = [item for item in items_of(given) if str(item).strip()]
    for item in items:
        if "=" in (as_text(item) or ""):
            raise ValueError(
                f"known= takes quantities of generic value, not {str(item).strip()}; "
                "write a value that is known into the model"
            )
    return items


def model_text(equations: Any) -> str:
    texts = [as_text(item) for item in as_list(equations)]
    if None in texts:
        raise TypeError("a model's equations are text, or symbolic or SymPy equations")
    return "\n".join(filter(None, texts))


def one_name(given: Any) -> str:
    if len(names := names_of(given)) != 1:
        raise ValueError(f"{given!r} is not one name")
    return names[0]


def check_in_model(name: str, pool: Collection[str]) -> None:
    if name not in pool:
        raise unknown_name(f"the model has no {name}", name, pool)


def unknown_name(cause: str, name: str, pool: Iterable[str]) -> ValueError:
    """Return the error for a name that is not in a pool, with the nearest one that is."""
    close = difflib.get_close_matches(name, sorted(pool), 1)
    return ValueError(f"{cause}; did you mean {close[0]}?" if close else cause)


def formula_texts(given: Mapping[Any, Any]) -> dict[str, str]:
    """Return names and formulas as text."""
    found = {}
    for key, formula in given.items():
        name = one_name(key)
        text = found[name] = as_text(formula) or str(formula)
        parser = Parser(text, one=True, has_switches=True)
        if parser.equation().right:
            raise ValueError(f"the formula for {name} must be an expression, not an equation")
        parser.finish()
    return found


def _with_euler(node: Node) -> Node:
    """Sage prints exp(1) as e."""
    return formulas.substituted(node, {"e": formulas.call("exp", formulas.number(1))}.get)


def numeric_formula(name: str, value: Any, time: str) -> Node:
    """Read the value of a name, for a numerical solution: a number, text or an expression."""
    if isinstance(value, numbers.Rational):
        return formulas.number(QQ(SR(value) if is_sympy(value) else value))
    if isinstance(value, numbers.Real):
        if not math.isfinite(value):
            raise ValueError(f"the value of {name} must be finite, not {value}")
        return formulas.read(repr(float(value)))
    if isinstance(value, Expression):
        if value.is_callable() and len(value.arguments()) == 1:
            value = value(SR.symbol(time))
        found = formulas.read(str(value))
        return found if "e" in map(str, value.variables()) else _with_euler(found)
    if is_sympy(value):
        return numeric_formula(name, SR(value), time)
    if isinstance(value, (str, RingElement)):
        return formulas.read(str(value))
    raise TypeError(f"the value of {name} must be a number or a formula, not {value!r}")


def listing(words: Iterable[str], most: int = 12) -> str:
    """Show the first of some words in a line, and say how many more there are."""
    every = list(words)
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")
