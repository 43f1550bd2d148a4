"""Phase transitions: the share of rows recovered to 1e-5, over the entries kept per row."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks import cases
from benchmarks.paper.methods import METHODS, fill
from benchmarks.paper.runs import Results, parse, save
from varifill import algebra

PIECES = [(1, 1, 1), (2, 2), (1, 2, 3), (2, 2, 2, 2), (3, 3), (3, 3, 3)]


def grids(flags):
    """For each kind of data: its name, coef0, the problems by label, the entries kept and the trials."""
    if flags.quick:
        yield "subspaces", 0, {2: lambda seed: cases.subspaces(6, 1, 2, 20, seed)}, [2, 5], 1
        return
    counts = range(1, 13) if flags.full else (1, 2, 4, 6)
    unions = {k: lambda seed, k=k: cases.subspaces(15, 3, k, 100, seed) for k in counts}
    yield "subspaces", 0, unions, range(3, 15) if flags.full else range(4, 13, 2), 10 if flags.full else 1
    surfaces = {
        "+".join(map(str, d)): lambda seed, d=d: algebra.union_of_surfaces(20, d, 300 // len(d), seed=seed)[0]
        for d in (PIECES if flags.full else PIECES[::2])
    }
    yield "surfaces", 1, surfaces, range(3, 20) if flags.full else range(4, 17, 3), 10 if flags.full else 1


def predicted(truth, degree, coef0):
    rank = algebra.lifted_rank(truth, degree, homogeneous=not coef0)
    return algebra.minimum_entries(truth.shape[1], len(truth), rank, degree, homogeneous=not coef0)


def main(arguments=None):
    flags = parse(__doc__, arguments, full="every count of entries and ten trials; takes days")
    kinds, results, found = list(grids(flags)), Results(flags.results, "phases"), {}
    figure = Figure((12, 2.9 * len(kinds)), layout="constrained")
    panels = figure.subplots(len(kinds), len(METHODS), squeeze=False, sharey="row")
    for row, (kind, coef0, problems, entries, trials) in zip(panels, kinds, strict=True):

        def share(method, label, kept, seed, kind=kind, coef0=coef0, problems=problems):
            holed = cases.keep_per_row(truth := problems[label](seed), kept, seed)
            key = kind, method, label, kept, seed
            return results.get(key, lambda: cases.recovered(fill(method, holed, coef0), truth))["value"]

        for axes, method in zip(row, METHODS, strict=True):
            shares = [
                [np.mean([share(method, label, kept, seed) for seed in range(trials)]) for label in problems]
                for kept in entries
            ]
            found[kind, method], places = np.array(shares), range(len(problems))
            mesh = axes.pcolormesh(places, entries, shares, cmap="gray", vmin=0, vmax=1)
            needed = [predicted(make(0), METHODS[method]["degree"], coef0) for make in problems.values()]
            axes.plot(places, needed, "r--o", markersize=3)
            axes.set_xticks(places, map(str, problems))
            axes.set(title=method, xlabel="subspaces" if coef0 == 0 else "dimensions of the pieces")
            axes.set_facecolor("lightsteelblue")
        row[0].set(ylabel="entries kept per row", yticks=entries)
    figure.colorbar(mesh, ax=panels, label="rows recovered")
    figure.suptitle("Red: the predicted number of entries. Blue: not measured.", fontsize="medium")
    save(figure, flags, "phases")
    return found


if __name__ == "__main__":
    main()
