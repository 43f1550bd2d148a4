"""The default solver's lifted stages with its own L-BFGS and with SciPy's."""

from unittest import mock

import numpy as np
from scipy import optimize

from benchmarks import cases
from benchmarks.measure import print_table, run_parts, run_python, timed
from varifill import algebra, complete
from varifill.solvers import default, lbfgs, stage


def scipy_minimise(function, start, steps, tolerance):
    """With the same memory and the same rule for stopping."""
    values = []

    def recorded(point):
        value, gradient = function(point)
        values[:] = values or [value]
        return value, gradient

    def stop_when_slow(intermediate_result):
        values.append(intermediate_result.fun)
        recent = np.array(values[-3:])
        if len(recent) == 3 and (-np.diff(recent) < tolerance * (values[0] - recent[1:])).all():
            raise StopIteration

    options = {"maxiter": steps, "maxcor": lbfgs.MEMORY, "ftol": 1e-14, "gtol": 0}
    found = optimize.minimize(
        recorded, start, jac=True, method="L-BFGS-B", callback=stop_when_slow, options=options
    )
    return found.x, found.nit


def solves():
    """With the search for pieces left out. Times are the better of two."""

    def row(columns, dimensions, rows_each, kept, **options):
        truth = algebra.union_of_surfaces(columns, dimensions, rows_each)[0]
        holed, cells = cases.keep_per_row(truth, kept), []
        for minimise in (lbfgs.minimise, scipy_minimise):
            with mock.patch.object(stage, "minimise", minimise), mock.patch.object(default, "EFFORT", 0.0):
                runs = [timed(complete, holed, **options) for _ in range(2)]
            cells += [f"{cases.relative_error(runs[0][0].filled, truth):.1e}", min(run[1] for run in runs)]
        problem = f"{len(truth)} x {columns}, {options.get('kernel', 'degree 2')}"
        return [problem, cells[0], cells[2], f"{cells[1]:.2f}", f"{cells[3] / cells[1]:.2f}"]

    problems = [((12, [2, 2], 150, 8), {}), ((10, [2], 700, 7), {"kernel": "gaussian", "max_iter": 60})]
    rows = (row(*problem, **options) for problem, options in problems)
    print_table(["problem", "error", "with SciPy's", "s", "SciPy's time over ours"], rows)


def start():
    """What importing SciPy's optimisers adds to a command's cold start."""
    plain, more = (
        min(run_python("-c", f"import varifill.solvers.completion{extra}")[1] for _ in range(3))
        for extra in ("", ", scipy.optimize")
    )
    print_table(["s", "with scipy.optimize"], [[f"{plain:.2f}", f"{more:.2f}"]])


if __name__ == "__main__":
    run_parts(__doc__, solves, start)
