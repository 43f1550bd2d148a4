"""Fit the model of a table."""

from dataclasses import replace
from functools import partial

import numpy as np

from varifill._util.partitions import Converted, Partitions
from varifill._util.types import Bools, Floats, Progress
from varifill.models.choice import Choice
from varifill.models.selection.blend import HeldOut
from varifill.models.selection.calibration import Calibration, expected_errors
from varifill.models.selection.holdout import hide_like_gaps
from varifill.models.settings import Settings
from varifill.models.table import exact_variety, near_variety, weighing
from varifill.models.table.ensemble import Ensemble
from varifill.models.table.exact_variety import ExactVariety
from varifill.models.table.local_kernel import LocalKernel
from varifill.models.table.model import TableModel
from varifill.models.table.probe import Probe
from varifill.models.table.task import Rows, Task
from varifill.models.table.warp import Warp
from varifill.models.working_columns import Columns

HELD_SHARE = 0.1
MOST_HELD = 10_000


def fit(
    values: Floats, data: Partitions, whole: bool, settings: Settings, progress: Progress
) -> tuple[TableModel, Choice, Floats]:
    """`values` are a sample of `data`, or the `whole` of it. Also returns each column's expected error."""
    rng = np.random.default_rng(settings.seed)
    columns = Columns.of(values, settings.categorical)
    width, no_error = len(columns.source), columns.fallback * 0.0
    if not width:
        return TableModel(columns, None, Calibration.untested(0), None), Choice(), no_error

    rows = columns.encode(values, strict=True)
    share = min(HELD_SHARE, MOST_HELD * max(settings.work, 1) / np.count_nonzero(~np.isnan(values)))
    hidden = hide_like_gaps(values, share, rng)
    cells = np.nonzero(hidden[:, columns.source] & ~np.isnan(rows))
    held, holed = HeldOut(cells[0], cells[1], rows[cells]), rows.copy()
    holed[cells] = np.nan
    warp = Warp.of(holed, np.flatnonzero(columns.numeric))
    task = Task(
        Rows(holed), columns.numeric, warp, held, settings, data, rng, lambda done: progress(0.7 * done)
    )
    chosen, means, spreads = weighing.select(task)
    guess = columns.decode(np.where(np.isnan(holed), means, holed))
    hidden[:, columns.source] &= ~np.isnan(rows)

    exact, near, best = None, None, means
    if settings.kernel in ("auto", "polynomial") and columns.numeric.sum() > 1:
        cleaned, numeric = values.copy(), columns.source[columns.numeric]
        cleaned[:, columns.source] = np.where(np.isnan(rows), np.nan, values[:, columns.source])
        probe = Probe.of(cleaned, hidden, guess, numeric, settings)
        exact = exact_variety.fit(probe)
        if not exact and (
            found := near_variety.fit(probe, columns, holed, means, spreads, held, whole=whole)
        ):
            near, best, spreads = found
            guess = columns.decode(np.where(np.isnan(holed), best, holed))
    numbers = columns.numeric[held.columns]
    calibration = Calibration.of(
        held.errors(best)[numbers], spreads[cells][numbers], held.columns[numbers], width
    )
    pinned = np.zeros_like(hidden)
    if exact:
        tested = hidden.any(axis=1)
        guess[tested], pinned[tested] = exact.place(np.where(hidden, np.nan, values)[tested], guess[tested])
    progress(0.8)

    encoded = Converted(data, partial(columns.encode, strict=True))
    chosen = weighing.refit(
        chosen, Rows(rows), means, encoded, 2 if whole and rows.size < 1e5 * settings.work else 1
    )
    prior = columns.decode_spread(np.sqrt(_mean_where(spreads**2, np.isnan(holed), 1.0))[None])[0]
    errors = expected_errors(
        guess, values, hidden, settings.categorical, prior if not exact else prior * np.nan
    )
    exact_share = pinned[hidden].mean() if exact and hidden.any() else float(bool(exact))
    choice = _choice(chosen, exact, exact_share, near.degree if near else None)
    return TableModel(columns, chosen, calibration, exact, near), choice, errors


def _mean_where(values: Floats, chosen: Bools, otherwise: float | Floats) -> Floats:
    counts = chosen.sum(axis=0)
    return np.where(counts > 0, np.where(chosen, values, 0.0).sum(axis=0) / np.maximum(counts, 1), otherwise)


def _choice(
    ensemble: Ensemble, exact: ExactVariety | None, exact_share: float, near_degree: int | None
) -> Choice:
    shares = {name: float(weight.mean()) for name, weight in ensemble.weights.items()}
    weights: dict[str, float] = {}
    for name, share in shares.items():
        family = name.partition(",")[0]
        weights[family] = weights.get(family, 0.0) + share
    sizes = [1] + [int(name.split()[-1]) for name in weights if name.startswith("mixture of")]
    kernel, width, smoothing = "none", None, None
    for predictor in ensemble.predictors:
        if isinstance(predictor, LocalKernel):
            squared, smoothing = predictor.scales[np.argmax([shares[n] for n in predictor.names])].tolist()
            kernel, width = "gaussian", squared**0.5
    degree = exact.degree if exact else None
    kernel = "polynomial" if exact else kernel
    found = Choice(kernel, degree, width, smoothing, max(sizes), float(exact_share), weights, near_degree)
    return replace(found, power_law=bool(exact and exact.logarithmic), pieces=exact.pieces if exact else ())
