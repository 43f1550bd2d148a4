"""Finding wrong cells: some are moved by 2 to 5 standard deviations of their column."""

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import KFold, cross_val_predict

from benchmarks import cases
from benchmarks.measure import print_table, run_parts
from benchmarks.tables import SMALL
from varifill import VarietyImputer


def corrupt(values, share, seed=0):
    """The values with some observed cells moved, and which those are."""
    rng, spread = np.random.default_rng([seed, 5]), np.nanstd(values, axis=0)
    wrong = (rng.random(values.shape) < share) & ~np.isnan(values) & (spread > 1e-6)
    shifts = rng.uniform(2, 5, values.shape) * rng.choice([-1, 1], values.shape) * spread
    return np.where(wrong, values + shifts, values), wrong


def f1(found, wrong):
    return 2 * np.count_nonzero(found & wrong) / (found.sum() + wrong.sum())


def best_f1(scores, wrong):
    """At the threshold that is best in hindsight, which varifill is not given."""
    hits = np.cumsum(wrong.ravel()[np.argsort(-scores, axis=None)])
    return float((2 * hits / (np.arange(1, wrong.size + 1) + wrong.sum())).max())


def robust_scores(values):
    """Distances from the median, in median absolute deviations, or mean ones where those are 0."""
    distances = np.abs(values - np.median(values, axis=0))
    typical = np.median(distances, axis=0)
    return distances / (np.where(typical > 0, typical, distances.mean(axis=0)) + 1e-12)


def tree_residuals(values):
    def residuals(column):
        others, folds = np.delete(values, column, axis=1), KFold(3, shuffle=True, random_state=0)
        trees = HistGradientBoostingRegressor(max_iter=60, max_leaf_nodes=16, max_bins=63, random_state=0)
        return values[:, column] - cross_val_predict(trees, others, values[:, column], cv=folds)

    return np.column_stack([residuals(column) for column in range(values.shape[1])])


def suspects(values):
    return VarietyImputer().fit(values).suspects(values)


def exact():
    """Five subspaces with 11 of 15 entries kept, 2% of them wrong. A row counts if its gaps are exact."""

    def row(seed):
        truth = cases.subspaces(15, 3, 5, 100, seed)
        holed, wrong = corrupt(cases.keep_per_row(truth, 11, seed), 0.02, seed)
        imputer = VarietyImputer().fit(holed)
        filled, found = np.where(wrong, truth, imputer.transform(holed)), imputer.suspects(holed)
        return cases.recovered(filled, truth), wrong[found].mean(), found[wrong].mean()

    means = np.mean([row(seed) for seed in range(5)], axis=0)
    print_table(["rows exact", "precision", "recall"], [[f"{share:.1%}" for share in means]])


def tables():
    """1% of the cells are wrong."""

    def row(name):
        truth = cases.table(name)
        values, wrong = corrupt(truth, 0.01)
        peers = (best_f1(robust_scores(x), wrong) for x in (values, tree_residuals(values)))
        return [
            name,
            *(f"{x:.2f}" for x in (f1(suspects(values), wrong), *peers)),
            f"{suspects(truth).mean():.2%}",
        ]

    print_table(
        ["table", "F1", "robust z-scores", "boosted trees", "flagged in the clean table"], map(row, SMALL)
    )


if __name__ == "__main__":
    run_parts(__doc__, exact, tables)
