"""Algorithm 1 of the paper: kernelised iteratively reweighted least squares."""

import numpy as np

from varifill.algebra.kernels import Gaussian, Polynomial
from varifill.solvers.objective import objective
from varifill.solvers.problem import Options, Problem, Solution, relative_change
from varifill.solvers.result import Step

P, GAMMA, ETA, STEPS, MIN_GAMMA = 0.5, 1.0, 1.01, 5000, 1e-16
"""The settings of the authors' code."""
RESTARTS = 12
"""Each with a quarter of the step, which covers seven decades of scale in the data."""
DIVERGED = 30.0
"""A row has left for good once it is so many times longer than the longest at the start."""


def solve(problem: Problem, options: Options) -> Solution:
    """Run Algorithm 1, again with a shorter step whenever it diverges.

    Where the features are fewer than the rows, the same iterates come from their smaller moment matrix.
    """
    kernel = problem.kernel
    # The kernel's own gradient carries the degree, which the printed step leaves out.
    step = kernel.width**2 if isinstance(kernel, Gaussian) else 1 / kernel.degree if options.printed else 1.0
    for restart in range(RESTARTS):
        if solution := _iterate(problem, options, step / 4**restart):
            return solution
    raise FloatingPointError("Algorithm 1 diverged at every step length; use the default solver.")


def _first_gamma(problem: Problem, options: Options) -> float:
    if options.gamma or not options.printed:
        return options.gamma or GAMMA
    degree = problem.kernel.degree if isinstance(problem.kernel, Polynomial) else 1
    return 0.1**degree * float(np.linalg.eigvalsh(problem.kernel.gram(problem.start))[-1])


def _iterate(problem: Problem, options: Options, step: float) -> Solution | None:
    p = P if options.p is None else options.p
    X, gamma, limit = problem.start, _first_gamma(problem, options), options.max_iter or STEPS
    ceiling = DIVERGED * np.linalg.norm(X, axis=1).max()
    history = []
    for iteration in range(1, limit + 1):
        gradient = objective(X, problem.kernel, gamma, p)[1]
        before, X = X, problem.constrained(X - step * gamma ** (1 - p / 2) * gradient)
        if not np.linalg.norm(X, axis=1).max() <= ceiling:
            return None
        history.append(Step(iteration, gamma, relative_change(X, before)))
        options.progress(iteration / limit)
        if history[-1].change < options.tol:
            break
        gamma = max(gamma / (options.eta or ETA), MIN_GAMMA)
    else:
        return Solution(X, gamma, False, tuple(history))
    return Solution(X, gamma, True, tuple(history))
