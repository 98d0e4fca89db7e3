"""A problem as plain data in the names of one model, and how the files become that."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sage_diffres.kernel.reachability import reachable
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.ode_model import ODEModel
from sage_diffres.modelling.readers.petab import listing
from sage_diffres.modelling.readers.petab.contents import Cell, Contents, ModelNames
from sage_diffres.modelling.readers.sbml import document
from sage_diffres.modelling.readers.sbml.draft import Draft, drafted
from sage_diffres.modelling.readers.sbml.network import Network
from sage_diffres.syntax.sage_names import fresh_name
from sage_diffres.syntax.tokens import ParseError


class Row(NamedTuple):
    """A measurement. The ``output`` of the model is the observable, with this row's parameters."""

    observable: str
    output: str
    before: str  # the condition of pre-equilibration, if any
    condition: str
    time: float
    value: float


class Design(NamedTuple):
    """``names`` has the model's name for each parameter of the table, and ``nominal`` its number if any.

    A condition gives formulas, as text, for some of the model's names. Those ``in_noise`` are used by
    the noise of some measurement.
    """

    names: dict[str, str]
    nominal: dict[str, float]
    estimated: list[str]
    in_noise: list[str]
    conditions: dict[str, dict[str, str]]
    rows: list[Row]
    scales: dict[str, str]

    def as_data(self) -> dict[str, Any]:
        return {"format": 1, **self._asdict(), "rows": list(map(tuple, self.rows))}

    @staticmethod
    def from_data(data: Mapping[str, Any]) -> Design:
        if data["format"] != 1:
            raise ValueError(f"saved in format {data['format']}, which needs a later sage_diffres")
        found = Design(*(data[field] for field in Design._fields))
        return found._replace(rows=[Row(*row) for row in found.rows])

    def experiments(self) -> dict[tuple[str, str], list[int]]:
        """Return the places of the rows, by their two conditions."""
        found: dict[tuple[str, str], list[int]] = {}
        for place, row in enumerate(self.rows):
            found.setdefault((row.before, row.condition), []).append(place)
        return found


def _model_names(network: Network) -> ModelNames:
    free = {key: word for key, word in network.names.items() if word not in network.fluxes}
    settable = [key for key, word in free.items() if word not in network.definitions]
    parameters = [key for key in settable if network.model.getParameter(key)]
    constant = [key for key in parameters if free[key] not in network.rates]
    return ModelNames(network.names, constant, settable)


def _enter_parameters(model: Any, contents: Contents) -> None:
    """Give the SBML model every parameter that a table names, with the table's value."""
    columns = (column for condition in contents.conditions.values() for column in condition)
    for key in (*contents.parameters, *columns):
        if key not in contents.model.every and not model.getParameter(key):
            created = model.createParameter()
            created.setId(key), created.setConstant(True)
    for key, (nominal, _) in contents.parameters.items():
        model.removeInitialAssignment(key)
        parameter = model.getParameter(key)
        parameter.unsetValue() if nominal is None else parameter.setValue(nominal)


def _hold_species_through_rests(model: Any, contents: Contents) -> None:
    """Make a constant species a state with the rate 0, if pre-equilibration can leave it another value.

    Every species carries over to a condition that does not set it, and a constant would not.
    """
    needs = {
        assignment.getSymbol(): _names_in(assignment.getMath())
        for assignment in model.getListOfInitialAssignments()
    }
    pairs = {(m.before, m.condition) for m in contents.measurements if m.before}
    tables = [(contents.conditions[before], contents.conditions[then]) for before, then in pairs]
    for species in (one for one in model.getListOfSpecies() if one.getConstant()):
        key = species.getId()
        sources = reachable([key], lambda name: needs.get(name, ()))
        if any(
            key not in then and any(before.get(name) != then.get(name) for name in sources)
            for before, then in tables
        ):
            species.setConstant(False), species.setBoundaryCondition(True)
            rule = model.createRateRule()
            rule.setVariable(key), rule.setFormula("0")


def _names_in(math: Any) -> set[str]:
    """Return the names in one of libsbml's trees."""
    if math is None:
        return set()
    children = map(math.getChild, range(math.getNumChildren()))
    return {math.getName()} if math.isName() else set().union(*map(_names_in, children))


def _conditions(model: Any, network: Network, contents: Contents) -> dict[str, dict[str, str]]:
    """A constant that a condition sets loses its initial assignment; the other conditions take that over."""

    def text(cell: Cell) -> str:
        return network.names[cell] if isinstance(cell, str) else repr(cell)

    defaults = {}
    for key in {column for condition in contents.conditions.values() for column in condition}:
        word, species = network.names[key], model.getSpecies(key)
        is_constant = species.getConstant() if species else word not in network.rates
        if is_constant and model.removeInitialAssignment(key) and word in network.starts:
            defaults[word] = formulas.text(network.starts[word])
    return {
        word: defaults | {network.names[key]: text(cell) for key, cell in condition.items()}
        for word, condition in contents.conditions.items()
    }


def _outputs(network: Network, contents: Contents) -> dict[tuple[str, str], str]:
    """Name each observable, and number it if its rows give it several formulas."""
    keys = dict.fromkeys((m.observable, formulas.text(m.formula)) for m in contents.measurements)
    counts, seen, found = Counter(word for word, _ in keys), Counter[str](), {}
    for word, formula in keys:
        seen[word] += 1
        numbered = f"{word}_{seen[word]}" if counts[word] > 1 else word
        found[word, formula] = network.fresh(fresh_name(numbered, {"time", *network.names}))
    return found


def _drafted(files: listing.Listing, source: Any) -> tuple[Draft, Design]:
    contents = Contents(files, _model_names(Network(model := source.getModel())))
    _enter_parameters(model, contents)
    _hold_species_through_rests(model, contents)
    outputs = _outputs(network := Network(model), contents)
    conditions = _conditions(model, network, contents)
    observed = {name: formula for (_, formula), name in outputs.items()}
    draft = drafted(source, observed, (), known_sizes=False)
    table = contents.parameters
    rows = [
        Row(m.observable, outputs[m.observable, formulas.text(m.formula)], *m[2:])
        for m in contents.measurements
    ]
    return draft, Design(
        {key: network.names[key] for key in table},
        {key: value for key, (value, _) in table.items() if value is not None},
        [key for key, parameter in table.items() if parameter.is_estimated],
        [key for key in table if key in contents.in_noise],
        conditions,
        rows,
        contents.scales(),
    )


def read(path: Path, encoding: str | None) -> tuple[ODEModel, Design]:
    files = listing.read(path, encoding)
    tables = (*files.parameters, *files.conditions, *files.observables, *files.measurements)
    size = sum(table.stat().st_size for table in tables)
    try:
        content = document.content_of(files.model)
        draft, design = document.translated(content, None, partial(_drafted, files), size)
        return draft.model(ODEModel), design
    except ParseError as error:
        raise ParseError(f"in {files.model}: {error.cause}", error.line, error.column) from None
