"""LaTeX. As in print, each letter is a name of its own, and neighbours are multiplied."""

from __future__ import annotations

import re

from sage_diffres.syntax.dialects.common import Source, blanked, made, with_products
from sage_diffres.syntax.dialects.concentrations import check_bare_names
from sage_diffres.syntax.parser import FUNCTIONS, MAX_NESTING
from sage_diffres.syntax.tokens import ParseError, Token, error_at, spelled, tokenize

_GREEK = {spelled(chr(code)) for code in (*range(0x391, 0x3AA), *range(0x3B1, 0x3CA))} - {"\u03a2"}
_FONTS = r"\\(?:mathrm|mathit|mathbf|mathsf|text|textrm|textit|operatorname|boldsymbol|bm)"
_LAYOUT = (
    r"(?<!\\)[%#].*|(?<!\S)//.*|\\(?:label|tag\*?)\{[^{}]*\}|\\(?:left|right)\s*(?:\.|\\[{}]|\\[lr]brace)"
    r"|\\(?:left|right|[bB]igg?[lr]?|nonumber|notag|displaystyle|q?quad)(?![A-Za-z])"
    r"|(?<!\\)\\[,;:! ]|[&~]"
)
_BREAK = re.compile(
    r"\\\\(?:\[[^\]]*\])?|\$+|\\[][()]|\.(?![0-9])"
    r"|\\begin\{(?:array|alignat\*?|alignedat)\}\s*\{[^{}]*\}|\\(?:begin|end)\{[A-Za-z]+\*?\}"
)
_SIGNS = {r"\cdot": "*", r"\times": "*", r"\div": "/", "[": "(", "]": ")", r"\prime": "'"}
_D = rf"\s*(?:{_FONTS}\s*\{{d\}}|\{{\\rm d\}}|\\partial|\\mathrm d|d)\s*(?:\^\s*\{{?(\d+)\}}?)?"
_BELOW = rf"{_D}\s*((?!\\partial)\\?[A-Za-z]+(?:_\{{\w+\}}|_\w)?)\s*(?:\^\s*(?:\{{(\d+)\}}|(\d+)))?"
_LEIBNIZ = re.compile(
    rf"\\[dt]?frac\s*\{{{_D}((?:[^{{}}+-]|\{{(?:[^{{}}]|\{{[^{{}}]*\}})*\}})*)\}}"
    rf"\s*\{{(?P<below>(?:{_BELOW})+)\s*\}}"
)
_PARTIAL = r"\\partial(?![A-Za-z])\s*(?:\^\s*\{?(\d+)\}?)?\s*(?=_)"
_SPECIES = rf"\[ *+(?:{_FONTS} *+\{{|\{{?\\rm )?\\?([^\W\d_][^\W_]*+)\}}?(?=[ _\]])"
_LONGEST_PRODUCT = 3  # letters in a row; more are probably a word


