"""Opening text so that writing it again gives the same bytes."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from varifill.formats import packing
from varifill.formats.errors import FormatError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
FALLBACK = "cp1252"


def detect_encoding(path: Path, given: str | None) -> str:
    """A codec that reads a byte-order mark as a character, so that the mark is written back."""
    head = packing.read_start(path, 1 << 20)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    encoding = marked or (_named(given) if given else _guess(head))
    try:
        text = codecs.getincrementaldecoder(encoding)(_errors(encoding)).decode(head)
    except UnicodeError:
        raise FormatError(f"not {encoding} text; name its encoding with --encoding") from None
    if "\0" in text and not re.match(r"[^\0-\x08]*\n", text):  # After a line of text, it is damage.
        raise FormatError("this is binary data in no format that varifill knows; export the table as CSV")
    return encoding


@contextmanager
def open_text(path: Path, encoding: str, mode: str = "r") -> Iterator[TextIO]:
    opened = packing.reading(path) if mode == "r" else packing.writing(path)
    with opened as file, io.TextIOWrapper(file, encoding, _errors(encoding), newline="") as text:
        yield text


def _errors(encoding: str) -> str:
    """Stray bytes are carried through, except in UTF-16 and UTF-32, which could not write them back."""
    return "strict" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"


def _named(given: str) -> str:
    try:
        "".encode(given)
        name = codecs.lookup(given).name
    except (LookupError, UnicodeError):
        raise FormatError(f"--encoding: {given!r} is not a known encoding") from None
    return {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(name, name)


def _guess(head: bytes) -> str:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return FALLBACK
    return "utf-8"
