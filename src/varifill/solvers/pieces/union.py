"""A variety known by its pieces, and which of them pins a row down."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from varifill._util.records import stored
from varifill._util.threads import parallel_map
from varifill._util.types import Bools, Floats, Ints
from varifill.solvers.pieces.flat import EXACT_TOLERANCE, Flat, Projection
from varifill.solvers.pieces.observed import Observed
from varifill.solvers.variety import Placement, Variety

BLOCK_CELLS = 100_000
"""So that a block's arrays stay in the processor's cache."""
MOST_AMPLIFICATION = 1e11
"""Beyond this, rounding alone moves a fill by more than a billionth."""
MOST_WRONG = 3
"""Cells of a row that may be set aside. With 2% of cells wrong, few rows of under 50 entries have more."""
SURPLUS_BESIDE_WRONG = 2
"""Equations that must still hold then: one more than usual, since the cells were chosen to make them hold."""


class Fit(IntEnum):
    """How a piece explains a row. A fit that could have failed, and did not, outweighs one that could not."""

    NONE = 0
    TRIVIAL = 1
    TESTED = 2


@dataclass(frozen=True, eq=False)
class Explanation:
    """By one piece: each row's fill, residual and `Fit`, whether the fill is unique, and its likely error."""

    rows: Floats
    residuals: Floats
    fits: Ints
    unique: Bools
    errors: Floats


@stored("curved piece", "variety", "freedom", "hull")
@dataclass(frozen=True, eq=False)
class Curved:
    """`freedom` is its dimension in homogeneous coordinates; `hull` is the flat that it spans, if known."""

    variety: Variety
    freedom: int
    hull: Flat | None

    def explain(self, start: Floats, gaps: Bools) -> Explanation:
        found, tolerance = self.variety.place(start, gaps), self.variety.tolerance
        fits = np.where((~gaps).sum(axis=1) > self.freedom, Fit.TESTED, Fit.TRIVIAL)
        fits *= found.residuals <= tolerance
        return Explanation(found.rows, found.residuals, fits, found.pinned, np.full(len(start), tolerance))


