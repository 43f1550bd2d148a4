"""Fit a model to an array, to blocks that need not fit in memory together, or to a cluster's partitions."""

from collections.abc import Sequence

import numpy as np

from varifill._util.partitions import SAMPLE_CELLS, Blocks, Partitions, Sample
from varifill._util.threads import single_blas
from varifill._util.types import Floats, Progress
from varifill.models.limits import Limits
from varifill.models.model import Model
from varifill.models.settings import Settings
from varifill.models.table import fit as table

SERIES_CELLS = 2_000_000
"""A series that is not in memory is fitted on about this many cells, in whole subjects or long stretches."""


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
    limits = Limits.of(sample.rows, sample.low, sample.high, np.isnan(sample.low), settings)
    return Model(settings, core, limits, errors, choice)


def _fit_series(values: Floats, times: Floats | None, settings: Settings, progress: Progress) -> Model:
    from varifill.models.series import fit as series  # It imports SciPy, which a table should not wait for.

    with single_blas():
        core, choice, errors = series.fit(values, times, settings, progress)
    progress(1.0)
    limits = Limits.of(values, np.fmin.reduce(values), np.fmax.reduce(values), core.unbounded, settings)
    return Model(settings, core, limits, errors, choice)
