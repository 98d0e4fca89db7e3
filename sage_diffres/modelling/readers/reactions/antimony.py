"""Antimony: ``J0: S -> P; k*S``, with the whole rate law after each reaction."""

from __future__ import annotations

import re
from collections.abc import Collection

from sage_diffres.modelling.readers.code.calls import Formula
from sage_diffres.modelling.readers.code.program import Assignment, Program, renamed
from sage_diffres.modelling.readers.code.statements import C_COMMENT, lexed, statements
from sage_diffres.modelling.readers.reactions import network
from sage_diffres.modelling.readers.reactions.network import Network
from sage_diffres.syntax.dialects.common import Source, blanked, kinds, names, split, texts
from sage_diffres.syntax.tokens import Token

_MODEL = r"^[ \t]*+(?:model|module)[ \t]++\*?[ \t]*+\w++(?:\([\w, ]*+\))?(?=[ \t]*+(?:[;#/]|$))"
_ANNOTATION = (
    r'^[ \t]*+[\w.]++ ++\w++ ++"[^"\n]*+"(?:,\s*+"[^"\n]*+")*+|^[ \t]*+unit \w++ *+=[^;\n]*+'
)
_PYTHON = r"""^[ \t]*+(?:import \w++ as \w++|(?:\w++ *+= *+)?(?:[\w.]++ ?\()?(?:'{3}|"{3})\)?)"""
_NO_EFFECT = rf"(?m){_ANNOTATION}|#.*|{C_COMMENT}|{_MODEL}|{_PYTHON}"
_FUNCTION = r"(?m)^[ \t]*+function[ \t]++(\w++) *+\(([\w, ]*+)\)([^=]*?)(?:\bend\b|(?==)|\Z)"
_QUALIFIERS = ("const", "var", "substanceOnly", "species", "compartment", "formula")


def applies(code: str, listed: Collection[str]) -> bool:
    reactants = r"(?:\s*+\w++\s*+:)?[\w\s+$.*∅]*+"
    has_reaction = any(re.fullmatch(reactants, start) for start in network.before_arrows(code))
    return has_reaction or bool(
        re.search(_MODEL, code, re.MULTILINE) and re.search(r"\bend\b", code)
    )


def _arrow(statement: list[Token]) -> Token | None:
    return next((token for token in statement if token.kind in network.ARROWS), None)


