"""Remarks and other text that says something of one row only. It is never invented."""

from dataclasses import dataclass
from typing import Self

from varifill._util.records import stored
from varifill.columns.cells import Storage
from varifill.columns.kind import Kind, Role, words_of
from varifill.columns.kinds.category import sorts_rows
from varifill.columns.labels import number_in
from varifill.columns.profile import Profile

_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "memo", "observations"}
_BLANK_SHARES = {"any text": 0.85, "phrases": 0.5, "named as remarks": 0.25}
"""Labels that repeat are still remarks if this many rows have none: a blank then means nothing to say."""
_SENTENCE_WORDS = 8
_NUMBER_SHARE = 0.8


def spells_numbers(profile: Profile) -> bool:
    """Whether text is mostly measurements. Codes with leading zeros are not."""
    found = [number_in(text.replace(",", "")) is not None for text in profile.examples]
    return profile.storage == Storage.TEXT and sum(found) > _NUMBER_SHARE * len(found)


@stored("free text", "of_numbers")
@dataclass(frozen=True)
class FreeText(Kind):
    of_numbers: bool = False

    name = "free text"
    aliases = ("text",)
    remedy = "category"

    @classmethod
    def detect(cls, name: str, profile: Profile) -> Self | None:
        if profile.storage not in (Storage.TEXT, Storage.OTHER) or not profile.observed:
            return None
        if not sorts_rows(profile):
            return cls(spells_numbers(profile))
        assert profile.counts is not None
        words = sum(len(str(label).split()) * n for label, n in profile.counts.items()) / profile.observed
        named = not _REMARKS.isdisjoint(words_of(name))
        least = _BLANK_SHARES["named as remarks" if named else "phrases" if words >= 2 else "any text"]
        remarks = profile.blank_share >= least or words >= (2 if named else _SENTENCE_WORDS)
        return cls() if remarks else None

    def role(self, declared: bool) -> Role:
        return Role.UNUSED
