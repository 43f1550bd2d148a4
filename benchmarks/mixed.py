"""Tables that mix categories, counts and amounts, with the defaults, beside boosted trees and MissForest."""

import json
import os
import sys
import warnings
from pathlib import Path

import numpy as np

from benchmarks import cases, frames, rivals
from benchmarks.measure import geometric_mean, print_table, run_parts, run_python, timed
from varifill import VarietyImputer

RIVALS = json.loads(Path(__file__).with_name("rivals.json").read_text())


def filled(holed):
    return VarietyImputer().set_output(transform="pandas").fit_transform(holed)


def over_best(name, errors, score):
    return errors[score] / min(found[score] for found in RIVALS[name].values())


def accuracy():
    """Beside the stored errors of the rivals, at 30% hidden."""
    ratios = {"rmse": [], "wrong": []}

    def row(name):
        holed = frames.hide(truth := frames.load(name))
        imputer = VarietyImputer().set_output(transform="pandas").fit(holed)
        errors, cells = frames.mixed_errors(imputer.transform(holed), truth, holed), [name]
        for score, found in ratios.items():
            found.append(over_best(name, errors, score))
            cells += [f"{errors[score]:.4f}", f"{found[-1]:.3f}"]
        numbers = truth.select_dtypes("number").columns
        low, high = (
            end[:, truth.columns.get_indexer(numbers)].astype(float) for end in imputer.intervals(holed, 0.9)
        )
        inside = ((low <= truth[numbers]) & (truth[numbers] <= high)).to_numpy()
        return [*cells, f"{inside[(holed.isna() & truth.notna())[numbers].to_numpy()].mean():.1%}"]

    header = [
        "table",
        "rmse",
        "over the best rival's",
        "wrong",
        "over the best rival's",
        "90% intervals hold",
    ]
    print_table(header, map(row, frames.MIXED))
    print(
        "Geometric means:", *(f"{score} {geometric_mean(found):.3f}" for score, found in ratios.items()), "\n"
    )


def speed():
    """Fit and fill. Threads can slow LightGBM on a small table, so there its better time counts."""
    filled(frames.hide(frames.load("titanic")[:300]))
    ratios = []

    def row(name):
        holed = frames.hide(frames.load(name))
        ours, theirs = timed(filled, holed)[1], timed(rivals.boosted, holed, os.cpu_count())[1]
        if theirs < 1:
            theirs = min(theirs, timed(rivals.boosted, holed, 1)[1])
        ratios.append(ours / theirs)
        return [name, " x ".join(map(str, holed.shape)), f"{ours:.2f}", f"{theirs:.2f}", f"{ratios[-1]:.2f}"]

    print_table(["table", "size", "s", "boosted trees, s", "ours over theirs"], map(row, frames.MIXED))
    print(f"Geometric mean: {geometric_mean(ratios):.2f}\n")


def resampled(name, times):
    """Rows drawn with replacement. Noise in the columns of many values keeps them from being copies."""
    table, rng = frames.load(name), np.random.default_rng(0)
    table = table.sample(times * len(table), replace=True, random_state=0).reset_index(drop=True)
    for column in table.select_dtypes("number"):
        if table[column].nunique() > 200:
            table[column] *= rng.lognormal(0, 0.01, len(table))
    return frames.hide(table)


def seconds_for(name, times):
    filled(frames.hide(frames.load("titanic")[:300]))
    print(timed(filled, resampled(name, times))[1])


def growth():
    """Ten times the rows, in a process of its own."""

    def row(name):
        runs = [run_python("-m", "benchmarks.mixed", "--rows", name, str(times)) for times in (1, 10)]
        small, large = (float(output) for output, _, _ in runs)
        return [name, f"{small:.1f}", f"{large:.1f}", f"{large / small:.1f}", f"{runs[1][2]:.0f}"]

    print_table(
        ["table", "s", "ten times the rows, s", "ratio", "peak MB"], map(row, ["adult", "taxis", "ames"])
    )


def subjects():
    """Panels as plain tables: neither their subject nor their time is declared."""

    def row(name):
        holed = frames.hide(truth := frames.load(name), keep=frames.PANELS[name])
        errors = frames.mixed_errors(filled(holed), truth, holed)
        found = (errors, RIVALS[name]["boosted"], RIVALS[name]["within_subject"])
        return [name, *(f"{each['rmse']:.3f}, {each['wrong']:.3f}" for each in found)]

    print_table(
        ["rmse, wrong", "varifill", "boosted trees", "interpolation"], map(row, ["pbcseq", "gapminder"])
    )


def intensities():
    """Raw intensities beside their logarithms, at 20% hidden. Errors are those of the logarithms."""

    def row(name):
        holed = cases.hide_cells(truth := frames.load(name).to_numpy(), 0.2)
        fills = VarietyImputer().fit_transform(holed), np.exp(VarietyImputer().fit_transform(np.log(holed)))
        raw, logged = (frames.log_rmse(fill, truth, holed) for fill in fills)
        return [name, f"{raw:.4f}", f"{logged:.4f}", f"{raw / logged:.3f}"]

    print_table(["table", "raw", "logarithms", "ratio"], map(row, frames.OMICS))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--rows"]:
        seconds_for(sys.argv[2], int(sys.argv[3]))
    else:
        run_parts(__doc__, accuracy, speed, growth, subjects, intensities)
