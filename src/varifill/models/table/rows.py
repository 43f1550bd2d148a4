"""A table's rows as its predictors see them."""

from dataclasses import dataclass

import numpy as np

from varifill._util.types import Bools, Floats, Ints

GAP = -1
"""The code of a category that is missing, or whose label the fit has not seen."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Predictors give means for the gaps in `numbers`, and probabilities for the cells that are `asked`.

    Attributes
    ----------
    numbers : rows x working columns, standardised, with NaN in the gaps: the table's numbers, then the
        categories' scores.
    codes : rows x categories, the index of each cell's level, or `GAP`.
    asked : rows x categories; only gaps are asked for.
    subjects : each row's subject, or NaN.
    """

    numbers: Floats
    codes: Ints
    asked: Bools
    subjects: Floats

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, chosen: slice | Ints | Bools) -> "Rows":
        return Rows(self.numbers[chosen], self.codes[chosen], self.asked[chosen], self.subjects[chosen])


def level_sums(levels: Ints, values: Floats, count: int) -> Floats:
    """Count x columns: the sums of the rows of `values` at each level."""
    width = values.shape[1]
    places = (levels[:, None] * width + np.arange(width)).ravel()
    return np.bincount(places, values.ravel(), count * width).reshape(count, width).astype(float, copy=False)
