"""The predictors of a noisy table, mixture levels and local kernels, and their weights. Working units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from varifill._util.partitions import Partitions
from varifill._util.records import stored
from varifill._util.types import Bools, Floats, Progress
from varifill.models.selection.blend import HeldOut, blend_error, blend_weights
from varifill.models.settings import Settings
from varifill.models.table import factor_analysis as factors
from varifill.models.table import mixture_forest as forest
from varifill.models.table.factor_analysis import Factors
from varifill.models.table.local_kernel import SCALES, Local, fingerprints
from varifill.models.table.mixture_forest import Grove

WIDEST_MIXTURE = 200
MOST_ROUNDS = 4
CHUNK_CELLS = 40_000
CHEAP_CELLS = 25_000


def chunks(count: int, width: int) -> list[slice]:
    """Stretches of rows: at least two, so that a small table uses a second core."""
    step = max(1, min(max(CHUNK_CELLS // max(width, 1), 64), -(-count // 2)))
    return [slice(at, at + step) for at in range(0, count, step)]


@stored("ensemble", "groves", "own_weights", "local", "weights")
@dataclass(frozen=True, eq=False)
class Ensemble:
    """Weights are predictors x columns: the groves' levels in order, then the kernel's scales.

    `own_weights` mix the levels alone. They give the variances, which the kernel has none of.
    """

    groves: tuple[Grove | Factors, ...]
    own_weights: Floats
    local: Local | None
    weights: Floats

    def predict(self, rows: Floats) -> tuple[Floats, Floats]:
        """The means and standard deviations of the gaps."""
        moments = self.level_moments(rows)
        return self.combine(moments, self.kernel_means(rows))

    def level_moments(self, rows: Floats) -> Floats:
        return np.array([found for grove in self.groves for found in grove.moments(rows)])

    def kernel_means(self, rows: Floats) -> Floats:
        if self.local is None:
            return np.empty((0, *rows.shape))
        return self.local.means(self._view(rows), fingerprints(rows))

    def combine(self, moments: Floats, kernel_means: Floats) -> tuple[Floats, Floats]:
        """From predictors x 2 x rows x columns, and scales x rows x columns."""
        means = np.concatenate([moments[:, 0], kernel_means])
        mean = np.einsum("prc,pc->rc", means, self.weights)
        variance = np.einsum("prc,pc->rc", moments[:, 1] - moments[:, 0] ** 2, self.own_weights)
        variance += np.einsum("prc,pc->rc", (means - mean) ** 2, self.weights)
        return mean, np.sqrt(np.maximum(variance, 1e-18))

    def noise(self, rows: Floats, rng: np.random.Generator) -> Floats:
        """Standardised departures from the mean, with the shape and correlations of the mixture's."""
        levels = [(grove, level) for grove in self.groves for level in range(len(grove.sizes))]
        shares = self.own_weights.mean(axis=1)
        chosen, drawn = rng.choice(len(levels), len(rows), p=shares / shares.sum()), np.zeros_like(rows)
        for index in np.unique(chosen):
            grove, level = levels[index]
            drawn[chosen == index] = grove.draw(rows[chosen == index], level, rng)
        mean, square = np.tensordot(shares, self.level_moments(rows), 1)
        return np.where(np.isnan(rows), (drawn - mean) / np.sqrt(np.maximum(square - mean**2, 1e-12)), 0.0)

    def _view(self, rows: Floats) -> Floats:
        last = self.groves[-1]
        return last.warp.forward(rows) if isinstance(last, Grove) else rows

    def anchored(self, rows: Floats, fills: Floats, relevance: Floats, scales: Floats) -> "Ensemble":
        """With these rows as the kernel's neighbours."""
        filled = np.where(np.isnan(rows), fills, rows)
        neighbours = int(np.clip(0.8 * rows.shape[1], 32, 64))
        local = Local(
            self._view(filled) * relevance, filled, fingerprints(rows), relevance, scales, neighbours
        )
        return replace(self, local=local)


