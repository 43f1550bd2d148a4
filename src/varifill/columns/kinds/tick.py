"""One label or a blank, where the blank is a value: a box that was not ticked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Floats
from varifill.columns.cells import Cells, Label, Storage
from varifill.columns.kind import Kind, Role, Scale
from varifill.columns.labels import canonical, key_of
from varifill.columns.profile import Profile

_FEWEST_ROWS, _MOST_OPTIONS = 20, 30
_BLANK_SHARES = {"one": 0.25, "option": 0.5}
"""A lone number is a tick if it is 1, or an option's number, among this many blanks; else a constant."""
_UNTICKED = {"0", "false", "no", "n", "unchecked", ""}


@stored("tick", "marks")
@dataclass(frozen=True)
class Tick(Kind):
    """`marks` are how a tick is spelt, in lower case."""

    marks: tuple[str, ...]

    name = "tick"
    aliases = ("flag",)
    remedy = "category"

    @classmethod
    def detect(cls, name: str, profile: Profile) -> Self | None:
        if not profile.gaps or not 0 < profile.distinct < 10 or profile.storage == Storage.OTHER:
            return None
        if not profile.storage.numeric:
            alike = profile.counts is not None and len(set(map(_mark, profile.counts))) == 1
            return cls((_mark(profile.labels[0]),)) if alike else None
        number, rows = profile.numbers[0], profile.observed + profile.gaps
        option = profile.distinct == 1 and profile.whole and 1 <= number <= _MOST_OPTIONS
        blank = profile.blank_share >= _BLANK_SHARES["one" if number == 1 else "option"]
        return cls.declared(profile) if option and blank and rows >= _FEWEST_ROWS else None

    @classmethod
    def declared(cls, profile: Profile) -> Self:
        return cls(tuple(sorted(set(map(_mark, profile.labels)) - _UNTICKED)))

    def role(self, declared: bool) -> Role:
        return Role.KEPT

    @property
    def scale(self) -> Scale:
        return Scale.NOMINAL

    @property
    def levels(self) -> Sequence[Label]:
        return "blank", "ticked"

    def encode(self, cells: Cells) -> Floats:
        return np.nan_to_num(cells.mapped(self._code))

    def _code(self, label: Label) -> float:
        mark = _mark(label)
        return 1.0 if mark in self.marks else 0.0 if mark in _UNTICKED else key_of(label)


def _mark(label: Label) -> str:
    return canonical(label).strip().casefold()
