"""Joint angles in time-series mode: error beside the best stored peer, and time beside KNN."""

from benchmarks import cases
from benchmarks.measure import best_peer, coverage, geometric_mean, knn, print_table, run_parts, timed
from varifill import VarietyImputer


def measure(kind, hide):
    ratios = []

    def row(name):
        holed = hide(truth := cases.motion(name))
        imputer = VarietyImputer(time_series=True)
        filled, seconds = timed(imputer.fit_transform, holed)
        error, (peer, theirs) = cases.rmse(filled, truth, holed), best_peer(f"{name}/{kind}")
        ratios.append(error / theirs)
        covered = coverage(imputer, truth, holed)
        share = seconds / timed(knn, holed)[1]
        return [
            name,
            f"{error:.4f}",
            peer,
            f"{ratios[-1]:.2f}",
            f"{seconds:.1f}",
            f"{share:.2f}",
            f"{covered:.0%}",
        ]

    header = ["trial", "rmse", "best peer", "of its", "s", "of KNN's time", "90% intervals hold"]
    print_table(header, map(row, cases.MOTIONS))
    print(f"Geometric mean: {geometric_mean(ratios):.3f}\n")


def runs():
    measure("runs", cases.hide_runs)


def cells():
    measure("cells", lambda truth: cases.hide_cells(truth, 0.5))


if __name__ == "__main__":
    run_parts(__doc__, runs, cells)
