"""A second view of skewed and heavy-tailed columns, in which products become sums."""

from dataclasses import dataclass

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Floats, Ints

_LEAST_GAIN = 0.05
"""In log-likelihood per value, under a normal distribution."""


@stored("warp", "columns", "origin", "unit", "centre", "scale", "low", "high")
@dataclass(frozen=True, eq=False)
class Warp:
    """Maps x in `columns` to (asinh((x - origin) / unit) - centre) / scale; they span `low` to `high`."""

    columns: Ints
    origin: Floats
    unit: Floats
    centre: Floats
    scale: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, rows: Floats, allowed: Ints) -> "Warp":
        """For each standardised column, the warp that makes it most nearly normal, if any helps."""
        columns, fits = [], []
        for index in allowed:
            seen = np.sort(rows[~np.isnan(rows[:, index]), index])
            if len(seen) >= 30 and np.count_nonzero(np.diff(seen)) > 5 and (fit := _best_fit(seen)):
                columns.append(index)
                fits.append(fit)
        return cls(np.array(columns, dtype=np.intp), *np.array(fits).reshape(-1, 6).T)

    def forward(self, rows: Floats) -> Floats:
        warped = rows.copy()
        raw = np.arcsinh((rows[:, self.columns] - self.origin) / self.unit)
        warped[:, self.columns] = (raw - self.centre) / self.scale
        return warped

    def backward(self, rows: Floats) -> Floats:
        plain = rows.copy()
        raw = np.clip(rows[:, self.columns] * self.scale + self.centre, -50, 50)
        plain[:, self.columns] = np.clip(self.origin + self.unit * np.sinh(raw), self.low, self.high)
        return plain

    def backward_moments(self, moments: Floats) -> Floats:
        """Means and mean squares in plain units, of normal distributions in warped units."""
        first, second = moments[:, :, self.columns]
        mean = np.clip(first * self.scale + self.centre, -50, 50)
        variance = np.clip((second - first**2) * self.scale**2, 0, 4)
        middle = np.sinh(mean) * np.exp(variance / 2)
        spread = np.expm1(variance) * (np.exp(variance) * np.cosh(2 * mean) + 1) / 2 * self.unit**2
        middle = np.clip(self.origin + self.unit * middle, self.low, self.high)
        plain = moments.copy()
        plain[:, :, self.columns] = middle, middle**2 + np.minimum(spread, (self.high - self.low) ** 2 / 4)
        return plain


def _best_fit(ordered: Floats) -> tuple[float, ...] | None:
    some = ordered[:: -(-len(ordered) // 1000)]
    best, fit = _LEAST_GAIN, None
    for origin in (ordered[0], some[len(some) // 2], ordered[-1]):
        distances = np.sort(np.abs(ordered[ordered != origin] - origin))
        for unit in distances[len(distances) // 8] * np.array([1, 3, 9]):
            warped = np.arcsinh((some - origin) / unit)
            stretch = np.log(np.hypot(some - origin, unit)).mean()
            gain = np.log((some.std() + 1e-300) / (warped.std() + 1e-300)) - stretch
            if gain > best and warped.std() > 0:
                margin = (ordered[-1] - ordered[0]) / 4
                best = gain
                fit = origin, unit, warped.mean(), warped.std(), ordered[0] - margin, ordered[-1] + margin
    return fit
