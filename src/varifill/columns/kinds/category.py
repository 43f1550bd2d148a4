"""Labels in no order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

from varifill._util.records import stored
from varifill._util.types import Floats
from varifill.columns.cells import Cells, Label, Storage
from varifill.columns.kind import Kind, Scale
from varifill.columns.labels import Codes, in_order
from varifill.columns.profile import Profile

MOST_LEVELS = 2000
"""Text with more labels, however they repeat, names things rather than sorts them."""


def sorts_rows(profile: Profile) -> bool:
    """Whether a column's labels are categories: its type says so, or they are few and they repeat."""
    if profile.counts is None or not profile.observed:
        return False
    few = profile.repeats or profile.distinct <= min(2, max(profile.observed - 1, 1))
    return profile.storage != Storage.TEXT or (few and profile.distinct <= MOST_LEVELS)


@stored("category", "labels")
@dataclass(frozen=True)
class Category(Kind):
    """A label that the fit has not seen stays in its cell, and the row is filled without knowing it."""

    labels: tuple[Label, ...]

    name = "category"
    aliases: ClassVar[tuple[str, ...]] = ("categorical",)

    @classmethod
    def detect(cls, name: str, profile: Profile) -> Self | None:
        return cls.declared(profile) if sorts_rows(profile) else None

    @classmethod
    def declared(cls, profile: Profile) -> Self:
        return cls(in_order(profile.labels))

    @property
    def scale(self) -> Scale:
        return Scale.NOMINAL

    @property
    def levels(self) -> Sequence[Label]:
        return self.labels

    @cached_property
    def _codes(self) -> Codes:
        return Codes(self.labels)

    def encode(self, cells: Cells) -> Floats:
        return cells.mapped(self._codes.code_or_key)

    def decode(self, fills: Floats, like: Cells) -> Cells:
        return Cells(fills, Storage.CATEGORY, self.labels)


@stored("coded category")
@dataclass(frozen=True)
class CodedCategory(Kind):
    """Numbers that are their own codes, as in models of format 1 that were fitted on arrays."""

    name = Category.name
