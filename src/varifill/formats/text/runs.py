"""A run of lines that all have the table's width, read and patched without a string for each cell.

This is only a faster way to do what `records` and `numbers` do, for the bulk of a large file.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varifill._native import text as loops
from varifill._util.types import Bools, Floats

Offsets = NDArray[np.int64]
_LONGEST_NUMBER = 36
"""Bytes: a sign, 14 digits, the mark, and the zeros that a column's style may ask for."""


@dataclass
class Run:
    data: NDArray[np.uint8]
    """The text as UTF-8, with any empty lines and blank rows that are no samples."""
    starts: Offsets
    ends: Offsets
    """Of each sample's cells, with shape (samples, columns)."""
    lines: list[int]
    mark: str

    @classmethod
    def of(cls, text: str, line: int, separator: str, mark: str, width: int, frames: range) -> "Run | None":
        """None if the text is not such a run. It starts on `line`; blank rows are samples on `frames`."""
        simple = width > 1 and len(separator) == 1 and separator.isascii()
        if not simple or not text.endswith(("\n", "\r")) or "\0" in text or "\x1a" in text:
            return None
        data = _bytes(text)
        most = int(np.count_nonzero(data == ord(separator))) // (width - 1) + 2
        starts, ends = np.empty((2, most, width), np.int64)
        lines, blank, count = np.zeros(most, np.int64), np.empty(most, bool), np.zeros(1, np.int64)
        loops.find_cells(data, ord(separator), starts, ends, lines, blank, count)
        lines = lines[: max(count[0], 0)] + line
        samples = np.flatnonzero(~blank[: len(lines)] | ((frames.start <= lines) & (lines < frames.stop)))
        return (
            cls(data, starts[samples], ends[samples], lines[samples].tolist(), mark) if len(samples) else None
        )

    @cached_property
    def numbers(self) -> Floats:
        """NaN for an empty cell, and infinity for one that is not a plain number."""
        values = np.empty(self.starts.shape)
        loops.read_numbers(self.data, self.starts, self.ends, ord(self.mark), loops.POWERS, values)
        return values

    def cells(self, rows: Any, columns: Any) -> list[str]:
        """The text of the cells that these NumPy indices pick."""
        starts, ends = self.starts[rows, columns].flatten(), self.ends[rows, columns].flatten()
        joined = np.empty(int((ends - starts).sum()) + len(starts), np.uint8)
        loops.join_cells(self.data, starts, ends, joined)
        return _text(joined).split("\0")[:-1]

    def spells(self, fills: Floats) -> Bools:
        """Where `replaced` can spell the number: it needs no exponent, and no quotes or spaces around it."""
        around = np.zeros(256, bool)
        around[[loops.SPACE, loops.TAB, loops.QUOTE]] = True
        bare = (self.starts == self.ends) | ~(
            around[self.data[self.starts]] | around[self.data[self.ends - 1]]
        )
        return np.asarray(bare & ((fills == 0) | ((np.abs(fills) >= 1e-7) & (np.abs(fills) < 1e14))))

    def replaced(self, changed: Bools, numbers: Floats, decimals: Offsets, texts: Sequence[str]) -> str:
        """The text with the `changed` cells replaced: `numbers`, or for each NaN the next of `texts`.

        `decimals` has the fewest that each column shows.
        """
        at = np.flatnonzero(changed)
        given = _bytes("\0".join([*texts, ""]) or "\0")
        out = np.empty(len(self.data) + len(given) + _LONGEST_NUMBER * len(at), np.uint8)
        size, cells = np.zeros(1, np.int64), (part.take(at) for part in (self.starts, self.ends, numbers))
        loops.replace_cells(
            self.data, *cells, decimals[at % len(decimals)], given, ord(self.mark), loops.POWERS, out, size
        )
        return _text(out[: size[0]])


def _bytes(text: str) -> NDArray[np.uint8]:
    return np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)


def _text(data: NDArray[np.uint8]) -> str:
    return str(data.data, "utf-8", "surrogatepass")
