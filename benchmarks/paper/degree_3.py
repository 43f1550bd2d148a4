"""Algorithm 1 at degree 3: six settings on one problem, and many subspaces at their predicted rate."""

from functools import partial

import numpy as np

from benchmarks import cases
from benchmarks.measure import print_table
from benchmarks.paper import phases
from benchmarks.paper.methods import fill
from benchmarks.paper.runs import Results, parse

METHOD = "VMC, d = 3"
MANY = [4, 6, 8, 10, 12]
"""Subspaces, beyond those of the phase diagram."""
CHANGES = {
    "the paper's kernel, (x.y + 1)^3": {},
    "that, with the printed step and first gamma": {"printed": True},
    "(x.y)^3": {"coef0": 0},
    "(x.y)^3, 10,000 steps": {"coef0": 0, "max_iter": 10_000, "tol": 0},
    "(x.y)^3, gamma falling by 1.003": {"coef0": 0, "max_iter": 10_000, "eta": 1.003},
    "(x.y)^3, rows of unit length": {"coef0": 0, "unit_rows": True},
}


def recovered(truth, kept, unit_rows=False, **changes):
    """Of all rows, and of the shortest quarter."""
    holed, shortest = (
        cases.keep_per_row(truth, kept),
        np.linalg.norm(truth, axis=1).argsort()[: len(truth) // 4],
    )
    lengths = np.sqrt(np.nansum(holed**2, axis=1, keepdims=True)) if unit_rows else 1.0
    filled = fill(METHOD, holed / lengths, **({"max_iter": 5000} | changes)) * lengths
    return [cases.recovered(filled, truth), cases.recovered(filled[shortest], truth[shortest])]


def at_the_predicted_rate(flags):
    """These are cells of the phase diagram, and are stored with its trials."""
    results, grid = Results(flags, "phases"), phases.grids(flags.quick)[0]

    def row(count):
        cell = count, grid.predicted(METHOD, count), 0
        share = results.get((METHOD, grid.kind, *cell), partial(grid.recovered, METHOD, *cell))
        return [*cell[:2], f"{share:.1%}"]

    print_table(["subspaces", "entries", "rows recovered"], map(row, grid.labels if flags.quick else MANY))


def main(arguments=None):
    flags = parse(__doc__, arguments)
    truth, kept = (
        (cases.subspaces(4, 1, 1, 8, 0), 3) if flags.quick else (cases.subspaces(15, 3, 2, 100, 0), 9)
    )
    results, names = Results(flags, "degree-3"), list(CHANGES)[: 1 if flags.quick else None]
    found = {name: results.get((name,), partial(recovered, truth, kept, **CHANGES[name])) for name in names}
    rows = (
        [name, *(f"{share:.1%}" for share in np.broadcast_to(shares, 2))] for name, shares in found.items()
    )
    print_table(["setting", "rows recovered", "of the shortest quarter"], rows)
    at_the_predicted_rate(flags)
    return found


if __name__ == "__main__":
    main()
