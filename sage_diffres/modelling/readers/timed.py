"""The statements of a model that say when something happens: ``at``, ``from`` and ``when``.

    at t = 0, 12: x += D, k = k2
    at t = 0 every 12 until 120: x += D
    from t = 1 to 3 every 12 until 120: x' += R
    when t >= 2, delay = d, priority = 1, persistent = false: x = 0

They are taken out of the text before its notation is recognised, so they go with any notation.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sage_diffres.syntax.parser import Node, Parser
from sage_diffres.syntax.tokens import Token, tokenize

FORMULA_OPTIONS = ("delay", "priority")
FLAGS = {"at_start": True, "values_at_trigger": False, "persistent": True}  # with their defaults
_WORDS = ("every", "until", "to")
_START = re.compile(
    r"(?:^|(?<=;))[^\S\n]*+((?:(?:at|from)[^\S\n]++[^\W\d]\w*+[^\S\n]*+=|when[^\S\n]++(?=[\w(-])"
    r"|when(?=\([^\n;:]*[<>]))[^\n;:]*+:(?!=))",
    re.MULTILINE,
)


class Change(NamedTuple):
    """``sign`` is ``=``, ``+=`` or ``-=``."""

    target: Node
    sign: str
    value: Node


class Timed(NamedTuple):
    """``moments`` are the times after ``at`` or ``from``, or the one condition after ``when``.

    ``options`` has the formulas after ``to``, ``every``, ``until``, ``delay`` and ``priority``.
    """

    keyword: Token
    clock: Token | None
    moments: tuple[Node, ...]
    options: Mapping[str, Node]
    flags: Mapping[str, bool]
    name: str | None
    changes: tuple[Change, ...]


def _end_of_statement(code: str, start: int) -> int:
    """A line goes on inside brackets, and after a comma or an operator."""
    depth, last = 0, ""
    for position in range(start, len(code)):
        letter = code[position]
        depth += (letter == "(") - (letter == ")")
        if letter == ";" or (letter == "\n" and depth <= 0 and last not in ",+-*/^="):
            return position
        last = last if letter.isspace() else letter
    return len(code)


def spans(code: str) -> Iterator[tuple[int, int]]:
    """Yield where each timed statement starts and ends, in a text without comments."""
    position = 0
    while found := _START.search(code, position):
        position = _end_of_statement(code, found.start(1))
        yield found.start(1), position


def tokens_of(code: str, start: int, end: int) -> list[Token]:
    """Return the tokens of one statement. ``every`` is a keyword only where an operator could stand."""
    found: list[Token] = []
    for token in tokenize(" " * start + code[start:end], foreign=True):
        follows_operand = len(found) > 1 and found[-1].kind in ("name", "number", ")")
        if token.text in _WORDS and follows_operand:
            token = token._replace(kind=token.text)
        elif token.kind == "=" and found[-1].kind in ("+", "-"):
            sign = found.pop()
            token = Token(sign.kind + "=", sign.text + "=", sign.offset)
        found.append(token)
    return found


class _TimedParser(Parser):
    def _change(self) -> Change:
        word = self._expect("name", "the name of a state or a parameter")
        target = self._suffixes(Node("name", word.offset, word.text))
        if not (sign := self._take("=", "+=", "-=")):
            raise self._unexpected("=, += or -=")
        return Change(target, sign.kind, self._comparison())

    def _changes(self) -> tuple[Change, ...]:
        self._expect(":")
        found = [self._change()]
        while self._take(","):
            found.append(self._change())
        self._expect("end", "a comma or the end of the statement")
        return tuple(found)

    def _may_be_decimal(self) -> bool:
        """``at t = 1,5`` may be one time or two, but ``at t = 0,12,24`` is a list."""
        return self._peek(1).kind != "," and self.tokens[self.position - 3].kind != ","

    def _at_times(self, keyword: Token) -> Timed:
        clock, _ = self._expect("name"), self._expect("=")
        moments, options = [self._sum()], {}
        if keyword.text == "from":
            self._expect("to")
            options["to"] = self._sum()
        while keyword.text == "at" and self._take(","):
            before, after = self.tokens[self.position - 2], self._peek()
            is_touching = after.offset == before.offset + len(before.text) + 1
            if before.kind == after.kind == "number" and is_touching and self._may_be_decimal():
                raise self._error("write a decimal with a point, or put a space after the comma")
            moments.append(self._sum())
        if self._take("every"):
            options["every"] = self._sum()
            if self._take("until"):
                options["until"] = self._sum()
        return Timed(keyword, clock, tuple(moments), options, {}, None, self._changes())

    def _truth(self) -> bool:
        if self._peek().text.lower() not in ("true", "false"):
            raise self._unexpected("true or false")
        return self._expect("name").text.lower() == "true"

    def _on_condition(self, keyword: Token) -> Timed:
        condition, name = self._comparison(), None
        options: dict[str, Node] = {}
        flags: dict[str, bool] = {}
        while self._take(","):
            if (word := self._peek().text) not in (known := (*FORMULA_OPTIONS, *FLAGS, "name")):
                raise self._unexpected(f"one of {', '.join(known)}")
            if word in options or word in flags:
                raise self._error(f"{word} is given twice")
            self._expect("name")
            self._expect("=")
            if word in FLAGS:
                flags[word] = self._truth()
            elif word in FORMULA_OPTIONS:
                options[word] = self._comparison()
            else:
                name = self._expect("name", "a name").text
        return Timed(keyword, None, (condition,), options, flags, name, self._changes())

    def statement(self) -> Timed:
        keyword = self._expect("name")
        return self._on_condition(keyword) if keyword.text == "when" else self._at_times(keyword)


def parse(text: str, tokens: Sequence[Token]) -> Timed:
    """Read one statement, in which each name is just a name."""
    declared = {token.text for token in tokens}
    return _TimedParser(text, declared, True, list(tokens), has_switches=True).statement()
