"""Partitions judged on the observed cells alone, by a mixture of noisy subspaces fitted over the gaps.

A fill that knows no groups draws them together. Here each group fills the rows in its own way.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from varifill._util.types import Floats, Ints
from varifill.algebra import dense
from varifill.algebra.kernels import squared_distances
from varifill.clustering.scoring import DIMENSION, nearest_rows, separation

TAILS = 10.0
POOLED = 0.3
"""How far a group's weak directions are drawn to the noise level of all groups."""
STEPS = 10
MOST_WORK = 6e7
"""Gap patterns x groups x columns cubed."""


class Rows:
    """Rows with gaps, grouped by their pattern."""

    def __init__(self, X: Floats) -> None:
        self.values, self.gaps = X, np.isnan(X)
        patterns, kinds = np.unique(self.gaps, axis=0, return_inverse=True)
        self.kinds, self.count, self.seen = kinds.ravel(), len(patterns), (~self.gaps).sum(axis=1)
        self._patterns = patterns

    def conditionals(self, precisions: Floats) -> tuple[Floats, Floats]:
        """For groups x patterns: the gaps' covariance, padded with 0, and minus its log-determinant."""
        pairs = self._patterns[:, :, None] & self._patterns[:, None, :]
        blocks = np.where(pairs, precisions[:, None], np.eye(pairs.shape[1]))
        return dense.inverse(blocks) * pairs, np.linalg.slogdet(blocks)[1]


@dataclass(frozen=True, eq=False)
class Expectation:
    """By group: each row's log-likelihood, share, weight and fill, and the summed covariance of the gaps."""

    likelihoods: Floats
    shares: Floats
    weights: Floats
    fills: Floats
    spreads: Floats

    @classmethod
    def of(cls, labels: Ints, filled: Floats, k: int) -> "Expectation":
        shares, width = np.eye(k)[labels].T, filled.shape[1]
        return cls(shares, shares, shares, np.repeat(filled[None], k, axis=0), np.zeros((k, width, width)))

    @property
    def labels(self) -> Ints:
        return np.asarray(self.likelihoods.argmax(axis=0))

    @property
    def likelihood(self) -> float:
        return float(np.logaddexp.reduce(self.likelihoods, axis=0).mean())

    @property
    def filled(self) -> Floats:
        return np.asarray(np.einsum("gr,grc->rc", self.shares, self.fills))

    def stepped(self, rows: Rows) -> "Expectation":
        """One step of EM for Student's t: fit the groups to these fills, then place `rows` in them."""
        sizes, width = self.shares.sum(axis=1) + 1e-6, self.fills.shape[2]
        means = (self.weights[:, None] @ self.fills) / (self.weights.sum(axis=1) + 1e-9)[:, None, None]
        centred = self.fills - means
        scatter = (centred * self.weights[:, :, None]).transpose(0, 2, 1) @ centred + self.spreads
        variances, axes = np.linalg.eigh(scatter / sizes[:, None, None])
        weak = np.arange(width) < width - min(DIMENSION, width - 1)
        variances = np.maximum(variances, 0.0)
        noise = np.average(variances[:, weak].mean(axis=1), weights=sizes)
        variances = variances * (1 - POOLED * weak) + POOLED * noise + 1e-7 * variances.mean() + 1e-30
        precisions = axes / variances[:, None] @ axes.transpose(0, 2, 1)

        covariances, volumes = rows.conditionals(precisions)
        offsets = np.where(rows.gaps, 0.0, rows.values - means)
        offsets -= (covariances[:, rows.kinds] @ (offsets @ precisions)[..., None])[..., 0]
        distances = ((offsets @ axes) ** 2 / variances[:, None]).sum(axis=2)
        constants = np.log(sizes / sizes.sum()) - 0.5 * np.log(variances).sum(axis=1)
        likelihoods = constants[:, None] - 0.5 * volumes[:, rows.kinds]
        likelihoods -= (TAILS + rows.seen) / 2 * np.log1p(distances / TAILS)
        shares = np.exp(likelihoods - np.logaddexp.reduce(likelihoods, axis=0))
        counts = np.array([np.bincount(rows.kinds, each, rows.count) for each in shares])
        spreads = 0.8 * np.einsum(
            "gp,gpab->gab", counts, covariances
        )  # Less, so that weak directions settle.
        weights = shares * (TAILS + rows.seen) / (TAILS + distances)
        return Expectation(likelihoods, shares, weights, offsets + means, spreads)


class Search:
    """EM from many starts. `filled` is a first fill of `X`."""

    def __init__(self, X: Floats, filled: Floats, k: int) -> None:
        self._rows, self._filled, self._k = Rows(X), filled, k
        self.affordable = self._rows.count * k * X.shape[1] ** 3 < MOST_WORK and X.shape[1] > 1

    def best(self, starts: Iterable[Ints], rng: np.random.Generator) -> Expectation | None:
        """Beside the `starts`, each group of the likeliest in turn is begun afresh around a random row."""
        count, k = len(self._filled), self._k
        found = [self._fitted(labels, self._filled) for labels in starts]
        for attempt in range(6 + 2 * k):
            likeliest = max(found, key=lambda each: each.likelihood)
            labels = np.where(np.arange(k)[:, None] == attempt % k, -np.inf, likeliest.likelihoods).argmax(0)
            distances = squared_distances(self._filled[[rng.integers(count)]], self._filled)[0]
            labels[np.argsort(distances)[: max(12, count // (4 * k))]] = attempt % k
            found.append(self._fitted(labels, likeliest.filled))
        near = nearest_rows(self._filled)
        scores = [self._score(each, near) for each in found]
        return found[int(np.argmax(scores))] if np.isfinite(max(scores)) else None

    def _fitted(self, labels: Ints, filled: Floats) -> Expectation:
        state = Expectation.of(labels, filled, self._k)
        for _ in range(STEPS):
            state = state.stepped(self._rows)
        return state

    def _score(self, state: Expectation, near: Ints) -> float:
        """With many entries per row, the likelihood gains most by splitting quiet rows from noisy ones."""
        if np.bincount(state.labels, minlength=self._k).min() < 4:
            return -np.inf
        overlap, cut = separation(state.likelihoods.T, state.labels, near)
        weight = 0.05 * max(self._rows.seen.mean() - DIMENSION, 0.5) ** 2
        return float(state.likelihood - weight * (2 * np.log(0.003 + overlap) + np.log(0.01 + cut)))
