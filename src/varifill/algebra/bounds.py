"""How large the lifted rank can be, and how many entries per row a completion needs (sections 2.4 and 3)."""

from varifill._util.validation import require_whole
from varifill.algebra.monomials import lifted_dimension


def _require_counts(**counts: int) -> None:
    for name, value in counts.items():
        require_whole(name, value)


def rank_bound(dimension: int, degree: int, subspaces: int = 1, *, homogeneous: bool = False) -> int:
    """The most that the lifted rank of a union of affine subspaces can be: k C(r + d, d).

    With `homogeneous`, of subspaces through the origin under the homogeneous lift.
    """
    _require_counts(dimension=dimension, degree=degree, subspaces=subspaces)
    return subspaces * lifted_dimension(dimension, degree, homogeneous=homogeneous)


def minimum_entries(columns: int, rows: int, rank: int, degree: int, *, homogeneous: bool = False) -> int:
    """The fewest entries m per row with M s >= R (N + s - R): as many lifted entries as unknowns.

    It is a rule of thumb, neither necessary nor sufficient. A full lifted rank needs every column.
    """
    _require_counts(columns=columns, rows=rows, rank=rank, degree=degree)
    size = lifted_dimension(columns, degree, homogeneous=homogeneous)
    rank = min(rank, size, rows)
    unknowns = rank * (size + rows - rank)
    kept = range(1, columns + 1)
    return next(m for m in kept if lifted_dimension(m, degree, homogeneous=homogeneous) * rows >= unknowns)


def sampling_rate(columns: int, rows: int | None, rank: int, degree: int) -> float:
    """The asymptotic share of entries needed, (R/s + R/N (1 - R/s))^(1/d); without `rows`, (R/N)^(1/d)."""
    _require_counts(columns=columns, rows=1 if rows is None else rows, rank=rank, degree=degree)
    of_rows = 0.0 if rows is None else min(rank / rows, 1.0)
    return float(
        (of_rows + min(rank / lifted_dimension(columns, degree), 1.0) * (1 - of_rows)) ** (1 / degree)
    )


def union_entries(dimension: int, degree: int, subspaces: int) -> float:
    """The asymptotic entries per row for a union of subspaces with unlimited rows: k^(1/d) r."""
    _require_counts(dimension=dimension, degree=degree, subspaces=subspaces)
    return float(subspaces ** (1 / degree) * dimension)


def suggest_degree(columns: int, rows: int, dimension: int, subspaces: int, *, highest: int = 5) -> int:
    """The lowest degree that needs the fewest entries per row, for a union of affine subspaces."""
    require_whole("highest", highest)
    return min(
        range(1, highest + 1),
        key=lambda degree: minimum_entries(columns, rows, rank_bound(dimension, degree, subspaces), degree),
    )
