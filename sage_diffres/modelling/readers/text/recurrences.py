"""From text to a model in discrete time: the index, the sequences, and the role of each statement."""

from __future__ import annotations

import graphlib
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from sage_diffres.jets.fraction import Symbol
from sage_diffres.modelling.arguments import check_in_model, unknown_name
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.terms import (
    dated,
    symbol_of,
    term_node,
    term_of,
    terms_in,
)
from sage_diffres.modelling.forms.written import WrittenModel, hashable
from sage_diffres.modelling.readers.source import check_is_model_text
from sage_diffres.modelling.readers.text.latest_terms import Solver, Statement
from sage_diffres.modelling.readers.text.layout import Declarations
from sage_diffres.modelling.readers.text.notation import with_exponentials
from sage_diffres.modelling.readers.text.resolving import Resolver
from sage_diffres.modelling.readers.text.syntax import walk
from sage_diffres.syntax import escapes, shifts
from sage_diffres.syntax.lowered import Rewriting
from sage_diffres.syntax.parser import FUNCTIONS, SWITCHES, Equation, Node
from sage_diffres.syntax.shifts import MIXED, ShiftParser
from sage_diffres.syntax.tokens import ParseError, Token, error_at, spelled

_CALLS = {*FUNCTIONS, *SWITCHES}


def _index(text: str) -> str:
    """Take the index of the first shifted term on a left side, or else of the first anywhere."""
    terms = shifts.shifted_terms(text)
    if not terms:
        advice = "; for derivatives, use ODEModel" * shifts.has_derivative(text)
        raise ValueError(f"the equations have no shift such as x(n+1){advice}")
    on_the_left = (term for term in terms if re.match(r"[^=\r\n;]*=", text[term.end() :]))
    return spelled(next(on_the_left, terms[0])["index"])


class _Terms:
    """Turns each term into one name. A bare sequence is its term at the index."""

    def __init__(self, text: str, index: str, sequences: Collection[str]) -> None:
        self.text, self.index, self.sequences = text, index, sequences

    def error(self, node: Node, cause: str) -> ParseError:
        return error_at(self.text, node.offset, cause)

    def numbered_term(self, word: str) -> Symbol | None:
        """Return x(0) for ``x_0``, which may also be a parameter."""
        stem, _, place = spelled(word).rpartition("_")
        is_term = stem in self.sequences and place.isdigit() and spelled(word) not in self.sequences
        return Symbol(stem, int(place)) if is_term else None

    def fixed_term(self, node: Node) -> Symbol | None:
        """Return the term that a call such as ``x(0)`` stands for."""
        word = spelled(node.value) if node.kind == "call" else ""
        if word not in self.sequences:
            return None
        is_moving, place = shifts.checked_steps(self.text, node, self.index, may_be_fixed=True)
        if place < 0 and not is_moving:
            raise self.error(node, f"a sequence starts at {self.index} = 0; count from there")
        return None if is_moving else Symbol(word, place)

    def _leaf(self, node: Node, is_at_start: bool) -> Node | None:
        if node.kind == "derivative":
            raise self.error(node, f"{MIXED}; for derivatives alone, use ODEModel")
        word = spelled(node.value) if node.kind in ("name", "call") else ""
        if node.kind == "name":
            stem = shifts.stem_before_index(word, self.index, self.sequences) or word
            if stem in self.sequences:
                return term_node(Symbol(stem, 0), self.index, node.offset)
            return node._replace(value=word)
        if word in self.sequences:
            if (term := self.fixed_term(node)) and not is_at_start:
                advice = f"write {dated(term)} = {word}0, and use that parameter"
                raise self.error(node, f"an equation cannot use a fixed term; {advice}")
            term = term or Symbol(word, shifts.checked_steps(self.text, node, self.index)[1])
            return term_node(term, self.index, node.offset)
        if word and word not in _CALLS:
            cause = f"{word} is no function, and no sequence in {self.index}; write * for a product"
            raise self.error(node, cause)
        return None

    def tree(self, node: Node, is_at_start: bool = False) -> Node:
        """At the start, ``x(1)`` is read as the term ``x(n+1)``."""
        return Resolver(self.text, lambda part: self._leaf(part, is_at_start)).tree(node)


def in_order_of_use(table: Mapping[Symbol, Node]) -> list[Symbol]:
    """Return some symbols, each after those that its formula uses."""
    uses = {s: sorted(map(symbol_of, formulas.names(tree))) for s, tree in table.items()}
    try:
        return [s for s in graphlib.TopologicalSorter(uses).static_order() if s in uses]
    except graphlib.CycleError as error:
        raise ValueError(f"the value of {error.args[1][0].name} depends on itself") from None


