"""A recording in working units, with a first fill from each channel's own past and future."""

from dataclasses import dataclass

import numpy as np

from varifill._util.threads import parallel_map
from varifill._util.types import Bools, Floats, Ints
from varifill.models.selection.holdout import find_runs
from varifill.models.series.kriging import SHORT, Bridge, Gaps

LONGEST = (SHORT, 40, 300)
"""The last length of each class of gaps but the fourth. Each class is learnt and weighed apart."""
CLASSES = len(LONGEST) + 1


def gap_classes(gaps: Bools) -> Ints:
    """For frames x channels, the class of the gap that each cell is in, or -1."""
    _, starts, ends = find_runs(gaps)
    classes = np.full(gaps.shape[::-1], -1)
    classes[gaps.T] = np.repeat(np.searchsorted(LONGEST, ends - starts), ends - starts)
    return classes.T


@dataclass(frozen=True, eq=False)
class Recording:
    """`values` and `filled` are channels x frames x axes, and `variances` channels x frames.

    `bridges` hold, by channel and class, the gaps and their kriging by the channel's own variogram.
    """

    times: Floats
    values: Floats
    filled: Floats
    variances: Floats
    bridges: list[dict[int, tuple[Gaps, Bridge]]]

    @classmethod
    def of(cls, values: Floats, times: Floats, variograms: Floats) -> "Recording":
        filled, variances = np.nan_to_num(values), np.zeros(values.shape[:2])

        def bridge(channel: int) -> dict[int, tuple[Gaps, Bridge]]:
            seen, found = ~np.isnan(values[channel, :, 0]), {}
            if not seen.any():
                variances[channel] = 1e6
                return {}
            _, starts, ends = find_runs(~seen[:, None])
            classes = np.searchsorted(LONGEST, ends - starts)
            for kind in np.unique(classes).tolist():
                gaps = Gaps.of(seen, starts[classes == kind], (ends - starts)[classes == kind])
                own = gaps.bridge(times, variograms[channel])
                filled[channel, own.cells], variances[channel, own.cells] = (
                    own(values[channel]),
                    own.variances,
                )
                found[kind] = gaps, own
            return found

        return cls(times, values, filled, variances, parallel_map(bridge, range(len(values))))
