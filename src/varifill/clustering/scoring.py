"""How good a partition is: how tightly its groups fit subspaces, and how clearly those tell rows apart."""

from dataclasses import dataclass

import numpy as np

from varifill._util.types import Floats, Ints
from varifill.algebra.kernels import squared_distances
from varifill.clustering.proposals import NEIGHBOURS, visible_rank

DIMENSION = 3
"""The noise level is taken from beyond this many directions. Further ones are still modelled."""
TAILS = 5.0
"""The degrees of freedom of Student's t."""
TEMPERATURE = 4.0
"""Log-likelihoods are divided by this before they are compared, as the models are overconfident."""
FIT_WEIGHT, OVERLAP_WEIGHT = 0.6, 3.0
"""Beside a weight of 1 on the cut. These and the floors in `clarity` were tuned on Hopkins 155."""
FEWEST_IN_GROUP = DIMENSION + 1
"""Fewer rows fit any subspace."""


@dataclass(frozen=True)
class PartitionScore:
    """`overlap` is the share of a typical group's rows that another group explains about as well.

    `cut` is the share of their nearest rows that are in other groups.
    """

    total: float
    overlap: float
    cut: float


def nearest_rows(X: Floats) -> Ints:
    count = min(NEIGHBOURS, len(X) - 1)
    return np.argpartition(squared_distances(X, X), count, axis=1)[:, : count + 1]


def separation(likelihoods: Floats, labels: Ints, near: Ints) -> tuple[float, float]:
    """The overlap, and the share of a typical group's `near` rows that are in other groups."""
    members = labels[:, None] == np.arange(likelihoods.shape[1])
    margins = likelihoods[members] - np.where(members, -np.inf, likelihoods).max(axis=1)
    each = np.array(
        [0.5 - 0.5 * np.tanh(margins / (2 * TEMPERATURE)), (labels[near] != labels[:, None]).mean(axis=1)]
    )
    overlap, cut = (each @ members / members.sum(axis=0)).mean(axis=1)
    return float(overlap), float(cut)


def clarity(overlap: float, cut: float, overlap_weight: float, cut_weight: float = 1.0) -> float:
    """Higher for groups that are better told apart, down to about one row in a few hundred."""
    return float(-overlap_weight * np.log(0.003 + overlap) - cut_weight * np.log(0.01 + cut))


class PartitionScorer:
    """Of partitions of X into k groups, in as many principal directions as k subspaces need."""

    def __init__(self, X: Floats, k: int) -> None:
        self._centre, self._k = X.mean(axis=0), k
        _, values, axes = np.linalg.svd(X - self._centre, full_matrices=False)
        self._axes = axes[: visible_rank(values, min(4 * k + 4, len(values)))].T
        self._rows = rows = (X - self._centre) @ self._axes
        self._near = nearest_rows(rows)

    def score(self, labels: Ints) -> PartitionScore:
        if np.bincount(labels, minlength=self._k).min() < FEWEST_IN_GROUP:
            return PartitionScore(-np.inf, 1.0, 1.0)
        detailed, plain = self._likelihoods(self._rows, labels)
        overlap, cut = separation(detailed, labels, self._near)
        fit = plain[np.arange(len(labels)), labels].mean()
        return PartitionScore(float(FIT_WEIGHT * fit + clarity(overlap, cut, OVERLAP_WEIGHT)), overlap, cut)

    def improved(self, labels: Ints) -> Ints:
        """Move each row to its likeliest group, until none moves."""
        for _ in range(20):
            moved = self._likelihoods(self._rows, labels)[0].argmax(axis=1)
            if (moved == labels).all() or np.bincount(moved, minlength=self._k).min() < FEWEST_IN_GROUP:
                break
            labels = moved
        return labels

    def assign(self, X: Floats, labels: Ints) -> Ints:
        """Labels for other rows, from those of the scorer's own."""
        return np.asarray(self._likelihoods((X - self._centre) @ self._axes, labels)[0].argmax(axis=1))

    def _likelihoods(self, rows: Floats, labels: Ints) -> Floats:
        """2 x rows x groups, in logs: with each group's whole covariance, and with one shared noise level."""
        width = rows.shape[1]
        noisy = width - min(DIMENSION, width - 1)
        groups = [self._rows[labels == label] for label in np.unique(labels)]
        shares = np.array([len(group) for group in groups]) / len(labels)
        centred = [group - group.mean(axis=0) for group in groups]
        variances, axes = np.linalg.eigh(np.array([part.T @ part / len(part) for part in centred]))
        variances = np.maximum(variances, 0.0)
        noise = shares @ variances[:, :noisy].mean(axis=1) + 1e-9 * self._rows.var()
        both = np.array([variances + 0.1 * noise, variances * (np.arange(width) >= noisy) + noise])
        offsets = (rows - np.array([group.mean(axis=0) for group in groups])[:, None]) @ axes
        distances = np.einsum("grw,mgw->mrg", offsets**2, 1 / both)
        constants = np.log(shares) - 0.5 * np.log(both).sum(axis=2)
        return np.asarray(constants[:, None] - (TAILS + width) / 2 * np.log1p(distances / TAILS))
