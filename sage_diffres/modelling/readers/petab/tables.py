"""Tables as spreadsheets save them, with the place of each cell for error messages."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path

from sage_diffres.modelling.readers import files
from sage_diffres.modelling.readers.petab.headings import Headings, key, misspelt, similar
from sage_diffres.modelling.readers.petab.records import Record, Splitter
from sage_diffres.syntax import doubts

MAX_BYTES = 50_000_000
_DELIMITERS = "\t;,|"
_MISSING = ("", "nan", "na", "n/a", "null", "none")
_INFINITE = {"inf": math.inf, "infinity": math.inf, "∞": math.inf}
_IDENTIFIER = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_WITH_A_POINT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WITH_A_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?", re.ASCII)
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
# What Excel, Calc and Sheets show for a formula that failed, or a cell too narrow, in any language.
_SPREADSHEET_ERROR = re.compile(
    r"#[¡¿]?[A-ZÀ-ÞĀ-žΑ-ΩА-Я][A-ZÀ-ÞĀ-žΑ-ΩА-Я_./0]*[!?]|#{3,}|Err: ?\d{3}"
    r"|(?i:#(?:N/A|N/D|N/B|NV|I/T|Н/Д|SAKNAS|PUUTTUU|YOK|GETTING_DATA|REF!|VALUE!|DIV/0!|NAME\?))"
)
_NUMBERED_LABEL = re.compile(r"# ?\d+\w?")
_MOST_LISTED = 5  # rows in a warning


def _is_error(cell: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(cell))


class Row:
    """A row's cells, by the headings of their columns."""

    def __init__(self, table: Table, line: int, cells: Sequence[str]) -> None:
        self.table, self.line, self.cells = table, line, cells

    def error(self, column: str, cause: str) -> ValueError:
        return ValueError(f"{self.table.path}, row {self.line}, column {column}: {cause}")

    def _cell(self, column: str) -> str:
        place = self.table.place(column)
        return self.cells[place] if place is not None and place < len(self.cells) else ""

    def text(self, column: str) -> str:
        """Return a cell; it is empty if it says that it has no value, or if there is no such column."""
        if _is_error(cell := self._cell(column)):
            raise self.error(column, f"{cell} is a spreadsheet's error; put the value there")
        return "" if cell.lower() in _MISSING and cell not in self.table.names else cell

    def has(self, column: str) -> bool:
        """Tell whether a cell that the problem can do without has a value."""
        return not _is_error(self._cell(column)) and bool(self.text(column))

    def required(self, column: str) -> str:
        if not (cell := self.text(column)):
            raise self.error(column, "this cell needs a value")
        return cell

    def identifier(self, column: str) -> str:
        if not is_identifier(
            cell := self.text(column) or self._cell(column) or self.required(column)
        ):
            raise self.error(column, f"{cell!r} is no identifier: use letters, digits and _")
        return cell

    def choice(self, column: str, options: Sequence[str]) -> str:
        """Return one of the options; the first, if the cell is empty."""
        if (cell := self.text(column).lower() if self.has(column) else options[0]) not in options:
            raise self.error(column, f"{cell!r} is none of {', '.join(options)}")
        return cell

    def as_number(self, column: str, cell: str) -> float | None:
        """Read a cell, or a part of one. Return ``None`` if it does not look like a number."""
        if (infinite := _INFINITE.get(cell.lower().lstrip("+-"))) is not None:
            return -infinite if cell[0] == "-" else infinite
        mark = (
            "," if _WITH_A_COMMA.fullmatch(cell) else "." if _WITH_A_POINT.fullmatch(cell) else ""
        )
        if _MAY_BE_THOUSANDS.fullmatch(cell) and mark != self.table.decimal_mark:
            raise self.error(
                column, f"{cell} may have a mark for thousands; write all numbers as in 1234.5"
            )
        return float(cell.replace(",", ".")) if mark else None

    def number(self, column: str, may_be_infinite: bool = False) -> float:
        value = self.as_number(column, cell := self.required(column))
        if value is None or not (may_be_infinite or math.isfinite(value)):
            raise self.error(
                column, f"{cell!r} is not a {'' if value is None else 'finite '}number"
            )
        return value


