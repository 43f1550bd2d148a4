"""What the model of a table and the model of a series both offer. `Model` adds the columns' limits."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from varifill._util.types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Fills:
    """Rows x columns: a value for each gap, or NaN to leave it. Other cells are arbitrary."""

    values: Floats
    exact: Bools | None = None
    """The gaps that an equation pins down. No limit that was only inferred changes these."""


class Core(Protocol):
    """`values` are rows x columns with NaN in the gaps; `times` are a series' stamps, if it has any."""

    @property
    def empty_columns(self) -> list[int]:
        """Those in which the fit saw no value."""

    def predict(self, values: Floats, times: Floats | None) -> Fills:
        """The expected value of a number, and the likeliest code of a category."""

    def intervals(self, values: Floats, times: Floats | None, level: float) -> tuple[Fills, Floats, Floats]:
        """The fills, and how far below and above them the intervals reach; NaN for a category."""

    def draw(self, values: Floats, times: Floats | None, rng: np.random.Generator) -> Fills:
        """Fills drawn at random among the likely ones."""
