"""Clustering error on Hopkins 155 with all, 6 and 3 frames, over the share of points hidden."""

from matplotlib.figure import Figure

from benchmarks.paper import motions
from benchmarks.paper.runs import parse, save


def main(arguments=None):
    flags = parse(__doc__, arguments, full="every sequence and more rates; takes hours")
    rates = [0.1] if flags.quick else [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7] if flags.full else [0.1, 0.3, 0.5]
    figure, found = Figure((10, 3.2), layout="constrained"), {}
    for axes, frames in zip(figure.subplots(1, 3, sharey=True), (None, 6, 3), strict=True):
        stride = 1 if flags.full or frames else 10
        sets = [motions.hopkins(frames, rate, flags.quick)[::stride] for rate in rates]
        for method, name in motions.NAMES.items():
            found[frames, name] = [
                motions.score(flags.results, method, (frames, rate), sequences)[0].mean()
                for rate, sequences in zip(rates, sets, strict=True)
            ]
            axes.plot(rates, found[frames, name], "o-", label=name)
        axes.set(title=f"{frames or 'all'} frames", xlabel="share hidden", xticks=rates)
    figure.axes[0].set_ylabel("mean error, %")
    figure.axes[0].legend()
    save(figure, flags, "hopkins")
    return found


if __name__ == "__main__":
    main()
