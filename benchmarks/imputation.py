"""Multiple imputation: do pooled 95% intervals hold the true coefficients? Beside R's mice, if it is there.

VARIFILL_RUNS sets the number of runs, 500 by default. Times are processor seconds for one table, on one core.
"""

import os
import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.measure import print_table, run_parts
from varifill import VarietyImputer, pool
from varifill._util.threads import serial

RUNS, COPIES, SIZES = int(os.environ.get("VARIFILL_RUNS", 500)), 10, (200, 1000)
MICE = """
suppressMessages(library(mice)); set.seed(0); folder <- commandArgs(TRUE)[1]
tables <- read.csv(file.path(folder, "in.csv"), na.strings = "", stringsAsFactors = TRUE)
if (length(unique(tables$y)) == 2) tables$y <- factor(tables$y)
tables <- split(tables[-1], tables$run); start <- proc.time()[["user.self"]]
fits <- lapply(tables, function(table) mice(table, m = COPIES, printFlag = FALSE))
cat((proc.time()[["user.self"]] - start) / length(tables))
write.csv(do.call(rbind, lapply(fits, complete, "long")), file.path(folder, "out.csv"), row.names = FALSE)
"""


def _predictors(rng, rows):
    z = rng.normal(size=rows)
    return 0.4 * z + 0.84**0.5 * rng.normal(size=rows), z


def _hidden(rng, values, log_odds):
    return pd.Series(values).mask(rng.random(len(values)) < expit(log_odds))


def missing_outcome(rng, rows):
    """Half of y is missing, more of it where x is high."""
    x, z = _predictors(rng, rows)
    y = 0.5 * x + 0.5 * z + rng.normal(size=rows)
    return pd.DataFrame({"x": x, "z": z, "y": _hidden(rng, y, x)})


def missing_predictors(rng, rows):
    """A third of x is missing, more where y is high, and a third of z, more where y is low."""
    x, z = _predictors(rng, rows)
    y = 0.5 * x + 0.5 * z + rng.normal(size=rows)
    return pd.DataFrame({"x": _hidden(rng, x, 0.7 * y - 0.8), "z": _hidden(rng, z, -0.7 * y - 0.8), "y": y})


def interaction(rng, rows):
    """A third of x is missing, more where y and z are high."""
    x, z = _predictors(rng, rows)
    y = 0.5 * x + 0.5 * z + 0.5 * x * z + rng.normal(size=rows)
    return pd.DataFrame({"x": _hidden(rng, x, 0.5 * y + 0.5 * z - 0.9), "z": z, "y": y})


def missing_category(rng, rows):
    """A logistic model. A third of the three-level g is missing, more where y is 1 and x is high."""
    x = rng.normal(size=rows)
    g = np.array(list("abc"))[(np.outer(x, [0, 0.6, -0.6]) + rng.gumbel(size=(rows, 3))).argmax(axis=1)]
    y = 1.0 * (rng.random(rows) < expit(0.7 * x + 0.8 * (g == "b") - 0.8 * (g == "c")))
    return pd.DataFrame({"x": x, "g": _hidden(rng, g, y + 0.5 * x - 1.3), "y": y})


PROBLEMS = {
    missing_outcome: (lambda t: [t.x, t.z], [0, 0.5, 0.5]),
    missing_predictors: (lambda t: [t.x, t.z], [0, 0.5, 0.5]),
    interaction: (lambda t: [t.x, t.z, t.x * t.z], [0, 0.5, 0.5, 0.5]),
    missing_category: (lambda t: [t.x, t.g == "b", t.g == "c"], [0, 0.7, 0.8, -0.8]),
}


def regression(terms, y):
    """The coefficients and their variances: logistic if y is 0 or 1, else least squares."""
    design, y = np.column_stack([np.ones(len(y)), *terms]).astype(float), np.asarray(y, dtype=float)
    if len(np.unique(y)) > 2:
        inverse = np.linalg.inv(design.T @ design)
        fitted = inverse @ design.T @ y
        return fitted, inverse.diagonal() * np.sum((y - design @ fitted) ** 2) / (len(y) - len(fitted))
    fitted = np.zeros(design.shape[1])
    for _ in range(8):
        p = expit(design @ fitted)
        inverse = np.linalg.inv(design.T * (p * (1 - p)) @ design)
        fitted = fitted + inverse @ design.T @ (y - p)
    return fitted, inverse.diagonal()


def pooled(problem, copies):
    terms, truth = PROBLEMS[problem]
    estimates, variances = zip(*(regression(terms(copy), copy.y) for copy in copies), strict=True)
    return pool(estimates, variances, df=len(copies[0]) - len(truth))


def scores(problem, results):
    """Over the coefficients: the least and greatest coverage, the worst bias, and the mean width."""
    truth = np.array(PROBLEMS[problem][1])
    estimates, low, high = (
        np.array([getattr(x, name) for x in results]) for name in ("estimate", "low", "high")
    )
    covered = ((low <= truth) & (truth <= high)).mean(axis=0)
    bias = np.abs(estimates.mean(axis=0) - truth) / estimates.std(axis=0)
    return f"{covered.min():.1%} to {covered.max():.1%}", f"{bias.max():.2f}", f"{np.mean(high - low):.3f}"


def _ours(tables):
    start = time.process_time()
    with serial(), warnings.catch_warnings(action="ignore"):
        copies = [VarietyImputer(random_state=run).fit(x).draw(x, COPIES) for run, x in enumerate(tables)]
    return copies, (time.process_time() - start) / len(tables)


def _mice(tables):
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(tables, keys=range(len(tables)), names=["run", None]).reset_index(0).to_csv(
            Path(folder, "in.csv"), index=False
        )
        script = MICE.replace("COPIES", str(COPIES))
        done = subprocess.run(["Rscript", "-e", script, folder], capture_output=True, text=True, check=True)
        long, rows = pd.read_csv(Path(folder, "out.csv")), len(tables[0])
    each = [long[at : at + rows] for at in range(0, len(long), rows)]
    return [each[at : at + COPIES] for at in range(0, len(each), COPIES)], float(done.stdout)


def _simulate(method):
    def row(problem, rows):
        tables = [problem(np.random.default_rng([run, rows]), rows) for run in range(RUNS)]
        copies, seconds = method(tables)
        found = scores(problem, [pooled(problem, each) for each in copies])
        return [problem.__name__.replace("_", " "), rows, *found, f"{seconds:.2f}"]

    header = ["problem", "rows", "95% intervals hold", "bias over standard error", "width", "s"]
    print_table(header, (row(problem, rows) for problem in PROBLEMS for rows in SIZES))


def varifill():
    _simulate(_ours)


def mice():
    """With its defaults: predictive mean matching for numbers, and logistic regressions for categories."""
    if shutil.which("Rscript"):
        _simulate(_mice)
    else:
        print("This needs R with mice, such as Debian's r-cran-mice and r-cran-nnet.\n")


if __name__ == "__main__":
    run_parts(__doc__, varifill, mice)
