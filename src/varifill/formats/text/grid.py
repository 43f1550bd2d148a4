"""Rows of text cells, from a text file or a sheet, as typed columns of floats."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from varifill._util.types import Floats
from varifill.columns.clock import Clock
from varifill.formats.blocks import BlockStore, LazyBlocks, block_rows
from varifill.formats.errors import FormatError
from varifill.formats.names import forced_categories, known_fields, time_position, unique_names
from varifill.formats.options import ReadOptions
from varifill.formats.source import Column
from varifill.formats.text.layout import Layout
from varifill.formats.text.numbers import gap_words
from varifill.formats.text.scanning import ColumnScanner


@dataclass
class Grid:
    scanners: list[ColumnScanner]
    blocks: Sequence[Floats]
    notes: list[str]


def layout_columns(layout: Layout) -> list[Column]:
    columns = [Column(name) for name in unique_names(layout.names)]
    if any(layout.names) and not layout.names[0]:
        columns[0].passed = "index"
    return columns


def _settle_gap_words(scanners: list[ColumnScanner], options: ReadOptions) -> list[str]:
    """Columns of numbers show how this file marks a gap."""
    usual = {word.strip().casefold() for word in options.missing}
    usual.update(*(s.gap_words for s in scanners if s.holds_numbers and not s.column.passed))
    notes = []
    fields = known_fields(options, [scanner.column for scanner in scanners])
    for at, scanner in enumerate(scanners):
        if scanner.may_be_category:
            known = fields[at].kind.levels if at in fields else ()
            kept = {str(word).strip().casefold() for word in (*options.not_missing, *known)} - {""}
            notes.append(scanner.settle_gap_words(usual | scanner.gap_words if known else usual, kept))
    return list(filter(None, notes))


def scan_grid(
    samples: Iterable[tuple[int, list[str]]],
    columns: list[Column],
    mark: str,
    options: ReadOptions,
    content: Callable[[str], str],
    unit: str,
) -> Grid:
    """Parse numbered rows of one cell per column, once. `unit` is what messages call a row."""
    missing = gap_words(options.missing)
    scanners = [ColumnScanner(column, mark, missing, content, unit) for column in columns]
    for index in forced_categories(options, columns):
        scanners[index].as_category = True
    if (time := time_position(options, columns)) is not None:
        scanners[time].clock = Clock()
    for scanner in scanners:
        scanner.may_be_time = bool(options.time_series) and not options.time_column

    store, rows = BlockStore(), iter(samples)
    while batch := list(islice(rows, block_rows(len(columns)))):
        lines, records = zip(*batch, strict=True)
        by_column = zip(scanners, zip(*records, strict=True), strict=True)
        store.append(np.column_stack([scanner.scan(cells, lines) for scanner, cells in by_column]))
    if not store:
        raise FormatError("there is no data in it")
    notes = [note for scanner in scanners if (note := scanner.finish())]
    notes += _settle_gap_words(scanners, options)

    def decode(index: int) -> Floats:
        block: Floats = store[index]
        for position, scanner in enumerate(scanners):
            if index < scanner.coded_blocks:
                block[:, position] = scanner.lookup[block[:, position].astype(np.intp)]
            if scanner.clock:
                block[:, position] = scanner.clock.seconds(block[:, position])
        return block

    return Grid(scanners, LazyBlocks(len(store), decode), notes)
