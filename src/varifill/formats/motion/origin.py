"""Telling a point at the origin from the zeros that many systems write for a marker they did not see."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from varifill._util.types import Bools, Floats
from varifill.formats.blocks import LazyBlocks
from varifill.formats.source import Source

_REACH = 3
"""A marker can get to the origin from this many times its last step away. An unseen one is hundreds away."""


def unseen_at_origin(points: Floats) -> Bools:
    """Of (frames, markers, 3) places, the zeros that the marker did not move to and from."""
    zero: Bools = np.asarray(~points.any(axis=2))
    for marker in np.flatnonzero(zero.any(axis=0)):
        at = np.flatnonzero(zero[:, marker])
        seen = np.flatnonzero(~zero[:, marker] & np.isfinite(points[:, marker]).all(axis=1))
        if len(seen) < 2:
            continue
        places = points[seen, marker]
        steps = np.linalg.norm(np.diff(places, axis=0), axis=1) / np.diff(seen)
        reach = _REACH * np.maximum(np.pad(steps, 1, "edge"), np.median(steps))
        distances, after = np.linalg.norm(places, axis=1), np.searchsorted(seen, at)
        arrives, leaves = np.r_[True, distances <= reach[:-1]], np.r_[distances <= reach[1:], True]
        zero[at, marker] = ~(arrives[after] & leaves[after])
    return zero


def origin_note(unseen: Bools) -> list[str]:
    count = int(unseen.sum())
    return [f"Markers that jump to 0, 0, 0 are taken as unseen ({count:,} in all)."] if count else []


def without_unseen(source: Source, firsts: Iterable[int]) -> Source:
    """`source` with gaps for those zeros. `firsts` are the positions of the markers' x, before y and z."""
    axes = np.add.outer(np.fromiter(firsts, np.intp), range(3))
    unseen = unseen_at_origin(np.concatenate([block[:, axes] for block in source.blocks]))
    starts = np.cumsum([0, *map(len, source.blocks)])

    def load(index: int) -> Floats:
        block = source.blocks[index]
        block[:, axes] = np.where(unseen[starts[index] : starts[index + 1], :, None], np.nan, block[:, axes])
        return block

    blocks = LazyBlocks(len(source.blocks), load)
    return replace(source, blocks=blocks, notes=[*source.notes, *origin_note(unseen)])
