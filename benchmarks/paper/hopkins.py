"""Clustering error on Hopkins 155 with all, 6 and 3 frames, over the share of points hidden."""

from functools import partial
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper import motions
from benchmarks.paper.runs import Results, parse, save

METHODS = {
    "default": "auto",
    "VMC+SSC": motions.ALGORITHM_1,
    "LRMC+SSC": "lrmc+ssc",
    "SSC-EWZF": "ssc-ewzf",
}
RATES = [0.1, 0.3, 0.5]


def measure(flags, frames, rates):
    """Sequences x rates x methods. Each sequence is finished before the next, in a random order."""
    results = Results(flags, f"hopkins-{frames or 'all'}")
    if flags.frames and str(frames or "all") != flags.frames:
        results.deadline = 0
    sets = [motions.hopkins(frames, rate, flags.quick) for rate in rates]
    errors = np.full((len(sets[0]), len(rates), len(METHODS)), np.nan)
    order = np.random.default_rng(0).permutation(len(errors))
    for at, (step, rate), (place, method) in product(order, enumerate(rates), enumerate(METHODS)):
        name, tracks, labels = sets[step][at]
        trial = partial(motions.error, METHODS[method], tracks, labels)
        errors[at, step, place] = results.get((method, name, rate), trial)
    return errors


def main(arguments=None):
    flags = parse(__doc__, arguments, frames={"choices": ["all", "6", "3"], "help": "measure only these"})
    rates, figure, found = RATES[:1] if flags.quick else RATES, Figure((10, 3.2), layout="constrained"), {}
    for axes, frames in zip(figure.subplots(1, 3, sharey=True), (None, 6, 3), strict=True):
        errors = measure(flags, frames, rates)
        errors = errors[~np.isnan(errors).any(axis=(1, 2))]
        for place, method in enumerate(METHODS if len(errors) else ()):
            found[frames, method] = errors[:, :, place].mean(axis=0)
            axes.plot(rates, found[frames, method], "o-", label=method)
            print(frames or "all", "frames,", method, found[frames, method].round(1))
        axes.set(
            title=f"{frames or 'all'} frames, {len(errors)} sequences", xlabel="share hidden", xticks=rates
        )
    figure.axes[0].set_ylabel("mean error, %")
    figure.axes[0].legend(figure.axes[-1].lines, list(METHODS)[: len(figure.axes[-1].lines)])
    save(figure, flags, "hopkins")
    return found


if __name__ == "__main__":
    main()
