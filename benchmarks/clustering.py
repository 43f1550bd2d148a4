"""The default clustering beside the paper's pipelines. Errors are percentages of the tracks."""

import numpy as np

from benchmarks.measure import print_table, run_parts, timed
from benchmarks.paper import motions
from benchmarks.paper.runs import RESULTS
from varifill import SubspaceClustering


def whole():
    """Complete Hopkins 155, on which the three pipelines are all plain SSC."""
    sequences = motions.hopkins(None, 0.0)

    def row(title, method, given=True):
        def errors():
            for _, tracks, labels in sequences:
                found = SubspaceClustering(len(set(labels)) if given else None, method=method).fit(tracks)
                yield motions.clustering_error(found.labels_, labels), found.n_clusters_ == len(set(labels))

        found, seconds = timed(list, errors())
        wrong, counted = np.transpose(found)
        right = "" if given else f"{counted.mean():.0%}"
        return [title, f"{wrong.mean():.2f}", f"{np.median(wrong):.2f}", f"{seconds:.1f}", right]

    methods = [("default", "auto"), ("SSC", "ssc-ewzf"), ("default, number estimated", "auto", False)]
    print_table(["method", "mean", "median", "s", "number right"], (row(*each) for each in methods))


def gaps():
    """Shares its stored results with `benchmarks.paper.hopkins`."""

    def row(title, setting, sequences):
        return [
            title,
            *(f"{motions.score(RESULTS, m, setting, sequences)[0].mean():.2f}" for m in motions.NAMES),
        ]

    def rows():
        for frames, rate in ((6, 0.3), (6, 0.5), (3, 0.3), (3, 0.5)):
            yield row(f"{frames} frames, {rate:.0%} hidden", (frames, rate), motions.hopkins(frames, rate))
        yield row("KT3DMoSeg", ("driving",), list(motions.driving()))

    print_table(["data", *motions.NAMES.values()], rows())


if __name__ == "__main__":
    run_parts(__doc__, whole, gaps)
