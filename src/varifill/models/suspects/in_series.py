"""Each cell of a series is hidden in turn, alone and in a short run, and compared with its fill.

A spike also spoils the fills beside it. So only the most doubtful cell of a neighbourhood is taken, and the
series is tested again without it.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from varifill._util.types import Bools, Floats, Ints, Progress
from varifill.models.model import Model
from varifill.models.series.channels import point_size
from varifill.models.suspects.odds import Expectations, Yardstick, wrong_shares

_PASSES, _RUNS, _ROUNDS = 5, (1, 10), 3
"""A fifth of the cells are hidden at a time. The longer runs expose faults of a few frames."""
_NEIGHBOURHOOD = 9
_STEADY, _BROKEN, _BONES = 0.05, 8.0, 5
"""Two points are on one bone if their distance varies by under 5%. A point is out of place where most of its
five steadiest distances are off by eight of their deviations, and by those 5%."""


def expected_instead(model: Model, values: Floats, times: Floats | None, progress: Progress) -> Floats:
    settings = model.settings
    keys = np.zeros(len(values)) if settings.group is None else values[:, settings.group]
    order = np.lexsort((np.arange(len(values)) if times is None else times, keys))
    values, times = values[order], None if times is None else times[order]
    channels = values.shape[1] - (settings.group is not None)
    axes = settings.point_size or (
        1 if settings.categorical or settings.periods else point_size(values[:, :channels])
    )
    owners, yardstick = np.arange(values.shape[1]) // axes, Yardstick.of(model, values)

    suspect = np.zeros(values.shape, dtype=bool)
    if axes > 1:
        suspect[:, :channels] = _off_the_body(values[:, :channels].reshape(len(values), -1, axes)).repeat(
            axes, axis=1
        )
    for done in range(_ROUNDS):
        left, found = np.where(suspect, np.nan, values), np.zeros_like(suspect)
        for run in _RUNS:
            expected = _tested(model, left, times, run, owners, channels)
            odds = yardstick.log_odds(left, expected, wrong_shares(left, expected))
            found |= _peaks(odds, run)
            if found.any() and not done:
                break
        progress((done + 1) / _ROUNDS)
        if not found.any():
            break
        suspect[:, :channels] |= (
            found[:, :channels].reshape(len(values), -1, axes).any(axis=2).repeat(axes, axis=1)
        )
    expected = Expectations.none(values.shape)
    if suspect.any():
        expected.add(model, values, times, suspect, slice(None))
    instead = np.empty_like(values)
    instead[order] = expected.fills
    return instead


def _tested(
    model: Model, values: Floats, times: Floats | None, run: int, owners: Ints, channels: int
) -> Expectations:
    expected = Expectations.none(values.shape)
    turns = (np.arange(len(values))[:, None] // run + 2 * owners) % _PASSES
    turns[:, channels:] = -1
    for turn in range(_PASSES):
        expected.add(model, values, times, (turns == turn) & ~np.isnan(values), slice(None))
    return expected


def _peaks(odds: Floats, run: int) -> Bools:
    """Suspect cells that no cell near them in their channel, nor in their frame, far outdoes.

    Within a run that was hidden whole, one cell cannot have spoilt another's fill, so all count.
    """
    in_frame = odds.max(axis=1, keepdims=True)
    if run == 1:
        return np.asarray(
            (odds > 0) & (odds >= maximum_filter1d(odds, _NEIGHBOURHOOD, axis=0)) & (odds >= in_frame / 2)
        )
    return np.asarray(
        (odds > 1) & (odds >= maximum_filter1d(odds, 4 * run + 1, axis=0) * 0.7) & (odds >= in_frame / 2)
    )


def _off_the_body(points: Floats) -> Bools:
    """Frames x points, such as two markers whose labels were swapped: smooth in time, but not rigid."""
    found, some = np.zeros(points.shape[:2], dtype=bool), points[:: -(-len(points) // 1000)]
    for point in range(points.shape[1]):
        lengths = np.ma.masked_invalid(np.linalg.norm(some - some[:, [point]], axis=2))
        usual = np.ma.median(lengths, axis=0)
        spread = (1.4826 * np.ma.median(np.abs(lengths - usual), axis=0)).filled(np.inf)
        usual = usual.filled(0.0)
        steady = np.flatnonzero((spread < _STEADY * usual) & (lengths.count(axis=0) >= 20))
        bones = steady[np.argsort(spread[steady])[:_BONES]]
        misses = np.abs(np.linalg.norm(points[:, bones] - points[:, [point]], axis=2) - usual[bones])
        broken = (misses > np.maximum(_BROKEN * spread[bones], _STEADY * usual[bones])).sum(axis=1)
        found[:, point] = (broken >= 2) & (2 * broken > (~np.isnan(misses)).sum(axis=1))
    return found
