"""Find flat pieces one after another, told neither their number nor their dimensions.

A few mixture components compete for the rows. One whose noise collapses is refined; its rows are then taken
out, and it starts afresh on the rest. Components that stall are heated, and then tried at another rank.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from varifill._util.threads import single_blas
from varifill._util.types import Bools, Floats, Ints
from varifill.solvers.pieces.budget import Budget, step_work, unit_allowance
from varifill.solvers.pieces.flat import Flat, Projection
from varifill.solvers.pieces.mixture import Mixture
from varifill.solvers.pieces.observed import Observed
from varifill.solvers.pieces.refine import (
    MOST_NOISE,
    REDUNDANCY,
    SPARE_EQUATIONS,
    Refiner,
    significance,
)

PRECISION: Any = np.float32
"""Of the mixture. It halves the time, and pieces are finished in double precision."""
CONSTANT_SIZE = 0.4
"""Of the homogeneous coordinate, beside a typical cell. At 1 it draws the components together."""
FIRST_NOISE = 0.6
"""Of a new component, and of one that is heated."""
ROUND_STEPS = 15
"""Between heatings. With 50, hard searches take over twice as long."""
ROUNDS_PER_RANK = 3
"""Most pieces collapse within two."""
SHARP = 0.1
FALLING = 0.93
"""A component whose noise is below SHARP, and falls by this factor at each step, is collapsing."""
COLLAPSED = 3e-4
"""Near the least that single precision resolves. A component with less noise is refined at once."""
PROMISING = 0.55
"""The `significance` from which a component is worth refining. Those of random rows reach about 0.4."""
SIGNAL = 10.0
"""A component's directions with less than this many times the noise variance are dropped."""
ROWS_PER_COMPONENT, MOST_COMPONENTS = 60, 16
"""More components find the first piece no sooner, and with fewer rows each they overfit."""
SAMPLE_ROWS = 3000
"""Rows beyond these wait until others are taken out. This and MOST_COMPONENTS grow when all ranks fail."""
FEWEST_STEPS = 20
"""Components and rows are cut until the allowance pays for so many steps."""
EXACT_EFFORT = 8.0
"""The least effort that follows an exact piece, which proves that the search is worth while."""
TIED_REWARD = 2.0
"""Pieces of tied cells earn their share of the rows times this many first allowances."""
NOISY_RENEWAL = 0.3
"""After a noisy piece, this share of the first allowance is left. In a union the next takes about 0.1."""
UNION_SHARE = 0.22
"""Noisy pieces with more of the rows earn a full effort. Those with fewer may be patches of anything."""
OUTCLASSED = 30.0
"""No more than this lies between the noise levels of one table's pieces."""
COVERED = 0.9
"""Pieces with this share of the rows describe the table. Noise puts a few percent out of every tolerance."""
TIED_STRAYS = 0.01
"""Pieces of tied cells may be chance lines of a grid, unless they leave no more than this share of rows."""
BLOCK_CELLS = 500_000


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`labels` give the piece that took each row, or -1; `column_scales` are those of the mixture."""

    flats: tuple[Flat, ...]
    labels: Ints
    column_scales: Floats
    tied: bool

    @property
    def coverage(self) -> float:
        return float(np.mean(self.labels >= 0))

    @property
    def exact(self) -> Bools:
        """The rows of exact pieces."""
        return np.isin(self.labels, [index for index, flat in enumerate(self.flats) if flat.exact])

    @property
    def noisy(self) -> bool:
        """Whether the pieces describe the rows, but only with the help of noisy ones."""
        return bool(self.coverage >= COVERED > self.exact.mean())

    @property
    def exhaustive(self) -> bool:
        """Whether every row lies on an exact piece."""
        return bool(self.exact.all())

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.labels + 1, minlength=len(self.flats) + 1)[1:]


class Search:
    """For the pieces of rows of about unit length, whose first column is a constant if they are `affine`.

    `tied` says that many cells repeat a value of their column, so that rows can fit a piece by accident.
    """

    def __init__(self, rows: Floats, gaps: Bools, *, affine: bool, tied: bool, seed: int) -> None:
        self.rows = observed = Observed.of(rows, gaps)
        self.scales = np.sqrt((observed.values**2).sum(axis=1) / np.maximum(observed.seen.sum(axis=1), 1))
        self.scales[self.scales == 0] = 1.0
        if affine:
            self.scales[0] /= CONSTANT_SIZE
        self.tied, self.rng = tied, np.random.default_rng(seed)
        self.width, self.flats, self.labels = len(self.scales), list[Flat](), np.full(len(rows), -1)
        order = self.rng.permutation(len(rows))
        order = order[np.argsort(observed.counts[order] < np.median(observed.counts), kind="stable")]
        self.waiting = order[(observed.counts[order] > 1) & observed.values[:, order].any(axis=0)]
        self.effort = self.first_allowance = 0.0
        self.budget = Budget(0.0)
        self.refiner = Refiner(self.budget, self.rng)
        self.stages = self._schedule()
        self.mixture: Mixture | None = None

    def run(self, effort: float) -> Decomposition:
        """The pieces found with this effort in all. A later call with more goes on from there."""
        self.effort = effort / (1 + self.tied)
        self.first_allowance = self.effort * unit_allowance(self.width, len(self.rows))
        self.budget.allowance = max(self.budget.allowance, self.first_allowance)
        with single_blas():
            while not self.budget.exhausted and (stage := next(self.stages, None)):
                found = True
                while found and self._can_hold(stage[0]) and not self.budget.exhausted:
                    self.mixture, found = self._anneal(self.mixture, *stage)
        return self._decomposition()

    def _decomposition(self) -> Decomposition:
        labels, flats = self.labels.copy(), self.flats
        # Rows that were not searched, having one entry or only zeros, lie on any piece.
        labels[np.setdiff1d(np.flatnonzero(labels < 0), self.waiting)] = labels.max()
        if self.tied and np.mean(labels < 0) > TIED_STRAYS:
            labels, flats = np.full(len(labels), -1), []
        # A piece inside one with more rows is no component of the variety.
        sizes, kept = np.bincount(labels + 1, minlength=len(flats) + 1)[1:], list[int]()
        renamed = np.full(len(flats) + 1, -1)
        for index in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist():
            around = [place for place, other in enumerate(kept) if flats[other].holds(flats[index])]
            renamed[index] = around[0] if around else len(kept)
            kept += [] if around else [index]
        return Decomposition(tuple(flats[index] for index in kept), renamed[labels], self.scales, self.tied)

    def _schedule(self) -> Iterator[tuple[int, int]]:
        """Ranks, each with a factor on the numbers of components and rows.

        A rank a little above the pieces' is best, as long as it leaves rows two entries to be judged by.
        """
        for cycle in count():
            if not self._can_hold(1):
                return
            entries = int(np.quantile(self.rows.counts[self.waiting[:SAMPLE_ROWS]], 0.75))
            first = max(1, min(entries - 2, max(4, min((entries + 1) // 2, 8))))
            rising = [first]
            while rising[-1] < entries - 2:
                rising.append(min(entries - 2, rising[-1] * 3 // 2 + 1))
            # Ranks that leave one entry are a last resort, and low ones serve pieces with few rows.
            rare = (
                [entries - 1, first - 1, first // 2, 1] if cycle % 3 == 2 or not self._can_hold(first) else []
            )
            ranks = dict.fromkeys(rank for rank in rising + rare if rank > 0)
            yield from ((rank, 2 ** min(cycle, 2)) for rank in ranks)

    def _equations(self, rows: Ints, rank: int) -> float:
        return float(np.maximum(self.rows.counts[rows] - rank, 0).sum())

    def _needed(self, rank: int) -> float:
        return REDUNDANCY * rank * (self.width - rank) + SPARE_EQUATIONS

    def _can_hold(self, rank: int) -> bool:
        return rank < self.width and self._equations(self.waiting, rank) >= self._needed(rank)

    def _sample(self, rank: int, breadth: int) -> tuple[Ints, int]:
        """The rows to work on, and the number of components."""
        sample = self.waiting[: SAMPLE_ROWS * breadth]
        while True:
            most = min(MOST_COMPONENTS * breadth, self._equations(sample, rank) / self._needed(rank) / 1.5)
            components = int(max(1, min(most, max(3, len(sample) * breadth / ROWS_PER_COMPONENT))))
            work = FEWEST_STEPS * step_work(self.width, len(sample), rank, components)
            if work < self.budget.allowance or most < 2:
                return sample, components
            sample = sample[: len(sample) * 4 // 5]

    def _anneal(self, start: Mixture | None, rank: int, breadth: int) -> tuple[Mixture, bool]:
        """EM at one rank, until it finds pieces or has had its rounds."""
        sample, components = self._sample(rank, breadth)
        rows = self.rows[sample].normalised(self.scales, PRECISION)[0]
        mixture = self._resized(start, rank, components)
        fewest = self._needed(rank) / REDUNDANCY / self._equations(sample, rank)
        for step in count(1):
            before, (mixture, shares) = mixture.noise, mixture.stepped(rows)
            self.budget.charge_step(self.width, len(rows), rank, components)
            noise, large = mixture.noise, mixture.weights[:-1] > fewest
            collapsing = large & (noise < SHARP) & (noise < FALLING * before)
            collapsed, round_over = noise < COLLAPSED, step % ROUND_STEPS == 0
            ripe = large & (collapsed | (round_over & ~collapsing & (noise < MOST_NOISE**2)))
            known = len(self.flats)
            retry = np.zeros(components, dtype=bool)
            for at in np.flatnonzero(ripe).tolist():
                if not self.budget.overdrawn:
                    retry[at] = self._harvest(
                        sample[shares[at] > 0.5], sample, mixture.loadings[:, at], noise[at]
                    )
            starved = mixture.weights[:-1] < 0.5 * min(fewest, 1 / components)
            emptied = ripe & (shares @ (self.labels[sample] >= 0) > shares.sum(axis=1) / 2)
            mixture = self._restarted(mixture, (collapsed & ~retry) | starved | emptied)
            mixture = replace(mixture, noise=np.where(retry, FIRST_NOISE, mixture.noise))
            if len(self.flats) > known:
                return mixture, True
            if round_over:
                heated = np.where(collapsing, mixture.noise, np.maximum(mixture.noise, FIRST_NOISE))
                mixture = replace(mixture, noise=heated)
            done = self.budget.exhausted or step >= ROUND_STEPS * ROUNDS_PER_RANK
            unfinished = np.flatnonzero(collapsing & ~ripe).tolist()
            if self.budget.exhausted:  # Small components of random rows collapse too, and earn no overdraft.
                unfinished = [
                    at
                    for at in unfinished
                    if self._is_promising(sample[shares[at] > 0.5], rank, noise[at], len(sample))
                ]
            if self.budget.overdrawn or (done and not unfinished):
                break
        return mixture, False

    def _random_loadings(self, rank: int, components: int) -> Floats:
        deviation = np.sqrt((1 - FIRST_NOISE) / rank)
        return self.rng.normal(0, deviation, (rank, components, self.width)).astype(PRECISION)

    def _resized(self, mixture: Mixture | None, rank: int, components: int) -> Mixture:
        """The heaviest components go on, with new directions if the rank has risen."""
        loadings = self._random_loadings(rank, components)
        noise = np.full(components, FIRST_NOISE, PRECISION)
        weights = np.full(components + 1, 1 / (components + 1), PRECISION)
        if mixture and len(mixture.loadings) <= rank:
            kept = np.argsort(-mixture.weights[:-1], kind="stable")[:components]
            loadings[: len(mixture.loadings), : len(kept)] = mixture.loadings[:, kept]
            noise[: len(kept)] = mixture.noise[kept]
        return Mixture(loadings, noise, weights)

    def _restarted(self, mixture: Mixture, chosen: Bools) -> Mixture:
        if not chosen.any():
            return mixture
        loadings, noise, weights = mixture.loadings.copy(), mixture.noise.copy(), mixture.weights.copy()
        loadings[:, chosen] = self._random_loadings(len(loadings), int(chosen.sum()))
        noise[chosen], weights[:-1][chosen] = FIRST_NOISE, 1 / len(weights)
        return Mixture(loadings, noise, weights)

    def _harvest(self, members: Ints, sample: Ints, loadings: Floats, noise: float) -> bool:
        """Refine a component, and take out its pieces' rows. True if it was promising, but gave none."""
        members, sample = members[self.labels[members] < 0], sample[self.labels[sample] < 0]
        axes, deviations, _ = np.linalg.svd(loadings.T.astype(float), full_matrices=False)
        basis = axes[:, deviations**2 > SIGNAL * noise] * self.scales[:, None]
        if not basis.size or not self._is_promising(members, basis.shape[1], noise, len(sample)):
            return False
        return not sum(map(self._take, self.refiner.pieces(self.rows[members], basis, self.rows[sample])))

    def _is_promising(self, members: Ints, rank: int, noise: float, offered: int) -> bool:
        return (
            len(members) > 0 and significance(self.rows[members], rank, np.sqrt(noise), offered) >= PROMISING
        )

    def _take(self, flat: Flat) -> bool:
        """Give a piece the waiting rows that fit it, and renew the budget. False if it gets none."""
        if not len(self.waiting) or any(_outclasses(other, flat) for other in self.flats):
            return False
        for index, other in enumerate(self.flats):
            if _outclasses(flat, other):
                self.waiting = np.append(self.waiting, np.flatnonzero(self.labels == index))
                self.labels[self.labels == index] = -1
        blocks = np.array_split(self.waiting, 1 + len(self.waiting) * self.width // BLOCK_CELLS)
        misfits = np.concatenate([Projection(self.rows[block], flat.basis).misfits for block in blocks])
        fits = misfits < flat.tolerance
        if not fits.any():
            return False
        self.labels[self.waiting[fits]], self.waiting = len(self.flats), self.waiting[~fits]
        self.flats.append(flat)
        if self.tied:
            self.budget.allowance += TIED_REWARD * self.first_allowance * fits.sum() / len(self.rows)
        elif flat.exact:
            more = max(self.effort, EXACT_EFFORT) * unit_allowance(self.width, len(self.waiting))
            self.budget.allowance = self.budget.spent + more
        else:
            more = NOISY_RENEWAL * self.first_allowance
            if np.mean(self.labels >= 0) > UNION_SHARE:
                more = max(self.effort, 1) * unit_allowance(self.width, len(self.rows))
            self.budget.allowance = max(self.budget.allowance, self.budget.spent + more)
        return True


def _outclasses(flat: Flat, other: Flat) -> bool:
    """Beside a much sharper piece, a noisy one is a local minimum or a patch of something curved."""
    return not other.exact and other.noise > OUTCLASSED * flat.noise
