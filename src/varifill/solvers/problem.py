"""What the solvers share: their input in working units, their settings and their raw answer."""

from dataclasses import dataclass, field

import numpy as np

from varifill._util.types import Bools, Floats, Progress
from varifill.algebra.kernels import Kernel
from varifill.solvers.finish import Found
from varifill.solvers.result import Step


@dataclass(frozen=True, eq=False)
class Problem:
    """`start` holds the observed cells and a first fill; `slack` is each cell's noise level, if any."""

    start: Floats
    gaps: Bools
    kernel: Kernel
    slack: Floats | None = None

    @property
    def noise(self) -> float:
        """The typical length of a row's noise."""
        return 0.0 if self.slack is None else float(np.median(np.linalg.norm(self.slack, axis=1)))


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
