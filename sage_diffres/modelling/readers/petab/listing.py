"""The YAML file of a problem, which lists its model and its tables. No address is ever opened."""

from __future__ import annotations

import os
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sage_diffres.modelling.readers import files
from sage_diffres.modelling.readers.petab.headings import misspelt
from sage_diffres.modelling.readers.petab.mathematics import library
from sage_diffres.syntax import doubts

_MAX_BYTES = 1_000_000
_MOST_VALUES = 100_000  # with the aliases written out
_KEYS = ("format_version", "parameter_file", "problems", "extensions")
_TABLE_KEYS = ("condition_files", "observable_files", "measurement_files")
_UNUSED_KEY = "visualization_files"
_PROBLEM_KEYS = ("sbml_files", *_TABLE_KEYS, _UNUSED_KEY)
_ADDRESS = re.compile(r"[A-Za-z][\w+.-]+://|\\\\|//")


class Listing(NamedTuple):
    model: Path
    parameters: list[Path]
    conditions: list[Path]
    observables: list[Path]
    measurements: list[Path]
    encoding: str | None  # of the tables that are not in Unicode


def _yaml_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    found = sorted(file for file in path.iterdir() if file.suffix.lower() in (".yaml", ".yml"))
    if len(found) != 1:
        names = ", ".join(file.name for file in found) or "none"
        raise ValueError(f"{path} must hold one YAML file, but has {names}")
    return found[0]


def _check_nodes(path: Path, root: Any) -> None:
    """Refuse aliases that multiply or go in a circle, and a key whose twin would hide it."""
    pending, count = [root], 0
    while pending:
        node = pending.pop()
        if node.id == "scalar":
            continue
        if (count := count + len(node.value)) > _MOST_VALUES:
            raise ValueError(
                f"{path} has over {_MOST_VALUES:,} values once its aliases are written out"
            )
        if node.id == "sequence":
            pending += node.value
            continue
        pending += (part for pair in node.value for part in pair)
        seen: dict[str, Any] = {}
        for key, value in node.value:
            if key.value in (*_KEYS, *_PROBLEM_KEYS) and key.value != _UNUSED_KEY:
                first = seen.setdefault(key.value, value)
                if first is not value and (first.id != "scalar" or first.value != value.value):
                    line = key.start_mark.line + 1
                    raise ValueError(f"{path}, line {line}: {key.value} is there twice")


def _loaded(path: Path, encoding: str | None) -> Any:
    if path.is_file() and path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"{path} is too large to be the YAML file of a PEtab problem")
    yaml, text = library("yaml"), files.read_text(path, encoding)

    def parsed(parse: Callable[[str], Any]) -> Any:
        try:
            return parse(text)
        except (yaml.YAMLError, RecursionError, ValueError, LookupError, AttributeError) as error:
            mark = getattr(error, "problem_mark", None)
            place = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
            cause = getattr(error, "problem", None) or "it cannot be parsed"
            raise ValueError(f"{path}{place}: this is not YAML: {cause[:200]}") from None

    if root := parsed(lambda text: yaml.compose(text, yaml.SafeLoader)):
        _check_nodes(path, root)
    return parsed(yaml.safe_load)


def _shown(value: object) -> str:
    """Write a value in a few characters, however large it is."""
    short = reprlib.Repr()
    short.maxlevel, short.maxstring = 1, 80
    return short.repr(value)


def _check_keys(path: Path, section: Mapping[Any, Any], own: Sequence[str]) -> None:
    """Other keys may be added, but one may be PEtab's own, misspelt or indented wrongly."""
    for word in (word for word in section if isinstance(word, str) and word not in own):
        if not (meant := misspelt(word, (*_KEYS, *_PROBLEM_KEYS))):
            continue
        if meant in own:
            cause = f"{path}: the key {word[:80]} is not read; did you mean {meant}?"
        else:
            home = "at the top, not in a problem" if meant in _KEYS else "in one of the problems"
            cause = f"{path}: the key {word[:80]} is not read; {meant} belongs {home}"
        if meant in own and meant not in section and meant != _UNUSED_KEY and section[word]:
            raise ValueError(cause)
        doubts.warn(cause)


def _settings(path: Path, encoding: str | None) -> Mapping[str, Any]:
    found = _loaded(path, encoding)
    version = found.get("format_version") if isinstance(found, dict) else None
    if version is not None:
        if isinstance(version, bool) or not isinstance(version, str | int | float):
            raise ValueError(f"{path}: format_version must be a number, not {_shown(version)}")
        if str(version).partition(".")[0] != "1":
            raise ValueError(
                f"{path} is in PEtab format {str(version)[:20]}; only format 1 is read"
            )
    if isinstance(found, dict):
        _check_keys(path, found, _KEYS)
    if version is None:
        raise ValueError(
            f"{path} is not the YAML file of a PEtab problem: it has no format_version"
        )
    return dict(found)


def _check_extensions(path: Path, given: object) -> None:
    if not given:
        return
    name = next(iter(given)) if isinstance(given, list | dict) else given
    if not isinstance(name, str):
        raise ValueError(f"{path}: extensions must hold names, not {_shown(name)}")
    raise ValueError(f"{path} uses the PEtab extension {name[:80]}, which is not supported")


def _paths(path: Path, sections: list[Mapping[str, Any]], key: str) -> list[Path]:
    listed = (section.get(key) or [] for section in sections)
    names = [name for entry in listed for name in (entry if isinstance(entry, list) else [entry])]
    if not names:
        raise ValueError(f"{path} names no file under {key}")
    for name in (name for name in names if not isinstance(name, str)):
        raise ValueError(f"{path}: {key} must hold the names of files, not {_shown(name)}")
    found = []
    for name in dict.fromkeys(names):
        if _ADDRESS.match(name):
            raise ValueError(
                f"{path}: {name[:200]} is an address, which is never opened; download the file"
            )
        found.append(file := path.parent / name.replace("\\", "/"))
        if not os.path.isfile(file):
            raise FileNotFoundError(
                f"{path} names {name[:200]} under {key}, but there is no such file"
            )
    return found


def read(given: Path, encoding: str | None) -> Listing:
    """Return the files that matter; a visualisation file does not."""
    settings = _settings(path := _yaml_file(given), encoding)
    problems = settings.get("problems")
    if not isinstance(problems, list) or not all(isinstance(entry, dict) for entry in problems):
        raise ValueError(f"{path} has no list of problems, each with its files")
    for problem in problems:
        _check_keys(path, problem, _PROBLEM_KEYS)
    _check_extensions(path, settings.get("extensions"))
    if len(models := _paths(path, problems, "sbml_files")) > 1:
        raise ValueError(f"{path} has several SBML models; only a problem with one is read")
    conditions, observables, measurements = (_paths(path, problems, key) for key in _TABLE_KEYS)
    parameters = _paths(path, [settings], "parameter_file")
    return Listing(models[0], parameters, conditions, observables, measurements, encoding)
