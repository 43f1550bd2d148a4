"""Parquet files, read a batch at a time. Only the column chunks that hold fills are written anew."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from varifill._util.types import Floats, Progress
from varifill.columns.cells import Storage
from varifill.formats.binary.arrow import ArrowColumn
from varifill.formats.blocks import MEMORY_CELLS, BlockStore, RowQueue, block_rows, recut
from varifill.formats.errors import (
    MAX_COLUMNS,
    MAX_STREAMED_CELLS,
    FormatError,
    check_limit,
    damage_reported,
    require,
)
from varifill.formats.names import forced_categories, time_position, unique_names
from varifill.formats.options import ReadOptions
from varifill.formats.source import Column, Source

_KIND = "a Parquet file"


def read(path: Path, options: ReadOptions, progress: Progress | None = None) -> Source:
    require("pyarrow.parquet", "parquet")
    with damage_reported(_KIND), _opened(path) as file:
        schema, rows = file.schema_arrow, file.metadata.num_rows
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        columns = [Column(name) for name in unique_names(schema.names)]
    check_limit(len(columns), MAX_COLUMNS, "columns")
    check_limit(rows * len(columns), MAX_STREAMED_CELLS, "cells")
    if rows < 1 or not columns:
        raise FormatError("there is no data in it")
    forced, time = forced_categories(options, columns), time_position(options, columns)

    store = BlockStore()
    with damage_reported(_KIND), _opened(path) as file:
        readers = [
            ArrowColumn(column, field.type, options.missing, position in forced, position == time)
            for position, (column, field) in enumerate(zip(columns, schema, strict=True))
        ]
        batches = (batch for group in range(file.num_row_groups) for batch in _batches(file, group))
        scanned = (
            np.column_stack([r.scan(a) for r, a in zip(readers, x.columns, strict=True)]) for x in batches
        )
        for block in recut(scanned, block_rows(len(columns))):
            store.append(block)
            if progress:
                progress(store.cells / len(columns) / rows)
    for reader, field in zip(readers, schema, strict=True):
        reader.finish()
        if field.name in index and reader.column.storage != Storage.DATE:  # That may be the time.
            reader.column.passed = "index"
    return Source(columns, store, lambda target, fills: _write(path, target, readers, fills))


def _opened(path: Path) -> Any:
    """In microseconds, INT96 stamps reach every year; in pyarrow's usual nanoseconds they wrap around."""
    parquet = require("pyarrow.parquet", "parquet")
    return parquet.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False, coerce_int96_timestamp_unit="us")


def _batches(file: Any, group: int) -> Iterator[Any]:
    yield from file.iter_batches(block_rows(len(file.schema_arrow)), [group], use_threads=False)


def _write(path: Path, target: Path, readers: list[ArrowColumn], fills: Iterable[Floats]) -> None:
    from varifill.formats.parquet.splicing import Splicer

    pa = require("pyarrow", "parquet")
    with _opened(path) as file:
        sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
    blocks, indices, changed = _by_group(RowQueue(fills), sizes, block_rows(len(readers)))

    with damage_reported(_KIND), _opened(path) as file, path.open("rb") as old, target.open("wb") as new:
        splicer, schema, retyped = Splicer(old, new), file.schema_arrow, set()
        for column in set[int]().union(*changed):
            if pa.types.is_null(schema.field(column).type):
                example = readers[column].patched(pa.nulls(1), np.zeros(1))
                schema = schema.set(column, schema.field(column).with_type(example.type))
                splicer.retype(column, example, schema)
                retyped.add(column)
        types = schema.types

        def patched(group: int, columns: list[int]) -> Iterator[list[Any]]:
            queue = RowQueue(blocks[index] for index in indices[group])
            for batch in _batches(file, group) if columns else ():
                block = queue.take(len(batch))
                yield [readers[at].patched(batch[at], block[:, at]).cast(types[at]) for at in columns]

        for group, size in enumerate(sizes):
            columns = sorted(changed[group] | retyped) if size else []
            with tempfile.TemporaryFile() as spill:
                chunks = {column: splicer.new_chunk(group, column, spill) for column in columns}
                for piece in _pieces(patched(group, columns)):
                    for chunk, arrays in zip(chunks.values(), zip(*piece, strict=True), strict=True):
                        chunk.add(pa.chunked_array(arrays))
                splicer.write_group(group, chunks)
        splicer.finish()


def _by_group(fills: RowQueue, sizes: list[int], rows: int) -> tuple[BlockStore, list[range], list[set[int]]]:
    """The fills in blocks of at most `rows`; and for each row group, its blocks and changed columns."""
    blocks, indices, changed = BlockStore(), [], []
    for size in sizes:
        first, columns = len(blocks), set[int]()
        for done in range(0, size, rows):
            blocks.append(block := fills.take(min(rows, size - done)))
            columns.update(np.flatnonzero(~np.isnan(block).all(axis=0)).tolist())
        indices.append(range(first, len(blocks)))
        changed.append(columns)
    return blocks, indices, changed


def _pieces(batches: Iterable[list[Any]]) -> Iterator[list[list[Any]]]:
    """Batches of arrays, gathered up to the number of cells that may be held in memory."""
    piece, cells = [], 0
    for arrays in batches:
        piece.append(arrays)
        cells += sum(map(len, arrays))
        if cells >= MEMORY_CELLS:
            yield piece
            piece, cells = [], 0
    if piece:
        yield piece
