"""Applying a model to a table: all at once if it is small or a time series, else block by block."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from varifill._util.types import Floats, Progress
from varifill.columns.kind import Role
from varifill.columns.kinds.real import Real
from varifill.formats.blocks import MEMORY_CELLS, BlockStore
from varifill.formats.digits import fill_decimals
from varifill.formats.table import Table
from varifill.models import fitting
from varifill.models.model import Model
from varifill.models.settings import Settings


class Filler:
    def __init__(self, table: Table, settings: Settings) -> None:
        self.table, self.settings = table, settings
        self._streams = (
            table.blocks.cells > MEMORY_CELLS and len(table.blocks) > 1 and not settings.time_series
        )
        self._pieces: Sequence[Floats] = table.blocks if self._streams else [table.values]
        self._times = table.times if settings.time_series else None

    @property
    def has_work(self) -> bool:
        """Whether a column that is to be filled has both gaps and values."""
        fields = self.table.schema.model_fields()
        profiles = (self.table.profiles[index] for index, field in fields if field.role == Role.FILLED)
        return any(profile.gaps and profile.observed for profile in profiles)

    def fit(self, progress: Progress) -> Model:
        if self._streams:
            return fitting.fit_blocks(self._pieces, self.settings, progress=progress)
        return fitting.fit(self._pieces[0], self.settings, times=self._times, progress=progress)

    def fills(self, model: Model, progress: Progress) -> BlockStore:
        """For each block of the table, the values to write, with NaN everywhere else."""
        store = BlockStore()
        for done, piece in enumerate(self._pieces, 1):
            for block in self._as_fills(piece, model.fill(piece, self._times), model):
                store.append(block)
            progress(done / len(self._pieces))
        return store

    def drawn(self, model: Model, seed: int, draw: int) -> Iterator[Floats]:
        """Like `fills`, but at random among the likely values."""
        for index, piece in enumerate(self._pieces):
            (own_seed,) = np.random.SeedSequence([seed, draw, index]).generate_state(1).tolist()
            yield from self._as_fills(piece, model.draw(piece, 1, own_seed, self._times)[0], model)

    def intervals(self, model: Model, level: float) -> Iterator[tuple[Floats, Floats]]:
        """For each block of the table, the lower and upper ends."""
        for piece in self._pieces:
            ends = (
                self._blocks(self._rounded(end, model)) for end in model.intervals(piece, level, self._times)
            )
            yield from zip(*ends, strict=True)

    def _as_fills(self, piece: Floats, filled: Floats, model: Model) -> Iterator[Floats]:
        for block in self._blocks(self._rounded(self.table.schema.fills(piece, filled), model)):
            yield self.table.storable(block)

    def _blocks(self, piece: Floats) -> Iterator[Floats]:
        return iter([piece]) if self._streams else self.table.split(piece)

    def _rounded(self, values: Floats, model: Model) -> Floats:
        """With the digits that suit each column, in a file that people read."""
        if not self.table.source.decimal_digits:
            return values
        rounded = values.copy()
        for index, field in self.table.schema.model_fields():
            profile = self.table.profiles[index]
            decimals = fill_decimals(profile, model.choice.exact)
            if decimals is not None and decimals < 300 and isinstance(field.kind, Real):
                column = rounded[:, index]
                small = np.abs(column) < 1e15 / 10.0**decimals
                bounds = (self.settings.bounds or {}).get(index, (-math.inf, math.inf))
                column[small] = column[small].round(decimals).clip(*bounds)
        return rounded
