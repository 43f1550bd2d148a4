"""Gauss-Newton on all gaps at once, towards a lifted matrix of a given rank.

The best span is eliminated (variable projection), and each step is solved by conjugate gradients with
the per-row matrices as preconditioner.
"""

import numpy as np

from varifill._util.types import Bools, Floats
from varifill.algebra import dense
from varifill.algebra.monomials import monomials
from varifill.solvers.variety import TINY, Variety, gap_slots

STEPS, STALLED = 15, 0.85
"""Exact data gains digits at every step, so one that leaves this share of the cost has met the noise."""
STEP_REDUCTION, STEP_ITERATIONS = 3e-3, 60
RIGID_REDUCTION, RIGID_ITERATIONS = 1e-6, 400
"""Of conjugate gradients: rough for a step, which the next corrects, and fine for the test of rigidity."""
RIGID = 2e-3
"""What may be left of a unit nudge. A free direction leaves about 1."""


class Linearisation:
    """The rank constraint near one fill. `basis` is a guess of the lifted span, which is refined here."""

    def __init__(self, X: Floats, gaps: Bools, degree: int, basis: Floats) -> None:
        self.X, self.gaps, self.degree = X, gaps, degree
        self.lift = monomials(X.shape[1], degree)
        self.below = self.lift.below(X)
        lifted = self.lift(X)
        for _ in range(2):
            self.loadings = np.linalg.qr(lifted.T @ basis)[0]
            basis = np.linalg.qr(lifted @ self.loadings)[0]
        self.basis = basis
        inside = basis.T @ lifted
        self.weakest = float(np.sqrt(max(np.linalg.eigvalsh(inside @ inside.T)[0], 0.0)))
        self.offset = lifted - basis @ inside
        self.cost = float(np.linalg.norm(self.offset))

    def residuals(self) -> Floats:
        sizes = np.maximum(np.linalg.norm(self.X, axis=1) ** self.degree, 1e-300)
        return np.linalg.norm(self.offset, axis=0) / sizes

    def _apply(self, step: Floats) -> Floats:
        change = self.lift.push(self.below, step)
        change -= self.basis @ (self.basis.T @ change)
        change -= (change @ self.loadings) @ self.loadings.T
        return self.lift.pull(self.below, change) * self.gaps

    def _solve(self, target: Floats, reduction: float, steps: int) -> Floats:
        slots, real = gap_slots(self.gaps)
        blocks = Variety(self.degree, self.basis, self.X, 0.0).curvature(self.X, slots, real)
        size = np.einsum("ij,ij->i", self.X, self.X) ** (self.degree - 1) + TINY
        inverse = dense.inverse(blocks + 1e-6 * size[:, None, None] * np.eye(slots.shape[1]))
        rows = np.arange(len(slots))[:, None]
        solution, direction, remainder = np.zeros_like(target), np.zeros_like(target), target.copy()
        first = previous = 0.0
        for _ in range(steps):
            eased = np.zeros_like(target)
            eased[rows, slots] = (inverse @ remainder[rows, slots, None])[:, :, 0] * real
            current = float(np.vdot(remainder, eased))
            first = first or current
            if current <= reduction**2 * first:
                break
            direction = eased + (current / previous if previous else 0.0) * direction
            pushed = self._apply(direction)
            bend = float(np.vdot(direction, pushed))
            if bend <= 1e-14 * np.vdot(direction, direction):
                break
            solution += current / bend * direction
            remainder -= current / bend * pushed
            previous = current
        return solution

    def step(self) -> Floats:
        return self._solve(
            -self.lift.pull(self.below, self.offset) * self.gaps, STEP_REDUCTION, STEP_ITERATIONS
        )

    def rigid(self, rng: np.random.Generator) -> Bools:
        """Rows that cannot move without raising the rank, even if the variety moves with them.

        A random nudge is solved back; what does not come back lies in the constraint's null space.
        """
        nudge = rng.standard_normal(self.X.shape) * self.gaps
        left = nudge - self._solve(self._apply(nudge), RIGID_REDUCTION, RIGID_ITERATIONS)
        return np.abs(left).max(axis=1) < RIGID


def polish(X: Floats, gaps: Bools, degree: int, basis: Floats) -> Linearisation:
    """Take Gauss-Newton steps until rounding, or noise in the data, stops them."""
    state = Linearisation(X, gaps, degree, basis)
    for _ in range(STEPS):
        if state.cost < 2e-15 * np.sqrt(len(X)):
            break
        step = state.step()
        for length in (1.0, 0.3, 0.1):
            trial = Linearisation(state.X + length * step, gaps, degree, state.basis)
            if trial.cost < state.cost:
                break
        else:
            break
        state, before = trial, state.cost
        if state.cost > STALLED * before:
            break
    return state
