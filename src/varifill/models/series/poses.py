"""Fill long gaps from like poses elsewhere in the recording, by kernel regression on the other channels."""

import numpy as np

from varifill._util.types import Floats, Ints
from varifill.algebra.kernels import squared_distances
from varifill.models.series.coupling import Coupling
from varifill.models.series.kriging import Bridge, Gaps, variogram_of_range

WIDTH = 1.5


def pose_features(filled: Floats, lag: int) -> Floats:
    """2 x frames x channels: the values, and their changes over a few frames."""
    frames = np.arange(len(filled))
    changes = filled[np.minimum(frames + lag, len(filled) - 1)] - filled[np.maximum(frames - lag, 0)]
    return np.array([filled, 0.35 * changes / (np.sqrt(np.mean(changes**2)) + 1e-12)], dtype=np.float32)


def relevance(couplings: tuple[Coupling, ...], channel: int) -> Floats:
    """How much each channel counts in the distance between poses: more if it is coupled to this one."""
    own = couplings[channel]
    among = own.among + 0.1 * np.eye(len(own.partners))
    weights = np.full(len(couplings), 1.0 / len(couplings))
    weights[own.partners] += np.abs(np.linalg.solve(among, own.target))
    weights[channel] = 0.0
    return np.sqrt(weights / weights.sum())


def _matern(distances: Floats) -> Floats:
    return (1 + distances) * np.exp(-distances)


def _kernel(first: Floats, second: Floats) -> Floats:
    kernel = _matern(np.sqrt(squared_distances(first, second) * (3 / WIDTH**2)))
    kernel += 0.3 * first @ second.T
    return kernel


def trend(poses: Floats, values: Floats, times: Floats, wanted: Ints, anchors: int, span: float) -> Floats:
    """The part of a channel that the pose explains, at the `wanted` frames; NaN elsewhere.

    What lasts about `span` frames and goes with no pose is left to a kernel in time, and so out of the trend.
    """
    seen = np.flatnonzero(~np.isnan(values))
    known = seen[np.linspace(0, len(seen) - 1, min(anchors, len(seen))).astype(int)]
    noise = 0.01 + np.mean(np.diff(values[seen], 2) ** 2) / 6 if len(seen) > 2 else 1.0
    stamps = ((times[known] - times[0]) / span).astype(np.float32)
    gram = _kernel(poses[known], poses[known]) + 0.1 * _matern(
        np.minimum(np.abs(stamps[:, None] - stamps), 30)
    )
    coefficients = np.linalg.solve(gram + noise * np.eye(len(known)), values[known])
    found = np.full(len(values), np.nan)
    for part in np.array_split(wanted, -(-len(wanted) // 500)):
        found[part] = _kernel(poses[part], poses[known]) @ coefficients
    return found


def fills(
    poses: Floats,
    values: Floats,
    times: Floats,
    bridges: list[tuple[Gaps, Bridge]],
    anchors: int,
    span: float,
) -> list[Floats]:
    """For each set of gaps, 2 x cells: the trend, with its misfit at the edges carried in a short way or
    as the channel itself would be."""
    wanted = np.unique(np.concatenate([np.append(gaps.cells, gaps.frames) for gaps, _ in bridges]))
    explained = trend(poses, values, times, wanted, anchors, span)
    short, misfit = variogram_of_range(span / 2), values - explained
    return [
        explained[own.cells] + np.array([gaps.bridge(times, short)(misfit), own(misfit)])
        for gaps, own in bridges
    ]
