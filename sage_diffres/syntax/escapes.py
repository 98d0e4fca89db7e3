r"""LaTeX in a Python string without the prefix r, where ``\tau`` has become a tab and ``au``.

Most such remains occur in no other text. But a real tab or line end may stand before a name such as
``au`` or ``u``, so there the surroundings decide.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from enum import Enum, auto

from sage_diffres.syntax import doubts
from sage_diffres.syntax.tokens import error_at, spelled

_LETTERS = {"\a": "a", "\b": "b", "\f": "f", "\n": "n", "\r": "r", "\t": "t", "\v": "v"}
_COMMAND = re.compile(
    r"(?:[\a\b][A-Za-z]+"
    r"|\f(?:rac|orall|lat|box)"
    r"|\v(?:ar(?:epsilon|phi|theta|rho|sigma|pi|kappa|nothing)|ec|ert|dots|space|ee)"
    r"|\t(?:au|heta|imes|ext(?:rm|it|bf|sf|tt|normal|style)?|anh?|frac|ag|ilde|op?|riangle)"
    r"|\r(?:ho|ight(?:arrow|leftharpoons)?|m|brace|brack|angle|vert|floor|ceil)"
    r"|\n(?:u|abla|onumber|otag|ewline|eq?|eg)"
    r")(?![A-Za-z])"
)
_LIKE_A_NAME = (
    *("au", "an", "ag", "o", "op", "ext", "frac", "ho", "m", "angle", "floor", "ceil"),
    *("u", "e", "eq", "eg", "ec", "ee", "lat", "box", "dots", "space"),
)
_ADVICE = 'write LaTeX as a raw string, r"..."'
_LATEX = re.compile(r"\\[A-Za-z]|[_^]\{|&=")
_RAW = re.compile(r"\\[abfnrtv\\]")
_COMMENT = re.compile(r"#|%|//|\*/|\*\)")
_EQUATION = re.compile(r"(?:[^=~,;(){}\n\r\\]|\([^()\n]*\)|\{[^{}\n]*\}|\\[A-Za-z])*+[=~]")
_HALF_A_BREAK = re.compile(r"=[^=,;\\\n]*+(?:\\[A-Za-z][^=,;\\\n]*+)*+(\\)(?:\r?\n| [^=,;\n]*+=)")
_NEARBY = 200  # characters of a line that are looked at


class _Verdict(Enum):
    SPACE = auto()
    DOUBTFUL = auto()
    COMMAND = auto()


class _Judge:
    def __init__(self, text: str, declared: Collection[str]) -> None:
        self.text, self.declared = text, set(map(spelled, declared))
        self.is_latex, self.is_raw = bool(_LATEX.search(text)), bool(_RAW.search(text))
        self.has_lines = bool(re.search(r"\n(?!u(?![A-Za-z]))", text))
        self.is_indented = bool(re.search(r"[\r\n]\t", text))
        # The words that also stand where no backslash can have been.
        self.words = set(re.findall(r"[A-Za-z]+", _COMMAND.sub(" ", text)))

    def _nu(self, before: str, after: str) -> _Verdict:
        """A line may well start with u, and the line above may end in an operator."""
        last = before.rstrip()[-1:]
        starts_equation = bool(_EQUATION.match(after))
        if not last or last in ",;[":
            opens_the_line = self.text.startswith(f"{before}\nu") and not last
            if self.has_lines or not (opens_the_line or before.endswith(" ")):
                return _Verdict.SPACE
            return _Verdict.DOUBTFUL if starts_equation else _Verdict.COMMAND
        if last in "({":
            line = after.partition("\n")[0]
            closes = line.count(")") + line.count("}") > line.count("(") + line.count("{")
            is_term = closes and not starts_equation and (last == "(" or self.is_latex)
            return _Verdict.COMMAND if is_term else _Verdict.SPACE
        if re.search(r"[\w)\]}'] +[-+*/=]$", before):  # spaces on one side of an operator only
            return _Verdict.DOUBTFUL if self.is_latex else _Verdict.SPACE
        if re.search(r"[\w)\]}'][-+]$", before) and not self.is_latex:
            return _Verdict.DOUBTFUL
        if last in "-+*/^=_":
            return _Verdict.COMMAND
        if not self.is_latex or starts_equation or before.rstrip().endswith("\\"):
            return _Verdict.SPACE
        return _Verdict.COMMAND if "=" in before else _Verdict.DOUBTFUL

    def _other_name(self, found: re.Match[str], before: str, after: str) -> _Verdict:
        """These are commands only with what such a command has around it."""
        command = _LETTERS[found[0][0]] + found[0][1:]
        if command in ("tau", "rho"):
            is_line_start = self.is_indented if command == "tau" else before.rstrip()[-1:].isalnum()
            is_own_line = is_line_start and (command == "rho" or not before.strip())
            is_command = not (is_own_line and _EQUATION.match(after))
        elif command == "tan":
            is_command = after.startswith(("(", "^")) and after[:3] != "(t)" or self.is_latex
        elif command in ("ne", "neq"):
            is_command = before.endswith(" ") and bool(re.match(r" +[\w\\]", after))
        elif command == "rm":
            is_command = before.endswith("{") and bool(re.match(r" +\w", after))
        else:
            is_command = after.startswith("{") or (self.is_latex and not _EQUATION.match(after))
        return _Verdict.COMMAND if is_command else _Verdict.SPACE

    def verdict(self, found: re.Match[str]) -> _Verdict:
        mark, rest, start = found[0][0], found[0][1:], found.start()
        before = re.split(r"[\r\n]", self.text[max(start - _NEARBY, 0) : start])[-1]
        after = self.text[found.end() : found.end() + _NEARBY]
        if _COMMENT.search(before) and (mark in "\a\b\t" or rest in _LIKE_A_NAME):
            return _Verdict.SPACE
        if mark in "\a\b":
            return _Verdict.COMMAND
        is_a_name = rest in self.declared or (rest in self.words and rest != "u")
        if is_a_name and _LETTERS[mark] + rest not in self.declared:
            return _Verdict.SPACE
        if rest not in _LIKE_A_NAME:
            return _Verdict.COMMAND
        if rest != "u":
            return self._other_name(found, before, after)
        verdict = self._nu(before, after)
        if self.is_raw:  # then the line end is more likely a real one
            return _Verdict.DOUBTFUL if verdict is _Verdict.COMMAND else _Verdict.SPACE
        return verdict


def check(text: str, declared: Collection[str] = ()) -> None:
    """Refuse what Python has left of a command. ``declared`` are the names of a ring."""
    judge = None
    for found in _COMMAND.finditer(text):
        judge = judge or _Judge(text, declared)
        if (verdict := judge.verdict(found)) is _Verdict.SPACE:
            continue
        mark, rest = found[0][0], found[0][1:40]
        character = {"\t": "a tab", "\n": "a line end"}.get(mark, "a control character")
        what = f"\\{_LETTERS[mark]}{rest} into {character} and {rest}"
        advice = _ADVICE
        if mark in "\t\n\r":
            advice += f", or else put a space before {rest}"
        if verdict is _Verdict.COMMAND:
            raise error_at(text, found.start(), f"Python has turned {what}; {advice}")
        cause = f"this is read as {rest}, but Python may have turned {what}; {advice}"
        doubts.warn(str(error_at(text, found.start(), cause)))
    if _LATEX.search(text) and not _RAW.search(text):
        code = re.sub(r"[#%].*", lambda comment: " " * len(comment[0]), text)
        if half := _HALF_A_BREAK.search(code):
            cause = f"a row must end in two backslashes, of which Python keeps one; {_ADVICE}"
            raise error_at(text, half.start(1), cause)
