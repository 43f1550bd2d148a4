"""Lengths of time, filled as seconds."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Floats
from varifill.columns.cells import Cells, Storage
from varifill.columns.clock import DAY
from varifill.columns.kind import Kind, words_of
from varifill.columns.profile import Profile
from varifill.columns.stamps import DurationStyle, coarsest_step, read_duration, rounded

_NAMES = {"duration", "elapsed", "lap", "pace", "runtime", "wait", "waiting", "length", "delay", "latency"}
"""Text such as 1:30:00 could also be a time of day. Then the name decides."""


@stored("duration", "step")
@dataclass(frozen=True)
class Duration(Kind):
    """All values are multiples of `step` seconds."""

    step: float

    name = "duration"

    @classmethod
    def detect(cls, name: str, profile: Profile) -> Self | None:
        if profile.storage == Storage.DURATION:
            return cls.declared(profile)
        if profile.storage != Storage.TEXT or not profile.counts:
            return None
        if None in map(read_duration, profile.examples) or None in map(read_duration, profile.counts):
            return None
        longest = max(abs(read_duration(label) or 0) for label in profile.counts)
        evident = longest > DAY or any("day" in text for text in profile.examples)
        return cls.declared(profile) if evident or not _NAMES.isdisjoint(words_of(name)) else None

    @classmethod
    def declared(cls, profile: Profile) -> Self:
        spelt = [read_duration(label) or 0.0 for label in profile.labels] if profile.examples else []
        return cls(coarsest_step(np.append(profile.numbers, spelt)))

    def encode(self, cells: Cells) -> Floats:
        return cells.values if cells.labels is None else cells.mapped(read_duration, "durations")

    def decode(self, fills: Floats, like: Cells) -> Cells:
        fills = rounded(fills, self.step)
        if like.labels is None:
            return Cells(
                fills, like.storage if like.storage.numeric and not like.gaps.all() else Storage.DURATION
            )
        return Cells.spelt(fills, DurationStyle.of(list(map(str, like.labels))).spell)