class _Assembly:
    def __init__(self, text: str, index: str, declared: Declarations, tokens: list[Token]) -> None:
        self.text, self.index, self.declared, self.tokens = text, index, declared, tokens
        equations = ShiftParser(text, index, False, tokens, has_switches=True).equations()
        found, _ = with_exponentials(equations, lambda exponent: exponent.kind != "number")
        is_e_a_name = any(
            node.value == "e" for left, _, right in found for node in walk(left, right)
        )
        self.sides: list[tuple[Node, Node]] = []
        for left, relation, right in equations if is_e_a_name else found:
            if relation != "=" or right is None:
                raise error_at(text, left.offset, "a model has only equations; this is none")
            self.sides.append((left, right))
        self.terms = _Terms(text, index, self._sequences())

    def _subscripted(self, found: Collection[str]) -> set[str]:
        """Return the x of each ``x_n``, in a text that writes the index as a subscript."""
        suffix = f"_{self.index}"
        lefts = {spelled(left.value) for left, _ in self.sides if left.kind == "name"}
        if not re.search(rf"_\{{(?:\w+,)?\s*{self.index}\b", self.text):
            return {word.removesuffix(suffix) for word in lefts if word.endswith(suffix)}
        stems = set()
        for token in (token for token in self.tokens if token.text.endswith(suffix)):
            stems.add(stem := spelled(token.text).removesuffix(suffix))
            if stem not in found and stem + suffix not in lefts and "*" not in self.text:
                cause = f"{stem} has no equation; list it in inputs=, or write * for a product"
                raise error_at(self.text, token.offset, cause)
        return stems

    def _sequences(self) -> set[str]:
        """A name is a sequence if it has the index, or if it is defined by something that moves."""
        calls = (node for pair in self.sides for node in walk(*pair) if node.kind == "call")
        indexed = (n for n in calls if (shifts.position(n.children[0], self.index) or (0,))[0])
        found = {spelled(node.value) for node in indexed} - _CALLS - {self.index}
        found.update(self.declared.inputs)
        found |= self._subscripted(found)
        defined = {spelled(left.value): right for left, right in self.sides if left.kind == "name"}
        found.update(word for word in self.declared.outputs or () if word in defined)
        while True:
            terms = _Terms(self.text, self.index, found)
            open_names = (w for w in defined if w not in found and not w.endswith(f"_{self.index}"))
            trees = (
                (word, terms.tree(defined[word], is_at_start=True))
                for word in open_names
                if not terms.numbered_term(word)
            )
            new = {
                word for word, tree in trees if terms_in(tree) or self.index in formulas.names(tree)
            }
            if not new:
                return found
            found |= new

    def _values(self, given: Mapping[str, Node]) -> dict[str, Node]:
        found, numbers, extents = dict[str, Node](), dict[str, Any](), formulas.Extents()
        for word, _ in in_order_of_use({Symbol(word, 0): f for word, f in given.items()}):
            found[word] = formulas.substituted(given[word], found.get)
            numbers[word] = formulas.exact(given[word], numbers)
            if not extents.is_short(found[word]) and numbers[word] is not None:
                found[word] = formulas.number(numbers[word])._replace(offset=given[word].offset)
            if cause := extents.obstacle(found[word]):
                raise self.terms.error(given[word], f"the value of {word} {cause}")
        return found

    @cached_property
    def _names_in_use(self) -> set[str]:
        """The names on the right of all statements but those that begin like ``x_0 =``."""
        trees = (
            right
            for left, right in self.sides
            if left.kind != "name" or not self.terms.numbered_term(left.value)
        )
        return {spelled(word) for tree in trees for word in formulas.names(tree)}

    def _initial_value(self, left: Node, right: Node) -> tuple[Symbol, Node] | None:
        """A name such as R_0 is the term R(0) only if no recurrence has it as a parameter."""
        terms = self.terms
        if term := terms.fixed_term(left):
            return term, terms.tree(right, is_at_start=True)

        def image(word: str) -> Node | None:
            term = None if word in self._names_in_use else terms.numbered_term(word)
            return term and term_node(term, self.index)

        if left.kind != "name" or not (own := image(spelled(left.value))):
            return None
        return symbol_of(own.value), formulas.substituted(terms.tree(right, True), image)

    def _sorted(self) -> tuple[list[tuple[Node, Node]], dict[Symbol, Node], dict[str, Node]]:
        """Return the equations, the initial values, and the values of constants."""
        terms, equations = self.terms, []
        initial, values = dict[Symbol, Node](), dict[str, Node]()
        for left, right in self.sides:
            if start := self._initial_value(left, right):
                term, tree = start
                if term in initial:
                    raise terms.error(left, f"{dated(term)} is given twice")
                initial[term] = tree._replace(offset=left.offset)
                continue
            left, right = terms.tree(left), terms.tree(right)
            if terms_in(left, right):
                equations.append((left, right))
            elif left.kind != "name" or left.value == self.index:
                raise terms.error(left, "this equation has no sequence, and gives no value")
            elif left.value in values:
                raise terms.error(left, f"{left.value} is given twice")
            else:
                values[left.value] = right
        return equations, initial, values

    def _checked_start(self, initial: Mapping[Symbol, Node], orders: Mapping[str, int]) -> None:
        def is_first(term: Symbol) -> bool:
            return 0 <= term.order < orders.get(term.name, 0)

        for term, tree in initial.items():
            for other in (other for other in (term, *terms_in(tree)) if not is_first(other)):
                role = (
                    "follows from the equations" if other.name in orders else "belongs to an input"
                )
                raise self.terms.error(tree, f"{dated(other)} {role}, so it is no initial value")
        in_order_of_use(initial)

    def _outputs(
        self, definitions: Sequence[Symbol], unused: Sequence[str], led: Collection[str]
    ) -> tuple[str, ...]:
        """By default they are the definitions that nothing uses, or failing those all that look at one index."""
        if (listed := self.declared.outputs) is None:
            return tuple(unused or (name for name, order in definitions if not order))
        for name in listed:
            if name not in led:
                raise unknown_name(f"the equations have no output {name}", name, led)
            if listed.count(name) > 1:
                raise ValueError(f"the output {name} is listed twice")
        return listed

    def model(self, unfixed: Collection[str]) -> WrittenModel:
        equations, initial, given = self._sorted()
        values = self._values({name: f for name, f in given.items() if name not in unfixed})
        if not equations:
            raise ValueError(f"the equations have no sequence in {self.index}")

        def with_values(tree: Node) -> Node:
            return formulas.substituted(tree, values.get)._replace(offset=tree.offset)

        statements = [Statement(with_values(a), with_values(b), self.index) for a, b in equations]
        solver = Solver(self.text, self.index, statements)
        leaders = solver.leaders(self.declared.inputs)
        found, orders = solver.formulas(leaders), dict(leaders)
        self._checked_start(initial, orders)
        present = dict.fromkeys(term.name for s in statements for term in s.terms)
        for name in (name for name in self.declared.inputs if name not in present):
            raise unknown_name(f"the equations have no input {name}", name, present)
        used = {term.name for term in terms_in(*found.values())}
        definitions = [leader for leader, s in zip(leaders, statements) if leader.order == s.lag]
        unused = [name for name, _ in definitions if name not in used]
        early = {Symbol(name, k) for name in unused for k in range(orders[name])}
        started = {term.name for term in (*initial, *terms_in(*initial.values()))}
        undefined = frozenset(term for term in early if term.name not in started)
        start = {term: hashable(with_values(tree)) for term, tree in initial.items()}
        words = set[str]().union(*map(formulas.names, (*found.values(), *start.values())))
        inputs = (*self.declared.inputs, *(name for name in present if name not in orders))
        model = WrittenModel(
            text=self.text,
            time=self.index,
            inputs=tuple(dict.fromkeys(inputs)),
            outputs=self._outputs(definitions, unused, orders),
            defined=tuple(name for name, _ in found),
            states=tuple(name for name, order in found if order and (name, 0) not in undefined),
            constants=tuple(sorted(word for word in words if not term_of(word))),
            values={name: hashable(tree) for name, tree in values.items()},
            initial=start,
            equations=tuple(Equation(left, "=", right) for left, right in equations),
            owners=tuple(name for name, _ in leaders),
            formulas={leader: hashable(tree) for leader, tree in found.items()},
            is_explicit=True,
            is_discrete=True,
            undefined=undefined,
            has_decimals=any(t.kind == "number" and not t.text.isdigit() for t in self.tokens),
        )
        calls = (call for tree in model.trees() for call in model.calls(tree))
        return replace(model, has_pi="pi" in model.reached(calls))


