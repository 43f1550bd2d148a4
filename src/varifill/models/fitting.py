"""Fit a model to an array, to blocks that need not fit in memory together, or to a cluster's partitions."""

from collections.abc import Sequence

import numpy as np

from varifill._util.partitions import SAMPLE_CELLS, Blocks, Partitions, Sample
from varifill._util.threads import single_blas
from varifill._util.types import Bools, Floats, Progress
from varifill.models.model import Model
from varifill.models.settings import Settings
from varifill.models.table import fit as table


def fit(
    values: Floats, settings: Settings, *, times: Floats | None = None, progress: Progress | None = None
) -> Model:
    if settings.time_series:
        return _fit_series(values, times, settings, progress or (lambda share: None))
    step = max(2000, SAMPLE_CELLS // values.shape[1])
    return fit_blocks(
        [values[at : at + step] for at in range(0, len(values), step)], settings, progress=progress
    )


def fit_blocks(blocks: Sequence[Floats], settings: Settings, *, progress: Progress | None = None) -> Model:
    return fit_partitions(Blocks(blocks), settings, progress=progress)


def fit_partitions(data: Partitions, settings: Settings, *, progress: Progress | None = None) -> Model:
    """Choose the model on an even sample of all partitions, then estimate it from every row."""
    report = progress or (lambda share: None)
    sample = Sample.of(data, settings.seed, SAMPLE_CELLS * max(settings.work, 1))
    if not sample.total:
        raise ValueError("There are no rows to fit.")
    with single_blas():
        core, choice, errors = table.fit(
            sample.rows, data, sample.total == len(sample.rows), settings, report
        )
    report(1.0)
    limits = _limits(sample.rows, sample.low, sample.high, settings, np.isnan(sample.low))
    least = np.where((sample.low > 0) & (limits[0] == 0), sample.low, np.nan)
    least[list(settings.bounds or {})] = np.nan
    return Model(settings, core, limits, errors, choice, least)


def _fit_series(values: Floats, times: Floats | None, settings: Settings, progress: Progress) -> Model:
    from varifill.models.series import fit as series  # It imports SciPy, which a table should not wait for.

    with single_blas():
        core, choice, errors = series.fit(values, times, settings, progress)
    progress(1.0)
    free = ~np.isnan(core.windows[1]) | (core.channels.axes > 1)  # Angles and points have no natural zero.
    limits = _limits(values, np.fmin.reduce(values), np.fmax.reduce(values), settings, free)
    return Model(settings, core, limits, errors, choice)


def _limits(rows: Floats, low: Floats, high: Floats, settings: Settings, free: Bools) -> Floats:
    """The user's bounds; else no change of sign, and no passing an extreme at which values pile up."""
    limits = np.array([np.where(low >= 0, 0.0, -np.inf), np.full(len(low), np.inf)])
    enough = np.maximum(5, 0.02 * (~np.isnan(rows)).sum(axis=0))
    for limit, end in zip(limits, (low, high), strict=True):
        np.copyto(limit, end, where=(rows == end).sum(axis=0) >= enough)
    limits[:, free] = [[-np.inf], [np.inf]]
    for column, ends in (settings.bounds or {}).items():
        limits[:, column] = ends
    return limits
