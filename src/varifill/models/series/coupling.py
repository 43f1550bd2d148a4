"""Correct a channel's bridge by how the other channels depart from theirs over the same frames."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from varifill._util.records import stored
from varifill._util.statistics import root_mean_square
from varifill._util.threads import parallel_map
from varifill._util.types import Floats, Ints
from varifill.models.series.kriging import Bridge, Gaps, fit_variogram
from varifill.models.series.recording import Recording
from varifill.models.table.mixture_tree import centred_covariance

LAGS = ((1, 2), (4, 8, 16), (16, 32, 64), (64, 128, 256))
"""For each class of gaps, the half-widths of the bridges whose errors stand for theirs."""
MOST_FRAMES = (16_000, 3000)
"""For short gaps and for others. Rare glitches rule the errors of short gaps, and a sample misses them."""
WIDEST_BLOCK = 100


@stored("coupling", "partners", "among", "target", "ratios", "variogram")
@dataclass(frozen=True, eq=False)
class Coupling:
    """How one channel's bridging errors go with those of its `partners`, in one class of gaps.

    Attributes
    ----------
    among, target : the correlations of the partners' errors with each other, and with the channel's.
    ratios : the sizes of the partners' errors over the channel's.
    variogram : of what the partners leave unexplained.
    """

    partners: Ints
    among: Floats
    target: Floats
    ratios: Floats
    variogram: Floats

    def fills(self, recording: Recording, channel: int, gaps: Gaps, own: Bridge, variogram: Floats) -> Floats:
        """3 x cells: the fill with the residual's bridge, that with the channel's own, and the variances."""
        features, doubts = recording.filled[self.partners, :, 0].T, recording.variances[self.partners].T

        # A partner that is itself filled tells only the share of its departure that its fill knows.
        at_edges = np.einsum("ck,ckf->cf", own.weights[:, :2].clip(0, 1) ** 2, doubts[own.frames[:, :2]])
        unknown = np.minimum((doubts[own.cells] + at_edges) / (own.variances[:, None] * self.ratios**2), 0.99)
        systems = np.tile(self.among, (len(unknown), 1, 1))
        np.einsum("cii->ci", systems)[:] += unknown / (1 - unknown)
        weights = np.linalg.solve(systems, self.target[None, :, None])[:, :, 0]
        lost = (np.linalg.solve(self.among, self.target) - weights) @ self.target
        shares = np.maximum(np.bincount(gaps.owners, lost) / gaps.lengths, 0.0)
        residual = gaps.bridge(recording.times, np.array([self.variogram, variogram]), shares)
        weights /= self.ratios * (1 - 0.7 * unknown)
        rest = recording.values[channel, own.frames, 0] - np.einsum(
            "cf,ckf->ck", weights, features[own.frames]
        )
        trend = (weights * features[own.cells]).sum(axis=1)
        both = [trend + (bridge.weights * rest).sum(axis=1) for bridge in (residual, own)]
        return np.array([*both, residual.variances])


def learn(recording: Recording, kind: int) -> tuple[Coupling, ...]:
    count = len(recording.values)
    couplings: list[Coupling] = []
    for block in np.array_split(np.arange(count), -(-count // WIDEST_BLOCK)):
        errors = _error_correlations(recording.filled[block, :, 0].T, recording.variances[block].T, kind)
        couplings += parallel_map(partial(_coupling, recording, kind, block, *errors), range(len(block)))
    return tuple(couplings)


def _error_correlations(series: Floats, doubts: Floats, kind: int) -> tuple[Floats, Floats]:
    """The correlations and sizes of what straight lines between frames miss, estimated over the gaps."""
    lags = sorted({min(lag, len(series) // 8) for lag in LAGS[kind]})
    stride, errors = -(-len(series) * len(lags) // MOST_FRAMES[kind > 0]), []
    for lag in lags:
        middle = np.arange(lag, len(series) - lag, stride)
        missed = series[middle] - (series[middle - lag] + series[middle + lag]) / 2
        size = np.mean(missed**2, axis=0)
        unsure = (doubts[middle - lag] + doubts[middle + lag]) / 4 > size * (1.0 if lag < 4 else 0.1)
        missed[unsure | (doubts[middle] > 0)] = np.nan
        errors.append(missed / (np.sqrt(size.mean()) + 1e-30))
    rows = np.concatenate(errors)
    sizes = root_mean_square(rows)
    sizes = np.where(sizes > 1e-9, sizes, 1.0)
    covariance = centred_covariance(np.ascontiguousarray(rows / sizes), 2.0, 8)
    own = np.sqrt(covariance.diagonal())
    return covariance / own / own[:, None], sizes * own


def _coupling(
    recording: Recording, kind: int, block: Ints, correlations: Floats, sizes: Floats, index: int
) -> Coupling:
    chosen = _best_partners(correlations, index, 14 if kind else 8)
    among = correlations[np.ix_(chosen, chosen)] + (0.02 if kind else 0.003) * np.eye(len(chosen))
    partners, target, ratios = block[chosen], correlations[chosen, index], sizes[chosen] / sizes[index]
    weights = np.linalg.solve(among, target) / ratios
    residual = recording.values[block[index], :, 0] - weights @ recording.filled[partners, :, 0]
    doubt = weights**2 @ recording.variances[partners]
    residual[doubt > np.quantile(doubt, 0.6)] = np.nan
    return Coupling(partners, among, target, ratios, fit_variogram(residual[:, None], recording.times))


def _best_partners(correlations: Floats, index: int, count: int) -> Ints:
    """A greedy choice. Each is only partly discounted, so that it gets a stand-in for when it is hidden."""
    left, chosen = correlations + 0.01 * np.eye(len(correlations)), [index]
    for _ in range(min(count, len(left) - 1)):
        gains = left[index] ** 2 / left.diagonal()
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        left -= 0.7 * np.outer(left[best], left[best] / left[best, best])
    return np.array(chosen[1:], dtype=np.intp)
