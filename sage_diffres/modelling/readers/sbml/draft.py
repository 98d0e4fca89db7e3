"""From an SBML file and the options of its reader to the arguments of a model."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from sage_diffres.modelling.arguments import names_of, one_name, unknown_name
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.expressions.floats import FUNCTION_NAMES
from sage_diffres.modelling.readers import archives
from sage_diffres.modelling.readers.archives import Content
from sage_diffres.modelling.readers.sbml import document, equations
from sage_diffres.modelling.readers.sbml.equations import Choices
from sage_diffres.modelling.readers.sbml.network import Network
from sage_diffres.modelling.readers.sbml.roles import Motion, Roles
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.tokens import ParseError
from sage_diffres.syntax.trees import as_text

Model = TypeVar("Model")


class _Options:
    """Reads the user's arguments, which are in the file's identifiers or in the model's names."""

    def __init__(self, network: Network) -> None:
        self.network, self.new = network, set[str]()

    def _renamed(self, word: str) -> str:
        return self.network.names.get(word, word)

    def names(self, given: Any) -> list[str]:
        return list(map(self._renamed, names_of(given)))

    def among(self, given: Any, pool: Collection[str], role: str) -> list[str]:
        """Read names from a pool; ``True`` means all of it."""
        if isinstance(given, bool):
            return list(pool) if given else []
        for word in (words := self.names(given)):
            if word not in pool:
                raise unknown_name(f"{word} is not {role} of the model", word, pool)
        return words

    def _in_file_terms(self, node: Node) -> Node:
        parts = tuple(map(self._in_file_terms, node.children))
        if node.kind == "name":
            if meaning := self.network.meaning(node.value):
                return meaning
            if node.value in ("t", "time"):
                return formulas.name(self.network.time)
            if node.value not in self.network.elements:
                self.new.add(node.value)
        if (node.kind, node.value, len(parts)) == ("call", "log10", 1):
            ten = formulas.call("log", formulas.number(10))
            return formulas.product([formulas.call("log", *parts)], [ten])
        if node.kind == "call" and node.value in self.network.function_names:
            raise ValueError(f"write out the file's function {node.value} in this formula")
        if node.kind == "call" and node.value not in FUNCTION_NAMES:
            raise ValueError(f"there is no function {node.value}; write * for a product")
        return node._replace(children=parts)

    def formulas(self, given: Mapping[Any, Any]) -> dict[str, Node]:
        texts = {one_name(key): as_text(value) or str(value) for key, value in given.items()}
        return {self._renamed(w): self._in_file_terms(formulas.read(f)) for w, f in texts.items()}

    def outputs(self, given: Any) -> dict[str, Node]:
        known = self.network.elements
        if not isinstance(given, Mapping):
            words = self.among(() if given is None else given, known, "a quantity")
            return {word: formulas.name(word) for word in words}
        found = self.formulas(given)
        for word, formula in found.items():
            is_itself = formula == self.network.meaning(word) or formula[::2] == ("name", word)
            if is_itself:
                found[word] = formulas.name(self.among(word, known, "a quantity")[0])
            elif word in known or word == self.network.time:
                raise ValueError(f"the file already uses {word}; give the output another name")
        return found

    def inputs(self, given: Any) -> list[str]:
        words = self.among(given, {*self.network.elements, *self.new}, "a quantity")
        if not words:
            return words
        plain = Roles(self.network, ())
        for word in words:
            formula = plain.definitions.get(word)
            is_driven = word in self.network.rates or word in self.network.changes
            if word in self.network.assigned:
                raise ValueError(f"an event changes {word}, so it cannot be an input")
            if is_driven or (formula and plain.motion(formula) == Motion.STATE):
                raise ValueError(
                    f"{word} follows from the model's states, so it cannot be an input"
                )
        return words

    def sizes(self, roles: Roles) -> dict[str, Node | None]:
        """Return the constant compartments whose sizes are exact numbers."""
        starts, elements = self.network.starts, self.network.elements
        return {
            word: None
            for word in roles.parameters()
            if elements[word].getElementName() == "compartment" and word in starts
            if formulas.exact(starts[word], {}) is not None
        }

    def fixed(self, given: Any, roles: Roles) -> dict[str, Node | None]:
        pool = roles.parameters()
        if given is True:
            return {word: None for word in pool if word in self.network.starts}
        words = list(given) if isinstance(given, Mapping) else given
        chosen = self.among(words, {*pool, *self.new}, "a constant parameter")
        return dict(self.formulas(given)) if isinstance(given, Mapping) else dict.fromkeys(chosen)


def content_of(path: str | os.PathLike[str], model: str | None) -> Content:
    """Return the bytes of a file, or of the one in an archive."""
    if os.path.isfile(path) and archives.is_packed(path):
        return archives.unpacked(path, model, may_be_text=True)
    archives.check_no_choice(path, model)
    return Content(Path(path).read_bytes(), os.fspath(path))


class Place(NamedTuple):
    """An element of the file, as a message names it."""

    label: str
    line: int
    column: int


class Draft(NamedTuple):
    """The arguments of a model, which need libsbml no longer. Each line has the place it is from."""

    lines: list[tuple[str, Place | None]]
    inputs: list[str]
    outputs: list[str]
    algebraic: list[str]
    time: str
    values: dict[str, str]
    nominal: dict[str, str]
    stimuli: tuple[str, ...]  # the inputs that are the file's own functions of the time

    def model(self, cls: Callable[..., Model]) -> Model:
        lines, roles = self.lines, (self.inputs, self.outputs, self.algebraic, self.time)
        try:
            return cls(
                "\n".join(line for line, _ in lines), *roles, self.values, self.nominal, True
            )
        except ParseError as error:
            line, place = lines[error.line - 1] if error.line <= len(lines) else ("a value", None)
            if place is None:
                raise ValueError(f"in {line[:200]}: {error.cause}") from None
            raise ParseError(f"in {place.label}: {error.cause}", place.line, place.column) from None


def _place(element: Any) -> Place | None:
    if element is None:
        return None
    return Place(document.label(element), element.getLine(), max(element.getColumn(), 1))


def drafted(
    source: Any,
    outputs: Any,
    inputs: Any,
    fixed: Any = (),
    known: Any = False,
    known_sizes: bool = True,
) -> Draft:
    """Translate libsbml's document, with the options of ``from_sbml``."""
    network = Network(source.getModel())
    options = _Options(network)
    observed, driven = options.outputs(outputs), options.inputs(inputs)
    roles = Roles(network, driven)
    values = (options.sizes(roles) if known_sizes else {}) | options.fixed(fixed, roles)
    choices = Choices(observed, values, options.among(known, roles.states, "a state"))
    lines, all_inputs, algebraic, numbers, nominal = equations.translated(roles, choices)
    if not lines:
        raise ValueError("the model in the file has no species, parameter or compartment")
    placed = [(line, _place(element)) for line, element in lines]
    stimuli = tuple(word for word in all_inputs if word not in driven)
    return Draft(
        placed, all_inputs, list(observed), algebraic, network.time, numbers, nominal, stimuli
    )
