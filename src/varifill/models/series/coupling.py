"""Correct a channel's bridge by how the other channels depart from theirs over the same frames.

For points, the features are nearby points and the normals of triangles among them. A point on a rigid
segment is a fixed linear combination of those, wherever the segment moves or turns.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from varifill._threads import parallel_map
from varifill._types import Floats, Ints
from varifill.models.series.kriging import Bridge, Gaps, fit_variogram
from varifill.models.series.recording import Recording
from varifill.models.tree import centred_covariance
from varifill.solvers.units import column_means, root_mean_square

LAGS = ((1, 2), (4, 8, 16), (16, 32, 64), (64, 128, 256))
"""For each class of gaps, the half-widths of the bridges whose errors stand for theirs."""
MOST_FRAMES = 2000
WIDEST_BLOCK = 100
RIGID_PARTNERS = 5


@dataclass(frozen=True, eq=False)
class Coupling:
    """How one channel's bridging errors go with those of its features, in one class of gaps.

    Attributes
    ----------
    partners : channels that are features.
    corners : features x 3 (or 2), the points whose normal is a further feature.
    correlations, sizes : of the errors of the channel itself, then of its features.
    ridge : added to the features' correlations.
    variogram : of what the features leave unexplained.
    """

    partners: Ints
    corners: Ints
    correlations: Floats
    sizes: Floats
    ridge: float
    variogram: Floats

    def fills(self, recording: Recording, channel: int, gaps: Gaps, own: Bridge, variogram: Floats) -> Floats:
        """2 x cells x axes, with the residual's bridge and with the channel's own; then the variances."""
        features, doubts = _features(recording, self.partners, self.corners)
        ratios, target = self.sizes[1:] / self.sizes[0], self.correlations[1:, 0]
        among = self.correlations[1:, 1:] + self.ridge * np.eye(len(target))

        # A feature that is itself filled tells only the share of its departure that its fill knows.
        unknown = doubts[own.cells] + np.einsum(
            "ck,ckf->cf", own.weights[:, :2].clip(0, 1) ** 2, doubts[own.frames[:, :2]]
        )
        unknown = np.minimum(unknown / (own.variances[:, None] * ratios**2), 0.99)
        systems = np.tile(among, (len(unknown), 1, 1))
        np.einsum("cii->ci", systems)[:] += unknown / (1 - unknown)
        weights = np.linalg.solve(systems, target[None, :, None])[:, :, 0]
        left = np.maximum(1 - weights @ target, 1e-9)
        least = 1 - np.linalg.solve(among, target) @ target
        shares = np.maximum(np.bincount(gaps.owners, left - least) / gaps.lengths, 0.0)
        residual = gaps.bridge(recording.times, np.array([self.variogram, variogram]), shares)
        weights /= ratios * (1 - 0.7 * unknown)
        near, here = features[own.frames], features[own.cells]
        rest = recording.values[channel, own.frames] - np.einsum("cf,ckfa->cka", weights, near)
        trend = np.einsum("cf,cfa->ca", weights, here)
        both = [trend + np.einsum("ck,cka->ca", bridge.weights, rest) for bridge in (residual, own)]
        return np.array([*both, np.broadcast_to(residual.variances[:, None], trend.shape)])


def _features(recording: Recording, partners: Ints, corners: Ints) -> tuple[Floats, Floats]:
    """Frames x features x axes, and frames x features of their variances."""
    features, doubts = recording.filled[partners], recording.variances[partners]
    if len(corners):
        first, *others = recording.filled[corners.T]
        if len(others) == 1:
            normals = (others[0] - first)[..., ::-1] * [-1, 1]
        else:
            normals = np.cross(others[0] - first, others[1] - first)
            normals /= np.linalg.norm(normals, axis=2, keepdims=True) ** 0.5 + 1e-30
        features = np.concatenate([features, normals])
        doubts = np.concatenate([doubts, recording.variances[corners].sum(axis=1)])
    return np.ascontiguousarray(features.transpose(1, 0, 2)), np.ascontiguousarray(doubts.T)


def _error_covariance(series: Floats, doubts: Floats, kind: int, ridge: float, steps: int) -> tuple[Floats, Floats]:
    """The correlations and sizes of what straight lines between frames miss, estimated over the gaps."""
    lags = sorted({min(lag, max(len(series) // 8, 1)) for lag in LAGS[kind]})
    stride, errors = max(1, -(-len(series) * len(lags) * series.shape[2] // MOST_FRAMES)), []
    for lag in lags:
        middle = np.arange(lag, len(series) - lag, stride)
        missed = series[middle] - (series[middle - lag] + series[middle + lag]) / 2
        size = np.mean(missed**2, axis=(0, 2))
        ends = (doubts[middle - lag] + doubts[middle + lag]) / 4
        unsure = ends > size * (1.0 if lag < 4 else 0.1) if series.shape[2] == 1 else ends > 1e-4 * size
        missed[unsure | (doubts[middle] > 0)] = np.nan
        errors.append(missed / (np.sqrt(size.mean()) + 1e-30))
    rows = np.concatenate(errors).transpose(0, 2, 1).reshape(-1, series.shape[1])
    sizes = root_mean_square(rows)
    sizes = np.where(sizes > 1e-9, sizes, 1.0)
    covariance = centred_covariance(np.ascontiguousarray(rows / sizes), ridge, steps)
    own = np.sqrt(covariance.diagonal())
    return covariance / own / own[:, None], sizes * own


def _coupling(
    recording: Recording, channel: int, partners: Ints, corners: Ints, correlations: Floats, sizes: Floats, ridge: float
) -> Coupling:
    features, doubts = _features(recording, partners, corners)
    among = correlations[1:, 1:] + ridge * np.eye(len(sizes) - 1)
    weights = np.linalg.solve(among, correlations[1:, 0]) * sizes[0] / sizes[1:]
    residual = recording.values[channel] - np.einsum("f,tfa->ta", weights, features)
    doubt = doubts @ weights**2
    residual[doubt > np.quantile(doubt, 0.6)] = np.nan
    return Coupling(partners, corners, correlations, sizes, ridge, fit_variogram(residual, recording.times))


def learn_channels(recording: Recording, kind: int) -> list[Coupling]:
    """For channels of one number each: the few that best explain each one's errors."""
    count = len(recording.values)
    couplings: list[Coupling] = []
    for block in np.array_split(np.arange(count), -(-count // WIDEST_BLOCK)):
        none = np.empty((0, 0), dtype=np.intp)
        correlations, sizes = _error_covariance(*_features(recording, block, none), kind, 2.0, 7)

        def learn(index: int, block: Ints = block, correlations: Floats = correlations, sizes: Floats = sizes) -> Coupling:
            order = _best_partners(correlations, index, 14 if kind else 7)
            chosen = correlations[np.ix_(order, order)], sizes[order]
            return _coupling(recording, block[index], block[order[1:]], np.empty((0, 0), np.intp), *chosen, 0.02 if kind else 0.003)

        couplings += parallel_map(learn, range(len(block)))
    return couplings


def _best_partners(correlations: Floats, index: int, count: int) -> list[int]:
    """`index`, then a greedy choice. Each is only partly discounted, so that it gets a stand-in."""
    left, chosen = correlations + 0.01 * np.eye(len(correlations)), [index]
    for _ in range(min(count, len(left) - 1)):
        gains = left[index] ** 2 / left.diagonal()
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        left -= 0.7 * np.outer(left[best], left[best] / left[best, best])
    return chosen


def distance_spreads(values: Floats) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of the distance between each two points, where both are seen."""
    some = values[:, :: -(-values.shape[1] // 600)]
    means, spreads = np.zeros((2, len(values), len(values)))
    for index, point in enumerate(some):
        distances = np.linalg.norm(some - point, axis=2).T
        means[index] = column_means(distances)
        few = (~np.isnan(distances)).sum(axis=0) < 3
        spreads[index] = np.where(few, np.inf, root_mean_square(distances - means[index]))
    np.fill_diagonal(spreads, np.inf)
    return np.nan_to_num(means), spreads


def learn_points(recording: Recording, kind: int) -> list[Coupling]:
    """For points: those whose distance to each varies least."""
    means, spreads = distance_spreads(recording.values)
    axes = recording.values.shape[2]

    def learn(index: int) -> Coupling:
        order = np.argsort(spreads[index] + 0.01 * means[index], kind="stable")
        partners = order[np.isfinite(spreads[index, order])][:NP]
        corners = np.array(list(combinations(partners[:RIGID_PARTNERS], axes)), dtype=np.intp).reshape(-1, axes)
        corners = corners if axes == 3 else corners[:4]
        found = _error_covariance(*_features(recording, np.append(index, partners), corners), kind, RR, ST)
        return _coupling(recording, index, partners, corners, *found, RI[kind])

    return parallel_map(learn, range(len(spreads)))
NP=12
RR=0.02
ST=15
RI=[1e-3,1e-4,1e-4,1e-4]
