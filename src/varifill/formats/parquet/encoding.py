"""Encoding a column chunk anew, a piece at a time, so that it can stand in for the old one.

pyarrow writes each piece as a small file. Pages do not depend on their place, so they can be strung together.
"""

import struct
from dataclasses import dataclass, field
from io import BytesIO
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from varifill.formats.errors import FormatError
from varifill.formats.parquet.footer import (
    PAGE_OFFSETS,
    PAGES,
    Chunk,
    Element,
    File,
    Group,
    Metadata,
    Page,
    Physical,
    Statistics,
    first_page,
    read_footer,
)
from varifill.formats.parquet.thrift import I64, STRUCT, Struct, read_struct

_CODECS = {0: "NONE", 1: "SNAPPY", 2: "GZIP", 4: "BROTLI", 5: "LZ4", 6: "ZSTD", 7: "LZ4"}
_REQUIRED = 0


@dataclass
class NewChunk:
    """Its pages wait in `spill`, and its offsets count from its own first page."""

    old: Struct
    """The metadata of the chunk that it replaces."""
    element: Struct
    """The column's entry in the schema."""
    spill: IO[bytes]
    metadata: Struct = field(default_factory=Struct)
    offset_index: Struct = field(default_factory=Struct)
    spans: list[tuple[int, int]] = field(default_factory=list)
    """Where each piece starts in `spill`, and its size."""

    def add(self, values: Any) -> None:
        """Append the rows of a chunked array."""
        stored = _as_stored(values, self.element)
        # Only a chunk's first page can be a dictionary. Later pages may be plain.
        has_dictionary = self.old.get(Metadata.DICTIONARY_PAGE) or not pa.types.is_floating(stored.type)
        piece = encode(
            stored, self.element, self.old[Metadata.CODEC], bool(has_dictionary) and not self.spans
        )
        chunk = read_footer(piece)[File.ROW_GROUPS][0][Group.CHUNKS][0]
        metadata, name = chunk[Chunk.METADATA], self.element[Element.NAME].decode(errors="replace")
        if metadata[Metadata.TYPE] != self.element[Element.TYPE]:
            raise FormatError(f"fills cannot be stored in column {name!r}; leave it out with --exclude")
        if stored.type != values.type and metadata[Metadata.TYPE] >= Physical.BYTES:
            metadata.drop(Metadata.STATISTICS)  # They would be in the order of bytes, not of numbers.

        start, size = first_page(metadata), metadata[Metadata.PACKED_SIZE]
        piece.seek(chunk[Chunk.OFFSET_INDEX])
        pages = read_struct(piece)
        for page in pages[PAGES]:
            page[Page.OFFSET] += self.metadata.get(Metadata.PACKED_SIZE, 0) - start
            page[Page.FIRST_ROW] += self.metadata.get(Metadata.VALUES, 0)
        if self.spans:
            self.offset_index[PAGES] += pages[PAGES]
            self._merge(metadata, stored.type)
        else:
            self._begin(metadata, pages, start)
        self.spans.append((self.spill.seek(0, 2), size))
        self.spill.write(piece.getbuffer()[start : start + size])

    def _begin(self, metadata: Struct, pages: Struct, start: int) -> None:
        self.metadata = metadata
        self.offset_index.put(PAGES, pages.kinds[PAGES], pages[PAGES])
        for offset in filter(metadata.get, PAGE_OFFSETS):
            metadata[offset] -= start
        for kept in filter(self.old.get, (Metadata.PATH, Metadata.KEY_VALUES)):
            metadata.put(kept, self.old.kinds[kept], self.old[kept])
        metadata.drop(Metadata.SIZE_STATISTICS)

    def _merge(self, more: Struct, kind: Any) -> None:
        metadata = self.metadata
        for total in (Metadata.VALUES, Metadata.UNPACKED_SIZE, Metadata.PACKED_SIZE):
            metadata[total] += more[total]
        metadata[Metadata.ENCODINGS] += sorted({*more[Metadata.ENCODINGS]} - {*metadata[Metadata.ENCODINGS]})
        metadata[Metadata.ENCODING_COUNTS] += more[Metadata.ENCODING_COUNTS]
        if Metadata.STATISTICS in metadata:
            parts = metadata[Metadata.STATISTICS], more.get(Metadata.STATISTICS, Struct())
            metadata.put(Metadata.STATISTICS, STRUCT, _joined(parts, metadata[Metadata.TYPE], kind))


def encode(values: Any, element: Struct, codec: int = 0, dictionary: bool = False) -> BytesIO:
    """A file of one column and one row group."""
    schema = pa.schema([pa.field("values", values.type, element.get(Element.REPETITION) != _REQUIRED)])
    piece = BytesIO()
    pq.write_table(
        pa.Table.from_arrays([values], schema=schema),
        piece,
        row_group_size=len(values),
        compression=_CODECS[codec],
        use_dictionary=dictionary,
        write_page_index=True,
        store_schema=False,
    )
    return piece


def _as_stored(values: Any, element: Struct) -> Any:
    """Decimals and unsigned integers in the file's own representation, of the several that Parquet allows."""
    physical = element[Element.TYPE]
    if pa.types.is_dictionary(values.type):
        return values.unify_dictionaries()
    if values.type == pa.uint32() and physical == Physical.INT64:
        return values.cast(pa.int64())
    if not pa.types.is_decimal(values.type):
        return values
    array, width = values.cast(pa.decimal256(76, values.type.scale)).combine_chunks(), 32
    digits = np.frombuffer(array.buffers()[1], np.uint8, width * len(array)).reshape(-1, width)
    if physical in (Physical.INT32, Physical.INT64):
        kind = pa.int32() if physical == Physical.INT32 else pa.int64()
        raw = digits[:, : kind.byte_width]
    else:
        kind = pa.binary(
            element[Element.TYPE_LENGTH] if physical == Physical.FIXED_BYTES else values.type.byte_width
        )
        raw = digits[:, : kind.byte_width][:, ::-1]
    stored = pa.Array.from_buffers(kind, len(array), [array.buffers()[0], pa.py_buffer(raw.tobytes())])
    return stored.cast(pa.binary()) if physical == Physical.BYTES else stored


def _joined(parts: tuple[Struct, Struct], physical: int, kind: Any) -> Struct:
    """The statistics of two pieces together. What either of them lacks is left out."""

    def value(raw: bytes) -> Any:
        if pa.types.is_floating(kind):
            return struct.unpack({2: "<e", 4: "<f", 8: "<d"}[len(raw)], raw)
        if physical in (Physical.INT32, Physical.INT64):
            return int.from_bytes(raw, "little", signed=not pa.types.is_unsigned_integer(kind))
        return raw

    joined, (first, second) = Struct(), parts
    if Statistics.NULLS in first and Statistics.NULLS in second:
        joined.put(Statistics.NULLS, I64, first[Statistics.NULLS] + second[Statistics.NULLS])
    for ends, pick in (
        ((Statistics.MIN, Statistics.OLD_MIN), min),
        ((Statistics.MAX, Statistics.OLD_MAX), max),
    ):
        for end in ends:
            if end in first and end in second:
                joined.put(end, first.kinds[end], pick(first[end], second[end], key=value))
    return joined
