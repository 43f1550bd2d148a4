"""The lifted solver: quasi-Newton stages at falling gamma, ended by Gauss-Newton once a rank shows.

A few observed cells are held out on the way. On noisy data they say at which gamma to stop.
"""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from varifill._util.threads import single_blas
from varifill._util.types import Bools
from varifill.algebra.kernels import Polynomial
from varifill.solvers.finish import Finisher, Found
from varifill.solvers.objective import feature_count
from varifill.solvers.problem import Options, Problem, Solution, relative_change
from varifill.solvers.result import Step
from varifill.solvers.stage import Stage

STEPS, STAGE_STEPS = 3000, 100
"""In all, and at one gamma. Most stages settle within 30."""
ETA = 10**0.5
"""Divides gamma at each stage."""
DEPTH = 1e-12
"""How far gamma falls at most, as a share of the first. Below, it is lost in the rounding of the matrix."""
BLIND_DEPTH = 1e-3
"""How far it falls at least, and where it stops if no cells could be held out."""
MOST_HELD, ROWS_PER_HELD, FEWEST_HELD = 300, 8, 8
"""One cell in so many rows is held out: enough to compare stages, and too few to cost a recovery."""
BETTER = 0.98
"""A held-out error must fall by this factor to count."""
THREADED_WORK = 3e7
"""With fewer multiplications in a step, waking a second BLAS thread costs more than it gains."""
PATIENCE = 25.0
"""How far gamma may fall without a better held-out error."""


def solve(problem: Problem, options: Options) -> Solution:
    side = min(len(problem.start), feature_count(problem.start, problem.kernel))
    with single_blas() if len(problem.start) * side**2 < THREADED_WORK else nullcontext():
        return _solve(problem, options)


def _held_out(problem: Problem, rng: np.random.Generator) -> Bools:
    """Observed cells to hold out: few, in the best-observed rows, and only of columns that have gaps."""
    candidates = ~problem.gaps & problem.gaps.any(axis=0)
    seen = (~problem.gaps).sum(axis=1)
    candidates &= ((seen >= np.median(seen)) & (seen > 2))[:, None]
    rows = np.flatnonzero(candidates.any(axis=1))
    rows = rng.permutation(rows)[: min(MOST_HELD, len(seen) // ROWS_PER_HELD)]
    held = np.zeros_like(candidates)
    if len(rows) >= FEWEST_HELD:
        held[rows, (rng.random((len(rows), held.shape[1])) * candidates[rows]).argmax(axis=1)] = True
    return held


def _solve(problem: Problem, options: Options) -> Solution:
    rng = np.random.default_rng(options.seed)
    kernel, gaps, known = problem.kernel, problem.gaps, problem.start
    stage = Stage(kernel, options.p or 0.0)
    finisher = Finisher(gaps, kernel.degree, problem.noise, rng) if isinstance(kernel, Polynomial) else None
    held = _held_out(problem, rng)
    first = gamma = options.gamma or stage.mean_eigenvalue(known)
    budget = options.max_iter or STEPS
    X, used, history = known, 0, []
    best, best_gamma, best_error = known, first, np.inf
    found: Found | None = None
    settled = True
    while gamma > first * DEPTH:
        before = X
        X, taken = stage.run(X, gaps | held, gamma, min(STAGE_STEPS, budget - used), rng)
        used += taken
        history.append(Step(used, gamma, relative_change(X, before)))
        options.progress(0.95 * (1 - (gamma / first) ** 0.2))
        whole = np.where(held, known, X)
        if finisher and (found := finisher.attempt(whole, gamma)):
            break
        if held.any():
            errors = np.abs(X - known)[held]
            error = float(errors.mean() + np.median(errors))
        else:
            error = max(gamma / first, BLIND_DEPTH)
        # At the first gamma the held-out cells have hardly left their true values.
        if error < BETTER * best_error or len(history) <= 2:
            best, best_gamma, best_error = whole, gamma, error
        if gamma < min(best_gamma / PATIENCE, first * BLIND_DEPTH):
            break
        if used >= budget:
            settled = False
            break
        gamma /= options.eta or ETA
    if found:
        best, best_gamma = found.placement.rows, gamma
        history.append(Step(used, 0.0, relative_change(best, X)))
    elif held.any() and settled:
        before = best
        best, taken = stage.run(best, gaps, best_gamma, min(STAGE_STEPS, budget - used), rng)
        history.append(Step(used + taken, best_gamma, relative_change(best, before)))
    solution = Solution(best, best_gamma, settled, tuple(history), found)
    if problem.slack is None:
        return solution
    floor = stage.mean_eigenvalue(known) * problem.noise**2
    gamma = max(10 * floor, 1e-12) if found else max(best_gamma, floor)
    return replace(solution, rows=stage.run(best, gaps, gamma, STAGE_STEPS, rng, problem.slack)[0])
