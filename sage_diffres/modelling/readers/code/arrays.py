"""MATLAB, Julia and Python: ``dxdt(1) = -k*x(1);`` and ``du[1] = -k*u[1]``.

An element is named by its array and its index, so the states here are ``x1`` and ``u1``.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection

from sage_diffres.modelling.readers.code import headers, vectors
from sage_diffres.modelling.readers.code.headers import Header
from sage_diffres.modelling.readers.code.program import Assignment, Program, is_rate, is_start
from sage_diffres.modelling.readers.code.statements import lexed, statements
from sage_diffres.syntax.dialects.common import (
    Source,
    blanked,
    kinds,
    made,
    names,
    spaces,
    split,
    texts,
    with_coefficients,
)
from sage_diffres.syntax.parser import FUNCTIONS
from sage_diffres.syntax.tokens import Token, error_at

_COMMENTS = {
    "MATLAB": r"(?m)^[ \t]*+%\{[ \t]*+$[\s\S]*?(?:^[ \t]*+%\}|\Z)|[%#].*",
    "Julia": r'(?m)#=[\s\S]*?(?:=#|\Z)|"""[\s\S]*?(?:"""|\Z)|#.*|(?:^|(?<=;))[ \t]*+//.*',
    "Python": r"(\"\"\"|''')[\s\S]*?(?:\1|\Z)|#.*",
}
_CONTINUATION = {"MATLAB": r"\.\.\..*\n?", "Python": r"\\[ \t]*+\n"}
_NO_EFFECT = (
    r"(?m)^[ \t]*+(?:using|import|from \S++ import|global) [^=;\n]*+(?=[;\n])"
    r"|\b(?:np|numpy|math|jnp)\.(?=[A-Za-z])|@(?:inbounds|views|fastmath)\b(?: begin\b)?|@\.|\bconst "
)
_ENDINGS = (["end"], ["endfunction"], ["nothing"], ["return"], ["return", "nothing"])
_ELEMENTWISE = r"\.[-+*/^=]"


def applies(code: str, listed: Collection[str]) -> bool:
    if language := headers.language_of(code):
        return language != "Julia" or bool(re.search(r"[\[!]|\breturn\b", code))  # or Antimony's
    header = headers.implied_header(code)
    return header is not None and header.rates not in listed


def _without_fields(text: str, code: str) -> str:
    """Write ``k`` for the field ``p.k``, unless that name has another meaning."""
    field = r"(?<![\w.])([^\W\d]\w*+)\.([^\W\d]\w*+)"
    copies = r"\b(\w++) *+= *+\w++\.\1\b(?=[ \t]*+(?:[;,\n]|\Z))"
    owners = dict.fromkeys(re.findall(r"(?<![\w.])(\w++) *+=", blanked(code, copies)), "")

    def shortened(found: re.Match[str]) -> str:
        if owners.setdefault(found[2], found[1]) != found[1]:
            cause = f"{found[0]} would be called {found[2]}, which is taken; rename one"
            raise error_at(text, found.start(), cause)
        return found[2].rjust(len(found[0]))

    return re.sub(field, shortened, code)


def _tokens(text: str, code: str, header: Header) -> list[Token]:
    """Return the tokens of the code without its header, with plain operators."""
    start, end = header.span or (0, 0)
    is_anonymous = "@" in code[start:end]
    kept = code.index("@", start) if is_anonymous else start
    code = code[:kept] + spaces(code[kept:end]) + code[end:]
    code = _without_fields(text, blanked(code, _NO_EFFECT))
    if header.language == "Julia":
        code = re.sub(r"(?<=\d)//(?=\d)", "/ ", code)
    return [
        Token(t.kind[1], t.kind[1], t.offset) if re.fullmatch(_ELEMENTWISE, t.kind) else t
        for t in lexed(code, _ELEMENTWISE + "|//")
    ]


def _counts_from_zero(header: Header, tokens: list[Token]) -> bool:
    """Bare code with square brackets is taken for Julia, but may be Python or C."""
    if header.span or header.language == "MATLAB":
        return header.language == "Python"
    return any(a.kind == "[" and b.text == "0" for a, b in zip(tokens, tokens[1:]))


def _without_named_rates(assignments: list[Assignment]) -> list[Assignment]:
    """Make one equation of ``dSdt = ...`` and ``y1' = dSdt``, if that is the name's only use."""
    counts = Counter(token.text for left, right in assignments for token in left + right)
    formulas = {a[0].text: b for a, b in assignments if len(a) == 1 and counts[a[0].text] == 2}
    named = {b[0].text for a, b in assignments if is_rate(a) and len(b) == 1} & formulas.keys()
    return [
        Assignment(left, formulas[right[0].text] if right[0].text in named else right)
        for left, right in assignments
        if left[0].text not in named
    ]


class _Reader:
    """Collects the assignments first, since only all of them tell what the elements are called."""

    def __init__(self, text: str, header: Header, tokens: list[Token]) -> None:
        self.program, self.header = Program(text), header
        self.program.time = header.time
        self.statements = statements(text, tokens)
        self.rates = header.rates or self._returned_name()
        self.elements: dict[str, tuple[str, Token]] = {}  # each one's array and first occurrence
        self.assignments: list[Assignment] = []
        self.unpacked: list[tuple[Token, list[Token]]] = []
        self.first = 0 if _counts_from_zero(header, tokens) else 1
        self.is_indexed = False

    def _returned_name(self) -> str | None:
        """Return the array in ``return dxdt``."""
        for statement in reversed(self.statements):
            result = vectors.unwrapped(statement[statement[0].text == "return" :])
            if len(result) == 1 and [result[0].text] not in _ENDINGS:
                return result[0].text
        return None

    def _element(self, array: Token, index: int | str) -> list[Token]:
        is_rate = array.text == self.rates
        owner = self.header.state if is_rate else array.text
        name = Token("name", f"{owner}{index}", array.offset)
        if self.elements.setdefault(name.text, (owner, name))[0] != owner:
            raise self.program.error(array, f"two elements would be called {name.text}")
        return [name, *made(array.offset, "'")] if is_rate else [name]

    def _with_elements(self, tokens: list[Token]) -> list[Token]:
        """Write ``x1`` for ``x(1)``, ``x(1, 1)``, ``x(1, :)`` and ``x[1]``."""
        opening, found, position = "(" if self.header.language == "MATLAB" else "[", [], 0
        while position < len(tokens):
            token, length = tokens[position], 1
            is_array = token.text not in FUNCTIONS and token.text not in self.program.functions
            if is_array and kinds(tokens, position, 3) == ["name", opening, "number"]:
                index, length = vectors.index(tokens, position)
            if length > 1 and (index != "0" or not self.first):
                self.is_indexed |= token.text in (self.rates, self.header.state)
                found += self._element(token, index)
                position += length
            else:
                found.append(token)
                position += 1
        return found

    def _note(self, left: list[Token], right: list[Token]) -> None:
        if self.header.language == "MATLAB":
            vectors.check_matlab(self.program, right)
        left, right = self._with_elements(left), self._with_elements(right)
        if self.header.language == "Julia":
            right = with_coefficients(self.program.text, right)
        self.assignments.append(Assignment(left, right))

    def _read_rates(self, place: Token, value: list[Token]) -> None:
        """Read a value of the whole array of derivatives."""
        is_itself = texts(value, 0, 1) == [self.rates] and vectors.is_reshaped(value)
        if is_itself or vectors.is_empty_array(value):
            return
        rows = vectors.rows(self.program, value)
        if rows is None:
            self._note(made(place.offset, self.header.state, "'"), value)
        array = Token("name", self.header.state, place.offset)
        for index, row in enumerate(rows or (), self.first):
            self._note([*self._element(array, index), *made(row[0].offset, "'")], row)

    def _read_tuple(self, targets: list[Token], value: list[Token]) -> None:
        """Read ``a, b = p`` or ``a, b = 1, 2``."""
        values = vectors.rows(self.program, value)
        if len(value) == 1 and value[0].kind == "name":
            self.program.refuse_pi(targets)
            self.unpacked.append((value[0], targets))
        elif values and len(values) == len(targets):
            for target, entry in zip(targets, values):
                self._note([target], entry)
        else:
            raise self.program.error(value[0], "expected an array's name, or a value for each name")

    def _read(self, statement: list[Token]) -> None:
        first, words = statement[0], [token.text for token in statement]
        if words in _ENDINGS:
            return
        parts = split(statement, "=")
        if words[:2] == ["@", "unpack"] or words[:2] == ["(", ";"]:
            if words[-1] == self.header.state or len(parts) != 2 or len(parts[1]) != 1:
                raise self.program.error(first, "only the parameters may be unpacked by name")
            self.program.refuse_pi(statement)
        elif len(parts) == 1 and self.header.span and vectors.is_result(statement, self.rates):
            self._read_rates(first, statement[first.text == "return" :])
        elif len(parts) == 3 and all(parts) and kinds(parts[1], 0, 2) == ["name"]:
            self._note(parts[1], parts[2])
            self._note(parts[0], parts[1])
        else:
            left, right = self.program.sides(statement)
            if first.text == self.rates and words[1 : len(left)] in ([], ["[", ":", "]"]):
                self._read_rates(first, right)
            elif targets := vectors.targets(left):
                self._read_tuple(targets, right)
            else:
                self._note(left, right)

    def _unpack(self) -> None:
        """Make each unpacked name an alias, or a parameter if its array is used in no other way."""
        arrays = {owner for owner, _ in self.elements.values()}
        self.assignments[:0] = [
            Assignment([target], self._element(array, index))
            for array, targets in self.unpacked
            for index, target in enumerate(targets, self.first)
            if array.text in arrays and target.text != "_"
        ]
        defined = {left[0].text for left, _ in self.assignments}
        for array, _ in self.unpacked:
            if array.text not in arrays and array.text in defined | {self.header.state}:
                raise self.program.error(array, "{} is unpacked, but is no array here")

    def _aliases(self, body: list[Assignment]) -> dict[str, str]:
        """Return the name that the code gives to each state, as in ``S = x(1)``."""
        states = {name for name, (owner, _) in self.elements.items() if owner == self.header.state}
        pairs = [(a[0].text, b[0].text) for a, b in body if len(a) == len(b) == 1]
        return {element: alias for alias, element in pairs if element in states}

    def _check_elements(self, body: list[Assignment]) -> None:
        """Refuse an array used as a whole, a state with no derivative, and ``x1`` beside ``x(1)``."""
        error, arrays = self.program.error, {owner for owner, _ in self.elements.values()}
        moving = {left[0].text for left, _ in self.assignments if kinds(left, 1, 1) == ["primes"]}
        for name, (owner, token) in self.elements.items():
            if owner == self.header.state and name not in moving:
                raise error(token, "the state {} is given no derivative")
        for k, (left, right) in enumerate(self.assignments):
            for token in right if k >= len(body) and not is_start(left) else left + right:
                if token.text in arrays or token.text == self.rates:
                    raise error(token, "the array {} is used as a whole; write out its elements")
            if len(left) == 1 and left[0].text in moving and names(right) != {left[0].text}:
                raise error(left[0], "the state {} is assigned a value; write {}(0) = ... for that")

    def _check_guessed_state(self, body: list[Assignment]) -> None:
        """In ``dydt(1) = -x(1)`` without a header, nothing says that ``x`` is not the state."""
        used = names(token for _, right in body for token in right).intersection(self.elements)
        if used and all(self.elements[name][0] != self.header.state for name in used):
            cause = f"{self.rates} suggests the state {self.header.state}, which is never used"
            raise self.program.error(body[-1].left[0], f"{cause}; add the function's first line")

    def _clashes(self, end: int) -> list[Token]:
        """Return the plain names before ``end`` that are spelled as an element they do not copy."""
        copies = {
            a[0].text for a, b in self.assignments if len(a + b) == 2 and a[0][:2] == b[0][:2]
        }
        return [
            token
            for statement in self.statements
            for token in statement
            if statement[0].offset <= end and not is_start(statement[:4])
            if token.text in self.elements and token.text not in copies
        ]

    def _name_states(self, aliases: dict[str, str], clashes: list[Token]) -> None:
        """Call the states by their aliases, where the indices are not shown or would mislead."""
        for token in clashes:
            if token.text not in aliases:
                raise self.program.error(token, "{} is also the name of an element; rename it")
        written = {token for statement in self.statements for token in statement}

        def named(token: Token) -> Token:
            is_kept = token in written or token.text not in aliases
            return token if is_kept else token._replace(text=aliases[token.text])

        self.assignments = [
            Assignment(list(map(named, left)), list(map(named, right)))
            for left, right in self.assignments
        ]
        self.elements = {named(t).text: (owner, named(t)) for owner, t in self.elements.values()}

    def source(self) -> Source:
        program = self.program
        for statement in self.statements:
            self._read(statement)
        self._unpack()
        rates = [k for k, (left, _) in enumerate(self.assignments) if left[-1].kind == "primes"]
        body = self.assignments[: max(rates, default=-1) + 1]  # what follows can only be output
        aliases = self._aliases(body)
        clashes = self._clashes(body[-1].left[0].offset if body else 0)
        if not self.header.span:
            self._check_guessed_state(body)
        if clashes or not self.is_indexed:
            self._name_states(aliases, clashes)
            body = self.assignments[: len(body)]
        self._check_elements(body)
        for left, right in _without_named_rates(self.assignments):
            program.assign(left, right)
        if self.header.span:
            program.internal = {left[0].text for left, _ in body if len(left) == 1}
        elif not program.used().isdisjoint(aliases.values()):
            program.internal = set(aliases.values())
        return program.source()


def translate(text: str, listed: Collection[str]) -> Source:
    bare = blanked(text, r"[%#].*")
    guess = headers.implied_header(bare)
    language = headers.language_of(bare) or (guess.language if guess else "Julia")
    code = blanked(text, _COMMENTS[language])
    if pattern := _CONTINUATION.get(language):
        code = re.sub(pattern, lambda found: " " * len(found[0]), code)
    header = headers.read_header(text, code) or headers.implied_header(code)
    if header is None:
        raise error_at(text, 0, "this code has no differential equation outside its comments")
    return _Reader(text, header, _tokens(text, code, header)).source()
