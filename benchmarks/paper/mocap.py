"""Completion error on CMU trial 56_06 over the share of cells hidden, with no use of time order."""

from functools import partial
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from benchmarks import cases
from benchmarks.paper.methods import METHODS, fill_noisy
from benchmarks.paper.runs import Results, parse, save
from varifill import VarietyImputer, algebra

RATES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]


def error(method, truth, rate):
    holed = cases.hide_cells(truth, rate)
    filled = fill_noisy(method, holed) if method in METHODS else VarietyImputer().fit_transform(holed)
    return cases.relative_error(filled, truth)


def main(arguments=None):
    flags = parse(__doc__, arguments, stride={"type": int, "default": 10, "help": "take every nth frame"})
    if flags.quick:
        truth, rates = algebra.union_of_surfaces(8, [1, 1], 20)[0], [0.2]
    else:
        truth, rates = cases.motion(cases.MOTIONS[0])[:: flags.stride], RATES
    results, figure = Results(flags, "mocap"), Figure((6, 4), layout="constrained")
    found = {method: np.full(len(rates), np.nan) for method in [*METHODS, "VarietyImputer"]}
    for (step, rate), method in product(enumerate(rates), found):
        found[method][step] = results.get((method, len(truth), rate), partial(error, method, truth, rate))
    axes = figure.add_subplot(xlabel="share hidden", ylabel="relative error", xticks=rates)
    for method, errors in found.items():
        axes.plot(rates, errors, "o-", label=method)
        print(method, errors.round(3))
    axes.set_title(f"{len(truth):,} frames")
    axes.legend()
    save(figure, flags, "mocap")
    return found


if __name__ == "__main__":
    main()
