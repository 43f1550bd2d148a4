"""What the solvers share: their input in working units, their settings and their raw answer."""

from dataclasses import dataclass, field

import numpy as np

from varifill._util.types import Bools, Floats, Progress
from varifill.algebra.kernels import Kernel
from varifill.solvers.finish import Found
from varifill.solvers.result import Step

TIE_ROWS = 1000
"""Among so many rows, values with four digits or more are seldom tied."""


@dataclass(frozen=True, eq=False)
class Problem:
    """`start` holds the observed cells and a first fill; `slack` is each cell's noise level, if any.

    If `affine`, the first column is the constant of homogeneous coordinates. `lengths` are what the rows
    were divided by.
    """

    start: Floats
    gaps: Bools
    kernel: Kernel
    slack: Floats | None = None
    affine: bool = False
    lengths: Floats | None = None

    @property
    def noise(self) -> float:
        """The typical length of a row's noise."""
        return 0.0 if self.slack is None else float(np.median(np.linalg.norm(self.slack, axis=1)))

    def tied_share(self) -> float:
        """The share of the observed cells that repeat another of their column, judged on some of the rows."""
        some = slice(None, None, -(-len(self.start) // TIE_ROWS))
        values = self.start[some] * (1.0 if self.lengths is None else self.lengths[some])
        values = np.sort(np.where(self.gaps[some], np.nan, values)[:, self.affine :], axis=0)
        same = np.abs(np.diff(values, axis=0)) <= 1e-13 * np.abs(values[1:])
        return float(same.sum() / max(np.count_nonzero(~np.isnan(values)), 1))

    def part(self, rows: Bools) -> "Problem":
        slack = None if self.slack is None else self.slack[rows]
        lengths = None if self.lengths is None else self.lengths[rows]
        return Problem(self.start[rows], self.gaps[rows], self.kernel, slack, self.affine, lengths)

    def constrained(self, X: Floats) -> Floats:
        """With the observed cells put back, or as near as their noise level asks."""
        if self.slack is None:
            return np.where(self.gaps, X, self.start)
        loose = ~self.gaps & (self.slack > 0)
        shift = (X - self.start) * loose
        excess = np.sqrt(np.mean((shift[loose] / self.slack[loose]) ** 2))
        return np.where(self.gaps, X, self.start + shift / max(1.0, excess))


@dataclass(frozen=True)
class Options:
    """None leaves a setting to the solver."""

    p: float | None = None
    gamma: float | None = None
    eta: float | None = None
    max_iter: int | None = None
    tol: float = 1e-8
    printed: bool = False
    seed: int = 0
    progress: Progress = field(default=lambda share: None)


@dataclass(frozen=True, eq=False)
class Solution:
    rows: Floats
    gamma: float
    settled: bool
    history: tuple[Step, ...]
    found: Found | None = None


def relative_change(new: Floats, old: Floats) -> float:
    return float(np.linalg.norm(new - old) / max(float(np.linalg.norm(old)), 1e-300))
