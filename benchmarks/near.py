"""Simulated tables near a variety, with 30% hidden: what the variety adds, and the forest beside it."""

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks import cases
from benchmarks.measure import coverage, forest, print_table, run_parts, timed
from varifill import VarietyImputer, algebra


def arm(rng):
    """The three joints and the tip of a planar arm with links of fixed length."""
    links = np.exp(1j * rng.uniform(-1.5, 1.5, (1000, 4)).cumsum(axis=1)) * [1.0, 0.8, 0.6, 0.4]
    return links.cumsum(axis=1).view(float)


TABLES = {
    "five subspaces": lambda rng: cases.subspaces(15, 3, 5, 200, 0),
    "three surfaces": lambda rng: algebra.union_of_surfaces(12, [2, 2, 2], 330, seed=0)[0],
    "rotation matrices": lambda rng: Rotation.random(1000, rng).as_matrix().reshape(-1, 9),
    "planar arm": arm,
}


def noisy():
    """Noise is in standard deviations of each column."""

    def row(name, noise):
        rng = np.random.default_rng(0)
        truth = TABLES[name](rng)
        truth = truth + noise * truth.std(axis=0) * rng.standard_normal(truth.shape)
        holed, imputer = cases.hide_cells(truth, 0.3), VarietyImputer()
        (ours, seconds), (theirs, slow) = timed(imputer.fit_transform, holed), timed(forest, holed)
        plain = VarietyImputer(kernel="gaussian").fit_transform(holed)
        error, *others = (cases.rmse(filled, truth, holed) for filled in (ours, plain, theirs))
        ratios = (f"{error / other:.2f}" for other in others)
        held = coverage(imputer, truth, holed)
        return [name, noise, f"{error:.3f}", *ratios, f"{held:.0%}", f"{slow / seconds:.1f}"]

    header = ["table", "noise", "rmse", "over no variety", "over forest's", "intervals hold", "times faster"]
    print_table(header, (row(name, noise) for name in TABLES for noise in (0.01, 0.1)))


if __name__ == "__main__":
    run_parts(__doc__, noisy)
