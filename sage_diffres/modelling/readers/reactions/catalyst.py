"""Catalyst: ``k1, S + E --> C``, with mass action, bare or inside ``@reaction_network``."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator

from sage_diffres.modelling.readers.code.calls import bracketed, formula
from sage_diffres.modelling.readers.code.program import Program
from sage_diffres.modelling.readers.code.statements import lexed, statements
from sage_diffres.modelling.readers.reactions import network
from sage_diffres.modelling.readers.reactions.network import Network, Term
from sage_diffres.syntax.dialects.common import (
    Source,
    blanked,
    is_enclosed,
    made,
    outside_brackets,
    split,
    texts,
    with_coefficients,
)
from sage_diffres.syntax.tokens import Token

_RATE_AS_GIVEN = ("=>", "<=", "<=>", *"⇐⟽⇒⟾⇔⟺")
_FUNCTIONS = {
    "mm": formula("X v K", "v*X/(X + K)"),
    "mmr": formula("X v K", "v*K/(X + K)"),
    "hill": formula("X v K n", "v*X^n/(X^n + K^n)"),
    "hillr": formula("X v K n", "v*K^n/(X^n + K^n)"),
    "hillar": formula("X Y v K n", "v*X^n/(X^n + Y^n + K^n)"),
}
_NO_EFFECT = (
    r"(?m)#=[\s\S]*?(?:=#|\Z)|#.*|^[ \t]*+(?:using|import) [^;\n]*+"
    r"|(?:\b\w++ *+= *+)?@reaction_network\b(?: ++(?!begin)\w++(?= begin))?(?:\s++begin\b)?"
)
_HIGHEST_ORDER = 100


def applies(code: str, listed: Collection[str]) -> bool:
    has_rate = (re.fullmatch(r"[^=\[{]*,[^=]*", start) for start in network.before_arrows(code))
    return "@reaction_network" in code or any(has_rate)


def _bundle(tokens: list[Token]) -> list[list[Token]]:
    """Return the members of ``(a, b)``, or the one thing that is no tuple."""
    members = split(tokens[1:-1], ",") if is_enclosed(tokens, "(") else []
    return members if len(members) > 1 else [tokens]


class _Reader:
    def __init__(self, text: str, is_combinatoric: bool) -> None:
        self.program = Program(text, functions=_FUNCTIONS)
        self.network, self.is_combinatoric = Network(self.program), is_combinatoric

    def _formula(self, tokens: list[Token]) -> list[Token]:
        return self.program.expression(with_coefficients(self.program.text, tokens))

    def _mass_action(self, constant: list[Token], reactants: list[Term]) -> list[Token]:
        """Multiply by ``A^n/n!`` for each reactant ``nA``."""
        rate, counts = bracketed(constant), network.counts(reactants)
        for species, _, factor in reactants:
            order = counts.get(species.text, 0)
            if factor or order != int(order) or order > _HIGHEST_ORDER:
                cause = f"mass action needs a whole number of {{}}, up to {_HIGHEST_ORDER}"
                raise self.program.error(species, f"{cause}; give the whole rate, with =>")
        for name, order in counts.items():
            rate += made(constant[0].offset, "*", name)
            if order != 1:
                divisor = ["/", str(math.factorial(int(order)))] * self.is_combinatoric
                rate += made(constant[0].offset, "^", str(order), *divisor)
        return rate

    def _add(self, arrow: Token, *parts: list[Token]) -> None:
        """Add the reactions of a rate, reactants and products, each of which may be a bundle."""
        bundles = list(map(_bundle, parts))
        size = max(map(len, bundles))
        if any(len(bundle) not in (1, size) or not all(bundle) for bundle in bundles):
            cause = "expected a rate and two sides, with 0 for nothing, or bundles of one length"
            raise self.program.error(arrow, cause)
        for k in range(size):
            constant, left, right = (bundle[k % len(bundle)] for bundle in bundles)
            reactants, rate = network.terms(self.program, left), self._formula(constant)
            if arrow.kind not in _RATE_AS_GIVEN:
                rate = self._mass_action(rate, reactants)
            self.network.add(reactants, network.terms(self.program, right), rate)

    def _read_reaction(self, statement: list[Token], arrow: Token) -> None:
        parts = split(statement, ",")
        sides = split(parts[-1], *network.ARROWS)
        if len(parts) != 2 or len(sides) != 2:
            cause = "expected a rate, a comma, and one reaction with no metadata, as k, A --> B"
            raise self.program.error(statement[0], cause)
        if arrow.kind not in network.BOTH_WAYS:
            self._add(arrow, parts[0], *(sides if arrow.kind in network.FORWARD else sides[::-1]))
        elif len(rates := _bundle(parts[0])) == 2:
            self._add(arrow, rates[0], *sides)
            self._add(arrow, rates[1], *reversed(sides))
        else:
            raise self.program.error(arrow, "a reversible reaction needs two rates, as (kf, kb)")

    def _declared(self, tokens: list[Token]) -> Iterator[tuple[Token, list[Token]]]:
        """Yield each name in ``a b=2 X(t)=1``, with its default. A space ends an entry."""
        entries: list[list[Token]] = []
        depth = 0
        for before, token in zip([tokens[0], *tokens], tokens):
            is_complete = before.kind in ("name", "number", ")", ",") and not depth
            is_apart = self.program.text[token.offset - 1] in " \t,"
            if not entries or (token.kind == "name" and is_complete and is_apart):
                entries.append([])
            depth += (token.kind == "(") - (token.kind == ")")
            entries[-1] += [token] * (token.kind != "," or depth > 0)
        for entry in filter(None, entries):
            rest = entry[4:] if texts(entry, 1, 3) == ["(", "t", ")"] else entry[1:]
            if entry[0].kind != "name" or (rest and (rest[0].kind != "=" or len(rest) == 1)):
                raise self.program.error(entry[0], "expected a name or name=value, and no metadata")
            yield entry[0], self._formula(rest[1:])

    def _read_option(self, option: Token, body: list[Token]) -> None:
        if option.text == "observables":
            left, right = self.program.sides([t._replace(kind=_plain(t.kind)) for t in body])
            self.program.assign(left, self._formula(right))
            self.program.outputs.append(left[0])
        for name, value in self._declared(body) if option.text in ("species", "parameters") else ():
            if option.text == "species":
                self.network.declare(name)
            if value:
                (self.program.start if option.text == "species" else self.program.default)(
                    name, value
                )

    def read(self, found: list[list[Token]]) -> Source:
        program, option, defined = self.program, None, list[Token]()
        for statement in found:
            first = statement[0]
            arrow = next((t for t in outside_brackets(statement) if t.kind in network.ARROWS), None)
            if first.text == "end" and all(token.kind == "name" for token in statement):
                option = None
            elif option:
                self._read_option(option, statement)
            elif first.kind == "@":
                option = self._start_option(statement)
            elif arrow:
                self._read_reaction(statement, arrow)
            else:
                left, right = program.sides(statement)
                program.assign(left, self._formula(right))
                defined += left if len(left) == 1 else []
        self.network.write_equations()
        if program.outputs:
            observed = program.varying() - program.used()
            program.outputs += [name for name in defined if name.text in observed]
        return program.source()

    def _start_option(self, statement: list[Token]) -> Token | None:
        """Read an option on one line, or return it if it opens a block."""
        known = ("species", "parameters", "observables", "combinatoric_ratelaws")
        if len(statement) < 3 or statement[1].text not in known:
            cause = f"of the options, only @{', @'.join(known)} are read, each with its entries"
            raise self.program.error(statement[0], cause)
        if texts(statement, 2, 2) == ["begin"]:
            return statement[1]
        self._read_option(statement[1], statement[2:])
        return None


def _plain(kind: str) -> str:
    return "=" if kind == "~" else kind


def translate(text: str, listed: Collection[str]) -> Source:
    code = re.sub(r"(?<=\d)//(?=\d)", "/ ", blanked(text, _NO_EFFECT))
    is_combinatoric = not re.search(r"@combinatoric_ratelaws ++false\b", code)
    return _Reader(text, is_combinatoric).read(statements(text, lexed(code, network.ARROW)))