def read_model(text: str, declared: Declarations, unfixed: Collection[str] = ()) -> WrittenModel:
    """The ``unfixed`` names are parameters, although the text gives them values."""
    check_is_model_text(text)
    rewriting = Rewriting(text)
    text, index = rewriting.text, declared.time or _index(rewriting.text)
    with rewriting.errors_in_the_original():
        return shifts.in_either_notation(
            text, index, lambda tokens: _Assembly(text, index, declared, tokens).model(unfixed)
        )


def read_formula(model: WrittenModel, text: str, also: Collection[str] = ()) -> tuple[Node, bool]:
    """Read a function of the model's names, and tell whether it writes out the index, as ``x(n)`` does."""
    names = {*model.parameters, *model.varying, *also}
    escapes.check(text, names)
    text = Rewriting(text, model.time, model.varying, names).text

    def read(tokens: list[Token]) -> tuple[Node, bool]:
        parser = ShiftParser(text, model.time, True, tokens, has_switches=True, declared=names)
        left, _, right = parser.equation()
        parser.finish()
        if right:
            raise ValueError(f"{text} must be an expression, not an equation")
        tree = _Terms(text, model.time, model.varying).tree(left, is_at_start=True)
        tree = formulas.substituted(tree, model.values.get)
        pool = {*model.parameters, *model.varying, model.time, *also}
        for name, order in map(symbol_of, sorted(formulas.names(tree))):
            check_in_model(name, pool)
            if order < 0:
                raise ValueError(f"{text} looks back; a sequence starts at {model.time} = 0")
        words = set(map(spelled, formulas.names(left)))
        return tree, any(
            model.time in (word, word.rpartition("_")[2]) for word in words - set(model.parameters)
        )

    return shifts.in_either_notation(text, model.time, read)
