"""What one pass over a column's numbers shows: its gaps, its digits and likely sentinels."""

import math
import re

import numpy as np

from varifill._util.types import Floats

_SENTINEL = re.compile(r"-?9{2,}(\.9+)?|-9|-[1-9]00+|-?(777+|888+|32767|32768|65535|999\.25)")


class Profile:
    def __init__(self) -> None:
        self.observed = self.gaps = 0
        self.decimals: int | None = 0
        """The fewest decimals that spell every value, or None if there are too many."""
        self._ends = np.empty(0)
        """The two smallest and the two largest different values."""
        self._magnitude = 0.0

    def add(self, column: Floats) -> None:
        seen = column[~np.isnan(column)]
        self.observed += len(seen)
        self.gaps += len(column) - len(seen)
        distinct = np.unique(np.concatenate([seen, self._ends]))
        self._ends = distinct if len(distinct) <= 4 else distinct[[0, 1, -2, -1]]
        if not self._magnitude and seen.any():
            sizes = np.sort(np.abs(seen[seen != 0]))
            self._magnitude = float(sizes[len(sizes) // 2])
        fractions = distinct[np.abs(distinct) < 2**52]
        while self.decimals is not None and (fractions.round(self.decimals) != fractions).any():
            self.decimals = self.decimals + 1 if self.decimals < 12 else None

    @property
    def whole(self) -> bool:
        return self.observed > 0 and self.decimals == 0

    def fill_decimals(self, exact: bool) -> int | None:
        """As many decimals as the column has, up to six digits of its spread; twelve for exact fills."""
        if not self._magnitude:
            return None
        spread = float(self._ends[-1]) - float(self._ends[0])
        order = math.floor(math.log10(min(self._magnitude, spread or math.inf)))
        if exact:
            return max(11 - order, 0)
        return max(5 - order, 0) if self.decimals is None else min(max(5 - order, 0), self.decimals)

    def sentinel(self) -> float | None:
        """An extreme value such as -9999 that stands apart from the rest, if there is one."""
        if len(self._ends) < 3:
            return None
        for ends in (self._ends.tolist(), self._ends[::-1].tolist()):
            value, nearest, farthest = ends[0], ends[1], ends[-1]
            apart = abs(nearest - value) > abs(farthest - nearest) / 2 or value < -9 < 0 <= nearest
            if (apart and _SENTINEL.fullmatch(f"{value:.10g}")) or (value == -1 and nearest > 1):
                return float(value)
        return None