class _Reader:
    def __init__(self, text: str, listed: Collection[str]) -> None:
        self.program, self.listed = Program(text), listed
        self.network = Network(self.program)
        self.boundary: set[str] = set()  # species that no reaction changes
        self.amounts: set[str] = set()  # species that are no concentrations
        self.volumes: dict[str, Token] = {}
        self.values: list[Assignment] = []  # by =, which holds at time 0
        self.fluxes: list[Assignment] = []

    def define(self, found: re.Match[str]) -> None:
        """Read ``function f(a, b) formula end``."""
        name = Token("name", found[1], found.start(1))
        body = statements(self.program.text, lexed(found[3], start=found.start(3)), free_form=True)
        if len(body) != 1 or not found[0].endswith("end"):
            raise self.program.error(name, "expected one formula and 'end' in the function {}")
        arguments = found[2].replace(",", " ").split()
        self.program.functions[name.text] = Formula(arguments, self.program.expression(body[0]))

    def _without_marks(self, tokens: list[Token]) -> list[Token]:
        """Note each ``$X`` as a boundary species."""
        self.boundary.update(b.text for a, b in zip(tokens, tokens[1:]) if a.kind == "$")
        return [token for token in tokens if token.kind != "$"]

    def _read_reaction(self, statement: list[Token], arrow: Token, law: list[Token]) -> None:
        program = self.program
        if not law or _arrow(law) or len(split(law, "=", ":=")) > 1:
            raise program.error(arrow, "this reaction has no rate; write it as S -> P; k*S")
        rate = program.expression(law)
        if kinds(statement, 0, 2) == ["name", ":"]:
            self.fluxes.append(Assignment(statement[:1], rate))
            statement = statement[2:]
        sides = split(statement, *network.ARROWS)
        if len(sides) != 2 or arrow.kind in network.BACKWARD:
            raise program.error(arrow, "expected one arrow, from the reactants to the products")
        self.network.add(network.terms(program, sides[0]), network.terms(program, sides[1]), rate)

    def _read_declaration(self, statement: list[Token]) -> None:
        """Read ``species A = 1, B in cell``, ``const k``, ``A in cell`` and their like."""
        count = 0
        while statement[count].text in _QUALIFIERS and kinds(statement, count + 1, 1) == ["name"]:
            count += 1
        qualifiers = texts(statement, 0, count)
        for entry in filter(None, split(statement[count:], ",")):
            name = entry[0]
            if texts(entry, 1, 1) == ["in"] and kinds(entry, 2, 1) == ["name"]:
                self.volumes[name.text], entry = entry[2], [name, *entry[3:]]
            self.boundary.update([name.text] * ("const" in qualifiers))
            self.amounts.update([name.text] * ("substanceOnly" in qualifiers))
            if kinds(entry, 0, 2) != ["name"]:
                self._read_assignment(entry)

    def _read_assignment(self, statement: list[Token]) -> None:
        is_rule = kinds(statement, 1, 1) == [":="]
        left, right = self.program.sides(
            [token._replace(kind="=") if token.kind == ":=" else token for token in statement]
        )
        if len(left) == 1 and not is_rule:
            self.values.append(Assignment(left, self.program.expression(right)))
        else:
            self.program.assign(left, right)

    def read(self, found: list[list[Token]]) -> None:
        pending = map(self._without_marks, found)
        for statement in filter(None, pending):
            first, words = statement[0], texts(statement, 0, 3)
            if "at" in (words[0], *words[2:]) and len(split(statement, ":")) > 1:
                raise self.program.error(first, "events, such as doses, are not read; use an input")
            if arrow := _arrow(statement):
                self._read_reaction(statement, arrow, next(pending, []))
            elif words[0] in _QUALIFIERS or words[1:2] == ["in"]:
                self._read_declaration(statement)
            elif words != ["end"]:
                self._read_assignment(statement)

    def _write_equations(self) -> None:
        program, species = self.program, self.network.species
        for name in self.boundary.intersection(species):
            del species[name]
        for name, token in species.items():
            if name in program.assignments or f"{name} '" in program.assignments:
                raise program.error(token, "{} has a rule, so no reaction may change it; write ${}")
        volumes = {name: v for name, v in self.volumes.items() if name not in self.amounts}
        self.network.write_equations(volumes)

    def source(self) -> Source:
        program = self.program
        self._write_equations()
        states = set(program.states())
        for left, right in self.values:
            if left[0].text in states:
                program.start(left[0], right)
            else:
                program.assign(left, right)
        wanted = program.used().union(self.listed)
        for left, right in self.fluxes:
            if left[0].text in wanted:
                program.internal.add(left[0].text)
                program.assign(left, right)
        used, varying = program.used(), program.varying()
        for (name,), _ in self.values:
            if name.text in used and name.text in varying and name.text not in states:
                raise program.error(
                    name, "with =, {} keeps its value at time 0; write := for a rule"
                )
        for volume in self.volumes.values():
            if volume.text in varying:
                raise program.error(volume, "the compartment {} varies, which is not read")
        return program.source()


def translate(text: str, listed: Collection[str]) -> Source:
    code, reader = blanked(text, _NO_EFFECT), _Reader(text, listed)
    for function in re.finditer(_FUNCTION, code):
        reader.define(function)
    tokens = lexed(blanked(code, _FUNCTION), network.ARROW)
    if {"t", "time"} <= names(tokens):
        if not re.search(r"\bt *+:= *+time[ \t]*+(?:[;\n]|\Z)", code):
            name = next(token for token in tokens if token.text == "t")
            raise reader.program.error(name, "t beside time would be taken for the time; rename it")
        tokens = renamed(tokens, {"time": "t"})
    reader.read(statements(text, tokens))
    return reader.source()
