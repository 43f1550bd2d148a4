import struct
from decimal import Decimal
from io import BytesIO

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from varifill.formats import blocks
from varifill.formats.parquet import file as parquet_file
from varifill.formats.parquet.footer import Chunk, File, Group, Page, read_footer
from varifill.formats.parquet.thrift import encoded, read_struct
from varifill.formats.registry import read_source


def refilled(given, value):
    source, output = read_source(given), given.with_name("out.parquet")
    usable = [not column.passed for column in source.columns]
    source.write(output, (np.where(np.isnan(block) & usable, value, np.nan) for block in source.blocks))
    return output


def chunk_bytes(path, group, column):
    chunk = pq.read_metadata(path).row_group(group).column(column)
    return path.read_bytes()[chunk.dictionary_page_offset or chunk.data_page_offset :][
        : chunk.total_compressed_size
    ]


def test_a_footer_is_encoded_as_it_was_read(tmp_path):
    pq.write_table(pa.table({f"c{k}": [k, None] for k in range(20)}), path := tmp_path / "in.parquet")
    footer = encoded(read_footer(BytesIO(data := path.read_bytes())))
    assert data[:-8].endswith(footer) and len(footer) == int.from_bytes(data[-8:-4], "little")


def test_chunks_without_fills_keep_their_bytes(tmp_path):
    """The first stamp has nanoseconds in the year 9999, which no Arrow type holds."""
    table = pa.table({"at": pa.array([0, 1, 2, 3], pa.timestamp("ns")), "y": [1.0, 2.0, None, 4.0]})
    plain = {"compression": "NONE", "use_dictionary": False, "use_deprecated_int96_timestamps": True}
    pq.write_table(table, given := tmp_path / "in.parquet", row_group_size=2, **plain)
    far = struct.pack("<qi", 123, 5_373_484)
    given.write_bytes(given.read_bytes().replace(struct.pack("<qi", 0, 2_440_588), far))
    output = refilled(given, 3.0)
    assert far in chunk_bytes(output, 0, 0) and pq.read_table(output)["y"].to_pylist() == [1, 2, 3, 4]
    for place in ((0, 0), (0, 1), (1, 0)):
        assert chunk_bytes(output, *place) == chunk_bytes(given, *place)


def test_a_sort_order_is_kept_as_far_as_it_still_holds(tmp_path):
    table = pa.table({"a": [1, 1, 2, 2], "b": [1, 2, 5, None], "c": [1, 2, 3, 4]})
    keys = [pq.SortingColumn(column) for column in range(3)]
    pq.write_table(table, given := tmp_path / "in.parquet", row_group_size=2, sorting_columns=keys)
    metadata = pq.read_metadata(refilled(given, 0))
    assert [list(metadata.row_group(group).sorting_columns) for group in (0, 1)] == [keys, keys[:1]]


def test_a_query_is_not_misled_by_old_filters_and_ranges(tmp_path):
    with duckdb.connect(config={"threads": 1}) as database:
        rows = "SELECT nullif(range % 10 * 10, 30) AS a, range % 7 AS b FROM range(5000)"
        database.execute(f"COPY ({rows}) TO '{tmp_path / 'in.parquet'}'")
        output = refilled(tmp_path / "in.parquet", 35)
        assert database.sql(f"SELECT count(*) FROM '{output}' WHERE a = 35").fetchall() == [(500,)]
        for value, excluded in ((3, False), (99, True)):
            probe = f"SELECT bloom_filter_excludes FROM parquet_bloom_probe('{output}', 'b', {value})"
            assert database.sql(probe).fetchall() == [(excluded,)]


@pytest.mark.parametrize("kind", [pa.int16(), pa.uint64(), pa.float32(), pa.decimal128(20, 1)])
def test_a_large_row_group_is_encoded_in_pieces_and_stays_one(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 60)
    monkeypatch.setattr(parquet_file, "MEMORY_CELLS", 80)
    numbers = [None if k % 7 == 3 else Decimal(k + 100) for k in range(200)]
    labels = [None if k % 5 == 2 else "cab"[k % 3] for k in range(200)]
    table = pa.table(
        {"n": pa.array(numbers).cast(kind), "s": labels, "f": pa.array(labels).dictionary_encode()}
    )
    pq.write_table(table, given := tmp_path / "in.parquet", write_page_index=True)
    output = refilled(given, 0)

    first = read_source(given).columns[1].labels[0]
    expected = {"n": [x or 0 for x in numbers], **{name: [x or first for x in labels] for name in "sf"}}
    assert pq.read_table(output).to_pydict() == expected == pl.read_parquet(output).to_dict(as_series=False)
    assert pq.read_schema(output) == table.schema and pq.read_metadata(output).num_row_groups == 1
    ranges = [pq.read_metadata(output).row_group(0).column(column).statistics for column in (0, 1)]
    assert (ranges[1].min, ranges[1].max, ranges[1].null_count) == ("a", "c", 0)
    assert ranges[0] is None if pa.types.is_decimal(kind) else (ranges[0].min, ranges[0].max) == (0, 298)
    with output.open("rb") as file:
        file.seek(read_footer(file)[File.ROW_GROUPS][0][Group.CHUNKS][0][Chunk.OFFSET_INDEX])
        pages = read_struct(file)[1]
        assert [page[Page.FIRST_ROW] for page in pages] == [0, 40, 80, 120, 160]
        for page in pages:
            file.seek(page[Page.OFFSET])
            assert read_struct(file)[5][1] == 40  # A data page's header, and its count of values.


def test_a_column_of_nulls_takes_the_type_of_its_fills(tmp_path):
    pq.write_table(
        pa.table({"a": pa.nulls(4), "b": [1, 2, 3, 4]}), given := tmp_path / "in.parquet", row_group_size=2
    )
    fills = np.full((2, 2, 2), np.nan)
    fills[1, 0, 0] = 1.5
    read_source(given).write(output := tmp_path / "out.parquet", fills)
    assert (
        pq.read_table(output)["a"].to_pylist()
        == pl.read_parquet(output)["a"].to_list()
        == [None, None, 1.5, None]
    )
