"""Rows with gaps, and the small least-squares system that each has on a subspace.

The rows are on the last axis of every array. So each step of a factorisation is one vector operation on all
of them, which is several times quicker than a call to LAPACK for each.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from varifill._util.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Observed:
    """Columns x rows: `values` has 0 in the gaps, and `seen` has 0 there and 1 elsewhere."""

    values: Floats
    seen: Floats

    @classmethod
    def of(cls, rows: Floats, gaps: Bools) -> "Observed":
        return cls(np.where(gaps, 0.0, rows).T.copy(), (~gaps).T.astype(float, order="C"))

    def __len__(self) -> int:
        return self.values.shape[1]

    def __getitem__(self, rows: Ints | Bools | slice) -> "Observed":
        return Observed(self.values[:, rows], self.seen[:, rows])

    @cached_property
    def counts(self) -> Floats:
        return self.seen.sum(axis=0)

    @property
    def cell_size(self) -> float:
        """The root mean square of the observed cells."""
        return float(np.sqrt((self.values**2).sum() / self.counts.sum()))

    def without(self, cells: Bools) -> "Observed":
        return Observed(self.values * ~cells, self.seen * ~cells)

    def normalised(self, column_scales: Floats, dtype: Any) -> tuple["Observed", Floats]:
        """Scaled by column, and then each row to a mean square of 1; with what each row was divided by."""
        values = self.values / column_scales[:, None]
        sizes = np.sqrt((values**2).sum(axis=0) / np.maximum(self.counts, 1)) + 1e-300
        return Observed((values / sizes).astype(dtype, order="C"), self.seen.astype(dtype, order="C")), sizes


@cache
def lower_triangle(rank: int) -> tuple[Ints, Ints]:
    """The row and column of each entry of a packed triangle: (i, j) is at i (i + 1) / 2 + j."""
    rows, columns = np.tril_indices(rank)
    return rows, columns


def packed_grams(loadings: Floats, seen: Floats) -> Floats:
    """Triangle x (subspaces * rows): W'W over each row's columns. `loadings` are rank x ... x columns."""
    first, second = lower_triangle(len(loadings))
    return ((loadings[first] * loadings[second]).reshape(-1, len(seen)) @ seen).reshape(len(first), -1)


def inverse_factors(grams: Floats, rank: int, ridge: float) -> Floats:
    """Rank x rank x systems: the lower-triangular T with T (gram + ridge I) T' = I, a row at a time."""
    factors = np.zeros((rank, rank, grams.shape[1]), grams.dtype)
    for i in range(rank):
        at, known = i * (i + 1) // 2, factors[:i, :i]
        border = np.einsum("abn,bn->an", known, grams[at : at + i])
        left = np.maximum(grams[at + i] - np.einsum("an,an->n", border, border), 0)
        factors[i, i] = 1 / np.sqrt(left + ridge)
        border *= -factors[i, i]
        np.einsum("an,abn->bn", border, known, out=factors[i, :i])
    return factors


def solved(factors: Floats, targets: Floats) -> Floats:
    """T'T targets, for targets of rank x systems."""
    return np.einsum("abn,an->bn", factors, np.einsum("abn,bn->an", factors, targets))
