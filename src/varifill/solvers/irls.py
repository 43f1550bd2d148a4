"""Algorithm 1 of the paper: kernelised iteratively reweighted least squares."""

from collections.abc import Iterator

import numpy as np

from varifill._util.types import Floats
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
    """Run Algorithm 1 to its tolerance or its last step."""
    rows, history = problem.start, list[Step]()
    for rows, step in iterates(problem, options):  # noqa: B007
        history[step.iteration - 1 :] = [step]
        options.progress(step.iteration / (options.max_iter or STEPS))
    return Solution(rows, history[-1].gamma, history[-1].change < options.tol, tuple(history))


def iterates(problem: Problem, options: Options) -> Iterator[tuple[Floats, Step]]:
    """The rows after each step. Whenever they diverge, the count starts again with a shorter step.

    Where the features are fewer than the rows, the same iterates come from their smaller moment matrix.
    """
    kernel, p = problem.kernel, P if options.p is None else options.p
    # The kernel's own gradient carries the degree, which the printed step leaves out.
    length = kernel.width**2 if isinstance(kernel, Gaussian) else 1 / kernel.degree if options.printed else 1
    ceiling = DIVERGED * np.linalg.norm(problem.start, axis=1).max()
    for restart in range(RESTARTS):
        X, gamma = problem.start, _first_gamma(problem, options)
        for iteration in range(1, (options.max_iter or STEPS) + 1):
            gradient = objective(X, kernel, gamma, p)[1]
            before, X = X, problem.constrained(X - length / 4**restart * gamma ** (1 - p / 2) * gradient)
            if not np.linalg.norm(X, axis=1).max() <= ceiling:
                break
            step = Step(iteration, gamma, relative_change(X, before))
            yield X, step
            if step.change < options.tol:
                return
            gamma = max(gamma / (options.eta or ETA), MIN_GAMMA)
        else:
            return
    raise FloatingPointError("Algorithm 1 diverged at every step length; use the default solver.")


def _first_gamma(problem: Problem, options: Options) -> float:
    if options.gamma or not options.printed:
        return options.gamma or GAMMA
    degree = problem.kernel.degree if isinstance(problem.kernel, Polynomial) else 1
    return 0.1**degree * float(np.linalg.eigvalsh(problem.kernel.gram(problem.start))[-1])
