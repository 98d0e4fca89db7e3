"""What the four tables of a problem say, checked against each other and against the model's names."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.readers.petab import headings, mathematics
from sage_diffres.modelling.readers.petab.headings import Headings
from sage_diffres.modelling.readers.petab.listing import Listing
from sage_diffres.modelling.readers.petab.tables import Row, Table, is_identifier
from sage_diffres.modelling.readers.sbml.mathml import exact_number
from sage_diffres.syntax.parser import Node

Cell: TypeAlias = float | str  # a number, or the identifier of a parameter
_SCALES = ("lin", "log", "log10")
_TIME = "time"


class ModelNames(NamedTuple):
    """The identifiers of a model: ``every`` one, and those that a table may give a value."""

    every: Collection[str]
    parameters: Collection[str]
    settable: Collection[str]


class Parameter(NamedTuple):
    nominal: float | None
    is_estimated: bool


class Measurement(NamedTuple):
    """The ``formula`` is that of the observable, with this row's parameters put in."""

    observable: str
    formula: Node
    before: str  # the condition of pre-equilibration, if any
    condition: str
    time: float
    value: float


class _Observable(NamedTuple):
    formula: Node
    noise: Node | None
    scale: str


def _new_identifier(row: Row, column: str, taken: Collection[str]) -> str:
    if (word := row.identifier(column)) in taken:
        raise row.error(column, f"{word} is there twice")
    return word


def _unknown(word: str, where: str, pool: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, sorted(pool), 1)
    return f"{word} is not {where}" + (f"; did you mean {close[0]}?" if close else "")


def _placeholders(formula: Node | None, kind: str, observable: str) -> dict[str, int]:
    """Return the number of each name such as observableParameter2_y."""
    pattern = re.compile(rf"{kind}Parameter([1-9]\d*)_{observable}")
    matches = map(pattern.fullmatch, formulas.names(formula) if formula else ())
    return {match[0]: int(match[1]) for match in matches if match}


