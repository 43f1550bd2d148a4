"""SPSS system files, as PSPP's developer guide describes them. The dictionary keeps its bytes.

A case is a row of slots of 8 bytes: one for a number, and as many as it needs for a string.
"""

import struct
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from varifill._util.types import Progress
from varifill.formats.binary.matrix import Array
from varifill.formats.errors import FormatError
from varifill.formats.options import ReadOptions
from varifill.formats.source import Source
from varifill.formats.stats.variables import Changes, variables_source

_SLOT = 8
_HEADER_SIZE = 176
_VARIABLE, _VALUE_LABELS, _LABELLED, _DOCUMENT, _EXTENSION, _END = 2, 3, 4, 6, 7, 999
_VERY_LONG_STRINGS = 14
_SEGMENT = 252
"""A string of over 255 bytes is stored as one variable for each so many."""
_PLAIN, _BYTECODE, _ZLIB = 0, 1, 2
_PADDING, _END_OF_FILE, _LITERAL = 0, 252, 253
"""Bytecodes. The others stand for small whole numbers, blanks or the system's missing value."""
_ZLIB_BLOCK = 0x3FF000


@dataclass(frozen=True)
class _Dictionary:
    order: str
    compression: int
    bias: float
    slots: int
    variables: list[tuple[int, int]]
    """The first slot of each, and its width, which is 0 for a number."""
    end: int


def read(path: Path, options: ReadOptions, progress: Progress | None = None) -> Source:
    return variables_source(path, options, "read_sav", "an SPSS file", _patched)


def _patched(data: bytes, changes: Changes) -> bytes:
    dictionary = _dictionary(data)
    new: dict[int, bytes] = {}
    for variable, values in changes.items():
        first, width = dictionary.variables[variable]
        for case, value in values.items():
            raw = value.ljust(width + -width % _SLOT) if width else struct.pack(dictionary.order + "d", value)
            for offset in range(0, len(raw), _SLOT):
                new[case * dictionary.slots + first + offset // _SLOT] = raw[offset : offset + _SLOT]
    slots, contents = np.fromiter(new, np.intp), np.frombuffer(b"".join(new.values()), np.uint64)

    head, cases = data[: dictionary.end], data[dictionary.end :]
    if dictionary.compression == _PLAIN:
        patched = bytearray(cases)
        np.frombuffer(patched, np.uint64, len(cases) // _SLOT)[slots] = contents
        return head + patched
    zipped = dictionary.compression == _ZLIB
    codes, literals = _decoded(_inflated(data, dictionary) if zipped else cases)
    codes[slots], literals[slots] = _LITERAL, contents
    cases = _encoded(codes, literals)
    return head + (_deflated(cases, dictionary) if zipped else cases)


def _dictionary(data: bytes) -> _Dictionary:
    order = "<" if data[64] else ">"

    def integers(at: int, count: int) -> tuple[int, ...]:
        return struct.unpack_from(f"{order}{count}i", data, at)

    at, slots = _HEADER_SIZE, 0
    stored: list[tuple[bytes, int, int]] = []
    very_long: dict[bytes, int] = {}
    while (record := integers(at, 2))[0] != _END:
        start, (kind, count) = at, record
        if kind == _VARIABLE:
            width, labelled, missing = integers(at + 4, 3)
            if width >= 0:  # Else it continues a string.
                stored.append((data[at + 24 : at + 32].rstrip(), slots, width))
            slots, at = slots + 1, at + 32
            at += 4 + -(-integers(at, 1)[0] // 4) * 4 if labelled else 0
            at += _SLOT * abs(missing)
        elif kind == _VALUE_LABELS:
            at += 8
            for _ in range(count):
                at += _SLOT + (data[at + _SLOT] // _SLOT + 1) * _SLOT
        elif kind in (_LABELLED, _DOCUMENT):
            at += 8 + count * (4 if kind == _LABELLED else 80)
        elif kind == _EXTENSION:
            subtype, size, count = integers(at + 4, 3)
            at += 16 + size * count
            if subtype == _VERY_LONG_STRINGS:
                pairs = (pair.strip(b"\0").partition(b"=") for pair in data[start + 16 : at].split(b"\t"))
                very_long = {name: int(width) for name, _, width in pairs if name}
        if at <= start:
            raise FormatError(f"the SPSS dictionary is damaged at byte {start}")

    variables, index = [], 0
    while index < len(stored):
        name, first, width = stored[index]
        variables.append((first, width))
        index += max(-(-very_long.get(name, 1) // _SEGMENT), 1)
    (bias,) = struct.unpack_from(order + "d", data, 84)
    return _Dictionary(order, integers(72, 1)[0], bias, slots, variables, at + 8)


def _decoded(stream: bytes) -> tuple[Array, Array]:
    """Each slot's code, and its content if it is a literal. Every 8 codes are followed by their literals."""
    words = np.frombuffer(stream, np.uint64, len(stream) // _SLOT)
    are_codes, at = np.zeros(len(words), dtype=bool), 0
    while at < len(words):
        are_codes[at] = True
        at += 1 + stream.count(_LITERAL, _SLOT * at, _SLOT * (at + 1))
    codes = words[are_codes].view(np.uint8)
    codes = codes[(codes != _PADDING) & ~np.logical_or.accumulate(codes == _END_OF_FILE)]
    literals, are_literal = np.zeros(len(codes), np.uint64), codes == _LITERAL
    literals[are_literal] = words[~are_codes][: are_literal.sum()]
    return codes, literals


def _encoded(codes: Array, literals: Array) -> bytes:
    codes, literals = (np.pad(part, (0, -len(part) % _SLOT)).reshape(-1, _SLOT) for part in (codes, literals))
    words = np.hstack([codes.view(np.uint64), literals])
    return words[np.hstack([np.ones((len(codes), 1), dtype=bool), codes == _LITERAL])].tobytes()


def _inflated(data: bytes, dictionary: _Dictionary) -> bytes:
    """A .zsav holds the bytecode in zlib blocks, which a trailer lists."""
    _, trailer, size = struct.unpack_from(dictionary.order + "3q", data, dictionary.end)
    blocks = struct.iter_unpack(dictionary.order + "qqii", data[trailer + 24 : trailer + size])
    return b"".join(zlib.decompress(data[start : start + packed]) for _, start, _, packed in blocks)


def _deflated(stream: bytes, dictionary: _Dictionary) -> bytes:
    order, at, blocks, entries = dictionary.order, dictionary.end + 24, [], []
    for start in range(0, len(stream), _ZLIB_BLOCK):
        plain = stream[start : start + _ZLIB_BLOCK]
        blocks.append(zlib.compress(plain, 1))
        entries.append(struct.pack(order + "qqii", dictionary.end + start, at, len(plain), len(blocks[-1])))
        at += len(blocks[-1])
    trailer = struct.pack(order + "qqii", -int(dictionary.bias), 0, _ZLIB_BLOCK, len(blocks)) + b"".join(
        entries
    )
    return struct.pack(order + "3q", dictionary.end, at, len(trailer)) + b"".join(blocks) + trailer
