"""The default solver beside Algorithm 1, and the command beside KNN on the paper's motion trial."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import cases
from benchmarks.measure import knn, print_table, run_parts, run_python, timed
from varifill import VarietyImputer, complete

SEEDS = range(5)
# The subspaces, the entries kept per row, and the steps of Algorithm 1 to time: None is all, 0 is none.
PROBLEMS = [
    ((15, 3, 5, 100), 9, None),
    ((15, 3, 5, 100), 7, 0),
    ((15, 3, 10, 100), 9, 0),
    ((50, 5, 10, 200), 45, 30),
]


def scores(fill, shape, kept, seeds=SEEDS):
    """The mean share of rows recovered to 1e-5, and the mean seconds."""
    found = []
    for seed in seeds:
        truth = cases.subspaces(*shape, seed)
        filled, seconds = timed(fill, cases.keep_per_row(truth, kept, seed))
        found.append((cases.recovered(filled, truth), seconds))
    return np.mean(found, axis=0)


def solver(**options):
    return lambda holed: complete(holed, degree=2, coef0=0, **options).filled


def subspaces():
    """Algorithm 1 takes minutes, so it runs on the first seed alone."""

    def row(shape, kept, steps):
        share, seconds = scores(solver(), shape, kept)
        cells = [f"{shape}, {kept} kept", f"{share:.2%}", f"{seconds:.2f}"]
        if steps == 0:
            return [*cells, "", "", ""]
        theirs, slow = scores(solver(solver="irls", max_iter=steps), shape, kept, SEEDS[:1])
        return [
            *cells,
            f"{steps} steps" if steps else f"{theirs:.1%}",
            f"{slow:.1f}",
            f"{slow / seconds:.1f}",
        ]

    header = ["problem", "recovered", "s", "irls", "irls, s", "times faster"]
    print_table(header, (row(*problem) for problem in PROBLEMS))


def printed():
    """Algorithm 1 with the paper's printed step and first gamma, on the first problem and seed."""
    share, seconds = scores(solver(solver="irls", printed=True), *PROBLEMS[0][:2], SEEDS[:1])
    print_table(["recovered", "s"], [[f"{share:.1%}", f"{seconds:.1f}"]])


def imputer():
    """The same problems, with no hint that they are exact."""
    found = (
        (shape, kept, scores(VarietyImputer().fit_transform, shape, kept)) for shape, kept, _ in PROBLEMS
    )
    rows = ([f"{shape}, {kept} kept", f"{share:.2%}", f"{took:.1f}"] for shape, kept, (share, took) in found)
    print_table(["problem", "recovered", "s"], rows)


def command():
    truth = cases.motion(cases.MOTIONS[0])
    holed = cases.hide_cells(truth, 0.5)
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.npy"), Path(folder, "out.npy")
        np.save(source, holed)
        _, seconds, peak = run_python("-m", "varifill", "fill", source, "-o", target)
        error = cases.rmse(np.load(target), truth, holed)
    filled, slow = timed(knn, holed)
    theirs = cases.rmse(filled, truth, holed)
    print_table(
        ["rmse", "of KNN's", "s", "of KNN's", "peak, MB"],
        [[f"{error:.4f}", f"{error / theirs:.3f}", f"{seconds:.1f}", f"{seconds / slow:.2f}", f"{peak:.0f}"]],
    )


if __name__ == "__main__":
    run_parts(__doc__, subspaces, printed, imputer, command)
