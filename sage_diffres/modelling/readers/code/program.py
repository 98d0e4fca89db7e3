"""The equations that a program's statements amount to.

A dialect rewrites each statement until it reads ``x' = ...``, ``x(0) = ...`` or ``y = ...``. What is
then more than arithmetic is refused here, so that no code is ever dropped.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from sage_diffres.modelling.readers.code import calls
from sage_diffres.modelling.readers.code.statements import CONDITION
from sage_diffres.syntax.dialects.common import Source, kinds, made, names, split, texts
from sage_diffres.syntax.parser import FUNCTIONS, Parser
from sage_diffres.syntax.tokens import ParseError, Token, error_at, spelled

DOSE = "{} belongs to the doses, which are not read; use an input or an initial value"
RANDOM = "{} is a random effect or an error model, which are not read; remove it"
DATA = "{} comes from the data set, which is not read; remove it"
PI = "in code pi is the number; give this parameter another name"
_PLAIN = ("name", "number", "primes", "superscript", "+", "-", "*", "/", "^", "(", ")")
_LOGIC = ("<", ">", "<=", ">=", "==", "!=", "?", "&", "|", "!")


class Assignment(NamedTuple):
    left: list[Token]
    right: list[Token]


class Program:
    """``reserved`` gives the refusal of each name that the tool itself would give a value."""

    def __init__(
        self,
        text: str,
        reserved: Mapping[str, str] | None = None,
        functions: Mapping[str, calls.Formula] | None = None,
    ) -> None:
        self.text, self.reserved = text, reserved or {}
        self.functions = {**calls.COMMON, **(functions or {})}
        self.time: str | None = None  # where the code settles its name
        self.assignments: dict[str, Assignment] = {}  # by the text of the left side
        self.defaults: dict[str, list[Token]] = {}
        self.outputs: list[Token] = []
        self.internal: set[str] = set()

    def error(self, token: Token, cause: str) -> ParseError:
        """Return a refusal, with the token in place of ``{}``."""
        return error_at(self.text, token.offset, cause.replace("{}", token.text[:50]))

    def expression(self, tokens: Sequence[Token]) -> list[Token]:
        """Return arithmetic in plain tokens, and refuse anything else."""
        plain = [token for token in tokens if token.kind != "newline"]
        plain = calls.written_out(self.text, plain, self.functions)
        for k, token in enumerate(plain):
            if token.text in self.reserved and token.text not in self.assignments:
                raise self.error(token, self.reserved[token.text])
            is_call = kinds(plain, k, 2) == ["name", "("] and token.text not in FUNCTIONS
            if is_call and texts(plain, k + 2, 2) != [self.time or "t", ")"]:
                raise self.error(token, "the function {} is not read; write it out as a formula")
            if token.kind in _LOGIC:
                raise self.error(token, CONDITION)
            if token.kind not in _PLAIN:
                raise self.error(token, "'{}' is not read here; a formula holds only arithmetic")
        return plain

    def sides(self, statement: Sequence[Token]) -> Assignment:
        """Return the two sides of a statement, and refuse one that assigns nothing."""
        parts, first = split(statement, "="), statement[0]
        if len(parts) == 2 and all(parts):
            return Assignment(*parts)
        if len(parts) == 1 and first.kind in ("+", "-", "*", "/"):
            raise self.error(first, "if this continues the line above, end that line with the {}")
        if first.text in self.reserved:
            raise self.error(first, self.reserved[first.text])
        raise self.error(first, "this statement is not read; expected one name = formula")

    def add(self, statement: Sequence[Token]) -> None:
        self.assign(*self.sides(statement))

    def assign(self, left: list[Token], right: Sequence[Token]) -> None:
        """Note an equation. One that says nothing, or nothing new, is left out."""
        is_own = kinds(left, 0, 3) in (["name"], ["name", "primes"]) or is_start(left)
        left = left if is_own else self.expression(left)
        key, value = _spelling(left), self.expression(right)
        if _spelling(value) == key:
            return
        if key in self.assignments and _spelling(self.assignments[key].right) != _spelling(value):
            raise self.error(left[0], "{} is assigned twice; give each value a name of its own")
        if key in names(value):
            raise self.error(left[0], "{} is computed from itself; give the new value a new name")
        self.assignments[key] = Assignment(left, value)
        if left[0].text in self.reserved and len(left) > 1:
            self.reserved = {k: v for k, v in self.reserved.items() if k != left[0].text}

    def start(self, state: Token, value: Sequence[Token]) -> None:
        self.assign([state, *made(state.offset, "(", "0", ")")], value)

    def refuse_pi(self, parameters: Iterable[Token]) -> None:
        for token in parameters:
            if spelled(token.text) == "pi":
                raise self.error(token, PI)

    def default(self, name: Token, value: Sequence[Token]) -> None:
        """Note the value that a parameter has in a simulation."""
        self.refuse_pi([name])
        plain = self.expression(value)
        parser = Parser(self.text, tokens=[*plain, Token("end", "", (plain or [name])[-1].offset)])
        parser.equation()
        parser.finish()
        if name.text in self.defaults:
            raise self.error(name, "{} is given two values")
        self.defaults[name.text] = plain

    def states(self) -> list[str]:
        return [left[0].text for left, _ in self.assignments.values() if is_rate(left)]

    def used(self) -> set[str]:
        """Return the names on the right sides."""
        return names(token for _, right in self.assignments.values() for token in right)

    def varying(self) -> set[str]:
        """Return the states, the time, and the names that depend on those."""
        users = defaultdict(list)
        for key, (_, right) in self.assignments.items():
            for name in names(right):
                users[name].append(key)
        found, pending = set[str](), [*self.states(), "t", "time"]
        while pending:
            found.add(name := pending.pop())
            pending += users.pop(name, [])
        return found

    def take_initial_values(self, declared: Collection[str] = ()) -> None:
        """Read ``A_0`` as the initial value of the state ``A``, if it is set, used or ``declared``."""
        used = self.used().union(declared)
        for state in self.states():
            name, offset = f"{state}_0", self.assignments[f"{state} '"].left[0].offset
            if name in used:
                self.start(Token("name", state, offset), made(offset, name))
            elif found := self.assignments.pop(name, None):
                self.start(found.left[0]._replace(text=state), found.right)

    def refuse_covariates(self, tokens: Iterable[Token], known: Collection[str]) -> None:
        """Refuse a name with no value, where the tool would look for it in the data set."""
        given = {*self.assignments, *self.defaults, *self.states(), *known, *FUNCTIONS}
        for token in tokens:
            if token.kind == "name" and token.text not in given and token.text not in ("t", "pi"):
                cause = "{} has no value here, so it is a covariate; give it one, or pass values="
                raise self.error(token, cause)

    def _left_side(self, left: list[Token]) -> list[Token]:
        if self.time is None or not is_rate(left):
            return left
        offset, order = left[0].offset, str(len(left[1].text))
        return [*made(offset, "diff", "("), left[0], *made(offset, ",", self.time, ",", order, ")")]

    def source(self) -> Source:
        states = set(self.states())
        if not states:
            raise error_at(self.text, 0, "this code has no differential equation")
        for output in self.outputs:
            if output.text not in states and output.text not in self.assignments:
                raise self.error(output, "the output {} has no equation")
        tokens: list[Token] = []
        for left, right in self.assignments.values():
            equals, end = made(right[0].offset, "=") + made(right[-1].offset, ";")
            tokens += [*self._left_side(left), equals, *right, end]
        parameters = self.used().difference(states, self.assignments)
        return Source(
            self.text,
            [*tokens, Token("end", "", len(self.text))],
            outputs=tuple(dict.fromkeys(spelled(token.text) for token in self.outputs)) or None,
            internal=frozenset(map(spelled, self.internal)),
            nominal=tuple(
                (spelled(name), _spelling(value))
                for name, value in self.defaults.items()
                if name in parameters
            ),
            is_program=True,
        )


def is_rate(left: Sequence[Token]) -> bool:
    return kinds(left, 0, 3) == ["name", "primes"]


def is_start(left: Sequence[Token]) -> bool:
    return left[0].kind == "name" and texts(left, 1, 4) == ["(", "0", ")"]


def renamed(tokens: Iterable[Token], new_names: Mapping[str, str]) -> list[Token]:
    return [t._replace(text=new_names[t.text]) if t.text in new_names else t for t in tokens]


def _spelling(tokens: Iterable[Token]) -> str:
    return " ".join(
        f"^({token.text})" if token.kind == "superscript" else token.text for token in tokens
    )
