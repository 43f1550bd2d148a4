"""Fill a hidden point from the points that move with it.

A point on a rigid segment is a fixed linear combination of three others and their triangle's normal,
wherever the segment moves or turns. Every step here treats the axes alike.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from varifill._util.statistics import column_means, root_mean_square
from varifill._util.threads import parallel_map
from varifill._util.types import Floats, Ints
from varifill.models.series.kriging import fit_variogram
from varifill.models.series.recording import Recording

SWEEPS = 3
PLACING_PARTNERS, MOVING_PARTNERS, CORNERS = 14, 20, 4
MOST_FRAMES = 600
CAUTION = 2.0
"""Variances of fills are taken to be this much larger than their own estimate."""


def distance_spreads(values: Floats) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of the distance between each two points, where both are seen."""
    some = values[:, :: -(-values.shape[1] // MOST_FRAMES)]
    means, spreads = np.zeros((2, len(values), len(values)))
    for index, point in enumerate(some):
        distances = np.linalg.norm(some - point, axis=2).T
        means[index] = column_means(distances)
        few = (~np.isnan(distances)).sum(axis=0) < 3
        spreads[index] = np.where(few, np.inf, root_mean_square(distances - means[index]))
    np.fill_diagonal(spreads, np.inf)
    return np.nan_to_num(means), spreads


def fills(recording: Recording, variograms: Floats) -> tuple[Floats, Floats]:
    """3 x points x frames x axes, by place, by movement, and by movement with each axis weighed apart.

    Also returns the variances, points x frames.
    """
    means, spreads = distance_spreads(recording.values)
    orders = np.argsort(spreads + 0.01 * means, axis=1, kind="stable")
    partners = [order[np.isfinite(row[order])] for order, row in zip(orders, spreads, strict=True)]
    enough = (~np.isnan(recording.values[:, :, 0])).sum(axis=1) >= 10
    hidden = [i for i, bridges in enumerate(recording.bridges) if bridges and len(partners[i]) and enough[i]]
    current = replace(recording, filled=recording.filled.copy(), variances=recording.variances.copy())
    for _ in range(SWEEPS):
        for point in hidden:
            _place(current, point, _Features.of(current, partners[point][:PLACING_PARTNERS]))
    found = np.repeat(current.filled[None], 3, axis=0)

    def move(point: int) -> None:
        features = _Features.of(current, partners[point][:MOVING_PARTNERS])
        _move(current, point, features, variograms[point], found[1, point])
        _move(current, point, features.by_coordinate(), variograms[point], found[2, point])

    parallel_map(move, hidden)
    return found, current.variances


@dataclass(frozen=True, eq=False)
class _Features:
    """Frames x features x axes, and frames x features of variances. The first `points` are points."""

    values: Floats
    doubts: Floats
    points: int

    @classmethod
    def of(cls, recording: Recording, partners: Ints) -> "_Features":
        axes = recording.filled.shape[2]
        corners = np.array(list(combinations(partners[:CORNERS], axes)), dtype=np.intp).reshape(-1, axes)
        first, *others = recording.filled[corners.T]
        if axes == 2:
            normals = (others[0] - first)[..., ::-1] * [-1, 1]
        else:
            normals = np.cross(others[0] - first, others[1] - first)
            normals /= np.linalg.norm(normals, axis=2, keepdims=True) ** 0.5 + 1e-30
        values = np.concatenate([recording.filled[partners], normals]).transpose(1, 0, 2)
        doubts = np.concatenate([recording.variances[partners], recording.variances[corners].sum(axis=1)])
        return cls(np.ascontiguousarray(values), np.ascontiguousarray(doubts.T), len(partners))

    def by_coordinate(self) -> "_Features":
        frames, _, axes = self.values.shape
        return _Features(
            self.values.reshape(frames, -1, 1), np.repeat(self.doubts, axes, axis=1), self.points
        )

    def trusted(self, frames: Ints, own: Floats | float = 0.0) -> tuple[Ints, Floats]:
        """Some of these frames, weighted by how well the nearest features are known in them."""
        some = slice(None, None, -(-len(frames) // MOST_FRAMES))
        doubt = (self.doubts[frames, : 5 * self.doubts.shape[1] // self.points].sum(axis=1) + own)[some]
        weights = 1 / (1 + doubt / (1e-5 + 3 * np.median(doubt)))
        return frames[some], weights / weights.sum()

    def variogram(self, residual: Floats, squared_weights: Floats, times: Floats) -> Floats:
        """Of a residual, where the features behind it are best known. Overwrites the residual."""
        doubt = self.doubts @ squared_weights
        residual[doubt > np.quantile(doubt, 0.7)] = np.nan
        return fit_variogram(residual, times)


def _moments(vectors: Floats, weights: Floats) -> Floats:
    """Features x features, over frames and axes."""
    rows = (vectors * np.sqrt(weights)[:, None, None]).transpose(0, 2, 1).reshape(-1, vectors.shape[1])
    return rows.T @ rows / vectors.shape[2]


def _place(recording: Recording, point: int, features: _Features) -> None:
    """Refill a point in place, in each frame as the best affine combination of what is known there."""
    own, size = recording.values[point], features.doubts.shape[1]
    is_point = (np.arange(size) < features.points).astype(float)
    frames, weights = features.trusted(np.flatnonzero(~np.isnan(own[:, 0])))
    offsets = features.values - is_point[:, None] * own[:, None]
    centre = np.tensordot(weights, offsets[frames], 1)
    moments = _moments(offsets[frames] - centre, weights) + 1e-7 * np.eye(size)

    bridges = recording.bridges[point].values()
    needed = [frames[[weights.argmax()]], *(np.append(gaps.cells, gaps.frames) for gaps, _ in bridges)]
    wanted = np.unique(np.concatenate(needed))
    systems = np.tile(moments, (len(wanted), 1, 1))
    np.einsum("cii->ci", systems)[:] += CAUTION * features.doubts[wanted]
    solved = np.linalg.solve(systems, is_point[None, :, None])[:, :, 0]
    mix = np.zeros(features.doubts.shape)
    mix[wanted] = solved / (solved @ is_point)[:, None]
    trend = np.einsum("tf,tfa->ta", mix, features.values - centre)

    usual = mix[needed[0][0]]
    variogram = features.variogram(usual @ (offsets - centre), usual**2, recording.times)
    for gaps, alone in bridges:
        bridge, cells = gaps.bridge(recording.times, variogram), gaps.cells
        variances = CAUTION * (bridge.variances + (mix[cells] ** 2 * features.doubts[cells]).sum(axis=1))
        share = alone.variances / (alone.variances + variances)
        placed = trend[cells] + bridge(own - trend)
        recording.filled[point, cells] = alone(own) + share[:, None] * (placed - alone(own))
        recording.variances[point, cells] = share * variances


def _move(recording: Recording, point: int, features: _Features, variogram: Floats, filled: Floats) -> None:
    """Write into `filled` the point's own bridge, corrected by how the features depart from theirs."""
    own, doubts = recording.values[point], recording.variances[point]
    count, axes = own.shape
    outputs = axes // features.values.shape[2]
    joint = np.concatenate([recording.filled[point].reshape(count, outputs, -1), features.values], axis=1)

    def applied(weights: Floats, values: Floats) -> Floats:
        return (weights.swapaxes(-1, -2) @ values).reshape(-1, axes)

    for gaps, _ in recording.bridges[point].values():
        moments = np.zeros((joint.shape[1], joint.shape[1]))
        for share in (0.25, 0.5):
            lag = int(np.clip(share * (np.median(gaps.lengths) + 1), 1, count // 10))
            if len(seen := lag + np.flatnonzero(doubts[lag:-lag] == 0)):
                frames, weights = features.trusted(seen, doubts[seen - lag] + doubts[seen + lag])
                moments += (
                    _moments(joint[frames] - (joint[frames - lag] + joint[frames + lag]) / 2, weights) / 2
                )
        size = np.trace(moments[:outputs, :outputs]) / outputs + 1e-20
        cross, starts = moments[outputs:, :outputs], np.cumsum(gaps.lengths) - gaps.lengths
        unsure = np.add.reduceat(features.doubts[gaps.cells], starts) / gaps.lengths[:, None]
        unsure += features.doubts[gaps.frames[:, :2]].mean(axis=1)
        among = moments[outputs:, outputs:] + 3e-3 * size * np.eye(len(cross))
        best = np.linalg.solve(among, cross)
        mixes = np.array([np.linalg.solve(among + np.diag(each), cross) for each in unsure])

        left = features.variogram(
            own - applied(best, features.values), (best**2).sum(axis=1), recording.times
        )
        lost = np.maximum(((best - mixes) * cross).sum(axis=(1, 2)) / outputs / size, 0.0)
        bridge = gaps.bridge(recording.times, np.array([left, variogram]), lost)
        departures = features.values[gaps.cells] - bridge(features.values)
        filled[gaps.cells] = bridge(own) + applied(mixes[gaps.owners], departures)
