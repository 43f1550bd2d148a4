"""Noisy tables with the defaults: error, coverage and time beside the peers."""

import numpy as np

from benchmarks import cases
from benchmarks.measure import (
    PEERS,
    best_peer,
    coverage,
    forest,
    geometric_mean,
    iterative,
    knn,
    print_table,
    run_parts,
    timed,
)
from varifill import VarietyImputer

LARGE = ["spam", "letter"]
SMALL = [name for name in cases.TABLES if name not in LARGE]


def accuracy():
    """Beside the stored errors of the peers, at 30% hidden."""
    ratios = {}

    def row(name):
        truth = cases.table(name)
        holed = cases.hide_cells(truth, 0.3)
        imputer = VarietyImputer().fit(holed)
        error, (peer, theirs) = cases.rmse(imputer.transform(holed), truth, holed), best_peer(name)
        covered = coverage(imputer, truth, holed)
        ratios[name] = error / theirs
        others = (
            f"{error / PEERS[name][other]['rmse']:.2f}" if other in PEERS[name] else ""
            for other in ("forest", "hyperimpute")
        )
        return [name, f"{error:.4f}", peer, f"{ratios[name]:.3f}", *others, f"{covered:.1%}"]

    header = ["table", "rmse", "best peer", "of its", "of forest's", "of HyperImpute's", "90% intervals hold"]
    print_table(header, map(row, cases.TABLES))
    print(f"Geometric mean of the small tables: {geometric_mean([ratios[name] for name in SMALL]):.3f}\n")


def speed():
    """Fit, selection and fill. On small tables threads can slow the forest, so its better time counts."""
    ratios = {}

    def row(name):
        holed = cases.hide_cells(cases.table(name), 0.3)
        seconds, slow = timed(VarietyImputer().fit_transform, holed)[1], timed(forest, holed)[1]
        if slow < 8:
            slow = min(slow, timed(forest, holed, 1)[1])
        ratios[name] = slow / seconds
        return [
            name,
            " x ".join(map(str, holed.shape)),
            f"{seconds:.2f}",
            f"{slow:.1f}",
            f"{ratios[name]:.1f}",
        ]

    print_table(["table", "size", "s", "forest, s", "times faster"], map(row, cases.TABLES))
    print(f"Geometric mean of the small tables: {geometric_mean([ratios[name] for name in SMALL]):.1f}\n")


def hide_by_others(truth, rate=0.3, seed=0):
    """A third of the columns stay whole. The others lose the cells where a random mix of those is high."""
    rng = np.random.default_rng([seed, 4])
    whole = rng.permutation(truth.shape[1])[: truth.shape[1] // 3]
    drivers = (truth[:, whole] - truth[:, whole].mean(axis=0)) / (truth[:, whole].std(axis=0) + 1e-12)
    odds = drivers @ rng.standard_normal((len(whole), truth.shape[1]))
    odds = 1.5 * odds / odds.std(axis=0) + rng.logistic(size=truth.shape)
    hidden = odds > np.quantile(odds, 1 - rate, axis=0)
    hidden[:, whole] = False
    return np.where(hidden, np.nan, truth)


def patterns():
    """Our error over each peer's: the geometric mean of the small tables, and the tables that it wins."""
    masks = {
        "10% hidden": lambda truth: cases.hide_cells(truth, 0.1),
        "50% hidden": lambda truth: cases.hide_cells(truth, 0.5),
        "by other columns": hide_by_others,
    }

    def ratios(name, hide):
        holed = hide(truth := cases.table(name))
        fills = (fill(holed) for fill in (VarietyImputer().fit_transform, forest, knn, iterative))
        ours, *theirs = (cases.rmse(filled, truth, holed) for filled in fills)
        return ours / np.array(theirs)

    def cell(found):
        lost = [f"{name} {ratio:.2f}" for name, ratio in zip(SMALL, found, strict=True) if ratio > 1]
        return f"{geometric_mean(found):.2f}" + (f" ({', '.join(lost)})" if lost else "")

    rows = (
        [title, *map(cell, np.transpose([ratios(name, hide) for name in SMALL]))]
        for title, hide in masks.items()
    )
    print_table(["gaps", "forest", "knn", "iterative"], rows)


def unseen():
    """Ten fits that each leave out a tenth of the rows. Every row is scored once unseen and once seen."""

    def row(name):
        holed = cases.hide_cells(truth := cases.table(name), 0.3)
        folds, new, old = np.random.default_rng(0).permutation(len(truth)) % 10, holed.copy(), holed.copy()
        for fold in range(10):
            imputer = VarietyImputer().fit(holed[folds != fold])
            for filled, rows in ((new, folds == fold), (old, folds == (fold + 1) % 10)):
                filled[rows] = imputer.transform(holed[rows])
        return [name, f"{cases.rmse(new, truth, holed) / cases.rmse(old, truth, holed):.3f}"]

    print_table(["table", "unseen over seen"], map(row, SMALL))


def effort():
    def row(level):
        ratios, times = [], []
        for name in SMALL:
            holed = cases.hide_cells(truth := cases.table(name), 0.3)
            filled, seconds = timed(VarietyImputer(effort=level).fit_transform, holed)
            ratios.append(cases.rmse(filled, truth, holed) / best_peer(name)[1])
            times.append(seconds)
        return [level, f"{geometric_mean(ratios):.3f}", f"{geometric_mean(times):.2f}"]

    print_table(["effort", "rmse over the best peer's", "s"], map(row, ("low", "normal", "high")))


if __name__ == "__main__":
    run_parts(__doc__, accuracy, speed, patterns, unseen, effort)
