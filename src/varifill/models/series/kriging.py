"""Bridge the gaps of one channel from the observed frames on both sides, by its own smoothness.

A channel is frames x axes: one number, or a point whose axes share all weights, so that the result does
not depend on how the axes are turned. Times are in typical steps.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.optimize import nnls

from varifill._native.compiler import compiled, larger, smaller
from varifill._native.triangles import backward, factor, forward, triangle
from varifill._util.types import Bools, Floats, Ints

_RANGES = 1.5 * 3.0 ** np.arange(8)
_LAGS = np.unique(np.geomspace(1, 3000, 19).round().astype(int))
_NEAR = np.array([0, 1, 2, 4])
"""Which of the observed frames on each side of a short gap are used; 0 is the nearest."""
_FAR = np.array([0, 1, 2, 4, 8, 16, 40])
SHORT = 8
_LONGEST_LAG = 20_000


def _shapes(lags: Floats) -> Floats:
    """Shapes x lags: white noise, then Matern variograms of order 1/2, 3/2 and 5/2 at each range."""
    x = lags / _RANGES[:, None]
    decay, rise = np.exp(-x), -np.expm1(-x)
    return np.vstack([lags > 0, rise, rise - x * decay, rise - (x + x * x / 3) * decay])


@cache
def _tabulated() -> Floats:
    return _shapes(np.arange(_LONGEST_LAG + 2.0))


def fit_variogram(channel: Floats, times: Floats) -> Floats:
    """Weights of the shapes that match the mean squared first and second differences at many lags.

    Misfit is relative to the fitted size. Relative to the observed size, a lag that gaps have left with only
    quiet frames would pull the whole curve down.
    """
    lags, first, second = [], [], []
    for lag in _LAGS[max(len(channel) // 3, 1) >= _LAGS]:
        stride = max(1, lag // 4)
        steps = channel[lag::stride] - channel[:-lag:stride]
        bends = channel[2 * lag :: stride] - 2 * channel[lag:-lag:stride] + channel[: -2 * lag : stride]
        lags.append(np.mean(times[lag:] - times[:-lag]) if len(times) > lag else 1.0)
        first.append(_mean_square(steps))
        second.append(_mean_square(bends))
    at = np.array(lags)
    design = np.hstack([2 * _shapes(at), 8 * _shapes(at) - 2 * _shapes(2 * at)]).T
    observed = np.array(first + second)
    usable = observed > 0
    weights = np.zeros(design.shape[1])
    if usable.any():
        design, sizes, observed = design[usable], observed[usable], observed[usable]
        for _ in range(4):
            scaled = design / sizes[:, None]
            norms = np.linalg.norm(scaled, axis=0) + 1e-300
            weights = nnls(scaled / norms, observed / sizes, maxiter=2000)[0] / norms
            sizes = np.sqrt(sizes * (design @ weights)) + 1e-300
    if not weights.any():
        weights[len(_RANGES)] = 1e-12 if (observed == 0).any() else 1.0  # A random walk: straight lines.
    return weights


def variogram_of_range(frames: float) -> Floats:
    """Of something fairly smooth that is forgotten after a few times this many frames."""
    weights, nearest = np.zeros(1 + 3 * len(_RANGES)), int(np.abs(np.log(_RANGES / frames)).argmin())
    weights[[0, 1 + nearest, 1 + len(_RANGES) + nearest]] = 1e-4, 0.3, 1.0
    return weights


def _mean_square(differences: Floats) -> float:
    known = differences[~np.isnan(differences)]
    return float(known @ known / len(known)) if len(known) >= 3 else np.nan


@dataclass(frozen=True, eq=False)
class Bridge:
    """For some cells of a channel, weights on observed frames, and the variance of the error."""

    cells: Ints
    frames: Ints
    weights: Floats
    variances: Floats

    def __call__(self, series: Floats) -> Floats:
        """The bridged values of any series with frames on its first axis."""
        return np.einsum("ck,ck...->c...", self.weights, series[self.frames])


@dataclass(frozen=True, eq=False)
class Gaps:
    """Stretches of a channel's gaps: each one's first frame and length, and the frames it is bridged from."""

    starts: Ints
    lengths: Ints
    frames: Ints
    counts: Ints
    """How many of a gap's `frames` are real; the two edges come first."""

    @classmethod
    def of(cls, seen: Bools, starts: Ints, lengths: Ints) -> "Gaps":
        known = np.flatnonzero(seen)
        steps = _NEAR if lengths.max() <= SHORT else _FAR
        places = np.searchsorted(known, starts)[:, None] + np.column_stack([-1 - steps, steps]).ravel()
        unreal = (places < 0) | (places >= len(known))
        places = np.take_along_axis(places, np.argsort(unreal, axis=1, kind="stable"), axis=1)
        return cls(starts, lengths, known[places.clip(0, len(known) - 1)], (~unreal).sum(axis=1))

    @cached_property
    def owners(self) -> Ints:
        """For each cell, its gap."""
        return np.repeat(np.arange(len(self.starts)), self.lengths)

    @cached_property
    def cells(self) -> Ints:
        return (
            np.arange(self.lengths.sum())
            + (self.starts - np.cumsum(self.lengths) + self.lengths)[self.owners]
        )

    def touching(self, frames: Bools, bridge: Bridge) -> tuple["Gaps", Bridge]:
        """The gaps that hold one of these frames, and their part of a bridge."""
        kept = np.bincount(self.owners, frames[self.cells], len(self.starts)) > 0
        gaps = Gaps(self.starts[kept], self.lengths[kept], self.frames[kept], self.counts[kept])
        cells = kept[self.owners]
        return gaps, Bridge(gaps.cells, bridge.frames[cells], bridge.weights[cells], bridge.variances[cells])

    def bridge(self, times: Floats, variograms: Floats, shares: Floats | None = None) -> Bridge:
        """Ordinary kriging. With two variograms, each gap takes the first plus its share of the second."""
        size, cells = self.frames.shape[1], self.cells
        span = np.ptp(
            times[np.column_stack([self.frames, self.starts, self.starts + self.lengths - 1])], axis=1
        )
        tables = (
            np.atleast_2d(variograms)[[0, -1]] @ _tabulated()[:, : int(min(span.max(), _LONGEST_LAG)) + 2]
        )
        weights, variances = np.zeros((len(cells), size)), np.zeros(len(cells))
        shares = np.zeros(len(self.starts)) if shares is None else shares
        layout = np.column_stack([self.starts, self.lengths, self.counts])
        scratch = np.zeros((4, triangle(size + 1)))
        _krige(times, layout, self.frames, tables, shares, weights, variances, scratch)
        return Bridge(cells, self.frames[self.owners], weights, variances)


