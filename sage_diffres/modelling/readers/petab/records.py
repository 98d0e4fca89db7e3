"""Splitting a table's text into rows and cells.

The csv module lets a stray quote, or two ditto marks, swallow the rows that follow. Here a quote
encloses a cell only if what it encloses looks like one cell; any other is just a character.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple


class Record(NamedTuple):
    """A row that starts in this ``line``. The next one starts at the offset ``end``."""

    line: int
    cells: list[str]
    end: int
    has_stray_quote: bool


def _cleaned(cell: str) -> str:
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    visible = (letter for letter in cell if unicodedata.category(letter) != "Cf")
    return re.sub(r"\s", " ", "".join(visible)).replace("−", "-").strip()


class Splitter:
    """Each line of the text ends in a line feed.

    Quotes over several lines enclose rows, and no cell, if they hold ``gaps_in_a_row`` delimiters.
    """

    def __init__(self, text: str, delimiter: str, gaps_in_a_row: int = 1) -> None:
        self.text, self.delimiter, self.gaps_in_a_row = text, delimiter, gaps_in_a_row
        self._plain = re.compile(f"[^{delimiter}\n]*+")
        self._quoted = re.compile(f' *+"((?:[^"]++|"")*+)"([^{delimiter}\n]*+)')

    def _is_one_cell(self, inside: str, after: str) -> bool:
        gaps, has_lines = inside.count(self.delimiter), "\n" in inside
        if not gaps and not has_lines:
            return True
        is_ditto_mark = gaps and inside.lstrip(" ").startswith((self.delimiter, "\n"))
        if is_ditto_mark or after.strip():
            return False
        if self.delimiter == "\t":  # a spreadsheet's cell hardly ever holds a tab
            return not gaps or (gaps == 1 and not has_lines)
        return not has_lines or gaps < self.gaps_in_a_row

    def _with_quotes(self, line: int, position: int) -> Record:
        cells, has_stray_quote = [], False
        while True:
            found = self._quoted.match(self.text, position)
            if found and self._is_one_cell(found[1], found[2]):
                cells.append(found[1].replace('""', '"') + found[2])
            else:
                found = self._plain.match(self.text, position)
                assert found
                cells.append(found[0])
                has_stray_quote |= found[0].lstrip(" ").startswith('"')
            position = found.end() + 1
            if self.text[found.end()] == "\n":
                return Record(line, list(map(_cleaned, cells)), position, has_stray_quote)

    def records(self, start: int = 0) -> Iterator[Record]:
        line = self.text.count("\n", 0, start) + 1
        while start < len(self.text):
            end = self.text.index("\n", start)
            if '"' in (content := self.text[start:end]):
                record = self._with_quotes(line, start)
            else:
                cells = list(map(_cleaned, content.split(self.delimiter)))
                record = Record(line, cells, end + 1, False)
            yield record
            line += self.text.count("\n", start, record.end)
            start = record.end
