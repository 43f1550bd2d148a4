"""Rows that belong to one patient, site or country, and the columns that are constant for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from varifill._util.partitions import Partitions
from varifill._util.records import stored
from varifill._util.statistics import fingerprints
from varifill._util.types import Bools, Floats, Ints
from varifill.models.settings import FIRST_KEY, Settings

FEWEST_SUBJECTS = 30
"""A category of fewer levels, or with a level of more than `LARGEST_SUBJECT` of the rows, is just a
category."""
LARGEST_SUBJECT = 0.1
LEAST_LIKENESS = 0.5
"""In some column, two rows of a subject must differ by this much less than two rows at random."""
EXPECTED_CONFLICTS = 10
"""A column is constant if no subject has two values, where chance would have given this many conflicts."""
LARGE_SUBJECT = 50
"""With this many of each subject's rows in an even sample, there is no need to sample whole subjects."""
FEWEST_SEEN = 30
"""A sample keeps this many cells of every column."""


@stored("subjects", "column", "constants", "keys", "values")
@dataclass(frozen=True, eq=False)
class Subjects:
    """`column` names them. `values` are `keys` x `constants`: what the fit saw of each, or NaN."""

    column: int
    constants: Ints
    keys: Floats
    values: Floats

    @classmethod
    def of(cls, table: Floats, column: int) -> "Subjects":
        constants = []
        for index in range(table.shape[1]):
            first, second = _pairs(table[:, column], table[:, index])
            if index != column and len(first) and (first == second).all():
                counts = np.unique(first, return_counts=True)[1]
                if len(first) - counts @ counts / len(first) >= EXPECTED_CONFLICTS:
                    constants.append(index)
        named = table[~np.isnan(table[:, column])]
        keys, owners = np.unique(named[:, column], return_inverse=True)
        return cls(
            column, np.array(constants, dtype=np.intp), keys, _agreed(owners, named[:, constants], len(keys))
        )

    def shared(self, table: Floats, categorical: Sequence[int]) -> Floats:
        """With each gap in a constant column filled from the subject's other rows, here or in the fit."""
        named = np.flatnonzero(~np.isnan(table[:, self.column]))
        keys, owners = np.unique(table[named, self.column], return_inverse=True)
        block, places = np.ix_(named, self.constants), np.searchsorted(self.keys, keys)
        known = _agreed(owners, table[block], len(keys))
        recalled = np.append(self.keys, np.nan)[places] == keys
        known[recalled] = np.where(np.isnan(known[recalled]), self.values[places[recalled]], known[recalled])
        known[(known >= FIRST_KEY) & np.isin(self.constants, categorical)] = np.nan  # No label to write.
        filled = table.copy()
        filled[block] = np.where(np.isnan(table[block]), known[owners], table[block])
        return filled

    def level(self, fills: Floats, table: Floats, scales: Floats) -> None:
        """Where a constant is missing in all of a subject's rows, give them all the surest row's fill."""
        keys = table[:, self.column]
        for index in self.constants:
            open_rows = np.flatnonzero(np.isnan(table[:, index]) & ~np.isnan(keys))
            open_rows = open_rows[
                np.lexsort(
                    (
                        fingerprints(table[open_rows]),
                        scales[open_rows, index],
                        np.isnan(table[open_rows]).sum(axis=1),
                    )
                )
            ]
            _, first, owners = np.unique(keys[open_rows], return_index=True, return_inverse=True)
            fills[open_rows, index] = fills[open_rows[first][owners], index]

    def stretches(self, table: Floats, size: int) -> list[Ints]:
        """The rows of the subjects that have gaps, in parts of about `size`. Only a huge subject is split."""
        keys, gaps = table[:, self.column], np.isnan(table).any(axis=1)
        rows = np.flatnonzero(gaps | np.isin(keys, keys[gaps]))
        rows = rows[np.argsort(keys[rows], kind="stable")]
        starts = np.r_[0, np.flatnonzero(np.diff(keys[rows]) != 0) + 1]
        parts = np.split(rows, starts[np.flatnonzero(np.diff(starts // size)) + 1])
        return [
            piece
            for part in parts
            if len(part)
            for piece in np.array_split(part, -(-len(part) // (8 * size)))
        ]


def _pairs(keys: Floats, column: Floats) -> tuple[Floats, Floats]:
    """The seen values of successive rows of one subject."""
    seen = np.flatnonzero(~np.isnan(column) & ~np.isnan(keys))
    seen = seen[np.argsort(keys[seen], kind="stable")]
    same: Bools = keys[seen[1:]] == keys[seen[:-1]]
    return column[seen[:-1][same]], column[seen[1:][same]]


def _agreed(owners: Ints, values: Floats, count: int) -> Floats:
    """Count x columns: the one value that each subject has, else NaN."""
    low, high = np.full((2, count, values.shape[1]), np.nan)
    np.fmin.at(low, owners, values)
    np.fmax.at(high, owners, values)
    return np.where(low == high, low, np.nan)


def subject_column(table: Floats, settings: Settings) -> int | None:
    """The one given, or else the category of many small levels whose rows are most alike."""
    if settings.group is not None:
        return settings.group
    best, most = None, 0.0
    for column in settings.categorical:
        counts = np.unique(table[~np.isnan(table[:, column]), column], return_counts=True)[1]
        if (counts > 1).sum() >= FEWEST_SUBJECTS and counts.max() <= LARGEST_SUBJECT * counts.sum():
            others = (index for index in range(table.shape[1]) if index != column)
            likeness = [_likeness(table[:, column], table[:, j], j in settings.categorical) for j in others]
            if max(likeness, default=0) >= LEAST_LIKENESS and sum(likeness) > most:
                best, most = column, sum(likeness)
    return best


def _likeness(keys: Floats, column: Floats, categorical: bool) -> float:
    """The intraclass correlation of ranks, or Cohen's kappa of a category."""
    pairs = np.array(_pairs(keys, column))
    if pairs.shape[1] < FEWEST_SUBJECTS:
        return 0.0
    _, codes, counts = np.unique(pairs.ravel(), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[codes].reshape(2, -1)
    chance = 1 - counts @ counts / pairs.size**2
    if chance * pairs.shape[1] < EXPECTED_CONFLICTS:
        return 0.0
    if categorical:
        return float(1 - np.mean(ranks[0] != ranks[1]) / chance)
    return float(1 - np.mean((ranks[0] - ranks[1]) ** 2) / (2 * ranks.var()))


def whole_subjects(sample: Floats, data: Partitions, column: int) -> Floats:
    """In place of an even `sample` of rows, all rows of some subjects, so that each is as large as in use."""
    if len(sample) >= LARGE_SUBJECT * len(np.unique(sample[:, column])):
        return sample
    share = len(sample) / data.fold(_count, np.add)
    rows = data.fold(partial(_of_some, column, share), _stacked)
    rare = (~np.isnan(rows)).sum(axis=0) < FEWEST_SEEN
    extra = ~np.isnan(sample[:, rare]) & (np.cumsum(~np.isnan(sample[:, rare]), axis=0) <= FEWEST_SEEN)
    fair = len(sample) / 2 <= len(rows) <= 2 * len(sample)
    return np.vstack([rows, sample[extra.any(axis=1)]]) if fair else sample


def _count(piece: Floats, index: int) -> int:
    return len(piece)


def _stacked(first: Floats, second: Floats) -> Floats:
    return np.vstack([first, second])


def _of_some(column: int, share: float, piece: Floats, index: int) -> Floats:
    """The fractional parts of the multiples of the golden ratio are evenly spread."""
    keys = np.where(np.isnan(piece[:, column]), np.arange(len(piece)), piece[:, column] % 2**32)
    return piece[keys * (5**0.5 - 1) / 2 % 1 < share]
