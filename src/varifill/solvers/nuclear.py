"""Convex low-rank completion: the least nuclear norm that keeps the observed cells, by ADMM."""

import numpy as np

from varifill._util.types import Floats
from varifill.solvers.problem import Options, Problem, Solution
from varifill.solvers.result import Step

IMBALANCE = 5.0
"""The threshold is halved or doubled when ADMM's two residuals differ by more than this factor."""
BALANCED_STEPS = 500
"""The threshold is fixed after this many steps, which ADMM needs to be sure of converging."""


def shrink(matrix: Floats, threshold: float) -> Floats:
    """Lower every singular value by `threshold`, to no less than 0."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int((values > threshold).sum())
    return (left[:, :rank] * (values[:rank] - threshold)) @ right[:rank]


def solve(problem: Problem, options: Options) -> Solution:
    """Alternate shrinking and restoring the observed cells; the history's gamma is the threshold."""
    X, limit = problem.start, options.max_iter or 5000
    size = float(np.linalg.norm(X))
    threshold = options.gamma or 0.1 * size / np.sqrt(min(X.shape))
    dual, history = np.zeros_like(X), []
    for iteration in range(1, limit + 1):
        low = shrink(X + dual, threshold)
        before, X = X, np.where(problem.gaps, low, problem.start)
        dual += X - low
        misfit, move = float(np.linalg.norm(X - low)), float(np.linalg.norm(X - before))
        history.append(Step(iteration, threshold, max(misfit, move) / size))
        options.progress(iteration / limit)
        if history[-1].change < options.tol:
            return Solution(X, threshold**2, True, tuple(history))
        if iteration < BALANCED_STEPS and not move / IMBALANCE < misfit < move * IMBALANCE:
            factor = 0.5 if misfit > move else 2.0
            threshold *= factor
            dual *= factor
    return Solution(X, threshold**2, False, tuple(history))
