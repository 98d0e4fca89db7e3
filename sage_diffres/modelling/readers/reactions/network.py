"""From reactions and their rates to one differential equation for each species."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from sage_diffres.modelling.readers.code.calls import bracketed
from sage_diffres.modelling.readers.code.program import Program
from sage_diffres.syntax.dialects.common import is_enclosed, kinds, made, split
from sage_diffres.syntax.tokens import Token

FORWARD = ("-->", "->", "=>", *"→↣↦⇾⟶⟼⥟⇀⇁⇒⟾")
BACKWARD = ("<--", "<=", *"←↢↤⇽⟵⟻⥚⥞↼↽⇐⟽")
BOTH_WAYS = ("<-->", "<->", "<=>", *"↔⟷⇄⇆⇌⇋⇔⟺")
ARROWS = (*BOTH_WAYS, *FORWARD, *BACKWARD)
ARROW = "|".join(ARROWS)
_NOTHING = ("", "0", "∅", "Ø")


class Term(NamedTuple):
    """A species in a reaction: a ``number`` of it, times the parameter ``factor`` if there is one."""

    species: Token
    number: Fraction
    factor: Token | None = None


def before_arrows(code: str) -> Iterator[str]:
    """Yield what precedes the arrow in each statement that has one."""
    for statement in re.split("[;\n]", code):
        if found := re.search(ARROW, statement):
            yield statement[: found.start()]


def _count(program: Program, number: Token) -> Fraction:
    if not re.fullmatch(r"[0-9.]{1,20}", number.text):
        raise program.error(number, "expected a plain number before a species, as in 2 E1")
    return Fraction(number.text)


def terms(program: Program, side: list[Token]) -> list[Term]:
    """Read one side of a reaction: ``A + 2B``, ``2*A``, ``n*A``, ``2(A + B)``, or nothing."""
    if "".join(token.text for token in side) in _NOTHING:
        return []
    found: list[Term] = []
    for part in split(side, "+"):
        count, factor, first = Fraction(1), None, (part or side)[0]
        if kinds(part, 0, 1) == ["number"]:
            count, part = _count(program, first), part[1 + (kinds(part, 1, 1) == ["*"]) :]
        elif kinds(part, 0, 4) == ["name", "*", "name"]:
            factor, part = first, part[2:]
        for member in split(part[1:-1], "+") if is_enclosed(part, "(") else [part]:
            if kinds(member, 0, 2) != ["name"]:
                raise program.error(first, "expected species and their numbers, as in A + 2*B")
            found.append(Term(member[0], count, factor))
    return found


def counts(side: Sequence[Term]) -> dict[str, Fraction]:
    """Return the number of each species, apart from the terms with a parameter."""
    found: dict[str, Fraction] = {}
    for species, count, factor in side:
        if factor is None:
            found[species.text] = found.get(species.text, 0) + count
    return found


class Network:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.species: dict[str, Token] = {}
        self.changes: dict[str, list[Token]] = {}  # the terms of each species' derivative

    def declare(self, species: Token) -> None:
        self.species.setdefault(species.text, species)
        self.changes.setdefault(species.text, [])

    def _change(self, name: str, count: Fraction, rate: list[Token]) -> None:
        size = ["(", *str(abs(count)).partition("/"), ")"] if count.denominator > 1 else []
        size = size or [str(abs(count))] * (abs(count) != 1)
        words = ["+" if count > 0 else "-", *size, *["*"] * bool(size)]
        self.changes[name] += [*made(rate[0].offset, *words), *rate] if count else []

    def add(self, reactants: Sequence[Term], products: Sequence[Term], rate: list[Token]) -> None:
        """Note a reaction, whose ``rate`` is in plain tokens."""
        is_product = len(split(rate, "+", "-")) == 1
        rate = rate if is_product else bracketed(rate)
        for sign, side in ((-1, reactants), (1, products)):
            for species, _, factor in side:
                self.declare(species)
                if factor:
                    scaled = [factor, *made(factor.offset, "*"), *rate]
                    self._change(species.text, Fraction(sign), scaled)
        used, formed = counts(reactants), counts(products)
        for name in used | formed:
            self._change(name, formed.get(name, Fraction()) - used.get(name, 0), rate)

    def write_equations(self, volumes: Mapping[str, Token] | None = None) -> None:
        """Give the program each derivative. A species with a volume is a concentration in it."""
        for name, species in self.species.items():
            change = self.changes[name] or made(species.offset, "0")
            change = change[change[0].kind == "+" :]
            if volume := (volumes or {}).get(name):
                change = [*bracketed(change), *made(volume.offset, "/"), volume]
            self.program.assign([species, *made(species.offset, "'")], change)