class Contents:
    """The parameters ``in_noise`` are those that some measurement's noise uses."""

    def __init__(self, listing: Listing, model: ModelNames) -> None:
        self.model, self.in_noise = model, set[str]()
        self.parameters: dict[str, Parameter] = {}
        self.conditions: dict[str, dict[str, Cell]] = {}
        self._observables: dict[str, _Observable] = {}
        self._unclaimed: dict[
            str, Table
        ] = {}  # the columns of conditions that are not in the model
        self._encoding = listing.encoding
        for row in self._rows(listing.parameters, headings.PARAMETERS, model.every):
            self._read_parameter(row)
        self._names = {*model.every, *self.parameters}
        for table in self._tables(listing.conditions, headings.CONDITIONS, self._names):
            self._read_conditions(table)
        for row in self._rows(listing.observables, headings.OBSERVABLES, self._names):
            self._read_observable(row)
        for column, table in self._unclaimed.items():
            pool = (*model.settable, *headings.CONDITIONS.unused)
            raise table.error(column, _unknown(column, "in the model", pool))
        names = (*self._names, *self.conditions, *self._observables)
        rows = self._rows(listing.measurements, headings.MEASUREMENTS, names)
        self.measurements = list(map(self._measurement, rows))
        if not self.measurements:
            raise ValueError(f"{listing.measurements[0]} has no measurement")

    def _tables(
        self, paths: Sequence[Path], own: Headings, names: Iterable[str]
    ) -> Iterator[Table]:
        for path in paths:
            yield (table := Table(path, own, frozenset(names), self._encoding))
            table.warn_of_errors()

    def _rows(self, paths: Sequence[Path], own: Headings, names: Iterable[str]) -> Iterator[Row]:
        return (row for table in self._tables(paths, own, names) for row in table.rows)

    def scales(self) -> dict[str, str]:
        return {word: observable.scale for word, observable in self._observables.items()}

    def _read_parameter(self, row: Row) -> None:
        word = _new_identifier(row, "parameterId", self.parameters)
        if word in self.model.every and word not in self.model.parameters:
            raise row.error("parameterId", f"{word} is no constant parameter of the model")
        row.choice("parameterScale", _SCALES)
        cell = row.required("estimate").lower()
        if (flag := row.as_number("estimate", {"true": "1", "false": "0"}.get(cell, cell))) not in (
            0,
            1,
        ):
            raise row.error("estimate", f"{cell!r} is neither 0 nor 1")
        for column in ("lowerBound", "upperBound"):
            if row.has(column):
                row.number(column, may_be_infinite=True)
        has_value = row.has("nominalValue") or not flag
        self.parameters[word] = Parameter(
            row.number("nominalValue") if has_value else None, bool(flag)
        )

    def _cell(self, row: Row, column: str, text: str) -> Cell:
        if text in self.parameters or text in self.model.parameters:
            return text
        if (value := row.as_number(column, text)) is not None and exact_number(value):
            return value
        if is_identifier(text) and value is None:
            raise row.error(column, _unknown(text, "in the parameter table", self.parameters))
        raise row.error(column, f"{text!r} is neither a finite number nor a parameter")

    def _read_conditions(self, table: Table) -> None:
        for column in (columns := table.other_headings(("conditionId", "conditionName"))):
            if column in self.parameters:
                raise table.error(column, f"{column} is in the parameter table too")
            if column in self.model.every and column not in self.model.settable:
                raise table.error(column, f"a rule of the model determines {column}")
        for row in table.rows:
            word = _new_identifier(row, "conditionId", self.conditions)
            given = (column for column in columns if row.text(column))
            self.conditions[word] = {c: self._cell(row, c, row.text(c)) for c in given}
        self._unclaimed |= {c: table for c in columns if c not in self.model.every}

    def _formula(self, row: Row, column: str, others: Collection[str]) -> Node:
        text, word = row.required(column), row.identifier("observableId")
        if (value := row.as_number(column, text)) is not None:
            text = repr(value)
        try:
            formula = mathematics.read(text)
        except ValueError as error:
            raise row.error(column, str(error)) from None
        own = {
            **_placeholders(formula, "observable", word),
            **_placeholders(formula, "noise", word),
        }
        for name in sorted(
            formulas.names(formula).difference(own, others, self._names, [_TIME, "t"])
        ):
            if self._unclaimed.pop(name, None) is None:
                where = "in the model or the parameter table"
                raise row.error(column, _unknown(name, where, self._names))
            self._names.add(name)
        return formula

    def _read_observable(self, row: Row) -> None:
        word = _new_identifier(row, "observableId", self._observables)
        formula = self._formula(row, "observableFormula", ())
        noise = self._formula(row, "noiseFormula", [word]) if row.text("noiseFormula") else None
        row.choice("noiseDistribution", ("normal", "laplace"))
        scale = row.choice("observableTransformation", _SCALES)
        self._observables[word] = _Observable(formula, noise, scale)

    def _overrides(self, row: Row, kind: str, places: dict[str, int]) -> dict[str, Node]:
        column = f"{kind}Parameters"
        text = row.text(column) if places or row.has(column) else ""
        parts = [part.strip() for part in text.split(";") if part.strip()]
        if len(parts) != (count := max(places.values(), default=0)) and (count or kind != "noise"):
            raise row.error(column, f"the observable takes {count} of these, but has {len(parts)}")
        cells = [self._cell(row, column, part) for part in parts]
        nodes = [formulas.name(c) if isinstance(c, str) else exact_number(c) for c in cells]
        return {name: node for name, place in places.items() if (node := nodes[place - 1])}

    def _listed(self, row: Row, column: str, pool: Collection[str], table: str) -> str:
        if (word := row.required(column)) not in pool:
            raise row.error(column, _unknown(word, f"in the {table} table", pool))
        return word

    def _measurement(self, row: Row) -> Measurement:
        word = self._listed(row, "observableId", self._observables, "observable")
        condition = self._listed(row, "simulationConditionId", self.conditions, "condition")
        before = row.text(column := "preequilibrationConditionId")
        before = before and self._listed(row, column, self.conditions, "condition")
        formula, noise, scale = self._observables[word]
        places = _placeholders(formula, "observable", word) | _placeholders(
            noise, "observable", word
        )
        images = self._overrides(row, "observable", places)
        if noise:
            images |= self._overrides(row, "noise", _placeholders(noise, "noise", word))
            self.in_noise |= formulas.names(formulas.substituted(noise, images.get))
        if (time := row.number("time", may_be_infinite=True)) < 0:
            raise row.error("time", "a time must be 0 or later")
        if (value := row.number("measurement")) <= 0 and scale != "lin":
            raise row.error(
                "measurement", f"{word} is on a {scale} scale, so this must be positive"
            )
        return Measurement(
            word, formulas.substituted(formula, images.get), before, condition, time, value
        )
