"""A flat piece, and the least-squares fit of rows with gaps to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Bools, Floats
from varifill.solvers.pieces.observed import Observed, inverse_factors, packed_grams, solved

RIDGE = 1e-13
"""Keeps the system of a row with too few entries definite. The basis is orthonormal."""
ROUNDING = 1e-14
"""Residuals below this are not worth another step."""
LEAST_TOLERANCE = 1e-9
"""Well above what rounding leaves in a poorly conditioned row, and too small to be met by chance."""
EXACT_TOLERANCE, NOISY_TOLERANCE = 30.0, 4.0
"""A row fits within so many noise levels. Short rows have more relative noise, so allow what is safe."""


@stored("flat piece", "basis", "deviations", "noise", "exact")
@dataclass(frozen=True, eq=False)
class Flat:
    """A subspace that rows of about unit length lie on or near.

    Attributes
    ----------
    basis : columns x rank, orthonormal.
    deviations : the rows' root mean square along each of those directions, largest first.
    noise : the typical residual of an observed cell.
    exact : whether that is no more than rounding.
    """

    basis: Floats
    deviations: Floats
    noise: float
    exact: bool

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    @property
    def tolerance(self) -> float:
        return max(LEAST_TOLERANCE, (EXACT_TOLERANCE if self.exact else NOISY_TOLERANCE) * self.noise)

    def holds(self, other: "Flat") -> bool:
        outside = (other.basis - self.basis @ (self.basis.T @ other.basis)) * other.deviations
        return bool(np.abs(outside).max() < max(self.tolerance, other.tolerance))


class Projection:
    """The least-squares fit of each row's observed cells on an orthonormal `basis`."""

    def __init__(self, rows: Observed, basis: Floats) -> None:
        self.rows, self.basis, self.rank = rows, basis, basis.shape[1]
        self.factors = inverse_factors(packed_grams(basis.T, rows.seen), self.rank, RIDGE)
        self.scores, self.residuals = np.zeros((self.rank, len(rows))), rows.values
        for _ in range(2):  # The second pass wins back what the normal equations lose.
            self.scores = self.scores + solved(self.factors, basis.T @ self.residuals)
            self.residuals = rows.values - basis @ self.scores * rows.seen

    def outside(self, cells: Floats) -> Floats:
        """The residuals that other values, columns x rows, would leave."""
        seen = self.rows.seen
        return (cells - self.basis @ solved(self.factors, self.basis.T @ (cells * seen))) * seen

    @cached_property
    def amplification(self) -> Floats:
        """The variance of a row's fill, per unit of variance in its observed cells."""
        return np.einsum("abn,abn->n", self.factors, self.factors)

    @cached_property
    def surplus(self) -> Floats:
        """The equations that each row puts on the subspace: its entries, less the directions they see."""
        return np.maximum(
            self.rows.counts - np.round(np.maximum(self.rank - RIDGE * self.amplification, 0)), 0
        )

    @cached_property
    def misfits(self) -> Floats:
        """The root mean square of the residuals, per surplus equation."""
        squares = np.einsum("dn,dn->n", self.residuals, self.residuals)
        return np.sqrt(squares / np.maximum(self.surplus, 1))

    @cached_property
    def noise(self) -> float:
        """The median misfit of the rows that can have one, corrected to a standard deviation."""
        tested = self.surplus > 0
        medians = (1 - 2 / (9 * self.surplus[tested])) ** 1.5  # Wilson and Hilferty's, of chi
        return max(float(np.median(self.misfits[tested] / medians)), ROUNDING / 100) if tested.any() else 1.0

    @cached_property
    def column_noise(self) -> Floats:
        """The median misfit of the rows that see each column, and at least `noise`."""
        tested = (self.rows.seen > 0) & (self.surplus > 0)
        ordered = np.sort(np.where(tested, self.misfits, np.inf), axis=1)
        medians = ordered[np.arange(len(tested)), tested.sum(axis=1) // 2 % len(self.rows)]
        return np.maximum(np.where(np.isfinite(medians), medians, 0.0), self.noise)

    def worst_cells(self) -> Bools:
        """Columns x rows: each row's largest studentised residual. If one cell is wrong, it is that one."""
        leverages = ((self.basis @ self.factors) ** 2).sum(axis=0)
        worst = (self.residuals**2 / np.maximum(1 - leverages, 1e-6)).argmax(axis=0)
        return np.arange(len(self.basis))[:, None] == worst

    def unbiased_noise(self) -> float:
        """Allowing for what the basis has fitted of it."""
        equations = self.surplus.sum()
        return float(self.noise * np.sqrt(equations / max(equations - self.unknowns(), 1)))

    def unknowns(self) -> int:
        return self.rank * (len(self.basis) - self.rank)
