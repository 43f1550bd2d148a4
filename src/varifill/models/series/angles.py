"""Angles that wrap: finding them, joining up their turns, and wrapping fills back."""

from collections.abc import Mapping

import numpy as np

from varifill._util.types import Floats


def find_windows(values: Floats, times: Floats, declared: Mapping[int, float]) -> Floats:
    """2 x columns: the low end and the period of each column that wraps, else NaN."""
    windows = np.full((2, values.shape[1]), np.nan)
    for index, column in enumerate(values.T):
        seen = ~np.isnan(column)
        if seen.sum() < 2:
            continue
        known = column[seen]
        for period in [declared[index]] if index in declared else [360.0, 2 * np.pi]:
            lows = [0.0, -period / 2] + [float(known.min())] * (index in declared)
            slack = 1e-4 * period
            lows = [low for low in lows if low - slack <= known.min() and known.max() <= low + period + slack]
            if lows and (index in declared or _wraps(known, times[seen], period)):
                windows[:, index] = lows[0], period
    return windows


def _joined_steps(known: Floats, times: Floats, period: float) -> tuple[Floats, Floats]:
    """Steps between observed values without their jumps, and those that the speed on both sides suggests."""
    steps, spans = np.diff(known), np.diff(times)
    speeds = (steps - period * np.round(steps / period)) / spans
    before, after = np.append(0.0, speeds[:-1]), np.append(speeds[1:], 0.0)
    steady = np.abs(before - after) < 0.25 * np.abs(before + after)
    expected = np.where(steady, (before + after) / 2, 0.0) * spans
    # Whole turns within a gap are believed only of something that keeps turning one way.
    turning = abs(speeds.sum()) > 0.9 * np.abs(speeds).sum()
    return steps - period * np.round((steps - expected * turning) / period), expected


def _wraps(known: Floats, times: Floats, period: float) -> bool:
    """Whether a smooth column leaves at one end of the period and comes back at the other."""
    steps = np.diff(known)
    joined, expected = _joined_steps(known, times, period)
    jumps = np.abs(joined - steps) > period / 2
    if not jumps.any() or np.quantile(np.abs(joined), 0.8) > period / 8 or np.mean(joined == 0) > 0.9:
        return False
    return bool(np.abs(joined - expected)[jumps].sum() < 0.25 * np.abs(steps - expected)[jumps].sum())


def unwrap(values: Floats, times: Floats, windows: Floats) -> Floats:
    joined = values.copy()
    for index in np.flatnonzero(~np.isnan(windows[1])):
        seen = ~np.isnan(values[:, index])
        if seen.sum() > 1:
            known = values[seen, index]
            joined[seen, index] = known[0] + np.cumsum(
                [0, *_joined_steps(known, times[seen], windows[1, index])[0]]
            )
    return joined


def wrap(values: Floats, windows: Floats) -> Floats:
    low, period = windows
    return np.where(np.isnan(period), values, low + (values - low) % period)