@compiled
def _krige(
    times: Floats,
    layout: Ints,
    frames: Ints,
    tables: Floats,
    shares: Floats,
    weights: Floats,
    variances: Floats,
    scratch: Floats,
) -> None:
    """Works on differences from the first frame, whose covariances follow from the variogram."""
    matrix = scratch[0]
    base = scratch[1]
    found = scratch[2]
    cell = 0
    for g in range(len(layout)):
        size = layout[g, 2] - 1
        origin = times[frames[g, 0]]
        _look_up(tables, shares[g], times[layout[g, 0]] - origin, base, size)
        unit = base[size] + 1e-300
        for i in range(size):
            _look_up(tables, shares[g], times[frames[g, i + 1]] - origin, base, i)
            for j in range(i + 1):
                _look_up(tables, shares[g], times[frames[g, i + 1]] - times[frames[g, j + 1]], found, j)
                matrix[i * (i + 1) // 2 + j] = (base[i] + base[j] - found[j]) / unit
            matrix[i * (i + 3) // 2] *= 1.0 + 1e-9
        factor(matrix, size, found)
        for t in range(layout[g, 0], layout[g, 0] + layout[g, 1]):
            _look_up(tables, shares[g], times[t] - origin, base, size)
            for i in range(size):
                _look_up(tables, shares[g], times[t] - times[frames[g, i + 1]], found, i)
                found[i] = (base[i] + base[size] - found[i]) / unit
            forward(matrix, size, found)
            left = 2.0 * base[size] / unit
            for i in range(size):
                left -= found[i] * found[i]
            variances[cell] = larger(left, 1e-9) * unit
            backward(matrix, size, found)
            weights[cell, 0] = 1.0
            for i in range(size):
                weights[cell, i + 1] = found[i]
                weights[cell, 0] -= found[i]
            cell += 1


def _look_up(tables: Floats, share: float, lag: float, into: Floats, place: int) -> None:
    """Straight lines between whole lags keep a variogram valid."""
    distance = smaller(abs(lag), len(tables[0]) - 1.000001)
    whole = int(distance)
    low = tables[0, whole] + share * tables[1, whole]
    high = tables[0, whole + 1] + share * tables[1, whole + 1]
    into[place] = low + (distance - whole) * (high - low)
