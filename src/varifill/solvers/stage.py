"""One stage of continuation: minimise the smoothed objective at a fixed gamma."""

from dataclasses import dataclass

import numpy as np

from varifill._util.threads import parallel_map
from varifill._util.types import Bools, Floats, Ints
from varifill.algebra.kernels import Gaussian, Kernel
from varifill.solvers.lbfgs import minimise
from varifill.solvers.objective import feature_count, objective
from varifill.solvers.patches import split

MAX_FEATURES, PATCH_ROWS = 1500, 1000
"""Beyond this size a step takes over a tenth of a second, so rows are solved in patches."""
MAX_GAUSSIAN_ROWS, GAUSSIAN_PATCH_ROWS = 600, 400
"""The Gaussian kernel is local, so it loses little by smaller patches."""
TOLERANCE, SLACK_TOLERANCE = 1e-3, 1e-4
"""A stage ends at steps that add this share to its gain. Moving the observed cells comes last."""


@dataclass(frozen=True)
class Stage:
    kernel: Kernel
    p: float

    def patch_size(self, X: Floats) -> int:
        """The rows solved together: all of them, unless that takes a large rows x rows matrix."""
        if isinstance(self.kernel, Gaussian):
            return len(X) if len(X) <= MAX_GAUSSIAN_ROWS else GAUSSIAN_PATCH_ROWS
        whole = len(X) <= MAX_FEATURES or feature_count(X, self.kernel) <= MAX_FEATURES
        return len(X) if whole else PATCH_ROWS

    def mean_eigenvalue(self, X: Floats) -> float:
        return max(1.0, self.patch_size(X) / feature_count(X, self.kernel))

    def run(
        self,
        X: Floats,
        gaps: Bools,
        gamma: float,
        steps: int,
        rng: np.random.Generator,
        slack: Floats | None = None,
    ) -> tuple[Floats, int]:
        """The improved fill and the steps taken. With `slack`, observed cells move by that much instead."""
        result = X.copy()

        def solve(rows: Ints) -> int:
            if slack is None:
                result[rows], taken = self._move_gaps(X[rows], gaps[rows], gamma, steps)
            else:
                result[rows], taken = self._move_observed(X[rows], gaps[rows], gamma, steps, slack[rows])
            return taken

        patches = split(X, self.patch_size(X), rng)
        return result, max(parallel_map(solve, patches)) if len(patches) > 1 else solve(patches[0])

    def _move_gaps(self, X: Floats, gaps: Bools, gamma: float, steps: int) -> tuple[Floats, int]:
        cells = np.flatnonzero(gaps)
        # Gaps are of the order of 1 / sqrt(columns), and `minimise` expects 1.
        unit = 1 / np.sqrt(X.shape[1])

        def function(point: Floats) -> tuple[float, Floats]:
            X.put(cells, point * unit)
            value, gradient = objective(X, self.kernel, gamma, self.p)
            return value, gradient.take(cells) * unit

        point, taken = minimise(function, X.take(cells) / unit, steps, TOLERANCE)
        X.put(cells, point * unit)
        return X, taken

    def _move_observed(
        self, X: Floats, gaps: Bools, gamma: float, steps: int, slack: Floats
    ) -> tuple[Floats, int]:
        """Move the observed cells only. The objective gains from all the slack, so shifts lie on a sphere."""
        loose = ~gaps & (slack > 0)
        radius, slack = np.sqrt(loose.sum()), slack * loose

        def unpack(point: Floats) -> tuple[Floats, Floats, float]:
            shifts = point.reshape(X.shape)
            stretch = radius / max(float(np.linalg.norm(shifts[loose])), 1e-100)
            return X + shifts * stretch * slack, shifts[loose] * stretch, stretch

        def function(point: Floats) -> tuple[float, Floats]:
            moved, shifts, stretch = unpack(point)
            value, gradient = objective(moved, self.kernel, gamma, self.p)
            gradient *= slack
            gradient[loose] = stretch * (gradient[loose] - shifts * (shifts @ gradient[loose]) / radius**2)
            return value, gradient.ravel()

        downhill = -objective(X, self.kernel, gamma, self.p)[1] * slack
        if not downhill.any():
            return X, 0
        point, taken = minimise(
            function, downhill.ravel() * radius / np.linalg.norm(downhill), steps, SLACK_TOLERANCE
        )
        return unpack(point)[0], taken
