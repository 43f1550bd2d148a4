"""The default clustering beside the paper's pipelines. Errors are percentages of the tracks."""

import numpy as np

from benchmarks.measure import print_table, run_parts, timed
from benchmarks.paper import motions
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
    """Given the number of motions."""

    def row(title, sequences):
        errors = ([motions.error(method, *each[1:]) for each in sequences] for method in motions.NAMES)
        return [title, *(f"{np.mean(each):.2f}" for each in errors)]

    def rows():
        for frames, rate in ((6, 0.3), (6, 0.5), (3, 0.3), (3, 0.5)):
            yield row(f"{frames} frames, {rate:.0%} hidden", motions.hopkins(frames, rate))
        yield row("KT3DMoSeg", list(motions.driving()))

    print_table(["data", *motions.NAMES.values()], rows())


if __name__ == "__main__":
    run_parts(__doc__, whole, gaps)
