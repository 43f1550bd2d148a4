"""The default clustering: the flat pieces if there are any, else the best of many proposed partitions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from varifill._util.types import Floats, Ints
from varifill.algebra.kernels import Polynomial
from varifill.clustering.conditioning import Rows, linear_fill
from varifill.clustering.mixture import Search
from varifill.clustering.partition import CLEAR, MOST_ROWS, best_partition, distinct, first_come
from varifill.clustering.proposals import proposals
from varifill.solvers.completion import complete, pose
from varifill.solvers.default import pieces_of
from varifill.solvers.pieces.posterior import NoisyPieces
from varifill.solvers.units import balanced

PIECES_EFFORT = 2.0
"""Between the imputer's, whose tables seldom have pieces, and the solver's."""
MOSTLY = 0.8
"""Where exact pieces hold this share of the rows, the others are taken as strays."""
WIDEST_COVARIANCE = 64
"""With more columns, low-rank completion is quicker than EM for one Gaussian."""


@dataclass(frozen=True, eq=False)
class _Pieces:
    """Flat pieces that describe the rows, and the likeliest for each row."""

    labels: Ints
    exact: bool
    fill: Callable[[], Floats]

    @property
    def count(self) -> int:
        return len(np.unique(self.labels))


def default_labels(X: Floats, k: int | None, most: int, seed: int) -> Ints:
    gapless = not np.isnan(X).any()
    # One partition is quicker than the search for pieces, and usually enough.
    first = best_partition(X, k, most, seed) if gapless and k else None
    if first and first.score.overlap < CLEAR / 4:
        return first.labels
    pieces = _find_pieces(X, seed)
    if pieces and (pieces.count > 1 if k is None else pieces.exact and pieces.count == k):
        return pieces.labels
    # Noisy pieces of the right number can still be two groups in one and one in two, so they compete.
    rivals = [first_come(pieces.labels)] if pieces and pieces.count == k else []
    if gapless:
        return first.labels if first and not rivals else best_partition(X, k, most, seed, rivals).labels
    if pieces and (pieces.exact or pieces.count > (k or 1)):
        filled = pieces.fill()
    else:
        filled = complete(X, degree=1).filled if X.shape[1] > WIDEST_COVARIANCE else linear_fill(X)
    labels = rivals[0] if rivals else best_partition(filled, k, most, seed).labels
    return _over_gaps(X, filled, labels, seed) if labels.any() else labels


def _find_pieces(X: Floats, seed: int) -> _Pieces | None:
    units = balanced(X, 1.0)
    problem, lengths = pose(X, units, Polynomial(2))
    parts = pieces_of(problem, PIECES_EFFORT, seed)
    exact = bool(parts.exact.mean() >= MOSTLY)
    if not (exact or parts.noisy):
        return None
    pieces = NoisyPieces.of(parts, problem.start, problem.gaps)

    def fill() -> Floats:
        means = pieces.posterior(problem.start, problem.gaps, np.zeros(problem.gaps.shape))[0]
        return np.where(np.isnan(X), units.backward(means, lengths), X)

    return _Pieces(pieces.shares(problem.start, problem.gaps).argmax(axis=1), exact, fill)


def _over_gaps(X: Floats, filled: Floats, labels: Ints, seed: int) -> Ints:
    """Better `labels`, if they can be afforded, from a model that needs no fill."""
    rng, k = np.random.default_rng(seed), int(labels.max()) + 1
    sample = np.sort(rng.permutation(len(X))[:MOST_ROWS])
    search = Search(X[sample], filled[sample], k)
    if not search.affordable:
        return labels
    best = search.best(distinct([labels[sample], *proposals(filled[sample], k, rng)]), rng)
    if best is None:
        return labels
    blocks = np.array_split(X, -(-len(X) // MOST_ROWS))
    return np.concatenate([best.stepped(Rows(block)).labels for block in blocks])
