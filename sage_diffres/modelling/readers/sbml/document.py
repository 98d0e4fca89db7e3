"""Opening an SBML file: what is checked before libsbml sees it, and what is refused outright.

libsbml gets the text alone, without a document type, so it has no other file or address to open.
"""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar
from xml.parsers import expat

from sage_diffres.modelling.readers import archives, files
from sage_diffres.modelling.readers.archives import MAX_BYTES, Content
from sage_diffres.modelling.readers.sbml import numbers
from sage_diffres.runtime import work
from sage_diffres.syntax import doubts
from sage_diffres.syntax.tokens import ParseError

T = TypeVar("T")
_LARGE = 500_000  # bytes, over which libsbml takes a tenth of a second
_MAX_DEPTH = 1_000  # of XML elements; libsbml recurses
_HEAD = 4_096  # bytes that tell whether a file is XML
_DECLARATION = re.compile(r"\s*<\?xml\b[^>]*\?>")
_ABOUT_NOTES = (*range(10401, 10406), *range(10801, 10806))  # libsbml's complaints that can pass
_ABOUT_LABELS_AND_UNITS = (10307, 10308, 10309, 10311, *range(20401, 20422))
_ABOUT_A_PACKAGE = re.compile(
    r"L3 package '\w+' cannot be used"
)  # a required one is refused before
_FREE_TEXT = ("notes", "annotation", "annotation-xml")
_DRAWINGS = ("layout", "render")  # packages that no equation depends on, whatever a file says


def library() -> Any:
    """Return libsbml, which is optional."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # about SWIG's own types
            import libsbml
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            'reading SBML needs the extra [sbml]; install it with: pip install "python-libsbml>=5.20"'
        ) from None
    return libsbml


def refusal(element: Any, cause: str) -> ParseError:
    """Return the error for an element of the file."""
    return ParseError(cause, element.getLine(), max(element.getColumn(), 1))


def label(element: Any) -> str:
    """Name an element for a message, as in "reaction R1"."""
    words = re.sub("[A-Z]", lambda letter: " " + letter[0].lower(), element.getElementName())
    return f"{words} {element.getId() or element.getName()}".strip()


def is_xml(data: bytes) -> bool:
    """Tell whether a file starts as XML does, in any encoding."""
    return data[:_HEAD].lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"<")


def _text(content: Content, encoding: str | None) -> str:
    """Return the file's text, declared as UTF-8, with each line where it was."""
    if not is_xml(content.data):
        raise ValueError(
            f"{content.name} is not SBML: it is {'not XML' if content.data else 'empty'}"
        )
    text = files.decoded(*content, encoding, fallback="latin-1")
    old = found[0] if (found := _DECLARATION.match(text)) else ""
    return '<?xml version="1.0" encoding="UTF-8"?>' + "\n" * old.count("\n") + text[len(old) :]


class _Survey:
    """One pass over the XML, which stops at the first thing that libsbml should not get."""

    def __init__(self) -> None:
        self.depth, self.parser = 0, expat.ParserCreate(namespace_separator=" ")
        self.refusals: dict[str, ParseError] = {}  # for each required package, once it is used
        self._free_depths: list[int] = []  # of the open notes and annotations
        self._number: tuple[ParseError, dict[str, str]] | None = None  # the open cn element
        self._parts: list[list[str]] = []  # its text
        self.parser.StartDoctypeDeclHandler = self._document_type
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end

    def _error(self, cause: str) -> ParseError:
        return ParseError(cause, self.parser.CurrentLineNumber, self.parser.CurrentColumnNumber + 1)

    def _document_type(self, *_: object) -> None:
        raise self._error("this is not SBML: it has a DOCTYPE, whose entities are never read")

    def _check_root(self, tag: str, attributes: dict[str, str]) -> None:
        if (word := tag.rpartition(" ")[2]) != "sbml":
            raise self._error(f"this is not SBML: the first element is <{word}>")
        if (level := attributes.get("level", "").strip()) not in ("2", "3"):
            raise self._error(f"SBML Levels 2 and 3 are read, not Level {level or 'unknown'}")
        version = attributes.get("version", "").strip()
        found = re.fullmatch(r".*/level(\d)(?:/version(\d))?(?:/core)? sbml", tag)
        if (
            found
            and version.isdecimal()
            and (found[1], int(found[2] or 1)) != (level, int(version))
        ):
            cause = f"its namespace is not that of Level {level} Version {version}"
            raise self._error(f"this is not valid SBML: {cause}")  # libsbml may abort on it
        for key, value in attributes.items():
            space, _, word = key.rpartition(" ")
            if word == "required" and value.strip() in ("true", "1"):
                package = re.sub(r"/version\d+$", "", space).rpartition("/")[2]
                if package not in _DRAWINGS:
                    self.refusals[space] = self._error(
                        f"the SBML package {package} is not supported"
                    )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.depth:
            self._check_root(tag, attributes)
        for name in (tag, *attributes) if self.depth and self.refusals else ():
            if (space := name.rpartition(" ")[0]) in self.refusals:
                raise self.refusals[space]
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise self._error(f"elements are nested more than {_MAX_DEPTH} deep")
        if (word := tag.rpartition(" ")[2]) in _FREE_TEXT:
            self._free_depths.append(self.depth)
        elif self._number:
            self._parts.append([])
        elif word == "cn" and not self._free_depths:
            self._number, self._parts = (self._error(""), attributes), [[]]
            self.parser.CharacterDataHandler = lambda text: self._parts[-1].append(text)

    def _end(self, tag: str) -> None:
        if self._free_depths[-1:] == [self.depth]:
            self._free_depths.pop()
        elif self._number and tag.rpartition(" ")[2] == "cn":
            place, attributes = self._number
            if cause := numbers.fault(attributes, list(map("".join, self._parts))):
                raise ParseError(cause, place.line, place.column)
            self._number = self.parser.CharacterDataHandler = None
        self.depth -= 1

    def check(self, text: str) -> None:
        fault = "this is not well-formed XML"
        try:
            self.parser.Parse(text, False)
            fault = "the file is cut short"
            self.parser.Parse("", True)
        except expat.ExpatError as error:
            cause = f"{fault}: {expat.ErrorString(error.code)}"
            raise ParseError(cause, error.lineno, error.offset + 1) from None


