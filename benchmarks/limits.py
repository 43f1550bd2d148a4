"""Wide intensity tables: values below a limit of detection, and gaps at random."""

import numpy as np

from benchmarks import cases, frames, rivals
from benchmarks.measure import geometric_mean, print_table, run_parts, timed
from varifill import VarietyImputer, fill


def censored():
    """Half of the columns lose their lowest 5 to 40%. The rivals run here, so that times compare."""
    ratios = []

    def row(name):
        truth = frames.load(name).to_numpy()
        holed = frames.censor(truth)[0]
        imputer, seconds = timed(VarietyImputer(below_limit=True).fit, holed)
        filled, gaps, (low, high) = imputer.transform(holed), np.isnan(holed), imputer.intervals(holed)
        others = {
            x.__name__: frames.log_rmse(x(holed), truth, holed) for x in (rivals.half_minimum, rivals.tobit)
        }
        error, best = frames.log_rmse(filled, truth, holed), min(others, key=others.get)
        ratios.append(error / others[best])
        above = np.count_nonzero((filled > np.nanmin(holed, axis=0)) & gaps)
        covered = ((low <= truth) & (truth <= high))[gaps].mean()
        return [name, f"{error:.3f}", best, f"{ratios[-1]:.2f}", above, f"{covered:.0%}", f"{seconds:.1f}"]

    header = [
        "table",
        "log_rmse",
        "best rival",
        "over its",
        "fills above the least value",
        "90% intervals hold",
        "s",
    ]
    print_table(header, map(row, frames.OMICS))
    print(f"Geometric mean: {geometric_mean(ratios):.2f}\n")


def scale():
    """20% hidden at random: raw intensities against their logarithms, with samples as rows and as columns."""

    def row(name, turned):
        truth = frames.load(name).to_numpy()
        holed, turn = cases.hide_cells(truth, 0.2), np.transpose if turned else np.asarray
        fills = turn(fill(turn(holed))), np.exp(turn(fill(turn(np.log(holed)))))
        raw, logged = (frames.log_rmse(filled, truth, holed) for filled in fills)
        return [name, "columns" if turned else "rows", f"{raw:.3f}", f"{logged:.3f}", f"{raw / logged:.3f}"]

    rows = (row(name, turned) for name in frames.OMICS for turned in (False, True))
    print_table(["table", "samples are", "raw", "logarithms", "ratio"], rows)


if __name__ == "__main__":
    run_parts(__doc__, censored, scale)