@stored("union of pieces", "flats", "curved", "exhaustive", "tied", "degree")
@dataclass(frozen=True, eq=False)
class Union:
    """It is `exhaustive` if every row that it was learnt from lies on it, so that no piece seems missing.

    With `tied` values a row can pass a test by accident, so any other piece that fits it is a rival.
    `degree` is that of the lift in which curved pieces were sought.
    """

    flats: tuple[Flat, ...]
    curved: tuple[Curved, ...]
    exhaustive: bool
    tied: bool
    degree: int

    @property
    def tolerance(self) -> float:
        return max([flat.tolerance for flat in self.flats] + [each.variety.tolerance for each in self.curved])

    def place(self, start: Floats, gaps: Bools) -> Placement:
        """A row is pinned if all the pieces that explain it best give it one and the same fill.

        So is one that no piece explains, if one does without a few of its cells. Its residual stays large.
        """
        size = max(16, BLOCK_CELLS // start.shape[1])
        blocks = [slice(at, at + size) for at in range(0, len(start), size)]
        return Placement.joined(parallel_map(lambda block: self._place(start[block], gaps[block]), blocks))

    def _place(self, start: Floats, gaps: Bools) -> Placement:
        hulls = [piece.hull for piece in self.curved if piece.hull]
        observed = Observed.of(start, gaps)
        by_flats = (_explain(flat, observed) for flat in (*self.flats, *hulls))
        found = _agreed(by_flats, gaps, self.exhaustive and not self.curved, self.tied)
        left = np.flatnonzero(~found.pinned | (found.residuals > self.tolerance))
        if self.curved and len(left):
            explanations = [piece.explain(start[left], gaps[left]) for piece in self.curved]
            explanations += [_explain(flat, observed[left]) for flat in self.flats]
            again = _agreed(explanations, gaps[left], self.exhaustive, self.tied)
            found.rows[left], found.residuals[left] = again.rows, again.residuals
            found.pinned[left] = again.pinned
        left = np.flatnonzero(found.residuals > self.tolerance * np.sqrt(gaps.shape[1]))
        for flat in (*self.flats, *hulls):
            left = left[~found.wrong[left].any(axis=1)]
            _set_aside_wrong_cells(flat, observed, left, found)
        return found


def _set_aside_wrong_cells(flat: Flat, observed: Observed, chosen: Ints, found: Placement) -> None:
    """Put into `found` those of the `chosen` rows that lie on the piece but for a few cells."""
    chosen = chosen[observed.counts[chosen] > flat.rank + SURPLUS_BESIDE_WRONG]
    rows = observed[chosen]
    for _ in range(MOST_WRONG if len(chosen) else 0):
        rows = rows.without(Projection(rows, flat.basis).worst_cells())
        fit, lengths = Projection(rows, flat.basis), np.linalg.norm(rows.values, axis=0)
        fits = (fit.misfits < flat.tolerance * lengths) & (fit.surplus >= SURPLUS_BESIDE_WRONG)
        fits &= fit.amplification < _most_amplification(flat)
        found.rows[chosen[fits]] = np.where(rows.seen > 0, rows.values, flat.basis @ fit.scores).T[fits]
        found.wrong[chosen[fits]] = (observed.seen[:, chosen] > rows.seen).T[fits]
        found.pinned[chosen[fits]] = True
        rows, chosen = rows[~fits], chosen[~fits]
        if not len(chosen):
            break


def _most_amplification(flat: Flat) -> float:
    """At which the noise in a fill reaches a thirtieth of the root of the tolerance."""
    return min(MOST_AMPLIFICATION, 1 / (EXACT_TOLERANCE * flat.noise))


def _explain(flat: Flat, rows: Observed) -> Explanation:
    fit = Projection(rows, flat.basis)
    filled = np.where(rows.seen > 0, rows.values, flat.basis @ fit.scores).T
    residuals = np.linalg.norm(fit.residuals, axis=0) / (np.linalg.norm(filled, axis=1) + 1e-300)
    fits = np.where(fit.surplus > 0, Fit.TESTED, Fit.TRIVIAL) * (fit.misfits < flat.tolerance)
    unique = fit.amplification < _most_amplification(flat)
    return Explanation(filled, residuals, fits, unique, flat.tolerance * np.sqrt(fit.amplification))


def _agreed(explanations: Iterable[Explanation], gaps: Bools, exhaustive: bool, tied: bool) -> Placement:
    """Only if the pieces are `exhaustive` does a trivial fit count, as the last one that is left."""
    rows, residuals, errors = np.zeros(gaps.shape), np.full(len(gaps), np.inf), np.zeros(len(gaps))
    fits, unique = np.zeros(len(gaps), dtype=int), np.zeros(len(gaps), dtype=bool)
    for each in explanations:
        contested = (each.fits > Fit.NONE) & (fits > Fit.NONE) & (tied | (each.fits == fits))
        rivals = np.flatnonzero(contested & unique)
        apart = np.linalg.norm(each.rows[rivals] - rows[rivals], axis=1)
        unique[rivals] = each.unique[rivals] & (apart <= errors[rivals] + each.errors[rivals])
        better = (each.fits > fits) | ((fits == Fit.NONE) & (each.residuals < residuals))
        rows[better], residuals[better] = each.rows[better], each.residuals[better]
        fits[better], errors[better] = each.fits[better], each.errors[better]
        unique[better & ~contested] = (each.unique & (each.fits > Fit.NONE))[better & ~contested]
    pinned = unique & (fits >= (Fit.TRIVIAL if exhaustive else Fit.TESTED))
    return Placement(rows, residuals, pinned | ~gaps.any(axis=1), np.zeros(gaps.shape, dtype=bool))
