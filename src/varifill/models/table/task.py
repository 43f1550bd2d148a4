"""What a table's predictors are given, and what they may offer beyond `models.predictor`. Working units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self, runtime_checkable

import numpy as np

from varifill._util.partitions import Partitions
from varifill._util.types import Bools, Floats, Progress
from varifill.models.predictor import Estimate, Estimates
from varifill.models.selection.blend import HeldOut, blend_weights
from varifill.models.settings import Settings
from varifill.models.table.warp import Warp

WIDEST_MIXTURE = 200
"""Beyond this many columns, full covariance matrices cost too much."""
ALWAYS_NARROW = 40
"""Up to this many columns, a ridge is enough even with fewer rows than columns."""
LEAST_WEIGHT = 0.03
"""The last estimates of a series are dropped if together they get less."""


@dataclass(frozen=True, eq=False)
class Rows:
    """`numbers` are rows x working columns, standardised, with NaN in the gaps."""

    numbers: Floats

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, chosen: slice) -> "Rows":
        return Rows(self.numbers[chosen])


@dataclass(frozen=True, eq=False)
class Task:
    """`rows` lack the `held` cells. `numeric` marks the working columns that are a number of the table.

    `warp` makes skewed ones nearly normal. `workers` spreads independent jobs; `progress` takes the
    share of this learner's work that is done.
    """

    rows: Rows
    numeric: Bools
    warp: Warp
    held: HeldOut
    settings: Settings
    workers: Partitions
    rng: np.random.Generator
    progress: Progress

    @property
    def wide(self) -> bool:
        """Whether the table needs factor models in place of mixtures."""
        count, width = self.rows.numbers.shape
        return width > WIDEST_MIXTURE or width > max(2 * count, ALWAYS_NARROW)

    def weights(self, found: Estimates) -> dict[str, Floats]:
        """For each estimate's name, its weight in each working column."""
        errors = self.held.balanced_errors([each.means for each in found.values()])
        weights = blend_weights(errors, self.held.columns, len(self.numeric), self.rng)
        return dict(zip(found, weights, strict=True))

    def blended(self, found: Estimates) -> Floats:
        """The best mix of the estimates' means."""
        return np.asarray(sum(weight * found[name].means for name, weight in self.weights(found).items()))

    def useful_depths(self, series: Sequence[Sequence[Estimate]]) -> list[int]:
        """For each series of ever costlier estimates, how many of its first are worth keeping."""
        if self.settings.components:
            return [len(each) for each in series]
        errors = self.held.balanced_errors([found.means for each in series for found in each])
        shares = blend_weights(errors, np.zeros_like(self.held.columns), 1, self.rng)[:, 0]
        tails = np.split(shares, np.cumsum([len(each) for each in series])[:-1])
        return [int((np.cumsum(tail[::-1]) > LEAST_WEIGHT).sum()) for tail in tails]


def from_moments(moments: Floats) -> Estimate:
    """Of means and mean squares."""
    return Estimate(moments[0], moments[1] - moments[0] ** 2)


@runtime_checkable
class Generative(Protocol):
    """A predictor whose estimates are the moments of a joint distribution of the working columns."""

    @property
    def names(self) -> list[str]:
        """Of its estimates."""

    def draw(self, rows: Rows, name: str, rng: np.random.Generator) -> Floats:
        """The numbers with random gaps, from the distribution behind one estimate."""

    def refined(self, data: Partitions) -> Self:
        """One step of EM over all the data, whose pieces are working columns."""


@runtime_checkable
class Anchored(Protocol):
    """A predictor that remembers filled rows."""

    def anchored(self, rows: Rows, fills: Floats) -> Self:
        """With these rows in place of those it had."""
