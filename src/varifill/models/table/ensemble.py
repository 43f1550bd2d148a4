"""A noisy table's predictors, and the weights of their estimates. Working units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Floats
from varifill.models.predictor import Estimate, Estimates, Predictor
from varifill.models.table.task import Generative, Rows

CHUNK_CELLS = 40_000
"""Rows are filled in chunks of about this size, so that all their estimates stay in cache."""
FEWEST_ROWS = 64
"""In a chunk, however wide the table."""


def chunks(count: int, width: int) -> list[slice]:
    """Stretches of rows: at least two, so that a small table uses a second core."""
    step = max(1, min(max(CHUNK_CELLS // max(width, 1), FEWEST_ROWS), -(-count // 2)))
    return [slice(at, at + step) for at in range(0, count, step)]


@stored("ensemble", "predictors", "weights", "variance_weights")
@dataclass(frozen=True, eq=False)
class Ensemble:
    """Each mapping gives, for an estimate's name, its weight in each working column.

    `weights` mix the means. `variance_weights` mix the variances, which not every estimate has.
    """

    predictors: tuple[Predictor[Rows], ...]
    weights: Mapping[str, Floats]
    variance_weights: Mapping[str, Floats]

    def estimates(self, rows: Rows) -> Estimates:
        found: dict[str, Estimate] = {}
        for predictor in self.predictors:
            found |= predictor.predict(rows, found)
        return found

    def predict(self, rows: Rows) -> tuple[Floats, Floats]:
        """The means and standard deviations of the gaps."""
        return self.combine(self.estimates(rows))

    def combine(self, found: Estimates) -> tuple[Floats, Floats]:
        """Disagreement between the estimates adds to the variance."""
        mean = np.asarray(sum(weight * found[name].means for name, weight in self.weights.items()))
        variance = sum(weight * (found[name].means - mean) ** 2 for name, weight in self.weights.items())
        for name, weight in self.variance_weights.items():
            variance += weight * np.asarray(found[name].variances)
        return mean, np.sqrt(np.maximum(variance, 1e-18))

    def noise(self, rows: Rows, found: Estimates, rng: np.random.Generator) -> Floats:
        """Standardised departures from the mean, with the shape and correlations of the mixture's."""
        sources = [(p, name) for p in self.predictors if isinstance(p, Generative) for name in p.names]
        shares = np.array([self.variance_weights[name].mean() for _, name in sources]) + 1e-12
        shares /= shares.sum()
        chosen, drawn = rng.choice(len(sources), len(rows), p=shares), np.zeros_like(rows.numbers)
        mean, square = np.zeros((2, *drawn.shape))
        for index, (predictor, name) in enumerate(sources):
            if (own := chosen == index).any():
                drawn[own] = predictor.draw(Rows(rows.numbers[own]), name, rng)
            mean += shares[index] * found[name].means
            square += shares[index] * (found[name].means ** 2 + np.asarray(found[name].variances))
        deviations = np.sqrt(np.maximum(square - mean**2, 1e-12))
        return np.where(np.isnan(rows.numbers), (drawn - mean) / deviations, 0.0)
