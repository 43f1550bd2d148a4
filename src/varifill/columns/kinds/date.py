"""Dates and times of day. They pass through unless they are declared, and are then filled as seconds."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from varifill._util.records import stored
from varifill._util.types import Floats
from varifill.columns.cells import Cells, Storage
from varifill.columns.clock import DAY, is_date
from varifill.columns.kind import Kind, Role, words_of
from varifill.columns.profile import Profile
from varifill.columns.stamps import DateStyle, are_compact_dates, coarsest_step, epoch_unit, rounded

_FEWEST_TO_TELL = 4
"""So many different numbers that all read as dates are no chance."""
_COMPACT = "%Y%m%d"


@stored("date", "pattern", "step")
@dataclass(frozen=True)
class Date(Kind):
    """`pattern` is the strftime pattern of text, and `step` the seconds that all values are multiples of."""

    pattern: str = ""
    step: float = 0.0

    name = "date"
    aliases = ("time", "datetime")
    remedy = "date"

    @classmethod
    def detect(cls, name: str, profile: Profile) -> Self | None:
        if profile.storage.numeric:
            named = not {"date", "timestamp", "dob", "birthdate"}.isdisjoint(words_of(name))
            compact = (named or profile.distinct >= _FEWEST_TO_TELL) and are_compact_dates(profile.numbers)
            found = bool(profile.observed) and profile.whole and (compact or (named and _is_epoch(profile)))
        elif profile.storage == Storage.TEXT:
            found = 2 * sum(map(is_date, profile.examples)) > len(profile.examples)
            found = found and not all(text.startswith("1:") for text in profile.examples)  # Those are titres.
        else:
            found = profile.storage in (Storage.DATE, Storage.CLOCK)
        return cls() if found else None

    @classmethod
    def declared(cls, profile: Profile) -> Self:
        if profile.storage == Storage.OTHER:
            raise ValueError("it holds no dates")
        compact = profile.storage.numeric and are_compact_dates(profile.numbers)
        if not profile.examples and not compact:
            return cls("", coarsest_step(profile.numbers))
        texts = list(map(str, profile.labels))
        style = DateStyle(_COMPACT) if compact else DateStyle.of(texts)
        return cls(style.pattern, coarsest_step(np.array(list(map(style.read, texts)), dtype=float)))

    def role(self, declared: bool) -> Role:
        return Role.FILLED if declared else Role.UNUSED

    def _is_spelt(self, cells: Cells) -> bool:
        return bool(self.pattern) and cells.storage not in (Storage.DATE, Storage.CLOCK)

    def encode(self, cells: Cells) -> Floats:
        if self._is_spelt(cells):
            return cells.mapped(DateStyle(self.pattern).read, f"dates like {self.pattern}")
        return cells.values if cells.labels is None else cells.mapped(self._style(cells).read, "dates")

    def decode(self, fills: Floats, like: Cells) -> Cells:
        fills = rounded(fills, self.step)
        if self._is_spelt(like) or like.labels is not None:
            return Cells.spelt(fills, self._style(like).spell)
        return Cells(fills, like.storage if like.storage.numeric and not like.gaps.all() else Storage.DATE)

    def _style(self, cells: Cells) -> DateStyle:
        if self.pattern or not cells.labels:
            return DateStyle(self.pattern or ("%Y-%m-%d" if self.step == DAY else "%Y-%m-%d %H:%M:%S"))
        return DateStyle.of(list(map(str, cells.labels)))


def _is_epoch(profile: Profile) -> bool:
    return epoch_unit(profile.numbers) is not None
