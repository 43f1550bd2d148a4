"""Columns of unit quaternions, in which q and -q are one rotation and an export may switch between them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from varifill._util.types import Floats
from varifill.formats.blocks import LazyBlocks
from varifill.formats.source import Source

_DECIMALS = 6
"""As Motive writes them."""


def with_quaternions(source: Source, firsts: list[int]) -> Source:
    """`source` with signs that keep each quaternion continuous, and a writer that gives fills length 1.

    `firsts` are the positions of the quaternions' first columns.
    """
    if not firsts:
        return source
    parts = np.add.outer(firsts, range(4))
    rotations = np.concatenate([block[:, parts] for block in source.blocks])
    signs = np.stack([_signs(rotations[:, body]) for body in range(len(firsts))], axis=1)[..., None]
    starts = np.cumsum([0, *map(len, source.blocks)])

    def load(index: int) -> Floats:
        block = source.blocks[index]
        block[:, parts] *= signs[starts[index] : starts[index + 1]]
        return block

    def as_stored(fills: Iterable[Floats]) -> Iterator[Floats]:
        for index, given in enumerate(fills):
            block, filled = given.copy(), given[:, parts] * signs[starts[index] : starts[index + 1]]
            length = np.linalg.norm(filled, axis=2, keepdims=True)
            block[:, parts] = (filled / np.where(length > 0, length, 1)).round(_DECIMALS)
            yield block

    return replace(
        source,
        blocks=LazyBlocks(len(source.blocks), load),
        write=lambda path, fills: source.write(path, as_stored(fills)),
    )


def _signs(rotations: Floats) -> Floats:
    """For (frames, 4) values, 1 or -1 per frame. A gap takes the sign of the frame before it."""
    seen = np.flatnonzero(np.isfinite(rotations).all(axis=1))
    switches = np.ones(len(rotations))
    switches[seen[1:]] = np.where((rotations[seen[1:]] * rotations[seen[:-1]]).sum(axis=1) < 0, -1, 1)
    return np.cumprod(switches, dtype=np.float64)
