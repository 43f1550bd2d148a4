"""Noisy affine subspaces of rising dimension, for tables too wide for full covariance matrices."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from varifill._util.partitions import Partitions
from varifill._util.records import stored
from varifill._util.types import Floats, Progress
from varifill.algebra.dense import singular_pairs
from varifill.models.selection.blend import HeldOut

RANKS = (2, 4, 8, 16, 32, 64)
STEPS = 5
_CHUNK_CELLS = 4_000_000


@stored("factor model", "loadings", "noise")
@dataclass(frozen=True, eq=False)
class Subspace:
    """Factor analysis: a row is loadings @ (1, z) plus noise, with z standard normal."""

    loadings: Floats
    noise: Floats

    def _posterior(self, rows: Floats) -> tuple[Floats, Floats]:
        """The mean and covariance of each row's (1, z)."""
        weights, free = ~np.isnan(rows) / self.noise, self.loadings[:, 1:]
        rank = free.shape[1]
        precisions = np.tile(np.eye(rank), (len(rows), 1, 1))
        for part in _chunks(len(free), rank**2):
            precisions += (weights[:, part] @ _squares(free[part])).reshape(-1, rank, rank)
        covariances = np.pad(np.linalg.inv(precisions), ((0, 0), (1, 0), (1, 0)))
        pulls = np.nan_to_num(rows - self.loadings[:, 0]) * weights @ self.loadings
        scores = (covariances @ pulls[:, :, None])[:, :, 0]
        scores[:, 0] = 1.0
        return scores, covariances

    def moments(self, rows: Floats) -> Floats:
        scores, covariances = self._posterior(rows)
        means, flat = scores @ self.loadings.T, covariances.reshape(len(rows), -1)
        parts = [flat @ _squares(self.loadings[part]).T for part in _chunks(len(self.noise), flat.shape[1])]
        return np.array([means, means**2 + np.hstack(parts) + self.noise])

    def draw(self, rows: Floats, rng: np.random.Generator) -> Floats:
        scores, covariances = self._posterior(rows)
        roots = np.linalg.cholesky(covariances[:, 1:, 1:] + 1e-12 * np.eye(scores.shape[1] - 1))
        scores[:, 1:] += (roots @ rng.standard_normal((*roots.shape[:2], 1)))[:, :, 0]
        return scores @ self.loadings.T + np.sqrt(self.noise) * rng.standard_normal(rows.shape)

    def statistics(self, rows: Floats, index: int = 0) -> Floats:
        """Per column, over the rows that have it: the sum of squares, x (1, z), and (1, z)(1, z)'."""
        scores, covariances = self._posterior(rows)
        seen, known = (~np.isnan(rows)).astype(float), np.nan_to_num(rows)
        second = _squares(scores) + covariances.reshape(len(rows), scores.shape[1] ** 2)
        return np.column_stack([(known**2).sum(axis=0), known.T @ scores, seen.T @ second])

    def refined(self, sums: Floats) -> "Subspace":
        """One step of EM, with each factor's loadings shrunk by how little the columns use it."""
        size = self.loadings.shape[1]
        cross, second = sums[:, 1 : 1 + size], sums[:, 1 + size :].reshape(-1, size, size)
        prior = self.noise[:, None] / (np.mean(self.loadings**2, axis=0) + 1e-9)
        loadings = np.linalg.solve(second + prior[:, :, None] * np.eye(size), cross[:, :, None])[:, :, 0]
        left = np.maximum(sums[:, 0] - (loadings * cross).sum(axis=1), 0.0)
        counts = second[:, 0, 0]
        noise = (left + 10 * left.sum() / max(counts.sum(), 1)) / (counts + 10)
        return Subspace(loadings, noise + 1e-8)


@stored("factor analysis", "subspaces")
@dataclass(frozen=True, eq=False)
class Factors:
    """Each subspace is a predictor."""

    subspaces: tuple[Subspace, ...]

    @property
    def sizes(self) -> list[int]:
        return [1] * len(self.subspaces)

    def moments(self, rows: Floats) -> Iterator[Floats]:
        return (subspace.moments(rows) for subspace in self.subspaces)

    def draw(self, rows: Floats, level: int, rng: np.random.Generator) -> Floats:
        return self.subspaces[level].draw(rows, rng)

    def cut(self, levels: int) -> "Factors":
        return Factors(self.subspaces[:levels])

    def refined(self, data: Partitions) -> "Factors":
        return Factors(tuple(each.refined(data.fold(each.statistics, np.add)) for each in self.subspaces))


def grow(rows: Floats, held: HeldOut, progress: Progress) -> tuple[list[Factors], list[list[Floats]]]:
    """Double the dimension while that helps, each time from the principal axes of the last fill."""
    subspaces: list[Subspace] = []
    moments = []
    filled, best = np.nan_to_num(rows), np.inf
    for done, rank in enumerate(RANKS, 1):
        if subspaces and (2 * rank > len(rows) or rank**2 * rows.shape[1] > 5e7):
            break
        centre = filled.mean(axis=0)
        values, axes = singular_pairs((filled - centre).T)
        loadings = (axes * values)[:, :rank] / np.sqrt(len(rows))
        noise = np.full(len(centre), (values[rank:] ** 2).sum() / rows.size + 1e-6)
        subspace = Subspace(np.column_stack([centre, loadings]), noise)
        for _ in range(STEPS):
            subspace = subspace.refined(subspace.statistics(rows))
        subspaces.append(subspace)
        moments.append(subspace.moments(rows))
        filled = np.where(np.isnan(rows), moments[-1][0], rows)
        progress(done / len(RANKS))
        error = float(np.sum(held.errors(filled) ** 2))
        if error >= 0.995 * best:
            break
        best = error
    return [Factors(tuple(subspaces))], [moments]


def _squares(vectors: Floats) -> Floats:
    return (vectors[:, :, None] * vectors[:, None, :]).reshape(len(vectors), vectors.shape[1] ** 2)


def _chunks(count: int, cells: int) -> list[slice]:
    step = max(1, _CHUNK_CELLS // cells)
    return [slice(at, at + step) for at in range(0, count, step)]
