"""Putting fills into lines of delimited text, spelt like their neighbours."""

from collections.abc import Iterable, Sequence

import numpy as np

from varifill._util.types import Floats
from varifill.formats.blocks import RowQueue
from varifill.formats.errors import FormatError
from varifill.formats.text.records import Record, quote
from varifill.formats.text.runs import Run
from varifill.formats.text.scanning import ColumnScanner


class Patcher:
    """Takes the file's samples in order. `bare_numbers` drops the quotes of a gap that a number replaces."""

    def __init__(
        self, fills: Iterable[Floats], scanners: Sequence[ColumnScanner], separator: str, bare_numbers: bool
    ) -> None:
        self._fills = RowQueue(fills)
        self._scanners, self._separator, self._bare_numbers = scanners, separator, bare_numbers
        self._decimals = np.array([scanner.style.decimals for scanner in scanners], np.int64)

    def record(self, record: Record) -> str:
        cells = list(record.cells)
        for position, fill in enumerate(self._take(1)[0].tolist()):
            if fill == fill:
                cells += [""] * (position + 1 - len(cells))
                cells[position] = self._in_place_of(cells[position], position, fill)
        return record._replace(cells=cells).text(self._separator)

    def run(self, run: Run) -> str:
        fills = self._take(len(run.lines))
        changed = ~np.isnan(fills)
        plain = [s.column.labels is None and s.style.is_plain for s in self._scanners]
        simple = run.spells(fills) & plain & (run.mark != self._separator)
        others = np.nonzero(changed & ~simple)
        texts = list(map(self._in_place_of, run.cells(*others), others[1].tolist(), fills[others].tolist()))
        return run.replaced(changed, np.where(simple, fills, np.nan), self._decimals, texts)

    def _take(self, rows: int) -> Floats:
        if len(taken := self._fills.take(rows)) < rows:
            raise FormatError("the input changed while it was being filled")
        return taken

    def _in_place_of(self, old: str, position: int, fill: float) -> str:
        scanner = self._scanners[position]
        bare = self._bare_numbers and scanner.column.labels is None
        return in_place_of(old, spelt(fill, scanner, self._separator), bare)


def in_place_of(old: str, text: str, bare: bool = False) -> str:
    """`text`, with the spaces and, unless it is to be `bare`, the quotes of the cell that it replaces."""
    core = old.strip(" \t")
    if not core:
        return old + text
    if core[0] == '"' and text[0] != '"' and not bare:
        text = quote(text)
    return old.replace(core, text, 1)


def spelt(value: float, scanner: ColumnScanner, separator: str) -> str:
    """A number or a label's code, as the column would hold it."""
    if (labels := scanner.column.labels) is None:
        return safe(scanner.style.spell(value), separator)
    label = str(labels[int(value)])
    return scanner.spellings.get(label, "").strip() or safe(label, separator)


def safe(text: str, separator: str) -> str:
    return text if set((separator or " \t") + '"\r\n').isdisjoint(text) else quote(text)
