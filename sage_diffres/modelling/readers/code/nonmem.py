"""NONMEM: ``DADT(1) = -K*A(1)``, bare or among the records of a control stream."""

from __future__ import annotations

import re
from collections.abc import Collection

from sage_diffres.modelling.readers.code.program import DATA, DOSE, RANDOM, Program, is_rate
from sage_diffres.modelling.readers.code.statements import (
    CONDITION,
    Block,
    blocks,
    lexed,
    statements,
    without_semicolon_comments,
)
from sage_diffres.syntax.dialects.common import Source, blanked, kinds, made, names, split, texts
from sage_diffres.syntax.parser import FUNCTIONS
from sage_diffres.syntax.tokens import Token, error_at

_DERIVATIVE = r"DADT *+\( *+[1-9]\d*+ *+\)"
_RECORD = r"(?<!\S)\$([A-Za-z]++)"
_CODE = ("", "PK", "DES", "ERR")  # records, by the three letters that NONMEM needs of them
_SKIPPED = ("PRO", "MOD", "SUB", "TOL", "SIZ")
_GENERAL_ADVAN = ("6", "8", "9", "13", "14", "15", "16", "17", "18")
_REFUSED = {
    **dict.fromkeys(("INP", "DAT"), "brings in doses and covariates, which are not read"),
    **dict.fromkeys(("OME", "SIG"), "describes random effects, which are not read"),
}
_RESERVED = {
    **dict.fromkeys(("AMT", "RATE", "EVID", "II", "SS", "ADDL", "DOSTIM", "MTIME", "MPAST"), DOSE),
    **dict.fromkeys(("ETA", "EPS", "ERR"), RANDOM),
    **dict.fromkeys(("DV", "MDV", "ID", "CMT", "NEWIND", "ICALL"), DATA),
    "TIME": "TIME is the time of a data record; write T for the time in the equations",
    "F": "F depends on the data set's compartment; write the prediction out, as A(1)/S1",
}
_SPELLINGS = {
    **{mark + name.upper(): name for name in (*FUNCTIONS, "log10") for mark in ("", "D")},
    **{"ALOG": "log", "ALOG10": "log10", "T": "t"},
    **{name: name for name in _RESERVED},
}
_ARRAYS = ("A", "A_0", "DADT", "THETA", "P")
_DOSING = re.compile(r"(?:F|ALAG|R|D)\d+", re.IGNORECASE)


def applies(code: str, listed: Collection[str]) -> bool:
    record = r"(?im)^[ \t]*+\$(?:DES|PK|PROB|PROBLEM|SUBROUTINES?|ERROR|PRED)\b(?! *+[-+='_^])"
    return bool(re.search(record, code) or re.search(rf"\b{_DERIVATIVE}\s*+=", code))


