"""MATLAB's .mat files up to version 7.

Only the filled variable is rewritten. SciPy's writer would lose the objects, strings and tables
saved beside it, and its reader can crash the process on a damaged file.
"""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from varifill._util.types import Progress
from varifill.formats.binary.matrix import Array, matrix_source
from varifill.formats.errors import (
    MAX_LOADED_BYTES,
    MAX_LOADED_CELLS,
    FormatError,
    check_limit,
    damage_reported,
)
from varifill.formats.options import ReadOptions
from varifill.formats.source import Source

_MATRIX, _COMPRESSED = 14, 15
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = {6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2", 12: "i4", 13: "u4", 14: "i8", 15: "u8"}
_COMPLEX, _LOGICAL = 0x800, 0x200


@dataclass(frozen=True)
class _Variable:
    name: str
    shape: tuple[int, ...]
    flags: int
    start: int
    end: int
    compressed: bool
    values_at: int
    """Where the values' tag is, within the unpacked element."""


def read(path: Path, options: ReadOptions, progress: Progress | None = None) -> Source:
    check_limit(path.stat().st_size, MAX_LOADED_BYTES, "bytes")
    data = path.read_bytes()
    if data.startswith(b"MATLAB 7.3"):
        raise FormatError("version 7.3 is not read; in MATLAB, save it again with the option -v7")
    if 0 in data[:4]:
        return _read_version_4(path, options)
    if data[126:128] not in (b"IM", b"MI"):
        raise FormatError("not a MATLAB file, or cut short; in MATLAB or Octave, save it with the option -v7")
    order = "<" if data[126:128] == b"IM" else ">"
    with damage_reported("a MATLAB file"):
        variables = {variable.name: variable for variable in _numeric_variables(data, order)}
        chosen = variables[_choose({name: v.shape for name, v in variables.items()}, options.variable)]
        if chosen.flags & _COMPLEX:
            raise FormatError(f"expected real numbers, but {chosen.name!r} is complex")
        cells = math.prod(chosen.shape)
        check_limit(cells, MAX_LOADED_CELLS, "cells")
        element = _unpacked(
            data, chosen.start, chosen.end, chosen.compressed, chosen.values_at + 8 * cells + 64
        )
        storage, payload, _ = _subelement(element, chosen.values_at, order)
        stored = np.frombuffer(payload, order + _STORAGE[storage]).reshape(chosen.shape, order="F")
        array = stored.astype(order + _CLASSES[chosen.flags & 0xFF], copy=False)

    def save(target: Path, filled: Array) -> None:
        target.write_bytes(_replaced(data, chosen, element, filled, order))

    return matrix_source(array, options, save)


def _choose(shapes: dict[str, tuple[int, ...]], asked: str | None) -> str:
    tables = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    candidates = tables or [name for name, shape in shapes.items() if math.prod(shape) > 1]
    if asked in shapes or (asked is None and len(candidates) == 1):
        return asked or candidates[0]
    if not shapes:
        raise FormatError("it holds no numeric matrix outside of structs, cells and tables")
    offer = ", ".join(f"{name} ({' x '.join(map(str, shape))})" for name, shape in list(shapes.items())[:12])
    raise FormatError(f"choose a matrix with --variable; it holds {offer}")


def _numeric_variables(data: bytes, order: str) -> Iterator[_Variable]:
    start = 128
    while start < len(data):
        kind, size = struct.unpack_from(order + "II", data, start)
        end = start + 8 + size
        if end > len(data) or kind not in (_MATRIX, _COMPRESSED):
            raise FormatError(f"the variable at byte {start} is damaged or cut short")
        head = _unpacked(data, start, min(end, start + 65536), kind == _COMPRESSED, 4096)
        if len(head) > 8:
            _, flag_bytes, at = _subelement(head, 8, order)
            (flags,) = struct.unpack_from(order + "I", flag_bytes)
            if flags & 0xFF in _CLASSES and not flags & _LOGICAL:
                _, dimensions, at = _subelement(head, at, order)
                _, name, at = _subelement(head, at, order)
                shape = tuple(np.frombuffer(dimensions, order + "u4").tolist())
                if name:  # The nameless one is MATLAB's store of objects.
                    yield _Variable(name.decode("latin-1"), shape, flags, start, end, kind == _COMPRESSED, at)
        start = end


def _unpacked(data: bytes, start: int, end: int, compressed: bool, most: int) -> bytes:
    return zlib.decompressobj().decompress(data[start + 8 : end], most) if compressed else data[start:end]


def _subelement(element: bytes, at: int, order: str) -> tuple[int, bytes, int]:
    """The type and content of the subelement at `at`, and where the next one is."""
    kind, size = struct.unpack_from(order + "II", element, at)
    if kind >> 16:  # Up to four bytes share the tag's eight.
        return kind & 0xFFFF, element[at + 4 : at + 4 + (kind >> 16)], at + 8
    return kind, element[at + 8 : at + 8 + size], at + 8 + size + -size % 8


def _replaced(data: bytes, variable: _Variable, element: bytes, filled: Array, order: str) -> bytes:
    values = filled.tobytes("F")
    storage = next(code for code, name in _STORAGE.items() if name == filled.dtype.str[1:])
    body = element[8 : variable.values_at] + struct.pack(order + "II", storage, len(values))
    body += values + bytes(-len(values) % 8)
    new = struct.pack(order + "II", _MATRIX, len(body)) + body
    if variable.compressed:
        packed = zlib.compress(new, 1)
        new = struct.pack(order + "II", _COMPRESSED, len(packed)) + packed
    head = bytearray(data[: variable.start])
    (objects_at,) = struct.unpack_from(order + "Q", head, 116)
    if variable.start < objects_at < len(data):
        struct.pack_into(order + "Q", head, 116, objects_at + len(new) - (variable.end - variable.start))
    return bytes(head) + new + data[variable.end :]


def _read_version_4(path: Path, options: ReadOptions) -> Source:
    """Version 4 holds only matrices and text, which SciPy reads in plain Python and writes whole."""
    from scipy.io import loadmat, savemat, whosmat

    with damage_reported("a MATLAB file"), warnings.catch_warnings(action="error"), path.open("rb") as file:
        listing = whosmat(file)
        check_limit(sum(abs(math.prod(shape)) for _, shape, _ in listing), MAX_LOADED_CELLS, "cells")
        name = _choose({name: shape for name, shape, kind in listing if kind == "double"}, options.variable)
        variables = loadmat(file)

    def save(target: Path, filled: Array) -> None:
        with target.open("wb") as file:
            savemat(file, {**variables, name: filled}, format="4")

    return matrix_source(variables[name], options, save)
