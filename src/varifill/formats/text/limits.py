"""Where a column of text has cells such as <0.05, which are gaps with a known range."""

from collections.abc import Sequence

import numpy as np

from varifill._util.types import Floats
from varifill.formats.blocks import BlockStore


class Limits:
    """Call `add` while a block is scanned, and `close_block` after it."""

    def __init__(self, store: BlockStore) -> None:
        self.of_cells: dict[str, tuple[float, float]] = {}
        """The lower and upper end that each such spelling stands for."""
        self.count = 0
        self._store = store
        self._pending: list[tuple[int, float, float]] = []
        self._places: dict[int, int] = {}

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        known = self.of_cells
        self._pending += [
            (line, *known[cell]) for cell, line in zip(cells, lines, strict=True) if cell in known
        ]

    def close_block(self, block: int, lines: Sequence[int]) -> None:
        if self._pending:
            found, ends = np.array(self._pending), np.full((2, len(lines)), np.nan)
            ends[:, np.searchsorted(lines, found[:, 0])] = found[:, 1:].T
            self._places[block] = len(self._store)
            self._store.append(ends)
            self.count += len(found)
            self._pending = []

    def in_block(self, block: int) -> Floats | None:
        """The lower and upper ends as (2, rows), with NaN for other cells; None if there are only others."""
        return self._store[self._places[block]] if block in self._places else None
