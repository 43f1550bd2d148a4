"""The fitted model of a table whose rows are in no order."""

from dataclasses import dataclass

import numpy as np

from varifill._util.records import stored
from varifill._util.threads import parallel_map
from varifill._util.types import Bools, Floats, Ints
from varifill.models.core import Fills
from varifill.models.selection.calibration import Calibration
from varifill.models.table.ensemble import Ensemble, chunks
from varifill.models.table.exact_variety import ExactVariety
from varifill.models.table.near_variety import Near
from varifill.models.table.task import Rows
from varifill.models.working_columns import Columns


@stored("table model", "columns", "ensemble", "calibration", "exact", "near")
@dataclass(frozen=True, eq=False)
class TableModel:
    """`ensemble` fills the working `columns`; a `near` variety sharpens that; an `exact` one overrides it."""

    columns: Columns
    ensemble: Ensemble | None
    calibration: Calibration
    exact: ExactVariety | None
    near: Near | None = None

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
        found = self.ensemble.estimates(Rows(rows)) if self.ensemble else {}
        means, spreads = self.ensemble.combine(found) if self.ensemble else (rows, rows)
        if self.near:
            means, spreads = self.near.refine(rows, means, spreads)
        scales = self.calibration.scales(spreads)
        means = np.where(np.isnan(rows), means, rows)
        fills = guess = self.columns.decode(means)
        if rng and self.ensemble:
            noise = self.ensemble.noise(Rows(rows), found, rng) * self.columns.numeric
            fills = self.columns.decode(means + self.calibration.deviation * scales * noise, rng)
        scales = self.columns.decode_spread(scales)
        pinned = np.zeros(values.shape, dtype=bool)
        if self.exact:
            placed, pinned = self.exact.place(values, guess)
            own = self.exact.error_scales(placed)
            fills, scales = np.where(pinned, placed, fills), np.where(pinned, own, scales)
        return fills, scales, pinned
