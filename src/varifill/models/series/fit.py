"""The model of a recording, and how it is fitted."""

from dataclasses import dataclass, replace

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Floats, Progress
from varifill.models.choice import Choice
from varifill.models.core import Fills
from varifill.models.selection.blend import blend_weights, even_out
from varifill.models.selection.calibration import Calibration, expected_errors
from varifill.models.selection.holdout import find_runs, hide_like_gaps
from varifill.models.series import angles
from varifill.models.series.channels import Channels, point_size
from varifill.models.series.predictors import FOR_NUMBERS, FOR_POINTS, Predictors
from varifill.models.series.recording import CLASSES, Recording, gap_classes
from varifill.models.settings import Settings

HELD_SHARE = 0.06
FEWEST_HELD = 6000


@stored("series model", "channels", "windows", "step", "predictors", "weights", "calibration")
@dataclass(frozen=True, eq=False)
class SeriesModel:
    """`step` is the typical time between frames, and `weights` are classes x predictors x channels."""

    channels: Channels
    windows: Floats
    step: float
    predictors: Predictors
    weights: Floats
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
        columns, starts, ends = find_runs(np.isnan(values[:, self.channels.columns.source]))
        owners = np.repeat(np.arange(len(starts)), ends - starts)
        offsets = np.arange(len(owners)) - (np.cumsum(ends - starts) - ends + starts)[owners]
        turns = np.pi * (offsets + 1) / (ends - starts + 1)[owners]
        shapes = np.sin(turns[:, None] * [1, 2, 3]) * [1, 0.4, 0.15]
        noise = (shapes * rng.standard_normal((len(starts), 3))[owners]).sum(1) / np.linalg.norm(
            shapes, axis=1
        )
        cells = starts[owners] + offsets, columns[owners]
        means[cells] += (
            self.calibration.deviation * scales[cells] * noise * self.channels.columns.numeric[cells[1]]
        )
        return Fills(self._decoded(means, values, rng))

    def _working(self, values: Floats, times: Floats | None) -> tuple[Floats, Floats]:
        if not len(self.channels.columns.source):
            return values[:, :0], values[:, :0]
        stamps = _in_steps(times, len(values), self.step)
        series = self.channels.encode(angles.unwrap(values, stamps, self.windows))
        fills, variances = self.predictors.fills(Recording.of(series, stamps, self.predictors.variograms))
        classes = gap_classes(np.isnan(series[:, :, 0]).T).T
        weights = self.weights[classes, :, np.arange(len(series))[:, None]]
        means = self.channels.rows(np.einsum("pcta,ctp->cta", fills, weights))
        return means.copy(), self.calibration.scales(self.channels.rows(np.sqrt(variances)))

    def _decoded(self, means: Floats, values: Floats, rng: np.random.Generator | None = None) -> Floats:
        """A column that this recording never shows has nothing to be carried in from, and stays missing."""
        filled = angles.wrap(self.channels.columns.decode(means, rng), self.windows)
        return np.where(np.isnan(values).all(axis=0), np.nan, filled)


def _in_steps(times: Floats | None, count: int, step: float) -> Floats:
    if times is None:
        return np.arange(count, dtype=float)
    if times.shape != (count,):
        raise ValueError(
            f"times must have one entry for each of the {count} rows; its shape is {times.shape}."
        )
    wrong = ~np.isfinite(times) | np.append(False, np.diff(times) <= 0)
    if wrong.any():
        raise ValueError(
            f"times must rise from row to row, but row {wrong.argmax()} has {times[wrong.argmax()]}."
        )
    stamps = (times - times[0]) / (step if step > 0 else _typical_step(times))
    even = np.linspace(0, stamps[-1], count)
    return even if np.abs(stamps - even).max() < 0.2 * even[-1] / count else stamps  # Rounded when printed.


def _typical_step(times: Floats) -> float:
    steps = np.diff(times)
    return float(np.mean(steps[steps <= 1.5 * np.median(steps)])) if len(steps) else 1.0


