"""mrgsolve: ``dxdt_GUT = -KA*GUT;``, bare or among the blocks of a model file."""

from __future__ import annotations

import re
from collections.abc import Collection

from sage_diffres.modelling.readers.code.program import DATA, DOSE, RANDOM, Program, renamed
from sage_diffres.modelling.readers.code.statements import (
    C_COMMENT,
    Block,
    assigns_derivatives,
    blocks,
    lexed,
    statements,
    with_primes,
)
from sage_diffres.syntax.dialects.common import (
    Source,
    blanked,
    kinds,
    names,
    outside_brackets,
    split,
)
from sage_diffres.syntax.parser import FUNCTIONS
from sage_diffres.syntax.tokens import Token, error_at

_HEADER = (
    r"(?m)^[ \t]*+\$([A-Za-z]++)|(?<=[\s;])\$([A-Z]{2,}+)\b"
    r"|^[ \t]*+\[ *+([A-Za-z]++) *+\](?!\()"
)
_OWN_BLOCKS = "ODE|PARAM|CMT|MAIN|PKMODEL|CAPTURE"
_R_STRING = r"""(?m)^[ \t]*+(?:library\(\w+\)|[\w.]++ *+(?:<-|=) *+['"]|['"][ \t]*+$)"""
_CODE = ("", "ODE", "DES", "MAIN", "PK", "TABLE", "ERROR", "GLOBAL", "PREAMBLE")
_REFUSED = {
    **dict.fromkeys(("OMEGA", "SIGMA"), "describes random effects, which are not read"),
    "INPUT": "declares covariates, which are not read",
    "EVENT": "gives doses, which are not read",
    "PKMODEL": "has its equations built in, and they are read only from $ODE",
}
_RESERVED = {
    **dict.fromkeys(("AMT", "RATE", "EVID", "TAD", "self", "evt"), DOSE),
    **dict.fromkeys(("ETA", "EPS"), RANDOM),
    **dict.fromkeys(("ID", "CMT", "NEWIND"), DATA),
    "TIME": "TIME is the time of a data record; write SOLVERTIME for the time in the equations",
}
_SYNONYMS = {"SOLVERTIME": "t", "M_PI": "pi"}
_TYPES = ("double", "float", "const", "static", "capture")


def applies(code: str, listed: Collection[str]) -> bool:
    header = rf"(?im)^[ \t]*+(?:\$(?:{_OWN_BLOCKS})\b|\[ *(?:{_OWN_BLOCKS}) *\])(?! *+[-+='(_^<])"
    if re.search(header, code):
        return True
    code = blanked(code, r"\$[A-Z]++|\[ *+[A-Z]++ *+\](?=\s*+dxdt_)")
    return assigns_derivatives(code, "dxdt_", listed)


