"""One file for each kind of column."""

from varifill.columns.kind import Kind, words_of
from varifill.columns.kinds.category import Category
from varifill.columns.kinds.date import Date
from varifill.columns.kinds.duration import Duration
from varifill.columns.kinds.free_text import FreeText
from varifill.columns.kinds.identifier import Identifier
from varifill.columns.kinds.ordered import OrderedCategory
from varifill.columns.kinds.real import Real
from varifill.columns.kinds.tick import Tick
from varifill.columns.kinds.two_valued import TwoValued
from varifill.columns.kinds.whole import WholeNumber

KINDS: list[type[Kind]] = [
    Duration,
    Date,
    Identifier,
    Tick,
    FreeText,
    TwoValued,
    OrderedCategory,
    Category,
    WholeNumber,
    Real,
]
"""A column is of the first kind that detects it."""


def kind_named(name: str) -> type[Kind]:
    for kind in KINDS:
        if words_of(name) in map(words_of, (kind.name, *kind.aliases)):
            return kind
    raise ValueError(f"{name!r} is no kind; choose from {', '.join(sorted(repr(k.name) for k in KINDS))}")
