"""Opening a file that may be compressed with gzip."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from varifill.formats.errors import FormatError

SUFFIX = ".gz"
_LEVEL = 6
"""The gzip command's own default. Python's 9 takes several times as long, for about 1%."""


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def names_packed(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX


def inner_suffix(path: Path) -> str:
    """The suffix in lower case, looking past a last .gz."""
    return (Path(path.stem) if names_packed(path) else path).suffix.lower()


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    """The file's bytes, unpacked if they are packed, whatever its name."""
    try:
        with gzip.open(path) if is_packed(path) else path.open("rb") as file:
            yield file
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise FormatError("the gzip file is damaged or cut short") from None


@contextmanager
def writing(path: Path) -> Iterator[Any]:
    """Packs if the name asks for it. No name or date is stored, so equal content gives equal files."""
    with path.open("wb") as file:
        if names_packed(path):
            with gzip.GzipFile("", "wb", _LEVEL, file, mtime=0) as packed:
                yield packed
        else:
            yield file


def read_start(path: Path, size: int) -> bytes:
    with reading(path) as file:
        return bytes(file.read(size))
