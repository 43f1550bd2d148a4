"""The best of the proposed partitions of complete rows, and the number of groups if that is not given."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from varifill._util.types import Floats, Ints
from varifill.clustering.proposals import proposals
from varifill.clustering.scoring import PartitionScore, PartitionScorer

MOST_ROWS = 2000
"""Further rows are assigned to the subspaces of a sample."""
CLEAR = 0.02
"""Groups that overlap less than this are taken to be real."""
PATIENCE = 3
"""How many larger numbers of groups are tried after the best so far."""
ROWS_PER_GROUP, FEWEST_ROWS = 25, 16
"""No more groups are tried than have so many rows each; two, from the fewest rows that can show them."""
SAME = 0.97
"""Two partitions agree if they treat this share of the rows alike."""
EVIDENCE_WEIGHTS = {"agreement": 3.8, "balance": 2.7, "overlap": -0.7, "thickness": -1.4, "count": -2.6}
"""A logistic fit to Hopkins 155 and to generated noisy unions; docs/clustering.md describes it."""


@dataclass(frozen=True, eq=False)
class Partition:
    labels: Ints
    score: PartitionScore


def first_come(labels: Ints) -> Ints:
    """Renumber from 0 in order of first appearance."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[inverse]


def distinct(candidates: Iterable[Ints]) -> list[Ints]:
    return list({first_come(each).tobytes(): each for each in candidates}.values())


def best_partition(X: Floats, k: int | None, most: int, seed: int, rivals: Iterable[Ints] = ()) -> Partition:
    """Without `k`, into the number of groups with most evidence, or into one if all overlap.

    `rivals` are further partitions into `k` groups.
    """
    rng = np.random.default_rng(seed)
    rows = np.sort(rng.permutation(len(X))[:MOST_ROWS])
    sample = X[rows]
    most = min(most, max(len(sample) // ROWS_PER_GROUP, 2 * (len(sample) >= FEWEST_ROWS)))
    best: tuple[Partition, PartitionScorer] | None = None
    strongest, chosen = -np.inf, 0
    for count in [k] if k else range(2, most + 1):
        scorer, candidates = PartitionScorer(sample, count), list(proposals(sample, count, rng))
        found = _best(scorer, candidates + [each[rows] for each in rivals])
        if k:
            best = found, scorer
        elif found.score.overlap <= 2 * CLEAR and (own := _evidence(sample, found, candidates)) > strongest:
            best, strongest, chosen = (found, scorer), own, count
        if best and count >= chosen + PATIENCE:
            break
    if not best:
        return Partition(np.zeros(len(X), dtype=np.intp), PartitionScore(0.0, 1.0, 1.0))
    found, scorer = best
    return found if len(sample) == len(X) else Partition(scorer.assign(X, found.labels), found.score)


def _best(scorer: PartitionScorer, candidates: list[Ints]) -> Partition:
    """If even the best is unclear, every candidate is first improved row by row."""
    candidates = distinct(candidates)
    scored = [Partition(each, scorer.score(each)) for each in candidates]
    if max(scored, key=lambda each: each.score.total).score.overlap > CLEAR:
        scored += [Partition(each, scorer.score(each)) for each in map(scorer.improved, candidates)]
    return max(scored, key=lambda each: each.score.total)


def _evidence(X: Floats, found: Partition, candidates: list[Ints]) -> float:
    """For a number of groups. At the right one the proposals agree; at a wrong one each cuts elsewhere."""
    sizes = np.bincount(found.labels)
    groups = (X[found.labels == label] for label in range(len(sizes)))
    off_plane = sum((np.linalg.svdvals(group - group.mean(axis=0))[2:] ** 2).sum() for group in groups)
    signs = {
        "agreement": np.mean([_shared(found.labels, each) > SAME for each in candidates]),
        "balance": np.log(sizes.min() / sizes.mean()),
        "overlap": np.log(found.score.overlap + 3e-4),
        "thickness": np.log(off_plane / len(X) + 1e-12 * X.var(axis=0).sum()),
        "count": np.log(len(sizes)),
    }
    return float(sum(EVIDENCE_WEIGHTS[name] * value for name, value in signs.items()))


def _shared(labels: Ints, others: Ints) -> float:
    """The share of the rows that stay together, whichever way the groups are matched."""
    table = np.zeros((labels.max() + 1, others.max() + 1))
    np.add.at(table, (labels, others), 1)
    return float(min(table.max(axis=0).sum(), table.max(axis=1).sum()) / len(labels))
