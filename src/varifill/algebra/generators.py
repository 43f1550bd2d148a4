"""Random data on varieties. Each generator returns the rows and the piece that each belongs to."""

from collections.abc import Sequence

import numpy as np

from varifill._util.types import Floats, Ints
from varifill._util.validation import require_whole
from varifill.algebra.monomials import lift


def union_of_subspaces(
    columns: int, dimension: int, subspaces: int, rows_each: int, *, affine: bool = False, seed: int = 0
) -> tuple[Floats, Ints]:
    """Standard normal points in random subspaces, through the origin unless `affine`."""
    for name, value in (("dimension", dimension), ("subspaces", subspaces), ("rows_each", rows_each)):
        require_whole(name, value)
    require_whole("columns", columns, dimension)
    rng, pieces = np.random.default_rng(seed), []
    for _ in range(subspaces):
        basis = np.linalg.qr(rng.standard_normal((columns, dimension)))[0]
        offset = rng.standard_normal(columns) / np.sqrt(columns) * affine
        pieces.append(rng.standard_normal((rows_each, dimension)) @ basis.T + offset)
    return np.vstack(pieces), np.repeat(np.arange(subspaces), rows_each)


def union_of_surfaces(
    columns: int, dimensions: Sequence[int], rows_each: int, *, degree: int = 2, seed: int = 0
) -> tuple[Floats, Ints]:
    """One piece for each of `dimensions`: 1 is a curve, 2 a surface, and so on.

    Each coordinate is a random polynomial of that `degree` in parameters that are uniform from -1 to 1.
    """
    for name, value in (
        ("columns", columns),
        ("rows_each", rows_each),
        ("the number of pieces", len(dimensions)),
    ):
        require_whole(name, value)
    rng, pieces = np.random.default_rng(seed), []
    for dimension in dimensions:
        require_whole("each dimension", dimension)
        features = lift(rng.uniform(-1, 1, (rows_each, dimension)), degree)
        pieces.append(features @ rng.standard_normal((features.shape[1], columns)) / np.sqrt(columns))
    return np.vstack(pieces), np.repeat(np.arange(len(dimensions)), rows_each)
