"""What `fill` did, for people and as JSON."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from varifill import __version__
from varifill._util.types import Floats
from varifill._util.wording import counted, listed
from varifill.formats.table import Table
from varifill.models.model import Model


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps({"version": __version__, **content}, indent=2, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def passed_lines(table: Table) -> list[str]:
    by_reason = defaultdict(list)
    for name, reason in table.passed.items():
        if reason not in ("empty", "frame", "frame or likelihood", "time"):
            by_reason[reason].append(name)
    return [f"Left as they are ({reason}): {listed(names)}." for reason, names in by_reason.items()]


@dataclass
class Summary:
    table: Table
    model: Model | None
    filled: list[int]

    @classmethod
    def of(cls, table: Table, model: Model | None, fills: Iterable[Floats]) -> "Summary":
        none = np.zeros(len(table.columns), dtype=int)
        return cls(table, model, sum(((~np.isnan(block)).sum(axis=0) for block in fills), none).tolist())

    @property
    def gaps(self) -> int:
        return sum(profile.gaps for profile in self.table.profiles)

    def lines(self) -> Iterator[str]:
        table, filled = self.table, sum(self.filled)
        size = f"{counted(table.rows, 'row')} x {counted(len(table.columns), 'column')}"
        if not self.gaps:
            yield f"No gaps in {size}."
        else:
            some = "" if filled == self.gaps else f"{filled:,} of "
            share = self.gaps / table.blocks.cells
            yield f"Filled {some}{counted(self.gaps, 'gap')} ({share:.1%} of {size})."
        if self.model and filled:
            yield f"Model: {self.model.choice.describe()}"
            if errors := self._errors(self.model):
                yield f"Typical error: {listed(errors, 6)}."
        yield from self._unfilled()
        yield from passed_lines(table)

    def _errors(self, model: Model) -> list[str]:
        return [
            f"{column.name} {_two_digits(error)}"
            if column.labels is None
            else f"{column.name} {error:.0%} wrong"
            for column, error, filled in zip(
                self.table.columns, model.expected_error, self.filled, strict=True
            )
            if filled and math.isfinite(error)
        ]

    def _unfilled(self) -> Iterator[str]:
        never: dict[str, None] = {}
        partly: dict[str, None] = {}
        for column, profile, filled in zip(self.table.columns, self.table.profiles, self.filled, strict=True):
            if filled < profile.gaps:
                (partly if profile.observed else never)[column.point or column.name] = None
        if never:
            yield f"Never observed, so still missing: {listed(list(never), 50)}."
        if partly:
            reasons = ["longer than --max-gap"] if self.model and self.model.settings.max_gap else []
            reasons += filter(None, [self.table.source.unstorable])
            why = ", or ".join(reasons) or "empty when the model was fitted"
            yield f"Gaps remain ({why}): {listed(list(partly))}."

    def as_json(self) -> dict[str, Any]:
        table = self.table
        errors = self.model.expected_error if self.model else [math.nan] * len(table.columns)
        return {
            "rows": table.rows,
            "gaps": self.gaps,
            "filled": sum(self.filled),
            "model": self.model.choice.describe() if self.model else None,
            "columns": [
                {
                    "name": column.name,
                    "kind": "number" if column.labels is None else "category",
                    "gaps": profile.gaps,
                    "filled": filled,
                    "expected_error": known(error),
                }
                for column, profile, filled, error in zip(
                    table.columns, table.profiles, self.filled, errors, strict=True
                )
            ],
            "passed_through": table.passed,
            "notes": table.notes,
        }


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
