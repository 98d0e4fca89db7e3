"""PEtab's files as people save them: no row, cell or heading is dropped without a word."""

import gzip
import io
import shutil
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES

from sage_diffres import read_petab
from sage_diffres.modelling.expressions import formulas
from sage_diffres.modelling.readers.petab import mathematics

EXAMPLE = EXAMPLES / "petab"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def original():
    return read_petab(EXAMPLE)


@pytest.fixture
def edited(tmp_path):
    """Read the example after a change to the text of one file."""

    def read(name, change, **options):
        folder = Path(shutil.copytree(EXAMPLE, tmp_path / "example", dirs_exist_ok=True))
        new = change((folder / name).read_text())
        (folder / name).write_bytes(new if isinstance(new, bytes) else new.encode())
        return read_petab(folder, **options)

    return read


def replacing(old, new):
    return lambda text: text.replace(old, new, 1)


def with_column(heading, cells, place=99, delimiter="\t"):
    """``cells`` has some cells of the new column, by their rows."""

    def change(text):
        rows = [line.split("\t") for line in text.splitlines()]
        for number, row in enumerate(rows, 1):
            row.insert(place, heading if number == 1 else cells.get(number, ""))
        return "\n".join(map(delimiter.join, rows))

    return change


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("parameters.tsv", "k_syn\t", "#REF!\t", "row 5, column parameterId: #REF! is a spread"),
        ("parameters.tsv", "k_syn\t", "#NAME?\t", "row 5, column parameterId: #NAME"),
        ("conditions.tsv", "\t5\t", "\t#N/A\t", "row 4, column ligand: #N/A is a spread"),
        ("conditions.tsv", "\t5\t", "\t#NV\t", "row 4, column ligand: #NV is a spread"),
        ("conditions.tsv", "\t5\t", "\tErr:502\t", "row 4, column ligand: Err:502 is a spread"),
        ("measurements.tsv", "\trest\t", "\t#N/A\t", "row 2, column preequilibrationConditionId"),
        ("measurements.tsv", "\nphospho", "\n#####", "row 2, column observableId"),
        ("measurements.tsv", "\nphospho", "\n#REF!\nphospho", "row 2, column observableId"),
        ("measurements.tsv", "\trest\tlow\t1\t", '\t"\t"\t1\t', "row 3, column simulationCond"),
        ("conditions.tsv", "high dose\t5", '"\t"', "row 4, column ligand"),
        ("observables.tsv", "\tsd", "\t#VALUE!", "row 2, column noiseFormula"),
        ("measurements.tsv", "preequilibration", "preequilibriation", "mean preequilibrationC"),
        ("measurements.tsv", "ConditionId", "Condition", "mean preequilibrationConditionId"),
        ("measurements.tsv", "time", "times", "no column time; is times meant"),
        ("observables.tsv", "noiseFormula", "noiseFormular", "mean noiseFormula"),
        ("parameters.tsv", "nominalValue", "nominalValues", "mean nominalValue"),
        ("conditions.tsv", "conditionName", "conditionNmae", "row 2, column conditionNmae"),
        ("observables.tsv", "scale * Xp", "Xp * 1e999999999", "exponents are limited"),
        ("problem.yaml", "measurement_files", "measurement_file", "mean measurement_files"),
        ("problem.yaml", "format_version", "formatVersion", "mean format_version"),
        ("problem.yaml", "problems:", "extension: [a]\nproblems:", "mean extensions"),
        ("problem.yaml", "problems:", "extensions: 3\nproblems:", "extensions must hold names"),
        ("problem.yaml", "problems:", "a: 2024-13-45\nproblems:", "not YAML"),
        ("problem.yaml", "problems:", "a: &a [*a]\nproblems:", "aliases"),
        ("problem.yaml", "problems:", "parameter_file: a\nproblems:", "line 5: .* twice"),
        ("problem.yaml", "[model.xml]", "{a: 1}", "sbml_files must hold the names"),
        ("problem.yaml", "version: 1", "version: [1]", "format_version must be a number"),
    ],
)
def test_what_would_change_the_problem_is_refused(edited, name, old, new, cause):
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(ValueError, match=f"{name}.*{cause}"),
    ):
        edited(name, replacing(old, new))


