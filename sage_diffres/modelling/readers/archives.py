"""Files as they are downloaded: gzip, zip, and COMBINE archives. They are unpacked in memory.

A name in an archive is only ever looked up in that archive, so nothing outside it is opened.
"""

from __future__ import annotations

import gzip
import io
import os
import posixpath
import re
import zipfile
import zlib
from typing import IO, NamedTuple
from urllib.parse import unquote
from xml.parsers import expat

from sage_diffres.modelling.readers import files

MAX_BYTES = 20_000_000  # of an SBML file, and of whatever is unpacked
_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_HEAD = 65_536  # bytes that tell whether a file is SBML
_MOST_MEMBERS = 10_000
_MOST_LISTED = 30
_MANIFEST = "manifest.xml"
_SBML_ROOT = re.compile(r"(?:[^<]*+<[?!](?:--.*?--|[^>]*+)>)*+[^<]*+<(?:\w+:)?sbml\b", re.DOTALL)
_SBML_FORMAT = re.compile(r"(?:specifications/|application/)sbml\b")
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError)


class Content(NamedTuple):
    """The bytes of a file, and what a message calls it."""

    data: bytes
    name: str


class _Entry(NamedTuple):
    """One line of a manifest."""

    location: str
    is_sbml: bool
    is_master: bool


def is_packed(path: str | os.PathLike[str]) -> bool:
    """Tell by the first bytes, whatever the file's name is."""
    with open(path, "rb") as stream:
        return stream.read(4).startswith((_GZIP, *_ZIP))


def _limited(stream: IO[bytes] | gzip.GzipFile, name: str) -> Content:
    """Count what comes out, since the size that an archive states may be false."""
    if len(data := stream.read(MAX_BYTES + 1)) > MAX_BYTES:
        raise ValueError(f"{name} unpacks to more than the limit of {MAX_BYTES:,} bytes")
    return Content(data, name)


def _plain_name(location: str) -> str:
    return posixpath.normpath(location.replace("\\", "/"))


def _manifest_entries(manifest: Content) -> list[_Entry]:
    entries, parser = [], expat.ParserCreate(namespace_separator=" ")

    def refuse_document_type(*_: object) -> None:
        raise ValueError(f"{manifest.name} has a DOCTYPE, whose entities are never read")

    def note(tag: str, attributes: dict[str, str]) -> None:
        if tag.rpartition(" ")[2] == "content":
            is_sbml = bool(_SBML_FORMAT.search(attributes.get("format", "")))
            is_master = attributes.get("master", "").strip().lower() in ("true", "1")
            entries.append(_Entry(attributes.get("location", ""), is_sbml, is_master))

    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse_document_type, note
    try:
        parser.Parse(files.decoded(*manifest, None, "latin-1").lstrip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"{manifest.name} is not well-formed XML: {error}") from None
    return entries


