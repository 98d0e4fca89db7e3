"""Reading the functions that a question is about, those that are known, and those that are positive."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from sage_diffres.jets.fraction import JetFraction, Symbol, hidden, variable
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.rational import naming
from sage_diffres.modelling.forms.written import WrittenModel, hashable
from sage_diffres.rings.element import JetElement
from sage_diffres.syntax.parser import FUNCTIONS, SYNONYMS, Node
from sage_diffres.syntax.reading import read_value
from sage_diffres.syntax.tokens import ParseError, spelled
from sage_diffres.syntax.trees import as_text

_DATED = re.compile(r"([^\W\d]\w*)('*)\s*\(\s*(\w+)\s*\)")


class Quantity(NamedTuple):
    """A function of the parameters and the states: its value at the start, or its whole curve."""

    value: JetFraction
    is_curve: bool = False


def coordinate(name: str) -> JetFraction:
    return variable(Symbol(name, 0))


def text_of(given: Any) -> str | None:
    """An answer that prints in the user's terms is read as it prints."""
    if isinstance(given, JetElement):
        return str(given) if given._appearance else None
    return as_text(given)


def undated(written: WrittenModel, text: str) -> tuple[str, bool]:
    """Write x for x(0) and for x(t), and tell whether it was the latter."""
    dates = set[str]()

    def bare(found: re.Match[str]) -> str:
        if spelled(found[1]) not in written.varying or found[3] not in ("0", written.time):
            return found[0]
        dates.add(found[3])
        return found[1] + found[2]

    plain = _DATED.sub(bare, text)
    if len(dates) > 1:
        raise ValueError(f"{text} mixes values at time 0 with curves; ask about each apart")
    return plain, written.time in dates


def name_for(text: str) -> str:
    """Return the name that is defined as a formula with functions."""
    return hidden("".join(text.split()))


def rational(written: WrittenModel, text: str) -> JetFraction:
    """Read a rational function of the names, or the formula of one of the definitions for questions."""
    if name_for(text) in written.definitions:
        return coordinate(name_for(text))
    return read_value(text, naming.unnamed(written).tower.with_fractions())


def inequalities(given: Any) -> dict[str, tuple[Any, Any]]:
    """Return the larger and the smaller side of each. An expression is above 0, and 0 < f < 1 is two."""
    if "=" in (text := str(given).strip()) or ("<" in text and ">" in text):
        raise ValueError(f"positive= takes expressions, or strict inequalities, not {text}")
    sign = ">" if ">" in text else "<"
    if len(sides := [side.strip() for side in text.split(sign)]) == 1:
        return {text: (given, "0")}
    return {
        text if len(sides) == 2 else f"{left} {sign} {right}": (left, right)
        if sign == ">"
        else (right, left)
        for left, right in itertools.pairwise(sides)
    }


def _in_usual_names(node: Node) -> Node:
    value = SYNONYMS.get(node.value, node.value) if node.kind == "call" else node.value
    return node._replace(value=value, children=tuple(map(_in_usual_names, node.children)))


def _with_functions(written: WrittenModel, text: str) -> Node | None:
    """Return the tree of a formula that has a function such as log, and only names of the model."""
    try:
        tree = hashable(_in_usual_names(formulas.read(text)))
    except ParseError:
        return None
    calls = [node for node in formulas.nodes(tree) if node.kind == "call"]
    if any(call.value not in FUNCTIONS or len(call.children) != 1 for call in calls):
        return None
    if not any(written.calls(tree)):
        return None
    for name in sorted(formulas.names(tree) - written.names):
        raise ValueError(f"the model has no {name}, which {text.strip()} holds")
    return tree


def definitions(written: WrittenModel, items: Iterable[Any]) -> dict[str, Node]:
    """Give a name to each of these that is no rational function, so that the model itself can define it."""

    def pairs() -> Iterator[tuple[str, Node]]:
        for text in filter(None, map(text_of, items)):
            text, _ = undated(written, text)
            if tree := _with_functions(written, text):
                yield name_for(text), tree

    return dict(pairs())
