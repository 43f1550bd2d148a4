"""A comparison in words and as a table, for the terminal and the page alike."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from varifill._util.types import Floats
from varifill._util.wording import listed
from varifill.columns.cells import Label
from varifill.evaluation.comparison import Comparison

_FEW = 20


class ErrorRow(NamedTuple):
    name: str
    hidden: str
    errors: list[tuple[str, bool]]
    """For each method, its error and whether none is lower."""


@dataclass(frozen=True)
class Suspect:
    """A cell that the rest of the table contradicts. Samples count from 1."""

    sample: int
    column: str
    value: str
    expected: str


@dataclass(frozen=True)
class Findings:
    names: list[str]
    categories: dict[int, list[Label]]
    rows: int
    values: Floats
    """The rows that the comparison used."""
    comparison: Comparison

    def procedure(self) -> str:
        pattern = "in the pattern of the real gaps" if np.isnan(self.values).any() else "at random"
        some = f" in {len(self.values):,} of the {self.rows:,} rows" if len(self.values) < self.rows else ""
        wrong = ", or for a category the share that is wrong" if self.categories else ""
        return (
            f"{len(self.comparison.column):,} known cells{some} were hidden {pattern}, then filled by each "
            f"method. Errors are root mean squares in each column's units{wrong}. Lower is better."
        )

    def error_rows(self) -> Iterator[ErrorRow]:
        found = self.comparison
        for index, (name, hidden) in enumerate(zip(self.names, found.hidden, strict=True)):
            spec = ".0%" if index in self.categories else ""
            yield ErrorRow(name, f"{hidden:,}", _cells(found.errors[:, index], spec))
        yield ErrorRow("overall (mean = 1)", f"{len(found.column):,}", _cells(found.overall, ".3f"))

    def verdicts(self) -> list[str]:
        found = self.comparison
        lines = [self._overall()]
        for method in np.unique(found.winners[found.winners > 0]):
            lines.append(
                f"{self._subject(method)} beats varifill in: {self._named(found.winners == method)}."
            )
        for chosen, remark in (
            (found.unpredictable, "Cannot be predicted (no method is clearly better than the mean)"),
            ((found.hidden > 0) & (found.hidden < _FEW), f"Tested on under {_FEW} cells, so only roughly"),
            (found.hidden == 0, "Not tested"),
        ):
            if chosen.any():
                lines.append(f"{remark}: {self._named(chosen)}.")
        return lines

    def _overall(self) -> str:
        overall = self.comparison.overall
        if np.isnan(overall).any():
            return "There is too little that varies to compare the methods."
        if overall.min() > 0.95:
            return "No method is clearly better than the mean: the columns say little about each other."
        rival = 1 + int(overall[1:].argmin())
        ours, theirs, name = overall[0], overall[rival], self.comparison.methods[rival]
        if abs(ours - theirs) <= 0.02 * theirs + 1e-6:
            return f"varifill and {name} are about equally good overall."
        if ours < theirs:
            lead = 1 - ours / theirs
            return f"varifill is best overall: its error is {lead:.0%} below the next best ({name})."
        return (
            f"{self._subject(rival)} is best overall: its error is {1 - theirs / ours:.0%} below varifill's."
        )

    def _subject(self, method: int) -> str:
        name = self.comparison.methods[method]
        return {"mean": "The mean", "iterative": "Iterative regression"}.get(name, name[0].upper() + name[1:])

    def _named(self, chosen: Iterable[bool]) -> str:
        return listed([name for name, taken in zip(self.names, chosen, strict=True) if taken], 12)


def gap_shares(blocks: Sequence[Floats], rows: int, bands: int = 500) -> Floats:
    """The share of gaps in each column, for each of at most `bands` stretches of rows."""
    bands, first = min(bands, rows), 0
    gaps, sizes = np.zeros((bands, blocks[0].shape[1])), np.zeros(bands)
    for block in blocks:
        band = np.arange(first, first + len(block)) * bands // rows
        np.add.at(gaps, band, np.isnan(block).astype(float))
        sizes += np.bincount(band, minlength=bands)
        first += len(block)
    return gaps / sizes[:, None]


def _cells(errors: Floats, spec: str) -> list[tuple[str, bool]]:
    if np.isnan(errors).any():
        return [("-", False)] * len(errors)
    texts = [
        format(error, spec or (",.0f" if 100 <= error < 1e7 else "#.3g")).rstrip(".") for error in errors
    ]
    return [(text, text == texts[errors.argmin()]) for text in texts]
