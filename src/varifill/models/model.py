"""A fitted model as its users see it: fills, intervals and draws that respect each column's limits."""

from dataclasses import dataclass

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Bools, Floats
from varifill._util.validation import require_number, require_whole
from varifill.models.choice import Choice
from varifill.models.core import Core
from varifill.models.selection.holdout import find_runs
from varifill.models.settings import Settings


@stored("model", "settings", "core", "limits", "expected_error", "choice", "least")
@dataclass(frozen=True, eq=False)
class Model:
    """`limits` are 2 x columns. `times` are the rows' time stamps, for a time series with uneven steps."""

    settings: Settings
    core: Core
    limits: Floats
    expected_error: Floats
    choice: Choice
    least: Floats | None = None
    """The smallest value of each column that is always positive, else NaN. It stands in for a fill of 0."""

    def fill(self, values: Floats, times: Floats | None = None) -> Floats:
        return self._finished(self._positive(self.core.predict(values, times).values), values)

    def intervals(self, values: Floats, level: float, times: Floats | None = None) -> tuple[Floats, Floats]:
        """The lower and upper ends; both are the value in an observed cell, and NaN in a category's gap."""
        require_number("level", level, 0, 1, strict=True)
        found, below, above = self.core.intervals(values, times, level)
        fills = np.clip(found.values, *self.limits)
        high = np.fmax(fills + above, self._positive(fills.copy()))
        return self._finished(fills - below, values), self._finished(high, values)

    def draw(self, values: Floats, count: int, seed: int | None, times: Floats | None = None) -> Floats:
        """Count x rows x columns: fills drawn at random among the likely ones."""
        require_whole("n_draws", count)
        streams = np.random.default_rng(seed).spawn(count)
        drawn = (self._positive(self.core.draw(values, times, rng).values) for rng in streams)
        return np.array([self._finished(each, values) for each in drawn])

    def _positive(self, fills: Floats) -> Floats:
        if self.least is not None:
            np.copyto(fills, self.least, where=(fills <= 0) & (self.least > 0))
        return fills

    def _finished(self, fills: Floats, values: Floats) -> Floats:
        """Overwrites `fills`."""
        whole = list(self.settings.integer)
        np.clip(fills, *self.limits, out=fills)
        low, high = self.limits[:, whole]
        fills[:, whole] = np.clip(fills[:, whole].round(), np.ceil(low), np.floor(high)) + 0.0
        np.copyto(fills, values, where=~self._fillable(np.isnan(values)))
        return fills

    def _fillable(self, gaps: Bools) -> Bools:
        if self.settings.max_gap:
            for column, start, end in zip(*find_runs(gaps), strict=True):
                gaps[start:end, column] = end - start <= self.settings.max_gap
        return gaps