def select(
    rows: Floats,
    numeric: Bools,
    held: HeldOut,
    settings: Settings,
    data: Partitions,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Ensemble, Floats, Floats]:
    """Fit and weigh the predictors on rows that lack the held-out cells.

    Also returns the means and standard deviations of the gaps of `rows`.
    """
    count, width = rows.shape
    grown: tuple[Sequence[Grove | Factors], list[list[Floats]]]
    if width > WIDEST_MIXTURE or width > max(2 * count, 40):
        grown = factors.grow(rows, held, progress)
    else:
        grown = forest.grow(rows, numeric, held, settings, data, rng, progress)
    groves, moments = _without_unused(grown[0], grown[1], held, rng) if not settings.components else grown
    levels = np.array([found for each in moments for found in each])
    errors = held.balanced_errors(levels[:, 0])
    own = blend_weights(errors, held.columns, width, rng)
    ensemble = Ensemble(tuple(groves), own, None, own)
    means, spreads = ensemble.combine(levels, np.empty((0, count, width)))
    if settings.kernel not in ("auto", "gaussian") or len(np.unique(fingerprints(rows))) < 4:
        return ensemble, means, spreads

    # Each round of the kernel improves the neighbours of the next.
    scales = np.array([((settings.width or a**0.5) ** 2, settings.smoothing or b) for a, b in SCALES])
    asked = settings.kernel == "gaussian" or settings.width or settings.smoothing
    # It mends rare large errors that the held-out cells may not show, so it stays where it costs little.
    asked = asked or (len(held.truth) >= 100 and rows.size < CHEAP_CELLS * settings.work)
    before = levels[:, 0]
    for _ in range(MOST_ROUNDS):
        trial = ensemble.anchored(rows, means, held.relevance(means), scales)
        kernel_means = np.concatenate(data.spread(trial.kernel_means, _halves(rows)), axis=1)
        errors = held.balanced_errors(np.concatenate([levels[:, 0], kernel_means, before]))
        both = errors[: -len(before)]
        error, best = blend_error(both), blend_error(errors[-len(before) :])
        if (asked and not ensemble.local) or (len(held.truth) >= 20 and error < 0.995 * best):
            ensemble = replace(trial, weights=blend_weights(both, held.columns, width, rng))
            means, spreads = ensemble.combine(levels, kernel_means)
        if error >= 0.93 * best:
            break
        before = np.concatenate([levels[:, 0], kernel_means])
    return ensemble, means, spreads


def _halves(rows: Floats) -> list[Floats]:
    return np.array_split(rows, 2 * -(-len(rows) // 10_000))


def _without_unused(
    groves: Sequence[Grove | Factors], moments: list[list[Floats]], held: HeldOut, rng: np.random.Generator
) -> tuple[list[Grove | Factors], list[list[Floats]]]:
    """Drop the last levels of each grove where they get next to no weight."""
    errors = held.balanced_errors(np.array([found[0] for each in moments for found in each]))
    shares = blend_weights(errors, np.zeros_like(held.columns), 1, rng)[:, 0]
    tails = np.split(shares, np.cumsum([len(each) for each in moments])[:-1])
    depths = [int((np.cumsum(tail[::-1]) > 0.03).sum()) for tail in tails]
    kept = [index for index, depth in enumerate(depths) if depth]
    return [groves[i].cut(depths[i]) for i in kept], [moments[i][: depths[i]] for i in kept]


def refit(ensemble: Ensemble, rows: Floats, fills: Floats, data: Partitions, steps: int) -> Ensemble:
    """Learn from all the data, held-out cells included. `rows` are the sample of it, with their `fills`."""
    for _ in range(steps):
        ensemble = replace(ensemble, groves=tuple(grove.refined(data) for grove in ensemble.groves))
    if ensemble.local is None:
        return ensemble
    metric = ensemble.local.relevance, ensemble.local.scales
    parts = data.spread(ensemble.anchored(rows, fills, *metric).predict, _halves(rows))
    return ensemble.anchored(rows, np.vstack([means for means, _ in parts]), *metric)
