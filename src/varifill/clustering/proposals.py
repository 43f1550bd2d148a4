"""Candidate partitions of complete rows. No one rank or graph suits all data, so several are tried."""

from collections.abc import Iterator

import numpy as np

from varifill._util.types import Floats, Ints
from varifill.clustering.spectral import k_means, leading_vectors, unit_rows

NEIGHBOURS = 8
"""Twice the rows that span a rigid motion's subspace."""
MOST_RANKS = 10
"""From k + 1 to 4 k + 1, the least and the most that k rigid motions span."""


def visible_rank(values: Floats, least: int) -> int:
    """Where singular values fall most steeply, from `least` on, if they fall by half; else `least`."""
    sizes = np.maximum(np.append(values, values[-1])[least - 1 : 100], 1e-7 * values[0])
    falls = sizes[:-1] / sizes[1:]
    return least + int(falls.argmax()) if len(falls) and falls.max() > 2 else least


def proposals(X: Floats, k: int, rng: np.random.Generator) -> Iterator[Ints]:
    """Cuts of the shape-interaction affinity (Ji, Salzmann and Li) at many ranks, and of its top links."""
    constant = np.full(len(X), np.sqrt(np.mean(X**2)))
    vectors, values, _ = np.linalg.svd(np.column_stack([X, constant]), full_matrices=False)
    full = int((values > 1e-7 * values[0]).sum())
    top = min(visible_rank(values, min(4 * k + 1, full)), full)
    ranks = np.linspace(k + 1, 4 * k + 1, min(3 * k + 1, MOST_RANKS)).round().astype(int).tolist()
    linked = {min(2 * k, top), min(3 * k, top), top}

    def cut(affinity: Floats) -> Ints:
        return k_means(unit_rows(leading_vectors(affinity, k, rng)), k, rng, starts=4)

    for rank in sorted({min(rank, top) for rank in ranks} | linked):
        shapes = unit_rows(vectors[:, :rank]).astype(np.float32)
        affinity = np.square(np.square(shapes @ shapes.T))
        yield cut(affinity)
        if rank in linked and len(X) > 2 * NEIGHBOURS:
            links = affinity >= np.partition(affinity, -NEIGHBOURS, axis=1)[:, [-NEIGHBOURS]]
            yield cut(np.float32(0.01) * np.square(affinity) + links + links.T)
