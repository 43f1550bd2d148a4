"""Pieces as a statistical model, for rows that are noisy or that no piece pins down."""

from dataclasses import dataclass

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Bools, Floats
from varifill.solvers.pieces.mixture import Mixture
from varifill.solvers.pieces.observed import Observed
from varifill.solvers.pieces.search import SAMPLE_ROWS, Decomposition

FINAL_STEPS = 6
"""Of EM on noisy pieces, which lets them trade the rows that each took from the others."""
BLOCK_CELLS = 1_000_000


@stored("noisy pieces", "mixture", "column_scales", "ranks")
@dataclass(frozen=True, eq=False)
class NoisyPieces:
    """The `mixture` is of rows divided by `column_scales`. Its loadings are 0 beyond each piece's rank."""

    mixture: Mixture
    column_scales: Floats
    ranks: tuple[int, ...]

    @classmethod
    def of(cls, parts: Decomposition, rows: Floats, gaps: Bools) -> "NoisyPieces":
        ranks, scales = tuple(flat.rank for flat in parts.flats), parts.column_scales
        loadings = np.zeros((max(ranks), len(ranks), len(scales)))
        for index, flat in enumerate(parts.flats):
            loadings[: flat.rank, index] = (flat.basis * flat.deviations).T / scales
        variances = (loadings**2).sum(axis=(0, 2)) / len(scales)
        noise = np.array([flat.noise**2 for flat in parts.flats]) / np.mean(scales**2) / variances
        weights = np.append(parts.sizes, np.count_nonzero(parts.labels < 0) + 1) / (len(rows) + 1)
        mixture = Mixture(loadings / np.sqrt(variances)[:, None], np.maximum(noise, 1e-12), weights)
        if not all(flat.exact for flat in parts.flats):
            some = np.random.default_rng(0).permutation(len(rows))[: max(SAMPLE_ROWS, 300 * len(ranks))]
            sample = Observed.of(rows[some], gaps[some])
            sample = sample[np.flatnonzero(sample.values.any(axis=0))].normalised(scales, float)[0]
            for _ in range(FINAL_STEPS):
                mixture = mixture.stepped(sample)[0]
        return cls(mixture, scales, ranks)

    @property
    def degree(self) -> int:
        return min(2, len(self.ranks))

    def shares(self, rows: Floats, gaps: Bools) -> Floats:
        """Rows x pieces: the probability that each row comes from each piece."""
        blocks = (Observed.of(rows[block], gaps[block]) for block in self._blocks(len(rows)))
        found = (self.mixture.expect(each.normalised(self.column_scales, float)[0]) for each in blocks)
        return np.vstack([each.shares.T for each in found])

    def posterior(self, start: Floats, gaps: Bools, deviations: Floats) -> tuple[Floats, Floats]:
        """Every cell's mean and variance. A row that fits no piece keeps its `start` and `deviations`."""
        found = [self._posterior(start[at], gaps[at], deviations[at]) for at in self._blocks(len(start))]
        return np.vstack([means for means, _ in found]), np.vstack([variances for _, variances in found])

    def _blocks(self, count: int) -> list[slice]:
        size = max(16, BLOCK_CELLS // self.mixture.loadings.size)
        return [slice(at, at + size) for at in range(0, count, size)]

    def _posterior(self, start: Floats, gaps: Bools, deviations: Floats) -> tuple[Floats, Floats]:
        rows, sizes = Observed.of(start, gaps).normalised(self.column_scales, float)
        found, loadings = self.mixture.expect(rows), self.mixture.loadings.transpose(1, 0, 2)
        count, rank, _ = loadings.shape
        units = sizes[:, None] * self.column_scales
        fills = found.scores.reshape(rank, count, -1).transpose(1, 2, 0) @ loadings * units
        roots = found.factors.reshape(rank, rank, count, -1).transpose(0, 2, 3, 1) @ loadings
        own = ((roots**2).sum(axis=0) + self.mixture.noise[:, None, None]) * found.scales[:, :, None]
        shares = np.vstack([found.shares, found.background])[:, :, None]
        fills, own = np.vstack([fills, start[None]]), np.vstack([own * units**2, deviations[None] ** 2])
        means = (shares * fills).sum(axis=0)
        return means, (shares * (own + (fills - means) ** 2)).sum(axis=0)
