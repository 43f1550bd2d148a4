"""Whether a table with gaps lies on a variety: its lifted rank at each degree, where that can be known."""

from dataclasses import dataclass

import numpy as np

from varifill._util.types import Floats
from varifill.algebra import lifted_dimension, lifted_rank, minimum_entries
from varifill.solvers.completion import complete
from varifill.solvers.finish import variety_through
from varifill.solvers.result import Status
from varifill.solvers.units import balanced
from varifill.solvers.variety import gap_slots

MOST_ROWS = 3000
MOST_SOLVED_ROWS = 1000
MOST_MONOMIALS = 3000
MOST_WORK = 3e8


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
    if variety is None:
        return None
    some = rows[:: -(-len(rows) // 100)]
    free = np.broadcast_to(np.arange(rows.shape[1]) > 0, some.shape)
    slopes = np.linalg.eigvalsh(variety.curvature(some, *gap_slots(free)))
    return int(np.median((slopes < 1e-7 * slopes[:, -1:]).sum(axis=1)))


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
            for coef0 in (0.0, 1.0) if degree == 2 else (1.0,):
                found = complete(some, degree=degree, coef0=coef0, max_iter=600)
                if solved := found.status is Status.CONVERGED and (~found.undetermined).sum() > len(known):
                    known = np.unique(found.filled[~found.undetermined], axis=0)
                    break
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