class _Archive:
    """The files of a zip archive, without those that an operating system adds to one."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self.archive, self.name = archive, name
        if len(archive.infolist()) > _MOST_MEMBERS:
            raise ValueError(f"{name} has more than {_MOST_MEMBERS:,} files")
        self.members: dict[str, zipfile.ZipInfo] = {}
        for info in (info for info in archive.infolist() if not info.is_dir()):
            parts = (member := _plain_name(info.filename)).split("/")
            if "__MACOSX" in parts or parts[-1].startswith(".") or parts[-1] == "Thumbs.db":
                continue
            if self.members.setdefault(member, info).CRC != info.CRC:
                raise ValueError(f"{name} has two different files called {member}")

    def _opened(self, member: str) -> IO[bytes]:
        """Python cannot bound what the other methods of compression unpack."""
        info = self.members[member]
        if info.flag_bits & 1:
            raise ValueError(f"{member} in {self.name} is encrypted; unpack it first")
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{member} in {self.name} is not packed by deflate; unpack it first")
        return self.archive.open(info)

    def read(self, member: str) -> Content:
        with self._opened(member) as stream:
            content = _limited(stream, f"{member} in {self.name}")
        if content.data.startswith(_GZIP):
            return _limited(gzip.GzipFile(fileobj=io.BytesIO(content.data)), content.name)
        return content

    def _is_sbml(self, member: str) -> bool:
        with self._opened(member) as stream:
            head = stream.read(_HEAD)
        if head.startswith(_GZIP):
            head = zlib.decompressobj(wbits=31).decompress(head, _HEAD)
        return bool(_SBML_ROOT.match(head.replace(b"\0", b"").decode("latin-1")))

    def _listed_models(self) -> list[str]:
        """Return the SBML files that the manifest marks as masters, or else all that it lists."""
        manifests = [m for m in self.members if posixpath.basename(m) == _MANIFEST]
        if _MANIFEST not in manifests and len(manifests) != 1:
            return []
        manifest, found = min(manifests, key=len), []
        models = [entry for entry in _manifest_entries(self.read(manifest)) if entry.is_sbml]
        for location, _, _ in [entry for entry in models if entry.is_master] or models:
            spellings = (
                _plain_name(f"{posixpath.dirname(manifest) or '.'}/{spelling}")
                for spelling in (location, unquote(location))
            )
            if (member := next((m for m in spellings if m in self.members), None)) is None:
                raise ValueError(
                    f"the manifest of {self.name} names the model {location[:200]}, which is not in "
                    f"the archive; nothing outside it is opened. {self._choice(list(self.members))}"
                )
            found.append(member)
        return list(dict.fromkeys(found))

    def _choice(self, members: list[str]) -> str:
        shown = ", ".join(members[:_MOST_LISTED]) + ", ..." * (len(members) > _MOST_LISTED)
        return f"Choose one of {shown}, as by model={members[0]!r}"

    def chosen(self, model: str | None, may_be_text: bool) -> str:
        """A model may be named without its folder, if that leaves no doubt."""
        if not self.members:
            raise ValueError(f"{self.name} is an empty archive")
        if model is not None:
            wanted = _plain_name(model)
            alike = [member for member in self.members if member.endswith(f"/{wanted}")]
            found = [wanted] if wanted in self.members else alike
            if not found:
                choice = self._choice(list(self.members))
                raise ValueError(f"{self.name} has no file {model}. {choice}")
        else:
            found = self._listed_models() or list(filter(self._is_sbml, self.members))
            if not found and not may_be_text:
                shown = ", ".join(list(self.members)[:_MOST_LISTED])
                raise ValueError(f"{self.name} holds no SBML file, but only {shown}")
        if len(found := found or list(self.members)) > 1:
            cause = "has several files that may be the model, and no single master"
            raise ValueError(f"{self.name} {cause}. {self._choice(found)}")
        return found[0]


def unpacked(path: str | os.PathLike[str], model: str | None, may_be_text: bool) -> Content:
    """Return the model of a packed file: that named, the master, or the only one."""
    name = os.fspath(path)
    try:
        with open(path, "rb") as stream:
            if stream.peek(2).startswith(_GZIP):
                check_no_choice(path, model)
                content = _limited(gzip.GzipFile(fileobj=stream), name)
            else:
                archive = _Archive(zipfile.ZipFile(stream), name)
                content = archive.read(archive.chosen(model, may_be_text))
    except _DAMAGE as error:
        raise ValueError(f"{name} is damaged or cut short: {error}") from None
    if content.data.startswith((_GZIP, *_ZIP)) or content.data[257:263] in (b"ustar\0", b"ustar "):
        raise ValueError(f"{content.name} holds a tar file or another archive; unpack that first")
    return content


def check_no_choice(path: str | os.PathLike[str], model: str | None) -> None:
    if model is not None:
        raise ValueError(f"model= chooses a file of a zip or COMBINE archive, but {path} is none")
