"""Indices in Unicode's subscript letters: ``xₙ₊₁`` is rewritten as ``x_{n+1}`` before it is read."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections.abc import Collection, Iterator

from sage_diffres.syntax.tokens import ParseError, error_at, spelled, with_plain_line_ends

_DIGITS, _LETTERS = "₀-₉", "ₐ-ₜᵢ-ᵥⱼ"
_SUBSCRIPT = re.compile(
    rf"(?P<stem>[^\W\d{_DIGITS}{_LETTERS}][^\W{_LETTERS}]{{0,99}}?)"
    rf"(?:,?(?P<index>[{_LETTERS}])(?P<steps>[₊₋][{_DIGITS}]+)?|(?P<place>[{_DIGITS}]+))"
    rf"(?![{_DIGITS}{_LETTERS}]|,[{_LETTERS}])"
)


def _plain(word: str) -> str:
    return unicodedata.normalize("NFKC", word).replace("−", "-")


class Rewriting:
    """``text`` has the usual subscripts.

    A subscript is an index if some term is shifted by it, or if it follows one of the ``sequences``
    and is their ``index``. Any other stays a part of its name, as in k₁, and so do those of the
    ``names``.
    """

    def __init__(
        self,
        original: str,
        index: str | None = None,
        sequences: Collection[str] = (),
        names: Collection[str] = (),
    ) -> None:
        self.original = original
        terms = [] if original.isascii() else list(_SUBSCRIPT.finditer(original))
        shifted = [term for term in terms if term["steps"]]
        indices, stems = {t["index"] for t in shifted}, {t["stem"] for t in shifted}
        self._ends: list[tuple[int, int]] = []  # of each subscript: in the text, in the original
        pieces, position, length = [], 0, 0
        for term in terms:
            subscript = _plain(original[term.end("stem") : term.end()]).lstrip(",")
            is_declared = subscript == index and spelled(term["stem"]) in sequences
            is_index = term["index"] in indices or (term["place"] and term["stem"] in stems)
            if not (is_index or is_declared) or spelled(term[0]) in names:
                continue
            written = f"_{{{subscript}}}" if term["steps"] else f"_{subscript}"
            gap = " " * original[term.end() : term.end() + 1].isalpha()
            pieces.append(original[position : term.end("stem")] + written + gap)
            position, length = term.end(), length + len(pieces[-1])
            self._ends.append((length, position))
        self.text = "".join(pieces) + original[position:]

    def error(self, offset: int, cause: str) -> ParseError:
        """Return the error for a position in the rewritten text."""
        new, old = max((pair for pair in self._ends if pair[0] <= offset), default=(0, 0))
        return error_at(self.original, old + offset - new, cause)

    @contextlib.contextmanager
    def errors_in_the_original(self) -> Iterator[None]:
        try:
            yield
        except ParseError as error:
            if not self._ends:
                raise
            above = with_plain_line_ends(self.text).split("\n")[: error.line - 1]
            offset = sum(len(line) + 1 for line in above) + error.column - 1
            raise self.error(offset, error.cause) from None
