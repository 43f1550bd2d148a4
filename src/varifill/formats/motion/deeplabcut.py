"""DeepLabCut's CSV of tracked body parts, for one animal or several."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from varifill._util.types import Floats
from varifill.formats.blocks import LazyBlocks
from varifill.formats.errors import FormatError
from varifill.formats.names import unique_names
from varifill.formats.options import ReadOptions
from varifill.formats.source import Column, Source
from varifill.formats.text.file import TextFile
from varifill.formats.text.layout import Row
from varifill.formats.text.numbers import detect_decimal


def from_header(rows: list[Row]) -> list[Row]:
    """The rows from DeepLabCut's header on, past any title; none if there is no such header."""
    levels = [cells[0].casefold() for _, cells in rows[:30]]
    start = levels.index("scorer") if "scorer" in levels else len(levels)
    return rows[start:] if {"bodyparts", "individuals"} & set(levels[start : start + 4]) else []


def read_tracks(path: Path, encoding: str, separator: str, rows: list[Row], options: ReadOptions) -> Source:
    """A point whose likelihood is below the threshold is a gap. Likelihoods are never rewritten."""
    levels = [cells[0].casefold() for _, cells in rows[:4]]
    if "coords" not in levels:
        raise FormatError("the DeepLabCut header has no 'coords' line")
    depth = levels.index("coords")
    axes = [axis.casefold() for axis in rows[depth][1]]
    parts = [(cells + [""] * len(axes))[: len(axes)] for _, cells in rows[1:depth]]
    points = [":".join(names) for names in zip(*parts, strict=True)]
    if not points or "x" not in axes:
        raise FormatError("the DeepLabCut header names no body parts with x and y")
    names = unique_names(
        f"{point}.{axis}" if index and axis else "" if index else "frame"
        for index, (point, axis) in enumerate(zip(points, axes, strict=True))
    )
    columns = [
        Column(name, point=point) if axis in ("x", "y", "z") else Column(name, passed="frame or likelihood")
        for name, point, axis in zip(names, points, axes, strict=True)
    ]
    cells = ((f"line {line}", cell) for line, row in rows[depth + 1 : 30] for cell in row)
    mark = options.decimal or detect_decimal(cells, separator)
    source = TextFile(path, encoding, separator, mark, rows[depth][0] + 1, columns).read(options)

    scores = {points[index]: index for index, axis in enumerate(axes) if axis == "likelihood"}
    for index in scores.values():
        if columns[index].problem:
            raise FormatError(columns[index].problem)
    judged = [index for index, column in enumerate(columns) if column.point in scores]
    judges = [scores[points[index]] for index in judged]

    def confident(index: int) -> Floats:
        block = source.blocks[index]
        block[:, judged] = np.where(block[:, judges] < options.min_likelihood, np.nan, block[:, judged])
        return block

    if scores:
        source.notes.append(f"Likelihoods below {options.min_likelihood:g} mark the gaps (--min-likelihood).")
    size = 3 if "z" in axes else 2
    return replace(
        source,
        blocks=LazyBlocks(len(source.blocks), confident),
        time_series=True,
        point_size=size,
        units="px" if size == 2 else None,
    )
