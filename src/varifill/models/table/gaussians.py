"""One level of a mixture tree: Gaussians in families of four siblings, and the two steps of EM over gaps."""

from dataclasses import dataclass

import numpy as np

from varifill._native.compiler import LANES, Lanes, broadcast, compiled, exp, lanes, larger, log
from varifill._native.triangles import add_log_pivots, backward, factor, forward, invert, triangle, unpack
from varifill._util.records import stored
from varifill._util.types import Bools, Floats, Ints

BEAM = 4
"""How many components of a level a row may belong to. Only their children are tried at the next."""
NEGLIGIBLE = 2e-3
ABSENT = -1e200


@stored("mixture level", "family_of", "means", "precisions", "constants")
@dataclass(frozen=True, eq=False)
class Level:
    """Component c is lane c % 4 of family c // 4.

    Attributes
    ----------
    family_of : for each component of the level above, the family of its children, or -1.
    means : families x columns x lanes.
    precisions : families x triangle x lanes.
    constants : families x lanes, the log of the weight times the density's normalising factor.
    """

    family_of: Ints
    means: Floats
    precisions: Floats
    constants: Floats

    def __post_init__(self) -> None:
        """Compiled loops check no index, so a level that was read from a file is checked here."""
        families, width, _ = self.means.shape
        shapes = self.means.shape[2:], self.precisions.shape, self.constants.shape
        if shapes != ((LANES,), (families, triangle(width), LANES), (families, LANES)):
            raise ValueError("The parts of a mixture differ in size.")
        if self.family_of.max() >= families:
            raise ValueError("A mixture names a family that it lacks.")

    @property
    def alive(self) -> Bools:
        return self.constants > ABSENT / 2

    def draw(self, rows: Floats, components: Ints, rng: np.random.Generator) -> Floats:
        """The rows with random gaps, each from its component given its observed cells."""
        gaps, width = np.isnan(rows), rows.shape[1]
        means = self.means[components // LANES, :, components % LANES]
        precisions = unpack(self.precisions[components // LANES, :, components % LANES], width)
        pulls = precisions @ np.where(gaps, 0.0, rows - means)[:, :, None]
        blocks = np.where(gaps[:, :, None] & gaps[:, None, :], precisions, np.eye(width))
        noise = np.linalg.cholesky(blocks) @ rng.standard_normal(pulls.shape)
        return np.where(gaps, means + np.linalg.solve(blocks, noise - pulls)[:, :, 0], rows)

    def no_statistics(self) -> Floats:
        """Per family: the count, then the sums and the scatter about the present means. They add up."""
        return lanes(len(self.means), 1 + self.means.shape[1] + self.precisions.shape[1])


@dataclass(frozen=True, eq=False)
class Beam:
    """Each row's likeliest components, best first and padded with -1, and their probabilities."""

    components: Ints
    shares: Floats

    @classmethod
    def at_root(cls, rows: int) -> "Beam":
        components = np.full((rows, BEAM), -1, dtype=np.int64)
        components[:, 0] = 0
        return cls(components, (components == 0).astype(float))


def expect(
    level: Level, rows: Floats, above: Beam, statistics: Floats | None = None, moments: Floats | None = None
) -> Beam:
    """Condition the children of each row's beam on its observed cells.

    Adds to `statistics`, and to `moments`, which are the gaps' means and mean squares, 2 x rows x columns.
    """
    count, width = rows.shape
    if width != level.means.shape[1]:
        raise ValueError(f"A mixture of {level.means.shape[1]} columns was given {width}.")
    families = np.where(above.components < 0, -1, level.family_of[above.components])
    beam = Beam(np.full((count, BEAM), -1, dtype=np.int64), np.zeros((count, BEAM)))
    _expect(
        rows,
        np.argsort(families[:, 0], kind="stable"),  # Rows of one family follow each other, in cache.
        families,
        level.means,
        level.precisions,
        level.constants,
        beam.components,
        beam.shares,
        lanes(0, 0) if statistics is None else statistics,
        np.zeros((0, 0, 0)) if moments is None else moments,
        np.zeros((2, width + 1), dtype=np.int64),
        lanes(BEAM, triangle(width)),
        lanes(2 * BEAM + 2, max(2 * width, BEAM)),
    )
    return beam


@compiled
def _expect(
    rows: Floats,
    order: Ints,
    families: Ints,
    means: Lanes,
    precisions: Lanes,
    constants: Lanes,
    best: Ints,
    shares: Floats,
    statistics: Lanes,
    moments: Floats,
    columns: Ints,
    factors: Lanes,
    scratch: Lanes,
) -> None:
    seen = columns[0]
    gaps = columns[1]
    scores = scratch[2 * BEAM]
    spare = scratch[2 * BEAM + 1]
    for turn in range(len(order)):
        r = order[turn]
        row = rows[r]
        width = len(row)
        missing = 0
        for j in range(width):
            if row[j] == row[j]:
                seen[j - missing] = j
            else:
                gaps[missing] = j
                missing += 1
        gaps[missing] = width

        top = ABSENT
        for b in range(BEAM):
            f = families[r, b]
            if f >= 0:
                scores[b] = constants[f]
                offsets = scratch[b]
                shifts = scratch[BEAM + b]
                _condition(row, seen, gaps, means[f], precisions[f], offsets, factors[b], shifts, scores, b)
                factor(factors[b], missing, spare)
                add_log_pivots(factors[b], missing, scores, b)
                forward(factors[b], missing, shifts)
                for k in range(missing):
                    scores[b] += 0.5 * shifts[k] * shifts[k]
                for lane in range(LANES):
                    top = larger(top, scores[b, lane])
        total = 0.0
        for b in range(BEAM):
            for lane in range(LANES):
                odds = 0.0
                if families[r, b] >= 0 and scores[b, lane] - top > log(NEGLIGIBLE):
                    odds = exp(scores[b, lane] - top)
                scores[b, lane] = odds
                total += odds

        for b in range(BEAM):
            if scores[b, 0] + scores[b, 1] + scores[b, 2] + scores[b, 3] == 0.0:
                continue
            f = families[r, b]
            scores[b] = scores[b] / total
            for lane in range(LANES):
                _rank(best[r], shares[r], LANES * f + lane, scores[b, lane])
            if len(statistics) + len(moments) == 0:
                continue
            offsets = scratch[b]
            shifts = scratch[BEAM + b]
            backward(factors[b], missing, shifts)
            invert(factors[b], missing, spare)
            for k in range(missing):
                offsets[gaps[k]] = -shifts[k]
            if len(statistics) > 0:
                _accumulate(statistics[f], scores[b], offsets, width, factors[b], gaps, missing)
            if len(moments) > 0:
                for k in range(missing):
                    mean = means[f, gaps[k]] - shifts[k]
                    spare[0] = scores[b] * mean
                    spare[1] = scores[b] * (mean * mean + factors[b, k * (k + 3) // 2])
                    for m in range(2):
                        moments[m, r, gaps[k]] += spare[m, 0] + spare[m, 1] + spare[m, 2] + spare[m, 3]


def _condition(
    row: Floats,
    seen: Ints,
    gaps: Ints,
    mean: Lanes,
    precision: Lanes,
    offsets: Lanes,
    block: Lanes,
    pulls: Lanes,
    scores: Lanes,
    place: int,
) -> None:
    """Split the precision P in one pass: P_gaps into `block`, P_gaps,seen (x - mean) into `pulls`."""
    square = broadcast(0.0)
    missing = 0
    at = 0
    for i in range(len(row)):
        product = broadcast(0.0)
        for k in range(i - missing):
            product = product + precision[at + seen[k]] * offsets[seen[k]]
        if i == gaps[missing]:
            pulls[missing] = product
            start = missing * (missing + 1) // 2
            missing += 1
            for k in range(missing):
                block[start + k] = precision[at + gaps[k]]
        else:
            offset = row[i] - mean[i]
            offsets[i] = offset
            square = square + offset * (product + 0.5 * precision[at + i] * offset)
            for k in range(missing):
                pulls[k] += precision[at + gaps[k]] * offset
        at += i + 1
    scores[place] -= square


def _rank(best: Ints, shares: Floats, component: int, share: float) -> None:
    if share > shares[BEAM - 1]:
        place = BEAM - 1
        while place > 0 and share > shares[place - 1]:
            shares[place] = shares[place - 1]
            best[place] = best[place - 1]
            place -= 1
        shares[place] = share
        best[place] = component


def _accumulate(
    sums: Lanes, share: Lanes, offsets: Lanes, width: int, covariance: Lanes, gaps: Ints, missing: int
) -> None:
    sums[0] += share
    at = 1 + width
    for i in range(width):
        weighted = share * offsets[i]
        sums[1 + i] += weighted
        for j in range(i + 1):
            sums[at + j] += weighted * offsets[j]
        at += i + 1
    for k in range(missing):
        at = 1 + width + gaps[k] * (gaps[k] + 1) // 2
        start = k * (k + 1) // 2
        for j in range(k + 1):
            sums[at + gaps[j]] += share * covariance[start + j]


@dataclass(frozen=True, eq=False)
class Prior:
    """What siblings are shrunk to: a covariance per family, worth `strength` rows. `floor` is added."""

    covariances: Floats
    strength: float
    floor: Floats


def maximise(level: Level, statistics: Floats, prior: Prior) -> tuple[Level, Floats]:
    """The re-estimated level and its covariances, which take the place of the scatter in `statistics`."""
    families, width = level.means.shape[:2]
    new = Level(level.family_of, lanes(families, width), lanes(families, triangle(width)), lanes(families))
    _maximise(
        statistics,
        prior.covariances,
        float(prior.strength),
        prior.floor,
        level.means,
        new.means,
        new.precisions,
        new.constants,
        lanes(2 * width),
    )
    counts = np.where(level.alive, statistics[:, 0], -1.0)
    alive = counts >= np.minimum(0.02, counts.max(axis=1, keepdims=True))
    new.constants[:] += np.where(alive, np.log(statistics[:, 0] + 1e-3), ABSENT)
    return new, statistics[:, 1 + width :]


@compiled
def _maximise(
    statistics: Lanes,
    priors: Floats,
    strength: float,
    floor: Floats,
    before: Lanes,
    means: Lanes,
    precisions: Lanes,
    constants: Lanes,
    spare: Lanes,
) -> None:
    width = len(floor)
    for f in range(len(means)):
        sums = statistics[f]
        share = 1.0 / (sums[0] + strength)
        at = 0
        for i in range(width):
            spare[i] = sums[1 + i] / (sums[0] + 1e-3)
            means[f, i] = before[f, i] + spare[i]
            for j in range(i + 1):
                scatter = sums[1 + width + at] - sums[1 + i] * spare[j]
                entry = (scatter + strength * priors[f, at]) * share
                if j == i:
                    entry = entry + floor[i]
                sums[1 + width + at] = entry
                precisions[f, at] = entry
                at += 1
        factor(precisions[f], width, spare)
        add_log_pivots(precisions[f], width, constants, f)
        invert(precisions[f], width, spare)
