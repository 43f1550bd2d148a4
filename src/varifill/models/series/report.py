"""What users are told of the fit of a series."""

from collections.abc import Mapping

import numpy as np

from varifill._util.types import Bools, Floats, Ints
from varifill.models.series.channels import Channels
from varifill.models.series.kriging import Kriged
from varifill.models.series.recording import Recording
from varifill.models.series.timeline import Timeline
from varifill.models.series.variogram import LONGEST_LAG, tabulated_shapes

_UNITS = {"year": 365.25 * 86400, "week": 604800.0, "day": 86400.0, "hour": 3600.0, "minute": 60.0}
FEWEST_SEEN, RARE_SHARE = 10, 0.05
"""A channel is barely seen in fewer frames than this, and than a tenth; or, with one subject, this share."""
LONG_BLACKOUT, LARGE_ERRORS = 50, (0.5, 0.1)
"""This many frames without a value are named if numbers, or points, move by this many deviations in half."""
MOST_NAMED = 6


def shares(weights: Mapping[str, Floats], recording: Recording) -> dict[str, float]:
    """Each predictor's mean weight in the gaps."""
    found: dict[str, float] = {}
    gaps = recording.gaps if recording.gaps.any() else ~recording.gaps
    cells = recording.classes[gaps], np.nonzero(gaps)[0]
    for name, weight in weights.items():
        label = name.partition("/")[0]
        found[label] = found.get(label, 0.0) + float(weight[cells].mean())
    return found


def season(period: float, step: float) -> str:
    """A period in words. `step` is in seconds, or 0 if that is unknown."""
    if not step:
        return f"{period:.6g} rows" if period == round(period) else f"{period:.1f} rows"
    seconds = period * step
    unit, size = next((pair for pair in _UNITS.items() if seconds > 0.98 * pair[1]), ("second", 1.0))
    count = seconds / size
    return f"1 {unit}" if abs(count - 1) < 0.02 else f"{count:.3g} {unit}s"


def notes(
    gaps: Bools, timeline: Timeline, channels: Channels, kriged: Kriged, lost: Ints, grouped: bool
) -> tuple[str, ...]:
    """Where the fills should not be trusted. {3} stands for the name of column 3.

    `lost` are the columns of the points that are left.
    """
    frames, seen, found = len(timeline), (~gaps).sum(axis=1), []
    rare = (seen < min(FEWEST_SEEN, frames / 10)) | ((seen < RARE_SHARE * frames) & (not grouped))
    if len(lost):
        found.append(f"{_named(lost)}: too rarely seen with other points to be placed; long gaps are left.")
    rare &= ~np.isin(channels.sources, lost)
    if len(columns := np.unique(channels.sources[rare])):
        found.append(
            f"{_named(columns)}: seen in at most {seen[rare].max()} of {frames} rows, too few to test "
            "the fills; see the intervals, or set max_gap to leave long gaps."
        )
    longest = int(timeline.runs(np.atleast_2d(gaps.all(axis=0))).lengths.max(initial=0))
    error = np.sqrt(np.median(kriged.variograms @ tabulated_shapes()[:, min(longest // 2, LONGEST_LAG)]))
    if len(seen) > 1 and longest >= LONG_BLACKOUT and error > LARGE_ERRORS[channels.axes > 1]:
        size = "the cloud of points" if channels.axes > 1 else "a column"
        found.append(
            f"Nothing is seen for {longest} rows on end, and fills there may be off by {min(error, 1):.0%} "
            f"of the spread of {size}; see the intervals, or set max_gap to leave them."
        )
    return tuple(found)


def _named(columns: Ints) -> str:
    names = ", ".join(f"{{{index}}}" for index in columns[:MOST_NAMED])
    return f"{names} and {len(columns) - MOST_NAMED} more" if len(columns) > MOST_NAMED else names