class _Reader:
    def __init__(self, text: str, states: set[str]) -> None:
        self.program, self.states = Program(text, _RESERVED), states
        self.compartments: list[Token] = []
        self.starts: list[tuple[Token, list[Token]]] = []
        self.captured: list[Token] = []
        self.declared: set[str] = set()
        self.undeclared: list[Token] = []  # no C++, so lines in the plain notation
        self.declares_itself = False
        self.macros: dict[str, list[Token]] = {}

    def _tokens(self, code: str, start: int) -> list[Token]:
        code = re.sub(r"\bTHETA\((\d+)\)", r" THETA\1 ", blanked(code, r"\bstd::"))
        tokens = lexed(code, start=start)
        if "SOLVERTIME" in names(tokens):
            self.program.time = "t"
        return with_primes(renamed(tokens, _SYNONYMS), "dxdt_")

    def _read_statement(self, statement: list[Token]) -> None:
        """Read an assignment, or a declaration such as ``double a, b = 2``."""
        types = 0
        while statement[types].text in _TYPES and kinds(statement, types + 1, 1) == ["name"]:
            types += 1
        for part in filter(None, split(statement[types:], ",")):
            setting, _, state = part[0].text.partition("_")
            if setting in ("F", "ALAG", "R", "D") and state in self.states and not types:
                raise self.program.error(part[0], DOSE)
            if types and statement[0].text == "capture":
                self.captured.append(part[0])
            if types:
                self.declared.add(part[0].text)
            elif part[0].text not in self.declared and kinds(part, 1, 1) == ["="]:
                self.undeclared.append(part[0])
            if not types or len(part) > 1:
                self.program.add(part)

    def _read_code(self, block: Block) -> None:
        directive = r"(?m)^[ \t]*+#[ \t]*+(define|include|if\w*+|undef)\b(.*)"
        for found in re.finditer(directive, block.code):
            macro = re.fullmatch(r"[ \t]++[^\W\d]\w*+[ \t]++\S.*", found[2])
            tokens = self._tokens(found[2], block.start + found.start(2))
            if found[1] != "define" or not macro or len(tokens) < 2:
                cause = "of the directives, only '#define name formula' is read"
                raise error_at(self.program.text, block.start + found.start(1), cause)
            self.macros[tokens[0].text] = tokens[1:]
            self.program.assign(tokens[:1], tokens[1:])
        tokens = self._tokens(block.code, block.start)
        for statement in statements(self.program.text, tokens, free_form=True):
            self._read_statement(statement)

    def _entries(self, block: Block) -> list[tuple[Token, list[Token]]]:
        """Return the names that a block lists, each with its value if it has one."""
        for option in re.finditer(r"@(?!annotated\b)\w*+", block.code):
            cause = f"the option {option[0][:20]} is not read; covariates and doses have no place"
            raise error_at(self.program.text, block.start + option.start(), cause)
        code = blanked(block.code, "@annotated")
        if code != block.code:
            has_values = block.name not in ("CMT", "CAPTURE")
            code = re.sub(r"(?m)^([^:=\n]*+):", r"\1=", code) if has_values else code
            code = blanked(code, ":.*")
        found: list[tuple[Token, list[Token]]] = []
        for statement in statements(self.program.text, self._tokens(code, block.start)):
            for part in filter(None, split(statement, ",")):
                found += self._entries_of(part)
        return found

    def _entries_of(self, part: list[Token]) -> list[tuple[Token, list[Token]]]:
        if all(token.kind == "name" for token in part):
            return [(token, []) for token in part]
        if kinds(part, 0, 2) != ["name", "="] or len(part) < 3:
            raise self.program.error(part[0], "expected a name, or name = value")
        return [(part[0], part[2:])]

    def _read_entry(self, block: Block, name: Token, value: list[Token]) -> None:
        is_number = names(value) <= {*FUNCTIONS, *self.program.functions, "pi", "TRUE", "FALSE"}
        if value and (block.name in ("CAPTURE", "FIXED") or not is_number):
            self.program.assign([name], value)
            self.captured += [name] * (block.name == "CAPTURE")
        elif block.name == "CAPTURE":
            self.captured.append(name)
        elif block.name == "CMT" and not value:
            self.compartments.append(name)
        elif block.name == "INIT" and value:
            self.compartments.append(name)
            self.starts.append((name._replace(text=f"{name.text}_0"), value))
        elif block.name == "PARAM" and value:
            self.program.default(name, value)
        elif block.name != "SET":
            raise self.program.error(name, f"this entry does not fit the block ${block.name}")

    def read(self, block: Block) -> None:
        if block.name in _CODE:
            self._read_code(block)
        elif block.name in ("PARAM", "FIXED", "INIT", "CMT", "CAPTURE", "SET"):
            for name, value in self._entries(block):
                self._read_entry(block, name, value)
        elif (block.name, block.code.strip()) == ("PLUGIN", "autodec"):
            self.declares_itself = True
        elif block.name != "PROB":
            cause = f"the block ${block.name[:20]} {_REFUSED.get(block.name, 'is not read')}"
            raise error_at(self.program.text, block.offset, f"{cause}; remove it")

    def _check_macros(self) -> None:
        """C pastes a macro in as text, so one without brackets may not act as its value."""
        operators = {
            name: {token.kind for token in outside_brackets(body)}
            for name, body in self.macros.items()
        }
        for _, right in self.program.assignments.values():
            for k, token in enumerate(right):
                inside = operators.get(token.text, set())
                before, after = right[k - 1].kind if k else "", kinds(right, k + 1, 1)
                is_factor = before in ("*", "/", "-") or after in (["*"], ["/"])
                if (is_factor and inside & {"+", "-"}) or (before == "/" and inside & {"*", "/"}):
                    cause = "C would paste {} in here without brackets; add them to its #define"
                    raise self.program.error(token, cause)

    def source(self) -> Source:
        program = self.program
        self._check_macros()
        for name in self.compartments:
            if name.text not in self.states:
                raise program.error(name, "the compartment {} has no equation dxdt_{}")
        for name, value in self.starts:
            if name.text not in program.assignments:
                program.assign([name], value)
        program.take_initial_values()
        constants = {*program.assignments, *program.defaults, *program.used()} - program.varying()
        program.outputs = [name for name in self.captured if name.text not in constants]
        if program.outputs and not self.declares_itself:
            observed = program.varying() - program.used()
            program.outputs += [name for name in self.undeclared if name.text in observed]
        return program.source()


def translate(text: str, listed: Collection[str]) -> Source:
    code = blanked(
        blanked(text, _R_STRING), rf"#(?![ \t]*+(?:define|include|if|undef)).*|{C_COMMENT}"
    )
    reader = _Reader(text, set(re.findall(r"\bdxdt_(\w++)\s*+=", code)))
    for block in blocks(code, _HEADER):
        reader.read(block)
    return reader.source()
