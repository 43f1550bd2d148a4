"""A fitted model as its users see it: fills, intervals and draws that each column could hold."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Bools, Floats
from varifill._util.validation import require_number, require_whole
from varifill.models.choice import Choice
from varifill.models.core import Core, Fills
from varifill.models.left_gaps import left_gaps
from varifill.models.limits import Limits
from varifill.models.settings import Settings


@stored("model", "settings", "core", "limits", "expected_error", "choice")
@dataclass(frozen=True, eq=False)
class Model:
    """`times` are the rows' time stamps. The columns in `expected` may take values between their own."""

    settings: Settings
    core: Core
    limits: Limits
    expected_error: Floats
    choice: Choice

    def fill(self, values: Floats, times: Floats | None = None, expected: Collection[int] = ()) -> Floats:
        fills = self._limited(self.core.predict(values, times))
        return self._merged(self._rounded(fills, expected), values, times)

    def intervals(
        self, values: Floats, level: float, times: Floats | None = None, expected: Collection[int] = ()
    ) -> tuple[Floats, Floats]:
        """The lower and upper ends; both are the value in an observed cell, and NaN in a category's gap."""
        require_number("level", level, 0, 1, strict=True)
        found, below, above = self.core.intervals(values, times, level)
        fills = self._limited(found)
        centres = np.where(fills == self.limits.least, np.minimum(fills, np.maximum(found.values, 0)), fills)
        floor, cap = np.fmin(self.limits.ends[0], fills), np.fmax(self.limits.ends[1], fills)
        low, high = (np.clip(end, floor, cap) for end in (centres - below, centres + above))
        whole = [column for column in self.settings.integer if column not in expected]
        low[:, whole], high[:, whole] = np.ceil(low[:, whole]), np.floor(high[:, whole])
        for fill in (self._rounded(fills.copy(), expected), self._rounded(fills, ())):
            low, high = np.minimum(low, fill), np.maximum(high, fill)
        return self._merged(low + 0.0, values, times), self._merged(high + 0.0, values, times)

    def draw(self, values: Floats, count: int, seed: int | None, times: Floats | None = None) -> Floats:
        """Count x rows x columns: fills drawn at random among the likely ones."""
        require_whole("n_draws", count)
        means, copies = None, []
        for rng in np.random.default_rng(seed).spawn(count):
            drawn = self._limited(self.core.draw(values, times, rng))
            for column, (low, high) in (self.settings.two_valued or {}).items():
                between = np.isnan(values[:, column]) & (drawn[:, column] > low) & (drawn[:, column] < high)
                if between.any():  # The core took it for a real number; its mean gives the odds.
                    means = self.core.predict(values, times).values if means is None else means
                    drawn[:, column] = np.where(
                        rng.uniform(low, high, len(values)) < means[:, column], high, low
                    )
            copies.append(self._merged(self._rounded(drawn, ()), values, times))
        return np.array(copies)

    def left(self, values: Floats, times: Floats | None) -> Bools | None:
        """The gaps that the settings ask to leave."""
        return left_gaps(values, times, self.settings)

    def _limited(self, fills: Fills) -> Floats:
        return self.limits.applied(fills.values, fills.exact)

    def _rounded(self, fills: Floats, expected: Collection[int]) -> Floats:
        """Overwrites `fills`."""
        for column in (each for each in self.settings.integer if each not in expected):
            low, high = self.limits.ends[:, column]
            inside = (fills[:, column] >= low) & (fills[:, column] <= high)
            whole = fills[:, column].round()
            fills[:, column] = np.where(inside, whole.clip(np.ceil(low), np.floor(high)), whole) + 0.0
        for column, (low, high) in (self.settings.two_valued or {}).items():
            own = fills[:, column].clip(low, high)
            nearest = np.where(own > low / 2 + high / 2, high, np.where(np.isnan(own), np.nan, low))
            fills[:, column] = own if column in expected else nearest
        return fills

    def _merged(self, fills: Floats, values: Floats, times: Floats | None) -> Floats:
        """Overwrites `fills`."""
        left = self.left(values, times)
        np.copyto(fills, values, where=~np.isnan(values) if left is None else left | ~np.isnan(values))
        if self.settings.group is not None:
            fills[:, self.settings.group] = values[:, self.settings.group]
        return fills
