"""A written model as a summary of its names, and as LaTeX."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.formula_latex import latex, name
from sage_diffres.modelling.forms.events import Event
from sage_diffres.modelling.forms.terms import at_start, dated
from sage_diffres.modelling.forms.written import WrittenModel
from sage_diffres.modelling.readers.timed import FLAGS
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.printing import symbol_text

_MOST_LISTED = 20


def _signed(term: Node) -> tuple[Node, bool]:
    """Return a term with its coefficient as a positive fraction, and whether that was negative."""
    factors = list(zip(term.children, term.value)) if term.kind == "product" else [(term, False)]
    if factors[0][0].kind != "number":
        return term, False
    above, below = factors.pop(0)[0].value.as_integer_ratio()
    direct = (factor for factor, is_divisor in factors if not is_divisor)
    divisors = (factor for factor, is_divisor in factors if is_divisor)
    return formulas.product(
        [formulas.number(abs(above)), *direct], [formulas.number(below), *divisors]
    ), above < 0


def tidied(tree: Node) -> Node:
    """Write a formula that was computed as one would type it: x - a/2, and not x + (-0.5)*a."""
    if tree.kind in ("name", "derivative"):
        return tree
    terms = zip(tree.children, tree.value) if tree.kind == "sum" else [(tree, False)]
    parts, signs = [], []
    for term, is_subtracted in terms:
        term, is_negative = _signed(term)
        inner = map(tidied, term.children)
        parts.append(term._replace(children=tuple(inner)))
        signs.append(is_subtracted != is_negative)
    return parts[0] if signs == [False] else Node("sum", tree.offset, signs, tuple(parts))


def _occasion(event: Event, time: str) -> list[str | Node]:
    """Return the words and formulas that say when an event happens, as they can be typed."""
    flags = event.may_fire_at_start, event.uses_values_at_trigger, event.is_persistent
    options: list[str | Node] = []
    for word, formula in (("delay", event.delay), ("priority", event.priority)):
        options += [f", {word} = ", formula] if formula else []
    options += (f", {w} = {str(flag).lower()}" for w, flag in zip(FLAGS, flags) if flag != FLAGS[w])
    options += [f", name = {event.name}"] * bool(event.name)
    if options or not (moment := event.moment(time)):
        return ["when ", event.trigger, *options]
    found: list[str | Node] = ["at ", formulas.name(time), " = ", moment]
    for word, formula in ((" every ", event.period), (" until ", event.until)):
        found += [word, formula] if formula else []
    return found


def _joined(
    parts: Sequence[str | Node], words: Callable[[str], str], formula: Callable[[Node], str]
) -> str:
    return "".join(words(part) if isinstance(part, str) else formula(part) for part in parts)


def event_text(event: Event, time: str) -> str:
    """Return an event as it can be typed."""
    changes = (f"{symbol_text(s)} = {formulas.text(value)}" for s, value in event.changes.items())
    return f"{_joined(_occasion(event, time), str, formulas.text)}: {', '.join(changes)}"


def _event_as_latex(event: Event, time: str) -> str:
    occasion = _joined(
        _occasion(event, time), lambda words: r"\text{" + words.replace("_", " ") + "}", latex
    )
    changes = (
        rf"{_derivative_as_latex(symbol)} \leftarrow {latex(value)}"
        for symbol, value in event.changes.items()
    )
    return rf"& {occasion}\colon " + r",\; ".join(changes)


def _derivative_as_latex(symbol: Symbol) -> str:
    return name(symbol.name) + "'" * symbol.order


def _initial_values(model: WrittenModel) -> list[str]:
    return [
        f"{dated(symbol) if model.is_discrete else symbol_text(symbol) + '(0)'} = "
        + formulas.text(at_start(value))
        for symbol, value in model.initial.items()
    ]


def summary(model: WrittenModel, nominal: Mapping[str, str]) -> str:
    """List each name under its role, so that a typo shows."""
    idle = [word for word in nominal if word.rstrip("'") not in model.names]
    roles: dict[str, Sequence[str]] = {
        "states": model.states or ["none"],
        "inputs": model.inputs or ["none"],
        "outputs": model.outputs or ["none"],
        "parameters": model.parameters or ["none"],
        "algebraic": model.algebraic,
        "time": [model.time] * (model.time in model.constants and not model.is_discrete),
        "values": [f"{word} = {formulas.text(value)}" for word, value in model.values.items()],
        "initial values": _initial_values(model),
        "inputs that stand for functions of the time": [
            f"{word} = {nominal[word]}" for word in model.inputs if word in nominal
        ],
        "in nominal values only": idle[:_MOST_LISTED] + ["..."] * (len(idle) > _MOST_LISTED),
    }
    timed = [*(event_text(event, model.time) for event in model.events), *model.infusions]
    if len(timed) > _MOST_LISTED:
        timed[_MOST_LISTED:] = [f"and {len(timed) - _MOST_LISTED} more events"]
    lines = [f"{role}: {', '.join(entries)}" for role, entries in roles.items() if entries]
    return "\n  ".join(["Discrete model" if model.is_discrete else "ODE model", *lines, *timed])


def equations_as_text(model: WrittenModel) -> str:
    """Return the equations and the initial values as they can be typed, without the values."""
    sides = ((left, right or formulas.number(0)) for left, _, right in model.equations)
    kept = (pair for owner, pair in zip(model.owners, sides) if owner not in model.values)
    lines = [" = ".join(map(formulas.text, pair)) for pair in kept]
    return "\n".join([*lines, *_initial_values(model)])


def equations_as_latex(model: WrittenModel) -> str:
    """Return the equations, the values, the initial values and the events, one in each line."""
    lines = [(latex(left), latex(right) if right else "0") for left, _, right in model.equations]
    lines += (
        (name(word), latex(f)) for word, f in model.values.items() if word not in model.owners
    )
    for symbol, value in model.initial.items():
        start = (
            latex(formulas.name(dated(symbol)))
            if model.is_discrete
            else f"{_derivative_as_latex(symbol)}(0)"
        )
        lines.append((start, latex(at_start(value))))
    rows = [f"{left} &= {right}" for left, right in lines]
    body = " \\\\\n".join([*rows, *(_event_as_latex(event, model.time) for event in model.events)])
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"