def _check_scope(model: Any) -> None:
    """Refuse what ordinary differential equations cannot say, and warn of what they ignore."""
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise refusal(reaction, f"{label(reaction)} is fast, which is not supported")
        if not reaction.isSetKineticLaw() or not reaction.getKineticLaw().isSetMath():
            raise refusal(reaction, f"{label(reaction)} has no kinetic law")
    for constraint in model.getListOfConstraints():
        cause = "does not enter the equations, and is not checked"
        doubts.warn(f"line {constraint.getLine()}: a constraint {cause}")


def _check_errors(document: Any) -> None:
    """A fault is only a warning where the equations do not come from that part of the file."""
    harmless = []
    for error in map(document.getError, range(document.getNumErrors())):
        if not (error.isError() or error.isFatal()) or error.getErrorId() in _ABOUT_NOTES:
            continue
        detail = error.getMessage().strip().rpartition("\n")[2].strip()
        is_optional = error.getPackage() not in ("", "core") or _ABOUT_A_PACKAGE.search(detail)
        if not is_optional and error.getErrorId() not in _ABOUT_LABELS_AND_UNITS:
            raise refusal(error, f"this is not valid SBML: {error.getShortMessage()}. {detail}")
        harmless.append(f"line {error.getLine()}: {detail or error.getShortMessage()}")
    if harmless:
        others = f" ({len(harmless) - 1} more such faults follow.)" * (len(harmless) > 1)
        doubts.warn(f"{harmless[0]} This does not change the equations.{others}")


def parsed(content: Content, encoding: str | None = None) -> Any:
    """Return libsbml's document. Keep it for as long as any of its elements is used."""
    if (size := len(content.data)) > MAX_BYTES:
        raise _too_large(content.name, size)
    text = _text(content, encoding)
    _Survey().check(text)
    document = library().readSBMLFromString(text)
    _check_errors(document)
    if document.getModel() is None:
        raise ValueError(f"{content.name} holds no model")
    _check_scope(document.getModel())
    return document


def _too_large(name: str, size: int) -> ValueError:
    return ValueError(f"{name} has {size:,} bytes; an SBML file is limited to {MAX_BYTES:,}")


def content_of(path: str | os.PathLike[str], model: str | None = None) -> Content:
    """Return the bytes of a file that may be packed; ``model`` chooses among those of an archive."""
    if Path(path).exists() and not Path(path).is_file():
        raise ValueError(f"{path} is not a file")
    if archives.is_packed(path):
        return archives.unpacked(path, model, may_be_text=False)
    archives.check_no_choice(path, model)
    if (size := Path(path).stat().st_size) > MAX_BYTES:
        raise _too_large(os.fspath(path), size)
    return Content(Path(path).read_bytes(), os.fspath(path))


def translated(
    content: Content, encoding: str | None, translate: Callable[[Any], T], other_bytes: int = 0
) -> T:
    """Return the plain data that a function makes of libsbml's document.

    Nothing interrupts libsbml, so a large file is read in a worker, whose warnings are given here.
    ``other_bytes`` is the size of the further files that the function reads.
    """
    if len(content.data) + other_bytes < _LARGE:
        return translate(parsed(content, encoding))

    def with_warnings() -> tuple[T, list[Warning | str]]:
        work.progress(f"reading {content.name}")
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always", UserWarning)
            result = translate(parsed(content, encoding))
        return result, [warning.message for warning in heard]

    result, messages = work.run(with_warnings, cost=work.LONG)
    for message in messages:
        doubts.warn(message)
    return result
