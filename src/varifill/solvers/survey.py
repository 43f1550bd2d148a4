"""Whether a table with gaps lies on a variety: its pieces, and its lifted rank where that can be known."""

from dataclasses import dataclass

import numpy as np

from varifill._util.types import Floats
from varifill.algebra import lifted_dimension, lifted_rank, minimum_entries
from varifill.algebra.kernels import Polynomial
from varifill.solvers import default
from varifill.solvers.completion import complete, pose
from varifill.solvers.finish import variety_through
from varifill.solvers.pieces.union import Union
from varifill.solvers.problem import Options
from varifill.solvers.result import Status
from varifill.solvers.units import balanced

MOST_ROWS = 3000
MOST_SOLVED_ROWS = 1000
MOST_MONOMIALS = 3000
MOST_WORK = 3e8
"""Limits on the ranks and the solves, which keep a survey within seconds."""
MOST_PIECE_ROWS = 30_000
"""Enough to show a piece that holds one row in a thousand."""


@dataclass(frozen=True)
class Piece:
    """`shape` is "flat", "curved", or "noisy" for a flat that the rows only lie near."""

    dimension: int
    shape: str
    share: float


@dataclass(frozen=True, eq=False)
class Finding:
    """`rank` is None where the known rows are too few to show it. `needed` is in entries per row."""

    degree: int
    monomials: int
    rank: int | None
    needed: int | None

    @property
    def deficient(self) -> bool:
        return self.rank is not None and self.rank < self.monomials


def dimension(known: Floats, degree: int) -> int | None:
    """How many ways a typical row can move and still satisfy the equations of these complete rows."""
    rows = balanced(known, 1.0).forward(known)[0]
    variety = variety_through(rows, degree)
    return variety.freedom() - 1 if variety else None


def find_pieces(values: Floats) -> tuple[list[Piece], Floats]:
    """The pieces that hold most rows, if there are any, and `values` with the rows that they pin filled."""
    chosen = np.sort(np.random.default_rng(0).permutation(len(values))[:MOST_PIECE_ROWS])
    units = balanced(values[chosen], 1.0)
    problem, lengths = pose(values[chosen], units, Polynomial(2))
    parts = default.pieces_of(problem, default.EFFORT, 0)
    shares = (parts.sizes / len(chosen)).tolist()
    if parts.noisy:
        return [
            Piece(flat.rank - 1, "noisy", share) for flat, share in zip(parts.flats, shares, strict=True)
        ], values
    found = parts.exact.any() and default.solve_by_pieces(problem, Options(), parts, lift_rest=False).found
    if not found or not isinstance(found.variety, Union):
        return [], values
    pieces = [Piece(flat.rank - 1, "flat", shares[parts.flats.index(flat)]) for flat in found.variety.flats]
    pieces += [
        Piece(each.freedom - 1, "curved", shares[parts.flats.index(each.hull)])
        for each in found.variety.curved
    ]
    sound, filled = found.placement.pinned & ~found.placement.wrong.any(axis=1), values.copy()
    filled[chosen[sound]] = units.backward(found.placement.rows, lengths)[sound]
    return pieces, np.where(np.isnan(values), filled, values)


def survey(values: Floats, highest: int) -> tuple[list[Finding], Floats]:
    """A finding for each degree, and the rows behind them: complete, or else completed exactly."""
    rng, width = np.random.default_rng(0), values.shape[1]
    order = rng.permutation(len(values))
    order = order[np.argsort(np.isnan(values).sum(axis=1)[order], kind="stable")]
    known = values[order[:MOST_ROWS]]
    known, some = np.unique(known[~np.isnan(known).any(axis=1)], axis=0), values[order[:MOST_SOLVED_ROWS]]
    findings, solved = [], not np.isnan(some).any()
    for degree in range(1, highest + 1):
        size = lifted_dimension(width, degree)
        if len(known) < size + 5 and not solved and len(some) * min(size, len(some)) ** 2 < MOST_WORK:
            found = complete(some, degree=degree, max_iter=600)
            if solved := found.status is Status.CONVERGED and (~found.undetermined).sum() > len(known):
                known = np.unique(found.filled[~found.undetermined], axis=0)
    for degree in range(1, highest + 1):
        size = lifted_dimension(width, degree)
        rank = (
            lifted_rank(known, degree)
            if len(known) and min(size, len(known)) * size < MOST_MONOMIALS**2
            else None
        )
        if rank is not None and rank < size and rank > len(known) - 5:
            rank = None
        needed = minimum_entries(width, len(values), rank, degree) if rank else None
        findings.append(Finding(degree, size, rank, needed))
    return findings, known
