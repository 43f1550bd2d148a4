"""Mixture trees from several random starts, whose levels are averaged, and how they are grown."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from varifill._native.compiler import LANES
from varifill._native.triangles import triangle
from varifill._util.partitions import Partitions
from varifill._util.records import stored
from varifill._util.threads import parallel_map
from varifill._util.types import Bools, Floats, Progress
from varifill.models.selection.blend import HeldOut, blend_error
from varifill.models.settings import Settings
from varifill.models.table.mixture_tree import Growth, Shrinkage, Tree
from varifill.models.table.warp import Warp

RIDGES = (30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 0.01)
ROWS_PER_LEAF = 1.5
MOST_LEVEL_CELLS = 2_500_000
LEAST_GAIN = 0.003
"""The share of the held-out squared error that a level must remove for another to be tried."""


@stored("mixture forest", "warp", "trees")
@dataclass(frozen=True, eq=False)
class Grove:
    """Trees of one depth on one view of the columns. Each level is a predictor."""

    warp: Warp
    trees: tuple[Tree, ...]

    @property
    def sizes(self) -> list[int]:
        return [LANES**depth for depth in range(len(self.trees[0].levels))]

    def moments(self, rows: Floats) -> Iterator[Floats]:
        """For each level, the means and mean squares of the gaps."""
        warped = self.warp.forward(rows)
        for found in zip(*(tree.moments(warped) for tree in self.trees), strict=True):
            yield _averaged(self.warp, found)

    def draw(self, rows: Floats, level: int, rng: np.random.Generator) -> Floats:
        warped, owners = self.warp.forward(rows), rng.integers(len(self.trees), size=len(rows))
        for index, tree in enumerate(self.trees):
            warped[owners == index] = tree.draw(warped[owners == index], level, rng)
        return self.warp.backward(warped)

    def cut(self, levels: int) -> "Grove":
        return Grove(self.warp, tuple(replace(tree, levels=tree.levels[:levels]) for tree in self.trees))

    def refined(self, data: Partitions) -> "Grove":
        """One step of EM over all the data."""
        sums = iter(data.fold(self._statistics, _added))
        trees = (tree.refined([next(sums) for _ in tree.levels]) for tree in self.trees)
        return Grove(self.warp, tuple(trees))

    def _statistics(self, rows: Floats, index: int) -> list[Floats]:
        warped = self.warp.forward(rows)
        each = parallel_map(lambda tree: tree.statistics(warped), self.trees)
        return [sums for tree in each for sums in tree]


def _added(first: list[Floats], second: list[Floats]) -> list[Floats]:
    return [a + b for a, b in zip(first, second, strict=True)]


def _averaged(warp: Warp, moments: Sequence[Floats]) -> Floats:
    plain = map(warp.backward_moments, moments) if len(warp.columns) else moments
    return np.asarray(sum(plain) / len(moments))


def grow(
    rows: Floats,
    numeric: Bools,
    held: HeldOut,
    settings: Settings,
    data: Partitions,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[list[Grove], list[list[Floats]]]:
    """Deepen all trees together while that helps. Returns the groves and each level's moments of `rows`."""
    count, width = rows.shape
    views = [Warp.of(rows, np.arange(0))]
    if len((warp := Warp.of(rows, np.flatnonzero(numeric))).columns):
        views.append(warp)
    floor = np.where(numeric, 1e-5, 0.02)
    roots, errors = zip(*data.spread(partial(_root, rows, floor, held), views), strict=True)
    if not errors[-1] < 0.97 * errors[0]:
        views, roots = views[:1], roots[:1]
    moments = [[_averaged(view, [root.moments])] for view, root in zip(views, roots, strict=True)]

    # Large tables gain less from averaging, and pay more for it.
    lightness = 4e5 / (count * (width**2 + 100))
    pairs = np.clip(round(4 * lightness**0.3), 1, 4)
    steps = int(np.clip(round(7 * (lightness * settings.work) ** 0.13), 4, 7 + 5 * (settings.work > 1)))
    trees = max(1, round(2 * pairs * settings.work / len(views)))
    growths = [root for root in roots for _ in range(trees)]
    most = min(count / ROWS_PER_LEAF, MOST_LEVEL_CELLS / triangle(width))
    depth = int(np.log(max(most, 1)) / np.log(LANES))
    if settings.components:
        depth = min(int(np.ceil(np.log(settings.components) / np.log(LANES) - 1e-9)), depth + 1)
    best = np.inf
    for level in range(depth):
        starts = zip(
            [view for view in views for _ in range(trees)], growths, rng.spawn(len(growths)), strict=True
        )
        growths = data.spread(partial(_deepened, rows, steps), list(starts))
        for index, view in enumerate(views):
            moments[index].append(_averaged(view, [g.moments for g in growths[index * trees :][:trees]]))
        progress((level + 1) / depth)
        error = blend_error(held.balanced_errors(np.array([found[0] for each in moments for found in each])))
        if error > (1 - LEAST_GAIN) * best and not settings.components:
            break
        best = error
    groves = [
        Grove(view, tuple(growth.tree for growth in growths[index * trees :][:trees]))
        for index, view in enumerate(views)
    ]
    return groves, moments


def _deepened(rows: Floats, steps: int, start: tuple[Warp, Growth, np.random.Generator]) -> Growth:
    warp, growth, rng = start
    return growth.deepened(warp.forward(rows), steps, rng)


def _root(rows: Floats, floor: Floats, held: HeldOut, warp: Warp) -> tuple[Growth, float]:
    """One Gaussian, with its ridge lowered for as long as the held-out cells allow, and its error."""
    warped = warp.forward(rows)
    if len(held.truth) < 20:
        return Growth.root(warped, Shrinkage(0.1, floor), 20), 0.0
    growth = None
    trials: list[float] = []
    for ridge in RIDGES:
        growth = Growth.root(warped, Shrinkage(ridge, floor), 3, growth)
        error = float(np.mean(held.errors(warp.backward_moments(growth.moments)[0]) ** 2))
        if trials and error > 1.003 * min(trials):
            break
        trials.append(error)
        chosen = growth
    return chosen, trials[-1]
