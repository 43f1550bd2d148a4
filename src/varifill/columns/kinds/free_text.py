"""Remarks and other text that says something of one row only. It is never invented."""

from dataclasses import dataclass
from typing import Self

from varifill._util.records import stored
from varifill.columns.cells import Storage
from varifill.columns.kind import Kind, Role, words_of
from varifill.columns.kinds.category import sorts_rows
from varifill.columns.labels import number_in
from varifill.columns.profile import Profile

_REMARKS = {"comment", "comments", "remark", "remarks", "memo", "notes", "feedback", "bemerkung", "kommentar"}
_OCCASIONS = {
    "note",
    "observations",
    "specify",
    "other",
    "event",
    "events",
    "cause",
    "reason",
    "flag",
    "flags",
}
_BLANK_SHARES = {"any text": 0.85, "phrases": 0.5, "named as occasions": 0.4, "named as remarks": 0.1}
"""Labels that repeat are still remarks if this many rows have none: a blank then means nothing to say."""
_SENTENCE_WORDS, _MOST_ANSWERS = 8, 12
"""Sentences are the answers to a question if they are this few, and else remarks."""
_NUMBER_SHARE = 0.8


def spells_numbers(profile: Profile) -> bool:
    """Whether text is mostly measurements. Codes with leading zeros are not."""
    found = [number_in(text.replace(",", "").strip("<>=$€£¥% ")) is not None for text in profile.examples]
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
        cells = [(str(label).split(), count) for label, count in profile.counts.items()]
        words = sum(len(each) * count for each, count in cells) / profile.observed
        phrases = sum(count for each, count in cells if any(word.islower() for word in each[1:]))
        holds = {
            "any text": True,
            "phrases": 2 * phrases >= profile.observed,
            "named as occasions": not _OCCASIONS.isdisjoint(words_of(name)),
            "named as remarks": not _REMARKS.isdisjoint(words_of(name)),
        }
        sparse = any(holds[rule] and profile.blank_share >= least for rule, least in _BLANK_SHARES.items())
        sentences = words >= _SENTENCE_WORDS and profile.distinct > _MOST_ANSWERS
        return cls() if sparse or sentences or (holds["named as remarks"] and holds["phrases"]) else None

    def role(self, declared: bool) -> Role:
        return Role.UNUSED
