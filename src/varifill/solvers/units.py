"""The change from the user's units to a solver's, and back."""

from dataclasses import dataclass

import numpy as np

from varifill._util.records import stored
from varifill._util.statistics import column_means, root_mean_square
from varifill._util.types import Floats
from varifill.algebra.monomials import with_constant


@stored("units", "centre", "scale", "constant", "unit_rows")
@dataclass(frozen=True, eq=False)
class Units:
    """Shift and scale the columns, prepend `constant` unless it is 0, and perhaps scale each row.

    None of these changes the rank of the lifted rows.
    """

    centre: Floats
    scale: Floats
    constant: float
    unit_rows: bool

    def forward(self, values: Floats) -> tuple[Floats, Floats]:
        """The working rows, gaps kept, and the length that each was divided by."""
        rows = (values - self.centre) / self.scale
        rows = with_constant(rows, self.constant) if self.constant else rows
        if not self.unit_rows:
            return rows, np.ones((len(rows), 1))
        lengths = root_mean_square(rows.T)[:, None] * np.sqrt(rows.shape[1])
        if self.constant:
            free = root_mean_square(rows[:, 1:].T)[:, None] * np.sqrt(values.shape[1])
            lengths = np.hypot(self.constant, free)
        lengths[lengths == 0] = 1.0
        return rows / lengths, lengths

    def start(self, fill: Floats, lengths: Floats) -> Floats:
        """A whole fill in the units that `forward` chose for its rows."""
        rows = (fill - self.centre) / self.scale
        return (with_constant(rows, self.constant) if self.constant else rows) / lengths

    def backward(self, rows: Floats, lengths: Floats) -> Floats:
        return (rows * lengths)[:, bool(self.constant) :] * self.scale + self.centre


def balanced(values: Floats, coef0: float, *, per_column: bool = True, unit_rows: bool = True) -> Units:
    """Units in which a typical row has length 1, centred unless the kernel is homogeneous."""
    centre = column_means(values) if coef0 else np.zeros(values.shape[1])
    deviations = root_mean_square(values - centre)
    if not per_column:
        deviations[:] = root_mean_square(deviations[:, None])[0]
    return Units(
        centre,
        np.where(deviations > 0, deviations, 1.0) * np.sqrt(len(deviations)),
        np.sqrt(coef0),
        unit_rows,
    )


def by_longest_row(values: Floats, coef0: float) -> Units:
    """The scaling of the authors' code: the longest zero-filled row gets length 1."""
    n = values.shape[1]
    longest = root_mean_square(np.nan_to_num(values).T).max() * np.sqrt(n)
    return Units(np.zeros(n), np.full(n, longest or 1.0), np.sqrt(coef0), False)
