"""Lines for samples that a text file lacks, spelt like the line before them."""

from collections.abc import Mapping, Sequence
from functools import cache

from varifill.columns.cells import Storage
from varifill.columns.stamps import DurationStyle
from varifill.formats.text.patching import in_place_of, safe, spelt
from varifill.formats.text.records import Record, unquote
from varifill.formats.text.scanning import ColumnScanner
from varifill.formats.text.stamps import date_speller


class RowMaker:
    """A gap is spelt as its column mostly does, or else as `gap`."""

    def __init__(self, scanners: Sequence[ColumnScanner], separator: str, gap: str) -> None:
        self._scanners, self._separator = scanners, separator
        self._gaps = [
            next((x.strip() for x, _ in scanner.gap_cells.most_common() if scanner.is_gap(x)), gap)
            for scanner in scanners
        ]
        self._date_speller = cache(lambda position: date_speller(scanners[position].known_stamps()))

    def line(self, values: Mapping[int, float], before: Record) -> str:
        """Without a line end."""
        cells = [*before.cells, *[""] * (len(self._gaps) - len(before.cells))]
        for position, (old, gap) in enumerate(zip(cells, self._gaps, strict=False)):
            if position in values:
                cells[position] = in_place_of(old, self._spelt(position, values[position], unquote(old)))
            else:
                cells[position] = old[: len(old) - len(old.lstrip(" \t"))] + gap
        return self._separator.join(cells)

    def _spelt(self, position: int, value: float, neighbour: str) -> str:
        scanner = self._scanners[position]
        if scanner.clock and scanner.column.storage == Storage.DATE:
            return safe(self._date_speller(position)(value, neighbour), self._separator)
        if scanner.clock and scanner.column.storage == Storage.DURATION:
            return DurationStyle.of([neighbour]).spell(value)
        return spelt(value, scanner, self._separator)
