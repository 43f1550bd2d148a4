"""The default clustering beside the paper's pipelines. Errors are percentages of the tracks."""

import numpy as np

from benchmarks import cases
from benchmarks.measure import print_table, run_parts, timed
from benchmarks.paper import motions
from varifill import SubspaceClustering, algebra

GAPS = ((6, 0.3), (6, 0.5), (3, 0.3), (3, 0.5))


def _on_hopkins(title, method, given=True):
    def errors():
        for _, tracks, labels in sequences:
            found = SubspaceClustering(len(set(labels)) if given else None, method=method).fit(tracks)
            yield motions.clustering_error(found.labels_, labels), found.n_clusters_ == len(set(labels))

    sequences = motions.hopkins(None, 0.0)
    found, seconds = timed(list, errors())
    wrong, counted = np.transpose(found)
    right = "" if given else f"{counted.mean():.1%}"
    return [title, f"{wrong.mean():.2f}", f"{np.median(wrong):.2f}", f"{seconds:.1f}", right]


def whole():
    """Complete Hopkins 155, with the number of motions and without."""
    rows = (_on_hopkins(title, "auto", title == "given") for title in ("given", "estimated"))
    print_table(["number", "mean", "median", "s", "number right"], rows)


def ssc():
    """On complete tracks the paper's three pipelines are all plain SSC."""
    print_table(["method", "mean", "median", "s", ""], [_on_hopkins("SSC", "ssc-ewzf")])


def count():
    """Unions of 2 to 10 subspaces with 30% hidden: 15 to 30 columns, dimension 2 to 4, half affine."""

    def row(noise):
        right, errors = [], []
        for seed in range(36):
            k, (columns, dimension, size) = 2 + seed % 9, [(15, 3, 100), (20, 2, 40), (30, 4, 60)][seed // 12]
            rows, labels = algebra.union_of_subspaces(columns, dimension, k, size, affine=seed % 2, seed=seed)
            rows += noise * rows.std() * np.random.default_rng([seed, 4]).standard_normal(rows.shape)
            found = SubspaceClustering().fit(cases.hide_cells(rows, 0.3, seed))
            right.append(found.n_clusters_ == k)
            errors.append(motions.clustering_error(found.labels_, labels))
        return [noise, f"{np.mean(right):.0%}", f"{np.mean(errors):.2f}"]

    print_table(["noise", "number right", "mean"], map(row, (0.0, 0.01, 0.05)))


def _with_gaps(methods, sets):
    def row(title, sequences):
        errors = ([motions.error(method, *each[1:]) for each in sequences] for method in methods)
        return [title, *(f"{np.mean(each):.2f}" for each in errors)]

    print_table(["data", *map(motions.NAMES.get, methods)], (row(*each) for each in sets))


def _few_frames():
    return ((f"{frames} frames, {rate:.0%} hidden", motions.hopkins(frames, rate)) for frames, rate in GAPS)


def driving():
    """KT3DMoSeg, whose gaps are real, given the number of motions."""
    _with_gaps(["auto"], [("KT3DMoSeg", list(motions.driving()))])


def gaps():
    """Hopkins 155 with few frames, given the number of motions."""
    _with_gaps(["auto"], _few_frames())


def pipelines():
    """The paper's, on the problems of `gaps` and `driving`."""
    _with_gaps(list(motions.NAMES)[1:], [*_few_frames(), ("KT3DMoSeg", list(motions.driving()))])


if __name__ == "__main__":
    run_parts(__doc__, whole, ssc, count, driving, gaps, pipelines)
