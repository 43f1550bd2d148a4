"""Kernel completion of one row at a time, on the patch of its nearest filled rows.

With the other rows held fixed, the log-determinant of the Gaussian kernel matrix is least where the row's
kernel regression on its neighbours is its own fill. Four widths and smoothings are solved at once.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varifill._native.compiler import LANES, Lanes, broadcast, compiled, lanes, larger
from varifill._native.nearest import FAR, search, tiled
from varifill._native.triangles import backward, factor, forward, triangle
from varifill._util.records import stored
from varifill._util.types import Floats, Ints

SCALES = ((1.0, 0.01), (1.0, 0.1), (4.0, 0.01), (0.3, 0.1))
"""Squared widths, as multiples of the patch's mean squared distance, and smoothings."""


def fingerprints(rows: Floats) -> Ints:
    """Equal for rows with the same gaps and values."""
    bits = np.where(np.isnan(rows), np.inf, rows + 0.0).view(np.int64)
    bits = bits ^ (bits >> 29)
    return (bits * (np.random.default_rng(0).integers(0, 2**62, rows.shape[1]) * 2 + 1)).sum(axis=1)


@stored("local kernel", "anchors", "targets", "keys", "relevance", "scales", "neighbours")
@dataclass(frozen=True, eq=False)
class Local:
    """`anchors` place the filled rows, `targets` are their values, and `keys` their fingerprints.

    A row is never its own neighbour: that would only repeat its earlier fill.
    """

    anchors: Floats
    targets: Floats
    keys: Ints
    relevance: Floats
    """What each column was multiplied by in `anchors`."""
    scales: Floats
    neighbours: int

    def __post_init__(self) -> None:
        """Compiled loops check no index, so a model that was read from a file is checked here."""
        shapes = self.targets.shape, (*self.keys.shape, *self.relevance.shape), self.scales.shape
        if shapes != (self.anchors.shape, self.anchors.shape, (LANES, 2)) or not 0 < self.neighbours < 1000:
            raise ValueError("The parts of a kernel model differ in size.")

    @cached_property
    def _tiled(self) -> tuple[Ints, Lanes, Lanes]:
        return tiled(self.anchors)

    def means(self, rows: Floats, keys: Ints) -> Floats:
        """The gaps' values at each scale: lanes x rows x columns."""
        size, width = self.neighbours, rows.shape[1]
        if width != len(self.relevance):
            raise ValueError(f"A kernel model of {len(self.relevance)} columns was given {width}.")
        found = lanes(*rows.shape)
        _regress(
            rows * self.relevance,
            keys,
            *self._tiled,
            self.anchors,
            self.targets,
            self.keys,
            np.ascontiguousarray(self.scales.T),
            found,
            np.zeros((2, max(size, width)), dtype=np.int64),
            np.zeros(size),
            np.zeros((size, width)),
            lanes(triangle(size)),
            lanes(3, max(size + LANES, len(self._tiled[2]))),
        )
        return found.transpose(2, 0, 1)


@compiled
def _regress(
    rows: Floats,
    keys: Ints,
    order: Ints,
    tiles: Lanes,
    boxes: Lanes,
    anchors: Floats,
    targets: Floats,
    anchor_keys: Ints,
    scales: Lanes,
    found: Lanes,
    indices: Ints,
    distances: Floats,
    offsets: Floats,
    kernel: Lanes,
    scratch: Lanes,
) -> None:
    seen = indices[0]
    nearest = indices[1]
    weights = scratch[0]
    for r in range(len(rows)):
        row = rows[r]
        known = 0
        for j in range(len(row)):
            if row[j] == row[j]:
                seen[known] = j
                known += 1
        if known == len(row):
            continue
        search(
            row,
            seen,
            known,
            keys[r],
            order,
            tiles,
            boxes,
            anchor_keys,
            nearest,
            distances,
            scratch[2],
            scratch[1],
        )
        size = 0
        total = 1e-12
        while size < len(distances) and distances[size] < FAR:
            total += distances[size]
            for k in range(known):
                offsets[size, k] = anchors[nearest[size], seen[k]] - row[seen[k]]
            size += 1
        rate = -0.5 * size / total / scales[0]
        at = 0
        for a in range(size):
            for b in range(a):
                product = 0.0
                for k in range(known):
                    product += offsets[a, k] * offsets[b, k]
                kernel[at + b] = rate * (distances[a] + distances[b] - 2.0 * product)
            kernel[at + a] = 1.0 + scales[1]
            _decay(kernel, at, at + a)
            weights[a] = rate * distances[a]
            at += a + 1
        _decay(weights, 0, size)
        factor(kernel, size, scratch[1])
        forward(kernel, size, weights)
        backward(kernel, size, weights)
        rest = broadcast(1.0)
        for a in range(size):
            rest = rest - weights[a]
        for a in range(size):
            weight = weights[a] + rest / size
            target = targets[nearest[a]]
            for j in range(len(row)):
                found[r, j] += weight * target[j]


def _decay(values: Lanes, start: int, stop: int) -> None:
    """exp of negative values, as the 64th power of a short series, which stays in vector registers."""
    for i in range(start, stop):
        x = larger(values[i], -60.0) * (1.0 / 64)
        y = 1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6 + x * (1.0 / 24))))
        y = y * y * (y * y)
        y = y * y * (y * y)
        values[i] = y * y * (y * y)
