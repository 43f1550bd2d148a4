"""A file of delimited text: its samples, and a copy of it with some cells replaced."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from varifill._util.types import Floats, Progress
from varifill.formats.errors import FormatError
from varifill.formats.options import ReadOptions
from varifill.formats.source import Column, Source
from varifill.formats.text.encoding import open_text
from varifill.formats.text.grid import scan_grid
from varifill.formats.text.layout import is_total
from varifill.formats.text.numbers import GAPS, any_number
from varifill.formats.text.records import Record, quote, read_lines, split_records, unquote
from varifill.formats.text.scanning import ColumnScanner


@dataclass
class TextFile:
    path: Path
    encoding: str
    separator: str
    mark: str
    first_line: int
    columns: list[Column]
    ragged: bool = False
    """The format leaves out empty cells at the end of a line, so that needs no note."""
    last_line: float = math.inf
    bare_numbers: bool = False
    """The format quotes its word for a gap, but not the number that replaces it."""
    _total_line: int = 0
    _frames: range = range(0)
    """The lines on which a row of empty cells is a sample."""
    _notes: dict[str, str] = field(default_factory=dict)

    def read(self, options: ReadOptions, progress: Progress | None = None) -> Source:
        if (
            options.time_series
            and not options.time_column
            and (lines := [record.line for record in filter(self._is_sample, self._records())])
        ):
            self._frames = range(lines[0], lines[-1])
        grid = scan_grid(self.samples(progress), self.columns, self.mark, options, unquote, "line")
        return Source(
            self.columns,
            grid.blocks,
            lambda path, fills: self._write(path, fills, grid.scanners),
            decimal_digits=True,
            notes=[*self._notes.values(), *grid.notes],
        )

    def _records(self) -> Iterator[Record]:
        return split_records(read_lines(self.path, self.encoding), self.separator)

    def _is_sample(self, record: Record) -> bool:
        cells, width = record.cells, len(self.columns)
        if (
            not self.first_line <= record.line <= self.last_line
            or record.line == self._total_line
            or not cells
        ):
            return False
        if len(cells) == width and cells[0][:1].isalnum():
            return True
        if not any(cell.strip(' \t"') for cell in cells):
            return (width == 1 and '"' in cells[0]) or (len(cells) == width and record.line in self._frames)
        first = unquote(cells[0])
        if len(cells) == width or first.casefold() in GAPS or any_number(first) is not None:
            return True
        if first.startswith("#") or (len(cells) == 1 and record.end):
            self._notes.setdefault("remark", f"Line {record.line} is taken as a remark, not as data.")
            return False
        return True

    def samples(self, progress: Progress | None = None) -> Iterator[tuple[int, list[str]]]:
        width, done = len(self.columns), 0
        characters = self.path.stat().st_size / len("0".encode(self.encoding))
        samples = filter(self._is_sample, self._records())
        for record, following in pairwise(chain(samples, [None])):
            assert record is not None
            cells = record.cells
            if following is None and is_total(cells):
                self._total_line = record.line
                self._notes["total"] = f"Line {record.line} is taken as a total, not as a sample."
                return
            if progress and record.line % 512 == 0:
                done += 512 * (sum(map(len, cells)) + len(cells))
                progress(min(done / characters, 1))
            yield record.line, cells if len(cells) == width else self._fitted(record)

    def _fitted(self, record: Record) -> list[str]:
        cells, width = record.cells, len(self.columns)
        count = f"line {record.line} has {len(cells)} cells where {width} are expected"
        if any(map(unquote, cells[width:])):
            raise FormatError(f"{count}; quote cells that hold the separator, or set --separator or --header")
        lacking = [column for column in self.columns[len(cells) :] if not column.name.startswith("column ")]
        if len(cells) < width and not self.separator:
            raise FormatError(f"{count}; between spaces, a gap needs a word such as NA")
        if lacking and not record.end:
            raise FormatError(f"{count} and no line end; is the file cut short?")
        if lacking and not self.ragged:
            self._notes.setdefault("short", f"{count.capitalize()}; cells lacking at the end count as gaps.")
        return (cells + [""] * width)[:width]

    def _write(self, path: Path, fills: Iterable[Floats], scanners: list[ColumnScanner]) -> None:
        changes = (change for block in fills for change in self._spelt(block, scanners))
        with open_text(path, self.encoding, "w") as file:
            for record in self._records():
                cells = record.cells
                if self._is_sample(record):
                    change = next(changes, None)
                    if change is None:
                        raise FormatError("the input changed while it was being filled")
                    for position, text in change:
                        if position >= len(cells):
                            cells += [""] * (position + 1 - len(cells))
                        if self.bare_numbers and self.columns[position].labels is None:
                            cells[position] = ""
                        cells[position] = _in_place_of(cells[position], text) if cells[position] else text
                file.write(record.lead + self.separator.join(cells) + record.end)

    def _spelt(self, block: Floats, scanners: list[ColumnScanner]) -> list[list[tuple[int, str]]]:
        """For each row, the positions and texts of its fills."""
        changes: list[list[tuple[int, str]]] = [[] for _ in block]
        for position, scanner in enumerate(scanners):
            rows = np.flatnonzero(~np.isnan(block[:, position]))
            values = block[rows, position].tolist()
            if (labels := scanner.column.labels) is not None:
                spelt = [scanner.spellings.get(str(x), "").strip() or self._safe(str(x)) for x in labels]
                texts = [spelt[int(code)] for code in values]
            else:
                texts = list(map(scanner.style.spell, values))
                if self.mark == self.separator:
                    texts = list(map(self._safe, texts))
            for row, text in zip(rows.tolist(), texts, strict=True):
                changes[row].append((position, text))
        return changes

    def _safe(self, text: str) -> str:
        return quote(text) if any(c in text for c in (self.separator or " \t") + '"\r\n') else text


def _in_place_of(old: str, text: str) -> str:
    """`text`, with the spaces and quotes that were around the cell it replaces."""
    core = old.strip(" \t")
    if not core:
        return old + text
    if core[0] == '"' and text[0] != '"':
        text = quote(text)
    return old.replace(core, text, 1)
