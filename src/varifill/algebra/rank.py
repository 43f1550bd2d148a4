"""The rank of lifted rows."""

import numpy as np
from numpy.typing import ArrayLike

from varifill._util.types import Floats
from varifill._util.validation import as_matrix, require_number
from varifill.algebra.monomials import lift

EXACT_GAP = 1e3


def exact_rank(values: Floats, tol: float | None = None) -> int:
    """The number of singular values, largest first, above `tol` of the largest.

    By default, those before a fall by a thousand to next to nothing, which rounded data still shows.
    """
    sizes = np.maximum(values / max(values[0], 1e-300), 1e-14)
    if tol is not None:
        require_number("tol", tol, 0, 1, strict=True)
        return int((sizes > tol).sum())
    falls = np.append(sizes[:-1] / sizes[1:] * (sizes[1:] < 1e-4), 0.0)
    return int(falls.argmax()) + 1 if falls.max() > EXACT_GAP else int((sizes > 1e-14).sum())


def complete_rows(X: ArrayLike) -> Floats:
    values = as_matrix(X)
    rows = values[~np.isnan(values).any(axis=1)]
    if not len(rows):
        raise ValueError("X has no row without a gap; fill it first, with varifill.complete.")
    return rows


def standardised(rows: Floats, centred: bool = True) -> tuple[Floats, Floats, Floats]:
    """Rows within the unit cube, and the centre and scale that led there. The lifted rank is the same."""
    centre = (rows.min(axis=0) / 2 + rows.max(axis=0) / 2) * centred
    scale = np.abs(rows - centre).max(axis=0)
    scale = np.where(scale > 1e-14 * np.abs(centre), scale, np.maximum(np.abs(centre), 1.0))
    return (rows - centre) / scale, centre, scale


def lifted_rank(X: ArrayLike, degree: int, *, homogeneous: bool = False, tol: float | None = None) -> int:
    """The rank of the lift of the rows that have no gap.

    Singular values below `tol` of the largest count as 0. By default the steepest fall decides.
    """
    rows = standardised(complete_rows(X), not homogeneous)[0]
    lifted = lift(rows, degree, homogeneous=homogeneous, weighted=True)
    return exact_rank(np.linalg.svdvals(lifted).astype(float), tol)
