"""Algorithm 1 of the paper: kernelised iteratively reweighted least squares."""

import numpy as np

from varifill._util.types import Floats
from varifill.algebra.kernels import Gaussian, Polynomial
from varifill.solvers.objective import kernel_form, objective
from varifill.solvers.problem import Options, Problem, Solution, relative_change
from varifill.solvers.result import Step

MAX_KERNEL_ROWS = 3000
MIN_GAMMA = 1e-16
RESTARTS = 12


def solve(problem: Problem, options: Options, *, lifted: bool = False) -> Solution:
    """Run Algorithm 1, again with a shorter step whenever it diverges.

    With `lifted`, for degree 1 and for many rows, the same iterates come from the moment matrix of the
    features where that is the smaller.
    """
    kernel = problem.kernel
    linear = isinstance(kernel, Polynomial) and kernel.degree == 1
    lifted = lifted or linear or len(problem.start) > MAX_KERNEL_ROWS
    # The kernel's own gradient carries the degree, which the printed step leaves out.
    step = kernel.width**2 if isinstance(kernel, Gaussian) else 1 / kernel.degree if options.printed else 1.0
    for restart in range(RESTARTS):
        if solution := _iterate(problem, options, step / 4**restart, lifted):
            return solution
    raise FloatingPointError("Algorithm 1 diverged at every step length; use the default solver.")


def _first_gamma(problem: Problem, options: Options) -> float:
    if options.gamma or not options.printed:
        return options.gamma or 1.0
    degree = problem.kernel.degree if isinstance(problem.kernel, Polynomial) else 1
    return 0.1**degree * float(np.linalg.eigvalsh(problem.kernel.gram(problem.start))[-1])


def _project(X: Floats, problem: Problem) -> Floats:
    """Put the observed cells back, or as near as their noise level asks."""
    if problem.slack is None:
        return np.where(problem.gaps, X, problem.start)
    loose = ~problem.gaps & (problem.slack > 0)
    shift = (X - problem.start) * loose
    excess = np.sqrt(np.mean((shift[loose] / problem.slack[loose]) ** 2))
    return np.where(problem.gaps, X, problem.start + shift / max(1.0, excess))


def _iterate(problem: Problem, options: Options, step: float, lifted: bool) -> Solution | None:
    p = 0.5 if options.p is None else options.p
    X, gamma, limit = problem.start, _first_gamma(problem, options), options.max_iter or 5000
    ceiling = 30 * np.linalg.norm(X, axis=1).max()
    form = objective if lifted else kernel_form
    history = []
    for iteration in range(1, limit + 1):
        try:
            gradient = form(X, problem.kernel, gamma, p)[1]
        except np.linalg.LinAlgError:  # Gamma has fallen below the rounding of the kernel matrix.
            break
        before, X = X, _project(X - step * gamma ** (1 - p / 2) * gradient, problem)
        if not np.linalg.norm(X, axis=1).max() <= ceiling:
            return None
        history.append(Step(iteration, gamma, relative_change(X, before)))
        options.progress(iteration / limit)
        if history[-1].change < options.tol:
            break
        gamma = max(gamma / (options.eta or 1.01), MIN_GAMMA)
    else:
        return Solution(X, gamma, False, tuple(history))
    return Solution(X, gamma, True, tuple(history))
