"""Which term each equation of a model in discrete time determines, and the formula for it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from sage_diffres.algorithms.elimination.primes.solved import are_leaders
from sage_diffres.jets.fraction import JetFraction, Symbol
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.forms.rational.recurrences import Fractions
from sage_diffres.modelling.forms.terms import moved, term_of, terms_in
from sage_diffres.syntax.parser import Node
from sage_diffres.syntax.printing import symbol_text
from sage_diffres.syntax.tokens import ParseError, error_at

_ADVICE = "for such a system, use DifferencePolynomialRing"


class Statement:
    """An equation, shifted up until it does not look back."""

    def __init__(self, left: Node, right: Node, index: str) -> None:
        self.offset = left.offset
        self.lag = max([0, *(-term.order for term in terms_in(left, right))])
        self.left, self.right = moved(left, self.lag, index), moved(right, self.lag, index)
        self.terms = terms_in(self.left, self.right)
        self.latest = dict(sorted(self.terms))

    @property
    def subject(self) -> Symbol | None:
        """The term that stands alone on the left, if its name has no later one here."""
        term = term_of(self.left.value) if self.left.kind == "name" else None
        return term if term and self.latest[term.name] == term.order else None


class Solver:
    def __init__(self, text: str, index: str, statements: Sequence[Statement]) -> None:
        self.text, self.index, self.statements = text, index, statements

    def _error(self, statement: Statement, cause: str) -> ParseError:
        return error_at(self.text, statement.offset, cause)

    def leaders(self, inputs: Collection[str]) -> list[Symbol]:
        """A term alone on the left leads. Any other equation has its latest term whose name is still free."""
        found: dict[int, Symbol] = {}
        for place, statement in enumerate(self.statements):
            if term := statement.subject:
                if term.name in inputs:
                    raise self._error(statement, f"{term.name} is an input, so it has no equation")
                if term.name in dict(found.values()):
                    cause = f"this is a second equation for {term.name}; {_ADVICE}"
                    raise self._error(statement, cause)
                found[place] = term
        for place, statement in enumerate(self.statements):
            if place not in found:
                taken = {*inputs, *dict(found.values())}
                names = (term.name for term in statement.terms if term.name not in taken)
                free = [Symbol(name, statement.latest[name]) for name in names]
                if not free:
                    raise self._error(
                        statement, f"this equation has no sequence left to give; {_ADVICE}"
                    )
                found[place] = max(free, key=lambda term: term.order)
        return [found[place] for place in range(len(self.statements))]

    def _solved_together(self, chosen: Mapping[Symbol, Statement]) -> dict[Symbol, Node]:
        """Solve for one leader after another, each from an equation that is linear in it."""
        if not chosen:
            return {}
        trees = [tree for s in self.statements for tree in (s.left, s.right)]
        sequences = {term.name for term in terms_in(*trees)}
        reader = Fractions(self.text, sequences.union(*map(formulas.names, trees)))
        solutions: dict[Symbol, JetFraction] = {}
        for own, statement in chosen.items():
            value = reader.value(statement.left) - reader.value(statement.right)
            value = value.substitute(solutions).numerator()
            open_leaders = (s for s in (own, *chosen) if s not in solutions)
            if (leader := next((s for s in open_leaders if value.degree(s) == 1), None)) is None:
                name = symbol_text(own, self.index)
                raise self._error(statement, f"this does not give one value of {name}; {_ADVICE}")
            rest, coefficient = value.coefficients(leader)
            new = {leader: -rest / coefficient}
            solutions = {s: f.substitute(new) for s, f in solutions.items()} | new
        return {s: reader.tree(f, sequences, self.index) for s, f in solutions.items()}

    def formulas(self, leaders: Sequence[Symbol]) -> dict[Symbol, Node]:
        """Solve what is not explicit. If the formulas then go in a circle, solve all together."""
        every = dict(zip(leaders, self.statements))
        implicit = {leader: s for leader, s in every.items() if s.subject != leader}
        for chosen in (implicit, every):
            found = {leader: s.right for leader, s in every.items()} | self._solved_together(chosen)
            used = [dict(sorted(terms_in(tree))) for tree in found.values()]
            is_explicit = all(own.get(name, -1) < k for own, (name, k) in zip(used, found))
            if is_explicit and are_leaders(list(found), used):
                return found
        cause = (
            f"the equations cannot be solved for the next terms, one step after another; {_ADVICE}"
        )
        raise self._error(next(iter(implicit.values()), self.statements[0]), cause)
