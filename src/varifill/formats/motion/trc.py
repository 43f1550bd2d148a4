"""TRC marker trajectories, as Motion Analysis and OpenSim write them."""

from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from varifill._util.types import Floats, Progress
from varifill.formats.blocks import LazyBlocks
from varifill.formats.errors import MAX_COLUMNS, FormatError, check_limit
from varifill.formats.names import unique_names
from varifill.formats.options import ReadOptions
from varifill.formats.source import Column, Source, point_columns
from varifill.formats.text.delimited import decimal_mark
from varifill.formats.text.encoding import detect_encoding
from varifill.formats.text.file import TextFile
from varifill.formats.text.numbers import any_number
from varifill.formats.text.records import WHITESPACE, read_lines, unquote


def read(path: Path, options: ReadOptions, progress: Progress | None = None) -> Source:
    encoding = detect_encoding(path, options.encoding)
    head = list(islice(((n, line) for n, line in read_lines(path, encoding) if line.strip()), 40))
    at = next(
        (i for i, (_, line) in enumerate(head) if line.lstrip(' \t"').casefold().startswith("frame")), 0
    )
    if at < 2 or len(head) < at + 3:
        raise FormatError("not a TRC file, or cut short: expected its header, a 'Frame#' line and data")
    separator = "\t" if "\t" in head[-1][1].strip() else WHITESPACE
    rows = [(number, [unquote(cell) for cell in line.split(separator or None)]) for number, line in head]
    facts = dict(zip(head[at - 2][1].casefold().split(), head[at - 1][1].split(), strict=False))
    labels = head[at][1].split("\t" if "\t" in head[at][1] else None)
    markers = unique_names([name for name in map(unquote, labels) if name][2:])
    axes = sum(map(bool, head[at + 1][1].split()))
    if any_number(rows[at + 1][1][0]) is not None or not markers:
        raise FormatError(f"expected marker names on line {rows[at][0]}, then a line of X1 Y1 Z1 ...")
    check_limit(max(axes, 3 * len(markers)), MAX_COLUMNS, "columns")
    markers += [f"marker {index + 1}" for index in range(len(markers), axes // 3)]

    columns = [Column("Frame#", passed="frame"), Column("Time"), *point_columns(markers)]
    first = rows[at + 1][0] + 1
    mark = options.decimal or decimal_mark(rows, first, separator)
    source = TextFile(path, encoding, separator, mark, first, columns, ragged=True).read(options, progress)
    frames, promised = sum(map(len, source.blocks)), any_number(facts.get("numframes", ""))
    if promised and frames < promised - 1:  # Some writers are off by one.
        raise FormatError(
            f"the file is cut short: it holds {frames:,} frames, but NumFrames is {promised:.0f}"
        )

    def without_origin(index: int) -> Floats:
        """Some systems write an unseen marker as 0, 0, 0."""
        block = source.blocks[index]
        unseen = ~block[:, 2:].reshape(len(block), -1, 3).any(axis=2)
        block[:, 2:][unseen.repeat(3, axis=1)] = np.nan
        return block

    return replace(
        source,
        blocks=LazyBlocks(len(source.blocks), without_origin),
        time_series=True,
        time_column=1,
        point_size=3,
        rate=any_number(facts.get("datarate", "")),
        units=facts.get("units"),
    )
