"""Identifiability of a map with functions such as exp: its first steps, as one model in which nothing moves.

The methods for ODE models then apply, with all that they know about functions.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.written_recurrence import TreeUnfolding, WrittenRecurrence
from sage_diffres.modelling.identifiability.questions.functions import check_written_in
from sage_diffres.modelling.identifiability.verdicts import (
    GLOBALLY,
    LOCALLY,
    NOT,
    UNDECIDED,
    Verdict,
)
from sage_diffres.modelling.ode_model import ODEModel
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.tokens import error_at

_SPARE_STEPS = 2


def length(model: WrittenRecurrence) -> int:
    """Return the number of steps: one for each unknown, one for each that may be forgotten, and a few.

    A formula in the index can hide a parameter for a while, so then they are twice as many.
    """
    enough = 2 * len(model.first_terms) + len(model.parameters) + _SPARE_STEPS
    has_index = any(model.index in formulas.names(tree) for tree in model.formulas.values())
    return 2 * enough if has_index else enough


class _Lines(TreeUnfolding[Node]):
    """Each term gets a name and a line: a definition, or a derivative that is zero."""

    def __init__(self, model: WrittenRecurrence, known: Sequence[Node]) -> None:
        super().__init__(model, {})
        for switch in filter(
            formulas.is_switch, (n for f in model.trees() for n in formulas.nodes(f))
        ):
            cause = f"the switch {formulas.text(switch)[:80]} can only be simulated"
            raise error_at(model.text, switch.offset, cause)
        self.stem = "v" + "_" * max(map(len, model.parameters), default=0)  # no parameter starts so
        self.lines = [f"{self.stem}' = 0", f"{self.stem}(0) = 1"]
        self.given_terms: dict[str, Symbol] = {}
        steps = range(length(model))
        data = [self[Symbol(name, first + k)] for k in steps for name, first in model.observed]
        self.outputs = [node.value for node in (*data, *map(self.at, known))]

    def _named(self, rest_of_line: str) -> Node:
        word = f"{self.stem}{len(self.lines)}"
        self.lines.append(word + rest_of_line)
        return formulas.name(word)

    def integer(self, value: int) -> Node:
        return formulas.number(value)

    def given(self, symbol: Symbol) -> Node:
        if symbol.name not in self.sequences:
            return formulas.name(symbol.name)
        self.given_terms[(node := self._named("' = 0")).value] = symbol
        return node

    def evaluate(self, formula: Node, images: Mapping[Symbol, Node]) -> Node:
        """The factor, a state that is 1, makes even a constant a quantity that can be observed."""
        named = {word: images[symbol] for symbol, word in self.words(formula).items()}
        return self._named(
            f" = {self.stem}*({formulas.text(formulas.substituted(formula, named.get))})"
        )

    def static(self) -> ODEModel:
        inputs = [word for word, term in self.given_terms.items() if term.name in self.model.inputs]
        outputs = list(dict.fromkeys(self.outputs + inputs))
        return ODEModel(self.lines, outputs=outputs, time=self.stem + "t", literal=True)


def verdicts(
    model: WrittenRecurrence,
    asked: Mapping[str, Sequence[Node]],
    known: Sequence[Node],
    is_local: bool,
    timeout: float | None,
) -> dict[str, Verdict]:
    """A group of formulas gets the worst of their verdicts."""
    terms = _Lines(model, known)
    groups = {text: [terms.at(tree).value for tree in trees] for text, trees in asked.items()}
    words = [word for group in groups.values() for word in group]
    report = terms.static().identifiability(words, local=is_local, timeout=timeout)
    found = {}
    for text, group in groups.items():
        worst = min(group, key=lambda word: [NOT, UNDECIDED, LOCALLY, GLOBALLY].index(report[word]))
        # An error may quote a line of the static model, which the user never wrote.
        reason, _, _ = str(report.reason(worst)).partition("; the line is")
        if report[worst] in (NOT, LOCALLY):
            reason += f"; this rests on the first {length(model)} steps"
        found[text] = Verdict(report[worst], reason)
    return found


def functions(
    model: WrittenRecurrence, known: Sequence[Node], with_states: bool
) -> list[JetFraction]:
    """Return generators of the identifiable functions, if they are rational in the model's own names."""
    terms = _Lines(model, known)
    first = {word: term for word, term in terms.given_terms.items() if term in model.first_terms}
    found = [f._value for f in terms.static().identifiable_functions(with_states)]
    found = [
        value for value in found if not value.names() <= terms.given_terms.keys() - first.keys()
    ]
    for value in found:
        check_written_in(value, {*model.parameters, *first})
    return [value.renamed(lambda symbol: first.get(symbol.name, symbol)) for value in found]