class _Reader:
    def __init__(self, text: str) -> None:
        self.program = Program(text, _RESERVED)
        self.program.time = "t"
        self.spellings = dict(_SPELLINGS)  # of each name in capitals, as it was first written
        self.amounts: list[Token] = []
        self.thetas: set[str] = set()
        self.estimates = 0
        self.in_pk: set[str] = set()
        self.copies: set[str] = set()  # as in A1 = A(1)

    def _spelled(self, token: Token) -> Token:
        if token.kind != "name":
            return token
        if token.text.upper() in ("IF", "ELSE", "ELSEIF", "DO", "DOWHILE", "WHILE"):
            raise self.program.error(token, CONDITION)
        return token._replace(text=self.spellings.setdefault(token.text.upper(), token.text))

    def _element(self, array: Token, index: str) -> list[Token]:
        if array.text in ("THETA", "P"):
            self.thetas.add(array.text + index)
            return made(array.offset, array.text + index)
        suffix = {"A": [], "DADT": ["'"], "A_0": ["(", "0", ")"]}[array.text]
        element = made(array.offset, "A" + index, *suffix)
        self.amounts.append(element[0])
        return element

    def statements(self, block: Block) -> list[list[Token]]:
        """Return a record's statements, with ``A1`` for ``A(1)``."""
        tokens, found, position = lexed(block.code, start=block.start), list[Token](), 0
        while position < len(tokens):
            token = tokens[position]
            is_element = kinds(tokens, position + 1, 3) == ["(", "number", ")"]
            index = tokens[position + 2].text.lstrip("0") if is_element else ""
            if token.text.upper() in _ARRAYS and index.isdecimal():
                found += self._element(token._replace(text=token.text.upper()), index)
                position += 4
            else:
                found.append(self._spelled(token))
                position += 1
        return statements(self.program.text, found)

    def read_code(self, block: Block) -> None:
        for statement in self.statements(block):
            self.program.add(statement)
            if texts(statement, 1, 3) == ["=", statement[0].text]:
                self.copies.add(statement[0].text)
            if block.name == "PK":
                self.in_pk.add(statement[0].text)

    def read_estimates(self, block: Block) -> None:
        """Read ``$THETA``. A fixed estimate is a value, and any other a default."""
        number = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:E[-+]?\d++)?"
        estimate = re.compile(
            rf"(?i)[\s,]*+(?:\(\s*+(?:(?:{number}|-INF)[\s,]++(?=[-+.\d]))?({number})[^()]*+\)"
            rf"|({number}))(?:\s*+FIX(?:ED)?\b)?"
        )
        position = 0
        while found := estimate.match(block.code, position):
            self.estimates, position, group = self.estimates + 1, found.end(), found.lastindex or 0
            value = lexed(found[group], start=block.start + found.start(group))
            name = made(value[0].offset, f"THETA{self.estimates}")
            if "FIX" in found[0].upper():
                self.program.assign(name, value)
            else:
                self.program.default(name[0], value)
        rest = block._replace(start=block.start + position, code=block.code[position:])
        for statement in self.statements(rest):
            if len(split(statement, "=")) != 2 or len(names(statement)) < 2:
                raise self.program.error(statement[0], "expected an estimate, as 1 or (0, 1, 5)")
            self.program.add(statement)

    def check(self, listed: Collection[str]) -> None:
        """Refuse amounts with no equation, the settings of doses, and covariates."""
        program = self.program
        states, used = set(program.states()), program.used()
        for amount in self.amounts:
            if amount.text not in states:
                raise program.error(
                    amount, f"there is no DADT({amount.text[1:20]}) for this amount"
                )
        for key, (left, _) in program.assignments.items():
            if _DOSING.fullmatch(key) and (key in self.in_pk or key not in used):
                raise program.error(left[0], DOSE)
        needed = [
            token
            for key, (left, right) in program.assignments.items()
            if is_rate(left) or key in used or left[0].text in self.in_pk
            for token in right
        ]
        amounts, uncopied = set(self.amounts), states - self.copies
        for token in needed:
            if token.text in uncopied and token not in amounts:
                cause = "{} may be an amount or a parameter; write its brackets, or rename it"
                raise program.error(token, cause)
        if self.thetas and self.in_pk:
            program.refuse_covariates(needed, self.thetas.union(listed))


def _check_skipped(text: str, block: Block) -> None:
    record = block.name[:3]
    if record not in _SKIPPED:
        cause = _REFUSED.get(record, "is not read")
        raise error_at(text, block.offset, f"the record ${block.name[:20]} {cause}; remove it")
    for found in re.finditer(r"(?i)ADVAN=?(\d+)", block.code) if record == "SUB" else ():
        if found[1] not in _GENERAL_ADVAN:
            cause = f"{found[0][:20]} has its equations built in; write them out in $DES"
            raise error_at(text, block.start + found.start(), cause)


def translate(text: str, listed: Collection[str]) -> Source:
    code = blanked(text, r"(?im)^[ \t]*+\$PRO[A-Z]*+(?:(?!\$DES).)*+")
    code = without_semicolon_comments(code, f"(?i:{_DERIVATIVE})")
    code = re.sub(r"&[ \t]*+\n", lambda found: " " * len(found[0]), code)
    code = re.sub(r"(?i)(?<![\w.])(\d++\.?\d*+|\.\d++)D(?=[-+]?\d)", r"\1E", code)
    reader = _Reader(text)
    for block in blocks(code, _RECORD):
        if block.name[:3] in _CODE:
            reader.read_code(block)
        elif block.name in ("THE", "THET", "THETA", "THETAS"):
            reader.read_estimates(block)
        else:
            _check_skipped(text, block)
    reader.check(listed)
    return reader.program.source()
