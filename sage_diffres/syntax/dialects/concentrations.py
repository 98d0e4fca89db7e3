"""Concentrations, as chemists write them: ``d[S]/dt = -k1[E][S]``. Each ``[S]`` is the name ``S``."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from sage_diffres.syntax.dialects.common import ENDS_OPERAND, SEPARATORS, Source, kinds, made, texts
from sage_diffres.syntax.parser import FUNCTIONS
from sage_diffres.syntax.tokens import Token, error_at

_SPECIES = r"(?:\\left)?\[ *+[^\W\d][^][\n]{0,60}+\]|(?:\\left)?\[\\[^][\n]{0,60}+\]"
_D = r"(?:\bd\}?|\\partial)(?:\^\{?\d\}?|[²³])?(?: |\\,)?"
_DERIVATIVE = re.compile(
    rf"{_D}(?:{_SPECIES})(?:\(t\))?(?: *+/ *+d ?t\b| *+/ *+dt[²³]|\s*+\}}\s*+\{{)"
    rf"|(?:/ ?dt|\bd\}}? ?t\}}|\\dot ?\{{) *+\(?(?:{_SPECIES})"
    rf"|(?<![\w\]'′])(?:{_SPECIES})['′’]"
)


def applies(code: str) -> bool:
    return bool(_DERIVATIVE.search(code))


def check_bare_names(text: str, tokens: Sequence[Token], species: Collection[Token]) -> None:
    """Refuse a bare ``K`` among concentrations where ``[K]`` is one: it may be a constant.

    In an equation with no brackets on its right side, as ``y = K``, it is the concentration.
    """
    bracketed = {token.text for token in species}
    bare, has_brackets, is_right = list[Token](), False, False
    for token in tokens:
        if token.kind in SEPARATORS and is_right:
            if bare and has_brackets:
                name = bare[0].text
                cause = f"{name} may be [{name}] or a constant; add the brackets, or rename it"
                raise error_at(text, bare[0].offset, cause)
            bare, has_brackets, is_right = [], False, False
        elif is_right and token.text in bracketed:
            has_brackets |= token in species
            bare += [token] * (token not in species)
        is_right |= token.kind == "="


def _species(text: str, tokens: Sequence[Token], start: int) -> tuple[Token, int]:
    """Return the name in ``[S]`` or ``[S]_0``, and the position after it."""
    name, closing, following = tokens[start + 1 : start + 4]
    if following.kind not in ("name", "number") or following.offset != closing.offset + 1:
        return name, start + 3
    if not re.fullmatch(r"_\w+|\d+", following.text):
        cause = "this may be a subscript or a factor; write _ or * before it"
        raise error_at(text, following.offset, cause)
    return name._replace(text=name.text + following.text), start + 4


def _is_differentiated(found: Sequence[Token], tokens: Sequence[Token], after: int) -> bool:
    """Tell whether a species stands in ``d[S]/dt`` or after ``d/dt``, so that it is no factor."""
    before = [token.text for token in found[-3:]]
    after += 3 * (texts(tokens, after, 3) == ["(", "t", ")"])
    return before[-2:] == ["/", "dt"] or ("d" in before and texts(tokens, after, 2) == ["/", "dt"])


def _check_factor(text: str, found: Sequence[Token], factor: Token) -> None:
    """Refuse a product without a sign where it may be something else."""
    last = found[-3:]
    is_minus_one = kinds(last, 0, 3) == ["name", "-", "number"] and (
        last[2].offset == last[0].offset + len(last[0].text) + 1
    )
    if is_minus_one:
        cause = "this may be a rate constant with a negative index; rename it, or add spaces"
        raise error_at(text, last[0].offset, cause)
    if kinds(last[-2:], 0, 1) == ["/"] and last[-1].kind != ")":
        cause = "a product after / is ambiguous; add brackets, or write *"
        raise error_at(text, factor.offset, cause)
    if last[-1].text in FUNCTIONS:
        raise error_at(
            text, factor.offset, f"write {last[-1].text}([{factor.text}]) for a function"
        )


def without_brackets(source: Source) -> Source:
    """Write each concentration as a name, with ``*`` between it and its neighbours."""
    text, tokens = source.text, source.tokens
    found, species, position = list[Token](), set[Token](), 0
    while position < len(tokens):
        token = tokens[position]
        if kinds(tokens, position, 3) == ["[", "name", "]"]:
            token, position = _species(text, tokens, position)
            species.add(token)
            is_factor = not _is_differentiated(found, tokens, position)
        elif texts(tokens, position, 2) == ["d", "["] and kinds(tokens, position + 3, 1) != ["]"]:
            cause = "a species' name has only letters, digits and underscores"
            raise error_at(text, tokens[position + 1].offset, cause)
        else:
            is_argument = texts(tokens, position, 3) in (["(", "0", ")"], ["(", "t", ")"])
            follows_species = bool(found) and found[-1] in species
            is_factor = follows_species and token.kind in ("name", "(") and not is_argument
            position += 1
        if is_factor and found and found[-1].kind in ENDS_OPERAND:
            _check_factor(text, found, token)
            found += made(token.offset, "*")
        found.append(token)
    check_bare_names(text, found, species)
    return source._replace(tokens=found)
