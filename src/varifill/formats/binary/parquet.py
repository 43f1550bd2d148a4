"""Parquet files, read and written a batch at a time with their schema and metadata."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from varifill._util.types import Floats, Progress
from varifill.formats.binary.arrow import ArrowColumn
from varifill.formats.blocks import MEMORY_CELLS, BlockStore, block_rows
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
    parquet, arrow = require("pyarrow.parquet", "parquet"), require("pyarrow", "parquet")
    with damage_reported(_KIND), parquet.ParquetFile(path) as file:
        schema, metadata = file.schema_arrow, file.metadata
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        columns = [Column(name) for name in unique_names(schema.names)]
    check_limit(len(columns), MAX_COLUMNS, "columns")
    check_limit(metadata.num_rows * len(columns), MAX_STREAMED_CELLS, "cells")
    if metadata.num_rows < 1 or not columns:
        raise FormatError("there is no data in it")
    forced, time = forced_categories(options, columns), time_position(options, columns)

    def batches() -> Iterator[Any]:
        with parquet.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False) as file:
            for group in range(file.num_row_groups):
                yield from file.iter_batches(block_rows(len(columns)), [group], use_threads=False)

    store, done = BlockStore(), 0
    with damage_reported(_KIND):
        readers = [
            ArrowColumn(column, field.type, options.missing, position in forced, position == time)
            for position, (column, field) in enumerate(zip(columns, schema, strict=True))
        ]
        for batch in batches():
            store.append(np.column_stack([r.scan(a) for r, a in zip(readers, batch.columns, strict=True)]))
            done += len(batch)
            if progress:
                progress(done / metadata.num_rows)
    for reader, field in zip(readers, schema, strict=True):
        reader.finish()
        if field.name in index:
            reader.column.passed = "index"

    def write(target: Path, fills: Iterable[Floats]) -> None:
        with parquet.ParquetWriter(target, schema, **_storage(metadata)) as writer:
            group: list[Any] = []
            for batch, block in zip(batches(), fills, strict=True):
                arrays = [
                    r.patched(a, new) for r, a, new in zip(readers, batch.columns, block.T, strict=True)
                ]
                group.append(arrow.RecordBatch.from_arrays(arrays, schema=schema))
                if sum(map(len, group)) * len(columns) >= MEMORY_CELLS:
                    writer.write_table(arrow.Table.from_batches(group))
                    group.clear()
            if group:
                writer.write_table(arrow.Table.from_batches(group))

    return Source(columns, store, write)


def _storage(metadata: Any) -> dict[str, Any]:
    """The writer's settings that make the copy's columns like the original's."""
    group = metadata.row_group(0)
    chunks = [group.column(index) for index in range(group.num_columns)]
    return {
        "compression": chunks[0].compression.replace("UNCOMPRESSED", "NONE").replace("LZ4_RAW", "LZ4"),
        "use_dictionary": [c.path_in_schema for c in chunks if c.physical_type not in ("DOUBLE", "FLOAT")],
        "use_deprecated_int96_timestamps": any(chunk.physical_type == "INT96" for chunk in chunks),
    }
