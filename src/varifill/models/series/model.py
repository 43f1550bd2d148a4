"""The fitted model of a series."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Floats
from varifill.models.core import Fills
from varifill.models.predictor import Estimate, Estimates, Predictor
from varifill.models.selection.calibration import Calibration
from varifill.models.series import angles
from varifill.models.series.channels import Channels
from varifill.models.series.recording import Recording
from varifill.models.series.timeline import Timeline, arranged


@stored("series model", "channels", "windows", "step", "predictors", "weights", "calibration")
@dataclass(frozen=True, eq=False)
class SeriesModel:
    """`step` is the typical time between frames. `weights` are by estimate, classes of gaps x channels."""

    channels: Channels
    windows: Floats
    step: float
    predictors: tuple[Predictor[Recording], ...]
    weights: Mapping[str, Floats]
    calibration: Calibration

    @property
    def empty_columns(self) -> list[int]:
        return list(np.flatnonzero(np.isnan(self.channels.columns.fallback)).tolist())

    def predict(self, values: Floats, times: Floats | None) -> Fills:
        return Fills(self._decoded(self._working(values, times)[0], values))

    def intervals(self, values: Floats, times: Floats | None, level: float) -> tuple[Fills, Floats, Floats]:
        means, scales = self._working(values, times)
        reach = self.calibration.reach(level) * self.channels.columns.decode_spread(scales)
        return Fills(self._decoded(means, values)), reach, reach

    def draw(self, values: Floats, times: Floats | None, rng: np.random.Generator) -> Fills:
        """Each gap departs from its fill along a smooth random curve."""
        means, scales = self._working(values, times)
        runs = Timeline.even(len(values)).runs(np.isnan(values[:, self.channels.columns.source]).T)
        owners = runs.owners
        turns = np.pi * (runs.frames - runs.starts[owners] + 1) / (runs.lengths + 1)[owners]
        shapes = np.sin(turns[:, None] * [1, 2, 3]) * [1, 0.4, 0.15]
        noise = (shapes * rng.standard_normal((len(runs.starts), 3))[owners]).sum(1)
        noise /= np.linalg.norm(shapes, axis=1)
        cells = runs.frames, runs.channels[owners]
        means[cells] += (
            self.calibration.deviation * scales[cells] * noise * self.channels.columns.numeric[cells[1]]
        )
        return Fills(self._decoded(means, values, rng))

    def _working(self, values: Floats, times: Floats | None) -> tuple[Floats, Floats]:
        if not len(self.channels.columns.source):
            return values[:, :0], values[:, :0]
        timeline = arranged(len(values), times, None, self.step)[1]
        recording = Recording(
            timeline, self.channels.encode(angles.unwrap(values, timeline.times, self.windows))
        )
        estimates: dict[str, Estimate] = {}
        for predictor in self.predictors:
            estimates |= predictor.predict(recording, estimates)
        means = self.channels.rows(blended(recording, estimates, self.weights))
        return means.copy(), self.calibration.scales(self.channels.rows(deviations(estimates)))

    def _decoded(self, means: Floats, values: Floats, rng: np.random.Generator | None = None) -> Floats:
        """A column that this recording never shows has nothing to be carried in from, and stays missing."""
        filled = angles.wrap(self.channels.columns.decode(means, rng), self.windows)
        return np.where(np.isnan(values).all(axis=0), np.nan, filled)


def blended(recording: Recording, estimates: Estimates, weights: Mapping[str, Floats]) -> Floats:
    """The recording's values, with the weighted mean of the estimates in the gaps."""
    gaps, filled = recording.gaps, recording.values.copy()
    places = recording.classes[gaps], np.nonzero(gaps)[0]
    filled[gaps] = sum(
        weight[places][:, None] * estimates[name].means[gaps] for name, weight in weights.items()
    )
    return filled


def deviations(estimates: Estimates) -> Floats:
    """Channels x frames, from the last estimate that knows its variances."""
    return np.sqrt([each.variances for each in estimates.values() if each.variances is not None][-1])
