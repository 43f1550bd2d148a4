"""The default clustering: fill the gaps, propose many partitions, and keep the one that is judged best."""

from collections.abc import Iterable

import numpy as np

from varifill._util.types import Floats, Ints
from varifill.algebra import dense
from varifill.algebra.monomials import lifted_dimension
from varifill.clustering.mixture import Rows, Search
from varifill.clustering.proposals import proposals
from varifill.clustering.scoring import PartitionScore, PartitionScorer
from varifill.solvers.completion import complete
from varifill.solvers.result import Status

MOST_ROWS = 2000
"""Further rows are assigned to the subspaces of a sample."""
WIDEST_COVARIANCE = 64
CLEAR = 0.02
"""Groups that overlap less than this are taken to be real."""
PATIENCE = 3
"""How many larger numbers of groups are tried after the best so far."""


def default_labels(X: Floats, k: int | None, most: int, seed: int) -> Ints:
    if not np.isnan(X).any():
        return _partition(X, k, most, seed)[0]
    filled = _linear_fill(X)
    labels, verdict = _partition(filled, k, most, seed)
    # Subspaces that together fill the space leave a linear fill little to go by.
    values = np.linalg.svd(filled - filled.mean(axis=0), compute_uv=False)
    affordable = len(X) * min(lifted_dimension(X.shape[1], 2), len(X)) ** 2 < 1e9
    if verdict.overlap > CLEAR / 4 and np.median(values) > 0.1 * values[0] and affordable:
        for coef0 in (0.0, 1.0):
            found = complete(X, degree=2, coef0=coef0, max_iter=500, random_state=seed)
            other, own = _partition(found.filled, k, most, seed)
            if found.status is Status.CONVERGED:
                return other
            if own.overlap < verdict.overlap:
                labels, verdict, filled = other, own, found.filled
    return _over_gaps(X, filled, labels, seed) if labels.any() else labels


def _over_gaps(X: Floats, filled: Floats, labels: Ints, seed: int) -> Ints:
    """Better `labels`, if they can be afforded, from a model that needs no fill."""
    rng, k = np.random.default_rng(seed), int(labels.max()) + 1
    sample = np.sort(rng.permutation(len(X))[:MOST_ROWS])
    search = Search(X[sample], filled[sample], k)
    if not search.affordable:
        return labels
    best = search.best(_distinct([labels[sample], *proposals(filled[sample], k, rng)]), rng)
    if best is None:
        return labels
    blocks = np.array_split(X, -(-len(X) // MOST_ROWS))
    return np.concatenate([best.stepped(Rows(block)).labels for block in blocks])


def _distinct(candidates: Iterable[Ints]) -> list[Ints]:
    return list({first_come(each).tobytes(): each for each in candidates}.values())


def _best(scorer: PartitionScorer, candidates: Iterable[Ints]) -> tuple[PartitionScore, Ints]:
    """If even the best is unclear, every candidate is first improved row by row."""
    distinct = _distinct(candidates)
    judged = [(scorer.score(each), each) for each in distinct]
    if max(judged, key=lambda pair: pair[0].score)[0].overlap > CLEAR:
        judged += [(scorer.score(each), each) for each in map(scorer.improved, distinct)]
    return max(judged, key=lambda pair: pair[0].score)


def _partition(X: Floats, k: int | None, most: int, seed: int) -> tuple[Ints, PartitionScore]:
    rng = np.random.default_rng(seed)
    sample = X[np.sort(rng.permutation(len(X))[:MOST_ROWS])]
    counts = [k] if k else range(2, min(most, max(len(sample) // 25, 2 * (len(sample) >= 16))) + 1)
    best: tuple[PartitionScore, Ints, PartitionScorer] | None = None
    least, chosen = np.inf, 0
    for count in counts:
        scorer = PartitionScorer(sample, count)
        verdict, labels = _best(scorer, proposals(sample, count, rng))
        doubt = _doubt(verdict, count)
        if k or (verdict.overlap <= 2 * CLEAR and doubt < least):
            best, least, chosen = (verdict, labels, scorer), doubt, count
        if best and count >= chosen + PATIENCE:
            break
    if not best:
        return np.zeros(len(X), dtype=np.intp), PartitionScore(0.0, 1.0, 1.0)
    verdict, labels, scorer = best
    return labels if len(sample) == len(X) else scorer.assign(X, labels), verdict


def _doubt(verdict: PartitionScore, count: int) -> float:
    """Too few groups are as clear as the right number; one more cuts through a group."""
    return float((verdict.overlap + 3e-4) * np.sqrt((verdict.cut + 0.03) / count))


def first_come(labels: Ints) -> Ints:
    """Renumber from 0 in order of first appearance."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[inverse]


def _linear_fill(X: Floats) -> Floats:
    """EM for one Gaussian, which keeps the weak directions that tell similar motions apart."""
    if X.shape[1] > WIDEST_COVARIANCE:
        return complete(X, degree=1).filled
    rows, identity = Rows(X), np.eye(X.shape[1])
    gaps, counts = rows.gaps, np.bincount(rows.kinds)
    filled, spread = np.where(gaps, np.nanmean(X, axis=0), X), 0.0 * identity
    floor = (1e-7 * filled.var(axis=0).mean() + 1e-30) * identity
    for _ in range(25):
        centre = filled.mean(axis=0)
        precision = dense.inverse(((filled - centre).T @ (filled - centre) + spread) / len(X) + floor)
        covariances = rows.conditionals(precision[None])[0][0]
        pulls = np.where(gaps, 0.0, X - centre) @ precision
        filled = np.where(gaps, centre - (covariances[rows.kinds] @ pulls[:, :, None])[:, :, 0], X)
        spread = 0.5 * np.tensordot(counts, covariances, 1)  # Halved, so that weak directions settle sooner.
    return filled
