"""The model of a table whose rows are in no order, and how it is fitted."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from varifill._util.partitions import Converted, Partitions
from varifill._util.records import stored
from varifill._util.threads import parallel_map
from varifill._util.types import Bools, Floats, Ints, Progress
from varifill.models.choice import Choice
from varifill.models.core import Fills
from varifill.models.selection.blend import HeldOut
from varifill.models.selection.calibration import Calibration, expected_errors
from varifill.models.selection.holdout import hide_like_gaps
from varifill.models.settings import Settings
from varifill.models.table import ensemble, exact_variety, near_variety
from varifill.models.table.ensemble import Ensemble, chunks
from varifill.models.table.exact_variety import ExactVariety
from varifill.models.table.near_variety import Near
from varifill.models.table.probe import Probe
from varifill.models.working_columns import Columns

HELD_SHARE = 0.1
MOST_HELD = 10_000


@stored("table model", "columns", "ensemble", "calibration", "exact", "exact_scale", "soft")
@dataclass(frozen=True, eq=False)
class TableModel:
    """`exact_scale` is the scale of an exact fill's error, per column; of its logarithm for a power law."""

    columns: Columns
    ensemble: Ensemble | None
    calibration: Calibration
    exact: ExactVariety | None
    exact_scale: Floats
    soft: Near | None = None

    @property
    def empty_columns(self) -> list[int]:
        return list(np.flatnonzero(np.isnan(self.columns.fallback)).tolist())

    def predict(self, values: Floats, times: Floats | None) -> Fills:
        fills, _, exact = self._each_chunk(values, None)
        return Fills(fills, exact)

    def intervals(self, values: Floats, times: Floats | None, level: float) -> tuple[Fills, Floats, Floats]:
        fills, scales, exact = self._each_chunk(values, None)
        reach = self.calibration.reach(level) * scales
        return Fills(fills, exact), reach, reach

    def draw(self, values: Floats, times: Floats | None, rng: np.random.Generator) -> Fills:
        fills, _, exact = self._each_chunk(values, rng)
        return Fills(fills, exact)

    def _each_chunk(self, values: Floats, rng: np.random.Generator | None) -> tuple[Floats, Floats, Bools]:
        fills, scales, exact = values.copy(), np.zeros(values.shape), np.zeros(values.shape, dtype=bool)
        open_rows = np.flatnonzero(np.isnan(values).any(axis=1))
        parts = [open_rows[part] for part in chunks(len(open_rows), len(self.columns.source))]

        def run(task: tuple[Ints, np.random.Generator | None]) -> None:
            rows, own = task
            fills[rows], scales[rows], exact[rows] = self._chunk(values[rows], own)

        parallel_map(run, zip(parts, rng.spawn(len(parts)) if rng else [None] * len(parts), strict=True))
        return fills, scales, exact

    def _chunk(self, values: Floats, rng: np.random.Generator | None) -> tuple[Floats, Floats, Bools]:
        rows = self.columns.encode(values)
        means, spreads = self.ensemble.predict(rows) if self.ensemble else (rows, rows)
        if self.soft:
            means, spreads = self.soft.refine(rows, means, spreads)
        scales = self.calibration.scales(spreads)
        means = np.where(np.isnan(rows), means, rows)
        fills = guess = self.columns.decode(means)
        if rng and self.ensemble:
            noise = self.ensemble.noise(rows, rng) * self.columns.numeric
            fills = self.columns.decode(means + self.calibration.deviation * scales * noise, rng)
        scales = self.columns.decode_spread(scales)
        pinned = np.zeros(values.shape, dtype=bool)
        if self.exact:
            placed, pinned = self.exact.place(values, guess)
            own = self.exact.error_scales(placed)
            fills, scales = np.where(pinned, placed, fills), np.where(pinned, own, scales)
        return fills, scales, pinned


def fit(
    values: Floats, data: Partitions, whole: bool, settings: Settings, progress: Progress
) -> tuple[TableModel, Choice, Floats]:
    """`values` are a sample of `data`, or the `whole` of it. Also returns each column's expected error."""
    rng = np.random.default_rng(settings.seed)
    columns = Columns.of(values, settings.categorical)
    width, no_error = len(columns.source), columns.fallback * 0.0
    if not width:
        return TableModel(columns, None, Calibration.untested(0), None, no_error), Choice(), no_error

    rows = columns.encode(values, strict=True)
    share = min(HELD_SHARE, MOST_HELD * max(settings.work, 1) / np.count_nonzero(~np.isnan(values)))
    hidden = hide_like_gaps(values, share, rng)
    cells = np.nonzero(hidden[:, columns.source] & ~np.isnan(rows))
    held, holed = HeldOut(cells[0], cells[1], rows[cells]), rows.copy()
    holed[cells] = np.nan
    chosen, means, spreads = ensemble.select(
        holed, columns.numeric, held, settings, data, rng, lambda done: progress(0.7 * done)
    )
    guess = columns.decode(np.where(np.isnan(holed), means, holed))
    hidden[:, columns.source] &= ~np.isnan(rows)

    exact, near, exact_scale, best = None, None, no_error, means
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
    chosen = ensemble.refit(
        chosen, rows, means, encoded, 2 if whole and rows.size < 1e5 * settings.work else 1
    )
    prior = columns.decode_spread(np.sqrt(_mean_where(spreads**2, np.isnan(holed), 1.0))[None])[0]
    errors = expected_errors(
        guess, values, hidden, settings.categorical, prior if not exact else prior * np.nan
    )
    exact_share = pinned[hidden].mean() if exact and hidden.any() else float(bool(exact))
    choice = _choice(chosen, exact, exact_share, near.degree if near else None)
    return TableModel(columns, chosen, calibration, exact, exact_scale, near), choice, errors


def _mean_where(values: Floats, chosen: Bools, otherwise: float | Floats) -> Floats:
    counts = chosen.sum(axis=0)
    return np.where(counts > 0, np.where(chosen, values, 0.0).sum(axis=0) / np.maximum(counts, 1), otherwise)


def _choice(
    ensemble: Ensemble, exact: ExactVariety | None, exact_share: float, near_degree: int | None
) -> Choice:
    shares = ensemble.weights.mean(axis=1)
    sizes = [size for grove in ensemble.groves for size in grove.sizes]
    weights: dict[str, float] = {}
    for index, share in enumerate(shares.tolist()):
        name = "Gaussian kernel"
        if index < len(sizes):
            name = f"mixture of {sizes[index]}" if sizes[index] > 1 else "linear"
        weights[name] = weights.get(name, 0.0) + share
    kernel, width, smoothing = "none", None, None
    if ensemble.local:
        squared, smoothing = ensemble.local.scales[shares[len(sizes) :].argmax()].tolist()
        kernel, width = "gaussian", squared**0.5
    degree = exact.degree if exact else None
    kernel = "polynomial" if exact else kernel
    found = Choice(kernel, degree, width, smoothing, max(sizes), float(exact_share), weights, near_degree)
    return replace(found, power_law=bool(exact and exact.logarithmic), pieces=exact.pieces if exact else ())
