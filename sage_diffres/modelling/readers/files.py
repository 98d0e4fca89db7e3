"""Text files as editors save them."""

from __future__ import annotations

import codecs
import os
from collections.abc import Iterable
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAVE_AS_TEXT = "is a spreadsheet; save each sheet as text with tabs or commas, and name that file"
_WORKBOOK_PARTS = (b"xl/workbook", b"opendocument.spreadsheet")


def _encodings(data: bytes, local: str | None) -> list[str]:
    if marked := [name for mark, name in _MARKS if data.startswith(mark)]:
        return marked[:1]
    if 4 * data.rstrip(b"\0").count(0) > len(data):
        is_wide = local and codecs.lookup(local).name.startswith("utf-32")
        order = "be" if data[::2].count(0) > data[1::2].count(0) else "le"
        return [local if local and is_wide else f"utf-16-{order}"]
    return ["utf-8", local or "cp1252"]


def _first_decoding(data: bytes, path: str, encodings: Iterable[str]) -> str:
    for name in encodings:
        try:
            return data.decode(name).rstrip("\0\x1a")
        except UnicodeDecodeError as error:
            offset = error.start
    raise ValueError(
        f'{path} is not {name} text at byte {offset}; name its encoding, as by encoding="cp1250"'
    )


def _check_is_text(data: bytes, path: str) -> None:
    is_zip = data.startswith(b"PK\x03\x04")
    is_workbook = is_zip and any(part in data for part in _WORKBOOK_PARTS)
    if is_workbook or data.startswith(b"\xd0\xcf\x11\xe0"):  # the latter is an .xls file
        raise ValueError(f"{path} {_SAVE_AS_TEXT}")
    if is_zip or data.startswith((b"PK\x05\x06", b"\x1f\x8b")):
        raise ValueError(f"{path} is packed by zip or gzip; unpack it, and name the file inside")


def decoded(data: bytes, path: str, encoding: str | None, fallback: str | None = None) -> str:
    """Decode by the byte-order mark, else as UTF-16 if many bytes are zero, UTF-8 or Windows-1252."""
    guesses = filter(None, [*_encodings(data, None), fallback])
    return _first_decoding(data, path, [encoding] if encoding else guesses)


def read_text(path: str | os.PathLike[str], local: str | None) -> str:
    """Read one of several files. Those that are not in Unicode have the ``local`` encoding."""
    try:
        "".encode(local or "ascii")
    except LookupError:
        raise ValueError(f"there is no encoding {local!r}") from None
    _check_is_text(data := Path(path).read_bytes(), name := os.fspath(path))
    return _first_decoding(data, name, _encodings(data, local))
