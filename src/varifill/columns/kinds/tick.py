"""One label or a blank, where the blank is a value: a box that was not ticked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Floats
from varifill.columns.cells import Cells, Label, Storage
from varifill.columns.kind import Kind, Role, Scale
from varifill.columns.profile import Profile

_FEWEST_ROWS = 20
"""Among numbers, only a 1 can be a tick, and only among enough blanks; else the column is a constant."""


@stored("tick")
@dataclass(frozen=True)
class Tick(Kind):
    name = "tick"
    aliases = ("flag",)
    remedy = "category"

    @classmethod
    def detect(cls, name: str, profile: Profile) -> Self | None:
        if profile.distinct != 1 or not profile.gaps or profile.storage == Storage.OTHER:
            return None
        sparse = profile.blank_share >= 0.5 and profile.observed + profile.gaps >= _FEWEST_ROWS
        return cls() if not profile.storage.numeric or (sparse and profile.numbers[0] == 1) else None

    def role(self, declared: bool) -> Role:
        return Role.KEPT

    @property
    def scale(self) -> Scale:
        return Scale.NOMINAL

    @property
    def levels(self) -> Sequence[Label]:
        return "blank", "ticked"

    def encode(self, cells: Cells) -> Floats:
        return np.where(cells.gaps, 0.0, 1.0)
