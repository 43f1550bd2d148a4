"""EM over the gaps for a mixture of low-rank angular Gaussians, each with its own noise.

An angular Gaussian is the law of a Gaussian row's direction, so a row's length counts for nothing. Its fit is
Tyler's estimator, which collapses onto a subspace that holds most of the rows: spare directions die out. One
more component, the background, is uniform, and takes the rows that fit no other.
"""

from dataclasses import dataclass

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Floats
from varifill.algebra import dense
from varifill.solvers.pieces.observed import Observed, inverse_factors, lower_triangle, packed_grams

ROUNDING_MARGIN = 800
"""Noise variances stay this many roundings above 0, since a residual is a difference of squares."""
RIDGE = 1e-3
"""On the loadings, in rows. It holds a column that a component never sees; 0.05 slows the collapse."""
LEAST_LOG_SHARE = -30.0
"""Smaller responsibilities are raised to this, as subnormal numbers are slow."""


@dataclass(frozen=True, eq=False)
class Expectation:
    """`shares` are the responsibilities, and `scales` each row's variance factor; both components x rows.

    `scores` are rank x (components * rows), and `factors` the roots of their covariances.
    """

    shares: Floats
    background: Floats
    scales: Floats
    scores: Floats
    factors: Floats


@stored("subspace mixture", "loadings", "noise", "weights")
@dataclass(frozen=True, eq=False)
class Mixture:
    """Of rows with a mean square of 1.

    Attributes
    ----------
    loadings : rank x components x columns.
    noise : each component's noise variance, as a share of its whole variance.
    weights : each component's share of the rows, and last the background's.
    """

    loadings: Floats
    noise: Floats
    weights: Floats

    @property
    def least_noise(self) -> float:
        return ROUNDING_MARGIN * float(np.finfo(self.loadings.dtype).eps)

    def expect(self, rows: Observed) -> Expectation:
        rank, count, width = self.loadings.shape
        deviations, counts = np.sqrt(self.noise)[:, None], rows.counts
        whitened = self.loadings / deviations
        factors = inverse_factors(packed_grams(whitened, rows.seen), rank, 1.0)
        products = (whitened.reshape(-1, width) @ rows.values).reshape(rank, -1)
        inside = np.einsum("abn,bn->an", factors, products)
        outside = 1 - np.einsum("an,an->n", inside, inside).reshape(count, -1) / counts
        np.maximum(outside, self.least_noise / 100, out=outside)
        logs = np.log(np.einsum("aan->an", factors)).sum(axis=0).reshape(count, -1)
        logs += np.log(self.weights[:-1, None]) - counts / 2 * np.log(outside)
        uniform = np.log(self.weights[-1])
        top = np.maximum(logs.max(axis=0), uniform)
        shares = np.exp(np.maximum(logs - top, LEAST_LOG_SHARE))
        background = np.exp(np.maximum(uniform - top, LEAST_LOG_SHARE))
        total = shares.sum(axis=0) + background
        scores = np.einsum("abn,an->bn", factors, inside).reshape(rank, count, -1) / deviations
        scales = outside / self.noise[:, None]
        return Expectation(shares / total, background / total, scales, scores.reshape(rank, -1), factors)

    def stepped(self, rows: Observed) -> tuple["Mixture", Floats]:
        """One step of parameter-expanded EM, and the responsibilities that it started from."""
        (rank, count, width), dtype = self.loadings.shape, self.loadings.dtype
        found, (first, second) = self.expect(rows), lower_triangle(rank)
        shares, pulls = found.shares.ravel(), found.shares / found.scales
        pulled = found.scores * pulls.ravel()
        moments = np.empty((len(first), len(shares)), dtype)
        for i in range(rank):
            row = moments[i * (i + 1) // 2 :][: i + 1]
            np.einsum("an,abn->bn", found.factors[i:, i] * shares, found.factors[i:, : i + 1], out=row)
            row += pulled[i] * found.scores[: i + 1]
        moments = (moments.reshape(-1, len(rows)) @ rows.seen.T).reshape(len(first), -1).astype(float)
        cross = (pulled.reshape(-1, len(rows)) @ rows.values.T).reshape(rank, -1).astype(float)

        roots = inverse_factors(moments, rank, RIDGE)
        inside = np.einsum("abn,bn->an", roots, cross)
        loadings = np.einsum("abn,an->bn", roots, inside).reshape(rank, count, width)
        cells = found.shares @ rows.counts
        explained = (inside**2).reshape(rank, count, width).sum(axis=(0, 2))
        noise = np.maximum((pulls @ rows.counts - explained) / cells, 1e-30)
        # The expansion: the scores' own covariance moves into the loadings.
        covariances = np.empty((count, rank, rank))
        pooled = moments.reshape(-1, count, width).sum(axis=2) / cells
        covariances[:, first, second] = covariances[:, second, first] = pooled.T
        loadings = np.einsum("akd,kab->bkd", loadings, dense.cholesky(covariances))
        variances = (loadings**2).sum(axis=(0, 2)) / width + noise
        loadings /= np.sqrt(variances)[:, None]
        noise = np.maximum(noise / variances, self.least_noise)
        weights = np.append(found.shares.sum(axis=1), found.background.sum()) / len(rows)
        return Mixture(loadings.astype(dtype), noise.astype(dtype), weights.astype(dtype)), found.shares