def fit(
    values: Floats, times: Floats | None, settings: Settings, progress: Progress
) -> tuple[SeriesModel, Choice, Floats]:
    """Also returns each column's expected error."""
    rng = np.random.default_rng(settings.seed)
    stamps, step = _in_steps(times, len(values), 0.0), 0.0 if times is None else _typical_step(times)
    axes = settings.point_size or (1 if settings.categorical or settings.periods else point_size(values))
    if values.shape[1] % axes:
        raise ValueError(f"point_size={axes} does not divide the {values.shape[1]} columns.")
    windows = angles.find_windows(values, stamps, settings.periods or {})
    windows[:, slice(None) if axes > 1 else list(settings.categorical)] = np.nan
    values = angles.unwrap(values, stamps, windows)
    channels = Channels.of(values, settings.categorical, axes)
    source = channels.columns.source
    names, usual = zip(*(FOR_POINTS if axes > 1 else FOR_NUMBERS), strict=True)
    weights = np.tile(np.array(usual)[:, None], (CLASSES, 1, len(source) // axes))
    if not len(source):
        nothing = Predictors(np.empty((0, 0)), (), 0), weights, Calibration.untested(0)
        return SeriesModel(channels, windows, step, *nothing), Choice(), channels.columns.fallback * 0.0

    by_point = values.reshape(len(values), -1, axes).sum(axis=2)
    share = np.clip(FEWEST_HELD / np.count_nonzero(~np.isnan(by_point)), HELD_SHARE, 0.12)
    hidden = np.repeat(hide_like_gaps(by_point, share, rng, runs=True), axes, axis=1)
    truth, held = channels.encode(values), hidden[:, source[::axes]].T
    series = np.where(held[:, :, None], np.nan, truth)
    predictors, recording = Predictors.learn(series, stamps, settings.work)
    progress(0.5)
    fills, variances = predictors.fills(recording, held)

    # Errors are taken along the recording's own axes, so that turning it changes no weight.
    known = truth[~np.isnan(truth[:, :, 0])]
    errors = (fills[:, held] - truth[held]) @ np.linalg.eigh(known.T @ known)[1]
    owners, classes = np.nonzero(held)[0], gap_classes(np.isnan(series[:, :, 0]).T).T[held]
    begins = np.diff(held, prepend=False)[held]
    for kind in np.unique(classes):
        chosen = classes == kind
        groups = np.repeat(owners[chosen], axes)
        own = even_out(errors[:, chosen].reshape(len(errors), -1), groups)
        # The cells of one gap say little more than one of them: too little for weights per channel.
        found = blend_weights(own, groups * (kind == 0 and axes == 1), len(series), rng)
        weights[kind] += (found - weights[kind]) * begins[chosen].sum() / (begins[chosen].sum() + 15)
    mix = weights[classes, :, owners]
    spreads, columns = np.repeat(np.sqrt(variances[held]), axes), np.repeat(owners, axes)
    numbers = channels.columns.numeric[columns * axes]
    misses = np.einsum("pca,cp->ca", errors, mix).ravel()
    runs = np.repeat(np.cumsum(begins), axes)[numbers]
    calibration = Calibration.of(misses[numbers], spreads[numbers], columns[numbers], len(series), runs)
    calibration = replace(calibration, factors=np.repeat(calibration.factors, axes))

    guess = recording.filled.copy()
    guess[held] = np.einsum("pca,cp->ca", fills[:, held], mix)
    decoded = channels.columns.decode(channels.rows(guess))
    expected = expected_errors(
        decoded, values, hidden, settings.categorical, np.full(values.shape[1], np.nan)
    )
    shares = dict.fromkeys(names, 0.0)
    for index, name in enumerate(names):
        # Short gaps are not matched to poses; there, those two predictors repeat the two before.
        for kind in np.unique(classes):
            said = names[index - 2] if name == "like poses" and not kind else name
            shares[said] += float(mix[classes == kind, index].sum() / len(mix))
    return (
        SeriesModel(channels, windows, step, predictors, weights, calibration),
        Choice(weights=shares),
        expected,
    )