class Translator:
    def __init__(self, original: str, has_concentrations: bool) -> None:
        self.has_concentrations, self.species = has_concentrations, set[Token]()
        self.original, self.text = original, blanked(original, _LAYOUT)
        self.position = self.depth = 0
        self.end = len(self.text.rstrip())
        self.commands = set(re.findall(r"\\([a-z]+)", self.text))
        self.calls: set[Token] = set()  # the brackets that hold a function's argument
        self.words = set(re.findall(r"\\d?dot\s*\{([A-Za-z]+)", self.text))
        self.words.update(found[2].strip() for found in _LEIBNIZ.finditer(self.text))
        self.line_ends_count = r"\\" not in self.text and r"\begin" not in self.text

    def _error(self, cause: str) -> ParseError:
        return error_at(self.original, self.position, cause)

    def _take(self, pattern: str) -> re.Match[str] | None:
        found = re.compile(rf"[ \t]*(?:{pattern})").match(self.text, self.position)
        self.position = found.end() if found else self.position
        return found

    def _call(self, start: int, name: str, inner: list[Token]) -> list[Token]:
        function, opening = made(start, name, "(")
        self.calls.add(opening)
        return [function, opening, *inner, *made(self.position, ")")]

    def _until(self, closing: str) -> list[Token]:
        found: list[Token] = []
        while not self._take(r"\s*" + re.escape(closing)):
            if self.position >= self.end:
                raise self._error(f"expected {closing!r}, found the end of the text")
            found += [token for token in self.item() if token.kind != "newline"]
        return found

    def _argument(self) -> list[Token]:
        """Read a group in braces, or else a single digit or symbol."""
        if self._take(r"\s*\{"):
            return self._until("}")
        if digit := self._take("([0-9])"):
            return made(digit.start(1), digit[1])
        return self.item(single=True)

    def _operand(self) -> list[Token]:
        """Read one symbol, with its argument if it is written as ``x(t)``."""
        found = self.item()
        if found and found[-1].kind == "name" and self.text.startswith("(", self.position):
            found += self.item()
        return found

    def _bracketed(self, inner: list[Token]) -> list[Token]:
        offset = inner[0].offset - 1 if inner else self.position
        return inner if len(inner) == 1 else [*made(offset, "("), *inner, *made(self.position, ")")]

    def _subscript(self) -> str:
        found = self._take(r"_\s*(?:\{((?:[^{}]|\{[^{}]*\})*)\}|(\\[A-Za-z]+(?:\{\w*\})?|[^\W_]))")
        if found is None:
            return ""
        index = re.sub(rf"{_FONTS}|\\rm|[\\{{}}\s]", "", found[1] or found[2] or "").replace(
            ",", "_"
        )
        if not re.fullmatch(r"\w+", index) or (found[2] and self._take("(?<=[0-9])[0-9]")):
            raise self._error(
                "a subscript must be letters or digits, in braces if there are several"
            )
        return "_" + index

    def _name(self, start: int, stem: str) -> list[Token]:
        primes = self._take(r"'+(?=_)")
        name = made(start, stem + self._subscript())
        if name[0].kind != "name":
            raise error_at(self.original, start, f"{name[0].text!r} is not a valid name")
        return name + (made(start, primes[0].strip()) if primes else [])

    def _letters(self, single: bool) -> list[Token]:
        start = self.position
        run = re.compile(r"[^\W\d_]{1,100}").match(self.text, start)
        assert run
        word = run[0]
        if word in FUNCTIONS and not single:
            self.position = run.end()
            return self._function(start, word)
        is_first = not self.text[start - 1 : start].isalpha()
        is_word = word in _GREEK or (len(word) > _LONGEST_PRODUCT and not self.words & set(word))
        if is_first and is_word and word not in self.words:
            raise self._error(
                rf"in LaTeX, {word} is a product of letters; write \mathrm{{{word}}}, or put spaces"
            )
        self.position += len(word) if word in self.words and not single else 1
        digits = None if single else re.compile(r"[0-9]+(?![0-9.])").match(self.text, self.position)
        self.position = digits.end() if digits else self.position
        return self._name(start, self.text[start : self.position])

    def _function(self, start: int, name: str) -> list[Token]:
        power = self._power() if self._take(r"\^") else []
        if any(token.kind == "-" for token in power):
            raise self._error(f"{name} with a negative exponent may be the inverse function")
        if opening := self._take(r"([({\[])"):
            inner = self._until({"(": ")", "{": "}", "[": "]"}[opening[1]])
        else:
            inner = self._operand()
            others = "|".join((*FUNCTIONS, "cdot", "end", "times"))
            if re.compile(rf"[ \t]*(?:[\w(^/]|\\(?!{others})[A-Za-z])").match(
                self.text, self.position
            ):
                raise self._error(f"it is unclear where the argument of {name} ends; add brackets")
        return self._call(start, name, inner) + power

    def _power(self) -> list[Token]:
        start = self.position - 1
        if order := self._take(r"\{\s*\(([0-9]+)\)\s*\}"):
            return made(start, "[", order[1], "]")
        is_bare = not re.compile(r"\s*\{").match(self.text, self.position)
        inner = self._argument()
        if (
            is_bare
            and inner
            and inner[0].kind == "number"
            and self.text[self.position : self.position + 1].isdigit()
        ):
            raise self._error("an exponent of several digits needs braces")
        if inner and all(token.kind == "primes" for token in inner):
            return inner
        return made(start, "^") + self._bracketed(inner)

    def _leibniz(self, found: re.Match[str]) -> list[Token]:
        start, variables, order = self.position, list[str](), 0
        for _, name, braced, bare in re.findall(_BELOW, found["below"]):
            variables += ",", re.sub(r"[\\{}]", "", name), ",", braced or bare or "1"
            order += int(variables[-1][:9])
        if order != int((found[1] or "1")[:9]):
            raise self._error("the orders above and below the fraction bar differ")
        inner: list[Token] = []
        if found[2].strip():
            self.position = found.start(2)
            inner = self._until("}")
        self.position = found.end()
        if not inner:
            inner = self._operand()
        return self._call(start, "diff", inner + made(start, *variables))

    def _partial(self, start: int, order: str | None) -> list[Token]:
        """Read the rest of \\partial_x u, \\partial_x^2 u or \\partial_{xt} u."""
        self._take("_")
        letters = [token for token in self._argument() if token.kind != ","]
        raised = self._take(r"\^\s*\{?(\d+)\}?")
        order = raised[1] if raised else order
        if not letters or any(token.kind != "name" for token in letters):
            raise self._error("the subscript of a derivative must list independent variables")
        if order and len(letters) > 1 and order != str(len(letters)):
            raise self._error("the order of this derivative is not the number of its variables")
        inner = self._operand()
        if self._take(r"(?=\^)"):
            raise self._error(
                "it is unclear whether the power or the derivative comes first; add brackets"
            )
        count = order if order and len(letters) == 1 else "1"
        words = (word for token in letters for word in (",", token.text, ",", count))
        return self._call(start, "diff", inner + made(start, *words))

    def _command(self, start: int, word: str) -> list[Token]:
        if word in ("frac", "dfrac", "tfrac"):
            above, below = (self._bracketed(self._argument()) for _ in range(2))
            return [*made(start, "("), *above, *made(start, "/"), *below, *made(self.position, ")")]
        if word in ("dot", "ddot", "dddot"):
            first, *others = self._argument() or made(start, "(")
            if first.kind != "name" or (others and others[0] not in self.calls):
                raise error_at(self.original, start, "a dot must stand over one name")
            return [*made(start, first.text + self._subscript(), "'" * (len(word) - 2)), *others]
        if word == "sqrt":
            degree = self._take(r"\[\s*([0-9]+)\s*\]")
            power = made(start, "^", "(", "1", "/", degree[1] if degree else "2", ")")
            return [
                *made(start, "(", "("),
                *self._argument(),
                *made(start, ")"),
                *power,
                *made(start, ")"),
            ]
        if re.fullmatch(_FONTS, "\\" + word) and (
            content := self._take(r"\{\s*\\?((?:\w|\\_)+)\s*\}")
        ):
            word = content[1].replace("\\", "")
        elif word.removeprefix("var") in _GREEK and word not in _GREEK:
            word = word if word[3:] in self.commands else word[3:]
        elif word not in (*_GREEK, *FUNCTIONS, "ell"):
            raise error_at(self.original, start, f"the command \\{word} is not understood")
        return self._function(start, word) if word in FUNCTIONS else self._name(start, word)

    def _concentration(self) -> list[Token]:
        """Read ``[ES]``, ``[\\mathrm{S}_1]`` or ``[E]_0`` as one name, if that is what follows."""
        start = self.position
        if found := self._take(_SPECIES):
            stem = found[1] + self._subscript()
            if self._take(r"\]"):
                name = self._name(start, stem)
                self.species.add(name[0])
                return name
        self.position = start
        return []

    def _is_argument(self, inner: list[Token]) -> bool:
        """Tell whether brackets with this content follow a function, as in x(t), x(0) or u(x, t)."""
        return len(inner) == 1 or any(token.kind == "," for token in inner[1:2])

    def _item(self, single: bool) -> list[Token]:
        self._take("")
        start = self.position
        if found := _BREAK.match(self.text, start) or re.compile(r"\r\n|\s").match(
            self.text, start
        ):
            self.position = found.end()
            return [Token("newline", "\n", start)] * bool(found[0].strip() or self.line_ends_count)
        if found := _LEIBNIZ.match(self.text, start):
            return self._leibniz(found)
        if found := self._take(_PARTIAL):
            return self._partial(start, found[1])
        if self.has_concentrations and (species := self._concentration()):
            return species
        if (found := self._take(r"(\\[A-Za-z]+|[][])")) and found[1] in _SIGNS:
            return made(start, _SIGNS[found[1]])
        if found:
            return self._command(start, found[1][1:])
        if self._take(r"\^"):
            return self._power()
        if self._take(r"\{"):
            inner = self._until("}")
            return (
                inner if not inner or any(t.kind == "=" for t in inner) else self._bracketed(inner)
            )
        if self.text[start : start + 1].isalpha():
            return self._letters(single)
        if self._take(r"\("):
            inner, opening = self._until(")"), made(start, "(")
            if self._is_argument(inner):
                self.calls.update(opening)
            return [*opening, *inner, *made(self.position - 1, ")")]
        found = self._take(r"([0-9]*\.?[0-9]+|.)")
        if found is None:
            raise self._error("expected a number, a name or '{', found the end of the text")
        try:
            return [token._replace(offset=start) for token in tokenize(found[1])[:-1]]
        except ParseError as error:
            raise error_at(self.original, start, error.cause) from None

    def item(self, single: bool = False) -> list[Token]:
        """Read one symbol, or one command with its arguments."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self._error(f"nested more than {MAX_NESTING} deep")
        found = self._item(single)
        self.depth -= 1
        return found


def applies(text: str) -> bool:
    return bool(re.search(r"\\[A-Za-z\\]|[_^]\{|&=|^\s*+\$", blanked(text, r"#.*|//.*|%.*")))


def translate(text: str, has_concentrations: bool) -> Source:
    return translated(Translator(text, has_concentrations))


def translated(translator: Translator) -> Source:
    text, tokens = translator.original, list[Token]()
    while translator.position < translator.end:
        tokens += translator.item()
    calls = {
        k
        for k, token in enumerate(tokens)
        if k and token in translator.calls and tokens[k - 1].kind in ("name", "primes")
    }
    tokens = [*with_products(text, tokens, calls, strict=True), Token("end", "", len(text))]
    check_bare_names(text, tokens, translator.species)
    return Source(text, tokens)