class Table:
    """The header is the first line that has all the required headings. Empty rows do not count.

    A cell that is among the ``names`` is a name, even if it reads NA or the like.
    """

    def __init__(
        self, path: Path, own: Headings, names: frozenset[str], encoding: str | None
    ) -> None:
        self.path, self.own, self.names = path, own, names
        if (size := path.stat().st_size) > MAX_BYTES:
            raise ValueError(f"{path} has {size:,} bytes; a table is limited to {MAX_BYTES:,}")
        text = files.read_text(path, encoding).replace("\r\n", "\n").replace("\r", "\n") + "\n"
        delimiter, (*above, header) = self._up_to_header(text)
        self.line, self.headings = header.line, header.cells
        self._exact_places: dict[str, int] = {}
        self._places: dict[str, int] = {}
        for place, heading in enumerate(self.headings):
            if heading and self._exact_places.setdefault(heading, place) != place:
                raise self.error(heading, "this column is there twice")
            self._places.setdefault(key(heading), place)
        self._required = [self._places[key(heading)] for heading in own.required]
        gaps_in_a_row = max(*self._required, len(self.headings) // 2, 1)
        body = list(Splitter(text, delimiter, gaps_in_a_row).records(header.end))
        self._doubts: dict[str, list[int]] = {}  # the rows that each warning is about
        for record in filter(self._is_full, above):
            self._doubt(record.line, "this is above the header, so it is left out")
        self.rows = [
            Row(self, record.line, record.cells) for record in body if self._is_data(record)
        ]
        for row in self.rows:
            if any(row.cells[len(self.headings) :]):
                raise row.error(str(len(row.cells)), "this row has more cells than the header")
        self._check_other_columns()
        self._warn()
        self.decimal_mark = self._decimal_mark()

    def _up_to_header(self, text: str) -> tuple[str, list[Record]]:
        """Return the delimiter, and the records of which the header is the last."""
        wanted = set(map(key, self.own.required))
        most, nearest = (
            0,
            Record(1, re.split(f"[{_DELIMITERS}]", text[: text.index("\n")]), 0, False),
        )
        first_heading = text.lower().find(self.own.required[0].lower())
        nearby = text[max(first_heading - 50, 0) :][:150]
        for delimiter in sorted(_DELIMITERS, key=lambda mark: mark not in nearby):
            records = []
            for record in Splitter(text, delimiter).records():
                records.append(record)
                found = wanted.intersection(map(key, record.cells))
                if found == wanted:
                    return delimiter, records
                if len(found) > most:
                    most, nearest = len(found), record
        present = set(map(key, nearest.cells))
        lacking = next(heading for heading in self.own.required if key(heading) not in present)
        known = {key(heading) for group in self.own for heading in group}
        close = [c for c in nearest.cells if key(c) not in known and similar(c, [lacking])]
        hint = f"; is {close[0][:80]} meant to be that?" if close else ""
        raise ValueError(
            f"{self.path}, row {nearest.line}: the header has no column {lacking}{hint}"
        )

    def _doubt(self, line: int, cause: str) -> None:
        self._doubts.setdefault(cause, []).append(line)

    def _warn(self) -> None:
        for cause, lines in self._doubts.items():
            shown = ", ".join(map(str, lines[:_MOST_LISTED]))
            more = f" and {len(lines) - _MOST_LISTED} more" * (len(lines) > _MOST_LISTED)
            plural = "s" * (len(lines) > 1)
            doubts.warn(f"{self.path}, row{plural} {shown}{more}: {cause}")
        self._doubts.clear()

    def _is_full(self, record: Record) -> bool:
        """Tell a row of the table from a title or a remark."""
        filled = {place for place, cell in enumerate(record.cells) if cell}
        has_enough = len(filled) > 1 and len(record.cells) > len(self.headings) // 2
        return has_enough and filled.issuperset(self._required)

    def _is_data(self, record: Record) -> bool:
        """A # starts a remark, unless it starts a label or a spreadsheet's error."""
        line, cells, _, has_stray_quote = record
        if not any(cells) or cells == self.headings:
            return False
        first, is_alone = cells[0], not any(cells[1:])
        if first.startswith("#") and is_alone and not (_is_error(first) and first.strip("#")):
            return False
        if first.startswith("#") and not _is_error(first):
            read = (*self.own.required, *self.own.optional)
            is_label = 0 not in map(self.place, read) and self.headings[0] not in self.names
            if not is_label or not self._is_full(record):
                self._doubt(line, "this starts with #, so it is left out")
                return False
            if not _NUMBERED_LABEL.fullmatch(first):
                self._doubt(line, "the # is taken for part of a label, so this is not left out")
        if has_stray_quote:
            self._doubt(line, "a quote that encloses no cell is taken for a plain character")
        return True

    def _check_other_columns(self) -> None:
        """Any column may be added to a table, but it may be one of PEtab's own, misspelt."""
        own = [heading for group in self.own for heading in group]
        taken = set(map(self.place, own))
        absent = [heading for heading in own if self.place(heading) is None]
        optional = [heading for heading in self.own.optional if heading in absent]
        for place, heading in enumerate(self.headings):
            if place in taken or heading in self.names:
                continue
            cells = [cell for row in self.rows for cell in row.cells[place : place + 1] if cell]
            if not heading:
                is_row_number = not place and all(map(str.isdigit, cells))
                if cells and not is_row_number:
                    self._doubt(self.line, f"column {place + 1} has no heading, so it is not read")
            elif (meant := misspelt(heading, absent)) in optional and cells:
                raise self.error(heading, f"did you mean {meant}? If not, choose another heading")
            elif meant := meant or similar(heading, optional):
                self._doubt(self.line, f"the column {heading} is not read; did you mean {meant}?")
            elif key(heading) in map(key, own):
                twin = self.headings[self._places[key(heading)]]
                self._doubt(self.line, f"of the columns like {twin}, {heading} is not read")

    def warn_of_errors(self) -> None:
        """Name the spreadsheet's errors that are left once the cells that matter have been read."""
        for row in self.rows:
            for heading, cell in zip(self.headings, row.cells):
                if _is_error(cell):
                    cause = f"{cell} in the column {heading} is a spreadsheet's error"
                    self._doubt(row.line, f"{cause}, and counts as empty")
        self._warn()

    def _decimal_mark(self) -> str:
        """It is a comma only if some number shows that, and none shows that it is a point."""
        parts = (
            part.strip() for row in self.rows for cell in row.cells for part in cell.split(";")
        )
        clear = [part for part in parts if not _MAY_BE_THOUSANDS.fullmatch(part)]
        has_point = any("." in part and _WITH_A_POINT.fullmatch(part) for part in clear)
        return "," if not has_point and any(map(_WITH_A_COMMA.fullmatch, clear)) else "."

    def place(self, column: str) -> int | None:
        """The headings that PEtab fixes are found whatever their case; a model's names must be exact."""
        if column in self._exact_places:
            return self._exact_places[column]
        return self._places.get(key(column))

    def error(self, column: str, cause: str) -> ValueError:
        return Row(self, self.line, ()).error(column, cause)

    def other_headings(self, own: Sequence[str]) -> list[str]:
        taken = set(map(self.place, own))
        return [word for place, word in enumerate(self.headings) if word and place not in taken]


def is_identifier(text: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(text))
