"""Split rows into neighbourhoods, so that kernel matrices stay small."""

import numpy as np

from varifill._util.types import Floats, Ints


def split(X: Floats, size: int, rng: np.random.Generator) -> list[Ints]:
    """Groups of at most `size` nearby rows. Cuts are random, so each call draws other borders."""
    pending, patches = [np.arange(len(X))], []
    while pending:
        rows = pending.pop()
        if len(rows) <= size:
            patches.append(np.sort(rows))
            continue
        centred = X[rows] - X[rows].mean(axis=0)
        score = centred @ (centred.T @ (centred @ rng.standard_normal(X.shape[1])))
        for _ in range(3):  # two-means, so that the cut falls between clusters where it can
            score = centred @ (np.sign(score - np.median(score)) @ centred)
        parts = -(-len(rows) // size)
        order, cut = rows[np.argsort(score, kind="stable")], len(rows) * (parts // 2) // parts
        pending += [order[:cut], order[cut:]]
    return patches