@pytest.mark.parametrize(
    "change",
    [
        with_column("datasetId", dict.fromkeys(range(2, 17), "#1"), place=0),
        with_column("notes", {3: '"two\nlines"', 5: '12" plate', 6: '"a ""b"" c"'}),
        with_column("notes", {3: '"two, or\nthree lines"'}, place=1, delimiter=","),
        with_column("", {row: str(row) for row in range(2, 33)}, place=0),
        with_column("timeUnit", {}),
        replacing("preequilibration", "pre-equilibration"),
        replacing("\nphospho", "\n# the first series\nphospho"),
        lambda text: 'The "first series\n' + text,
    ],
)
def test_every_measurement_is_read(edited, original, change):
    assert edited("measurements.tsv", change) == original


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("measurements.tsv", with_column("notes", {5: '"outlier?'}), "row 5: a quote"),
        ("measurements.tsv", with_column("notes", {5: '"big', 9: 'plate 12"'}), "row 5: a quote"),
        ("measurements.tsv", with_column("notes", dict.fromkeys(range(3, 33), '"')), "25 more"),
        ("measurements.tsv", with_column("notes", {3: '"', 4: '"'}, 0, ","), "rows 3, 4: a quote"),
        ("measurements.tsv", with_column("notes", {3: '"a', 4: 'b"'}, 2, ";"), "row 3: a quote"),
        ("measurements.tsv", with_column("notes", {4: "#N/A"}, 0), "row 4: #N/A in the column"),
        ("measurements.tsv", with_column("datasetId", {4: "#old"}, 0), "row 4: the # is taken"),
        ("measurements.tsv", with_column("", {4: "rest"}), "column 6 has no heading"),
        ("measurements.tsv", with_column("Time", {4: "7"}), "Time is not read"),
        ("measurements.tsv", lambda text: text + "#total\trest\tlow\t9\t1", "row 33: .* left out"),
        ("measurements.tsv", lambda text: "total\trest\tlow\t9\t1\n" + text, "above the header"),
        ("observables.tsv", with_column("transformation", {}), "mean observableTransformation"),
        ("parameters.tsv", replacing("0.001", "#N/A"), "row 2: #N/A in the column lowerBound"),
        ("parameters.tsv", replacing("lowerBound", "lowerBond"), "mean lowerBound"),
        ("problem.yaml", lambda text: text + "measurement_files: [a]", "in one of the problems"),
    ],
)
def test_what_may_be_a_slip_gets_a_warning(edited, original, name, change, cause):
    with pytest.warns(UserWarning, match=f"{name}.*{cause}"):
        assert edited(name, change) == original


@pytest.mark.parametrize("merges", [False, True])
def test_aliases_are_not_written_out(edited, merges):
    lines = ["a0: &a0 {x: 1}"]
    for level in range(30):
        aliases = f"[{', '.join([f'*a{level}'] * 9)}]"
        lines.append(
            f"a{level + 1}: &a{level + 1} " + (f"{{<<: {aliases}}}" if merges else aliases)
        )
    with pytest.raises(ValueError, match="over 100,000 values once its aliases"):
        edited("problem.yaml", lambda text: text + "\n".join(lines) + "\nextensions: [*a30]")


def test_an_encoding_can_be_named(edited, original):
    def change(text):
        return text.replace("no ligand", "なし、対照").encode("shift_jis")

    with pytest.raises(ValueError, match="conditions.tsv .* encoding="):
        edited("conditions.tsv", change)
    assert edited("conditions.tsv", change, encoding="shift_jis") == original
    with pytest.raises(ValueError, match="there is no encoding 'japanese'"):
        read_petab(EXAMPLE, encoding="japanese")


def test_a_workbook_or_an_archive_is_no_table(edited):
    def zipped(member, text):
        with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
            archive.writestr(member, text)
        return stream.getvalue()

    with pytest.raises(ValueError, match="is a spreadsheet; save each sheet as text"):
        edited("conditions.tsv", lambda text: zipped("xl/workbook.xml", text))
    for pack in (lambda text: zipped("a.tsv", text), lambda text: gzip.compress(text.encode())):
        with pytest.raises(ValueError, match="unpack it"):
            edited("conditions.tsv", pack)


def test_a_flat_sum_of_many_terms(edited, original):
    formula = "+".join(["Xp"] * 601) + " - Xp" * 599
    found = edited("observables.tsv", replacing("scale * Xp", formula))
    assert np.allclose(found.simulate(), original.simulate())


def test_long_chains_keep_their_signs():
    numbers = {"a": formulas.number(2).value, "b": formulas.number(3).value}
    terms = " - a * -b + 1e-1 - -a^2" * 40
    factors = " / a * b / -b" * 41
    found = mathematics.read(f"-a{terms} + max(a{factors}, -b) + piecewise(a, b{terms} > 0, b)")
    assert formulas.exact(found, numbers) == -2 + 40 * 6 + 4 + 40 * 4 - 1 / numbers["a"] ** 40 + 2
