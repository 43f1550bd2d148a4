"""How the model of a series is fitted."""

from dataclasses import replace

import numpy as np

from varifill._util.types import Floats, Progress
from varifill.models.choice import Choice
from varifill.models.predictor import Estimate
from varifill.models.selection.blend import blend_weights, even_out
from varifill.models.selection.calibration import Calibration, expected_errors
from varifill.models.selection.holdout import hide_like_gaps
from varifill.models.series import angles, kriging
from varifill.models.series.channels import Channels, point_size
from varifill.models.series.learners import LEARNERS
from varifill.models.series.model import SeriesModel, blended, deviations
from varifill.models.series.recording import CLASSES, SHORT_CLASS, Recording, Task
from varifill.models.series.timeline import arranged
from varifill.models.settings import Settings

HELD_SHARES, FEWEST_HELD = (0.06, 0.12), 6000
PRIOR_GAPS = 15
"""Even weights count as this many held-out gaps."""


def fit(
    values: Floats, times: Floats | None, settings: Settings, progress: Progress
) -> tuple[SeriesModel, Choice, Floats]:
    """Also returns each column's expected error."""
    rng = np.random.default_rng(settings.seed)
    _, timeline, step = arranged(len(values), times, None, 0.0)
    axes = settings.point_size or (1 if settings.categorical or settings.periods else point_size(values))
    if values.shape[1] % axes:
        raise ValueError(f"point_size={axes} does not divide the {values.shape[1]} columns.")
    windows = angles.find_windows(values, timeline.times, settings.periods or {})
    windows[:, slice(None) if axes > 1 else list(settings.categorical)] = np.nan
    values = angles.unwrap(values, timeline.times, windows)
    channels = Channels.of(values, settings.categorical, axes)
    source = channels.columns.source
    if not len(source):
        model = SeriesModel(channels, windows, step, (), {}, Calibration.untested(0))
        return model, Choice(), channels.columns.fallback * 0.0

    by_point = values.reshape(len(values), -1, axes).sum(axis=2)
    share = np.clip(FEWEST_HELD / np.count_nonzero(~np.isnan(by_point)), *HELD_SHARES)
    hidden = np.repeat(hide_like_gaps(by_point, share, rng, runs=True), axes, axis=1)
    truth, held = channels.encode(values), hidden[:, source[::axes]].T
    task = Task(recording := Recording(timeline, truth).without(held), settings)
    predictors, estimates = [], dict[str, Estimate]()
    for done, learner in enumerate(LEARNERS):
        if learnt := learner(task, estimates):
            predictors.append(learnt[0])
            estimates |= learnt[1]
        progress(0.9 * (done + 1) / len(LEARNERS))

    # Errors are taken along the recording's own axes, so that turning it changes no weight.
    known = truth[~np.isnan(truth[:, :, 0])]
    turn = np.linalg.eigh(known.T @ known)[1]
    errors = np.array([each.means[held] - truth[held] for each in estimates.values()]) @ turn
    usual = np.array([name != kriging.NAME or len(estimates) == 1 for name in estimates], dtype=float)
    found = np.tile(usual[:, None] / usual.sum(), (CLASSES, 1, len(truth)))
    owners, classes = np.nonzero(held)[0], recording.classes[held]
    begins = np.diff(held, prepend=False)[held]
    for gap_class in np.unique(classes):
        chosen = classes == gap_class
        groups, count = np.repeat(owners[chosen], axes), begins[chosen].sum()
        own = even_out(errors[:, chosen].reshape(len(errors), -1), groups)
        # The cells of one gap say little more than one of them: too little for weights per channel.
        best = blend_weights(own, groups * (gap_class == SHORT_CLASS and axes == 1), len(truth), rng)
        found[gap_class] += (best - found[gap_class]) * count / (count + PRIOR_GAPS)
        for index, each in enumerate(own):  # An estimate that repeats an earlier one takes no credit.
            if (first := int((own == each).all(axis=1).argmax())) < index:
                found[gap_class, first] += found[gap_class, index]
                found[gap_class, index] = 0.0
    weights = dict(zip(estimates, found.transpose(1, 0, 2), strict=True))
    guess = blended(recording, estimates, weights)
    spreads, columns = np.repeat(deviations(estimates)[held], axes), np.repeat(owners, axes)
    numbers = channels.columns.numeric[columns * axes]
    misses = ((guess[held] - truth[held]) @ turn).ravel()
    runs = np.repeat(np.cumsum(begins), axes)[numbers]
    calibration = Calibration.of(misses[numbers], spreads[numbers], columns[numbers], len(truth), runs)
    calibration = replace(calibration, factors=np.repeat(calibration.factors, axes))

    decoded = channels.columns.decode(channels.rows(guess))
    expected = expected_errors(
        decoded, values, hidden, settings.categorical, np.full(values.shape[1], np.nan)
    )
    shares: dict[str, float] = {}
    for name, weight in weights.items():
        label = name.partition("/")[0]
        shares[label] = shares.get(label, 0.0) + float(weight[classes, owners].sum() / max(len(owners), 1))
    model = SeriesModel(channels, windows, step, tuple(predictors), weights, calibration)
    return model, Choice(weights=shares), expected
